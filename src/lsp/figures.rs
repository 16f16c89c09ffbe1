//! Inlay hints and code lenses, from declared figures and stored results alone.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};

use gen_lsp_types as lsp;
use lsp_server::{ErrorCode, RequestId, Response};
use serde_json::{Value, json};

use super::lines::lines_of;
use super::runs::{CANCEL, SIMULATE};
use super::server::Inbound;
use crate::analysis::Metrics;
use crate::jobs::{Effort, Runner};
use crate::model::outline::outline;
use crate::model::{self, Database, Kind, Snapshot};
use crate::report::{self, Analysis};
use crate::session::{Failure, Session};

pub struct Question {
    pub id: RequestId,
    pub uri: lsp::Uri,
    pub model: Snapshot,
    /// The names of the systems that are being simulated.
    pub running: Vec<String>,
    pub wanted: Annotation,
}

pub enum Annotation {
    Hints(lsp::Range),
    Lenses,
}

/// Starts the thread that answers questions.
pub fn start(runner: Runner, events: Sender<Inbound>) -> Sender<Question> {
    let (questions, inbox) = mpsc::channel::<Question>();
    std::thread::spawn(move || {
        let (mut db, mut session) = (Database::default(), Session::new(runner));
        let mut queue = std::collections::VecDeque::new();
        while let Some(question) = queue.pop_front().or_else(|| inbox.recv().ok()) {
            queue.extend(inbox.try_iter());
            let failure =
                |code: ErrorCode, text: &str| Response::new_err(question.id.clone(), code as i32, text.into());
            let response = if queue.iter().any(|later| later.uri == question.uri && later.model != question.model) {
                failure(ErrorCode::ContentModified, "the model has changed")
            } else {
                match catch_unwind(AssertUnwindSafe(|| answer(&mut db, &mut session, &question))) {
                    Ok(value) => Response::new_ok(question.id.clone(), value),
                    Err(_) => failure(ErrorCode::InternalError, "syra failed to work out the metrics"),
                }
            };
            _ = events.send(Inbound::Answer(response));
        }
    });
    questions
}

fn answer(db: &mut Database, session: &mut Session, question: &Question) -> Value {
    let file = question.model.restore(db);
    let (outline, lines) = (outline(db, file), lines_of(db, file));
    let mut answers = Vec::new();
    // An error anywhere might be an entry that was meant for one of these systems.
    let sound = !model::diagnostics(db, file).iter().any(|diagnostic| diagnostic.is_error());
    for system in model::declarations(db, file, Kind::System).into_iter().filter(|_| sound) {
        let name = system.name(db);
        let (Some(item), Some(head)) = (outline.item(Kind::System, name), outline.name_range(Kind::System, name))
        else {
            continue;
        };
        let lens = |title: &str, command: &str| {
            let arguments = Some(vec![json!(question.uri), json!(name)]);
            json!(lsp::CodeLens::new(
                lines.range(&head),
                Some(lsp::Command::new(title.into(), None, command.into(), arguments)),
                None
            ))
        };
        let is_running = question.running.iter().any(|it| it == name);
        match &question.wanted {
            Annotation::Lenses if is_running => answers.push(lens("Cancel the simulation", CANCEL)),
            Annotation::Lenses => {
                if matches!(
                    crate::driver::solve(session, db, system, Effort::StoredOnly),
                    Err(Failure::NotStored | Failure::Input(_))
                ) {
                    answers.push(lens("Run the missing simulations", SIMULATE));
                }
            }
            Annotation::Hints(range) => {
                let places = [head.end, item.range(item.entry.id).end].map(|offset| lines.position(offset));
                let in_view = |position: &lsp::Position| (range.start..=range.end).contains(position);
                let mut figures = || match is_running {
                    true => crate::driver::so_far(session, db, system).map(Arc::new),
                    false => crate::driver::solve(session, db, system, Effort::StoredOnly).ok().map(|it| it.metrics),
                };
                if places.iter().any(in_view)
                    && let Some(metrics) = figures()
                {
                    let hints =
                        places.into_iter().zip(report::glance(&metrics)).filter(|(position, _)| in_view(position));
                    answers.extend(hints.map(|(position, label)| hint(position, label, &metrics)));
                }
            }
        }
    }
    session.take_log();
    answers.into()
}

fn hint(position: lsp::Position, label: String, metrics: &Metrics) -> Value {
    let details = report::text(&Analysis(std::slice::from_ref(metrics)), None);
    let indented: String = details.lines().map(|line| format!("    {line}\n")).collect();
    json!({ "position": position, "label": label, "paddingLeft": true, "tooltip": { "kind": "markdown", "value": indented } })
}
