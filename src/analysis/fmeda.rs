//! Failure modes, effects and diagnostic analysis, in the terms of ISO 26262-5.

use std::sync::Arc;

use serde::Serialize;

use super::gauge::Gauge;
use super::solved::Solved;
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{Network, Place, Problem, Watch};
use crate::model::DETECTED;
use crate::stats::Interval;

pub const SCOPE: &str = "Covers only transient faults in memory arrays: no logic, and no permanent or latent faults.";

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Fmeda {
    pub name: String,
    pub scope: &'static str,
    /// The modes that violate the safety goal.
    pub modes: Vec<String>,
    pub arrays: Vec<Element>,
    pub total: Element,
    pub notes: Vec<String>,
}

/// `safe_fit`, `covered_fit`, `single_point_fit` and `residual_fit` add up to `raw_fit`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Element {
    pub name: String,
    pub bits: u64,
    pub raw_fit: f64,
    /// Would not violate the goal even with no protection.
    pub safe_fit: f64,
    pub mechanism: Option<String>,
    /// Of what would violate it, the share that is corrected or detected.
    pub coverage: Option<f64>,
    pub covered_fit: f64,
    /// Violates it, and no protection acts on this array's upsets.
    pub single_point_fit: f64,
    /// Violates it in spite of a protection.
    pub residual_fit: f64,
    /// The single-point fault metric.
    pub spfm: Option<f64>,
    pub spfm_interval: Option<Interval>,
}

/// With no `modes`, all but `detected` violate the goal.
pub fn fmeda(solved: &Solved, modes: &[String]) -> Result<Fmeda, Problem> {
    let tables = &*solved.network.tables;
    if let Some(unknown) = modes.iter().find(|mode| !tables.modes.contains(mode)) {
        let cause = format!("`{}` has no failure mode `{unknown}`", tables.origin.name);
        let problem = Diagnostic::new(Code::UnknownName, cause, format!("its modes are {}", tables.modes.join(", ")));
        return Err(problem.at(Place::new(&tables.origin, &["modes"])).into());
    }
    let modes = if modes.is_empty() { &tables.modes } else { modes };
    let weights = tables.outcome_names().map(|name| f64::from(modes.iter().any(|mode| mode == name))).collect();
    // With no protection, all that is detected is so by the program, and would have violated the goal unchecked.
    let unchecked =
        tables.outcome_names().map(|name| f64::from(name == DETECTED || modes.iter().any(|it| it == name))).collect();
    let bare = Network::new(Arc::new(tables.unprotected()), &Watch::default())?;
    let (potential, left) = (Gauge::new(&bare)?.weighed(&unchecked), Gauge::new(&solved.network)?.weighed(&weights));

    let element = |name: &str,
                   bits,
                   raw_fit: f64,
                   potential: f64,
                   [single_point_fit, residual_fit]: [f64; 2],
                   interval: Interval| {
        let (left, spfm) = (single_point_fit + residual_fit, |fit: f64| 1.0 - fit / raw_fit);
        let covered_fit = if potential - left > 1e-12 * potential { potential - left } else { 0.0 };
        Element {
            name: name.to_owned(),
            bits,
            raw_fit,
            safe_fit: (raw_fit - potential).max(0.0),
            mechanism: None,
            coverage: (potential > 0.0).then(|| covered_fit / potential),
            covered_fit,
            single_point_fit,
            residual_fit,
            spfm: (raw_fit > 0.0).then(|| spfm(left)),
            spfm_interval: (raw_fit > 0.0).then(|| Interval { low: spfm(interval.high), high: spfm(interval.low) }),
        }
    };
    let mut arrays = Vec::new();
    for (index, array) in solved.metrics.arrays.iter().enumerate() {
        let (potential, fit) = (array.raw_fit * potential.avfs[index], array.raw_fit * left.avfs[index]);
        let in_software = (potential - fit > 1e-12 * potential)
            .then(|| if tables.detects { "the program's checks" } else { "protected functions" }.to_owned());
        let mechanism = array.protection.clone().or(in_software);
        let split = if mechanism.is_some() { [0.0, fit] } else { [fit, 0.0] };
        let interval = left.intervals[index].scaled(array.raw_fit);
        arrays
            .push(Element { mechanism, ..element(&array.name, array.bits, array.raw_fit, potential, split, interval) });
    }
    let split = [arrays.iter().map(|it| it.single_point_fit).sum(), arrays.iter().map(|it| it.residual_fit).sum()];
    let bits = arrays.iter().map(|array| array.bits).fold(0, u64::saturating_add);
    let total = element("total", bits, tables.raw_fit(), potential.fit, split, left.fit_interval);
    let (name, notes) = (tables.origin.name.clone(), solved.metrics.approximations.clone());
    Ok(Fmeda { name, scope: SCOPE, modes: modes.to_vec(), arrays, total, notes })
}
