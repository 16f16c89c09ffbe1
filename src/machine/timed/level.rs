//! One cache: which line each slot holds, and which is replaced next.

use std::ops::Range;

use super::endpoint::{Endpoint, LineAccess};
use crate::machine::config::{CacheConfig, Replacement};

pub(super) const OUTSTANDING_MISSES: usize = 6;
pub(super) const INVALID: u64 = u64::MAX;

#[derive(Clone, Copy)]
pub(super) struct LineState {
    /// The address divided by the line length.
    pub number: u64,
    /// The line with the lowest rank is replaced first.
    pub rank: u64,
    pub filled: u64,
    pub stamp: u64,
    pub dirty: bool,
}

#[derive(Clone)]
pub(super) struct CacheLevel {
    pub config: CacheConfig,
    pub line_shift: u32,
    pub sets: u64,
    pub lines: Vec<LineState>,
    /// Each set draws its own victims, so that it can be followed without the others.
    pub draws: Vec<u32>,
    pub last_rank: u64,
    /// The number and the index of the line that was used last. Using it again changes no order.
    pub recent: (u64, usize),
    /// They include the lines that were prefetched.
    pub misses: u64,
    pub prefetches: u64,
    pub miss_ends: [u64; OUTSTANDING_MISSES],
}

impl CacheLevel {
    pub fn new(config: &CacheConfig) -> CacheLevel {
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
            prefetches: 0,
            miss_ends: [0; OUTSTANDING_MISSES],
        }
    }

    #[inline(always)]
    pub fn set_of(&self, address: u64) -> usize {
        let number = address >> self.line_shift;
        (if self.sets & (self.sets - 1) == 0 { number & (self.sets - 1) } else { number % self.sets }) as usize
    }

    #[inline(always)]
    pub fn ways_of(&self, set: usize) -> Range<usize> {
        let ways = self.config.ways as usize;
        set * ways..(set + 1) * ways
    }

    #[inline(always)]
    pub fn find(&self, address: u64) -> Option<usize> {
        let ways = self.ways_of(self.set_of(address));
        let number = address >> self.line_shift;
        self.lines[ways.clone()].iter().position(|line| line.number == number).map(|way| ways.start + way)
    }

    /// Finds the line as the program does, which the replacement policy notices.
    #[inline(always)]
    pub fn hit(&mut self, address: u64) -> Option<usize> {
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
    pub fn promote(&mut self, index: usize) {
        self.last_rank += 1;
        self.lines[index].rank = self.last_rank;
    }

    /// Gives the access, and the cycle when the line was filled. `cache` is its own number.
    #[inline(always)]
    pub fn stamp(&mut self, cache: usize, index: usize, cycle: u64) -> (Endpoint, u64) {
        let (start, length, line) = (index << self.line_shift, self.config.line as usize, &mut self.lines[index]);
        line.stamp = line.stamp.max(cycle);
        (Endpoint::Line(LineAccess { cache, start, length, cycle: line.stamp, clean: !line.dirty }), line.filled)
    }

    pub fn victim(&mut self, address: u64) -> usize {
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
