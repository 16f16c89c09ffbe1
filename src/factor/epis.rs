//! Evidence pre-propagation importance sampling (EPIS-BN; Yuan and Druzdzel, 2003), for Bayesian networks that are too
//! large to solve exactly.
//!
//! Loopy belief propagation estimates how well each state of each variable explains the evidence below it. Samples are
//! drawn, parents first, from the tables tilted by those estimates, and weighted back.

use rand::RngExt;
use rayon::prelude::*;

use super::{Evidence, Factor, Graph, Posterior, SolveError};
use crate::stats::{normal_quantile, stream};

const PROPAGATION_ROUNDS: usize = 5;
/// Samples that share a random stream, and whose sums are taken together.
const BATCH: u64 = 2048;
/// Batches whose sums are held at once.
const ROUND: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sampler {
    pub samples: u64,
    pub seed: u64,
    pub confidence: f64,
}

/// Sampled marginals with the half-widths of their confidence intervals.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    pub posterior: Posterior,
    pub margins: Vec<Vec<f64>>,
    /// Relative to the probability of the evidence.
    pub evidence_margin: f64,
    /// How many unweighted samples they are worth.
    pub effective_samples: f64,
}

/// How one variable is drawn.
struct Proposal {
    variable: usize,
    /// Each parent, and how far one of its states moves in the tables below.
    parents: Vec<(usize, usize)>,
    size: usize,
    cumulative: Vec<f64>,
    /// The logarithm of the true probability over the proposed one.
    ln_ratios: Vec<f64>,
}

/// Sums of weights and of squared weights, in units of `exp(ln_unit)`: of all samples, and then for each asked state.
struct WeightSums {
    ln_unit: f64,
    sums: Vec<[f64; 2]>,
}

impl WeightSums {
    fn new(states: usize) -> Self {
        Self { ln_unit: f64::MIN, sums: vec![[0.0; 2]; 1 + states] }
    }

    fn raise_unit(&mut self, ln_unit: f64) {
        if ln_unit > self.ln_unit {
            let factor = (self.ln_unit - ln_unit).exp();
            self.sums.iter_mut().for_each(|sum| *sum = [sum[0] * factor, sum[1] * factor * factor]);
            self.ln_unit = ln_unit;
        }
    }

    fn absorb(&mut self, mut other: Self) {
        self.raise_unit(other.ln_unit);
        other.raise_unit(self.ln_unit);
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, more)| *sum = [sum[0] + more[0], sum[1] + more[1]]);
    }
}

impl Sampler {
    /// The marginals of the `asked` variables. An undirected graph cannot be sampled, and stays too large.
    pub fn estimate(&self, graph: &Graph, evidence: &Evidence, asked: &[usize]) -> Result<Estimate, SolveError> {
        let order = graph.parents_first().ok().filter(|_| graph.directed).ok_or(SolveError::TooLarge)?;
        let support = support(graph, &order, evidence);
        let mut above_evidence: Vec<bool> = (0..support.len()).map(|it| evidence.contains_key(&it)).collect();
        for factor in order.iter().rev() {
            let above = above_evidence[child(factor)];
            factor.scope.iter().for_each(|&variable| above_evidence[variable] |= above);
        }
        let propose = |factor: &&Factor| {
            let tilt = above_evidence[child(factor)].then(|| &support[child(factor)][..]);
            Proposal::new(graph, factor, tilt, evidence)
        };
        let proposals: Vec<_> = order.iter().map(propose).collect();
        let mut starts = vec![1];
        asked.iter().for_each(|&variable| starts.push(starts[starts.len() - 1] + graph.cardinality(variable)));
        let states = starts[asked.len()] - 1;

        let run_batch = |&batch: &u64| {
            let (mut tally, mut random) = (WeightSums::new(states), stream(self.seed, "importance sampling", batch));
            let mut sample = vec![0; graph.variables.len()];
            for _ in batch * BATCH..self.samples.min((batch + 1) * BATCH) {
                let ln_weight: f64 = proposals.iter().map(|it| it.draw(&mut sample, random.random())).sum();
                tally.raise_unit(ln_weight);
                let weight = (ln_weight - tally.ln_unit).exp();
                for slot in asked.iter().zip(&starts).map(|(&variable, start)| start + sample[variable]).chain([0]) {
                    tally.sums[slot] = [tally.sums[slot][0] + weight, tally.sums[slot][1] + weight * weight];
                }
            }
            tally
        };
        let mut tally = WeightSums::new(states);
        for round in (0..self.samples.div_ceil(BATCH)).collect::<Vec<_>>().chunks(ROUND) {
            round.par_iter().map(run_batch).collect::<Vec<_>>().into_iter().for_each(|part| tally.absorb(part));
        }
        self.summarise(&tally, &starts, |index| evidence.contains_key(&asked[index]))
    }

