//! Finds a Pareto front, with a proof of how close it is.
//!
//! Branch and bound decides the groups on one side of the terms, whichever has fewer designs. What is left is a
//! multiple-choice knapsack. Its convex curve gives good designs at once, and bounds all others. Where one step of
//! the curve is too coarse for the tolerance, the search branches on that step's group too. That suits many groups of
//! unlike sizes; a few, or many alike, are left to dynamic programming.

use std::collections::BinaryHeap;

use super::front::{Front, Point, Trail};
use super::problem::{Curve, Selection, Separable};

/// Steps of work, a few seconds' worth. What is still open after them shows in the tolerance that is reported.
const BUDGET: usize = 150_000_000;
/// Up to this many open groups go straight to dynamic programming; more are branched on this often first.
const FEW_GROUPS: usize = 24;
const MOST_BRANCHES: usize = 4000;
/// The tolerances that can be reported for an unfinished search.
const LADDER: [f64; 14] = [0.001, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0];

pub struct Search {
    pub front: Front,
    tolerance: f64,
    work: usize,
    /// The bounds on what the budget left unexplored.
    open: Vec<Curve>,
}

/// A partial design in the dynamic programme. It also stands for others that were merged into it; none of them costs
/// less than `least.0` or has a value below `least.1`. Adding the same choices to both only brings them closer.
#[derive(Clone, Copy)]
struct State {
    point: Point,
    least: (f64, f64),
    /// The id of the choice that it has just taken.
    id: usize,
}

impl Search {
    pub fn new(tolerance: f64) -> Self {
        Self { front: Front::default(), tolerance, work: 0, open: Vec::new() }
    }

    /// Every design has a point on the front whose cost and value are both within this share of its own.
    pub fn proven_tolerance(&self) -> Option<f64> {
        let mut tolerances = [self.tolerance].into_iter().chain(LADDER.into_iter().filter(|&it| it > self.tolerance));
        tolerances.find(|&it| self.open.iter().all(|curve| self.front.uncovered(curve, it).is_none()))
    }

    pub fn add(&mut self, mut problem: Selection) {
        problem.simplify();
        let (problem, order) = (&problem, branching_order(&problem));
        self.seed(problem);
        let settled: Vec<_> = problem.groups.iter().map(|group| (group.len() == 1).then_some(0)).collect();
        let bound = |choices: &[usize]| {
            let mut decided = settled.clone();
            order.iter().zip(choices).for_each(|(&group, &choice)| decided[group] = Some(choice));
            let rest = problem.relax(&decided);
            let curve = problem.curve(rest.cost, rest.value, rest.groups.iter());
            (decided, rest, curve)
        };
        // Best first would need less work in all, but depth first reaches whole designs early and keeps little open.
        let (mut waiting, mut leaves) = (vec![Vec::new()], Vec::new());
        while let Some(choices) = waiting.pop() {
            let (decided, _, curve) = bound(&choices);
            self.work += problem.terms.len() + 10 * problem.groups.len() + self.front.points.len() + 100;
            if self.front.uncovered(&curve, self.tolerance).is_none() {
                continue;
            }
            match order.get(choices.len()) {
                Some(_) if self.work > BUDGET / 2 => self.open.push(curve),
                Some(&group) => {
                    waiting.extend((0..problem.groups[group].len()).map(|it| [&choices[..], &[it]].concat()))
                }
                None => {
                    self.offer_corners(problem, &decided, &curve);
                    leaves.push(choices);
                }
            }
        }
        for (decided, rest, curve) in leaves.iter().map(|choices| bound(choices)) {
            if rest.groups.len() > FEW_GROUPS && self.tolerance > 0.0 && self.refine(problem, &decided, &rest, &curve) {
                continue;
            }
            let Some(most) = self.front.uncovered(&curve, self.tolerance) else { continue };
            let (tolerance, work) = (self.tolerance, &mut self.work);
            self.front.offer(|front| knapsack(front, problem, &decided, &rest, (most, tolerance), work));
            if self.work > BUDGET {
                self.open.push(curve);
            }
        }
    }

    /// Only corners that gain something on the front are taken, which keeps it short.
    fn offer_corners(&mut self, problem: &Selection, decided: &[Option<usize>], curve: &Curve) {
        let gaining = self.front.gaining(&curve.corners, self.tolerance / 8.0);
        if let Some(&last) = gaining.last() {
            self.front.offer(|front| {
                let points = corners(front, problem, decided, curve, last + 1);
                gaining.iter().map(|&corner| points[corner]).collect()
            });
        }
    }

