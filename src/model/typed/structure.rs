//! Holds a declaration's own entries to the schema.

use std::collections::hash_map::Entry as Slot;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::block::{Block, Data, Field, Value};
use super::evaluate::Evaluator;
use super::values::Expectation;
use crate::diagnostic::Code;
use crate::model::SPFM;
use crate::model::findings::{Anchor, Name, Problem, Remarks};
use crate::model::outline::{is_well_formed, written};
use crate::model::schema::{BlockSchema, FAULT_MODELS, Head, KINDS, Member, Rows, Type};
use crate::model::scope::resolve;
use crate::model::{Db, Declaration, Origin};
use crate::syntax::{Body, Entry, MANY_ENTRIES, Path, Relation, Word};

/// What a declaration itself writes, before inheritance.
#[derive(Debug, PartialEq)]
pub struct Own {
    pub block: Block,
    pub parent: Parent,
    pub findings: Remarks,
    /// Every entry was understood, and every value is right.
    pub sound: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Parent {
    None,
    Known(Origin, Anchor),
    /// Already reported.
    Unknown,
}

#[salsa::tracked]
pub fn own<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<Own> {
    let (kind, file) = (declaration.kind(db), declaration.file(db));
    let (schema, written) = (kind.schema()?, written(db, declaration).as_ref()?);
    let (entry, origin) = (&*written.entry, &Arc::new(declaration.origin(db)));
    let mut findings = Remarks::default();
    let parent = match entry.head.get(3) {
        _ if entry.broken || !is_well_formed(kind, entry) => Parent::Unknown,
        None => Parent::None,
        Some(path) => {
            let name = Name::new(origin, &path.first);
            resolve(db, file, kind, &name, &mut findings).map_or(Parent::Unknown, |it| Parent::Known(it, name.place))
        }
    };
    let mut reader = Evaluator { db, file, origin, siblings: None, findings: &mut findings };
    let name = Name::new(origin, &entry.head[1].first);
    let mut block = Block { name: Some(name.clone()), ..Block::empty(schema, name.place) };
    if name.text.is_empty() {
        reader.fail::<()>(Code::WrongValue, block.place.node, "a name cannot be empty", "write a name");
    }
    let entries = if let Body::Block(entries) = &entry.body { &entries[..] } else { &[] };
    if written.balanced {
        reader.fill_declaration(declaration, &mut block, entries);
    } else {
        Evaluator { findings: &mut Remarks::default(), ..reader }.fill_declaration(declaration, &mut block, entries);
        keep_only_names(&mut block);
    }
    let sound = is_sound(&block) && !findings.has_errors() && parent != Parent::Unknown;
    Some(Own { block, parent, findings, sound })
}

/// One of the many blocks of a declaration.
#[salsa::interned]
struct Nested<'db> {
    #[returns(copy)]
    declaration: Declaration<'db>,
    entry: SharedEntry,
}

#[derive(Clone, PartialEq, Eq)]
struct SharedEntry(Arc<Entry>);

impl Hash for SharedEntry {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.id.hash(hasher);
    }
}

fn schema_of(parent: &'static BlockSchema, entry: &Entry) -> Option<&'static BlockSchema> {
    parent.block(&entry.head.first()?.single()?.text)
}

/// A query of its own, so that an edit evaluates only the block that it is in.
#[salsa::tracked]
fn nested_block<'db>(db: &'db dyn Db, nested: Nested<'db>) -> (Option<Arc<Block>>, Remarks) {
    let (declaration, entry, mut findings) = (nested.declaration(db), &*nested.entry(db).0, Remarks::default());
    let (file, origin) = (declaration.file(db), &Arc::new(declaration.origin(db)));
    let schema = declaration.kind(db).schema().and_then(|parent| schema_of(parent, entry));
    let block =
        schema.and_then(|it| Evaluator { db, file, origin, siblings: None, findings: &mut findings }.nested(it, entry));
    (block.map(Arc::new), findings)
}

/// While a brace is missing, nested entries may sit in the wrong blocks. Completion still needs the names.
fn keep_only_names(block: &mut Block) {
    block.incomplete = true;
    block.fields.retain(|field| matches!(field.value.data, Data::Reference(_) | Data::List(_)));
    block.blocks.retain(|nested| matches!(nested.schema.head, Head::Declares(_)));
    for nested in &mut block.blocks {
        let empty = Block::empty(nested.schema, nested.place.clone());
        *nested = Arc::new(Block { name: nested.name.clone(), incomplete: true, ..empty });
    }
}

fn is_sound(block: &Block) -> bool {
    !block.incomplete
        && block.fields.iter().all(|field| field.value.data != Data::Error)
        && block.blocks.iter().all(|block| is_sound(block))
}

