//! The report of `syra replay`.

use serde_json::{Value, json};

use super::faults::bits;
use crate::driver::FaultStory;
use crate::methods::injection::engine::story::{CodePoint, OutputDifference};
use crate::report::number::count;
use crate::report::{Grid, Passage, SystemReport, joined};

fn place(point: &CodePoint) -> String {
    let line = point.file.as_ref().zip(point.line).map(|(file, line)| format!(" at {file}:{line}"));
    match &point.function {
        Some(function) => format!("{function}{} ({:#x})", line.unwrap_or_default(), point.pc),
        None => format!("{:#x}", point.pc),
    }
}

fn moment(point: &CodePoint) -> String {
    format!("in {}, after {} instructions", place(point), count(point.instruction))
}

/// Each step of the story, with a word for it.
fn steps(told: &FaultStory) -> Vec<(&'static str, String)> {
    let FaultStory { fault, story, .. } = told;
    let variable = story.variable.as_ref().map(|(name, offset)| format!(", byte {offset} of {name}"));
    let held = fault.address.map(|address| format!("; it held address {address:#x}{}", variable.unwrap_or_default()));
    let struck =
        format!("bit {} of {}, in cycle {}{}", bits(fault), fault.array, count(fault.cycle), held.unwrap_or_default());
    let mut steps = vec![("struck", struck)];
    steps.extend(told.moved_to.as_ref().map(|holder| ("moved", format!("to {holder}"))));
    let meaning = match fault.fault {
        Some("dwi") => "a wrong immediate (dwi)",
        Some("ofs") => "a wrong operand (ofs)",
        Some("ir") => "another instruction (ir)",
        _ => "wrong data (wdo)",
    };
    steps.push(match story.read.as_ref().zip(told.read_from.as_ref()) {
        Some((point, holder)) => ("read", format!("from {holder} as {meaning}, {}", moment(point))),
        None => ("read", "never: every copy was overwritten or dropped".into()),
    });
    let wrong = story.wrong_registers.iter().map(|it| format!("{} is {}, not {}", it.name, it.found, it.expected));
    steps.extend((wrong.len() > 0).then(|| ("then", Vec::from_iter(wrong).join("; "))));
    steps.push(match &story.divergence {
        Some(it) => ("path", format!("leaves the fault-free one {}", moment(&it.at))),
        None => ("path", "is the fault-free one for as long as it runs".into()),
    });
    steps.extend(
        story.divergence.iter().map(|it| ("", format!("goes to {}, not to {}", place(&it.found), place(&it.expected)))),
    );
    steps.push(("end", format!("it {}, {}", story.ending, moment(&story.end))));
    let (instructions, exit) = (count(story.fault_free_instructions), story.fault_free_exit);
    steps.push(("", format!("the fault-free run exits with status {exit} after {instructions}")));
    steps.extend(story.differences.is_empty().then(|| ("output", "is the same".into())));
    steps
}

impl SystemReport for FaultStory {
    const COLUMNS: &str = "system id outcome step what output line byte expected found wrong_bytes";

    fn passages(&self) -> Vec<Passage> {
        let row = |it: &OutputDifference| {
            let place = it.line.map_or(format!("byte {}", it.byte), |line| format!("line {line}"));
            let [expected, found] = [&it.expected, &it.found].map(|text| text.clone().unwrap_or("(its end)".into()));
            vec![it.output.clone(), place, expected, found, count(it.wrong_bytes as u64)]
        };
        vec![
            Passage::Heading(format!("fault {}: {}", self.fault.id, self.fault.outcome)),
            Grid::new(&["step", "what happens"], steps(self).into_iter().map(|(step, what)| vec![step.into(), what]))
                .into(),
            Grid::new(
                &["output", "first differs in", "expected", "found", ">wrong bytes"],
                self.story.differences.iter().map(row),
            )
            .into(),
            Passage::Notes(self.notes.clone()),
        ]
    }

    fn rows(&self) -> Vec<Value> {
        let steps = steps(self).into_iter().map(|(step, what)| json!({ "step": step, "what": what }));
        let differences = self.story.differences.iter().map(|it| joined(it, json!({ "step": "output" })));
        let fault = json!({ "system": self.name, "id": self.fault.id, "outcome": self.fault.outcome });
        steps.chain(differences).map(|row| joined(row, &fault)).collect()
    }
}
