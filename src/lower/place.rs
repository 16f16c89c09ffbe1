//! Where in a model a problem lies.

use crate::diagnostic::Diagnostic;
use crate::model::{self, Db, Origin};

/// An entry of a declaration, as [`model::locate`] takes it. It has no position, so moving text reruns no query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    origin: Origin,
    path: Vec<String>,
}

impl Place {
    pub fn new(origin: &Origin, path: &[&str]) -> Self {
        Self { origin: origin.clone(), path: path.iter().map(|&step| step.to_owned()).collect() }
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }
}

pub type Problem = Box<Diagnostic<Place>>;

/// What the result must say. A doubt is a warning too.
pub enum Remark {
    Note(String),
    Doubt(Diagnostic<Place>),
}

/// Gives a problem its positions in the text.
pub fn locate(db: &dyn Db, problem: &Diagnostic<Place>) -> Diagnostic {
    problem.map_places(|place| model::locate(db, &place.origin, &Vec::from_iter(place.path.iter().map(String::as_str))))
}
