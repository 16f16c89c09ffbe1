//! What the jobs that strike a core's arrays share: all but the engine that finds the outcomes.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::boot::recall_boot;
use super::key::KeyBuilder;
use super::run::{RunSummary, SimulationError, VERSION, revised, workload_key};
use super::{Job, Key, Layer, Sharded, Store, StoreError, WorkError, Worker};
use crate::fault::layout::Events;
use crate::inject::{Criteria, FaultFree, Sampling, ShardId, ShardStore, Stopped, shard_from};
use crate::machine::config::{ArrayId, CoreConfig, Workload};

/// Faults in some arrays of a core that runs a program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CampaignSetup {
    pub workload: Arc<Workload>,
    pub core: CoreConfig,
    pub arrays: Vec<ArrayId>,
    pub sampling: Sampling,
    pub criteria: Criteria,
    /// Of the arrays whose cells have clusters.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<(ArrayId, Events)>,
}

/// The fault-free run, and a result for each of the job's arrays, in their order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PerArray<T> {
    pub summary: RunSummary,
    pub arrays: Vec<T>,
}

impl CampaignSetup {
    pub fn fault_free(&self) -> Result<FaultFree, SimulationError> {
        self.core.check(self.workload.isa)?;
        Ok(FaultFree::judged_by(&self.workload, &self.criteria)?)
    }

    /// Starts the key of something that is found for one array.
    fn part(&self, kind: &str, key: Key, array: ArrayId) -> KeyBuilder {
        let events = self.events.iter().filter(|(other, _)| *other == array);
        events.fold(Key::builder(kind, VERSION).bytes(key), |key, (_, events)| key.value(events))
    }

    /// For a check that depends on the program, the core and the criteria; and if `sampled`, on the faults drawn too.
    pub fn check_key(&self, name: &str, sampled: bool) -> Key {
        let run = Key::builder(name, VERSION).bytes(workload_key(name, &self.workload, Some(&self.core)));
        run.value(&(&self.criteria, &self.events, sampled.then_some((&self.arrays, self.sampling)))).finish()
    }

    /// Trials depend on the seed and on nothing else that is asked of a campaign.
    pub fn shard_key(&self, key: Key, array: ArrayId, trials: &Range<u64>) -> Key {
        self.part("shard", key, array).value(&(array, self.sampling.seed, trials)).finish()
    }

    pub fn array_key(&self, key: Key, array: ArrayId) -> Key {
        self.part("array", key, array).value(&(array, self.sampling)).finish()
    }
}

/// A way to find out what faults in a core's arrays do.
pub trait Engine: Sized + Sync {
    /// What it finds for one array.
    type Found: Serialize + DeserializeOwned;
    /// Its name in keys, and in the log.
    const NAMES: (&'static str, &'static str);

    /// Does all that the setup asks, or `only` computes some shards into the store.
    fn run(shards: &Shards<Self>, only: Option<&[ShardId]>) -> Result<PerArray<Self::Found>, SimulationError>;

    /// See [`Job::load_so_far`].
    fn so_far(_job: &CampaignJob<Self>, _key: Key, _store: &Store) -> Option<PerArray<Self::Found>> {
        None
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct CampaignJob<E>(pub CampaignSetup, #[serde(skip)] pub PhantomData<E>);

impl<E: Engine> Job for CampaignJob<E> {
    type Output = PerArray<E::Found>;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, E::NAMES.1);

    /// It leaves out the arrays and the sampling, so that campaigns which differ in those share their shards.
    fn key(&self) -> Result<Key, SimulationError> {
        Ok(revised(self.streams(), &self.0.workload))
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<Self::Output, SimulationError> {
        self.with_shards(key, worker, |shards| E::run(shards, None))
    }

    fn load(&self, key: Key, store: &Store) -> Option<Self::Output> {
        let arrays = self.0.arrays.iter().map(|&it| store.get(&self.0.array_key(key, it))).collect::<Option<_>>()?;
        Some(PerArray { summary: store.get(&key)?, arrays })
    }

    fn load_so_far(&self, key: Key, store: &Store) -> Option<Self::Output> {
        E::so_far(self, key, store)
    }

    fn save(&self, key: Key, store: &Store, results: &Self::Output) -> Result<(), StoreError> {
        for (&array, result) in self.0.arrays.iter().zip(&results.arrays) {
            store.put(&self.0.array_key(key, array), result)?;
        }
        // An engine may have stored it early.
        store.get_or_compute(&key, || Ok(results.summary.clone())).map(drop)
    }
}

impl<E: Engine> Sharded for CampaignJob<E> {
    type Shard = ShardId;

    fn compute_shards(&self, key: Key, shards: &[ShardId], worker: &Worker) -> Result<(), SimulationError> {
        recall_boot(&self.0.workload, worker.store);
        self.with_shards(key, worker, |all| E::run(all, Some(shards))).map(drop)
    }
}

impl<E: Engine> CampaignJob<E> {
    /// Tells its random streams from those of other jobs.
    pub fn streams(&self) -> Key {
        let run = workload_key(E::NAMES.0, &self.0.workload, Some(&self.0.core));
        Key::builder("judged", VERSION).bytes(run).value(&self.0.criteria).finish()
    }

    /// If the engine stops because the store or the cluster failed, that failure is the error.
    pub fn with_shards<T>(
        &self,
        key: Key,
        worker: &Worker,
        run: impl FnOnce(&Shards<E>) -> Result<T, SimulationError>,
    ) -> Result<T, SimulationError> {
        let shards = Shards { job: self, key, worker, failure: OnceLock::new() };
        run(&shards).map_err(|error| shards.failure.into_inner().map_or(error, SimulationError::Work))
    }
}

/// A running campaign's shards in the store.
pub struct Shards<'a, E> {
    pub job: &'a CampaignJob<E>,
    pub key: Key,
    pub worker: &'a Worker<'a>,
    failure: OnceLock<WorkError>,
}

impl<E> Shards<'_, E> {
    fn key(&self, array: ArrayId, trials: &Range<u64>) -> Key {
        self.job.0.shard_key(self.key, array, trials)
    }

    fn fail(&self, error: WorkError) -> Stopped {
        self.failure.get_or_init(|| error);
        Stopped
    }
}

impl<T: Serialize + DeserializeOwned, E: Engine> ShardStore<T> for Shards<'_, E> {
    fn load(&self, array: ArrayId, trials: &Range<u64>) -> Option<Vec<T>> {
        self.worker.store.get(&self.key(array, trials))
    }

    fn save(&self, array: ArrayId, trials: &Range<u64>, results: &[T]) -> Result<(), Stopped> {
        self.worker.store.put(&self.key(array, trials), &results).map_err(|error| self.fail(error.into()))
    }

    fn expect(&self, shards: &[ShardId]) -> Result<(), Stopped> {
        let keyed = shards.iter().map(|&(array, start)| (self.key(array, &shard_from(start)), (array, start)));
        self.worker.offer(self.job, keyed).map_err(|error| self.fail(error))
    }
}
