//! The terms in which the schema is written.

use super::{Measure, isa, software};
use crate::model::{Kind, wording};
use crate::units::{Dimension, Quantity, percent};

/// A declaration, or a block within one.
#[derive(Debug)]
pub struct BlockSchema {
    pub keyword: &'static str,
    pub doc: &'static str,
    /// How it is written.
    pub example: &'static str,
    pub head: Head,
    pub fields: &'static [FieldSchema],
    pub blocks: &'static [&'static BlockSchema],
    /// Set for a table of probabilities, whose keys are names and not fields.
    pub rows: Option<Rows>,
    /// Whether it replaces an inherited namesake whole, instead of merging with it.
    pub replaces: bool,
}

/// What follows a block's keyword.
#[derive(Clone, Copy, Debug)]
pub enum Head {
    /// Nothing: `pipeline { … }`.
    Bare,
    /// A new name. All that declare the same kind of member share their names: `cache L2 { … }`.
    Declares(Member),
    /// A name or a choice: `calls f { … }`, `on wdo { … }`.
    Names(Type),
    /// The same, perhaps with a source: `upset A from B { … }`.
    From(Type, Type),
    /// A name and the block's only field, `with`: `protect A with P`.
    With(Type),
    /// A metric and one of the block's fields `<` and `<=`: `require fit.sdc < 1 FIT`.
    Budget(Type),
}

impl Head {
    /// The type of the name after the keyword.
    pub fn name(self) -> Option<Type> {
        match self {
            Self::Bare => None,
            Self::Declares(member) => Some(Type::Member(member)),
            Self::Names(name) | Self::From(name, _) | Self::With(name) | Self::Budget(name) => Some(name),
        }
    }
}

/// The keys of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rows {
    /// `function.fault_model` or an array.
    Destinations,
    Modes,
}

/// Something named within a declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Member {
    Array,
    Function,
    /// Whatever can be protected.
    Part,
    Mode,
    Region,
    Buffer,
    Task,
    Schedule,
    Workload,
    Memory,
    Device,
    Register,
    Bits,
    /// One of a program's variables.
    Variable,
    Format,
    Instruction,
    Node,
    Transistor,
    Cluster,
}

#[derive(Debug)]
pub struct FieldSchema {
    pub name: &'static str,
    pub doc: &'static str,
    pub ty: Type,
    pub preset: Preset,
}

/// One of the words that a field takes, and what it means.
pub type Choice = (&'static str, &'static str);

#[derive(Clone, Copy, Debug)]
pub enum Type {
    Measure(&'static Measure),
    Probability,
    Choice(&'static [Choice]),
    Reference(Kind),
    Member(Member),
    Text,
    Path,
    List(&'static Type),
}

/// What stands in for a field that is left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preset {
    Required,
    Absent,
    Quantity(Quantity),
    Word(&'static str),
}

pub const FAULT_MODELS: &[Choice] = software::FAULTS.split_at(4).0;
pub(super) const BOOLEAN: Type = Type::Choice(&[("true", "Yes."), ("false", "No.")]);

pub(super) const fn block(keyword: &'static str, head: Head, example: &'static str, doc: &'static str) -> BlockSchema {
    BlockSchema { keyword, doc, example, head, fields: &[], blocks: &[], rows: None, replaces: false }
}

pub(super) const fn field(name: &'static str, ty: Type, doc: &'static str) -> FieldSchema {
    FieldSchema { name, doc, ty, preset: Preset::Absent }
}

impl FieldSchema {
    pub(super) const fn required(self) -> Self {
        Self { preset: Preset::Required, ..self }
    }

    pub(super) const fn or(self, value: f64, dimension: Dimension) -> Self {
        Self { preset: Preset::Quantity(Quantity::new(value, dimension)), ..self }
    }

    pub(super) const fn or_number(self, value: f64) -> Self {
        self.or(value, Dimension::NUMBER)
    }

    pub(super) const fn or_word(self, word: &'static str) -> Self {
        Self { preset: Preset::Word(word), ..self }
    }

    /// The default, as a model would write it.
    pub fn default_text(&self) -> Option<String> {
        match self.preset {
            Preset::Required | Preset::Absent => None,
            Preset::Quantity(quantity) => Some(self.ty.show(quantity)),
            Preset::Word(word) => Some(word.into()),
        }
    }
}

impl BlockSchema {
    pub fn field(&self, name: &str) -> Option<&'static FieldSchema> {
        self.fields.iter().find(|field| field.name == name)
    }

    pub fn block(&self, keyword: &str) -> Option<&'static BlockSchema> {
        self.blocks.iter().find(|block| block.keyword == keyword).copied()
    }

    /// The words that can start an entry in it.
    pub fn words(&self) -> impl Iterator<Item = &'static str> {
        self.fields.iter().map(|field| field.name).chain(self.blocks.iter().map(|block| block.keyword))
    }
}

impl PartialEq for BlockSchema {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Type {
    /// What a value of this type is, as in "a size".
    pub fn describe(self) -> String {
        match self {
            Self::Measure(measure) => measure.what.into(),
            Self::Probability => "a probability".into(),
            Self::Choice(choices) => wording::either(choices.iter().map(|(word, _)| *word)),
            Self::Reference(kind) => format!("the name of {}", wording::with_article(kind.noun())),
            Self::Member(member) => format!("the name of {}", wording::with_article(member.noun())),
            Self::Text => "a string".into(),
            Self::Path => "a path in quotes".into(),
            Self::List(element) => format!("a list, each item {}", element.describe()),
        }
    }

    pub fn example(self) -> String {
        match self {
            Self::Measure(measure) => measure.example.into(),
            Self::Probability => "12%".into(),
            Self::Choice(choices) => choices[0].0.into(),
            Self::Reference(Kind::Isa) => isa::DECODERS[0].0.into(),
            Self::Reference(_) | Self::Member(_) => "NAME".into(),
            Self::Text => "\"text\"".into(),
            Self::Path => "\"folder/file\"".into(),
            Self::List(element) => format!("[{}]", element.example()),
        }
    }

    /// A value of this type, as a model would write it.
    pub fn show(self, quantity: Quantity) -> String {
        match self {
            Self::List(element) => element.show(quantity),
            Self::Measure(measure) if !measure.example.ends_with('%') => quantity.to_string(),
            _ => percent(quantity.value),
        }
    }
}

impl Member {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Array => "array",
            Self::Function => "function",
            Self::Part => "array or function",
            Self::Mode => "mode",
            Self::Memory => "memory region",
            Self::Device => "device",
            Self::Register => "register",
            Self::Bits => "group of bits",
            Self::Variable => "variable",
            Self::Format => "format",
            Self::Instruction => "instruction",
            Self::Node => "node",
            Self::Transistor => "transistor",
            Self::Cluster => "cluster",
            Self::Region => "region",
            Self::Buffer => "buffer",
            Self::Task => "task",
            Self::Schedule => "schedule",
            Self::Workload => "workload",
        }
    }
}
