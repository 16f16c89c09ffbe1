//! Expressions: units, arithmetic and constants.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::constants::constant;
use crate::diagnostic::{Code, closest};
use crate::model::findings::{Anchor, Name, Problem, Remarks};
use crate::model::scope::{candidates, folder, resolve};
use crate::model::{Db, Declaration, FilePath, Kind, Origin, Probability, SourceFile};
use crate::syntax::{Expr, ExprKind, NodeId, Operator, Word, quote};
use crate::units::{ArithmeticError, Dimension, Quantity, UNITS, Unit, percent};

/// The value of an expression, before it meets the field that it is for.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Quantity(Quantity),
    /// `12% +- 2%`.
    Uncertain(Probability),
    /// A string, which may turn out to be a path.
    Text(Arc<FilePath>),
    List(Arc<[Constant]>),
}

impl Constant {
    pub fn describe(&self) -> String {
        match self {
            Self::Quantity(quantity) => quantity.dimension.describe(),
            Self::Uncertain(_) => "a value with a margin".into(),
            Self::Text(_) => "a string".into(),
            Self::List(_) => "a list".into(),
        }
    }
}

impl std::fmt::Display for Constant {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Quantity(quantity) => quantity.fmt(formatter),
            Self::Uncertain(it) => write!(formatter, "{} +- {}", percent(it.value), percent(it.margin)),
            Self::Text(text) => formatter.write_str(&quote(&text.written)),
            Self::List(all) => {
                write!(formatter, "[{}]", all.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
        }
    }
}

/// Evaluates the expressions of one declaration. `None` always means that an error has been reported somewhere.
pub struct Evaluator<'a> {
    pub db: &'a dyn Db,
    pub file: SourceFile,
    pub origin: &'a Arc<Origin>,
    /// While the file's own constants are evaluated, those that are done.
    pub siblings: Option<&'a FxHashMap<String, Constant>>,
    pub findings: &'a mut Remarks,
}

