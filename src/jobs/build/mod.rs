//! The job that compiles C and C++ sources to a static program.

mod advice;
pub mod bare_metal;
mod clang;
mod compile;
mod depfile;
mod error;
mod ir;
mod recipe;
mod stored;
mod toolchain;

pub use error::BuildError;
pub use ir::host_flags;
pub use recipe::BuildJob;
pub use toolchain::{Language, Toolchain, run as run_tool};
