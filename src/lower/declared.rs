//! Builds a system's tables from what its model declares, leaving the rest to [`super::measured`].

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::tables::*;
use super::{Place, Problem, Results, Software};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::inject::{Outcome, Record};
use crate::jobs::hardware::{Measured, Sample};
use crate::jobs::mutants::output_key;
use crate::model::{self, Effect, FaultModel, Part, Probability, Propagation, System};

pub(super) struct Builder<'a> {
    pub system: &'a System,
    pub tables: Tables,
    arrays: FxHashMap<&'a str, usize>,
    functions: FxHashMap<String, usize>,
    /// The array and the zone of each region and buffer.
    pub zones: FxHashMap<String, (usize, usize)>,
    /// The declared row of each function and fault model.
    pub effects: FxHashMap<(usize, FaultModel), Row>,
    /// The tables for upsets that moved, by the array that they reached and the one that they came from.
    pub arrivals: FxHashMap<(usize, usize), usize>,
    pub software: &'a Software,
    /// The rows with `from`, by function and by their place in it.
    pub array_effects: FxHashMap<(usize, usize), Row>,
    /// The functions whose mutants go by way of the call graph, since a declared call or noisy-MAX lies on their way.
    pub by_call_graph: BTreeSet<usize>,
    /// The nodes of [`Builder::node_of_points`].
    pub point_sets: FxHashMap<(u32, bool), usize>,
}

pub(super) fn tables(
    system: &System,
    rates: &[u64],
    estimates: &[super::Estimate],
    results: Option<&Results>,
    software: &Software,
) -> Result<Tables, Problem> {
    let (campaign, flips) = match results {
        Some(Results::Campaign(campaign, symbols)) => (Some((campaign, symbols)), &[][..]),
        Some(Results::Tasks(flips)) => (None, &flips[..]),
        Some(Results::Unneeded) | None => (None, &[][..]),
    };
    let mut builder = Builder::new(system, rates, software);
    match &system.program.tasks {
        Some(graph) => builder.add_tasks(graph, flips)?,
        None => builder.add_functions()?,
    }
    if system.program.code.is_some() && campaign.is_none_or(|(campaign, _)| campaign.arrays.is_empty()) {
        builder.check_unmeasured_names()?;
    }
    builder.add_upsets()?;
    builder.add_estimates(estimates);
    let zones = builder.add_regions(campaign.map(|(_, symbols)| symbols))?;
    builder.add_guards();
    if let Some((campaign, symbols)) = campaign {
        builder.add_measurements(campaign, symbols, &zones)?;
        builder.doubt_the_run(campaign);
    }
    let known = |(array, upset): (&Array, &Upset)| {
        !upset.routes.is_empty()
            || upset.counts.is_some()
            || system.program.tasks.is_some()
            || system.upset(&array.name, None).is_some()
    };
    assert!(builder.tables.arrays.iter().zip(&builder.tables.upsets).all(known), "an array is declared or measured");
    Ok(builder.tables)
}

impl<'a> Builder<'a> {
    /// Table `n` is for the upsets that strike array `n`.
    fn new(system: &'a System, rates: &[u64], software: &'a Software) -> Self {
        let array = |(index, array): (usize, &model::Array)| {
            let per_bit = f64::from_bits(rates[index]);
            Array {
                name: array.name.clone(),
                bits: array.bits,
                raw_fit: array.bits as f64 * per_bit * system.relative_flux(),
                settled: None,
                upset: index,
                zones: vec![Zone { name: array.name.clone(), bits: array.bits, share: 1.0, guard: None }],
            }
        };
        let arrays = &system.core.arrays;
        let tables = Tables {
            origin: system.origin.clone(),
            modes: system.modes.clone(),
            arrays: arrays.iter().enumerate().map(array).collect(),
            upsets: (0..arrays.len()).map(empty_upset).collect(),
            functions: Vec::new(),
            entry: 0,
            propagation: system.program.propagation,
            numbers: Numbers::default(),
            confidence: system.campaign.confidence,
            seed: system.campaign.seed,
            schedules: Vec::new(),
            outputs: Vec::new(),
            software: None,
            lines: Vec::new(),
            measured: Vec::new(),
            approximations: Vec::new(),
        };
        let arrays = arrays.iter().enumerate().map(|(index, array)| (array.name.as_str(), index)).collect();
        let (functions, zones, effects, arrivals, array_effects, by_call_graph, point_sets) = Default::default();
        Self {
            system,
            tables,
            arrays,
            functions,
            zones,
            effects,
            arrivals,
            software,
            array_effects,
            by_call_graph,
            point_sets,
        }
    }

