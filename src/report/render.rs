//! A report in each of its forms. `log` is `None` for a command that reads no model.

use serde_json::{Value, json};

use super::{Report, form, joined, provenance};
use crate::session::Log;

/// The version of the JSON and CSV output. Keys and columns are only ever added.
const SCHEMA: u32 = 1;

pub fn text(report: &dyn Report, log: Option<&Log>) -> String {
    let cited = log.filter(|_| report.is_for_assessors()).map(|log| provenance::passages(&log.provenance));
    form::document::text(&[report.passages(), cited.unwrap_or_default()].concat())
}

pub fn html(report: &dyn Report, log: Option<&Log>) -> String {
    let cited = log.map(|log| provenance::passages(&log.provenance));
    form::html::page(report.title(), &[report.page(), cited.unwrap_or_default()].concat())
}

pub fn csv(report: &dyn Report, log: Option<&Log>) -> String {
    let mut sheet = report.sheet();
    if let Some(log) = log.filter(|_| report.is_for_assessors()) {
        sheet.columns.push("provenance".into());
        for row in &mut sheet.rows {
            row["provenance"] = provenance::line(&log.provenance, row["system"].as_str().unwrap_or_default()).into();
        }
    }
    sheet.csv(SCHEMA)
}

pub fn json(report: &dyn Report, log: Option<&Log>) -> String {
    let behind = log.map_or(Value::Null, |log| json!({ "jobs": log.jobs, "provenance": log.provenance }));
    format!("{:#}\n", joined(joined(json!({ "schema": SCHEMA }), report.json()), behind))
}
