//! The report of `syra doctor`.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::report::{Grid, Passage, Report, Sheet};

/// Something outside syra that some models need.
pub struct Tool {
    pub name: String,
    pub purpose: String,
    /// Its path and version, or how to get it.
    pub state: Result<(PathBuf, String), String>,
}

impl Tool {
    fn json(&self) -> Value {
        let found = self.state.as_ref().ok();
        json!({
            "name": self.name,
            "purpose": self.purpose,
            "found": found.is_some(),
            "path": found.map(|(path, _)| path.to_string_lossy()),
            "version": found.map(|(_, version)| version).filter(|version| !version.is_empty()),
            "fix": self.state.as_ref().err(),
        })
    }
}

pub struct Tools(pub Vec<Tool>);

impl Report for Tools {
    fn passages(&self) -> Vec<Passage> {
        let row = |tool: &Tool| {
            let (state, detail) = match &tool.state {
                Ok((path, version)) if version.is_empty() => ("found", path.display().to_string()),
                Ok((path, version)) => ("found", format!("{}: {version}", path.display())),
                Err(fix) => ("missing", fix.clone()),
            };
            vec![tool.name.clone(), tool.purpose.clone(), state.into(), detail]
        };
        vec![
            Passage::Heading(format!("syra {}", env!("CARGO_PKG_VERSION"))),
            Grid::new(&["tool", "needed for", "state", "where, or what to do"], self.0.iter().map(row)).into(),
            Passage::Notes(vec!["Declared figures, and programs given as a `binary`, need no outside tool.".into()]),
        ]
    }

    fn json(&self) -> Value {
        json!({ "tools": Vec::from_iter(self.0.iter().map(Tool::json)) })
    }

    fn sheet(&self) -> Sheet {
        Sheet::new("name purpose found path version fix", self.0.iter().map(Tool::json))
    }
}
