//! From pest's pairs to the syntax tree, reporting each entry's first error.

use std::hash::{Hash, Hasher};
use std::iter::Peekable;
use std::ops::Range;
use std::sync::Arc;

use pest::Parser;
use rustc_hash::{FxHashMap, FxHasher};

use super::SyntaxError;
use super::grammar::{Grammar, Rule};
use super::limits::{MOST_TERMS, survey};
use super::mistakes::{self, Expected};
use super::pieces::{Piece, Skeleton};
use super::tree::*;
use crate::diagnostic::Code;
use crate::units::Unit;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
type Pairs<'a> = Peekable<pest::iterators::Pairs<'a, Rule>>;

/// Past this many errors, the text is hardly a model.
const MOST_ERRORS: usize = 100;

/// Parses any text. Errors are listed in the tree, which holds all that could be understood.
pub fn parse(text: &str) -> Tree {
    parse_round(text, &Skeleton::whole(text)).expect("it has no run that could be out of place")
}

/// `None` if one of the skeleton's runs stands where no entry can begin.
pub(super) fn parse_round(text: &str, skeleton: &Skeleton) -> Option<Tree> {
    let pairs = survey(text).and_then(|unclosed| {
        Grammar::parse(if unclosed { Rule::unclosed_file } else { Rule::file }, &skeleton.text).map_err(|error| {
            let message = format!("cannot parse this file: {}", error.variant.message());
            SyntaxError::new(Code::LimitExceeded, message, "nest it less deeply").at(0..0).into()
        })
    });
    let pairs = match pairs {
        Ok(pairs) => pairs,
        Err(error) => return Some(Tree { items: Vec::new(), errors: vec![*error], refused: true }),
    };
    let mut builder = Builder::new(text, skeleton);
    if skeleton.runs() > 0 && pairs.clone().flatten().filter_map(|it| builder.run(&it)).count() < skeleton.runs() {
        return None;
    }
    let mut items = Vec::new();
    for pair in pairs.filter(|pair| pair.as_rule() != Rule::EOI) {
        match builder.run(&pair) {
            Some(run) => items.extend(run.iter().map(|(start, piece)| builder.item_of_piece(*start, piece))),
            None => items.push(builder.item(pair)),
        }
        if builder.errors.len() >= MOST_ERRORS {
            return Some(Tree { items: Vec::new(), errors: builder.errors, refused: true });
        }
    }
    Some(Tree { items, errors: builder.errors, refused: false })
}

/// The one entry in some whole lines, if it reads the same wherever an entry can begin. So it has no error, declares
/// nothing, and shows on its first line that it is no value, which is all that the text before it looks at.
pub(super) fn piece(lines: &str) -> Option<Piece> {
    const OPENING: &str = "p {";
    let text = format!("{OPENING}{lines}}}");
    survey(&text).ok()?;
    let mut items = Grammar::parse(Rule::unclosed_file, &text).ok()?;
    let block = items.next()?.into_inner().nth(1).filter(|block| block.as_span().end() == text.len())?;
    let [entry, end] = &Vec::from_iter(block.into_inner())[..] else { return None };
    let skeleton = Skeleton::whole(&text);
    let mut builder = Builder { part: Part(head_hash(entry), 0), ..Builder::new(&text, &skeleton) };
    let (start, built) = (entry.as_span().start(), builder.entry(entry.clone(), false));
    let after_head = text[builder.range_of(built.head_id).end..].trim_start_matches([' ', '\t']);
    let is_plain = match &built.body {
        Body::Block(entries) => after_head.starts_with('{') && entries.len() < MANY_ENTRIES,
        _ => after_head.starts_with('='),
    };
    let is_whole = start == OPENING.len() && end.as_rule() == Rule::block_end && builder.errors.is_empty();
    let braces = builder.state.braces.iter().map(|&(open, close)| Some((open - start, close? - start)));
    let braces = braces.collect::<Option<_>>().filter(|_| is_plain && is_whole)?;
    Some(Piece { entry: Arc::new(built), ranges: builder.close_part(start).ranges, braces })
}

fn head_hash(entry: &Pair<'_>) -> u32 {
    let mut hasher = FxHasher::default();
    let head =
        entry.clone().into_inner().take_while(|it| matches!(it.as_rule(), Rule::word | Rule::string | Rule::dot));
    head.for_each(|word| word.as_str().hash(&mut hasher));
    hasher.finish() as u32
}

struct Builder<'a> {
    text: &'a str,
    /// What pest was given.
    skeleton: &'a Skeleton<'a>,
    part: Part,
    /// Of the current part's nodes.
    ranges: Vec<Range<usize>>,
    /// The current item's finished parts, and how many of them have each hash.
    parts: Vec<PartRanges>,
    namesakes: FxHashMap<u32, u32>,
    errors: Vec<SyntaxError>,
    state: State,
}

