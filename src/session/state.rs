//! What is kept from one question to the next.

use std::any::Any;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::rc::Rc;

use super::Failure;
use super::provenance::Provenance;
use crate::diagnostic::Diagnostic;
use crate::jobs::{Effort, Job, JobRecord, Runner, Unserved};
use crate::lower::{self, Place, Remark};
use crate::model::Db;

/// What happened on the way to the results.
#[derive(Clone, Debug, Default)]
pub struct Log {
    /// A job that several systems share is here once.
    pub jobs: Vec<JobRecord>,
    pub warnings: Vec<Diagnostic>,
    /// The files that the programs were made from or read, headers included.
    pub files: BTreeSet<PathBuf>,
    pub provenance: Provenance,
}

/// Values of any type, by keys of any type.
#[derive(Default)]
pub(super) struct Memo(Vec<Box<dyn Any>>);

impl Memo {
    pub fn get<K: PartialEq + Any, V: Clone + Any>(&self, key: &K) -> Option<V> {
        self.0.iter().filter_map(|it| it.downcast_ref::<(K, V)>()).find(|it| it.0 == *key).map(|it| it.1.clone())
    }

    pub fn insert(&mut self, key: impl Any, value: impl Any) {
        self.0.push(Box::new((key, value)));
    }
}

/// It holds salsa inputs, so it serves one database. A *round* lasts until the log is taken.
pub struct Session {
    pub runner: Runner,
    pub files: BTreeSet<PathBuf>,
    pub provenance: Provenance,
    /// Whether candidates will be weighed, so that the tables must tell apart all that any of them tells apart.
    pub explores: bool,
    warnings: Vec<Diagnostic>,
    results: Memo,
    pub(super) measurements: Memo,
    /// The measurements of the round before, which are used again so that the queries on them stay valid.
    pub(super) earlier: Memo,
    carried: Memo,
}

impl Session {
    pub fn new(runner: Runner) -> Self {
        let (files, provenance, warnings, results, measurements, earlier, carried) = Default::default();
        Self { runner, files, provenance, explores: false, warnings, results, measurements, earlier, carried }
    }

    /// Ends a round: from here on, the programs' files are read anew.
    pub fn take_log(&mut self) -> Log {
        use std::mem::take;
        self.results = Memo::default();
        if !self.measurements.0.is_empty() {
            self.earlier = take(&mut self.measurements);
        }
        Log {
            jobs: take(&mut self.runner.log),
            warnings: take(&mut self.warnings),
            files: take(&mut self.files),
            provenance: take(&mut self.provenance),
        }
    }

    /// Working state that a job keeps from one time that it is fetched to the next. No result may depend on it.
    pub fn carried<T: Default + Any>(&mut self, job: impl PartialEq + Any) -> Rc<T> {
        self.carried.get(&job).unwrap_or_else(|| {
            let fresh = Rc::<T>::default();
            self.carried.insert(job, fresh.clone());
            fresh
        })
    }

    pub fn drop_carried(&mut self) {
        self.carried = Memo::default();
    }

    /// Forgets what was measured, since a part of a job must not serve later for the whole.
    pub fn forget_measurements(&mut self) {
        (self.measurements, self.earlier) = Default::default();
    }

    /// `user` is the system, or the cell, that needs the result.
    pub fn fetch<J: Job>(
        &mut self,
        job: &J,
        (user, effort): (&str, Effort),
        explain: impl FnOnce(J::Error) -> Failure,
    ) -> Result<J::Output, Failure> {
        self.runner.fetch(job, user, effort).map_err(|unserved| match unserved {
            Unserved::NotStored => Failure::NotStored,
            Unserved::Failed(error) => explain(error),
        })
    }

    /// The same for a job that many ask for. It is fetched and logged once in a round.
    pub fn fetch_once<J: Job<Output: Clone> + Clone + PartialEq + Any>(
        &mut self,
        job: &J,
        asker: (&str, Effort),
        explain: impl FnOnce(J::Error) -> Failure,
    ) -> Result<J::Output, Failure> {
        if let Some(known) = self.results.get(job) {
            return Ok(known);
        }
        self.fetch(job, asker, explain).inspect(|output| self.results.insert(job.clone(), output.clone()))
    }

    /// Warns of the doubts, and gives all the remarks as sentences.
    pub fn tell(&mut self, db: &dyn Db, remarks: Vec<Remark>) -> Vec<String> {
        let sentence = |remark| match remark {
            Remark::Note(note) => note,
            Remark::Doubt(doubt) => {
                self.warn(db, &doubt);
                format!("Note that {}: {}.", doubt.message, doubt.help)
            }
        };
        remarks.into_iter().map(sentence).collect()
    }

    pub fn warn(&mut self, db: &dyn Db, warning: &Diagnostic<Place>) {
        let warning = lower::locate(db, warning);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}
