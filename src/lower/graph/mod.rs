//! From a system's tables to its factor graph.

mod flows;
mod network;
mod propagation;

pub use flows::Flows;
pub use network::{Network, variable};
pub use propagation::{Propagation, Responses, Watch};
