//! The syntax tree. Nodes hold no positions, so moving or commenting an item leaves it equal to what it was.

use std::ops::Range;
use std::sync::Arc;

use super::SyntaxError;

/// A parsed file.
#[derive(Debug, Default, PartialEq)]
pub struct Tree {
    pub items: Vec<Item>,
    pub errors: Vec<SyntaxError>,
    /// The file is past a limit, and none of it was read.
    pub refused: bool,
}

/// An entry at the top of a file, with the positions of its nodes.
#[derive(Debug, PartialEq)]
pub struct Item {
    pub entry: Arc<Entry>,
    pub balance: Balance,
    /// In the order of their names.
    pub(super) parts: Vec<PartRanges>,
}

/// The positions of one part's nodes, counted from its `start`.
#[derive(Debug, PartialEq)]
pub(super) struct PartRanges {
    pub part: Part,
    pub start: usize,
    pub ranges: Arc<[Range<usize>]>,
}

impl Item {
    pub fn range(&self, node: NodeId) -> Range<usize> {
        if node == NodeId::FILE_START {
            return 0..0;
        }
        let PartRanges { start, ranges, .. } = &self.parts[self.parts.partition_point(|it| it.part < node.part)];
        let range = &ranges[node.index as usize];
        start + range.start..start + range.end
    }
}

/// Whether an item's braces pair up. If not, its entries may sit in the wrong blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Balance {
    Even,
    Unclosed,
    /// The item is a `}` that closes nothing.
    Stray,
}

/// An item with this many entries numbers the nodes of each by themselves. So an edit leaves the others equal to what
/// they were, and they need not be checked again.
pub const MANY_ENTRIES: usize = 32;

/// Names such an entry by a hash of its head, and by how many before it have that hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Part(pub u32, pub u32);

impl Part {
    /// All of an item that is in no part of its own.
    pub const ITEM: Self = Self(0, u32::MAX);
}

/// A node's name within its item.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId {
    pub(super) part: Part,
    pub(super) index: u32,
}

impl NodeId {
    /// Stands for the place where an import can be added.
    pub const FILE_START: Self = Self { part: Part::ITEM, index: u32::MAX };
}

/// `head`, `head = value`, `head < value` or `head { … }`.
#[derive(Debug, PartialEq)]
pub struct Entry {
    pub id: NodeId,
    /// All of the head.
    pub head_id: NodeId,
    pub head: Vec<Path>,
    pub body: Body,
    /// It has a syntax error of its own, which is already reported.
    pub broken: bool,
}

/// No number is NaN. With this, an entry that is shared is equal to itself at once.
impl Eq for Entry {}

#[derive(Debug, PartialEq)]
pub enum Body {
    Empty,
    Value(Relation, Expr),
    Block(Vec<Arc<Entry>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Equal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// Names joined by dots.
#[derive(Debug, PartialEq)]
pub struct Path {
    pub first: Word,
    pub rest: Vec<Word>,
}

impl Path {
    pub fn single(&self) -> Option<&Word> {
        self.rest.is_empty().then_some(&self.first)
    }

    pub fn is_keyword(&self, keyword: &str) -> bool {
        self.single().is_some_and(|word| word.is_keyword(keyword))
    }
}

/// An identifier, a unit, or the text of a string.
#[derive(Debug, PartialEq)]
pub struct Word {
    pub id: NodeId,
    pub text: Arc<str>,
    pub quoted: bool,
}

impl Word {
    pub fn is_keyword(&self, keyword: &str) -> bool {
        !self.quoted && *self.text == *keyword
    }
}

#[derive(Debug, PartialEq)]
pub struct Expr {
    pub id: NodeId,
    pub kind: ExprKind,
}

impl Expr {
    pub fn is_none(&self) -> bool {
        matches!(&self.kind, ExprKind::Word(word) if word.is_keyword("none"))
    }
}

#[derive(Debug, PartialEq)]
pub enum ExprKind {
    /// `per` is the `Mbit` of `FIT/Mbit`.
    Number {
        value: f64,
        unit: Option<Word>,
        per: Option<Word>,
    },
    Word(Word),
    List(Vec<Expr>),
    Negation(Box<Expr>),
    /// Operations of one precedence, from left to right.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    /// A syntax error, already reported.
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Margin,
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Operator {
    pub(super) fn precedence(self) -> u8 {
        match self {
            Self::Margin => 0,
            Self::Add | Self::Subtract => 1,
            Self::Multiply | Self::Divide => 2,
        }
    }
}
