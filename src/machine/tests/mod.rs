//! The guest side against qemu-user, and against hostile input.

mod decoding;
pub mod firmware;
mod hostile;
pub mod kernel;
mod programs;
mod sequences;
pub mod tools;
mod x87;
