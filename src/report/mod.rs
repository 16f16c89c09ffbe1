//! Results as text, JSON, CSV and HTML.

mod figures;
mod form;
mod frozen;
mod parts;
mod systems;
mod upkeep;

use serde::Serialize;
use serde_json::{Value, json};

use form::document::{Grid, Passage};
use form::number;
use form::sheet::{Sheet, joined};
pub use frozen::frozen;
pub use parts::cells::Cells;
pub use parts::inference::Marginals;
pub use parts::isa::FlipTables;
pub use parts::run::Runs;
pub use systems::analysis::{Analysis, unmet};
pub use systems::changes::{Changes, glance};
pub use systems::estimators::VariableStudies;
pub use systems::exploration::{Explorations, unreachable};
pub use systems::validation::Validation;
pub use upkeep::problems::{Located, Problems};
pub use upkeep::store::StoreContents;
pub use upkeep::tools::{Tool, Tools};
pub use upkeep::written::WrittenFiles;

use crate::jobs::JobRecord;

/// The version of the JSON and CSV output. Keys and columns are only ever added.
const SCHEMA: u32 = 1;

/// The result of one command.
pub trait Report {
    /// For people.
    fn passages(&self) -> Vec<Passage>;
    /// For a page, which has room for more.
    fn page(&self) -> Vec<Passage> {
        self.passages()
    }
    /// An object, without `schema` and `jobs`.
    fn json(&self) -> Value;
    fn sheet(&self) -> Sheet;
}

/// The result of a command for one system, if the whole report is just these in turn.
pub trait SystemReport: Serialize {
    /// Of the sheet, separated by spaces.
    const COLUMNS: &str;
    fn passages(&self) -> Vec<Passage>;
    fn rows(&self) -> Vec<Value>;
}

impl<T: SystemReport> Report for Vec<T> {
    fn passages(&self) -> Vec<Passage> {
        self.iter().flat_map(T::passages).collect()
    }

    fn json(&self) -> Value {
        json!({ "systems": self })
    }

    fn sheet(&self) -> Sheet {
        Sheet::new(T::COLUMNS, self.iter().flat_map(T::rows))
    }
}

pub fn text(report: &dyn Report) -> String {
    form::document::text(&report.passages())
}

pub fn html(report: &dyn Report) -> String {
    form::html::page(&report.page())
}

pub fn csv(report: &dyn Report) -> String {
    report.sheet().csv(SCHEMA)
}

/// `jobs` is `None` for a command that never runs one.
pub fn json(report: &dyn Report, jobs: Option<&[JobRecord]>) -> String {
    let mut object = serde_json::Map::from_iter([("schema".to_owned(), json!(SCHEMA))]);
    if let Value::Object(fields) = report.json() {
        object.extend(fields);
    }
    object.extend(jobs.map(|jobs| ("jobs".to_owned(), json!(jobs))));
    format!("{:#}\n", Value::Object(object))
}
