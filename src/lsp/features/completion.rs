//! Completion. The text at the cursor is seldom a whole entry, so this goes by tokens and not by the tree.

use std::collections::BTreeSet;
use std::ops::Range;

use gen_lsp_types::{self as lsp, CompletionItemKind as Shape};

use super::hover::{block_docs, field_docs};
use crate::lsp::workspace::Workspace;
use crate::model::block::Block;
use crate::model::inherit::merged;
use crate::model::outline::outline;
use crate::model::schema::{BlockSchema, FAULT_MODELS, Head, KEYWORDS, KINDS, Member, Rows, Type};
use crate::model::{DETECTED, Db, Declaration, Kind, SourceFile, scope, stdlib};
use crate::syntax::{TokenKind, docs_before, spell, tokens};
use crate::units::{Dimension, UNITS};

pub fn complete(workspace: &Workspace, file: SourceFile, offset: usize) -> Vec<lsp::CompletionItem> {
    let (db, lines) = (&workspace.db, workspace.lines(file));
    let starts = outline(db, file).tree.items.iter().map(|item| item.range(item.entry.id).start);
    let Some(context) =
        Preamble::read(&lines.text, starts.take_while(|&start| start < offset).last().unwrap_or(0)..offset)
    else {
        return Vec::new();
    };
    let kind = context.heads.first().and_then(|head| Kind::of_keyword(head.first()?));
    let declaration = kind.zip(context.heads.first().and_then(|head| head.get(1)));
    let root = declaration
        .and_then(|(kind, name)| merged(db, Declaration::new(db, file, kind, name.trim_matches('"'))).as_ref());
    let mut offers = Offers { db, file, root: root.map(|merged| &merged.block), items: Vec::new() };
    let keywords = context.heads.iter().skip(1).map(|head| head.first().copied().unwrap_or(""));
    match keywords.fold(kind.and_then(Kind::schema), |schema, keyword| schema?.block(keyword)) {
        Some(schema) => offers.in_block(schema, &context),
        None if context.heads.is_empty() => offers.at_top(&context),
        None => {}
    }
    let range = lines.range(&context.replaced);
    let finish = |(index, mut item): (usize, lsp::CompletionItem)| {
        let text = item.insert_text.take().unwrap_or_else(|| item.label.clone());
        item.text_edit = Some(lsp::TextEdit::new(range, text).into());
        item.sort_text = Some(format!("{index:06}"));
        item
    };
    offers.items.into_iter().enumerate().map(finish).collect()
}

/// What leads up to the cursor.
struct Preamble<'a> {
    /// Of the open blocks, outermost first.
    heads: Vec<Vec<&'a str>>,
    /// The current entry's words and dots, up to its `=`, and without the word being typed.
    head: Vec<&'a str>,
    in_value: bool,
    /// The last whole token of the value.
    last: Option<TokenKind>,
    replaced: Range<usize>,
}

impl<'a> Preamble<'a> {
    /// `None` inside a comment.
    fn read(text: &'a str, range: Range<usize>) -> Option<Self> {
        let (source, cursor) = (&text[range.clone()], range.end);
        let mut tokens = tokens(source);
        let typed = tokens.pop_if(|token| {
            token.range.end == source.len()
                && matches!(token.kind, TokenKind::Word | TokenKind::Unit | TokenKind::String | TokenKind::Comment)
        });
        if typed.as_ref().is_some_and(|token| token.kind == TokenKind::Comment) {
            return None;
        }
        let replaced = typed.map_or(cursor, |token| range.start + token.range.start)..cursor;
        let mut context = Self { heads: Vec::new(), head: Vec::new(), in_value: false, last: None, replaced };
        let mut brackets = 0_usize;
        for token in tokens {
            match token.kind {
                TokenKind::Mark('[' | '(') => brackets += 1,
                TokenKind::Mark(']' | ')') => brackets = brackets.saturating_sub(1),
                TokenKind::Relation => context.in_value = true,
                TokenKind::Newline | TokenKind::Mark(',') if brackets > 0 => {}
                TokenKind::Newline | TokenKind::Mark(',' | '{' | '}') => {
                    let head = std::mem::take(&mut context.head);
                    (context.in_value, brackets) = (false, 0);
                    match token.kind {
                        TokenKind::Mark('{') => context.heads.push(head),
                        TokenKind::Mark('}') => _ = context.heads.pop(),
                        _ => {}
                    }
                }
                TokenKind::Comment => {}
                _ if !context.in_value => context.head.push(&source[token.range]),
                _ => {}
            }
            context.last = Some(token.kind);
        }
        Some(context)
    }
}

