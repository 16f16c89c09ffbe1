//! From a checked system to all its figures.

use std::sync::Arc;

use super::rates::{CellRates, rates};
use crate::analysis::{Allotter, Solved};
use crate::inject::Allotment;
use crate::jobs::cell::CellJob;
use crate::jobs::{Effort, JobRecord, ShardedKind};
use crate::lower::JobResults;
use crate::methods;
use crate::model::{self, Case, Db, Declaration};
use crate::radiation::BySource;
use crate::session::{Failure, Request, Session};

pub fn solve(session: &mut Session, db: &dyn Db, declaration: Declaration, effort: Effort) -> Result<Solved, Failure> {
    let request = &mut methods::request(session, db, declaration, effort)?;
    let CellRates { rates, notes } = rates(request, request.system.core.arrays.iter().map(|array| &*array.cell))?;
    let mut solved = sampled(session, db, (declaration, &rates), effort)?;
    for note in notes {
        if !solved.metrics.approximations.contains(&note) {
            Arc::make_mut(&mut solved.metrics).approximations.push(note);
        }
    }
    Ok(solved)
}

/// A system, and the rate of each array's cell.
type Rated<'a> = (Declaration<'a>, &'a [BySource]);

fn sampled(
    session: &mut Session,
    db: &dyn Db,
    rated @ (declaration, _): Rated,
    effort: Effort,
) -> Result<Solved, Failure> {
    let campaign = model::system(db, declaration).ok_or(Failure::Unchecked)?.campaign;
    let Some(precision) = campaign.fit_precision else { return figures(session, db, rated, effort, &[], true) };
    let (start, mut log) = (session.runner.log.len(), Vec::new());
    let mut round = |session: &mut Session, allotments: &[Allotment], is_last| {
        let solved = figures(session, db, rated, effort, allotments, is_last);
        list_once(&mut log, session.runner.log.split_off(start));
        solved
    };
    let mut allotter = Allotter::new(precision, campaign.confidence, declaration.cases(db).len());
    let mut rounds = || loop {
        let solved = round(session, &allotter.allotments, false)?;
        let is_whole = session.runner.lacking.is_empty();
        if !(is_whole && allotter.advance(&solved).map_err(|problem| Failure::input(db, &problem))?) {
            return Ok(());
        }
    };
    let sampled = rounds();
    session.drop_carried();
    let solved = sampled.and_then(|()| round(session, &allotter.allotments, true));
    session.runner.log.append(&mut log);
    solved
}

/// A job that several rounds ask for is one job to the user. It has run if it did in any of them.
fn list_once(log: &mut Vec<JobRecord>, round: Vec<JobRecord>) {
    let earlier = log.len();
    for job in round {
        match log[..earlier].iter_mut().rfind(|it| (it.kind, &it.system) == (job.kind, &job.system)) {
            Some(listed) => listed.cached &= job.cached,
            None => log.push(job),
        }
    }
}

/// There is an allotment for each workload, or none. The checks change no figure, so they wait for the last round.
fn figures(
    session: &mut Session,
    db: &dyn Db,
    (declaration, rates): Rated,
    effort: Effort,
    allotments: &[Allotment],
    is_last: bool,
) -> Result<Solved, Failure> {
    let request = &mut Request { allotment: allotments.first(), ..methods::request(session, db, declaration, effort)? };
    if request.system.program.workloads.is_empty() {
        measured(request, (declaration, rates), is_last)
    } else {
        let part = |(index, case): (usize, Case)| {
            let allotment = allotments.get(index..=index).unwrap_or_default();
            Ok((case.share, figures(request.session, db, (case.declaration, rates), effort, allotment, is_last)?))
        };
        let parts = declaration.cases(db).into_iter().enumerate().map(part).collect::<Result<_, Failure>>()?;
        Solved::mixed(request.system, parts).map_err(|problem| request.refuse(problem))
    }
}

fn measured(request: &mut Request, (declaration, rates): Rated, is_last: bool) -> Result<Solved, Failure> {
    let Request { db, system, .. } = *request;
    let (mut estimates, mut measurement) = (Vec::new(), None);
    request.session.provenance.add_system(system, rates);
    for method in methods::chosen(system) {
        estimates.extend(method.estimate(request)?);
    }
    for method in methods::chosen(system) {
        measurement = method.measure(request, measurement)?;
    }
    let checks = if is_last { methods::checks::check(request, measurement, !estimates.is_empty())? } else { None };
    let solved = Solved::new(db, declaration, JobResults::new(db, rates.to_vec(), estimates, measurement, checks));
    let solved = solved.ok_or(Failure::Unchecked)?.map_err(|problem| request.refuse(problem))?;
    solved.network.tables.gaps.warnings.iter().filter(|_| is_last).for_each(|it| request.session.warn(db, it));
    Ok(solved)
}

/// Every kind of job that a cluster's task may be given.
pub fn sharded_jobs() -> Vec<ShardedKind> {
    methods::ALL.iter().flat_map(|method| method.sharded_jobs()).chain([ShardedKind::of::<CellJob>()]).collect()
}
