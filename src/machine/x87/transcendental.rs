//! Powers, logarithms and trigonometry, from series in quadruple precision. Their operands are numbers.
//!
//! Processors are within one unit in the last place, and differ there. Ours is the rounded result.

use rustc_apfloat::ieee::Quad;
use rustc_apfloat::{Float, Round};

use super::extended::{Environment, Extended, Precision, odd, whole};

const PI: u128 = 0x4000_921f_b544_42d1_8469_898c_c517_01b8;
const LN_2: u128 = 0x3ffe_62e4_2fef_a39e_f357_93c7_6730_07e6;
/// Arguments are reduced with 66 bits of π.
const HALF_PI_OF_THE_X87: u128 = 0x3fff_921f_b544_42d1_8469_8000_0000_0000;

fn plus(a: Quad, b: Quad) -> Quad {
    (a + b).value
}

fn times(a: Quad, b: Quad) -> Quad {
    (a * b).value
}

fn over(a: Quad, b: Quad) -> Quad {
    (a / b).value
}

/// The sum of the terms from `first` on, each being the one before times `x` and a fraction.
fn series(first: Quad, x: Quad, fraction: impl Fn(i128) -> [i128; 2]) -> Quad {
    let (mut sum, mut term) = (first, first);
    for index in 1.. {
        let [above, below] = fraction(index).map(whole);
        term = over(times(times(term, x), above), below);
        if plus(sum, term) == sum {
            break;
        }
        sum = plus(sum, term);
    }
    sum
}

/// The inverse hyperbolic tangent of a small `x`, or with a `sign` of -1 its inverse tangent.
fn inverse_tangent(x: Quad, sign: i128) -> Quad {
    series(x, times(x, x), |n| [sign * (2 * n - 1), 2 * n + 1])
}

/// `log2(1 + x)`, for a small `x`.
fn log2_of_next(x: Quad) -> Quad {
    over(inverse_tangent(over(x, plus(x, whole(2))), 1).scalbn(1), Quad::from_bits(LN_2))
}

fn log2(x: Quad) -> Quad {
    if !x.is_finite_non_zero() {
        return if x.is_zero() { -Quad::INFINITY } else { x };
    }
    let exponent = x.ilogb() + i32::from(x.scalbn(1 - x.ilogb()) > whole(3));
    plus(whole(exponent.into()), log2_of_next(plus(x.scalbn(-exponent), whole(-1))))
}

/// The sine and the cosine.
fn on_circle(x: Quad) -> [Quad; 2] {
    let half_pi = Quad::from_bits(HALF_PI_OF_THE_X87);
    let quarters = over(x, half_pi).to_i128_r(128, Round::NearestTiesToEven, &mut false).value;
    let rest = if quarters == 0 { x } else { whole(-quarters).mul_add(half_pi, x).value };
    let sine = series(rest, times(rest, rest), |n| [-1, 2 * n * (2 * n + 1)]);
    let cosine = series(whole(1), times(rest, rest), |n| [-1, 2 * n * (2 * n - 1)]);
    [[sine, cosine], [cosine, -sine], [-sine, -cosine], [-cosine, sine]][quarters as usize & 3]
}

/// Trigonometry leaves a greater argument as it is.
pub fn is_in_range(x: Quad) -> bool {
    x.abs() < whole(1 << 63)
}

impl Environment {
    /// Rounds what is inexact unless it is zero.
    fn approximate(&mut self, value: Quad) -> Extended {
        Extended::of(self.round(if value.is_zero() { value } else { odd(value) }, Precision::FULL))
    }

    /// See [`super::Action::PushConstant`]. It raises nothing.
    pub fn constant(&self, number: u64) -> Extended {
        let (ln_2, log2_10) = (Quad::from_bits(LN_2), || log2(whole(10)));
        let value = match number {
            0 => whole(1),
            1 => log2_10(),
            2 => over(whole(1), ln_2),
            3 => Quad::from_bits(PI),
            4 => over(whole(1), log2_10()),
            5 => ln_2,
            _ => Quad::ZERO,
        };
        Extended::of(Environment { ..*self }.round(value, Precision::FULL))
    }

    /// The manual defines it from -1 to 1, and for the infinities.
    pub fn power(&mut self, x: Quad) -> Extended {
        if x.abs() > whole(1) {
            return Extended::of(if x.is_neg_infinity() { whole(-1) } else { x });
        }
        if x.abs() == whole(1) {
            self.status |= super::status::INEXACT;
            return Extended::of(if x.is_negative() { x.scalbn(-1) } else { x });
        }
        let exponent = times(x, Quad::from_bits(LN_2));
        self.approximate(series(exponent, exponent, |n| [1, n + 1]))
    }

    /// `y * log2(x)`, or of `x + 1`.
    pub fn logarithm(&mut self, x: Quad, y: Quad, of_next: bool) -> Extended {
        let argument = if of_next { plus(x, whole(1)) } else { x };
        if argument < Quad::ZERO {
            return self.invalid();
        }
        let logarithm = if of_next && x.abs() < whole(1).scalbn(-1) { log2_of_next(x) } else { log2(argument) };
        self.raise_if(argument.is_zero() && y.is_finite_non_zero(), super::status::DIVIDE_BY_ZERO);
        self.compute(Precision::FULL, |round| y.mul_r(logarithm, round))
    }

    /// That of the point `(x, y)`.
    pub fn angle(&mut self, x: Quad, y: Quad) -> Extended {
        let (pi, is_steep) = (Quad::from_bits(PI), y.abs() > x.abs());
        let slope = match (x.abs(), y.abs()) {
            (_, y) if y.is_zero() => y,
            (x, y) if x == y => whole(1),
            (x, y) if is_steep => over(x, y),
            // However small the angle is, it is not zero.
            (x, y) if x.is_finite() => over(y, x).max(Quad::SMALLEST),
            _ => Quad::ZERO,
        };
        let in_octant = match slope.scalbn(1) > whole(1) {
            true => plus(pi.scalbn(-2), inverse_tangent(over(plus(slope, whole(-1)), plus(slope, whole(1))), -1)),
            false => inverse_tangent(slope, -1),
        };
        let in_quadrant = if is_steep { plus(pi.scalbn(-1), -in_octant) } else { in_octant };
        self.approximate(if x.is_negative() { plus(pi, -in_quadrant) } else { in_quadrant }.copy_sign(y))
    }

    pub fn sine(&mut self, x: Quad) -> Extended {
        self.approximate(on_circle(x)[0])
    }

    pub fn cosine(&mut self, x: Quad) -> Extended {
        if x.is_zero() { Extended::ONE } else { self.approximate(on_circle(x)[1]) }
    }

    pub fn tangent(&mut self, x: Quad) -> Extended {
        let [sine, cosine] = on_circle(x);
        self.approximate(over(sine, cosine))
    }
}
