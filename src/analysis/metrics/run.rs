//! The fault-free run of a system's program.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use crate::inject::firmware::ChipSummary;
use crate::jobs::run::RunSummary;
use crate::lower::array_ids;
use crate::machine::config::ArrayId;
use crate::model::System;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct SystemRun {
    pub name: String,
    pub run: Run,
}

/// The timing is `None` where it was left out.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Run {
    pub instructions: u64,
    /// Those of them that a kernel ran.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kernel_instructions: Option<u64>,
    pub cycles: Option<u64>,
    pub seconds: Option<f64>,
    pub exit: i32,
    #[serde(skip)]
    pub exposure: Option<ExposedPart>,
    #[serde(serialize_with = "as_map")]
    pub misses: Vec<(String, u64)>,
    #[serde(serialize_with = "as_text", skip_serializing_if = "Option::is_none")]
    pub stdout: Option<Vec<u8>>,
    #[serde(serialize_with = "as_text", skip_serializing_if = "Option::is_none")]
    pub stderr: Option<Vec<u8>>,
    /// What the program wrote, by file name.
    #[serde(serialize_with = "as_sizes", skip_serializing_if = "Option::is_none")]
    pub files: Option<BTreeMap<String, Vec<u8>>>,
    /// For firmware that has a board, and under a kernel.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chip: Option<ChipSummary>,
    /// The numbers that were written to each output register that is not text.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub outputs: BTreeMap<String, Vec<u64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

/// The part of a run in which upsets strike.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ExposedPart {
    pub instructions: u64,
    pub cycles: u64,
    pub seconds: f64,
}

impl Run {
    /// Without the program's output.
    pub fn new(system: &System, summary: &RunSummary) -> Self {
        let misses = |(name, id): &(String, ArrayId)| match *id {
            ArrayId::Cache(index) => Some((name.clone(), *summary.misses.get(index)?)),
            _ => None,
        };
        let exposed = match &summary.exposure {
            Some(it) => Some((it.instructions.end - it.instructions.start, it.cycles.end - it.cycles.start)),
            None => summary.cycles.map(|cycles| (summary.instructions, cycles)),
        };
        let part = |((instructions, cycles), clock): ((u64, u64), f64)| ExposedPart {
            instructions,
            cycles,
            seconds: cycles as f64 / clock,
        };
        Self {
            exposure: exposed.zip(system.core.clock_hz).map(part),
            instructions: summary.instructions,
            kernel_instructions: summary.kernel_instructions,
            cycles: summary.cycles,
            seconds: summary.cycles.zip(system.core.clock_hz).map(|(cycles, clock)| cycles as f64 / clock),
            exit: summary.exit,
            misses: array_ids(&system.core).iter().filter_map(misses).collect(),
            stdout: None,
            stderr: None,
            files: None,
            chip: summary.chip.clone(),
            outputs: BTreeMap::new(),
            notes: Vec::new(),
        }
    }
}

pub(super) fn as_map<S: Serializer>(pairs: &[(String, impl Serialize)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

fn as_text<S: Serializer>(bytes: &Option<Vec<u8>>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&String::from_utf8_lossy(bytes.as_deref().unwrap_or_default()))
}

fn as_sizes<S: Serializer>(files: &Option<BTreeMap<String, Vec<u8>>>, serializer: S) -> Result<S::Ok, S::Error> {
    let entry = |(name, content): (&String, &Vec<u8>)| serde_json::json!({ "name": name, "bytes": content.len() });
    serializer.collect_seq(files.iter().flatten().map(entry))
}
