//! IEEE 754 arithmetic on raw bits, with each ISA's rules for NaNs, tiny results and conversions.

mod host;
mod op;
mod operate;
mod soft;

pub use op::{Dialect, FloatOp, Format, Math, Rounding};
pub use operate::execute;
#[cfg(test)]
pub use operate::tests;

/// The bits of [`super::uop::Reg::FLOAT_STATUS`].
pub mod status {
    pub const INVALID: u64 = 1;
    pub const DIVIDE_BY_ZERO: u64 = 1 << 1;
    pub const OVERFLOW: u64 = 1 << 2;
    pub const UNDERFLOW: u64 = 1 << 3;
    pub const INEXACT: u64 = 1 << 4;
    /// A subnormal operand was read as zero.
    pub const INPUT_FLUSHED: u64 = 1 << 7;
    /// Where three bits hold a [`super::Rounding`].
    pub const ROUNDING_AT: u8 = 8;
    pub const FLUSH_INPUTS: u64 = 1 << 11;
    pub const FLUSH_RESULTS: u64 = 1 << 24;
    pub const DEFAULT_NAN: u64 = 1 << 25;
    /// Half precision has no infinities or NaNs, and twice the range.
    pub const ALTERNATIVE_HALF: u64 = 1 << 26;
}

/// What RISC-V keeps above a single in a 64-bit register.
pub const NAN_BOX: u64 = 0xffff_ffff_0000_0000;
