//! Technologies, and circuits in them.

use std::sync::Arc;

use super::schematics::{has_circuit, schematic};
use super::{Checked, Checker, check};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::Problem;
use crate::model::{Calibration, Circuit, Conditions, Db, Declaration, Process, wording};

const MOST_SWEEP_POINTS: usize = 100;

/// What a technology adds to its process.
#[derive(Debug, PartialEq)]
pub(super) struct Technology {
    calibration: Option<Calibration>,
}

/// It does not look at `calibrate`, which refers back to a process.
#[salsa::tracked]
pub(super) fn process<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Process> {
    check(db, declaration, |checker, block| {
        let missing: Vec<_> = ["card", "length", "supply"].into_iter().filter(|field| !block.has(field)).collect();
        if !missing.is_empty() && !block.incomplete {
            let message = format!("`{}` needs {}", block.title(), wording::all(missing));
            let help = format!("write it as in `{}`", block.schema.example);
            checker.gaps.push(Problem::new(Code::MissingField, message, help).at(block.place.clone()));
        }
        checker.sweep_is_small(block);
        let [nmos_model, pmos_model] = [("nmos_model", "nmos"), ("pmos_model", "pmos")].map(|(field, default)| {
            checker.spice_name(block.text(field).map_or(default, |it| &it.written), &block.place_of(field))
        });
        let length = block.number("length")?;
        // Shivakumar et al. (2002), for gate lengths in µm.
        let collection = |offset: f64, power: f64| offset.exp() * (length * 1e6).powf(power);
        Some(Process {
            origin: checker.origin.clone(),
            card: block.text("card")?.clone(),
            verilog_a: block.text("verilog_a").cloned(),
            corner: block.text("corner").map(|corner| corner.written.clone()),
            nmos_model: nmos_model?,
            pmos_model: pmos_model?,
            length,
            conditions: Conditions { volts: block.number("supply")?, celsius: block.number("temperature")? },
            nmos_collection_fc: block.number("nmos_collection").unwrap_or(collection(4.3, 0.77)),
            pmos_collection_fc: block.number("pmos_collection").unwrap_or(collection(4.2, 1.0)),
            tail_ps: (block.number("tail")? * 1e15).round() / 1e3,
            planar_defaults: ["tail", "nmos_collection", "pmos_collection"]
                .into_iter()
                .filter(|it| !block.has(it))
                .collect(),
            flux: block.number("flux")?,
            time_limit: block.number("time_limit")?,
        })
    })
}

#[salsa::tracked]
pub(super) fn technology<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Technology> {
    check(db, declaration, |checker, block| {
        let Some(calibrate) = block.blocks("calibrate").next() else { return Some(Technology { calibration: None }) };
        // The measurement was made in the technology that states it. An heir at another corner or supply must not be
        // scaled back to the same rate.
        let process = process(db, Declaration::of(db, &calibrate.place.origin));
        let process = checker.employ(process, calibrate.place.clone());
        let cell = checker.entries(calibrate, "cell")?;
        if !has_circuit(cell) && !cell.incomplete {
            let message = format!("`{}` has no circuit to simulate", cell.title());
            checker.error(
                Code::WrongValue,
                &calibrate.place_of("cell"),
                message,
                "name the circuit that was measured, such as `sram6t`",
            );
        }
        calibrate.number("ser").inspect(|&rate| checker.doubt_rate(calibrate, "ser", rate));
        let (schematic, process) = (schematic(db, checker.target(calibrate, "cell")?).value.clone()?, process?);
        let conditions = conditions(calibrate, conditions(cell, process.conditions));
        let circuit = Circuit { schematic, process, conditions, sweep: Vec::new(), calibration: None };
        Some(Technology { calibration: Some(Calibration { circuit, ser: calibrate.number("ser")? }) })
    })
}

fn conditions(block: &Block, otherwise: Conditions) -> Conditions {
    Conditions {
        volts: block.number("supply").unwrap_or(otherwise.volts),
        celsius: block.number("temperature").unwrap_or(otherwise.celsius),
    }
}

fn sweep(block: &Block, usual: Conditions) -> Vec<Conditions> {
    let values = |field, usual: f64| match block.list(field) {
        [] => vec![usual],
        listed => listed.iter().filter_map(|value| Some(value.quantity()?.value)).collect(),
    };
    let (supplies, temperatures) = (values("supply", usual.volts), values("temperature", usual.celsius));
    let points =
        supplies.iter().flat_map(|&volts| temperatures.iter().map(move |&celsius| Conditions { volts, celsius }));
    points.take(MOST_SWEEP_POINTS).collect()
}

impl<'db> Checker<'db> {
    fn sweep_is_small(&mut self, owner: &Block) {
        for block in owner.blocks("sweep") {
            if block.list("supply").len().max(1).saturating_mul(block.list("temperature").len().max(1))
                > MOST_SWEEP_POINTS
            {
                let message = format!("this sweep has more than the limit of {MOST_SWEEP_POINTS} points");
                self.error(Code::LimitExceeded, &block.place, message, "list fewer values");
            }
        }
    }

    /// A cell's circuit in its technology.
    pub(super) fn circuit(&mut self, cell: &Block, declaration: Declaration<'db>) -> Option<Circuit> {
        self.sweep_is_small(cell);
        if !cell.has("technology") && !cell.incomplete {
            let message = format!("`{}` is a circuit in no technology", cell.title());
            let help = format!("extend it: `cell mine extends {} {{ technology = … }}`", self.origin.name);
            self.gaps.push(Problem::new(Code::MissingField, message, help).at(cell.place.clone()));
        }
        let named = self.target(cell, "technology")?;
        let process: Arc<Process> = self.employ(process(self.db, named), cell.place_of("technology"))?;
        let conditions = conditions(cell, process.conditions);
        let swept = cell
            .blocks("sweep")
            .chain(self.entries(cell, "technology")?.blocks("sweep"))
            .find(|it| !it.fields.is_empty());
        Some(Circuit {
            schematic: schematic(self.db, declaration).value.clone()?,
            process,
            conditions,
            sweep: swept.map(|block| sweep(block, conditions)).unwrap_or_default(),
            calibration: technology(self.db, named).value.as_ref()?.calibration.clone().map(Box::new),
        })
    }
}
