//! A call graph under noisy-MAX, or a part of one, as a factor graph.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Watch;
use crate::factor::{Cause, Evidence, Factor, Graph};
use crate::lower::tables::Tables;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// A Bayesian network in which a function is right, wrong or crashed.
    WithCrashes,
    /// Only the runs with no crash, whose weights add up to less than 1. With two states for three its junction tree
    /// is far smaller, but the chance of a crash is then a difference, exact to about 1e-14.
    Survivors,
}

pub struct Calls<'a> {
    tables: &'a Tables,
    values: &'a [f64],
    form: Form,
    pub graph: Graph,
    pub evidence: Evidence,
    states: Arc<[String]>,
    /// What acts on each function that is yet to be added.
    causes: BTreeMap<usize, Vec<Cause>>,
    /// What acts on the severity.
    seen: Vec<Cause>,
}

fn names<'a>(states: impl IntoIterator<Item = &'a str>) -> Arc<[String]> {
    states.into_iter().map(str::to_owned).collect()
}

impl<'a> Calls<'a> {
    pub fn new(tables: &'a Tables, values: &'a [f64], form: Form) -> Self {
        let states = names(["right", "sdc", "crash"].into_iter().take(if form == Form::Survivors { 2 } else { 3 }));
        let (causes, seen, evidence) = Default::default();
        Self { tables, values, form, graph: Graph::network(), evidence, states, causes, seen }
    }

    /// Adds a switch that makes a function give wrong results, and is on with this `chance`.
    pub fn add_source(&mut self, function: usize, chance: f64) -> usize {
        let name = format!("{}.source", self.tables.functions[function].name);
        let variable = self.graph.add_node(name, names(["no", "yes"]), &[], vec![1.0 - chance, chance]);
        let table =
            [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]].iter().flat_map(|row| &row[..self.states.len()]).copied().collect();
        self.causes.entry(function).or_default().push(Cause { variable, table });
        variable
    }

    /// It must come after its callees. A crash passes to every caller, so the functions that have none see them all.
    pub fn add_function(&mut self, index: usize, watch: &Watch) {
        let (tables, function) = (self.tables, &self.tables.functions[index]);
        let causes = self.causes.remove(&index).unwrap_or_default();
        let (variable, mut survival) = (self.graph.add_noisy_max(&function.name, &self.states, &causes), 1.0);
        for caller in &function.callers {
            let ((sdc, crash), right) = (caller.effect.pair(self.values), caller.effect.rest(self.values));
            let survives = (right + sdc).max(f64::MIN_POSITIVE);
            survival *= right + sdc;
            let table = match self.form {
                Form::WithCrashes => vec![1.0, 0.0, 0.0, right, sdc, crash, 0.0, 0.0, 1.0],
                Form::Survivors => vec![1.0, 0.0, right / survives, sdc / survives],
            };
            self.causes.entry(caller.function).or_default().push(Cause { variable, table });
        }
        if self.form == Form::Survivors {
            self.graph.factors.push(Factor { scope: vec![variable], values: vec![1.0, survival] });
        }
        if function.point.is_some() || function.callers.is_empty() && self.form == Form::WithCrashes {
            let wrong = function.point.map_or(tables.severity(0), |point| tables.mapping(point.on_sdc, self.values));
            let rows = [tables.severity(0), wrong, tables.severity(tables.severities() - 1)];
            self.seen.push(Cause { variable, table: rows[..self.states.len()].concat() });
        }
        for (_, state) in [(&watch.right, 0), (&watch.wrong, 1)].into_iter().filter(|(list, _)| list.contains(&index)) {
            let table = [1.0, 0.0, 0.0, 1.0, 1.0, 0.0][..2 * self.states.len()].to_vec();
            self.evidence.insert(self.graph.add_node("wrong".into(), names(["no", "yes"]), &[variable], table), state);
        }
    }

    pub fn add_severity(&mut self) -> usize {
        let modes = ["masked"].into_iter().chain(self.tables.point_modes());
        self.graph.add_noisy_max("severity", &names(modes.chain(["crashed"])), &self.seen)
    }

    /// Adds a variable for each severity with `exit` right, and then with it wrong. A crash counts among the first.
    pub fn add_joint(&mut self, exit: Option<usize>) {
        let causes = exit.and_then(|exit| self.causes.remove(&exit)).unwrap_or_default();
        let exit = self.graph.add_noisy_max("exit", &self.states, &causes);
        let (severity, width) = (self.add_severity(), self.tables.severities());
        let mut table = vec![0.0; self.states.len() * width * 2 * width];
        for (row, entries) in table.chunks_mut(2 * width).enumerate() {
            let crashed = row / width == 2 || row % width == width - 1;
            entries[if crashed { width - 1 } else { row }] = 1.0;
        }
        self.graph.add_node("joint".into(), vec![String::new(); 2 * width].into(), &[exit, severity], table);
    }
}
