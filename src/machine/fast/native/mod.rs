//! Runs hot blocks as x86-64 code.
//!
//! The guest's registers stay in memory, so translated code can hand any micro-operation back to `execute`: the rare
//! ones, and every access that misses the page table or is watched.

// `dynasm!` converts each register number, whatever its type.
#![allow(clippy::useless_conversion)]

mod branches;
mod dead_flags;
mod emit;
mod float;
mod operations;
#[cfg(test)]
mod tests;
mod translations;

pub use translations::Native;
use translations::{ENTRIES, at, entry_of};
