//! The fast campaign: measure the live bit-cycles, sample those alone, and replay each sample on the fast core.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{OnceLock, mpsc};

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::effects::Effect;
use super::liveness::Draw;
use super::replay::Replayer;
use super::tracker::{Landed, Tracker};
use crate::inject::{
    FaultFree, Monitor, Outcome, Record, Sampling, ShardId, ShardStore, Stage, Stopped, Sufficiency, Timing,
    shard_from, shards,
};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::timed::Hierarchy;
use crate::stats::stream;

/// Bounds the faults that wait for their replay, by the cache lines that their followers copy (40 bytes each).
const WAITING_LINES: usize = 6_000_000;
/// What a waiting fault costs besides, in the same unit.
const LINES_PER_FAULT: usize = 40;
/// Finding a fault costs little beside a pass over the whole run, so each pass finds more than seem to be needed.
const FEWEST_FOUND: u64 = 3_000;

/// What the timed fault-free run tells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    #[serde(flatten)]
    pub timing: Timing,
    live_byte_cycles: Vec<(ArrayId, u64)>,
}

impl Survey {
    pub fn take(fault_free: &FaultFree, config: &CoreConfig, monitor: &dyn Monitor) -> Result<Survey, Stopped> {
        let mut tracker = Tracker::new(config, &fault_free.image, &[], mpsc::channel().0);
        let timing = fault_free.time(config, &mut tracker, Stage::Timing, monitor)?;
        let live_byte_cycles = config.arrays().map(|array| (array, tracker.liveness.live_byte_cycles(array))).collect();
        Ok(Survey { timing, live_byte_cycles })
    }

    fn live_byte_cycles(&self, array: ArrayId) -> u64 {
        self.live_byte_cycles.iter().find(|(other, _)| *other == array).map_or(0, |&(_, live)| live)
    }

    /// The share of the array's exposed bit-cycles in which the bit is next read or copied. It has no sampling error.
    pub fn live_share(&self, config: &CoreConfig, array: ArrayId) -> f64 {
        8.0 * self.live_byte_cycles(array) as f64 / (config.bits(array) as f64 * self.timing.exposed().count() as f64)
    }
}

/// An array's sampled faults. Its AVF is `live` times the share of `records` that fail.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub array: ArrayId,
    /// See [`Survey::live_share`].
    pub live: f64,
    /// Independent uniform draws from the live bit-cycles, so each weighs `live / records.len()`. Empty if `live` is 0.
    pub records: Vec<Record>,
    /// Whether sampling ended at its cap, short of what was asked.
    pub capped: bool,
}

impl Sample {
    pub fn failures(&self) -> u64 {
        self.records.iter().filter(|record| record.outcome != Outcome::Masked || record.wrong_points != 0).count()
            as u64
    }
}

pub struct Campaign<'a> {
    pub fault_free: &'a FaultFree,
    pub config: &'a CoreConfig,
    pub survey: &'a Survey,
    pub sampling: Sampling,
    /// Tells this job's random streams from those of other jobs.
    pub job: &'a str,
    pub store: &'a dyn ShardStore<Record>,
    pub monitor: &'a dyn Monitor,
}

/// A drawn fault. Its record says "masked" for as long as it has an effect to replay.
struct Fault {
    record: Record,
    effect: Option<Box<dyn Effect>>,
}

/// An array that needs more faults.
struct Need {
    array: ArrayId,
    have: u64,
    /// Run the trials up to here next.
    run_to: u64,
    /// If a pass is needed to find those, let it find the trials up to here too.
    find_to: u64,
}

