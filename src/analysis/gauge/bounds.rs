//! Intervals for any share of the outcomes.
//!
//! Declared margins are limits, so their worst case is taken: from the outcomes back to the arrays, each row is pushed
//! to the end of its margins that hurts most. Sampling error is random, so each measured table gets a Clopper-Pearson
//! interval, and those of independent arrays add in quadrature (Zou and Donner's MOVER).

use super::outcomes::dot;
use crate::fault::codes::CodeShares;
use crate::lower::{Coded, Counts, Destination, Flows, Guard, Landing, Network, Numbers, Problem, Propagation, Shares};
use crate::lower::{Responses, Row, Tables, Upset, Watch};
use crate::stats::{Interval, clopper_pearson};

/// Each round carries a choice one move further back; loops of moves settle long before this many.
pub(super) const MOST_ROUNDS: usize = 1000;

/// What counts towards a metric: 1 or 0 for each outcome.
pub type Weights = Vec<f64>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    Low,
    High,
}

impl End {
    /// The limit, unless only rounding sets it apart from the estimate.
    pub(super) fn beyond(self, estimate: f64, limit: f64) -> f64 {
        if (limit - estimate).abs() <= 1e-12 * estimate { estimate } else { self.pick(estimate, limit) }
    }

    fn pick(self, first: f64, second: f64) -> f64 {
        if self == End::High { first.max(second) } else { first.min(second) }
    }
}

pub struct Bounded {
    /// Of each array's probability.
    pub arrays: Vec<Interval>,
    pub fit: Interval,
    pub errors: Errors,
}

/// What the interval of a FIT is made of.
#[derive(Clone, Default)]
pub struct Errors {
    /// The interval if the samples had no error.
    pub margins: Interval,
    /// What sampling adds to each array's FIT, at the low end and at the high one. Empty if nothing is sampled.
    pub sampling: [Vec<f64>; 2],
    /// Whether some of those come from the same sample.
    pub shared: bool,
}

impl Errors {
    /// The error of a sum that has these parts.
    pub fn sum(&self, parts: impl Iterator<Item = f64>) -> f64 {
        if self.shared { parts.sum() } else { parts.fold(0.0, f64::hypot) }
    }
}

/// The software at its estimate, at its mildest and at its most severe.
pub struct Bounds {
    responses: [Responses; 3],
    of_crash: [Vec<f64>; 3],
}

impl Bounds {
    pub fn new(network: &Network) -> Result<Self, Problem> {
        let (tables, numbers) = (&*network.tables, &network.tables.numbers);
        let calls = tables.functions.iter().flat_map(|function| &function.callers).map(|caller| caller.effect);
        let rows = calls.chain(tables.points().flat_map(|point| [point.on_sdc, point.on_crash]));
        let rows: Vec<Row> = rows.filter(|&row| numbers.has_margin(row)).collect();
        // The entries of these rows rise in severity, and so do all that they lead to.
        let corner = |end| {
            let mut values = numbers.values.clone();
            for &row in &rows {
                let severities: Vec<f64> = row.range().map(|index| 1.0 + index as f64).collect();
                values[row.range()].copy_from_slice(&pushed(numbers, row, &severities, 0.0, end));
            }
            values
        };
        let corners = [numbers.values.clone(), corner(End::Low), corner(End::High)];
        let mut responses = [(); 3].map(|()| network.responses.clone());
        if !rows.is_empty() {
            let propagation = Propagation::new(tables, &Watch::default())?;
            (1..3).for_each(|corner| responses[corner] = propagation.solve(tables, &corners[corner]));
        }
        Ok(Self { responses, of_crash: corners.map(|values| tables.crash_severities(&values)) })
    }

