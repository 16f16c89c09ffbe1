//! Monte Carlo over every uncertain probability: the distribution of each metric, and the inputs that drive it.

use std::sync::atomic::{AtomicU64, Ordering};

use rand::RngExt;
use rand_distr::{Distribution, Gamma};
use rayon::prelude::*;

use super::gauge::{Aftermath, Weights, dot, weights};
use super::metrics::{Draws, Influence, Metrics, Spread, Uncertainty};
use super::solved::Solved;
use crate::lower::{Counts, Destination, Flows, Network, Problem, Propagation, Row, Tables, Upset, Watch};
use crate::model::Metric;
use crate::stats::{Stream, normal_quantile, stream};

/// Samples whose sums are taken together, and batches whose sums are held at once.
const BATCH: u64 = 250;
const ROUND: usize = 32;
/// Samples that are added to the sums of the margins in one pass.
const TOGETHER: usize = 4;
const MOST_INPUTS: usize = 10;
/// Every sample of each figure is kept, so a core with more arrays gets the system's figures only.
const MOST_ARRAYS: usize = 32;

/// A declared value with a margin.
struct Margin<'a> {
    name: &'a str,
    index: usize,
    low: f64,
    span: f64,
}

struct SampledTable<'a> {
    upset: &'a Upset,
    counts: &'a Counts,
    gammas: Vec<Option<Gamma<f64>>>,
    /// A fault that a code changes is on two routes.
    routes_per_fault: f64,
    /// For each metric, what each route adds to it.
    worths: Vec<Vec<f64>>,
}

struct Simulation<'a> {
    network: &'a Network,
    flows: Flows<'a>,
    /// Only if some margin lies in the call graph.
    propagation: Option<Propagation>,
    metrics: Vec<(String, Weights)>,
    margins: Vec<Margin<'a>>,
    /// The rows that can add up to more than 1 within their margins.
    tight: Vec<Row>,
    sampled: Vec<SampledTable<'a>>,
    draws: Draws,
    estimates: Vec<f64>,
}

/// Sums over samples, each of a difference from the estimate so that little cancels later.
#[derive(Clone)]
struct Moments {
    /// For each metric, of its product with each margin's value; and then of those values, and of their squares.
    margins: Vec<Vec<f64>>,
    /// For each metric and sampled table, of the table's part in the metric, its square, and its product with it.
    tables: Vec<[f64; 3]>,
}

impl Moments {
    /// Takes how far each margin and each metric lay from its estimate in the last few samples, and clears both.
    fn add_margins(&mut self, shifts: &mut [Vec<f64>; TOGETHER], changes: &mut [Vec<f64>]) {
        #[inline(always)]
        fn add(sums: &mut [f64], [a, b, c, d]: &[Vec<f64>; TOGETHER], term: impl Fn(usize, f64) -> f64) {
            for ((sum, (&a, &b)), (&c, &d)) in sums.iter_mut().zip(a.iter().zip(b)).zip(c.iter().zip(d)) {
                *sum = *sum + term(0, a) + term(1, b) + term(2, c) + term(3, d);
            }
        }
        shifts[changes[0].len()..].iter_mut().for_each(|unused| unused.fill(0.0));
        let (products, own) = self.margins.split_at_mut(changes.len());
        add(&mut own[0], shifts, |_, shift| shift);
        add(&mut own[1], shifts, |_, shift| shift * shift);
        for (sums, changes) in products.iter_mut().zip(changes) {
            let each: [f64; TOGETHER] = std::array::from_fn(|sample| changes.get(sample).copied().unwrap_or(0.0));
            add(sums, shifts, |sample, shift| shift * each[sample]);
            changes.clear();
        }
    }
}

