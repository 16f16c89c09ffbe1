//! Definitions, references and renaming.
//!
//! The checks link each use of a name to what it stands for. Through `extends`, one use can stand for several things,
//! and all the places that links connect must keep one name.

use std::collections::{BTreeMap, HashMap};

use gen_lsp_types as lsp;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Span;
use crate::lsp::workspace::Workspace;
use crate::model::findings::Target;
use crate::model::outline::{index, outline};
use crate::model::places::{findings, span};
use crate::model::schema::Head;
use crate::model::structure::own;
use crate::model::{self, Database, Db, Declaration, SourceFile, stdlib};
use crate::syntax::spell;

/// Each name that a file's declarations write or inherit, with what it stands for. A definition stands for itself.
pub fn links(db: &dyn Db, file: SourceFile) -> Vec<(Span, Target)> {
    let uses = findings(db, file).flat_map(|(_, findings)| &findings.links);
    let mut links: Vec<_> = uses.map(|(place, target)| (span(db, place), target.clone())).collect();
    for (kind, name) in &index(db, file).declarations {
        let declaration = Declaration::new(db, file, *kind, &**name);
        let blocks = own(db, declaration).iter().flat_map(|own| &own.block.blocks);
        let members =
            blocks.filter(|block| matches!(block.schema.head, Head::Declares(_))).flat_map(|block| &block.name);
        let targets =
            members.map(|name| Target::Member(name.place.clone())).chain([Target::Declaration(declaration.origin(db))]);
        links.extend(targets.map(|target| (target_span(db, &target), target)));
    }
    links
}

pub fn target_span(db: &dyn Db, target: &Target) -> Span {
    match target {
        Target::Declaration(origin) => model::locate(db, origin, &[]),
        Target::Member(place) => span(db, place),
    }
}

/// The name under the cursor, and what it stands for.
pub fn at(db: &dyn Db, file: SourceFile, offset: usize) -> Option<(Span, Vec<Target>)> {
    let mut here = links(db, file);
    here.retain(|(span, _)| span.file == *file.path(db) && (span.range.start..=span.range.end).contains(&offset));
    let name = here.iter().map(|(span, _)| span).max_by_key(|span| span.range.start)?.clone();
    let mut targets = Vec::new();
    for (_, target) in here.into_iter().filter(|(span, _)| *span == name) {
        if !targets.contains(&target) {
            targets.push(target);
        }
    }
    Some((name, targets))
}

pub fn definitions(db: &dyn Db, file: SourceFile, offset: usize) -> Vec<Span> {
    let import = outline(db, file).import_ranges.iter().position(|range| (range.start..=range.end).contains(&offset));
    if let Some(import) = import {
        let target = model::scope::imports(db, file)[import].filter(|target| target.contents(db).is_ok());
        return target.map(|target| Span { file: target.path(db).clone(), range: 0..0 }).into_iter().collect();
    }
    let Some((name, targets)) = at(db, file, offset) else { return Vec::new() };
    let mut spans: Vec<_> = targets.iter().map(|target| target_span(db, target)).collect();
    if spans.len() > 1 {
        spans.retain(|span| *span != name);
    }
    spans
}

/// Every place that is linked to a name, in the order of the text, with whether it is a definition.
pub fn occurrences(db: &dyn Db, files: &[SourceFile], name: &Span) -> Vec<(Span, bool)> {
    let mut neighbours: FxHashMap<Span, Vec<Span>> = FxHashMap::default();
    let mut definitions = FxHashSet::default();
    for (source, target) in files.iter().flat_map(|&file| links(db, file)) {
        let target = target_span(db, &target);
        if source == target {
            definitions.insert(source);
        } else {
            neighbours.entry(source.clone()).or_default().push(target.clone());
            neighbours.entry(target).or_default().push(source);
        }
    }
    let (mut found, mut pending) = (FxHashSet::default(), vec![name.clone()]);
    while let Some(span) = pending.pop() {
        pending.extend(neighbours.remove(&span).unwrap_or_default());
        found.insert(span);
    }
    let mut found: Vec<_> = found.into_iter().map(|span| (span.clone(), definitions.contains(&span))).collect();
    found.sort_by(|(a, _), (b, _)| (&a.file, a.range.start).cmp(&(&b.file, b.range.start)));
    found
}

/// The places that a renaming changes, or why there can be none.
pub fn renamed_places(
    db: &dyn Db,
    files: &[SourceFile],
    file: SourceFile,
    offset: usize,
) -> Result<(Span, Vec<Span>), String> {
    let (name, _) = at(db, file, offset).ok_or("there is no name here that the model declares")?;
    let places: Vec<_> = occurrences(db, files, &name).into_iter().map(|(span, _)| span).collect();
    if places.iter().any(|span| stdlib::contains(&span.file)) {
        return Err("this name comes from the standard library".into());
    }
    Ok((name, places))
}

pub fn rename(
    workspace: &Workspace,
    files: &[SourceFile],
    params: &lsp::RenameParams,
) -> Result<lsp::WorkspaceEdit, String> {
    let db = &workspace.db;
    let (file, offset) = workspace.cursor(&params.text_document_position_params);
    let (_, places) = renamed_places(db, files, file, offset)?;
    let new = params.new_name.trim();
    let new = spell(new.strip_prefix('"').and_then(|name| name.strip_suffix('"')).unwrap_or(new));
    rehearse(workspace, files, &places, &new)?;
    let mut changes: HashMap<lsp::Uri, Vec<lsp::TextEdit>> = HashMap::new();
    for span in &places {
        changes
            .entry(workspace.uri(&span.file))
            .or_default()
            .push(lsp::TextEdit::new(workspace.range(span), new.clone()));
    }
    Ok(lsp::WorkspaceEdit { changes: Some(changes), ..Default::default() })
}

/// Renames in a copy, to see that nothing breaks and that the new name takes over no other's uses.
fn rehearse(workspace: &Workspace, files: &[SourceFile], places: &[Span], new: &str) -> Result<(), String> {
    let db = &workspace.db;
    let mut copy = Database::default();
    let mut twins = Vec::new();
    for &file in files.iter().filter(|file| file.contents(db).is_ok()) {
        let (path, old) = (file.path(db), &workspace.lines(file).text);
        let (mut text, mut done) = (String::new(), 0);
        for span in places.iter().filter(|span| span.file == *path) {
            text.extend([&old[done..span.range.start], new]);
            done = span.range.end;
        }
        twins.push((file, copy.set_text(path, &(text + &old[done..]))));
    }
    for &(file, twin) in &twins {
        let mut known: BTreeMap<&str, usize> = BTreeMap::new();
        model::diagnostics(db, file).iter().for_each(|it| *known.entry(it.code.name()).or_default() += 1);
        for error in model::diagnostics(&copy, twin).iter().filter(|it| it.is_error()) {
            let left = known.entry(error.code.name()).or_default();
            *left = left.checked_sub(1).ok_or_else(|| format!("that would break the model: {}", error.message))?;
        }
    }
    let first = Span { file: places[0].file.clone(), range: places[0].range.start..places[0].range.start + new.len() };
    let twins: Vec<_> = twins.into_iter().map(|(_, twin)| twin).collect();
    if occurrences(&copy, &twins, &first).len() != places.len() {
        return Err(format!("`{new}` already has a meaning there"));
    }
    Ok(())
}
