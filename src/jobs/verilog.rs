//! The job that compiles a Verilog-A model for ngspice.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::{Job, Key, Layer, Store, StoreError, WorkError, Worker};
use crate::circuit::{CircuitError, OpenVaf, VerilogA};
use crate::inject::Stage;

const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VerilogJob(pub VerilogA);

/// It serves a cell's job too.
#[derive(Debug, thiserror::Error)]
pub enum CellError {
    #[error(transparent)]
    Circuit(#[from] CircuitError),
    #[error(transparent)]
    Work(#[from] WorkError),
}

impl From<StoreError> for CellError {
    fn from(error: StoreError) -> Self {
        Self::Work(error.into())
    }
}

/// A hash of the compiler. That has 100 MB, so it is read again only when it changes.
fn identity(compiler: PathBuf) -> Key {
    type Stamp = (PathBuf, Option<(u64, SystemTime)>);
    static KNOWN: Mutex<Option<(Stamp, Key)>> = Mutex::new(None);
    let metadata = compiler.metadata().ok().and_then(|it| Some((it.len(), it.modified().ok()?)));
    let (stamp, mut known) = ((compiler, metadata), KNOWN.lock().unwrap_or_else(|poisoned| poisoned.into_inner()));
    known.take_if(|(earlier, _)| *earlier != stamp);
    let hash = || Key::builder("openvaf", 1).bytes(std::fs::read(&stamp.0).unwrap_or_default()).finish();
    known.get_or_insert_with(|| (stamp.clone(), hash())).1
}

impl Job for VerilogJob {
    /// The library.
    type Output = Vec<u8>;
    type Error = CellError;
    const KIND: (Layer, &'static str) = (Layer::Cell, "verilog_a");

    fn key(&self) -> Result<Key, CellError> {
        Ok(Key::builder("verilog-a", VERSION).value(self).bytes(identity(OpenVaf::find()?.path)).finish())
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<Vec<u8>, CellError> {
        Ok(OpenVaf::find()?.compile(&self.0, &|| worker.monitor.progress(Stage::Netlists, 0, 1).is_ok())?)
    }

    fn load(&self, key: Key, store: &Store) -> Option<Vec<u8>> {
        store.get_blob(&key)
    }

    fn save(&self, key: Key, store: &Store, library: &Vec<u8>) -> Result<(), StoreError> {
        store.put_blob(&key, library)
    }
}

impl VerilogJob {
    /// For the job that loads it, perhaps on another machine.
    pub(super) fn library(&self, worker: &Worker) -> Result<Vec<u8>, CellError> {
        let key = self.key()?;
        self.load(key, worker.store).map_or_else(|| self.compute(key, worker), Ok)
    }
}
