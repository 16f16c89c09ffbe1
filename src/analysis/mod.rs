//! The questions that can be asked of a solved system. Nothing here runs a job.

mod allotter;
mod cells;
mod comparison;
mod diagnosis;
mod explore;
mod faults;
mod fmeda;
mod gauge;
mod inference;
mod metrics;
mod solved;
#[cfg(test)]
mod tests;
mod uncertainty;

pub use allotter::Allotter;
pub use cells::{CellFigures, CircuitFigures, CurveFigures, PlaceFigures, StrikeFigures, SweepPoint};
pub use comparison::{ArrayResult, Comparison, MethodResult, validated};
pub use diagnosis::{Clue, Consequences, Diagnosis, Ranked, consequences, diagnose};
pub use explore::{Goal, explore};
pub use faults::{FaultList, ListedFault, faults};
pub use fmeda::{Element, Fmeda, fmeda};
pub use inference::{Inference, infer};
pub use metrics::*;
pub use solved::Solved;
pub use uncertainty::monte_carlo;
