//! How far a ranking by FIT can be believed.

use serde::Serialize;

use crate::stats::Interval;

/// Of a list with the highest FIT first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Ranking {
    /// How many entries, from the top, have an interval above those of all that follow.
    pub settled: usize,
    /// How many of the next have an interval that reaches that of the first of them. 0 if all are settled.
    pub rivals: usize,
    /// The most FIT that a place may have which is not listed, since no sampled fault failed there.
    pub unlisted_fit: f64,
}

impl Ranking {
    pub fn new(intervals: &[Interval], unlisted_fit: f64) -> Self {
        // For each entry, the highest limit of all that follow it.
        let mut after = vec![unlisted_fit; intervals.len()];
        (1..intervals.len()).rev().for_each(|index| after[index - 1] = after[index].max(intervals[index].high));
        let settled = intervals.iter().zip(after).take_while(|(own, after)| own.low >= *after).count();
        let rest = &intervals[settled..];
        Self { settled, rivals: rest.iter().filter(|it| it.high >= rest[0].low).count(), unlisted_fit }
    }
}
