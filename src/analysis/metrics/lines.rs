//! The FIT of each source line: that of the failures whose fault first landed in one of its instructions.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::analysis::gauge::{Portion, Portions};
use crate::lower::{Destination, Network, RouteShare, Shares};
use crate::stats::Interval;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LineMetrics {
    pub file: String,
    pub line: u32,
    pub function: String,
    pub fit: f64,
    pub fit_interval: Interval,
    /// The sampled faults that landed in it and fail.
    pub faults: u64,
}

/// The function in which these faults land, the FIT of their failures, and their portion of the tables. `of_crash` is
/// what a crash comes to.
pub(super) fn weigh(network: &Network, of_crash: &[f64], part: RouteShare) -> Option<(usize, f64, Portion)> {
    let (tables, values) = (&*network.tables, &network.tables.numbers.values);
    let (array, upset) = (&tables.arrays[part.array], &tables.upsets[tables.arrays[part.array].upset]);
    let route = &upset.routes[part.route];
    let Destination::Function(landing) = &route.to else { return None };
    let (guard, (sdc, crash)) = (Shares::of(tables.guard_of(landing), values), landing.effect.pair(values));
    let if_wrong: f64 = network.responses.outcomes(tables.wronged(landing), of_crash).skip(1).sum();
    let fails = guard.detects * (sdc + crash) + guard.passes * (sdc * if_wrong + crash * (1.0 - of_crash[0]));
    let fit =
        array.raw_fit * upset.row.of(values)[part.route] * part.share * array.shares(route, values).passes * fails;
    Some((landing.function, fit, Portion { table: array.upset, route: part.route, share: part.share }))
}

/// The highest FIT first.
pub(super) fn lines(network: &Network, portions: &Portions) -> Vec<LineMetrics> {
    let (tables, values) = (&*network.tables, &network.tables.numbers.values);
    let of_crash = tables.crash_outcomes(values);
    let mut places = BTreeMap::<_, (f64, Vec<Portion>)>::new();
    for share in &tables.lines {
        let part = RouteShare { array: share.array, route: share.route, share: share.share };
        let Some((function, fit, portion)) = weigh(network, &of_crash, part) else { continue };
        let place = places.entry((&share.file, share.line, &tables.functions[function].name, function)).or_default();
        place.0 += fit;
        place.1.push(portion);
    }
    let mut found = Vec::new();
    for ((file, line, name, function), (fit, own)) in places.into_iter().filter(|(_, (fit, _))| *fit > 0.0) {
        let (fit_interval, faults) = portions.of(&own, tables.functions[function].guard.as_ref(), fit);
        found.push(LineMetrics { file: file.clone(), line, function: name.clone(), fit, fit_interval, faults });
    }
    found.sort_by(|a, b| b.fit.total_cmp(&a.fit));
    found
}
