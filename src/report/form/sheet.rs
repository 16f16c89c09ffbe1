//! One table for spreadsheets.

use serde::Serialize;
use serde_json::{Value, json};

/// Each row is a JSON object; a key that it lacks is an empty cell.
pub struct Sheet {
    pub columns: Vec<String>,
    pub rows: Vec<Value>,
}

impl Sheet {
    /// `columns` are separated by spaces.
    pub fn new(columns: &str, rows: impl IntoIterator<Item = Value>) -> Self {
        Self { columns: columns.split_whitespace().map(str::to_owned).collect(), rows: rows.into_iter().collect() }
    }

    /// The last column is the version of the output.
    pub fn csv(mut self, schema: u32) -> String {
        self.columns.push("schema".into());
        self.rows.iter_mut().for_each(|row| row["schema"] = schema.into());
        let cell = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) => inert(text),
            other => other.to_string(),
        };
        let mut writer = csv::Writer::from_writer(Vec::new());
        let rows = self.rows.iter().map(|row| self.columns.iter().map(|column| cell(&row[column])).collect());
        for record in [Vec::from_iter(self.columns.iter().map(|column| inert(column)))].into_iter().chain(rows) {
            writer.write_record(record).expect("rows of one length are written to memory");
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }
}

/// An object with the keys of both.
pub fn joined(first: impl Serialize, second: impl Serialize) -> Value {
    let fields = |object| if let Value::Object(fields) = object { fields } else { Default::default() };
    Value::Object(fields(json!(first)).into_iter().chain(fields(json!(second))).collect())
}

/// A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
fn inert(text: &str) -> String {
    let like_a_formula = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if like_a_formula { format!("'{text}") } else { text.to_owned() }
}
