//! Dimensions, and arithmetic that keeps them.

use std::fmt;

use super::Unit;

const BASES: [&str; 12] = ["bit", "s", "m", "V", "degC", "fC", "cycle", "FIT", "GV", "deg", "MeV", "LET"];

/// A product of powers of the base units: bit, s, m, V, degC, fC, cycle, FIT, GV, deg, MeV and LET.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Dimension([i8; BASES.len()]);

impl Dimension {
    pub const NUMBER: Self = Self([0; BASES.len()]);
    pub const SIZE: Self = Self::NUMBER.with(0, 1);
    pub const TIME: Self = Self::NUMBER.with(1, 1);
    pub const LENGTH: Self = Self::NUMBER.with(2, 1);
    pub const VOLTAGE: Self = Self::NUMBER.with(3, 1);
    pub const TEMPERATURE: Self = Self::NUMBER.with(4, 1);
    pub const CHARGE: Self = Self::NUMBER.with(5, 1);
    pub const CYCLES: Self = Self::NUMBER.with(6, 1);
    pub const RATE: Self = Self::NUMBER.with(7, 1);
    pub const RIGIDITY: Self = Self::NUMBER.with(8, 1);
    pub const ANGLE: Self = Self::NUMBER.with(9, 1);
    pub const ENERGY: Self = Self::NUMBER.with(10, 1);
    /// Linear energy transfer, in MeV cm²/mg.
    pub const LET: Self = Self::NUMBER.with(11, 1);
    pub const AREA: Self = Self::NUMBER.with(2, 2);
    pub const AREA_PER_BIT: Self = Self::AREA.with(0, -1);
    pub const RATE_PER_BIT: Self = Self::RATE.with(0, -1);
    /// Cycles per second, so that a time and a frequency multiply to cycles.
    pub const FREQUENCY: Self = Self::CYCLES.with(1, -1);
    pub const PER_TIME: Self = Self::NUMBER.with(1, -1);
    pub const TIME_PER_CYCLE: Self = Self::TIME.with(6, -1);

    const fn with(mut self, base: usize, power: i8) -> Self {
        self.0[base] = power;
        self
    }

    fn combine(mut self, other: Self, powers: fn(i8, i8) -> Option<i8>) -> Option<Self> {
        for (power, other) in self.0.iter_mut().zip(other.0) {
            *power = powers(*power, other)?;
        }
        Some(self)
    }

    /// What a value of this dimension is, as in "a size".
    pub fn describe(self) -> String {
        let name = match self {
            Self::NUMBER => "a plain number",
            Self::SIZE => "a size",
            Self::TIME => "a time",
            Self::LENGTH => "a length",
            Self::VOLTAGE => "a voltage",
            Self::TEMPERATURE => "a temperature",
            Self::CHARGE => "a charge",
            Self::CYCLES => "a number of cycles",
            Self::RATE => "a failure rate",
            Self::RIGIDITY => "a rigidity",
            Self::ANGLE => "an angle",
            Self::ENERGY => "an energy",
            Self::LET => "an LET",
            Self::AREA => "an area",
            Self::RATE_PER_BIT => "a failure rate per bit",
            Self::FREQUENCY => "a frequency",
            _ => return format!("a value in {self}"),
        };
        name.into()
    }
}

impl fmt::Display for Dimension {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side = |sign: i8| {
            let powers = BASES.iter().zip(self.0).filter(|(_, power)| power.signum() == sign);
            let factor = |(base, power): (&&str, i8)| match power.unsigned_abs() {
                1 => base.to_string(),
                power => format!("{base}{power}"),
            };
            powers.map(factor).collect::<Vec<_>>()
        };
        let above = side(1);
        formatter.write_str(&if above.is_empty() { "1".into() } else { above.join("*") })?;
        side(-1).iter().try_for_each(|below| write!(formatter, "/{below}"))
    }
}

/// A finite number of base units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    pub value: f64,
    pub dimension: Dimension,
}

/// Why arithmetic has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArithmeticError {
    Dimensions,
    DivisionByZero,
    /// Too large or too small to hold.
    Range,
}

pub(super) type Arithmetic = Result<Quantity, ArithmeticError>;

impl Quantity {
    pub const fn new(value: f64, dimension: Dimension) -> Self {
        Self { value, dimension }
    }

    pub fn negated(self) -> Self {
        Self::new(0.0 - self.value, self.dimension)
    }

