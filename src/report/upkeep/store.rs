//! The report of `syra cache`.

use serde_json::{Value, json};

use crate::jobs::{Amount, Contents};
use crate::report::number::{count, figure};
use crate::report::{Passage, Report, Sheet, joined};

pub struct StoreContents {
    pub folder: String,
    pub contents: Contents,
}

impl Report for StoreContents {
    fn passages(&self) -> Vec<Passage> {
        let amount =
            |it: Amount| format!("{} entries, {} MiB", count(it.entries), figure(it.bytes as f64 / f64::from(1 << 20)));
        let mut facts = vec![("job store", self.folder.clone())];
        facts.extend(self.contents.removed.map(|removed| ("removed", amount(removed))));
        facts.push(("holds", amount(self.contents.kept)));
        facts.extend(
            self.contents.oldest_seconds.map(|seconds| ("longest unused", format!("{} days", seconds / 86_400))),
        );
        vec![Passage::facts(facts)]
    }

    fn json(&self) -> Value {
        joined(json!({ "folder": self.folder }), self.contents)
    }

    fn sheet(&self) -> Sheet {
        let (entries, bytes) = self.contents.removed.map(|it| (it.entries, it.bytes)).unzip();
        let row = joined(self.json(), json!({ "removed_entries": entries, "removed_bytes": bytes }));
        Sheet::new("folder entries bytes oldest_seconds removed_entries removed_bytes", [row])
    }
}
