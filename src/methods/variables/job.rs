//! Faults in variables as a job.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::engine::{Experiment, FaultPlan, Measured};
use crate::inject::{Concern, Criteria, FaultFree, Monitor, Outcome, RunError, Sampling};
use crate::jobs::run::{SimulationError, revised, workload_key};
use crate::jobs::{Job, Key, Layer, Sharded, Worker};
use crate::machine::config::Workload;
use crate::machine::debug::Variables;

const VERSION: u32 = 1;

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

impl Job for VariablesJob {
    type Output = VariableTable;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Software, "variables");

    fn key(&self) -> Result<Key, SimulationError> {
        let settings = (self.cache_bytes, self.sampling.plain_trials(), self.sampling.seed, &self.criteria);
        let run = revised(workload_key("variables", &self.workload, None), &self.workload);
        Ok(Key::builder("variables", VERSION).bytes(run).value(&settings).finish())
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<VariableTable, SimulationError> {
        self.with_experiment(worker.monitor, |experiment, design| {
            let all = Vec::from_iter(0..design.shards());
            worker.offer(self, all.iter().map(|&it| (key.part("shard", it as u64), it)))?;
            let outcomes = outcomes(experiment, &design, &all, key, worker)?;
            Ok(VariableTable { variables: design.table(&outcomes), unplaced: experiment.variables.unplaced })
        })
    }
}

impl Sharded for VariablesJob {
    type Shard = usize;

    fn compute_shards(&self, key: Key, shards: &[usize], worker: &Worker) -> Result<(), SimulationError> {
        self.with_experiment(&(), |experiment, design| outcomes(experiment, &design, shards, key, worker).map(drop))
    }
}

fn outcomes(
    experiment: &Experiment,
    design: &FaultPlan,
    shards: &[usize],
    key: Key,
    worker: &Worker,
) -> Result<Vec<Outcome>, SimulationError> {
    let run = |&shard: &usize| {
        worker.store.get_or_compute(&key.part("shard", shard as u64), || Ok(experiment.run_shard(design, shard)?))
    };
    Ok(shards.par_iter().with_max_len(1).map(run).collect::<Result<Vec<Vec<_>>, SimulationError>>()?.concat())
}

impl VariablesJob {
    fn with_experiment<T>(
        &self,
        monitor: &dyn Monitor,
        work: impl FnOnce(&Experiment, FaultPlan) -> Result<T, SimulationError>,
    ) -> Result<T, SimulationError> {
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
