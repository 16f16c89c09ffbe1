//! Plain injection into every array that has a place in the simulated core, over all of a program's workloads.

use super::solve::solve;
use crate::analysis::{ArrayResult, Metrics, validated};
use crate::jobs::Effort;
use crate::methods::injection::{Persistence, tallies};
use crate::model::{Db, Declaration};
use crate::session::{Failure, Request, Session};

/// For each array, what `find` gives under each workload, with that workload's share of the time.
pub(super) fn by_array<T>(
    session: &mut Session,
    db: &dyn Db,
    declaration: Declaration,
    effort: Effort,
    find: impl Fn(&mut Request) -> Result<Vec<T>, Failure>,
) -> Result<Vec<Vec<(f64, T)>>, Failure> {
    let mut arrays = Vec::<Vec<_>>::new();
    for case in declaration.cases(db) {
        let found = find(&mut crate::methods::request(session, db, case.declaration, effort)?)?;
        arrays.resize_with(found.len(), Vec::new);
        arrays.iter_mut().zip(found).for_each(|(each, found)| each.push((case.share, found)));
    }
    Ok(arrays)
}

/// With no `stuck`, the faults are transient. Empty if nothing can be simulated.
pub(super) fn inject(
    session: &mut Session,
    db: &dyn Db,
    declaration: Declaration,
    stuck: Option<Persistence>,
    effort: Effort,
) -> Result<Vec<ArrayResult>, Failure> {
    let arrays = by_array(session, db, declaration, effort, |request| {
        let plan = request.plan.filter(|plan| !plan.simulation.arrays.is_empty());
        plan.map_or(Ok(Vec::new()), |plan| tallies(request, plan, stuck))
    })?;
    let system = crate::model::system(db, declaration).ok_or(Failure::Unchecked)?;
    let named = crate::lower::array_ids(&system.core).into_iter().zip(arrays);
    Ok(named.map(|((name, _), each)| ArrayResult::injected(name, &each, system.campaign.confidence)).collect())
}

/// The system's metrics, with plain injection beside them.
pub fn validate(
    session: &mut Session,
    db: &dyn Db,
    declaration: Declaration,
    effort: Effort,
) -> Result<Metrics, Failure> {
    let solved = solve(session, db, declaration, effort)?;
    validated(&solved, &inject(session, db, declaration, None, effort)?).map_err(|it| Failure::input(db, &it))
}
