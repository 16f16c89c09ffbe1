//! Intervals for the FIT of the faults that land in one place, such as a function or a source line.
//!
//! There may be thousands of places, so upsets are followed forwards, once for all of them. Each declared probability
//! stands at its own limit. Each sample gives a Clopper-Pearson interval, and those add in quadrature. That includes the
//! samples in which no fault landed in the place, since one might have.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::bounds::{Bounds, End, Extreme, MOST_ROUNDS, Weights};
use crate::lower::{Counts, Destination, Guard, Route, Shares, Tables};
use crate::stats::{Interval, clopper_pearson};

/// A share of the faults that take one route of one table.
#[derive(Clone, Copy)]
pub struct Portion {
    pub table: usize,
    pub route: usize,
    pub share: f64,
}

pub struct Portions<'a> {
    tables: &'a Tables,
    /// For each end of the interval and each table.
    ends: [(End, Extreme<'a>, Vec<Inflow>); 2],
    /// No place has more than the whole system.
    most: f64,
    known_limits: RefCell<FxHashMap<(u64, u64), Interval>>,
}

/// The upsets that come to a table, in FIT.
#[derive(Default)]
struct Inflow {
    /// Those that strike its array and pass the protection, as if all were in one zone: for each zone, and last for
    /// anywhere.
    struck: Vec<f64>,
    moved: f64,
    /// The most that can pass a code by a route with fates of its own.
    past_codes: f64,
}

impl Inflow {
    /// As if all took this route of the table.
    fn by(&self, tables: &Tables, table: usize, route: &Route) -> f64 {
        let array = &tables.arrays[tables.upsets[table].array];
        match Shares::by_fate(array.guard(route.zone.unwrap_or(0)), route.fates) {
            Some(shares) => self.moved * f64::from(route.fates.exist()) + array.raw_fit * shares.passes,
            None => self.moved + route.zone.and_then(|it| self.struck.get(it)).or(self.struck.last()).unwrap_or(&0.0),
        }
    }

    fn most(&self) -> f64 {
        self.moved + self.struck.iter().copied().fold(self.past_codes, f64::max)
    }
}

impl<'a> Portions<'a> {
    /// `most` is the top of the system's own interval.
    pub(super) fn new(bounds: &Bounds, tables: &'a Tables, weights: &Weights, most: f64) -> Self {
        let ends = [End::Low, End::High].map(|end| (end, Extreme::new(bounds, tables, weights, end), Vec::new()));
        let mut portions = Self { tables, ends, most, known_limits: RefCell::default() };
        (0..2).for_each(|index| portions.ends[index].2 = portions.inflows(index));
        portions
    }

    fn inflows(&self, index: usize) -> Vec<Inflow> {
        let (tables, (end, extreme, _)) = (self.tables, &self.ends[index]);
        let mut inflows = Vec::from_iter(tables.upsets.iter().map(|_| Inflow::default()));
        for array in &tables.arrays {
            let struck = &mut inflows[array.upset].struck;
            struck.extend((0..array.zones.len()).map(|zone| array.raw_fit * extreme.passes(array.guard(zone))));
            struck.push(array.zones.iter().zip(&*struck).map(|(zone, fit)| zone.share * fit).sum());
            let has_clusters = array.wiring.events.shapes.iter().any(|shape| shape.cells.len() > 1);
            let has_code = array.zones.iter().any(|zone| zone.guard.as_ref().is_some_and(|it| it.coded.is_some()));
            inflows[array.upset].past_codes = if has_clusters && has_code { array.raw_fit } else { 0.0 };
        }
        let mut moves = Vec::new();
        for (from, upset) in tables.upsets.iter().enumerate() {
            for (index, route) in upset.routes.iter().enumerate() {
                let Destination::Upset(to) = route.to else { continue };
                let sampled = |counts: &Counts| counts.live * self.sampled_share(counts, counts.seen[index], *end);
                let chance = upset.counts.as_ref().map_or_else(|| self.declared_chance(from, index, *end), sampled);
                moves.push((from, route, to, chance));
            }
        }
        for _ in 0..MOST_ROUNDS {
            let mut moved = vec![0.0; inflows.len()];
            moves
                .iter()
                .for_each(|&(from, route, to, chance)| moved[to] += inflows[from].by(tables, from, route) * chance);
            if inflows.iter().map(|it| it.moved).eq(moved.iter().copied()) {
                return inflows;
            }
            inflows.iter_mut().zip(moved).for_each(|(inflow, moved)| inflow.moved = moved);
        }
        // A loop of moves that has not settled is still growing, so only the system's own limit holds.
        if *end == End::High {
            moves.iter().for_each(|&(_, _, to, _)| inflows[to].moved = f64::MAX.sqrt());
        }
        inflows
    }

    fn declared_chance(&self, table: usize, route: usize, end: End) -> f64 {
        let (low, high) = self.tables.numbers.limits(self.tables.upsets[table].row.range().start + route);
        if end == End::High { high } else { low }
    }

    /// A fault may count in part, so `hits` are rounded outwards.
    fn sampled_share(&self, counts: &Counts, hits: f64, end: End) -> f64 {
        let whole = if end == End::High { (hits - 1e-6).ceil() } else { (hits + 1e-6).floor() };
        let key @ (hits, trials) = ((whole as u64).min(counts.trials), counts.trials);
        let mut known = self.known_limits.borrow_mut();
        let limits = *known.entry(key).or_insert_with(|| clopper_pearson(hits, trials, self.tables.sample_confidence));
        if end == End::High { limits.high } else { limits.low }
    }

    /// The interval round `fit`, the FIT of these portions, and how many sampled faults make it up. `guard` is the
    /// protection of the function that they land in.
    pub fn of(&self, portions: &[Portion], guard: Option<&Guard>, fit: f64) -> (Interval, u64) {
        let mut faults = 0.0;
        let [low, high] = self.ends.each_ref().map(|(end, extreme, inflows)| {
            let (mut center, mut error, mut sampled) = (0.0, 0.0, vec![0.0; inflows.len()]);
            for &Portion { table, route, share } in portions {
                let upset = &self.tables.upsets[table];
                let Destination::Function(landing) = &upset.routes[route].to else { continue };
                let worth =
                    share * inflows[table].by(self.tables, table, &upset.routes[route]) * extreme.landing(landing);
                match &upset.counts {
                    None => center += worth * self.declared_chance(table, route, *end),
                    Some(counts) => {
                        sampled[table] += worth * counts.seen[route];
                        faults +=
                            if *end == End::High && worth > 0.0 { share * counts.hits[route] as f64 } else { 0.0 };
                    }
                }
            }
            for ((upset, inflow), sum) in self.tables.upsets.iter().zip(inflows).zip(sampled) {
                let most = inflow.most() * extreme.worst_landing(guard);
                let Some(counts) = upset.counts.as_ref().filter(|counts| counts.trials > 0 && most > 0.0) else {
                    continue;
                };
                let found = counts.live * sum / counts.trials as f64;
                center += found;
                error = f64::hypot(error, counts.live * most * self.sampled_share(counts, sum / most, *end) - found);
            }
            end.beyond(fit, if *end == End::High { (center + error).min(self.most) } else { (center - error).max(0.0) })
        });
        (Interval { low, high }, faults.round() as u64)
    }
}
