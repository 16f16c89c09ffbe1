//! The units that a model may write.

use super::{Arithmetic, Dimension, Quantity};

/// A unit is `multiple / fraction` base units. Dividing keeps `12%` equal to `0.12`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub name: &'static str,
    pub dimension: Dimension,
    /// Other spellings.
    aliases: &'static [&'static str],
    multiple: f64,
    fraction: f64,
    /// Whether values are ever printed in it.
    printed: bool,
}

const fn unit(name: &'static str, dimension: Dimension, multiple: f64, fraction: f64) -> Unit {
    Unit { name, dimension, aliases: &[], multiple, fraction, printed: true }
}

/// Those of one dimension are in rising order.
pub const UNITS: &[Unit] = &[
    unit("%", Dimension::NUMBER, 1.0, 100.0),
    unit("bit", Dimension::SIZE, 1.0, 1.0).or(&["bits"]),
    unit("B", Dimension::SIZE, 8.0, 1.0).or(&["byte", "bytes"]),
    unit("kbit", Dimension::SIZE, 1e3, 1.0).unprinted(),
    unit("Kibit", Dimension::SIZE, 1024.0, 1.0).unprinted(),
    unit("KiB", Dimension::SIZE, 8192.0, 1.0).or(&["KB", "kB"]),
    unit("Mbit", Dimension::SIZE, 1e6, 1.0).unprinted(),
    unit("Mibit", Dimension::SIZE, 1_048_576.0, 1.0).unprinted(),
    unit("MiB", Dimension::SIZE, 8_388_608.0, 1.0).or(&["MB"]),
    unit("Gbit", Dimension::SIZE, 1e9, 1.0).unprinted(),
    unit("GiB", Dimension::SIZE, 8_589_934_592.0, 1.0).or(&["GB"]),
    unit("ps", Dimension::TIME, 1.0, 1e12),
    unit("ns", Dimension::TIME, 1.0, 1e9),
    unit("us", Dimension::TIME, 1.0, 1e6).or(&["\u{b5}s", "\u{3bc}s"]),
    unit("ms", Dimension::TIME, 1.0, 1e3),
    unit("s", Dimension::TIME, 1.0, 1.0),
    unit("min", Dimension::TIME, 60.0, 1.0).unprinted(),
    unit("h", Dimension::TIME, 3600.0, 1.0),
    unit("days", Dimension::TIME, 86_400.0, 1.0).or(&["day"]).unprinted(),
    unit("years", Dimension::TIME, 31_557_600.0, 1.0).or(&["year"]).unprinted(),
    unit("Hz", Dimension::FREQUENCY, 1.0, 1.0),
    unit("kHz", Dimension::FREQUENCY, 1e3, 1.0),
    unit("MHz", Dimension::FREQUENCY, 1e6, 1.0),
    unit("GHz", Dimension::FREQUENCY, 1e9, 1.0),
    unit("cycles", Dimension::CYCLES, 1.0, 1.0).or(&["cycle"]),
    unit("nm", Dimension::LENGTH, 1.0, 1e9),
    unit("um", Dimension::LENGTH, 1.0, 1e6).or(&["\u{b5}m", "\u{3bc}m"]),
    unit("ft", Dimension::LENGTH, 3048.0, 1e4).unprinted(),
    unit("m", Dimension::LENGTH, 1.0, 1.0),
    unit("km", Dimension::LENGTH, 1e3, 1.0).unprinted(),
    unit("um2", Dimension::AREA, 1.0, 1e12).or(&["\u{b5}m2", "\u{3bc}m2", "um²", "\u{b5}m²", "\u{3bc}m²"]).unprinted(),
    unit("cm2", Dimension::AREA, 1.0, 1e4).or(&["cm²"]),
    unit("mV", Dimension::VOLTAGE, 1.0, 1e3).unprinted(),
    unit("V", Dimension::VOLTAGE, 1.0, 1.0),
    unit("degC", Dimension::TEMPERATURE, 1.0, 1.0).or(&["°C", "ºC", "℃"]),
    unit("fC", Dimension::CHARGE, 1.0, 1.0),
    unit("pC", Dimension::CHARGE, 1e3, 1.0),
    unit("FIT", Dimension::RATE, 1.0, 1.0),
    unit("GV", Dimension::RIGIDITY, 1.0, 1.0),
    unit("deg", Dimension::ANGLE, 1.0, 1.0).or(&["°", "º"]),
    unit("keV", Dimension::ENERGY, 1.0, 1e3).unprinted(),
    unit("MeV", Dimension::ENERGY, 1.0, 1.0),
    unit("GeV", Dimension::ENERGY, 1e3, 1.0).unprinted(),
    unit("LET", Dimension::LET, 1.0, 1.0),
];

impl Unit {
    const fn or(mut self, aliases: &'static [&'static str]) -> Self {
        self.aliases = aliases;
        self
    }

    const fn unprinted(mut self) -> Self {
        self.printed = false;
        self
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        UNITS.iter().find(|unit| unit.name == name || unit.aliases.contains(&name))
    }

    /// Whether a name is a unit that may follow `/`, as in `FIT/Mbit`.
    pub fn is_size(name: &str) -> bool {
        Self::named(name).is_some_and(|unit| unit.dimension == Dimension::SIZE)
    }

    /// Whether a name has a decimal prefix and is read as a power of two.
    pub fn is_loose(name: &str) -> bool {
        matches!(name, "KB" | "kB" | "MB" | "GB")
    }

    pub fn of(&self, number: f64) -> Arithmetic {
        Quantity::checked(number * self.multiple / self.fraction, Some(self.dimension), number == 0.0)
    }

    pub(super) fn size(&self) -> f64 {
        self.multiple / self.fraction
    }

    /// The largest unit in which the value is at least 1, and for a size also whole.
    pub(super) fn best_for(quantity: Quantity) -> Option<&'static Self> {
        let candidates = || UNITS.iter().filter(|unit| unit.printed && unit.dimension == quantity.dimension);
        let suits = |unit: &&Self| match (quantity.value / unit.size()).abs() {
            0.0 => unit.size() == 1.0,
            count => count >= 1.0 - 1e-12 && (quantity.dimension != Dimension::SIZE || count.fract() == 0.0),
        };
        candidates().rfind(suits).or_else(|| candidates().next())
    }
}
