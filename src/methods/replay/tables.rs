//! Turns a campaign's records into tables, by counting those that went the same way.

use std::collections::{BTreeMap, BTreeSet};

use super::coded::CodedSample;
use super::engine::{FaultId, Sample};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::inject::{self, Ending, Outcome, Record};
use crate::jobs::campaign::PerArray;
use crate::jobs::run::{RunSummary, output_key};
use crate::lower::{self, *};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::debug::Source;
use crate::machine::elf::Symbols;
use crate::machine::isa::Isa;
use crate::model::{ArrayKind, CoreMemory, FaultModel, Part, Propagation, System};

/// Stands for code that no symbol covers.
const UNNAMED: &str = "(unnamed)";
/// Jeffreys' prior: half a fault for each of masked, wrong output and a crash.
const PRIOR: f64 = 0.5;

/// A campaign, with what is known of its program's code.
#[derive(Clone)]
pub struct Replayed {
    pub campaign: PerArray<Sample>,
    /// For each of its arrays.
    pub coded: Vec<CodedSample>,
    pub symbols: Symbols,
    /// Of the addresses at which faults landed, where there is debug information.
    pub sources: BTreeMap<u64, Source>,
    /// The functions that the debug information shows to have been inlined.
    pub inlined: BTreeSet<String>,
    /// If a protection repeats calls: the faults that had struck before the call that read them.
    pub early: Option<BTreeSet<FaultId>>,
    /// What the core's description leaves out.
    pub notes: Vec<String>,
    /// See [`inject::Allotment::confidence`].
    pub confidence: Option<f64>,
}

/// Another method's run, which stands for the replay of a fault that has landed.
#[derive(Clone, Copy)]
pub struct Substitute<'a> {
    pub function: &'a str,
    /// How that function's call ended, and how the run did.
    pub in_function: Outcome,
    pub outcome: Outcome,
    pub wrong_points: u32,
}

/// Is offered each fault that lands, with its rate.
type Substitution<'a, 'b> = &'a mut dyn FnMut(&Record, f64) -> Option<Substitute<'b>>;

struct Context<'a, 'b> {
    zones: &'a [ZoneMap],
    replayed: &'a Replayed,
    arrays: BTreeMap<ArrayId, usize>,
    substitute: Substitution<'a, 'b>,
    /// The certain effect that each outcome of a replay amounts to.
    masked: Row,
    sdc: Row,
    crash: Row,
}

impl Context<'_, '_> {
    fn certain(&self, outcome: Outcome) -> Row {
        match outcome {
            Outcome::Masked | Outcome::Detected => self.masked,
            Outcome::Sdc => self.sdc,
            Outcome::Crash => self.crash,
        }
    }
}

impl Findings for Replayed {
    fn run(&self) -> Option<(&RunSummary, &Symbols)> {
        Some((&self.campaign.summary, &self.symbols))
    }

    fn add_upsets(&self, builder: &mut Builder, zones: &[ZoneMap]) -> Result<(), Problem> {
        self.add_samples(builder, zones, &mut |_, _| None)
    }
}

impl Replayed {
    pub fn add_samples(
        &self,
        builder: &mut Builder,
        zones: &[ZoneMap],
        substitute: Substitution,
    ) -> Result<(), Problem> {
        let of_kernel = |instructions| KernelTables { instructions: instructions as f64, ..KernelTables::default() };
        builder.tables.kernel = self.campaign.summary.kernel_instructions.map(of_kernel);
        if !self.campaign.arrays.is_empty() {
            check_function_names(builder, self)?;
            builder.tables.sample_confidence = self.confidence.unwrap_or(builder.tables.confidence);
            let arrays =
                array_ids(&builder.system.core).into_iter().map(|(name, id)| (id, builder.array(&name))).collect();
            let [masked, sdc, crash] =
                [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]].map(|row| builder.tables.numbers.exact(&row));
            let mut context = Context { zones, replayed: self, arrays, substitute, masked, sdc, crash };
            self.campaign
                .arrays
                .iter()
                .zip(&self.coded)
                .for_each(|(sample, coded)| add_sample(builder, sample, coded, &mut context));
            describe_method(builder, &self.campaign.summary);
            self.notes.iter().for_each(|note| builder.approximate(note));
            let has_guard = builder.tables.functions.iter().any(|function| function.guard.is_some());
            if has_guard && self.sources.is_empty() && builder.tables.software.is_none() {
                builder.approximate(
                    "Without debug information, inlined code counts as its caller's: add `-g` to `flags`.",
                );
            }
            super::latency::add_detection_time(builder, &self.campaign.arrays);
        }
        doubt_the_run(builder, &self.campaign);
        Ok(())
    }
}

