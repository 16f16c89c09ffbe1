//! Figures with no more digits than their intervals support.

use super::number::{figure, percent};
use crate::stats::Interval;

/// How to show one figure and its interval.
#[derive(Clone, Copy)]
pub struct Rounded {
    value: f64,
    interval: Interval,
    is_share: bool,
}

impl Rounded {
    pub fn figure(value: f64, interval: Interval) -> Self {
        Self { value, interval, is_share: false }
    }

    pub fn percent(share: f64, interval: Interval) -> Self {
        Self { value: share, interval, is_share: true }
    }

    pub fn value(self) -> String {
        self.alike(self.value)
    }

    /// Another figure that is known about as well, such as a part of this one.
    pub fn alike(self, value: f64) -> String {
        self.show(value, f64::round)
    }

    pub fn floor(self) -> String {
        self.show(self.value, f64::floor)
    }

    /// The ends are rounded outwards. Empty if the interval is a point.
    pub fn range(self) -> String {
        let (low, high) = (self.show(self.interval.low, f64::floor), self.show(self.interval.high, f64::ceil));
        match self.interval {
            Interval { high: f64::INFINITY, .. } => format!("{low} or more"),
            _ if self.interval.low == self.interval.high => String::new(),
            _ => format!("{low} to {high}"),
        }
    }

    /// The value, and after `gap` its range in brackets, if it has one.
    pub fn bracketed(self, gap: &str) -> String {
        match self.range() {
            range if range.is_empty() => self.value(),
            range => format!("{}{gap}({range})", self.value()),
        }
    }

    /// The last digit is the first of the half-width, or its second if the first is a 1. Only 0 shows as 0.
    fn show(self, value: f64, round: fn(f64) -> f64) -> String {
        let Interval { low, high } = self.interval;
        let (scale, most_digits, unit) = if self.is_share { (100.0, 3, "%") } else { (1.0, 4, "") };
        if low >= high || value == 0.0 || !value.is_finite() {
            return if self.is_share { percent(value) } else { figure(value) };
        }
        let half_width = scale * (high - low) / 2.0;
        let (value, leading) = (scale * value, (scale * value).log10().floor() as i32);
        let place = ((half_width / 2.0).log10().floor() as i32).clamp(leading + 1 - most_digits, leading);
        // Without the first rounding, 0.3 would be 2.9999999999999996 tenths.
        let steps = round((value / 10_f64.powi(place) * 1e9).round() / 1e9).max(1.0);
        let rounded = steps * 10_f64.powi(place);
        match steps.log10().floor() as i32 + place {
            -3..6 => format!("{rounded:.*}{unit}", (-place).max(0) as usize),
            exponent => format!("{rounded:.*e}{unit}", (exponent - place) as usize),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_the_interval_whose_ends_move_outwards() {
        let shown = |value, low, high| Rounded::figure(value, Interval { low, high }).bracketed(" ");
        assert_eq!(shown(17.94, 16.83, 18.26), "17.9 (16.8 to 18.3)");
        assert_eq!(shown(1.2, 0.9, 1.5), "1.2 (0.9 to 1.5)");
        assert_eq!(shown(0.2136, 0.1917, 0.2312), "0.214 (0.191 to 0.232)");
        assert_eq!(shown(123_456.0, 110_001.0, 130_001.0), "123000 (110000 to 131000)");
        assert_eq!(shown(5.574e7, 5.476e7, 5.941e7), "5.6e7 (5.4e7 to 6.0e7)");
        assert_eq!(shown(0.034, 0.000_17, 2.5), "0.03 (1e-4 to 2.5)");
        assert_eq!(shown(0.0, 0.0, 0.0523), "0 (0 to 0.06)");
        assert_eq!(shown(4.6372, 4.6372, 4.6372), "4.637");
        assert_eq!(shown(4.2e9, 1.3e9, f64::INFINITY), "4e9 (1e9 or more)");
        assert_eq!(Rounded::percent(0.471, Interval { low: 0.437, high: 0.48 }).bracketed(" "), "47% (43% to 48%)");
    }
}
