//! Sets up the search, and evaluates the designs that it finds.

use rand::RngExt;
use rayon::prelude::*;

use super::front;
use super::search::Search;
use super::space::{Design, Space};
use crate::analysis::gauge::{Aftermath, Bounds, Weights, dot, weights};
use crate::analysis::metrics::{Cost, Evaluated, Exploration, Trial, meets};
use crate::analysis::solved::Solved;
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{self, Flows, Place};
use crate::model::{DETECTED, Db, Metric, Requirement};
use crate::stats::stream;

/// Up to this many designs, the front is exact unless a tolerance is asked for.
const SMALL: f64 = 1e6;
const DEFAULT_TOLERANCE: f64 = 0.01;
/// As many as the paper draws.
const RANDOM_DESIGNS: u64 = 600;
const MOST_GREEDY_STEPS: usize = 1000;
/// Of the designs whose estimate meets a target, this many are tried one by one.
const WALKED: usize = 128;
const MOST_NESTED_PROBLEMS: f64 = 4096.0;

/// What is left `None` is chosen from the system.
#[derive(Clone, Debug, Default)]
pub struct Goal {
    pub cost: Option<Cost>,
    pub metric: Option<Metric>,
    /// In FIT.
    pub target: Option<f64>,
    pub tolerance: Option<f64>,
}

struct Explorer<'a> {
    solved: &'a Solved,
    space: Space,
    cost: Cost,
    weights: Weights,
    software: Aftermath,
    bounds: Bounds,
}

/// `None` if the system lists no candidate.
pub fn explore(db: &dyn Db, solved: &Solved, goal: &Goal) -> Result<Option<Exploration>, lower::Problem> {
    let (system, network, tables) = (&*solved.system, &*solved.network, &*solved.network.tables);
    if system.candidates.is_empty() {
        return Ok(None);
    }
    let refuse =
        |code, cause: String, fix: String| Diagnostic::new(code, cause, fix).at(Place::new(&system.origin, &[]));
    let metric = goal.metric.clone().unwrap_or(Metric::UndetectedFit);
    if let Metric::ModeFit(mode) = &metric
        && mode != DETECTED
        && !system.modes.contains(mode)
    {
        let (cause, fix) =
            (format!("`{}` has no mode `{mode}`", system.name()), format!("its modes are {}", system.modes.join(", ")));
        return Err(refuse(Code::UnknownName, cause, fix).into());
    }
    let options = || system.candidates.iter().flat_map(|candidate| &candidate.options);
    let cost = goal.cost.unwrap_or(match (options().any(|it| it.area > 0.0), options().any(|it| it.time > 0.0)) {
        (true, _) => Cost::Area,
        (false, true) => Cost::Time,
        (false, false) => Cost::Count,
    });
    let (weights, software) =
        (weights(tables, &metric), Aftermath::new(tables, &network.responses, &tables.numbers.values));
    let space = Space::new(network, &system.candidates, solved.profile(db).as_ref(), &weights);
    let designs =
        |candidates: &[usize]| candidates.iter().map(|&it| space.candidates[it].options.len() as f64).product::<f64>();
    if designs(&space.nesting()) > MOST_NESTED_PROBLEMS {
        let cause = "too many arrays are candidates both in whole and by region, or have clusters that reach candidate functions".into();
        return Err(refuse(
            Code::LimitExceeded,
            cause,
            "for some of them, list only the array or only its regions, or choose their code with `protect`".into(),
        )
        .into());
    }
    let is_small = designs(&Vec::from_iter(0..space.candidates.len())) <= SMALL;
    let tolerance = goal.tolerance.unwrap_or(if is_small { 0.0 } else { DEFAULT_TOLERANCE });
    let required = system.requirements.iter().find(|requirement| requirement.metric == metric).cloned();
    let budget = goal.target.map(|limit| Requirement { metric: metric.clone(), limit, inclusive: true }).or(required);
    let explorer = Explorer { solved, space, cost, weights, software, bounds: Bounds::new(network)? };
    Ok(Some(explorer.run(&metric, tolerance, budget)))
}

