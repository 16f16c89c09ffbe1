//! Plain injection of transient and stuck-at faults: the check on every other method.

pub mod engine;
mod stuck_job;

pub use self::engine::stuck::Persistence;

use self::engine::plain::{Injection, Tally};
use self::stuck_job::StuckJob;
use crate::inject::{ShardId, Stage};
use crate::jobs::ShardedKind;
use crate::jobs::campaign::{CampaignJob, CampaignSetup, Engine, PerArray, Shards};
use crate::jobs::run::{RunSummary, SimulationError};
use crate::lower::Plan;
use crate::methods::Method;
use crate::model::MethodChoice;
use crate::session::{Failure, Request};

pub struct PlainInjection;

impl Engine for PlainInjection {
    type Found = Tally;
    const NAMES: (&'static str, &'static str) = ("plain", "injection");

    fn run(store: &Shards<Self>, only: Option<&[ShardId]>) -> Result<PerArray<Tally>, SimulationError> {
        let (setup, monitor, job) = (&store.job.0, store.worker.monitor, &store.job.streams().to_string());
        let (fault_free, config, sampling) = (&setup.fault_free()?, &setup.core, setup.sampling);
        let timing = fault_free.time(config, &mut (), Stage::Timing, monitor)?.fitting()?;
        let (cycles, summary) = (timing.exposed(), RunSummary::timed(fault_free, timing, fault_free.profile()));
        let injection = Injection { fault_free, config, events: &setup.events, cycles, sampling, job, store, monitor };
        only.into_iter().flatten().try_for_each(|&shard| injection.run_shard(shard, || Ok(())).map(drop))?;
        Ok(PerArray { summary, arrays: if only.is_none() { injection.run(&setup.arrays)? } else { Vec::new() } })
    }
}

impl Method for PlainInjection {
    fn name(&self) -> &'static str {
        "injection"
    }

    fn choice(&self) -> Option<MethodChoice> {
        None
    }

    fn serves_kernels(&self) -> bool {
        true
    }

    fn sharded_jobs(&self) -> Vec<ShardedKind> {
        vec![ShardedKind::of::<CampaignJob<Self>>(), ShardedKind::of::<StuckJob>()]
    }
}

/// One for each array that has a place in the simulated core. With no `stuck`, the faults are transient.
pub fn tallies(request: &mut Request, plan: &Plan, stuck: Option<Persistence>) -> Result<Vec<Tally>, Failure> {
    let arrays = plan.simulation.arrays.iter().map(|&(_, id)| id).collect();
    let setup = CampaignSetup { arrays, ..request.campaign(plan)? };
    match stuck {
        Some(persistence) => request.simulate(&StuckJob(setup, persistence)),
        None => request.simulate(&CampaignJob::<PlainInjection>(setup, Default::default())).map(|found| found.arrays),
    }
}
