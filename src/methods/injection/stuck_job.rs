//! Plain injection of stuck-at faults as a job.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::engine::plain::Tally;
use super::engine::stuck::{Persistence, Stuck};
use crate::inject::{Outcome, Stage};
use crate::jobs::campaign::CampaignSetup;
use crate::jobs::run::{SimulationError, revised, workload_key};
use crate::jobs::{Job, Key, Layer, Sharded, Worker};
use crate::machine::config::ArrayId;
use crate::machine::timed::Plans;
use crate::stats::stream;

const VERSION: u32 = 1;
const SHARD: u64 = 50;

#[derive(Serialize, Deserialize)]
pub struct StuckJob(pub CampaignSetup, pub Persistence);

impl Job for StuckJob {
    type Output = Vec<Tally>;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "injection");

    fn key(&self) -> Result<Key, SimulationError> {
        let size = (&self.0.arrays, self.0.sampling.plain_trials());
        Ok(revised(Key::builder("tallies", VERSION).bytes(self.run_key()).value(&size).finish(), &self.0.workload))
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<Vec<Tally>, SimulationError> {
        let (arrays, each) = (&self.0.arrays, self.0.sampling.plain_trials().div_ceil(SHARD));
        let shards: Vec<_> = arrays.iter().flat_map(|&array| (0..each).map(move |it| (array, it))).collect();
        let outcomes = self.outcomes(&shards, worker)?.concat();
        Ok(arrays
            .iter()
            .zip(outcomes.chunks((each * SHARD) as usize))
            .map(|(&array, outcomes)| Tally::of(array, outcomes))
            .collect())
    }
}

impl Sharded for StuckJob {
    /// An array and a number.
    type Shard = (ArrayId, u64);

    fn compute_shards(&self, _: Key, shards: &[Self::Shard], worker: &Worker) -> Result<(), SimulationError> {
        crate::jobs::boot::recall_boot(&self.0.workload, worker.store);
        self.outcomes(shards, worker).map(drop)
    }
}

impl StuckJob {
    fn run_key(&self) -> Key {
        let Self(setup, persistence) = self;
        let run = Key::builder("stuck at", VERSION).bytes(workload_key("stuck at", &setup.workload, Some(&setup.core)));
        run.value(&(&setup.criteria, persistence, setup.sampling.seed)).finish()
    }

    fn outcomes(&self, shards: &[(ArrayId, u64)], worker: &Worker) -> Result<Vec<Vec<Outcome>>, SimulationError> {
        let (&Self(CampaignSetup { ref core, sampling, .. }, persistence), monitor) = (self, worker.monitor);
        let (fault_free, run) = (self.0.fault_free()?, self.run_key());
        let (cycles, done) = (fault_free.time(core, &mut (), Stage::Timing, monitor)?.exposed(), AtomicU64::new(0));
        let keyed: Vec<_> =
            shards.iter().map(|&(array, index)| (run.part(&format!("{array:?}"), index), (array, index))).collect();
        let stored = |key| revised(key, &self.0.workload);
        worker.offer(self, keyed.iter().map(|&(key, shard)| (stored(key), shard)))?;
        let shard = |&(key, (array, _)): &(Key, (ArrayId, u64))| {
            let outcomes = worker.store.get_or_compute(&stored(key), || {
                let mut plans = Plans::new(&fault_free.image);
                let trial = |trial| {
                    monitor.progress(Stage::Faults, done.load(Ordering::Relaxed), SHARD * shards.len() as u64)?;
                    let random = &mut stream(sampling.seed, key, trial);
                    Ok(Stuck::draw(core, array, persistence, cycles.clone(), random).outcome(
                        &fault_free,
                        core,
                        &mut plans,
                    ))
                };
                (0..SHARD).map(trial).collect::<Result<Vec<Outcome>, SimulationError>>()
            });
            done.fetch_add(SHARD, Ordering::Relaxed);
            outcomes
        };
        keyed.par_iter().map(shard).collect()
    }
}
