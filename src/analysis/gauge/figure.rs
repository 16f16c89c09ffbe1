//! Reads any metric, with its interval, from a system's factor graph.

use super::bounds::{Bounds, Errors, Weights};
use super::portions::Portions;
use crate::diagnostic::{Code, Diagnostic};
use crate::factor::{Evidence, Graph, JunctionTree, SolveError};
use crate::lower::{Network, Place, Problem, Tables, variable};
use crate::model::{self, Metric};
use crate::stats::Interval;

/// For a strike in each array, the chance of each pair of a first function and an outcome.
pub struct Joint {
    pub chances: Vec<f64>,
    functions: usize,
    width: usize,
}

impl Joint {
    pub fn new(network: &Network) -> Result<Self, Problem> {
        // With even odds for the arrays, one that is never struck has an AVF too.
        let mut graph = network.graph.clone();
        graph.factors[variable::ARRAY].values.fill(1.0);
        let query = vec![variable::ARRAY, variable::FUNCTION, variable::MODE];
        let mut chances = posterior(&graph, &[query]).map_err(|_| unsolved(&network.tables))?.0.remove(0);
        chances.iter_mut().for_each(|chance| *chance *= network.tables.arrays.len() as f64);
        Ok(Self { chances, functions: graph.cardinality(variable::FUNCTION), width: network.tables.width() })
    }

    /// `function` is a state of the network's variable.
    pub fn outcomes(&self, array: usize, function: usize) -> &[f64] {
        &self.chances[(array * self.functions + function) * self.width..][..self.width]
    }

    /// The chance of an outcome that counts, for each array.
    pub fn arrays(&self, weights: &Weights) -> Vec<f64> {
        let weighed =
            |block: &[f64]| block.iter().zip(weights.iter().cycle()).map(|(p, weight)| p * weight).sum::<f64>();
        self.chances.chunks(self.functions * self.width).map(|block| weighed(block).min(1.0)).collect()
    }
}

/// The joint distribution of each set of variables, and the total weight of the graph.
pub fn posterior(graph: &Graph, queries: &[Vec<usize>]) -> Result<(Vec<Vec<f64>>, f64), SolveError> {
    let found = JunctionTree::plan(graph, &Evidence::new(), queries, u64::MAX)?.solve(graph)?;
    Ok((found.marginals, 10_f64.powf(found.log10_evidence)))
}

pub fn unsolved(tables: &Tables) -> Problem {
    let cause = format!("the figures of `{}` pass the range of floating-point numbers", tables.origin.name);
    Diagnostic::new(Code::OutOfRange, cause, "check the units of its cells' rates, its sizes and its flux")
        .at(Place::new(&tables.origin, &[]))
        .into()
}

/// Which outcomes a metric counts.
pub fn weights(tables: &Tables, metric: &Metric) -> Weights {
    let counts = |(outcome, name): (usize, &str)| match metric {
        Metric::Fit => outcome > 0,
        Metric::UndetectedFit | Metric::Spfm => outcome > 0 && outcome < tables.detected(),
        Metric::ModeFit(mode) => outcome > 0 && mode == name,
    };
    tables.outcome_names().enumerate().map(counts).map(f64::from).collect()
}

/// One metric, for each array and in all.
pub struct Figure {
    pub avfs: Vec<f64>,
    pub intervals: Vec<Interval>,
    pub avf: f64,
    pub fit: f64,
    pub fit_interval: Interval,
    pub errors: Errors,
}

/// Gives the figure of any metric.
pub struct Gauge<'a> {
    network: &'a Network,
    pub joint: Joint,
    bounds: Bounds,
}

impl<'a> Gauge<'a> {
    pub fn new(network: &'a Network) -> Result<Self, Problem> {
        Ok(Self { network, joint: Joint::new(network)?, bounds: Bounds::new(network)? })
    }

    pub fn figure(&self, metric: &Metric) -> Figure {
        self.weighed(&self.weights(metric))
    }

    pub fn weights(&self, metric: &Metric) -> Weights {
        weights(&self.network.tables, metric)
    }

    pub fn weighed(&self, weights: &Weights) -> Figure {
        self.within(&self.network.tables, weights)
    }

    /// The same, with no FIT from the arrays of these names.
    pub fn without(&self, arrays: &[String], weights: &Weights) -> Figure {
        let mut tables = Tables::clone(&self.network.tables);
        tables.arrays.iter_mut().filter(|array| arrays.contains(&array.name)).for_each(|array| array.raw_fit = 0.0);
        self.within(&tables, weights)
    }

    /// The raw FIT of all but the arrays of these names.
    pub fn raw_fit_without(&self, arrays: &[String]) -> f64 {
        self.network.tables.arrays.iter().filter(|it| !arrays.contains(&it.name)).map(|it| it.raw_fit).sum()
    }

    /// For the intervals of functions and lines. `all` is the system's FIT.
    pub fn portions(&self, all: &Figure) -> Portions<'a> {
        let tables = &*self.network.tables;
        Portions::new(&self.bounds, tables, &weights(tables, &Metric::Fit), all.fit_interval.high)
    }

    fn within(&self, tables: &Tables, weights: &Weights) -> Figure {
        let strikes = &self.network.graph.factors[variable::ARRAY].values;
        let avfs = self.joint.arrays(weights);
        let bounded = self.bounds.of(tables, weights, &avfs);
        let fit = tables.arrays.iter().zip(&avfs).map(|(array, avf)| array.raw_fit * avf).sum();
        let avf = strikes.iter().zip(&avfs).map(|(chance, avf)| chance * avf).sum();
        Figure { avfs, intervals: bounded.arrays, avf, fit, fit_interval: bounded.fit, errors: bounded.errors }
    }

    /// Each mode, and `detected` if anything can detect.
    pub fn by_mode(&self) -> Vec<(&'a str, Figure)> {
        let names = self.network.tables.outcome_names().skip(1);
        let figures = names.map(|name| (name, self.figure(&Metric::ModeFit(name.to_owned()))));
        let possible = |it: &Figure| it.intervals.iter().any(|interval| interval.high > 0.0);
        figures.filter(|(name, it)| *name != model::DETECTED || possible(it)).collect()
    }
}
