//! The timed core: a pipeline, a physical register file, a store queue and caches that hold real bytes.

mod bus;
mod control;
mod endpoint;
mod frames;
mod hierarchy;
mod level;
mod paging;
mod pipeline;
mod plan;
mod predictor;
mod probe;
mod queue;
mod registers;
mod run;
mod storage;
mod stripe;
mod tags;
mod upkeep;

pub use control::flip_control;
pub use endpoint::{Endpoint, LineContents};
pub use hierarchy::{Hierarchy, Port};
pub use probe::{Consumer, Probe};
pub use run::{Plans, TimedCore};
pub use storage::CacheBytes;
pub use stripe::Stripe;
pub use tags::Tagged;
