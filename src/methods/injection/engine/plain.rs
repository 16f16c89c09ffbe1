//! Plain injection: flip a uniformly chosen bit or cluster in a uniformly chosen cycle, and run the timed core to the end.
//!
//! It knows nothing of liveness or replay. Its one saving is that a faulty run forks from the fault-free one shortly
//! before its flip.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::flipper::Flipper;
use crate::fault::codes::Damage;
use crate::fault::layout::Events;
use crate::inject::{FaultFree, Monitor, Outcome, Sampling, ShardId, ShardStore, Stage, Stopped, shard_from, shards};
use crate::machine::arrays::ArrayUpset;
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::timed::Plans;
use crate::stats::stream;

const FORK_POINTS: u64 = 64;

/// The outcomes of the faults injected into one array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub array: ArrayId,
    pub faults: u64,
    pub sdc: u64,
    pub crash: u64,
    #[serde(default, skip_serializing_if = "crate::fault::is_default")]
    pub detected: u64,
}

impl Tally {
    pub fn of(array: ArrayId, outcomes: &[Outcome]) -> Tally {
        let count = |wanted| outcomes.iter().filter(|&&outcome| outcome == wanted).count() as u64;
        let [sdc, crash, detected] = [Outcome::Sdc, Outcome::Crash, Outcome::Detected].map(count);
        Tally { array, faults: outcomes.len() as u64, sdc, crash, detected }
    }
}

pub struct Injection<'a> {
    pub fault_free: &'a FaultFree,
    pub config: &'a CoreConfig,
    /// Of the arrays whose cells have clusters.
    pub events: &'a [(ArrayId, Events)],
    /// Those of the timed fault-free run in which upsets strike.
    pub cycles: Range<u64>,
    /// Its `precision` does not apply.
    pub sampling: Sampling,
    /// Tells this job's random streams from those of other jobs.
    pub job: &'a str,
    pub store: &'a dyn ShardStore<Outcome>,
    pub monitor: &'a dyn Monitor,
}

impl Injection<'_> {
    pub fn run(&self, arrays: &[ArrayId]) -> Result<Vec<Tally>, Stopped> {
        let faults = self.sampling.plain_trials();
        let (done, total) = (AtomicU64::new(0), faults * arrays.len() as u64);
        let advance = |by: u64| self.monitor.progress(Stage::Faults, done.fetch_add(by, Ordering::Relaxed) + by, total);
        let shard = |array: ArrayId, trials: Range<u64>| {
            if let Some(outcomes) = self.store.load(array, &trials) {
                return advance(trials.end - trials.start).map(|()| outcomes);
            }
            self.run_shard((array, trials.start), || advance(1))
        };
        let all = arrays.iter().flat_map(|&array| shards(0, faults).map(move |trials| (array, trials.start)));
        self.store.expect(&Vec::from_iter(all))?;
        let tally = |&array: &ArrayId| {
            let all: Vec<Range<u64>> = shards(0, faults).collect();
            let outcomes: Result<Vec<_>, _> =
                all.into_par_iter().with_max_len(1).map(|trials| shard(array, trials)).collect();
            Ok(Tally::of(array, &outcomes?.concat()))
        };
        arrays.par_iter().map(tally).collect()
    }

    /// Computes one shard into the store.
    pub fn run_shard(
        &self,
        (array, start): ShardId,
        after_each: impl Fn() -> Result<(), Stopped>,
    ) -> Result<Vec<Outcome>, Stopped> {
        let upsets: Vec<ArrayUpset> = shard_from(start).map(|trial| self.draw(array, trial)).collect();
        let outcomes = inject(self.fault_free, self.config, &upsets, after_each)?;
        self.store.save(array, &shard_from(start), &outcomes).map(|()| outcomes)
    }

    fn draw(&self, array: ArrayId, trial: u64) -> ArrayUpset {
        let mut random = stream(self.sampling.seed, format!("{} plain {array:?}", self.job), trial);
        let bits = match self.events.iter().find(|(other, _)| *other == array) {
            Some((_, events)) => events.draw(&mut random),
            None => vec![random.random_range(0..self.config.bits(array))],
        };
        ArrayUpset { array, damage: Damage::unchecked(bits), cycle: random.random_range(self.cycles.clone()) }
    }
}

/// The outcome of each upset. `after_each` is called as each is known.
pub fn inject(
    fault_free: &FaultFree,
    config: &CoreConfig,
    upsets: &[ArrayUpset],
    after_each: impl Fn() -> Result<(), Stopped>,
) -> Result<Vec<Outcome>, Stopped> {
    let mut plans = Plans::new(&fault_free.image);
    let mut ahead = fault_free.exposed_core(config);
    let (mut fork, mut ended) = (ahead.clone(), false);
    let stride = (fault_free.instructions() - fault_free.lead_in()).div_ceil(FORK_POINTS);

    let mut order: Vec<usize> = (0..upsets.len()).collect();
    order.sort_by_key(|&index| upsets[index].cycle);
    let mut outcomes = vec![Outcome::Masked; upsets.len()];
    for index in order {
        // A run may fork only where no access is yet stamped later than its upset.
        while !ended && ahead.cycles() <= upsets[index].cycle {
            fork = ahead.clone();
            ended = ahead.run(&mut plans, ahead.instructions() + stride, &mut ()).is_err();
        }
        let mut run = |until: u64| {
            let (mut faulty, mut flipper) = (fork.clone(), Flipper::new(config, &upsets[index]));
            (faulty.run(&mut plans, until, &mut flipper), flipper.detected_after, faulty)
        };
        outcomes[index] = match run(fault_free.deadline()) {
            // What had been put out by then decides, so the run is repeated up to there.
            (_, Some(instructions), _) => fault_free.judge_detection(run(instructions).2.os()),
            (Ok(()), _, faulty) => fault_free.judge_hang(faulty.os()),
            (Err(end), _, faulty) => fault_free
                .if_in_time(fault_free.judge(end, faulty.os()), faulty.ended_at().saturating_sub(upsets[index].cycle)),
        };
        after_each()?;
    }
    Ok(outcomes)
}
