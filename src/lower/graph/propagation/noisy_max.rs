//! Wrong results reach every caller: a Bayesian network of noisy-MAX nodes.
//!
//! Only a source's callers can go wrong, and where all of their paths meet in one function again, that function's own
//! response tells the rest. So each source needs only the network of the region between. Where regions are long and
//! overlap, as in a pipeline, one junction tree of the whole graph serves every source at once.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::calls::{Calls, Form};
use super::{Responses, Watch};
use crate::factor::{Chain, Factor, Graph, JunctionTree, Sampler};
use crate::lower::tables::{Tables, worst_of};
use crate::stats::normal_quantile;

/// A region whose junction tree needs more is sampled.
const MEMORY_LIMIT: u64 = 512 << 20;
const SAMPLES: u64 = 20_000;
/// Up to this many entries for each function, crashes get a state of their own.
const SMALL_TREE: u64 = 256;
/// The whole graph is tried if its functions lie in more regions than this, on average.
const OVERLAP: usize = 16;
/// In the whole graph each source is switched on with this chance, so small that two never are.
const SWITCH: f64 = 1e-60;

pub enum NoisyMax {
    /// Each comes after the region of its `exit`.
    Regions(Vec<Region>, Watch),
    Whole(Whole),
}

pub struct Region {
    /// The source, and then each function after its callees.
    members: Vec<usize>,
    /// The function in which all paths meet, unless they end apart.
    exit: Option<usize>,
    solver: Solver,
}

enum Solver {
    /// The source has one caller or none.
    Direct,
    Exact(Exact),
    Sampled,
}

struct Exact {
    form: Form,
    tree: JunctionTree,
}

pub struct Whole {
    sources: Vec<usize>,
    order: Vec<usize>,
    watch: Watch,
    exact: Exact,
}

/// Callers have lower ranks than their callees.
fn ranks(tables: &Tables) -> Chain {
    Chain::new(tables.functions.iter().map(|function| function.callers.iter().map(|caller| caller.function)))
}

fn callees_first(tables: &Tables) -> Vec<usize> {
    let (ranks, mut order) = (ranks(tables), Vec::from_iter(0..tables.functions.len()));
    order.sort_by_key(|&function| std::cmp::Reverse(ranks.component(function)));
    order
}

impl NoisyMax {
    pub fn new(tables: &Tables, sources: &[usize], watch: &Watch) -> Self {
        let few = Region::all(tables, sources, watch, OVERLAP * tables.functions.len());
        if let Some(whole) = few.is_none().then(|| Whole::plan(tables, sources, watch)).flatten() {
            return Self::Whole(whole);
        }
        let mut regions = few.or_else(|| Region::all(tables, sources, watch, usize::MAX)).unwrap_or_default();
        regions.par_iter_mut().filter(|region| region.members.len() > 1 || !watch.is_empty()).for_each(|region| {
            let build = |form| {
                let calls = region.network(tables, &tables.numbers.values, watch, form);
                let queries = vec![vec![calls.graph.variables.len() - 1]];
                (calls, queries)
            };
            region.solver = Exact::plan(build, region.members.len(), watch).map_or(Solver::Sampled, Solver::Exact);
        });
        Self::Regions(regions, watch.clone())
    }

    pub fn solve(&self, tables: &Tables, values: &[f64]) -> Responses {
        let (width, count) = (tables.severities(), tables.functions.len());
        let mut responses = Responses { width, severities: vec![0.0; count * width], errors: Vec::new() };
        let (regions, watch) = match self {
            Self::Regions(regions, watch) => (regions, watch),
            Self::Whole(whole) => return whole.solve(tables, values, responses),
        };
        let sampled = |region: &Region| matches!(region.solver, Solver::Sampled);
        responses.errors.resize(if regions.iter().any(sampled) { count } else { 0 }, 0.0);
        let joints: Vec<_> = regions.par_iter().map(|it| it.joint(tables, values, watch)).collect();
        for (region, joint) in regions.iter().zip(joints) {
            let mut response = joint[..width].to_vec();
            if let Some(exit) = region.exit {
                let onward = worst_of(&joint[width..], responses.of(exit));
                response.iter_mut().zip(onward).for_each(|(sum, more)| *sum += more);
            }
            responses.severities[region.members[0] * width..][..width].copy_from_slice(&response);
            if !responses.is_exact() {
                let own = normal_quantile(tables.confidence) * (0.25 / SAMPLES as f64).sqrt();
                let inherited = region.exit.map_or(0.0, |exit| responses.error(exit));
                responses.errors[region.members[0]] = inherited + if sampled(region) { own } else { 0.0 };
            }
        }
        responses
    }
}

