//! The margins that keep a frozen system's intervals at least as high as they were.
//!
//! Each array gets one, on a fault that never happens and could end in any mode. That fault too must pass the array's
//! protection, and fit into what the other landings leave, so a margin may fall short.

use crate::analysis::{ArrayMetrics, Metrics, Verdict};
use crate::lower::Shares;
use crate::model::{DETECTED, Metric};

#[derive(Clone, Copy)]
pub struct FrozenMargin {
    /// A share of the array's upsets.
    pub width: f64,
    protection: Shares,
}

/// What a fault that ends in the worst way adds to a metric.
fn worth(protection: Shares, metric: &Metric) -> f64 {
    match metric {
        Metric::Fit => protection.passes + protection.detects,
        Metric::ModeFit(mode) if mode == DETECTED => protection.detects,
        Metric::ModeFit(_) | Metric::UndetectedFit | Metric::Spfm => protection.passes,
    }
}

impl FrozenMargin {
    /// `room` is the share of the array's upsets that is masked there.
    pub fn new(array: &ArrayMetrics, protection: Shares, room: f64) -> Self {
        let per_upset = |fit: f64| if array.raw_fit > 0.0 { fit / array.raw_fit } else { 0.0 };
        let undetected = per_upset(array.undetected_fit_interval.high - array.undetected_fit);
        let modes =
            array.modes.iter().map(|it| (Metric::ModeFit(it.name.clone()), per_upset(it.fit_interval.high - it.fit)));
        let rises = [(Metric::Fit, array.interval.high - array.avf), (Metric::UndetectedFit, undetected)];
        let needed = |(metric, rise): (Metric, f64)| {
            Some(worth(protection, &metric)).filter(|&worth| worth > 0.0 && rise > 1e-15).map(|worth| rise / worth)
        };
        let width = rises.into_iter().chain(modes).filter_map(needed).fold(0.0, f64::max);
        Self { width: width.min(room.max(0.0)), protection }
    }
}

/// The FIT by which the margins leave a budget's interval lower than it was.
pub fn shortfall(
    margins: &[FrozenMargin],
    metrics: &Metrics,
    metric: &Metric,
    verdict: &Verdict,
    left_out: &[String],
) -> f64 {
    let each = margins.iter().zip(&metrics.arrays).filter(|(_, array)| !left_out.contains(&array.name));
    let kept: f64 = each.map(|(margin, array)| array.raw_fit * margin.width * worth(margin.protection, metric)).sum();
    Some(verdict.interval.high - verdict.fit - kept).filter(|&lost| lost > 1e-12 * verdict.interval.high).unwrap_or(0.0)
}