pub fn monte_carlo(
    solved: &Solved,
    samples: u64,
    draws: Draws,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<Uncertainty, Problem> {
    let (network, metrics) = (&*solved.network, &*solved.metrics);
    let (simulation, done) = (Simulation::new(network, metrics, draws)?, AtomicU64::new(0));
    let (mut moments, mut figures) = (simulation.no_moments(), Vec::new());
    for round in Vec::from_iter(0..samples.div_ceil(BATCH)).chunks(ROUND) {
        let run = |&batch: &u64| {
            progress(done.fetch_add(BATCH, Ordering::Relaxed));
            simulation.run(batch * BATCH..samples.min((batch + 1) * BATCH))
        };
        for (more, mut found) in round.par_iter().with_max_len(1).map(run).collect::<Vec<_>>() {
            let sums = moments.margins.iter_mut().flatten().chain(moments.tables.as_flattened_mut());
            sums.zip(more.margins.iter().flatten().chain(more.tables.as_flattened())).for_each(|(sum, it)| *sum += it);
            figures.append(&mut found);
        }
    }
    let (tables, stride) = (&*network.tables, figures.len() / samples as usize);
    let column = |index: usize| Vec::from_iter(figures[index..].iter().step_by(stride).copied());
    let spread = |name: &str, samples| Spread::new(name, samples, tables.confidence);
    let mut spreads = Vec::new();
    for (index, (name, _)) in simulation.metrics.iter().enumerate() {
        let found = spread(name, column(index));
        spreads.push(Spread { inputs: simulation.influences(index, &found, &moments, samples as f64), ..found });
    }
    let fits = column(0);
    if tables.raw_fit() > 0.0 {
        spreads.push(spread("avf", fits.iter().map(|fit| fit / tables.raw_fit()).collect()));
    }
    for (name, estimate) in [("mttf_hours", metrics.mttf_hours), ("epf", metrics.epf)] {
        let Some(estimate) = estimate.filter(|_| fits.iter().all(|&fit| fit > 0.0)) else { continue };
        spreads.push(spread(name, fits.iter().map(|fit| estimate * metrics.fit / fit).collect()));
    }
    let arrays = tables.arrays.iter().zip(simulation.metrics.len()..stride);
    spreads.extend(arrays.map(|(array, index)| spread(&format!("avf.{}", array.name), column(index))));
    Ok(Uncertainty { samples, draws, metrics: spreads })
}

impl<'a> Simulation<'a> {
    fn new(network: &'a Network, found: &Metrics, draws: Draws) -> Result<Self, Problem> {
        let (tables, numbers) = (&*network.tables, &network.tables.numbers);
        let modes = found.modes.iter().map(|mode| (Metric::ModeFit(mode.name.clone()), mode.fit));
        let named = [(Metric::Fit, found.fit), (Metric::UndetectedFit, found.undetected_fit)].into_iter().chain(modes);
        let (metrics, estimates): (Vec<_>, _) =
            named.map(|(it, fit)| ((it.to_string(), weights(tables, &it)), fit)).unzip();
        let (mut margins, mut tight) = (Vec::new(), Vec::new());
        for (row, names) in &numbers.uncertain {
            for (index, name) in row.range().zip(names).filter(|(index, _)| numbers.margins[*index] > 0.0) {
                let (low, high) = numbers.limits(index);
                margins.push(Margin { name, index, low, span: high - low });
            }
            tight.extend((row.range().map(|index| numbers.limits(index).1).sum::<f64>() > 1.0).then_some(*row));
        }
        let software = Aftermath::new(tables, &network.responses, &numbers.values);
        let sampled =
            tables.upsets.iter().filter_map(|upset| SampledTable::new(tables, upset, &software, &metrics)).collect();
        let calls = tables.functions.iter().flat_map(|function| &function.callers).map(|caller| caller.effect);
        let varies = calls.chain(tables.points().map(|point| point.on_sdc)).any(|row| numbers.has_margin(row));
        let propagation = varies.then(|| Propagation::new(tables, &Watch::default())).transpose()?;
        Ok(Self { network, flows: Flows::new(tables), propagation, metrics, margins, tight, sampled, draws, estimates })
    }

    fn no_moments(&self) -> Moments {
        let margins = vec![vec![0.0; self.margins.len()]; self.metrics.len() + 2];
        Moments { margins, tables: vec![[0.0; 3]; self.metrics.len() * self.sampled.len()] }
    }

    /// Also gives each sample's metrics, followed by its arrays' AVFs.
    fn run(&self, trials: std::ops::Range<u64>) -> (Moments, Vec<f64>) {
        let (tables, estimate) = (&*self.network.tables, &self.network.tables.numbers.values);
        let (mut moments, mut figures, mut values) = (self.no_moments(), Vec::new(), estimate.clone());
        let (mut shifts, mut fits) =
            ([(); TOGETHER].map(|()| vec![0.0; self.margins.len()]), vec![0.0; tables.width()]);
        let mut changes = vec![Vec::new(); self.metrics.len()];
        for trial in trials.clone() {
            self.draw(&mut stream(tables.seed, "uncertainty", trial), &mut values);
            let responses = self.propagation.as_ref().map(|propagation| propagation.solve(tables, &values));
            let software = Aftermath::new(tables, responses.as_ref().unwrap_or(&self.network.responses), &values);
            let arrays = software.arrays(tables, &self.flows, &values);
            fits.fill(0.0);
            for (array, outcomes) in tables.arrays.iter().zip(arrays.chunks(tables.width())) {
                fits.iter_mut().zip(outcomes).for_each(|(fit, chance)| *fit += array.raw_fit * chance);
            }
            let own = &mut shifts[changes[0].len()];
            own.iter_mut().zip(&self.margins).for_each(|(shift, it)| *shift = values[it.index] - estimate[it.index]);
            for (metric, (_, weights)) in self.metrics.iter().enumerate() {
                figures.push(dot(&fits, weights));
                let change = figures[figures.len() - 1] - self.estimates[metric];
                changes[metric].push(change);
                for (table, sums) in self.sampled.iter().zip(&mut moments.tables[metric * self.sampled.len()..]) {
                    let [now, before] =
                        [&values, estimate].map(|it| dot(table.upset.row.of(it), &table.worths[metric]));
                    *sums =
                        [sums[0] + now - before, sums[1] + (now - before).powi(2), sums[2] + (now - before) * change];
                }
            }
            if changes[0].len() == TOGETHER || trial + 1 == trials.end {
                moments.add_margins(&mut shifts, &mut changes);
            }
            if tables.arrays.len() <= MOST_ARRAYS {
                figures.extend(arrays.chunks(tables.width()).map(|outcomes| outcomes[1..].iter().sum::<f64>()));
            }
        }
        (moments, figures)
    }

    fn draw(&self, random: &mut Stream, values: &mut [f64]) {
        const STEP: f64 = 1.0 / (1_u64 << 32) as f64;
        let tables = &*self.network.tables;
        for margin in &self.margins {
            values[margin.index] = margin.low + margin.span * STEP * (f64::from(random.random::<u32>()) + 0.5);
        }
        // A row that adds up to too much is drawn back towards its lower limits.
        for row in &self.tight {
            let total: f64 = row.of(values).iter().sum();
            if total > 1.0 {
                let low = |index| tables.numbers.limits(index).0;
                let least: f64 = row.range().map(low).sum();
                let kept = if least < 1.0 { (1.0 - least) / (total - least) } else { 0.0 };
                row.range().for_each(|index| values[index] = low(index) + kept * (values[index] - low(index)));
            }
        }
        for table in &self.sampled {
            let row = &mut values[table.upset.row.range()];
            match self.draws {
                Draws::Dirichlet => {
                    row.iter_mut().zip(&table.gammas).for_each(|(p, it)| *p = it.map_or(0.0, |it| it.sample(random)))
                }
                Draws::Uniform => table.draw_uniformly(random, normal_quantile(tables.confidence), row),
            }
            let scale = table.counts.live * table.routes_per_fault / row.iter().sum::<f64>();
            row.iter_mut().for_each(|chance| *chance *= scale);
        }
    }

    fn influences(&self, metric: usize, spread: &Spread, moments: &Moments, samples: f64) -> Vec<Influence> {
        let change = spread.mean - self.estimates[metric];
        let influence = |name: String, sums: [f64; 3]| {
            let [mean, square, product] = sums.map(|sum| sum / samples);
            let share = (product - mean * change).powi(2) / ((square - mean * mean) * spread.deviation.powi(2));
            // Chance alone gives about 1 / samples, and among thousands of inputs up to 20 times that.
            (share.is_finite() && share > (20.0 / samples).min(0.5)).then(|| Influence { name, share: share.min(1.0) })
        };
        let (count, sums) = (self.metrics.len(), &moments.margins);
        let declared = self.margins.iter().enumerate();
        let declared = declared
            .filter_map(|(at, it)| influence(it.name.to_owned(), [count, count + 1, metric].map(|row| sums[row][at])));
        let measured =
            self.sampled.iter().zip(&moments.tables[metric * self.sampled.len()..]).filter_map(|(table, &sums)| {
                influence(format!("the sample of {}", self.network.tables.arrays[table.upset.array].name), sums)
            });
        let mut found: Vec<_> = declared.chain(measured).collect();
        found.sort_by(|a, b| b.share.total_cmp(&a.share));
        found.truncate(MOST_INPUTS);
        found
    }
}

impl<'a> SampledTable<'a> {
    fn new(tables: &Tables, upset: &'a Upset, software: &Aftermath, metrics: &[(String, Weights)]) -> Option<Self> {
        let counts = upset.counts.as_ref().filter(|counts| counts.faults > 0)?;
        let gammas = counts.seen.iter().zip(&counts.prior).map(|(&seen, prior)| Gamma::new(seen + prior, 1.0).ok());
        let (values, array, mut worths) =
            (&tables.numbers.values, &tables.arrays[upset.array], vec![Vec::new(); metrics.len()]);
        for route in &upset.routes {
            let shares = array.shares(route, values);
            let mut outcomes = vec![0.0; tables.width()];
            outcomes[tables.detected()] = shares.detects;
            if let Destination::Function(landing) = &route.to {
                software.add(tables, landing, shares.passes, values, &mut outcomes);
            }
            worths.iter_mut().zip(metrics).for_each(|(worths, (_, weights))| worths.push(dot(&outcomes, weights)));
        }
        let has_fates = upset.routes.iter().any(|route| route.fates.are_stated());
        let routes_per_fault = if has_fates { counts.seen.iter().sum::<f64>() / counts.trials as f64 } else { 1.0 };
        Some(Self { upset, counts, routes_per_fault, gammas: gammas.collect(), worths })
    }

    /// The paper's draw: each share anywhere within its normal margin, which is narrowed to stay between 0 and 1.
    fn draw_uniformly(&self, random: &mut Stream, z: f64, row: &mut [f64]) {
        let faults = self.counts.trials as f64;
        for (chance, &seen) in row.iter_mut().zip(&self.counts.seen) {
            let share = seen / faults;
            let margin = (z * (share * (1.0 - share) / faults).sqrt()).min(share).min(1.0 - share);
            *chance = share + margin * random.random_range(-1.0..1.0);
        }
    }
}
