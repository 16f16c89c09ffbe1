//! Failure modes and observation points.

use std::sync::Arc;

use super::systems::Parts;
use super::{Checker, all};
use crate::diagnostic::Code;
use crate::model::block::{Block, Data};
use crate::model::findings::{Name, Problem, Remarks};
use crate::model::structure::repeats;
use crate::model::{DETECTED, Observation, Probability, wording};

const MOST_MODES: usize = 64;
const SEEN: [&str; 2] = ["sdc", "crash"];

pub(super) struct Modes {
    pub names: Vec<Arc<str>>,
    /// Empty for the default modes.
    written: Vec<Name>,
}

impl Modes {
    fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|mode| **mode == *name)
    }

    pub fn find(&self, name: &Name, findings: &mut Remarks) -> Option<usize> {
        let Some(position) = self.position(&name.text) else {
            let (message, names) = (format!("there is no mode `{}`", name.text), self.names.iter().map(|mode| &**mode));
            if *name.text == *"masked" {
                let problem = Problem::new(Code::UnknownName, message, "remove it: what no mode takes is masked");
                findings.problems.push(problem.at(name.place.clone()));
                return None;
            }
            findings.unknown(Code::UnknownName, name, message, names, |known| {
                format!("add it to `modes`, or write {known}")
            });
            return None;
        };
        self.written.get(position).inspect(|definition| findings.link(name, definition));
        Some(position)
    }

    fn are_custom(&self) -> bool {
        self.names.len() != SEEN.len() || SEEN.iter().any(|seen| self.position(seen).is_none())
    }

    /// The row that maps what a point saw to the mode of the same name.
    fn identity(&self, seen: &str) -> Vec<Probability> {
        self.names.iter().map(|mode| if **mode == *seen { Probability::ONE } else { Probability::ZERO }).collect()
    }
}

impl Checker<'_> {
    pub(super) fn modes(&mut self, system: &Block) -> Option<Modes> {
        let Some(field) = system.field("modes") else {
            return (!system.incomplete).then(|| Modes { names: SEEN.map(Arc::from).into(), written: Vec::new() });
        };
        let Data::List(values) = &field.value.data else { return None };
        let written: Vec<_> = values.iter().filter_map(|value| value.name()).collect();
        if !(1..=MOST_MODES).contains(&written.len()) {
            let message = format!("a system has from 1 to {MOST_MODES} modes, but here are {}", written.len());
            self.error(
                Code::InvalidModes,
                &field.value.place,
                message,
                "list its failure modes, from least to most severe",
            );
            return None;
        }
        for name in written.iter().filter(|name| [DETECTED, "masked"].contains(&&*name.text)) {
            let message = format!("every system already has the outcome `{}`", name.text);
            self.error(Code::InvalidModes, &name.place, message, "give this mode another name");
        }
        for (first, again) in repeats(&written, |name| &name.text) {
            let message = format!("the mode `{}` is listed twice", written[again].text);
            let problem = Problem::new(Code::Duplicate, message, "keep one of them").at(written[again].place.clone());
            self.report(problem.label(written[first].place.clone(), "first here"));
        }
        written.iter().for_each(|name| self.findings.link(name, name));
        Some(Modes { names: written.iter().map(|name| name.text.clone()).collect(), written })
    }

    pub(super) fn observations(&mut self, parts: &Parts<'_>, modes: Option<&Modes>) -> Option<Vec<Observation>> {
        let system = parts.system;
        let points = all(system.named("observe").map(|(name, point)| {
            parts.functions.find(name, &mut self.findings);
            point.blocks.iter().for_each(|row| self.sum_within_one(row));
            self.observation(name, point, modes?)
        }))?;
        let modes = modes?;
        if !points.is_empty() {
            return Some(points);
        }
        if modes.are_custom() && !system.incomplete {
            let help = "add `observe f { on sdc { … }, on crash { … } }`";
            self.error(Code::MissingRow, &system.place_of("modes"), "nothing leads to these modes", help);
        }
        if parts.has_code()? || parts.has_tasks() {
            return Some(Vec::new());
        }
        let function = parts.functions.owner?.word("entry")?.to_owned();
        Some(vec![Observation {
            function,
            on_sdc: modes.identity("sdc"),
            on_crash: modes.identity("crash"),
            detected: [Probability::ZERO; 2],
        }])
    }

    fn observation(&mut self, name: &Name, point: &Block, modes: &Modes) -> Option<Observation> {
        let table = |seen: &str| point.named("on").find(|(name, _)| *name.text == *seen).map(|(_, table)| table);
        let missing: Vec<_> =
            SEEN.iter().filter(|seen| table(seen).is_none()).map(|seen| format!("on {seen}")).collect();
        if modes.are_custom() && !missing.is_empty() && !point.incomplete {
            let missing = wording::all(missing.iter().map(String::as_str));
            let message = format!("with custom modes, `{}` needs {missing}", point.title());
            let help =
                format!("say which modes follow, as in `{{ {} = 100% }}`; an empty block means none", modes.names[0]);
            self.error(Code::MissingRow, &point.place, message, help);
        }
        let [on_sdc, on_crash] = SEEN.map(|seen| {
            let Some(table) = table(seen) else { return Some(modes.identity(seen)) };
            let terms = table
                .fields
                .iter()
                .filter(|it| *it.key.text != *DETECTED)
                .map(|it| Some((modes.find(&it.key, &mut self.findings)?, it.value.probability()?)));
            let mut row = vec![Probability::ZERO; modes.names.len()];
            all(terms)?.into_iter().for_each(|(mode, probability)| row[mode] = probability);
            Some(row)
        });
        let detected = SEEN.map(|seen| {
            table(seen).and_then(|it| it.field(DETECTED)?.value.probability()).unwrap_or(Probability::ZERO)
        });
        Some(Observation { function: name.text.to_string(), detected, on_sdc: on_sdc?, on_crash: on_crash? })
    }
}
