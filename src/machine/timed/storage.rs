//! The bytes in the caches, and a system call's view of them.

use std::ops::Range;

use super::endpoint::{Endpoint, LineAccess, LineContents};
use super::frames::Frames;
use super::hierarchy::Hierarchy;
use super::probe::{Consumer, Probe};
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::CoreConfig;
use crate::machine::fetch::leading_bytes;
use crate::machine::memory::{Access, Mapping, Memory, SystemMemory};
use crate::machine::pages::{PAGE, pieces};
use crate::machine::trap::Trap;

const LEADING: usize = size_of::<u128>();

/// The data arrays of the caches, each with room after it for [`Storage::leading`].
#[derive(Clone)]
pub struct CacheBytes {
    caches: Vec<Vec<u8>>,
    /// Bytes on their way to a line or to memory.
    in_transit: Vec<u8>,
}

impl CacheBytes {
    pub fn new(config: &CoreConfig) -> CacheBytes {
        let caches = config.caches.iter().map(|cache| vec![0; cache.bytes as usize + LEADING]).collect();
        CacheBytes { caches, in_transit: vec![0; PAGE as usize] }
    }

    /// Gives each line that is held the bytes that `memory` has.
    pub fn fill(&mut self, lines: &Hierarchy, memory: &Memory) {
        lines.held().for_each(|(cache, bytes, address)| memory.pages.read(address, &mut self.caches[cache][bytes]));
    }

    pub fn line(&self, access: LineAccess) -> &[u8] {
        &self.caches[access.cache][access.start..][..access.length]
    }
}

#[inline(always)]
fn open<'a>(cache: &'a mut [u8], probe: &mut impl Probe, access: LineAccess, address: u64) -> &'a mut [u8] {
    let line = &mut cache[access.start..][..access.length];
    probe.before_access(access.cells(0, access.length), None, line);
    &mut line[access.offset(address) - access.start..]
}

/// Moves real bytes as the hierarchy moves lines, and tells the probe.
pub struct Storage<'a, P> {
    pub bytes: &'a mut CacheBytes,
    /// Main memory, which lacks what dirty lines hold.
    pub memory: &'a mut Memory,
    pub frames: &'a mut Frames,
    pub probe: &'a mut P,
    /// The bytes that a store or a system call is writing.
    pub incoming: &'a [u8],
}

impl<P: Probe> Storage<'_, P> {
    /// Lets the probe change bytes of main memory that lie within one page, if that is the place of their next access.
    #[inline(always)]
    fn open_memory(&mut self, place: Endpoint, address: u64, length: usize) {
        if let Endpoint::Memory(cycle) = place
            && let Some(cells) = self.frames.cells(address, length, cycle, self.probe)
            && !self.probe.aim(cells).is_empty()
        {
            let bytes = &mut self.memory.pages.page_mut(address)[(address % PAGE) as usize..][..length];
            self.probe.before_access(cells, None, bytes);
        }
    }

    /// The cells of a cache or a memory that keep these bytes.
    #[inline(always)]
    fn cells(&mut self, place: Endpoint, address: u64, length: usize) -> Option<Cells> {
        match place {
            Endpoint::Line(access) => Some(access.cells(address, length)),
            Endpoint::Memory(cycle) => self.frames.cells(address, length, cycle, self.probe),
            Endpoint::Queue(_) | Endpoint::System => None,
        }
    }

    /// The bytes from `address` to the end of its line or page.
    #[inline(always)]
    fn view(&mut self, place: Endpoint, address: u64) -> &[u8] {
        match place {
            Endpoint::Line(access) => open(&mut self.bytes.caches[access.cache], self.probe, access, address),
            Endpoint::Memory(_) => &self.memory.pages.page(address)[(address % PAGE) as usize..],
            Endpoint::Queue(_) | Endpoint::System => self.incoming,
        }
    }

    /// The first of those bytes, lowest first. Any that lie past the end of the line mean nothing.
    #[inline(always)]
    pub fn leading(&mut self, place: Endpoint, address: u64) -> u128 {
        let Endpoint::Line(access) = place else { return self.leading_uncached(place, address) };
        let cache = &mut self.bytes.caches[access.cache];
        if let Some(line) = cache.get_mut(access.start..access.start + access.length) {
            self.probe.before_access(access.cells(0, access.length), None, line);
        }
        let offset = access.offset(address);
        u128::from_le_bytes(cache[offset..offset + LEADING].try_into().expect("the range has that length"))
    }

    #[cold]
    fn leading_uncached(&mut self, place: Endpoint, address: u64) -> u128 {
        self.open_memory(place, address, LEADING.min((PAGE - address % PAGE) as usize));
        leading_bytes(self.view(place, address))
    }

    /// Tells the probe that the program has taken these bytes.
    #[inline(always)]
    pub fn consume(&mut self, from: Endpoint, address: u64, length: usize, consumer: Consumer, caches: &Hierarchy) {
        if let Endpoint::Line(access) = from {
            self.probe.read(access.cells(address, length), Holding::Bytes(address));
        } else {
            self.report_read(from, address, length);
        }
        self.probe.consumed(from, address, length, consumer, caches);
    }

    #[inline(never)]
    fn report_read(&mut self, from: Endpoint, address: u64, length: usize) {
        if let Some(cells) = self.cells(from, address, length) {
            self.probe.read(cells, Holding::Bytes(address));
        }
    }

    #[inline(always)]
    fn report_write(&mut self, to: Endpoint, address: u64, length: usize) {
        if let Some(cells) = self.cells(to, address, length) {
            self.probe.written(cells);
            self.probe.assigned(cells, Some(Holding::Bytes(address)));
        }
    }

    #[inline(always)]
    fn report_copy(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {
        if let Endpoint::Line(_) | Endpoint::Memory(_) = from {
            self.report_read(from, address, length);
        }
        self.report_write(to, address, length);
        self.probe.copied(from, to, address, length);
    }

    #[inline(always)]
    pub fn writing<'b>(&'b mut self, incoming: &'b [u8]) -> Storage<'b, P> {
        Storage { bytes: self.bytes, memory: self.memory, frames: self.frames, probe: self.probe, incoming }
    }
}

