//! Faults in the program's variables, for the last data cache. See `docs/estimators.md`.

mod engine;
mod job;
mod study;

pub use study::{VariableFigures, VariableStudy, study};

use self::job::VariablesJob;
use self::study::{WEIGHTS, Weight, table, weighted};
use crate::diagnostic::{Code, Diagnostic};
use crate::jobs::ShardedKind;
use crate::lower::{Estimate, Place, Plan, Problem};
use crate::methods::method::{Method, check_whole_run, data_caches, refuse};
use crate::model::{Array, System};
use crate::session::{Failure, Request};

pub struct FaultsInVariables;

impl Method for FaultsInVariables {
    fn name(&self) -> &'static str {
        "variables"
    }

    fn covers<'a>(&self, system: &'a System) -> Vec<&'a Array> {
        Vec::from_iter(data_caches(system).last())
    }

    fn check(&self, system: &System, plan: Option<&Plan>) -> Result<(), Problem> {
        let (has_code, is_declared) = (system.program.code.is_some(), !system.program.variables.is_empty());
        if has_code && plan.is_none() {
            let cause = format!("`{}` can be analysed by its own `method` alone", system.name());
            let fix = "give the program `sources` or a `binary`, and the core an ISA with a decoder";
            return Err(Diagnostic::new(Code::CannotMeasure, cause, fix).at(Place::new(&system.origin, &[])).into());
        }
        let fix = "give the program `sources` or a `binary`; for `variables`, `variable` blocks do too";
        check_whole_run(system, has_code || is_declared, fix)?;
        if self.arrays(system).is_empty() {
            let fix = "add a `cache` with `holds = data`, and give the last level no `upset`";
            return refuse(system, "needs a data cache to hold the variables", fix);
        }
        Ok(())
    }

    fn needs_debug_information(&self) -> bool {
        true
    }

    fn sharded_jobs(&self) -> Vec<ShardedKind> {
        vec![ShardedKind::of::<VariablesJob>()]
    }

    fn estimate(&self, request: &mut Request) -> Result<Vec<Estimate>, Failure> {
        let (cache, confidence) = (self.arrays(request.system)[0], request.system.campaign.confidence);
        let (variables, _) = table(request, cache.bits)?;
        let pvfs: [Weight; 4] = [|it| it.sdc, |it| it.crash, |it| it.detected, |it| it.sdc + it.crash + it.detected];
        let [(sdc, _), (crash, _), (detected, _), (_, margin)] =
            pvfs.map(|pvf| weighted(&variables, WEIGHTS[2].1, pvf, confidence));
        let [sdc, crash, detected, margin] = [sdc, crash, detected, margin].map(|bits| bits / cache.bits as f64);
        let is_firmware = request.plan.is_some_and(|plan| plan.launch.firmware.is_some());
        let tasks = if is_firmware {
            " It follows one stack, so under an RTOS it loses the tasks' local variables."
        } else {
            ""
        };
        let note = format!(
            "`{}` is from the variables that it holds, by size, lifetime and cache factor. That method does not hold for crash rates.{tasks}",
            cache.name
        );
        Ok(vec![Estimate { array: cache.name.clone(), sdc, crash, detected, margin, note, ..Estimate::default() }])
    }
}
