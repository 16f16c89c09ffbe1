//! The report of `syra run`.

use serde_json::{Value, json};

use crate::analysis::SystemRun;
use crate::report::number::{count, duration};
use crate::report::{Passage, Report, Sheet};

pub struct Runs<'a>(pub &'a [SystemRun]);

/// Text in another encoding has few control characters, and binary data many.
fn output(bytes: &[u8]) -> Passage {
    let is_odd = |byte: &&u8| byte.is_ascii_control() && !byte.is_ascii_whitespace() && **byte != b'\x1b';
    if bytes.iter().filter(is_odd).count() * 100 <= bytes.len() {
        return Passage::Output(String::from_utf8_lossy(bytes).into_owned());
    }
    Passage::Notes(vec![format!(
        "It put out {} bytes that are not text. `--out DIR` saves them.",
        count(bytes.len() as u64)
    )])
}

impl Report for Runs<'_> {
    fn passages(&self) -> Vec<Passage> {
        let system = |SystemRun { name, run }: &SystemRun| {
            let mut facts = vec![("instructions".to_owned(), count(run.instructions))];
            if let Some((cycles, seconds)) = run.cycles.zip(run.seconds) {
                let rate = run.instructions as f64 / cycles as f64;
                facts.push(("cycles".into(), format!("{}  ({rate:.2} instructions a cycle)", count(cycles))));
                facts.push(("time".into(), duration(seconds)));
            }
            facts.extend(run.misses.iter().map(|(cache, misses)| (format!("{cache} misses"), count(*misses))));
            facts.push(("exit status".into(), run.exit.to_string()));
            for (file, content) in run.files.iter().flatten() {
                facts.push(("wrote".into(), format!("{file}  ({} bytes)", count(content.len() as u64))));
            }
            let stdout = run.stdout.as_deref().unwrap_or_default();
            let stderr = run.stderr.as_deref().filter(|it| !it.is_empty());
            let stderr = stderr.map(|it| [Passage::Notes(vec!["On standard error:".into()]), output(it)]);
            let start = [Passage::Heading(format!("system {name}")), output(stdout)];
            start.into_iter().chain(stderr.into_iter().flatten()).chain([Passage::Facts(facts)])
        };
        self.0.iter().flat_map(system).collect()
    }

    fn json(&self) -> Value {
        json!({ "systems": self.0 })
    }

    fn sheet(&self) -> Sheet {
        let mut sheet = Sheet::new("system instructions cycles seconds exit", []);
        for SystemRun { name, run } in self.0 {
            let mut row = json!({
                "system": name, "instructions": run.instructions, "cycles": run.cycles, "seconds": run.seconds, "exit": run.exit,
            });
            for (cache, misses) in &run.misses {
                let column = format!("misses_{cache}");
                row[&column] = json!(misses);
                if !sheet.columns.contains(&column) {
                    sheet.columns.push(column);
                }
            }
            sheet.rows.push(row);
        }
        sheet
    }
}
