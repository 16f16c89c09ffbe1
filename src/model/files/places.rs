//! The edge of the model, where places become positions again.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::outline::{Import, index, outline};
use super::scope::{MOST_FILES, imports, scope};
use crate::diagnostic::{Code, Diagnostic, Label, Span, closest};
use crate::model::block::{Block, Data};
use crate::model::constants::constants;
use crate::model::findings::{Anchor, Problem, Remarks};
use crate::model::inherit::merged;
use crate::model::schema::Head;
use crate::model::structure::own;
use crate::model::{Db, Declaration, Origin, SourceFile, check, display_path, stdlib, wording};

/// Of each severity, for a file and its imports.
pub const MOST_DIAGNOSTICS: usize = 100;

/// The errors and warnings of a file and of all that it imports, in the order of the text.
#[salsa::tracked(returns(deref))]
pub fn diagnostics(db: &dyn Db, file: SourceFile) -> Vec<Diagnostic> {
    if let Err(reason) = file.contents(db) {
        let message = format!("cannot read {}: {reason}", display_path(file.path(db)));
        return vec![Diagnostic::new(Code::UnreadableFile, message, "give the path of a .syra text file")];
    }
    let files = &scope(db, file).files;
    let mut all = scope_problems(db, file);
    for &file in files {
        let outline = outline(db, file);
        let errors = outline.tree.errors.iter().chain(&outline.errors);
        all.extend(errors.map(|error| error.map_places(|range| span_in(db, file, range.clone()))));
        all.extend(import_problems(db, file).take(MOST_DIAGNOSTICS));
        all.extend(clashes(db, file).take(MOST_DIAGNOSTICS));
    }
    all.extend(model_problems(db, files));
    all.sort_by_cached_key(|diagnostic| {
        let place = diagnostic.labels.first().map(|label| &label.place);
        place.map(|place| (files.iter().position(|file| *file.path(db) == place.file), place.range.start))
    });
    let mut counts = [0, 0];
    all.retain(|diagnostic| {
        let count = &mut counts[usize::from(diagnostic.is_error())];
        *count += 1;
        *count <= MOST_DIAGNOSTICS
    });
    all
}

/// All that the queries found in a file, each with the declaration that it was found for.
pub fn findings(db: &dyn Db, file: SourceFile) -> impl Iterator<Item = (Option<Declaration<'_>>, &Remarks)> {
    let of_declaration = move |(kind, name): &(_, Arc<str>)| {
        let declaration = Declaration::new(db, file, *kind, &**name);
        let own = own(db, declaration).as_ref().map(|own| &own.findings);
        let merged = merged(db, declaration).as_ref().map(|merged| &merged.findings);
        own.into_iter().chain(merged).chain(check::findings(db, declaration)).map(move |it| (Some(declaration), it))
    };
    let blocks = index(db, file).declarations.iter().filter(|(kind, _)| kind.schema().is_some());
    std::iter::once((None, &constants(db, file).findings)).chain(blocks.flat_map(of_declaration))
}

/// A problem in an inherited entry is told once. If it arises only in an heir, that heir is pointed at too.
fn model_problems(db: &dyn Db, files: &[SourceFile]) -> Vec<Diagnostic> {
    let mut problems: Vec<(Option<Origin>, &Problem)> = Vec::new();
    let mut errors = 0;
    for (declaration, findings) in files.iter().flat_map(|&file| findings(db, file)) {
        for problem in &findings.problems {
            let is_outside = |origin: &Origin| problem.labels.iter().all(|label| *label.place.origin != *origin);
            problems.push((declaration.map(|it| it.origin(db)).filter(is_outside), problem));
            errors += usize::from(problem.is_error() && problems.last().is_some_and(|(heir, _)| heir.is_none()));
        }
        if errors > 2 * MOST_DIAGNOSTICS {
            break;
        }
    }
    problems.sort_by_key(|(heir, _)| heir.is_some());
    let mut told = FxHashSet::default();
    let mut marked = FxHashSet::default();
    problems.retain(|(heir, problem)| {
        let place = (problem.code, problem.labels.first());
        if heir.is_none() {
            marked.insert(place);
        }
        (heir.is_none() || !marked.contains(&place)) && told.insert((place, &problem.message))
    });
    let position = |(heir, problem): (Option<Origin>, &Problem)| {
        let mut diagnostic = problem.map_places(|place| span(db, place));
        if let Some(heir) = heir {
            let label = Label { place: locate(db, &heir, &[]), text: "as inherited here".into() };
            let elsewhere = diagnostic.labels.first().is_some_and(|first| first.place.file != heir.file);
            diagnostic.labels.insert(if elsewhere { 0 } else { diagnostic.labels.len() }, label);
            // The entry suits the declaration that writes it.
            diagnostic.edit = None;
        }
        diagnostic
    };
    problems.into_iter().map(position).collect()
}

fn span_in(db: &dyn Db, file: SourceFile, range: Range<usize>) -> Span {
    Span { file: file.path(db).clone(), range }
}

fn import_span(db: &dyn Db, (file, import): (SourceFile, usize)) -> Span {
    span_in(db, file, outline(db, file).import_ranges[import].clone())
}

