//! The description of one floating-point operation.

use crate::machine::uop::{Class, Size};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Math {
    Add,
    Subtract,
    Multiply,
    Divide,
    SquareRoot,
    /// `a * b + c`, rounded once.
    FusedMultiplyAdd,
    /// `c + a * b`, rounded twice.
    MultiplyThenAdd,
    Min,
    Max,
    /// `a` with the sign of `b`. With `a` twice, these three move, negate and take the magnitude.
    CopySign,
    CopyOppositeSign,
    XorSign,
    /// Gives flags: N if less, Z and C if equal, C if greater, C and V if unordered.
    Compare,
    /// Any NaN is invalid, and not only a signalling one.
    CompareSignaling,
    /// One of ten bits, from negative infinity up to positive, and then signalling and quiet NaN.
    Classify,
    /// From the operation's format to the other of single and double.
    ToOtherFormat,
    /// Gives the 16 bits alone.
    ToHalf,
    FromHalf,
    /// `b` is the integer's number of fraction bits.
    ToInteger,
    FromInteger,
    /// To a whole number in the same format.
    Round,
    RoundNotingInexact,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Half,
    Single,
    Double,
}

/// Whose rules hold where IEEE 754 leaves a choice, and how a result of 32 bits sits in its slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Singles and integers replace half of the slot.
    Arm,
    /// Singles are boxed in a NaN, and integers sign-extended.
    RiscV,
    /// Singles replace half of the slot, and integers are zero-extended.
    X86,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    NearestEven,
    Up,
    Down,
    TowardZero,
    NearestAway,
}

impl Rounding {
    pub(super) fn numbered(number: u64) -> Rounding {
        use Rounding::*;
        [NearestEven, Up, Down, TowardZero, NearestAway][(number as usize & 7).min(4)]
    }
}

impl Format {
    pub const fn fraction_bits(self) -> u32 {
        [10, 23, 52][self as usize]
    }

    pub const fn max_exponent(self) -> i32 {
        [15, 127, 1023][self as usize]
    }

    pub const fn sign(self) -> u64 {
        [1 << 15, 1 << 31, 1 << 63][self as usize]
    }

    pub(super) const fn smallest_normal(self) -> u64 {
        1 << self.fraction_bits()
    }

    pub(super) const fn infinity(self) -> u64 {
        self.sign() - self.smallest_normal()
    }

    pub(super) const fn quiet_nan(self) -> u64 {
        self.infinity() | (self.smallest_normal() >> 1)
    }

    pub(super) const fn magnitude(self, bits: u64) -> u64 {
        bits & !self.sign()
    }

    pub(super) const fn is_nan(self, bits: u64) -> bool {
        self.magnitude(bits) > self.infinity()
    }

    pub(super) const fn is_signaling(self, bits: u64) -> bool {
        self.is_nan(bits) && self.magnitude(bits) < self.quiet_nan()
    }

    pub(super) const fn is_subnormal(self, bits: u64) -> bool {
        self.magnitude(bits).wrapping_sub(1) < self.smallest_normal() - 1
    }

    pub(super) fn classify(self, bits: u64) -> u32 {
        let limits = [1, self.smallest_normal(), self.infinity(), self.infinity() + 1, self.quiet_nan()];
        let rank = limits.iter().filter(|&&limit| self.magnitude(bits) >= limit).count() as u32;
        if rank > 3 || bits & self.sign() == 0 { 4 + rank } else { 3 - rank }
    }
}

/// A [`Math`] with its options, packed to keep micro-operations small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FloatOp {
    pub kind: Math,
    /// Bit 0 double, 1–2 the dialect, 3–5 one more than a fixed rounding, 6–7 two options of the kind.
    mode: u8,
    /// Bits 0–3 choose the upper half for the destination and each operand; bit 4 makes the integer signed.
    operands: u8,
}

impl FloatOp {
    pub fn new(kind: Math, format: Format, dialect: Dialect) -> FloatOp {
        FloatOp { kind, mode: u8::from(format == Format::Double) | ((dialect as u8) << 1), operands: 0 }
    }

    /// Rounds so whatever the status says.
    pub fn rounding(self, rounding: Option<Rounding>) -> FloatOp {
        FloatOp { mode: self.mode | rounding.map_or(0, |rounding| (rounding as u8 + 1) << 3), ..self }
    }

    /// For the kinds that multiply.
    pub fn negating(self, product: bool, addend: bool) -> FloatOp {
        FloatOp { mode: self.mode | (u8::from(product) << 6) | (u8::from(addend) << 7), ..self }
    }

    /// For conversions to and from integers.
    pub fn with_integer(self, size: Size, signed: bool) -> FloatOp {
        let mode = self.mode | ((size.bytes().trailing_zeros() as u8) << 6);
        FloatOp { mode, operands: self.operands | (u8::from(signed) << 4), ..self }
    }

    /// Which of the destination, `a`, `b` and `c` are the upper 32 bits of their slots.
    pub fn upper_halves(self, upper: [bool; 4]) -> FloatOp {
        let bits = upper.iter().rev().fold(0, |bits, &upper| (bits << 1) | u8::from(upper));
        FloatOp { operands: self.operands | bits, ..self }
    }

    /// Whether its result may fill half of a slot, and keep the other half.
    pub fn keeps_half(self) -> bool {
        let narrows = matches!(self.kind, Math::ToOtherFormat | Math::ToInteger | Math::ToHalf);
        self.dialect() != Dialect::RiscV && (self.format() != Format::Double || narrows)
    }

    pub fn class(self) -> Class {
        match self.kind {
            Math::Multiply => Class::FloatMultiply,
            Math::FusedMultiplyAdd | Math::MultiplyThenAdd => Class::FloatMultiplyAdd,
            Math::Divide | Math::SquareRoot => Class::FloatDivide,
            _ => Class::FloatAdd,
        }
    }

    #[inline(always)]
    pub fn format(self) -> Format {
        if self.mode & 1 == 0 { Format::Single } else { Format::Double }
    }

    #[inline(always)]
    pub fn dialect(self) -> Dialect {
        match (self.mode >> 1) & 3 {
            0 => Dialect::Arm,
            1 => Dialect::RiscV,
            _ => Dialect::X86,
        }
    }

    #[inline(always)]
    pub fn rounding_under(self, status: u64) -> Rounding {
        let fixed = u64::from((self.mode >> 3) & 7).checked_sub(1);
        Rounding::numbered(fixed.unwrap_or(status >> super::status::ROUNDING_AT))
    }

    #[inline(always)]
    pub fn negates_product(self) -> bool {
        self.mode & 0x40 != 0
    }

    #[inline(always)]
    pub fn negates_addend(self) -> bool {
        self.mode & 0x80 != 0
    }

    pub(super) fn integer(self) -> (Size, bool) {
        ([Size::Byte, Size::Half, Size::Word, Size::Double][usize::from(self.mode >> 6)], self.operands & 0x10 != 0)
    }

    /// The bit at which the destination (0) or an operand (1 to 3) starts.
    #[inline(always)]
    pub fn half_at(self, position: u8) -> u32 {
        u32::from((self.operands >> position) & 1) * 32
    }
}