    /// `tables` may differ from the network's in their protections. `estimates` are the arrays' probabilities.
    pub fn of(&self, tables: &Tables, weights: &Weights, estimates: &[f64]) -> Bounded {
        let counted = |table: usize| tables.upsets[table].counts.is_some();
        let certain = tables.numbers.uncertain.is_empty() && self.responses[0].is_exact();
        let fit: f64 = tables.arrays.iter().zip(estimates).map(|(array, avf)| array.raw_fit * avf).sum();
        if certain && !(0..tables.upsets.len()).any(counted) {
            return Bounded {
                arrays: estimates.iter().copied().map(Interval::point).collect(),
                fit: Interval::point(fit),
                errors: Errors { margins: Interval::point(fit), ..Errors::default() },
            };
        }
        // A sample that upsets of other arrays move into moves their figures too.
        let mut routes = tables.upsets.iter().flat_map(|upset| &upset.routes);
        let shared = routes.any(|route| matches!(route.to, Destination::Upset(table) if counted(table)));
        let mut errors = Errors { shared, ..Errors::default() };
        let [(low, low_fit), (high, high_fit)] = [End::Low, End::High].map(|end| {
            let extreme = Extreme::new(self, tables, weights, end);
            let beyond =
                |found: Vec<f64>| found.iter().zip(estimates).map(|(&a, &b)| end.beyond(b, a)).collect::<Vec<_>>();
            let (margins, both) = (beyond(extreme.arrays(false)), beyond(extreme.arrays(true)));
            let fits =
                |shares: &[f64]| Vec::from_iter(tables.arrays.iter().zip(shares).map(|(it, avf)| it.raw_fit * avf));
            let each = fits(&both).into_iter().zip(fits(&margins)).map(|(with, without)| (with - without).abs());
            let (error, center) = (errors.sum(each.clone()), fits(&margins).iter().sum());
            errors.sampling[end as usize] = each.collect();
            *(if end == End::High { &mut errors.margins.high } else { &mut errors.margins.low }) = center;
            (both, end.beyond(fit, if end == End::High { center + error } else { (center - error).max(0.0) }))
        });
        let arrays = low.into_iter().zip(high).map(|(low, high)| Interval { low, high: high.min(1.0) }).collect();
        Bounded { arrays, fit: Interval { low: low_fit, high: high_fit }, errors }
    }
}

/// One end of one metric's interval. The *worth* of an event is what the metric then comes to, at that end.
pub(super) struct Extreme<'a> {
    tables: &'a Tables,
    end: End,
    detected: f64,
    crash: f64,
    /// The worth of each function's wrong results.
    wrong: Vec<f64>,
    worst: f64,
}

impl<'a> Extreme<'a> {
    pub(super) fn new(bounds: &Bounds, tables: &'a Tables, weights: &Weights, end: End) -> Self {
        let (modes, detected) = weights[1..].split_at(tables.modes.len());
        let quiet = [&weights[..1], if tables.detects { detected } else { &[] }, modes].concat();
        let crash = expected(bounds.of_crash.each_ref().map(Vec::as_slice), &[&quiet, detected].concat(), end);
        let by_severity = [&quiet[..], &[crash]].concat();
        let wrong = |function| {
            let worth = expected(bounds.responses.each_ref().map(|it| it.of(function)), &by_severity, end);
            let error = bounds.responses[0].error(function) * by_severity.iter().copied().fold(0.0, f64::max);
            end.pick(worth - error, worth + error).clamp(0.0, 1.0)
        };
        let wrong: Vec<f64> = (0..tables.functions.len()).map(wrong).collect();
        let worst = wrong.iter().copied().fold(crash, f64::max);
        Self { tables, end, detected: weights[tables.detected()], crash, wrong, worst }
    }

