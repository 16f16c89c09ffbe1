//! The few sets of each cache that decide what becomes of some lines, so that those can be simulated alone.

use super::hierarchy::Hierarchy;
use super::level::{CacheLevel, INVALID, LineState};
use crate::machine::pages::PAGE;

impl Hierarchy {
    /// The addresses that can share a set with one of `addresses`, in any cache, or make a cache prefetch into such a
    /// set. Its pieces are no shorter than a longest line.
    pub fn stripe(&self, addresses: &[u64]) -> Stripe {
        let longest = self.longest_line().ilog2();
        let way_bits = self.caches.iter().map(|cache| cache.line_shift + cache.sets.trailing_zeros());
        let high = way_bits.min().unwrap_or(12).max(longest);
        let reach: u64 = self.caches.iter().map(|cache| u64::from(cache.config.prefetch * cache.config.line)).sum();
        let differs = |&address: &u64| {
            let line = address >> longest << longest;
            // No prefetch crosses a page, which helps only if a set's lines all lie alike in their pages.
            let reach = if 1 << high >= PAGE { reach.min(line % PAGE) } else { reach };
            if 2 * reach > 1 << high {
                u64::MAX
            } else {
                (line ^ addresses[0]) | (line.wrapping_sub(reach) ^ addresses[0])
            }
        };
        let differing = addresses.iter().map(differs).fold(0, |all, bits| all | bits) & ((1 << high) - 1);
        let low = longest.max(u64::BITS - differing.leading_zeros());
        Stripe { low, high, start: addresses[0] & ((1 << high) - (1 << low)) }
    }

    /// How many lines [`Hierarchy::narrowed`] would copy.
    pub fn lines_in(&self, stripe: Stripe) -> usize {
        self.lines() >> (stripe.high - stripe.low)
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
        let (caches, memories) = (self.caches.iter().map(narrow).collect(), self.memories.clone());
        Hierarchy { caches, memories, narrowed_to: stripe, ..*self }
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
    pub const WHOLE: Stripe = Stripe { low: 0, high: 0, start: 0 };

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

    pub fn expand(self, squeezed: u64) -> u64 {
        (squeezed >> self.low << self.high) | self.start | (squeezed & (self.width() - 1))
    }
}
