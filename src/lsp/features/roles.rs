//! What each word of a file is for, going by the schema alone.

use std::ops::Range;

use crate::model::Kind;
use crate::model::outline::Outline;
use crate::model::schema::{BlockSchema, FAULT_MODELS, FieldSchema, Head, Member, Rows, Type};
use crate::syntax::{Body, Entry, Expr, ExprKind, Item, Word};

#[derive(Clone, Copy, Debug)]
pub enum Role {
    /// `use`, `let`, `extends`, `from`, `with` or `none`.
    Keyword,
    /// The keyword of a declaration or of a nested block.
    Block(&'static BlockSchema),
    Field(&'static FieldSchema),
    /// A name of this type, where it is declared.
    Declared(Type),
    /// A name of this type, where it is used.
    Used(Type),
    Module,
}

const CONSTANT: Type = Type::Reference(Kind::Constant);

/// In the order of the text.
pub fn roles(outline: &Outline) -> Vec<(Range<usize>, Role)> {
    let mut roles = Vec::new();
    outline.tree.items.iter().for_each(|item| RoleWalk { item, roles: &mut roles }.item());
    roles.sort_by_key(|(range, _)| range.start);
    roles
}

struct RoleWalk<'a> {
    item: &'a Item,
    roles: &'a mut Vec<(Range<usize>, Role)>,
}

impl RoleWalk<'_> {
    fn mark(&mut self, word: &Word, role: Role) {
        let role = if word.is_keyword("none") { Role::Keyword } else { role };
        self.roles.push((self.item.range(word.id), role));
    }

    fn head(&mut self, entry: &Entry, roles: impl IntoIterator<Item = Role>) {
        entry.head.iter().zip(roles).for_each(|(path, role)| self.mark(&path.first, role));
    }

    fn item(&mut self) {
        let entry = &*self.item.entry;
        let keyword = entry.head.first().map_or("", |path| &path.first.text);
        match (keyword, Kind::of_keyword(keyword).and_then(|kind| Some((kind, kind.schema()?)))) {
            ("use", _) => {
                self.head(entry, [Role::Keyword, Role::Module]);
                entry.head.iter().flat_map(|path| &path.rest).for_each(|word| self.mark(word, Role::Module));
            }
            ("let", _) => {
                self.head(entry, [Role::Keyword, Role::Declared(CONSTANT)]);
                self.value(entry, CONSTANT);
            }
            (_, Some((kind, schema))) => {
                let name = Type::Reference(kind);
                self.head(entry, [Role::Block(schema), Role::Declared(name), Role::Keyword, Role::Used(name)]);
                self.block(entry, schema);
            }
            _ => {}
        }
    }

    fn block(&mut self, parent: &Entry, schema: &'static BlockSchema) {
        let Body::Block(entries) = &parent.body else { return self.value(parent, CONSTANT) };
        for entry in entries {
            let Some(path) = entry.head.first() else { continue };
            let keyword = path.single().map_or("", |word| &word.text);
            match (schema.block(keyword), schema.field(keyword), schema.rows) {
                (Some(nested), ..) => self.nested(entry, nested),
                (_, Some(field), _) => {
                    self.mark(&path.first, Role::Field(field));
                    self.value(entry, field.ty);
                }
                (.., Some(rows)) => {
                    let member = match rows {
                        Rows::Modes => Member::Mode,
                        Rows::Destinations if path.rest.is_empty() => Member::Array,
                        Rows::Destinations => Member::Function,
                    };
                    self.mark(&path.first, Role::Used(Type::Member(member)));
                    path.rest.iter().for_each(|word| self.mark(word, Role::Used(Type::Choice(FAULT_MODELS))));
                    self.value(entry, Type::Probability);
                }
                _ => {}
            }
        }
    }

    fn nested(&mut self, entry: &Entry, schema: &'static BlockSchema) {
        let rest = match schema.head {
            Head::Bare => vec![],
            Head::Declares(member) => vec![Role::Declared(Type::Member(member))],
            Head::Names(name) | Head::Budget(name) => vec![Role::Used(name)],
            Head::From(name, source) => vec![Role::Used(name), Role::Keyword, Role::Used(source)],
            Head::With(name) => vec![Role::Used(name), Role::Keyword, Role::Used(schema.fields[0].ty)],
        };
        self.head(entry, std::iter::once(Role::Block(schema)).chain(rest));
        entry
            .head
            .iter()
            .flat_map(|path| &path.rest)
            .for_each(|word| self.mark(word, Role::Used(Type::Member(Member::Mode))));
        self.block(entry, schema);
    }

    fn value(&mut self, entry: &Entry, ty: Type) {
        if let Body::Value(_, expr) = &entry.body {
            self.expression(expr, ty);
        }
    }

    fn expression(&mut self, expr: &Expr, ty: Type) {
        match (&expr.kind, ty) {
            (ExprKind::Word(word), Type::Choice(_) | Type::Member(_)) => self.mark(word, Role::Used(ty)),
            (ExprKind::Word(word), Type::Reference(kind)) if kind != Kind::Constant => self.mark(word, Role::Used(ty)),
            (ExprKind::Word(word), _) if !word.quoted => self.mark(word, Role::Used(CONSTANT)),
            (ExprKind::List(elements), _) => {
                let element = if let Type::List(element) = ty { *element } else { CONSTANT };
                elements.iter().for_each(|expr| self.expression(expr, element));
            }
            (ExprKind::Negation(inner), _) => self.expression(inner, CONSTANT),
            (ExprKind::Chain(first, rest), _) => {
                self.expression(first, CONSTANT);
                rest.iter().for_each(|(_, operand)| self.expression(operand, CONSTANT));
            }
            _ => {}
        }
    }
}
