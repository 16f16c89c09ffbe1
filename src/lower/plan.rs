//! The jobs that a system with code needs.

use std::path::{Component, Path, PathBuf};

use super::firmware::firmware_of;
use super::points::criteria;
use super::{Place, Problem};
use crate::diagnostic::{Code, Diagnostic};
use crate::inject::black_box::Subject;
use crate::inject::{Criteria, Sampling};
use crate::jobs::build::{BuildJob, Language, bare_metal};
use crate::machine::config::{ArrayId, CacheConfig, CoreConfig, Entries, Firmware, Replacement};
use crate::machine::isa::Isa;
use crate::model::{
    self, ArrayKind, Core, Executable, FilePath, Holds, Order, Origin, Response, Software, System, WritePolicy,
};
use crate::mutate::MOST_OBSERVED;

/// Stand in for a register file or a store queue that the core does not describe. No upset strikes them.
const DEFAULT_REGISTERS: u32 = 128;
const DEFAULT_STORE_QUEUE: Entries = Entries { count: 16, bits: 64 };

/// The jobs of a system whose program has code.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub launch: Launch,
    pub simulation: Simulation,
    /// If the system has mutants.
    pub ir: Option<HostBuild>,
}

/// A program as IR for the host, with its workload.
#[derive(Clone, Debug, PartialEq)]
pub struct HostBuild {
    pub launch: Launch,
    pub job: BuildJob,
    pub criteria: Criteria,
}

/// A workload with its files by name: whoever runs the jobs reads them.
#[derive(Clone, Debug, PartialEq)]
pub struct Launch {
    pub origin: Origin,
    pub isa: Isa,
    pub program: ProgramSource,
    pub args: Vec<String>,
    pub stdin: Option<FilePath>,
    pub inputs: Vec<FilePath>,
    pub firmware: Option<Firmware>,
}

/// The job that measures one read of one task.
#[derive(Clone, Debug, PartialEq)]
pub struct TaskPlan {
    pub launch: Launch,
    pub subject: Subject,
    pub sampling: Sampling,
    pub place: Place,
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
    /// Whether the metrics need anything from the simulator.
    pub needed: bool,
}

impl Plan {
    pub(super) fn of(system: &System) -> Option<Result<Self, Problem>> {
        let launch = Launch::of(system, &system.program)?;
        let simulation = Simulation::of(system, launch.isa, system.core.clock_hz?);
        Some(
            simulation
                .and_then(|simulation| Ok(Self { ir: ir_job(system, &launch, &simulation)?, launch, simulation })),
        )
    }
}

impl TaskPlan {
    pub(super) fn all_of(system: &System) -> Result<Vec<Self>, Problem> {
        let (Some(graph), mut plans) = (&system.program.tasks, Vec::new()) else { return Ok(Vec::new()) };
        for task in &graph.tasks {
            let program = system.task_programs.iter().find(|program| Some(&program.origin) == task.program.as_ref());
            let Some(launch) = program.and_then(|program| Launch::of(system, program)) else { continue };
            for read in &task.reads {
                let path = [format!("task {}", task.name), format!("reads {}", graph.buffers[read.buffer].name)];
                let place = Place::new(&system.program.origin, &[&path[0], &path[1]]);
                let subject = match &read.response {
                    Response::Declared(_) => continue,
                    Response::OfVariable(name) => Subject::Constant(name.clone()),
                    Response::OfFile(name) if launch.stdin.iter().any(|it| it.written == *name) => Subject::Stdin,
                    Response::OfFile(name) if launch.inputs.iter().any(|it| it.written == *name) => {
                        Subject::Input(name.clone())
                    }
                    Response::OfFile(name) => {
                        let cause = format!("the program `{}` is not given `{name}`", launch.origin.name);
                        let fix = "write the name just as the program's `inputs` or `stdin` does";
                        return Err(Diagnostic::new(Code::UnknownName, cause, fix).at(place).into());
                    }
                };
                plans.push(Self { launch: launch.clone(), subject, sampling: sampling(system), place });
            }
        }
        Ok(plans)
    }
}

pub fn sampling(system: &System) -> Sampling {
    let model::Campaign { margin, precision, confidence, seed, .. } = system.campaign;
    Sampling { margin, precision, confidence, seed }
}

