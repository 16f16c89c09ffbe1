//! The report of `syra emit`.

use serde_json::{Value, json};

use crate::report::number::count;
use crate::report::{Grid, Passage, Report, Sheet};

/// Each file's path and size.
pub struct WrittenFiles(pub Vec<(String, u64)>);

impl WrittenFiles {
    fn entries(&self) -> impl Iterator<Item = Value> {
        self.0.iter().map(|(name, bytes)| json!({ "name": name, "bytes": bytes }))
    }
}

impl Report for WrittenFiles {
    fn passages(&self) -> Vec<Passage> {
        vec![
            Grid::new(&["wrote", ">bytes"], self.0.iter().map(|(name, bytes)| vec![name.clone(), count(*bytes)]))
                .into(),
        ]
    }

    fn json(&self) -> Value {
        json!({ "files": Vec::from_iter(self.entries()) })
    }

    fn sheet(&self) -> Sheet {
        Sheet::new("name bytes", self.entries())
    }
}
