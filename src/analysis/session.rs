//! Runs a system's jobs through the store, and hands their results back to the queries.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use super::metrics::{Metrics, metrics_of};
use crate::circuit::Strike;
use crate::diagnostic::{Code, Diagnostic};
use crate::inject::{Concern, Monitor, RunError};
use crate::jobs::black_box::BlackBoxJob;
use crate::jobs::build::{BuildError, BuildJob, Built};
use crate::jobs::cell::CellJob;
use crate::jobs::hardware::{CampaignJob, HardwareError};
use crate::jobs::mutants::{MutantJob, Table};
use crate::jobs::{self, Fetched, Store, StoreError};
use crate::lower::{
    self, Launch, Measurement, Network, Place, Plan, Problem, ProgramSource, Results, Software, TaskPlan,
};
use crate::machine::config::Workload;
use crate::machine::{debug, elf};
use crate::model::{self, Db, Declaration, FilePath, Origin, System};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Layer {
    Cell,
    Build,
    Hardware,
    Software,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct JobRecord {
    pub layer: Layer,
    pub cached: bool,
    /// Such as `build` or `campaign`. `docs/output.md` lists them.
    pub kind: &'static str,
    /// The first system, or cell, that needed it.
    pub system: String,
}

/// Hears of each job before it starts, and as a [`Monitor`] of how it goes.
pub trait Progress: Monitor {
    fn begin(&self, _system: &str, _kind: &'static str) {}
}

impl Progress for () {}

/// What may be done to get a result.
#[derive(Clone, Copy)]
pub enum Effort<'a> {
    /// No tool and no simulation is started.
    StoredOnly,
    Run(&'a dyn Progress),
}

impl<'a> Effort<'a> {
    /// Announces a job, and gives its monitor, if jobs may run.
    pub(super) fn begin(self, system: &System, kind: &'static str) -> Option<&'a dyn Monitor> {
        let Effort::Run(progress) = self else { return None };
        progress.begin(system.name(), kind);
        Some(progress)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The model has errors, which [`model::diagnostics`] gives.
    Unchecked,
    /// The model, or a file that it names, is wrong.
    Input(Box<Diagnostic>),
    /// A tool or a job failed.
    Job(Box<Diagnostic>),
    /// A job would have to run, and [`Effort::StoredOnly`] forbids it.
    NotStored,
    /// The monitor asked to stop.
    Stopped,
}

impl Failure {
    pub fn input(db: &dyn Db, problem: &Diagnostic<Place>) -> Self {
        Self::Input(lower::locate(db, problem).into())
    }

    pub(super) fn job(db: &dyn Db, problem: &Diagnostic<Place>) -> Self {
        Self::Job(lower::locate(db, problem).into())
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        let problem = Diagnostic::new(Code::StoreFailed, error.to_string(), error.fix());
        Self::Job(Box::new(match error {
            StoreError::Unwritable { .. } => problem,
            StoreError::Cluster(error) => Diagnostic {
                code: Code::ClusterFailed,
                output: Some(error.output).filter(|it| !it.is_empty()),
                ..problem
            },
        }))
    }
}

/// What happened on the way to the results.
#[derive(Clone, Debug, Default)]
pub struct Log {
    /// A job that several systems share is here once.
    pub jobs: Vec<JobRecord>,
    pub warnings: Vec<Diagnostic>,
    /// The files that the programs were made from or read, headers included.
    pub files: BTreeSet<PathBuf>,
}

/// A system with all its figures.
#[derive(Clone)]
pub struct Solved {
    pub system: Arc<System>,
    pub network: Arc<Network>,
    pub metrics: Arc<Metrics>,
    pub measurement: Option<Measurement>,
    /// The system under each workload of its program, with its share of the time.
    pub parts: Vec<(f64, Solved)>,
}

/// It holds salsa inputs, so it serves one database.
pub struct Session {
    pub(super) store: Store,
    pub(super) log: Log,
    /// The jobs since the log was last taken.
    builds: Vec<(BuildJob, Built)>,
    pub(super) cells: Vec<(CellJob, Vec<Strike>)>,
    pub(super) campaigns: Vec<(Work, Measurement)>,
    /// The campaigns of the round before, whose inputs are used again so that the queries on them stay valid.
    pub(super) earlier: Vec<(Work, Measurement)>,
}

type Files = BTreeMap<String, Vec<u8>>;

#[derive(PartialEq)]
pub(super) enum Work {
    /// The campaign that they go with, the job, and the trials of each table.
    Mutants(Option<Measurement>, MutantJob, BTreeMap<Table, u64>),
    Campaign(CampaignJob),
    Tasks(Vec<BlackBoxJob>),
}

impl Session {
    pub fn new(store: Store) -> Self {
        Self {
            store,
            log: Log::default(),
            builds: Vec::new(),
            cells: Vec::new(),
            campaigns: Vec::new(),
            earlier: Vec::new(),
        }
    }

    /// Ends a round: from here on, the programs' files are read anew.
    pub fn take_log(&mut self) -> Log {
        self.builds.clear();
        self.cells.clear();
        if !self.campaigns.is_empty() {
            self.earlier = std::mem::take(&mut self.campaigns);
        }
        std::mem::take(&mut self.log)
    }

    pub fn solve(&mut self, db: &dyn Db, declaration: Declaration, effort: Effort) -> Result<Solved, Failure> {
        let (system, plan) = planned(db, declaration)?;
        if !system.program.workloads.is_empty() {
            return self.solve_each(db, system, &declaration.cases(db), effort);
        }
        let needed = plan.filter(|plan| plan.simulation.needed);
        let tasks = lower::task_plans_of(db, declaration).as_ref().map_err(|problem| Failure::input(db, problem))?;
        let per_array =
            system.core.arrays.iter().map(|array| Ok(self.cell_rate(db, system, &array.cell, effort)?.to_bits()));
        let per_array = per_array.collect::<Result<Vec<_>, Failure>>()?;
        let rates =
            lower::Given::new(db, per_array, self.estimates(super::estimators::Request { db, system, effort }, plan)?);
        let measurement = match needed {
            Some(plan) => Some(self.measure(db, system, plan, effort)?),
            None if tasks.is_empty() => None,
            None => Some(self.measure_tasks(db, system, tasks, effort)?),
        };
        let measurement = match plan.and_then(|plan| plan.ir.as_ref()) {
            Some(ir) => Some(self.add_mutants(db, system, ir, measurement, effort)?),
            None => measurement,
        };
        let network = answer(db, lower::network_of(db, declaration, rates, measurement))?.clone();
        let metrics = answer(db, metrics_of(db, declaration, rates, measurement))?.clone();
        Ok(Solved { system: system.clone(), network, metrics, measurement, parts: Vec::new() })
    }

    fn measure(&mut self, db: &dyn Db, system: &System, plan: &Plan, effort: Effort) -> Result<Measurement, Failure> {
        let job = self.campaign_job(db, system, plan, effort)?;
        let work = Work::Campaign(job.clone());
        if let Some(measurement) = work.among(&self.campaigns) {
            return Ok(measurement);
        }
        let (measurement, cached) = match work.among(&self.earlier) {
            Some(measurement) => (measurement, true),
            None => {
                let Fetched { value, cached } = match effort {
                    Effort::StoredOnly => stored(job.stored(&self.store))?,
                    Effort::Run(progress) => {
                        progress.begin(system.name(), "campaign");
                        job.run(&self.store, progress).map_err(|error| explain_hardware(db, system, plan, error))?
                    }
                };
                let symbols = elf::load(&job.workload).map(|image| image.symbols.clone()).unwrap_or_default();
                let landings =
                    value.arrays.iter().flat_map(|sample| &sample.records).filter_map(|it| it.landing.as_ref());
                let sources = debug::sources(&job.workload.binary, BTreeSet::from_iter(landings.map(|it| it.pc)));
                let software = Software { sources, mutants: None };
                (Measurement::builder(Results::Campaign(value, symbols)).software(software).new(db), cached)
            }
        };
        self.record(system, Layer::Hardware, "campaign", cached);
        self.warn_of_missing_files(db, &plan.launch, measurement.results(db).run().map_or(&[], |it| &it.missing_files));
        self.campaigns.push((work, measurement));
        Ok(measurement)
    }

    fn measure_tasks(
        &mut self,
        db: &dyn Db,
        system: &System,
        plans: &[TaskPlan],
        effort: Effort,
    ) -> Result<Measurement, Failure> {
        let mut jobs = Vec::new();
        for plan in plans {
            let workload = self.workload(db, system, &plan.launch, effort)?;
            jobs.push(BlackBoxJob { workload, subject: plan.subject.clone(), sampling: plan.sampling });
        }
        let (work, mut results) = (Work::Tasks(jobs.clone()), Vec::new());
        if let Some(measurement) = work.among(&self.campaigns) {
            return Ok(measurement);
        }
        for (job, plan) in jobs.iter().zip(plans) {
            let Fetched { value, cached } = match effort {
                Effort::StoredOnly => stored(job.stored(&self.store))?,
                Effort::Run(progress) => {
                    progress.begin(system.name(), "task");
                    job.run(&self.store, progress)
                        .map_err(|error| explain_simulation(db, system, plan.place.clone(), error))?
                }
            };
            self.record(system, Layer::Software, "task", cached);
            self.warn_of_missing_files(db, &plan.launch, &value.missing_files);
            results.push(value);
        }
        let measurement = work.among(&self.earlier).unwrap_or_else(|| Measurement::new(db, Results::Tasks(results)));
        self.campaigns.push((work, measurement));
        Ok(measurement)
    }

    pub fn campaign_job(
        &mut self,
        db: &dyn Db,
        system: &System,
        plan: &Plan,
        effort: Effort,
    ) -> Result<CampaignJob, Failure> {
        let (workload, simulation) = (self.workload(db, system, &plan.launch, effort)?, plan.simulation.clone());
        let lower::Simulation { core, measured: arrays, sampling, criteria, .. } = simulation;
        Ok(CampaignJob { workload, core, arrays, sampling, criteria })
    }

    pub(super) fn workload(
        &mut self,
        db: &dyn Db,
        system: &System,
        launch: &Launch,
        effort: Effort,
    ) -> Result<Arc<Workload>, Failure> {
        let (stdin, inputs) = self.inputs(db, launch)?;
        let binary = match &launch.program {
            ProgramSource::Binary(file) => self.read(db, launch, file, &["binary"])?,
            ProgramSource::Build(job) => self.build(db, system, &launch.origin, job, effort)?,
        };
        Ok(Arc::new(Workload {
            isa: launch.isa,
            binary,
            args: launch.args.clone(),
            stdin,
            inputs,
            firmware: launch.firmware.clone(),
        }))
    }

    fn read(&mut self, db: &dyn Db, launch: &Launch, file: &FilePath, path: &[&str]) -> Result<Vec<u8>, Failure> {
        self.log.files.insert(file.resolved());
        let explain = |cause| unreadable(&file.written, &cause, Place::new(&launch.origin, path));
        jobs::read_file(&file.resolved()).map_err(|cause| Failure::input(db, &explain(cause)))
    }

    /// The program's standard input, and its files by name.
    pub(super) fn inputs(&mut self, db: &dyn Db, launch: &Launch) -> Result<(Vec<u8>, Files), Failure> {
        let stdin = launch.stdin.as_ref().map(|file| self.read(db, launch, file, &["stdin"])).transpose()?;
        let mut inputs = Files::new();
        for (index, file) in launch.inputs.iter().enumerate() {
            inputs.insert(file.written.clone(), self.read(db, launch, file, &["inputs", &index.to_string()])?);
        }
        Ok((stdin.unwrap_or_default(), inputs))
    }

    pub(super) fn build(
        &mut self,
        db: &dyn Db,
        system: &System,
        program: &Origin,
        job: &BuildJob,
        effort: Effort,
    ) -> Result<Vec<u8>, Failure> {
        if let Some((_, built)) = self.builds.iter().find(|(known, _)| known == job) {
            return Ok(built.binary.clone());
        }
        self.log.files.extend(job.sources.iter().map(|source| job.folder.join(source)));
        let Fetched { value, cached } = match effort {
            Effort::StoredOnly => stored(job.stored(&self.store))?,
            Effort::Run(progress) => {
                progress.begin(system.name(), "build");
                job.run(&self.store).map_err(|error| explain_build(db, program, error))?
            }
        };
        self.record(system, Layer::Build, "build", cached);
        self.log.files.extend(value.files.iter().cloned());
        self.builds.push((job.clone(), value.clone()));
        Ok(value.binary)
    }

    pub(super) fn record(&mut self, system: &System, layer: Layer, kind: &'static str, cached: bool) {
        self.log.jobs.push(JobRecord { layer, cached, kind, system: system.name().to_owned() });
    }

    pub(super) fn warn_of_missing_files(&mut self, db: &dyn Db, launch: &Launch, names: &[String]) {
        for name in names {
            let cause = format!("the program tried to open `{name}`, which is not among its inputs");
            let warning = Diagnostic::new(Code::MissingInput, cause, format!("add it: `inputs = [{name:?}]`"));
            let warning = lower::locate(db, &warning.at(Place::new(&launch.origin, &["inputs"])));
            if !self.log.warnings.contains(&warning) {
                self.log.warnings.push(warning);
            }
        }
    }
}

impl Work {
    pub(super) fn among(&self, known: &[(Work, Measurement)]) -> Option<Measurement> {
        known.iter().find(|(work, _)| work == self).map(|&(_, measurement)| measurement)
    }
}

fn stored<T>(value: Option<T>) -> Result<Fetched<T>, Failure> {
    Ok(Fetched { value: value.ok_or(Failure::NotStored)?, cached: true })
}

/// The checked system, and its jobs if it has code.
pub(super) fn planned<'db>(
    db: &'db dyn Db,
    declaration: Declaration<'db>,
) -> Result<(&'db Arc<System>, Option<&'db Plan>), Failure> {
    let system = model::system(db, declaration).ok_or(Failure::Unchecked)?;
    let plan = lower::plan_of(db, declaration);
    Ok((system, plan.is_some().then(|| answer(db, plan)).transpose()?))
}

fn answer<'a, T>(db: &dyn Db, result: &'a Option<Result<T, Problem>>) -> Result<&'a T, Failure> {
    result.as_ref().ok_or(Failure::Unchecked)?.as_ref().map_err(|problem| Failure::input(db, problem))
}

fn unreadable(name: &str, cause: &std::io::Error, place: Place) -> Diagnostic<Place> {
    let fix = "check the path, which starts from the folder of the model file that writes it";
    Diagnostic::new(Code::UnreadableFile, format!("cannot read `{name}`: {cause}"), fix).at(place)
}

pub(super) fn explain_build(db: &dyn Db, program: &Origin, error: BuildError) -> Failure {
    let source = |index: usize| Place::new(program, &["sources", &index.to_string()]);
    let (cause, sources) = (error.to_string(), Place::new(program, &["sources"]));
    let problem = match error {
        BuildError::Store(error) => return error.into(),
        BuildError::Unreadable { source_index, path, cause } => {
            return Failure::input(db, &unreadable(&path.to_string_lossy(), &cause, source(source_index)));
        }
        BuildError::NoCompiler { packages, .. } => {
            let fix = format!("install it (Debian and Ubuntu: `apt install {packages}`), or give a static `binary`");
            Diagnostic::new(Code::MissingTool, cause, fix).at(sources)
        }
        BuildError::Compile { source_index, output, .. } => {
            let fix = "correct the source, or add what it needs to `flags`, such as `-I` or `-D`";
            Diagnostic::new(Code::BuildFailed, cause, fix).at(source(source_index)).output(output)
        }
        BuildError::Link { output } => {
            let fix = "list every source file in `sources`, and each library in `flags`, as `-lname`";
            Diagnostic::new(Code::BuildFailed, cause, fix).at(sources).output(output)
        }
        BuildError::Instrumented { output } => {
            let fix = "this is a fault in syra: please report it with the source. `software = replay` needs no IR";
            Diagnostic::new(Code::BuildFailed, cause, fix).at(sources).output(output)
        }
        BuildError::Host { .. } => {
            let fix = "check that the compiler runs, and that the temporary folder (`TMPDIR`) is writable";
            Diagnostic::new(Code::BuildFailed, cause, fix).at(sources)
        }
    };
    Failure::job(db, &problem)
}

pub(super) fn explain_hardware(db: &dyn Db, system: &System, plan: &Plan, error: HardwareError) -> Failure {
    let field = if matches!(plan.launch.program, ProgramSource::Binary(_)) { "binary" } else { "sources" };
    explain_simulation(db, system, Place::new(&system.program.origin, &[field]), error)
}

fn explain_simulation(db: &dyn Db, system: &System, program: Place, error: HardwareError) -> Failure {
    match error {
        HardwareError::Stopped => Failure::Stopped,
        HardwareError::Store(error) => error.into(),
        HardwareError::Core(error) => {
            let place = Place::new(&system.core.origin, &[]);
            Failure::input(db, &Diagnostic::new(Code::UnsupportedCore, error.cause, error.fix).at(place))
        }
        HardwareError::Program(RunError { concern: Concern::Observed(function), cause, fix }) => {
            let place = Place::new(&system.origin, &[&format!("observe {function}")]);
            Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, fix).at(place))
        }
        HardwareError::Program(error) if error.concern == Concern::File => {
            Failure::input(db, &Diagnostic::new(Code::InvalidBinary, error.cause, error.fix).at(program))
        }
        HardwareError::Program(error) => {
            Failure::job(db, &Diagnostic::new(Code::RunFailed, error.cause, error.fix).at(program))
        }
    }
}
