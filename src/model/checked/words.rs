//! Sets of instruction words.

/// The words that have `ones` under the mask `fixed`. Words of different lengths are aligned at their lowest bit,
/// which is fetched first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Words {
    pub fixed: u64,
    pub ones: u64,
}

/// The bits of a pattern, written with the highest first, that are one of `letters`.
pub fn bits_with(pattern: &[char], letters: &[char]) -> u64 {
    pattern.iter().fold(0, |bits, letter| (bits << 1) | u64::from(letters.contains(letter)))
}

impl Words {
    pub fn matching(pattern: &[char]) -> Words {
        Words { fixed: bits_with(pattern, &['0', '1']), ones: bits_with(pattern, &['1']) }
    }

    /// The bits that keep the two sets apart. With none, they overlap.
    pub fn conflicts(self, other: Words) -> u64 {
        self.fixed & other.fixed & (self.ones ^ other.ones)
    }

    /// Sets that do not overlap, and together are this one without `other`.
    pub fn without(mut self, other: Words) -> Vec<Words> {
        if self.conflicts(other) != 0 {
            return vec![self];
        }
        let open = other.fixed & !self.fixed;
        let split = |bit: u64| {
            let outside = Words { fixed: self.fixed | bit, ones: self.ones | (bit & !other.ones) };
            self = Words { ones: outside.ones ^ bit, ..outside };
            outside
        };
        (0..64).map(|position| 1 << position).filter(|bit| open & bit != 0).map(split).collect()
    }

    /// Their share of all words.
    pub fn share(self) -> f64 {
        0.5f64.powi(self.fixed.count_ones() as i32)
    }
}
