//! Numbers of 80 bits, and rounding.
//!
//! Operations are done in quadruple precision, which has the same exponents, and rounded to odd. The second rounding is
//! done here, since the x87 can round to 24 or 53 bits and keep those exponents.

use rustc_apfloat::ieee::Quad;
use rustc_apfloat::{Float, Round, Status, StatusAnd};

use super::status;

pub const BIAS: i32 = 16383;
const TOP_EXPONENT: u16 = 0x7fff;
const INTEGER_BIT: u64 = 1 << 63;
const QUIET_BIT: u64 = 1 << 62;
/// The bits that a quadruple's fraction has more.
const SPARE_BITS: u32 = 49;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extended {
    pub significand: u64,
    /// The sign and the exponent.
    pub high: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    /// It lacks its integer bit.
    Unsupported,
    Nan,
    Normal,
    Infinite,
    Zero,
    Denormal,
}

impl Extended {
    /// What an invalid operation gives.
    pub const INDEFINITE: Self = Self { significand: INTEGER_BIT | QUIET_BIT, high: 0xffff };
    pub const ONE: Self = Self { significand: INTEGER_BIT, high: BIAS as u16 };

    pub fn is_negative(self) -> bool {
        self.high > TOP_EXPONENT
    }

    #[must_use]
    pub fn with_sign(self, negative: bool) -> Self {
        Self { high: self.high & TOP_EXPONENT | u16::from(negative) << 15, ..self }
    }

    pub fn category(self) -> Category {
        match (self.high & TOP_EXPONENT, self.significand) {
            (0, 0) => Category::Zero,
            (0, _) => Category::Denormal,
            (_, ..INTEGER_BIT) => Category::Unsupported,
            (TOP_EXPONENT, INTEGER_BIT) => Category::Infinite,
            (TOP_EXPONENT, _) => Category::Nan,
            _ => Category::Normal,
        }
    }

    pub fn is_signaling(self) -> bool {
        self.category() == Category::Nan && self.significand & QUIET_BIT == 0
    }

    pub fn is_number(self) -> bool {
        !matches!(self.category(), Category::Nan | Category::Unsupported)
    }

    /// Exact for a number.
    pub fn value(self) -> Quad {
        let high = self.high | u16::from(self.high & TOP_EXPONENT == 0 && self.significand >= INTEGER_BIT);
        Quad::from_bits(u128::from(high) << 112 | u128::from(self.significand & !INTEGER_BIT) << SPARE_BITS)
    }

    /// For a value that fits.
    pub fn of(value: Quad) -> Self {
        let (high, fraction) = ((value.to_bits() >> 112) as u16, (value.to_bits() >> SPARE_BITS) as u64 & !INTEGER_BIT);
        Self { significand: fraction | u64::from(high & TOP_EXPONENT != 0) << 63, high }
    }

    /// The NaN with this payload, which starts at bit 62.
    pub fn nan(negative: bool, payload: u64) -> Self {
        Self { significand: INTEGER_BIT | payload, high: TOP_EXPONENT }.with_sign(negative)
    }
}

/// The bits of a significand, and the greatest exponent.
#[derive(Clone, Copy)]
pub struct Precision(pub i32, pub i32);

impl Precision {
    pub const SINGLE: Self = Self(24, 127);
    pub const DOUBLE: Self = Self(53, 1023);
    pub const FULL: Self = Self(64, BIAS);
}

pub fn whole(number: i128) -> Quad {
    Quad::from_i128(number).value
}

/// For a finite value: its magnitude is the first times two to the second.
pub fn parts(value: Quad) -> (u128, i32) {
    let (exponent, fraction) = ((value.to_bits() >> 112) as i32 & 0x7fff, value.to_bits() & ((1 << 112) - 1));
    (fraction | u128::from(exponent != 0) << 112, exponent.max(1) - BIAS - 112)
}

/// Marks a value that was cut short as being a little more.
pub fn odd(value: Quad) -> Quad {
    if value.is_finite() { Quad::from_bits(value.to_bits() | 1) } else { value }
}

/// The control word in force, and the status word that operations add to.
pub struct Environment {
    pub control: u64,
    pub status: u64,
}

