//! Results as text, JSON, CSV and HTML.

mod figures;
mod form;
mod frozen;
mod parts;
mod provenance;
mod render;
mod systems;
mod upkeep;

use serde::Serialize;
use serde_json::{Value, json};

use form::document::{Grid, Passage};
use form::number;
use form::rounding::Rounded;
use form::sheet::{Sheet, joined};
pub use frozen::{frozen, frozen_tables};
pub use parts::cells::Cells;
pub use parts::inference::Marginals;
pub use parts::isa::FlipTables;
pub use parts::run::Runs;
pub use render::{csv, html, json, text};
pub use systems::analysis::Analysis;
pub use systems::changes::{Changes, glance};
pub use systems::estimators::VariableStudies;
pub use systems::exploration::{Explorations, unreachable};
pub use systems::validation::Validation;
pub use systems::verdicts::unmet;
pub use upkeep::problems::{Located, Problems};
pub use upkeep::store::StoreContents;
pub use upkeep::tools::{Tool, Tools};
pub use upkeep::written::WrittenFiles;

const TITLE: &str = "Soft-error reliability report";

/// The result of one command.
pub trait Report {
    /// For people.
    fn passages(&self) -> Vec<Passage>;
    /// For a page, which has room for more.
    fn page(&self) -> Vec<Passage> {
        self.passages()
    }
    fn title(&self) -> &'static str {
        TITLE
    }
    /// Whether its text and its sheet carry the provenance too, as every page and all JSON do.
    fn is_for_assessors(&self) -> bool {
        false
    }
    /// An object, without `schema`, `jobs` and `provenance`.
    fn json(&self) -> Value;
    fn sheet(&self) -> Sheet;
}

/// The result of a command for one system, if the whole report is just these in turn.
pub trait SystemReport: Serialize {
    /// Of the sheet, separated by spaces.
    const COLUMNS: &str;
    /// Only a report for assessors has one of its own.
    const TITLE: Option<&str> = None;
    fn passages(&self) -> Vec<Passage>;
    fn page(&self) -> Vec<Passage> {
        self.passages()
    }
    fn rows(&self) -> Vec<Value>;
}

impl<T: SystemReport> Report for Vec<T> {
    fn passages(&self) -> Vec<Passage> {
        self.iter().flat_map(T::passages).collect()
    }

    fn page(&self) -> Vec<Passage> {
        self.iter().flat_map(T::page).collect()
    }

    fn title(&self) -> &'static str {
        T::TITLE.unwrap_or(TITLE)
    }

    fn is_for_assessors(&self) -> bool {
        T::TITLE.is_some()
    }

    fn json(&self) -> Value {
        json!({ "systems": self })
    }

    fn sheet(&self) -> Sheet {
        Sheet::new(T::COLUMNS, self.iter().flat_map(T::rows))
    }
}
