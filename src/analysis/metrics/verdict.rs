//! Whether a budget is met.

use serde::Serialize;

use super::gaps::caveats;
use crate::analysis::gauge::{Figure, Gauge};
use crate::lower::Tables;
use crate::model;
use crate::stats::Interval;

/// A `require`, judged on the top of its interval.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Verdict {
    pub metric: String,
    pub relation: &'static str,
    /// In FIT, or for `spfm` a share.
    pub limit: f64,
    /// For `spfm`, the FIT that violates the safety goal.
    pub fit: f64,
    pub interval: Interval,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spfm: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spfm_interval: Option<Interval>,
    pub met: bool,
    /// What the figures leave out, where that could turn the verdict.
    pub caveats: Vec<String>,
}

pub(super) fn judge(
    gauge: &Gauge,
    system: &model::System,
    tables: &Tables,
    requirement: &model::Requirement,
) -> Verdict {
    let (figure, budget) = as_budget(gauge, system, requirement);
    let verdict = match requirement.metric {
        model::Metric::Spfm => {
            judge_spfm(&figure, gauge.raw_fit_without(&system.not_safety_related), requirement, &budget)
        }
        _ => judge_fit(&figure, requirement),
    };
    Verdict { met: verdict.met && tables.gaps.unbounded.is_empty(), caveats: caveats(tables, verdict.fit), ..verdict }
}

/// The figure that a requirement is about, and the requirement in FIT. A floor on the SPFM is a budget for the
/// undetected FIT of the safety-related arrays.
pub fn as_budget(
    gauge: &Gauge,
    system: &model::System,
    requirement: &model::Requirement,
) -> (Figure, model::Requirement) {
    if requirement.metric != model::Metric::Spfm {
        return (gauge.figure(&requirement.metric), requirement.clone());
    }
    let unrelated = &system.not_safety_related;
    let limit = (1.0 - requirement.limit) * gauge.raw_fit_without(unrelated);
    (gauge.without(unrelated, &gauge.weights(&requirement.metric)), model::Requirement { limit, ..requirement.clone() })
}

fn judge_fit(figure: &Figure, requirement: &model::Requirement) -> Verdict {
    let (&Figure { fit, fit_interval: interval, .. }, limit) = (figure, requirement.limit);
    let (relation, met) = (if requirement.inclusive { "<=" } else { "<" }, meets(interval, requirement));
    Verdict {
        metric: requirement.metric.to_string(),
        relation,
        limit,
        fit,
        interval,
        spfm: None,
        spfm_interval: None,
        met,
        caveats: Vec::new(),
    }
}

fn judge_spfm(figure: &Figure, raw_fit: f64, requirement: &model::Requirement, budget: &model::Requirement) -> Verdict {
    let (&Figure { fit, fit_interval: interval, .. }, limit) = (figure, requirement.limit);
    let spfm = |fit: f64| if raw_fit > 0.0 { 1.0 - fit / raw_fit } else { 0.0 };
    Verdict {
        metric: requirement.metric.to_string(),
        relation: if requirement.inclusive { ">=" } else { ">" },
        limit,
        fit,
        interval,
        spfm: Some(spfm(fit)),
        spfm_interval: Some(Interval { low: spfm(interval.high), high: spfm(interval.low) }),
        met: raw_fit > 0.0 && meets(interval, budget),
        caveats: Vec::new(),
    }
}

/// A figure that equals its limit but for rounding counts as equal.
pub fn meets(interval: Interval, requirement: &model::Requirement) -> bool {
    let rounding = 1e-12 * requirement.limit;
    match requirement.inclusive {
        true => interval.high <= requirement.limit + rounding,
        false => interval.high < requirement.limit - rounding,
    }
}