impl Environment {
    pub fn raise_if(&mut self, condition: bool, bits: u64) {
        self.status |= u64::from(condition) * bits;
    }

    pub fn invalid(&mut self) -> Extended {
        self.status |= status::INVALID;
        Extended::INDEFINITE
    }

    fn mode(&self) -> Round {
        [Round::NearestTiesToEven, Round::TowardNegative, Round::TowardPositive, Round::TowardZero]
            [self.control as usize >> 10 & 3]
    }

    /// That of addition, multiplication, division and square roots.
    pub fn precision(&self) -> Precision {
        Precision([24, 64, 53, 64][self.control as usize >> 8 & 3], BIAS)
    }

    /// The result, if an operand is no number. Of two NaNs the quiet one wins, and then the greater.
    pub fn propagate(&mut self, operands: &[Extended]) -> Option<Extended> {
        if operands.iter().any(|it| it.category() == Category::Unsupported) {
            return Some(self.invalid());
        }
        let nans = operands.iter().filter(|it| !it.is_number());
        let chosen = nans.max_by_key(|it| (it.significand, !it.is_negative()))?;
        self.raise_if(operands.iter().any(|it| it.is_signaling()), status::INVALID);
        Some(Extended { significand: chosen.significand | QUIET_BIT, ..*chosen })
    }

    /// How many times a finite value's magnitude holds two to the `quantum`, which must be under 2^112 times. Also gives
    /// the status bits of that rounding.
    pub fn multiple(&self, value: Quad, quantum: i32) -> (u128, u64) {
        let (significand, scale) = parts(value);
        if quantum <= scale {
            return (significand << (scale - quantum), 0);
        }
        let dropped = (quantum - scale).min(120);
        let (kept, rest, half) = (significand >> dropped, significand & ((1 << dropped) - 1), 1 << (dropped - 1));
        let up = match self.mode() {
            Round::NearestTiesToEven => rest > half || (rest == half && kept & 1 == 1),
            _ => rest != 0 && self.rounds_away(value),
        };
        (kept + u128::from(up), (u64::from(rest != 0) * status::INEXACT) | (u64::from(up) * status::C1))
    }

    fn rounds_away(&self, value: Quad) -> bool {
        self.mode() == if value.is_negative() { Round::TowardNegative } else { Round::TowardPositive }
    }

    /// Rounds a value that is exact or was rounded to odd. The largest quadruple stands for any that is greater.
    pub fn round(&mut self, value: Quad, Precision(bits, most): Precision) -> Quad {
        if !value.is_finite_non_zero() {
            return value;
        }
        let exponent = value.ilogb();
        let unbounded = exponent + (self.multiple(value, exponent + 1 - bits).0 >> bits) as i32;
        if unbounded > most || value.is_largest() {
            let is_infinite = self.mode() == Round::NearestTiesToEven || self.rounds_away(value);
            self.status |= status::OVERFLOW | status::INEXACT | (u64::from(is_infinite) * status::C1);
            let magnitude = if is_infinite { Quad::INFINITY } else { whole((1 << bits) - 1).scalbn(most + 1 - bits) };
            return magnitude.copy_sign(value);
        }
        let quantum = exponent.max(1 - most) + 1 - bits;
        let (count, raised) = self.multiple(value, quantum);
        self.status |= raised;
        self.raise_if(raised != 0 && unbounded < 1 - most, status::UNDERFLOW);
        whole(count as i128).scalbn(quantum).copy_sign(value)
    }

    pub fn compute(&mut self, precision: Precision, operation: impl Fn(Round) -> StatusAnd<Quad>) -> Extended {
        let StatusAnd { status, value } = operation(Round::TowardZero);
        if status.contains(Status::INVALID_OP) {
            return self.invalid();
        }
        self.raise_if(status.contains(Status::DIV_BY_ZERO), status::DIVIDE_BY_ZERO);
        let value = match status.contains(Status::INEXACT) {
            true => odd(value),
            // The sign of a sum that cancels depends on the rounding.
            false if value.is_zero() => operation(self.mode()).value,
            false => value,
        };
        Extended::of(self.round(value, precision))
    }
}
