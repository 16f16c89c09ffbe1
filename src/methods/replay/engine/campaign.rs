//! The fast campaign: measure the live bit-cycles, sample those alone, and replay each sample on the fast core.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc;

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::liveness::{Draw, Liveness, grain};
use super::passes::{Drawn, Fault, Passes};
use super::tracker::Tracker;
use crate::fault::layout::Events;
use crate::inject::{
    FaultFree, Monitor, Record, Sampling, ShardId, ShardStore, Stage, Stopped, Sufficiency, Timing, shard_from, shards,
};
use crate::machine::config::{ArrayId, ConfigError, CoreConfig};
use crate::stats::stream;

/// Finding a fault costs little beside a pass over the whole run, so each pass finds more than seem to be needed.
const FEWEST_FOUND: u64 = 3_000;

/// What the timed fault-free run tells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    #[serde(flatten)]
    pub timing: Timing,
    /// The length of each lifeline.
    live_byte_cycles: Vec<(ArrayId, u64)>,
}

impl Survey {
    pub fn take<E: From<Stopped> + From<ConfigError>>(
        fault_free: &FaultFree,
        config: &CoreConfig,
        monitor: &dyn Monitor,
    ) -> Result<Survey, E> {
        let mut tracker =
            Tracker::new((config, &fault_free.image), Liveness::new(config, &[]), &[], None, mpsc::channel().0);
        let timing = fault_free.time(config, &mut tracker, Stage::Timing, monitor)?.fitting()?;
        let live_byte_cycles = config.arrays().map(|array| (array, tracker.finder.length(array))).collect();
        Ok(Survey { timing, live_byte_cycles })
    }

    fn live_byte_cycles(&self, array: ArrayId) -> u64 {
        self.live_byte_cycles.iter().find(|(other, _)| *other == array).map_or(0, |&(_, live)| live)
    }

    /// The share of the array's exposed bit-cycles in which the bit is next read or copied. It has no sampling error.
    pub fn live_share(&self, config: &CoreConfig, array: ArrayId) -> f64 {
        grain(array) as f64 * self.live_byte_cycles(array) as f64
            / (config.bits(array) as f64 * self.timing.exposed().count() as f64)
    }
}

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

pub struct Campaign<'a> {
    pub passes: Passes<'a>,
    /// Of the arrays whose cells have clusters.
    pub events: &'a [(ArrayId, Events)],
    pub survey: &'a Survey,
    pub sampling: Sampling,
    /// Tells this job's random streams from those of other jobs.
    pub job: &'a str,
    pub store: &'a dyn ShardStore<Record>,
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
        let live = |array| {
            self.survey.live_share(self.passes.config, array) * self.events(array).map_or(1.0, Events::total_weight)
        };
        let empty = |&array| Sample { array, live: live(array), records: vec![], capped: false };
        let mut samples: Vec<Sample> = arrays.iter().map(empty).collect();
        let fixed: Vec<u64> = samples.iter().map(|sample| self.sampling.fixed_trials(sample.live)).collect();
        let (mut found, mut finished) = (BTreeMap::new(), BTreeMap::new());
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
                found = self.find(&self.batch(wanted.copied()), due.len())?;
            }
            let kept = samples.iter().map(|sample| sample.records.len() as u64).sum::<u64>();
            let total = kept + needs.iter().map(|need| need.run_to - need.have).sum::<u64>();
            let ready = due.iter().filter_map(|shard| found.remove_entry(shard)).collect();
            finished.extend(self.replay(ready, kept, total)?);
        }
    }

    /// Computes just these shards into the store.
    pub fn run_shards(&self, mut shards: &[ShardId]) -> Result<(), Stopped> {
        while !shards.is_empty() {
            let batch = self.batch(shards.iter().copied());
            self.replay(self.find(&batch, batch.len())?.into_iter().collect(), 0, 0)?;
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
        let most = self.passes.most_waiting() as u64;
        let mut faults = 0;
        let fits = |&(_, start): &ShardId| {
            let before = faults;
            faults += shard_from(start).end - start;
            before == 0 || faults <= most
        };
        wanted.take_while(fits).collect()
    }

    /// Draws the shards' faults, and meets them. What is not replayed meanwhile of the first `due` shards is replayed
    /// later, shard by shard, so that each is stored soon.
    fn find(&self, batch: &[ShardId], due: usize) -> Result<BTreeMap<ShardId, Vec<Fault>>, Stopped> {
        let size = |&(_, start): &ShardId| shard_from(start).count();
        let drawn: Vec<Drawn> = batch.iter().flat_map(|&(array, start)| self.draws(array, shard_from(start))).collect();
        let mut faults = self.passes.find(&drawn, batch.iter().take(due).map(size).sum())?.into_iter();
        Ok(batch.iter().map(|shard| (*shard, faults.by_ref().take(size(shard)).collect())).collect())
    }

    fn events(&self, array: ArrayId) -> Option<&Events> {
        self.events.iter().find(|(other, _)| *other == array).map(|(_, events)| events)
    }

    fn draws(&self, array: ArrayId, trials: Range<u64>) -> impl Iterator<Item = Drawn<'_>> {
        let (job, live) = (format!("{} live {array:?}", self.job), self.survey.live_byte_cycles(array));
        trials.map(move |trial| {
            let mut random = stream(self.sampling.seed, &job, trial);
            let draw =
                Draw { array, position: random.random_range(0..live), bit: random.random_range(0..grain(array) as u8) };
            let cluster = self.events(array).map(|events| (events, events.draw_around(&mut random)));
            (draw, cluster.filter(|(events, (shape, _))| events.shapes[*shape].cells.len() > 1))
        })
    }

    fn replay(
        &self,
        ready: Vec<(ShardId, Vec<Fault>)>,
        done: u64,
        total: u64,
    ) -> Result<Vec<(ShardId, Vec<Record>)>, Stopped> {
        let done = AtomicU64::new(done);
        let finish = |fault: Fault| {
            self.passes.monitor.progress(Stage::Faults, done.fetch_add(1, Ordering::Relaxed).min(total), total)?;
            Ok(self.passes.finish(fault))
        };
        let finish_shard = |((array, start), faults): (ShardId, Vec<Fault>)| {
            let records: Vec<Record> = faults.into_par_iter().with_max_len(1).map(finish).collect::<Result<_, _>>()?;
            self.store.save(array, &shard_from(start), &records)?;
            Ok(((array, start), records))
        };
        ready.into_par_iter().with_max_len(1).map(finish_shard).collect()
    }
}
