//! Whether a budget is met.

use serde::Serialize;

use crate::analysis::gauge::{Figure, Gauge};
use crate::model;
use crate::stats::Interval;

/// A `require`, judged on the top of its interval.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Verdict {
    pub metric: String,
    pub relation: &'static str,
    pub limit: f64,
    pub fit: f64,
    pub interval: Interval,
    pub met: bool,
}

pub(super) fn judge(gauge: &Gauge, requirement: &model::Requirement) -> Verdict {
    let (Figure { fit, fit_interval: interval, .. }, limit) = (gauge.figure(&requirement.metric), requirement.limit);
    let (relation, met) = (if requirement.inclusive { "<=" } else { "<" }, meets(interval, requirement));
    Verdict { metric: requirement.metric.to_string(), relation, limit, fit, interval, met }
}

/// A figure that equals its limit but for rounding counts as equal.
pub fn meets(interval: Interval, requirement: &model::Requirement) -> bool {
    let rounding = 1e-12 * requirement.limit;
    match requirement.inclusive {
        true => interval.high <= requirement.limit + rounding,
        false => interval.high < requirement.limit - rounding,
    }
}
