//! The diagnostics of `syra check`, for other programs to read.

use serde::Serialize;
use serde_json::{Value, json};

use crate::diagnostic::Diagnostic;
use crate::model::{Db, display_path};
use crate::report::{Grid, Passage, Report, Sheet};

/// Lines and columns count characters from 1.
#[derive(Serialize)]
pub struct Located {
    severity: &'static str,
    code: &'static str,
    message: String,
    help: String,
    file: Option<String>,
    line: Option<usize>,
    column: Option<usize>,
}

impl Located {
    pub fn new(db: &dyn Db, diagnostic: &Diagnostic) -> Self {
        let place = diagnostic.labels.first().map(|label| &label.place);
        let before = place.and_then(|it| db.file(&it.file).contents(db).as_ref().ok()?.get(..it.range.start));
        Self {
            severity: if diagnostic.is_error() { "error" } else { "warning" },
            code: diagnostic.code.name(),
            message: diagnostic.message.clone(),
            help: diagnostic.help.clone(),
            file: place.map(|place| display_path(&place.file)),
            line: before.map(|text| text.matches('\n').count() + 1),
            column: before.map(|text| text.chars().rev().take_while(|&it| it != '\n').count() + 1),
        }
    }
}

pub struct Problems(pub Vec<Located>);

impl Report for Problems {
    fn passages(&self) -> Vec<Passage> {
        let row = |it: &Located| {
            let place = it.file.as_ref().map(|file| format!("{file}:{}", it.line.unwrap_or(1))).unwrap_or_default();
            vec![place, format!("{}[{}]", it.severity, it.code), it.message.clone(), it.help.clone()]
        };
        vec![Grid::new(&["place", "kind", "cause", "fix"], self.0.iter().map(row)).into()]
    }

    fn json(&self) -> Value {
        json!({ "diagnostics": self.0 })
    }

    fn sheet(&self) -> Sheet {
        Sheet::new("file line column severity code message help", self.0.iter().map(|it| json!(it)))
    }
}
