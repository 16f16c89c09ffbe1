//! Writes a system's tables as text.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::margins::{FrozenMargin, shortfall};
use super::radiation;
use crate::analysis::Metrics;
use crate::lower::{Destination, Flows, Function, Landing, Row, Shares, Tables};
use crate::model::{FaultModel, Metric, Propagation, System};
use crate::syntax::spell;

/// The version of the names and conventions of the text.
const FORMAT: u32 = 1;
/// Functions that stand for what has no place in the code.
const UNREAD: &str = "(never read)";
const DETECTED: &str = "(detected)";
const UNCERTAIN: &str = "(uncertainty)";
/// Turns shares of calls into counts.
const CALLS: f64 = 1e15;

/// What the faults of one model from one array do to one function. All are shares of the array's upsets.
#[derive(Default)]
struct Harm {
    chance: f64,
    crash: f64,
    /// By the function that gives wrong results.
    wrong: BTreeMap<usize, f64>,
}

struct Frozen<'a> {
    tables: &'a Tables,
    /// By function, array and fault model.
    harms: BTreeMap<(usize, usize, FaultModel), Harm>,
    /// For each array: the shares that are never read, and that its regions detect.
    others: Vec<(f64, f64)>,
    text: String,
}

/// Whether the array's protections are worked into its figures, as those of its regions and of its clusters must be.
fn folds_protections(tables: &Tables, array: usize) -> bool {
    tables.arrays[array].zones[1..].iter().any(|zone| zone.guard.is_some())
        || tables.upsets[tables.arrays[array].upset].routes.iter().any(|route| route.fates.are_stated())
}

/// A declared protection covers all of its function, so the faults that it misses get a function of their own.
fn with_early_faults_apart(tables: &Tables) -> Tables {
    let (mut apart, mut twins) = (tables.clone(), BTreeMap::new());
    for route in apart.upsets.iter_mut().flat_map(|upset| &mut upset.routes) {
        let Destination::Function(landing) = &mut route.to else { continue };
        let function = &tables.functions[landing.function];
        if function.guard.is_some() && tables.guard_of(landing).is_none() {
            landing.function = *twins.entry(landing.function).or_insert_with(|| {
                let name = format!("{} (wrong before the call)", function.name);
                apart.functions.push(Function { name, outside: 1.0, ..Function::default() });
                apart.functions.len() - 1
            });
        }
    }
    apart
}

macro_rules! line {
    ($frozen:expr, $($format:tt)*) => { writeln!($frozen.text, $($format)*).expect("a string takes any text") };
}

/// `stem` starts the name of its file.
pub fn frozen(system: &System, tables: &Tables, metrics: &Metrics, stem: &str) -> String {
    let tables = &with_early_faults_apart(tables);
    let mut frozen = Frozen { tables, harms: BTreeMap::new(), others: Vec::new(), text: String::new() };
    frozen.gather();
    line!(
        frozen,
        "// A system frozen by `syra emit`, format {FORMAT}: every figure is declared, and the metrics are those that it had."
    );
    line!(
        frozen,
        "// Faults in `{UNCERTAIN}` never happen. Their margins keep each interval at least as high as it was.\n"
    );
    let name = |suffix: &str| spell(&format!("{}_{suffix}", system.name()));
    frozen.hardware(&name, system, stem);
    frozen.program(&name("program"), system, metrics);
    frozen.system(&name, system, metrics);
    frozen.text
}

