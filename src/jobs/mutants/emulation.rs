//! Faults in an emulated cache, run on the same build as mutants.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Lab, MutantError, VERSION};
use crate::fault::Outcome;
use crate::inject::{Stage, shard_from, shards};
use crate::jobs::cluster::Work;
use crate::jobs::{Fetched, Key};
use crate::mutate::{self, EmulatedCache};
use crate::stats::stream;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Emulation {
    pub cache: EmulatedCache,
    pub permanent: bool,
}

/// How each fault ended. `None` is one that was masked with no run.
type Outcomes = Vec<Option<Outcome>>;

impl Lab<'_> {
    fn emulation_key(&self, emulation: &Emulation) -> Key {
        Key::builder("cache emulator", VERSION).bytes(self.key).value(&(emulation, self.job.seed)).finish()
    }

    /// The outcomes of at least so many faults.
    pub fn emulate(&self, emulation: &Emulation, faults: u64) -> Result<Fetched<Outcomes>, MutantError> {
        let (key, starts) = (self.emulation_key(emulation), Vec::from_iter(shards(0, faults).map(|it| it.start)));
        if let Some(monitor) = self.monitor {
            let keyed = starts.iter().map(|&start| (key.part("shard", start), start));
            self.store.delegate(|| Work::Emulation(self.job.clone(), emulation.clone()), keyed, monitor)?;
        }
        self.emulate_shards(emulation, &starts)
    }

    /// Each shard is named by its first fault. One pass over the trace serves all that are missing.
    pub(in crate::jobs) fn emulate_shards(
        &self,
        emulation: &Emulation,
        starts: &[u64],
    ) -> Result<Fetched<Outcomes>, MutantError> {
        let key = self.emulation_key(emulation);
        let mut found: Vec<Option<Outcomes>> =
            starts.iter().map(|&it| self.store.get(&key.part("shard", it))).collect();
        let missing: Vec<_> = starts.iter().copied().zip(&mut found).filter(|(_, found)| found.is_none()).collect();
        let cached = missing.is_empty();
        if let Some(monitor) = self.monitor.filter(|_| !cached) {
            self.with_subject(|subject, catalog| {
                let trials = missing.iter().flat_map(|&(start, _)| shard_from(start));
                let streams = trials.map(|trial| stream(self.job.seed, key, trial)).collect();
                let (victims, Emulation { cache, permanent }) = (stream(self.job.seed, "victims", 0), emulation);
                let strikes = mutate::locate(subject, catalog, cache, *permanent, victims, streams)?;

                let (total, done) = (strikes.len() as u64, AtomicU64::new(0));
                let mut strikes = strikes.into_iter();
                let take =
                    |(start, found)| (start, found, Vec::from_iter(strikes.by_ref().take(shard_from(start).count())));
                let run = |strike: Option<mutate::Strike>| {
                    monitor.progress(Stage::Faults, done.fetch_add(1, Ordering::Relaxed), total)?;
                    Ok(strike.map(|strike| subject.try_strike(strike)).transpose()?)
                };
                Vec::from_iter(missing.into_iter().map(take)).into_par_iter().try_for_each(|(start, found, strikes)| {
                    let outcomes = found.insert(strikes.into_par_iter().map(run).collect::<Result<_, MutantError>>()?);
                    Ok(self.store.put(&key.part("shard", start), outcomes)?)
                })
            })?;
        }
        let found: Option<Vec<Outcomes>> = found.into_iter().collect();
        Ok(Fetched { value: found.ok_or(MutantError::NotStored)?.concat(), cached })
    }
}
