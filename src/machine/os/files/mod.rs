//! The program's files, which all live in memory.

mod descriptors;
mod names;
mod pipes;
mod table;
mod transfer;

pub use names::{is_library_probe, resolve};
pub use pipes::{O_NONBLOCK, POLL_ERROR, POLL_HANGUP, POLL_IN, POLL_OUT};
pub use table::*;
