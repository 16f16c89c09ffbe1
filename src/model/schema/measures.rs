//! The kinds of quantity that fields take, and their ranges.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::Type;
use crate::fault::codes::LONGEST_WORD;
use crate::units::Dimension;

#[derive(Debug)]
pub struct Measure {
    /// As in "a size".
    pub what: &'static str,
    pub example: &'static str,
    pub dimensions: &'static [Dimension],
    /// In base units.
    pub range: (Bound<f64>, Bound<f64>),
    /// What must be whole, if anything: a count of base units, or of bytes.
    pub step: Option<f64>,
}

const fn positive(what: &'static str, example: &'static str, dimensions: &'static [Dimension]) -> Measure {
    Measure { what, example, dimensions, range: (Excluded(0.0), Unbounded), step: None }
}

impl Measure {
    const fn between(self, low: f64, high: f64) -> Self {
        Self { range: (Included(low), Included(high)), ..self }
    }

    const fn or_zero(self) -> Self {
        Self { range: (Included(0.0), Unbounded), ..self }
    }

    const fn whole(self, step: f64, low: f64, high: f64) -> Self {
        Self { step: Some(step), ..self.between(low, high) }
    }
}

const NUMBER: &[Dimension] = &[Dimension::NUMBER];
const BITS: &[Dimension] = &[Dimension::SIZE];
const LENGTH: &[Dimension] = &[Dimension::LENGTH];
const ANGLE: &[Dimension] = &[Dimension::ANGLE];
/// Whole numbers up to here are held exactly.
const LARGEST_WHOLE: f64 = ((1u64 << 53) - 1) as f64;
const MOST_BITS: f64 = (1u64 << 50) as f64;
const MOST_ENTRIES: f64 = (1u64 << 24) as f64;

pub const ENTRIES: Type = Type::Measure(&positive("a whole number", "4", NUMBER).whole(1.0, 1.0, MOST_ENTRIES));
pub const COUNT: Type = Type::Measure(&positive("a whole number", "3", NUMBER).whole(1.0, 1.0, LARGEST_WHOLE));
pub const PASSES: Type = Type::Measure(&positive("a whole number", "100", NUMBER).whole(1.0, 0.0, LARGEST_WHOLE));
pub const STATUS: Type = Type::Measure(&positive("an exit status", "1", NUMBER).whole(1.0, 0.0, 255.0));
pub const SEED: Type = Type::Measure(&positive("a whole number", "1", NUMBER).whole(1.0, 0.0, LARGEST_WHOLE));
pub const FACTOR: Type = Type::Measure(&positive("a plain number", "3.5", NUMBER).between(0.0, 1e15));
pub const WEIGHT: Type = Type::Measure(&positive("a plain number", "3", NUMBER).between(1e-15, 1e15));
pub const COST: Type = Type::Measure(&positive("a share", "13%", NUMBER).or_zero());
pub const DISTANCE: Type = Type::Measure(&positive("a plain number", "1e-6", NUMBER).or_zero());
pub const SHARE: Type =
    Type::Measure(&Measure { range: (Excluded(0.0), Excluded(1.0)), ..positive("a share", "5%", NUMBER) });
pub const CONFIDENCE: Type =
    Type::Measure(&Measure { range: (Included(0.5), Excluded(1.0)), ..positive("a share", "99%", NUMBER) });

pub const SIZE: Type = Type::Measure(&positive("a size", "32 KiB", BITS).whole(1.0, 1.0, MOST_BITS));
pub const OFFSET: Type = Type::Measure(&positive("a size", "4 KiB", BITS).whole(1.0, 0.0, MOST_BITS));
pub const ADDRESS: Type = Type::Measure(&positive("an address", "0x10000", NUMBER).whole(1.0, 0.0, LARGEST_WHOLE));
pub const BYTES: Type = Type::Measure(&positive("a size", "1 KiB", BITS).whole(8.0, 8.0, MOST_BITS));
pub const KERNEL_MEMORY: Type =
    Type::Measure(&positive("a size", "256 MiB", BITS).whole(8.0, (1u64 << 23) as f64, (1u64 << 34) as f64));
pub const INDEX: Type = Type::Measure(&positive("a whole number", "4", NUMBER).whole(1.0, 0.0, u32::MAX as f64));
pub const PATTERN: Type = Type::Measure(&positive("a whole number", "0xC0", NUMBER).whole(1.0, 0.0, LARGEST_WHOLE));
pub const BIT: Type = Type::Measure(&positive("a bit's number", "17", NUMBER).whole(1.0, 0.0, 63.0));
pub const BIT_COUNT: Type = Type::Measure(&positive("a whole number", "2", NUMBER).whole(1.0, 1.0, 64.0));
pub const PRIORITY_BITS: Type = Type::Measure(&positive("a whole number", "4", NUMBER).whole(1.0, 2.0, 8.0));
/// Of simulated time.
pub const RUN_TIME: Type =
    Type::Measure(&positive("a time", "2 s", &[Dimension::TIME, Dimension::TIME_PER_CYCLE]).between(1e-9, 3600.0));
