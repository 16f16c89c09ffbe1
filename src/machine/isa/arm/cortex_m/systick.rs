//! The system timer. It counts nothing: it knows when it will next reach zero.

use crate::machine::chip::NEVER;

const ENABLE: u32 = 1;
const INTERRUPTS: u32 = 2;
const ON_CORE_CLOCK: u32 = 4;
/// The reference clock is up to the chip's maker. This is the usual one.
const REFERENCE_DIVISOR: u64 = 8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SysTick {
    control: u32,
    reload: u32,
    has_wrapped: bool,
    /// Its value while it stands still.
    held: u32,
    zero_at: u64,
}

impl SysTick {
    pub const RESET: SysTick = SysTick { control: 0, reload: 0, has_wrapped: false, held: 0, zero_at: NEVER };

    fn divisor(&self) -> u64 {
        if self.control & ON_CORE_CLOCK != 0 { 1 } else { REFERENCE_DIVISOR }
    }

    fn period(&self) -> u64 {
        (u64::from(self.reload) + 1) * self.divisor()
    }

    /// When it next interrupts.
    pub fn due(&self) -> u64 {
        if self.control & INTERRUPTS != 0 { self.zero_at } else { NEVER }
    }

    /// Gives whether it has interrupted by `now`.
    pub fn advance(&mut self, now: u64) -> bool {
        let interrupts = self.due() <= now;
        if self.zero_at <= now {
            let next = self.zero_at + ((now - self.zero_at) / self.period() + 1) * self.period();
            (self.has_wrapped, self.held, self.zero_at) = (true, 0, if self.reload == 0 { NEVER } else { next });
        }
        interrupts
    }

    fn value(&self, now: u64) -> u32 {
        match self.zero_at {
            NEVER => self.held,
            time => Some((time - now).div_ceil(self.divisor()) as u32).filter(|&it| it != self.reload + 1).unwrap_or(0),
        }
    }

    fn count_from(&mut self, value: u32, now: u64) {
        let runs = self.control & ENABLE != 0 && (value, self.reload) != (0, 0);
        let ahead = if value == 0 { self.period() } else { u64::from(value) * self.divisor() };
        (self.held, self.zero_at) = if runs { (0, now + ahead) } else { (value, NEVER) };
    }

    /// `index` counts its four registers.
    pub fn read(&mut self, index: u32, now: u64) -> u32 {
        match index {
            0 => self.control | u32::from(std::mem::take(&mut self.has_wrapped)) << 16,
            1 => self.reload,
            2 => self.value(now),
            _ => 0,
        }
    }

    pub fn write(&mut self, index: u32, value: u32, now: u64) {
        let current = self.value(now);
        match index {
            0 => self.control = value & 7,
            1 => self.reload = value & 0xff_ffff,
            2 => self.has_wrapped = false,
            _ => return,
        }
        if index != 1 || self.zero_at == NEVER {
            self.count_from(if index == 2 { 0 } else { current }, now);
        }
    }
}
