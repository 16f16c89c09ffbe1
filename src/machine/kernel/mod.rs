//! A real Linux kernel under the program.
//!
//! The kernel boots into a first process that has no will of its own: it makes the system calls that syra tells it to.
//! That state serves every program. From there syra has it write the program's files and start the program, and a run
//! begins at the program's entry point.

mod archive;
mod boot;
mod description;
mod launch;
mod puppet;
mod stored;
mod symbols;
mod written;

pub use boot::{Booted, boot};
pub use description::{BootSetup, FETCH_ADVICE, Kernel, RootEntry};
pub use launch::start;
pub use written::written_files;