struct Offers<'a> {
    db: &'a dyn Db,
    file: SourceFile,
    /// The declaration that the cursor is in.
    root: Option<&'a Block>,
    items: Vec<lsp::CompletionItem>,
}

impl<'a> Offers<'a> {
    fn add(&mut self, label: &str, shape: Shape, detail: &str, docs: Option<String>) -> &mut lsp::CompletionItem {
        self.items.push_mut(lsp::CompletionItem {
            label: label.into(),
            kind: Some(shape),
            detail: (!detail.is_empty()).then(|| detail.into()),
            documentation: docs.map(|docs| lsp::MarkupContent::new(lsp::MarkupKind::Markdown, docs).into()),
            ..Default::default()
        })
    }

    fn keyword(&mut self, word: &str) {
        let docs = KEYWORDS.iter().find(|(keyword, _)| *keyword == word).map(|(_, docs)| docs.to_string());
        self.add(word, Shape::Keyword, "", docs);
    }

    fn block(&mut self, schema: &BlockSchema) {
        self.add(schema.keyword, Shape::Keyword, "", Some(block_docs(schema)));
    }

    fn at_top(&mut self, context: &Preamble<'_>) {
        let kind = context.head.first().and_then(|keyword| Kind::of_keyword(keyword));
        match (&context.head[..], kind) {
            _ if context.in_value => self.value(None, context),
            ([], _) => {
                KINDS.iter().for_each(|(_, schema)| self.block(schema));
                ["use", "let"].into_iter().for_each(|word| self.keyword(word));
            }
            (["use"], _) => {
                stdlib::modules().for_each(|(name, _)| _ = self.add(&format!("std.{name}"), Shape::Module, "", None))
            }
            (["use", "std", "."], _) => {
                stdlib::modules().for_each(|(name, _)| _ = self.add(name, Shape::Module, "", None))
            }
            ([_, _], Some(_)) => self.keyword("extends"),
            ([_, name, "extends"], Some(kind)) => {
                self.names(Type::Reference(kind));
                self.items.retain(|item| item.label != *name);
            }
            _ => {}
        }
    }

    fn in_block(&mut self, schema: &'static BlockSchema, context: &Preamble<'_>) {
        let first = context.head.first().copied().unwrap_or("");
        let nested = schema.block(first);
        if context.in_value {
            let ty = match nested {
                Some(nested) if matches!(nested.head, Head::Budget(_)) => {
                    nested.fields[if context.head.contains(&crate::model::SPFM) { 2 } else { 0 }].ty
                }
                Some(_) => return self.keyword("none"),
                None => schema.field(first).map_or(Type::Probability, |field| field.ty),
            };
            return self.value(Some(ty), context);
        }
        match (&context.head[..], nested.map(|nested| (nested, nested.head))) {
            ([], _) => {
                for field in schema.fields {
                    let item = self.add(field.name, Shape::Field, &field.ty.describe(), Some(field_docs(field)));
                    item.insert_text = Some(format!("{} = ", field.name));
                }
                schema.blocks.iter().for_each(|nested| self.block(nested));
                schema
                    .rows
                    .iter()
                    .for_each(|rows| self.members(if *rows == Rows::Modes { Member::Mode } else { Member::Part }));
            }
            ([_, "."], _) if schema.rows == Some(Rows::Destinations) => self.names(Type::Choice(FAULT_MODELS)),
            ([_], Some((_, head))) => head.name().into_iter().for_each(|ty| self.names(ty)),
            ([_, _], Some((_, Head::From(..)))) => self.keyword("from"),
            ([_, _], Some((_, Head::With(_)))) => self.keyword("with"),
            ([_, _, "from"], Some((_, Head::From(_, source)))) => self.names(source),
            ([_, _, "with"], Some((nested, Head::With(_)))) => {
                self.names(nested.fields[0].ty);
                self.keyword("none");
            }
            ([_, "fit", "."], Some((_, Head::Budget(_)))) => {
                self.members(Member::Mode);
                self.add(DETECTED, Shape::EnumMember, "mode", None);
            }
            _ => {}
        }
    }

