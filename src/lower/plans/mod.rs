//! From a checked system to the values that describe its jobs.

mod cells;
mod firmware;
mod hardware;
mod plan;

pub use cells::{cell_job, collection, explain_circuit};
pub use hardware::{array_ids, explain_core, replacement};
pub use plan::{Launch, Plan, ProgramSource, Simulation, criteria, sampling};
