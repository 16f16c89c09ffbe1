//! What every kind of job has in common.

use std::any::type_name;
use std::error::Error;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::cluster::{Cluster, ClusterError, Ticket};
use super::{Key, Store, StoreError};
use crate::inject::{Monitor, Stopped};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Layer {
    Cell,
    Build,
    Hardware,
    Software,
}

/// What can end any job.
#[derive(Debug, thiserror::Error)]
pub enum WorkError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Cluster(#[from] ClusterError),
    #[error("stopped on request")]
    Stopped,
}

impl From<Stopped> for WorkError {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

/// A plain value that describes work whose result is worth storing.
pub trait Job {
    type Output: Serialize + DeserializeOwned;
    type Error: From<StoreError> + Error + 'static;
    /// What the log calls it. `docs/output.md` lists the kinds.
    const KIND: (Layer, &'static str);
    /// One that is not listed in the log runs even where the store cannot keep its result, so that a store which has all
    /// the figures still serves them.
    const IS_LISTED: bool = true;
    /// If not, `load` puts the result together from the parts that `compute` has stored.
    const HAS_OWN_ENTRY: bool = true;

    /// Hashes all that the result depends on. It starts no tool.
    fn key(&self) -> Result<Key, Self::Error>;

    fn compute(&self, key: Key, worker: &Worker) -> Result<Self::Output, Self::Error>;

    /// By default the result is one entry of JSON.
    fn load(&self, key: Key, store: &Store) -> Option<Self::Output> {
        store.get(&key)
    }

    /// What the stored parts of an unfinished job tell, if anything.
    fn load_so_far(&self, _key: Key, _store: &Store) -> Option<Self::Output> {
        None
    }

    fn save(&self, key: Key, store: &Store, output: &Self::Output) -> Result<(), StoreError> {
        if Self::HAS_OWN_ENTRY { store.put(&key, output) } else { Ok(()) }
    }

    /// Checks a stored result in ways that start a tool.
    fn still_holds(&self, _stored: &Self::Output) -> Result<bool, Self::Error> {
        Ok(true)
    }

    /// For a job that the log lists part by part: whether each part is stored.
    fn parts(&self, _key: Key, _store: &Store) -> Option<Vec<bool>> {
        None
    }
}

/// A job that stores its work in shards, so that a cluster can take them and a killed run resumes.
pub trait Sharded: Job + Serialize + DeserializeOwned {
    type Shard: Serialize + DeserializeOwned;

    /// Computes these shards into the store.
    fn compute_shards(&self, key: Key, shards: &[Self::Shard], worker: &Worker) -> Result<(), Self::Error>;
}

/// Computes some shards of a job that is given as JSON.
type ComputeShards = fn(&str, &[&Value], &Worker) -> Result<(), Box<dyn Error>>;

/// A [`Sharded`] type as a value, by which a cluster's task finds it again.
pub struct ShardedKind {
    pub(super) name: &'static str,
    pub(super) compute: ComputeShards,
}

impl ShardedKind {
    pub fn of<J: Sharded>() -> Self {
        let compute: ComputeShards = |job, shards, worker| {
            let job: J = serde_json::from_str(job)?;
            let shards: Vec<_> = shards.iter().map(|&it| J::Shard::deserialize(it)).collect::<Result<_, _>>()?;
            Ok(job.compute_shards(job.key()?, &shards, worker)?)
        };
        Self { name: type_name::<J>(), compute }
    }
}

/// What a running job works with.
pub struct Worker<'a> {
    pub store: &'a Store,
    pub monitor: &'a dyn Monitor,
    pub(super) cluster: Option<&'a Cluster>,
}

impl Worker<'_> {
    pub fn has_cluster(&self) -> bool {
        self.cluster.is_some()
    }

    /// Has the cluster, if there is one, compute those of a job's shards that are missing. Whatever is missing
    /// afterwards is the job's to compute, so where a shard ran cannot change a result.
    pub fn offer<J: Sharded>(
        &self,
        job: &J,
        shards: impl IntoIterator<Item = (Key, J::Shard)>,
    ) -> Result<(), WorkError> {
        let Some(cluster) = self.cluster else { return Ok(()) };
        let missing = shards.into_iter().filter(|(key, _)| self.store.read(key).is_none());
        let missing = missing.map(|(key, shard)| (key, serde_json::json!(shard))).collect();
        let job = serde_json::to_string(job).expect("jobs are plain values");
        Ok(cluster.finish(self.store, Ticket::new(type_name::<J>(), job, missing), self.monitor)?)
    }
}
