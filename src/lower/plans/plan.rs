//! The program that a system runs, and the simulation that it needs.

use std::path::{Component, Path, PathBuf};

use super::firmware::{board_of, check_devices, firmware_of};
use super::hardware::{array_ids, core_config, explain_core};
use crate::diagnostic::{Code, Diagnostic};
use crate::fault::layout::Events;
use crate::inject::{Criteria, Sampling};
use crate::jobs::build::{BuildJob, bare_metal};
use crate::lower::{Place, Problem};
use crate::machine::config::{ArrayId, CoreConfig, Firmware};
use crate::machine::isa::Isa;
use crate::model::{self, Executable, FilePath, Origin, Software, System};

/// The jobs of a system whose program has code.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub launch: Launch,
    pub simulation: Simulation,
}

/// A workload with its files by name: whoever runs the jobs reads them.
#[derive(Clone, Debug, PartialEq)]
pub struct Launch {
    pub origin: Origin,
    pub isa: Isa,
    pub program: ProgramSource,
    pub args: Vec<String>,
    pub env: Vec<String>,
    pub sysroot: Option<FilePath>,
    pub instruction_limit: Option<u64>,
    pub stdin: Option<FilePath>,
    pub inputs: Vec<FilePath>,
    pub firmware: Option<Firmware>,
    pub kernel: Option<model::Kernel>,
    /// Whether the model says anything of devices or time. The program may need a board even so.
    pub needs_board: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ProgramSource {
    Build(BuildJob),
    Binary(FilePath),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Simulation {
    pub core: CoreConfig,
    pub sampling: Sampling,
    pub criteria: Criteria,
    /// The name of each array that has a place in the simulated core.
    pub arrays: Vec<(String, ArrayId)>,
    /// Those of them that have no declared `upset`.
    pub measured: Vec<ArrayId>,
    /// Of the arrays whose cells have clusters.
    pub events: Vec<(ArrayId, Events)>,
    /// Whether the metrics need anything from the simulator.
    pub needed: bool,
}

impl Plan {
    /// The `estimated` arrays get their figures elsewhere. With `debug`, the program is built with debug information.
    pub fn of(system: &System, estimated: &[&model::Array], debug: bool) -> Option<Result<Self, Problem>> {
        let launch = Launch::of(system, &system.program, debug)?;
        let simulation = Simulation::of(system, estimated, launch.isa, system.core.clock_hz?);
        Some(
            launch
                .check_kernel()
                .and(check_devices(system, &launch))
                .and(simulation)
                .map(|simulation| Self { launch, simulation }),
        )
    }
}

/// What the jobs must watch. The entry function stands for the output, which they always do.
pub fn criteria(system: &System) -> Criteria {
    let functions = system.observations.iter().map(|point| point.function.clone());
    let observed = functions.filter(|function| *function != system.program.entry).collect();
    let (outcomes, exposure) = (system.program.outcomes.clone(), system.exposure().cloned());
    let cycles =
        system.fault_tolerant_time.zip(system.core.clock_hz).map(|(time, clock)| (time * clock).round() as u64);
    Criteria { observed, tolerance: system.program.tolerance, outcomes, exposure, fault_tolerant_cycles: cycles }
}

pub fn sampling(system: &System) -> Sampling {
    let model::Campaign { margin, precision, confidence, seed, .. } = system.campaign;
    Sampling { margin, precision, confidence, seed }
}

impl Launch {
    pub fn of(system: &System, program: &model::Program, debug: bool) -> Option<Self> {
        Self::for_isa(system, program, Isa::named(system.core.isa.as_ref()?.decoder?)?, debug)
    }

    pub fn for_isa(system: &System, program: &model::Program, isa: Isa, debug: bool) -> Option<Self> {
        let (origin, code) = (program.origin.clone(), program.code.as_ref()?);
        let (board, needs_board) = board_of(system, program);
        let firmware = firmware_of(isa, &system.core, code).map(|firmware| Firmware { board, ..firmware });
        // The loader refuses bare-metal x86, and says why.
        let memory = firmware.as_ref().filter(|_| isa.facts().bare_metal.is_some()).map(|firmware| &firmware.memory);
        // Debug information tells what was inlined where, and what functions return. It changes no code.
        let looks_inside = debug
            || !criteria(system).observed.is_empty()
            || system.exposure().is_some()
            || !program.outcomes.detected_at.is_empty();
        let program = match &code.executable {
            Executable::Binary(file) => ProgramSource::Binary(file.clone()),
            Executable::Sources { sources, flags, flags_folder, clang } => ProgramSource::Build(BuildJob {
                isa,
                folder: flags_folder.to_path_buf(),
                sources: sources.iter().map(|it| way(flags_folder, &it.folder).join(&it.written)).collect(),
                flags: looks_inside
                    .then(|| "-g".into())
                    .into_iter()
                    .chain(memory.map_or_else(
                        || flags.clone(),
                        |memory| bare_metal::flags(isa, memory, flags, !code.args.is_empty()),
                    ))
                    .collect(),
                bare_metal: memory.is_some(),
                as_ir: false,
                clang: *clang,
            }),
        };
        let (args, stdin, inputs) = (code.args.clone(), code.stdin.clone(), code.inputs.clone());
        Some(Self {
            origin,
            isa,
            program,
            args,
            env: code.env.clone(),
            sysroot: code.sysroot.clone(),
            instruction_limit: code.instruction_limit,
            stdin,
            inputs,
            firmware,
            kernel: code.kernel.clone(),
            needs_board,
        })
    }

    fn check_kernel(&self) -> Result<(), Problem> {
        if self.kernel.is_none() || self.isa.facts().system_level.is_some() {
            return Ok(());
        }
        let cause = format!("a kernel boots only on `armv7`, and this core runs {}", self.isa.name());
        let problem =
            Diagnostic::new(Code::UnsupportedCore, cause, "use a core such as `cortex_a9`, or remove `kernel`");
        Err(problem.at(Place::new(&self.origin, &["kernel"])).into())
    }
}

/// The relative path from one absolute folder to another.
pub fn way(from: &Path, to: &Path) -> PathBuf {
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    from.components().skip(shared).map(|_| Component::ParentDir).chain(to.components().skip(shared)).collect()
}

impl Simulation {
    fn of(system: &System, estimated: &[&model::Array], isa: Isa, clock_hz: f64) -> Result<Self, Problem> {
        let (arrays, core) = (array_ids(&system.core), core_config(&system.core, isa, clock_hz));
        core.check(isa).map_err(|error| explain_core(&system.core, error))?;
        let undeclared = arrays
            .iter()
            .filter(|(name, _)| system.upset(name, None).is_none() && estimated.iter().all(|it| it.name != *name));
        let measured: Vec<ArrayId> = undeclared.map(|&(_, id)| id).collect();
        let observes = !measured.is_empty() || system.campaign.software == Software::Mutants;
        let criteria = if observes {
            criteria(system)
        } else {
            Criteria { observed: Vec::new(), tolerance: Default::default(), ..criteria(system) }
        };
        if let Some(function) = criteria.observed.get(Criteria::MOST_OBSERVED) {
            let cause =
                format!("a measured program can have {} observed functions besides its entry", Criteria::MOST_OBSERVED);
            let problem = Diagnostic::new(Code::CannotMeasure, cause, "observe a caller that several share");
            return Err(problem.at(Place::new(&system.origin, &[&format!("observe {function}")])).into());
        }
        let needed = !measured.is_empty() || system.program.runtime.or(system.program.period).is_none();
        let clustered =
            arrays.iter().filter_map(|(name, id)| Some((*id, system.core.array(name).filter(|it| it.has_clusters())?)));
        let events = clustered.map(|(id, array)| (id, array.events())).collect();
        Ok(Self { core, events, sampling: sampling(system), criteria, arrays, measured, needed })
    }
}
