//! What the methods that run a program with faults share: its fault-free run, the rule that judges a faulty run, and
//! the size of a sample.

mod areas;
mod criteria;
mod exposure;
mod fault_free;
pub mod firmware;
pub mod kernel;
mod lead_in;
mod monitor;
mod profile;
mod record;
mod run_error;
mod sampling;
mod timing;

pub use areas::{AreaKind, Areas};
pub use criteria::Criteria;
pub use exposure::Arrivals;
pub use fault_free::FaultFree;
pub use monitor::{Monitor, Stage, Stopped};
pub use profile::shares;
pub use record::{Ending, FaultModel, FirstRead, Holder, Outcome, Record, StruckCluster};
pub use run_error::{Concern, RunError};
pub use sampling::{
    Allotment, Quota, Sampling, ShardId, ShardStore, Sufficiency, cap_for, shard_from, shards, whole_shards,
};
pub use timing::{Exposed, Timing};