impl Evaluator<'_> {
    pub fn place(&self, node: NodeId) -> Anchor {
        Anchor { origin: self.origin.clone(), node }
    }

    pub fn fail<T>(
        &mut self,
        code: Code,
        node: NodeId,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Option<T> {
        self.findings.report(Problem::new(code, message, help).at(self.place(node)));
        None
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Option<Constant> {
        match &expr.kind {
            ExprKind::Error => None,
            ExprKind::Number { value, unit, per } => {
                self.literal(expr.id, *value, unit.as_ref(), per.as_ref()).map(Constant::Quantity)
            }
            ExprKind::Word(word) if word.quoted => {
                let folder = folder(&self.origin.file).into();
                Some(Constant::Text(Arc::new(FilePath { written: word.text.to_string(), folder })))
            }
            ExprKind::Word(word) => self.constant(word),
            ExprKind::List(elements) => {
                let elements: Vec<_> = elements.iter().map(|element| self.element(element)).collect();
                elements.into_iter().collect::<Option<_>>().map(Constant::List)
            }
            ExprKind::Negation(inner) => Some(Constant::Quantity(self.quantity(inner)?.negated())),
            ExprKind::Chain(first, rest) if rest[0].0 == Operator::Margin => self.uncertain(first, rest),
            ExprKind::Chain(first, rest) => {
                let mut total = self.quantity(first);
                for (operator, operand) in rest {
                    let right = self.quantity(operand);
                    total = total.zip(right).and_then(|(left, right)| self.apply(left, *operator, right, operand.id));
                }
                total.map(Constant::Quantity)
            }
        }
    }

    fn element(&mut self, expr: &Expr) -> Option<Constant> {
        match self.evaluate(expr)? {
            Constant::List(_) => {
                self.fail(Code::WrongValue, expr.id, "a list cannot hold a list", "write its items here")
            }
            value => Some(value),
        }
    }

    fn quantity(&mut self, expr: &Expr) -> Option<Quantity> {
        match self.evaluate(expr)? {
            Constant::Quantity(quantity) => Some(quantity),
            other => {
                let message = format!("cannot do arithmetic on {}", other.describe());
                self.fail(
                    Code::WrongValue,
                    expr.id,
                    message,
                    "use a number here; a margin comes last, as in `2 * 6% +- 2%`",
                )
            }
        }
    }

    fn uncertain(&mut self, value: &Expr, rest: &[(Operator, Expr)]) -> Option<Constant> {
        if let Some((_, second)) = rest.get(1) {
            return self.fail(Code::WrongValue, second.id, "a value has at most one margin", "remove one `+-`");
        }
        let margin = &rest[0].1;
        let (centre, width) = (self.quantity(value), self.quantity(margin));
        let (centre, width) = (centre?, width?);
        if centre.dimension != Dimension::NUMBER || width.dimension != Dimension::NUMBER {
            let help = "remove the margin; to add a negative number, write `+ -`";
            return self.fail(Code::WrongValue, margin.id, "only a probability can have a margin", help);
        }
        if !(0.0..=1.0).contains(&width.value) {
            let message = format!("a margin is from 0% to 100%, but this is {}", percent(width.value));
            return self.fail(Code::OutOfRange, margin.id, message, "write it as in `12% +- 2%`");
        }
        Some(Constant::Uncertain(Probability { value: centre.value, margin: width.value }))
    }

    fn apply(&mut self, left: Quantity, operator: Operator, right: Quantity, at: NodeId) -> Option<Quantity> {
        let result = match operator {
            Operator::Add | Operator::Margin => left.plus(right),
            Operator::Subtract => left.plus(right.negated()),
            Operator::Multiply => left.times(right),
            Operator::Divide => left.over(right),
        };
        if result == Err(ArithmeticError::Dimensions) {
            let (verb, link) = if operator == Operator::Subtract { ("subtract", "from") } else { ("add", "to") };
            let message = format!("cannot {verb} {} {link} {}", right.dimension.describe(), left.dimension.describe());
            return self.fail(Code::WrongDimension, at, message, "give both sides units of the same kind");
        }
        self.in_range(result, at)
    }

    fn in_range(&mut self, result: Result<Quantity, ArithmeticError>, at: NodeId) -> Option<Quantity> {
        match result {
            Ok(quantity) => Some(quantity),
            Err(ArithmeticError::DivisionByZero) => {
                self.fail(Code::OutOfRange, at, "division by zero", "divide by another value")
            }
            Err(_) => {
                let help = "keep values between 1e-300 and 1e300";
                self.fail(Code::OutOfRange, at, "the result is too large or too small to hold", help)
            }
        }
    }

    fn literal(&mut self, at: NodeId, number: f64, unit: Option<&Word>, per: Option<&Word>) -> Option<Quantity> {
        let Some(unit) = unit else { return Some(Quantity::new(number, Dimension::NUMBER)) };
        let mut result = self.unit(unit)?.of(number);
        if let Some(per) = per {
            let one = self.unit(per)?.of(1.0);
            result = result.and_then(|quantity| quantity.over(one?));
        }
        self.in_range(result, at)
    }

    fn unit(&mut self, word: &Word) -> Option<&'static Unit> {
        let (text, place) = (&*word.text, self.place(word.id));
        let Some(unit) = Unit::named(text) else {
            self.findings.report(unknown_unit(text, place));
            return None;
        };
        if Unit::is_loose(text) {
            let message = format!("`{text}` is read as `{}`, a power of two", unit.name);
            let problem = Problem::new(Code::DecimalPrefix, message, format!("write `{}`", unit.name));
            self.findings.report(problem.at(place.clone()).replace(place, unit.name));
        }
        Some(unit)
    }

    pub fn is_constant(&self, word: &Word) -> bool {
        !word.quoted && !candidates(self.db, self.file, Kind::Constant, &word.text).is_empty()
    }

    fn constant(&mut self, word: &Word) -> Option<Constant> {
        if word.is_keyword("none") {
            return self.fail(Code::WrongValue, word.id, "`none` is not a value", "write `field = none` by itself");
        }
        if Unit::named(&word.text).is_some() && !self.is_constant(word) {
            let message = format!("the unit `{}` needs a number", word.text);
            return self.fail(Code::WrongValue, word.id, message, format!("write `1 {}`", word.text));
        }
        let folded = word.text.to_lowercase();
        if ["kb", "mb", "gb", "kbit", "mbit", "gbit"].contains(&folded.as_str()) && !self.is_constant(word) {
            self.findings.report(unknown_unit(&word.text, self.place(word.id)));
            return None;
        }
        let origin = resolve(self.db, self.file, Kind::Constant, &Name::new(self.origin, word), self.findings)?;
        match self.siblings {
            Some(siblings) if origin.file == self.origin.file => siblings.get(&origin.name).cloned(),
            _ => constant(self.db, Declaration::of(self.db, &origin)).clone(),
        }
    }
}

fn unknown_unit(text: &str, place: Anchor) -> Problem {
    let problem = |help| Problem::new(Code::UnknownUnit, format!("`{text}` is not a unit"), help).at(place.clone());
    let meant = match text {
        "b" => return problem("write `bit`, or `B` for bytes".into()),
        "kb" | "Kb" | "k" => return problem("write `KiB` for bytes, or `kbit` or `Kibit` for bits".into()),
        "Mb" | "mb" | "M" => return problem("write `MiB` for bytes, or `Mbit` or `Mibit` for bits".into()),
        "Gb" | "gb" | "G" => return problem("write `GiB` for bytes, or `Gbit` for bits".into()),
        "K" => return problem("write `KiB` for a size, or `degC` for a temperature".into()),
        "°F" | "degF" | "F" => return problem("convert the temperature to `degC`".into()),
        "C" | "celsius" => Some("degC"),
        "sec" | "secs" | "second" | "seconds" => Some("s"),
        "hr" | "hour" | "hours" => Some("h"),
        "percent" => Some("%"),
        "degree" | "degrees" => Some("deg"),
        _ => closest(text, UNITS.iter().map(|unit| unit.name)),
    };
    match meant {
        Some(meant) => problem(format!("did you mean `{meant}`?")).replace(place.clone(), meant),
        None => problem(format!("the units are {}", UNITS.iter().map(|unit| unit.name).collect::<Vec<_>>().join(" "))),
    }
}
