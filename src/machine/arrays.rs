//! What all arrays have in common: each is a row of equal entries, and the timed core reports each access to them.
//!
//! Whatever strikes or measures an array does so in these terms, and so needs to know nothing else about it.

use serde::{Deserialize, Serialize};

use super::config::{ArrayId, CoreConfig, MOST_CACHES, MOST_MEMORIES};
use super::mmu::Translation;
use super::uop::Reg;
use crate::fault::codes::Damage;

impl ArrayId {
    /// A number below 63 that no other array of the core has.
    #[inline(always)]
    pub fn slot(self) -> usize {
        match self {
            ArrayId::Registers => 0,
            ArrayId::StoreQueue => 1,
            ArrayId::Cache(index) => 4 + index,
            ArrayId::Floats => 2,
            ArrayId::Control => 3,
            ArrayId::Tags(index) => 4 + MOST_CACHES + index,
            ArrayId::Memory(index) => 4 + 2 * MOST_CACHES + index,
            ArrayId::Tlb(index) => 4 + 2 * MOST_CACHES + MOST_MEMORIES as usize + index,
        }
    }
}

/// What one event leaves of an array's bits, in the cycle when it strikes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ArrayUpset {
    pub array: ArrayId,
    pub cycle: u64,
    pub damage: Damage,
}

impl CoreConfig {
    /// Those that can be struck.
    pub fn arrays(&self) -> impl Iterator<Item = ArrayId> + use<> {
        let (caches, memories) = (0..self.caches.len(), 0..self.memories.len());
        let mut arrays = vec![ArrayId::Registers, ArrayId::StoreQueue];
        arrays.extend(caches.clone().map(ArrayId::Cache).chain([ArrayId::Floats, ArrayId::Control]));
        arrays.extend(caches.map(ArrayId::Tags).chain(memories.map(ArrayId::Memory)));
        arrays.extend((0..self.tlbs.len()).map(ArrayId::Tlb));
        arrays.retain(|&array| self.bits(array) > 0);
        arrays.into_iter()
    }

    /// How many entries the array has, and the bits of each. An entry is the least that can be accessed alone.
    pub fn entries(&self, array: ArrayId) -> (u64, u64) {
        match array {
            ArrayId::Registers => (self.registers.count.into(), self.registers.bits.into()),
            ArrayId::StoreQueue => (self.store_queue.count.into(), self.store_queue.bits.into()),
            ArrayId::Cache(index) => (self.caches[index].bytes, 8),
            ArrayId::Floats => (self.floats.map_or(0, |it| u64::from(it.count) * u64::from(it.bits) / 64), 64),
            ArrayId::Control => (1, self.control.unwrap_or(0).into()),
            ArrayId::Tags(index) => {
                let cache = &self.caches[index];
                (cache.bytes / u64::from(cache.line), cache.tags.map_or(0, |tags| tags.bits().into()))
            }
            ArrayId::Memory(index) => (self.memories[index].bytes * u64::from(self.memories[index].struck), 8),
            // Every instruction searches it, so it counts as one entry that each of them reads.
            ArrayId::Tlb(index) => (1, (self.tlbs[index].entries * Translation::BITS).into()),
        }
    }

    pub fn bits(&self, array: ArrayId) -> u64 {
        let (entries, bits) = self.entries(array);
        entries * bits
    }

    /// Where the array keeps the bit with this number.
    pub fn stored_bit(&self, array: ArrayId, bit: u64) -> StoredBit {
        let (_, width) = self.entries(array);
        StoredBit { array, entry: (bit / width) as usize, bit: (bit % width) as usize }
    }
}

/// One access to an array: the lowest `bits` of each of `entries` entries, from `entry` on.
#[derive(Clone, Copy, Debug)]
pub struct Cells {
    pub array: ArrayId,
    pub entry: usize,
    pub entries: usize,
    pub bits: usize,
    pub cycle: u64,
    /// Whether they belong to a clean line of a cache, which could be fetched again.
    pub clean: bool,
}

/// What the cells that are read mean to the program.
#[derive(Clone, Copy, Debug)]
pub enum Holding {
    /// An operand of the current instruction, read ahead of its micro-operation number `uop`.
    Register { reg: Reg, uop: usize },
    /// The bytes of memory from this address on.
    Bytes(u64),
    /// The program counter, and then the flags, as the current instruction begins.
    Control,
    /// Which line a slot of a cache holds.
    Tag,
    /// All entries of a TLB, as the current instruction begins.
    Translations,
}

#[derive(Clone, Copy, Debug)]
pub struct StoredBit {
    pub array: ArrayId,
    pub entry: usize,
    /// Within the entry.
    pub bit: usize,
}

impl Cells {
    #[inline(always)]
    pub fn of_entry(array: ArrayId, entry: usize, bits: usize, cycle: u64) -> Cells {
        Cells { array, entry, entries: 1, bits, cycle, clean: false }
    }

    #[inline(always)]
    pub fn entry_range(&self) -> std::ops::Range<usize> {
        self.entry..self.entry + self.entries
    }

    /// How many bits of the access come before this one, if it is among them.
    #[inline(always)]
    pub fn position(&self, stored: StoredBit) -> Option<usize> {
        let entry = stored.entry.wrapping_sub(self.entry);
        (self.array == stored.array && entry < self.entries && stored.bit < self.bits)
            .then(|| entry * self.bits + stored.bit)
    }
}
