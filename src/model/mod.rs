//! From text to a checked model: imports, names, inheritance, units and checks, as salsa queries.
//!
//! ```text
//! outline ─→ written ─→ own ─→ merged ─→ check::* ─→ system
//! (positions)  (syntax)  (typed values)  (inherited)  (checked)
//! ```
//!
//! Only `outline` and `places` see positions, so an edit to a comment stops at `written`.

mod check;
mod checked;
mod declaration;
mod files;
pub(crate) mod findings;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod graph;
pub(crate) mod schema;
#[cfg(test)]
mod tests;
mod typed;
mod wording;

pub use check::flux::cross_section_of_rate;
pub use checked::*;
pub use declaration::*;
pub use files::database::{Database, Db, SourceFile, display_path};
pub use files::search::{files_in, models_in};
pub use files::snapshot::Snapshot;
pub(crate) use files::{outline, places, scope, stdlib};
pub use graph::Graph;
pub use places::{diagnostics, locate};
pub(crate) use typed::{block, constants, evaluate, inherit, structure};
