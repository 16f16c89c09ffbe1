//! A system as a declared model, which gives the same metrics with no code and no simulation.

mod margins;
mod writer;

pub use writer::frozen;
