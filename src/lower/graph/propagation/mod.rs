//! What the program does once one of its functions has given wrong results.
//!
//! One upset happens at a time, so each function is taken in turn as the only source. That cuts the call graph out of
//! the system's factor graph, where it would tie every function to every other, and leaves one table in its place.

mod calls;
mod noisy_max;
mod stack;

use crate::factor::Graph;
use crate::lower::{Problem, Tables};
use crate::model;

/// Evidence about functions. Runs that disagree with it are left out of the responses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Watch {
    /// These gave wrong results. There are at most 8.
    pub wrong: Vec<usize>,
    /// These did not.
    pub right: Vec<usize>,
}

impl Watch {
    pub const MOST_WRONG: usize = 8;

    pub fn is_empty(&self) -> bool {
        self.wrong.is_empty() && self.right.is_empty()
    }
}

/// For each function that was asked about, the distribution of the program's severity.
#[derive(Clone, Debug, PartialEq)]
pub struct Responses {
    width: usize,
    severities: Vec<f64>,
    /// For each function, how far sampling may have moved the chance of any set of severities. Empty if all is exact.
    errors: Vec<f64>,
}

impl Responses {
    pub fn of(&self, function: usize) -> &[f64] {
        &self.severities[function * self.width..][..self.width]
    }

    pub fn error(&self, function: usize) -> f64 {
        self.errors.get(function).copied().unwrap_or(0.0)
    }

    pub fn is_exact(&self) -> bool {
        self.errors.is_empty()
    }

    /// The system's outcomes, given those of a crash.
    #[inline]
    pub fn outcomes(&self, function: usize, of_crash: &[f64]) -> impl Iterator<Item = f64> {
        let (severities, crash) = (self.of(function), self.of(function)[self.width - 1]);
        crate::lower::as_outcomes(severities, of_crash.len())
            .zip(of_crash)
            .map(move |(quiet, of_crash)| quiet + crash * of_crash)
    }
}

/// A plan for the shape of one call graph. It serves any values.
pub struct Propagation(Solver);

enum Solver {
    Stack(stack::Walk),
    NoisyMax(noisy_max::NoisyMax),
}

impl Propagation {
    /// For the functions that upsets can reach.
    pub fn new(tables: &Tables, watch: &Watch) -> Result<Self, Problem> {
        let mut sources: Vec<usize> = tables.landings().map(|landing| tables.wronged(landing)).collect();
        sources.sort_unstable();
        sources.dedup();
        Self::from_sources(tables, &sources, watch)
    }

    pub fn from_sources(tables: &Tables, sources: &[usize], watch: &Watch) -> Result<Self, Problem> {
        Ok(Self(match tables.propagation {
            model::Propagation::Stack => Solver::Stack(stack::Walk::new(tables, sources, watch)?),
            model::Propagation::NoisyMax => Solver::NoisyMax(noisy_max::NoisyMax::new(tables, sources, watch)),
        }))
    }

    pub fn solve(&self, tables: &Tables, values: &[f64]) -> Responses {
        match &self.0 {
            Solver::Stack(walk) => walk.solve(tables, values),
            Solver::NoisyMax(plan) => plan.solve(tables, values),
        }
    }

    /// The whole call graph as one Bayesian network, if it is one.
    pub fn call_network(tables: &Tables) -> Option<Graph> {
        (tables.propagation == model::Propagation::NoisyMax).then(|| noisy_max::whole_network(tables))
    }
}
