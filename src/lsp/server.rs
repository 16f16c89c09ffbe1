//! The main loop: messages in, diagnostics out.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use gen_lsp_types as lsp;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, RequestId, Response};
use serde::Serialize;
use serde_json::Value;

use super::features::problems;
use super::figures::{self, Question};
use super::runs::{LensRuns, RunEvent};
use super::uris::path_of;
use super::workspace::Workspace;
use crate::jobs::Runner;

/// How often imported files that are not open are read again. Not every editor reports their changes.
const POLL: Duration = Duration::from_secs(1);

pub enum Inbound {
    Client(Message),
    /// The client has gone.
    Closed,
    /// The answer to a [`Question`].
    Answer(Response),
    Run(u32, RunEvent),
}

/// The way to the editor, and what it said that it can do.
pub struct Client {
    connection: Connection,
    capabilities: Value,
    requests: i32,
}

impl Client {
    pub fn can(&self, capability: &str) -> bool {
        self.capabilities.pointer(capability) == Some(&Value::Bool(true))
    }

    /// If the editor has gone, the main loop learns it from the other direction.
    pub fn send(&self, message: impl Into<Message>) {
        _ = self.connection.sender.send(message.into());
    }

    pub fn notify(&self, method: &str, params: impl Serialize) {
        self.send(Notification::new(method.into(), params));
    }

    pub fn request(&mut self, method: &str, params: impl Serialize) -> RequestId {
        self.requests += 1;
        self.send(Request::new(self.requests.into(), method.into(), params));
        self.requests.into()
    }

    /// Has the editor ask for the metrics again.
    pub fn refresh(&mut self) {
        for feature in ["inlayHint", "codeLens"] {
            if self.can(&format!("/workspace/{feature}/refreshSupport")) {
                self.request(&format!("workspace/{feature}/refresh"), ());
            }
        }
    }
}

pub struct LanguageServer {
    pub client: Client,
    pub workspace: Workspace,
    pub runs: LensRuns,
    pub questions: Sender<Question>,
    /// What the editor now shows, for the files that have any diagnostics.
    shown: BTreeMap<Arc<Path>, (lsp::Uri, Vec<lsp::Diagnostic>)>,
    /// The files that the editor has sent since diagnostics were last published, if anything has changed.
    stale: Option<Vec<lsp::Uri>>,
    shut_down: bool,
}

impl LanguageServer {
    pub fn run(connection: Connection, initialize: Value, runner: Runner) -> Result<(), String> {
        let (events, inbox) = mpsc::channel();
        let (incoming, forward) = (connection.receiver.clone(), events.clone());
        std::thread::spawn(move || {
            incoming.iter().map(Inbound::Client).chain([Inbound::Closed]).try_for_each(|it| forward.send(it).ok())
        });
        let folders = initialize["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        let folders = folders
            .chain([&initialize["rootUri"]])
            .filter_map(Value::as_str)
            .map(|uri| path_of(&uri.to_owned().into()));
        let mut server = LanguageServer {
            workspace: Workspace::new(
                runner.store.folder(),
                Vec::from_iter(std::collections::BTreeSet::from_iter(folders)),
            ),
            client: Client { connection, capabilities: initialize["capabilities"].clone(), requests: 0 },
            questions: figures::start(runner.clone(), events.clone()),
            runs: LensRuns::new(runner, events),
            shown: BTreeMap::new(),
            stale: None,
            shut_down: false,
        };
        loop {
            // Edits that arrive in a burst are checked once.
            let event = inbox.try_recv().or_else(|_| {
                server.guarded(LanguageServer::publish);
                inbox.recv_timeout(POLL)
            });
            match event {
                Ok(Inbound::Client(Message::Notification(notification))) if notification.method == "exit" => break,
                Ok(Inbound::Closed) | Err(RecvTimeoutError::Disconnected) => break,
                Ok(event) => _ = server.guarded(|server| server.handle(event)),
                Err(RecvTimeoutError::Timeout) => _ = server.guarded(LanguageServer::reload),
            }
        }
        if server.shut_down { Ok(()) } else { Err("the editor left without `shutdown`".into()) }
    }

    /// A fault in one feature must not take the others away. The panic's message is on standard error.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        catch_unwind(AssertUnwindSafe(|| work(self))).ok()
    }

