//! Which lines the caches hold, and when they move. The bytes themselves are kept by a [`LineContents`].
//!
//! Lines move in program order, so timing never decides what a cache holds. Each access to a line is stamped with its
//! cycle, or with the stamp of the line's previous access if that is later.

use std::ops::Range;
use std::sync::Arc;

use super::endpoint::{Endpoint, LineContents};
use super::level::{CacheLevel, INVALID, LineState, OUTSTANDING_MISSES};
use super::stripe::Stripe;
use super::upkeep::Sides;
use crate::machine::config::{CacheConfig, CoreConfig, MemoryConfig};
use crate::machine::pages::PAGE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    Instructions,
    Data,
}

#[derive(Clone)]
pub struct Hierarchy {
    pub(super) caches: Vec<CacheLevel>,
    pub(super) memories: Arc<[MemoryConfig]>,
    pub(super) instruction_cache: Option<usize>,
    pub(super) data_cache: Option<usize>,
    pub(super) memory_latency: u64,
    pub(super) shortest_line: u64,
    /// Whether there is memory that the caches do not serve.
    pub(super) bypassed: bool,
    /// What its addresses are squeezed by.
    pub(super) narrowed_to: Stripe,
    pub(super) horizon: u64,
    /// Main memory takes its accesses in order.
    pub(super) memory_stamp: u64,
    /// That of the current instruction's lookups.
    pub(super) lookup_stamp: u64,
    pub(super) sides: Sides,
}

impl Hierarchy {
    pub fn new(config: &CoreConfig) -> Hierarchy {
        Hierarchy {
            caches: config.caches.iter().map(CacheLevel::new).collect(),
            instruction_cache: config.instruction_cache,
            data_cache: config.data_cache,
            memory_latency: config.memory_latency.into(),
            shortest_line: config.caches.iter().map(|cache| cache.line.into()).min().unwrap_or(64),
            memories: config.memories.as_slice().into(),
            bypassed: config.memories.iter().any(|memory| !memory.cached),
            narrowed_to: Stripe::WHOLE,
            horizon: 0,
            memory_stamp: 0,
            lookup_stamp: 0,
            sides: Sides::default(),
        }
    }

    /// No access may cross a multiple of this.
    #[inline(always)]
    pub fn shortest_line(&self) -> u64 {
        self.shortest_line
    }

    pub fn longest_line(&self) -> u64 {
        self.caches.iter().map(|cache| cache.config.line.into()).max().unwrap_or(self.shortest_line)
    }

    /// The line length of the instruction cache, if there is one that data never passes through.
    pub fn private_fetch_line(&self) -> Option<u64> {
        let cache = self.instruction_cache.filter(|&cache| self.data_path().all(|other| other != cache))?;
        Some(self.caches[cache].config.line.into())
    }

    pub(super) fn data_path(&self) -> impl Iterator<Item = usize> {
        self.path(self.data_cache)
    }

    pub(super) fn path(&self, first: Option<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(first, |&cache| self.caches[cache].config.next)
    }

    fn memory_at(&self, address: u64) -> Option<&MemoryConfig> {
        self.memories.iter().find(|memory| memory.addresses().contains(&self.narrowed_to.expand(address)))
    }

    /// An access to main memory, and the cycle when it is answered.
    #[inline(always)]
    pub fn access_memory(&mut self, address: u64, cycle: u64) -> (Endpoint, u64) {
        if self.memories.is_empty() {
            return (Endpoint::Memory(cycle), cycle + self.memory_latency);
        }
        (self.horizon, self.memory_stamp) = (self.horizon.max(cycle), self.memory_stamp.max(cycle));
        let latency = self.memory_at(address).map_or(self.memory_latency, |memory| memory.latency.into());
        (Endpoint::Memory(self.memory_stamp), cycle + latency)
    }

    /// The cache that an access to this address goes to.
    #[inline(always)]
    pub(super) fn first_for(&self, port: Port, address: u64) -> Option<usize> {
        self.first(port).filter(|_| !self.bypassed || self.memory_at(address).is_none_or(|memory| memory.cached))
    }

    /// The latest stamp so far.
    pub fn horizon(&self) -> u64 {
        self.horizon
    }

    pub fn misses(&self) -> Vec<u64> {
        self.caches.iter().map(|cache| cache.misses - cache.prefetches).collect()
    }

    #[inline(always)]
    fn first(&self, port: Port) -> Option<usize> {
        match port {
            Port::Instructions => self.instruction_cache,
            Port::Data => self.data_cache,
        }
    }

    /// The cycles that an access takes when it hits in the first level.
    pub fn hit_latency(&self, port: Port) -> u64 {
        self.first(port).map_or(1, |cache| self.caches[cache].config.latency.into())
    }

