//! What the chosen methods together ask of a system.

use super::method::check_no_kernel;
use super::{ALL, Method};
use crate::diagnostic::Diagnostic;
use crate::jobs::Effort;
use crate::lower::{self, Plan, Problem};
use crate::model::{self, Db, Declaration, Kind, SourceFile, System};
use crate::session::{Failure, Request, Session};

pub fn chosen(system: &System) -> impl Iterator<Item = &'static dyn Method> {
    ALL.iter().copied().filter(|method| method.is_chosen(system))
}

/// `None` if the simulated core cannot run the system's program, or if the system has errors.
#[salsa::tracked]
fn plan_of<'db>(db: &'db dyn Db, system: Declaration<'db>) -> Option<Result<Plan, Problem>> {
    let system = model::system(db, system)?;
    let estimated = Vec::from_iter(chosen(system).flat_map(|method| method.arrays(system)));
    Plan::of(system, &estimated, chosen(system).any(Method::needs_debug_information))
}

/// What keeps a system from being measured, beyond the errors of [`model::diagnostics`]. It opens no file.
#[salsa::tracked(returns(as_ref))]
pub fn planning_problem<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<Problem> {
    let system = model::system(db, declaration)?;
    let mut unfit = chosen(system).filter(|method| !method.serves_kernels());
    if let Some(problem) = unfit.find_map(|method| check_no_kernel(&system.program, method.name()).err()) {
        return Some(problem);
    }
    match plan_of(db, declaration).as_ref().map(Result::as_ref).transpose() {
        Ok(plan) => chosen(system).find_map(|method| method.check(system, plan).err()),
        Err(problem) => Some(problem.clone()),
    }
}

/// The same for all of a file's systems.
pub fn diagnostics(db: &dyn Db, file: SourceFile) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for system in model::declarations(db, file, Kind::System) {
        if let Some(problem) = planning_problem(db, system) {
            let diagnostic = lower::locate(db, problem);
            if !found.contains(&diagnostic) {
                found.push(diagnostic);
            }
        }
    }
    found
}

/// Checks a system, so that its jobs can be asked for.
pub fn request<'a>(
    session: &'a mut Session,
    db: &'a dyn Db,
    declaration: Declaration<'a>,
    effort: Effort<'a>,
) -> Result<Request<'a>, Failure> {
    let system = model::system(db, declaration).ok_or(Failure::Unchecked)?;
    if let Some(problem) = planning_problem(db, declaration) {
        return Err(Failure::input(db, problem));
    }
    let by = declaration.method(db).map(|choice| format!(" by {}", choice.name)).unwrap_or_default();
    let (plan, name) = (plan_of(db, declaration).iter().flatten().next(), format!("{}{by}", system.name()));
    Ok(Request { session, db, system, plan, name, effort, allotment: None })
}
