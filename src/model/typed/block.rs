//! A declaration in the schema's terms: blocks of fields whose values are evaluated and of the right type.

use std::sync::Arc;

use crate::model::findings::{Anchor, Name};
use crate::model::schema::{BlockSchema, Head, Member, Preset};
use crate::model::{FilePath, Origin, Probability};
use crate::syntax::spell;
use crate::units::Quantity;

#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub schema: &'static BlockSchema,
    /// Its head.
    pub place: Anchor,
    pub name: Option<Name>,
    /// The `B` of `upset A from B`, or the `sdc` of `require fit.sdc`.
    pub qualifier: Option<Name>,
    pub fields: Vec<Field>,
    pub blocks: Vec<Arc<Block>>,
    /// It is `= none`. Inheritance drops it, along with its namesake.
    pub removed: bool,
    /// An entry could not be understood, so nothing may be concluded from what is absent.
    pub incomplete: bool,
}

/// No value is NaN. With this, a block that is shared is equal to itself at once.
impl Eq for Block {}

/// A field, or a row of a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub key: Name,
    /// The `wdo` of `main.wdo`.
    pub suffix: Option<Name>,
    /// The whole entry.
    pub place: Anchor,
    pub value: Value,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Value {
    pub place: Anchor,
    pub data: Data,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    Quantity(Quantity),
    Probability(Probability),
    /// A choice, or the name of a member.
    Name(Arc<str>),
    Reference(Origin),
    Text(Arc<FilePath>),
    List(Vec<Value>),
    /// `none`. Inheritance drops the field.
    None,
    /// Already reported.
    Error,
}

/// What makes two blocks of one parent namesakes.
pub type BlockKey<'a> = (&'static str, Option<&'a str>, Option<&'a str>);

/// The getters give a field's value, or its default. `None` means that there is neither, or that the value is wrong.
impl Block {
    pub fn key(&self) -> BlockKey<'_> {
        let family = if let Head::Declares(member) = self.schema.head { member.noun() } else { self.schema.keyword };
        (family, self.name.as_ref().map(|name| &*name.text), self.qualifier.as_ref().map(|name| &*name.text))
    }

    /// The head, as a model writes it.
    pub fn title(&self) -> String {
        self.title_with(spell)
    }

    pub fn title_with(&self, spell: impl Fn(&str) -> String) -> String {
        let link = if matches!(self.schema.head, Head::Budget(_)) { "." } else { " from " };
        let part =
            |link, name: &Option<Name>| name.as_ref().map_or(String::new(), |it| format!("{link}{}", spell(&it.text)));
        format!("{}{}{}", self.schema.keyword, part(" ", &self.name), part(link, &self.qualifier))
    }

    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| *field.key.text == *name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.field(name).is_some()
    }

    /// Where a field's value is, or the head if it is left out.
    pub fn place_of(&self, name: &str) -> Anchor {
        self.field(name).map_or(&self.place, |field| &field.value.place).clone()
    }

    fn preset(&self, name: &str) -> Preset {
        self.schema.field(name).unwrap_or_else(|| panic!("the schema has no field `{name}`")).preset
    }

    pub fn quantity(&self, name: &str) -> Option<Quantity> {
        match (self.field(name), self.preset(name)) {
            (Some(field), _) => field.value.quantity(),
            (None, Preset::Quantity(quantity)) => Some(quantity),
            _ => None,
        }
    }

    /// In base units.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.quantity(name).map(|quantity| quantity.value)
    }

    pub fn probability(&self, name: &str) -> Option<Probability> {
        match self.field(name) {
            Some(field) => field.value.probability(),
            None => self.number(name).map(Probability::exactly),
        }
    }

    pub fn word(&self, name: &str) -> Option<&str> {
        match (self.field(name).map(|field| &field.value.data), self.preset(name)) {
            (Some(Data::Name(word)), _) => Some(word),
            (None, Preset::Word(word)) => Some(word),
            _ => None,
        }
    }

    /// The value that stands beside the chosen word.
    pub fn choice<T: Copy>(&self, name: &str, values: &[(&str, T)]) -> Option<T> {
        let word = self.word(name)?;
        let value = values.iter().find(|(choice, _)| *choice == word);
        Some(value.unwrap_or_else(|| panic!("the schema's `{word}` has no value")).1)
    }

    pub fn reference(&self, name: &str) -> Option<&Origin> {
        match &self.field(name)?.value.data {
            Data::Reference(origin) => Some(origin),
            _ => None,
        }
    }

    pub fn text(&self, name: &str) -> Option<&FilePath> {
        self.field(name)?.value.text()
    }

    pub fn list(&self, name: &str) -> &[Value] {
        match self.field(name).map(|field| &field.value.data) {
            Some(Data::List(values)) => values,
            _ => &[],
        }
    }

    pub fn blocks(&self, keyword: &'static str) -> impl Iterator<Item = &Block> + Clone {
        self.blocks.iter().map(Arc::as_ref).filter(move |block| block.schema.keyword == keyword)
    }

    /// The blocks with a keyword, each with its name.
    pub fn named(&self, keyword: &'static str) -> impl Iterator<Item = (&Name, &Block)> + Clone {
        self.blocks(keyword).filter_map(|block| Some((block.name.as_ref()?, block)))
    }

    /// The blocks that declare a kind of member, each with its name.
    pub fn members(&self, member: Member) -> impl Iterator<Item = (&Name, &Block)> + Clone {
        let declares = move |block: &&Arc<Block>| matches!(block.schema.head, Head::Declares(it) if it == member);
        self.blocks.iter().filter(declares).filter_map(|block| Some((block.name.as_ref()?, &**block)))
    }

    /// A nameless block, which holds only defaults if it is left out.
    pub fn settings(&self, keyword: &'static str) -> Block {
        let schema = self.schema.block(keyword).unwrap_or_else(|| panic!("the schema has no block `{keyword}`"));
        self.blocks(keyword).next().cloned().unwrap_or_else(|| Block::empty(schema, self.place.clone()))
    }

    pub fn empty(schema: &'static BlockSchema, place: Anchor) -> Self {
        let (fields, blocks) = Default::default();
        Self { schema, place, name: None, qualifier: None, fields, blocks, removed: false, incomplete: false }
    }
}

impl Field {
    pub fn key(&self) -> (&str, Option<&str>) {
        (&self.key.text, self.suffix.as_ref().map(|suffix| &*suffix.text))
    }

    /// The key, as a model writes it.
    pub fn title(&self) -> String {
        spell(&self.key.text) + &self.suffix.as_ref().map_or(String::new(), |suffix| format!(".{}", suffix.text))
    }
}

impl Value {
    pub fn quantity(&self) -> Option<Quantity> {
        if let Data::Quantity(quantity) = self.data { Some(quantity) } else { None }
    }

    pub fn probability(&self) -> Option<Probability> {
        if let Data::Probability(probability) = self.data { Some(probability) } else { None }
    }

    pub fn text(&self) -> Option<&FilePath> {
        if let Data::Text(text) = &self.data { Some(text) } else { None }
    }

    pub fn name(&self) -> Option<Name> {
        if let Data::Name(text) = &self.data {
            Some(Name { text: text.clone(), place: self.place.clone() })
        } else {
            None
        }
    }
}
