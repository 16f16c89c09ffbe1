//! Measures a program's functions with mutants of its IR, run on the host. See `docs/software.md`.

mod building;
pub mod engine;
mod error;
mod jobs;
mod method;
mod plan;
mod program;
mod tables;

pub use error::{MutantError, explain};
pub use jobs::ProfileJob;
pub use method::{Mutants, files};
pub use plan::HostBuild;
pub use program::{HostProgram, VERSION};
pub use tables::Mutated;
