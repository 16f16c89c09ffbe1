//! syra: a compiler for soft-error reliability.
//!
//! The crate is used through its command line, [`cli::main`]. `docs/architecture.md` maps the modules.

// The fuzzer's build has only what its targets reach. It compiles sooner, and has fewer counters to read after each run.
#![cfg_attr(fuzzing, allow(unused))]

mod analysis;
mod circuit;
#[cfg(not(fuzzing))]
pub mod cli;
mod diagnostic;
mod driver;
mod factor;
mod fault;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod inject;
mod jobs;
mod lower;
mod lsp;
mod machine;
mod methods;
mod model;
mod radiation;
mod report;
mod session;
mod stats;
mod syntax;
mod tools;
mod units;
