//! Looks for signs that a system's figures answer another question than its user meant, and for what they leave out.
//!
//! It is no method, and changes no figure: it follows whichever methods have measured the program.

mod clock;
mod endings;
mod facts;
mod remarks;
mod unstruck;

use std::any::Any;

use self::facts::RunFacts;
use self::remarks::Checked;
use super::mutants::Mutated;
use super::replay::Replayed;
use crate::lower::{Findings, Measurement};
use crate::session::{Failure, Request};

/// The fast campaign that some findings are, or rest on.
fn replayed(findings: &dyn Findings) -> Option<&Replayed> {
    let findings: &dyn Any = findings;
    findings.downcast_ref().or_else(|| findings.downcast_ref::<Mutated>()?.hardware.as_ref())
}

/// `None` if nothing was measured or estimated.
pub fn check(
    request: &mut Request,
    measured: Option<Measurement>,
    is_estimated: bool,
) -> Result<Option<Measurement>, Failure> {
    let (db, entry) = (request.db, &request.system.program.entry);
    let replayed = measured.and_then(|it| replayed(&**it.findings(db)));
    if request.system.program.code.is_none() || !(replayed.is_some() || is_estimated) {
        return Ok(None);
    }
    // An estimator may work where the simulated core is not needed, and its compiler not installed.
    let needs_core = replayed.is_some() || request.system.campaign.method != "cache_emulator";
    let Some(plan) = request.plan.filter(|_| needs_core) else {
        return request.measurement((), |_| Ok(Checked { run: None, replayed: None })).map(Some);
    };
    let setup = request.campaign(plan)?;
    let checked = request.measurement((setup.clone(), entry.clone(), measured), |request| {
        let key = setup.check_key(&format!("facts of {entry}"), false);
        let found: RunFacts = request.check(key, |worker| facts::facts(&setup, entry, worker))?;
        let endings = replayed.map(|it| endings::find(request, &setup, it, found.later_stop)).transpose()?;
        Ok(Checked { run: Some((found, endings.unwrap_or_default())), replayed: replayed.cloned() })
    });
    match checked {
        // An editor shows stored figures at once, without the remarks that would take a run.
        Err(Failure::NotStored) => Ok(None),
        checked => checked.map(Some),
    }
}
