//! Holds a value to the type of the field that it is for.

use std::ops::{Bound, RangeBounds};

use super::block::{Data, Value};
use super::evaluate::{Constant, Evaluator};
use crate::diagnostic::Code;
use crate::model::findings::{Name, Problem};
use crate::model::schema::{Measure, Type};
use crate::model::scope::resolve;
use crate::model::{Probability, wording};
use crate::syntax::{Expr, ExprKind, NodeId, Word, quote};
use crate::units::{Dimension, Quantity, percent, rounded};

/// The field that a value is for.
#[derive(Clone, Copy)]
pub struct Expectation<'a> {
    pub field: &'a str,
    pub ty: Type,
}

impl Evaluator<'_> {
    pub fn value(&mut self, wanted: Expectation<'_>, expr: &Expr) -> Value {
        let data = if expr.is_none() { Some(Data::None) } else { self.data(wanted, expr) };
        Value { place: self.place(expr.id), data: data.unwrap_or(Data::Error) }
    }

    fn data(&mut self, wanted: Expectation<'_>, expr: &Expr) -> Option<Data> {
        match (wanted.ty, &expr.kind) {
            (Type::Choice(_) | Type::Reference(_) | Type::Member(_), ExprKind::Word(word)) if !expr.is_none() => {
                self.name(wanted, word)
            }
            (Type::Text | Type::Path, ExprKind::Word(word)) if !word.quoted && !self.is_constant(word) => {
                let message = format!("`{}` takes {}", wanted.field, wanted.ty.describe());
                let problem = Problem::new(Code::WrongValue, message, format!("write {}", quote(&word.text)));
                self.findings.report(problem.at(self.place(word.id)).replace(self.place(word.id), quote(&word.text)));
                None
            }
            (Type::List(&ty), ExprKind::List(elements)) => {
                let mut value = |expr: &Expr| {
                    Some(Value { data: self.data(Expectation { ty, ..wanted }, expr)?, place: self.place(expr.id) })
                };
                let elements: Vec<_> = elements.iter().map(&mut value).collect();
                elements.into_iter().collect::<Option<_>>().map(Data::List)
            }
            (Type::List(Type::Member(_)), ExprKind::Word(_)) => self.mismatch(wanted, expr.id, "a single name"),
            _ => {
                let constant = self.evaluate(expr)?;
                self.convert(wanted, &constant, expr.id)
            }
        }
    }

    /// A word that is a choice, a declaration or a member. Members are looked up once inheritance is done.
    pub fn name(&mut self, wanted: Expectation<'_>, word: &Word) -> Option<Data> {
        let name = Name::new(self.origin, word);
        match wanted.ty {
            Type::Reference(kind) => resolve(self.db, self.file, kind, &name, self.findings).map(Data::Reference),
            Type::Choice(choices) if choices.iter().all(|(choice, _)| **choice != *word.text) => {
                let words = choices.iter().map(|(choice, _)| *choice);
                let message =
                    format!("`{}` takes {}, not `{}`", wanted.field, wording::either(words.clone()), word.text);
                self.findings.unknown(Code::WrongValue, &name, message, words, |words| format!("write {words}"));
                None
            }
            _ if word.text.is_empty() => self.fail(Code::WrongValue, word.id, "a name cannot be empty", "write a name"),
            _ => Some(Data::Name(name.text)),
        }
    }

    fn convert(&mut self, wanted: Expectation<'_>, constant: &Constant, at: NodeId) -> Option<Data> {
        match (wanted.ty, constant) {
            (Type::Measure(measure), Constant::Quantity(quantity)) => self.measure(wanted, measure, *quantity, at),
            (Type::Probability, Constant::Uncertain(probability)) => self.probability(*probability, at),
            (Type::Probability, Constant::Quantity(quantity)) if quantity.dimension == Dimension::NUMBER => {
                self.probability(Probability::exactly(quantity.value), at)
            }
            (Type::Path, Constant::Text(path)) if path.written.is_empty() => self.mismatch(wanted, at, "empty"),
            (Type::Text | Type::Path, Constant::Text(text)) => Some(Data::Text(text.clone())),
            (Type::List(&ty), Constant::List(elements)) => {
                let mut value = |it| {
                    Some(Value { data: self.convert(Expectation { ty, ..wanted }, it, at)?, place: self.place(at) })
                };
                elements.iter().map(&mut value).collect::<Option<_>>().map(Data::List)
            }
            _ => self.mismatch(wanted, at, &constant.describe()),
        }
    }

    fn mismatch(&mut self, wanted: Expectation<'_>, at: NodeId, found: &str) -> Option<Data> {
        let message = format!("`{}` takes {}, but this is {found}", wanted.field, wanted.ty.describe());
        self.fail(Code::WrongValue, at, message, format!("write it as in `{}`", wanted.ty.example()))
    }

    fn probability(&mut self, probability: Probability, at: NodeId) -> Option<Data> {
        let value = probability.value;
        if (0.0..=1.0 + 4.0 * f64::EPSILON).contains(&value) {
            return Some(Data::Probability(Probability { value: value.min(1.0), ..probability }));
        }
        let message = format!("a probability is from 0% to 100%, but this is {}", percent(value));
        let help = match (2.0..=100.0).contains(&value) {
            true => format!("did you mean `{}%`?", rounded(value)),
            false => "write it as in `12%` or `0.12`".into(),
        };
        self.fail(Code::OutOfRange, at, message, help)
    }

    fn measure(
        &mut self,
        wanted: Expectation<'_>,
        measure: &Measure,
        mut quantity: Quantity,
        at: NodeId,
    ) -> Option<Data> {
        let (field, example) = (wanted.field, format!("write it as in `{}`", measure.example));
        if !measure.dimensions.contains(&quantity.dimension) {
            let message = format!("`{field}` takes {}, but this is {}", measure.what, quantity.dimension.describe());
            let help = if quantity.dimension == Dimension::NUMBER {
                format!("add a unit, as in `{}`", measure.example)
            } else {
                example
            };
            return self.fail(Code::WrongDimension, at, message, help);
        }
        let dimension = quantity.dimension;
        let show = |value| wanted.ty.show(Quantity::new(value, dimension));
        if let Some(step) = measure.step.or((dimension == Dimension::CYCLES).then_some(1.0)) {
            let nearest = (quantity.value / step).round() * step;
            if (nearest - quantity.value).abs() > 8.0 * f64::EPSILON * nearest.abs() {
                let units = match dimension {
                    Dimension::SIZE if step == 1.0 => " of bits",
                    Dimension::SIZE => " of bytes",
                    Dimension::CYCLES => " of cycles",
                    _ => "",
                };
                let message = format!("`{field}` takes a whole number{units}, but this is {quantity}");
                return self.fail(Code::OutOfRange, at, message, example);
            }
            quantity.value = nearest;
        }
        let limit = match measure.range {
            _ if measure.range.contains(&quantity.value) => return Some(Data::Quantity(quantity)),
            (Bound::Included(low), _) if quantity.value < low => format!("at least {}", show(low)),
            (Bound::Excluded(low), _) if quantity.value <= low => format!("more than {}", show(low)),
            (_, Bound::Included(high)) => format!("at most {}", show(high)),
            (_, Bound::Excluded(high)) => format!("less than {}", show(high)),
            (_, Bound::Unbounded) => "finite".into(),
        };
        self.fail(
            Code::OutOfRange,
            at,
            format!("`{field}` must be {limit}, but this is {}", show(quantity.value)),
            example,
        )
    }
}
