//! Which lines the caches hold, and when an access is answered. The rules are those of the timed core.

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::Geometry;
use super::code::CODE;
use crate::machine::config::{CacheConfig, Replacement};
use crate::stats::Stream;

const OUTSTANDING_MISSES: usize = 6;
const PAGE: u64 = 4096;

#[derive(Debug, Default)]
pub struct Line {
    pub address: u64,
    pub dirty: bool,
    /// The cycle when its bytes arrive.
    filled: u64,
    /// The value of [`Caches::clock`] at its last use.
    pub used: u64,
    /// The faults in it whose end is not yet known.
    pub faults: Vec<usize>,
}

#[derive(Default)]
struct Level {
    /// Only those that were used, each with its next victim last.
    sets: FxHashMap<u64, Vec<Line>>,
    misses: usize,
    miss_ends: [u64; OUTSTANDING_MISSES],
}

pub struct Caches<'a> {
    geometry: &'a Geometry,
    levels: Vec<Level>,
    /// Chooses victims under random replacement.
    random: Stream,
    /// The program's own count of instructions, as the current block began.
    pub clock: u64,
    /// The lines with faults that have left.
    pub evicted: Vec<Line>,
}

fn set_count(config: &CacheConfig) -> u64 {
    config.bytes / u64::from(config.line) / u64::from(config.ways)
}

impl<'a> Caches<'a> {
    pub fn new(geometry: &'a Geometry, random: Stream) -> Self {
        let levels = geometry.caches.iter().map(|_| Level::default()).collect();
        Self { geometry, levels, random, clock: 0, evicted: Vec::new() }
    }

    /// The set of an address, and the start of its line.
    fn set(&mut self, cache: usize, address: u64) -> (&mut Vec<Line>, u64) {
        let config = &self.geometry.caches[cache];
        let number = address / u64::from(config.line);
        (self.levels[cache].sets.entry(number % set_count(config)).or_default(), number * u64::from(config.line))
    }

    pub fn find(&mut self, cache: usize, address: u64) -> Option<&mut Line> {
        let (set, start) = self.set(cache, address);
        set.iter_mut().find(|line| line.address == start)
    }

    /// Gives the cycle when the line's bytes arrive, if it is there.
    fn touch(&mut self, cache: usize, address: u64) -> Option<u64> {
        let (is_lru, clock) = (self.geometry.caches[cache].replacement == Replacement::Lru, self.clock);
        let (set, start) = self.set(cache, address);
        let way = set.iter().position(|line| line.address == start)?;
        set[way].used = clock;
        let filled = set[way].filled;
        set[..=way].rotate_right(usize::from(is_lru));
        Some(filled)
    }

    fn memory_latency(&self, address: u64) -> u64 {
        self.geometry.memory_latencies[usize::from(address < CODE)].into()
    }

    /// Gives the cycle when the byte arrives. A `level` of `None` is memory.
    pub fn read(&mut self, level: Option<usize>, address: u64, cycle: u64) -> u64 {
        let Some(cache) = level else { return cycle + self.memory_latency(address) };
        let CacheConfig { line, latency, prefetch, .. } = self.geometry.caches[cache];
        let looked_up = cycle + u64::from(latency);
        let filled = self.touch(cache, address).unwrap_or_else(|| self.fill(cache, address, looked_up));
        let following = (1..=u64::from(prefetch)).map(|lines| address + lines * u64::from(line));
        for ahead in following.take_while(|ahead| ahead / PAGE == address / PAGE) {
            if self.find(cache, ahead).is_none() {
                self.fill(cache, ahead, looked_up);
            }
        }
        looked_up.max(filled)
    }

    /// Gives the cycle when this level has taken the bytes.
    pub fn write(&mut self, level: Option<usize>, address: u64, cycle: u64) -> u64 {
        let Some(cache) = level else { return cycle + self.memory_latency(address) };
        let CacheConfig { latency, write_back, write_allocate, next, .. } = self.geometry.caches[cache];
        let looked_up = cycle + u64::from(latency);
        let filled =
            self.touch(cache, address).or_else(|| write_allocate.then(|| self.fill(cache, address, looked_up)));
        self.find(cache, address).into_iter().for_each(|line| line.dirty = write_back);
        // A write buffer takes what goes further down, so the store does not wait for it.
        if filled.is_none() || !write_back {
            self.write(next, address, looked_up);
        }
        looked_up.max(filled.unwrap_or(0))
    }

    fn fill(&mut self, cache: usize, address: u64, cycle: u64) -> u64 {
        let (geometry, tracker) = (self.geometry, self.levels[cache].misses % OUTSTANDING_MISSES);
        let (config, start) = (&geometry.caches[cache], cycle.max(self.levels[cache].miss_ends[tracker]));
        let ways = config.ways as usize;
        if self.set(cache, address).0.len() == ways {
            let way =
                if config.replacement == Replacement::Random { self.random.random_range(0..ways) } else { ways - 1 };
            let victim = self.set(cache, address).0.remove(way);
            if victim.dirty {
                self.write(config.next, victim.address, start);
            }
            self.evicted.extend((!victim.faults.is_empty()).then_some(victim));
        }
        let filled = self.read(config.next, address, start) + u64::from(config.latency);
        // A write-back cache that fills from a dirty line takes over the duty to write it back.
        let source = config.next.filter(|&next| config.write_back && geometry.caches[next].line == config.line);
        let dirty =
            source.and_then(|next| self.find(next, address)).is_some_and(|line| std::mem::take(&mut line.dirty));
        self.levels[cache].miss_ends[tracker] = filled;
        self.levels[cache].misses += 1;
        let used = self.clock;
        let (set, address) = self.set(cache, address);
        set.insert(0, Line { address, dirty, filled, used, faults: Vec::new() });
        filled
    }

    /// One of the struck cache's bytes, all with equal odds: its line and its address. `None` if it is unused.
    pub fn draw_byte(&mut self, random: &mut Stream) -> Option<(&mut Line, u64)> {
        let (config, level) = (&self.geometry.caches[self.geometry.struck], &mut self.levels[self.geometry.struck]);
        let set = level.sets.get_mut(&random.random_range(0..set_count(config)))?;
        let line = set.get_mut(random.random_range(0..config.ways as usize))?;
        let address = line.address + u64::from(random.random_range(0..config.line));
        Some((line, address))
    }
}