impl Explorer<'_> {
    fn run(&self, metric: &Metric, tolerance: f64, budget: Option<Requirement>) -> Exploration {
        // Half of the tolerance goes to the search, and half to listing fewer designs.
        let half = (1.0 + tolerance).sqrt() - 1.0;
        let (search, (greedy, random)) = rayon::join(|| self.search(half), || (self.greedy(), self.random()));
        let evaluate =
            |point: &front::Point| self.evaluate(search.front.design(point.trail, self.space.candidates.len()));
        let cheapest = budget.as_ref().and_then(|budget| {
            let points = &search.front.points;
            let near = points.partition_point(|point| point.value > budget.limit * (1.0 + front::ROUNDING));
            // Intervals fall along the front nearly as the estimates do, so a long stretch is halved, not walked.
            let fails = |point: &front::Point| !meets(evaluate(point).interval, budget);
            let skipped = if points.len() - near > WALKED { points[near..].partition_point(fails) } else { 0 };
            let start = near + skipped.saturating_sub(WALKED / 2);
            points[start..].iter().map(evaluate).find(|design| meets(design.interval, budget))
        });
        let proven = search.proven_tolerance();
        Exploration {
            name: self.solved.system.name().to_owned(),
            cost: self.cost,
            metric: metric.to_string(),
            candidates: self.space.candidates.len(),
            tolerance: proven
                .map(|proven| if proven == half { tolerance } else { (1.0 + proven) * (1.0 + half) - 1.0 }),
            front: search.front.thinned(half).par_iter().map(evaluate).collect(),
            target: budget.map(|budget| budget.limit),
            cheapest,
            greedy,
            random,
            notes: self.notes(),
        }
    }

    fn search(&self, tolerance: f64) -> Search {
        let (mut search, nesting) = (Search::new(tolerance), self.space.nesting());
        let options = |candidate: usize| self.space.candidates[candidate].options.len();
        for mut code in 0..nesting.iter().map(|&array| options(array)).product() {
            let mut design = vec![0; self.space.candidates.len()];
            for &array in &nesting {
                (design[array], code) = (code % options(array), code / options(array));
            }
            search.add(self.space.problem(design, self.cost));
        }
        search
    }

    fn evaluate(&self, mut design: Design) -> Evaluated {
        self.space.tidy(&mut design);
        let tables = self.space.apply(&design);
        let outcomes = self.software.arrays(&tables, &Flows::new(&tables), &tables.numbers.values);
        let avfs = |weights: &Weights| Vec::from_iter(outcomes.chunks(tables.width()).map(|row| dot(row, weights)));
        let fit =
            |weights: &Weights| tables.arrays.iter().zip(avfs(weights)).map(|(array, avf)| array.raw_fit * avf).sum();
        Evaluated {
            cost: self.space.cost(&design, self.cost),
            value: fit(&self.weights),
            interval: self.bounds.of(&tables, &self.weights, &avfs(&self.weights)).fit,
            area: self.space.cost(&design, Cost::Area),
            time: self.space.cost(&design, Cost::Time),
            fit: fit(&weights(&tables, &Metric::Fit)),
            undetected_fit: fit(&weights(&tables, &Metric::UndetectedFit)),
            protect: (0..design.len())
                .filter(|&it| design[it] > 0)
                .filter_map(|it| self.named(it, design[it]))
                .collect(),
        }
    }

    fn named(&self, candidate: usize, option: usize) -> Option<(String, String)> {
        let candidate = &self.space.candidates[candidate];
        Some((candidate.name.clone(), candidate.options[option].as_ref()?.name.clone()))
    }

    fn trial(&self, design: &[usize], value: f64, adds: Option<(String, String)>) -> Trial {
        Trial { cost: self.space.cost(design, self.cost), value, adds: Vec::from_iter(adds) }
    }

    /// Each part gets its most effective option, whatever that costs.
    fn greedy(&self) -> Vec<Trial> {
        let (mut design, mut open) =
            (vec![0; self.space.candidates.len()], Vec::from_iter(0..self.space.candidates.len()));
        let (mut value, mut parts) = self.space.measure(&design);
        let mut path = vec![self.trial(&design, value, None)];
        for _ in 0..MOST_GREEDY_STEPS {
            let worst = (0..open.len()).rev().max_by(|&a, &b| parts[open[a]].total_cmp(&parts[open[b]]));
            let Some(part) = worst.map(|it| open.remove(it)).filter(|&part| parts[part] > 0.0) else { break };
            let mut best = 0;
            for option in 1..self.space.candidates[part].options.len() {
                design[part] = option;
                let found = self.space.measure(&design);
                if found.0 < value {
                    (best, (value, parts)) = (option, found);
                }
            }
            design[part] = best;
            path.extend((best > 0).then(|| self.trial(&design, value, self.named(part, best))));
        }
        path
    }

    /// A random number of random parts, each with a random option.
    fn random(&self) -> Vec<Trial> {
        let candidates = &self.space.candidates;
        let draw = |trial| {
            let (mut random, mut design) =
                (stream(self.space.tables.seed, "designs", trial), vec![0; candidates.len()]);
            let protected = random.random_range(1..=candidates.len());
            for part in rand::seq::index::sample(&mut random, candidates.len(), protected) {
                let options = candidates[part].options.len();
                design[part] = if options > 1 { random.random_range(1..options) } else { 0 };
            }
            self.trial(&design, self.space.measure(&design).0, None)
        };
        (0..RANDOM_DESIGNS).into_par_iter().map(draw).collect()
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = self.solved.metrics.approximations.clone();
        let mut parts = self.solved.system.candidates.iter().map(|candidate| &candidate.part);
        if parts.any(|part| matches!(part, crate::model::Part::Function(_)))
            && !notes.iter().any(|it| it == lower::OPTIMISTIC)
        {
            notes.push(lower::OPTIMISTIC.into());
        }
        let mut options = self.solved.system.candidates.iter().flat_map(|candidate| &candidate.options);
        if options.any(|it| self.cost == Cost::Area && it.area == 0.0 || self.cost == Cost::Time && it.time == 0.0) {
            notes.push("Some candidates add none of this cost, so every design takes them wherever they help.".into());
        }
        if self.space.assumes_shares {
            notes.push(
                "Functions with no `share` in their `candidate` are taken to have equal shares of the time.".into(),
            );
        }
        let campaign = &self.solved.system.campaign;
        let is_sampled = self.solved.network.tables.upsets.iter().any(|upset| upset.counts.is_some());
        if is_sampled && campaign.margin.or(campaign.precision).is_none() {
            notes.push(
                "The faults were chosen for the system as it is, so a design that removes most of its FIT has a wide interval. \
                 Add `precision = 10%` to the campaign, or analyse the design with its `protect` lines."
                    .into(),
            );
        }
        notes.push("A protection's own bits and added time are counted as costs, and not as more to strike.".into());
        notes
    }
}
