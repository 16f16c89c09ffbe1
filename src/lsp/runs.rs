//! The simulations that a code lens starts, with their progress and cancellation.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gen_lsp_types as lsp;
use lsp_server::{RequestId, Response};
use serde_json::{Value, json};

use super::server::{Client, Inbound};
use super::workspace::Workspace;
use crate::diagnostic::Diagnostic;
use crate::driver::{Forecast, Onlooker};
use crate::inject::{Monitor, Stage, Stopped};
use crate::jobs::{Effort, Progress, Runner};
use crate::model::{Database, Declaration, Kind, Snapshot};
use crate::report;
use crate::session::{Failure, Session};

/// The commands. Each takes a document's URI and a system's name.
pub const SIMULATE: &str = "syra.simulate";
pub const CANCEL: &str = "syra.cancel";

const BETWEEN_REPORTS: Duration = Duration::from_millis(200);

pub enum RunEvent {
    Progress(String),
    /// The headline of the figures so far.
    Estimate(String),
    /// The headline or the failure, and the warnings.
    Done(Result<String, Failure>, Vec<Diagnostic>),
}

pub struct LensRun {
    number: u32,
    pub uri: lsp::Uri,
    pub system: String,
    model: Snapshot,
    cancelled: Arc<AtomicBool>,
    bar: BarState,
    /// The last of each event, to show together.
    progress: String,
    estimate: Option<String>,
}

/// The editor's progress bar for a run.
#[derive(PartialEq)]
enum BarState {
    Absent,
    /// Nothing may be sent until the editor has answered. If the run ends first, its last words wait here.
    Requested(RequestId, Option<String>),
    Shown,
}

impl LensRun {
    pub fn token(&self) -> String {
        format!("syra/{}", self.number)
    }

    fn is_over(&self) -> bool {
        matches!(self.bar, BarState::Requested(_, Some(_)))
    }

    fn show_progress(&self, client: &Client) {
        if self.bar == BarState::Shown {
            let message = self.estimate.iter().fold(self.progress.clone(), |progress, it| format!("{it}; {progress}"));
            self.report(client, json!({ "kind": "report", "message": message, "cancellable": true }));
        }
    }

    fn report(&self, client: &Client, value: Value) {
        client.notify("$/progress", json!({ "token": self.token(), "value": value }));
    }
}

pub struct LensRuns {
    runner: Runner,
    events: Sender<Inbound>,
    active: Vec<LensRun>,
    started: u32,
    /// What the last runs found. Their positions hold only until the next edit.
    pub problems: Vec<Diagnostic>,
}

impl LensRuns {
    pub fn new(runner: Runner, events: Sender<Inbound>) -> Self {
        Self { runner, events, active: Vec::new(), started: 0, problems: Vec::new() }
    }

    pub fn systems_of(&self, uri: &lsp::Uri) -> Vec<String> {
        self.active.iter().filter(|run| run.uri == *uri && !run.is_over()).map(|run| run.system.clone()).collect()
    }

    pub fn start(&mut self, client: &mut Client, model: Snapshot, uri: lsp::Uri, system: String) {
        if self.systems_of(&uri).contains(&system) {
            return;
        }
        self.started += 1;
        let (cancelled, progress, estimate) = Default::default();
        let mut run =
            LensRun { number: self.started, uri, system, model, cancelled, bar: BarState::Absent, progress, estimate };
        if client.can("/window/workDoneProgress") {
            run.bar = BarState::Requested(
                client.request("window/workDoneProgress/create", json!({ "token": run.token() })),
                None,
            );
        }
        let reporter = Reporter {
            number: run.number,
            events: self.events.clone(),
            cancelled: run.cancelled.clone(),
            last: Mutex::default(),
        };
        let (model, system, runner) = (run.model.clone(), run.system.clone(), self.runner.clone());
        std::thread::spawn(move || {
            let (mut onlooker, (going, ended)) = (Onlooker::new(model.clone(), &runner), mpsc::channel::<()>());
            let (name, number, events) = (system.clone(), reporter.number, reporter.events.clone());
            std::thread::spawn(move || {
                while ended.recv_timeout(BETWEEN_REPORTS) == Err(RecvTimeoutError::Timeout) {
                    let headline = onlooker.estimate(&name).map(|metrics| report::glance(&metrics)[0].clone());
                    headline.into_iter().for_each(|it| _ = events.send(Inbound::Run(number, RunEvent::Estimate(it))));
                }
            });
            let (mut db, mut session) = (Database::default(), Session::new(runner));
            let solve = AssertUnwindSafe(|| {
                let file = model.restore(&mut db);
                crate::driver::solve(
                    &mut session,
                    &db,
                    Declaration::new(&db, file, Kind::System, system),
                    Effort::Run(&reporter),
                )
            });
            let result = catch_unwind(solve).unwrap_or(Err(Failure::NotStored));
            drop(going);
            let headline = result.map(|solved| report::glance(&solved.metrics)[0].clone());
            reporter.send(RunEvent::Done(headline, session.take_log().warnings));
        });
        self.active.push(run);
        self.problems.clear();
        client.refresh();
    }

