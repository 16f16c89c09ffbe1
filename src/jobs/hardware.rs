//! The jobs that run a program on the simulated core: the fault-free run, the fast campaign and plain injection.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::cluster::Work;
use super::{Fetched, Key, Store, StoreError};
pub use crate::inject::campaign::Sample;
use crate::inject::campaign::{Campaign, Survey};
use crate::inject::plain::Injection;
pub use crate::inject::plain::Tally;
use crate::inject::{
    Criteria, FaultFree, Monitor, RunError, Sampling, ShardId, ShardStore, Stage, Stopped, shard_from,
};
use crate::machine::config::{ArrayId, ConfigError, CoreConfig, Workload};

/// The version of the simulator's behaviour and of its stored results.
const VERSION: u32 = 1;

#[derive(Debug, thiserror::Error)]
pub enum HardwareError {
    #[error(transparent)]
    Core(#[from] ConfigError),
    #[error(transparent)]
    Program(#[from] RunError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("stopped on request")]
    Stopped,
}

impl From<Stopped> for HardwareError {
    fn from(_: Stopped) -> HardwareError {
        HardwareError::Stopped
    }
}

/// What a fault-free run measures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunSummary {
    pub instructions: u64,
    pub exit: i32,
    /// `None` if the run was not timed.
    pub cycles: Option<u64>,
    /// For each of the core's caches; empty if the run was not timed.
    pub misses: Vec<u64>,
    /// Files that the program tried to read, and that are not among its inputs.
    pub missing_files: Vec<String>,
    /// Each function's share of the instructions; empty if the run was not timed.
    pub profile: BTreeMap<String, f64>,
    /// A hash of its standard output.
    pub stdout: Key,
    /// The observed functions whose return type is unknown.
    pub untyped: Vec<String>,
}

impl RunSummary {
    fn untimed(fault_free: &FaultFree) -> RunSummary {
        RunSummary {
            instructions: fault_free.instructions(),
            exit: fault_free.exit,
            cycles: None,
            misses: Vec::new(),
            missing_files: fault_free.end.os.missing_files(),
            profile: BTreeMap::new(),
            stdout: super::mutants::output_key(&fault_free.end.os.stdout()),
            untyped: fault_free.untyped.clone(),
        }
    }

    fn timed(fault_free: &FaultFree, core: &CoreConfig, monitor: &dyn Monitor) -> Result<RunSummary, Stopped> {
        let (core, profile) = (fault_free.time(core, &mut (), Stage::Timing, monitor)?, fault_free.profile());
        Ok(RunSummary {
            cycles: Some(core.cycles()),
            misses: core.misses(),
            profile,
            ..RunSummary::untimed(fault_free)
        })
    }
}

pub(super) fn key(kind: &str, workload: &Workload, core: Option<&CoreConfig>) -> Key {
    let Workload { isa, binary, args, stdin, inputs, firmware } = workload;
    let start = Key::builder(kind, VERSION).value(&(isa, args, firmware, core)).bytes(binary).bytes(stdin);
    inputs.iter().fold(start, |key, (name, content)| key.bytes(name).bytes(content)).finish()
}

/// The fault-free run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunJob {
    pub workload: Arc<Workload>,
    /// `None` leaves the timing out.
    pub core: Option<CoreConfig>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RunResult {
    pub summary: RunSummary,
    pub stdout: Vec<u8>,
    /// The files that the program wrote, by name.
    pub files: BTreeMap<String, Vec<u8>>,
}

impl RunJob {
    /// The output is stored as raw bytes: standard output in part 0, then each file.
    fn stored(&self, store: &Store, key: &Key) -> Option<RunResult> {
        let (summary, names): (RunSummary, Vec<String>) = store.get(key)?;
        let output = |index| store.get_blob(&key.part("output", index));
        let files = names.into_iter().zip(1..).map(|(name, index)| Some((name, output(index)?)));
        Some(RunResult { summary, stdout: output(0)?, files: files.collect::<Option<_>>()? })
    }

