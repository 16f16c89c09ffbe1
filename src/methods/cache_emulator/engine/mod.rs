//! The cache emulator: follows the fault-free run's trace to find what each fault hits, and when it is undone.
//!
//! The clock counts IR instructions, a block at a time. Faults arise and are undone at the start of a block.

mod encoding;
mod geometry;
mod locate;
mod queue;

pub use encoding::{Change, Encoded, Encodings};
pub use geometry::Geometry;
pub use locate::{EmulatedCache, locate};
