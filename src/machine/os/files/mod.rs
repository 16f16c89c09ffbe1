//! The program's files, which all live in memory.

mod descriptors;
mod names;
mod table;
mod transfer;

pub use names::{is_library_probe, resolve};
pub use table::*;
