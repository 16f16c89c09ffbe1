//! What the timed core tells an observer about its arrays.
//!
//! A bit that flips in cycle `t` is seen by the accesses stamped later than `t`.

use std::ops::Range;

use super::endpoint::Endpoint;
use super::hierarchy::Hierarchy;
use super::storage::CacheBytes;
use crate::machine::arrays::{Cells, Holding};
use crate::machine::memory::Memory;
use crate::machine::mmu::Tlb;
use crate::machine::uop::Instruction;

/// What takes bytes into the program.
#[derive(Clone, Copy)]
pub enum Consumer<'a> {
    /// The fetch of an instruction, with the physical address that its first byte has, or would have in this page.
    Fetch(u64, &'a Instruction),
    Load,
    SystemCall,
}

/// Every method does nothing unless it is overridden. The first six serve every array, and the rest tell how bytes
/// travel between the program and main memory.
#[allow(unused_variables)]
pub trait Probe {
    /// Cells are about to be accessed, and `bytes` are what they hold. A store's drain is simulated before the loads
    /// that it forwards to, though they come first in time. So the store queue shows a copy, of what was `written` then.
    fn before_access(&mut self, cells: Cells, written: Option<u64>, bytes: &mut [u8]) {}
    /// Some arrays take time to show. Of these cells, `before_access` need see only the entries that this gives.
    fn aim(&self, cells: Cells) -> Range<usize> {
        0..0
    }
    /// Cells are read, or copied elsewhere.
    fn read(&mut self, cells: Cells, holding: Holding) {}
    fn written(&mut self, cells: Cells) {}
    /// From now on the cells stand for this register or these bytes, or for nothing.
    fn assigned(&mut self, cells: Cells, holding: Option<Holding>) {}
    /// Whether loads may still take their data from the store queue. Only their timing depends on that.
    fn allows_forwarding(&self) -> bool {
        true
    }

    /// Upsets strike in these cycles alone. It is told at the start, with no end, and again once the end has come.
    fn exposed(&mut self, cycles: Range<u64>) {}

    /// The instruction at `address` begins, after `completed` others.
    fn instruction(&mut self, completed: u64, address: u64) {}
    /// What the caches and memory hold as it begins, in a core whose tags are struck. Its lookups are stamped `cycle`.
    fn before_lookups(&mut self, cycle: u64, caches: &Hierarchy, bytes: &CacheBytes, memory: &Memory) {}
    /// What the TLBs hold as it begins, in a core where they are struck.
    fn before_translations(&mut self, tlbs: &[Tlb]) {}
    /// The TLB with this index is searched for a key.
    fn searching(&mut self, index: usize, tlb: &Tlb, key: u32) {}
    /// An entry of that TLB is replaced or invalidated.
    fn translation_replaced(&mut self, index: usize, entry: usize) {}
    /// The program's address has this physical one, which is what all other methods hear.
    fn translated(&mut self, address: u64, physical: u64) {}
    /// A store to the range enters the queue. Its drain follows at once.
    fn queued(&mut self, range: Range<u64>) {}
    fn copied(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {}
    fn evicted(&mut self, cache: usize, address: u64, length: usize) {}
    fn consumed(&mut self, from: Endpoint, address: u64, length: usize, consumer: Consumer, caches: &Hierarchy) {}
    /// A system call replaces or unmaps the range.
    fn replaced(&mut self, range: Range<u64>) {}
}

/// Observes nothing.
impl Probe for () {}
