//! How many faults an array gets, and how they are cut into shards.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::monitor::Stopped;
use crate::machine::config::ArrayId;
use crate::stats::{clopper_pearson, normal_quantile};

/// Any array with live bits gets this many faults, unless an [`Allotment`] decides.
const FEWEST: u64 = 100;
/// No array gets more.
const MOST: u64 = 1_000_000;

/// For the methods that go by a margin alone, if the campaign gives none.
const DEFAULT_MARGIN: f64 = 0.03;

/// What a campaign must achieve. Where both limits are given, both must hold.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sampling {
    /// The furthest that either end of an array's interval may lie from its AVF.
    pub margin: Option<f64>,
    /// The same, relative to the AVF.
    pub precision: Option<f64>,
    pub confidence: f64,
    pub seed: u64,
}

/// One round of a campaign whose sizes are chosen from outside, by what the faults so far mean for the system.
#[derive(Clone, Debug, PartialEq)]
pub struct Allotment {
    /// An array that is not listed gets [`Quota::FIRST`].
    pub quotas: BTreeMap<ArrayId, Quota>,
    /// Of this round's intervals. It is above the stated one, since the round that ends the campaign is picked by its
    /// results.
    pub confidence: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quota {
    pub trials: u64,
    /// What the last round is expected to ask for.
    pub likely: u64,
    /// Whether more would have been asked for, but for the cap.
    pub capped: bool,
}

impl Quota {
    pub const FIRST: Quota = Quota { trials: 50, likely: 50, capped: false };
}

impl Allotment {
    pub fn quota(&self, array: ArrayId) -> Quota {
        self.quotas.get(&array).copied().unwrap_or(Quota::FIRST)
    }
}

/// The most faults that an array gets for the sake of a relative precision: 20,000 at 10%, which is enough while 1 live
/// fault in 28 fails.
pub fn cap_for(precision: f64) -> u64 {
    ((200.0 / (precision * precision)).round() as u64).clamp(FEWEST, MOST)
}

/// The size of the smallest sample of whole shards that has so many trials.
pub fn whole_shards(trials: u64) -> u64 {
    shards(0, trials).last().map_or(0, |shard| shard.end)
}

/// The shard that starts at trial `start`. Shards grow with the sample, and never depend on what is asked of it, so a
/// tighter campaign reuses those of a looser one.
pub fn shard_from(start: u64) -> Range<u64> {
    let size = match start {
        0..1_000 => 50,
        1_000..5_000 => 200,
        5_000..50_000 => 1_000,
        _ => 10_000,
    };
    start..start + size
}

/// The shards from trial `start` on that cover the trials before `end`.
pub fn shards(start: u64, end: u64) -> impl Iterator<Item = Range<u64>> {
    std::iter::successors(Some(shard_from(start)), |shard| Some(shard_from(shard.end)))
        .take_while(move |shard| shard.start < end)
}

/// A shard, by its array and first trial.
pub type ShardId = (ArrayId, u64);

/// Keeps finished shards, so that a campaign that is killed goes on where it was.
pub trait ShardStore<T>: Sync {
    fn load(&self, array: ArrayId, trials: &Range<u64>) -> Option<Vec<T>>;
    /// A store that cannot keep the shard stops the campaign.
    fn save(&self, array: ArrayId, trials: &Range<u64>, results: &[T]) -> Result<(), Stopped>;

    /// Hears which shards are due next, and may have them computed elsewhere.
    fn expect(&self, _shards: &[ShardId]) -> Result<(), Stopped> {
        Ok(())
    }
}

/// Keeps nothing.
impl<T> ShardStore<T> for () {
    fn load(&self, _: ArrayId, _: &Range<u64>) -> Option<Vec<T>> {
        None
    }

    fn save(&self, _: ArrayId, _: &Range<u64>, _: &[T]) -> Result<(), Stopped> {
        Ok(())
    }
}

/// Where a sample stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sufficiency {
    Enough,
    /// The cap was reached first.
    Capped,
    /// It is likely to need about this many trials in all.
    More(u64),
}

impl Sampling {
    /// How far the interval of a share reaches from its estimate.
    fn reach(&self, failures: u64, trials: u64) -> f64 {
        clopper_pearson(failures, trials, self.confidence).margin_around(failures as f64 / trials as f64)
    }

