//! What shows when the pointer rests on a word: documentation, resolved values and inherited fields.

use std::fmt::Write;
use std::ops::Range;

use super::names;
use super::roles::{Role, roles};
use crate::model::block::{Block, Data, Field};
use crate::model::constants::constant;
use crate::model::evaluate::Constant;
use crate::model::findings::{Anchor, Target};
use crate::model::inherit::merged;
use crate::model::outline::outline;
use crate::model::places::span;
use crate::model::schema::{BlockSchema, FieldSchema, Head, KEYWORDS, Type};
use crate::model::{self, CellRate, Db, Declaration, Kind, Origin, SourceFile};
use crate::syntax::{docs_before, quote, spell};
use crate::units::{Dimension, Quantity, percent, rounded};

/// Of a block's entries, at each level.
const MOST_SHOWN: usize = 24;

/// Markdown, and the text that it is about.
pub fn hover(db: &dyn Db, file: SourceFile, offset: usize) -> Option<(String, Range<usize>)> {
    if let Some((name, targets)) = names::at(db, file, offset) {
        let own = targets.iter().find(|target| names::target_span(db, target) == name);
        return Some((describe(db, own.or(targets.first())?)?, name.range));
    }
    let outline = outline(db, file);
    let covers = |range: &Range<usize>| (range.start..=range.end).contains(&offset);
    let (kind, name) = outline
        .index
        .declarations
        .iter()
        .find(|(kind, name)| outline.item(*kind, name).is_some_and(|item| covers(&item.range(item.entry.id))))
        .map_or((Kind::Constant, ""), |(kind, name)| (*kind, name));
    let root = merged(db, Declaration::new(db, file, kind, name)).as_ref().map(|merged| &merged.block);
    let here =
        |place: &Anchor| root.is_some_and(|root| root.place.origin == place.origin) && covers(&span(db, place).range);
    let field =
        root.and_then(|root| find(root, &|block| Some((block, block.fields.iter().find(|it| here(&it.place))?))));
    let resolved = field.map(|(block, field)| code(&show_field(block, field)));

    let Some((range, role)) = roles(outline).into_iter().rfind(|(range, _)| covers(range)) else {
        return Some((resolved?, span(db, &field?.1.place).range));
    };
    let word = &file.contents(db).as_ref().ok()?[range.clone()];
    let text = match role {
        Role::Keyword => KEYWORDS.iter().find(|(keyword, _)| *keyword == word)?.1.to_owned(),
        Role::Field(schema) => paragraphs([resolved, Some(field_docs(schema))]),
        Role::Block(schema) => {
            let block = root.and_then(|root| find(root, &|block| here(&block.place).then_some(block)));
            paragraphs([block.map(|block| code(&show_block(block, &block.place.origin, 0))), Some(block_docs(schema))])
        }
        Role::Used(Type::Choice(choices)) => choices.iter().find(|(choice, _)| *choice == word)?.1.to_owned(),
        Role::Used(_) | Role::Declared(_) | Role::Module => return None,
    };
    Some((text, range))
}

pub fn field_docs(field: &FieldSchema) -> String {
    let default = field.default_text().map_or(String::new(), |text| format!(" The default is `{text}`."));
    format!("{}\n\nIt takes {}.{default}", field.doc, field.ty.describe())
}

pub fn block_docs(block: &BlockSchema) -> String {
    format!("{}\n\nFor example: `{}`", block.doc, block.example)
}

/// A declaration or a member, with all that it inherits and its `///` comment.
pub fn describe(db: &dyn Db, target: &Target) -> Option<String> {
    match target {
        Target::Declaration(origin) => {
            let declaration = Declaration::of(db, origin);
            let outline = outline(db, declaration.file(db));
            let item = outline.item(origin.kind, &origin.name)?;
            let docs = docs_before(declaration.file(db).contents(db).as_ref().ok()?, item.range(item.entry.id).start);
            let shown = match (merged(db, declaration), constant(db, declaration)) {
                (Some(merged), _) => show_block(&merged.block, origin, 0),
                (_, Some(value)) => format!("let {} = {value}", origin.name),
                _ => format!("let {}", origin.name),
            };
            Some(paragraphs([Some(code(&shown)), docs, derived(db, declaration)]))
        }
        Target::Member(place) => {
            let root = &merged(db, Declaration::of(db, &place.origin)).as_ref()?.block;
            let Some(block) =
                find(root, &|block| block.name.as_ref().filter(|name| name.place == *place).map(|_| block))
            else {
                let field =
                    root.fields.iter().find(|field| root.list(&field.key.text).iter().any(|it| it.place == *place))?;
                return Some(paragraphs([
                    Some(code(&show_field(root, field))),
                    root.schema.field(&field.key.text).map(field_docs),
                ]));
            };
            let head = span(db, &block.place);
            let docs = docs_before(db.file(&head.file).contents(db).as_ref().ok()?, head.range.start);
            Some(paragraphs([Some(code(&show_block(block, &place.origin, 0))), docs]))
        }
    }
}

