//! From a checked system to all its figures.

use std::sync::Arc;

use super::cells::{notes, rate};
use crate::analysis::Solved;
use crate::jobs::cell::CellJob;
use crate::jobs::{Effort, ShardedKind};
use crate::lower::JobResults;
use crate::methods;
use crate::model::{Case, Db, Declaration};
use crate::session::{Failure, Session};

pub fn solve(session: &mut Session, db: &dyn Db, declaration: Declaration, effort: Effort) -> Result<Solved, Failure> {
    let mut solved = figures(session, db, declaration, effort)?;
    for note in solved.system.core.arrays.iter().flat_map(|array| notes(session, &array.cell)) {
        if !solved.metrics.approximations.contains(&note) {
            Arc::make_mut(&mut solved.metrics).approximations.push(note);
        }
    }
    Ok(solved)
}

fn figures(session: &mut Session, db: &dyn Db, declaration: Declaration, effort: Effort) -> Result<Solved, Failure> {
    let request = &mut methods::request(session, db, declaration, effort)?;
    let system = request.system;
    if !system.program.workloads.is_empty() {
        let part = |case: Case| Ok((case.share, solve(request.session, db, case.declaration, effort)?));
        let parts = declaration.cases(db).into_iter().map(part).collect::<Result<_, Failure>>()?;
        return Solved::mixed(system, parts).map_err(|problem| request.refuse(problem));
    }
    let rates = system.core.arrays.iter().map(|array| rate(request, &array.cell).map(f64::to_bits));
    let (rates, mut estimates, mut measurement) = (rates.collect::<Result<Vec<_>, _>>()?, Vec::new(), None);
    request.session.provenance.add_system(system, rates.iter().copied().map(f64::from_bits));
    for method in methods::chosen(system) {
        estimates.extend(method.estimate(request)?);
    }
    for method in methods::chosen(system) {
        measurement = method.measure(request, measurement)?;
    }
    let checks = methods::checks::check(request, measurement, !estimates.is_empty())?;
    let solved = Solved::new(db, declaration, JobResults::new(db, rates, estimates, measurement, checks));
    let solved = solved.ok_or(Failure::Unchecked)?.map_err(|problem| request.refuse(problem))?;
    solved.network.tables.gaps.warnings.iter().for_each(|warning| request.session.warn(db, warning));
    Ok(solved)
}

/// Every kind of job that a cluster's task may be given.
pub fn sharded_jobs() -> Vec<ShardedKind> {
    methods::ALL.iter().flat_map(|method| method.sharded_jobs()).chain([ShardedKind::of::<CellJob>()]).collect()
}
