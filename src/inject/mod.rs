//! Fault campaigns on the simulated machine.
//!
//! [`campaign`] is the fast method. [`plain`] is the check on it, and shares only the machine and the rule that judges
//! a finished run.

pub mod black_box;
pub mod campaign;
mod criteria;
mod effects;
mod fault_free;
mod follow;
mod liveness;
mod monitor;
pub mod network;
pub mod plain;
mod profile;
mod record;
mod replay;
mod sampling;
mod strays;
pub mod stuck;
mod taint;
#[cfg(test)]
mod tests;
mod tracker;
pub mod variables;

pub use criteria::Criteria;
pub use fault_free::{Concern, FaultFree, RunError};
pub use monitor::{Monitor, Stage, Stopped};
#[cfg(test)]
pub use record::{FaultModel, FirstRead};
pub use record::{Holder, Outcome, Record};
pub use sampling::{Sampling, ShardId, ShardStore, shard_from, shards};