    /// The worth of a strike in each array, with or without the error of the samples.
    fn arrays(&self, sampling: bool) -> Vec<f64> {
        let (tables, flows) = (self.tables, Flows::new(self.tables));
        let mut worths = vec![0.0; tables.upsets.len()];
        for _ in 0..MOST_ROUNDS {
            let (mut values, mut gains) = (tables.numbers.values.clone(), Vec::new());
            for upset in &tables.upsets {
                let (routes, chances) = (self.routes(upset, &worths), &mut values[upset.row.range()]);
                if let Some(counts) = &upset.counts {
                    chances.fill(0.0);
                    let existing =
                        routes.iter().zip(&upset.routes).map(|(worth, route)| worth * f64::from(route.fates.exist()));
                    gains.push(self.sampled(counts, &Vec::from_iter(existing), sampling));
                } else {
                    chances.copy_from_slice(&pushed(&tables.numbers, upset.row, &routes, 0.0, self.end));
                    let here = upset.routes.iter().map(|route| f64::from(!matches!(route.to, Destination::Upset(_))));
                    gains.push(here.zip(chances).zip(&routes).map(|((here, p), worth)| here * *p * worth).sum());
                }
            }
            flows.accumulate(&values, &mut gains);
            if std::mem::replace(&mut worths, gains) == worths {
                break;
            }
        }
        let strike = |array: &crate::lower::Array| {
            let upset = &tables.upsets[array.upset];
            let within = |zone: usize, worth| self.guarded(array.guard(zone), worth);
            let anywhere = |worth| array.zones.iter().enumerate().map(|(at, it)| it.share * within(at, worth)).sum();
            let mut routes = self.routes(upset, &worths);
            let most = routes.iter().copied().fold(0.0, f64::max);
            for (worth, route) in routes.iter_mut().zip(&upset.routes) {
                *worth = match Shares::by_fate(array.guard(route.zone.unwrap_or(0)), route.fates) {
                    Some(shares) => shares.passes * *worth + shares.detects * self.detected,
                    None => route.zone.map_or_else(|| anywhere(*worth), |zone| within(zone, *worth)),
                };
            }
            let Some(counts) = &upset.counts else { return self.row(upset.row, &routes, 0.0) };
            // What was not seen in one zone could happen in any.
            let zones = (0..array.zones.len()).filter(|&zone| array.zones[zone].bits > 0);
            routes.extend(zones.clone().map(|it| within(it, most)));
            let codes = || zones.clone().map(|zone| array.guard(zone)?.coded);
            // So could whatever a cluster can do to a code, though to no more than that cluster's share of the events.
            let most_of = |coded: Coded| {
                let (CodeShares { detected, miscorrected, unseen, .. }, added) =
                    (coded.shares, coded.accumulation.unwrap_or_default());
                [
                    (detected + added.detects, self.detected),
                    (miscorrected + unseen + added.passes, most.max(self.detected)),
                ]
            };
            if !array.wiring.events.has_clusters() {
                return self.sampled(counts, &routes, sampling);
            }
            for coded in codes().flatten() {
                let possible =
                    most_of(Coded { accumulation: None, ..coded }).into_iter().filter(|(share, _)| *share > 0.0);
                routes.extend(possible.map(|(_, worth)| worth).chain([0.0]));
            }
            let limit = |coded: Option<Coded>| {
                coded.map_or(f64::MAX, |it| most_of(it).iter().map(|(share, worth)| share * worth).sum())
            };
            let found = self.sampled(counts, &routes, sampling);
            if sampling {
                found.min(codes().map(limit).fold(0.0, f64::max).max(self.sampled(counts, &routes, false)))
            } else {
                found
            }
        };
        tables.arrays.iter().map(strike).collect()
    }

    fn routes(&self, upset: &Upset, tables: &[f64]) -> Vec<f64> {
        let worth = |route: &crate::lower::Route| match &route.to {
            Destination::Unread => 0.0,
            Destination::Upset(table) => tables[*table],
            Destination::Function(landing) => self.landing(landing),
        };
        upset.routes.iter().map(worth).collect()
    }

    pub(super) fn landing(&self, landing: &Landing) -> f64 {
        let guard = self.tables.guard_of(landing);
        let effects = [self.wrong[self.tables.wronged(landing)], self.crash].map(|worth| self.guarded(guard, worth));
        self.row(landing.effect, &effects, 0.0)
    }

