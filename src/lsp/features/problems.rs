//! Diagnostics and their quick fixes.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use gen_lsp_types as lsp;
use gen_lsp_types::DiagnosticSeverity::{Error, Warning};

use crate::diagnostic::{Code, Diagnostic, Span};
use crate::lsp::workspace::Workspace;
use crate::model::{self, Db};

/// The problems of the open files and of their imports, by the file that they point at. Open files are always listed.
pub fn by_file(workspace: &Workspace, of_runs: &[Diagnostic]) -> BTreeMap<Arc<Path>, Vec<Diagnostic>> {
    let db = &workspace.db;
    let mut files: BTreeMap<Arc<Path>, Vec<Diagnostic>> = BTreeMap::new();
    for document in &workspace.documents {
        let path = document.file.path(db);
        files.entry(path.clone()).or_default();
        let own = model::diagnostics(db, document.file);
        let found = own.iter().cloned().chain(crate::methods::diagnostics(db, document.file));
        for diagnostic in found.chain(broken_imports(workspace, document.file)).chain(of_runs.iter().cloned()) {
            let home = diagnostic.labels.first().map_or(path, |label| &label.place.file);
            let listed = files.entry(home.clone()).or_default();
            if !listed.contains(&diagnostic) {
                listed.push(diagnostic);
            }
        }
    }
    files
}

/// Marks each `use` that leads to an error, which the open file would otherwise give no sign of.
fn broken_imports(workspace: &Workspace, file: model::SourceFile) -> impl Iterator<Item = Diagnostic> {
    let db = &workspace.db;
    let imports = model::scope::imports(db, file).iter().zip(&model::outline::outline(db, file).import_ranges);
    imports.filter_map(move |(import, range)| {
        let inside = &model::scope::scope(db, (*import)?).files;
        let is_inside = |error: &&Diagnostic| {
            error.is_error() && error.labels.first().is_some_and(|label| inside.contains(&db.file(&label.place.file)))
        };
        let error = model::diagnostics(db, file).iter().find(is_inside).filter(|_| !inside.contains(&file))?;
        let here = Span { file: file.path(db).clone(), range: range.clone() };
        let message = format!("the imported file has an error: {}", error.message);
        Some(Diagnostic::new(error.code, message, "fix it there").at(here).at(error.labels[0].place.clone()))
    })
}

pub fn convert(workspace: &Workspace, diagnostic: &Diagnostic) -> lsp::Diagnostic {
    let output = diagnostic.output.as_ref().map_or(String::new(), |output| format!("\n{}", output.trim_end()));
    let related = diagnostic.labels.iter().enumerate().filter(|(index, label)| *index > 0 || !label.text.is_empty());
    let related = related.map(|(_, label)| {
        let text = if label.text.is_empty() { "see also" } else { &label.text };
        lsp::DiagnosticRelatedInformation::new(workspace.location(&label.place), text.into())
    });
    let is_idle = matches!(diagnostic.code, Code::UnreachableFunction | Code::NoEffect);
    lsp::Diagnostic {
        range: diagnostic.labels.first().map(|label| workspace.range(&label.place)).unwrap_or_default(),
        severity: Some(if diagnostic.is_error() { Error } else { Warning }),
        code: Some(lsp::Code::String(diagnostic.code.name().into())),
        code_description: None,
        source: Some("syra".into()),
        message: lsp::Message::String(format!("{}{output}\nhelp: {}", diagnostic.message, diagnostic.help)),
        tags: is_idle.then(|| vec![lsp::DiagnosticTag::Unnecessary]),
        related_information: Some(related.collect::<Vec<_>>()).filter(|related| !related.is_empty()),
        data: None,
    }
}

pub fn quick_fixes(workspace: &Workspace, params: &lsp::CodeActionParams) -> Vec<lsp::CodeAction> {
    let file = workspace.file(&params.text_document.uri);
    let (path, wanted) = (file.path(&workspace.db), workspace.lines(file).offsets(params.range));
    let touches = |span: &Span| span.file == *path && span.range.start <= wanted.end && wanted.start <= span.range.end;
    let fix = |diagnostic: &Diagnostic| {
        let edit = diagnostic.edit.as_ref().filter(|edit| edit.place.file == *path)?;
        let old = &workspace.lines(file).text[edit.place.range.clone()];
        let title = match (old.trim(), edit.text.trim()) {
            ("", new) => format!("Insert `{new}`"),
            (old, "") => format!("Remove `{}`", old.escape_debug()),
            (_, new) => format!("Change to `{new}`"),
        };
        let edits = vec![lsp::TextEdit::new(workspace.range(&edit.place), edit.text.clone())];
        let changes = Some(HashMap::from([(params.text_document.uri.clone(), edits)]));
        Some(lsp::CodeAction {
            title,
            kind: Some(lsp::CodeActionKind::QuickFix),
            diagnostics: Some(vec![convert(workspace, diagnostic)]),
            is_preferred: Some(true),
            edit: Some(lsp::WorkspaceEdit { changes, ..Default::default() }),
            ..Default::default()
        })
    };
    let diagnostics = model::diagnostics(&workspace.db, file).iter();
    diagnostics.filter(|it| it.labels.first().is_some_and(|label| touches(&label.place))).filter_map(fix).collect()
}
