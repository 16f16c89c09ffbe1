//! The commands that take each workload by itself.

use super::rates::rates;
use crate::analysis::{Run, SystemRun};
use crate::fault::STDERR;
use crate::inject::FaultFree;
use crate::jobs::run::{RunJob, RunResult, with_stderr, workload_key};
use crate::jobs::{Effort, Worker};
use crate::methods::variables::{FaultsInVariables, VariableStudy, study};
use crate::methods::{self, Method};
use crate::model::{Case, Db};
use crate::session::{Failure, Session};

/// The fault-free run. `None` if the system's program has no code.
pub fn run(
    session: &mut Session,
    db: &dyn Db,
    case: Case,
    timed: bool,
    effort: Effort,
) -> Result<Option<SystemRun>, Failure> {
    let request = &mut methods::request(session, db, case.declaration, effort)?;
    let Some(plan) = request.plan else { return Ok(None) };
    let job =
        RunJob { workload: request.workload_to_run(&plan.launch)?, core: timed.then(|| plan.simulation.core.clone()) };
    let RunResult { summary, stdout, stderr, files } = request.simulate(&job)?;
    request.warn_of_missing_files(&plan.launch, &summary.missing_files);
    let registers = job.workload.firmware.iter().flat_map(|it| &it.board).flat_map(|board| board.outputs());
    let numbers = |text: &Vec<u8>| String::from_utf8_lossy(text).lines().filter_map(|it| it.parse().ok()).collect();
    let outputs =
        registers.filter_map(|(name, ..)| Some((name.clone(), numbers(files.get(&format!("{name}.txt"))?)))).collect();
    let again =
        |_: &Worker| Ok(FaultFree::judged_by(&job.workload, &with_stderr())?.output()[STDERR.as_bytes()].clone());
    let stderr = stderr.map_or_else(|| request.check(workload_key("stderr", &job.workload, None), again), Ok)?;
    let (notes, run) = (summary.firmware_notes(request.system.core.clock_hz), Run::new(request.system, &summary));
    let run = Run { stdout: Some(stdout), stderr: Some(stderr), files: Some(files), outputs, notes, ..run };
    Ok(Some(SystemRun { name: case.name(db), run }))
}

/// The table of variables and the four estimates, whatever the system's own method.
pub fn study_variables(
    session: &mut Session,
    db: &dyn Db,
    case: Case,
    effort: Effort,
) -> Result<VariableStudy, Failure> {
    let choice = FaultsInVariables.choice().expect("a model can choose it");
    let request = &mut methods::request(session, db, case.declaration.by(db, choice), effort)?;
    let cache = FaultsInVariables.arrays(request.system)[0];
    study(request, case.name(db), cache, |request| Ok(rates(request, [&*cache.cell].into_iter())?.rates[0]))
}
