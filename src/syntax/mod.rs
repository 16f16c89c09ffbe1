//! Reading, parsing and formatting model text. Nothing here knows what a model means.

mod build;
mod encoding;
mod format;
mod limits;
mod mistakes;
mod pieces;
#[cfg(test)]
mod tests;
mod tokens;
mod tree;

use std::ops::Range;

pub use build::parse;
pub use encoding::{read, read_from};
pub use format::format;
pub use limits::MOST_TERMS;
#[cfg(test)]
pub use limits::{MOST_BYTES, MOST_NESTING};
pub use pieces::Reparser;
pub use tokens::{Token, TokenKind, tokens};
pub use tree::*;

/// A problem in one text.
pub type SyntaxError = crate::diagnostic::Diagnostic<Range<usize>>;

mod grammar {
    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/syra.pest"]
    pub struct Grammar;
}

/// A name as a model must write it: quoted, unless it is a plain identifier.
pub fn spell(name: &str) -> String {
    let plain = matches!(&tokens(name)[..], [only] if only.kind == TokenKind::Word && only.range.len() == name.len());
    if plain && name != "none" { name.into() } else { quote(name) }
}

/// Text as a string literal.
pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// The `///` lines just above the item that starts at `offset`.
pub fn docs_before(text: &str, offset: usize) -> Option<String> {
    let mut lines = text[..offset].rsplit('\n').map(|line| line.trim().trim_start_matches('\u{feff}'));
    if !lines.next()?.is_empty() {
        return None;
    }
    let comments = lines.take_while(|line| line.starts_with("//"));
    let docs = comments.filter_map(|line| line.strip_prefix("///")).filter(|line| !line.starts_with('/'));
    let mut docs: Vec<_> = docs.map(|line| line.strip_prefix(' ').unwrap_or(line)).collect();
    docs.reverse();
    (!docs.is_empty()).then(|| docs.join("\n"))
}
