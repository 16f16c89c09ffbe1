//! The report of `syra run`.

use serde_json::{Value, json};

use crate::analysis::{Run, SystemRun};
use crate::report::number::{count, duration, percent};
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

fn firmware_facts(run: &Run) -> Vec<(String, String)> {
    const SHOWN: usize = 8;
    let Some(chip) = &run.chip else { return Vec::new() };
    let mut facts = Vec::from_iter(run.seconds.is_none().then(|| ("time".into(), duration(chip.seconds))));
    facts.extend((chip.asleep > 0.0).then(|| ("asleep".into(), percent(chip.asleep))));
    facts.extend(chip.exceptions.iter().map(|(name, times)| (name.clone(), format!("{} times", count(*times)))));
    for (name, values) in &run.outputs {
        let first = Vec::from_iter(values.iter().take(SHOWN).map(u64::to_string)).join(" ");
        let more = if values.len() > SHOWN { " …" } else { "" };
        facts.push((name.clone(), format!("{first}{more}  ({} values)", count(values.len() as u64))));
    }
    facts
}

impl Report for Runs<'_> {
    fn passages(&self) -> Vec<Passage> {
        let system = |SystemRun { name, run }: &SystemRun| {
            let mut facts = vec![("instructions".to_owned(), count(run.instructions))];
            facts.extend(run.kernel_instructions.map(|own| ("in the kernel".into(), count(own))));
            if let Some((cycles, seconds)) = run.cycles.zip(run.seconds) {
                let rate = run.instructions as f64 / cycles as f64;
                facts.push(("cycles".into(), format!("{}  ({rate:.2} instructions a cycle)", count(cycles))));
                facts.push(("time".into(), duration(seconds)));
            }
            facts.extend(run.misses.iter().map(|(cache, misses)| (format!("{cache} misses"), count(*misses))));
            facts.extend(firmware_facts(run));
            facts.push(("exit status".into(), run.exit.to_string()));
            let is_register = |file: &str| file.strip_suffix(".txt").is_some_and(|it| run.outputs.contains_key(it));
            for (file, content) in run.files.iter().flatten().filter(|(file, _)| !is_register(file)) {
                facts.push(("wrote".into(), format!("{file}  ({} bytes)", count(content.len() as u64))));
            }
            let stdout = run.stdout.as_deref().unwrap_or_default();
            let stderr = run.stderr.as_deref().filter(|it| !it.is_empty());
            let stderr = stderr.map(|it| [Passage::Notes(vec!["On standard error:".into()]), output(it)]);
            let start = [Passage::Heading(format!("system {name}")), output(stdout)];
            start
                .into_iter()
                .chain(stderr.into_iter().flatten())
                .chain([Passage::Facts(facts), Passage::Notes(run.notes.clone())])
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
