//! Reads figures, with their intervals, from a system's tables and factor graph.

mod bounds;
mod figure;
mod outcomes;
mod portions;

pub use bounds::{Bounds, Errors, Weights};
pub use figure::{Figure, Gauge, Joint, posterior, unsolved, weights};
pub use outcomes::{Aftermath, dot};
pub use portions::{Portion, Portions};
