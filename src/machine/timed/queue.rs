//! The store queue: stores wait in it from execution until after they commit, and loads may take their data.

use super::probe::Probe;
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::{ArrayId, Entries};

/// A store's stay in one entry.
#[derive(Clone, Copy, Default)]
struct QueuedStore {
    entry: usize,
    address: u64,
    length: usize,
    written: u64,
    drained: u64,
}

impl QueuedStore {
    #[inline(always)]
    fn cells(&self, cycle: u64) -> Cells {
        Cells::of_entry(ArrayId::StoreQueue, self.entry, 8 * self.length, cycle)
    }
}

#[derive(Clone, Copy, Default)]
struct QueueEntry {
    store: QueuedStore,
    bytes: [u8; 8],
    /// The cycle of the latest load that looked at it.
    stamp: u64,
    free: u64,
}

#[derive(Clone)]
pub struct StoreQueue {
    entries: Vec<QueueEntry>,
    entry_bytes: usize,
    next: usize,
    /// How many of the youngest entries may still forward.
    pending: usize,
    last_drained: u64,
    last_free: u64,
}

/// Where a load gets its bytes.
pub enum LoadSource {
    /// From a store, at this cycle.
    Forwarded([u8; 8], u64),
    /// From the cache, no earlier than this cycle.
    Cache(u64),
}

impl StoreQueue {
    pub fn new(size: Entries) -> StoreQueue {
        let (entries, entry_bytes) = (vec![QueueEntry::default(); size.count as usize], size.bits as usize / 8);
        StoreQueue { entries, entry_bytes, next: 0, pending: 0, last_drained: 0, last_free: 0 }
    }

    /// A wider store takes several entries.
    pub fn entry_bytes(&self) -> usize {
        self.entry_bytes
    }

    /// The cycle from which the next store has an entry.
    pub fn next_free(&self) -> u64 {
        self.entries[self.next].free
    }

    /// The cycle by which every store has reached the cache.
    pub fn empty_at(&self) -> u64 {
        self.last_free
    }

    /// Queues a store, and gives the cycle when it drains, with its bytes then. [`StoreQueue::release`] must follow.
    pub fn push(
        &mut self,
        address: u64,
        data: &[u8],
        executed: u64,
        committed: u64,
        probe: &mut impl Probe,
    ) -> (u64, [u8; 8]) {
        let written = executed.max(self.next_free());
        self.last_drained = committed.max(written).max(self.last_drained) + 1;
        let store = QueuedStore { entry: self.next, address, length: data.len(), written, drained: self.last_drained };
        let mut bytes = [0; 8];
        bytes[..data.len()].copy_from_slice(data);
        self.entries[self.next] = QueueEntry { store, bytes, stamp: written, free: 0 };
        self.pending = self.entries.len().min(self.pending + 1);
        probe.queued(address..address + data.len() as u64);
        probe.written(store.cells(written));
        probe.before_access(store.cells(store.drained), Some(written), &mut bytes);
        probe.read(store.cells(store.drained), Holding::Bytes(address));
        (store.drained, bytes)
    }

    /// The cache has taken the youngest store at `cycle`. Entries are freed in order.
    pub fn release(&mut self, cycle: u64) {
        self.last_free = self.last_free.max(cycle);
        self.entries[self.next].free = self.last_free;
        self.next = if self.next + 1 == self.entries.len() { 0 } else { self.next + 1 };
    }

    /// A load waits for the youngest store that it overlaps, and for that store's drain unless it covers the load.
    /// `dispatched` is a cycle before which no later load issues.
    #[inline(always)]
    pub fn search(
        &mut self,
        address: u64,
        length: usize,
        dispatched: u64,
        cycle: u64,
        probe: &mut impl Probe,
    ) -> LoadSource {
        let mut index = self.next;
        for age in 0..self.pending {
            index = index.checked_sub(1).unwrap_or(self.entries.len() - 1);
            let entry = &mut self.entries[index];
            let store = entry.store;
            if store.drained <= dispatched {
                self.pending = age;
                break;
            }
            let (end, store_end) = (address + length as u64, store.address + store.length as u64);
            if end <= store.address || store_end <= address {
                continue;
            }
            entry.stamp = entry.stamp.max(cycle);
            if address < store.address || store_end < end || store.drained <= entry.stamp || !probe.allows_forwarding()
            {
                self.pending = age;
                return LoadSource::Cache(cycle.max(store.drained));
            }
            let mut bytes = entry.bytes;
            probe.before_access(store.cells(entry.stamp), Some(store.written), &mut bytes);
            let shifted = u64::from_le_bytes(bytes) >> (8 * (address - store.address));
            return LoadSource::Forwarded(shifted.to_le_bytes(), entry.stamp);
        }
        LoadSource::Cache(cycle)
    }
}
