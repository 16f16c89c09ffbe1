//! Translates addresses, and checks what may be done with them.

use serde::{Deserialize, Serialize};

use super::entry::Translation;
use super::order::{MmuRegister, Order, Scope, Tlbs};
use super::tlb::Tlb;
use super::walk::{status, walk};
use crate::machine::config::{Holds, TlbConfig};
use crate::machine::memory::{Access, Memory};
use crate::machine::pages::{PAGE, pieces};
use crate::machine::trap::Trap;

const CLIENT: u32 = 1;
const MANAGER: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MmuRegisters {
    control: u32,
    pub(super) low_table: u32,
    pub(super) high_table: u32,
    pub(super) split: u32,
    domains: u32,
    context: u32,
    is_user: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Mmu {
    pub registers: MmuRegisters,
    /// The declared ones come first.
    pub tlbs: Vec<Tlb>,
    /// Which of them serves data, and which serves fetches.
    serving: [usize; 2],
}

/// A core's part in a translation.
#[allow(unused_variables)]
pub trait Walker {
    /// The word of a page table at a physical address, if memory has one there.
    fn descriptor(&mut self, address: u64) -> Option<u32>;
    /// A TLB, which has this index, is about to be searched for the key.
    fn searching(&mut self, index: usize, tlb: &Tlb, key: u32) {}
    /// An entry of that TLB has been filled for the key. `changed` are the old translation and the new.
    fn filled(&mut self, index: usize, entry: usize, key: u32, changed: [Translation; 2]) {}
}

/// Which translations that a core has noted down no longer hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stale {
    /// Two bits for each, of which at least one is set.
    InDomains(u32),
    All,
}

fn descriptor_in(memory: &Memory, address: u64) -> Option<u32> {
    let mut word = [0; 4];
    memory.pages.read(address, &mut word);
    memory.region_at(address).map(|_| u32::from_le_bytes(word))
}

impl Mmu {
    /// With empty TLBs. Accesses that none of the `declared` serves get one of [`TlbConfig::UNDECLARED`].
    pub fn new(registers: MmuRegisters, declared: &[TlbConfig]) -> Mmu {
        let mut configs = declared.to_vec();
        let serving = [Holds::Data, Holds::Instructions].map(|holds| {
            configs.iter().position(|it| it.holds == holds || it.holds == Holds::Both).unwrap_or_else(|| {
                configs.push(TlbConfig { holds, ..TlbConfig::UNDECLARED });
                configs.len() - 1
            })
        });
        let tlbs = configs.iter().map(|it| Tlb::new(it.entries as usize, it.ways as usize)).collect();
        Mmu { registers, tlbs, serving }
    }

    #[inline(always)]
    fn is_on(&self) -> bool {
        self.registers.control & 1 != 0
    }

    #[inline(always)]
    fn key(&self, address: u32) -> u32 {
        Translation::key(address, self.registers.context as u8)
    }

    /// The index of the TLB for such an access.
    #[inline(always)]
    pub fn serving(&self, wanted: Access) -> usize {
        self.serving[usize::from(wanted == Access::EXECUTE)]
    }

    /// Whether translating the address would walk the tables.
    pub fn misses(&mut self, address: u32, wanted: Access) -> bool {
        let (key, index) = (self.key(address), self.serving(wanted));
        self.is_on() && self.tlbs[index].find(key).is_none()
    }

    /// Gives the physical address and its domain. The upkeep of caches asks for [`Access::NONE`], which no domain refuses.
    #[inline(always)]
    pub fn translate(&mut self, address: u32, wanted: Access, walker: &mut impl Walker) -> Result<(u32, u32), Trap> {
        if !self.is_on() {
            return Ok((address, 0));
        }
        let (key, index) = (self.key(address), self.serving(wanted));
        walker.searching(index, &self.tlbs[index], key);
        let abort = |status| Trap::Abort { address, status, wanted };
        let entry = match self.tlbs[index].find(key) {
            Some(entry) => entry,
            None => self.refill(index, key, walker).map_err(abort)?,
        };
        let refusal = match self.registers.domains >> (2 * entry.domain()) & 3 {
            CLIENT if !entry.allowed(!self.registers.is_user).allows(wanted) => status::PERMISSION,
            CLIENT | MANAGER => return Ok((entry.physical(address), entry.domain())),
            _ if wanted == Access::NONE => return Ok((entry.physical(address), entry.domain())),
            _ => status::DOMAIN,
        };
        Err(abort((refusal + if entry.is_section() { 0 } else { status::OF_PAGE }) | (entry.domain() as u16) << 4))
    }

    #[inline(never)]
    fn refill(&mut self, index: usize, key: u32, walker: &mut impl Walker) -> Result<Translation, u16> {
        let entry = Translation::new(key, &walk(&self.registers, key, |address| walker.descriptor(address))?);
        let (at, old) = self.tlbs[index].fill(key, entry);
        walker.filled(index, at, key, [old, entry]);
        Ok(entry)
    }