impl Frozen<'_> {
    fn gather(&mut self) {
        let (tables, values) = (self.tables, &self.tables.numbers.values);
        let flows = Flows::new(tables);
        let visits = flows.visits(values);
        for array in 0..tables.arrays.len() {
            let (protection, folded) = (flows.protection(array, values), folds_protections(tables, array));
            let passes = |zone| if folded { protection(zone).passes } else { 1.0 };
            let mut unread: f64 = flows.escapes(array, values).map(|(zone, chance)| chance * passes(zone)).sum();
            flows.landings(array, values, &visits, |zone, landing: &Landing, chance| {
                let (chance, (sdc, crash)) = (chance * passes(zone), landing.effect.pair(values));
                if chance > 0.0 {
                    let harm = self.harms.entry((landing.function, array, landing.fault)).or_default();
                    (harm.chance, harm.crash, unread) =
                        (harm.chance + chance, harm.crash + chance * crash, unread - chance);
                    *harm.wrong.entry(tables.wronged(landing)).or_default() += chance * sdc;
                }
            });
            let detected = flows.escapes(array, values).map(|(zone, chance)| chance * protection(zone).detects);
            self.others.push((unread, if folded { detected.sum() } else { 0.0 }));
        }
    }

    fn function_name(&self, function: usize) -> String {
        spell(&self.tables.functions[function].name)
    }

    fn hardware(&mut self, name: &dyn Fn(&str) -> String, system: &System, stem: &str) {
        line!(self, "environment {} {{ {} }}\n", name("place"), radiation::environment_fields(system, stem));
        for (array, declared) in self.tables.arrays.iter().zip(&system.core.arrays) {
            let fields = radiation::cell_fields(system, stem, &declared.cell, array);
            line!(self, "cell {} {{ {fields} }}", name(&format!("{}_cell", array.name)));
        }
        line!(self, "\ncore {} {{", name("core"));
        for array in &self.tables.arrays {
            let cell = name(&format!("{}_cell", array.name));
            line!(self, "    array {} {{ cell = {cell}, size = {} bit }}", spell(&array.name), array.bits);
        }
        line!(self, "}}\n");
    }

    fn program(&mut self, name: &str, system: &System, metrics: &Metrics) {
        let tables = self.tables;
        line!(self, "program {name} {{\n    entry = {}", self.function_name(tables.entry));
        let from_metrics = metrics.mttf_hours.zip(metrics.epf).map(|(hours, runs)| hours * 3600.0 / runs);
        let measured = metrics.run_seconds;
        if let Some(seconds) = system.program.period.or(system.program.runtime).or(measured).or(from_metrics) {
            line!(self, "    runtime = {seconds:e} s");
        }
        if tables.propagation == Propagation::NoisyMax {
            line!(self, "    propagation = noisy_max");
        }
        let calls = self.calls();
        for (function, calls) in calls.iter().enumerate() {
            line!(self, "\n    function {} {{", self.function_name(function));
            self.rows(function);
            calls.iter().for_each(|call| line!(self, "        calls {call}"));
            line!(self, "    }}");
        }
        line!(self, "\n    function {} {{ on any {{ sdc = 0 }} }}", spell(UNREAD));
        line!(self, "    function {} {{ on any {{ crash = 1 }} }}", spell(DETECTED));
        line!(self, "    function {} {{ on any {{ sdc = 1 }} }}\n}}\n", spell(UNCERTAIN));
    }

    /// Whether wrong results of the function simply are the entry's, so that a plain `sdc` can say so.
    fn feeds_entry(&self, function: usize) -> bool {
        let (entry, it) = (self.tables.entry, &self.tables.functions[function]);
        let called_by_it =
            self.tables.functions.iter().flat_map(|other| &other.callers).any(|by| by.function == function);
        let wronged = self.harms.values().any(|harm| harm.wrong.contains_key(&function));
        function != entry && it.callers.is_empty() && it.point.is_none() && !called_by_it && !wronged
    }

    /// The text after `calls`, by caller.
    fn calls(&self) -> Vec<Vec<String>> {
        let (tables, values) = (self.tables, &self.tables.numbers.values);
        let mut calls = vec![Vec::new(); tables.functions.len()];
        for (index, function) in tables.functions.iter().enumerate() {
            let name = self.function_name(index);
            // The entry's one call from outside fixes the scale of its others.
            let scale = if index == tables.entry { 1.0 / function.outside } else { CALLS };
            for caller in &function.callers {
                let (count, (sdc, crash)) = ((caller.share * scale).round().max(1.0), caller.effect.pair(values));
                let count = if function.callers.len() == 1 && index != tables.entry { 1.0 } else { count };
                calls[caller.function].push(format!("{name} {{ count = {count}, sdc = {sdc}, crash = {crash} }}"));
            }
            if function.callers.is_empty() && index != tables.entry {
                calls[tables.entry].push(if self.feeds_entry(index) { name } else { format!("{name} {{ sdc = 0 }}") });
            }
        }
        calls[tables.entry].extend([spell(UNREAD), spell(DETECTED), format!("{} {{ sdc = 0 }}", spell(UNCERTAIN))]);
        calls
    }

    fn rows(&mut self, function: usize) {
        let own = if self.feeds_entry(function) { self.tables.entry } else { function };
        let mut rows = Vec::new();
        for (&(_, array, fault), harm) in
            self.harms.range((function, 0, FaultModel::Wdo)..(function + 1, 0, FaultModel::Wdo))
        {
            let share = |part: f64| (part / harm.chance).min(1.0);
            let sdc = share(harm.wrong.get(&own).copied().unwrap_or(0.0));
            let others = harm.wrong.iter().filter(|&(&target, &part)| target != own && part > 0.0);
            let reaches = others.map(|(&target, &part)| {
                format!(", reaches {} {{ sdc = {} }}", self.function_name(target), share(part))
            });
            let (array, crash) = (spell(&self.tables.arrays[array].name), share(harm.crash));
            rows.push(format!(
                "on {} from {array} {{ sdc = {sdc}, crash = {crash}{} }}",
                fault.name(),
                String::from_iter(reaches)
            ));
        }
        rows.iter().for_each(|row| line!(self, "        {row}"));
    }

    fn mapping(&self, row: Row) -> String {
        let entries = self.tables.point_modes().zip(row.of(&self.tables.numbers.values));
        entries.map(|(mode, chance)| format!("{} = {chance}", spell(mode))).collect::<Vec<_>>().join(", ")
    }

    fn upset(&mut self, array: usize, metrics: &Metrics) -> FrozenMargin {
        line!(self, "\n    upset {} {{", spell(&self.tables.arrays[array].name));
        let landings = self.harms.iter().filter(|((_, from, _), _)| *from == array);
        let landed: f64 = landings.clone().map(|(_, harm)| harm.chance).sum();
        let mut entries: Vec<String> = landings
            .map(|(&(function, _, fault), harm)| {
                format!("{}.{} = {}", self.function_name(function), fault.name(), harm.chance.min(1.0))
            })
            .collect();
        let (unread, detected) = self.others[array];
        for (name, chance) in [(UNREAD, unread), (DETECTED, detected)].into_iter().filter(|(_, chance)| *chance > 1e-15)
        {
            entries.push(format!("{}.wdo = {}", spell(name), chance.min(1.0)));
        }
        let guard = self.tables.arrays[array].guard(0).filter(|_| !folds_protections(self.tables, array));
        let protection = Shares::of(guard, &self.tables.numbers.values);
        let margin = FrozenMargin::new(&metrics.arrays[array], protection, 1.0 - landed - unread - detected);
        entries.extend((margin.width > 1e-15).then(|| format!("{}.wdo = 0 +- {}", spell(UNCERTAIN), margin.width)));
        entries.iter().for_each(|entry| line!(self, "        {entry}"));
        line!(self, "    }}");
        margin
    }

    fn system(&mut self, name: &dyn Fn(&str) -> String, system: &System, metrics: &Metrics) {
        let (tables, values) = (self.tables, &self.tables.numbers.values);
        let arrays = tables.arrays.iter().enumerate().filter(|(index, _)| !folds_protections(tables, *index));
        let parts = arrays
            .map(|(_, array)| (&*array.name, &array.zones[0].guard))
            .chain(tables.functions.iter().map(|it| (&*it.name, &it.guard)));
        let mut guards: Vec<(&str, (f64, f64))> =
            parts.filter_map(|(part, guard)| Some((part, guard.as_ref()?.row.pair(values)))).collect();
        guards.extend(self.others.iter().any(|other| other.1 > 0.0).then_some((DETECTED, (0.0, 1.0))));
        for (part, (corrects, detects)) in &guards {
            line!(
                self,
                "protection {} {{ corrects = {corrects}, detects = {detects} }}",
                name(&format!("{part}_protection"))
            );
        }

        line!(self, "\nsystem {} {{", spell(system.name()));
        line!(
            self,
            "    core = {}\n    program = {}\n    environment = {}",
            name("core"),
            name("program"),
            name("place")
        );
        if let Some(seconds) = system.uptime.filter(|_| system.is_in_orbit()) {
            line!(self, "    uptime = {seconds:e} s");
        }
        line!(self, "    modes = [{}]", Vec::from_iter(tables.modes.iter().map(|mode| spell(mode))).join(", "));
        let margins: Vec<FrozenMargin> = (0..tables.arrays.len()).map(|array| self.upset(array, metrics)).collect();
        for (function, point) in tables.functions.iter().enumerate().filter_map(|(index, it)| Some((index, it.point?)))
        {
            let rows = [point.on_sdc, point.on_crash].map(|row| self.mapping(row));
            self.observe(&self.function_name(function), rows);
        }
        let each_mode =
            |chance| Vec::from_iter(tables.modes.iter().map(|it| format!("{} = {chance}", spell(it)))).join(", ");
        self.observe(&spell(UNCERTAIN), ["0 +- 1", "0"].map(each_mode));
        for (part, _) in guards {
            line!(self, "    protect {} with {}", spell(part), name(&format!("{part}_protection")));
        }
        let unrelated = &system.not_safety_related;
        if !unrelated.is_empty() {
            line!(
                self,
                "    not_safety_related = [{}]",
                Vec::from_iter(unrelated.iter().map(|it| spell(it))).join(", ")
            );
        }
        for (it, verdict) in system.requirements.iter().zip(&metrics.requirements) {
            if it.metric == Metric::Spfm {
                let related = tables.arrays.iter().filter(|array| !unrelated.contains(&array.name));
                let lost = shortfall(&margins, metrics, &it.metric, verdict, unrelated)
                    / related.map(|it| it.raw_fit).sum::<f64>();
                let floor = it.limit + lost.max(0.0);
                line!(
                    self,
                    "    require spfm {} {}",
                    if it.inclusive && floor <= 1.0 { ">=" } else { ">" },
                    floor.min(1.0)
                );
                continue;
            }
            let lost = shortfall(&margins, metrics, &it.metric, verdict, &[]);
            if lost > 0.0 {
                line!(self, "    // The limit was {:e} FIT. It is lower by what the margins cannot hold.", it.limit);
            }
            let relation = if it.inclusive && lost <= it.limit { "<=" } else { "<" };
            line!(self, "    require {} {relation} {:e} FIT", it.metric, (it.limit - lost).max(0.0));
        }
        line!(self, "}}");
    }

    fn observe(&mut self, function: &str, [on_sdc, on_crash]: [String; 2]) {
        line!(self, "\n    observe {function} {{");
        line!(self, "        on sdc {{ {on_sdc} }}\n        on crash {{ {on_crash} }}\n    }}");
    }
}
