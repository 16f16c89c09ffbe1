//! The job that measures a program's functions with mutants of its IR. It knows nothing of any core.

mod building;
mod emulation;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::building::Switchable;
pub use self::emulation::Emulation;
use super::build::{BuildError, Toolchain};
use super::cluster::Work;
use super::{Fetched, Key, Store, StoreError};
use crate::inject::{Criteria, Monitor, Stage, Stopped};
use crate::machine::elf::source_name;
use crate::mutate::{self, Catalog, Inputs, Module, Mutant, Population, Subject, SubjectError};
pub use crate::mutate::{Calls, Class, Trial};
use crate::stats::stream;

/// The version of the mutants' meaning and of their stored results.
const VERSION: u32 = 1;

#[derive(Debug, thiserror::Error)]
pub enum MutantError {
    #[error(transparent)]
    Build(#[from] BuildError),
    #[error("the IR of source {} cannot be instrumented: {cause}", module + 1)]
    Unreadable { module: usize, cause: String },
    #[error("`{0}` cannot be observed: it has no IR of its own, or it never ran")]
    Unobservable(String),
    #[error("the program cannot be tested")]
    Subject(SubjectError),
    #[error("the result is not stored")]
    NotStored,
    #[error("stopped on request")]
    Stopped,
}

impl From<StoreError> for MutantError {
    fn from(error: StoreError) -> Self {
        Self::Build(error.into())
    }
}

impl From<Stopped> for MutantError {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

impl From<SubjectError> for MutantError {
    fn from(error: SubjectError) -> Self {
        Self::Subject(error)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MutantJob {
    /// The IR text of each source.
    pub modules: Vec<String>,
    /// Where the linker runs, and the flags that it gets.
    pub folder: PathBuf,
    pub flags: Vec<String>,
    pub args: Vec<String>,
    pub stdin: Vec<u8>,
    pub inputs: BTreeMap<String, Vec<u8>>,
    pub criteria: Criteria,
    pub seed: u64,
}

/// A function, by its index in [`Overview::functions`], and a class of its mutants.
pub type Table = (u32, Class);

type Shard = (Table, Range<u64>);

/// What the fault-free native run tells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Overview {
    /// Their names in the source.
    pub functions: Vec<String>,
    pub calls: Vec<Calls>,
    /// The tables that have any mutants, in order.
    pub tables: Vec<Table>,
    pub exit: u8,
    /// A hash of standard output.
    pub stdout: Key,
    pub missing_files: Vec<String>,
}

/// The hash that [`Overview::stdout`] is. Other kinds of job store it too, so it has a version of its own.
pub fn output_key(stdout: &[u8]) -> Key {
    Key::builder("output", 1).bytes(stdout).finish()
}

/// Shards double in size, so that another core mostly finds as many trials as it needs.
fn shards(trials: u64) -> impl Iterator<Item = Range<u64>> {
    let next = |shard: &Range<u64>| Some(shard.end..shard.end + shard.end.min(1024));
    std::iter::successors(Some(0..32), next).take_while(move |shard| shard.start < trials)
}

/// One use of a job. With no monitor it starts no tool, and gives only what is stored.
pub struct Lab<'a> {
    job: &'a MutantJob,
    store: &'a Store,
    monitor: Option<&'a dyn Monitor>,
    clang: Toolchain,
    /// Of the switchable build, and of the results.
    build_key: Key,
    key: Key,
}

impl MutantJob {
    pub fn open<'a>(&'a self, store: &'a Store, monitor: Option<&'a dyn Monitor>) -> Result<Lab<'a>, MutantError> {
        let clang = Toolchain::clang()?;
        let start =
            Key::builder("switchable", VERSION).bytes(clang.identity()).value(&(&self.flags, &self.criteria.observed));
        let texts = self.modules.iter().map(String::as_str).chain(mutate::RUNTIME.map(|(_, text)| text));
        let build_key = texts.fold(start, |key, text| key.bytes(text)).bytes(building::libraries(self)).finish();
        let start =
            Key::builder("mutants", VERSION).bytes(build_key).value(&(&self.args, &self.criteria)).bytes(&self.stdin);
        let key = self.inputs.iter().fold(start, |key, (name, content)| key.bytes(name).bytes(content)).finish();
        Ok(Lab { job: self, store, monitor, clang, build_key, key })
    }

    fn parse(&self) -> Result<Vec<Module>, MutantError> {
        let parse = |(module, text): (usize, &String)| {
            Module::parse(text, |symbol| source_name(symbol.as_bytes()))
                .map_err(|cause| MutantError::Unreadable { module, cause })
        };
        self.modules.iter().enumerate().map(parse).collect()
    }
}

