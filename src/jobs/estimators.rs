//! The jobs of the trace network, of faults in variables, and of stuck-at faults.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cluster::Work;
use super::hardware::{CampaignJob, HardwareError, Tally, key};
use super::{Fetched, Key, Store};
use crate::inject::network::{self, Vulnerability};
use crate::inject::stuck::{Persistence, Stuck};
use crate::inject::variables::{Design, Experiment, Measured};
use crate::inject::{Concern, Criteria, FaultFree, Monitor, Outcome, RunError, Sampling, Stage};
use crate::machine::config::{ArrayId, CoreConfig, Workload};
use crate::machine::debug::Variables;
use crate::machine::timed::Plans;
use crate::stats::stream;

const VERSION: u32 = 1;
const SHARD: u64 = 50;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NetworkJob {
    pub workload: Arc<Workload>,
    pub core: CoreConfig,
    /// The operations whose masking probability is declared.
    pub masking: BTreeMap<String, f64>,
}

impl NetworkJob {
    pub fn key(&self) -> Key {
        Key::builder("trace network", VERSION)
            .bytes(key("trace", &self.workload, Some(&self.core)))
            .value(&self.masking)
            .finish()
    }

    pub fn run(&self, store: &Store, monitor: &dyn Monitor) -> Result<Fetched<Vulnerability>, HardwareError> {
        store.get_or_compute(&self.key(), || {
            self.core.check(self.workload.isa)?;
            Ok(network::solve(&FaultFree::run(&self.workload)?, &self.core, &self.masking, monitor)?)
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VariablesJob {
    pub workload: Arc<Workload>,
    pub cache_bytes: u64,
    /// Its `precision` does not apply.
    pub sampling: Sampling,
    pub criteria: Criteria,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VariableTable {
    pub variables: Vec<Measured>,
    /// How many locals have no place in memory.
    pub unplaced: u64,
}

impl VariablesJob {
    pub fn key(&self) -> Key {
        let settings = (self.cache_bytes, self.sampling.plain_trials(), self.sampling.seed, &self.criteria);
        Key::builder("variables", VERSION).bytes(key("variables", &self.workload, None)).value(&settings).finish()
    }

    pub fn run(&self, store: &Store, monitor: &dyn Monitor) -> Result<Fetched<VariableTable>, HardwareError> {
        store.get_or_compute(&self.key(), || {
            self.with_experiment(monitor, |experiment, design| {
                let all = Vec::from_iter(0..design.shards());
                store.delegate(
                    || Work::Variables(self.clone()),
                    all.iter().map(|&it| (self.shard_key(it), it)),
                    monitor,
                )?;
                let outcomes = self.outcomes(experiment, &design, &all, store)?;
                Ok(VariableTable { variables: design.table(&outcomes), unplaced: experiment.variables.unplaced })
            })
        })
    }

    pub(super) fn run_shards(&self, store: &Store, shards: &[usize]) -> Result<(), HardwareError> {
        self.with_experiment(&(), |experiment, design| self.outcomes(experiment, &design, shards, store).map(drop))
    }

    fn shard_key(&self, shard: usize) -> Key {
        self.key().part("shard", shard as u64)
    }

    fn outcomes(
        &self,
        experiment: &Experiment,
        design: &Design,
        shards: &[usize],
        store: &Store,
    ) -> Result<Vec<Outcome>, HardwareError> {
        let run = |&shard: &usize| {
            let compute = || experiment.run_shard(design, shard).map_err(HardwareError::from);
            Ok(store.get_or_compute(&self.shard_key(shard), compute)?.value)
        };
        Ok(shards.par_iter().with_max_len(1).map(run).collect::<Result<Vec<_>, HardwareError>>()?.concat())
    }

    fn with_experiment<T>(
        &self,
        monitor: &dyn Monitor,
        work: impl FnOnce(&Experiment, Design) -> Result<T, HardwareError>,
    ) -> Result<T, HardwareError> {
        let fault_free = &FaultFree::judged_by(&self.workload, &self.criteria)?;
        let variables = &Variables::of(&self.workload.binary);
        let refuse = |cause: &str, fix: &str| RunError { concern: Concern::File, cause: cause.into(), fix: fix.into() };
        // A library may bring debug information of its own, and the program still lack it.
        let has_main = fault_free.image.symbols.functions().any(|symbol| symbol.name == "main");
        if !variables.functions.values().any(|(name, _)| !has_main || name == "main") {
            let cause = "variables are found from debug information, and the program has none";
            return Err(refuse(cause, "compile it with `-g` and do not strip it, or give its `sources`").into());
        }
        let (cache_bytes, faults, seed) = (self.cache_bytes, self.sampling.plain_trials(), self.sampling.seed);
        let experiment =
            Experiment { fault_free, variables, cache_bytes, faults, seed, monitor, done: AtomicU64::new(0) };
        let design = experiment.design()?;
        if design.shards() == 0 {
            return Err(refuse(
                "the program keeps no variable in memory",
                "compile it with `-O0`, or use another method",
            )
            .into());
        }
        work(&experiment, design)
    }
}

impl CampaignJob {
    /// Runs what the store lacks of plain injection of stuck-at faults into the job's arrays.
    pub fn stuck_at(
        &self,
        persistence: Persistence,
        store: &Store,
        monitor: &dyn Monitor,
    ) -> Result<Fetched<Vec<Tally>>, HardwareError> {
        let (run, faults) = (self.stuck_key(persistence), self.sampling.plain_trials());
        store.get_or_compute(
            &Key::builder("tallies", VERSION).bytes(run).value(&(&self.arrays, faults)).finish(),
            || {
                let each = faults.div_ceil(SHARD);
                let shards: Vec<_> =
                    self.arrays.iter().flat_map(|&array| (0..each).map(move |it| (array, it))).collect();
                let outcomes = self.stuck_shards(persistence, &shards, store, monitor)?.concat();
                let tally = |(&array, outcomes): (&ArrayId, &[Outcome])| {
                    let count = |wanted| outcomes.iter().filter(|&&outcome| outcome == wanted).count() as u64;
                    Tally {
                        array,
                        faults: outcomes.len() as u64,
                        sdc: count(Outcome::Sdc),
                        crash: count(Outcome::Crash),
                    }
                };
                Ok(self.arrays.iter().zip(outcomes.chunks((each * SHARD) as usize)).map(tally).collect())
            },
        )
    }

    fn stuck_key(&self, persistence: Persistence) -> Key {
        let run = Key::builder("stuck at", VERSION).bytes(key("stuck at", &self.workload, Some(&self.core)));
        run.value(&(&self.criteria, persistence, self.sampling.seed)).finish()
    }

    /// Each shard is an array and a number.
    pub(super) fn stuck_shards(
        &self,
        persistence: Persistence,
        shards: &[(ArrayId, u64)],
        store: &Store,
        monitor: &dyn Monitor,
    ) -> Result<Vec<Vec<Outcome>>, HardwareError> {
        self.core.check(self.workload.isa)?;
        let (fault_free, run) = (FaultFree::judged_by(&self.workload, &self.criteria)?, self.stuck_key(persistence));
        let (cycles, done) =
            (fault_free.time(&self.core, &mut (), Stage::Timing, monitor)?.cycles(), AtomicU64::new(0));
        let keyed: Vec<_> =
            shards.iter().map(|&(array, index)| (run.part(&format!("{array:?}"), index), (array, index))).collect();
        store.delegate(|| Work::Stuck(self.clone(), persistence), keyed.iter().copied(), monitor)?;
        let shard = |&(key, (array, _)): &(Key, (ArrayId, u64))| {
            let outcomes = store.get_or_compute(&key, || {
                let mut plans = Plans::new(&fault_free.image);
                let trial = |trial| {
                    monitor.progress(Stage::Faults, done.load(Ordering::Relaxed), SHARD * shards.len() as u64)?;
                    let random = &mut stream(self.sampling.seed, key, trial);
                    Ok(Stuck::draw(&self.core, array, persistence, cycles, random).outcome(
                        &fault_free,
                        &self.core,
                        &mut plans,
                    ))
                };
                (0..SHARD).map(trial).collect::<Result<Vec<Outcome>, HardwareError>>()
            });
            done.fetch_add(SHARD, Ordering::Relaxed);
            outcomes.map(|fetched| fetched.value)
        };
        keyed.par_iter().map(shard).collect()
    }
}
