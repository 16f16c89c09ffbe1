//! `syra analyze --watch`.
//!
//! It polls the files' times and sizes. That works on every file system, and whichever way an editor saves.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use super::context::{Target, show, tell};
use super::progress::Bar;
use super::{Options, Outcome, analyze};
use crate::analysis::Metrics;
use crate::inject::{Monitor, Stage, Stopped};
use crate::jobs::build::Language;
use crate::jobs::{Effort, Progress};
use crate::model::scope::scope;
use crate::model::{Database, Db, display_path, files_in, stdlib};
use crate::report::{Analysis, Changes};
use crate::session::{Log, Session};

const POLL: Duration = Duration::from_millis(150);
/// The search for headers after a failed build stops after this many files and folders.
const MOST_SEARCHED: usize = 5000;

/// Runs until it is interrupted.
pub fn run(target: &Target, options: &Options) -> Outcome {
    let (mut db, mut session) = (Database::default(), Session::new(options.runner()?));
    let mut last: Option<Vec<Arc<Metrics>>> = None;
    let (mut inputs, mut changed, mut model_changed) = (BTreeSet::new(), BTreeSet::new(), false);
    loop {
        let started = SystemTime::now();
        model_changed |= db.reload();
        let files = scope(&db, db.file(&target.file)).files.iter().map(|file| file.path(&db).to_path_buf());
        let models: Vec<_> = files.filter(|path| !stdlib::contains(path)).collect();
        let before = Stamps::of(models.iter().chain(&inputs));
        let results = target.ask_in(options, &db, &mut session, |session, db, system, bar| {
            let progress = Interruptible { bar, files: &before, next_look: Mutex::new(Some(Instant::now())) };
            Ok(crate::driver::solve(session, db, system, Effort::Run(&progress))?.metrics)
        });
        let log = session.take_log();
        log.warnings.iter().for_each(|warning| show(&db, warning));
        match results {
            Ok(systems) => {
                let round = Round { log: &log, files: std::mem::take(&mut changed), model_changed };
                round.print(options, last.as_deref(), &systems)?;
                (last, inputs, model_changed) = (Some(systems), log.files, false);
            }
            // A build that fails does not say which headers it read.
            Err(_) if !log.files.is_empty() => inputs.extend(log.files.into_iter().chain(headers_beside(&models))),
            Err(_) => {}
        }
        let stamps = Stamps::of(models.iter().chain(&inputs)).rewound(&before, started);
        tell(&format!("Watching {} files. Press Ctrl-C to stop.\n", stamps.0.len()));
        changed.extend(stamps.wait());
    }
}

fn headers_beside(models: &[PathBuf]) -> impl Iterator<Item = PathBuf> {
    let folders: BTreeSet<_> = models.iter().filter_map(|model| model.parent()).collect();
    let files = folders.into_iter().flat_map(|folder| files_in(folder, MOST_SEARCHED));
    files.filter(|path| Language::of(path) == Some(Language::Header))
}

struct Round<'a> {
    log: &'a Log,
    files: BTreeSet<PathBuf>,
    model_changed: bool,
}

impl Round<'_> {
    fn print(self, options: &Options, last: Option<&[Arc<Metrics>]>, systems: &[Arc<Metrics>]) -> Outcome {
        let plain = |systems: &[Arc<Metrics>]| Vec::from_iter(systems.iter().map(|system| Metrics::clone(system)));
        let after = plain(systems);
        match last {
            None => options.print(&Analysis(&after), Some(self.log))?,
            Some(last) => {
                let (built, mut reused) = (self.layers(false), self.layers(true));
                reused.retain(|layer| !built.contains(layer));
                // A query that did not run again gives the very value that it gave before.
                let solved = systems.iter().any(|new| !last.iter().any(|old| Arc::ptr_eq(old, new)));
                let ran = self
                    .model_changed
                    .then(|| "model".into())
                    .into_iter()
                    .chain(built)
                    .chain(solved.then(|| "solver".into()));
                let files = self.files.iter().map(|path| display_path(path)).collect();
                options.print(
                    &Changes { before: &plain(last), after: &after, files, ran: ran.collect(), reused },
                    Some(self.log),
                )?;
            }
        }
        // It tells of each budget that is not met, which is no reason to stop.
        _ = analyze::judge(&after);
        Ok(())
    }

    fn layers(&self, cached: bool) -> Vec<String> {
        let mut layers = Vec::new();
        for job in self.log.jobs.iter().filter(|job| job.cached == cached) {
            let name = format!("{:?}", job.layer).to_lowercase();
            if !layers.contains(&name) {
                layers.push(name);
            }
        }
        layers
    }
}

/// The time and size of a file, or `None` if it is missing.
type Stamp = Option<(SystemTime, u64)>;

#[derive(PartialEq)]
struct Stamps(BTreeMap<PathBuf, Stamp>);

fn stamp(path: &Path) -> Stamp {
    path.metadata().ok().and_then(|metadata| Some((metadata.modified().ok()?, metadata.len())))
}

impl Stamps {
    fn of<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> Self {
        Self(paths.map(|path| (path.clone(), stamp(path))).collect())
    }

    /// Takes the stamps back to the start of a round, so that a file saved during it counts as changed.
    fn rewound(mut self, before: &Self, started: SystemTime) -> Self {
        let during = started..=SystemTime::now();
        for (path, stamp) in &mut self.0 {
            *stamp = before.0.get(path).copied().unwrap_or(*stamp).filter(|(time, _)| !during.contains(time));
        }
        self
    }

    fn changed(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter().filter(|(path, old)| stamp(path) != **old).map(|(path, _)| path)
    }

    /// Returns the files that changed, once they have stopped changing.
    fn wait(&self) -> Vec<PathBuf> {
        let mut seen = Self::of(self.0.keys());
        loop {
            std::thread::sleep(POLL);
            let now = Self::of(self.0.keys());
            if now == seen && now != *self {
                return self.changed().cloned().collect();
            }
            seen = now;
        }
    }
}

/// Stops a campaign as soon as an edit has made it stale. Its finished shards stay stored.
struct Interruptible<'a> {
    bar: &'a Bar,
    files: &'a Stamps,
    /// `None` once a file has changed.
    next_look: Mutex<Option<Instant>>,
}

impl Progress for Interruptible<'_> {
    fn begin(&self, system: &str, kind: &'static str) {
        self.bar.begin(system, kind);
    }
}

impl Monitor for Interruptible<'_> {
    fn progress(&self, stage: Stage, done: u64, total: u64) -> Result<(), Stopped> {
        if let Ok(mut next_look) = self.next_look.try_lock() {
            if next_look.is_some_and(|time| time <= Instant::now()) {
                *next_look = self.files.changed().next().is_none().then(|| Instant::now() + POLL);
            }
            next_look.ok_or(Stopped)?;
        }
        self.bar.progress(stage, done, total)
    }

    fn notice(&self, words: &str) {
        self.bar.notice(words);
    }
}
