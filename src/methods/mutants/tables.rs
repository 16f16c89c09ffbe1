//! The software layer from mutants: which trials a system needs, and the call graph and tables that they give.
//!
//! Each sampled hardware fault that lands in a function with IR takes the next unused trial of that function's table.
//! The faults then stay independent draws, and their intervals hold as they do under replay.

use std::collections::{BTreeMap, BTreeSet};

use super::engine::{Class, Trial};
use super::jobs::{MutantTable, Overview, TrialsJob};
use crate::diagnostic::{Code, Diagnostic};
use crate::fault::Outcome;
use crate::inject::{Holder, Record};
use crate::jobs::run::RunSummary;
use crate::lower::{
    self, Builder, Caller, Findings, Landing, MeasuredCall, Place, Problem, Row, SoftwareLayer, ZoneMap,
};
use crate::machine::config::ArrayId;
use crate::machine::debug::Source;
use crate::machine::elf::Symbols;
use crate::methods::replay::{Replayed, Substitute};
use crate::model::{self, FaultModel, Graph, Probability, Propagation, System};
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

    fn table(&self, function: &str, model: FaultModel, stays: bool) -> Option<MutantTable> {
        let table = (*self.numbers.get(function)?, Class { model, stays });
        self.overview.tables.binary_search(&table).ok().map(|_| table)
    }

    /// The table of the innermost function at the landing that has one. With none, the fault keeps its replay.
    pub fn of_record(&self, record: &Record, sources: &BTreeMap<u64, Source>) -> Option<MutantTable> {
        // A mutant has one wrong bit, in an operand or an instruction.
        let landing = record.landing.as_ref().filter(|_| record.cluster.is_none())?;
        let stays = match landing.from {
            Holder::Array(ArrayId::Control | ArrayId::Tags(_) | ArrayId::Tlb(_)) => return None,
            Holder::Array(ArrayId::Registers | ArrayId::Floats) => false,
            Holder::Array(ArrayId::StoreQueue | ArrayId::Cache(_) | ArrayId::Memory(_)) | Holder::Memory => true,
        };
        let inlined = sources.get(&landing.pc).into_iter().flat_map(|source| &source.functions).map(String::as_str);
        // A compiler names its copies of a function `f.part.0` and the like.
        let symbol = landing.function.as_deref().and_then(|symbol| symbol.split('.').next());
        inlined.chain(symbol).find_map(|function| self.table(function, landing.model, stays))
    }

    pub fn of_declared(&self, system: &System, array: &str, function: &str, model: FaultModel) -> Option<MutantTable> {
        let stays = system.core.array(array).is_some_and(|array| array.has_addresses());
        self.table(function, model, stays).or_else(|| self.table(function, model, false))
    }

    /// How many trials of each table the system needs.
    pub fn wanted(&self, system: &System, hardware: Option<&Replayed>) -> BTreeMap<MutantTable, u64> {
        let mut wanted = BTreeMap::new();
        if let Some(Replayed { campaign, sources, .. }) = hardware {
            let records = campaign.arrays.iter().flat_map(|sample| &sample.records);
            records
                .filter_map(|it| self.of_record(it, sources))
                .for_each(|table| *wanted.entry(table).or_default() += 1);
        }
        let trials = lower::sampling(system).plain_trials();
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

/// The results of a system's mutants, and the campaign that they go with.
pub struct Mutated {
    pub hardware: Option<Replayed>,
    pub job: TrialsJob,
    pub overview: Overview,
    pub trials: BTreeMap<MutantTable, Vec<Trial>>,
}

impl Findings for Mutated {
    fn run(&self) -> Option<(&RunSummary, &Symbols)> {
        self.hardware.as_ref()?.run()
    }

    fn add_calls(&self, builder: &mut Builder) -> Result<(), Problem> {
        add_measured_calls(builder, self)
    }

    fn ways_of(
        &self,
        builder: &mut Builder,
        landing: &model::DeclaredLanding,
        array: &str,
    ) -> Option<Vec<(f64, Landing)>> {
        ways_of_mutants(builder, self, landing, array)
    }

    fn add_upsets(&self, builder: &mut Builder, zones: &[ZoneMap]) -> Result<(), Problem> {
        let criteria = lower::criteria(builder.system);
        if criteria.exposure.is_some() {
            builder.approximate(
                "Faults land within the exposure, but the mutant that stands for each is from any call in the run.",
            );
        }
        if criteria.outcomes.detects() && !criteria.observed.is_empty() {
            builder
                .approximate("Where a mutant is detected, what the observed functions gave before that is not judged.");
        }
        let Some(hardware) = &self.hardware else { return Ok(()) };
        let (index, mut used) = (TableIndex::new(&self.overview), BTreeMap::new());
        // The rates of the faults that land, and of those among them that keep their replay.
        let (mut landed, mut replayed) = (0.0, 0.0);
        hardware.add_samples(builder, zones, &mut |record, rate| {
            let table = index.of_record(record, &hardware.sources);
            (landed, replayed) = (landed + rate, replayed + if table.is_none() { rate } else { 0.0 });
            let trial: &Trial = used.entry(table?).or_insert(self.trials[&table?].iter()).next()?;
            let (function, in_function) = (&self.overview.functions[table?.0 as usize], state_at(trial, 0));
            Some(Substitute { function, in_function, outcome: trial.outcome, wrong_points: trial.wrong_points })
        })?;
        if let Some(layer) = builder.tables.software.as_mut().filter(|_| !hardware.campaign.arrays.is_empty()) {
            layer.replayed_share = if landed > 0.0 { replayed / landed } else { 0.0 };
            let share = 100.0 * layer.replayed_share;
            builder.tables.measured.push(format!(
                "{share:.1}% of the faults that land, by rate, do so in code with no IR, and were replayed."
            ));
        }
        Ok(())
    }
}

/// How the call at `level` of a trial's chain ended, given that those inside it gave wrong results.
fn state_at(trial: &Trial, level: usize) -> Outcome {
    match trial.outcome {
        _ if level < trial.wrong_calls => Outcome::Sdc,
        Outcome::Crash => Outcome::Crash,
        Outcome::Masked | Outcome::Sdc | Outcome::Detected => Outcome::Masked,
    }
}

/// The `sdc` and `crash` shares of some outcomes, with their sampling errors as margins.
fn sampled_effect(builder: &mut Builder, outcomes: &[Outcome], owner: impl Fn() -> String) -> Row {
    let trials = outcomes.len() as u64;
    let share = |wanted: Outcome| {
        let count = outcomes.iter().filter(|&&outcome| outcome == wanted).count() as u64;
        let value = if trials == 0 { f64::from(wanted == Outcome::Sdc) } else { count as f64 / trials as f64 };
        Probability { value, margin: clopper_pearson(count, trials, builder.tables.confidence).margin_around(value) }
    };
    let effect = crate::model::Effect { sdc: share(Outcome::Sdc), crash: share(Outcome::Crash) };
    builder.effect(effect, owner)
}

/// Adds the calls that the model does not declare. It must come after those that it does.
fn add_measured_calls(builder: &mut Builder, mutants: &Mutated) -> Result<(), Problem> {
    let functions = &builder.tables.functions;
    let mut under_declared: Vec<usize> = (0..functions.len()).filter(|&it| !functions[it].callers.is_empty()).collect();
    let mut handed: BTreeMap<(u32, u32), Vec<Outcome>> = BTreeMap::new();
    // A detected fault goes by way of no call.
    for trial in mutants.trials.values().flatten().filter(|trial| trial.outcome != Outcome::Detected) {
        for (level, pair) in trial.chain.windows(2).enumerate().take(trial.wrong_calls) {
            handed.entry((pair[1], pair[0])).or_default().push(state_at(trial, level + 1));
        }
    }

    let (names, entry) = (&mutants.overview.functions, builder.system.program.entry.as_str());
    let mut layer =
        SoftwareLayer { trials: mutants.trials.values().map(|it| it.len() as u64).sum(), ..Default::default() };
    for calls in &mutants.overview.calls {
        // Constructors and exit handlers run outside the entry function, which answers for them.
        let (caller, callee) = (calls.caller.map_or(entry, |it| &names[it as usize]), &*names[calls.callee as usize]);
        let (from, to) = (builder.function(caller), builder.function(callee));
        if to == builder.tables.entry || builder.tables.functions[to].callers.iter().any(|it| it.function == from) {
            continue;
        }
        let outcomes =
            calls.caller.and_then(|caller| handed.get(&(caller, calls.callee))).map_or(&[][..], Vec::as_slice);
        let effect = sampled_effect(builder, outcomes, || format!("{caller} calls {callee}"));
        builder.tables.functions[to].callers.push(Caller { function: from, share: calls.count as f64, effect });
        let ((sdc, crash), trials) = (effect.pair(&builder.tables.numbers.values), outcomes.len() as u64);
        layer.calls.push(MeasuredCall {
            caller: caller.into(),
            callee: callee.into(),
            count: calls.count,
            sdc,
            crash,
            trials,
        });
    }
    (builder.tables.software, builder.mutated) = (Some(layer), names.clone());

    let functions = &builder.tables.functions;
    let edges = functions
        .iter()
        .enumerate()
        .flat_map(|(callee, it)| it.callers.iter().map(move |caller| (caller.function, callee)));
    let graph = Graph::new(functions.len(), edges);
    if builder.tables.propagation == Propagation::NoisyMax {
        if let Some(cycle) = graph.cycles().first() {
            return Err(recursion(builder, cycle));
        }
        under_declared = (0..functions.len()).collect();
    }
    let reached = graph.reachable(under_declared).into_iter().enumerate();
    builder.by_call_graph =
        reached.filter(|(_, reached)| *reached).map(|(function, _)| function).collect::<BTreeSet<_>>();
    Ok(())
}

fn recursion(builder: &Builder, cycle: &[usize]) -> Problem {
    let names: Vec<&str> = cycle.iter().chain(&cycle[..1]).map(|&it| &*builder.tables.functions[it].name).collect();
    let cause = format!("noisy-MAX allows no recursion, and the program has some: {}", names.join(" → "));
    let place = Place::new(&builder.system.program.origin, &["propagation"]);
    Diagnostic::new(Code::Recursion, cause, "write `propagation = stack`, which handles it").at(place).into()
}

fn ways_of_mutants(
    builder: &mut Builder,
    mutants: &Mutated,
    landing: &model::DeclaredLanding,
    array: &str,
) -> Option<Vec<(f64, Landing)>> {
    let (function, fault) = (builder.function(&landing.function), landing.fault);
    let table = TableIndex::new(&mutants.overview).of_declared(builder.system, array, &landing.function, fault)?;
    let (trials, owner) = (&mutants.trials[&table], || format!("{} on {}", landing.function, fault.name()));
    // One way for each set of points that saw wrong results. Crashes and masked runs go with the plain output.
    let mut groups = BTreeMap::<Option<usize>, Vec<Outcome>>::new();
    for trial in trials {
        if builder.by_call_graph.contains(&function) && trial.outcome != Outcome::Detected {
            groups.entry(None).or_default().push(state_at(trial, 0));
        } else if let Some(node) = builder.node_of_points(trial.wrong_points, trial.outcome) {
            groups.entry(Some(node)).or_default().push(Outcome::Sdc);
        } else {
            groups.entry(Some(builder.tables.entry)).or_default().push(trial.outcome);
        }
    }
    let way = |(reaches, outcomes): (Option<usize>, Vec<Outcome>)| {
        let effect = sampled_effect(builder, &outcomes, owner);
        (outcomes.len() as f64 / trials.len() as f64, Landing { function, fault, effect, reaches, early: false })
    };
    Some(groups.into_iter().map(way).collect())
}