fn scope_problems(db: &dyn Db, file: SourceFile) -> Vec<Diagnostic> {
    let scope = scope(db, file);
    let mut problems = Vec::new();
    if !scope.cycle.is_empty() {
        let names: Vec<_> = scope.cycle.iter().map(|(file, _)| display_path(file.path(db))).collect();
        let message = format!("a file imports itself: {}", wording::cycle(&names));
        let problem =
            Diagnostic::new(Code::ImportCycle, message, "move what they share into a file that imports none of them");
        problems.push(scope.cycle.iter().fold(problem, |problem, &step| problem.at(import_span(db, step))));
    }
    if let Some(import) = scope.excess {
        let message = format!("the model has more than the limit of {MOST_FILES} files");
        problems.push(Diagnostic::new(Code::LimitExceeded, message, "join some of them").at(import_span(db, import)));
    }
    problems
}

fn import_problems(db: &dyn Db, file: SourceFile) -> impl Iterator<Item = Diagnostic> {
    let targets = index(db, file).imports.iter().zip(imports(db, file)).enumerate();
    targets.filter_map(move |(number, (import, target))| {
        let at = import_span(db, (file, number));
        match (import, target) {
            (Import::Module(name), None) => Some(unknown_module(name, at)),
            (Import::File(path), Some(target)) => {
                let message = format!("cannot import \"{path}\": {}", target.contents(db).as_ref().err()?);
                let help = "give the path of a .syra text file, from the folder of the file that imports it";
                Some(Diagnostic::new(Code::UnknownImport, message, help).at(at))
            }
            _ => None,
        }
    })
}

fn unknown_module(name: &str, at: Span) -> Diagnostic {
    let modules = || stdlib::modules().map(|(module, _)| module);
    let short = name.strip_prefix("std.").unwrap_or(name);
    let problem =
        |help| Diagnostic::new(Code::UnknownImport, format!("there is no module `{name}`"), help).at(at.clone());
    match modules().find(|module| *module == short).or_else(|| closest(short, modules())) {
        Some(meant) => problem(format!("did you mean `std.{meant}`?")).replace(at.clone(), format!("std.{meant}")),
        None if name.ends_with(".syra") => {
            problem(format!("a file takes quotes: \"{name}\"")).replace(at.clone(), format!("\"{name}\""))
        }
        None => problem(format!("the modules of `std` are {}; a file takes quotes", wording::all(modules()))),
    }
}

/// Declaring a name again would not change what the imported file means by it, though it would look so.
fn clashes(db: &dyn Db, file: SourceFile) -> impl Iterator<Item = Diagnostic> {
    let others =
        scope(db, file).visible().iter().filter(move |&&other| other != file && !stdlib::contains(other.path(db)));
    index(db, file).declarations.iter().filter_map(move |(kind, name)| {
        let other = *others.clone().find(|&&other| index(db, other).position(*kind, name).is_some())?;
        let at = |file| Some(span_in(db, file, outline(db, file).name_range(*kind, name)?));
        let message = format!("an imported file already has {} named `{name}`", wording::with_article(kind.noun()));
        let problem =
            Diagnostic::new(Code::Duplicate, message, "rename this one; `extends` can start it from the other");
        Some(problem.at(at(file)?).label(at(other)?, "first declared here"))
    })
}

pub fn span(db: &dyn Db, place: &Anchor) -> Span {
    let Origin { file, kind, name } = &*place.origin;
    let range = outline(db, db.file(file)).item(*kind, name).map_or(0..0, |item| item.range(place.node));
    Span { file: file.clone(), range }
}

/// Where a declaration, or an entry inside it, is written, following `extends`.
///
/// Each step of `path` is an entry's head with no quotes (`"binary"`, `"upset L1D from L2"`, `"protect f"`,
/// `"require fit.sdc"`, `"filter.wdo"`), the name of an array or function, or an index into a list. The walk stops at
/// the last step found.
pub fn locate(db: &dyn Db, origin: &Origin, path: &[&str]) -> Span {
    match merged(db, Declaration::of(db, origin)) {
        Some(merged) => span(db, walk(&merged.block, path)),
        None => {
            let range = outline(db, db.file(&origin.file)).name_range(origin.kind, &origin.name);
            Span { file: origin.file.clone(), range: range.unwrap_or(0..0) }
        }
    }
}

fn walk<'a>(block: &'a Block, path: &[&str]) -> &'a Anchor {
    let Some((&step, rest)) = path.split_first() else { return &block.place };
    let is_field =
        |(key, suffix): (&str, Option<&str>)| suffix.map_or(key == step, |suffix| step == format!("{key}.{suffix}"));
    if let Some(field) = block.fields.iter().find(|field| is_field(field.key())) {
        let element = match (&field.value.data, rest.first().and_then(|index| index.parse::<usize>().ok())) {
            (Data::List(elements), Some(index)) => elements.get(index).map(|element| &element.place),
            _ => None,
        };
        return element.unwrap_or(if block.schema.rows.is_some() { &field.place } else { &field.value.place });
    }
    let is_block = |nested: &&Arc<Block>| {
        nested.title_with(str::to_owned) == step
            || (matches!(nested.schema.head, Head::Declares(_)) && nested.key().1 == Some(step))
    };
    block.blocks.iter().find(is_block).map_or(&block.place, |nested| walk(nested, rest))
}