impl Exact {
    /// Evidence on functions may hold in a run that crashes, so it needs the form with crashes.
    fn plan<'a>(build: impl Fn(Form) -> (Calls<'a>, Vec<Vec<usize>>), functions: usize, watch: &Watch) -> Option<Self> {
        let plan = |form| {
            let (calls, queries) = build(form);
            JunctionTree::plan(&calls.graph, &calls.evidence, &queries, MEMORY_LIMIT)
                .ok()
                .map(|tree| Self { form, tree })
        };
        if !watch.is_empty() {
            return plan(Form::WithCrashes);
        }
        let survivors = plan(Form::Survivors)?;
        let is_small = survivors.tree.entries() <= SMALL_TREE * functions as u64;
        is_small.then(|| plan(Form::WithCrashes)).flatten().or(Some(survivors))
    }

    /// Gives a crash what the other entries of a distribution leave, if the form has not.
    fn complete(&self, chances: &mut [f64], crash: usize) {
        if self.form == Form::Survivors {
            chances[crash] = Some(1.0 - chances.iter().sum::<f64>()).filter(|&rest| rest > 1e-12).unwrap_or(0.0);
        }
    }
}

impl Whole {
    fn plan(tables: &Tables, sources: &[usize], watch: &Watch) -> Option<Self> {
        let order = callees_first(tables);
        let build = |form| Self::network(Calls::new(tables, &tables.numbers.values, form), sources, &order, watch);
        let exact = Exact::plan(build, order.len(), watch)?;
        Some(Self { sources: sources.to_vec(), order, watch: watch.clone(), exact })
    }

    /// Its last factor weighs the severities, and the queries are the sources' switches.
    fn network<'a>(
        mut calls: Calls<'a>,
        sources: &[usize],
        order: &[usize],
        watch: &Watch,
    ) -> (Calls<'a>, Vec<Vec<usize>>) {
        let queries = sources.iter().map(|&source| vec![calls.add_source(source, SWITCH)]).collect();
        order.iter().for_each(|&function| calls.add_function(function, watch));
        let severity = calls.add_severity();
        calls
            .graph
            .factors
            .push(Factor { scope: vec![severity], values: vec![1.0; calls.graph.cardinality(severity)] });
        (calls, queries)
    }

    /// The chance of a severity with one switch on, over the chance of that switch, is that source's response.
    fn solve(&self, tables: &Tables, values: &[f64], mut responses: Responses) -> Responses {
        let width = tables.severities();
        let column = |severity: usize| {
            let mut graph =
                Self::network(Calls::new(tables, values, self.exact.form), &self.sources, &self.order, &self.watch)
                    .0
                    .graph;
            graph.factors.last_mut()?.values = tables.severity(severity);
            let found = self.exact.tree.solve(&graph).ok()?;
            let scale = 10_f64.powf(found.log10_evidence) / SWITCH;
            // What takes two sources at once cannot happen.
            let response = |switch: &Vec<f64>| Some(switch[1] * scale).filter(|&it| it > SWITCH * 1e10).unwrap_or(0.0);
            Some(Vec::from_iter(found.marginals.iter().map(response)))
        };
        let columns: Vec<_> = (0..width).into_par_iter().map(column).collect();
        for (index, &source) in self.sources.iter().enumerate() {
            let response = &mut responses.severities[source * width..][..width];
            response
                .iter_mut()
                .zip(&columns)
                .for_each(|(chance, it)| *chance = it.as_ref().map_or(0.0, |it| it[index]));
            self.exact.complete(response, tables.severities() - 1);
        }
        responses
    }
}

