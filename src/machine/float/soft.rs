//! Every case, exactly.
//!
//! An operation is done in quadruple precision and rounded to odd, which keeps all that a second rounding needs. The
//! exceptions then come from one place, by the dialect's rules.

use std::cmp::Ordering;

use rustc_apfloat::ieee::{Double, Half, Quad, Single};
use rustc_apfloat::{Float, FloatConvert, Round, Status, StatusAnd};

use super::op::{Dialect, FloatOp, Format, Math, Rounding};
use super::status;
use crate::machine::uop::{Size, flag};

pub struct Soft<'a> {
    format: Format,
    dialect: Dialect,
    rounding: Rounding,
    status: &'a mut u64,
}

fn widen(format: Format, bits: u64) -> Quad {
    match format {
        Format::Half => Half::from_bits(bits.into()).convert(&mut false).value,
        Format::Single => Single::from_bits(bits.into()).convert(&mut false).value,
        Format::Double => Double::from_bits(bits.into()).convert(&mut false).value,
    }
}

/// The bits, and whether they are inexact.
fn narrow(format: Format, value: Quad, round: Round) -> (u64, bool) {
    fn to<F: Float>(value: Quad, round: Round) -> (u64, bool)
    where
        Quad: FloatConvert<F>,
    {
        let narrowed: StatusAnd<F> = value.convert_r(round, &mut false);
        (narrowed.value.to_bits() as u64, narrowed.status.contains(Status::INEXACT))
    }
    match format {
        Format::Half => to::<Half>(value, round),
        Format::Single => to::<Single>(value, round),
        Format::Double => to::<Double>(value, round),
    }
}