    pub fn array(&self, name: &str) -> usize {
        self.arrays[name]
    }

    /// Adds the function if it is new.
    pub fn function(&mut self, name: &str) -> usize {
        if let Some(&index) = self.functions.get(name) {
            return index;
        }
        self.functions.insert(name.to_owned(), self.tables.functions.len());
        self.add_node(name.to_owned())
    }

    pub fn add_node(&mut self, name: String) -> usize {
        self.tables.functions.push(Function { name, outside: 1.0, ..Function::default() });
        self.tables.functions.len() - 1
    }

    pub fn approximate(&mut self, note: &str) {
        if !self.tables.approximations.iter().any(|known| known == note) {
            self.tables.approximations.push(note.to_owned());
        }
    }

    pub fn effect(&mut self, effect: Effect, owner: impl Fn() -> String) -> Row {
        let label = |entry: usize| format!("{}: {}", owner(), ["sdc", "crash"][entry]);
        self.tables.numbers.declared(&[effect.sdc, effect.crash], label)
    }

    fn add_functions(&mut self) -> Result<(), Problem> {
        let program = &self.system.program;
        program.functions.iter().for_each(|function| _ = self.function(&function.name));
        self.tables.entry = self.function(&program.entry);
        for (index, function) in program.functions.iter().enumerate() {
            for (place, fault) in FaultModel::ALL.into_iter().enumerate() {
                let Some(effect) = function.on(fault) else { continue };
                // `on any` is one uncertain figure, however many fault models it serves.
                let mut sharing = FaultModel::ALL.into_iter().filter(|&other| function.on(other) == Some(effect));
                let row = match sharing.clone().find(|&other| (other as usize) < place) {
                    Some(earlier) => self.effects[&(index, earlier)],
                    None => {
                        let name = if sharing.nth(1).is_some() { "any" } else { fault.name() };
                        self.effect(effect, || format!("{} on {name}", function.name))
                    }
                };
                self.effects.insert((index, fault), row);
            }
            self.add_array_rows(index, function)?;
            for call in &function.calls {
                let effect = self.effect(call.effect, || format!("{} calls {}", function.name, call.callee));
                let callee = self.function(&call.callee);
                self.tables.functions[callee].callers.push(Caller {
                    function: index,
                    share: call.count as f64,
                    effect,
                });
            }
        }
        if let Some(mutants) = &self.software.mutants {
            self.add_measured_calls(mutants)?;
        }
        if program.code.is_some() {
            self.join_to_entry();
        }
        for (index, function) in self.tables.functions.iter_mut().enumerate() {
            let from_outside = f64::from(index == self.tables.entry || function.callers.is_empty());
            let calls = from_outside + function.callers.iter().map(|caller| caller.share).sum::<f64>();
            function.callers.iter_mut().for_each(|caller| caller.share /= calls);
            function.outside = from_outside / calls;
        }
        if self.system.observations.is_empty() {
            self.add_point(self.tables.entry, None);
        }
        for point in &self.system.observations {
            let function = self.function(&point.function);
            self.add_point(function, Some(point));
        }
        Ok(())
    }