impl Region {
    /// The regions of the sources and of their exits, unless they have more than `most` members in all.
    fn all(tables: &Tables, sources: &[usize], watch: &Watch, mut most: usize) -> Option<Vec<Self>> {
        let ranks = ranks(tables);
        let ranked = |function: usize| (ranks.component(function), function);
        let (mut waiting, mut regions) = (BTreeSet::from_iter(sources.iter().copied().map(ranked)), Vec::new());
        while let Some(source) = waiting.pop_last() {
            let (mut frontier, mut members) = (BTreeSet::from([source]), Vec::new());
            // Evidence may lie beyond the meeting point.
            while members.is_empty() || frontier.len() > usize::from(watch.is_empty()) {
                let Some((_, function)) = frontier.pop_last() else { break };
                frontier.extend(tables.functions[function].callers.iter().map(|caller| ranked(caller.function)));
                members.push(function);
            }
            most = most.checked_sub(members.len())?;
            waiting.extend(frontier.first());
            regions.push(Self { members, exit: frontier.first().map(|it| it.1), solver: Solver::Direct });
        }
        regions.reverse();
        Some(regions)
    }

    /// The chance of each severity within the region: first with its exit right, then with its exit wrong.
    fn joint(&self, tables: &Tables, values: &[f64], watch: &Watch) -> Vec<f64> {
        let posterior = match &self.solver {
            Solver::Direct => return self.direct(tables, values),
            _ if !watch.wrong.iter().all(|function| self.members.contains(function)) => None,
            Solver::Exact(exact) => exact.tree.solve(&self.network(tables, values, watch, exact.form).graph).ok(),
            Solver::Sampled => {
                let Calls { graph, evidence, .. } = self.network(tables, values, watch, Form::WithCrashes);
                let seed = tables.seed ^ ((self.members[0] as u64) << 32);
                let sampler = Sampler { samples: SAMPLES, seed, confidence: tables.confidence };
                sampler.estimate(&graph, &evidence, &[graph.variables.len() - 1]).ok().map(|it| it.posterior)
            }
        };
        // A network fails only if no run from this source agrees with the evidence, or survives.
        let mut joint = posterior.map_or(vec![0.0; 2 * tables.severities()], |found| {
            found.marginals[0].iter().map(|chance| chance * 10_f64.powf(found.log10_evidence)).collect()
        });
        if let Solver::Exact(exact) = &self.solver {
            exact.complete(&mut joint, tables.severities() - 1);
        }
        joint
    }

    fn direct(&self, tables: &Tables, values: &[f64]) -> Vec<f64> {
        let function = &tables.functions[self.members[0]];
        let seen = function.point.map_or_else(|| tables.severity(0), |point| tables.mapping(point.on_sdc, values));
        let effect = function.callers.first().map(|caller| caller.effect);
        let (right, (sdc, crash)) = effect.map_or((1.0, (0.0, 0.0)), |it| (it.rest(values), it.pair(values)));
        let mut joint: Vec<f64> = [right, sdc].iter().flat_map(|share| seen.iter().map(move |it| share * it)).collect();
        joint[tables.severities() - 1] = crash;
        joint
    }

    /// Its last variable is what [`Self::joint`] gives.
    fn network<'a>(&self, tables: &'a Tables, values: &'a [f64], watch: &Watch, form: Form) -> Calls<'a> {
        let mut calls = Calls::new(tables, values, form);
        calls.add_source(self.members[0], 1.0);
        self.members.iter().for_each(|&function| calls.add_function(function, watch));
        calls.add_joint(self.exit);
        calls
    }
}

/// Every function, each with a switch that makes it a source.
pub fn whole_network(tables: &Tables) -> Graph {
    let mut calls = Calls::new(tables, &tables.numbers.values, Form::WithCrashes);
    for function in callees_first(tables) {
        calls.add_source(function, 0.5);
        calls.add_function(function, &Watch::default());
    }
    calls.add_severity();
    calls.graph
}
