//! The way from a system to its jobs' results: reading its files, fetching each job once, and explaining failures.

mod board;
mod failure;
mod kernel;
mod libraries;
mod process;
mod provenance;
mod request;
mod state;

pub use failure::{Failure, explain_build, explain_simulation};
pub use libraries::{LibrarySearch, gather_libraries};
pub use provenance::{Assumptions, HashedFile, Provenance, UsedCell};
pub use request::Request;
pub use state::{Log, Session};