    /// Branches on coarse steps, and says whether that has covered all designs under the curve.
    fn refine(&mut self, problem: &Selection, decided: &[Option<usize>], rest: &Separable, whole: &Curve) -> bool {
        let mut waiting = vec![Vec::<(usize, usize)>::new()];
        for _ in 0..MOST_BRANCHES {
            let Some(choices) = waiting.pop().filter(|_| self.work < BUDGET) else { return self.work < BUDGET };
            let mut decided = decided.to_vec();
            let (mut cost, mut value) = (whole.corners[0].0, whole.corners[whole.steps.len()].1);
            for &(group, choice) in &choices {
                let (values, options) = (rest.values(group), &problem.groups[group]);
                (cost, value) =
                    (cost + (options[choice].cost - options[0].cost), value + (values[choice] - least(values)));
                decided[group] = Some(choice);
            }
            let starts = whole.starts.iter().copied().filter(|start| decided[start.0].is_none()).collect();
            let curve = Curve::new(
                cost,
                value,
                starts,
                whole.steps.iter().copied().filter(|it| decided[it.group].is_none()).collect(),
            );
            self.work += 2 * whole.steps.len() + self.front.points.len();
            if self.front.uncovered(&curve, self.tolerance).is_none() {
                continue;
            }
            self.offer_corners(problem, &decided, &curve);
            let Some(at) = self.front.uncovered(&curve, self.tolerance) else { continue };
            let Some(step) = curve.steps.get(curve.corners.partition_point(|corner| corner.0 < at).max(1) - 1) else {
                return false;
            };
            waiting.extend(
                (0..problem.groups[step.group].len()).rev().map(|it| [&choices[..], &[(step.group, it)]].concat()),
            );
        }
        false
    }

    /// Starts from the cheapest design, and keeps making the change that gains most for its cost.
    fn seed(&mut self, problem: &Selection) {
        let (groups, mut terms) = (&problem.groups, vec![Vec::new(); problem.groups.len()]);
        for term in &problem.terms {
            terms[term.first].push((term, term.second));
            terms[term.second].push((term, term.first));
        }
        let value = |design: &[usize], group: usize, choice: usize| {
            let (choice, partner) = (&groups[group][choice], |other: usize| groups[other][design[other]].factors);
            choice.value
                + terms[group].iter().map(|&(term, other)| term.value(choice.factors, partner(other))).sum::<f64>()
        };
        // The bits of a positive float sort as it does.
        let best = |design: &[usize], group: usize| {
            let (now, paid) = (value(design, group, design[group]), groups[group][design[group]].cost);
            let payoff = |choice: usize| (now - value(design, group, choice)) / (groups[group][choice].cost - paid);
            let later = (design[group] + 1..groups[group].len()).map(|choice| (payoff(choice), choice));
            later.filter(|it| it.0 > 0.0).map(|(payoff, choice)| (payoff.to_bits(), group, choice)).max()
        };
        let mut design = vec![0; groups.len()];
        let mut queue: BinaryHeap<_> = (0..groups.len()).filter_map(|group| best(&design, group)).collect();
        self.front.offer(|front| {
            let mut trail =
                (0..groups.len()).fold(Trail::default(), |trail, it| front.change(trail, it, groups[it][0].id));
            let mut cost = groups.iter().map(|group| group[0].cost).sum::<f64>();
            let mut points = vec![Point { cost, value: 0.0, trail }];
            while let Some(expected) = queue.pop() {
                let (_, group, choice) = expected;
                if best(&design, group) == Some(expected) {
                    let last = points.len() - 1;
                    points[last].value = value(&design, group, design[group]) - value(&design, group, choice);
                    cost += groups[group][choice].cost - groups[group][design[group]].cost;
                    (design[group], trail) = (choice, front.change(trail, group, groups[group][choice].id));
                    points.push(Point { cost, value: 0.0, trail });
                }
                queue.extend(best(&design, group));
            }
            // Each point holds the gain of the step after it, so far.
            let mut left = problem.relax(&Vec::from_iter(design.into_iter().map(Some))).value;
            for point in points.iter_mut().rev() {
                left += point.value;
                point.value = left;
            }
            points
        });
    }
}

/// The groups on the side of the terms that has fewer designs, the weightiest first.
fn branching_order(problem: &Selection) -> Vec<usize> {
    let side = |pick: fn(&super::problem::Term) -> usize| {
        let mut weights = vec![0.0; problem.groups.len()];
        problem.terms.iter().for_each(|term| weights[pick(term)] += term.weights.iter().sum::<f64>());
        let mut groups: Vec<usize> = (0..weights.len()).filter(|&group| weights[group] > 0.0).collect();
        groups.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        (groups.iter().map(|&group| (problem.groups[group].len() as f64).ln()).sum::<f64>(), groups)
    };
    let (first, second) = (side(|term| term.first), side(|term| term.second));
    if first.0 <= second.0 { first.1 } else { second.1 }
}

fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MAX, f64::min)
}

