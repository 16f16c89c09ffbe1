//! Which exceptions are enabled, pending and active, and which is the most urgent.

pub const NMI: u32 = 2;
pub const HARD_FAULT: u32 = 3;
pub const MEM_MANAGE: u32 = 4;
pub const BUS_FAULT: u32 = 5;
pub const USAGE_FAULT: u32 = 6;
pub const SV_CALL: u32 = 11;
pub const PEND_SV: u32 = 14;
pub const SYS_TICK: u32 = 15;
pub const FIRST_INTERRUPT: u32 = 16;
/// The priority of a thread, which every exception beats.
pub const THREAD: i32 = 256;

/// A set of exception numbers. Those above 255 are never in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Set([u64; 4]);

impl Set {
    pub fn has(&self, number: u32) -> bool {
        self.0.get(number as usize / 64).is_some_and(|word| word >> (number % 64) & 1 != 0)
    }

    pub fn set(&mut self, number: u32, is_in: bool) {
        if let Some(word) = self.0.get_mut(number as usize / 64) {
            *word = *word & !(1 << (number % 64)) | u64::from(is_in) << (number % 64);
        }
    }

    pub fn iter(self) -> impl Iterator<Item = u32> {
        let mut words = self.0;
        std::iter::from_fn(move || {
            let index = words.iter().position(|&word| word != 0)?;
            let bit = words[index].trailing_zeros();
            words[index] &= words[index] - 1;
            Some(64 * index as u32 + bit)
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Nvic {
    pub enabled: Set,
    pub pending: Set,
    pub active: Set,
    pub priorities: [u8; 256],
    /// The bits of a priority that exist.
    pub implemented: u8,
    /// PRIGROUP: the bits up to this one only break ties, and never preempt.
    pub grouping: u32,
}

impl Nvic {
    pub fn new(priority_bits: u8) -> Nvic {
        let (mut enabled, none) = (Set::default(), Set::default());
        [NMI, HARD_FAULT, SV_CALL, PEND_SV, SYS_TICK].into_iter().for_each(|number| enabled.set(number, true));
        let implemented = (0xff00u16 >> priority_bits) as u8;
        Nvic { enabled, pending: none, active: none, priorities: [0; 256], implemented, grouping: 0 }
    }

    fn priority(&self, number: u32) -> i32 {
        if number <= HARD_FAULT { number as i32 - 4 } else { self.priorities[number as usize].into() }
    }

    pub fn group(&self, priority: i32) -> i32 {
        if priority < 0 { priority } else { priority & (!1 << self.grouping) }
    }

    pub fn group_priority(&self, number: u32) -> i32 {
        self.group(self.priority(number))
    }

    pub fn most_urgent(&self) -> Option<u32> {
        let ready = Set(std::array::from_fn(|index| self.pending.0[index] & self.enabled.0[index]));
        ready.iter().min_by_key(|&number| self.priority(number))
    }

    pub fn active_priority(&self) -> i32 {
        self.active.iter().map(|number| self.group_priority(number)).min().unwrap_or(THREAD)
    }
}