impl Lab<'_> {
    /// Builds the program if need be, and hands it over once its fault-free runs have agreed.
    fn with_subject<T>(
        &self,
        work: impl FnOnce(&Subject, &Catalog) -> Result<T, MutantError>,
    ) -> Result<T, MutantError> {
        self.monitor.ok_or(MutantError::NotStored)?;
        let job = self.job;
        let Switchable { folder, catalog } = Switchable::get(job, &self.clang, self.store, &self.build_key)?;
        let inputs = Inputs { args: &job.args, stdin: &job.stdin, files: &job.inputs };
        work(&Subject::new(folder.path(), inputs, &catalog, job.criteria.tolerance)?, &catalog)
    }

    pub fn overview(&self) -> Result<Fetched<Overview>, MutantError> {
        let overview = |subject: &Subject, catalog: &Catalog| {
            let (profile, observed) = (&subject.profile, &self.job.criteria.observed);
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
        };
        match self.monitor {
            Some(_) => self.store.get_or_compute(&self.key, || self.with_subject(overview)),
            None => Ok(Fetched { value: self.store.get(&self.key).ok_or(MutantError::NotStored)?, cached: true }),
        }
    }

    fn shard_key(&self, table: Table, trials: &Range<u64>) -> Key {
        Key::builder("shard", VERSION).bytes(self.key).value(&(table, self.job.seed, trials)).finish()
    }

    fn draw(&self, population: &Population, table: Table, trial: u64) -> Mutant {
        population.draw(&mut stream(self.job.seed, format!("{} {table:?}", self.key), trial))
    }

    /// The first so many trials of each table, which must be among [`Overview::tables`].
    pub fn trials(&self, wanted: &BTreeMap<Table, u64>) -> Result<BTreeMap<Table, Fetched<Vec<Trial>>>, MutantError> {
        let all: Vec<Shard> =
            wanted.iter().flat_map(|(&table, &trials)| shards(trials).map(move |it| (table, it))).collect();
        if let Some(monitor) = self.monitor {
            let keyed = all.iter().map(|shard| (self.shard_key(shard.0, &shard.1), shard));
            self.store.delegate(|| Work::Mutants(self.job.clone()), keyed, monitor)?;
        }
        let mut tables: BTreeMap<Table, Fetched<Vec<Trial>>> = BTreeMap::new();
        for (&(table, _), shard) in all.iter().zip(self.run_shards(&all)?) {
            let whole = tables.entry(table).or_insert(Fetched { value: Vec::new(), cached: true });
            whole.cached &= shard.cached;
            whole.value.extend(shard.value);
            whole.value.truncate(wanted[&table] as usize);
        }
        Ok(tables)
    }

    pub(super) fn run_shards(&self, all: &[Shard]) -> Result<Vec<Fetched<Vec<Trial>>>, MutantError> {
        let mut shards: Vec<(Table, Range<u64>, Fetched<Vec<Trial>>)> = Vec::new();
        for (table, trials) in all.iter().cloned() {
            let stored: Option<Vec<Trial>> = self.store.get(&self.shard_key(table, &trials));
            shards.push((table, trials, Fetched { cached: stored.is_some(), value: stored.unwrap_or_default() }));
        }
        let total: u64 = shards.iter().filter(|shard| !shard.2.cached).map(|shard| shard.1.end - shard.1.start).sum();
        if total > 0 {
            self.with_subject(|subject, catalog| {
                let (populations, done) = (Population::all(catalog, &subject.profile.runs), AtomicU64::new(0));
                let run = |table: Table, trial: u64| {
                    let report = |monitor: &dyn Monitor| {
                        monitor.progress(Stage::Faults, done.fetch_add(1, Ordering::Relaxed), total)
                    };
                    self.monitor.map_or(Ok(()), report)?;
                    Ok(subject.try_mutant(self.draw(&populations[&table], table, trial))?)
                };
                let missing = shards.par_iter_mut().filter(|shard| !shard.2.cached);
                missing.try_for_each(|(table, trials, result)| {
                    let results = trials.clone().into_par_iter().map(|trial| run(*table, trial));
                    result.value = results.collect::<Result<_, MutantError>>()?;
                    Ok(self.store.put(&self.shard_key(*table, trials), &result.value)?)
                })
            })?;
        }
        Ok(shards.into_iter().map(|(_, _, result)| result).collect())
    }

    /// Some trials of each table as modules of their own: the index of the source that each replaces, and its text.
    pub fn single_mutants(&self, wanted: &[(Table, u64)]) -> Result<Vec<(usize, String)>, MutantError> {
        let modules = self.job.parse()?;
        self.with_subject(|subject, catalog| {
            let populations = Population::all(catalog, &subject.profile.runs);
            let single = |&(table, trial): &(Table, u64)| {
                mutate::single_mutant(&modules, &self.draw(&populations[&table], table, trial))
                    .expect("both forms number the sites alike")
            };
            Ok(wanted.iter().map(single).collect())
        })
    }
}
