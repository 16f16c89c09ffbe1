//! One system's request for its jobs.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::failure::{Failure, explain_build, explain_simulation, unreadable};
use super::provenance::{HashedFile, ProgramOrigin, sha256};
use super::state::Session;
use crate::inject::Allotment;
use crate::jobs::build::BuildJob;
use crate::jobs::campaign::CampaignSetup;
use crate::jobs::run::{CheckJob, SimulationError};
use crate::jobs::{self, Effort, Job, JobRecord, Key, Worker};
use crate::lower::{self, Findings, Launch, Measurement, Place, Plan, Problem, ProgramSource};
use crate::machine::config::Workload;
use crate::model::{Db, FilePath, Origin, System};

type Files = BTreeMap<String, Vec<u8>>;

pub struct Request<'a> {
    pub session: &'a mut Session,
    pub db: &'a dyn Db,
    pub system: &'a Arc<System>,
    /// `None` if the simulated core cannot run its program.
    pub plan: Option<&'a Plan>,
    /// What the log calls the system.
    pub name: String,
    pub effort: Effort<'a>,
    /// The sizes of its samples, where the driver chooses them.
    pub allotment: Option<&'a Allotment>,
}

impl<'a> Request<'a> {
    pub fn refuse(&self, problem: Problem) -> Failure {
        Failure::input(self.db, &problem)
    }

    /// Whether a figure may be rougher for want of a job, as long as the result says so.
    pub fn takes_unfinished(&self) -> bool {
        matches!(self.effort, Effort::SoFar)
    }

    pub fn fetch<J: Job>(&mut self, job: &J, explain: impl FnOnce(J::Error) -> Failure) -> Result<J::Output, Failure> {
        self.session.fetch(job, (&self.name, self.effort), explain)
    }

    /// Fetches a job that runs the system's program on the simulated core.
    pub fn simulate<J: Job<Error = SimulationError>>(&mut self, job: &J) -> Result<J::Output, Failure> {
        let is_binary = self.plan.is_some_and(|plan| matches!(plan.launch.program, ProgramSource::Binary(_)));
        let place = Place::new(&self.system.program.origin, &[if is_binary { "binary" } else { "sources" }]);
        let (db, system) = (self.db, self.system);
        self.fetch(job, |error| explain_simulation(db, system, place, error))
    }

    /// Fetches a [`CheckJob`].
    pub fn check<T: Serialize + DeserializeOwned>(
        &mut self,
        key: Key,
        find: impl Fn(&Worker) -> Result<T, SimulationError>,
    ) -> Result<T, Failure> {
        Ok(self.simulate(&CheckJob { key, find: &find })?.check)
    }

    /// What `find` gives, as an input for the queries. Equal `work` gives the same input, and `find` is not called.
    pub fn measurement<F: Findings>(
        &mut self,
        work: impl PartialEq + Any,
        find: impl FnOnce(&mut Self) -> Result<F, Failure>,
    ) -> Result<Measurement, Failure> {
        type Known = (Measurement, Vec<JobRecord>);
        if let Some::<Known>((measurement, _)) = self.session.measurements.get(&work) {
            return Ok(measurement);
        }
        let logged = self.session.runner.log.len();
        let measurement = match self.session.earlier.get::<_, Known>(&work) {
            Some((measurement, jobs)) => {
                let served = |job| JobRecord { cached: true, system: self.name.clone(), ..job };
                self.session.runner.log.extend(jobs.into_iter().map(served));
                measurement
            }
            None => Measurement::new(self.db, Arc::new(find(self)?)),
        };
        self.session.measurements.insert(work, (measurement, self.session.runner.log[logged..].to_vec()));
        Ok(measurement)
    }

    /// The campaign on the arrays that the plan leaves to be measured.
    pub fn campaign(&mut self, plan: &Plan) -> Result<CampaignSetup, Failure> {
        let lower::Simulation { core, measured: arrays, sampling, criteria, events, .. } = plan.simulation.clone();
        Ok(CampaignSetup { workload: self.workload(&plan.launch)?, core, arrays, sampling, criteria, events })
    }