/// Exact for singles and doubles.
fn on_host(format: Format, bits: u64) -> f64 {
    if format == Format::Double { f64::from_bits(bits) } else { f32::from_bits(bits as u32).into() }
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

impl<'a> Soft<'a> {
    pub fn new(op: FloatOp, status: &'a mut u64) -> Soft<'a> {
        Soft { format: op.format(), dialect: op.dialect(), rounding: op.rounding_under(*status), status }
    }

    fn has(&self, mode: u64) -> bool {
        *self.status & mode != 0
    }

    fn raise_if(&mut self, condition: bool, exceptions: u64) {
        *self.status |= u64::from(condition) * exceptions;
    }

    fn round_mode(&self) -> Round {
        match self.rounding {
            Rounding::NearestEven => Round::NearestTiesToEven,
            Rounding::Up => Round::TowardPositive,
            Rounding::Down => Round::TowardNegative,
            Rounding::TowardZero => Round::TowardZero,
            Rounding::NearestAway => Round::NearestTiesToAway,
        }
    }

    fn input(&mut self, bits: u64) -> u64 {
        let flushed = self.has(status::FLUSH_INPUTS) && self.format.is_subnormal(bits);
        self.raise_if(flushed, status::INPUT_FLUSHED);
        if flushed { bits & self.format.sign() } else { bits }
    }

    fn default_nan(&self, format: Format) -> u64 {
        format.quiet_nan() | if self.dialect == Dialect::X86 { format.sign() } else { 0 }
    }

    fn invalid(&mut self) -> u64 {
        *self.status |= status::INVALID;
        self.default_nan(self.format)
    }

    fn keeps_payloads(&self) -> bool {
        self.dialect != Dialect::RiscV && !self.has(status::DEFAULT_NAN)
    }

    /// The result if any operand is a NaN.
    fn propagate(&mut self, operands: &[u64]) -> Option<u64> {
        let format = self.format;
        let first = operands.iter().find(|&&bits| format.is_nan(bits))?;
        let signaling = operands.iter().find(|&&bits| format.is_signaling(bits));
        self.raise_if(signaling.is_some(), status::INVALID);
        let chosen = signaling.filter(|_| self.dialect == Dialect::Arm).unwrap_or(first);
        Some(if self.keeps_payloads() { chosen | format.quiet_nan() } else { self.default_nan(format) })
    }

    /// Rounds a value that is exact or was rounded to odd.
    fn round(&mut self, format: Format, value: Quad) -> u64 {
        let round = self.round_mode();
        let (bits, inexact) = narrow(format, value, round);
        if !value.is_finite_non_zero() {
            return bits;
        }
        let before = value.ilogb();
        let after = before + widen(format, narrow(format, value.scalbn(-before), round).0).ilogb();
        let tiny = if self.dialect == Dialect::Arm { before } else { after } < 1 - format.max_exponent();
        if tiny && format != Format::Half && self.has(status::FLUSH_RESULTS) {
            *self.status |= status::UNDERFLOW;
            self.raise_if(self.dialect == Dialect::X86, status::INEXACT);
            return bits & format.sign();
        }
        self.raise_if(inexact, status::INEXACT);
        self.raise_if(inexact && tiny, status::UNDERFLOW);
        self.raise_if(after > format.max_exponent(), status::OVERFLOW);
        bits
    }

    fn compute(&mut self, operation: impl Fn(Round) -> StatusAnd<Quad>) -> u64 {
        let StatusAnd { status, value } = operation(Round::TowardZero);
        if status.contains(Status::INVALID_OP) {
            return self.invalid();
        }
        self.raise_if(status.contains(Status::DIV_BY_ZERO), status::DIVIDE_BY_ZERO);
        let odd = Quad::from_bits(value.to_bits() | u128::from(status.contains(Status::INEXACT)));
        // The sign of a sum that cancels depends on the rounding.
        self.round(self.format, if value.is_zero() { operation(self.round_mode()).value } else { odd })
    }

    pub fn binary(&mut self, kind: Math, a: u64, b: u64) -> u64 {
        let operands = [self.input(a), self.input(b)];
        if let Some(nan) = self.propagate(&operands) {
            return nan;
        }
        let [a, b] = operands.map(|bits| widen(self.format, bits));
        self.compute(|round| match kind {
            Math::Add => a.add_r(b, round),
            Math::Subtract => a.sub_r(b, round),
            Math::Multiply => a.mul_r(b, round),
            _ => a.div_r(b, round),
        })
    }

    pub fn fused(&mut self, a: u64, b: u64, c: u64) -> u64 {
        let format = self.format;
        let [a, b, c] = [a, b, c].map(|bits| self.input(bits));
        let factors = [a, b].map(|bits| format.magnitude(bits));
        if factors.contains(&0) && factors.contains(&format.infinity()) && !format.is_signaling(c) {
            return self.invalid();
        }
        if let Some(nan) = self.propagate(&[c, a, b]) {
            return nan;
        }
        // The product of two doubles fits in quadruple precision.
        let product = (widen(format, a) * widen(format, b)).value;
        self.compute(|round| product.add_r(widen(format, c), round))
    }

    pub fn square_root(&mut self, a: u64) -> u64 {
        let a = self.input(a);
        if let Some(nan) = self.propagate(&[a]) {
            return nan;
        }
        let value = widen(self.format, a);
        if value.is_zero() || value.is_pos_infinity() {
            return a;
        }
        if value.is_negative() {
            return self.invalid();
        }
        let half_scale = 60 - value.ilogb().div_euclid(2);
        let square = value.scalbn(2 * half_scale).to_u128(128).value;
        let root = square.isqrt();
        self.round(self.format, Quad::from_u128(root | u128::from(root * root != square)).value.scalbn(-half_scale))
    }

    pub fn compare(&mut self, signaling: bool, a: u64, b: u64) -> u8 {
        let (format, a, b) = (self.format, self.input(a), self.input(b));
        match on_host(format, a).partial_cmp(&on_host(format, b)) {
            Some(Ordering::Less) => flag::N,
            Some(Ordering::Equal) => flag::Z | flag::C,
            Some(Ordering::Greater) => flag::C,
            None => {
                self.raise_if(signaling || format.is_signaling(a) || format.is_signaling(b), status::INVALID);
                flag::C | flag::V
            }
        }
    }

    pub fn extreme(&mut self, largest: bool, a: u64, b: u64) -> u64 {
        let (format, a, b) = (self.format, self.input(a), self.input(b));
        let gives_nan = format.is_signaling(a) || format.is_signaling(b) || (format.is_nan(a) && format.is_nan(b));
        if self.dialect == Dialect::Arm && gives_nan {
            return self.propagate(&[a, b]).unwrap_or(a);
        }
        let order = self.compare(self.dialect == Dialect::X86, a, b);
        let wins = order == if largest { flag::C } else { flag::N };
        match (format.is_nan(a), format.is_nan(b)) {
            _ if wins => a,
            _ if self.dialect == Dialect::X86 => b,
            (true, true) => self.default_nan(format),
            (false, true) => a,
            // Equal values differ at most in the sign of zero.
            _ if order & flag::Z != 0 && largest => a & b,
            _ if order & flag::Z != 0 => a | b,
            _ => b,
        }
    }

    pub fn convert(&mut self, from: Format, to: Format, bits: u64) -> u64 {
        let bits = if from == Format::Half { bits } else { self.input(bits) };
        let sign = if bits & from.sign() != 0 { to.sign() } else { 0 };
        let half_step = Format::Half.smallest_normal();
        if self.has(status::ALTERNATIVE_HALF) {
            if to == Format::Half {
                return sign | self.round_to_alternative_half(from, bits);
            }
            if from == Format::Half && from.magnitude(bits) >= from.infinity() {
                return self.round(to, widen(from, bits - half_step).scalbn(1));
            }
        }
        if !from.is_nan(bits) {
            return self.round(to, widen(from, bits));
        }
        self.raise_if(from.is_signaling(bits), status::INVALID);
        let payload = (bits << (64 - from.fraction_bits())) >> (64 - to.fraction_bits());
        if self.keeps_payloads() { sign | to.quiet_nan() | payload } else { self.default_nan(to) }
    }

    /// Gives the magnitude alone.
    fn round_to_alternative_half(&mut self, from: Format, bits: u64) -> u64 {
        let (half, value) = (Format::Half, widen(from, bits));
        if value.is_zero() || (value.is_finite() && value.ilogb() < 1) {
            return half.magnitude(self.round(half, value));
        }
        let mut halved_status = *self.status & !status::OVERFLOW;
        let halved = Soft { status: &mut halved_status, ..*self }.round(half, value.scalbn(-1));
        if !value.is_finite() || halved_status & status::OVERFLOW != 0 {
            *self.status |= status::INVALID;
            return if value.is_nan() { 0 } else { half.sign() - 1 };
        }
        *self.status |= halved_status;
        half.magnitude(halved) + half.smallest_normal()
    }

    fn whole(&self, value: f64) -> f64 {
        match self.rounding {
            Rounding::NearestEven => value.round_ties_even(),
            Rounding::Up => value.ceil(),
            Rounding::Down => value.floor(),
            Rounding::TowardZero => value.trunc(),
            Rounding::NearestAway => value.round(),
        }
    }

    pub fn round_to_whole(&mut self, bits: u64, notes_inexact: bool) -> u64 {
        let bits = self.input(bits);
        self.propagate(&[bits]).unwrap_or_else(|| {
            let value = on_host(self.format, bits);
            let whole = self.whole(value);
            self.raise_if(notes_inexact && whole != value, status::INEXACT);
            if self.format == Format::Double { whole.to_bits() } else { (whole as f32).to_bits().into() }
        })
    }

    pub fn round_to_integer(&mut self, bits: u64, fraction_bits: i8, size: Size, signed: bool) -> u64 {
        let value = on_host(self.format, self.input(bits)) * power_of_two(fraction_bits.into());
        let whole = self.whole(value);
        let magnitude_bits = size.bits() - u32::from(signed);
        let (lowest, highest) = (if signed { -1i128 << magnitude_bits } else { 0 }, (1i128 << magnitude_bits) - 1);
        let integer = whole as i128;
        if !value.is_nan() && (lowest..=highest).contains(&integer) {
            self.raise_if(whole != value, status::INEXACT);
            return integer as u64;
        }
        *self.status |= status::INVALID;
        match self.dialect {
            Dialect::X86 => lowest as u64,
            Dialect::RiscV if value.is_nan() => highest as u64,
            _ => integer.clamp(lowest, highest) as u64,
        }
    }

    pub fn round_integer(&mut self, integer: i128, fraction_bits: i8) -> u64 {
        if fraction_bits != 0 || integer.unsigned_abs() >> self.format.fraction_bits() > 1 {
            return self.round(self.format, Quad::from_i128(integer).value.scalbn(-i32::from(fraction_bits)));
        }
        let exact = integer as i64 as f64;
        if self.format == Format::Double { exact.to_bits() } else { (exact as f32).to_bits().into() }
    }
}