fn describe_method(builder: &mut Builder, run: &RunSummary) {
    let program = &builder.system.program;
    let has_calls =
        program.propagation == Propagation::NoisyMax || program.functions.iter().any(|it| !it.calls.is_empty());
    if has_calls && builder.tables.software.is_none() {
        builder.approximate(
            "Replay follows each fault to the end: `calls` and `propagation` apply to declared rows alone.",
        );
    }
    for function in &run.untyped {
        builder.approximate(&format!(
            "Without debug information, `{function}` is taken to return what its first result registers hold."
        ));
    }
    let is_data = |array: &crate::model::Array| {
        !matches!(array.kind, ArrayKind::Tags { .. } | ArrayKind::Control | ArrayKind::Tlb { .. })
    };
    let only_data = if builder.system.core.arrays.iter().all(is_data) { "; only data bits are struck" } else { "" };
    let no_kernel = if run.chip.is_some() { "" } else { "no kernel code and " };
    builder.approximate(&format!("The simulated core runs {no_kernel}no mispredicted path{only_data}."));
    let detects = |guard: &Guard| guard.row.pair(&builder.tables.numbers.values).1 > 0.0;
    if builder.tables.functions.iter().flat_map(|function| &function.guard).any(detects) {
        builder.approximate("In measured code, a function detects only the faults that would have failed the run.");
    }
}

pub(super) fn notes_on_floats(core: &CoreConfig, isa: Isa) -> Vec<String> {
    let Some(((held, physical), &most)) = core.float_slots(isa).zip(isa.facts().float_slots.last()) else {
        return Vec::new();
    };
    let unrenamed = "The floating-point registers have no entry to spare, so they are not renamed.";
    let partial = format!(
        "The floating-point registers hold the first {held} of the {most} registers of 64 bits that {} can have; \
         if the program uses the others, those are not struck.",
        isa.name()
    );
    let notes = [(core.out_of_order && held == physical, unrenamed.into()), (held < most, partial)];
    notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect()
}

/// A name that the program lacks would match no fault, and so change nothing without a word.
fn check_function_names(builder: &Builder, Replayed { symbols, inlined, .. }: &Replayed) -> Result<(), Problem> {
    let (system, program) = (builder.system, &builder.system.program);
    let declared = program.functions.iter().filter(|function| function.name != program.entry);
    let declared = declared.map(|function| (&function.name, &program.origin, "function"));
    let protected = system.protections.iter().map(|protect| (&protect.part, "protect"));
    let parts = protected.chain(system.candidates.iter().map(|candidate| (&candidate.part, "candidate")));
    let protected = parts.clone().filter_map(|(part, keyword)| match part {
        Part::Function(name) => Some((name, &system.origin, keyword)),
        _ => None,
    });
    let known: BTreeSet<&str> =
        symbols.functions().map(|symbol| &symbol.name).chain(&builder.mutated).chain(inlined).map(|it| &**it).collect();
    for (part, keyword) in parts {
        if let Part::Array(name) = part
            && known.contains(name.as_str())
        {
            let cause = format!("`{name}` names both an array and a function of the program");
            let place = Place::new(&system.origin, &[&format!("{keyword} {name}")]);
            return Err(Diagnostic::new(Code::AmbiguousName, cause, "rename the array").at(place).into());
        }
    }
    let Some((name, origin, keyword)) = declared.chain(protected).find(|it| !known.contains(it.0.as_str())) else {
        return Ok(());
    };
    let place = Place::new(origin, &[&format!("{keyword} {name}")]);
    if let Some((cause, fix)) = unstruck_memory(system, name) {
        return Err(Diagnostic::new(Code::UnknownName, cause, fix).at(place).into());
    }
    let arrays = system.core.arrays.iter().map(|array| array.name.as_str());
    let variant =
        known.iter().copied().find(|it| it.strip_prefix(name.as_str()).is_some_and(|end| end.starts_with('.')));
    let fix = match variant.or_else(|| closest(name, known.iter().copied().chain(arrays))) {
        Some(other) => format!("did you mean `{}`?", crate::syntax::spell(other)),
        None => "if the compiler inlined it, add `-g` to `flags` or mark it `__attribute__((noinline))`; keep the binary's symbols".into(),
    };
    let cause = format!("the program `{}` has no function `{name}`", program.origin.name);
    Err(Diagnostic::new(Code::UnknownName, cause, fix).at(place).into())
}