    /// The type is unknown in a `let`.
    fn value(&mut self, ty: Option<Type>, context: &Preamble<'_>) {
        let ty = if let Some(Type::List(element)) = ty { Some(*element) } else { ty };
        match (context.last, ty) {
            (Some(TokenKind::Number), _) => return self.units(ty),
            (Some(TokenKind::Word | TokenKind::Unit | TokenKind::String | TokenKind::Mark(']' | ')' | '.')), _) => {
                return;
            }
            (_, Some(ty @ (Type::Choice(_) | Type::Reference(_) | Type::Member(_)))) => self.names(ty),
            _ => self.names(Type::Reference(Kind::Constant)),
        }
        if ty.is_some() && context.last == Some(TokenKind::Relation) {
            self.keyword("none");
        }
    }

    fn units(&mut self, ty: Option<Type>) {
        let suits = |dimension| match ty {
            Some(Type::Measure(measure)) => measure.dimensions.contains(&dimension),
            Some(Type::Probability) => dimension == Dimension::NUMBER,
            other => other.is_none(),
        };
        let units = UNITS.iter().map(|unit| (unit.name, unit.dimension)).chain([("FIT/Mbit", Dimension::RATE_PER_BIT)]);
        for (name, dimension) in units.filter(|(_, dimension)| suits(*dimension)) {
            self.add(name, Shape::Unit, &dimension.describe(), None);
        }
    }

    fn names(&mut self, ty: Type) {
        match ty {
            Type::Choice(choices) => choices
                .iter()
                .for_each(|(word, docs)| _ = self.add(word, Shape::EnumMember, "", Some(docs.to_string()))),
            Type::Member(member) => self.members(member),
            Type::Reference(kind) => {
                let (db, shape) = (self.db, if kind == Kind::Constant { Shape::Constant } else { Shape::Class });
                let mut seen = rustc_hash::FxHashSet::default();
                for name in scope::names(db, self.file, kind).filter(|name| seen.insert(*name)) {
                    let docs = scope::candidates(db, self.file, kind, name).first().and_then(|&home| {
                        let item = outline(db, home).item(kind, name)?;
                        docs_before(home.contents(db).as_ref().ok()?, item.range(item.entry.id).start)
                    });
                    self.add(&spell(name), shape, kind.noun(), docs);
                }
            }
            _ => {}
        }
    }

    fn members(&mut self, member: Member) {
        let Some(root) = self.root else { return };
        let named =
            |field| merged(self.db, Declaration::of(self.db, root.reference(field)?)).as_ref().map(|it| &it.block);
        let (owner, shape) = match member {
            Member::Part => {
                return [Member::Function, Member::Array, Member::Region, Member::Buffer]
                    .into_iter()
                    .for_each(|member| self.members(member));
            }
            Member::Mode => {
                let written: Vec<_> =
                    root.list("modes").iter().filter_map(|mode| Some(spell(&mode.name()?.text))).collect();
                let modes = if written.is_empty() { vec!["sdc".into(), "crash".into()] } else { written };
                return modes.iter().for_each(|mode| _ = self.add(mode, Shape::EnumMember, "mode", None));
            }
            Member::Array => (named("core"), Shape::Variable),
            Member::Function | Member::Task => (named("program"), Shape::Function),
            Member::Buffer | Member::Schedule => (named("program"), Shape::Variable),
            Member::Region
            | Member::Workload
            | Member::Transistor
            | Member::Cluster
            | Member::Memory
            | Member::Device
            | Member::Register
            | Member::Bits
            | Member::Variable
            | Member::Format
            | Member::Instruction => (None, Shape::Variable),
            Member::Node => {
                let values = root.blocks.iter().flat_map(|block| &block.fields).filter(|it| *it.key.text != *"level");
                let used =
                    values.filter_map(|field| field.value.name()).chain(root.members(member).map(|it| it.0.clone()));
                let nodes = used.map(|name| spell(&name.text)).chain(["vdd".into(), "gnd".into()]);
                return BTreeSet::from_iter(nodes)
                    .iter()
                    .for_each(|node| _ = self.add(node, Shape::Variable, "node", None));
            }
        };
        for (name, block) in owner.unwrap_or(root).members(member) {
            self.add(&spell(&name.text), shape, block.schema.keyword, None);
        }
    }
}
