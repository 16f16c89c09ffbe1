//! What the tasks of one round are told.

use std::error::Error;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::jobs::Key;

const FILE: &str = "ticket.json";

/// The shards of one round. Task `n` takes shard `n`, and every `tasks`th after it.
#[derive(Serialize, Deserialize)]
pub struct Ticket {
    /// Of the syra that wrote it, and that alone may read it.
    version: String,
    /// The name of the job's type, and the job as JSON.
    pub kind: String,
    pub job: String,
    /// Each one's key, and what its job knows it by.
    pub shards: Vec<(Key, Value)>,
    pub tasks: usize,
}

impl Ticket {
    pub fn new(kind: &str, job: String, shards: Vec<(Key, Value)>) -> Self {
        Self { version: env!("CARGO_PKG_VERSION").into(), kind: kind.into(), job, shards, tasks: 1 }
    }

    pub fn write(&self, folder: &Path) -> io::Result<()> {
        std::fs::write(folder.join(FILE), serde_json::to_vec(self)?)
    }

    pub fn read(folder: &Path) -> Result<Self, Box<dyn Error>> {
        let ticket: Self = serde_json::from_slice(&std::fs::read(folder.join(FILE))?)?;
        match ticket.version == env!("CARGO_PKG_VERSION") {
            true => Ok(ticket),
            false => Err(format!("syra {} made this task, and another version runs here", ticket.version).into()),
        }
    }
}
