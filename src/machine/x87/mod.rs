//! The x87 unit of x86 processors: a stack of eight numbers of 80 bits.
//!
//! It follows chapter 8 of volume 1 of Intel's manual, with every exception masked.

mod arithmetic;
mod conversions;
mod extended;
mod op;
mod stack;
mod transcendental;

pub use op::{Action, Form, X87Op};
pub use stack::{CONTROL, CONTROL_AT_RESET, STATUS, TAGS, execute, register, used_bits};

/// The bits of the status word.
mod status {
    pub const INVALID: u64 = 1;
    pub const DENORMAL: u64 = 1 << 1;
    pub const DIVIDE_BY_ZERO: u64 = 1 << 2;
    pub const OVERFLOW: u64 = 1 << 3;
    pub const UNDERFLOW: u64 = 1 << 4;
    pub const INEXACT: u64 = 1 << 5;
    pub const STACK_FAULT: u64 = 1 << 6;
    pub const C0: u64 = 1 << 8;
    /// After arithmetic, whether the result was rounded away from zero.
    pub const C1: u64 = 1 << 9;
    pub const C2: u64 = 1 << 10;
    pub const C3: u64 = 1 << 14;
    pub const TOP_AT: u32 = 11;
}
