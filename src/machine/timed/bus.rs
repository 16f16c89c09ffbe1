//! Fetches, loads and stores on their way through the store queue and the caches.

use std::ops::Range;
use std::sync::Arc;

use super::endpoint::{Endpoint, LineContents};
use super::hierarchy::{Hierarchy, Port};
use super::probe::{Consumer, Probe};
use super::queue::{LoadSource, StoreQueue};
use super::storage::{Storage, SystemView};
use crate::machine::chip::Guard;
use crate::machine::execute::Bus;
use crate::machine::memory::{Access, Memory};
use crate::machine::pages::{PAGE, pieces};
use crate::machine::trap::Trap;
use crate::machine::uop::Size;

const PAGES: usize = 64;

/// Instruction bytes, how many of them there are, where they lie and when they arrive.
pub type FetchedBytes = (u128, usize, Endpoint, u64);

/// What recently used pages allow. Only a system call changes that.
pub struct Permissions {
    pages: [(u64, Access); PAGES],
    /// Pages that have been made resident for writing.
    written: [u64; PAGES],
}

impl Default for Permissions {
    fn default() -> Permissions {
        Permissions { pages: [(u64::MAX, Access::NONE); PAGES], written: [u64::MAX; PAGES] }
    }
}

impl Permissions {
    #[inline(always)]
    fn allow(&mut self, memory: &Memory, address: u64, wanted: Access) -> bool {
        let slot = &mut self.pages[(address / PAGE) as usize % PAGES];
        if slot.0 != address / PAGE {
            *slot = (address / PAGE, memory.access_at(address));
        }
        slot.1.allows(wanted)
    }
}

/// The memory side of the core, for the length of a run.
pub struct TimedBus<'a, P> {
    pub caches: &'a mut Hierarchy,
    pub queue: &'a mut StoreQueue,
    pub storage: Storage<'a, P>,
    pub permissions: Permissions,
    pub guard: Option<Arc<Guard>>,
    pub address_mask: u64,
    /// The cycles of the operation that is executing. A load raises `completed`.
    pub dispatched: u64,
    pub issued: u64,
    pub completed: u64,
    /// Its store, which [`TimedBus::drain`] carries out once its commit cycle is known.
    pub store: Option<(u64, Size, u64)>,
}

impl<P: Probe> TimedBus<'_, P> {
    #[inline(always)]
    pub fn check_guard(&self, address: u64, bytes: usize, wanted: Access) -> Result<(), Trap> {
        self.guard.as_ref().map_or(Ok(()), |guard| guard.check(address, bytes, wanted))
    }

    #[inline(always)]
    pub fn fetch(&mut self, address: u64, cycle: u64) -> Result<FetchedBytes, Trap> {
        if !self.permissions.allow(self.storage.memory, address, Access::EXECUTE) {
            return Err(Trap::Fetch(address));
        }
        let (place, arrived) = self.caches.read(Port::Instructions, address, cycle, &mut self.storage);
        let line = self.caches.shortest_line();
        Ok((self.storage.leading(place, address), (line - (address & (line - 1))) as usize, place, arrived))
    }

    #[inline(always)]
    pub fn drain(&mut self, committed: u64) {
        let Some((address, size, value)) = self.store.take() else { return };
        let data = value.to_le_bytes();
        let mut done = 0;
        while done < size.bytes() {
            let part = done..size.bytes().min(done + self.queue.entry_bytes());
            self.drain_entry(address + done as u64, &data[part.clone()], committed);
            done = part.end;
        }
    }

    fn drain_entry(&mut self, address: u64, data: &[u8], committed: u64) {
        let (drained, bytes) = self.queue.push(address, data, self.completed, committed, self.storage.probe);
        let (from, mut taken) = (Endpoint::Queue(drained), drained);
        for (at, piece) in pieces(address, data.len(), self.caches.shortest_line()) {
            let is_code = self.permissions.allow(self.storage.memory, at, Access::EXECUTE);
            let (length, storage) = (piece.len(), &mut self.storage.writing(&bytes[piece]));
            taken = taken.max(self.caches.write(from, at, length, drained, storage));
            // Fetches do not look in the data cache, so a store to code goes to every copy.
            if is_code {
                self.caches.overwrite(from, at, length, drained, storage);
                storage.copy(from, self.caches.access_memory(at, drained).0, at, length);
            }
        }
        self.queue.release(taken);
    }

    pub fn system_view(&mut self) -> SystemView<'_, P> {
        self.permissions = Permissions::default();
        SystemView { caches: self.caches, storage: self.storage.writing(&[]), cycle: self.issued }
    }

    #[cold]
    fn load_pieces(&mut self, address: u64, length: usize, source: &LoadSource) -> u64 {
        let pieces = pieces(address, length, self.caches.shortest_line());
        pieces.fold(0, |value, (at, piece)| value | self.load_piece(at, piece, source))
    }

    /// Reads the part of a load that lies within one line.
    #[inline(always)]
    fn load_piece(&mut self, address: u64, piece: Range<usize>, source: &LoadSource) -> u64 {
        let (LoadSource::Forwarded(_, cycle) | LoadSource::Cache(cycle)) = *source;
        // The cache is looked up even when the queue answers, so that timing never decides what it holds.
        let (place, arrived) = self.caches.read(Port::Data, address, cycle, &mut self.storage);
        let (from, arrived, bytes) = match source {
            LoadSource::Forwarded(bytes, _) => {
                let bytes = u64::from_le_bytes(*bytes) >> (8 * piece.start);
                (Endpoint::Queue(cycle), cycle + self.caches.hit_latency(Port::Data), bytes)
            }
            LoadSource::Cache(_) => (place, arrived, self.storage.leading(place, address) as u64),
        };
        self.storage.consume(from, address, piece.len(), Consumer::Load, self.caches);
        self.completed = self.completed.max(arrived);
        (bytes & (u64::MAX >> (64 - 8 * piece.len()))) << (8 * piece.start)
    }
}

impl<P: Probe> Bus for TimedBus<'_, P> {
    fn load(&mut self, address: u64, size: Size) -> Result<u64, Trap> {
        let (address, length) = (address & self.address_mask, size.bytes());
        self.check_guard(address, length, Access::READ)?;
        let (last, line) = (address.wrapping_add(length as u64 - 1), self.caches.shortest_line());
        let in_one_line = address ^ last < line;
        if !self.permissions.allow(self.storage.memory, address, Access::READ) {
            return Err(Trap::Read(address));
        }
        if !in_one_line && !self.permissions.allow(self.storage.memory, last, Access::READ) {
            return Err(Trap::Read(last));
        }
        // Adding up the address takes the first cycle.
        let addressed = self.issued + 1;
        let source = self.queue.search(address, length, self.dispatched, addressed, self.storage.probe);
        Ok(if in_one_line {
            self.load_piece(address, 0..length, &source)
        } else {
            self.load_pieces(address, length, &source)
        })
    }

    fn store(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap> {
        let address = address & self.address_mask;
        self.check_guard(address, size.bytes(), Access::WRITE)?;
        let written = &mut self.permissions.written[(address / PAGE) as usize % PAGES];
        if *written != address.wrapping_add(size.bytes() as u64 - 1) / PAGE {
            self.storage.memory.prepare_write(address, size.bytes())?;
            *written = address / PAGE;
        }
        self.store = Some((address, size, value));
        Ok(())
    }
}
