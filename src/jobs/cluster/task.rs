//! What one task of a job array does.

use std::error::Error;
use std::io;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::inject::stuck::Persistence;
use crate::jobs::black_box::BlackBoxJob;
use crate::jobs::cell::CellJob;
use crate::jobs::estimators::VariablesJob;
use crate::jobs::hardware::CampaignJob;
use crate::jobs::mutants::{Emulation, MutantJob};
use crate::jobs::{Key, Store};

const FILE: &str = "ticket.json";

/// A job that has shards.
#[derive(Serialize, Deserialize)]
pub enum Work {
    Campaign(CampaignJob),
    Injection(CampaignJob),
    BlackBox(BlackBoxJob),
    Cell(CellJob),
    Mutants(MutantJob),
    Emulation(MutantJob, Emulation),
    Stuck(CampaignJob, Persistence),
    Variables(VariablesJob),
}

/// The shards of one round. Task `n` takes shard `n`, and every `tasks`th after it.
#[derive(Serialize, Deserialize)]
pub struct Ticket {
    /// Of the syra that wrote it, and that alone may read it.
    version: String,
    work: Work,
    /// Each one's key, and what its job knows it by.
    pub shards: Vec<(Key, Value)>,
    pub tasks: usize,
}

impl Ticket {
    pub fn new(work: Work, shards: Vec<(Key, Value)>) -> Self {
        Self { version: env!("CARGO_PKG_VERSION").into(), work, shards, tasks: 1 }
    }

    pub fn write(&self, folder: &Path) -> io::Result<()> {
        std::fs::write(folder.join(FILE), serde_json::to_vec(self)?)
    }
}

/// Computes one task's shards of the round in `folder` into the store.
pub fn run_task(store: &Store, folder: &Path, task: usize) -> Result<(), Box<dyn Error>> {
    let ticket: Ticket = serde_json::from_slice(&std::fs::read(folder.join(FILE))?)?;
    if ticket.version != env!("CARGO_PKG_VERSION") {
        return Err(format!("syra {} made this task, and another version runs here", ticket.version).into());
    }
    let own = ticket.shards.iter().skip(task).step_by(ticket.tasks.max(1));
    let own: Vec<_> = own.filter(|(key, _)| !store.has_fresh(key)).collect();
    match &ticket.work {
        Work::Campaign(job) => job.run_shards(store, &names(&own)?)?,
        Work::Injection(job) => job.inject_shards(store, &names(&own)?)?,
        Work::BlackBox(job) => job.run_shards(store, &names(&own)?)?,
        Work::Variables(job) => job.run_shards(store, &names(&own)?)?,
        Work::Cell(job) => job.run_shards(store, &names(&own)?)?,
        Work::Mutants(job) => _ = job.open(store, Some(&()))?.run_shards(&names(&own)?)?,
        Work::Emulation(job, it) => _ = job.open(store, Some(&()))?.emulate_shards(it, &names(&own)?)?,
        Work::Stuck(job, persistence) => _ = job.stuck_shards(*persistence, &names(&own)?, store, &())?,
    }
    match own.iter().all(|(key, _)| store.has(key)) {
        true => Ok(()),
        false => Err("this node's tools differ from those where the job was submitted".into()),
    }
}

fn names<T: DeserializeOwned>(shards: &[&(Key, Value)]) -> serde_json::Result<Vec<T>> {
    shards.iter().map(|(_, name)| T::deserialize(name)).collect()
}
