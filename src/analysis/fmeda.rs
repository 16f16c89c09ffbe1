//! Failure modes, effects and diagnostic analysis, in the terms of ISO 26262-5.

use std::sync::Arc;

use serde::Serialize;

use super::gauge::Gauge;
use super::metrics::{SourceMetrics, Verdict};
use super::solved::Solved;
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{Network, Place, Problem, Watch};
use crate::model::{DETECTED, System};
use crate::radiation::BySource;
use crate::stats::Interval;

/// An array dilutes the SPFM if no more than this share of its upsets would violate the goal.
const HARMLESS: f64 = 0.01;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Fmeda {
    pub name: String,
    pub scope: String,
    /// The modes that violate the safety goal.
    pub modes: Vec<String>,
    pub arrays: Vec<Element>,
    pub total: Element,
    /// The arrays that are left out.
    pub not_safety_related: Vec<String>,
    /// The system's own, which count every mode but `detected`.
    pub requirements: Vec<Verdict>,
    pub notes: Vec<String>,
    #[serde(skip)]
    pub title: String,
}

/// `safe_fit`, `covered_fit`, `single_point_fit` and `residual_fit` add up to `raw_fit`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Element {
    pub name: String,
    pub bits: u64,
    pub raw_fit: f64,
    pub raw_fit_by_source: BySource,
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
    /// Of the FIT that would violate the goal with no protection, and of the FIT that does.
    pub potential_interval: Interval,
    pub violating_interval: Interval,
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
    let unrelated = &solved.system.not_safety_related;
    let (potential, left) =
        (Gauge::new(&bare)?.without(unrelated, &unchecked), Gauge::new(&solved.network)?.without(unrelated, &weights));

    let mut arrays = Vec::new();
    for (index, array) in solved.metrics.arrays.iter().enumerate().filter(|(_, it)| !unrelated.contains(&it.name)) {
        let [potential, left] =
            [&potential, &left].map(|it| (array.raw_fit * it.avfs[index], it.intervals[index].scaled(array.raw_fit)));
        let in_software = (potential.0 - left.0 > 1e-12 * potential.0)
            .then(|| if tables.detects { "the program's checks" } else { "protected functions" }.to_owned());
        let mechanism = array.protection.clone().or(in_software);
        let split = if mechanism.is_some() { [0.0, left.0] } else { [left.0, 0.0] };
        arrays.push(Element {
            mechanism,
            raw_fit_by_source: array.raw_fit_by_source,
            ..Element::new(&array.name, array.bits, array.raw_fit, potential, (split, left.1))
        });
    }
    let sum = |part: fn(&Element) -> f64| arrays.iter().map(part).sum::<f64>();
    let violating = ([sum(|it| it.single_point_fit), sum(|it| it.residual_fit)], left.fit_interval);
    let bits = arrays.iter().map(|array| array.bits).fold(0, u64::saturating_add);
    let total = Element::new("total", bits, sum(|it| it.raw_fit), (potential.fit, potential.fit_interval), violating);
    let raw_fit_by_source = arrays.iter().flat_map(|array| array.raw_fit_by_source.iter()).collect();
    let (total, metrics) = (Element { raw_fit_by_source, ..total }, &solved.metrics);
    let remarks = dilution(&arrays, &total).into_iter().chain(arrays.iter().filter_map(perfection));
    Ok(Fmeda {
        name: tables.origin.name.clone(),
        scope: scope(&solved.system, &metrics.sources),
        modes: modes.to_vec(),
        not_safety_related: unrelated.clone(),
        requirements: metrics.requirements.clone(),
        notes: remarks.chain(metrics.approximations.iter().cloned()).collect(),
        title: format!("{} on {}", metrics.program, metrics.core),
        arrays,
        total,
    })
}

