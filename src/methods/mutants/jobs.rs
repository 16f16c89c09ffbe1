//! The jobs that measure a program with mutants. They know nothing of any core.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::engine::{self, CallCount, Catalog, Class, Mutant, Population, Subject, Trial};
use super::{HostProgram, MutantError, VERSION};
use crate::inject::Stage;
use crate::jobs::run::output_key;
use crate::jobs::{Job, Key, Layer, Sharded, Store, Worker};
use crate::stats::stream;

/// A function, by its index in [`Overview::functions`], and a class of its mutants.
pub type MutantTable = (u32, Class);

type Shard = (MutantTable, Range<u64>);

/// What the fault-free native run tells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Overview {
    /// Their names in the source.
    pub functions: Vec<String>,
    pub calls: Vec<CallCount>,
    /// The tables that have any mutants, in order.
    pub tables: Vec<MutantTable>,
    pub exit: u8,
    /// A hash of standard output.
    pub stdout: Key,
    pub missing_files: Vec<String>,
}

pub struct ProfileJob(pub Arc<HostProgram>);

impl Job for ProfileJob {
    type Output = Overview;
    type Error = MutantError;
    const KIND: (Layer, &'static str) = (Layer::Software, "profile");

    fn key(&self) -> Result<Key, MutantError> {
        self.0.key()
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<Overview, MutantError> {
        self.0.with_subject(worker.store, |subject: &Subject, catalog: &Catalog| {
            let (profile, observed) = (&subject.profile, &self.0.criteria.observed);
            if let Some((function, _)) = observed.iter().zip(&profile.observed_calls).find(|(_, calls)| **calls == 0) {
                return Err(MutantError::Unobservable(function.clone()));
            }
            Ok(Overview {
                functions: catalog.functions.clone(),
                calls: profile.calls.clone(),
                tables: Population::all(catalog, &profile.runs).into_keys().collect(),
                exit: profile.exit,
                missing_files: profile.missing_files.clone(),
                stdout: output_key(subject.output().get(&[][..]).map_or(&[], Vec::as_slice)),
            })
        })
    }
}

/// Shards double in size, so that another core mostly finds as many trials as it needs.
fn shards(trials: u64) -> impl Iterator<Item = Range<u64>> {
    let next = |shard: &Range<u64>| Some(shard.end..shard.end + shard.end.min(1024));
    std::iter::successors(Some(0..32), next).take_while(move |shard| shard.start < trials)
}

/// The first so many trials of some of the [`Overview::tables`].
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct TrialsJob {
    pub program: Arc<HostProgram>,
    pub wanted: Vec<(MutantTable, u64)>,
}

impl Job for TrialsJob {
    type Output = Vec<Vec<Trial>>;
    type Error = MutantError;
    const KIND: (Layer, &'static str) = (Layer::Software, "mutants");
    const HAS_OWN_ENTRY: bool = false;

    fn key(&self) -> Result<Key, MutantError> {
        self.program.key()
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<Self::Output, MutantError> {
        let all = self.wanted.iter().flat_map(|&(table, trials)| shards(trials).map(move |it| (table, it)));
        let all: Vec<Shard> = all.collect();
        worker.offer(self, all.iter().map(|shard| (self.shard_key(key, shard), shard.clone())))?;
        let mut found = self.trials(key, &all, worker)?.into_iter();
        let table = |&(_, trials): &(MutantTable, u64)| {
            let shards = Vec::from_iter(found.by_ref().take(shards(trials).count()));
            shards.into_iter().flatten().take(trials as usize).collect()
        };
        Ok(self.wanted.iter().map(table).collect())
    }

    fn load(&self, key: Key, store: &Store) -> Option<Self::Output> {
        self.wanted.iter().map(|&wanted| self.stored_table(key, wanted, store)).collect()
    }

    fn parts(&self, key: Key, store: &Store) -> Option<Vec<bool>> {
        Some(self.wanted.iter().map(|&wanted| self.stored_table(key, wanted, store).is_some()).collect())
    }
}

impl Sharded for TrialsJob {
    type Shard = Shard;

    fn compute_shards(&self, key: Key, shards: &[Shard], worker: &Worker) -> Result<(), MutantError> {
        self.trials(key, shards, worker).map(drop)
    }
}

impl TrialsJob {
    fn shard_key(&self, key: Key, (table, trials): &Shard) -> Key {
        Key::builder("shard", VERSION).bytes(key).value(&(table, self.program.seed, trials)).finish()
    }

    fn stored_table(&self, key: Key, (table, trials): (MutantTable, u64), store: &Store) -> Option<Vec<Trial>> {
        let stored = shards(trials).map(|shard| store.get::<Vec<Trial>>(&self.shard_key(key, &(table, shard))));
        Some(stored.collect::<Option<Vec<_>>>()?.into_iter().flatten().take(trials as usize).collect())
    }

    fn draw(&self, key: Key, population: &Population, table: MutantTable, trial: u64) -> Mutant {
        population.draw(&mut stream(self.program.seed, format!("{key} {table:?}"), trial))
    }

    fn trials(&self, key: Key, shards: &[Shard], worker: &Worker) -> Result<Vec<Vec<Trial>>, MutantError> {
        let missing = shards.iter().filter(|shard| !worker.store.has(&self.shard_key(key, shard)));
        let (total, done) = (missing.map(|(_, trials)| trials.end - trials.start).sum(), AtomicU64::new(0));
        self.program.with_subject(worker.store, |subject, catalog| {
            let populations = Population::all(catalog, &subject.profile.runs);
            let run = |table: MutantTable, trial: u64| {
                worker.monitor.progress(Stage::Faults, done.fetch_add(1, Ordering::Relaxed), total)?;
                Ok(subject.try_mutant(self.draw(key, &populations[&table], table, trial))?)
            };
            let shard = |shard @ (table, trials): &Shard| {
                let compute = || trials.clone().into_par_iter().map(|trial| run(*table, trial)).collect();
                worker.store.get_or_compute(&self.shard_key(key, shard), compute)
            };
            shards.par_iter().map(shard).collect()
        })
    }

    /// Each trial as a module of its own: the index of the source that it replaces, and its text.
    pub fn single_mutants(
        &self,
        trials: &[(MutantTable, u64)],
        store: &Store,
    ) -> Result<Vec<(usize, String)>, MutantError> {
        let (modules, key) = (self.program.parse()?, self.key()?);
        self.program.with_subject(store, |subject, catalog| {
            let populations = Population::all(catalog, &subject.profile.runs);
            let single = |&(table, trial): &(MutantTable, u64)| {
                engine::single_mutant(&modules, &self.draw(key, &populations[&table], table, trial))
                    .expect("both forms number the sites alike")
            };
            Ok(trials.iter().map(single).collect())
        })
    }
}
