//! The rate of upsets of a bit in a spectrum.

use super::chords::Volume;
use super::{Spectrum, Weibull};

const PROTON_THRESHOLDS: usize = 20_000;
const ION_THRESHOLDS: usize = 700;
/// An end of a spectrum matters if more than this share of the rate may lie past it.
const NEGLIGIBLE: f64 = 0.02;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Upsets {
    pub per_second: f64,
    /// Whether particles below the spectrum's first row, or above its last, could add to that.
    pub misses_low: bool,
    pub misses_high: bool,
}

/// The integral of the cross-section over the spectrum.
pub fn proton_upsets(curve: &Weibull, spectrum: &Spectrum) -> Upsets {
    upsets(&curve.thresholds(PROTON_THRESHOLDS), &[(1.0, curve.saturation_cm2)], spectrum)
}

/// The integral rectangular parallelepiped. The bit is a box whose face is the saturation area. An ion whose path in it
/// is n times the depth leaves n times the charge, and so needs only 1/n of the LET.
pub fn ion_upsets(curve: &Weibull, depth_cm: f64, spectrum: &Spectrum) -> Upsets {
    if curve.saturation_cm2 == 0.0 {
        return Upsets::default();
    }
    let chords = Volume { side: curve.saturation_cm2.sqrt(), depth: depth_cm }.chords();
    let paths = Vec::from_iter(chords.into_iter().map(|(length, area)| (depth_cm / length, area)));
    upsets(&curve.thresholds(ION_THRESHOLDS), &paths, spectrum)
}

/// Each path is a factor on the threshold, and the area in cm² to which that applies.
fn upsets(thresholds: &[(f64, f64)], paths: &[(f64, f64)], spectrum: &Spectrum) -> Upsets {
    let ((first, last), (mut per_second, mut area_below, mut area_above)) = (spectrum.ends(), (0.0, 0.0, 0.0));
    for (factor, area) in paths {
        for (threshold, chance) in thresholds {
            let (least, area) = (threshold * factor, area * chance);
            per_second += area * spectrum.above(least);
            area_below += if least < first { area } else { 0.0 };
            area_above += if least <= last && !spectrum.is_differential() { 0.0 } else { area };
        }
    }
    let [before, beyond] = spectrum.flux_past_ends();
    Upsets {
        per_second,
        misses_low: area_below * before > NEGLIGIBLE * per_second,
        misses_high: area_above * beyond > NEGLIGIBLE * per_second,
    }
}