    fn summarise(
        &self,
        tally: &WeightSums,
        starts: &[usize],
        known: impl Fn(usize) -> bool,
    ) -> Result<Estimate, SolveError> {
        let [weight, squares] = tally.sums[0];
        if weight == 0.0 {
            return Err(SolveError::NoSample);
        }
        let (samples, effective_samples) = (self.samples as f64, weight * weight / squares);
        let z = normal_quantile(self.confidence);
        // The delta method for a ratio of sums. The second term, as in Wilson's interval, covers states that were
        // drawn rarely or never.
        let margin = |&[part, part_squares]: &[f64; 2]| {
            let p = part / weight;
            let spread = part_squares * (1.0 - p).powi(2) + (squares - part_squares).max(0.0) * p * p;
            (z * spread.sqrt() / weight + z * z / effective_samples).min(1.0)
        };
        let sums = || starts.windows(2).map(|range| &tally.sums[range[0]..range[1]]);
        let marginals = sums().map(|sums| sums.iter().map(|sum| sum[0] / weight).collect()).collect();
        let margins_of = |(index, sums): (usize, &[_])| match known(index) {
            true => vec![0.0; sums.len()],
            false => sums.iter().map(margin).collect(),
        };
        let log10_evidence = (tally.ln_unit + (weight / samples).ln()) / std::f64::consts::LN_10;
        Ok(Estimate {
            posterior: Posterior { log10_evidence, marginals },
            margins: sums().enumerate().map(margins_of).collect(),
            evidence_margin: z * (1.0 / effective_samples - 1.0 / samples).max(0.0).sqrt() + z * z / effective_samples,
            effective_samples,
        })
    }
}

impl Proposal {
    /// A variable with no evidence at or below it has no `tilt`: its own table is the best proposal.
    fn new(graph: &Graph, factor: &Factor, tilt: Option<&[f64]>, evidence: &Evidence) -> Self {
        let variable = child(factor);
        let size = graph.cardinality(variable);
        let mut stride = 1;
        let mut parents = Vec::new();
        for pair in factor.scope.windows(2).rev() {
            stride *= graph.cardinality(pair[1]);
            parents.push((pair[0], stride));
        }
        // The paper's cut-offs. Thin tails in a proposal give rare, huge weights.
        let cutoff: f64 = match size {
            _ if tilt.is_none() => 0.0,
            0..5 => 0.006,
            5..=8 => 0.001,
            _ => 0.0005,
        };
        let (mut cumulative, mut ln_ratios) = (Vec::new(), Vec::new());
        for row in factor.values.chunks(size) {
            let mut proposed: Vec<f64> = row.to_vec();
            proposed.iter_mut().zip(tilt.unwrap_or_default()).for_each(|(chance, support)| *chance *= support);
            normalise(&mut proposed);
            for (state, (chance, &p)) in proposed.iter_mut().zip(row).enumerate() {
                let possible = p > 0.0 && evidence.get(&variable).is_none_or(|&observed| observed == state);
                *chance = if possible { chance.max(cutoff.min(1.0 / size as f64)) } else { 0.0 };
            }
            normalise(&mut proposed);
            let last = proposed.iter().rposition(|&chance| chance > 0.0).unwrap_or(0);
            let mut sum = 0.0;
            for (state, (&chance, p)) in proposed.iter().zip(row).enumerate() {
                sum += chance;
                cumulative.push(if state < last { sum } else { f64::INFINITY });
                ln_ratios.push(if chance > 0.0 { (p / chance).ln() } else { f64::NEG_INFINITY });
            }
        }
        Self { variable, parents, size, cumulative, ln_ratios }
    }

