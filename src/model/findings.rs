//! What a query finds besides its value, held without positions.

use std::sync::Arc;

use super::{Origin, wording};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::syntax::{NodeId, Word, spell};

/// A node of a declaration's syntax tree.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Anchor {
    pub origin: Arc<Origin>,
    pub node: NodeId,
}

/// A name where it is written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    pub text: Arc<str>,
    pub place: Anchor,
}

impl Name {
    pub fn new(origin: &Arc<Origin>, word: &Word) -> Self {
        Self { text: word.text.clone(), place: Anchor { origin: origin.clone(), node: word.id } }
    }
}

pub type Problem = Diagnostic<Anchor>;

/// What a name stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Declaration(Origin),
    /// The name of an array, function, mode or node, where it is declared.
    Member(Anchor),
}

/// Of each severity. Past this many, more would help nobody, and would make a bad file slow to check.
const MOST_PROBLEMS: usize = 100;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Remarks {
    pub problems: Vec<Problem>,
    /// Each use of a name, with what it stands for.
    pub links: Vec<(Anchor, Target)>,
    errors: usize,
}

impl Remarks {
    pub fn report(&mut self, problem: Problem) {
        let alike = if problem.is_error() { self.errors } else { self.problems.len() - self.errors };
        if alike < MOST_PROBLEMS {
            self.errors += usize::from(problem.is_error());
            self.problems.push(problem);
        }
    }

    pub fn add(&mut self, other: &Remarks) {
        other.problems.iter().for_each(|problem| self.report(problem.clone()));
        self.links.extend_from_slice(&other.links);
    }

    /// Whether further errors would be dropped.
    pub fn is_full(&self) -> bool {
        self.errors >= MOST_PROBLEMS
    }

    /// For a warning that is costly to word.
    pub fn warn_with(&mut self, warning: impl FnOnce() -> Problem) {
        if self.problems.len() - self.errors < MOST_PROBLEMS {
            self.report(warning());
        }
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    pub fn link(&mut self, name: &Name, definition: &Name) {
        self.links.push((name.place.clone(), Target::Member(definition.place.clone())));
    }

    /// Reports a name that is none of `candidates`, with the closest of them or else with `otherwise` as the fix.
    pub fn unknown<'a>(
        &mut self,
        code: Code,
        name: &Name,
        message: String,
        candidates: impl Iterator<Item = &'a str> + Clone,
        otherwise: impl FnOnce(String) -> String,
    ) {
        if self.is_full() {
            return;
        }
        let problem = match closest(&name.text, candidates.clone()) {
            Some(meant) => Problem::new(code, message, format!("did you mean `{meant}`?"))
                .replace(name.place.clone(), spell(meant)),
            None => Problem::new(code, message, otherwise(wording::either(candidates))),
        };
        self.report(problem.at(name.place.clone()));
    }
}
