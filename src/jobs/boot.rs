//! The boot of a kernel, which all programs and all cores with the same instructions share.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::run::{SimulationError, boot_key};
use super::{Job, Key, Layer, Store, StoreError, Worker};
use crate::inject::{RunError, Stage, Stopped};
use crate::machine::config::Workload;
use crate::machine::kernel::{BootSetup, Booted, boot};

/// About what Debian's kernel takes.
const USUAL_INSTRUCTIONS: u64 = 1_200_000_000;

#[derive(Clone, PartialEq)]
pub struct BootJob(pub BootSetup);

/// It is stored as bytes of its own, and never as JSON.
#[derive(Clone, Serialize, Deserialize)]
pub struct BootResult {
    #[serde(skip)]
    booted: Option<Arc<Booted>>,
}

impl BootResult {
    pub fn hand_to(self, workload: &Workload) {
        workload.kernel.iter().zip(self.booted).for_each(|(kernel, booted)| _ = kernel.booted.0.set(booted));
    }
}

/// For a workload that has come to a cluster's node as text. If the store lacks its boot, it boots when it is loaded.
pub fn recall_boot(workload: &Workload, store: &Store) {
    let stored = workload.kernel.as_ref().and_then(|it| BootJob(it.setup.clone()).load(boot_key(&it.setup), store));
    stored.into_iter().for_each(|booted| booted.hand_to(workload));
}

impl Job for BootJob {
    type Output = BootResult;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "boot");

    fn key(&self) -> Result<Key, SimulationError> {
        Ok(boot_key(&self.0))
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<BootResult, SimulationError> {
        let goes_on =
            |done: u64| worker.monitor.progress(Stage::Boot, done, USUAL_INSTRUCTIONS.max(done + done / 8)).is_ok();
        Ok(BootResult { booted: Some(boot(&self.0, &goes_on).map_err(RunError::from)?.ok_or(Stopped)?.into()) })
    }

    fn load(&self, key: Key, store: &Store) -> Option<BootResult> {
        Some(BootResult { booted: Some(Booted::from_bytes(&self.0, &store.get_blob(&key)?)?.into()) })
    }

    fn save(&self, key: Key, store: &Store, output: &BootResult) -> Result<(), StoreError> {
        output.booted.iter().try_for_each(|booted| store.put_blob(&key, &booted.to_bytes()))
    }
}