impl Campaign<'_> {
    /// Each array's sample is the shortest run of whole shards that is enough, however the work was batched.
    pub fn run(&self, arrays: &[ArrayId]) -> Result<Vec<Sample>, Stopped> {
        let empty =
            |&array| Sample { array, live: self.survey.live_share(self.config, array), records: vec![], capped: false };
        let mut samples: Vec<Sample> = arrays.iter().map(empty).collect();
        let fixed: Vec<u64> = samples.iter().map(|sample| self.sampling.fixed_trials(sample.live)).collect();
        let (mut found, mut finished) = (BTreeMap::new(), BTreeMap::new());
        let made = OnceLock::new();
        let replayer = || made.get_or_init(|| Replayer::new(self.fault_free));
        loop {
            let extended = samples.iter_mut().zip(&fixed);
            let needs: Vec<Need> =
                extended.filter_map(|(sample, &fixed)| self.extend(sample, fixed, &mut finished)).collect();
            if needs.is_empty() {
                return Ok(samples);
            }
            self.store.expect(&self.missing(&needs, |need| need.run_to, &mut finished))?;
            let due = self.missing(&needs, |need| need.run_to, &mut finished);
            if due.is_empty() {
                continue;
            }
            if !due.iter().any(|shard| found.contains_key(shard)) {
                found.clear();
                let later = self.missing(&needs, |need| need.find_to, &mut finished);
                let wanted = due.iter().chain(later.iter().filter(|shard| !due.contains(shard)));
                found = self.find(&self.batch(wanted.copied()), due.len(), replayer)?;
            }
            let kept = samples.iter().map(|sample| sample.records.len() as u64).sum::<u64>();
            let total = kept + needs.iter().map(|need| need.run_to - need.have).sum::<u64>();
            let ready = due.iter().filter_map(|shard| found.remove_entry(shard)).collect();
            finished.extend(self.replay(replayer(), ready, kept, total)?);
        }
    }

    /// Computes just these shards into the store.
    pub fn run_shards(&self, mut shards: &[ShardId]) -> Result<(), Stopped> {
        let replayer = Replayer::new(self.fault_free);
        while !shards.is_empty() {
            let batch = self.batch(shards.iter().copied());
            self.replay(&replayer, self.find(&batch, batch.len(), || &replayer)?.into_iter().collect(), 0, 0)?;
            shards = &shards[batch.len()..];
        }
        Ok(())
    }

    /// Adds finished shards to the sample until it is enough, or the next one is missing.
    fn extend(&self, sample: &mut Sample, fixed: u64, finished: &mut BTreeMap<ShardId, Vec<Record>>) -> Option<Need> {
        if self.survey.live_byte_cycles(sample.array) == 0 {
            return None;
        }
        loop {
            let have = sample.records.len() as u64;
            let sufficiency = (have >= fixed).then(|| self.sampling.sufficiency(sample.live, sample.failures(), have));
            let (run_to, likely) = match sufficiency {
                None => (fixed, fixed),
                // The guess is rough, so part of the way is gone first.
                Some(Sufficiency::More(likely)) => (have + (likely - have).div_ceil(2).min(3 * have), likely),
                Some(end) => {
                    sample.capped = end == Sufficiency::Capped;
                    return None;
                }
            };
            let stored = || self.store.load(sample.array, &shard_from(have));
            let Some(records) = finished.remove(&(sample.array, have)).or_else(stored) else {
                let generous = (2 * likely).max(FEWEST_FOUND).min(self.sampling.cap()).max(run_to);
                let find_to = if self.sampling.precision.is_some() { generous } else { run_to };
                return Some(Need { array: sample.array, have, run_to, find_to });
            };
            sample.records.extend(records);
        }
    }

    /// The shards up to each need's `end` that are neither finished nor stored.
    fn missing(
        &self,
        needs: &[Need],
        end: fn(&Need) -> u64,
        finished: &mut BTreeMap<ShardId, Vec<Record>>,
    ) -> Vec<ShardId> {
        let mut missing = Vec::new();
        for need in needs {
            for trials in shards(need.have, end(need)) {
                let shard = (need.array, trials.start);
                match finished.remove(&shard).or_else(|| self.store.load(need.array, &trials)) {
                    Some(records) => drop(finished.insert(shard, records)),
                    None => missing.push(shard),
                }
            }
        }
        missing
    }

    /// As many of the shards as may wait in memory together, and at least one.
    fn batch(&self, wanted: impl Iterator<Item = ShardId>) -> Vec<ShardId> {
        let caches = Hierarchy::new(self.config);
        let most = (WAITING_LINES / (caches.narrowed(caches.stripe(0)).lines() + LINES_PER_FAULT)) as u64;
        let mut faults = 0;
        let fits = |&(_, start): &ShardId| {
            let before = faults;
            faults += shard_from(start).end - start;
            before == 0 || faults <= most
        };
        wanted.take_while(fits).collect()
    }

    /// Draws the shards' faults, and meets them in a timed run. That run takes one thread, so meanwhile the others
    /// replay what it has met of the first `due` shards. The rest is replayed shard by shard, so that each is stored soon.
    fn find<'r>(
        &self,
        batch: &[ShardId],
        due: usize,
        replayer: impl FnOnce() -> &'r Replayer<'r> + Send,
    ) -> Result<BTreeMap<ShardId, Vec<Fault>>, Stopped> {
        let size = |&(_, start): &ShardId| shard_from(start).count();
        let draws: Vec<Draw> = batch.iter().flat_map(|&(array, start)| self.draws(array, shard_from(start))).collect();
        let (due, all_met) = (batch.iter().take(due).map(size).sum::<usize>(), AtomicBool::new(false));
        let (sender, receiver) = mpsc::channel();
        let meet = || {
            let mut tracker = Tracker::new(self.config, &self.fault_free.image, &draws, sender);
            let run = self.fault_free.time(self.config, &mut tracker, Stage::Sampling, self.monitor);
            all_met.store(true, Ordering::Relaxed);
            run.map(|_| tracker.into_records())
        };
        let replay_ahead = || {
            let replayer = replayer();
            let take = |Landed { draw, instruction, effect }| match draw < due && !all_met.load(Ordering::Relaxed) {
                true => (draw, replayer.outcome(instruction, effect), None),
                false => (draw, (Outcome::Masked, 0, None), Some(effect)),
            };
            receiver.into_iter().par_bridge().map(take).collect::<Vec<_>>()
        };
        let (records, landed) = rayon::join(meet, replay_ahead);
        let mut faults = Vec::from_iter(records?.into_iter().map(|record| Fault { record, effect: None }));
        for (draw, ending, effect) in landed {
            let fault = &mut faults[draw];
            ((fault.record.outcome, fault.record.wrong_points, fault.record.ending), fault.effect) = (ending, effect);
        }
        let mut faults = faults.into_iter();
        Ok(batch.iter().map(|shard| (*shard, faults.by_ref().take(size(shard)).collect())).collect())
    }

    fn draws(&self, array: ArrayId, trials: Range<u64>) -> impl Iterator<Item = Draw> {
        let (job, live) = (format!("{} live {array:?}", self.job), self.survey.live_byte_cycles(array));
        trials.map(move |trial| {
            let mut random = stream(self.sampling.seed, &job, trial);
            Draw { array, position: random.random_range(0..live), bit: random.random_range(0..8) }
        })
    }

    fn replay(
        &self,
        replayer: &Replayer,
        ready: Vec<(ShardId, Vec<Fault>)>,
        done: u64,
        total: u64,
    ) -> Result<Vec<(ShardId, Vec<Record>)>, Stopped> {
        let done = AtomicU64::new(done);
        let finish = |Fault { mut record, effect }: Fault| {
            self.monitor.progress(Stage::Faults, done.fetch_add(1, Ordering::Relaxed).min(total), total)?;
            if let (Some(landing), Some(effect)) = (&record.landing, effect) {
                (record.outcome, record.wrong_points, record.ending) = replayer.outcome(landing.instruction, effect);
            }
            Ok(record)
        };
        let finish_shard = |((array, start), faults): (ShardId, Vec<Fault>)| {
            let records: Vec<Record> = faults.into_par_iter().with_max_len(1).map(finish).collect::<Result<_, _>>()?;
            self.store.save(array, &shard_from(start), &records)?;
            Ok(((array, start), records))
        };
        ready.into_par_iter().with_max_len(1).map(finish_shard).collect()
    }
}
