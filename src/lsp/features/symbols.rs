//! The outline of a file, and the search for a name in the workspace.

use gen_lsp_types::{self as lsp, SymbolKind};

use crate::lsp::lines::Lines;
use crate::lsp::workspace::Workspace;
use crate::model::outline::outline;
use crate::model::schema::{BlockSchema, Head, Member};
use crate::model::{Kind, SourceFile};
use crate::syntax::{Body, Entry, Item};

/// Of a search in the whole workspace.
pub const MOST_FOUND: usize = 500;

pub fn of_document(workspace: &Workspace, file: SourceFile) -> Vec<lsp::DocumentSymbol> {
    let (outline, lines) = (outline(&workspace.db, file), workspace.lines(file));
    let symbol = |(kind, name): &(Kind, std::sync::Arc<str>)| {
        let item = outline.item(*kind, name)?;
        let shape = if *kind == Kind::Constant { SymbolKind::Constant } else { SymbolKind::Class };
        let children = kind.schema().map(|schema| children(lines, item, &item.entry, schema)).unwrap_or_default();
        let ranges = [item.range(item.entry.id), outline.name_range(*kind, name)?];
        new_symbol(name, kind.noun(), shape, ranges.map(|range| lines.range(&range)), children)
    };
    outline.index.declarations.iter().filter_map(symbol).collect()
}

fn children(lines: &Lines, item: &Item, parent: &Entry, schema: &BlockSchema) -> Vec<lsp::DocumentSymbol> {
    let Body::Block(entries) = &parent.body else { return Vec::new() };
    let symbol = |entry: &Entry| {
        let nested = schema.block(&entry.head.first()?.single()?.text)?;
        let head = item.range(entry.head_id);
        let (name, detail, kind, selection) = match (nested.head, entry.head.get(1)) {
            (Head::Declares(member), Some(name)) => {
                let kind = if member == Member::Function { SymbolKind::Function } else { SymbolKind::Field };
                (&*name.first.text, nested.keyword, kind, item.range(name.first.id))
            }
            _ => (&lines.text[head.clone()], "", SymbolKind::Property, head),
        };
        let ranges = [item.range(entry.id), selection].map(|range| lines.range(&range));
        new_symbol(name, detail, kind, ranges, children(lines, item, entry, nested))
    };
    entries.iter().filter_map(|entry| symbol(entry)).collect()
}

/// The protocol allows no symbol without a name.
fn new_symbol(
    name: &str,
    detail: &str,
    kind: SymbolKind,
    [range, selection]: [lsp::Range; 2],
    children: Vec<lsp::DocumentSymbol>,
) -> Option<lsp::DocumentSymbol> {
    let detail = (!detail.is_empty()).then(|| detail.into());
    let symbol = || lsp::DocumentSymbol::new(name.into(), detail, kind, None, None, range, selection, Some(children));
    (!name.trim().is_empty()).then(symbol)
}

/// The declarations, arrays and functions whose names hold the query's letters in order.
pub fn search(workspace: &Workspace, files: &[SourceFile], query: &str, most: usize) -> Vec<lsp::SymbolInformation> {
    let matches = |name: &str| {
        let mut letters = name.chars().flat_map(char::to_lowercase);
        query.chars().flat_map(char::to_lowercase).all(|wanted| letters.any(|letter| letter == wanted))
    };
    let mut found = Vec::new();
    for &file in files {
        for declaration in of_document(workspace, file) {
            let members = declaration.children.iter().flatten().filter(|member| member.detail.is_some());
            let symbols = std::iter::once((&declaration, None)).chain(members.map(|it| (it, Some(&declaration.name))));
            for (symbol, container) in symbols.filter(|(symbol, _)| matches(&symbol.name)).take(most - found.len()) {
                let location = lsp::Location::new(workspace.uri(file.path(&workspace.db)), symbol.selection_range);
                let base = lsp::BaseSymbolInformation::new(symbol.name.clone(), symbol.kind, None, container.cloned());
                found.push(lsp::SymbolInformation::new(None, location, base));
            }
        }
    }
    found
}