    #[inline(always)]
    pub(super) fn stamp(&mut self, cache: usize, index: usize, cycle: u64) -> Endpoint {
        self.horizon = self.horizon.max(cycle);
        self.caches[cache].stamp(cache, index, cycle).0
    }

    /// Brings the byte at `address` to the first level. Gives where to read it, and the cycle when it arrives.
    #[inline(always)]
    pub fn read(&mut self, port: Port, address: u64, cycle: u64, contents: &mut impl LineContents) -> (Endpoint, u64) {
        if port == Port::Instructions && self.sides.snoops_each_fetch() {
            self.unify(address..address + 1, cycle, contents);
        }
        self.read_from(self.first_for(port, address), address, cycle, contents)
    }

    #[inline(always)]
    fn read_from(
        &mut self,
        level: Option<usize>,
        address: u64,
        cycle: u64,
        contents: &mut impl LineContents,
    ) -> (Endpoint, u64) {
        let Some(cache) = level else { return self.access_memory(address, cycle) };
        self.look_up(cache, address, contents);
        self.horizon = self.horizon.max(cycle);
        let level = &mut self.caches[cache];
        let looked_up = cycle + u64::from(level.config.latency);
        let (place, filled) = match level.hit(address) {
            Some(index) => level.stamp(cache, index, cycle),
            None => {
                let index = self.allocate(cache, address, looked_up, true, contents);
                self.caches[cache].stamp(cache, index, cycle)
            }
        };
        if self.caches[cache].config.prefetch > 0 {
            self.prefetch(cache, address, looked_up, contents);
        }
        (place, looked_up.max(filled))
    }

    /// Brings in the lines that follow `address` in its page.
    #[inline(never)]
    fn prefetch(&mut self, cache: usize, address: u64, cycle: u64, contents: &mut impl LineContents) {
        let CacheConfig { line, prefetch, .. } = self.caches[cache].config;
        let whole = self.narrowed_to.expand(address);
        for ahead in (1..=u64::from(prefetch)).map(|lines| lines * u64::from(line)) {
            if whole % PAGE + ahead >= PAGE || self.narrowed_to.expand(address + ahead) != whole + ahead {
                break;
            }
            self.look_up(cache, address + ahead, contents);
            if self.caches[cache].find(address + ahead).is_none() {
                self.allocate(cache, address + ahead, cycle, true, contents);
                self.caches[cache].prefetches += 1;
            }
        }
    }

    /// Stores bytes that lie within one line, and gives the cycle when the first level has taken them.
    #[inline(always)]
    pub fn write(
        &mut self,
        from: Endpoint,
        address: u64,
        length: usize,
        cycle: u64,
        contents: &mut impl LineContents,
    ) -> u64 {
        if self.sides.has_code_caches() {
            self.drop_code(address, cycle, contents);
        }
        self.write_to(self.first_for(Port::Data, address), from, address, length, cycle, contents)
    }

    pub(super) fn write_to(
        &mut self,
        level: Option<usize>,
        from: Endpoint,
        address: u64,
        length: usize,
        cycle: u64,
        contents: &mut impl LineContents,
    ) -> u64 {
        let Some(cache) = level else {
            let (memory, done) = self.access_memory(address, cycle);
            contents.copy(from, memory, address, length);
            return done;
        };
        self.look_up(cache, address, contents);
        let CacheConfig { line, latency, write_back, write_allocate, next, .. } = self.caches[cache].config;
        let mut done = cycle + u64::from(latency);
        let index = match self.caches[cache].hit(address) {
            None if write_allocate => Some(self.allocate(cache, address, done, length < line as usize, contents)),
            None => {
                self.caches[cache].misses += 1;
                None
            }
            found => found,
        };
        if let Some(index) = index {
            contents.copy(from, self.stamp(cache, index, cycle), address, length);
            let line = &mut self.caches[cache].lines[index];
            line.dirty = write_back;
            done = done.max(line.filled);
        }
        // A write buffer takes what goes further down, so the store does not wait for it.
        if index.is_none() || !write_back {
            self.write_to(next, from, address, length, done, contents);
        }
        done
    }