    /// Sets the variable in `sample`, and gives the logarithm of its weight.
    fn draw(&self, sample: &mut [usize], uniform: f64) -> f64 {
        let start: usize = self.parents.iter().map(|&(parent, stride)| sample[parent] * stride).sum();
        let state = self.cumulative[start..start + self.size].partition_point(|&sum| sum <= uniform);
        sample[self.variable] = state;
        self.ln_ratios[start + state]
    }
}

fn child(factor: &Factor) -> usize {
    factor.scope[factor.scope.len() - 1]
}

fn normalise(values: &mut [f64]) {
    let sum: f64 = values.iter().sum();
    if sum > 0.0 {
        values.iter_mut().for_each(|value| *value /= sum);
    }
}

/// Pearl's λ of each variable after loopy belief propagation: the likelihood of the evidence at and below it.
fn support(graph: &Graph, order: &[&Factor], evidence: &Evidence) -> Vec<Vec<f64>> {
    // Messages are kept as logarithms with a floor, so that one can be taken out of a product again.
    const FLOOR: f64 = 1e-100;
    let flat = |variable: usize| vec![0.0; graph.cardinality(variable)];
    let mut beliefs: Vec<_> = (0..graph.variables.len()).map(flat).collect();
    for (&variable, &observed) in evidence {
        beliefs[variable].fill(f64::NEG_INFINITY);
        beliefs[variable][observed] = 0.0;
    }
    let mut sent: Vec<Vec<_>> = order.iter().map(|it| it.scope.iter().copied().map(flat).collect()).collect();
    let rounds = if evidence.is_empty() { 0 } else { PROPAGATION_ROUNDS };
    for index in (0..rounds).flat_map(|_| (0..order.len()).chain((0..order.len()).rev())) {
        let scope = &order[index].scope;
        let incoming: Vec<_> = scope.iter().zip(&sent[index]).map(|(&it, own)| without(&beliefs[it], own)).collect();
        for ((&variable, old), new) in scope.iter().zip(&mut sent[index]).zip(messages(order[index], &incoming)) {
            for ((belief, old), new) in beliefs[variable].iter_mut().zip(old).zip(new) {
                let new = new.max(FLOOR).ln();
                *belief += new - std::mem::replace(old, new);
            }
        }
    }
    let mut support = vec![Vec::new(); beliefs.len()];
    for (factor, sent) in order.iter().zip(&sent) {
        support[child(factor)] = without(&beliefs[child(factor)], &sent[sent.len() - 1]);
    }
    support
}

/// A belief with one message taken out, as plain numbers up to 1.
fn without(ln_belief: &[f64], ln_message: &[f64]) -> Vec<f64> {
    let rest = || ln_belief.iter().zip(ln_message).map(|(belief, message)| belief - message);
    let largest = rest().fold(f64::MIN, f64::max);
    rest().map(|value| (value - largest).exp()).collect()
}

/// What a factor tells each of its variables, given what the others tell it.
fn messages(factor: &Factor, incoming: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut outgoing: Vec<_> = incoming.iter().map(|message| vec![0.0; message.len()]).collect();
    let (mut states, mut before) = (vec![0; incoming.len()], vec![0.0; incoming.len()]);
    for (entry, &value) in factor.values.iter().enumerate().filter(|(_, value)| **value > 0.0) {
        let (mut rest, mut product) = (entry, value);
        for (axis, message) in incoming.iter().enumerate().rev() {
            (states[axis], rest) = (rest % message.len(), rest / message.len());
            before[axis] = product;
            product *= message[states[axis]];
        }
        let mut after = 1.0;
        for (axis, message) in incoming.iter().enumerate() {
            outgoing[axis][states[axis]] += before[axis] * after;
            after *= message[states[axis]];
        }
    }
    outgoing.iter_mut().for_each(|message| normalise(message));
    outgoing
}
