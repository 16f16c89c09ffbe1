//! Chooses, round by round, how many faults each array gets under `fit_precision`. See `docs/method.md`.
//!
//! The choice follows from the model and the faults' outcomes alone, so it is the same whatever the store holds.

use super::gauge::{Errors, Figure, Gauge};
use super::metrics::{as_budget, meets};
use super::solved::Solved;
use crate::inject::{Allotment, Quota, cap_for, whole_shards};
use crate::lower::{self, Counts, Destination, Problem, Tables};
use crate::model::{Metric, Requirement};
use crate::stats::{Interval, normal_quantile};

/// Of the chance that an interval may miss, this much goes to the round in which the precision is reached.
const FIRST_RISK: f64 = 0.6;
/// Each further round, for an undecided `require`, takes this share of what is left.
const FURTHER_RISK: f64 = 1.0 / 3.0;
/// Where margins take more than this share of the precision, the precision is asked of the sampling alone.
const MOST_FOR_MARGINS: f64 = 2.0 / 3.0;
/// Where the cap puts a goal out of reach, an error below this share of the largest is not worth more faults.
const NEGLIGIBLE: f64 = 0.3;
/// A small sample foretells badly what is needed. So a round goes only this share of the way, and multiplies the faults
/// by at most so much.
const STRIDE: f64 = 0.75;
const MOST_GROWTH: u64 = 6;

pub struct Allotter {
    precision: f64,
    confidence: f64,
    /// How many times the requirements have been found undecided.
    looks: i32,
    /// The next round's, for each workload.
    pub allotments: Vec<Allotment>,
}

/// One end of one interval, and how far sampling may move it.
struct Goal<'a> {
    of: &'a Errors,
    /// By the array whose sample each comes from.
    errors: Vec<f64>,
    allowed: f64,
}

impl Allotter {
    pub fn new(precision: f64, confidence: f64, workloads: usize) -> Self {
        let mut allotter = Self { precision, confidence, looks: 0, allotments: Vec::new() };
        let first = Allotment { quotas: Default::default(), confidence: allotter.confidence_now() };
        allotter.allotments = vec![first; workloads];
        allotter
    }

    /// The risks of all looks add up to the stated one, so no choice among them can exceed it.
    fn confidence_now(&self) -> f64 {
        let further = (1.0 - FIRST_RISK) * FURTHER_RISK * (1.0 - FURTHER_RISK).powi(self.looks - 1);
        1.0 - (1.0 - self.confidence) * if self.looks == 0 { FIRST_RISK } else { further }
    }

    /// Takes the system under the present allotments, and says whether there is another round.
    pub fn advance(&mut self, solved: &Solved) -> Result<bool, Problem> {
        let (tables, gauge) = (&*solved.network.tables, Gauge::new(&solved.network)?);
        let have = Vec::from_iter((0..tables.arrays.len()).map(|it| sample(tables, it).map_or(0, |it| it.trials)));
        let figures = [Metric::Fit, Metric::UndetectedFit].map(|metric| gauge.figure(&metric));
        let budgets = Vec::from_iter(solved.system.requirements.iter().map(|it| as_budget(&gauge, &solved.system, it)));
        let for_precision = || figures.iter().flat_map(|figure| self.for_precision(tables, figure));
        let for_budgets = || budgets.iter().filter_map(|(figure, budget)| for_budget(tables, figure, budget));

        let cap = whole_shards(cap_for(self.precision));
        let is_precise = likely_sizes(&Vec::from_iter(for_precision()), &have, cap) == have;
        let is_look = is_precise || self.looks > 0;
        let mut goals = Vec::from_iter(for_precision().chain(for_budgets().filter(|_| is_look)));
        if likely_sizes(&goals, &have, cap) == have {
            let is_short =
                |array: usize| goals.iter().any(|goal| goal.excess(&have, &have) > 1.0 && goal.errors[array] > 0.0);
            let capped = |array: usize| have[array] >= cap && is_short(array);
            self.allot(solved, |array| Quota { trials: 0, likely: 0, capped: capped(array) });
            return Ok(false);
        }
        let before = self.confidence_now();
        self.looks += i32::from(is_look);
        let confidence = self.confidence_now();
        goals.iter_mut().for_each(|goal| goal.allowed *= normal_quantile(before) / normal_quantile(confidence));
        let likely = likely_sizes(&goals, &have, cap);
        self.allotments.iter_mut().for_each(|it| it.confidence = confidence);
        self.allot(solved, |array| {
            let (have, likely) = (have[array], likely[array]);
            // Each look costs confidence, so it goes the whole way.
            let part = (have + ((likely - have) as f64 * STRIDE).ceil() as u64).min(MOST_GROWTH * have);
            Quota {
                trials: if likely == have {
                    0
                } else if is_look {
                    likely
                } else {
                    whole_shards(part)
                },
                likely,
                capped: false,
            }
        });
        Ok(true)
    }

