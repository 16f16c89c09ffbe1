//! Programs, declared or to be measured.

use super::{FilePath, Origin, Probability};
pub use crate::fault::{Exposure, FaultModel, Outcomes, Tolerance};

/// Code to measure, or a declared call graph, or both.
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    pub origin: Origin,
    /// In seconds.
    pub runtime: Option<f64>,
    /// In seconds.
    pub period: Option<f64>,
    /// `main` unless stated. Without `code`, it is one of `functions`.
    pub entry: String,
    /// Under noisy-MAX, the declared calls have no cycle.
    pub propagation: Propagation,
    /// The declared functions, in the order written. Without `code`, every callee is among them.
    pub functions: Vec<Function>,
    pub code: Option<Code>,
    /// If there are any, they are what is run, and `code` only gives their defaults.
    pub workloads: Vec<Workload>,
    /// On the numbers that its code prints.
    pub tolerance: Tolerance,
    pub outcomes: Outcomes,
    pub exposure: Option<Exposure>,
    /// With one, there is no code and there are no functions.
    pub tasks: Option<super::TaskGraph>,
    pub variables: Vec<Variable>,
    pub ipc: Option<f64>,
}

impl Program {
    pub fn kernel(&self) -> Option<&Kernel> {
        self.code.as_ref()?.kernel.as_ref()
    }
}

/// A row of a declared table of variables. All but `bits` are shares.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub bits: u64,
    pub sdc: f64,
    pub crash: f64,
    pub lifetime: f64,
    pub cache_factor: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Propagation {
    Stack,
    NoisyMax,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    pub name: String,
    /// Above 0.
    pub weight: f64,
    pub code: Code,
}

/// A program that can be run, with its workload.
#[derive(Clone, Debug, PartialEq)]
pub struct Code {
    pub executable: Executable,
    pub args: Vec<String>,
    /// Each as `NAME=value`.
    pub env: Vec<String>,
    pub sysroot: Option<FilePath>,
    pub instruction_limit: Option<u64>,
    pub stdin: Option<FilePath>,
    pub inputs: Vec<FilePath>,
    /// `None` for a program that declares no memory.
    pub firmware: Option<Firmware>,
    /// A program that has one is no firmware.
    pub kernel: Option<Kernel>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Kernel {
    pub image: FilePath,
    pub symbols: Option<FilePath>,
    pub memory_bytes: u64,
    pub command_line: String,
    pub root: Option<FilePath>,
}

/// How a bare-metal program is run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Firmware {
    /// Whole pages that do not overlap. Some hold instructions, and some data. With none, the core has the map.
    pub memory: Vec<Memory>,
    pub stop: Option<Stop>,
    /// In seconds.
    pub stop_time: Option<f64>,
    pub deadline: Option<f64>,
    /// Names of variables.
    pub outputs: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Memory {
    pub name: String,
    pub addresses: std::ops::Range<u64>,
    pub holds: super::Holds,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stop {
    pub at: String,
    pub after: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Executable {
    /// `flags` come with the folder of the file that writes them, which their paths are relative to.
    Sources {
        sources: Vec<FilePath>,
        flags: Vec<String>,
        flags_folder: std::sync::Arc<std::path::Path>,
        /// Whether clang compiles them for the core, and not gcc.
        clang: bool,
    },
    Binary(FilePath),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    pub name: String,
    /// The row for each of [`FaultModel::ALL`], with `on any` filled in.
    pub rows: [Option<Effect>; 4],
    /// The rows for faults from one array, which come before the others.
    pub array_rows: Vec<ArrayRow>,
    /// At most one for each callee.
    pub calls: Vec<Call>,
}

impl Function {
    pub fn on(&self, fault: FaultModel) -> Option<Effect> {
        self.rows[fault as usize]
    }

    /// The index in `array_rows` of the row for a fault that an instruction reads from `array`.
    pub fn array_row(&self, fault: FaultModel, array: &str) -> Option<usize> {
        let find = |fault| self.array_rows.iter().position(|row| row.fault == fault && row.array == array);
        find(Some(fault)).or_else(|| find(None))
    }

    pub fn has_rows(&self) -> bool {
        self.rows.iter().any(Option::is_some) || !self.array_rows.is_empty()
    }

    pub fn has_row(&self, fault: FaultModel, array: &str) -> bool {
        self.on(fault).is_some() || self.array_row(fault, array).is_some()
    }
}

/// `on wdo from L1D`.
#[derive(Clone, Debug, PartialEq)]
pub struct ArrayRow {
    /// `None` is `any`.
    pub fault: Option<FaultModel>,
    /// It has yet to be checked against a core.
    pub array: String,
    pub effect: Effect,
    /// Other functions that give wrong results instead of this one, each with its probability. Only without `code`.
    pub reaches: Vec<(String, f64)>,
}

/// What becomes of a call: wrong results, a crash, or otherwise nothing.
///
/// As in every table, the sum may pass 1 by a rounding error, and no more.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Effect {
    pub sdc: Probability,
    pub crash: Probability,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub callee: String,
    /// Over the whole run. At least 1.
    pub count: u64,
    /// What becomes of the caller when the callee hands it wrong results.
    pub effect: Effect,
}
