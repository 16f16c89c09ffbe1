//! The report of `syra isa`.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Value, json};

use crate::lower::BitFlips;
use crate::model::{Instruction, Isa};
use crate::report::{Grid, Passage, Report, Sheet, joined};

/// How many of the operations that an instruction can become are shown to people.
const SHOWN: usize = 3;

pub struct FlipTables(pub Vec<(Arc<Isa>, Vec<BitFlips>)>);

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

fn shares(flips: &BitFlips) -> [f64; 5] {
    [flips.opcode(), flips.invalid, flips.register, flips.immediate, flips.unchanged]
}

fn likeliest(operations: BTreeMap<&str, f64>) -> String {
    let mut operations = Vec::from_iter(operations);
    operations.sort_by(|a, b| b.1.total_cmp(&a.1));
    Vec::from_iter(operations.iter().take(SHOWN).map(|(name, share)| format!("{name} {}", percent(*share)))).join(", ")
}

fn entry(instruction: &Instruction, flips: &BitFlips) -> Value {
    let becomes = flips
        .opcodes
        .iter()
        .map(|((name, operation), share)| json!({ "name": name, "operation": operation, "share": share }));
    json!({
        "name": instruction.name, "operation": instruction.operation, "bits": flips.bits,
        "opcode": flips.opcode(), "invalid": flips.invalid, "register": flips.register,
        "immediate": flips.immediate, "unchanged": flips.unchanged, "becomes": Vec::from_iter(becomes),
    })
}

fn entries<'a>(isa: &'a Isa, table: &'a [BitFlips]) -> impl Iterator<Item = Value> + 'a {
    isa.instructions.iter().zip(table).map(|(instruction, flips)| entry(instruction, flips))
}

fn passages(isa: &Isa, table: &[BitFlips]) -> [Passage; 4] {
    let row = |(instruction, flips): (&Instruction, &BitFlips)| {
        let start = [instruction.name.clone(), instruction.operation.into(), flips.bits.to_string()];
        start.into_iter().chain(shares(flips).map(percent)).chain([likeliest(flips.operations())]).collect()
    };
    let mean =
        |column: usize| percent(table.iter().map(|flips| shares(flips)[column]).sum::<f64>() / table.len() as f64);
    let means = ["mean", "", ""].map(String::from).into_iter().chain((0..5).map(mean)).chain([String::new()]);
    let rows = isa.instructions.iter().zip(table).map(row).chain((!table.is_empty()).then(|| means.collect()));
    let titles = [
        "instruction",
        "operation",
        ">bits",
        ">opcode",
        ">invalid",
        ">register",
        ">immediate",
        ">unchanged",
        "the opcode is most often",
    ];
    [
        Passage::Heading(format!("isa {}", isa.origin.name)),
        Passage::facts([
            ("registers", format!("{} of {} bits", isa.registers, isa.width)),
            ("instructions", isa.instructions.len().to_string()),
            ("decoder", isa.decoder.unwrap_or("none, so it runs no programs").into()),
        ]),
        Grid::new(&titles, rows).into(),
        Passage::Notes(vec![
            "Each share is of an instruction's bits, by what a flip changes. Every operand counts alike.".into(),
        ]),
    ]
}

impl Report for FlipTables {
    fn passages(&self) -> Vec<Passage> {
        self.0.iter().flat_map(|(isa, table)| passages(isa, table)).collect()
    }

    fn json(&self) -> Value {
        let describe = |(isa, table): &(Arc<Isa>, Vec<BitFlips>)| {
            json!({
                "name": isa.origin.name, "registers": isa.registers, "width": isa.width,
                "decoder": isa.decoder, "instructions": Vec::from_iter(entries(isa, table)),
            })
        };
        json!({ "isas": Vec::from_iter(self.0.iter().map(describe)) })
    }

    fn sheet(&self) -> Sheet {
        let rows = self
            .0
            .iter()
            .flat_map(|(isa, table)| entries(isa, table).map(|row| joined(row, json!({ "isa": isa.origin.name }))));
        Sheet::new("isa name operation bits opcode invalid register immediate unchanged", rows)
    }
}