    fn for_precision<'a>(&self, tables: &Tables, Figure { fit, errors, .. }: &'a Figure) -> [Goal<'a>; 2] {
        let (whole, margins) = (self.precision * fit, [fit - errors.margins.low, errors.margins.high - fit]);
        let is_within_reach = margins.iter().all(|&margin| margin <= MOST_FOR_MARGINS * whole);
        [0, 1].map(|end| Goal::new(tables, errors, end, if is_within_reach { whole - margins[end] } else { whole }))
    }

    /// Shares each array's quota among the workloads by their weights, which is what makes their faults worth most.
    fn allot(&mut self, solved: &Solved, quota: impl Fn(usize) -> Quota) {
        let tables = &solved.network.tables;
        for (name, id) in lower::array_ids(&solved.system.core) {
            let Some(array) = tables.arrays.iter().position(|it| it.name == name) else { continue };
            let parts = solved.each().map(|(share, part)| Some((share, sample(&part.network.tables, array)?)));
            let Some(parts) = parts.collect::<Option<Vec<_>>>() else { continue };
            let weight = |(share, counts): &(f64, &Counts)| share * counts.live;
            let (all, Quota { trials, likely, capped }) = (parts.iter().map(weight).sum::<f64>(), quota(array));
            for ((_, own), allotment) in parts.iter().zip(&mut self.allotments).filter(|_| all > 0.0) {
                // Workloads that run alike have one sample, and must keep it.
                let alike = parts.iter().filter(|(_, other)| std::ptr::eq(*other, *own) || other.sample == own.sample);
                let (share, before) = (alike.map(weight).sum::<f64>() / all, allotment.quota(id).trials);
                let [trials, likely] =
                    [trials, likely].map(|it| whole_shards((it as f64 * share).ceil() as u64).max(before));
                allotment.quotas.insert(id, Quota { trials, likely, capped });
            }
        }
    }
}

fn sample(tables: &Tables, array: usize) -> Option<&Counts> {
    tables.upsets[tables.arrays[array].upset].counts.as_ref()
}

/// `None` if the budget is decided, or if its margins would leave it open however many faults there were.
fn for_budget<'a>(tables: &Tables, figure: &'a Figure, budget: &Requirement) -> Option<Goal<'a>> {
    let (Interval { low, high }, margins) = (figure.fit_interval, figure.errors.margins);
    let may_be_met = budget.limit > margins.high - (margins.low - low);
    let may_be_broken = budget.limit < margins.low + (high - margins.high);
    if meets(figure.fit_interval, budget) || !meets(Interval::point(low), budget) || !(may_be_met || may_be_broken) {
        return None;
    }
    let (end, distance, error) = match budget.limit > figure.fit {
        true => (1, budget.limit - margins.high, high - margins.high),
        false => (0, margins.low - budget.limit, margins.low - low),
    };
    Some(Goal::new(tables, &figure.errors, end, (0.8 * distance).max(0.5 * error)))
}

impl<'a> Goal<'a> {
    fn new(tables: &Tables, of: &'a Errors, end: usize, allowed: f64) -> Self {
        let mut errors = of.sampling[end].clone();
        errors.resize(tables.arrays.len(), 0.0);
        // The error of an array with no sample comes from those that its upsets move into.
        let is_sampled = |array: &usize| sample(tables, *array).is_some_and(|counts| counts.trials > 0);
        let moved: f64 = (0..errors.len()).filter(|it| !is_sampled(it)).map(|it| std::mem::take(&mut errors[it])).sum();
        let is_reached = |array: &usize| {
            let mut routes = tables.upsets.iter().flat_map(|upset| &upset.routes);
            routes.any(|route| route.to == Destination::Upset(tables.arrays[*array].upset))
        };
        let reached = Vec::from_iter((0..errors.len()).filter(|it| moved > 0.0 && is_sampled(it) && is_reached(it)));
        reached.iter().for_each(|&array| errors[array] += moved / reached.len() as f64);
        Self { of, errors, allowed }
    }

    /// Errors fall with the square root of the sample.
    fn error(&self, array: usize, have: &[u64], size: u64) -> f64 {
        self.errors[array] * (have[array] as f64 / size.max(1) as f64).sqrt()
    }

    /// The error that samples of these sizes would have, over what is allowed.
    fn excess(&self, have: &[u64], sizes: &[u64]) -> f64 {
        let error = self.of.sum(sizes.iter().enumerate().map(|(array, &size)| self.error(array, have, size)));
        if error > 0.0 { error / self.allowed } else { 0.0 }
    }

    /// The array whose next shard does most for each fault, unless the goal is met or no shard is worth running.
    fn best_to_grow(&self, have: &[u64], sizes: &[u64], cap: u64) -> Option<usize> {
        if self.excess(have, sizes) <= 1.0 {
            return None;
        }
        let error = |array: usize| self.error(array, have, sizes[array]);
        let is_in_reach = self.excess(have, &Vec::from_iter(have.iter().map(|&it| it.max(cap)))) <= 1.0;
        let least = if is_in_reach { 0.0 } else { NEGLIGIBLE * (0..sizes.len()).map(error).fold(0.0, f64::max) };
        let gain = |&array: &usize| {
            error(array).powi(if self.of.shared { 1 } else { 2 }) / whole_shards(sizes[array] + 1) as f64
        };
        (0..sizes.len()).filter(|&it| sizes[it] < cap && error(it) > least).max_by(|a, b| gain(a).total_cmp(&gain(b)))
    }
}

/// The fewest faults that seem to meet all goals. For one goal, this is Neyman's allocation in whole shards.
fn likely_sizes(goals: &[Goal], have: &[u64], cap: u64) -> Vec<u64> {
    let mut sizes = have.to_vec();
    loop {
        let open =
            goals.iter().filter_map(|goal| Some((goal.excess(have, &sizes), goal.best_to_grow(have, &sizes, cap)?)));
        let Some((_, array)) = open.max_by(|a, b| a.0.total_cmp(&b.0)) else { return sizes };
        sizes[array] = whole_shards(sizes[array] + 1);
    }
}