#[derive(Default)]
struct State {
    /// The current entry has an error.
    broken: bool,
    /// The `{` and `}` of each block in the current item, inner ones first.
    braces: Vec<(usize, Option<usize>)>,
    /// Where the digits after a decimal comma start. They look like an entry of their own.
    decimals: Option<usize>,
}

impl<'a> Builder<'a> {
    fn new(text: &'a str, skeleton: &'a Skeleton<'a>) -> Self {
        let (ranges, parts, namesakes, errors, state) = Default::default();
        Self { text, skeleton, part: Part::ITEM, ranges, parts, namesakes, errors, state }
    }

    fn range(&self, pair: &Pair<'_>) -> Range<usize> {
        let span = pair.as_span();
        self.skeleton.position(span.start())..self.skeleton.position(span.end())
    }

    /// The pieces that a pair stands for, each with its position.
    fn run(&self, pair: &Pair<'_>) -> Option<&'a [(usize, Arc<Piece>)]> {
        let is_possible = self.skeleton.runs() > 0 && pair.as_rule() == Rule::entry;
        is_possible.then(|| pair.as_span()).and_then(|span| self.skeleton.run_at(span.start()..span.end()))
    }

    fn node(&mut self, range: Range<usize>) -> NodeId {
        self.ranges.push(range);
        NodeId { part: self.part, index: self.ranges.len() as u32 - 1 }
    }

    fn next_part(&mut self, hash: u32) -> Part {
        let count = self.namesakes.entry(hash).or_default();
        Part(hash, std::mem::replace(count, *count + 1))
    }

    fn close_part(&mut self, start: usize) -> PartRanges {
        let ranges = self.ranges.drain(..).map(|range| range.start - start..range.end - start).collect();
        PartRanges { part: self.part, start, ranges }
    }

    fn close_item(&mut self, start: usize, entry: Arc<Entry>, balance: Balance) -> Item {
        let own = self.close_part(start);
        self.parts.push(own);
        self.parts.sort_unstable_by_key(|it| it.part);
        self.namesakes = FxHashMap::default();
        Item { entry, balance, parts: std::mem::take(&mut self.parts) }
    }

    fn item_of_piece(&mut self, start: usize, piece: &Piece) -> Item {
        let entry = self.place(start, piece, false);
        self.close_item(start, entry, Balance::Even)
    }

    /// Gives a piece the numbers and the positions that parsing it here would.
    fn place(&mut self, start: usize, piece: &Piece, is_part: bool) -> Arc<Entry> {
        self.state.braces.extend(piece.braces.iter().map(|(open, close)| (start + open, Some(start + close))));
        if is_part {
            let part = self.next_part(piece.entry.id.part.0);
            self.parts.push(PartRanges { part, start, ranges: piece.ranges.clone() });
            return piece.numbered_from(NodeId { part, index: 0 });
        }
        let first = NodeId { part: self.part, index: self.ranges.len() as u32 };
        self.ranges.extend(piece.ranges.iter().map(|range| start + range.start..start + range.end));
        piece.numbered_from(first)
    }

    fn entry_as_part(&mut self, pair: Pair<'a>) -> Entry {
        let (part, start) = (self.next_part(head_hash(&pair)), self.range(&pair).start);
        let outer = (std::mem::replace(&mut self.part, part), std::mem::take(&mut self.ranges));
        let (entry, ranges) = (self.entry(pair, false), self.close_part(start));
        self.parts.push(ranges);
        (self.part, self.ranges) = outer;
        entry
    }

    fn range_of(&self, node: NodeId) -> Range<usize> {
        self.ranges[node.index as usize].clone()
    }

    fn report(&mut self, error: impl FnOnce(&'a str) -> SyntaxError) {
        if !std::mem::replace(&mut self.state.broken, true) && self.errors.len() < MOST_ERRORS {
            self.errors.push(error(self.text));
        }
    }

    fn item(&mut self, pair: Pair<'a>) -> Item {
        let errors_before = self.errors.len();
        self.state.braces.clear();
        let stray = pair.as_rule() == Rule::stray_close;
        let whole = self.range(&pair);
        let (start, mut entry) = (whole.start, self.entry(pair, true));
        let mut balance = Balance::Even;
        if stray {
            self.errors.push(mistakes::stray_close(whole));
            (balance, entry.broken) = (Balance::Stray, true);
        } else if self.state.braces.iter().any(|(_, close)| close.is_none()) {
            balance = Balance::Unclosed;
            // A string that runs to the end of its line takes the `}` with it.
            if !self.errors[errors_before..].iter().any(mistakes::is_open_string) {
                self.errors.push(mistakes::unclosed_block(self.text, &self.state.braces));
            }
        }
        self.close_item(start, Arc::new(entry), balance)
    }

    fn entry(&mut self, pair: Pair<'a>, is_item: bool) -> Entry {
        let whole = self.range(&pair);
        let outer = std::mem::replace(&mut self.state.broken, self.state.decimals == Some(whole.start));
        let id = self.node(whole.clone());
        let mut parts = pair.into_inner().peekable();
        let head = self.head(&mut parts);
        let last = head.last().map(|path| path.rest.last().unwrap_or(&path.first).id);
        let head_id = self.node(whole.start..last.map_or(whole.end, |last| self.range_of(last).end));
        let mut expected = if head.is_empty() { Expected::Entry } else { Expected::Body };
        let mut body = Body::Empty;
        if let Some(sign) = parts.next_if(|part| part.as_rule() == Rule::relation) {
            let relation = match sign.as_str() {
                "=" => Relation::Equal,
                "<" => Relation::Less,
                "<=" => Relation::AtMost,
                ">" => Relation::Greater,
                _ => Relation::AtLeast,
            };
            let value = parts.next_if(|part| part.as_rule() == Rule::expression);
            expected = if value.is_some() { Expected::Separator } else { Expected::Value };
            if value.is_none() && parts.peek().is_none() {
                let sign = self.range(&sign);
                self.report(|text| mistakes::missing_value(text, sign));
            }
            let value = match value {
                Some(value) => self.expression(value, false),
                None => Expr { id: self.node(self.range(&sign)), kind: ExprKind::Error },
            };
            body = Body::Value(relation, value);
        } else if let Some(block) = parts.next_if(|part| part.as_rule() == Rule::block) {
            expected = Expected::Separator;
            body = Body::Block(self.block(block, is_item));
        }
        if let Some(junk) = parts.next() {
            let junk = self.range(&junk);
            self.report(|text| mistakes::junk(text, junk, expected));
        }
        let broken = std::mem::replace(&mut self.state.broken, outer);
        if let (true, Body::Value(_, value)) = (broken, &mut body) {
            value.kind = ExprKind::Error;
        }
        Entry { id, head_id, head, body, broken }
    }

    fn head(&mut self, parts: &mut Pairs<'a>) -> Vec<Path> {
        let mut head: Vec<Path> = Vec::new();
        let mut dotted = false;
        while let Some(part) = parts.next_if(|part| matches!(part.as_rule(), Rule::word | Rule::string | Rule::dot)) {
            match (std::mem::replace(&mut dotted, part.as_rule() == Rule::dot), head.last_mut()) {
                _ if dotted => {}
                (true, Some(path)) => path.rest.push(self.word(&part)),
                _ => head.push(Path { first: self.word(&part), rest: Vec::new() }),
            }
        }
        head
    }

    fn block(&mut self, pair: Pair<'a>, is_item: bool) -> Vec<Arc<Entry>> {
        let entries = pair.clone().into_inner().filter(|part| part.as_rule() == Rule::entry);
        let has_parts = is_item && entries.map(|it| self.run(&it).map_or(1, <[_]>::len)).sum::<usize>() >= MANY_ENTRIES;
        let open = self.range(&pair).start;
        let mut close = None;
        let mut entries = Vec::new();
        for part in pair.into_inner() {
            match self.run(&part) {
                Some(run) => entries.extend(run.iter().map(|(start, piece)| self.place(*start, piece, has_parts))),
                None if part.as_rule() == Rule::block_end => close = Some(self.range(&part).start),
                None if has_parts => entries.push(Arc::new(self.entry_as_part(part))),
                None => entries.push(Arc::new(self.entry(part, false))),
            }
        }
        self.state.braces.push((open, close));
        entries
    }

    fn word(&mut self, pair: &Pair<'a>) -> Word {
        let id = self.node(self.range(pair));
        if pair.as_rule() != Rule::string {
            return Word { id, text: pair.as_str().into(), quoted: false };
        }
        let text = mistakes::unquote(pair.as_str(), self.range(pair).start).unwrap_or_else(|error| {
            self.report(|_| *error);
            String::new()
        });
        Word { id, text: text.into(), quoted: true }
    }

    fn expression(&mut self, pair: Pair<'a>, in_list: bool) -> Expr {
        let whole = self.range(&pair);
        let mut parts = pair.into_inner().peekable();
        let first = self.operand(&mut parts, in_list);
        if parts.peek().is_none() {
            return first;
        }
        let mut terms = vec![(Operator::Margin, first)];
        while let Some(sign) = parts.next() {
            if terms.len() == MOST_TERMS {
                let sign = self.range(&sign);
                self.report(|_| mistakes::too_many_terms(sign));
                return Expr { id: self.node(whole), kind: ExprKind::Error };
            }
            let operator = match sign.as_str() {
                "+-" => Operator::Margin,
                "+" => Operator::Add,
                "-" => Operator::Subtract,
                "*" => Operator::Multiply,
                _ => Operator::Divide,
            };
            terms.push((operator, self.operand(&mut parts, in_list)));
        }
        let mut terms = terms.into_iter().peekable();
        self.chain(&mut terms, 0).unwrap_or_else(|| Expr { id: self.node(whole), kind: ExprKind::Error })
    }

    /// Takes the next operand, and all that binds to it at `precedence` or tighter.
    fn chain(&mut self, terms: &mut Peekable<std::vec::IntoIter<(Operator, Expr)>>, precedence: u8) -> Option<Expr> {
        if precedence > Operator::Multiply.precedence() {
            return terms.next().map(|(_, operand)| operand);
        }
        let first = self.chain(terms, precedence + 1)?;
        let mut rest = Vec::new();
        while let Some(&(operator, _)) = terms.peek().filter(|(operator, _)| operator.precedence() == precedence) {
            rest.push((operator, self.chain(terms, precedence + 1)?));
        }
        let Some((_, last)) = rest.last() else { return Some(first) };
        let id = self.node(self.range_of(first.id).start..self.range_of(last.id).end);
        Some(Expr { id, kind: ExprKind::Chain(Box::new(first), rest) })
    }

    fn operand(&mut self, parts: &mut Pairs<'a>, in_list: bool) -> Expr {
        let pair = parts.next().expect("the grammar puts an operand here");
        let mut whole = self.range(&pair);
        let kind = match pair.as_rule() {
            Rule::number => self.quantity(&pair, parts, &mut whole, in_list),
            Rule::list => self.list(pair),
            Rule::group => self.group(pair),
            Rule::negation => ExprKind::Negation(Box::new(self.operand(&mut pair.into_inner().peekable(), in_list))),
            _ => {
                let word = self.word(&pair);
                return Expr { id: word.id, kind: ExprKind::Word(word) };
            }
        };
        Expr { id: self.node(whole), kind }
    }

    fn quantity(
        &mut self,
        number: &Pair<'a>,
        parts: &mut Pairs<'a>,
        whole: &mut Range<usize>,
        listed: bool,
    ) -> ExprKind {
        if let Some(error) = mistakes::decimal_comma(self.text, whole.clone(), listed) {
            self.state.decimals = Some(whole.end + 1);
            self.report(|_| error);
        }
        let value = mistakes::number(number.as_str(), whole.clone()).unwrap_or_else(|error| {
            self.report(|_| *error);
            0.0
        });
        let unit = parts.next_if(|part| part.as_rule() == Rule::unit).map(|unit| self.word(&unit));
        let mut per = None;
        if unit.as_ref().is_some_and(|unit| !Unit::is_size(&unit.text))
            && parts.peek().is_some_and(|sign| sign.as_str() == "/")
            && let Some(size) = parts.clone().nth(1).filter(|size| Unit::is_size(size.as_str()))
        {
            parts.nth(1);
            per = Some(self.word(&size));
        }
        if let Some(last) = per.as_ref().or(unit.as_ref()) {
            whole.end = self.range_of(last.id).end;
        }
        ExprKind::Number { value, unit, per }
    }

    fn list(&mut self, pair: Pair<'a>) -> ExprKind {
        let open = self.range(&pair).start;
        let mut elements = Vec::new();
        let mut element_end = None;
        for part in pair.into_inner() {
            let here = self.range(&part);
            match part.as_rule() {
                Rule::list_end => return ExprKind::List(elements),
                Rule::expression => elements.push(self.expression(part, true)),
                _ => self.report(|text| {
                    let follows = element_end.is_some_and(|end| !text[end..here.start].contains([',', '\n', '\r']));
                    mistakes::junk(text, here.clone(), if follows { Expected::Separator } else { Expected::Value })
                }),
            }
            element_end = Some(here.end);
        }
        self.report(|_| mistakes::unclosed(open, '[', ']'));
        ExprKind::Error
    }

    fn group(&mut self, pair: Pair<'a>) -> ExprKind {
        let whole = self.range(&pair);
        let mut parts = pair.into_inner().peekable();
        let inner = parts.next_if(|part| part.as_rule() == Rule::expression).map(|it| self.expression(it, false));
        match (inner, parts.next()) {
            (Some(inner), Some(_)) => return inner.kind,
            (None, Some(_)) => self.report(|text| mistakes::missing_value(text, whole.start..whole.start + 1)),
            (_, None) => self.report(|text| mistakes::unclosed_group(text, whole)),
        }
        ExprKind::Error
    }
}
