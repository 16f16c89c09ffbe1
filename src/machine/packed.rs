//! Integer operations on the lanes of a 64-bit value.

use super::uop::{Class, Size};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lanes {
    Add,
    Sub,
    AddSaturating,
    SubSaturating,
    /// Half the exact sum, rounded down.
    AddHalving,
    SubHalving,
    /// Half the exact sum, rounded up.
    Average,
    /// Comparisons give all ones or zero.
    Equal,
    Greater,
    GreaterOrEqual,
    Min,
    Max,
    MultiplyLow,
    MultiplyHigh,
    /// Adds the products of neighbouring lanes, into a lane twice as wide.
    MultiplyPairs,
    /// Shifts move every lane by the whole of `b`.
    ShiftLeft,
    ShiftRight,
    /// Alternates the lanes of the low halves of `a` and `b`.
    InterleaveLow,
    InterleaveHigh,
    /// Saturates the signed lanes of `a`, and then of `b`, to half their width.
    Narrow,
    /// The top bit of each lane of `a`, and then of `b`.
    SignBits,
    SumOfDistances,
    /// `a`, negated where `b` is negative, and zero where that is.
    WithSign,
    /// The even or the odd lanes of `a`, and then of `b`.
    Even,
    Odd,
    /// The product of two fractions, rounded.
    MultiplyFractions,
    /// As [`Lanes::MultiplyPairs`], with `a` unsigned and `b` signed, and saturating.
    MultiplyMixedPairs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PackedOp {
    pub kind: Lanes,
    pub lane: Size,
    pub signed: bool,
}

fn saturate(value: i128, bits: u32, signed: bool) -> i128 {
    if signed { value.clamp(-1 << (bits - 1), (1 << (bits - 1)) - 1) } else { value.clamp(0, (1 << bits) - 1) }
}

/// Joins lanes of `bits` bits into a value.
#[inline(always)]
pub(super) fn join(bits: u32, mut lane: impl FnMut(u32) -> i128) -> u64 {
    let bits = bits.min(64);
    (0..64 / bits).fold(0, |all, index| all | ((lane(index) as u64 & (u64::MAX >> (64 - bits))) << (index * bits)))
}

impl PackedOp {
    pub fn class(self) -> Class {
        match self.kind {
            Lanes::MultiplyLow | Lanes::MultiplyHigh | Lanes::MultiplyPairs | Lanes::SumOfDistances => Class::Multiply,
            Lanes::MultiplyFractions | Lanes::MultiplyMixedPairs => Class::Multiply,
            _ => Class::Integer,
        }
    }

    #[inline(never)]
    pub fn execute(self, a: u64, b: u64) -> u64 {
        match self.lane {
            Size::Byte => self.on_lanes(Size::Byte, a, b),
            Size::Half => self.on_lanes(Size::Half, a, b),
            Size::Word => self.on_lanes(Size::Word, a, b),
            Size::Double => self.on_lanes(Size::Double, a, b),
        }
    }

    #[inline(always)]
    fn on_lanes(self, size: Size, a: u64, b: u64) -> u64 {
        let (bits, signed) = (size.bits(), self.signed);
        let count = 64 / bits;
        let read = |value: u64, index: u32, signed: bool| {
            let lane = value.wrapping_shr(index * bits);
            if signed { i128::from(size.signed(lane)) } else { i128::from(size.truncate(lane)) }
        };
        let (x, y) = (|index| read(a, index, signed), |index| read(b, index, signed));
        let either = |index: u32| if index < count { read(a, index, true) } else { read(b, index - count, true) };
        let alternate =
            |index: u32, first: u32| if index & 1 == 0 { x(first + index / 2) } else { y(first + index / 2) };
        let product = |index| x(index).wrapping_mul(y(index));
        match self.kind {
            Lanes::Add => join(bits, |i| x(i) + y(i)),
            Lanes::Sub => join(bits, |i| x(i) - y(i)),
            Lanes::AddSaturating => join(bits, |i| saturate(x(i) + y(i), bits, signed)),
            Lanes::SubSaturating => join(bits, |i| saturate(x(i) - y(i), bits, signed)),
            Lanes::AddHalving => join(bits, |i| (x(i) + y(i)) >> 1),
            Lanes::SubHalving => join(bits, |i| (x(i) - y(i)) >> 1),
            Lanes::Average => join(bits, |i| (x(i) + y(i) + 1) >> 1),
            Lanes::Equal => join(bits, |i| -i128::from(x(i) == y(i))),
            Lanes::Greater => join(bits, |i| -i128::from(x(i) > y(i))),
            Lanes::GreaterOrEqual => join(bits, |i| -i128::from(x(i) >= y(i))),
            Lanes::Min => join(bits, |i| x(i).min(y(i))),
            Lanes::Max => join(bits, |i| x(i).max(y(i))),
            Lanes::MultiplyLow => join(bits, product),
            Lanes::MultiplyHigh => join(bits, |i| product(i) >> bits),
            Lanes::MultiplyPairs => join(2 * bits, |i| product(2 * i).wrapping_add(product(2 * i + 1))),
            Lanes::ShiftLeft => join(bits, |i| x(i) << b.min(64)),
            Lanes::ShiftRight => join(bits, |i| x(i) >> b.min(64)),
            Lanes::InterleaveLow => join(bits, |i| alternate(i, 0)),
            Lanes::InterleaveHigh => join(bits, |i| alternate(i, count / 2)),
            Lanes::Narrow => join(bits / 2, |i| saturate(either(i), bits / 2, signed)),
            Lanes::SignBits => (0..2 * count).fold(0, |all, i| all | (u64::from(either(i) < 0) << i)),
            Lanes::SumOfDistances => (0..count).map(|i| x(i).abs_diff(y(i)) as u64).sum(),
            Lanes::WithSign => join(bits, |i| x(i) * y(i).signum()),
            Lanes::Even => join(bits, |i| either(2 * i)),
            Lanes::Odd => join(bits, |i| either(2 * i + 1)),
            Lanes::MultiplyFractions => join(bits, |i| ((product(i) >> (bits - 2)) + 1) >> 1),
            Lanes::MultiplyMixedPairs => {
                let mixed = |index| read(a, index, false) * read(b, index, true);
                join(2 * bits, |i| saturate(mixed(2 * i) + mixed(2 * i + 1), 2 * bits, true))
            }
        }
    }
}
