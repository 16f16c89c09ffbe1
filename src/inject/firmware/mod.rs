//! What the fault-free run of firmware tells its user: why it cannot be measured, or what its result leaves out.

mod notes;
mod obstacles;
mod polls;

pub use notes::{ChipSummary, looks_like_text, notes};
pub use obstacles::{LONG_POLL, Obstacle, find_obstacle, is_polling_for_ever};
pub use polls::{AwaitedBits, DEVICE_BYTES};
