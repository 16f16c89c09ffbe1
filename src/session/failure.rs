//! Why a question got no answer, in the user's terms.

use crate::diagnostic::{Code, Diagnostic};
use crate::inject::{Concern, RunError};
use crate::jobs::WorkError;
use crate::jobs::build::BuildError;
use crate::jobs::run::SimulationError;
use crate::lower::{self, Place};
use crate::model::{Db, Executable, Origin, System};

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The model has errors, which [`crate::model::diagnostics`] gives.
    Unchecked,
    /// The model, or a file that it names, is wrong.
    Input(Box<Diagnostic>),
    /// A tool or a job failed.
    Job(Box<Diagnostic>),
    /// A job would have to run, and [`crate::jobs::Effort::StoredOnly`] forbids it.
    NotStored,
    /// The monitor asked to stop.
    Stopped,
}

impl Failure {
    pub fn input(db: &dyn Db, problem: &Diagnostic<Place>) -> Self {
        Self::Input(lower::locate(db, problem).into())
    }

    pub fn job(db: &dyn Db, problem: &Diagnostic<Place>) -> Self {
        Self::Job(lower::locate(db, problem).into())
    }
}

impl From<WorkError> for Failure {
    fn from(error: WorkError) -> Self {
        Self::Job(Box::new(match error {
            WorkError::Stopped => return Self::Stopped,
            WorkError::Store(error) => Diagnostic::new(Code::StoreFailed, error.to_string(), error.fix()),
            WorkError::Cluster(error) => Diagnostic {
                output: Some(error.output).filter(|it| !it.is_empty()),
                ..Diagnostic::new(Code::ClusterFailed, error.cause, error.fix)
            },
        }))
    }
}

pub(super) fn unreadable(name: &str, cause: &std::io::Error, place: Place) -> Diagnostic<Place> {
    let fix = "check the path, which starts from the folder of the model file that writes it";
    Diagnostic::new(Code::UnreadableFile, format!("cannot read `{name}`: {cause}"), fix).at(place)
}

pub fn explain_build(db: &dyn Db, program: &Origin, error: BuildError) -> Failure {
    let source = |index: usize| Place::new(program, &["sources", &index.to_string()]);
    let (cause, sources) = (error.to_string(), Place::new(program, &["sources"]));
    let problem = match error {
        BuildError::Store(error) => return WorkError::from(error).into(),
        BuildError::Unreadable { source_index, path, cause } => {
            return Failure::input(db, &unreadable(&path.to_string_lossy(), &cause, source(source_index)));
        }
        BuildError::NoCompiler { packages, .. } => {
            let fix = format!("install it (Debian and Ubuntu: `apt install {packages}`), or give a static `binary`");
            Diagnostic::new(Code::MissingTool, cause, fix).at(sources)
        }
        BuildError::Compile { source_index, output, fix, .. } => {
            Diagnostic::new(Code::BuildFailed, cause, fix).at(source(source_index)).output(output)
        }
        BuildError::Link { output, .. } if output.contains("overflowed by") => {
            let fix = "raise the `size` of that `memory` by as much; the linker calls the first for instructions `flash`, and the first for data `ram`";
            Diagnostic::new(Code::BuildFailed, "the program does not fit in its memory", fix).at(sources).output(output)
        }
        BuildError::Link { output, fix } => Diagnostic::new(Code::BuildFailed, cause, fix).at(sources).output(output),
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

/// Whether no flag that is about the processor could undo this one.
fn ends_with_flag(system: &System, flag: &str) -> bool {
    let Some(Executable::Sources { flags, .. }) = system.program.code.as_ref().map(|code| &code.executable) else {
        return false;
    };
    flags.iter().rfind(|it| it.starts_with("-m")).is_some_and(|last| last == flag)
}

pub fn explain_simulation(db: &dyn Db, system: &System, program: Place, error: SimulationError) -> Failure {
    match error {
        SimulationError::Work(error) => error.into(),
        SimulationError::Core(error) => Failure::input(db, &lower::explain_core(&system.core, error)),
        SimulationError::Program(RunError { concern: Concern::Observed(function), cause, fix }) => {
            let place = Place::new(&system.origin, &[&format!("observe {function}")]);
            Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, fix).at(place))
        }
        SimulationError::Program(RunError { concern: Concern::Field(block, field), cause, fix }) => {
            let owner =
                if block == "exposure" && system.exposure.is_some() { &system.origin } else { program.origin() };
            Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, fix).at(Place::new(owner, &[block, field])))
        }
        SimulationError::Program(RunError { concern: Concern::Kernel(field, console), cause, fix }) => {
            let place = Place::new(program.origin(), &["kernel", field]);
            let log = match console.is_empty() {
                true => "The console's log is empty.".into(),
                false => format!("The end of the console's log:\n{console}"),
            };
            let problem = Diagnostic::new(Code::KernelFailed, cause, fix).at(place);
            Failure::input(db, &if field == "symbols" { problem } else { problem.output(log) })
        }
        SimulationError::Program(RunError { concern: Concern::Flag(flag), cause, .. })
            if ends_with_flag(system, flag) =>
        {
            let fix = format!(
                "`{flag}` is set already, so the instruction comes from assembly, a `target` attribute or a library that is \
                 built without it: take the plain C version of that code"
            );
            Failure::job(db, &Diagnostic::new(Code::RunFailed, cause, fix).at(program))
        }
        SimulationError::Program(error) if error.concern == Concern::File => {
            Failure::input(db, &Diagnostic::new(Code::InvalidBinary, error.cause, error.fix).at(program))
        }
        SimulationError::Program(error) => {
            Failure::job(db, &Diagnostic::new(Code::RunFailed, error.cause, error.fix).at(program))
        }
    }
}
