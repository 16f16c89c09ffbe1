//! The operations whose results IEEE 754 or Intel's manual defines to the bit. Their operands are numbers.

use std::cmp::Ordering;

use rustc_apfloat::ieee::Quad;
use rustc_apfloat::{Float, Round};

use super::extended::{BIAS, Environment, Extended, Precision, odd, parts, whole};
use super::op::Action;
use super::status;

/// The 64 bits of a finite value that is not zero, with the top one set.
fn normalised(value: Quad) -> u128 {
    let significand = parts(value).0;
    significand << significand.leading_zeros() >> 64
}

impl Environment {
    pub fn basic(&mut self, action: Action, a: Quad, b: Quad) -> Extended {
        self.compute(self.precision(), |round| match action {
            Action::Add => a.add_r(b, round),
            Action::Subtract => a.sub_r(b, round),
            Action::SubtractFrom => b.sub_r(a, round),
            Action::Multiply => a.mul_r(b, round),
            Action::Divide => a.div_r(b, round),
            _ => b.div_r(a, round),
        })
    }

    /// `None` if they are unordered.
    pub fn order(&mut self, a: Extended, b: Extended, is_quiet: bool) -> Option<Ordering> {
        if self.propagate(&[a, b]).is_some() {
            self.raise_if(!is_quiet, status::INVALID);
            return None;
        }
        a.value().partial_cmp(&b.value())
    }

    pub fn square_root(&mut self, x: Quad) -> Extended {
        if x.is_zero() || x.is_pos_infinity() {
            return Extended::of(x);
        }
        if x.is_negative() {
            return self.invalid();
        }
        let square = normalised(x) << (63 + (x.ilogb() & 1));
        let root = square.isqrt();
        // No root lies halfway between two integers, so the rest tells the next bit.
        let rest = square - root * root;
        let longer = root << 2 | u128::from(rest > root) << 1 | u128::from(rest != 0);
        Extended::of(self.round(whole(longer as i128).scalbn((x.ilogb() >> 1) - 65), self.precision()))
    }

    pub fn round_to_whole(&mut self, x: Quad) -> Extended {
        if x.abs() >= whole(1 << 64) {
            return Extended::of(x);
        }
        let (magnitude, raised) = self.multiple(x, 0);
        self.status |= raised;
        Extended::of(whole(magnitude as i128).copy_sign(x))
    }

    /// `x` times two to the whole part of `y`.
    pub fn scale(&mut self, x: Quad, y: Quad) -> Extended {
        if y.is_infinite() {
            let factor = if y.is_negative() { Quad::ZERO } else { y };
            return self.compute(Precision::FULL, |round| x.mul_r(factor, round));
        }
        if !x.is_finite_non_zero() {
            return Extended::of(x);
        }
        let by = y.to_i128_r(20, Round::TowardZero, &mut false).value as i32;
        let scaled = match x.ilogb() + by {
            exponent if exponent > BIAS => Quad::largest().copy_sign(x),
            exponent if exponent < -BIAS - 70 => Quad::SMALLEST.copy_sign(x),
            _ => {
                let scaled = x.scalbn_r(by, Round::TowardZero);
                if scaled.scalbn(-by) == x { scaled } else { odd(scaled) }
            }
        };
        Extended::of(self.round(scaled, Precision::FULL))
    }

    /// The exponent and the significand.
    pub fn split(&mut self, x: Quad) -> [Extended; 2] {
        self.raise_if(x.is_zero(), status::DIVIDE_BY_ZERO);
        let parts = match x.is_finite_non_zero() {
            true => [whole(x.ilogb().into()), x.scalbn(-x.ilogb())],
            false => [if x.is_zero() { -Quad::INFINITY } else { Quad::INFINITY }, x],
        };
        parts.map(Extended::of)
    }

    /// One step takes 63 bits of the quotient at most. C2 says that more are needed.
    pub fn remainder(&mut self, x: Quad, y: Quad, to_nearest: bool) -> Extended {
        if x.is_infinite() || y.is_zero() {
            return self.invalid();
        }
        self.status &= !(status::C0 | status::C3);
        if x.is_zero() || y.is_infinite() || x.ilogb() < y.ilogb() - 1 {
            return Extended::of(x);
        }
        let gap = x.ilogb() - y.ilogb();
        let step = if gap < 64 { gap } else { 32 + gap % 32 };
        let (dividend, divisor) = (normalised(x) << (step + 1), normalised(y) << 1);
        let (mut quotient, mut rest) = (dividend / divisor, (dividend % divisor) as i128);
        if step < gap {
            self.status |= status::C2;
        } else {
            if to_nearest && 2 * rest as u128 + (quotient & 1) > divisor {
                (quotient, rest) = (quotient + 1, rest - divisor as i128);
            }
            for (bit, code) in [status::C1, status::C3, status::C0].into_iter().enumerate() {
                self.raise_if(quotient >> bit & 1 != 0, code);
            }
        }
        let magnitude = whole(rest).scalbn(x.ilogb() - step - 64);
        Extended::of(if x.is_negative() { -magnitude } else { magnitude })
    }
}
