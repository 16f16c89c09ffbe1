//! An array's sample, and how it grows shard by shard until it is enough.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::inject::{Allotment, Quota, Record, Sampling, Sufficiency, shard_from};
use crate::machine::config::ArrayId;

/// An array's sampled faults. Its AVF is `live` times the share of `records` that fail.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub array: ArrayId,
    /// See [`Survey::live_share`]. With clusters it is that times [`Events::total_weight`], and may pass 1: the records
    /// that do not [count](Record::counts) make up for that.
    pub live: f64,
    /// Independent uniform draws from the live bit-cycles, so each weighs `live / records.len()`. Empty if `live` is 0.
    pub records: Vec<Record>,
    /// Whether sampling ended at its cap, short of what was asked.
    pub capped: bool,
}

impl Sample {
    pub fn failures(&self) -> u64 {
        self.records.iter().filter(|record| record.fails()).count() as u64
    }
}

/// A sample that may need more faults.
pub struct Growing {
    pub sample: Sample,
    sampling: Sampling,
    /// The trials that it gets whatever they show.
    fixed: u64,
    quota: Option<Quota>,
    /// The trials to run next end here.
    pub run_to: u64,
    /// What it is expected to have in the end.
    pub likely: u64,
}

impl Growing {
    pub fn new(array: ArrayId, live: f64, sampling: Sampling, allotment: Option<&Allotment>) -> Self {
        let sampling = Sampling { confidence: allotment.map_or(sampling.confidence, |it| it.confidence), ..sampling };
        let quota = allotment.map(|it| it.quota(array));
        let own = if sampling.margin.or(sampling.precision).is_some() { sampling.fixed_trials(live) } else { 0 };
        let sample = Sample { array, live, records: Vec::new(), capped: false };
        Self { sample, sampling, fixed: own.max(quota.map_or(0, |it| it.trials)), quota, run_to: 0, likely: 0 }
    }

    pub fn have(&self) -> u64 {
        self.sample.records.len() as u64
    }

    pub fn is_enough(&self) -> bool {
        self.run_to == self.have()
    }

    /// Adds finished shards until it is enough, or the next one is missing. So it ends as the shortest run of whole
    /// shards that is enough, however the work was batched.
    pub fn extend(&mut self, mut finished: impl FnMut(&Range<u64>) -> Option<Vec<Record>>) {
        while self.sample.live > 0.0 {
            let (have, Sample { live, .. }) = (self.have(), &self.sample);
            let sufficiency =
                (have >= self.fixed).then(|| self.sampling.sufficiency(*live, self.sample.failures(), have));
            (self.run_to, self.likely) = match sufficiency {
                None => (self.fixed, self.fixed),
                // The guess is rough, so part of the way is gone first.
                Some(Sufficiency::More(likely)) => (have + (likely - have).div_ceil(2).min(3 * have), likely),
                Some(Sufficiency::Enough | Sufficiency::Capped) => (have, have),
            };
            self.likely = self.likely.max(self.quota.map_or(0, |it| it.likely));
            self.sample.capped = sufficiency == Some(Sufficiency::Capped) || self.quota.is_some_and(|it| it.capped);
            let Some(records) = (!self.is_enough()).then(|| finished(&shard_from(have))).flatten() else { return };
            self.sample.records.extend(records);
        }
    }
}
