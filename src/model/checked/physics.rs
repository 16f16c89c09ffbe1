//! Cells and their surroundings.

use std::sync::Arc;

use super::{FilePath, Origin};
use crate::fault::layout::Shape;
use crate::radiation::{Held, Particle, Source};

/// One stored bit.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    pub origin: Origin,
    pub rate: CellRate,
    /// FIT per bit.
    pub alpha: Option<f64>,
    pub thermal_cm2: Option<f64>,
    /// For each of [`Particle::ALL`].
    pub sensitivities: [Option<Sensitivity>; 2],
    /// Their shares add up to at most 1.
    pub clusters: Vec<Shape>,
}

/// A cell's cross-section for ions or protons. It has a `beam`, or else all of its curve is `held`.
#[derive(Clone, Debug, PartialEq)]
pub struct Sensitivity {
    pub held: Held,
    /// For ions.
    pub depth_cm: Option<f64>,
    pub beam: Option<FilePath>,
    /// Those under test in the beam.
    pub bits: Option<f64>,
}

/// Where a cell's rate for atmospheric neutrons comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum CellRate {
    /// FIT per bit at New York sea level, declared or worked out from a cross-section.
    Known(f64),
    Circuit(Box<Circuit>),
    /// It has figures for other sources alone.
    Unstated,
}

/// The radiation where a system works.
#[derive(Clone, Debug, PartialEq)]
pub struct Environment {
    pub origin: Origin,
    /// Of atmospheric neutrons, relative to New York sea level. In orbit it is 0.
    pub relative_flux: f64,
    /// Per cm² and hour.
    pub thermal_flux: Option<f64>,
    /// For each of [`Particle::ALL`].
    pub spectra: [Option<FilePath>; 2],
}

impl Environment {
    pub fn is_orbit(&self) -> bool {
        self.spectra.iter().any(Option::is_some)
    }

    pub fn spectrum(&self, particle: Particle) -> Option<&FilePath> {
        self.spectra[particle as usize].as_ref()
    }

    /// Alpha particles come from the package, so they are no environment's.
    pub fn has(&self, source: Source) -> bool {
        match source {
            Source::Neutrons => self.relative_flux > 0.0,
            Source::ThermalNeutrons => self.thermal_flux.is_some_and(|flux| flux > 0.0),
            Source::Alpha => false,
            Source::Ions => self.spectrum(Particle::Ion).is_some(),
            Source::Protons => self.spectrum(Particle::Proton).is_some(),
        }
    }
}

/// A cell whose rate comes from simulation. Names of nodes and models are lower-case, and safe to put in a netlist.
#[derive(Clone, Debug, PartialEq)]
pub struct Circuit {
    pub schematic: Arc<Schematic>,
    pub process: Arc<Process>,
    pub conditions: Conditions,
    /// Other conditions to report on.
    pub sweep: Vec<Conditions>,
    pub calibration: Option<Box<Calibration>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    pub volts: f64,
    pub celsius: f64,
}

/// A circuit whose rate was measured. The formula's rates are scaled so that it gets that rate.
#[derive(Clone, Debug, PartialEq)]
pub struct Calibration {
    pub circuit: Circuit,
    /// FIT per bit.
    pub ser: f64,
}

/// A technology, apart from its sweep and its calibration.
#[derive(Clone, Debug, PartialEq)]
pub struct Process {
    pub origin: Origin,
    pub card: FilePath,
    pub verilog_a: Option<FilePath>,
    pub corner: Option<String>,
    pub nmos_model: String,
    pub pmos_model: String,
    /// In metres.
    pub length: f64,
    pub conditions: Conditions,
    pub nmos_collection_fc: f64,
    pub pmos_collection_fc: f64,
    pub tail_ps: f64,
    /// Those of the last three fields that are not stated, and so have the values of a planar process.
    pub planar_defaults: Vec<&'static str>,
    /// Neutrons per cm² and hour, at New York sea level.
    pub flux: f64,
    /// In seconds, for one netlist.
    pub time_limit: f64,
}

/// A cell's circuit, in no particular technology.
#[derive(Clone, Debug, PartialEq)]
pub struct Schematic {
    pub origin: Origin,
    pub devices: Devices,
    /// At least one. The first is the node that is read.
    pub stores: Vec<String>,
    pub complements: Vec<String>,
    pub outputs: Vec<String>,
    pub inputs: Vec<(String, Level)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Devices {
    Transistors(Vec<Transistor>),
    Subcircuit { file: FilePath, name: Option<String> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Low,
    High,
    Any,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Transistor {
    pub name: String,
    pub is_pmos: bool,
    /// Drain, gate and source.
    pub nodes: [String; 3],
    pub width: Width,
    pub length: GateSize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    Planar(GateSize),
    Fins(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GateSize {
    Metres(f64),
    /// Multiples of the technology's `length`.
    GateLengths(f64),
}

/// Why a rate in FIT per bit is likely to have the wrong unit, if it is.
pub fn doubt_of_rate(rate: f64) -> Option<String> {
    let verdict = match rate {
        _ if rate > 1.0 => "hundreds of times that of any memory",
        _ if rate > 0.0 && rate < 2e-9 => "below that of any SRAM in `std.technologies`",
        _ => return None,
    };
    Some(format!("{:.2e} FIT/Mbit is {verdict}", rate * 1e6))
}

impl Cell {
    pub fn sensitivity(&self, particle: Particle) -> Option<&Sensitivity> {
        self.sensitivities[particle as usize].as_ref()
    }

    pub fn has_figure_for(&self, source: Source) -> bool {
        match source {
            Source::Neutrons => self.rate != CellRate::Unstated,
            Source::ThermalNeutrons => self.thermal_cm2.is_some(),
            Source::Alpha => self.alpha.is_some(),
            Source::Ions => self.sensitivity(Particle::Ion).is_some(),
            Source::Protons => self.sensitivity(Particle::Proton).is_some(),
        }
    }

    /// See [`doubt_of_rate`].
    pub fn doubt(&self) -> Option<String> {
        match &self.rate {
            &CellRate::Known(rate) => doubt_of_rate(rate),
            CellRate::Circuit(circuit) => doubt_of_rate(circuit.calibration.as_ref()?.ser),
            CellRate::Unstated => None,
        }
    }

    /// Where its rate comes from: `declared`, `simulated` or `calibrated`.
    pub fn source(&self) -> &'static str {
        match &self.rate {
            CellRate::Known(_) | CellRate::Unstated => "declared",
            CellRate::Circuit(circuit) if circuit.calibration.is_some() => "calibrated",
            CellRate::Circuit(_) => "simulated",
        }
    }
}
