//! Two singles at a time. Whatever the status says, they round to nearest, flush to zero and give the default NaN.

use super::integers::{reciprocal, reciprocal_root};
use crate::machine::float::{self, Dialect, FloatOp, Format, Math, Rounding, status};
use crate::machine::uop::{Class, Size, flag};

const SIGN: u64 = 1 << 31;
const INFINITY: u64 = 0x7f80_0000;
const DEFAULT_NAN: u64 = 0x7fc0_0000;
const EXCEPTIONS: u64 = 0xff;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatLanes {
    Add,
    Subtract,
    Distance,
    Multiply,
    /// These two add to `c`.
    MultiplyThenAdd,
    FusedMultiplyAdd,
    Max,
    Min,
    Equal,
    GreaterOrEqual,
    Greater,
    /// Estimates, and the steps of Newton's method that improve them.
    Reciprocal,
    ReciprocalRoot,
    ReciprocalStep,
    ReciprocalRootStep,
    /// `b` is the integers' number of fraction bits.
    ToSigned,
    ToUnsigned,
    FromSigned,
    FromUnsigned,
    /// From the lanes of `a`, and then of `b`.
    ToHalves,
    /// From the low 32 bits of `a`.
    FromHalves,
}

fn single(kind: Math) -> FloatOp {
    FloatOp::new(kind, Format::Single, Dialect::Arm)
}

struct StandardUnit {
    status: u64,
}

impl StandardUnit {
    fn run(&mut self, op: FloatOp, [a, b, c]: [u64; 3]) -> u64 {
        float::execute(op, a, b, c, 0, &mut self.status)
    }

    fn of(&mut self, kind: Math, a: u64, b: u64) -> u64 {
        self.run(single(kind), [a, b, 0])
    }

    fn raising(&mut self, exception: u64, value: u64) -> u64 {
        self.status |= exception;
        value
    }

    /// `constant - a * b`, where zero times infinity is zero.
    fn step(&mut self, constant: f32, a: u64, b: u64) -> u64 {
        let is_void = |x: u64, y: u64| x & !SIGN == INFINITY && y & INFINITY == 0;
        let finite = |x: u64, other: u64| if is_void(x, other) { 0 } else { x };
        let product = self.of(Math::Multiply, finite(a, b), finite(b, a));
        self.of(Math::Subtract, constant.to_bits().into(), product)
    }

    fn estimate(&mut self, is_root: bool, value: u64) -> u64 {
        // This flushes the value, and notes a signalling NaN.
        let value = self.of(Math::Multiply, value, 1f32.to_bits().into());
        let (sign, exponent, first_bits) = (value & SIGN, (value & INFINITY) >> 23, 256 | (value >> 15) as u32 & 0xff);
        let assemble = |exponent: u64, bits: u32| sign | exponent << 23 | u64::from(bits & 0xff) << 15;
        match value & !SIGN {
            DEFAULT_NAN => DEFAULT_NAN,
            0 => self.raising(status::DIVIDE_BY_ZERO, sign | INFINITY),
            _ if is_root && sign != 0 => self.raising(status::INVALID, DEFAULT_NAN),
            INFINITY => sign,
            _ if is_root => assemble((380 - exponent) / 2, reciprocal_root(first_bits >> (exponent & 1))),
            _ if exponent >= 253 => self.raising(status::UNDERFLOW, sign),
            _ => assemble(253 - exponent, reciprocal(first_bits)),
        }
    }

    fn lane(&mut self, kind: FloatLanes, [a, b, c]: [u64; 3], fraction_bits: u64) -> u64 {
        use FloatLanes::*;
        let mask = |holds: bool| u64::from(holds) * 0xffff_ffff;
        let is_nan = |x: u64| x & !SIGN > INFINITY;
        let converting = |math, rounding| {
            single(math).with_integer(Size::Word, matches!(kind, ToSigned | FromSigned)).rounding(Some(rounding))
        };
        match kind {
            Add => self.of(Math::Add, a, b),
            Subtract => self.of(Math::Subtract, a, b),
            Distance => self.of(Math::Subtract, a, b) & !SIGN,
            Multiply => self.of(Math::Multiply, a, b),
            MultiplyThenAdd => self.run(single(Math::MultiplyThenAdd), [a, b, c]),
            FusedMultiplyAdd => self.run(single(Math::FusedMultiplyAdd), [a, b, c]),
            Max | Min if is_nan(a) || is_nan(b) => self.of(Math::Add, a, b),
            Max => self.of(Math::Max, a, b),
            Min => self.of(Math::Min, a, b),
            Equal => mask(self.of(Math::Compare, a, b) as u8 & flag::Z != 0),
            GreaterOrEqual => mask(self.of(Math::CompareSignaling, a, b) as u8 & (flag::N | flag::V) == 0),
            Greater => mask(self.of(Math::CompareSignaling, a, b) as u8 == flag::C),
            Reciprocal | ReciprocalRoot => self.estimate(kind == ReciprocalRoot, a),
            ReciprocalStep => self.step(2.0, a, b),
            ReciprocalRootStep => {
                let twice = self.step(3.0, a, b);
                self.of(Math::Divide, twice, 2f32.to_bits().into())
            }
            ToSigned | ToUnsigned => self.run(converting(Math::ToInteger, Rounding::TowardZero), [a, fraction_bits, 0]),
            FromSigned | FromUnsigned => {
                self.run(converting(Math::FromInteger, Rounding::NearestEven), [a, fraction_bits, 0])
            }
            ToHalves => self.of(Math::ToHalf, a, 0),
            FromHalves => self.of(Math::FromHalf, a, 0),
        }
    }
}

impl FloatLanes {
    pub fn class(self) -> Class {
        use FloatLanes::*;
        match self {
            Multiply => Class::FloatMultiply,
            MultiplyThenAdd | FusedMultiplyAdd | ReciprocalStep | ReciprocalRootStep => Class::FloatMultiplyAdd,
            _ => Class::FloatAdd,
        }
    }

    #[inline(never)]
    pub fn execute(self, operands @ [a, b, _]: [u64; 3], own_status: &mut u64) -> u64 {
        let modes = status::FLUSH_INPUTS | status::FLUSH_RESULTS | status::DEFAULT_NAN;
        let mut unit = StandardUnit { status: modes | *own_status & (EXCEPTIONS | status::ALTERNATIVE_HALF) };
        let word = |value: u64, index: u32| value >> (32 * index) & 0xffff_ffff;
        let result = match self {
            Self::ToHalves => {
                super::join(16, |i| unit.lane(self, [word([a, b][i as usize / 2], i % 2), 0, 0], 0).into())
            }
            Self::FromHalves => super::join(32, |i| unit.lane(self, [a >> (16 * i) & 0xffff, 0, 0], 0).into()),
            _ => super::join(32, |i| unit.lane(self, operands.map(|it| word(it, i)), b).into()),
        };
        *own_status |= unit.status & EXCEPTIONS;
        result
    }
}
