//! Faults in emulated first-level caches, on the same build as mutants. See `docs/estimators.md`.

mod engine;
mod job;
mod plan;

use self::job::{Emulation, EmulationJob};
use self::plan::EmulationPlan;
use crate::fault::Outcome;
use crate::jobs::ShardedKind;
use crate::lower::{self, Estimate, Plan, Problem};
use crate::methods::method::{Method, check_whole_run, refuse};
use crate::methods::mutants::{ProfileJob, explain};
use crate::model::{Array, ArrayKind, Geometry, Software, System};
use crate::session::{Failure, Request};
use crate::stats::clopper_pearson;

pub struct CacheEmulator;

impl Method for CacheEmulator {
    fn name(&self) -> &'static str {
        "cache_emulator"
    }

    fn covers<'a>(&self, system: &'a System) -> Vec<&'a Array> {
        let is_first_level = |array: &&Array| matches!(&array.kind, ArrayKind::Cache(cache) if cache.holds.is_some());
        system.core.arrays.iter().filter(is_first_level).collect()
    }

    fn check(&self, system: &System, _: Option<&Plan>) -> Result<(), Problem> {
        check_whole_run(system, system.program.code.is_some(), "give the program `sources`")?;
        if self.arrays(system).is_empty() {
            let fix = "give the core a `cache` with `holds`, and no `upset` for it";
            return refuse(system, "has no cache to emulate", fix);
        }
        if system.campaign.software == Software::Mutants && !system.core.has_decoder() {
            let lack = "serves the caches, but `software = mutants` needs an ISA with a decoder";
            return refuse(system, lack, "leave `software` out");
        }
        EmulationPlan::of(system, self.arrays(system)).map(drop)
    }

    fn sharded_jobs(&self) -> Vec<ShardedKind> {
        vec![ShardedKind::of::<EmulationJob>()]
    }

    fn estimate(&self, request: &mut Request) -> Result<Vec<Estimate>, Failure> {
        emulate(request, self.arrays(request.system), false)
    }

    fn estimate_permanent(&self, request: &mut Request) -> Result<Vec<Estimate>, Failure> {
        if self.is_chosen(request.system) {
            emulate(request, self.covers(request.system), true)
        } else {
            Ok(Vec::new())
        }
    }
}

fn emulate(request: &mut Request, caches: Vec<&Array>, permanent: bool) -> Result<Vec<Estimate>, Failure> {
    let Request { db, system, .. } = *request;
    let plan = EmulationPlan::of(system, caches).map_err(|problem| request.refuse(problem))?;
    let (program, sampling) = (plan.build.program(request)?, lower::sampling(system));
    let overview = request.fetch(&ProfileJob(program.clone()), |error| explain(db, system, error))?;
    request.warn_of_missing_files(&plan.build.launch, &overview.missing_files);
    let status = match overview.exit {
        0 => String::new(),
        status => format!(" The fault-free run exits with status {status}."),
    };

    let mut estimates = Vec::new();
    for (array, cache) in plan.caches {
        let (emulation, faults) = (Emulation { cache, permanent }, sampling.plain_trials());
        let job = EmulationJob { program: program.clone(), emulation, faults };
        let outcomes = request.fetch(&job, |error| explain(db, system, error))?;
        let count = |wanted| outcomes.iter().filter(|&&outcome| outcome == wanted).count() as u64;
        let (faults, counts) = (
            outcomes.len() as u64,
            [Some(Outcome::Sdc), Some(Outcome::Crash), Some(Outcome::Detected), None].map(count),
        );
        let [sdc, crash, detected, settled] = counts.map(|count| count as f64 / faults as f64);
        let margin = clopper_pearson(counts[..3].iter().sum(), faults, sampling.confidence)
            .margin_around(sdc + crash + detected);
        let geometry = match system.campaign.geometry {
            Geometry::Queue => "",
            Geometry::Declared => {
                " Its cache has the declared lines, ways and latencies, but the C library's start-up takes no time."
            }
        };
        let note = format!(
            "`{array}` is from the cache emulator, which settled {:.1}% of {faults} faults with no run. It leaves out libraries, and its interval is for sampling alone.{status}{geometry}",
            100.0 * settled
        );
        estimates.push(Estimate { array, sdc, crash, detected, margin, most: None, settled: Some(settled), note });
    }
    Ok(estimates)
}