impl Launch {
    fn of(system: &System, program: &model::Program) -> Option<Self> {
        Self::for_isa(system, program, Isa::named(system.core.isa.as_ref()?.decoder?)?)
    }

    fn for_isa(system: &System, program: &model::Program, isa: Isa) -> Option<Self> {
        let (origin, code) = (program.origin.clone(), program.code.as_ref()?);
        let firmware = firmware_of(isa, code);
        // The loader refuses bare-metal x86, and says why.
        let memory = firmware.as_ref().filter(|_| isa.facts().bare_metal.is_some()).map(|firmware| &firmware.memory);
        // Debug information tells what was inlined where, and what functions return. It changes no code.
        let looks_inside = system.campaign.software == Software::Mutants
            || system.campaign.method == model::Method::Variables
            || !criteria(system).observed.is_empty();
        let program = match &code.executable {
            Executable::Binary(file) => ProgramSource::Binary(file.clone()),
            Executable::Sources { sources, flags, flags_folder } => ProgramSource::Build(BuildJob {
                isa,
                folder: flags_folder.to_path_buf(),
                sources: sources.iter().map(|it| way(flags_folder, &it.folder).join(&it.written)).collect(),
                flags: looks_inside
                    .then(|| "-g".into())
                    .into_iter()
                    .chain(memory.map_or_else(|| flags.clone(), |memory| bare_metal::flags(isa, memory, flags)))
                    .collect(),
                bare_metal: memory.is_some(),
                as_ir: false,
            }),
        };
        let (args, stdin, inputs) = (code.args.clone(), code.stdin.clone(), code.inputs.clone());
        Some(Self { origin, isa, program, args, stdin, inputs, firmware })
    }
}

impl HostBuild {
    /// Adds `more` to the program's flags. A refusal says that `user` needs the IR, and that `instead` does not.
    pub(super) fn of(system: &System, user: &str, instead: &str, more: &[&str], place: Place) -> Result<Self, Problem> {
        let refuse =
            |cause: String, fix: String| Err(Diagnostic::new(Code::CannotMeasure, cause, fix).at(place).into());
        let (launch, code) = (Launch::for_isa(system, &system.program, Isa::HOST), system.program.code.as_ref());
        let (Some(launch @ Launch { program: ProgramSource::Build(job), .. }), Some(Executable::Sources { flags, .. })) =
            (&launch, code.map(|code| &code.executable))
        else {
            let cause = format!("a `binary` has no IR for {user} to work on");
            return refuse(cause, format!("give `sources`, or use `{instead}`"));
        };
        if launch.firmware.as_ref().is_some_and(|it| it.stop.is_some() || !it.outputs.is_empty()) {
            let cause = format!("for {user} a program runs on the host, where it has no `stop` or `outputs`");
            return refuse(cause, format!("use `{instead}`"));
        }
        let flags = flags.iter().cloned().chain(more.iter().map(|flag| flag.to_string())).collect();
        let job = BuildJob { as_ir: true, bare_metal: false, flags, ..job.clone() };
        Ok(Self { launch: launch.clone(), job, criteria: criteria(system) })
    }
}

/// The relative path from one absolute folder to another.
fn way(from: &Path, to: &Path) -> PathBuf {
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    from.components().skip(shared).map(|_| Component::ParentDir).chain(to.components().skip(shared)).collect()
}

impl Simulation {
    fn of(system: &System, isa: Isa, clock_hz: f64) -> Result<Self, Problem> {
        let (arrays, core) = (array_ids(&system.core), core_config(&system.core, isa, clock_hz));
        core.check(isa).map_err(|error| {
            let array = arrays.iter().find(|(_, id)| Some(*id) == error.array).map(|(name, _)| name.as_str());
            let cause = format!("`{}` cannot be simulated: {}", array.unwrap_or(&system.core.origin.name), error.cause);
            let place = Place::new(&system.core.origin, &[array.unwrap_or("pipeline")]);
            Diagnostic::new(Code::UnsupportedCore, cause, error.fix).at(place)
        })?;
        let undeclared =
            arrays.iter().filter(|(name, _)| system.upset(name, None).is_none() && !system.estimates(name));
        let measured: Vec<ArrayId> = undeclared.map(|&(_, id)| id).collect();
        let observes = !measured.is_empty() || system.campaign.software == Software::Mutants;
        let criteria = if observes { criteria(system) } else { Criteria::default() };
        let needed = !measured.is_empty() || system.program.runtime.or(system.program.period).is_none();
        Ok(Self { core, sampling: sampling(system), criteria, arrays, measured, needed })
    }
}

