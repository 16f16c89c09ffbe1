//! How a job on the host fails, and what the user is told.

use super::engine::SubjectError;
use crate::diagnostic::{Code, Diagnostic};
use crate::inject::Stopped;
use crate::jobs::build::BuildError;
use crate::jobs::{StoreError, WorkError};
use crate::lower::Place;
use crate::model::{Db, System};
use crate::session::{Failure, explain_build};

#[derive(Debug, thiserror::Error)]
pub enum MutantError {
    #[error(transparent)]
    Build(#[from] BuildError),
    #[error("the IR of source {} cannot be instrumented: {cause}", module + 1)]
    Unreadable { module: usize, cause: String },
    #[error("`{0}` cannot be observed: it has no IR of its own, or it never ran")]
    Unobservable(String),
    #[error("on the host, a detection must be a function that `sources` define or call, and `{0}` is none")]
    NoDetector(String),
    #[error("the program cannot be tested")]
    Subject(SubjectError),
    #[error(transparent)]
    Work(#[from] WorkError),
}

impl From<StoreError> for MutantError {
    fn from(error: StoreError) -> Self {
        Self::Work(error.into())
    }
}

impl From<Stopped> for MutantError {
    fn from(_: Stopped) -> Self {
        Self::Work(WorkError::Stopped)
    }
}

impl From<SubjectError> for MutantError {
    fn from(error: SubjectError) -> Self {
        Self::Subject(error)
    }
}

pub fn explain(db: &dyn Db, system: &System, error: MutantError) -> Failure {
    const INSTEAD: &str = "replay runs nothing on the host";
    let sources = Place::new(&system.program.origin, &["sources"]);
    let failed =
        |cause: &str, fix: &str| Failure::job(db, &Diagnostic::new(Code::RunFailed, cause, fix).at(sources.clone()));
    let cause = error.to_string();
    match error {
        MutantError::Work(error) => error.into(),
        MutantError::Build(error) => explain_build(db, &system.program.origin, error),
        MutantError::Unreadable { .. } => {
            Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, INSTEAD).at(sources.clone()))
        }
        MutantError::NoDetector(_) => {
            let fix = "check the name; if the compiler has inlined it, mark it `__attribute__((noinline))`";
            let place = Place::new(&system.program.origin, &["outcomes", "detected_at"]);
            Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, fix).at(place))
        }
        MutantError::Subject(SubjectError::FailsItself) => failed(
            "built for the host, the fault-free program ends in a way that its `outcomes` take for a failure",
            "list only the statuses and places of runs that went wrong",
        ),
        MutantError::Unobservable(function) => {
            let fix =
                "observe a function of `sources` that the input makes it call; mark it `__attribute__((noinline))`";
            let place = Place::new(&system.origin, &[&format!("observe {function}")]);
            Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, fix).at(place))
        }
        MutantError::Subject(SubjectError::Uncontained(why)) => {
            failed(&format!("mutants cannot be contained here, so none is run: {why}"), INSTEAD)
        }
        MutantError::Subject(SubjectError::NeverExits) => failed(
            "built for the host, the fault-free program crashes, or passes 60 s, 4 GiB of memory or 256 MiB of output",
            &format!(
                "check its `args`, `stdin` and `inputs`, and that it runs when clang builds it, with no threads or processes; {INSTEAD}"
            ),
        ),
        MutantError::Subject(SubjectError::Varies) => failed(
            "the program's fault-free output varies from run to run",
            "keep the time, the process number, random bytes and unset memory out of what it puts out",
        ),
    }
}
