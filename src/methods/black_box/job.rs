//! The job that measures one buffer of a task.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::engine::{BlackBox, FlipCounts, FlippedData};
use crate::fault::{Outcomes, is_default};
use crate::inject::{Sampling, Stage};
use crate::jobs::run::{SimulationError, workload_key};
use crate::jobs::{Job, Key, Layer, Sharded, Store, Worker};
use crate::machine::config::Workload;
use crate::stats::stream;

const VERSION: u32 = 1;
const SHARD: u64 = 100;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BlackBoxJob {
    pub workload: Arc<Workload>,
    pub subject: FlippedData,
    pub outcomes: Outcomes,
    /// Its `precision` does not apply.
    pub sampling: Sampling,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flips {
    pub counts: FlipCounts,
    /// Every bit was flipped once, so there is no sampling error.
    pub exhaustive: bool,
    pub missing_files: Vec<String>,
}

impl Job for BlackBoxJob {
    type Output = Flips;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Software, "task");

    fn key(&self) -> Result<Key, SimulationError> {
        let start = Key::builder("black box", VERSION).bytes(workload_key("black box", &self.workload, None));
        let key = start.value(&(&self.subject, self.sampling));
        Ok(if is_default(&self.outcomes) { key } else { key.value(&self.outcomes) }.finish())
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<Flips, SimulationError> {
        let (subject, done) = (BlackBox::new(&self.workload, &self.subject, &self.outcomes)?, AtomicU64::new(0));
        let (faults, exhaustive) = self.faults(&subject);
        let indexes = 0..faults.div_ceil(SHARD);
        worker.offer(self, indexes.clone().map(|it| (key.part("shard", it), it)))?;
        let shard = |index: u64| {
            worker.monitor.progress(Stage::Faults, done.fetch_add(SHARD, Ordering::Relaxed), faults)?;
            self.shard(worker.store, key, &subject, index)
        };
        let shards: Vec<FlipCounts> = indexes.into_par_iter().map(shard).collect::<Result<_, _>>()?;
        let counts = shards.into_iter().fold(FlipCounts::default(), FlipCounts::plus);
        Ok(Flips { counts, exhaustive, missing_files: subject.missing_files() })
    }
}

impl Sharded for BlackBoxJob {
    type Shard = u64;

    fn compute_shards(&self, key: Key, shards: &[u64], worker: &Worker) -> Result<(), SimulationError> {
        let subject = BlackBox::new(&self.workload, &self.subject, &self.outcomes)?;
        shards.iter().try_for_each(|&index| self.shard(worker.store, key, &subject, index).map(drop))
    }
}

impl BlackBoxJob {
    /// How many bits are flipped, and whether that is all of them.
    fn faults(&self, subject: &BlackBox) -> (u64, bool) {
        let wanted = self.sampling.plain_trials();
        (wanted.min(subject.bits), subject.bits <= wanted)
    }

    fn shard(&self, store: &Store, key: Key, subject: &BlackBox, index: u64) -> Result<FlipCounts, SimulationError> {
        let flip = || {
            let (faults, exhaustive) = self.faults(subject);
            let bit = |trial| {
                if exhaustive { trial } else { stream(self.sampling.seed, key, trial).random_range(0..subject.bits) }
            };
            Ok(subject.flip((index * SHARD..faults.min((index + 1) * SHARD)).map(bit)))
        };
        store.get_or_compute(&key.part("shard", index), flip)
    }
}
