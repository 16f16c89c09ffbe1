//! The fast campaign, which samples every array that is neither declared nor estimated. See `docs/method.md`.

mod coded;
pub mod engine;
mod job;
mod latency;
mod tables;
#[cfg(test)]
mod tests;
mod whole_core;

pub use tables::{Replayed, Substitute};
pub use whole_core::WholeCore;

use std::collections::BTreeSet;
use std::path::PathBuf;

use self::coded::{checkings, under_codes};
use self::engine::{Sample, early_faults};
use self::job::{Carried, Round};
use crate::diagnostic::{Code, Diagnostic};
use crate::fault::codes::Checking;
use crate::jobs::build::Language;
use crate::jobs::campaign::CampaignJob;
use crate::jobs::{ShardedKind, Worker};
use crate::lower::{Measurement, Place, Plan, Problem, ProgramSource};
use crate::machine::config::ArrayId;
use crate::machine::{debug, elf};
use crate::methods::Method;
use crate::model::{Array, Part, Software, System};
use crate::session::{Failure, Request};

#[derive(Clone, PartialEq)]
pub struct Replay;

impl Method for Replay {
    fn name(&self) -> &'static str {
        "replay"
    }

    /// It takes what the others leave.
    fn is_chosen(&self, _: &System) -> bool {
        true
    }

    fn check(&self, system: &System, plan: Option<&Plan>) -> Result<(), Problem> {
        let Some(ProgramSource::Build(job)) = plan.map(|plan| &plan.launch.program) else { return Ok(()) };
        let is_ir = |path: &PathBuf| Language::of(path) == Some(Language::Ir);
        if system.campaign.software == Software::Replay && job.sources.iter().any(is_ir) {
            let cause = "IR may do something else on the core than on the host, and only a native run can tell";
            let fix = "write `campaign { software = mutants }`, or give the C sources";
            let place = Place::new(&system.program.origin, &["sources"]);
            return Err(Diagnostic::new(Code::CannotMeasure, cause, fix).at(place).into());
        }
        Ok(())
    }

    fn serves_kernels(&self) -> bool {
        true
    }

    fn sharded_jobs(&self) -> Vec<ShardedKind> {
        vec![ShardedKind::of::<CampaignJob<Self>>()]
    }

    fn measure(&self, request: &mut Request, before: Option<Measurement>) -> Result<Option<Measurement>, Failure> {
        let Some(plan) = request.plan.filter(|plan| plan.simulation.needed) else { return Ok(before) };
        let job = CampaignJob::<Self>(request.campaign(plan)?, Default::default());
        let Request { system, allotment, .. } = *request;
        let array_of =
            |id: &ArrayId| plan.simulation.arrays.iter().find(|it| it.1 == *id).and_then(|it| system.core.array(&it.0));
        let arrays = Vec::from_iter(job.0.arrays.iter().filter_map(array_of));
        // Without clusters or clean lines, a code is all in its shares, and changing it measures nothing anew.
        let matters = |array: &Array, checking: &Checking| array.has_clusters() || checking.refetches;
        let codes = |array: &&Array| {
            Some(checkings(request, array))
                .filter(|all| all.iter().any(|it| matters(array, it)))
                .map(|all| (all, array.layout))
        };
        let codes = Vec::from_iter(arrays.iter().map(codes));
        let protected = request.system.protections.iter().map(|it| (&it.part, &it.protection));
        let candidates =
            request.system.candidates.iter().flat_map(|it| it.options.iter().map(|option| (&it.part, option)));
        let repeats = protected
            .chain(candidates.filter(|_| request.session.explores))
            .any(|(part, it)| it.repeats && matches!(part, Part::Function(_)));
        let measurement = request.measurement((job.clone(), codes, repeats, allotment.cloned()), |request| {
            let workload = &job.0.workload;
            let campaign = match allotment {
                Some(allotment) => {
                    let carried = request.session.carried::<Carried>(job.clone());
                    request.simulate(&Round { campaign: &job, allotment, carried: &carried })?
                }
                None => request.simulate(&job)?,
            };
            let symbols = elf::load(workload).map(|image| image.symbols.clone()).unwrap_or_default();
            let coded =
                arrays.iter().zip(&campaign.arrays).map(|(array, sample)| under_codes(request, &job, array, sample));
            let coded: Vec<_> = coded.collect::<Result<_, _>>()?;
            let changed = coded.iter().flat_map(|it| &it.changed).map(|(.., record)| record);
            let landings =
                campaign.arrays.iter().flat_map(|it| &it.records).chain(changed).filter_map(|it| it.landing.as_ref());
            let sources = debug::sources(&workload.binary, BTreeSet::from_iter(landings.map(|it| it.pc)));
            let find = |worker: &Worker| {
                Ok(early_faults(&job.0.fault_free()?, &job.0.core, &campaign.arrays, worker.monitor)?)
            };
            let sizes = Vec::from_iter(campaign.arrays.iter().map(|it| it.records.len()));
            let key = || job.0.check_key("early faults", true).part(&format!("{sizes:?}"), 0);
            let mut notes = tables::notes_on_floats(&job.0.core, workload.isa);
            let early = match repeats.then(|| request.check(key(), find)).transpose() {
                Err(Failure::NotStored) if request.takes_unfinished() => {
                    notes.push("A protection that repeats calls gets no credit until the campaign has ended.".into());
                    let ids = |it: &Sample| Vec::from_iter(it.records.iter().map(|one| (it.array, one.bit, one.cycle)));
                    Some(campaign.arrays.iter().flat_map(ids).collect())
                }
                early => early?,
            };
            let inlined = debug::Returns::read(workload.isa, &workload.binary).inlined;
            let confidence = allotment.map(|it| it.confidence);
            Ok(Replayed { campaign, coded, symbols, sources, inlined, early, notes, confidence })
        })?;
        let run = measurement.findings(request.db).run();
        request.warn_of_missing_files(&plan.launch, run.map_or(&[], |(run, _)| &run.missing_files));
        Ok(Some(measurement))
    }
}
