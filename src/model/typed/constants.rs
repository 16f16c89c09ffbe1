//! The values of `let` constants.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::evaluate::{Constant, Evaluator};
use crate::diagnostic::Code;
use crate::model::findings::{Anchor, Problem, Remarks};
use crate::model::graph::{Graph, steps};
use crate::model::outline::{index, is_well_formed, written};
use crate::model::scope::scope;
use crate::model::{Db, Declaration, Kind, SourceFile, declarations, wording};
use crate::syntax::{Body, Expr, ExprKind, Word};
use crate::units::Unit;

/// A file's constants. One that has an error is left out.
#[derive(Debug, Default, PartialEq)]
pub struct Constants {
    pub values: FxHashMap<String, Constant>,
    pub findings: Remarks,
}

/// One constant, so that an edit to another reruns nothing that uses this one.
#[salsa::tracked]
pub fn constant<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<Constant> {
    constants(db, declaration.file(db)).values.get(declaration.name(db)).cloned()
}

/// Evaluates each constant after those that it uses, so a long chain of them needs no deep stack.
#[salsa::tracked]
pub fn constants(db: &dyn Db, file: SourceFile) -> Constants {
    for &import in scope(db, file).visible().iter().filter(|&&import| import != file) {
        if index(db, import).declarations.iter().any(|(kind, _)| *kind == Kind::Constant) {
            constants(db, import);
        }
    }
    let lets: Vec<_> = declarations(db, file, Kind::Constant).into_iter().filter_map(|it| Let::of(db, it)).collect();
    let numbers: FxHashMap<&str, usize> = lets.iter().enumerate().map(|(at, it)| (&*it.name.text, at)).collect();
    let mut edges = Vec::new();
    for (user, definition) in lets.iter().enumerate() {
        visit_names(definition.value, &mut |name| edges.extend(numbers.get(&*name.text).map(|&used| (user, used))));
    }
    let graph = Graph::new(lets.len(), edges);

    let mut result = Constants::default();
    for component in graph.components() {
        if let Some(cycle) = graph.cycle_in(&component) {
            let names: Vec<_> = cycle.iter().map(|&at| &lets[at].name.text).collect();
            let message = format!("a constant is defined by itself: {}", wording::cycle(&names));
            let problem = Problem::new(Code::ConstantCycle, message, "give one of them a value of its own");
            let label = |problem: Problem, (from, to): (usize, usize)| {
                problem.label(lets[from].place(), format!("uses `{}`", lets[to].name.text))
            };
            result.findings.report(steps(&cycle).fold(problem, label));
            continue;
        }
        let definition = &lets[component[0]];
        let name = &*definition.name.text;
        if name == "none" || Unit::is_size(name) {
            let message = format!("`{name}` already has a meaning in values");
            result
                .findings
                .report(Problem::new(Code::Duplicate, message, "choose another name").at(definition.place()));
            continue;
        }
        let (origin, findings) = (&definition.origin, &mut result.findings);
        let value = Evaluator { db, file, origin, siblings: Some(&result.values), findings }.evaluate(definition.value);
        result.values.extend(value.map(|value| (name.to_owned(), value)));
    }
    result
}

struct Let<'db> {
    origin: Arc<crate::model::Origin>,
    name: &'db Word,
    value: &'db Expr,
}

impl<'db> Let<'db> {
    fn of(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<Self> {
        let entry = &written(db, declaration).as_ref()?.entry;
        let Body::Value(_, value) = &entry.body else { return None };
        let origin = Arc::new(declaration.origin(db));
        is_well_formed(Kind::Constant, entry).then(|| Self { origin, name: &entry.head[1].first, value })
    }

    fn place(&self) -> Anchor {
        Anchor { origin: self.origin.clone(), node: self.name.id }
    }
}

fn visit_names(expr: &Expr, visit: &mut impl FnMut(&Word)) {
    match &expr.kind {
        ExprKind::Word(word) if !word.quoted => visit(word),
        ExprKind::List(elements) => elements.iter().for_each(|element| visit_names(element, visit)),
        ExprKind::Negation(inner) => visit_names(inner, visit),
        ExprKind::Chain(first, rest) => {
            visit_names(first, visit);
            rest.iter().for_each(|(_, operand)| visit_names(operand, visit));
        }
        ExprKind::Word(_) | ExprKind::Number { .. } | ExprKind::Error => {}
    }
}
