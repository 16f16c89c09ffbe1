//! Where one bit of an array is kept, for the probes that change it.

use crate::machine::config::{ArrayId, CoreConfig};

#[derive(Clone, Copy)]
pub struct StoredBit {
    array: ArrayId,
    /// For a register or the store queue: the entry, and the byte within it. For a cache: 0, and the byte.
    entry: usize,
    byte: usize,
    pub mask: u8,
}

impl StoredBit {
    pub fn new(config: &CoreConfig, array: ArrayId, bit: u64) -> StoredBit {
        let entry_bits = match array {
            ArrayId::Registers => config.registers.bits.into(),
            ArrayId::StoreQueue => config.store_queue.bits.into(),
            ArrayId::Cache(_) => u64::MAX,
        };
        let (entry, bit) = ((bit / entry_bits) as usize, bit % entry_bits);
        StoredBit { array, entry, byte: (bit / 8) as usize, mask: 1 << (bit % 8) }
    }

    /// Its byte, if `bytes` are those of its entry.
    #[inline(always)]
    pub fn in_entry(self, array: ArrayId, entry: usize, bytes: &mut [u8]) -> Option<&mut u8> {
        if self.array == array && self.entry == entry { bytes.get_mut(self.byte) } else { None }
    }

    /// Its byte, if it is among the `bytes` from offset `start` of the cache.
    #[inline(always)]
    pub fn in_line(self, cache: usize, start: usize, bytes: &mut [u8]) -> Option<&mut u8> {
        if self.array == ArrayId::Cache(cache) { bytes.get_mut(self.byte.wrapping_sub(start)) } else { None }
    }
}