impl Evaluator<'_> {
    fn fill_declaration(&mut self, declaration: Declaration, block: &mut Block, entries: &[Arc<Entry>]) {
        self.fill_with(block, entries, |this, block, entry| {
            if entries.len() < MANY_ENTRIES || this.findings.is_full() || schema_of(block.schema, entry).is_none() {
                return this.entry(block, entry);
            }
            let (nested, findings) =
                nested_block(this.db, Nested::new(this.db, declaration, SharedEntry(entry.clone())));
            this.findings.add(findings);
            block.blocks.push(nested.clone()?);
            Some(())
        });
    }

    fn fill_with(
        &mut self,
        block: &mut Block,
        entries: &[Arc<Entry>],
        add: impl Fn(&mut Self, &mut Block, &Arc<Entry>) -> Option<()>,
    ) {
        for entry in entries {
            let understood = add(self, block, entry).is_some();
            block.incomplete |= entry.broken || !understood;
        }
        for (first, again) in repeats(&block.fields, Field::key) {
            self.duplicate(
                &block.fields[again].title(),
                &block.fields[first].key.place,
                &block.fields[again].key.place,
            );
            block.fields[again].value.data = Data::Error;
        }
        for (first, again) in repeats(&block.blocks, |block| block.key()) {
            self.duplicate(&block.blocks[again].title(), &block.blocks[first].place, &block.blocks[again].place);
        }
    }

    fn duplicate(&mut self, title: &str, first: &Anchor, again: &Anchor) {
        let problem = Problem::new(Code::Duplicate, format!("`{title}` is written twice"), "keep one of them");
        self.findings.report(problem.label(again.clone(), "again here").label(first.clone(), "first here"));
    }

    fn entry(&mut self, parent: &mut Block, entry: &Entry) -> Option<()> {
        let (schema, first) = (parent.schema, entry.head.first()?);
        let keyword = first.single().map_or("", |word| &word.text);
        if let Some(nested) = schema_of(schema, entry) {
            let block = self.nested(nested, entry)?;
            parent.blocks.push(Arc::new(block));
            return Some(());
        }
        let ty = match (schema.field(keyword), schema.rows) {
            (Some(field), _) => field.ty,
            (_, Some(_)) => Type::Probability,
            _ if entry.broken => return None,
            _ => return self.unknown_field(schema, entry),
        };
        let ([_], Body::Value(Relation::Equal, expr)) = (&entry.head[..], &entry.body) else {
            let form =
                if schema.rows.is_some() { schema.example.into() } else { format!("{keyword} = {}", ty.example()) };
            return self.misshapen(entry, &first.first.text, &form);
        };
        let suffix = match (&first.rest[..], schema.rows) {
            ([], _) => None,
            ([fault], Some(Rows::Destinations)) => {
                self.name(Expectation { field: "function.…", ty: Type::Choice(FAULT_MODELS) }, fault)?;
                Some(Name::new(self.origin, fault))
            }
            _ => {
                let help = "put a name that has dots in quotes, as in `\"crc.part.0\".wdo`";
                return self.fail(Code::Syntax, entry.head_id, "this has too many dots", help);
            }
        };
        if schema.replaces && expr.is_none() {
            let message = format!("`{}` is replaced whole, so it inherits nothing to remove", parent.title());
            self.fail::<()>(Code::NoEffect, entry.id, message, "leave this entry out, and write all those that stay");
        }
        let value = self.value(Expectation { field: &first.first.text, ty }, expr);
        parent.fields.push(Field {
            key: Name::new(self.origin, &first.first),
            suffix,
            place: self.place(entry.id),
            value,
        });
        Some(())
    }

    fn misshapen<T>(&mut self, entry: &Entry, word: &str, form: &str) -> Option<T> {
        if entry.broken {
            return None;
        }
        self.fail(
            Code::Syntax,
            entry.head_id,
            format!("this is not how `{word}` is written"),
            format!("write it as in `{form}`"),
        )
    }

    fn unknown_field(&mut self, schema: &BlockSchema, entry: &Entry) -> Option<()> {
        let path = &entry.head[0];
        if !path.rest.is_empty() {
            let help = "to change a nested block, write the block with the new fields inside it";
            return self.fail(Code::UnknownField, entry.head_id, "a field's name has no dots", help);
        }
        let name = Name::new(self.origin, &path.first);
        let message = format!("`{}` has no `{}`", schema.keyword, name.text);
        let is_declaration = entry.head.len() > 1
            && (matches!(&*name.text, "let" | "use") || KINDS.iter().any(|(_, kind)| *kind.keyword == *name.text));
        let holds = |other: &&&BlockSchema| other.words().any(|word| *word == *name.text);
        let home = schema.blocks.iter().find(holds).or(KINDS.iter().map(|(_, kind)| kind).find(holds));
        let otherwise = |words| match home {
            _ if is_declaration => "move it to the top level of the file".into(),
            Some(home) => format!("it belongs in `{}`; here, write {words}", home.keyword),
            None => format!("write {words}"),
        };
        let words: Vec<_> = schema.words().collect();
        self.findings.unknown(Code::UnknownField, &name, message, words.into_iter(), otherwise);
        None
    }

    fn nested(&mut self, schema: &'static BlockSchema, entry: &Entry) -> Option<Block> {
        let Some(head) = Heading::of(schema.head, entry) else {
            return self.misshapen(entry, schema.keyword, schema.example);
        };
        let mut block = Block::empty(schema, self.place(entry.head_id));
        if let (Some(word), Some(ty)) = (head.name, schema.head.name()) {
            self.name(Expectation { field: schema.keyword, ty }, word)?;
            block.name = Some(Name::new(self.origin, word));
        }
        if let Some(word) = head.qualifier {
            let ty = if let Head::From(_, source) = schema.head { source } else { Type::Member(Member::Mode) };
            self.name(Expectation { field: "from", ty }, word)?;
            block.qualifier = Some(Name::new(self.origin, word));
        }
        block.incomplete = entry.broken;
        let only_field = |this: &Self, name: &str, value: Value| {
            let key = Name { text: name.into(), place: this.place(entry.head_id) };
            Field { key, suffix: None, place: this.place(entry.id), value }
        };
        match (schema.head, head.with, &entry.body) {
            (_, None, Body::Value(Relation::Equal, value)) if value.is_none() => block.removed = true,
            (_, Some(word), Body::Empty) if word.is_keyword("none") => block.removed = true,
            (_, Some(word), Body::Empty) => {
                let data =
                    self.name(Expectation { field: "with", ty: schema.fields[0].ty }, word).unwrap_or(Data::Error);
                block.fields.push(only_field(self, "with", Value { place: self.place(word.id), data }));
            }
            (Head::Budget(_), _, Body::Value(relation, limit)) if !limit.is_none() => {
                let is_floor = head.name.is_some_and(|name| &*name.text == SPFM);
                let relations =
                    if is_floor { [Relation::Greater, Relation::AtLeast] } else { [Relation::Less, Relation::AtMost] };
                let Some(index) = relations.iter().position(|it| it == relation) else {
                    return self.misshapen(
                        entry,
                        schema.keyword,
                        if is_floor { "require spfm >= 99%" } else { schema.example },
                    );
                };
                let field = &schema.fields[2 * usize::from(is_floor) + index];
                let value = self.value(Expectation { field: schema.keyword, ty: field.ty }, limit);
                block.fields.push(only_field(self, field.name, value));
            }
            (Head::With(_) | Head::Budget(_), ..) | (_, _, Body::Value(..)) => {
                return self.misshapen(entry, schema.keyword, schema.example);
            }
            (_, _, Body::Block(entries)) => {
                self.fill_with(&mut block, entries, |this, block, it| this.entry(block, it))
            }
            (_, _, Body::Empty) => {}
        }
        Some(block)
    }
}

