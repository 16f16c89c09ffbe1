//! Which lines the caches hold, and when they move. The bytes themselves are kept by a [`LineContents`].
//!
//! Lines move in program order, so timing never decides what a cache holds. Each access to a line is stamped with its
//! cycle, or with the stamp of the line's previous access if that is later.

use std::ops::Range;

use crate::machine::arrays::Cells;
use crate::machine::config::{ArrayId, CacheConfig, CoreConfig, Replacement};

const OUTSTANDING_MISSES: usize = 6;
const INVALID: u64 = u64::MAX;

/// Where bytes are read or written.
#[derive(Clone, Copy, Debug)]
pub enum Endpoint {
    Memory,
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
        Cells { array, entry: self.offset(address), entries: length, bits: 8, cycle: self.cycle }
    }
}

/// Whatever is kept in the lines.
pub trait LineContents {
    fn copy(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize);
    /// The cache no longer holds the line at `address`.
    fn evict(&mut self, cache: usize, address: u64, length: usize);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    Instructions,
    Data,
}

#[derive(Clone, Copy)]
struct LineState {
    /// The address divided by the line length.
    number: u64,
    /// The line with the lowest rank is replaced first.
    rank: u64,
    filled: u64,
    stamp: u64,
    dirty: bool,
}

#[derive(Clone)]
struct CacheLevel {
    config: CacheConfig,
    line_shift: u32,
    sets: u64,
    lines: Vec<LineState>,
    /// Each set draws its own victims, so that it can be followed without the others.
    draws: Vec<u32>,
    last_rank: u64,
    /// The number and the index of the line that was used last. Using it again changes no order.
    recent: (u64, usize),
    misses: u64,
    miss_ends: [u64; OUTSTANDING_MISSES],
}

impl CacheLevel {
    fn new(config: &CacheConfig) -> CacheLevel {
        let sets = config.sets();
        let empty = LineState { number: INVALID, rank: 0, filled: 0, stamp: 0, dirty: false };
        CacheLevel {
            config: config.clone(),
            line_shift: config.line.trailing_zeros(),
            sets,
            lines: vec![empty; sets as usize * config.ways as usize],
            draws: (0..sets as u32).map(|set| set.wrapping_mul(0x9e37_79b9)).collect(),
            last_rank: 0,
            recent: (INVALID, 0),
            misses: 0,
            miss_ends: [0; OUTSTANDING_MISSES],
        }
    }

    #[inline(always)]
    fn set_of(&self, address: u64) -> usize {
        let number = address >> self.line_shift;
        (if self.sets & (self.sets - 1) == 0 { number & (self.sets - 1) } else { number % self.sets }) as usize
    }

    #[inline(always)]
    fn ways_of(&self, set: usize) -> Range<usize> {
        let ways = self.config.ways as usize;
        set * ways..(set + 1) * ways
    }

    #[inline(always)]
    fn find(&self, address: u64) -> Option<usize> {
        let ways = self.ways_of(self.set_of(address));
        let number = address >> self.line_shift;
        self.lines[ways.clone()].iter().position(|line| line.number == number).map(|way| ways.start + way)
    }

    /// Finds the line as the program does, which the replacement policy notices.
    #[inline(always)]
    fn hit(&mut self, address: u64) -> Option<usize> {
        let number = address >> self.line_shift;
        if number == self.recent.0 {
            return Some(self.recent.1);
        }
        let index = self.find(address)?;
        self.recent = (number, index);
        if self.config.replacement == Replacement::Lru {
            self.promote(index);
        }
        Some(index)
    }

    #[inline(always)]
    fn promote(&mut self, index: usize) {
        self.last_rank += 1;
        self.lines[index].rank = self.last_rank;
    }

    /// Gives the access, and the cycle when the line was filled. `cache` is its own number.
    #[inline(always)]
    fn stamp(&mut self, cache: usize, index: usize, cycle: u64) -> (Endpoint, u64) {
        let (start, length, line) = (index << self.line_shift, self.config.line as usize, &mut self.lines[index]);
        line.stamp = line.stamp.max(cycle);
        (Endpoint::Line(LineAccess { cache, start, length, cycle: line.stamp }), line.filled)
    }

    fn victim(&mut self, address: u64) -> usize {
        let set = self.set_of(address);
        let ways = self.ways_of(set);
        let oldest = ways.clone().min_by_key(|&index| self.lines[index].rank).unwrap_or(ways.start);
        if self.config.replacement != Replacement::Random || self.lines[oldest].number == INVALID {
            return oldest;
        }
        self.draws[set] = self.draws[set].wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        ways.start + ((u64::from(self.draws[set]) * ways.len() as u64) >> 32) as usize
    }
}

#[derive(Clone)]
pub struct Hierarchy {
    caches: Vec<CacheLevel>,
    instruction_cache: Option<usize>,
    data_cache: Option<usize>,
    memory_latency: u64,
    shortest_line: u64,
    horizon: u64,
}

impl Hierarchy {
    pub fn new(config: &CoreConfig) -> Hierarchy {
        Hierarchy {
            caches: config.caches.iter().map(CacheLevel::new).collect(),
            instruction_cache: config.instruction_cache,
            data_cache: config.data_cache,
            memory_latency: config.memory_latency.into(),
            shortest_line: config.caches.iter().map(|cache| cache.line.into()).min().unwrap_or(64),
            horizon: 0,
        }
    }

