//! The places between which bytes move.

use crate::machine::arrays::Cells;
use crate::machine::config::ArrayId;

/// Where bytes are read or written.
#[derive(Clone, Copy, Debug)]
pub enum Endpoint {
    /// Main memory, at this cycle.
    Memory(u64),
    Line(LineAccess),
    /// The store queue entry that is being drained or forwarded from, at this cycle.
    Queue(u64),
    /// New bytes from a system call.
    System,
}

#[derive(Clone, Copy, Debug)]
pub struct LineAccess {
    pub cache: usize,
    /// The offset of the line within its cache's bytes.
    pub start: usize,
    pub length: usize,
    pub cycle: u64,
    pub clean: bool,
}

impl LineAccess {
    /// The offset of the byte at `address` within the cache's bytes.
    #[inline(always)]
    pub fn offset(&self, address: u64) -> usize {
        self.start + (address as usize & (self.length - 1))
    }

    #[inline(always)]
    pub fn cells(&self, address: u64, length: usize) -> Cells {
        let array = ArrayId::Cache(self.cache);
        Cells { array, entry: self.offset(address), entries: length, bits: 8, cycle: self.cycle, clean: self.clean }
    }
}

/// Whatever is kept in the lines.
pub trait LineContents {
    fn copy(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize);
    /// The cache no longer holds the line at `address`.
    fn evict(&mut self, cache: usize, address: u64, length: usize);
    /// A slot has been invalidated, and nothing takes its place.
    fn emptied(&mut self, _slot: LineAccess) {}
    /// A lookup compares one tag, in a cache whose tags are an array.
    fn tag_read(&mut self, _cells: Cells) {}
}