pub const WIDTH: Type = Type::Measure(&positive("a size", "32 bit", BITS).whole(1.0, 1.0, MOST_ENTRIES));
pub const WORD: Type = Type::Measure(&positive("a size", "32 bit", BITS).whole(1.0, 1.0, LONGEST_WORD as f64));
pub const INTERLEAVE: Type = Type::Measure(&positive("a whole number", "4", NUMBER).whole(1.0, 1.0, 256.0));
pub const FEW: Type = Type::Measure(&positive("a whole number", "1", NUMBER).whole(1.0, 0.0, 16.0));
pub const LINE: Type = Type::Measure(&positive("a size", "64 B", BITS).whole(8.0, 8.0, MOST_ENTRIES));

pub const TIME: Type =
    Type::Measure(&positive("a time", "12 ms", &[Dimension::TIME, Dimension::TIME_PER_CYCLE]).between(1e-12, 3.6e12));
pub const MOMENT: Type =
    Type::Measure(&positive("a time", "3 us", &[Dimension::TIME, Dimension::TIME_PER_CYCLE]).between(0.0, 3.6e12));
pub const CLOCK: Type =
    Type::Measure(&positive("a frequency", "800 MHz", &[Dimension::FREQUENCY, Dimension::PER_TIME]).between(1.0, 1e12));
pub const LATENCY: Type = Type::Measure(
    &positive("a number of cycles or a time", "2 cycles", &[Dimension::CYCLES, Dimension::TIME]).between(0.0, 1e6),
);

pub const BUDGET: Type = Type::Measure(&positive("a failure rate", "10 FIT", &[Dimension::RATE]).or_zero());
pub const BIT_RATE: Type = Type::Measure(
    &positive("a failure rate", "2000 FIT/Mbit", &[Dimension::RATE, Dimension::RATE_PER_BIT]).between(0.0, 1e15),
);
pub const CROSS_SECTION: Type =
    Type::Measure(&positive("an area", "2e-15 cm2", &[Dimension::AREA, Dimension::AREA_PER_BIT]).between(0.0, 1e-4));

pub const THERMAL_FLUX: Type = Type::Measure(&positive("a plain number", "6.5", NUMBER).between(0.0, 1e18));
pub const ION_ONSET: Type = Type::Measure(&positive("an LET", "0.5 LET", &[Dimension::LET]).between(0.0, 1e3));
pub const ION_WIDTH: Type = Type::Measure(&positive("an LET", "30 LET", &[Dimension::LET]).between(1e-9, 1e5));
pub const PROTON_ONSET: Type = Type::Measure(&positive("an energy", "30 MeV", &[Dimension::ENERGY]).between(0.0, 1e5));
pub const PROTON_WIDTH: Type = Type::Measure(&positive("an energy", "10 MeV", &[Dimension::ENERGY]).between(1e-9, 1e6));
pub const EXPONENT: Type = Type::Measure(&positive("a plain number", "1.5", NUMBER).between(0.1, 100.0));
pub const DEPTH: Type = Type::Measure(&positive("a length", "1 um", LENGTH).between(1e-9, 1e-3));

/// The flux model's atmosphere ends at 20 km.
pub const ALTITUDE: Type = Type::Measure(&positive("a length", "1609 m", LENGTH).between(-500.0, 20_000.0));
pub const RIGIDITY: Type = Type::Measure(&positive("a rigidity", "2.8 GV", &[Dimension::RIGIDITY]).between(0.0, 20.0));
pub const LATITUDE: Type = Type::Measure(&positive("an angle", "39.7 deg", ANGLE).between(-90.0, 90.0));
pub const LONGITUDE: Type = Type::Measure(&positive("an angle", "-105 deg", ANGLE).between(-180.0, 360.0));

pub const GATE_LENGTH: Type = Type::Measure(&positive("a length", "45 nm", LENGTH).between(1e-9, 1e-5));
pub const GATE_SIZE: Type = Type::Measure(&Measure {
    range: (Excluded(0.0), Included(100.0)),
    ..positive("a length, or a number of gate lengths", "135 nm", &[Dimension::LENGTH, Dimension::NUMBER])
});
pub const FINS: Type = Type::Measure(&positive("a whole number", "2", NUMBER).whole(1.0, 1.0, 1000.0));
pub const TAIL: Type = Type::Measure(&positive("a time", "50 ps", &[Dimension::TIME]).between(1e-12, 1e-8));
pub const SUPPLY: Type = Type::Measure(&positive("a voltage", "1 V", &[Dimension::VOLTAGE]).between(0.01, 20.0));
pub const TEMPERATURE: Type =
    Type::Measure(&positive("a temperature", "50 degC", &[Dimension::TEMPERATURE]).between(-200.0, 300.0));
pub const CHARGE: Type = Type::Measure(&positive("a charge", "7 fC", &[Dimension::CHARGE]).between(0.01, 1e6));
pub const NEUTRONS: Type = Type::Measure(&positive("a plain number", "13", NUMBER).between(1e-6, 1e6));
pub const MEASURED_RATE: Type = Type::Measure(&Measure {
    range: (Excluded(0.0), Included(1e15)),
    ..positive("a failure rate", "370 FIT/Mbit", &[Dimension::RATE, Dimension::RATE_PER_BIT])
});

pub const PORTION: Type = Type::Measure(&positive("a share", "50%", NUMBER).between(0.0, 1.0));
pub const IPC: Type = Type::Measure(&positive("a plain number", "1.2", NUMBER).between(1e-6, 64.0));