    /// Builds or reads the program, and reads all that it is given. Faults need [`Request::workload`].
    pub fn workload_to_run(&mut self, launch: &Launch) -> Result<Arc<Workload>, Failure> {
        let (stdin, inputs) = self.inputs(launch)?;
        let (binary, mut origin) = match &launch.program {
            ProgramSource::Binary(file) => {
                let binary = self.read(launch, file, &["binary"])?;
                let (name, sha256) = (launch.origin.name.clone(), sha256(&binary));
                (binary, ProgramOrigin { name, form: "binary", sha256, ..ProgramOrigin::default() })
            }
            ProgramSource::Build(job) => self.compile(&launch.origin, job)?,
        };
        let process = self.process(launch, &binary, &inputs)?;
        let read = launch.stdin.iter().map(|file| (&file.written, &stdin)).chain(&inputs).chain(&process.libraries);
        origin.inputs = read.map(|(file, bytes)| HashedFile { file: file.clone(), sha256: sha256(bytes) }).collect();
        let extensions = launch.isa.facts().extensions.among(&self.system.core.extensions);
        let (kernel, files) = launch.kernel.as_ref().map(|it| self.kernel(launch, it, extensions)).transpose()?.unzip();
        origin.inputs.extend(files.into_iter().flatten());
        self.session.provenance.add_program(ProgramOrigin {
            args: launch.args.clone(),
            env: launch.env.clone(),
            ..origin
        });
        let (args, firmware) = (launch.args.clone(), launch.firmware.clone());
        let Launch { isa, instruction_limit, .. } = *launch;
        let workload = Workload {
            isa,
            binary,
            args,
            stdin,
            inputs,
            firmware,
            process,
            extensions,
            instruction_limit,
            kernel: None,
        };
        match kernel {
            Some(kernel) => self.under_kernel(launch, workload, kernel),
            None => self.with_board(launch, workload),
        }
    }

    fn read(&mut self, launch: &Launch, file: &FilePath, path: &[&str]) -> Result<Vec<u8>, Failure> {
        self.session.files.insert(file.resolved());
        let explain = |cause| unreadable(&file.written, &cause, Place::new(&launch.origin, path));
        jobs::read_file(&file.resolved()).map_err(|cause| Failure::input(self.db, &explain(cause)))
    }

    /// The program's standard input, and its files by name.
    pub fn inputs(&mut self, launch: &Launch) -> Result<(Vec<u8>, Files), Failure> {
        let stdin = launch.stdin.as_ref().map(|file| self.read(launch, file, &["stdin"])).transpose()?;
        let mut inputs = Files::new();
        for (index, file) in launch.inputs.iter().enumerate() {
            inputs.insert(file.written.clone(), self.read(launch, file, &["inputs", &index.to_string()])?);
        }
        Ok((stdin.unwrap_or_default(), inputs))
    }

    pub fn build(&mut self, program: &Origin, job: &BuildJob) -> Result<Vec<u8>, Failure> {
        let (binary, origin) = self.compile(program, job)?;
        self.session.provenance.add_program(origin);
        Ok(binary)
    }

    fn compile(&mut self, program: &Origin, job: &BuildJob) -> Result<(Vec<u8>, ProgramOrigin), Failure> {
        self.session.files.extend(job.sources.iter().map(|source| job.folder.join(source)));
        let built =
            self.session.fetch_once(job, (&self.name, self.effort), |it| explain_build(self.db, program, it))?;
        self.session.files.extend(job.files(&built));
        let origin = ProgramOrigin {
            name: program.name.clone(),
            form: if job.as_ir { "ir" } else { "build" },
            sha256: sha256(&built.binary),
            compiler: Some(built.compiler().to_owned()),
            flags: job.flags.clone(),
            ..ProgramOrigin::default()
        };
        Ok((built.binary, origin))
    }
}
