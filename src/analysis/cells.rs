//! Cells' rates, declared or simulated. The fields are the keys of the JSON output of `syra cell`.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::circuit::{Rates, Strike};
use crate::model::Conditions;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CellFigures {
    pub name: String,
    /// FIT per bit at New York sea level.
    pub ser: f64,
    /// `declared`, `simulated` or `calibrated`.
    pub source: &'static str,
    pub strikes: Vec<StrikeFigures>,
    #[serde(flatten)]
    pub circuit: Option<CircuitFigures>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CircuitFigures {
    pub technology: String,
    #[serde(flatten)]
    pub point: Point,
    /// The factor by which the formula's rates are multiplied.
    pub calibration: Option<f64>,
    pub sweep: Vec<SweepPoint>,
    pub notes: Vec<String>,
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
    pub fn of(strike: &Strike) -> impl Iterator<Item = Self> {
        strike.charges().map(|(rise_ps, qcrit_fc, whole_charge_fc)| Self {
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
