//! A system's tables while they are filled in, with the indexes that find things in them by name.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::fault::Outcome;
use crate::lower::tables::*;
use crate::lower::{Place, criteria};
use crate::model::{self, Effect, FaultModel, Probability, System};
use crate::radiation::BySource;

pub struct Builder<'a> {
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
    /// The functions that have mutants.
    pub mutated: Vec<String>,
    /// The rows with `from`, by function and by their place in it.
    pub array_effects: FxHashMap<(usize, usize), Row>,
    /// The functions whose mutants go by way of the call graph, since a declared call or noisy-MAX lies on their way.
    pub by_call_graph: BTreeSet<usize>,
    /// The nodes of [`Builder::node_of_points`].
    point_sets: FxHashMap<(u32, Outcome), usize>,
}

impl<'a> Builder<'a> {
    /// Table `n` is for the upsets that strike array `n`.
    pub(super) fn new(system: &'a System, rates: &[BySource]) -> Self {
        let array = |(index, array): (usize, &model::Array)| {
            let by_source = rates[index].scaled(array.bits as f64).at(system.relative_flux());
            Array {
                name: array.name.clone(),
                bits: array.bits,
                raw_fit: by_source.total(),
                by_source,
                estimated_by: None,
                settled: None,
                upset: index,
                zones: vec![Zone { name: array.name.clone(), bits: array.bits, share: 1.0, guard: None }],
                wiring: Wiring {
                    events: array.events(),
                    has_lines: array.has_lines(),
                    is_sampled: false,
                    uptime: system.uptime,
                },
            }
        };
        let arrays = &system.core.arrays;
        let tables = Tables {
            origin: system.origin.clone(),
            modes: system.modes.clone(),
            arrays: arrays.iter().enumerate().map(array).collect(),
            upsets: (0..arrays.len()).map(Upset::empty).collect(),
            functions: Vec::new(),
            entry: 0,
            detects: system.programs_detect()
                || system.observations.iter().any(|it| it.detected != [Probability::ZERO; 2]),
            detection: None,
            detection_time: None,
            propagation: system.program.propagation,
            numbers: Numbers::default(),
            confidence: system.campaign.confidence,
            sample_confidence: system.campaign.confidence,
            seed: system.campaign.seed,
            schedules: Vec::new(),
            outputs: Vec::new(),
            software: None,
            kernel: None,
            lines: Vec::new(),
            variables: Vec::new(),
            measured: Vec::new(),
            approximations: Vec::new(),
            gaps: Gaps::default(),
            time_shares: None,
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
            mutated: Vec::new(),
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

    /// Tells the user at once, and says so in the result too.
    pub fn warn(&mut self, warning: Diagnostic<Place>) {
        let mut cause = warning.message.chars();
        let first = String::from_iter(cause.next().into_iter().flat_map(char::to_uppercase));
        self.approximate(&format!("{first}{}: {}.", cause.as_str(), warning.help));
        self.tables.gaps.warnings.push(warning);
    }

    pub fn effect(&mut self, effect: Effect, owner: impl Fn() -> String) -> Row {
        let label = |entry: usize| format!("{}: {}", owner(), ["sdc", "crash"][entry]);
        self.tables.numbers.declared(&[effect.sdc, effect.crash], label)
    }

    /// With no rows given, `sdc` and `crash` map to themselves.
    pub fn add_point(&mut self, function: usize, rows: Option<&model::Observation>) {
        let modes = Vec::from_iter(self.tables.point_modes().map(str::to_owned));
        let (name, detects) = (self.tables.functions[function].name.clone(), self.tables.detects);
        let [on_sdc, on_crash] = [(0, "sdc"), (1, "crash")].map(|(index, seen)| {
            let entries: Vec<_> = match rows {
                Some(it) => detects
                    .then_some(&it.detected[index])
                    .into_iter()
                    .chain([&it.on_sdc, &it.on_crash][index])
                    .copied()
                    .collect(),
                None => modes.iter().map(|mode| Probability::exactly(f64::from(mode == seen))).collect(),
            };
            self.tables.numbers.declared(&entries, |mode| format!("observe {name} on {seen}: {}", modes[mode]))
        });
        self.tables.functions[function].point = Some(Point { on_sdc, on_crash });
    }

    /// Adds [`Tables::detection`], if the system's programs have detections of their own.
    pub(super) fn add_detection(&mut self) {
        if self.system.programs_detect() {
            let (node, last) = (self.add_node("(detection)".into()), self.tables.severities() - 1);
            let [on_sdc, on_crash] =
                [1, 0].map(|it| self.tables.severity(it)).map(|row| self.tables.numbers.exact(&row[1..last]));
            (self.tables.functions[node].point, self.tables.detection) = (Some(Point { on_sdc, on_crash }), Some(node));
        }
    }

    /// A zone that is not `fixed` moves about in its array, and takes no bits from the rest.
    pub fn add_zone(&mut self, array: &str, name: &str, bits: u64, fixed: bool) -> (usize, usize) {
        let index = self.array(array);
        let array = &mut self.tables.arrays[index];
        let (taken, all) = (if fixed { bits } else { 0 }, array.bits as f64);
        array.zones[0].bits -= taken;
        array.zones[0].share = array.zones[0].bits as f64 / all;
        array.zones.push(Zone {
            name: name.to_owned(),
            bits: bits.min(array.bits),
            share: taken as f64 / all,
            guard: None,
        });
        self.zones.insert(name.to_owned(), (index, array.zones.len() - 1));
        (index, array.zones.len() - 1)
    }

    pub(super) fn array_row(&self, function: usize, fault: FaultModel, array: usize) -> Option<usize> {
        self.system.program.functions.get(function)?.array_row(fault, &self.tables.arrays[array].name)
    }

    pub fn declared_effect(&self, function: usize, fault: FaultModel, array: usize) -> Option<Row> {
        match self.array_row(function, fault, array) {
            Some(place) => Some(self.array_effects[&(function, place)]),
            None => self.effects.get(&(function, fault)).copied(),
        }
    }

    /// The node whose wrong results are seen at the points with these bits, and as the run's `outcome`.
    ///
    /// One faulty run can show wrong results at several points. Each set of points that does so becomes a chain of nodes,
    /// with a copy of one point on each, and the run wrongs the first of them.
    pub fn node_of_points(&mut self, points: u32, outcome: Outcome) -> Option<usize> {
        let output = outcome == Outcome::Sdc;
        if points == 0 {
            return output
                .then_some(self.tables.entry)
                .or(self.tables.detection.filter(|_| outcome == Outcome::Detected));
        }
        if let Some(&node) = self.point_sets.get(&(points, outcome)) {
            return Some(node);
        }
        let observed = criteria(self.system).observed;
        let members = observed.iter().enumerate().filter(|(bit, _)| points >> bit & 1 != 0).map(|(_, name)| &**name);
        let names = members.chain(output.then_some(&*self.system.program.entry));
        let names: Vec<&str> = names.chain((outcome == Outcome::Detected).then_some("a detection")).collect();
        let (first, rest) = (self.function(names[0]), self.node_of_points(points & (points - 1), outcome));
        let node = self.add_node(format!("(results of {})", names.join(", ")));

        // The real point sees every crash already.
        let on_crash = self.tables.numbers.exact(&vec![0.0; self.tables.point_modes().count()]);
        let effect = self.tables.numbers.exact(&[1.0, 0.0]);
        self.tables.functions[node].point = self.tables.functions[first].point.map(|point| Point { on_crash, ..point });
        self.tables.functions[node].callers.extend(rest.map(|function| Caller { function, share: 1.0, effect }));
        self.tables.functions[node].outside = f64::from(rest.is_none());
        self.point_sets.insert((points, outcome), node);
        Some(node)
    }
}
