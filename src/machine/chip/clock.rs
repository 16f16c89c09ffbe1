//! The guest's time, which follows the count of instructions at a fixed pace, and jumps while the core sleeps.

use super::PACE_UNIT;

/// The time of an event that does not come.
pub const NEVER: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clock {
    pub(super) pace: u64,
    /// In cycles.
    pub slept: u64,
}

impl Clock {
    /// The cycles since reset, after so many instructions.
    #[inline]
    pub fn now(&self, instructions: u64) -> u64 {
        instructions * self.pace / PACE_UNIT + self.slept
    }

    /// The first count of instructions at which `time` has come, if the core stays awake.
    pub fn instructions_at(&self, time: u64) -> u64 {
        time.saturating_sub(self.slept).checked_mul(PACE_UNIT).map_or(NEVER, |scaled| scaled.div_ceil(self.pace))
    }
}
