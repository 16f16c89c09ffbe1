//! What the methods that run a program with faults share: its fault-free run, the rule that judges a faulty run, and
//! the size of a sample.

mod criteria;
mod fault_free;
mod monitor;
mod profile;
mod record;
mod sampling;

pub use criteria::Criteria;
pub use fault_free::{Concern, FaultFree, RunError};
pub use monitor::{Monitor, Stage, Stopped};
pub use record::{FaultModel, FirstRead, Holder, Outcome, Record};
pub use sampling::{Sampling, ShardId, ShardStore, Sufficiency, shard_from, shards};
