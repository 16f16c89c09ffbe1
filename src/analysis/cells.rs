//! Cells' rates, declared or simulated. The fields are the keys of the JSON output of `syra cell`.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::circuit::{Rates, Strike};
use crate::lower::Curve;
use crate::model::{Cell, CellRate, Conditions, Environment};
use crate::radiation::{BySource, Particle, Source, Weibull};

/// One FIT, as a rate per day.
pub(super) const FIT_PER_DAY: f64 = 24e-9;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CellFigures {
    pub name: String,
    /// FIT per bit from atmospheric neutrons, at New York sea level.
    pub ser: Option<f64>,
    pub alpha: Option<f64>,
    pub thermal_cross_section_cm2: Option<f64>,
    /// `declared`, `simulated` or `calibrated`.
    pub source: &'static str,
    pub strikes: Vec<StrikeFigures>,
    #[serde(flatten)]
    pub circuit: Option<CircuitFigures>,
    pub curves: Vec<CurveFigures>,
    pub environments: Vec<PlaceFigures>,
    pub notes: Vec<String>,
}

/// A cross-section for ions over LET in MeV cm²/mg, or for protons over energy in MeV.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CurveFigures {
    #[serde(skip)]
    pub particle: Particle,
    pub name: &'static str,
    #[serde(flatten)]
    pub weibull: Weibull,
    pub depth_um: Option<f64>,
    /// Each run in the beam: its LET or energy, and the cross-section that it measured.
    pub points: Vec<[f64; 2]>,
}

/// A cell's rates in one environment.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct PlaceFigures {
    pub name: String,
    pub fit_per_bit: BySource,
    pub upsets_per_bit_day: BySource,
    /// The sources there for which the cell has no figure.
    pub missing: Vec<Source>,
}

impl CellFigures {
    /// What needs no file and no simulation.
    pub fn declared(cell: &Cell) -> Self {
        Self {
            name: cell.origin.name.clone(),
            ser: if let CellRate::Known(ser) = cell.rate { Some(ser) } else { None },
            alpha: cell.alpha,
            thermal_cross_section_cm2: cell.thermal_cm2,
            source: cell.source(),
            strikes: Vec::new(),
            circuit: None,
            curves: Vec::new(),
            environments: Vec::new(),
            notes: Vec::new(),
        }
    }
}

impl CurveFigures {
    pub fn of(curve: &Curve) -> Self {
        Self {
            particle: curve.particle,
            name: curve.particle.key(),
            weibull: curve.weibull,
            depth_um: curve.depth_cm.map(|depth| (depth * 1e13).round() / 1e9),
            points: curve.points.iter().map(|point| [point.x, point.cross_section_cm2]).collect(),
        }
    }
}

impl PlaceFigures {
    pub fn new(cell: &Cell, place: &Environment, fit_per_bit: BySource) -> Self {
        Self {
            name: place.origin.name.clone(),
            fit_per_bit,
            upsets_per_bit_day: fit_per_bit.scaled(FIT_PER_DAY),
            missing: Source::ALL.into_iter().filter(|&it| place.has(it) && !cell.has_figure_for(it)).collect(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CircuitFigures {
    pub technology: String,
    pub tail_ps: f64,
    pub nmos_collection_fc: f64,
    pub pmos_collection_fc: f64,
    #[serde(flatten)]
    pub point: Point,
    /// The factor by which the formula's rates are multiplied.
    pub calibration: Option<f64>,
    pub sweep: Vec<SweepPoint>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Point {
    pub supply_v: f64,
    pub temperature_c: f64,
    pub worst_ser: f64,
    pub mean_qcrit_fc: f64,
    pub worst_qcrit_fc: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct SweepPoint {
    pub ser: f64,
    #[serde(flatten)]
    pub point: Point,
}

/// The smallest pulse that flips the cell.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct StrikeFigures {
    pub node: String,
    /// The level of the struck node.
    pub stored: u8,
    pub rise_ps: u32,
    pub qcrit_fc: f64,
    pub whole_charge_fc: f64,
    /// The value that the cell holds.
    pub bit: u8,
    pub inputs: Map<String, Value>,
    pub transistors: Vec<String>,
    pub area_cm2: f64,
}

impl SweepPoint {
    /// The formula's rates are multiplied by `scale`.
    pub fn new(conditions: Conditions, rates: Rates, scale: f64) -> Self {
        Self {
            ser: rates.ser * scale,
            point: Point {
                supply_v: conditions.volts,
                temperature_c: conditions.celsius,
                worst_ser: rates.worst_ser * scale,
                mean_qcrit_fc: rates.mean_fc,
                worst_qcrit_fc: rates.smallest_fc,
            },
        }
    }
}

impl StrikeFigures {
    pub fn of(strike: &Strike, tail_ps: f64) -> impl Iterator<Item = Self> {
        strike.charges(tail_ps).map(|(rise_ps, qcrit_fc, whole_charge_fc)| Self {
            node: strike.site.name.clone(),
            stored: strike.site.high.into(),
            rise_ps,
            qcrit_fc,
            whole_charge_fc,
            bit: strike.state.bit.into(),
            inputs: strike.state.inputs.iter().map(|(name, high)| (name.clone(), u8::from(*high).into())).collect(),
            transistors: strike.site.transistors.clone(),
            area_cm2: strike.site.area_cm2,
        })
    }
}
