//! A system's factor graph: the story of one upset, in five variables.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Flows, Propagation, Responses, Watch};
use crate::diagnostic::{Code, Diagnostic};
use crate::factor::Graph;
use crate::lower::{Array, Place, Problem, Schedule, Shares, Tables};
use crate::model::FaultModel;

/// The variables, by their index in the graph.
pub mod variable {
    /// The array that the upset strikes.
    pub const ARRAY: usize = 0;
    /// The function that it lands in. State 0 is none.
    pub const FUNCTION: usize = 1;
    /// How it shows there. State 0 is not at all.
    pub const FAULT: usize = 2;
    /// What it does there.
    pub const EFFECT: usize = 3;
    /// The system's outcome. With a [`Watch`](crate::lower::Watch), one more state takes the runs that it rules out.
    pub const MODE: usize = 4;
}

/// `sdc` is the function's wrong results. A state follows for each node that a whole run can reach: `output` first.
const EFFECTS: [&str; 4] = ["masked", "detected", "sdc", "crash"];
const MOST_ENTRIES: usize = 1 << 26;

#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub tables: Arc<Tables>,
    pub graph: Graph,
    /// The function and the fault model that each state of their variables stands for, from state 1 on.
    pub functions: Vec<usize>,
    pub faults: Vec<FaultModel>,
    pub responses: Responses,
    /// The node of each state of the effect that follows [`EFFECTS`].
    reached: Vec<usize>,
}

impl Network {
    pub fn new(tables: Arc<Tables>, watch: &Watch) -> Result<Self, Problem> {
        let responses = Propagation::new(&tables, watch)?.solve(&tables, &tables.numbers.values);
        Self::assemble(tables, responses, watch)
    }

    /// The same system, working in one schedule all the time.
    pub fn in_schedule(&self, schedule: &Schedule) -> Result<Self, Problem> {
        let mut tables = Tables::clone(&self.tables);
        schedule.values.iter().for_each(|&(index, value)| tables.numbers.values[index] = value);
        Self::assemble(Arc::new(tables), self.responses.clone(), &Watch::default())
    }

    fn assemble(tables: Arc<Tables>, responses: Responses, watch: &Watch) -> Result<Self, Problem> {
        let mut functions: Vec<usize> = tables.landings().map(|landing| landing.function).collect();
        functions.sort_unstable();
        functions.dedup();
        let used = |fault: &FaultModel| tables.landings().any(|landing| landing.fault == *fault);
        let faults: Vec<_> = FaultModel::ALL.into_iter().filter(used).collect();
        let others =
            BTreeSet::from_iter(tables.landings().filter_map(|it| it.reaches).filter(|&it| it != tables.entry));
        let reached: Vec<usize> = [tables.entry].into_iter().chain(others).collect();
        let (arrays, effects_count) = (tables.arrays.len(), EFFECTS.len() + reached.len());
        if arrays * (functions.len() + 1) * (faults.len() + 1).max(tables.width()) * effects_count > MOST_ENTRIES {
            let cause = format!("{arrays} arrays and {} functions make too large a factor graph", functions.len());
            let fix = "describe arrays that behave alike as one, or split the system";
            return Err(Diagnostic::new(Code::LimitExceeded, cause, fix).at(Place::new(&tables.origin, &[])).into());
        }
        let mut network = Self { tables, graph: Graph::network(), functions, faults, responses, reached };
        network.add_hardware();
        network.add_mode(watch);
        Ok(network)
    }