    /// The most that a fault could be worth which lands in a function with this protection.
    pub(super) fn worst_landing(&self, guard: Option<&Guard>) -> f64 {
        let missed = if guard.is_some_and(|it| it.repeats) { self.worst } else { 0.0 };
        self.guarded(guard, self.worst).max(missed)
    }

    /// The share of the upsets that an array's protection lets pass.
    pub(super) fn passes(&self, guard: Option<&Guard>) -> f64 {
        guard.map_or(1.0, |guard| self.row(guard.row, &[0.0, 0.0], 1.0))
    }

    fn guarded(&self, guard: Option<&Guard>, worth: f64) -> f64 {
        guard.map_or(worth, |guard| self.row(guard.row, &[0.0, self.detected], worth))
    }

    fn row(&self, row: Row, worths: &[f64], of_rest: f64) -> f64 {
        let chances = pushed(&self.tables.numbers, row, worths, of_rest, self.end);
        dot(&chances, worths) + (1.0 - chances.iter().sum::<f64>()).max(0.0) * of_rest
    }

    /// Each fault is worth something between the least and the most of `worths`. No such variable spreads more than one
    /// that takes only those two values, so the binomial interval serves; for a bare AVF it is exact.
    fn sampled(&self, counts: &Counts, worths: &[f64], sampling: bool) -> f64 {
        if counts.trials == 0 {
            return 0.0;
        }
        let (least, most) = worths.iter().fold((f64::MAX, 0.0), |(a, b), &worth| (worth.min(a), worth.max(b)));
        if most <= least {
            return counts.live * least;
        }
        let hits: f64 =
            counts.seen.iter().zip(worths).map(|(seen, worth)| seen * (worth - least) / (most - least)).sum();
        let interval =
            |hits: f64| clopper_pearson((hits as u64).min(counts.trials), counts.trials, self.tables.sample_confidence);
        let share = match self.end {
            _ if !sampling => hits / counts.trials as f64,
            End::Low => interval((hits + 1e-6).floor()).low,
            End::High => interval((hits - 1e-6).ceil()).high,
        };
        counts.live * (least + (most - least) * share)
    }
}

/// The row, within its margins, whose expected worth lies furthest towards `end`.
fn pushed(numbers: &Numbers, row: Row, worths: &[f64], of_rest: f64, end: End) -> Vec<f64> {
    if !numbers.has_margin(row) {
        return row.of(&numbers.values).to_vec();
    }
    let (mut chances, highest): (Vec<f64>, Vec<f64>) = row.range().map(|index| numbers.limits(index)).unzip();
    let pull = |entry: usize| if end == End::High { worths[entry] - of_rest } else { of_rest - worths[entry] };
    let mut order: Vec<usize> = (0..chances.len()).filter(|&entry| pull(entry) > 0.0).collect();
    order.sort_by(|&a, &b| pull(b).total_cmp(&pull(a)));
    let mut room = (1.0 - chances.iter().sum::<f64>()).max(0.0);
    for entry in order {
        let added = room.min(highest[entry] - chances[entry]);
        chances[entry] += added;
        room -= added;
    }
    chances
}

/// One end of the expected worth of a step on a scale, given its distribution at the estimate and at both corners.
/// The corners bound the chance of reaching each step, and the expectation is a weighted sum of those chances.
fn expected([estimate, mild, severe]: [&[f64]; 3], worths: &[f64], end: End) -> f64 {
    let (mut sum, mut shifts) = (dot(estimate, worths), [0.0; 2]);
    for step in (1..worths.len()).rev() {
        shifts = [shifts[0] + (mild[step] - estimate[step]), shifts[1] + (severe[step] - estimate[step])];
        let rise = worths[step] - worths[step - 1];
        sum += end.pick(rise * shifts[0], rise * shifts[1]);
    }
    sum.clamp(0.0, 1.0)
}