/// What follows from a declaration's fields.
fn derived<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<String> {
    match declaration.kind(db) {
        Kind::Environment => {
            let flux = model::environment(db, declaration).filter(|it| !it.is_orbit())?.relative_flux;
            Some(format!("The flux is {} times that at New York sea level.", rounded(flux)))
        }
        Kind::Cell => {
            let CellRate::Known(rate) = model::cell(db, declaration)?.rate else { return None };
            Some(format!("{} at New York sea level.", Quantity::new(rate, Dimension::RATE_PER_BIT)))
        }
        _ => None,
    }
}

fn find<'a, T>(block: &'a Block, pick: &dyn Fn(&'a Block) -> Option<T>) -> Option<T> {
    pick(block).or_else(|| block.blocks.iter().find_map(|nested| find(nested, pick)))
}

fn paragraphs<const N: usize>(parts: [Option<String>; N]) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}

fn code(text: &str) -> String {
    format!("```syra\n{text}\n```")
}

/// Entries that `viewer` does not write say where they come from.
fn show_block(block: &Block, viewer: &Origin, depth: usize) -> String {
    if let (Head::With(_) | Head::Budget(_), Some(field)) = (block.schema.head, block.fields.first()) {
        return format!("{} {} {}", block.title(), field.key.text, show_value(block, field));
    }
    let count = block.fields.len() + block.blocks.len();
    if count == 0 {
        return block.title();
    }
    if block.blocks.is_empty()
        && count <= 4
        && depth > 0
        && block.fields.iter().all(|it| it.place.origin == block.place.origin)
    {
        let fields: Vec<_> = block.fields.iter().map(|field| show_field(block, field)).collect();
        return format!("{} {{ {} }}", block.title(), fields.join(", "));
    }
    let fields = block.fields.iter().map(|field| (show_field(block, field), &field.place));
    let nested = |it: &Block| {
        if depth == 0 && it.blocks.is_empty() { show_block(it, viewer, 1) } else { it.title() + " { … }" }
    };
    let indent = "    ".repeat(depth);
    let mut text = format!("{} {{\n", block.title());
    for (entry, place) in fields.chain(block.blocks.iter().map(|it| (nested(it), &it.place))).take(MOST_SHOWN) {
        let source =
            if *place.origin == *viewer { String::new() } else { format!(" // from {}", spell(&place.origin.name)) };
        _ = writeln!(text, "{indent}    {entry}{source}");
    }
    if count > MOST_SHOWN {
        _ = writeln!(text, "{indent}    // and {} more", count - MOST_SHOWN);
    }
    text + &indent + "}"
}

fn show_field(block: &Block, field: &Field) -> String {
    match block.schema.head {
        Head::With(_) | Head::Budget(_) => show_block(block, &block.place.origin, 0),
        _ => format!("{} = {}", field.title(), show_value(block, field)),
    }
}

fn show_value(block: &Block, field: &Field) -> String {
    show_data(&field.value.data, block.schema.field(&field.key.text).map_or(Type::Probability, |schema| schema.ty))
}

fn show_data(data: &Data, ty: Type) -> String {
    match data {
        Data::Quantity(quantity) => ty.show(*quantity),
        Data::Probability(probability) if probability.margin == 0.0 => percent(probability.value),
        Data::Probability(probability) => Constant::Uncertain(*probability).to_string(),
        Data::Name(name) => spell(name),
        Data::Reference(origin) => spell(&origin.name),
        Data::Text(text) => quote(&text.written),
        Data::List(values) => {
            let shown = values.iter().take(MOST_SHOWN).map(|value| show_data(&value.data, ty));
            format!("[{}]", shown.chain((values.len() > MOST_SHOWN).then(|| "…".into())).collect::<Vec<_>>().join(", "))
        }
        Data::None => "none".into(),
        Data::Error => "…".into(),
    }
}
