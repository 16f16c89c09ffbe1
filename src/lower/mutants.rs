//! The software layer from mutants: which trials a system needs, and the call graph and tables that they give.
//!
//! Each sampled hardware fault that lands in a function with IR takes the next unused trial of that function's table.
//! The faults then stay independent draws, and their intervals hold as they do under replay.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::declared::Builder;
use super::tables::{Caller, Row};
use super::{Place, Problem};
use crate::diagnostic::{Code, Diagnostic};
use crate::fault::Outcome;
use crate::inject::{Holder, Record};
use crate::jobs::hardware::Sample;
use crate::jobs::mutants::{Class, Overview, Table, Trial};
use crate::machine::config::ArrayId;
use crate::machine::debug::Source;
use crate::model::{ArrayKind, FaultModel, Graph, Probability, Propagation, System};
use crate::stats::clopper_pearson;

/// Finds the table that serves a fault.
pub struct TableIndex<'a> {
    overview: &'a Overview,
    numbers: BTreeMap<&'a str, u32>,
}

impl<'a> TableIndex<'a> {
    pub fn new(overview: &'a Overview) -> Self {
        Self { overview, numbers: overview.functions.iter().map(String::as_str).zip(0..).collect() }
    }

    fn table(&self, function: &str, model: FaultModel, stays: bool) -> Option<Table> {
        let table = (*self.numbers.get(function)?, Class { model, stays });
        self.overview.tables.binary_search(&table).ok().map(|_| table)
    }

    /// The table of the innermost function at the landing that has one. With none, the fault keeps its replay.
    pub fn of_record(&self, record: &Record, sources: &BTreeMap<u64, Source>) -> Option<Table> {
        let landing = record.landing.as_ref()?;
        let stays = landing.from != Holder::Array(ArrayId::Registers);
        let inlined = sources.get(&landing.pc).into_iter().flat_map(|source| &source.functions).map(String::as_str);
        // A compiler names its copies of a function `f.part.0` and the like.
        let symbol = landing.function.as_deref().and_then(|symbol| symbol.split('.').next());
        inlined.chain(symbol).find_map(|function| self.table(function, landing.model, stays))
    }

    pub fn of_declared(&self, system: &System, array: &str, function: &str, model: FaultModel) -> Option<Table> {
        let holds_memory = |kind: &ArrayKind| matches!(kind, ArrayKind::Cache(_) | ArrayKind::StoreQueue { .. });
        let stays = system.core.arrays.iter().any(|it| it.name == array && holds_memory(&it.kind));
        self.table(function, model, stays).or_else(|| self.table(function, model, false))
    }

    /// How many trials of each table the system needs.
    pub fn wanted(&self, system: &System, samples: &[Sample], sources: &BTreeMap<u64, Source>) -> BTreeMap<Table, u64> {
        let mut wanted = BTreeMap::new();
        for table in
            samples.iter().flat_map(|sample| &sample.records).filter_map(|record| self.of_record(record, sources))
        {
            *wanted.entry(table).or_default() += 1;
        }
        let trials = super::plan::sampling(system).plain_trials();
        for upset in &system.upsets {
            for landing in &upset.landings {
                let declared = system.program.functions.iter().find(|function| function.name == landing.function);
                if declared.is_none_or(|function| !function.has_row(landing.fault, &upset.array)) {
                    let table = self.of_declared(system, &upset.array, &landing.function, landing.fault);
                    table
                        .into_iter()
                        .for_each(|table| _ = wanted.insert(table, trials.max(*wanted.get(&table).unwrap_or(&0))));
                }
            }
        }
        wanted
    }
}

/// The results of a system's mutants.
#[derive(Clone, Debug, PartialEq)]
pub struct Mutants {
    pub overview: Overview,
    pub trials: BTreeMap<Table, Vec<Trial>>,
}

/// What the mutants of a system showed, for its report.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct SoftwareLayer {
    pub trials: u64,
    /// Of the measured faults that land, by rate: those in code with no IR, which were replayed.
    pub replayed_share: f64,
    pub calls: Vec<MeasuredCall>,
}

/// An edge of the measured call graph.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct MeasuredCall {
    pub caller: String,
    pub callee: String,
    pub count: u64,
    /// What became of the caller in the `trials` that handed it wrong results. With none, `sdc` is taken as 1.
    pub sdc: f64,
    pub crash: f64,
    pub trials: u64,
}

