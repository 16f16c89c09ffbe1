//! Every method beside plain injection, for transient faults and for stuck-at ones.

use std::time::Instant;

use super::injection::{by_array, inject};
use super::solve::solve;
use crate::analysis::{ArrayResult, Comparison, MethodResult};
use crate::jobs::{Effort, Layer};
use crate::methods::injection::{Persistence, PlainInjection};
use crate::methods::replay::Replay;
use crate::methods::{self, Method};
use crate::model::{Db, Declaration};
use crate::session::{Failure, Session};

/// `None` if nothing in the system can be simulated.
pub fn compare(
    session: &mut Session,
    db: &dyn Db,
    system: Declaration,
    effort: Effort,
) -> Result<Option<Comparison>, Failure> {
    let replayed = system.by(db, Replay.choice().expect("a model can choose it"));
    let Some(injection) = timed(session, &PlainInjection, &[], |it| inject(it, db, replayed, None, effort))? else {
        return Ok(None);
    };
    let mut methods = vec![injection];
    for (&method, choice) in methods::ALL.iter().filter_map(|method| Some((method, method.choice()?))) {
        let variant = system.by(db, choice);
        methods.extend(timed(session, method, &methods[0].arrays, |session| {
            let estimates = by_array(session, db, variant, effort, |request| method.estimate(request))?;
            if estimates.is_empty() {
                return ArrayResult::measured(&solve(session, db, variant, effort)?)
                    .map_err(|it| Failure::input(db, &it));
            }
            Ok(estimates.iter().map(|each| ArrayResult::estimated(each)).collect())
        })?);
    }
    Ok(Some(Comparison { name: system.name(db).into(), faults: "transient", methods }))
}

/// Stuck-at faults in every array, and beside the permanent ones the figures of the methods that have them.
pub fn stuck_at(
    session: &mut Session,
    db: &dyn Db,
    system: Declaration,
    persistence: Persistence,
    effort: Effort,
) -> Result<Option<Comparison>, Failure> {
    let injection = timed(session, &PlainInjection, &[], |it| inject(it, db, system, Some(persistence), effort))?;
    let injected = injection.as_ref().map_or(Vec::new(), |injection| injection.arrays.clone());
    let (mut methods, is_permanent) = (Vec::from_iter(injection), persistence == Persistence::Permanent);
    for &method in methods::ALL.iter().filter(|_| is_permanent) {
        methods.extend(timed(session, method, &injected, |session| {
            let estimates = by_array(session, db, system, effort, |request| method.estimate_permanent(request))?;
            Ok(estimates.iter().map(|each| ArrayResult::estimated(each)).collect())
        })?);
    }
    methods.retain(|method| !method.arrays.is_empty() || method.unavailable.is_some());
    let faults = if is_permanent { "permanent" } else { "intermittent" };
    Ok((!methods.is_empty()).then(|| Comparison { name: system.name(db).into(), faults, methods }))
}

/// Runs one method, and sets it beside the `injected` figures. `None` if there are neither its figures nor those.
fn timed(
    session: &mut Session,
    method: &dyn Method,
    injected: &[ArrayResult],
    run: impl FnOnce(&mut Session) -> Result<Vec<ArrayResult>, Failure>,
) -> Result<Option<MethodResult>, Failure> {
    let (name, started, earlier) = (method.name(), Instant::now(), session.runner.log.len());
    let mut arrays = match run(session) {
        Err(Failure::Input(problem) | Failure::Job(problem)) if !injected.is_empty() => {
            let unavailable = Some(format!("{}; {}", problem.message, problem.help));
            return Ok(Some(MethodResult { name, unavailable, ..MethodResult::default() }));
        }
        other => other?,
    };
    arrays
        .iter_mut()
        .for_each(|array| array.gap = injected.iter().find(|it| it.name == array.name).map(|it| array.avf - it.avf));
    let simulated = session.runner.log[earlier..].iter().any(|job| !job.cached && job.layer != Layer::Build);
    let (seconds, is_shown) = (simulated.then(|| started.elapsed().as_secs_f64()), arrays.len() + injected.len() > 0);
    Ok(is_shown.then_some(MethodResult { name, arrays, seconds, unavailable: None }))
}
