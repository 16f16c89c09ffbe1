//! The timed core: a pipeline, a physical register file, a store queue and caches that hold real bytes.

mod bus;
mod hierarchy;
mod pipeline;
mod plan;
mod predictor;
mod probe;
mod queue;
mod registers;
mod run;
mod storage;

pub use hierarchy::{Endpoint, Hierarchy, LineContents, Port, Stripe};
pub use probe::{Consumer, Probe};
pub use run::{Plans, TimedCore};
