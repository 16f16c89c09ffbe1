//! Runs shards on a Slurm cluster, over a store that its nodes share.

mod rounds;
mod slurm;
mod ticket;

pub use slurm::{Cluster, ClusterError, find_tools};
pub(super) use ticket::Ticket;
