//! syra: a compiler for soft-error reliability.
//!
//! The crate is used through its command line, [`cli::main`]. `docs/architecture.md` maps the modules.

mod analysis;
mod circuit;
pub mod cli;
mod diagnostic;
mod driver;
mod factor;
mod fault;
mod inject;
mod jobs;
mod lower;
mod lsp;
mod machine;
mod methods;
mod model;
mod report;
mod session;
mod stats;
mod syntax;
mod tools;
mod units;

#[cfg(fuzzing)]
pub use model::fuzzing::exercise;