    /// No access may cross a multiple of this.
    #[inline(always)]
    pub fn shortest_line(&self) -> u64 {
        self.shortest_line
    }

    /// The line length of the instruction cache, if there is one that data never passes through.
    pub fn private_fetch_line(&self) -> Option<u64> {
        let cache = self.instruction_cache.filter(|&cache| self.data_path().all(|other| other != cache))?;
        Some(self.caches[cache].config.line.into())
    }

    fn data_path(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(self.data_cache, |&cache| self.caches[cache].config.next)
    }

    /// The latest stamp so far.
    pub fn horizon(&self) -> u64 {
        self.horizon
    }

    pub fn misses(&self) -> Vec<u64> {
        self.caches.iter().map(|cache| cache.misses).collect()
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
    fn stamp(&mut self, cache: usize, index: usize, cycle: u64) -> Endpoint {
        self.horizon = self.horizon.max(cycle);
        self.caches[cache].stamp(cache, index, cycle).0
    }

    /// Brings the byte at `address` to the first level. Gives where to read it, and the cycle when it arrives.
    #[inline(always)]
    pub fn read(&mut self, port: Port, address: u64, cycle: u64, contents: &mut impl LineContents) -> (Endpoint, u64) {
        self.read_from(self.first(port), address, cycle, contents)
    }

    #[inline(always)]
    fn read_from(
        &mut self,
        level: Option<usize>,
        address: u64,
        cycle: u64,
        contents: &mut impl LineContents,
    ) -> (Endpoint, u64) {
        let Some(cache) = level else { return (Endpoint::Memory, cycle + self.memory_latency) };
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
        (place, looked_up.max(filled))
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
        self.write_to(self.data_cache, from, address, length, cycle, contents)
    }

    fn write_to(
        &mut self,
        level: Option<usize>,
        from: Endpoint,
        address: u64,
        length: usize,
        cycle: u64,
        contents: &mut impl LineContents,
    ) -> u64 {
        let Some(cache) = level else {
            contents.copy(from, Endpoint::Memory, address, length);
            return cycle + self.memory_latency;
        };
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
        self.data_path().filter_map(move |cache| {
            let level = &self.caches[cache];
            level.find(address).map(|index| (cache, level.lines[index].dirty))
        })
    }

    /// Where the newest copy of `address` is. No line moves.
    pub fn newest(&mut self, address: u64, cycle: u64) -> Endpoint {
        let nearest = self.holders(address).next();
        let found = nearest.and_then(|(cache, _)| Some((cache, self.caches[cache].find(address)?)));
        found.map_or(Endpoint::Memory, |(cache, index)| self.stamp(cache, index, cycle))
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
            if let Some(index) = self.caches[cache].find(address) {
                contents.copy(from, self.stamp(cache, index, cycle), address, length);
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

    /// The addresses that can share a set with `address`, in any cache, and no fewer than a longest line.
    pub fn stripe(&self, address: u64) -> Stripe {
        let low = self.caches.iter().map(|cache| cache.line_shift).max().unwrap_or(6);
        let way_bits = self.caches.iter().map(|cache| cache.line_shift + cache.sets.trailing_zeros());
        let high = way_bits.min().unwrap_or(12).max(low);
        Stripe { low, high, start: address & ((1 << high) - (1 << low)) }
    }

    /// A copy of just the stripe's sets. Given squeezed addresses, it moves lines exactly as the whole would.
    pub fn narrowed(&self, stripe: Stripe) -> Hierarchy {
        let narrow = |cache: &CacheLevel| {
            let sets = cache.sets >> (stripe.high - stripe.low);
            let whole_sets = (0..sets).map(|set| cache.set_of(stripe.expand(set << cache.line_shift)));
            let squeezed = |line: &LineState| match line.number {
                INVALID => *line,
                number => LineState { number: stripe.squeeze(number << cache.line_shift) >> cache.line_shift, ..*line },
            };
            CacheLevel {
                config: cache.config.clone(),
                sets,
                lines: whole_sets
                    .clone()
                    .flat_map(|set| cache.lines[cache.ways_of(set)].iter().map(squeezed))
                    .collect(),
                recent: (INVALID, 0),
                draws: whole_sets.map(|set| cache.draws[set]).collect(),
                ..*cache
            }
        };
        Hierarchy { caches: self.caches.iter().map(narrow).collect(), ..*self }
    }
}

/// The addresses whose bits from `low` up to `high` are those of `start`.
#[derive(Clone, Copy, Debug)]
pub struct Stripe {
    low: u32,
    high: u32,
    start: u64,
}

impl Stripe {
    /// The bytes in each of its pieces.
    pub fn width(self) -> u64 {
        1 << self.low
    }

    /// The distance from one piece to the next.
    pub fn period(self) -> u64 {
        1 << self.high
    }

    /// The address of its first piece.
    pub fn start(self) -> u64 {
        self.start
    }

    /// Drops the bits that all its addresses share.
    pub fn squeeze(self, address: u64) -> u64 {
        (address >> self.high << self.low) | (address & (self.width() - 1))
    }

    fn expand(self, squeezed: u64) -> u64 {
        (squeezed >> self.low << self.high) | self.start | (squeezed & (self.width() - 1))
    }
}