/// Why a memory of this name cannot be protected, and the fix.
fn unstruck_memory(system: &System, name: &str) -> Option<(String, String)> {
    if system.core.memories.iter().any(|memory| memory.name == name) {
        return Some((
            format!("the memory `{name}` is not struck, so it cannot be protected"),
            "give it `struck = true`".into(),
        ));
    }
    let region = system.program.code.as_ref()?.firmware.as_ref()?.memory.iter().find(|region| region.name == name)?;
    let cause =
        format!("`{name}` is a `memory` region of the program, and those are not struck: only a core's `memory` is");
    let (start, size) = (region.addresses.start, (region.addresses.end - region.addresses.start) >> 10);
    let fix =
        match system.core.memories.iter().find(|memory| memory.struck && memory.start.is_none_or(|it| it == start)) {
            Some(memory) => format!("write the core's name for it, `{}`", crate::syntax::spell(&memory.name)),
            None => format!(
                "add `memory {} {{ start = {start:#x}, size = {size} KiB }}` to the core",
                crate::syntax::spell(name)
            ),
        };
    Some((cause, fix))
}

fn add_sample(builder: &mut Builder, sample: &Sample, coded: &CodedSample, context: &mut Context) {
    let array = context.arrays[&sample.array];
    let mut counts: BTreeMap<Route, (u64, f64)> = BTreeMap::new();
    let (mut lines, mut variables) = (BTreeMap::<_, u64>::new(), BTreeMap::<_, u64>::new());
    let Replayed { campaign, symbols, .. } = context.replayed;
    // Chance can make the clusters that count add up to more than all events.
    let counted = sample.records.iter().filter(|record| record.counts()).count();
    let live = sample.live.min(sample.records.len() as f64 / counted as f64);
    let rate = builder.tables.arrays[array].raw_fit * live / sample.records.len() as f64;
    let (mut taken, mut system_crashes) = (Vec::new(), BTreeMap::<_, u64>::new());
    let changed =
        coded.changed.iter().map(|(_, checking, record)| (record, Fates::ABSENT.with(*checking, Fate::Passes)));
    for (record, fates) in
        sample.records.iter().zip(coded.fates.iter().copied().chain(std::iter::repeat(Fates::default()))).chain(changed)
    {
        let trial = record.landing.as_ref().and_then(|_| (context.substitute)(record, rate));
        let route = Route { fates, ..route(builder, array, record, trial, context) };
        counts.entry(route).or_default().0 += 1;
        let line = record.landing.as_ref().and_then(|landing| context.replayed.sources.get(&landing.pc)?.line.as_ref());
        line.into_iter().for_each(|line| *lines.entry((route, line)).or_default() += 1);
        if let Some((areas, address)) = campaign.summary.areas.as_ref().zip(record.address) {
            *variables.entry((route, areas.name(symbols, address))).or_default() += 1;
        }
        if let (Some(kernel), Destination::Function(landing)) = (&mut builder.tables.kernel, route.to) {
            if record.landing.as_ref().is_some_and(|read| symbols.is_in_kernel(read.pc)) {
                kernel.functions.insert(builder.tables.functions[landing.function].name.clone());
            }
            // Where a declared row decides, the replay does not.
            if record.ending == Some(Ending::SystemCrash) && landing.reaches.is_some() {
                *system_crashes.entry(route).or_default() += 1;
            }
        }
        taken.push((route, trial.map_or(record.outcome, |trial| trial.outcome), line.cloned()));
    }
    if !sample.records.is_empty() {
        for (route, prior) in possible_routes(builder, array, context) {
            counts.entry(route).or_default().1 += prior;
        }
    }
    let faults = sample.records.len() as u64;
    let (seen, prior): (Vec<u64>, _) = counts.values().copied().unzip();
    let chances: Vec<f64> = seen.iter().map(|&count| live * count as f64 / faults as f64).collect();
    let routes: Vec<Route> = counts.into_keys().collect();
    for ((route, (file, line)), count) in lines {
        let route = routes.partition_point(|other| *other < route);
        let share = count as f64 / seen[route] as f64;
        builder.tables.lines.push(LineShare { array, route, file: file.clone(), line: *line, share });
    }
    for ((route, (name, kind)), count) in variables {
        let route = routes.partition_point(|other| *other < route);
        let share = count as f64 / seen[route] as f64;
        builder.tables.variables.push(VariableShare { array, route, name: name.to_owned(), kind, share });
    }
    for (route, count) in system_crashes {
        let route = routes.partition_point(|other| *other < route);
        let share = RouteShare { array, route, share: count as f64 / seen[route] as f64 };
        builder.tables.kernel.iter_mut().for_each(|kernel| kernel.system_crashes.push(share));
    }
    let sampled = |(record, (route, outcome, line)): (&Record, (Route, _, _))| SampledFault {
        record: record.clone(),
        outcome,
        route: routes.partition_point(|other| *other < route),
        line,
    };
    let each = sample.records.iter().zip(taken).map(sampled).collect();
    builder.tables.upsets[array] = Upset {
        array,
        row: builder.tables.numbers.exact(&chances),
        routes,
        counts: Some(Counts {
            live,
            faults,
            trials: faults,
            seen: seen.iter().map(|&it| it as f64).collect(),
            prior,
            capped: sample.capped,
            hits: seen,
            sample: each,
        }),
    };
}

