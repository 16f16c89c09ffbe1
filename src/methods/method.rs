//! What every method has in common.

use crate::diagnostic::{Code, Diagnostic};
use crate::jobs::ShardedKind;
use crate::lower::{Estimate, Measurement, Place, Plan, Problem};
use crate::model::{Array, ArrayKind, Holds, MethodChoice, Program, Software, System};
use crate::session::{Failure, Request};

/// A way to measure a system. An *estimator* gives the whole AVF of some arrays, and needs only `name`, `covers`,
/// `check` and `estimate`. The other methods `measure`, and give tables of their own.
pub trait Method: Sync {
    /// For an estimator, its word in the schema.
    fn name(&self) -> &'static str;

    /// The fields of `campaign` that choose it. `syra compare` shows the methods that have them.
    fn choice(&self) -> Option<MethodChoice> {
        Some(MethodChoice { name: self.name(), method: self.name(), software: Software::Replay })
    }

    fn is_chosen(&self, system: &System) -> bool {
        system.campaign.method == self.name()
    }

    /// The arrays that it can estimate.
    fn covers<'a>(&self, _: &'a System) -> Vec<&'a Array> {
        Vec::new()
    }

    /// Those of them that the model leaves to it.
    fn arrays<'a>(&self, system: &'a System) -> Vec<&'a Array> {
        self.covers(system).into_iter().filter(|array| system.upset(&array.name, None).is_none()).collect()
    }

    /// Checks that the system has what the method needs. It opens no file.
    fn check(&self, _: &System, _: Option<&Plan>) -> Result<(), Problem> {
        Ok(())
    }

    /// Whether it can measure a program that runs under a kernel.
    fn serves_kernels(&self) -> bool {
        false
    }

    fn needs_debug_information(&self) -> bool {
        false
    }

    /// Its jobs that a cluster can take.
    fn sharded_jobs(&self) -> Vec<ShardedKind> {
        Vec::new()
    }

    /// An estimate for each of its [`Method::arrays`].
    fn estimate(&self, _: &mut Request) -> Result<Vec<Estimate>, Failure> {
        Ok(Vec::new())
    }

    /// Its estimates for permanent faults, where it has any. It is asked whether or not the system chose it.
    fn estimate_permanent(&self, _: &mut Request) -> Result<Vec<Estimate>, Failure> {
        Ok(Vec::new())
    }

    /// What it finds, together with what the methods before it in the list have.
    fn measure(&self, _: &mut Request, before: Option<Measurement>) -> Result<Option<Measurement>, Failure> {
        Ok(before)
    }
}

/// An estimator's refusal of a system.
pub(super) fn refuse(system: &System, lack: &str, fix: &str) -> Result<(), Problem> {
    let cause = format!("`method = {}` {lack}", system.campaign.method);
    let place = Place::new(&system.origin, &["campaign", "method"]);
    Err(Diagnostic::new(Code::CannotMeasure, cause, fix).at(place).into())
}

/// The refusal of a `method` that does not serve kernels.
pub(super) fn check_no_kernel(program: &Program, method: &str) -> Result<(), Problem> {
    let cause = format!("`{method}` follows one program by its own addresses, so it cannot run one under a `kernel`");
    let problem = Diagnostic::new(
        Code::CannotMeasure,
        cause,
        "remove `kernel`, or measure the program by `replay`, which is the default",
    );
    program.kernel().map_or(Ok(()), |_| Err(problem.at(Place::new(&program.origin, &["kernel"])).into()))
}

/// What every estimator needs: something to work on, or else it gives this `fix`, and the whole run to judge.
pub(super) fn check_whole_run(system: &System, has_work: bool, fix: &str) -> Result<(), Problem> {
    if !has_work {
        return refuse(system, "has no code to work on", fix);
    }
    if system.exposure().is_some() {
        return refuse(
            system,
            "strikes the whole run, so it cannot keep to an `exposure`",
            "use `replay`, or remove `exposure`",
        );
    }
    if system.observations.iter().any(|point| point.function != system.program.entry) {
        let fix = "observe only the entry function, or use `replay`";
        return refuse(system, "judges the whole run, so it cannot observe a function", fix);
    }
    Ok(())
}

/// The caches that data goes through, from the first level on.
pub(super) fn data_caches(system: &System) -> impl Iterator<Item = &Array> {
    let cache = |array: &Array| if let ArrayKind::Cache(cache) = &array.kind { Some(cache.clone()) } else { None };
    let holds_data =
        |array: &&Array| cache(array).is_some_and(|it| matches!(it.holds, Some(Holds::Data | Holds::Both)));
    std::iter::successors(system.core.arrays.iter().find(holds_data), move |array| {
        system.core.array(&cache(array)?.next?)
    })
}
