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
use super::sample::{Growing, Sample};
use super::tracker::Tracker;
use crate::fault::layout::Events;
use crate::inject::{
    Allotment, FaultFree, Monitor, Record, Sampling, ShardId, ShardStore, Stage, Stopped, Timing, shard_from, shards,
};
use crate::machine::config::{ArrayId, ConfigError, CoreConfig};
use crate::stats::stream;

/// Finding a fault costs little beside a pass over the whole run, so each pass finds more than seem to be needed.
const FEWEST_FOUND: u64 = 3_000;
/// One spare fault to so many instructions adds little to a timed run.
const INSTRUCTIONS_PER_SPARE: u64 = 1_000;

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

    /// What it says of the arrays of a core that has fewer.
    pub fn within(mut self, config: &CoreConfig) -> Survey {
        self.live_byte_cycles = config.arrays().map(|array| (array, self.live_byte_cycles(array))).collect();
        self
    }

    fn live_byte_cycles(&self, array: ArrayId) -> u64 {
        self.live_byte_cycles.iter().find(|(other, _)| *other == array).map_or(0, |&(_, live)| live)
    }

    /// The share of the array's exposed bit-cycles in which the bit is next read or copied. It has no sampling error.
    pub fn live_share(&self, config: &CoreConfig, array: ArrayId) -> f64 {
        grain(array) as f64 * self.live_byte_cycles(array) as f64
            / (config.bits(array) as f64 * self.timing.exposed().count() as f64)
    }

    /// See [`Sample::live`].
    pub fn live_weight(&self, config: &CoreConfig, events: &[(ArrayId, Events)], array: ArrayId) -> f64 {
        let own = events.iter().find(|(other, _)| *other == array);
        self.live_share(config, array) * own.map_or(1.0, |(_, events)| events.total_weight())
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

type Finished = BTreeMap<ShardId, Vec<Record>>;

/// Faults that a timed run has met, and that have yet to be replayed.
#[derive(Default)]
pub struct Found(BTreeMap<ShardId, Vec<Fault>>);

impl Campaign<'_> {
    pub fn run(&self, arrays: &[ArrayId]) -> Result<Vec<Sample>, Stopped> {
        self.run_round(arrays, None, &mut Found::default())
    }

    /// The faults that are `found` and not replayed wait there for the next round, which so needs no timed run.
    pub fn run_round(
        &self,
        arrays: &[ArrayId],
        allotment: Option<&Allotment>,
        Found(found): &mut Found,
    ) -> Result<Vec<Sample>, Stopped> {
        let (mut samples, mut finished) = (self.empty(arrays, allotment), BTreeMap::new());
        loop {
            self.extend(&mut samples, &mut finished);
            if samples.iter().all(Growing::is_enough) {
                return Ok(samples.into_iter().map(|it| it.sample).collect());
            }
            self.store.expect(&self.missing(&samples, |it| it.run_to, &mut finished))?;
            let due = self.missing(&samples, |it| it.run_to, &mut finished);
            if due.is_empty() {
                continue;
            }
            if !due.iter().any(|shard| found.contains_key(shard)) {
                found.clear();
                *found = self.find(&self.to_find(&samples, &due, allotment, &mut finished), due.len())?;
            }
            let (kept, total) = (samples.iter().map(Growing::have).sum(), samples.iter().map(|it| it.likely).sum());
            let ready = due.iter().filter_map(|shard| found.remove_entry(shard)).collect();
            finished.extend(self.replay(ready, kept, total)?);
        }
    }

    /// The first timed run of a campaign whose survey is only a guess. It gives `None` if the guess was wrong.
    pub fn confirm(&self, arrays: &[ArrayId], allotment: Option<&Allotment>) -> Result<Option<Found>, Stopped> {
        let (mut samples, mut finished) = (self.empty(arrays, allotment), BTreeMap::new());
        self.extend(&mut samples, &mut finished);
        let due = self.missing(&samples, |it| it.run_to, &mut finished);
        let agrees = |timing: &Timing, liveness: &Liveness| {
            let mut lengths = self.survey.live_byte_cycles.iter();
            *timing == self.survey.timing && lengths.all(|&(array, length)| liveness.length(array) == length)
        };
        Ok(self.find_if(&self.to_find(&samples, &due, allotment, &mut finished), due.len(), agrees)?.map(Found))
    }

    fn empty(&self, arrays: &[ArrayId], allotment: Option<&Allotment>) -> Vec<Growing> {
        let live = |array| self.survey.live_weight(self.passes.config, self.events, array);
        arrays.iter().map(|&array| Growing::new(array, live(array), self.sampling, allotment)).collect()
    }

    fn extend(&self, samples: &mut [Growing], finished: &mut Finished) {
        for growing in samples {
            let array = growing.sample.array;
            growing.extend(|trials| finished.remove(&(array, trials.start)).or_else(|| self.store.load(array, trials)));
        }
    }

    /// The shards for one timed run: those that are due, and then those that may be.
    fn to_find(
        &self,
        samples: &[Growing],
        due: &[ShardId],
        allotment: Option<&Allotment>,
        finished: &mut Finished,
    ) -> Vec<ShardId> {
        let later = self.missing(samples, |it| self.foresee(it, samples, allotment.is_some()).max(it.run_to), finished);
        self.batch(due.iter().chain(later.iter().filter(|shard| !due.contains(shard))).copied())
    }

    /// If a timed run is needed, it also finds the array's trials up to here, in case they are wanted later.
    fn foresee(&self, growing: &Growing, all: &[Growing], is_allotted: bool) -> u64 {
        if is_allotted && growing.sample.live > 0.0 {
            // Half of what is cheap beside the run goes evenly, and half by the live bits, which mostly make the FIT.
            let bits = |it: &Growing| it.sample.live * self.passes.config.bits(it.sample.array) as f64;
            let share = (1.0 / all.len() as f64 + bits(growing) / all.iter().map(bits).sum::<f64>()) / 2.0;
            let fault_free = self.passes.fault_free;
            let cheap = (fault_free.instructions() - fault_free.lead_in()) / INSTRUCTIONS_PER_SPARE;
            return (2 * growing.likely).max((cheap.min(self.passes.most_waiting() as u64) as f64 * share) as u64);
        }
        let may_grow = self.sampling.precision.is_some() && !growing.is_enough();
        if may_grow { (2 * growing.likely).max(FEWEST_FOUND).min(self.sampling.cap()) } else { 0 }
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

    /// The shards up to each sample's `end` that are neither finished nor stored. The arrays take turns, so that all
    /// have an estimate early.
    fn missing(&self, samples: &[Growing], end: impl Fn(&Growing) -> u64, finished: &mut Finished) -> Vec<ShardId> {
        let mut missing = Vec::new();
        for (growing, end) in samples.iter().map(|it| (it, end(it))) {
            for trials in shards(growing.have(), end) {
                let shard = (growing.sample.array, trials.start);
                match finished.remove(&shard).or_else(|| self.store.load(shard.0, &trials)) {
                    Some(records) => drop(finished.insert(shard, records)),
                    None => missing.push((trials.start as f64 / end as f64, shard)),
                }
            }
        }
        missing.sort_by(|a, b| a.0.total_cmp(&b.0));
        missing.into_iter().map(|(_, shard)| shard).collect()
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
        Ok(self.find_if(batch, due, |_, _| true)?.expect("any run will do"))
    }

    fn find_if(
        &self,
        batch: &[ShardId],
        due: usize,
        as_expected: impl FnOnce(&Timing, &Liveness) -> bool + Send,
    ) -> Result<Option<BTreeMap<ShardId, Vec<Fault>>>, Stopped> {
        let size = |&(_, start): &ShardId| shard_from(start).count();
        let drawn: Vec<Drawn> = batch.iter().flat_map(|&(array, start)| self.draws(array, shard_from(start))).collect();
        let faults = self.passes.find(&drawn, batch.iter().take(due).map(size).sum(), as_expected)?;
        let by_shard = |mut faults: std::vec::IntoIter<Fault>| {
            batch.iter().map(|shard| (*shard, faults.by_ref().take(size(shard)).collect())).collect()
        };
        Ok(faults.map(Vec::into_iter).map(by_shard))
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
        ready.into_iter().par_bridge().map(finish_shard).collect()
    }
}
