//! A system as a declared model, which gives the same metrics with no code and no simulation.

mod margins;
mod radiation;
mod writer;

pub use radiation::frozen_tables;
pub use writer::frozen;
