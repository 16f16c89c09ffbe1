//! A system's program as IR for the host.

use std::sync::Arc;

use super::HostProgram;
use crate::diagnostic::{Code, Diagnostic};
use crate::inject::Criteria;
use crate::jobs::build::BuildJob;
use crate::lower::{Launch, Place, Problem, ProgramSource, criteria};
use crate::machine::isa::Isa;
use crate::model::{Executable, System};
use crate::session::{Failure, Request};

pub struct HostBuild {
    pub launch: Launch,
    pub job: BuildJob,
}

impl HostBuild {
    /// Adds `more` to the program's flags. A refusal says that `user` needs the IR, and that `instead` does not.
    pub fn of(system: &System, user: &str, instead: &str, more: &[&str], place: Place) -> Result<Self, Problem> {
        let refuse =
            |cause: String, fix: String| Err(Diagnostic::new(Code::CannotMeasure, cause, fix).at(place).into());
        let (launch, code) = (Launch::for_isa(system, &system.program, Isa::HOST, false), system.program.code.as_ref());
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
        let job = BuildJob { as_ir: true, bare_metal: false, clang: false, flags, ..job.clone() };
        Ok(Self { launch: launch.clone(), job })
    }

    /// Makes the IR, and reads all that the program is given.
    pub fn program(&self, request: &mut Request) -> Result<Arc<HostProgram>, Failure> {
        let (Self { launch, job }, system) = (self, request.system);
        let modules = request.build(&launch.origin, job)?;
        let (stdin, inputs) = request.inputs(launch)?;
        Ok(Arc::new(HostProgram {
            modules: String::from_utf8_lossy(&modules).split('\0').map(str::to_owned).collect(),
            folder: job.folder.clone(),
            flags: job.flags.clone(),
            args: launch.args.clone(),
            env: launch.env.clone(),
            stdin,
            inputs,
            // The core keeps to the exposure, and a mutant stands for a fault at any time.
            criteria: Criteria { exposure: None, ..criteria(system) },
            seed: system.campaign.seed,
        }))
    }
}
