//! Systems and protections.

use super::observations::Modes;
use super::protections::protection;
use super::software::has_code;
use super::{Checked, Checker, Members, all, check, hardware, software};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::{Name, Problem};
use crate::model::schema::METHODS;
use crate::model::schema::Member;
use crate::model::{
    Campaign, DETECTED, Db, Declaration, Geometry, Metric, Part, Protect, Requirement, Software, System, wording,
};

/// A system's entries, and the names that they can use.
pub(super) struct Parts<'a> {
    pub system: &'a Block,
    pub arrays: Members<'a>,
    /// For a task graph, its buffers: they are what is observed and protected.
    pub functions: Members<'a>,
    pub regions: Members<'a>,
}

impl Parts<'_> {
    pub fn has_tasks(&self) -> bool {
        self.functions.member == Member::Buffer
    }

    pub fn holds_buffers(&self, array: &str) -> bool {
        self.has_tasks() && self.functions.all.iter().any(|(_, buffer)| buffer.word("memory") == Some(array))
    }

    pub fn emulates_caches(&self) -> bool {
        self.system.settings("campaign").word("method") == Some("cache_emulator")
    }

    /// Whether the program has code, if that is known.
    pub fn has_code(&self) -> Option<bool> {
        self.functions.owner.filter(|program| has_code(program) || !program.incomplete).map(has_code)
    }
}

#[salsa::tracked]
pub fn checked_system<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<System> {
    check(db, declaration, |checker, block| {
        let core = checker.target(block, "core").map(|it| hardware::core(db, it));
        let program = checker.target(block, "program").map(|it| software::program(db, it));
        let entries = checker.entries(block, "program");
        let member = if entries.is_some_and(super::tasks::has_tasks) { Member::Buffer } else { Member::Function };
        let mut parts = Parts {
            system: block,
            arrays: Members::of(checker.entries(block, "core"), Member::Array),
            functions: Members::of(entries, member),
            regions: Members::of(Some(block), Member::Region),
        };
        parts.arrays.open |= parts.arrays.all.is_empty();
        parts.functions.open |= parts.functions.all.is_empty();
        let core = core.and_then(|core| checker.employ(core, block.place_of("core")));
        let program = program.and_then(|program| checker.employ(program, block.place_of("program")));
        checker.core_can_run(&parts);
        if let (Some(core), Some(program)) = (&core, &program) {
            checker.program_fits(&parts, core, program);
        }
        let upsets = checker.upsets(&parts);
        let modes = checker.modes(block);
        let observations = checker.observations(&parts, modes.as_ref());
        let protections = all(block.named("protect").map(|(name, protect)| checker.protect(name, protect, &parts)));
        let candidates = all(block.named("candidate").map(|(name, it)| checker.candidate(name, it, &parts)));
        let (regions, task_programs) = (checker.regions(&parts, core.as_deref()), checker.place_tasks(&parts));
        let requirements = all(block.named("require").map(|(name, it)| checker.requirement(name, it, modes.as_ref())));
        let unrelated = block.list("not_safety_related").iter().map(|value| {
            let name = value.name()?;
            parts.arrays.find(&name, &mut checker.findings).map(|_| name.text.to_string())
        });
        let not_safety_related = all(unrelated);
        let environment = match block.has("environment") {
            true => Some(super::environment(db, checker.target(block, "environment")?).value.clone()?),
            false => None,
        };
        let exposure = checker.exposure(block);
        // Nothing takes a system into use, so what it lacks is an error at once.
        std::mem::take(&mut checker.gaps).into_iter().for_each(|gap| checker.report(gap));
        if let Some(entry) = block.blocks("exposure").next().filter(|_| parts.has_code() == Some(false)) {
            let message = "`exposure` has no effect on a program that has no code";
            checker.error(
                Code::NoEffect,
                &entry.place,
                message,
                "remove it, or give the program `sources` or a `binary`",
            );
        }
        let system = System {
            exposure,
            origin: checker.origin.clone(),
            core: core?,
            program: program?,
            environment,
            upsets: upsets?,
            modes: modes?.names.iter().map(|mode| mode.to_string()).collect(),
            observations: observations?,
            regions: regions?,
            protections: protections?,
            candidates: candidates?,
            task_programs: task_programs?,
            requirements: requirements?,
            not_safety_related: not_safety_related?,
            campaign: campaign(&block.settings("campaign"))?,
            uptime: block.number("uptime"),
            fault_tolerant_time: block.number("fault_tolerant_time"),
        };
        checker.clusters_meet_codes(block, &system);
        checker.cells_meet_sources(block, &system);
        Some(system)
    })
}

