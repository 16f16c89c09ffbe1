//! Faults in variables: one number of a variable is overwritten with random bits, at a random time in its life.

mod census;
mod experiment;
mod ledger;

pub use experiment::{Experiment, FaultPlan, Measured};
