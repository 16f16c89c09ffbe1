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
use crate::machine::mmu::{Mmu, Order};
use crate::machine::pages::{PAGE, pieces};
use crate::machine::trap::Trap;
use crate::machine::uop::Size;

const PAGES: usize = 64;

/// Instruction bytes, how many of them there are, where they lie and at which physical address, and when they arrive.
pub type FetchedBytes = (u128, usize, (Endpoint, u64), u64);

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
    pub fn allow(&mut self, memory: &Memory, address: u64, wanted: Access) -> bool {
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
    pub mmu: Option<&'a mut Mmu>,
    pub address_mask: u64,
    /// The cycles of the operation that is executing. A load raises `completed`.
    pub dispatched: u64,
    pub issued: u64,
    pub completed: u64,
    /// Its store, which [`TimedBus::drain`] carries out once its commit cycle is known.
    pub store: Option<(u64, Size, u64)>,
    /// If the MMU has split that: how many bytes lie in its first page, and where the others go.
    pub spill: Option<(usize, u64)>,
}

impl<P: Probe> TimedBus<'_, P> {
    #[inline(always)]
    pub fn check_guard(&self, address: u64, bytes: usize, wanted: Access) -> Result<(), Trap> {
        self.guard.as_ref().map_or(Ok(()), |guard| guard.check(address, bytes, wanted))
    }

    #[inline(always)]
    pub fn fetch(&mut self, mut address: u64, mut cycle: u64) -> Result<FetchedBytes, Trap> {
        if self.mmu.is_some() {
            (address, cycle) = self.translate_fetch(address, cycle)?;
        } else if !self.permissions.allow(self.storage.memory, address, Access::EXECUTE) {
            return Err(Trap::Fetch(address));
        }
        let (place, arrived) = self.caches.read(Port::Instructions, address, cycle, &mut self.storage);
        let line = self.caches.shortest_line();
        Ok((self.storage.leading(place, address), (line - (address & (line - 1))) as usize, (place, address), arrived))
    }

    #[inline(always)]
    pub fn drain(&mut self, committed: u64) {
        let Some((address, size, value)) = self.store.take() else { return };
        let data = &value.to_le_bytes()[..size.bytes()];
        let Some((length, further)) = self.spill.take() else { return self.drain_bytes(address, data, committed) };
        self.drain_bytes(address, &data[..length], committed);
        self.drain_bytes(further, &data[length..], committed);
    }

    #[inline(always)]
    fn drain_bytes(&mut self, address: u64, data: &[u8], committed: u64) {
        let mut done = 0;
        while done < data.len() {
            let part = done..data.len().min(done + self.queue.entry_bytes());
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

    /// Loads from an address that is known in that `cycle`.
    #[inline(always)]
    pub(super) fn load_allowed(&mut self, address: u64, length: usize, cycle: u64) -> u64 {
        let source = self.queue.search(address, length, self.dispatched, cycle, self.storage.probe);
        match address ^ address.wrapping_add(length as u64 - 1) < self.caches.shortest_line() {
            true => self.load_piece(address, 0..length, &source),
            false => self.load_pieces(address, length, &source),
        }
    }

    #[inline(always)]
    pub(super) fn prepare_write(&mut self, address: u64, length: usize) -> Result<(), Trap> {
        let written = &mut self.permissions.written[(address / PAGE) as usize % PAGES];
        if *written != address.wrapping_add(length as u64 - 1) / PAGE {
            self.storage.memory.prepare_write(address, length)?;
            *written = address / PAGE;
        }
        Ok(())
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
        if self.mmu.is_some() {
            return self.load_paged(address, size);
        }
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
        Ok(self.load_allowed(address, length, self.issued + 1))
    }

    fn store(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap> {
        let address = address & self.address_mask;
        if self.mmu.is_some() {
            return self.store_paged(address, size, value);
        }
        self.check_guard(address, size.bytes(), Access::WRITE)?;
        self.prepare_write(address, size.bytes())?;
        self.store = Some((address, size, value));
        Ok(())
    }

    fn manage(&mut self, order: Order, value: u64) -> Result<u64, Trap> {
        self.obey(order, value)
    }
}
