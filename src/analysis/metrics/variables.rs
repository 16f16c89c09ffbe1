//! The FIT of each variable, of the stack and of the heap: that of the failures whose upset struck their bytes, in a
//! memory, a cache or the store queue.

use std::collections::BTreeMap;

use serde::Serialize;

use super::ranking::Ranking;
use crate::analysis::gauge::Aftermath;
use crate::inject::AreaKind;
use crate::lower::{Destination, Flows, Network, Route, Tables};
use crate::stats::{Interval, clopper_pearson};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct VariableMetrics {
    pub name: String,
    pub kind: AreaKind,
    pub fit: f64,
    /// From sampling alone: declared probabilities stand at their stated values.
    pub fit_interval: Interval,
    /// The sampled faults that struck it and fail.
    pub faults: u64,
    pub undetected_fit: f64,
}

/// For each route of each array's table: the chance that it ends in a failure, and in one that is not detected.
fn worths(network: &Network) -> Vec<Vec<[f64; 2]>> {
    let (tables, values) = (&*network.tables, &network.tables.numbers.values);
    let aftermath = Aftermath::new(tables, &network.responses, values);
    let landed = |route: &Route| {
        let mut outcomes = vec![0.0; tables.width()];
        if let Destination::Function(landing) = &route.to {
            aftermath.add(tables, landing, 1.0, values, &mut outcomes);
        }
        [tables.width(), tables.detected()].map(|end| outcomes[1..end].iter().sum::<f64>())
    };
    let mut onward = vec![[0.0; 2]; tables.upsets.len()];
    for (upset, sums) in tables.upsets.iter().zip(&mut onward) {
        for (route, chance) in upset.routes.iter().zip(upset.row.of(values)).filter(|(route, _)| route.fates.exist()) {
            sums.iter_mut().zip(landed(route)).for_each(|(sum, worth)| *sum += chance * worth);
        }
    }
    Flows::new(tables).accumulate(values, onward.as_flattened_mut());
    let of_array = |array: &crate::lower::Array| {
        let worth = |route: &Route| {
            let [fails, undetected] =
                if let Destination::Upset(next) = route.to { onward[next] } else { landed(route) };
            let shares = array.shares(route, values);
            [shares.detects + shares.passes * fails, shares.passes * undetected]
        };
        tables.upsets[array.upset].routes.iter().map(worth).collect()
    };
    tables.arrays.iter().map(of_array).collect()
}

/// `hits` are the failing faults of each array that has addresses, of which none is worth more than its `most`. Each
/// sample gives a Clopper-Pearson interval, and those add in quadrature.
fn interval(tables: &Tables, most: &BTreeMap<usize, f64>, hits: &BTreeMap<usize, f64>, fit: f64) -> Interval {
    let (mut below, mut above) = (0.0, 0.0);
    for (index, most) in most.iter().filter(|(_, most)| **most > 0.0) {
        let array = &tables.arrays[*index];
        let Some(counts) = &tables.upsets[array.upset].counts else { continue };
        let (hits, scale) = (hits.get(index).unwrap_or(&0.0) / most, array.raw_fit * counts.live * most);
        let limits =
            |hits: f64| clopper_pearson((hits as u64).min(counts.trials), counts.trials, tables.sample_confidence);
        let share = hits / counts.trials as f64;
        below = f64::hypot(below, scale * (share - limits((hits + 1e-6).floor()).low));
        above = f64::hypot(above, scale * (limits((hits - 1e-6).ceil()).high - share));
    }
    Interval { low: (fit - below).max(0.0), high: fit + above }
}

/// The highest FIT first. `None` unless memory is struck.
pub(super) fn variables(network: &Network) -> (Vec<VariableMetrics>, Option<Ranking>) {
    let (tables, values) = (&*network.tables, &network.tables.numbers.values);
    if tables.variables.is_empty() {
        return (Vec::new(), None);
    }
    let (worths, mut most) = (worths(network), BTreeMap::new());
    let mut found = BTreeMap::<_, ([f64; 3], BTreeMap<usize, f64>)>::new();
    for it in &tables.variables {
        let (array, [fails, undetected]) = (&tables.arrays[it.array], worths[it.array][it.route]);
        let upset = &tables.upsets[array.upset];
        let Some(counts) = &upset.counts else { continue };
        most.entry(it.array).or_insert_with(|| worths[it.array].iter().map(|worth| worth[0]).fold(0.0, f64::max));
        let (rate, (sums, hits)) =
            (array.raw_fit * upset.row.of(values)[it.route], found.entry((&it.name, it.kind)).or_default());
        // A trace of accumulation makes no fault a failure.
        let faults = counts.hits[it.route] as f64 * f64::from(fails > 1e-3 * most[&it.array]);
        sums.iter_mut().zip([rate * fails, rate * undetected, faults]).for_each(|(sum, part)| *sum += it.share * part);
        *hits.entry(it.array).or_default() += counts.seen[it.route] * it.share * fails;
    }
    let mut listed = Vec::new();
    for ((name, kind), ([fit, undetected_fit, faults], hits)) in
        found.into_iter().filter(|(_, (sums, _))| sums[0] > 0.0)
    {
        let (fit_interval, faults) = (interval(tables, &most, &hits, fit), faults.round() as u64);
        listed.push(VariableMetrics { name: name.clone(), kind, fit, fit_interval, faults, undetected_fit });
    }
    listed.sort_by(|a, b| b.fit.total_cmp(&a.fit));
    let unlisted = interval(tables, &most, &BTreeMap::new(), 0.0).high;
    let ranking = Ranking::new(&Vec::from_iter(listed.iter().map(|it| it.fit_interval)), unlisted);
    (listed, Some(ranking))
}
