//! The simulated processor and the sealed world of the program that it runs.

pub mod arrays;
pub mod chip;
pub mod config;
pub mod debug;
pub mod elf;
pub mod execute;
pub mod fast;
pub mod fetch;
pub mod float;
pub mod guest;
pub mod isa;
pub mod kernel;
pub mod memory;
pub mod mmu;
pub mod os;
pub mod packed;
pub mod pages;
#[cfg(test)]
pub mod tests;
pub mod timed;
pub mod trace;
pub mod trap;
pub mod uop;
pub mod vector;
pub mod wide;
pub mod x87;
