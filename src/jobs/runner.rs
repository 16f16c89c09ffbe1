//! The one place that serves a job from the store or runs it, logs it, and reports its progress.

use std::collections::BTreeSet;
use std::error::Error;
use std::path::Path;

use serde::Serialize;

use super::cluster::{Cluster, Ticket};
use super::{Job, Layer, ShardedKind, Store, Worker};
use crate::inject::Monitor;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct JobRecord {
    pub layer: Layer,
    pub cached: bool,
    /// Such as `build` or `campaign`. `docs/output.md` lists them.
    pub kind: &'static str,
    /// The first system, or cell, that needed it.
    pub system: String,
}

/// Hears of each job before it starts, and as a [`Monitor`] of how it goes.
pub trait Progress: Monitor {
    fn begin(&self, _system: &str, _kind: &'static str) {}
}

impl Progress for () {}

/// What may be done to get a result.
#[derive(Clone, Copy)]
pub enum Effort<'a> {
    /// No tool and no simulation is started.
    StoredOnly,
    /// The same, but a job that is unfinished gives what it has. The runner notes each as [lacking](Runner::lacking).
    SoFar,
    Run(&'a dyn Progress),
}

/// Why a job gave no result.
pub enum Unserved<E> {
    /// It would have to run, and [`Effort::StoredOnly`] forbids that.
    NotStored,
    Failed(E),
}

#[derive(Clone)]
pub struct Runner {
    pub store: Store,
    /// Computes the shards that the store lacks.
    pub cluster: Option<Cluster>,
    pub log: Vec<JobRecord>,
    /// The kinds of the jobs that [`Effort::SoFar`] found unfinished.
    pub lacking: BTreeSet<&'static str>,
}

impl Runner {
    pub fn new(store: Store, cluster: Option<Cluster>) -> Self {
        Self { store, cluster, log: Vec::new(), lacking: BTreeSet::new() }
    }

    /// `user` is the system, or the cell, that needs the result.
    pub fn fetch<J: Job>(&mut self, job: &J, user: &str, effort: Effort) -> Result<J::Output, Unserved<J::Error>> {
        let (output, cached) = match effort {
            Effort::StoredOnly => {
                let stored = job.key().ok().and_then(|key| job.load(key, &self.store));
                (stored.ok_or(Unserved::NotStored)?, vec![true])
            }
            Effort::SoFar => {
                let key = job.key().map_err(|_| Unserved::NotStored)?;
                let stored = job.load(key, &self.store).or_else(|| {
                    self.lacking.insert(J::KIND.1);
                    job.load_so_far(key, &self.store)
                });
                (stored.ok_or(Unserved::NotStored)?, vec![true])
            }
            Effort::Run(progress) => {
                progress.begin(user, J::KIND.1);
                self.serve_or_run(job, progress).map_err(Unserved::Failed)?
            }
        };
        let record = |cached| JobRecord { layer: J::KIND.0, cached, kind: J::KIND.1, system: user.to_owned() };
        self.log.extend(cached.into_iter().filter(|_| J::IS_LISTED).map(record));
        Ok(output)
    }

    /// The result, and whether each part of it was stored.
    fn serve_or_run<J: Job>(&self, job: &J, monitor: &dyn Monitor) -> Result<(J::Output, Vec<bool>), J::Error> {
        let (key, store) = (job.key()?, &self.store);
        let parts = job.parts(key, store);
        if let Some(stored) = job.load(key, store)
            && job.still_holds(&stored)?
        {
            return Ok((stored, parts.unwrap_or(vec![true])));
        }
        let keeps = match store.check_writable(&key) {
            Err(error) if J::IS_LISTED => return Err(error.into()),
            checked => checked.is_ok(),
        };
        let output = job.compute(key, &Worker { store, monitor, cluster: self.cluster.as_ref() })?;
        if keeps {
            job.save(key, store, &output)?;
        }
        Ok((output, parts.unwrap_or(vec![false])))
    }

    /// On a cluster's node: computes one task's shards of the round in `folder` into the store.
    pub fn run_task(&self, kinds: &[ShardedKind], folder: &Path, task: usize) -> Result<(), Box<dyn Error>> {
        let (ticket, store) = (Ticket::read(folder)?, &self.store);
        let kind = kinds.iter().find(|it| it.name == ticket.kind).ok_or("another build of syra made this task")?;
        let own = ticket.shards.iter().skip(task).step_by(ticket.tasks.max(1));
        let (keys, shards): (Vec<_>, Vec<_>) =
            own.filter(|(key, _)| !store.has_fresh(key)).map(|(key, shard)| (key, shard)).unzip();
        (kind.compute)(&ticket.job, &shards, &Worker { store, monitor: &(), cluster: None })?;
        match keys.into_iter().all(|key| store.has(key)) {
            true => Ok(()),
            false => Err("this node's tools differ from those where the job was submitted".into()),
        }
    }
}
