//! A system's figures from the work that is finished, while its campaign runs or once it is interrupted.
//!
//! They come from the store alone, so it does not matter which thread, process or cluster does the work.

use std::time::{Duration, Instant};

use super::solve::solve;
use crate::analysis::Metrics;
use crate::jobs::{Effort, Runner};
use crate::model::{Database, Db, Declaration, Kind, Snapshot};
use crate::session::Session;

const FIRST_LOOK: Duration = Duration::from_millis(300);
/// Estimates take at most one part in so many of a thread's time.
const REST_PER_LOOK: u32 = 20;

/// `None` if nothing is known yet.
pub fn so_far(session: &mut Session, db: &dyn Db, declaration: Declaration) -> Option<Metrics> {
    let solved = solve(session, db, declaration, Effort::SoFar);
    let lacking = std::mem::take(&mut session.runner.lacking);
    if !lacking.is_empty() {
        session.forget_measurements();
    }
    let mut metrics = Metrics::clone(&solved.ok()?.metrics);
    let says = |kind: &&str| match *kind {
        "campaign" => "The intervals are those of the faults that have been run so far.",
        "check" => {
            "The checks have yet to run, so nothing here warns of a doubtful model or bounds what is not struck."
        }
        "code" => "Some faults that a code changes have yet to be run, and count as if it were not there.",
        // The mutants are the only other jobs that a figure can do without.
        _ => "The mutants have yet to be run, so the software layer is from replay.",
    };
    if !lacking.is_empty() {
        let mut notes = Vec::from_iter(lacking.iter().map(says));
        notes.dedup();
        metrics.mark_unfinished(&notes.join(" "));
    }
    Some(metrics)
}

/// Follows the work on a model from another thread.
pub struct Onlooker {
    model: Snapshot,
    runner: Runner,
    next_look: Instant,
}

impl Onlooker {
    pub fn new(model: Snapshot, runner: &Runner) -> Self {
        Self { model, runner: Runner::new(runner.store.clone(), None), next_look: Instant::now() + FIRST_LOOK }
    }

    /// Lends a database and a session of its own, and the systems of these names.
    pub fn look<T>(&self, names: &[String], ask: impl FnOnce(&mut Session, &Database, &[Declaration]) -> T) -> T {
        let (mut db, mut session) = (Database::default(), Session::new(self.runner.clone()));
        let file = self.model.restore(&mut db);
        session.provenance.add_models(&db, file);
        let systems = Vec::from_iter(names.iter().map(|name| Declaration::new(&db, file, Kind::System, name.as_str())));
        ask(&mut session, &db, &systems)
    }

    /// The system's figures, if it is time for new ones and they are known in part.
    pub fn estimate(&mut self, system: &str) -> Option<Metrics> {
        let start = Some(Instant::now()).filter(|now| *now >= self.next_look)?;
        let metrics = self.look(&[system.into()], |session, db, systems| so_far(session, db, systems[0]));
        self.next_look = Instant::now() + (REST_PER_LOOK * start.elapsed()).max(FIRST_LOOK);
        metrics.filter(|it| it.unfinished)
    }
}