/// The names in a nested block's head.
#[derive(Default)]
struct Heading<'a> {
    name: Option<&'a Word>,
    qualifier: Option<&'a Word>,
    with: Option<&'a Word>,
}

impl<'a> Heading<'a> {
    fn of(form: Head, entry: &'a Entry) -> Option<Self> {
        let named = |path: &'a Path| Some(Self { name: Some(path.single()?), ..Self::default() });
        match (form, &entry.head[1..]) {
            (Head::Bare, []) => Some(Self::default()),
            (Head::Bare, _) => None,
            (Head::Budget(_), [Path { first, rest }]) if first.is_keyword("fit") && rest.len() == 1 => {
                Some(Self { name: Some(first), qualifier: rest.first(), with: None })
            }
            (_, [name]) => named(name),
            (Head::From(..), [name, link, source]) if link.is_keyword("from") => {
                Some(Self { qualifier: Some(source.single()?), ..named(name)? })
            }
            (Head::With(_), [name, link, other]) if link.is_keyword("with") => {
                Some(Self { with: Some(other.single()?), ..named(name)? })
            }
            _ => None,
        }
    }
}

/// For each item whose key came before, the index of the first and its own.
pub fn repeats<'a, T, K: Hash + Eq>(items: &'a [T], key: impl Fn(&'a T) -> K) -> Vec<(usize, usize)> {
    if items.len() < 2 {
        return Vec::new();
    }
    let mut firsts = FxHashMap::default();
    let repeat = |(index, item)| match firsts.entry(key(item)) {
        Slot::Occupied(first) => Some((*first.get(), index)),
        Slot::Vacant(slot) => {
            slot.insert(index);
            None
        }
    };
    items.iter().enumerate().filter_map(repeat).collect()
}
