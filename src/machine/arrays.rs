//! What all arrays have in common: each is a row of equal entries, and the timed core reports each access to them.
//!
//! Whatever strikes or measures an array does so in these terms, and so needs to know nothing else about it.

use super::config::{ArrayId, CoreConfig};
use super::uop::Reg;

impl ArrayId {
    /// A number below 63 that no other array of the core has.
    #[inline(always)]
    pub fn slot(self) -> usize {
        match self {
            ArrayId::Registers => 0,
            ArrayId::StoreQueue => 1,
            ArrayId::Cache(index) => 2 + index,
        }
    }
}

impl CoreConfig {
    pub fn arrays(&self) -> impl Iterator<Item = ArrayId> + use<> {
        [ArrayId::Registers, ArrayId::StoreQueue].into_iter().chain((0..self.caches.len()).map(ArrayId::Cache))
    }

    /// How many entries the array has, and the bits of each. An entry is the least that can be accessed alone.
    pub fn entries(&self, array: ArrayId) -> (u64, u64) {
        match array {
            ArrayId::Registers => (self.registers.count.into(), self.registers.bits.into()),
            ArrayId::StoreQueue => (self.store_queue.count.into(), self.store_queue.bits.into()),
            ArrayId::Cache(index) => (self.caches[index].bytes, 8),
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
}

/// What the cells that are read mean to the program.
#[derive(Clone, Copy, Debug)]
pub enum Holding {
    /// An operand of the current instruction, read ahead of its micro-operation number `uop`.
    Register { reg: Reg, uop: usize },
    /// The bytes of memory from this address on.
    Bytes(u64),
}

#[derive(Clone, Copy, Debug)]
pub struct StoredBit {
    pub array: ArrayId,
    pub entry: usize,
    /// Within the entry.
    pub bit: usize,
}

impl Cells {
    /// How many bits of the access come before this one, if it is among them.
    #[inline(always)]
    pub fn position(&self, stored: StoredBit) -> Option<usize> {
        let entry = stored.entry.wrapping_sub(self.entry);
        (self.array == stored.array && entry < self.entries && stored.bit < self.bits)
            .then(|| entry * self.bits + stored.bit)
    }
}
