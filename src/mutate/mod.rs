//! Fault campaigns on LLVM IR: mutants of a program, run natively in a sandbox.
//!
//! This module rewrites IR text and runs what has been built from it. It starts no compiler, and links to no LLVM.

mod emulator;
mod instrument;
mod ir;
mod layout;
mod mutant;
mod server;
mod single;
mod sites;
mod subject;
mod tracing;

pub use emulator::{Change, EmulatedCache, Encoded, Encodings, Strike, locate};
pub use instrument::{Catalog, Instrumented, instrument};
pub use ir::Module;
pub use layout::{MOST_OBSERVED, definitions};
pub use mutant::{Class, Mutant, Population};
pub use server::{Inputs, LINK_FLAGS, RUNTIME};
pub use single::single_mutant;
pub use subject::{Calls, Subject, SubjectError, Trial};