    /// Where the page tables put an address. It changes nothing, and asks for no rights.
    pub fn locate(&self, address: u64, read: impl FnMut(u64) -> Option<u32>) -> Option<u64> {
        let address = u32::try_from(address).ok()?;
        let entry = || Some(Translation::new(self.key(address), &walk(&self.registers, address, read).ok()?));
        Some(if self.is_on() { entry()?.physical(address) } else { address }.into())
    }

    /// The same, by the tables in `memory`.
    pub fn locate_in(&self, memory: &Memory, address: u64) -> Option<u64> {
        self.locate(address, |at| descriptor_in(memory, at))
    }

    /// Where a fetch would go, as far as the TLB has a say.
    pub fn locate_code(&self, memory: &Memory, address: u64) -> Option<u64> {
        let tlb = &self.tlbs[self.serving(Access::EXECUTE)];
        let held = tlb.position(self.key(address as u32)).filter(|_| self.is_on());
        held.map(|index| tlb.entries()[index].physical(address as u32).into())
            .or_else(|| self.locate_in(memory, address))
    }

    /// Reads virtual memory as a debugger does. What is not mapped reads as zero.
    pub fn peek(&self, memory: &Memory, address: u64, into: &mut [u8]) {
        for (at, piece) in pieces(address, into.len(), PAGE) {
            match self.locate_in(memory, at) {
                Some(physical) => memory.pages.read(physical, &mut into[piece]),
                None => into[piece].fill(0),
            }
        }
    }

    fn register(&mut self, register: MmuRegister) -> &mut u32 {
        match register {
            MmuRegister::Control => &mut self.registers.control,
            MmuRegister::LowTable => &mut self.registers.low_table,
            MmuRegister::HighTable => &mut self.registers.high_table,
            MmuRegister::Split => &mut self.registers.split,
            MmuRegister::Domains => &mut self.registers.domains,
            MmuRegister::Context => &mut self.registers.context,
        }
    }

    /// Carries out an order that is not for the caches, and gives its result. `emptied` hears of each entry that is
    /// invalidated, by its TLB and its index.
    pub fn obey(&mut self, order: Order, value: u32, mut emptied: impl FnMut(usize, usize)) -> (u32, Stale) {
        const NOTHING: Stale = Stale::InDomains(0);
        let stale = match order {
            Order::Read(register) => return (*self.register(register), NOTHING),
            Order::Write(MmuRegister::Domains) => {
                let changed = std::mem::replace(&mut self.registers.domains, value) ^ value;
                Stale::InDomains(changed)
            }
            Order::Write(register) => {
                *self.register(register) = value;
                Stale::All
            }
            Order::SetUser if self.registers.is_user != (value != 0) => {
                self.registers.is_user = value != 0;
                Stale::All
            }
            Order::Forget(which, scope) => {
                let is_meant = |entry: Translation| match scope {
                    Scope::All => entry.is_valid(),
                    Scope::Page => entry.answers(Translation::key(value, value as u8)),
                    Scope::Space => entry.is_valid() && !entry.is_global() && entry.space() == value as u8,
                    Scope::PageInAnySpace => entry.covers(value),
                };
                let sides = [which != Tlbs::Instructions, which != Tlbs::Data];
                for (index, _) in self.serving.into_iter().zip(sides).filter(|&(_, is_included)| is_included) {
                    let tlb = &mut self.tlbs[index];
                    while let Some(entry) = tlb.entries().iter().position(|&entry| is_meant(entry)) {
                        tlb.set(entry, Translation::default());
                        emptied(index, entry);
                    }
                }
                Stale::All
            }
            Order::SetUser | Order::SweepLine(_) | Order::SweepAll(_) => NOTHING,
        };
        (0, stale)
    }

    /// Whether the two will translate alike, if both have this memory. An entry that only one of them holds makes no
    /// difference as long as it says what the page tables say.
    pub fn same_future(&self, other: &Mmu, memory: &Memory) -> bool {
        let is_true = |entry: Translation| {
            let key = self.key(entry.tag());
            let found = walk(&self.registers, key, |address| descriptor_in(memory, address));
            found.is_ok_and(|found| Translation::new(key, &found) == entry)
        };
        let is_covered = |own: &Tlb, other: &Tlb| {
            let mut pairs = own.entries().iter().zip(other.entries());
            pairs.all(|(entry, twin)| {
                entry == twin || !entry.is_valid() || other.entries().contains(entry) || is_true(*entry)
            })
        };
        self.registers == other.registers
            && self.tlbs.iter().zip(&other.tlbs).all(|(own, other)| is_covered(own, other) && is_covered(other, own))
    }
}