    /// With no fault to land in the code, a function that the model does not declare never goes wrong. Observing it,
    /// as a misspelling does, would read as safety.
    fn check_unmeasured_names(&self) -> Result<(), Problem> {
        let (system, program) = (self.system, &self.system.program);
        let mutated = self.software.mutants.iter().flat_map(|mutants| &mutants.overview.functions);
        let declared = program.functions.iter().map(|function| &function.name).chain([&program.entry]);
        let known: BTreeSet<&str> = declared.chain(mutated).map(String::as_str).collect();
        let observed = system.observations.iter().map(|point| (&point.function, "observe"));
        let protected = system.protections.iter().map(|it| (&it.part, "protect"));
        let parts = protected.chain(system.candidates.iter().map(|it| (&it.part, "candidate")));
        let guarded =
            parts.filter_map(|(part, word)| if let Part::Function(name) = part { Some((name, word)) } else { None });
        let Some((name, word)) = observed.chain(guarded).find(|it| !known.contains(it.0.as_str())) else {
            return Ok(());
        };
        let cause = format!("no fault can reach `{name}`: the model does not declare it, and no array is replayed");
        let fix = match closest(name, known) {
            Some(guess) => format!("did you mean `{guess}`?"),
            None => format!("declare `function {name}` and its calls, or let an array be measured"),
        };
        Err(Diagnostic::new(Code::UnknownName, cause, fix)
            .at(Place::new(&system.origin, &[&format!("{word} {name}")]))
            .into())
    }

    /// A program that lacks its arguments or its input mostly ends at once, and would pass for a safe one.
    fn doubt_the_run(&mut self, campaign: &Measured<Sample>) {
        const CHECK: &str = "see with `syra run` that it does its work, and check its `args`, `stdin` and `inputs`.";
        let (run, mut records) = (&campaign.summary, campaign.arrays.iter().flat_map(|it| &it.records).peekable());
        let is_quiet = |record: &Record| record.outcome != Outcome::Sdc && record.wrong_points == 0;
        if run.exit != 0 {
            self.approximate(&format!("The fault-free run exits with status {}: {CHECK}", run.exit));
        } else if run.stdout == output_key(b"") && records.peek().is_some() && records.all(is_quiet) {
            self.approximate(&format!("The program prints nothing, and no fault gave wrong results: {CHECK}"));
        }
    }

    /// Code has calls that its model leaves out, and their absence must not read as safety.
    fn join_to_entry(&mut self) {
        let (entry, functions) = (self.tables.entry, &mut self.tables.functions);
        if self.tables.propagation == Propagation::NoisyMax {
            functions[entry].callers.clear();
        }
        let mut callees = vec![Vec::new(); functions.len()];
        for (callee, function) in functions.iter().enumerate() {
            function.callers.iter().for_each(|caller| callees[caller.function].push(callee));
        }
        let mut roots: Vec<usize> = (0..functions.len()).collect();
        roots.sort_by_key(|&root| (root != entry, !functions[root].callers.is_empty()));
        let (mut reached, mut joined) = (vec![false; functions.len()], false);
        let effect = self.tables.numbers.exact(&[1.0, 0.0]);
        for root in roots {
            if !reached[root] && root != entry {
                functions[root].callers.push(Caller { function: entry, share: 1.0, effect });
                joined = true;
            }
            let mut waiting = vec![root];
            while let Some(next) = waiting.pop() {
                reached[next] = true;
                waiting.append(&mut callees[next]);
            }
        }
        if joined {
            self.approximate(
                "Wrong results of a declared function with no declared caller reach the output, and no other point.",
            );
        }
    }

    /// With no rows given, `sdc` and `crash` map to themselves.
    pub fn add_point(&mut self, function: usize, rows: Option<&model::Observation>) {
        let (modes, name) = (&self.system.modes, self.tables.functions[function].name.clone());
        let mut row = |seen: &str, entries: Option<&Vec<Probability>>| {
            let itself: Vec<_> = modes.iter().map(|mode| Probability::exactly(f64::from(mode == seen))).collect();
            let label = |mode: usize| format!("observe {name} on {seen}: {}", modes[mode]);
            self.tables.numbers.declared(entries.unwrap_or(&itself), label)
        };
        let (on_sdc, on_crash) = (row("sdc", rows.map(|it| &it.on_sdc)), row("crash", rows.map(|it| &it.on_crash)));
        self.tables.functions[function].point = Some(Point { on_sdc, on_crash });
    }

