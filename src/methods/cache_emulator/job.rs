//! Faults in an emulated cache as a job.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::engine::{self, EmulatedCache};
use crate::fault::Outcome;
use crate::inject::{Stage, shard_from, shards};
use crate::jobs::{Job, Key, Layer, Sharded, Store, Worker};
use crate::methods::mutants::{HostProgram, MutantError, VERSION};
use crate::stats::stream;

#[derive(Serialize, Deserialize)]
pub struct Emulation {
    pub cache: EmulatedCache,
    pub permanent: bool,
}

#[derive(Serialize, Deserialize)]
pub struct EmulationJob {
    pub program: Arc<HostProgram>,
    pub emulation: Emulation,
    /// At least so many are tried.
    pub faults: u64,
}

/// How each fault ended. `None` is one that was masked with no run.
type Outcomes = Vec<Option<Outcome>>;

impl Job for EmulationJob {
    type Output = Outcomes;
    type Error = MutantError;
    const KIND: (Layer, &'static str) = (Layer::Software, "emulator");
    const HAS_OWN_ENTRY: bool = false;

    fn key(&self) -> Result<Key, MutantError> {
        let start = Key::builder("cache emulator", VERSION).bytes(self.program.key()?);
        Ok(start.value(&(&self.emulation, self.program.seed)).finish())
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<Outcomes, MutantError> {
        let starts = Vec::from_iter(shards(0, self.faults).map(|it| it.start));
        worker.offer(self, starts.iter().map(|&start| (key.part("shard", start), start)))?;
        self.outcomes(key, &starts, worker)
    }

    fn load(&self, key: Key, store: &Store) -> Option<Outcomes> {
        let stored = shards(0, self.faults).map(|it| store.get::<Outcomes>(&key.part("shard", it.start)));
        Some(stored.collect::<Option<Vec<_>>>()?.concat())
    }
}

impl Sharded for EmulationJob {
    /// The number of its first fault.
    type Shard = u64;

    fn compute_shards(&self, key: Key, starts: &[u64], worker: &Worker) -> Result<(), MutantError> {
        self.outcomes(key, starts, worker).map(drop)
    }
}

impl EmulationJob {
    /// One pass over the trace serves all the shards that are missing.
    fn outcomes(&self, key: Key, starts: &[u64], worker: &Worker) -> Result<Outcomes, MutantError> {
        let (Self { program, emulation, .. }, Worker { store, monitor, .. }) = (self, worker);
        let mut found: Vec<Option<Outcomes>> = starts.iter().map(|&it| store.get(&key.part("shard", it))).collect();
        let missing: Vec<_> = starts.iter().copied().zip(&mut found).filter(|(_, found)| found.is_none()).collect();
        if !missing.is_empty() {
            program.with_subject(store, |subject, catalog| {
                let trials = missing.iter().flat_map(|&(start, _)| shard_from(start));
                let streams = trials.map(|trial| stream(program.seed, key, trial)).collect();
                let (victims, Emulation { cache, permanent }) = (|| stream(program.seed, "victims", 0), emulation);
                let strikes = engine::locate(subject, catalog, cache, *permanent, &victims, streams)?;

                let (total, done) = (strikes.len() as u64, AtomicU64::new(0));
                let mut strikes = strikes.into_iter();
                let take =
                    |(start, found)| (start, found, Vec::from_iter(strikes.by_ref().take(shard_from(start).count())));
                let run = |strike: Option<_>| {
                    monitor.progress(Stage::Faults, done.fetch_add(1, Ordering::Relaxed), total)?;
                    Ok(strike.map(|strike| subject.try_strike(strike)).transpose()?)
                };
                Vec::from_iter(missing.into_iter().map(take)).into_par_iter().try_for_each(|(start, found, strikes)| {
                    let outcomes = found.insert(strikes.into_par_iter().map(run).collect::<Result<_, MutantError>>()?);
                    Ok(store.put(&key.part("shard", start), outcomes)?)
                })
            })?;
        }
        Ok(found.into_iter().flatten().flatten().collect())
    }
}
