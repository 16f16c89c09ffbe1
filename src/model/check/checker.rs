//! What the checks of every kind share.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Checked, software};
use crate::diagnostic::Code;
use crate::model::block::{Block, Field};
use crate::model::findings::{Anchor, Name, Problem, Remarks};
use crate::model::inherit::{merged, require_fields};
use crate::model::schema::{Member, Type};
use crate::model::{Db, Declaration, Origin};
use crate::units::percent;

pub(super) struct Checker<'db> {
    pub(super) db: &'db dyn Db,
    pub(super) origin: Origin,
    pub(super) findings: Remarks,
    pub(super) gaps: Vec<Problem>,
}

/// Runs `build` on a declaration with all that it inherits. It goes on past errors, so that all are found at once.
pub(super) fn check<'db, T>(
    db: &'db dyn Db,
    declaration: Declaration<'db>,
    build: impl FnOnce(&mut Checker<'db>, &'db Block) -> Option<T>,
) -> Checked<T> {
    let mut checker = Checker { db, origin: declaration.origin(db), findings: Remarks::default(), gaps: Vec::new() };
    let value = merged(db, declaration).as_ref().and_then(|merged| {
        require_fields(&merged.block, &mut checker.findings);
        build(&mut checker, &merged.block).filter(|_| merged.sound)
    });
    let value = value.filter(|_| !checker.findings.has_errors() && checker.gaps.is_empty()).map(Arc::new);
    Checked { value, findings: checker.findings, gaps: checker.gaps }
}

impl<'db> Checker<'db> {
    pub(super) fn report(&mut self, problem: Problem) {
        self.findings.report(problem);
    }

    pub(super) fn error(&mut self, code: Code, place: &Anchor, message: impl Into<String>, help: impl Into<String>) {
        self.report(Problem::new(code, message, help).at(place.clone()));
    }

    /// The declaration that a field names.
    pub(super) fn target(&self, block: &Block, field: &str) -> Option<Declaration<'db>> {
        block.reference(field).map(|origin| Declaration::of(self.db, origin))
    }

    /// The entries of the declaration that a field names.
    pub(super) fn entries(&self, block: &Block, field: &str) -> Option<&'db Block> {
        merged(self.db, self.target(block, field)?).as_ref().map(|merged| &merged.block)
    }

    /// Takes a value into use at a place, where its gaps become errors.
    pub(super) fn employ<T>(&mut self, checked: &Checked<T>, place: Anchor) -> Option<Arc<T>> {
        for gap in &checked.gaps {
            let mut problem = gap.clone();
            problem.labels.insert(0, crate::diagnostic::Label { place: place.clone(), text: "used here".into() });
            self.report(problem);
        }
        checked.value.clone()
    }

    /// Reports two fields that exclude each other, and says whether both are there.
    pub(super) fn exclusive(&mut self, block: &Block, first: &str, second: &str) -> bool {
        let Some((one, other)) = block.field(first).zip(block.field(second)) else { return false };
        let inherited = [one, other].into_iter().find(|field| field.place.origin != block.place.origin);
        let help = match inherited {
            Some(field) => format!("add `{} = none` to drop the inherited one", field.key.text),
            None => "keep one of them".into(),
        };
        let problem =
            Problem::new(Code::ConflictingFields, format!("`{first}` and `{second}` exclude each other"), help);
        self.report(problem.at(other.place.clone()).at(one.place.clone()));
        true
    }

    /// Checks that the probabilities of outcomes that exclude each other, defaults included, leave room for each other.
    pub(super) fn sum_within_one(&mut self, block: &Block) {
        const ROUNDING: f64 = 1e-12;
        let written = block.fields.iter().filter_map(|field| Some((field.value.probability()?.value, Ok(field))));
        let left_out = block.schema.fields.iter().filter(|it| matches!(it.ty, Type::Probability));
        let left_out = left_out.filter(|it| !block.incomplete && !block.has(it.name));
        let terms = written.chain(left_out.filter_map(|it| Some((block.number(it.name)?, Err(it.name)))));
        let total: f64 = terms.clone().map(|(value, _)| value).sum();
        if total <= 1.0 + ROUNDING {
            return;
        }
        let message = format!("the probabilities in `{}` add up to {}", block.title(), percent(total));
        let help = format!("these outcomes exclude each other, so lower them by {} in all", percent(total - 1.0));
        const MOST_LABELS: usize = 50;
        let label = |problem: Problem, (value, term): (f64, Result<&Field, &str>)| match term {
            Ok(field) => problem.label(field.place.clone(), percent(value)),
            Err(name) => problem.label(block.place.clone(), format!("`{name}` is {} unless stated", percent(value))),
        };
        let terms = terms.filter(|(value, _)| *value > 0.0).take(MOST_LABELS);
        self.report(terms.fold(Problem::new(Code::ProbabilitySum, message, help), label));
    }
}

/// The arrays of a core, or the functions of a program.
pub(super) struct Members<'a> {
    pub(super) member: Member,
    pub(super) owner: Option<&'a Block>,
    pub(super) all: Vec<(&'a Name, &'a Block)>,
    pub(super) positions: FxHashMap<&'a str, usize>,
    /// There may be others: the owner has an error, or is a program whose code has more functions than it declares.
    pub(super) open: bool,
}

impl<'a> Members<'a> {
    pub(super) fn of(owner: Option<&'a Block>, member: Member) -> Self {
        let is_unstruck = |block: &Block| block.has("struck") && block.word("struck") == Some("false");
        let all: Vec<_> =
            owner.into_iter().flat_map(|owner| owner.members(member)).filter(|it| !is_unstruck(it.1)).collect();
        let positions = all.iter().enumerate().rev().map(|(index, (name, _))| (&*name.text, index)).collect();
        let open = owner.is_none_or(|owner| owner.incomplete || software::has_code(owner));
        Self { member, owner, all, positions, open }
    }

    pub(super) fn position(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.all.iter().map(|(name, _)| &*name.text)
    }

    /// Looks a name up, and reports it if it is certain not to exist.
    pub(super) fn find(&self, name: &Name, findings: &mut Remarks) -> Option<usize> {
        let position = self.position(&name.text);
        match (position, self.owner) {
            (Some(position), _) => findings.link(name, self.all[position].0),
            (None, Some(owner)) if !self.open => {
                let message = format!("`{}` has no {} `{}`", owner.title(), self.member.noun(), name.text);
                let otherwise = |known: String| match known.is_empty() {
                    true => "declare it there".into(),
                    false => format!("declare it there, or write {known}"),
                };
                findings.unknown(Code::UnknownName, name, message, self.names(), otherwise);
            }
            _ => {}
        }
        position
    }
}

/// Every value, if none is missing. Unlike `collect`, it runs the iterator to its end.
pub(super) fn all<T>(values: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    values.collect::<Vec<_>>().into_iter().collect()
}
