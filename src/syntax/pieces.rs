//! Parses a text again after an edit, without parsing what the edit left alone.
//!
//! A *piece* is a small entry that has its lines to itself, such as a function or a row of a table. Pieces are kept by
//! their text. Pest gets a *skeleton*, in which each run of pieces is one stand-in entry, so it alone decides what the
//! rest means. The tree is the very one that parsing the whole text gives.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::build::{parse, parse_round, piece};
use super::limits::{MOST_BYTES, end_of_entry};
use super::tree::*;

/// A longer entry is taken line by line.
const LONGEST_PIECE: usize = 4096;
const STAND_IN: &str = "p {}";

/// Its positions count from its start.
pub(super) struct Piece {
    pub entry: Arc<Entry>,
    pub ranges: Arc<[Range<usize>]>,
    /// The `{` and `}` of each of its blocks, inner ones first.
    pub braces: Vec<(usize, usize)>,
}

struct Run {
    /// Where its stand-in starts in the skeleton, and where it ends in the text.
    at: usize,
    end: usize,
    pieces: Vec<(usize, Arc<Piece>)>,
}

pub(super) struct Skeleton<'a> {
    pub text: Cow<'a, str>,
    runs: Vec<Run>,
}

impl<'a> Skeleton<'a> {
    pub fn whole(text: &'a str) -> Self {
        Self { text: text.into(), runs: Vec::new() }
    }

    pub fn runs(&self) -> usize {
        self.runs.len()
    }

    /// In the text, for one in the skeleton that is not within a stand-in.
    pub fn position(&self, offset: usize) -> usize {
        let before = self.runs[..self.runs.partition_point(|run| run.at + STAND_IN.len() <= offset)].last();
        before.map_or(offset, |run| run.end + offset - run.at - STAND_IN.len())
    }

    pub fn run_at(&self, range: Range<usize>) -> Option<&[(usize, Arc<Piece>)]> {
        let index = self.runs.binary_search_by_key(&range.start, |run| run.at).ok()?;
        (range.len() == STAND_IN.len()).then(|| &self.runs[index].pieces[..])
    }
}

/// Parses the versions of one text. It keeps the pieces of the last, and the lines that were none.
#[derive(Default)]
pub struct Reparser(FxHashMap<Box<str>, Option<Arc<Piece>>>);

impl Reparser {
    pub fn parse(&mut self, text: &str) -> Tree {
        let skeleton = (text.len() <= MOST_BYTES).then(|| self.skeleton(text));
        skeleton.and_then(|skeleton| parse_round(text, &skeleton)).unwrap_or_else(|| parse(text))
    }

    fn skeleton<'a>(&mut self, text: &'a str) -> Skeleton<'a> {
        let room = FxHashMap::with_capacity_and_hasher(self.0.len(), Default::default());
        let mut earlier = std::mem::replace(&mut self.0, room);
        let (mut skeleton, mut runs) = (String::new(), Vec::<Run>::new());
        let (mut at, mut copied, mut is_in_run) = (0, 0, false);
        while at < text.len() {
            let rest = text[at..].trim_start_matches([' ', '\t']);
            let (start, line) = (text.len() - rest.len(), rest.split_inclusive('\n').next().unwrap_or_default());
            at = start + line.len();
            // A comment also ends at a lone carriage return.
            let content = line.trim_end_matches(['\n', '\r']);
            if content.is_empty() || (content.starts_with("//") && !content.contains('\r')) {
                continue;
            }
            let lines = end_of_entry(&rest.as_bytes()[..rest.len().min(LONGEST_PIECE)]).map(|end| &rest[..end]);
            let Some((lines, piece)) = lines.and_then(|lines| Some((lines, self.piece(lines, &mut earlier)?))) else {
                is_in_run = false;
                continue;
            };
            if !std::mem::replace(&mut is_in_run, true) {
                skeleton += &text[copied..start];
                runs.push(Run { at: skeleton.len(), end: start, pieces: Vec::new() });
                skeleton += STAND_IN;
            }
            (at, copied) = (start + lines.len(), start + piece.ranges[0].end);
            let run = runs.last_mut().expect("one has begun");
            run.end = copied;
            run.pieces.push((start, piece));
        }
        Skeleton { text: (skeleton + &text[copied..]).into(), runs }
    }

    fn piece(&mut self, lines: &str, earlier: &mut FxHashMap<Box<str>, Option<Arc<Piece>>>) -> Option<Arc<Piece>> {
        if let Some(known) = self.0.get(lines) {
            return known.clone();
        }
        let (lines, found) = earlier.remove_entry(lines).unwrap_or_else(|| (lines.into(), piece(lines).map(Arc::new)));
        self.0.entry(lines).or_insert(found).clone()
    }
}

impl Piece {
    pub fn numbered_from(&self, first: NodeId) -> Arc<Entry> {
        if first == self.entry.id { self.entry.clone() } else { Renumbering(first).entry(&self.entry) }
    }
}

/// Copies nodes whose numbers start at 0, with numbers that start at this one.
#[derive(Clone, Copy)]
struct Renumbering(NodeId);

impl Renumbering {
    fn id(self, id: NodeId) -> NodeId {
        NodeId { index: self.0.index + id.index, ..self.0 }
    }

    fn word(self, word: &Word) -> Word {
        Word { id: self.id(word.id), text: word.text.clone(), quoted: word.quoted }
    }

    fn entry(self, entry: &Entry) -> Arc<Entry> {
        let path =
            |it: &Path| Path { first: self.word(&it.first), rest: it.rest.iter().map(|it| self.word(it)).collect() };
        let body = match &entry.body {
            Body::Empty => Body::Empty,
            Body::Value(relation, value) => Body::Value(*relation, self.expr(value)),
            Body::Block(entries) => Body::Block(entries.iter().map(|it| self.entry(it)).collect()),
        };
        let (id, head_id, head) = (self.id(entry.id), self.id(entry.head_id), entry.head.iter().map(path).collect());
        Arc::new(Entry { id, head_id, head, body, broken: entry.broken })
    }

    fn expr(self, expr: &Expr) -> Expr {
        let kind = match &expr.kind {
            ExprKind::Number { value, unit, per } => {
                let [unit, per] = [unit, per].map(|word| word.as_ref().map(|word| self.word(word)));
                ExprKind::Number { value: *value, unit, per }
            }
            ExprKind::Word(word) => ExprKind::Word(self.word(word)),
            ExprKind::List(elements) => ExprKind::List(elements.iter().map(|it| self.expr(it)).collect()),
            ExprKind::Negation(inner) => ExprKind::Negation(Box::new(self.expr(inner))),
            ExprKind::Chain(first, rest) => {
                let rest = rest.iter().map(|(operator, operand)| (*operator, self.expr(operand)));
                ExprKind::Chain(Box::new(self.expr(first)), rest.collect())
            }
            ExprKind::Error => ExprKind::Error,
        };
        Expr { id: self.id(expr.id), kind }
    }
}
