//! From a checked system to the jobs that measure it, and from the system and their results to a factor graph.
//!
//! Each step is a salsa query. Jobs run outside salsa, and come back as a [`Measurement`].

mod cells;
mod declared;
mod emulation;
mod estimates;
mod firmware;
mod flips;
mod flows;
mod measured;
mod mixture;
mod mutants;
mod network;
mod plan;
mod points;
mod propagation;
mod regions;
mod rows;
mod tables;
mod tasks;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use cells::{cell_job, collection, explain_circuit};
pub use emulation::EmulationPlan;
pub use estimates::{Estimate, check_method};
pub use flips::{BitFlips, flips};
pub use flows::Flows;
pub use mixture::mixed;
pub use mutants::{Mutants, SoftwareLayer, TableIndex};
pub use network::{Network, variable};
pub use plan::{HostBuild, Launch, Plan, ProgramSource, Simulation, TaskPlan, sampling};
pub use points::criteria;
pub use propagation::{Propagation, Responses, Watch};
pub use tables::*;

use crate::diagnostic::Diagnostic;
use crate::jobs::black_box::Flips;
use crate::jobs::hardware::{Measured, RunSummary, Sample};
use crate::machine::debug::Source;
use crate::machine::elf::Symbols;
use crate::model::{self, Db, Declaration, Kind, Origin, SourceFile};

/// An entry of a declaration, as [`model::locate`] takes it. It has no position, so moving text reruns no query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    origin: Origin,
    path: Vec<String>,
}

impl Place {
    pub fn new(origin: &Origin, path: &[&str]) -> Self {
        Self { origin: origin.clone(), path: path.iter().map(|&step| step.to_owned()).collect() }
    }
}

pub type Problem = Box<Diagnostic<Place>>;

/// Gives a problem its positions in the text.
pub fn locate(db: &dyn Db, problem: &Diagnostic<Place>) -> Diagnostic {
    problem.map_places(|place| model::locate(db, &place.origin, &Vec::from_iter(place.path.iter().map(String::as_str))))
}

/// The results of a system's jobs. It never changes: other jobs make another input.
#[salsa::input]
pub struct Measurement {
    pub results: Results,
    #[default]
    pub software: Software,
}

/// What is known of a measured program beyond its campaign.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Software {
    /// Of the addresses at which faults landed, where there is debug information.
    pub sources: BTreeMap<u64, Source>,
    pub mutants: Option<Mutants>,
}

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "a system has just one")]
pub enum Results {
    /// Every array is declared, and so is the time.
    Unneeded,
    Campaign(Measured<Sample>, Symbols),
    /// One for each [`TaskPlan`].
    Tasks(Vec<Flips>),
}

impl Results {
    pub fn run(&self) -> Option<&RunSummary> {
        match self {
            Self::Campaign(campaign, _) => Some(&campaign.summary),
            Self::Unneeded | Self::Tasks(_) => None,
        }
    }
}

/// The results of a system's jobs that are single figures.
#[salsa::interned]
pub struct Given<'db> {
    /// The rate of each array's cell, in FIT per bit at New York sea level, as the bits of an `f64`.
    #[returns(deref)]
    pub per_array: Vec<u64>,
    #[returns(deref)]
    pub estimates: Vec<Estimate>,
}

/// The jobs that a system needs. `None` if its program has no code, or if the system has errors.
#[salsa::tracked]
pub fn plan_of<'db>(db: &'db dyn Db, system: Declaration<'db>) -> Option<Result<Plan, Problem>> {
    Plan::of(model::system(db, system)?)
}

/// The jobs that a system's tasks need.
#[salsa::tracked]
pub fn task_plans_of<'db>(db: &'db dyn Db, system: Declaration<'db>) -> Result<Vec<TaskPlan>, Problem> {
    model::system(db, system).map_or(Ok(Vec::new()), |system| TaskPlan::all_of(system))
}

/// Every probability of a system, declared or measured. `None` if the system has errors.
#[salsa::tracked]
pub fn tables_of<'db>(
    db: &'db dyn Db,
    system: Declaration<'db>,
    rates: Given<'db>,
    measurement: Option<Measurement>,
) -> Option<Result<Arc<Tables>, Problem>> {
    let results = measurement.map(|it| it.results(db));
    let nothing = Software::default();
    let software = measurement.map_or(&nothing, |it| it.software(db));
    Some(
        declared::tables(model::system(db, system)?, rates.per_array(db), rates.estimates(db), results, software)
            .map(Arc::new),
    )
}

/// A system's factor graph. `None` if the system has errors.
#[salsa::tracked]
pub fn network_of<'db>(
    db: &'db dyn Db,
    system: Declaration<'db>,
    rates: Given<'db>,
    measurement: Option<Measurement>,
) -> Option<Result<Arc<Network>, Problem>> {
    let tables = tables_of(db, system, rates, measurement).clone()?;
    Some(tables.and_then(|tables| Network::new(tables, &Watch::default())).map(Arc::new))
}

/// What keeps a file's systems from being measured, beyond the errors of [`model::diagnostics`]. It opens no file.
pub fn diagnostics(db: &dyn Db, file: SourceFile) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for system in model::declarations(db, file, Kind::System) {
        if let Some(problem) = planning_problem(db, system) {
            let diagnostic = locate(db, problem);
            if !found.contains(&diagnostic) {
                found.push(diagnostic);
            }
        }
    }
    found
}

pub fn planning_problem<'db>(db: &'db dyn Db, system: Declaration<'db>) -> Option<&'db Problem> {
    let of_jobs = || {
        plan_of(db, system).as_ref().and_then(|plan| plan.as_ref().err()).or(task_plans_of(db, system).as_ref().err())
    };
    method_problem(db, system).as_ref().or_else(of_jobs)
}

#[salsa::tracked]
fn method_problem<'db>(db: &'db dyn Db, system: Declaration<'db>) -> Option<Problem> {
    check_method(model::system(db, system)?).err()
}