fn campaign(block: &Block) -> Option<Campaign> {
    const PRECISION: f64 = 0.1;
    let (margin, fit_precision) = (block.number("margin"), block.number("fit_precision"));
    Some(Campaign {
        margin,
        precision: block.number("precision").or(margin.or(fit_precision).is_none().then_some(PRECISION)),
        fit_precision,
        confidence: block.number("confidence")?,
        seed: block.number("seed")? as u64,
        method: block.choice("method", &Vec::from_iter(METHODS.iter().map(|it| (it.0, it.0))))?,
        geometry: block.choice("geometry", &[("queue", Geometry::Queue), ("declared", Geometry::Declared)])?,
        software: block.choice("software", &[("replay", Software::Replay), ("mutants", Software::Mutants)])?,
    })
}

impl<'db> Checker<'db> {
    pub(super) fn isa_without_decoder(&mut self, parts: &Parts<'_>) -> Option<&'db Block> {
        self.entries(parts.arrays.owner?, "isa").filter(|isa| !isa.has("decoder") && !isa.incomplete)
    }

    fn core_can_run(&mut self, parts: &Parts<'_>) {
        let Some(core) = parts.arrays.owner.filter(|core| !core.incomplete && parts.has_code() == Some(true)) else {
            return;
        };
        for field in
            ["isa", "clock"].into_iter().filter_map(|name| core.schema.field(name)).filter(|it| !core.has(it.name))
        {
            let message = format!("`{}` needs `{}` to run a program", core.title(), field.name);
            let problem = Problem::new(
                Code::MissingField,
                message,
                format!("add it, as in `{} = {}`", field.name, field.ty.example()),
            );
            self.report(problem.label(parts.system.place_of("core"), "used here").at(core.place.clone()));
        }
        if let Some(isa) = self.isa_without_decoder(parts).filter(|_| !parts.emulates_caches()) {
            let message = format!("`{}` has no decoder, so `{}` cannot run a program", isa.title(), core.title());
            let help = "write `campaign { method = cache_emulator }`, which needs none, or declare the program's functions in place of its code";
            self.error(Code::CannotMeasure, &parts.system.place_of("core"), message, help);
        }
    }

    fn protect(&mut self, name: &Name, block: &Block, parts: &Parts<'_>) -> Option<Protect> {
        let part = self.part(name, parts)?;
        Some(Protect { part, protection: protection(self.db, self.target(block, "with")?).value.clone()? })
    }

    pub(super) fn part(&mut self, name: &Name, parts: &Parts<'_>) -> Option<Part> {
        let families = [&parts.arrays, &parts.regions, &parts.functions];
        let found = families.iter().filter_map(|it| Some((it.member, it.all[it.position(&name.text)?].0)));
        let found: Vec<_> = found.collect();
        found.iter().for_each(|(_, definition)| self.findings.link(name, definition));
        let text = name.text.to_string();
        match found[..] {
            [] if families.iter().all(|family| !family.open) => {
                let message = format!("there is no array or {} named `{text}`", parts.functions.member.noun());
                let names = families.iter().flat_map(|family| family.names());
                self.findings.unknown(Code::UnknownName, name, message, names, |known| format!("write {known}"));
                None
            }
            [] | [(Member::Function, _)] => Some(Part::Function(text)),
            [(Member::Array, _)] => Some(Part::Array(text)),
            [_] => Some(Part::Region(text)),
            [(first, _), (second, _), ..] => {
                let [one, other] = [first, second].map(|member| wording::with_article(member.noun()));
                let message = format!("`{text}` names both {one} and {other}");
                let problem = Problem::new(Code::AmbiguousName, message, format!("rename the {}", first.noun()));
                let label = |problem: Problem, (member, it): &(Member, &Name)| {
                    problem.label(it.place.clone(), format!("the {}", member.noun()))
                };
                self.report(found.iter().fold(problem.at(name.place.clone()), label));
                None
            }
        }
    }

    fn requirement(&mut self, name: &Name, block: &Block, modes: Option<&Modes>) -> Option<Requirement> {
        let metric = match &block.qualifier {
            Some(mode) => {
                if *mode.text != *DETECTED {
                    modes?.find(mode, &mut self.findings)?;
                }
                Metric::ModeFit(mode.text.to_string())
            }
            None if *name.text == *"fit" => Metric::Fit,
            None if *name.text == *crate::model::SPFM => Metric::Spfm,
            None => Metric::UndetectedFit,
        };
        Some(Requirement {
            metric,
            limit: block.fields.first()?.value.quantity()?.value,
            inclusive: block.has("<=") || block.has(">="),
        })
    }
}
