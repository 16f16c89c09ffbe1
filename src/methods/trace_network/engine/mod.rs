//! The trace network: a Bayesian network over the executed instructions and their resources. It injects no fault.
//!
//! Stores and system calls are active. So are branches, whose result, the program counter, feeds all that follows.

mod builder;
mod masking;
mod memory;
mod solver;

pub use builder::{Vulnerability, solve};
