//! Fault campaigns on LLVM IR: mutants of a program, run natively in a sandbox.
//!
//! This module rewrites IR text and runs what has been built from it. It starts no compiler, and links to no LLVM.

mod dataflow;
pub mod instrument;
mod ir;
pub mod layout;
pub mod mutant;
mod outcomes;
pub mod server;
mod single;
pub mod sites;
pub mod subject;
mod tracing;

pub use instrument::{Catalog, Instrumented, instrument};
pub use ir::Module;
pub use layout::definitions;
pub use mutant::{Class, Mutant, Population};
pub use outcomes::{DETECT, outcomes_runtime};
pub use server::{Inputs, LINK_FLAGS, RUNTIME};
pub use single::single_mutant;
pub use subject::{CallCount, Subject, SubjectError, Trial};
