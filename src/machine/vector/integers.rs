//! Integer arithmetic that saturates, rounds or counts.

use super::{SATURATED, VectorOp, join, read};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IntegerLanes {
    AddSaturating,
    SubSaturating,
    Distance,
    MagnitudeSaturating,
    /// Shifts go left by the low byte of each lane of `b`, which is signed.
    Shift,
    ShiftRounding,
    ShiftSaturating,
    ShiftRoundingSaturating,
    /// A signed lane saturates to an unsigned one.
    ShiftToUnsigned,
    /// The lanes of `a`, and then of `b`, at half their width.
    NarrowSaturating,
    NarrowToUnsigned,
    /// Adds neighbouring lanes, into one twice as wide.
    AddPairs,
    /// A product without carries.
    Polynomial,
    /// Twice the product, or its upper half. They saturate.
    DoubledProduct,
    DoubledHigh,
    DoubledHighRounding,
    LeadingZeros,
    LeadingSigns,
    Ones,
    Reciprocal,
    ReciprocalRoot,
}

/// Nine bits of the reciprocal of nine bits whose first is set.
pub(super) fn reciprocal(value: u32) -> u32 {
    ((1 << 19) / (2 * value + 1)).div_ceil(2)
}

/// The same for the square root, of nine bits with one of the first two set.
pub(super) fn reciprocal_root(value: u32) -> u32 {
    let scaled = if value < 256 { 2 * value + 1 } else { 2 * (value | 1) };
    (((1 << 28) - 1) / scaled).isqrt().max(512).div_ceil(2)
}

/// It is exact wherever a lane could tell.
fn shift(value: i128, by: i128, bits: u32, rounds: bool) -> i128 {
    match i32::from(by as i8) {
        left @ 0.. if left as u32 >= bits => value.signum() << 64,
        left @ 0.. => value << left,
        right => (value + (i128::from(rounds) << ((-right).min(100) - 1))) >> (-right).min(100),
    }
}

impl VectorOp {
    #[inline(never)]
    pub fn execute(self, a: u64, b: u64, status: &mut u64) -> u64 {
        use IntegerLanes::*;
        let Self { kind, lane, signed } = self;
        let (bits, count) = (lane.bits(), 64 / lane.bits());
        let (x, y) = (|index| read(a, lane, index, signed), |index| read(b, lane, index, signed));
        let both = |index: u32| if index < count { x(index) } else { y(index - count) };
        let mut fit = |value: i128, bits: u32, signed: bool| {
            let half = 1 << (bits - 1);
            let fitted = if signed { value.clamp(-half, half - 1) } else { value.clamp(0, 2 * half - 1) };
            *status |= u64::from(fitted != value) * SATURATED;
            fitted
        };
        let zeros = |value: i128| i128::from(lane.truncate(value as u64).leading_zeros() + bits - 64);
        let estimate = |value: i128, least: i128, table: fn(u32) -> u32| {
            if value >> 23 < least { -1 } else { (table((value >> 23) as u32) << 23).into() }
        };
        match kind {
            AddSaturating => join(bits, |i| fit(x(i) + y(i), bits, signed)),
            SubSaturating => join(bits, |i| fit(x(i) - y(i), bits, signed)),
            Distance => join(bits, |i| (x(i) - y(i)).abs()),
            MagnitudeSaturating => join(bits, |i| fit(x(i).abs(), bits, true)),
            Shift | ShiftRounding => join(bits, |i| shift(x(i), y(i), bits, kind == ShiftRounding)),
            ShiftSaturating => join(bits, |i| fit(shift(x(i), y(i), bits, false), bits, signed)),
            ShiftRoundingSaturating => join(bits, |i| fit(shift(x(i), y(i), bits, true), bits, signed)),
            ShiftToUnsigned => join(bits, |i| fit(shift(x(i), y(i), bits, false), bits, false)),
            NarrowSaturating => join(bits / 2, |i| fit(both(i), bits / 2, signed)),
            NarrowToUnsigned => join(bits / 2, |i| fit(both(i), bits / 2, false)),
            AddPairs => join(2 * bits, |i| x(2 * i) + x(2 * i + 1)),
            Polynomial => join(bits, |i| (0..8).fold(0, |sum, bit| sum ^ (x(i) * (y(i) & 1 << bit)))),
            DoubledProduct => join(bits, |i| fit(2 * x(i) * y(i), bits, true)),
            DoubledHigh => join(bits, |i| fit((2 * x(i) * y(i)) >> bits, bits, true)),
            DoubledHighRounding => join(bits, |i| fit((2 * x(i) * y(i) + (1 << (bits - 1))) >> bits, bits, true)),
            LeadingZeros => join(bits, |i| zeros(x(i))),
            LeadingSigns => join(bits, |i| zeros(x(i) ^ (x(i) >> 127)) - 1),
            Ones => join(bits, |i| lane.truncate(x(i) as u64).count_ones().into()),
            Reciprocal => join(bits, |i| estimate(x(i), 256, reciprocal)),
            ReciprocalRoot => join(bits, |i| estimate(x(i), 128, reciprocal_root)),
        }
    }
}
