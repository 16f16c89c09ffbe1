//! Imports, and what a name means in a file.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::outline::{Import, index};
use crate::diagnostic::Code;
use crate::model::findings::{Anchor, Name, Problem, Remarks, Target};
use crate::model::{Db, Kind, Origin, SourceFile, display_path, stdlib, wording};
use crate::syntax::NodeId;

/// In one model, the standard library's included.
pub const MOST_FILES: usize = 256;

/// The files that a file can see: itself, its imports, and theirs.
#[derive(Debug, Default, PartialEq)]
pub struct Scope {
    /// Each after those that it imports, so the file itself is last.
    pub files: Vec<SourceFile>,
    /// The first cycle met: each file, with the number of the import that leads on.
    pub cycle: Vec<(SourceFile, usize)>,
    /// The import that would pass [`MOST_FILES`].
    pub excess: Option<(SourceFile, usize)>,
    /// Some declarations are out of sight, for a reason that is already reported.
    pub partial: bool,
}

/// The file behind each import, or `None` for a module that does not exist.
#[salsa::tracked(returns(deref))]
pub fn imports(db: &dyn Db, file: SourceFile) -> Vec<Option<SourceFile>> {
    let open = |import: &Import| match import {
        Import::File(path) => Some(db.file(&folder(file.path(db)).join(path))),
        Import::Module(name) => stdlib::modules()
            .find(|(module, _)| name.strip_prefix("std.") == Some(module))
            .map(|(_, path)| db.file(&path)),
    };
    index(db, file).imports.iter().map(open).collect()
}

pub fn folder(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

#[salsa::tracked]
pub fn scope(db: &dyn Db, file: SourceFile) -> Scope {
    let mut scope = Scope::default();
    let mut seen = FxHashSet::from_iter([file]);
    let mut trail = vec![(file, 0)];
    while let Some(&(current, next)) = trail.last() {
        match imports(db, current).get(next) {
            None => {
                scope.partial |= index(db, current).opaque;
                scope.files.push(current);
                trail.pop();
            }
            Some(None) => scope.partial = true,
            Some(Some(import)) if seen.contains(import) => {
                if let Some(start) =
                    trail.iter().position(|(file, _)| file == import).filter(|_| scope.cycle.is_empty())
                {
                    scope.cycle = trail[start..].to_vec();
                }
            }
            Some(Some(_)) if seen.len() == MOST_FILES => scope.excess = scope.excess.or(Some((current, next))),
            Some(&Some(import)) => {
                seen.insert(import);
                trail.push((import, 0));
                continue;
            }
        }
        if let Some((_, next)) = trail.last_mut() {
            *next += 1;
        }
    }
    scope.partial |= !scope.cycle.is_empty() || scope.excess.is_some();
    scope
}

impl Scope {
    /// Where names are looked up. With a cycle that is the file alone, so that no query can come to depend on itself.
    pub fn visible(&self) -> &[SourceFile] {
        let whole = self.cycle.is_empty() && self.excess.is_none();
        if whole { &self.files } else { &self.files[self.files.len() - 1..] }
    }
}

/// The files in which a file looks for declarations of a kind. The built-in ISAs need no import.
fn homes(db: &dyn Db, file: SourceFile, kind: Kind) -> impl DoubleEndedIterator<Item = SourceFile> + Clone {
    let visible = scope(db, file).visible();
    let built_in = (kind == Kind::Isa).then(|| db.file(&stdlib::path(stdlib::ISAS)));
    built_in.filter(|file| !visible.contains(file)).into_iter().chain(visible.iter().copied())
}

/// The declarations that a name could mean. The user's own hide the standard library's, so that it can grow.
pub fn candidates(db: &dyn Db, file: SourceFile, kind: Kind, name: &str) -> Vec<SourceFile> {
    let declares = |file: &SourceFile| index(db, *file).position(kind, name).is_some();
    if declares(&file) {
        return vec![file];
    }
    let (standard, own): (Vec<_>, Vec<_>) =
        homes(db, file, kind).filter(declares).partition(|file| stdlib::contains(file.path(db)));
    if own.is_empty() { standard } else { own }
}

/// Every name of a kind that a file can use.
pub fn names(db: &dyn Db, file: SourceFile, kind: Kind) -> impl Iterator<Item = &str> + Clone {
    let declarations = homes(db, file, kind).rev().flat_map(move |file| &index(db, file).declarations);
    declarations.filter(move |(other, _)| *other == kind).map(|(_, name)| &**name)
}

/// The declaration that a name means in a file. If there is none, the reason has been reported, here or elsewhere.
pub fn resolve(db: &dyn Db, file: SourceFile, kind: Kind, name: &Name, findings: &mut Remarks) -> Option<Origin> {
    match candidates(db, file, kind, &name.text)[..] {
        [home] => {
            let origin = Origin { file: Arc::clone(home.path(db)), kind, name: name.text.to_string() };
            findings.links.push((name.place.clone(), Target::Declaration(origin.clone())));
            return Some(origin);
        }
        [first, second, ..] => {
            let [first, second] = [first, second].map(|file| display_path(file.path(db)));
            let message = format!("both {first} and {second} declare the {} `{}`", kind.noun(), name.text);
            findings.report(Problem::new(Code::AmbiguousName, message, "rename one of them").at(name.place.clone()));
        }
        [] => report_unknown(db, file, kind, name, findings),
    }
    None
}

fn report_unknown(db: &dyn Db, file: SourceFile, kind: Kind, name: &Name, findings: &mut Remarks) {
    let scope = scope(db, file);
    if scope.partial || scope.files.iter().any(|&file| index(db, file).doubtful.contains(&*name.text)) {
        return;
    }
    let (noun, text) = (kind.noun(), &*name.text);
    let message = format!("there is no {noun} named `{text}`");
    let module = stdlib::modules().find(|(_, path)| index(db, db.file(path)).position(kind, text).is_some());
    let mut kinds = crate::model::schema::KINDS.iter().map(|(kind, _)| *kind).chain([Kind::Constant]);
    let help = match (module, kinds.find(|&other| !candidates(db, file, other, text).is_empty())) {
        (Some((module, _)), _) => {
            let problem = Problem::new(Code::UnknownName, message, format!("add `use std.{module}`"));
            let top = Anchor { node: NodeId::FILE_START, ..name.place.clone() };
            return findings.report(problem.at(name.place.clone()).replace(top, format!("use std.{module}\n")));
        }
        (_, Some(other)) => {
            format!("`{text}` is {}; name {} here", wording::with_article(other.noun()), wording::with_article(noun))
        }
        _ => {
            let otherwise = |known: String| match known.is_empty() {
                true => "declare it, or import it with `use`".into(),
                false => format!("declare it, import it with `use`, or write {known}"),
            };
            return findings.unknown(Code::UnknownName, name, message, names(db, file, kind), otherwise);
        }
    };
    findings.report(Problem::new(Code::UnknownName, message, help).at(name.place.clone()));
}
