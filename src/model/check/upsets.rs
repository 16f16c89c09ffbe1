//! Upset tables.

use rustc_hash::{FxHashMap, FxHashSet};

use super::estimators::cache_of_variables;
use super::hardware::caches_in_use;
use super::systems::Parts;
use super::{Checker, all};
use crate::diagnostic::Code;
use crate::model::block::{Block, Field};
use crate::model::findings::{Name, Problem};
use crate::model::graph::{Graph, steps};
use crate::model::{DeclaredLanding, DeclaredUpset, FaultModel, Move, Probability, wording};
use crate::syntax::spell;

/// Each `on` of a program: its function's index, its fault model or `any`, and the array after `from`.
type Rows<'a> = FxHashSet<(usize, &'a str, Option<&'a str>)>;

fn rows<'a>(parts: &Parts<'a>) -> Rows<'a> {
    let of_function = |(index, &(_, function)): (usize, &(&Name, &'a Block))| {
        function.named("on").map(move |(fault, row)| (index, &*fault.text, row.key().2))
    };
    parts.functions.all.iter().enumerate().flat_map(of_function).collect()
}

fn is_possible(field: &Field) -> bool {
    field.value.probability().is_some_and(|it| it != Probability::ZERO)
}

impl Checker<'_> {
    pub(super) fn upsets(&mut self, parts: &Parts<'_>) -> Option<Vec<DeclaredUpset>> {
        let tables: Vec<_> = parts.system.named("upset").collect();
        let rows = rows(parts);
        let upsets = all(tables.iter().map(|(array, table)| self.upset(array, table, parts, &rows)));
        if upsets.is_some() && !parts.system.incomplete {
            self.moves(&tables);
        }
        // A table for an unknown array was probably meant for the one that lacks it.
        if !parts.system.incomplete && tables.iter().all(|(array, _)| parts.arrays.position(&array.text).is_some()) {
            self.coverage(&tables, parts);
        }
        upsets
    }

    fn upset(&mut self, array: &Name, table: &Block, parts: &Parts<'_>, rows: &Rows<'_>) -> Option<DeclaredUpset> {
        let mut known = true;
        for name in std::iter::once(array).chain(&table.qualifier) {
            known &= parts.arrays.find(name, &mut self.findings).is_some();
        }
        self.sum_within_one(table);
        let (landings, moves): (Vec<_>, Vec<_>) = table.fields.iter().partition(|field| field.suffix.is_some());
        let landings = all(landings.into_iter().map(|field| self.landing(&array.text, field, parts, rows)));
        let moves = all(moves.into_iter().map(|field| self.movement(field, parts)));
        let from = table.qualifier.as_ref().map(|name| name.text.to_string());
        known.then_some(DeclaredUpset { array: array.text.to_string(), from, landings: landings?, moves: moves? })
    }

    fn landing(&mut self, array: &str, field: &Field, parts: &Parts<'_>, rows: &Rows<'_>) -> Option<DeclaredLanding> {
        let fault = FaultModel::ALL.into_iter().find(|fault| Some(fault.name()) == field.key().1)?;
        if parts.has_tasks() {
            let help = "put a buffer in the array, and let a task read it";
            self.error(Code::ConflictingFields, &field.place, "a task graph has no functions to land in", help);
            return None;
        }
        if let Some(index) = parts.functions.find(&field.key, &mut self.findings) {
            let (name, function) = parts.functions.all[index];
            let applies = |from| [fault.name(), "any"].iter().any(|&fault| rows.contains(&(index, fault, from)));
            if is_possible(field)
                && !parts.functions.open
                && !function.incomplete
                && !applies(None)
                && !applies(Some(array))
            {
                let message =
                    format!("the fault model `{}` can land in `{}`, which has no row for it", fault.name(), name.text);
                let help = format!("add `on {} {{ sdc = …, crash = … }}` or `on any` to the function", fault.name());
                let problem = Problem::new(Code::MissingRow, message, help).label(field.place.clone(), "it lands here");
                self.report(problem.at(name.place.clone()));
            }
        }
        Some(DeclaredLanding { function: field.key.text.to_string(), fault, probability: field.value.probability()? })
    }

    fn movement(&mut self, field: &Field, parts: &Parts<'_>) -> Option<Move> {
        let name = &field.key;
        if parts.arrays.position(&name.text).is_none() && parts.functions.position(&name.text).is_some() {
            let meant = format!("{}.wdo", spell(&name.text));
            let message = format!("`{}` is a function, so it needs a fault model", name.text);
            let problem =
                Problem::new(Code::UnknownName, message, format!("write `{meant}`, or `.dwi`, `.ofs` or `.ir`"));
            self.report(problem.at(name.place.clone()).replace(name.place.clone(), meant));
            return None;
        }
        parts.arrays.find(name, &mut self.findings)?;
        Some(Move { to: name.text.to_string(), probability: field.value.probability()? })
    }

    /// Every array needs a table or a measurement: an omission must never read as safety.
    fn coverage(&mut self, tables: &[(&Name, &Block)], parts: &Parts<'_>) {
        let Some(has_code) = parts.has_code() else { return };
        let plain = tables.iter().filter(|(_, table)| table.qualifier.is_none());
        let of_variables =
            parts.functions.owner.and_then(|program| cache_of_variables(parts.system, program, &parts.arrays));
        let declared: FxHashSet<&str> = plain.map(|(array, _)| &*array.text).chain(of_variables).collect();
        let only_emulated = parts.emulates_caches() && self.isa_without_decoder(parts).is_some();
        let in_use = caches_in_use(&parts.arrays);
        let links_are_known = !parts.arrays.open
            && parts.arrays.all.iter().all(|(_, array)| {
                let resolves =
                    |next: &Field| next.value.name().is_some_and(|it| parts.arrays.position(&it.text).is_some());
                !array.incomplete && array.field("next").is_none_or(resolves)
            });
        for ((name, array), in_use) in parts.arrays.all.iter().zip(in_use) {
            let (reason, remedy) = match array.schema.keyword {
                _ if declared.contains(&*name.text) || parts.holds_buffers(&name.text) => continue,
                _ if parts.has_tasks() => ("it holds no buffer", ""),
                "array" => ("a plain `array` cannot be measured", ""),
                _ if !has_code && parts.functions.all.is_empty() => continue,
                _ if !has_code => {
                    ("the program has no code to measure", ", or give the program `sources` or a `binary`")
                }
                _ if only_emulated && !(array.schema.keyword == "cache" && array.has("holds")) => {
                    ("without a decoder only first-level caches can be measured", "")
                }
                "cache" if !in_use && links_are_known => {
                    ("no access reaches this cache", ", or give the cache `holds`, or name it as another's `next`")
                }
                "tags" if !in_use && links_are_known => ("no access reaches its cache", ""),
                _ => continue,
            };
            let message = format!("nothing says what an upset in `{}` does, and {reason}", name.text);
            let help = match parts.has_tasks() {
                true => format!("put a buffer in it, or add `upset {} {{}}` if it is unused", spell(&name.text)),
                false => format!("add `upset {} {{ main.wdo = … }}` to the system{remedy}", spell(&name.text)),
            };
            let problem =
                Problem::new(Code::MissingUpset, message, help).label(parts.system.place_of("core"), "used here");
            self.report(problem.label(name.place.clone(), "the array"));
        }
    }

    /// Finds tables that never apply, and loops that an upset can never leave.
    fn moves(&mut self, tables: &[(&Name, &Block)]) {
        const ROUNDING: f64 = 1e-9;
        let positions: FxHashMap<_, _> =
            tables.iter().enumerate().map(|(at, (_, it))| ((it.key().1, it.key().2), at)).collect();
        let outside = tables.len();
        let mut edges = Vec::new();
        let mut named = FxHashSet::default();
        for (index, (array, table)) in tables.iter().enumerate() {
            let mut stays = 0.0;
            for field in table.fields.iter().filter(|field| field.suffix.is_none()) {
                let (to, from) = (Some(&*field.key.text), Some(&*array.text));
                named.insert((to, from));
                let probability = field.value.probability().map_or(0.0, |it| it.value);
                if let Some(&next) =
                    positions.get(&(to, from)).or(positions.get(&(to, None))).filter(|_| probability > 0.0)
                {
                    stays += probability;
                    edges.push((index, next));
                }
            }
            edges.extend((stays < 1.0 - ROUNDING).then_some((index, outside)));
        }
        let can_leave = Graph::new(outside + 1, edges.iter().map(|&(from, to)| (to, from))).reachable([outside]);
        for cycle in Graph::new(outside + 1, edges).cycles().iter().filter(|cycle| !can_leave[cycle[0]]) {
            let names: Vec<_> = cycle.iter().map(|&index| &tables[index].0.text).collect();
            let message = format!("an upset moves between arrays for ever: {}", wording::cycle(&names));
            let problem =
                Problem::new(Code::UpsetCycle, message, "let one of these tables mask it or pass it to a function");
            self.report(steps(cycle).fold(problem, |problem, (from, _)| problem.at(tables[from].1.place.clone())));
        }
        for (array, table) in tables.iter().filter(|(_, table)| *table.place.origin == self.origin).collect::<Vec<_>>()
        {
            let (_, to, from) = table.key();
            if let Some(source) = from.filter(|_| positions.contains_key(&(from, None)) && !named.contains(&(to, from)))
            {
                let message =
                    format!("this table never applies, because no upset moves from `{source}` to `{}`", array.text);
                let help =
                    format!("add `{} = …` to `upset {}`, or remove this table", spell(&array.text), spell(source));
                self.error(Code::NoEffect, &table.place, message, help);
            }
        }
    }
}