    pub fn run(&self, store: &Store, monitor: &dyn Monitor) -> Result<Fetched<RunResult>, HardwareError> {
        let key = key("run", &self.workload, self.core.as_ref());
        if let Some(value) = self.stored(store, &key) {
            return Ok(Fetched { value, cached: true });
        }
        self.core.iter().try_for_each(|core| core.check(self.workload.isa))?;
        let fault_free = FaultFree::run(&self.workload)?;
        let summary = match &self.core {
            Some(core) => RunSummary::timed(&fault_free, core, monitor)?,
            None => RunSummary::untimed(&fault_free),
        };
        let value = RunResult { summary, stdout: fault_free.end.os.stdout(), files: fault_free.end.os.written_files() };
        for (bytes, index) in [&value.stdout].into_iter().chain(value.files.values()).zip(0..) {
            store.put_blob(&key.part("output", index), bytes)?;
        }
        store.put(&key, &(&value.summary, value.files.keys().collect::<Vec<_>>()))?;
        Ok(Fetched { value, cached: false })
    }
}

/// Faults in some arrays of a core that runs a program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CampaignJob {
    pub workload: Arc<Workload>,
    pub core: CoreConfig,
    pub arrays: Vec<ArrayId>,
    pub sampling: Sampling,
    pub criteria: Criteria,
}

/// The fault-free run, and a result for each of the job's arrays, in their order.
#[derive(Clone, Debug, PartialEq)]
pub struct Measured<T> {
    pub summary: RunSummary,
    pub arrays: Vec<T>,
}

/// Where one method's results for one core and program are stored.
struct Entries<'a> {
    store: &'a Store,
    key: Key,
    sampling: Sampling,
    failure: OnceLock<StoreError>,
    /// What a cluster is asked to do for missing shards, and who hears how that goes.
    work: Option<(&'a (dyn Fn() -> Work + Sync), &'a dyn Monitor)>,
}

impl Entries<'_> {
    /// Trials depend on the seed and on nothing else that is asked of a campaign.
    fn shard(&self, array: ArrayId, trials: &Range<u64>) -> Key {
        Key::builder("shard", VERSION).bytes(self.key).value(&(array, self.sampling.seed, trials)).finish()
    }

    fn array(&self, array: ArrayId) -> Key {
        Key::builder("array", VERSION).bytes(self.key).value(&(array, self.sampling)).finish()
    }

    fn fail(&self, error: StoreError) -> Stopped {
        self.failure.get_or_init(|| error);
        Stopped
    }

    /// The store's failure, if that is what stopped the work.
    fn blame(self, error: HardwareError) -> HardwareError {
        self.failure.into_inner().map_or(error, HardwareError::Store)
    }

    fn whole<T: DeserializeOwned>(&self, arrays: &[ArrayId]) -> Option<Measured<T>> {
        let arrays = arrays.iter().map(|&array| self.store.get(&self.array(array))).collect::<Option<_>>()?;
        Some(Measured { summary: self.store.get(&self.key)?, arrays })
    }
}

impl<T: Serialize + DeserializeOwned> ShardStore<T> for Entries<'_> {
    fn load(&self, array: ArrayId, trials: &Range<u64>) -> Option<Vec<T>> {
        self.store.get(&self.shard(array, trials))
    }

    fn save(&self, array: ArrayId, trials: &Range<u64>, results: &[T]) -> Result<(), Stopped> {
        self.store.put(&self.shard(array, trials), &results).map_err(|error| self.fail(error))
    }

    fn expect(&self, shards: &[ShardId]) -> Result<(), Stopped> {
        let Some((work, monitor)) = self.work else { return Ok(()) };
        let keyed = shards.iter().map(|&(array, start)| (self.shard(array, &shard_from(start)), (array, start)));
        self.store.delegate(work, keyed, monitor).map_err(|error| self.fail(error))
    }
}

