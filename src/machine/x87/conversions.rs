//! Between the registers and the formats in memory.

use rustc_apfloat::ieee::{Double, Quad, Single};
use rustc_apfloat::{Float, FloatConvert};

use super::extended::{Environment, Extended, Precision, whole};
use super::op::Form;
use super::status;
use crate::machine::float::Format;

const DIGITS: u32 = 18;

/// The exact value, in which a NaN still signals, and whether it is denormal in its own format.
pub fn read(form: Form, low: u64, high: u64) -> (Extended, bool) {
    let integer = |number: i64| (Extended::of(whole(number.into())), false);
    let float = |format: Format, value: Quad, is_denormal| match value.is_nan() {
        true => (Extended::nan(low & format.sign() != 0, low << (64 - format.fraction_bits()) >> 1), false),
        false => (Extended::of(value), is_denormal),
    };
    match form {
        Form::Single => {
            let value = Single::from_bits((low as u32).into());
            float(Format::Single, value.convert(&mut false).value, value.is_denormal())
        }
        Form::Double => {
            let value = Double::from_bits(low.into());
            float(Format::Double, value.convert(&mut false).value, value.is_denormal())
        }
        Form::Short => integer((low as i16).into()),
        Form::Int => integer((low as i32).into()),
        Form::Long => integer(low as i64),
        Form::Decimal => {
            let digits = u128::from(high) << 64 | u128::from(low);
            let number = (0..DIGITS).rev().fold(0, |number, at| 10 * number + (digits >> (4 * at) & 15) as i64);
            (integer(number).0.with_sign(high & 0x8000 != 0), false)
        }
        Form::Extended | Form::Stack | Form::IntoStack => (Extended { significand: low, high: high as u16 }, false),
    }
}

impl Environment {
    pub fn write(&mut self, form: Form, number: Extended) -> u128 {
        let bits = |number: Extended| u128::from(number.high) << 64 | u128::from(number.significand);
        match form {
            Form::Single => self.write_float::<Single>(number, Format::Single, Precision::SINGLE),
            Form::Double => self.write_float::<Double>(number, Format::Double, Precision::DOUBLE),
            Form::Short => self.write_integer(number, 16),
            Form::Int => self.write_integer(number, 32),
            Form::Long => self.write_integer(number, 64),
            Form::Decimal => match self.magnitude_below(number, 10u128.pow(DIGITS)) {
                Some(magnitude) => {
                    let digits = (0..DIGITS).map(|at| (magnitude / 10u128.pow(at) % 10) << (4 * at));
                    digits.sum::<u128>() | u128::from(number.is_negative()) << 79
                }
                None => bits(Extended::INDEFINITE),
            },
            Form::Extended | Form::Stack | Form::IntoStack => bits(number),
        }
    }

    fn write_float<F: Float>(&mut self, number: Extended, format: Format, precision: Precision) -> u128
    where
        Quad: FloatConvert<F>,
    {
        let Some(nan) = self.propagate(&[number]) else {
            return self.round(number.value(), precision).convert(&mut false).value.to_bits();
        };
        let payload = nan.significand << 1 >> (64 - format.fraction_bits());
        F::INFINITY.to_bits() | u128::from(payload | (u64::from(nan.is_negative()) * format.sign()))
    }

    fn write_integer(&mut self, number: Extended, bits: u32) -> u128 {
        let lowest = 1 << (bits - 1);
        match self.magnitude_below(number, lowest + u128::from(number.is_negative())) {
            Some(magnitude) if number.is_negative() => magnitude.wrapping_neg(),
            magnitude => magnitude.unwrap_or(lowest),
        }
    }

    /// Of the number once it is rounded to an integer. One that reaches the limit is invalid.
    fn magnitude_below(&mut self, number: Extended, limit: u128) -> Option<u128> {
        let is_small = number.is_number() && number.value().abs() < whole(1 << 65);
        let rounded = is_small.then(|| self.multiple(number.value(), 0)).filter(|(magnitude, _)| *magnitude < limit);
        self.status |= rounded.map_or(status::INVALID, |(_, raised)| raised);
        Some(rounded?.0)
    }
}
