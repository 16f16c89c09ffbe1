//! What surrounds the core of a microcontroller, or one that runs a kernel: a clock, devices, and a controller of exceptions.
//!
//! Both cores use a [`Chip`] in the same three ways. They let it *attend* between two instructions, when it may start
//! an interrupt. They let it *assist* with a micro-operation that memory has refused, which is how devices and system
//! registers are reached. And they give it each *trap* that is left. All of it depends on the count of instructions
//! alone, so an interrupt comes after the same instruction in both.

mod board;
mod clock;
mod controller;
mod devices;
mod diary;
mod guard;
mod outputs;
mod privilege;
mod state;

pub use board::*;
pub use clock::{Clock, NEVER};
pub use controller::{Controller, Unwired, byte_lanes, is_routine, merge_lanes, routine, routine_number};
pub use diary::{Diary, Fault, Poll};
pub use guard::Guard;
pub use privilege::Privilege;
pub use state::Chip;
