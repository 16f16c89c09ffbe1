//! Results as text, JSON, CSV and HTML.

mod analysis;
mod cells;
mod changes;
mod diagnosis;
mod document;
mod estimators;
mod exploration;
mod fmeda;
mod frozen;
mod html;
mod inference;
mod isa;
mod number;
mod page;
mod problems;
mod run;
mod sheet;
mod store;
mod tools;
mod uncertainty;
mod validation;
mod written;

use serde_json::{Value, json};

pub use analysis::{Analysis, unmet};
pub use cells::Cells;
pub use changes::{Changes, glance};
pub use diagnosis::{Diagnoses, Forecasts};
pub use document::{Block, Table};
pub use estimators::{Comparisons, VariableStudies};
pub use exploration::{Explorations, unreachable};
pub use fmeda::Fmedas;
pub use frozen::frozen;
pub use inference::Marginals;
pub use isa::FlipTables;
pub use problems::{Located, Problems};
pub use run::Runs;
pub use sheet::Sheet;
pub use store::StoreContents;
pub use tools::{Tool, Tools};
pub use validation::Validation;
pub use written::Written;

use crate::analysis::JobRecord;

/// The version of the JSON and CSV output. Keys and columns are only ever added.
const SCHEMA: u32 = 1;

/// The result of one command.
pub trait Report {
    /// For people.
    fn blocks(&self) -> Vec<Block>;
    /// For a page, which has room for more.
    fn page(&self) -> Vec<Block> {
        self.blocks()
    }
    /// An object, without `schema` and `jobs`.
    fn json(&self) -> Value;
    fn sheet(&self) -> Sheet;
}

pub fn text(report: &dyn Report) -> String {
    document::text(&report.blocks())
}

pub fn html(report: &dyn Report) -> String {
    html::page(&report.page())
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