    pub fn plus(self, other: Self) -> Arithmetic {
        if self.dimension != other.dimension {
            return Err(ArithmeticError::Dimensions);
        }
        // `100% - 70% - 30%` is 0, not a tiny number of either sign.
        let sum = self.value + other.value;
        let cancels = sum.abs() <= 4.0 * f64::EPSILON * self.value.abs();
        Self::checked(if cancels { 0.0 } else { sum }, Some(self.dimension), true)
    }

    pub fn times(self, other: Self) -> Arithmetic {
        let dimension = self.dimension.combine(other.dimension, i8::checked_add);
        Self::checked(self.value * other.value, dimension, self.value == 0.0 || other.value == 0.0)
    }

    pub fn over(self, other: Self) -> Arithmetic {
        if other.value == 0.0 {
            return Err(ArithmeticError::DivisionByZero);
        }
        let dimension = self.dimension.combine(other.dimension, i8::checked_sub);
        Self::checked(self.value / other.value, dimension, self.value == 0.0)
    }

    /// A rate that underflows must not read as no failures.
    pub(super) fn checked(value: f64, dimension: Option<Dimension>, may_be_zero: bool) -> Arithmetic {
        let representable = value.is_normal() || (value == 0.0 && may_be_zero);
        dimension.filter(|_| representable).map(|it| Self::new(value + 0.0, it)).ok_or(ArithmeticError::Range)
    }
}

/// In the unit that suits it best, to six significant digits.
impl fmt::Display for Quantity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (value, unit) = match self.dimension {
            Dimension::NUMBER => return formatter.write_str(&rounded(self.value)),
            Dimension::RATE_PER_BIT => (self.value * 1e6, "FIT/Mbit".into()),
            Dimension::CYCLES if self.value == 1.0 => (1.0, "cycle".into()),
            dimension => match Unit::best_for(*self) {
                Some(unit) => (self.value / unit.size(), unit.name.into()),
                None => (self.value, dimension.to_string()),
            },
        };
        write!(formatter, "{} {unit}", rounded(value))
    }
}

/// A share as a percentage.
pub fn percent(share: f64) -> String {
    format!("{}%", rounded(share * 100.0))
}

/// Whole numbers in full, and others to six significant digits.
pub fn rounded(value: f64) -> String {
    let whole = value.fract() == 0.0 && value.abs() < 1e16;
    let short = if whole { value } else { format!("{value:.5e}").parse().unwrap_or(value) };
    if whole || (1e-3..1e9).contains(&short.abs()) { format!("{short}") } else { format!("{short:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quantity(number: f64, unit: &str) -> Quantity {
        Unit::named(unit).unwrap().of(number).unwrap()
    }

    #[test]
    fn prefixes_have_their_standard_values() {
        assert_eq!(quantity(32.0, "KiB").value, 262_144.0);
        assert_eq!(quantity(32.0, "kB"), quantity(32.0, "KiB"));
        assert_eq!(quantity(1.0, "Mbit").value, 1e6);
        assert_eq!(quantity(12.0, "%").value, 0.12);
        assert_eq!(quantity(45.0, "nm").value, 45e-9);
        assert_eq!(quantity(3.0, "µs"), quantity(3.0, "us"));
        assert_eq!(quantity(1.0, "cm²").value, 1e-4);
    }

    #[test]
    fn dimensions_follow_the_arithmetic() {
        assert_eq!(quantity(60.0, "ns").times(quantity(1.0, "GHz")).unwrap().to_string(), "60 cycles");
        assert_eq!(quantity(1.0, "s").plus(quantity(1.0, "m")), Err(ArithmeticError::Dimensions));
        assert_eq!(quantity(1.0, "V").over(quantity(2.0, "s")).unwrap().to_string(), "0.5 V/s");
    }

    #[test]
    fn underflow_is_not_zero() {
        assert_eq!(quantity(1e-200, "FIT").times(quantity(1e-200, "%")), Err(ArithmeticError::Range));
    }

    #[test]
    fn quantities_print_in_a_fitting_unit() {
        for (number, unit) in [(32.0, "KiB"), (1025.0, "B"), (12.0, "bit"), (800.0, "MHz"), (1.99e-15, "cm2")] {
            assert_eq!(quantity(number, unit).to_string(), format!("{} {unit}", rounded(number)));
        }
    }
}
