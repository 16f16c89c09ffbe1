//! Every kind, block and field of the language, with its documentation.
//!
//! Checks, suggestions, completion and hover all read this one table. To add a field, add its row in the file of its
//! kind and read it in `check`. To add a kind, also name it in [`Kind`], in [`KINDS`] and in the grammar's `kind` rule.

mod choices;
mod devices;
mod estimators;
mod firmware;
mod hardware;
mod isa;
mod judging;
mod kernel;
mod measures;
mod physics;
mod software;
mod system;
mod tasks;
mod terms;

pub use isa::{DECODERS, OPERATIONS, READS_BYTES};
pub use measures::Measure;
pub use terms::*;

pub use self::estimators::METHODS;
use super::Kind;

/// Every kind of declaration that has a block.
pub static KINDS: &[(Kind, &BlockSchema)] = &[
    (Kind::Technology, &physics::TECHNOLOGY),
    (Kind::Cell, &physics::CELL),
    (Kind::Environment, &physics::ENVIRONMENT),
    (Kind::Isa, &isa::ISA),
    (Kind::Core, &hardware::CORE),
    (Kind::Program, &software::PROGRAM),
    (Kind::Protection, &system::PROTECTION),
    (Kind::System, &system::SYSTEM),
];

/// The other words that the language gives a meaning to.
pub const KEYWORDS: &[(&str, &str)] = &[
    ("use", "Imports a module of the standard library, or a file: `use std.cells`, `use \"board.syra\"`."),
    ("let", "Names a constant: `let line = 64 B`."),
    ("extends", "Copies another declaration. Fields replace their namesakes, and nested blocks merge with theirs."),
    ("none", "Removes an inherited field or block."),
];

impl Kind {
    pub(crate) fn schema(self) -> Option<&'static BlockSchema> {
        KINDS.iter().find(|(kind, _)| *kind == self).map(|(_, schema)| *schema)
    }

    pub(crate) fn of_keyword(keyword: &str) -> Option<Self> {
        KINDS.iter().find(|(_, schema)| schema.keyword == keyword).map(|(kind, _)| *kind)
    }

    /// What messages call it.
    pub fn noun(self) -> &'static str {
        self.schema().map_or("constant", |schema| schema.keyword)
    }
}