impl<P: Probe> LineContents for Storage<'_, P> {
    fn copy(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {
        self.open_memory(from, address, length);
        self.open_memory(to, address, length);
        let CacheBytes { caches, in_transit } = &mut *self.bytes;
        if let (Endpoint::Line(source), Endpoint::Line(target)) = (from, to)
            && let Ok([giver, taker]) = caches.get_disjoint_mut([source.cache, target.cache])
        {
            let bytes = &open(giver, self.probe, source, address)[..length];
            open(taker, self.probe, target, address)[..length].copy_from_slice(bytes);
            return self.report_copy(from, to, address, length);
        }
        let in_transit = &mut in_transit[..length];
        let bytes = match from {
            Endpoint::Queue(_) | Endpoint::System => &self.incoming[..length],
            Endpoint::Line(access) => {
                in_transit.copy_from_slice(&open(&mut caches[access.cache], self.probe, access, address)[..length]);
                in_transit
            }
            Endpoint::Memory(_) => {
                self.memory.pages.read(address, in_transit);
                in_transit
            }
        };
        match to {
            Endpoint::Line(access) => {
                open(&mut caches[access.cache], self.probe, access, address)[..length].copy_from_slice(bytes)
            }
            _ => self.memory.pages.write(address, bytes),
        }
        self.report_copy(from, to, address, length);
    }

    fn evict(&mut self, cache: usize, address: u64, length: usize) {
        self.probe.evicted(cache, address, length);
    }

    fn emptied(&mut self, slot: LineAccess) {
        self.probe.assigned(slot.cells(0, slot.length), None);
    }

    #[inline(always)]
    fn tag_read(&mut self, cells: Cells) {
        self.probe.read(cells, Holding::Tag);
    }
}

/// System calls take no time and move no lines: they read the newest copy and write every copy.
pub struct SystemView<'a, P> {
    pub caches: &'a mut Hierarchy,
    pub storage: Storage<'a, P>,
    pub cycle: u64,
}

impl<P: Probe> SystemView<'_, P> {
    fn overwrite_cached(&mut self, address: u64, bytes: &[u8]) {
        self.caches.overwrite(Endpoint::System, address, bytes.len(), self.cycle, &mut self.storage.writing(bytes));
    }
}

impl<P: Probe> SystemMemory for SystemView<'_, P> {
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Trap> {
        if let Some(refused) = self.storage.memory.first_refusal(address, into.len(), Access::READ) {
            return Err(Trap::Read(refused));
        }
        for (at, piece) in pieces(address, into.len(), self.caches.shortest_line()) {
            let (place, length) = (self.caches.newest(at, self.cycle, &mut self.storage), piece.len());
            self.storage.open_memory(place, at, length);
            into[piece].copy_from_slice(&self.storage.view(place, at)[..length]);
            self.storage.consume(place, at, length, Consumer::SystemCall, self.caches);
        }
        Ok(())
    }

    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), Trap> {
        self.storage.memory.prepare_write(address, bytes.len())?;
        for (at, piece) in pieces(address, bytes.len(), PAGE) {
            let (memory, _) = self.caches.access_memory(at, self.cycle);
            self.storage.open_memory(memory, at, piece.len());
            self.storage.report_write(memory, at, piece.len());
            self.storage.memory.pages.write(at, &bytes[piece]);
        }
        self.storage.probe.replaced(address..address + bytes.len() as u64);
        for (at, piece) in pieces(address, bytes.len(), self.caches.shortest_line()) {
            self.overwrite_cached(at, &bytes[piece]);
        }
        Ok(())
    }

    fn map(&mut self, range: Range<u64>, access: Option<Access>) -> Result<(), Trap> {
        self.storage.memory.map(range.clone(), access)?;
        if !range.is_empty() {
            let zeros = vec![0; self.caches.shortest_line() as usize];
            self.storage.probe.replaced(range.clone());
            self.storage.frames.release(&range, self.storage.probe);
            for address in self.caches.held_within(&range) {
                self.overwrite_cached(address, &zeros);
            }
        }
        Ok(())
    }

    fn protect(&mut self, range: Range<u64>, access: Access) -> Result<(), Trap> {
        self.storage.memory.protect(range.clone(), access)?;
        // Data is becoming code, and fetches do not look in the data cache.
        if access.allows(Access::EXECUTE) && !range.is_empty() {
            let length = self.caches.shortest_line() as usize;
            for address in self.caches.held_within(&range) {
                let newest = self.caches.newest(address, self.cycle, &mut self.storage);
                let (memory, _) = self.caches.access_memory(address, self.cycle);
                self.storage.copy(newest, memory, address, length);
                self.caches.overwrite(memory, address, length, self.cycle, &mut self.storage);
            }
        }
        Ok(())
    }

    fn regions(&self) -> &[Mapping] {
        self.storage.memory.regions()
    }
}
