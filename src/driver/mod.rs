//! Runs a system: fetches the jobs of its cells and its methods, and hands their results to the queries.

mod cells;
mod compare;
mod draft;
mod evidence;
mod forecast;
mod injection;
mod rates;
mod run;
mod so_far;
mod solve;

pub use cells::{characterise, netlists};
pub use compare::{compare, stuck_at};
#[cfg(any(test, fuzzing))]
pub use draft::workload;
pub use draft::{ProgramFiles, draft};
pub use evidence::{FaultStory, Rerun, calls};
pub use forecast::Forecast;
pub use injection::validate;
pub use run::{run, study_variables};
pub use so_far::{Onlooker, so_far};
pub use solve::{sharded_jobs, solve};