    /// Makes room for the line at `address`, and fills it from the next level if `fill` is set.
    #[inline(never)]
    fn allocate(
        &mut self,
        cache: usize,
        address: u64,
        cycle: u64,
        fill: bool,
        contents: &mut impl LineContents,
    ) -> usize {
        let level = &mut self.caches[cache];
        let (shift, next, length) = (level.line_shift, level.config.next, level.config.line as usize);
        let index = level.victim(address);
        let tracker = level.misses as usize % OUTSTANDING_MISSES;
        let start = if fill { cycle.max(level.miss_ends[tracker]) } else { cycle };
        let old = level.lines[index];
        if old.dirty {
            let from = self.stamp(cache, index, start);
            self.write_to(next, from, old.number << shift, length, start.max(old.stamp), contents);
        }
        if old.number != INVALID {
            contents.evict(cache, old.number << shift, length);
        }
        let (mut filled, mut dirty) = (start, false);
        if fill {
            if self.sides.holds_only_code(cache) {
                let line = address >> shift << shift;
                self.unify(line..line + length as u64, start, contents);
            }
            let from;
            (from, filled) = self.read_from(next, address, start, contents);
            contents.copy(from, self.stamp(cache, index, filled), address >> shift << shift, length);
            dirty = self.take_ownership(cache, from);
            // The line is written, and then read as in a hit.
            filled += u64::from(self.caches[cache].config.latency);
            self.caches[cache].miss_ends[tracker] = filled;
            self.caches[cache].misses += 1;
        }
        let level = &mut self.caches[cache];
        level.lines[index] = LineState { number: address >> shift, filled, dirty, ..level.lines[index] };
        level.promote(index);
        level.recent = (address >> shift, index);
        index
    }

    /// A write-back data cache that fills from a dirty line takes over the duty to write it back, as in gem5's protocol.
    /// Gives whether it has.
    fn take_ownership(&mut self, cache: usize, from: Endpoint) -> bool {
        let Endpoint::Line(source) = from else { return false };
        let config = &self.caches[cache].config;
        let may_own =
            config.write_back && config.line as usize == source.length && self.data_path().any(|it| it == cache);
        may_own && std::mem::take(&mut self.caches[source.cache].lines[source.start / source.length].dirty)
    }

    /// The caches on the data path that hold `address`, nearest first, and whether each one's copy is dirty.
    pub fn holders(&self, address: u64) -> impl Iterator<Item = (usize, bool)> {
        self.path(self.first_for(Port::Data, address)).filter_map(move |cache| {
            let level = &self.caches[cache];
            level.find(address).map(|index| (cache, level.lines[index].dirty))
        })
    }

    /// Where the newest copy of `address` is. No line moves.
    pub fn newest(&mut self, address: u64, cycle: u64, contents: &mut impl LineContents) -> Endpoint {
        let mut level = self.first_for(Port::Data, address);
        while let Some(cache) = level {
            self.look_up(cache, address, contents);
            if let Some(index) = self.caches[cache].find(address) {
                return self.stamp(cache, index, cycle);
            }
            level = self.caches[cache].config.next;
        }
        self.access_memory(address, cycle).0
    }

    /// Overwrites every cache's copy of bytes that lie within one line. No line moves.
    pub fn overwrite(
        &mut self,
        from: Endpoint,
        address: u64,
        length: usize,
        cycle: u64,
        contents: &mut impl LineContents,
    ) {
        for cache in 0..self.caches.len() {
            // A wrong tag can put a line in a set twice.
            let level = &self.caches[cache];
            let number = address >> level.line_shift;
            for index in level.ways_of(level.set_of(address)) {
                if self.caches[cache].lines[index].number == number {
                    contents.copy(from, self.stamp(cache, index, cycle), address, length);
                }
            }
        }
    }

    /// Each line that is held: its cache, its bytes there, and its address.
    pub fn held(&self) -> impl Iterator<Item = (usize, Range<usize>, u64)> {
        self.caches.iter().enumerate().flat_map(|(cache, level)| {
            let (held, shift) =
                (level.lines.iter().enumerate().filter(|(_, line)| line.number != INVALID), level.line_shift);
            held.map(move |(index, line)| (cache, index << shift..(index + 1) << shift, line.number << shift))
        })
    }

    /// The addresses of the shortest lines that cover what the caches hold of `range`, a range of whole pages.
    pub fn held_within(&self, range: &Range<u64>) -> Vec<u64> {
        let step = self.shortest_line as usize;
        if (range.end - range.start) / self.shortest_line <= self.lines() as u64 {
            let held = |&address: &u64| self.caches.iter().any(|cache| cache.find(address).is_some());
            return range.clone().step_by(step).filter(held).collect();
        }
        let mut held = Vec::new();
        for cache in &self.caches {
            let starts = cache.lines.iter().filter(|line| line.number != INVALID);
            for start in starts.map(|line| line.number << cache.line_shift).filter(|start| range.contains(start)) {
                held.extend((start..start + u64::from(cache.config.line)).step_by(step));
            }
        }
        held
    }

    pub fn lines(&self) -> usize {
        self.caches.iter().map(|cache| cache.lines.len()).sum()
    }
}
