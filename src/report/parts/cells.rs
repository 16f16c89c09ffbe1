//! The report of `syra cell`.

use serde_json::{Value, json};

use crate::analysis::{CellFigures, CircuitFigures, StrikeFigures, SweepPoint};
use crate::circuit::RISE_TIMES_PS;
use crate::report::number::{figure, stated};
use crate::report::{Grid, Passage, Report, Sheet, joined};

const BITS_PER_MBIT: f64 = 1e6;
const UM2_PER_CM2: f64 = 1e8;

pub struct Cells<'a>(pub &'a [CellFigures]);

fn rate(ser: f64) -> String {
    figure(ser * BITS_PER_MBIT)
}

fn strikes(cell: &CellFigures) -> Grid {
    let varies = |name: &String| cell.strikes.iter().any(|it| it.inputs[name] != cell.strikes[0].inputs[name]);
    let row = |pulses: &[StrikeFigures]| {
        let first = &pulses[0];
        let inputs =
            first.inputs.iter().filter(|(name, _)| varies(name)).map(|(name, level)| format!("{name}={level}"));
        let charge =
            |rise| pulses.iter().find(|it| it.rise_ps == rise).map_or("no flip".into(), |it| figure(it.qcrit_fc));
        let start =
            [first.bit.to_string(), Vec::from_iter(inputs).join(" "), first.node.clone(), first.stored.to_string()];
        let end = [figure(first.area_cm2 * UM2_PER_CM2), first.transistors.join(", ")];
        start.into_iter().chain(RISE_TIMES_PS.map(charge)).chain(end).collect()
    };
    let rises = RISE_TIMES_PS.map(|rise| format!(">{rise} ps"));
    let titles = [">bit", "inputs", "node", ">level"]
        .into_iter()
        .chain(rises.iter().map(String::as_str))
        .chain([">µm²", "diffusions of"]);
    let sites = cell.strikes.chunk_by(|a, b| (a.bit, &a.inputs, &a.node) == (b.bit, &b.inputs, &b.node));
    Grid::new(&Vec::from_iter(titles), sites.map(row))
}

fn simulated(cell: &CellFigures, circuit: &CircuitFigures) -> Vec<Passage> {
    let point = &circuit.point;
    let swept = |SweepPoint { ser, point }: &SweepPoint| {
        let conditions = [stated(point.supply_v), stated(point.temperature_c)];
        conditions
            .into_iter()
            .chain([figure(point.mean_qcrit_fc), figure(point.worst_qcrit_fc), rate(*ser), rate(point.worst_ser)])
            .collect()
    };
    let basis = match circuit.calibration {
        Some(factor) => format!("The rate is the Hazucha-Svensson formula's, times {} to match a measured rate.", figure(factor)),
        None => "The rate is the Hazucha-Svensson formula's, which can be ten times too low: use it for ratios, or `calibrate`.".into(),
    };
    let (volts, celsius) = (stated(point.supply_v), stated(point.temperature_c));
    vec![
        Passage::Heading(format!("cell {}: in {} at {volts} V and {celsius} °C", cell.name, circuit.technology)),
        Passage::facts([
            ("rate", format!("{} FIT/Mbit on average, {} at worst", rate(cell.ser), rate(point.worst_ser))),
            (
                "critical charge",
                format!("{} fC on average, {} at worst", figure(point.mean_qcrit_fc), figure(point.worst_qcrit_fc)),
            ),
        ]),
        strikes(cell).into(),
        Grid::new(&[">V", ">°C", ">mean fC", ">worst fC", ">FIT/Mbit", ">at worst"], circuit.sweep.iter().map(swept))
            .into(),
        Passage::Notes(vec![
            "Charges are in fC, by the pulse's rise time, from ngspice. Rates are at New York sea level.".into(),
            basis,
        ]),
        Passage::Notes(circuit.notes.clone()),
    ]
}

impl Report for Cells<'_> {
    fn passages(&self) -> Vec<Passage> {
        let mut passages: Vec<_> =
            self.0.iter().filter_map(|cell| Some(simulated(cell, cell.circuit.as_ref()?))).flatten().collect();
        if self.0.len() > 1 || passages.is_empty() {
            let row = |cell: &CellFigures| vec![cell.name.clone(), rate(cell.ser), cell.source.into()];
            passages.push(Passage::Heading("rates at New York sea level".into()));
            passages.push(Grid::new(&["cell", ">FIT/Mbit", "from"], self.0.iter().map(row)).into());
        }
        passages
    }

    fn json(&self) -> Value {
        json!({ "cells": self.0 })
    }

    /// A row for each strike, and one without a strike for each declared cell and each point of a sweep.
    fn sheet(&self) -> Sheet {
        let mut rows = Vec::new();
        for cell in self.0 {
            let mut own = json!({ "cell": cell.name, "source": cell.source, "ser": cell.ser });
            let Some(circuit) = &cell.circuit else {
                rows.push(own);
                continue;
            };
            own = joined(&own, circuit.point);
            for strike in &cell.strikes {
                let inputs =
                    Vec::from_iter(strike.inputs.iter().map(|(name, level)| format!("{name}={level}"))).join(" ");
                rows.push(joined(joined(&own, strike), json!({ "inputs": inputs })));
            }
            rows.extend(circuit.sweep.iter().map(|point| joined(&own, point)));
        }
        let columns = "cell source supply_v temperature_c ser worst_ser mean_qcrit_fc worst_qcrit_fc \
                       bit inputs node stored rise_ps qcrit_fc whole_charge_fc area_cm2";
        Sheet::new(columns, rows)
    }
}