    pub fn cancel(&self, which: impl Fn(&LensRun) -> bool) {
        self.active.iter().filter(|run| which(run)).for_each(|run| run.cancelled.store(true, Ordering::Relaxed));
    }

    /// Takes the editor's answer to a request of ours.
    pub fn answered(&mut self, client: &Client, response: &Response) {
        self.active.retain_mut(|run| {
            let BarState::Requested(id, last_words) = &mut run.bar else { return true };
            if *id != response.id {
                return true;
            }
            let last_words = last_words.take();
            run.bar = if response.response_result.is_ok() { BarState::Shown } else { BarState::Absent };
            if run.bar == BarState::Shown {
                run.report(
                    client,
                    json!({ "kind": "begin", "title": format!("Simulating {}", run.system), "cancellable": true }),
                );
                last_words.iter().for_each(|message| run.report(client, json!({ "kind": "end", "message": message })));
            }
            last_words.is_none()
        });
    }

    /// Says whether the diagnostics may have changed.
    pub fn hear(&mut self, client: &mut Client, workspace: &Workspace, number: u32, event: RunEvent) -> bool {
        let Some(index) = self.active.iter().position(|run| run.number == number) else { return false };
        let run = &mut self.active[index];
        let (result, mut problems) = match event {
            RunEvent::Progress(words) => {
                run.progress = words;
                run.show_progress(client);
                return false;
            }
            RunEvent::Estimate(headline) => {
                if run.estimate.replace(headline) != run.estimate {
                    run.show_progress(client);
                    client.refresh();
                }
                return false;
            }
            RunEvent::Done(result, warnings) => (result, warnings),
        };
        let (kind, outcome) = match result {
            Ok(headline) => (lsp::MessageType::Info, headline),
            Err(Failure::Stopped) => {
                let known = run.estimate.as_ref().map(|it| format!("; unfinished, {it}")).unwrap_or_default();
                (lsp::MessageType::Info, format!("cancelled; what was finished is stored{known}"))
            }
            Err(Failure::Unchecked) => (lsp::MessageType::Error, "the model has errors, or no such system".into()),
            Err(Failure::NotStored) => (lsp::MessageType::Error, "syra failed; the server's log says why".into()),
            Err(Failure::Input(problem) | Failure::Job(problem)) => {
                let outcome = format!("{}; {}", problem.message, problem.help);
                problems.push(*problem);
                (lsp::MessageType::Error, outcome)
            }
        };
        client.notify("window/showMessage", lsp::ShowMessageParams::new(kind, format!("{}: {outcome}", run.system)));
        if workspace.snapshot(workspace.file(&run.uri)) == run.model {
            self.problems.append(&mut problems);
        }
        match &mut run.bar {
            BarState::Requested(_, last_words) => *last_words = Some(outcome),
            BarState::Shown => self.active.remove(index).report(client, json!({ "kind": "end", "message": outcome })),
            BarState::Absent => _ = self.active.remove(index),
        }
        client.refresh();
        true
    }
}

struct Reporter {
    number: u32,
    events: Sender<Inbound>,
    cancelled: Arc<AtomicBool>,
    /// With the time of the last report.
    last: Mutex<(Forecast, Option<Instant>)>,
}

impl Reporter {
    fn send(&self, event: RunEvent) {
        _ = self.events.send(Inbound::Run(self.number, event));
    }
}

impl Progress for Reporter {
    fn begin(&self, system: &str, kind: &'static str) {
        if let Ok(mut last) = self.last.lock() {
            last.0.begin(system, kind);
        }
        self.send(RunEvent::Progress(kind.into()));
    }
}

impl Monitor for Reporter {
    fn progress(&self, stage: Stage, done: u64, total: u64) -> Result<(), Stopped> {
        if let Ok(mut last) = self.last.try_lock()
            && last.1.is_none_or(|last| last.elapsed() >= BETWEEN_REPORTS)
        {
            last.1 = Some(Instant::now());
            let left = last.0.hear(stage, done, total, Instant::now()).map(|it| format!(", {it}")).unwrap_or_default();
            self.send(RunEvent::Progress(format!("{done} of {total} {}{left}", stage.counts())));
        }
        if self.cancelled.load(Ordering::Relaxed) { Err(Stopped) } else { Ok(()) }
    }
}
