//! The report of `syra faults`.

use serde_json::{Value, json};

use crate::analysis::{FaultList, ListedFault};
use crate::report::number::{count, figure};
use crate::report::{Grid, Passage, SystemReport, joined};

/// The bit that is read first, and the rest of its cluster.
pub(super) fn bits(fault: &ListedFault) -> String {
    Vec::from_iter([fault.bit].iter().chain(&fault.other_bits).map(u64::to_string)).join("+")
}

impl SystemReport for FaultList {
    const COLUMNS: &str =
        "system id workload array bit other_bits cycle address function file line pc fault outcome fails fit";

    fn passages(&self) -> Vec<Passage> {
        let row = |it: &ListedFault| {
            let address = it.address.map(|address| format!("{address:#x}"));
            let line = it.file.as_ref().zip(it.line).map(|(file, line)| format!("{file}:{line}"));
            let landing =
                [address, it.function.clone(), line, it.fault.map(String::from)].map(Option::unwrap_or_default);
            let outcome = if it.system_crash { "crash (system)" } else { it.outcome };
            [&[it.id.clone(), bits(it), it.cycle.to_string()][..], &landing, &[outcome.into(), figure(it.fit)]].concat()
        };
        let failing = self.faults.iter().filter(|it| it.fails > 0.0);
        let (listed, sampled) = (count(self.faults.len() as u64), count(self.sampled as u64));
        let (fail, fit) = (count(failing.clone().count() as u64), figure(failing.map(|it| it.fit).sum()));
        let summary = format!(
            "{listed} of {sampled} faults are listed. {fail} of them fail, and make up {fit} of the {} FIT that the system \
             has with no protection.",
            figure(self.unprotected_fit)
        );
        let titles = ["id", ">bit", ">cycle", ">address", "function", "line", "as", "outcome", ">FIT"];
        vec![
            Passage::Heading(format!("system {}", self.name)),
            Grid::new(&titles, self.faults.iter().map(row)).into(),
            Passage::Notes([&[summary][..], &self.notes].concat()),
        ]
    }

    fn rows(&self) -> Vec<Value> {
        let others = |fault: &ListedFault| Vec::from_iter(fault.other_bits.iter().map(u64::to_string)).join(" ");
        self.faults.iter().map(|it| joined(it, json!({ "system": self.name, "other_bits": others(it) }))).collect()
    }
}