/// The first `count` corners, as designs.
fn corners(
    front: &mut Front,
    problem: &Selection,
    decided: &[Option<usize>],
    curve: &Curve,
    count: usize,
) -> Vec<Point> {
    let mut trail = Trail::default();
    let mut take = |(group, choice): (usize, usize)| {
        trail = front.change(trail, group, problem.groups[group][choice].id);
        trail
    };
    let decided = decided.iter().enumerate().filter_map(|(group, choice)| Some((group, (*choice)?)));
    let changed = decided.chain(curve.starts.iter().copied()).filter(|&(group, it)| problem.groups[group][it].id != 0);
    let start = changed.fold(Trail::default(), |_, change| take(change));
    let trails = [start].into_iter().chain(curve.steps.iter().map(|step| take((step.group, step.choice))));
    curve.corners[..count].iter().zip(trails).map(|(&(cost, value), trail)| Point { cost, value, trail }).collect()
}

/// The designs up to the cost `most`, within `tolerance`. It gives none if `work` passes the budget.
fn knapsack(
    front: &mut Front,
    problem: &Selection,
    decided: &[Option<usize>],
    rest: &Separable,
    (most, tolerance): (f64, f64),
    work: &mut usize,
) -> Vec<Point> {
    // Groups whose steps are too small to matter are taken along their curve, all at once.
    let mut large = vec![false; problem.groups.len()];
    let curve = loop {
        let (apart, small): (Vec<_>, Vec<_>) = rest.groups.iter().partition(|(group, _)| large[*group]);
        let cost = rest.cost + apart.iter().map(|(group, _)| problem.groups[*group][0].cost).sum::<f64>();
        let curve =
            problem.curve(cost, rest.value + apart.iter().map(|it| least(&it.1)).sum::<f64>(), small.into_iter());
        *work += 10 * rest.groups.len();
        let mut steps = curve.steps.iter().zip(curve.corners.windows(2)).take_while(|(_, ends)| ends[0].0 <= most);
        let fine = |step: &super::problem::Step, ends: &[(f64, f64)]| {
            step.cost <= ends[0].0 * tolerance / 2.0 || step.gain <= ends[1].1 * tolerance / 2.0
        };
        let coarse: Vec<usize> =
            steps.by_ref().filter(|(step, ends)| !fine(step, ends)).map(|(step, _)| step.group).collect();
        if coarse.is_empty() {
            break curve;
        }
        coarse.into_iter().for_each(|group| large[group] = true);
    };
    let points = corners(front, problem, decided, &curve, curve.corners.len());
    let between = |pair: &[Point]| {
        let point = if pair[0].value <= pair[1].value * (1.0 + tolerance / 2.0) { pair[0] } else { pair[1] };
        State { point, least: (pair[0].cost, pair[1].value), id: 0 }
    };
    let mut states: Vec<State> = match points[..] {
        [point] => vec![State { point, least: (point.cost, point.value), id: 0 }],
        _ => points.windows(2).map(between).collect(),
    };
    let groups: Vec<_> = rest.groups.iter().filter(|(group, _)| large[*group]).collect();
    for (done, (group, values)) in groups.iter().enumerate() {
        let (choices, mut grown) = (&problem.groups[*group], Vec::new());
        for (choice, value) in choices.iter().zip(values) {
            let (cost, value) = (choice.cost - choices[0].cost, value - least(values));
            grown.extend(states.iter().take_while(|state| state.least.0 + cost <= most).map(
                |&State { point, least, .. }| State {
                    point: Point { cost: point.cost + cost, value: point.value + value, ..point },
                    least: (least.0 + cost, least.1 + value),
                    id: choice.id,
                },
            ));
        }
        *work += 4 * grown.len();
        if *work > BUDGET {
            return Vec::new();
        }
        grown.sort_by(|a, b| a.least.0.total_cmp(&b.least.0));
        states = merged(grown, tolerance * (1.0 + (done + 1) as f64 / groups.len() as f64) / 2.0);
        states
            .iter_mut()
            .filter(|it| it.id != 0)
            .for_each(|it| it.point.trail = front.change(it.point.trail, *group, it.id));
    }
    states.into_iter().map(|state| state.point).collect()
}

/// Drops the states that another beats, and joins neighbours while one of them stays within `tolerance` of both.
fn merged(by_cost: Vec<State>, tolerance: f64) -> Vec<State> {
    let mut kept = Vec::<State>::new();
    for state in by_cost {
        let Some(last) = kept.last_mut() else {
            kept.push(state);
            continue;
        };
        let least = (last.least.0, state.least.1);
        let serves =
            |it: &State| it.point.cost <= least.0 * (1.0 + tolerance) && it.point.value <= least.1 * (1.0 + tolerance);
        if state.least.1 < last.least.1 {
            match [*last, state].into_iter().find(serves) {
                Some(chosen) => *last = State { least, ..chosen },
                None => kept.push(state),
            }
        }
    }
    kept
}