    /// The fewest trials, in whole shards, that meet `margin` whatever they show, where `live` of all faults are sampled.
    /// Being fixed before any outcome is known, that size cannot bias the interval.
    pub fn trials_for_margin(&self, margin: f64, live: f64) -> u64 {
        // The exact interval is wider than the normal one, so the search starts a little below what that needs.
        let normal = (normal_quantile(self.confidence) * live / margin / 2.0).powi(2);
        let mut ends = shards(0, MOST).map(|shard| shard.end).filter(|&end| end >= FEWEST.max((0.98 * normal) as u64));
        // The interval reaches furthest at a share a little under one half.
        let too_few =
            |&trials: &u64| (40..=50).any(|percent| live * self.reach(trials * percent / 100, trials) > margin);
        ends.find(|trials| !too_few(trials)).unwrap_or(MOST)
    }

    /// The trials of a method that samples every fault, and whose sample is fixed beforehand.
    pub fn plain_trials(&self) -> u64 {
        self.trials_for_margin(self.margin.unwrap_or(DEFAULT_MARGIN), 1.0)
    }

    /// The trials that an array gets before any outcome is looked at.
    pub fn fixed_trials(&self, live: f64) -> u64 {
        self.margin.map_or(FEWEST, |margin| self.trials_for_margin(margin, live))
    }

    /// Sampling for precision ends here.
    pub fn cap(&self) -> u64 {
        self.precision.map_or(MOST, cap_for)
    }

    /// Judges a sample that has at least its [`Sampling::fixed_trials`].
    pub fn sufficiency(&self, live: f64, failures: u64, trials: u64) -> Sufficiency {
        let reach = self.reach(failures, trials);
        let for_margin = self.margin.map_or(0.0, |margin| live * reach / margin);
        let for_precision = self.precision.map_or(0.0, |precision| reach * trials as f64 / failures as f64 / precision);
        let excess = for_margin.max(for_precision);
        if excess <= 1.0 {
            return Sufficiency::Enough;
        }
        if trials >= self.cap() {
            return Sufficiency::Capped;
        }
        // Intervals narrow with the square root of the sample.
        let likely = (trials as f64 * excess * excess).min(self.cap() as f64) as u64;
        Sufficiency::More(likely.max(trials + 1))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    const PRECISION: Sampling = Sampling { margin: None, precision: Some(0.1), confidence: 0.9, seed: 1 };

    #[test]
    fn a_margin_holds_for_every_count_of_failures() {
        for (margin, live) in [(0.03, 1.0), (0.03, 0.4), (0.01, 0.07)] {
            let sampling = Sampling { margin: Some(margin), precision: None, confidence: 0.99, seed: 1 };
            let trials = sampling.fixed_trials(live);
            assert!((0..=trials).all(|failures| sampling.sufficiency(live, failures, trials) == Sufficiency::Enough));
            let normal = (2.576 * live / margin / 2.0).powi(2);
            assert!((normal..normal * 1.15 + 100.0).contains(&(trials as f64)), "{trials} against {normal}");
        }
    }

    #[test]
    fn stopping_at_a_precision_keeps_the_stated_confidence() {
        let mut random = ChaCha8Rng::seed_from_u64(7);
        for share in [0.15, 0.5, 0.8, 0.97] {
            let covers = |_: &u32| {
                let (mut failures, mut trials) = (0, 0);
                while trials < FEWEST || matches!(PRECISION.sufficiency(1.0, failures, trials), Sufficiency::More(_)) {
                    let shard = shard_from(trials);
                    trials = shard.end;
                    failures += shard.filter(|_| random.random_bool(share)).count() as u64;
                }
                clopper_pearson(failures, trials, PRECISION.confidence).contains(share)
            };
            // 90% of 1,000, less three standard deviations.
            let covered = (0..1000).filter(covers).count();
            assert!(covered >= 872, "{covered} of 1000 at {share}");
        }
    }

    #[test]
    fn failures_that_never_come_end_at_the_cap() {
        assert_eq!(PRECISION.sufficiency(0.5, 0, 19_000), Sufficiency::More(20_000));
        assert_eq!(PRECISION.sufficiency(0.5, 0, 20_000), Sufficiency::Capped);
    }
}
