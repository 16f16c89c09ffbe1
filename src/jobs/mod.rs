//! Jobs as plain values, the store that keeps their results, and the runner that serves or runs them.
//!
//! The jobs that several methods need are here. Each method's own jobs are in its folder.

pub mod boot;
pub mod build;
pub mod calls;
pub mod campaign;
pub mod cell;
pub mod cluster;
pub mod gem5;
mod input;
mod interrupt;
mod job;
mod key;
pub mod pace;
pub mod run;
mod runner;
mod store;
pub mod verilog;

pub use input::read_file;
pub use interrupt::Interrupts;
pub use job::{Job, Layer, Sharded, ShardedKind, WorkError, Worker};
pub use key::Key;
pub use runner::{Effort, JobRecord, Progress, Runner, Unserved};
pub use store::{Amount, Contents, Limits, Store, StoreError};