impl Element {
    /// The last two come with their intervals.
    fn new(
        name: &str,
        bits: u64,
        raw_fit: f64,
        (potential, potential_interval): (f64, Interval),
        ([single_point_fit, residual_fit], violating): ([f64; 2], Interval),
    ) -> Self {
        let (left, spfm) = (single_point_fit + residual_fit, |fit: f64| 1.0 - fit / raw_fit);
        let covered_fit = if potential - left > 1e-12 * potential { potential - left } else { 0.0 };
        Self {
            name: name.to_owned(),
            bits,
            raw_fit,
            raw_fit_by_source: BySource::default(),
            safe_fit: (raw_fit - potential).max(0.0),
            mechanism: None,
            coverage: (potential > 0.0).then(|| covered_fit / potential),
            covered_fit,
            single_point_fit,
            residual_fit,
            spfm: (raw_fit > 0.0).then(|| spfm(left)),
            spfm_interval: (raw_fit > 0.0).then(|| Interval { low: spfm(violating.high), high: spfm(violating.low) }),
            potential_interval,
            violating_interval: violating,
        }
    }

    pub fn violating_fit(&self) -> f64 {
        self.single_point_fit + self.residual_fit
    }
}

fn scope(system: &System, sources: &SourceMetrics) -> String {
    let clustered = system.core.arrays.iter().filter(|array| !array.cell.clusters.is_empty());
    let counted = Vec::from_iter(sources.raw_fit_by_source.iter().map(|(source, _)| source.noun())).join(" and ");
    let is_plain = sources.raw_fit_by_source.is_neutrons_alone();
    let others = "no alpha particles or thermal neutrons unless a cell's stated rate includes them";
    let upsets = match (Vec::from_iter(clustered.map(|array| &*array.name)).join(", ").as_str(), is_plain) {
        ("", true) => format!("single-bit, from {counted}: no multi-bit upsets, and {others}"),
        ("", false) => format!("single-bit, from {counted}: no multi-bit upsets"),
        (arrays, true) => format!("from {counted}, and multi-bit only in {arrays}, by the cells' clusters: {others}"),
        (arrays, false) => format!("from {counted}, and multi-bit only in {arrays}, by the cells' clusters"),
    };
    let mut scope = format!(
        "Covers only transient faults in memory arrays: no logic, and no permanent or latent faults. The upsets are {upsets}."
    );
    scope.extend(sources.sources_left_out.iter().filter(|_| !is_plain).map(|sentence| format!(" {sentence}")));
    if !system.not_safety_related.is_empty() {
        scope += &format!(" Left out as not safety-related: {}.", system.not_safety_related.join(", "));
    }
    scope
}

/// Any array whose upsets are nearly all safe lifts the SPFM, and makes the system no safer.
fn dilution(arrays: &[Element], total: &Element) -> Option<String> {
    let (idle, busy): (Vec<_>, Vec<_>) = arrays.iter().partition(|it| it.safe_fit >= (1.0 - HARMLESS) * it.raw_fit);
    let [raw_fit, violating] =
        [|it: &Element| it.raw_fit, Element::violating_fit].map(|part| busy.iter().map(|it| part(it)).sum::<f64>());
    let share = Some(1.0 - raw_fit / total.raw_fit).filter(|&share| share > 0.1 && violating > 0.0)?;
    let names = Vec::from_iter(idle.iter().map(|it| &*it.name)).join(", ");
    Some(format!(
        "{:.1}% of the raw FIT is in {names}, where at most {}% of the upsets matter. That lifts the SPFM: the other arrays \
         alone have {:.1}%. List an array that the safety function does not use in `not_safety_related`.",
        100.0 * share,
        100.0 * HARMLESS,
        (1000.0 * (1.0 - violating / raw_fit) + 1e-9).floor() / 10.0,
    ))
}

fn perfection(array: &Element) -> Option<String> {
    let mechanism = array.mechanism.as_ref().filter(|_| array.coverage.is_some() && array.violating_fit() == 0.0)?;
    Some(format!(
        "The 100% coverage of {} by {mechanism} holds only for the upsets in this scope, and if the mechanism itself never \
         fails. An upset of several bits can defeat it.",
        array.name
    ))
}
