//! Factor graphs and absorbing chains over discrete variables, and their solvers. Nothing here knows of reliability.

mod chain;
mod elimination;
mod epis;
pub mod formats;
mod graph;
mod order;
mod table;
#[cfg(test)]
mod tests;
mod tree;

pub use chain::{Chain, in_registers};
pub use epis::{Estimate, Sampler};
pub use graph::{Cause, Evidence, Factor, Graph, Variable};
pub use tree::{JunctionTree, Posterior};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SolveError {
    #[error("the evidence is impossible: the network gives it a probability of 0")]
    Impossible,
    #[error("exact inference needs more memory than its limit")]
    TooLarge,
    #[error("no sample agreed with the evidence")]
    NoSample,
}