    fn add_upsets(&mut self) -> Result<(), Problem> {
        for upset in &self.system.upsets {
            if let Some(from) = &upset.from {
                let array = self.array(&upset.array);
                self.arrivals.insert((array, self.array(from)), self.tables.upsets.len());
                self.tables.upsets.push(empty_upset(array));
            }
        }
        self.system.upsets.iter().try_for_each(|upset| self.add_upset(upset))
    }

    fn add_upset(&mut self, upset: &model::Upset) -> Result<(), Problem> {
        let array = self.array(&upset.array);
        let (index, head) = match &upset.from {
            Some(from) => (self.arrivals[&(array, self.array(from))], format!("upset {} from {from}", upset.array)),
            None => (array, format!("upset {}", upset.array)),
        };
        let (mut entries, mut names, mut destinations) = (Vec::new(), Vec::new(), Vec::new());
        for landing in upset.landings.iter().filter(|landing| landing.probability != Probability::ZERO) {
            let name = format!("{}.{}", landing.function, landing.fault.name());
            let Some(ways) = self.ways_of(landing, &upset.array) else {
                let cause = format!("a fault can land as `{name}`, and nothing says what it then does");
                let (function, fault) = (&landing.function, landing.fault.name());
                let otherwise = match self.software.mutants {
                    Some(_) => {
                        "no such instruction of a function of that name runs, so mutants cannot measure it".into()
                    }
                    None => format!("or measure it with `software = mutants`, or remove `{head}` to measure the array"),
                };
                let fix = format!("give `{function}` a row `on {fault} {{ … }}`; {otherwise}");
                let place = Place::new(&self.system.origin, &[&head, &name]);
                return Err(Diagnostic::new(Code::MissingRow, cause, fix).at(place).into());
            };
            let Probability { value, margin } = landing.probability;
            for (share, way) in ways {
                destinations.push(Destination::Function(way));
                entries.push(Probability { value: share * value, margin: share * margin });
                names.push(name.clone());
            }
        }
        for step in &upset.moves {
            let to = self.array(&step.to);
            destinations.push(Destination::Upset(self.arrivals.get(&(to, array)).copied().unwrap_or(to)));
            entries.push(step.probability);
            names.push(step.to.clone());
        }
        let row = self.tables.numbers.declared(&entries, |entry| format!("{head}: {}", names[entry]));
        let routes = destinations.into_iter().map(|to| Route { zone: None, through: None, to }).collect();
        self.tables.upsets[index] = Upset { array, row, routes, counts: None };
        Ok(())
    }

    fn add_guards(&mut self) {
        let mut guards = FxHashMap::default();
        for protect in &self.system.protections {
            let protection = &protect.protection;
            let guard = guards.entry(&protection.origin).or_insert_with(|| self.tables.guard(protection)).clone();
            match &protect.part {
                Part::Array(name) => {
                    let array = self.array(name);
                    self.tables.arrays[array].zones[0].guard = Some(guard);
                }
                Part::Region(name) => {
                    let (array, zone) = self.zones[name];
                    self.tables.arrays[array].zones[zone].guard = Some(guard);
                }
                Part::Function(name) => {
                    let function = self.function(name);
                    self.tables.functions[function].guard = Some(guard);
                    self.approximate(OPTIMISTIC);
                }
            }
        }
        for candidate in &self.system.candidates {
            if let Part::Function(name) = &candidate.part {
                self.function(name);
            }
        }
    }
}

impl Tables {
    /// Adds a protection's row, to be put in place by the caller.
    pub fn guard(&mut self, protection: &model::Protection) -> Guard {
        let name = protection.origin.name.clone();
        let label = |entry: usize| format!("protection {name}: {}", ["corrects", "detects"][entry]);
        let row = self.numbers.declared(&[protection.corrects, protection.detects], label);
        Guard { name, row, area: protection.area, time: protection.time }
    }
}

fn empty_upset(array: usize) -> Upset {
    Upset { array, row: Row::default(), routes: Vec::new(), counts: None }
}
