//! From a checked system to the plans of its jobs, and from the system and what they found to a factor graph.
//!
//! Jobs run outside salsa, and come back as [`JobResults`].

mod flips;
mod graph;
mod guards;
mod place;
mod plans;
mod queries;
mod tables;
mod tabulate;

pub use flips::{BitFlips, flips};
pub use graph::*;
pub use place::{Place, Problem, Remark, locate};
pub use plans::*;
pub use queries::{JobResults, Measurement, network_of};
pub use tables::*;
pub use tabulate::*;