/// Checks what measuring the software needs, and gives the job that makes its IR if it is to have mutants.
fn ir_job(system: &System, launch: &Launch, simulation: &Simulation) -> Result<Option<HostBuild>, Problem> {
    let refuse =
        |cause: String, fix: &str, place: Place| Err(Diagnostic::new(Code::CannotMeasure, cause, fix).at(place).into());
    let software = Place::new(&system.origin, &["campaign", "software"]);
    if let Some(function) = simulation.criteria.observed.get(MOST_OBSERVED) {
        let cause = format!("a measured program can have {MOST_OBSERVED} observed functions besides its entry");
        return refuse(
            cause,
            "observe a caller that several share",
            Place::new(&system.origin, &[&format!("observe {function}")]),
        );
    }
    let is_ir = |path: &PathBuf| Language::of(path) == Some(Language::Ir);
    match (&launch.program, system.campaign.software) {
        // Each function keeps its own code, and so its own tables, whatever the core's compiler inlines.
        (_, Software::Mutants) => {
            HostBuild::of(system, "mutants", "software = replay", &["-fno-inline"], software).map(Some)
        }
        (ProgramSource::Build(job), Software::Replay) if job.sources.iter().any(is_ir) => {
            let cause = "IR may do something else on the core than on the host, and only a native run can tell".into();
            refuse(
                cause,
                "write `campaign { software = mutants }`, or give the C sources",
                Place::new(&launch.origin, &["sources"]),
            )
        }
        (_, Software::Replay) => Ok(None),
    }
}

pub(super) fn array_ids(core: &Core) -> Vec<(String, ArrayId)> {
    let mut caches = 0..;
    let id = |array: &model::Array| match array.kind {
        ArrayKind::Plain => None,
        ArrayKind::Registers { .. } => Some((array.name.clone(), ArrayId::Registers)),
        ArrayKind::StoreQueue { .. } => Some((array.name.clone(), ArrayId::StoreQueue)),
        ArrayKind::Cache(_) => Some((array.name.clone(), ArrayId::Cache(caches.next()?))),
    };
    core.arrays.iter().filter_map(id).collect()
}

pub(super) fn replacement(declared: model::Replacement) -> Replacement {
    match declared {
        model::Replacement::Lru => Replacement::Lru,
        model::Replacement::Fifo => Replacement::Fifo,
        model::Replacement::Random => Replacement::Random,
    }
}

fn core_config(core: &Core, isa: Isa, clock_hz: f64) -> CoreConfig {
    let mut registers = Entries { count: DEFAULT_REGISTERS, bits: isa.word().bits() };
    let (mut store_queue, mut caches) = (DEFAULT_STORE_QUEUE, Vec::new());
    for array in &core.arrays {
        match &array.kind {
            ArrayKind::Plain => {}
            &ArrayKind::Registers { entries, width } => registers = Entries { count: entries, bits: width },
            &ArrayKind::StoreQueue { entries, width } => store_queue = Entries { count: entries, bits: width },
            ArrayKind::Cache(cache) => caches.push((&array.name, cache)),
        }
    }
    let holding = |what| caches.iter().position(|(_, cache)| [Some(what), Some(Holds::Both)].contains(&cache.holds));
    let configure = |(_, cache): &(_, &model::Cache)| CacheConfig {
        bytes: cache.size_bytes,
        ways: cache.ways,
        line: cache.line_bytes,
        latency: cache.latency.cycles(clock_hz),
        replacement: replacement(cache.replacement),
        write_back: cache.write_policy == WritePolicy::WriteBack,
        write_allocate: cache.write_allocate,
        next: caches.iter().position(|(name, _)| Some(*name) == cache.next.as_ref()),
    };
    CoreConfig {
        out_of_order: core.pipeline.order == Order::OutOfOrder,
        width: core.pipeline.width,
        window: core.pipeline.window,
        memory_latency: core.pipeline.memory_latency.cycles(clock_hz),
        registers,
        store_queue,
        caches: caches.iter().map(configure).collect(),
        instruction_cache: holding(Holds::Instructions),
        data_cache: holding(Holds::Data),
    }
}