/// The struck memory that holds an address.
fn memory_at(builder: &Builder, address: Option<u64>) -> Option<usize> {
    let (address, memories) = (address?, &builder.system.core.memories);
    let holds = |memory: &&CoreMemory| {
        memory.struck && memory.start.is_none_or(|start| (start..start + memory.bytes).contains(&address))
    };
    memories.iter().find(holds).map(|memory| builder.array(&memory.name))
}

/// From the point at which a fault meets something that the model declares, the declaration applies.
fn route(builder: &mut Builder, array: usize, record: &Record, trial: Option<Substitute>, context: &Context) -> Route {
    let through = record.moved_to.map(|holder| match holder {
        inject::Holder::Array(id) => context.arrays.get(&id).map_or(Holder::Memory, |&it| Holder::Array(it)),
        inject::Holder::Memory => memory_at(builder, record.address).map_or(Holder::Memory, Holder::Array),
    });
    let declared = match through {
        Some(Holder::Array(reached)) => builder.arrivals.get(&(reached, array)).copied(),
        _ => None,
    };
    let to = match (declared, &record.landing) {
        (Some(table), _) => Destination::Upset(table),
        (None, None) if record.outcome == Outcome::Masked => Destination::Unread,
        (None, _) => Destination::Function(landing(builder, array, record, trial, context)),
    };
    Route { zone: Some(context.zones[array].zone(record)), through, ..Route::to(to) }
}

fn landing(
    builder: &mut Builder,
    array: usize,
    record: &Record,
    trial: Option<Substitute>,
    context: &Context,
) -> Landing {
    let landing = record.landing.as_ref();
    let source = landing.and_then(|landing| context.replayed.sources.get(&landing.pc));
    // The rows that the model declares for a function also serve what was inlined into it.
    let has_rows = |name: &&str| builder.system.program.functions.iter().any(|it| it.name == *name && it.has_rows());
    let declared = source.and_then(|it| it.functions.iter().map(String::as_str).find(has_rows));
    let inlined = source.and_then(Source::inlined).map(|innermost| declared.unwrap_or(innermost));
    let name = trial.map(|it| it.function).or(inlined).or(landing.and_then(|landing| landing.function.as_deref()));
    let (function, fault) = (builder.function(name.unwrap_or(UNNAMED)), landing.map_or(FaultModel::Wdo, |it| it.model));
    let read_from = match landing.map(|landing| landing.from) {
        Some(inject::Holder::Array(id)) => context.arrays.get(&id).copied(),
        Some(inject::Holder::Memory) => memory_at(builder, record.address),
        None => None,
    };
    if let Some(effect) = builder.declared_effect(function, fault, read_from.unwrap_or(array)) {
        return Landing { function, fault, effect, reaches: None, early: false };
    }
    let (outcome, points) = match trial {
        Some(trial) if builder.by_call_graph.contains(&function) && trial.outcome != Outcome::Detected => {
            return Landing {
                function,
                fault,
                effect: context.certain(trial.in_function),
                reaches: None,
                early: false,
            };
        }
        Some(trial) => (trial.outcome, trial.wrong_points),
        None => (record.outcome, record.wrong_points),
    };
    // Inlined code has no call to go by, so all that it reads from memory is taken to have been wrong before.
    let is_early = |early: &BTreeSet<FaultId>| {
        let from_memory = inlined.is_some() && record.address.is_some();
        from_memory
            || context.arrays.iter().any(|(&id, &index)| {
                index == array && inlined.is_none() && early.contains(&(id, record.bit, record.cycle))
            })
    };
    let early = context.replayed.early.as_ref().is_some_and(is_early);
    match builder.node_of_points(points, outcome) {
        Some(node) => Landing { function, fault, effect: context.sdc, reaches: Some(node), early },
        None => {
            Landing { function, fault, effect: context.certain(outcome), reaches: Some(builder.tables.entry), early }
        }
    }
}

