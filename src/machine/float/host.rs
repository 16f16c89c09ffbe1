//! The usual case on the host's own arithmetic: rounding to nearest, with no exception but "inexact".

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::op::{FloatOp, Format, Math, Rounding};
use super::status;

pub trait Host:
    Copy
    + PartialEq
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const FORMAT: Format;
    fn from_raw(bits: u64) -> Self;
    fn raw(self) -> u64;
    fn fused(self, factor: Self, addend: Self) -> Self;
    fn root(self) -> Self;

    fn is_zero(self) -> bool {
        Self::FORMAT.magnitude(self.raw()) == 0
    }

    /// Finite, and too large to have been tiny before rounding.
    fn is_ordinary(self) -> bool {
        (Self::FORMAT.smallest_normal() + 1..Self::FORMAT.infinity()).contains(&Self::FORMAT.magnitude(self.raw()))
    }

    /// Whether the rounding error of a product of this size is itself a normal number.
    fn has_room_for_error(self) -> bool {
        Self::FORMAT.magnitude(self.raw()) >> Self::FORMAT.fraction_bits()
            > u64::from(2 * Self::FORMAT.fraction_bits() + 4)
    }
}

macro_rules! host {
    ($type:ty, $format:expr) => {
        impl Host for $type {
            const FORMAT: Format = $format;

            fn from_raw(bits: u64) -> Self {
                Self::from_bits(bits as _)
            }

            fn raw(self) -> u64 {
                self.to_bits().into()
            }

            fn fused(self, factor: Self, addend: Self) -> Self {
                self.mul_add(factor, addend)
            }

            fn root(self) -> Self {
                self.sqrt()
            }
        }
    };
}

host!(f32, Format::Single);
host!(f64, Format::Double);

/// Each operation gives `None` unless it can vouch for its result and for `inexact`.
struct Quick {
    inexact: bool,
}

impl Quick {
    #[inline(always)]
    fn add<F: Host>(&mut self, a: F, b: F) -> Option<F> {
        let sum = a + b;
        // Subtracting the larger operand is exact, so this sees any rounding.
        self.inexact = self.inexact || sum - a != b || sum - b != a;
        (sum.is_ordinary() || sum.is_zero()).then_some(sum)
    }

    #[inline(always)]
    fn multiply<F: Host>(&mut self, a: F, b: F) -> Option<F> {
        let product = a * b;
        if !product.is_ordinary() {
            return (product.is_zero() && (a.is_zero() || b.is_zero())).then_some(product);
        }
        self.compare_product(a, b, product).map(|()| product)
    }

    /// Notes whether `a * b` differs from `product`.
    #[inline(always)]
    fn compare_product<F: Host>(&mut self, a: F, b: F, product: F) -> Option<()> {
        if !self.inexact {
            self.inexact = product.has_room_for_error().then(|| !a.fused(b, -product).is_zero())?;
        }
        Some(())
    }

    #[inline(always)]
    fn fused<F: Host>(&mut self, a: F, b: F, c: F) -> Option<F> {
        if self.inexact {
            return Some(a.fused(b, c)).filter(|sum| sum.is_ordinary());
        }
        let product = self.multiply(a, b).filter(|_| !self.inexact)?;
        self.add(product, c)
    }
}

#[inline(always)]
pub fn arithmetic<F: Host>(op: FloatOp, operands: [u64; 3], status: &mut u64) -> Option<u64> {
    let flushes = *status & (status::FLUSH_INPUTS | status::FLUSH_RESULTS) != 0;
    if op.rounding_under(*status) != Rounding::NearestEven
        || (flushes && operands.iter().any(|&bits| F::FORMAT.is_subnormal(bits)))
    {
        return None;
    }
    let [a, b, c] = operands.map(F::from_raw);
    let negate_if = |negate: bool, value: F| if negate { -value } else { value };
    let mut quick = Quick { inexact: *status & status::INEXACT != 0 };
    let value = match op.kind {
        Math::Add => quick.add(a, b)?,
        Math::Subtract => quick.add(a, -b)?,
        Math::Multiply => quick.multiply(negate_if(op.negates_product(), a), b)?,
        Math::MultiplyThenAdd => {
            let product = quick.multiply(negate_if(op.negates_product(), a), b)?;
            quick.add(negate_if(op.negates_addend(), c), product)?
        }
        Math::FusedMultiplyAdd => {
            quick.fused(negate_if(op.negates_product(), a), b, negate_if(op.negates_addend(), c))?
        }
        Math::Divide => {
            let quotient = Some(a / b).filter(|quotient| quotient.is_ordinary())?;
            quick.compare_product(quotient, b, a).map(|()| quotient)?
        }
        Math::SquareRoot => {
            let root = Some(a.root()).filter(|root| root.is_ordinary())?;
            quick.compare_product(root, root, a).map(|()| root)?
        }
        _ => return None,
    };
    *status |= u64::from(quick.inexact) * status::INEXACT;
    Some(value.raw())
}