impl CampaignJob {
    fn entries<'a>(&self, method: &str, store: &'a Store) -> Entries<'a> {
        let run = key(method, &self.workload, Some(&self.core));
        let key = Key::builder("judged", VERSION).bytes(run).value(&self.criteria).finish();
        Entries { store, key, sampling: self.sampling, failure: OnceLock::new(), work: None }
    }

    /// The fast campaign's result, if all of it is stored. It simulates nothing.
    pub fn stored(&self, store: &Store) -> Option<Measured<Sample>> {
        self.entries("replay", store).whole(&self.arrays)
    }

    /// Runs what the store lacks of the fast campaign.
    pub fn run(&self, store: &Store, monitor: &dyn Monitor) -> Result<Fetched<Measured<Sample>>, HardwareError> {
        let work = || Work::Campaign(self.clone());
        self.measure(
            Entries { work: Some((&work, monitor)), ..self.entries("replay", store) },
            |fault_free, entries| {
                let campaign = || self.with_campaign(fault_free, entries, monitor, |it| it.run(&self.arrays));
                let (result, profile) = rayon::join(campaign, || fault_free.profile());
                let (arrays, Survey { cycles, misses, .. }) = result?;
                let summary = RunSummary { cycles: Some(cycles), misses, profile, ..RunSummary::untimed(fault_free) };
                Ok(Measured { summary, arrays })
            },
        )
    }

    /// Runs what the store lacks of plain injection into the same arrays.
    pub fn validate(&self, store: &Store, monitor: &dyn Monitor) -> Result<Fetched<Measured<Tally>>, HardwareError> {
        let work = || Work::Injection(self.clone());
        self.measure(Entries { work: Some((&work, monitor)), ..self.entries("plain", store) }, |fault_free, entries| {
            let summary = RunSummary::timed(fault_free, &self.core, monitor)?;
            let (config, sampling, job) = (&self.core, self.sampling, &entries.key.to_string());
            let cycles = summary.cycles.expect("the run was timed");
            let arrays =
                Injection { fault_free, config, cycles, sampling, job, store: entries, monitor }.run(&self.arrays)?;
            Ok(Measured { summary, arrays })
        })
    }

    pub(super) fn run_shards(&self, store: &Store, shards: &[ShardId]) -> Result<(), HardwareError> {
        let (fault_free, entries) =
            (FaultFree::judged_by(&self.workload, &self.criteria)?, self.entries("replay", store));
        self.with_campaign(&fault_free, &entries, &(), |it| it.run_shards(shards))
            .map(drop)
            .map_err(|it| entries.blame(it))
    }

    pub(super) fn inject_shards(&self, store: &Store, shards: &[ShardId]) -> Result<(), HardwareError> {
        let (fault_free, entries) =
            (&FaultFree::judged_by(&self.workload, &self.criteria)?, self.entries("plain", store));
        let cycles = fault_free.time(&self.core, &mut (), Stage::Timing, &())?.cycles();
        let (config, sampling, job) = (&self.core, self.sampling, &entries.key.to_string());
        let injection = Injection { fault_free, config, cycles, sampling, job, store: &entries, monitor: &() };
        let done = shards.iter().try_for_each(|&shard| injection.run_shard(shard, || Ok(())).map(drop));
        done.map_err(|stopped| entries.blame(stopped.into()))
    }

    fn with_campaign<T>(
        &self,
        fault_free: &FaultFree,
        entries: &Entries,
        monitor: &dyn Monitor,
        run: impl FnOnce(Campaign) -> Result<T, Stopped>,
    ) -> Result<(T, Survey), HardwareError> {
        let take = || Survey::take(fault_free, &self.core, monitor).map_err(HardwareError::from);
        let survey = entries.store.get_or_compute(&entries.key.part("survey", 0), take)?.value;
        let (config, sampling, job) = (&self.core, self.sampling, &entries.key.to_string());
        Ok((run(Campaign { fault_free, config, survey: &survey, sampling, job, store: entries, monitor })?, survey))
    }

    fn measure<T: Serialize + DeserializeOwned>(
        &self,
        entries: Entries,
        simulate: impl FnOnce(&FaultFree, &Entries) -> Result<Measured<T>, HardwareError>,
    ) -> Result<Fetched<Measured<T>>, HardwareError> {
        if let Some(value) = entries.whole(&self.arrays) {
            return Ok(Fetched { value, cached: true });
        }
        self.core.check(self.workload.isa)?;
        let result = simulate(&FaultFree::judged_by(&self.workload, &self.criteria)?, &entries);
        let value = match result {
            Ok(value) => value,
            Err(error) => return Err(entries.blame(error)),
        };
        for (&array, result) in self.arrays.iter().zip(&value.arrays) {
            entries.store.put(&entries.array(array), result)?;
        }
        entries.store.put(&entries.key, &value.summary)?;
        Ok(Fetched { value, cached: false })
    }
}