/// The ways that a fault could have gone, with their prior counts. An interval must allow for each, seen or not.
fn possible_routes(builder: &mut Builder, array: usize, context: &Context) -> Vec<(Route, f64)> {
    let every_point = (1u64 << lower::criteria(builder.system).observed.len()) - 1;
    let reaches = builder.node_of_points(every_point as u32, Outcome::Sdc);
    let replayed = |function| {
        let landing = |effect| Landing { function, fault: FaultModel::Wdo, effect, reaches, early: false };
        [context.sdc, context.crash].map(|effect| Destination::Function(landing(effect)))
    };
    let unnamed = builder.function(UNNAMED);
    let [sdc, crash] = replayed(unnamed);
    let route = |zone, to| Route { zone: Some(zone), ..Route::to(to) };
    let caught = |node| Landing {
        function: unnamed,
        fault: FaultModel::Wdo,
        effect: context.sdc,
        reaches: Some(node),
        early: false,
    };
    let detected = builder.tables.detection.map(caught).map(Destination::Function);
    let mut routes = Vec::new();
    let zones = builder.tables.arrays[array].zones.iter().enumerate().filter(|(_, zone)| zone.bits > 0);
    for (index, zone) in zones.clone() {
        routes.extend(
            [Destination::Unread, sdc, crash]
                .into_iter()
                .chain(detected)
                .map(|to| (route(index, to), PRIOR * zone.share)),
        );
    }
    let first = zones.map(|(index, _)| index).next().unwrap_or(0);
    let guarded = builder.tables.functions.iter().enumerate().filter(|(_, function)| function.guard.is_some());
    let general = builder.effects.iter().map(|(&(function, fault), &effect)| (function, fault, effect));
    let by_array = builder.array_effects.iter().map(|(&(function, _), &effect)| (function, FaultModel::Wdo, effect));
    let declared = general.chain(by_array).map(|(function, fault, effect)| {
        Destination::Function(Landing { function, fault, effect, reaches: None, early: false })
    });
    let moved = builder.arrivals.iter().filter(|((_, from), _)| *from == array).map(|(_, &it)| Destination::Upset(it));
    let others = guarded.flat_map(|(function, _)| replayed(function)).chain(declared).chain(moved);
    routes.extend(others.map(|to| (route(first, to), 0.0)));
    routes
}

/// A program that lacks its arguments or its input mostly ends at once, and would pass for a safe one.
fn doubt_the_run(builder: &mut Builder, campaign: &PerArray<Sample>) {
    const CHECK: &str = "see with `syra run` that it does its work, and check its `args`, `stdin` and `inputs`.";
    let (run, mut records) = (&campaign.summary, campaign.arrays.iter().flat_map(|it| &it.records).peekable());
    let is_quiet =
        |record: &Record| !matches!(record.outcome, Outcome::Sdc | Outcome::Detected) && record.wrong_points == 0;
    if run.exit != 0 {
        builder.approximate(&format!("The fault-free run exits with status {}: {CHECK}", run.exit));
    } else if run.stdout == output_key(b"") && records.peek().is_some() && records.all(is_quiet) {
        builder.approximate(&format!("The program prints nothing, and no fault gave wrong results: {CHECK}"));
    }
}
