//! The checks that look across fields and declarations, and the values that pass them.

mod checker;
mod choices;
mod clusters;
mod devices;
mod estimators;
mod firmware;
pub mod flux;
mod hardware;
mod isas;
mod judging;
mod kernel;
mod memories;
mod observations;
mod physics;
mod protections;
mod schematics;
mod software;
mod sources;
mod systems;
mod tasks;
mod technologies;
mod upsets;

use std::sync::Arc;

use checker::{Checker, Members, all, check};
pub use isas::isa;
pub use physics::{cell, environment};
pub use systems::checked_system;

use super::findings::{Problem, Remarks};
use super::{Db, Declaration, Kind};

/// The result of checking one declaration.
#[derive(Debug, PartialEq)]
pub struct Checked<T> {
    /// `None` if it has an error or a gap, or uses something that has.
    pub value: Option<Arc<T>>,
    pub findings: Remarks,
    /// What it lacks to be used. That is no error in a declaration that is only extended.
    pub gaps: Vec<Problem>,
}

/// What the checks of any kind of declaration found.
pub fn findings<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Vec<&'db Remarks> {
    match declaration.kind(db) {
        Kind::Constant => vec![],
        Kind::Technology => {
            vec![&technologies::process(db, declaration).findings, &technologies::technology(db, declaration).findings]
        }
        Kind::Cell => vec![&schematics::schematic(db, declaration).findings, &cell(db, declaration).findings],
        Kind::Environment => vec![&environment(db, declaration).findings],
        Kind::Isa => vec![&isa(db, declaration).findings],
        Kind::Core => vec![&hardware::core(db, declaration).findings],
        Kind::Program => vec![&software::program(db, declaration).findings],
        Kind::Protection => vec![&protections::protection(db, declaration).findings],
        Kind::System => vec![&checked_system(db, declaration).findings],
    }
}
