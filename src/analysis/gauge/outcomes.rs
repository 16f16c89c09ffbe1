//! The factor graph's answer, summed straight from the tables. Monte Carlo and exploration ask for it so often that
//! they cannot build a graph each time.

use crate::factor::in_registers;
use crate::lower::{Flows, Landing, Responses, Shares, Tables};

/// The system's outcomes once the software has gone wrong.
pub struct Aftermath {
    /// A row for each function that gives wrong results.
    wrong: Vec<f64>,
    pub crash: Vec<f64>,
}

impl Aftermath {
    pub fn new(tables: &Tables, responses: &Responses, values: &[f64]) -> Self {
        let (crash, mut wrong) = (tables.crash_outcomes(values), vec![0.0; tables.functions.len() * tables.width()]);
        for (function, row) in wrong.chunks_mut(tables.width()).enumerate() {
            row.iter_mut().zip(responses.outcomes(function, &crash)).for_each(|(entry, chance)| *entry = chance);
        }
        Self { wrong, crash }
    }

    pub fn wrong(&self, function: usize) -> &[f64] {
        &self.wrong[function * self.crash.len()..][..self.crash.len()]
    }

    /// Adds the failures of a landing that has this `chance`. The first outcome, masked, is not kept up.
    #[inline(always)]
    pub fn add(&self, tables: &Tables, landing: &Landing, chance: f64, values: &[f64], outcomes: &mut [f64]) {
        let Shares { passes, detects } = Shares::of(tables.guard_of(landing), values);
        let (sdc, crash) = landing.effect.pair(values);
        let width = outcomes.len();
        let rows = self.wrong[tables.wronged(landing) * width..][..width].iter().zip(&self.crash[..width]);
        for (sum, (of_sdc, of_crash)) in outcomes.iter_mut().zip(rows) {
            *sum += chance * passes * (sdc * of_sdc + crash * of_crash);
        }
        outcomes[width - 1] += chance * detects * (sdc + crash);
    }

    /// A row of outcomes for a strike in each array.
    pub fn arrays(&self, tables: &Tables, flows: &Flows, values: &[f64]) -> Vec<f64> {
        let (visits, mut all) = (flows.visits(values), vec![0.0; tables.arrays.len() * tables.width()]);
        for (array, outcomes) in all.chunks_mut(tables.width()).enumerate() {
            let protection = flows.protection(array, values);
            if tables.arrays[array].zones.iter().any(|zone| zone.guard.is_some()) {
                outcomes[tables.detected()] =
                    flows.escapes(array, values).map(|(zone, p)| p * protection(zone).detects).sum();
            }
            in_registers(
                outcomes,
                #[inline(always)]
                |outcomes| {
                    flows.landings(
                        array,
                        values,
                        &visits,
                        #[inline(always)]
                        |zone, landing, chance| {
                            self.add(tables, landing, chance * protection(zone).passes, values, outcomes);
                        },
                    );
                },
            );
        }
        all
    }
}

pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}
