//! NEON's operations on the lanes of a 64-bit value, beyond those that [`super::packed`] has.

mod floats;
mod integers;
mod moves;

pub use floats::FloatLanes;
pub use integers::IntegerLanes;
pub use moves::LaneMove;

use super::packed::join;
use super::uop::{Class, Size};

/// The bit of the floating-point status that says that a result has saturated.
pub const SATURATED: u64 = 1 << 27;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VectorOp {
    kind: IntegerLanes,
    lane: Size,
    signed: bool,
}

fn read(value: u64, size: Size, index: u32, signed: bool) -> i128 {
    let lane = value.wrapping_shr(index * size.bits());
    if signed { size.signed(lane).into() } else { size.truncate(lane).into() }
}

impl VectorOp {
    pub fn new(kind: IntegerLanes, lane: Size, signed: bool) -> Self {
        Self { kind, lane, signed }
    }

    pub fn class(self) -> Class {
        use IntegerLanes::*;
        let multiplies = matches!(self.kind, Polynomial | DoubledProduct | DoubledHigh | DoubledHighRounding);
        if multiplies { Class::Multiply } else { Class::Integer }
    }
}
