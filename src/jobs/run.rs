//! The fault-free run on the simulated core, and what all jobs on that core share.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::key::KeyBuilder;
use super::{Job, Key, Layer, Store, StoreError, WorkError, Worker};
use crate::fault::{Outcomes, STDERR};
use crate::inject::firmware::{self, ChipSummary};
use crate::inject::{Areas, Criteria, Exposed, FaultFree, RunError, Stage, Stopped, Timing, kernel};
use crate::machine::config::{ConfigError, CoreConfig, Process, Workload};
use crate::machine::kernel::{BootSetup, Booted, Kernel, RootEntry};

/// The version of the simulator's behaviour and of its stored results.
pub(super) const VERSION: u32 = 1;

#[derive(Debug, thiserror::Error)]
pub enum SimulationError {
    #[error(transparent)]
    Core(#[from] ConfigError),
    #[error(transparent)]
    Program(#[from] RunError),
    #[error(transparent)]
    Work(#[from] WorkError),
}

impl From<StoreError> for SimulationError {
    fn from(error: StoreError) -> Self {
        Self::Work(error.into())
    }
}

impl From<Stopped> for SimulationError {
    fn from(_: Stopped) -> Self {
        Self::Work(WorkError::Stopped)
    }
}

/// What a fault-free run measures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunSummary {
    pub instructions: u64,
    pub exit: i32,
    /// `None` if the run was not timed.
    pub cycles: Option<u64>,
    /// For each of the core's caches; empty if the run was not timed.
    pub misses: Vec<u64>,
    /// Files that the program tried to read, and that are not among its inputs.
    pub missing_files: Vec<String>,
    /// Each function's share of the instructions; empty if the run was not timed.
    pub profile: BTreeMap<String, f64>,
    /// A hash of its standard output.
    pub stdout: Key,
    /// The observed functions whose return type is unknown.
    pub untyped: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exposure: Option<Exposed>,
    /// Only from a campaign on a core whose memory is struck.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub areas: Option<Areas>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chip: Option<ChipSummary>,
    /// What a result on this run of firmware, or under a kernel, leaves out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chip_notes: Vec<String>,
    /// How many of the instructions were a kernel's, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kernel_instructions: Option<u64>,
}

impl RunSummary {
    pub fn untimed(fault_free: &FaultFree) -> RunSummary {
        RunSummary {
            instructions: fault_free.instructions(),
            exit: fault_free.exit,
            cycles: None,
            misses: Vec::new(),
            missing_files: fault_free.end.os.missing_files(),
            profile: BTreeMap::new(),
            stdout: output_key(&fault_free.end.os.stdout()),
            untyped: fault_free.untyped.clone(),
            exposure: None,
            areas: None,
            chip: ChipSummary::of(fault_free),
            chip_notes: (if fault_free.image.has_kernel() { kernel::notes } else { firmware::notes })(fault_free),
            kernel_instructions: fault_free.end.kernel_instructions(),
        }
    }

    /// With a word on the program's clock, if that has drifted from the core's.
    pub fn firmware_notes(&self, clock_hz: Option<f64>) -> Vec<String> {
        let seconds = self.cycles.zip(clock_hz).map(|(cycles, clock)| cycles as f64 / clock);
        let drift = self.chip.as_ref().zip(seconds).and_then(|(chip, seconds)| chip.drift(seconds));
        self.chip_notes.iter().cloned().chain(drift).collect()
    }

    pub fn timed(fault_free: &FaultFree, timing: Timing, profile: BTreeMap<String, f64>) -> RunSummary {
        let Timing { cycles, misses, exposure, .. } = timing;
        RunSummary { cycles: Some(cycles), misses, exposure, profile, ..RunSummary::untimed(fault_free) }
    }
}

/// What a run's standard output is stored as. Several kinds of job store it, so it has a version of its own.
pub fn output_key(stdout: &[u8]) -> Key {
    Key::builder("output", 1).bytes(stdout).finish()
}

pub fn boot_key(BootSetup { isa, extensions, image, memory_bytes, command_line }: &BootSetup) -> Key {
    /// The version of the board, and of what is done to the machine before a program starts.
    const VERSION: u32 = 1;
    let plain = (Booted::FORMAT, isa, extensions.names(), memory_bytes, command_line);
    Key::builder("boot", VERSION).value(&plain).bytes(image).finish()
}

fn kernel_key(Kernel { setup, symbols, root, tlbs, clock_hz, pace, booted: _ }: &Kernel) -> Key {
    let start = Key::builder("kernel", VERSION).bytes(boot_key(setup)).value(&(tlbs, clock_hz, pace));
    let entry = |key: KeyBuilder, (name, entry): (&String, &RootEntry)| match entry {
        RootEntry::File(bytes) => key.bytes(name).bytes("file").bytes(bytes),
        other => key.bytes(name).value(other),
    };
    root.iter().fold(start.bytes(symbols.as_deref().unwrap_or_default()), entry).finish()
}

pub fn workload_key(kind: &str, workload: &Workload, core: Option<&CoreConfig>) -> Key {
    let Workload { isa, binary, args, stdin, inputs, firmware, process, extensions, kernel, instruction_limit: _ } =
        workload;
    let start = Key::builder(kind, VERSION).value(&(isa, args, firmware, core)).bytes(binary).bytes(stdin);
    let start =
        if process.is_plain() { start } else { start.value(&(&process.env, process.full_system, inputs.len())) };
    let start = if extensions.is_empty() { start } else { start.value(&extensions.names()) };
    let start = kernel.iter().fold(start, |key, kernel| key.bytes(kernel_key(kernel)));
    inputs.iter().chain(&process.libraries).fold(start, |key, (name, content)| key.bytes(name).bytes(content)).finish()
}

/// Where the results of faulty runs are stored. Their random streams come from `key` itself, so a revision of the ISA
/// changes only the faults that it bears on.
pub fn revised(key: Key, workload: &Workload) -> Key {
    match workload.isa.revision() {
        0 => key,
        revision => Key::builder("revised", revision).bytes(key).finish(),
    }
}

/// The fault-free run.
pub struct RunJob {
    pub workload: Arc<Workload>,
    /// `None` leaves the timing out.
    pub core: Option<CoreConfig>,
}

#[derive(Serialize, Deserialize)]
pub struct RunResult {
    pub summary: RunSummary,
    pub stdout: Vec<u8>,
    /// `None` in what the first release stored.
    pub stderr: Option<Vec<u8>>,
    /// The files that the program wrote, by name.
    pub files: BTreeMap<String, Vec<u8>>,
}

/// Criteria under which all of standard error is kept.
pub fn with_stderr() -> Criteria {
    Criteria { outcomes: Outcomes { stderr: true, ..Outcomes::default() }, ..Criteria::default() }
}

impl Job for RunJob {
    type Output = RunResult;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "run");

    fn key(&self) -> Result<Key, SimulationError> {
        // A run that the basic system can finish is the same in the full one.
        let process = Process { full_system: false, ..self.workload.process.clone() };
        Ok(workload_key("run", &Workload { process, ..Workload::clone(&self.workload) }, self.core.as_ref()))
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<RunResult, SimulationError> {
        self.core.iter().try_for_each(|core| core.check(self.workload.isa))?;
        let fault_free = FaultFree::judged_by(&self.workload, &with_stderr())?;
        let summary = match &self.core {
            Some(core) => RunSummary::timed(
                &fault_free,
                fault_free.time(core, &mut (), Stage::Timing, worker.monitor)?.fitting()?,
                fault_free.profile(),
            ),
            None => RunSummary::untimed(&fault_free),
        };
        let stderr = fault_free.output().get(STDERR.as_bytes()).cloned();
        Ok(RunResult { summary, stderr, stdout: fault_free.end.os.stdout(), files: fault_free.end.os.written_files() })
    }

    /// The output is stored as raw bytes: standard output in part 0, then each file.
    fn load(&self, key: Key, store: &Store) -> Option<RunResult> {
        let (summary, names): (RunSummary, Vec<String>) = store.get(&key)?;
        let output = |index| store.get_blob(&key.part("output", index));
        let files = names.into_iter().zip(1..).map(|(name, index)| Some((name, output(index)?)));
        let stderr = store.get_blob(&key.part("stderr", 0));
        Some(RunResult { summary, stderr, stdout: output(0)?, files: files.collect::<Option<_>>()? })
    }

    fn save(&self, key: Key, store: &Store, value: &RunResult) -> Result<(), StoreError> {
        for (bytes, index) in [&value.stdout].into_iter().chain(value.files.values()).zip(0..) {
            store.put_blob(&key.part("output", index), bytes)?;
        }
        store.put_blob(&key.part("stderr", 0), value.stderr.as_deref().unwrap_or_default())?;
        store.put(&key, &(&value.summary, value.files.keys().collect::<Vec<_>>()))
    }
}

/// A *check* of a run on the simulated core: it samples nothing, and tells what to remark on or to ask of the listed jobs.
pub struct CheckJob<'a, T> {
    /// It must hash all that `find` depends on.
    pub key: Key,
    pub find: &'a dyn Fn(&Worker) -> Result<T, SimulationError>,
}

/// The stored form, which tells checks from the entries that figures come from.
#[derive(Serialize, Deserialize)]
pub struct Remark<T> {
    pub check: T,
}

impl<T: Serialize + DeserializeOwned> Job for CheckJob<'_, T> {
    type Output = Remark<T>;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "check");
    const IS_LISTED: bool = false;

    fn key(&self) -> Result<Key, SimulationError> {
        Ok(self.key)
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<Remark<T>, SimulationError> {
        Ok(Remark { check: (self.find)(worker)? })
    }
}