/// How the call at `level` of a trial's chain ended, given that those inside it gave wrong results.
pub fn state_at(trial: &Trial, level: usize) -> Outcome {
    match trial.outcome {
        _ if level < trial.wrong_calls => Outcome::Sdc,
        Outcome::Crash => Outcome::Crash,
        Outcome::Masked | Outcome::Sdc => Outcome::Masked,
    }
}

impl Builder<'_> {
    /// The `sdc` and `crash` shares of some outcomes, with their sampling errors as margins.
    pub(super) fn sampled_effect(&mut self, outcomes: &[Outcome], owner: impl Fn() -> String) -> Row {
        let trials = outcomes.len() as u64;
        let share = |wanted: Outcome| {
            let count = outcomes.iter().filter(|&&outcome| outcome == wanted).count() as u64;
            let value = if trials == 0 { f64::from(wanted == Outcome::Sdc) } else { count as f64 / trials as f64 };
            Probability { value, margin: clopper_pearson(count, trials, self.tables.confidence).margin_around(value) }
        };
        let effect = crate::model::Effect { sdc: share(Outcome::Sdc), crash: share(Outcome::Crash) };
        self.effect(effect, owner)
    }

    /// Adds the calls that the model does not declare. It must come after those that it does.
    pub(super) fn add_measured_calls(&mut self, mutants: &Mutants) -> Result<(), Problem> {
        let functions = &self.tables.functions;
        let mut under_declared: Vec<usize> =
            (0..functions.len()).filter(|&it| !functions[it].callers.is_empty()).collect();
        let mut handed: BTreeMap<(u32, u32), Vec<Outcome>> = BTreeMap::new();
        for trial in mutants.trials.values().flatten() {
            for (level, pair) in trial.chain.windows(2).enumerate().take(trial.wrong_calls) {
                handed.entry((pair[1], pair[0])).or_default().push(state_at(trial, level + 1));
            }
        }

        let (names, entry) = (&mutants.overview.functions, self.system.program.entry.as_str());
        let mut layer =
            SoftwareLayer { trials: mutants.trials.values().map(|it| it.len() as u64).sum(), ..Default::default() };
        for calls in &mutants.overview.calls {
            // Constructors and exit handlers run outside the entry function, which answers for them.
            let (caller, callee) =
                (calls.caller.map_or(entry, |it| &names[it as usize]), &*names[calls.callee as usize]);
            let (from, to) = (self.function(caller), self.function(callee));
            if to == self.tables.entry || self.tables.functions[to].callers.iter().any(|it| it.function == from) {
                continue;
            }
            let outcomes =
                calls.caller.and_then(|caller| handed.get(&(caller, calls.callee))).map_or(&[][..], Vec::as_slice);
            let effect = self.sampled_effect(outcomes, || format!("{caller} calls {callee}"));
            self.tables.functions[to].callers.push(Caller { function: from, share: calls.count as f64, effect });
            let ((sdc, crash), trials) = (effect.pair(&self.tables.numbers.values), outcomes.len() as u64);
            layer.calls.push(MeasuredCall {
                caller: caller.into(),
                callee: callee.into(),
                count: calls.count,
                sdc,
                crash,
                trials,
            });
        }
        self.tables.software = Some(layer);

        let functions = &self.tables.functions;
        let edges = functions
            .iter()
            .enumerate()
            .flat_map(|(callee, it)| it.callers.iter().map(move |caller| (caller.function, callee)));
        let graph = Graph::new(functions.len(), edges);
        if self.tables.propagation == Propagation::NoisyMax {
            if let Some(cycle) = graph.cycles().first() {
                return Err(self.recursion(cycle));
            }
            under_declared = (0..functions.len()).collect();
        }
        let reached = graph.reachable(under_declared).into_iter().enumerate();
        self.by_call_graph =
            reached.filter(|(_, reached)| *reached).map(|(function, _)| function).collect::<BTreeSet<_>>();
        Ok(())
    }

    fn recursion(&self, cycle: &[usize]) -> Problem {
        let names: Vec<&str> = cycle.iter().chain(&cycle[..1]).map(|&it| &*self.tables.functions[it].name).collect();
        let cause = format!("noisy-MAX allows no recursion, and the program has some: {}", names.join(" → "));
        let place = Place::new(&self.system.program.origin, &["propagation"]);
        Diagnostic::new(Code::Recursion, cause, "write `propagation = stack`, which handles it").at(place).into()
    }
}
