//! A system's AVF, FIT, MTTF and EPF, and their parts. The fields are the keys of the JSON output.

mod arrays;
mod designs;
mod flow;
mod functions;
mod gaps;
mod kernel;
mod lines;
mod mode;
mod precision;
mod ranking;
mod run;
mod sources;
mod spread;
mod system;
mod tasks;
mod variables;
mod verdict;

pub use arrays::{ArrayMetrics, CodeMetrics, Injected, Source};
pub use designs::{Cost, Evaluated, Exploration, Trial};
pub use flow::{Flow, Stream};
pub use functions::FunctionMetrics;
pub use mode::Mode;
pub use ranking::Ranking;
pub use run::{ExposedPart, Run, SystemRun};
pub use sources::{Mission, SourceMetrics};
pub use spread::{Draws, Influence, Spread, Uncertainty};
pub use system::{Metrics, WorkloadMetrics};
pub use verdict::{Verdict, as_budget, meets};
