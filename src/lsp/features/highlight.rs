//! Semantic tokens.

use gen_lsp_types as lsp;

use super::roles::{Role, roles};
use crate::lsp::workspace::Workspace;
use crate::model::outline::outline;
use crate::model::schema::{Member, Type};
use crate::model::{Kind, SourceFile};
use crate::syntax::{TokenKind, tokens};
use crate::units::Unit;

pub const TYPES: [&str; 11] = [
    "keyword",
    "comment",
    "string",
    "number",
    "operator",
    "namespace",
    "type",
    "property",
    "variable",
    "function",
    "enumMember",
];
pub const MODIFIERS: [&str; 3] = ["declaration", "readonly", "documentation"];
const DECLARATION: u32 = 1;
const READONLY: u32 = 2;
const DOCUMENTATION: u32 = 4;

pub fn semantic_tokens(workspace: &Workspace, file: SourceFile) -> lsp::SemanticTokens {
    let (lines, outline) = (workspace.lines(file), outline(&workspace.db, file));
    let roles = roles(outline);
    let mut data = Vec::new();
    let mut previous = lsp::Position::new(0, 0);
    for token in if outline.tree.refused { Vec::new() } else { tokens(&lines.text) } {
        let text = &lines.text[token.range.clone()];
        let role = roles.binary_search_by_key(&token.range.start, |(range, _)| range.start).map(|index| roles[index].1);
        let (name, modifiers) = match (token.kind, role) {
            (TokenKind::String, Ok(Role::Module) | Err(_)) => ("string", 0),
            (_, Ok(role)) => style(role),
            (TokenKind::Comment, _) => ("comment", if text.starts_with("///") { DOCUMENTATION } else { 0 }),
            (TokenKind::Number | TokenKind::Unit, _) => ("number", 0),
            (TokenKind::Word, _) if Unit::is_size(text) => ("number", 0),
            (TokenKind::Operator | TokenKind::Relation, _) => ("operator", 0),
            _ => continue,
        };
        let lsp::Range { start, end } = lines.range(&token.range);
        data.push(lsp::SemanticToken {
            delta_line: start.line - previous.line,
            delta_start: start.character - if start.line == previous.line { previous.character } else { 0 },
            length: end.character - start.character,
            token_type: TYPES.iter().position(|it| *it == name).expect("the legend has every type") as u32,
            token_modifiers_bitset: modifiers,
        });
        previous = start;
    }
    lsp::SemanticTokens { result_id: None, data }
}

fn style(role: Role) -> (&'static str, u32) {
    match role {
        Role::Keyword | Role::Block(_) => ("keyword", 0),
        Role::Module => ("namespace", 0),
        Role::Field(_) => ("property", 0),
        Role::Declared(ty) => {
            let (name, modifiers) = style(Role::Used(ty));
            (name, modifiers | DECLARATION)
        }
        Role::Used(Type::Reference(Kind::Constant)) => ("variable", READONLY),
        Role::Used(Type::Reference(_)) => ("type", 0),
        Role::Used(Type::Member(Member::Function)) => ("function", 0),
        Role::Used(Type::Member(Member::Mode) | Type::Choice(_)) => ("enumMember", 0),
        Role::Used(_) => ("variable", 0),
    }
}
