//! The report of `syra cell`.

use serde_json::{Value, json};

use super::curves;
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
            (
                "rate",
                format!(
                    "{} FIT/Mbit on average, {} at worst",
                    cell.ser.map(rate).unwrap_or_default(),
                    rate(point.worst_ser)
                ),
            ),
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
    ]
}

/// Nothing, for a cell that only states its rate for neutrons on the ground.
fn details(cell: &CellFigures) -> Vec<Passage> {
    let has_more = !cell.curves.is_empty()
        || cell.environments.iter().any(|place| !place.fit_per_bit.is_neutrons_alone() || !place.missing.is_empty());
    let start = match &cell.circuit {
        Some(circuit) => simulated(cell, circuit),
        None if has_more => vec![Passage::Heading(format!("cell {}", cell.name))],
        None => return Vec::new(),
    };
    let more = if has_more { curves::passages(cell) } else { Vec::new() };
    [start, more, vec![Passage::Notes(cell.notes.clone())]].concat()
}

impl Report for Cells<'_> {
    fn passages(&self) -> Vec<Passage> {
        let mut passages: Vec<_> = self.0.iter().flat_map(details).collect();
        let stated_rates = self.0.iter().filter(|it| it.ser.or(it.alpha).or(it.thermal_cross_section_cm2).is_some());
        let is_told = |cell: &CellFigures| cell.circuit.is_some() && !curves::has_other_sources(cell);
        if stated_rates.clone().count() > 1 || !stated_rates.clone().all(is_told) {
            let row = |cell: &CellFigures| {
                let [ser, alpha] = [cell.ser, cell.alpha].map(|it| it.map(rate).unwrap_or_default());
                let thermal = cell.thermal_cross_section_cm2.map(stated).unwrap_or_default();
                vec![cell.name.clone(), ser, cell.source.into(), alpha, thermal]
            };
            let titles = ["cell", ">FIT/Mbit", "from", ">alpha (FIT/Mbit)", ">thermal (cm²)"];
            passages.push(Passage::Heading("rates at New York sea level".into()));
            passages.push(Grid::new(&titles, stated_rates.map(row)).into());
        }
        passages
    }

    fn json(&self) -> Value {
        json!({ "cells": self.0 })
    }

    /// A row for each strike, and one without a strike for each declared cell and each point of a sweep. Then come the
    /// curves, and the rates in each environment.
    fn sheet(&self) -> Sheet {
        let (mut rows, mut more) = (Vec::new(), Vec::new());
        for cell in self.0 {
            let mut own = json!({ "cell": cell.name, "source": cell.source, "ser": cell.ser, "alpha": cell.alpha,
                "thermal_cross_section_cm2": cell.thermal_cross_section_cm2 });
            let other = |particles: &str| json!({ "cell": cell.name, "particles": particles });
            let curves = cell.curves.iter().map(|curve| joined(other(curve.name), curve));
            let places = cell.environments.iter().filter(|_| curves::has_other_sources(cell)).flat_map(|place| {
                let rates = place.fit_per_bit.iter().zip(place.upsets_per_bit_day.iter());
                rates.map(|((source, fit), (_, per_day))| {
                    let rates = json!({ "environment": place.name, "fit_per_bit": fit, "upsets_per_bit_day": per_day });
                    joined(other(source.key()), rates)
                })
            });
            more.extend(curves.chain(places));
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
                       bit inputs node stored rise_ps qcrit_fc whole_charge_fc area_cm2 \
                       alpha thermal_cross_section_cm2 particles onset width shape saturation_cm2 depth_um \
                       environment fit_per_bit upsets_per_bit_day";
        Sheet::new(columns, rows.into_iter().chain(more))
    }
}
