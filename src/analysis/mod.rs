//! The questions that can be asked of a system, and the running of the jobs that their answers need.

mod bounds;
mod cells;
mod compare;
mod diagnosis;
mod emulation;
mod estimators;
mod explore;
mod flow;
mod fmeda;
mod inference;
mod injection;
mod lines;
mod metrics;
mod mutants;
mod outcomes;
mod run;
mod session;
mod tasks;
#[cfg(test)]
mod tests;
mod uncertainty;
mod validate;
mod workloads;

pub use cells::{CellFigures, CircuitFigures, StrikeFigures, SweepPoint};
pub use compare::{ArrayResult, Comparison, METHODS, MethodResult};
pub use diagnosis::{Clue, Consequences, Diagnosis, Ranked, consequences, diagnose};
pub use estimators::{VariableFigures, VariableStudy};
pub use explore::{Cost, Evaluated, Exploration, Goal, Trial, explore};
pub use flow::{Flow, Stream};
pub use fmeda::{Element, Fmeda, fmeda};
pub use inference::{Inference, infer};
pub use metrics::*;
pub use run::{SystemRun, run};
pub use session::{Effort, Failure, JobRecord, Progress, Session, Solved};
pub use uncertainty::{Draws, Spread, Uncertainty, monte_carlo};
pub use validate::{Injected, validate};
pub use workloads::WorkloadMetrics;