    fn handle(&mut self, event: Inbound) {
        match event {
            Inbound::Client(Message::Request(request)) => self.request(request),
            Inbound::Client(Message::Notification(notification)) => {
                if let Err(error) = self.notification(&notification.method, notification.params) {
                    let message = format!("cannot understand {}: {error}", notification.method);
                    self.client
                        .notify("window/logMessage", lsp::LogMessageParams::new(lsp::MessageType::Error, message));
                }
            }
            Inbound::Client(Message::Response(response)) => self.runs.answered(&self.client, &response),
            Inbound::Answer(response) => self.client.send(response),
            Inbound::Run(number, event) => {
                if self.runs.hear(&mut self.client, &self.workspace, number, event) {
                    self.stale.get_or_insert_default();
                }
            }
            Inbound::Closed => {}
        }
    }

    fn request(&mut self, Request { id, method, params }: Request) {
        self.guarded(LanguageServer::publish);
        let result = match &*method {
            _ if self.shut_down => Err((ErrorCode::InvalidRequest, "the server is shut down".into())),
            "shutdown" => {
                self.shut_down = true;
                self.runs.cancel(|_| true);
                Ok(Some(Value::Null))
            }
            _ => {
                let result = self.guarded(|server| server.answer(&id, &method, params));
                result.unwrap_or_else(|| Err((ErrorCode::InternalError, format!("syra failed to answer {method}"))))
            }
        };
        match result {
            Ok(Some(value)) => self.client.send(Response::new_ok(id, value)),
            Ok(None) => {}
            Err((code, message)) => self.client.send(Response::new_err(id, code as i32, message)),
        }
    }

    fn notification(&mut self, method: &str, params: Value) -> serde_json::Result<()> {
        let uri = params.pointer("/textDocument/uri").and_then(Value::as_str).map(|uri| lsp::Uri::from(uri.to_owned()));
        match method {
            "textDocument/didOpen" => {
                let document = serde_json::from_value::<lsp::DidOpenTextDocumentParams>(params)?.text_document;
                self.workspace.open(document.uri, document.version, &document.text);
                self.workspace.reload();
            }
            "textDocument/didChange" => {
                self.workspace.change(serde_json::from_value(params)?);
                self.runs.problems.clear();
                if self.workspace.documents.len() > 1 {
                    self.client.refresh();
                }
            }
            "textDocument/didClose" => {
                self.workspace
                    .close(&serde_json::from_value::<lsp::DidCloseTextDocumentParams>(params)?.text_document.uri);
                self.runs.problems.clear();
            }
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {
                self.reload();
                return Ok(());
            }
            "window/workDoneProgress/cancel" => {
                self.runs.cancel(|run| params["token"] == run.token());
                return Ok(());
            }
            _ => return Ok(()),
        }
        self.stale.get_or_insert_default().extend(uri);
        Ok(())
    }

    pub fn reload(&mut self) {
        if self.workspace.reload() {
            self.runs.problems.clear();
            self.stale.get_or_insert_default();
            self.client.refresh();
        }
    }

    /// A file that the editor has sent always gets an answer, and others only if their diagnostics differ.
    fn publish(&mut self) {
        let Some(sent) = self.stale.take() else { return };
        // An edit may have added an import that was last read long ago.
        self.workspace.reload();
        let workspace = &self.workspace;
        let mut before = std::mem::take(&mut self.shown);
        let send = |uri: &lsp::Uri, diagnostics: &[lsp::Diagnostic]| {
            let version =
                workspace.documents.iter().find(|document| document.uri == *uri).map(|document| document.version);
            let params = lsp::PublishDiagnosticsParams::new(uri.clone(), version, diagnostics.to_vec());
            self.client.notify("textDocument/publishDiagnostics", params);
        };
        for (path, found) in problems::by_file(workspace, &self.runs.problems) {
            let now = (workspace.uri(&path), Vec::from_iter(found.iter().map(|it| problems::convert(workspace, it))));
            let earlier = before.remove(&path);
            if let Some((old_name, _)) = earlier.as_ref().filter(|(uri, _)| *uri != now.0) {
                send(old_name, &[]);
            }
            if earlier.as_ref() != Some(&now) || sent.contains(&now.0) {
                send(&now.0, &now.1);
            }
            self.shown.insert(path, now);
        }
        before.values().for_each(|(uri, _)| send(uri, &[]));
    }
}