    /// Everything up to the effect, from the joint distribution that each array gives it.
    fn add_hardware(&mut self) {
        let tables = &*self.tables;
        let (functions, faults) = (self.functions.len() + 1, self.faults.len() + 1);
        let effects_count = EFFECTS.len() + self.reached.len();
        let mut effects = vec![0.0; tables.arrays.len() * functions * faults * effects_count];
        let (flows, values) = (Flows::new(tables), &tables.numbers.values);
        let visits = flows.visits(values);
        for (array, joint) in effects.chunks_mut(functions * faults * effects_count).enumerate() {
            let protection = flows.protection(array, values);
            joint[1] = flows.escapes(array, values).map(|(zone, chance)| chance * protection(zone).detects).sum();
            flows.landings(array, values, &visits, |zone, landing, chance| {
                let function = 1 + self.functions.partition_point(|&other| other < landing.function);
                let fault = 1 + self.faults.partition_point(|&other| other < landing.fault);
                let row = &mut joint[(function * faults + fault) * effects_count..];
                let (chance, (sdc, crash)) = (chance * protection(zone).passes, landing.effect.pair(values));
                let guard = tables.guard_of(landing);
                let (Shares { passes, detects }, corrects) =
                    (Shares::of(guard, values), guard.map(|it| it.row.pair(values).0));
                row[0] += chance * (landing.effect.rest(values) + (sdc + crash) * corrects.unwrap_or(0.0));
                row[1] += chance * (sdc + crash) * detects;
                let reached = self.reached.iter().position(|&node| Some(node) == landing.reaches);
                row[reached.map_or(2, |index| EFFECTS.len() + index)] += chance * sdc * passes;
                row[3] += chance * crash * passes;
            });
            joint[0] = (1.0 - joint.iter().sum::<f64>()).max(0.0);
        }
        let mut by_fault = condition(&mut effects, effects_count);
        let mut by_function = condition(&mut by_fault, faults);
        condition(&mut by_function, functions);
        // Where nothing can be struck at all, the AVF is that of a bit.
        let weight = |array: &Array| if tables.raw_fit() > 0.0 { array.raw_fit } else { array.bits as f64 };
        let mut strikes: Vec<f64> = tables.arrays.iter().map(weight).collect();
        condition(&mut strikes, tables.arrays.len());

        let or_none = |names: Vec<&str>| ["(none)"].into_iter().chain(names).map(str::to_owned).collect();
        let graph = &mut self.graph;
        graph.add_node("array".into(), tables.arrays.iter().map(|array| array.name.clone()).collect(), &[], strikes);
        let names = or_none(self.functions.iter().map(|&function| &*tables.functions[function].name).collect());
        graph.add_node("function".into(), names, &[variable::ARRAY], by_function);
        let names = or_none(self.faults.iter().map(|fault| fault.name()).collect());
        graph.add_node("fault".into(), names, &[variable::ARRAY, variable::FUNCTION], by_fault);
        let parents = [variable::ARRAY, variable::FUNCTION, variable::FAULT];
        let others = self.reached[1..].iter().map(|&node| format!("sdc of {}", tables.functions[node].name));
        let names = EFFECTS.into_iter().chain(["output"]).map(str::to_owned).chain(others).collect();
        graph.add_node("effect".into(), names, &parents, effects);
    }

    fn add_mode(&mut self, watch: &Watch) {
        let tables = &*self.tables;
        let of_crash = tables.crash_outcomes(&tables.numbers.values);
        let unless_watched = |row: Vec<f64>| if watch.wrong.is_empty() { row } else { vec![0.0; row.len()] };
        let wrong = |function: usize| Vec::from_iter(self.responses.outcomes(function, &of_crash));
        let mut table = Vec::new();
        for function in [None].into_iter().chain(self.functions.iter().copied().map(Some)) {
            let [masked, detected, crash] =
                [tables.certainly(0), tables.certainly(tables.detected()), of_crash.clone()].map(unless_watched);
            let own = [masked.clone(), detected, function.map_or(masked, wrong), crash];
            for mut row in own.into_iter().chain(self.reached.iter().copied().map(wrong)) {
                let missing = (1.0 - row.iter().sum::<f64>()).max(0.0);
                match watch.is_empty() {
                    // A row is empty if its effect never happens.
                    true => row[0] += missing.round(),
                    false => row.push(missing),
                }
                table.append(&mut row);
            }
        }
        let names = tables.outcome_names().chain((!watch.is_empty()).then_some("(ruled out)")).map(str::to_owned);
        self.graph.add_node("mode".into(), names.collect(), &[variable::FUNCTION, variable::EFFECT], table);
    }
}

/// Divides each row by its sum, and gives the sums. A row that never happens becomes certain of its first state.
fn condition(joint: &mut [f64], width: usize) -> Vec<f64> {
    let divide = |row: &mut [f64]| {
        let sum: f64 = row.iter().sum();
        if sum == 0.0 {
            row[0] = 1.0;
        } else {
            row.iter_mut().for_each(|chance| *chance /= sum);
        }
        sum
    };
    joint.chunks_mut(width).map(divide).collect()
}
