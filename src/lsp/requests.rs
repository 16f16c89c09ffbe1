//! Which function answers which request.

use gen_lsp_types as lsp;
use lsp_server::{ErrorCode, RequestId};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::features::{completion, highlight, hover, names, problems, symbols};
use super::figures::{Annotation, Question};
use super::runs::{CANCEL, SIMULATE};
use super::server::LanguageServer;
use crate::diagnostic::Span;
use crate::syntax;

pub type Refusal = (ErrorCode, String);

pub fn capabilities() -> Value {
    json!({
        "positionEncoding": "utf-16",
        "textDocumentSync": { "openClose": true, "change": lsp::TextDocumentSyncKind::Incremental, "save": true },
        "completionProvider": { "triggerCharacters": ["."] },
        "hoverProvider": true,
        "definitionProvider": true,
        "referencesProvider": true,
        "documentHighlightProvider": true,
        "renameProvider": { "prepareProvider": true },
        "documentSymbolProvider": true,
        "workspaceSymbolProvider": true,
        "documentFormattingProvider": true,
        "codeActionProvider": { "codeActionKinds": ["quickfix"] },
        "inlayHintProvider": true,
        "codeLensProvider": {},
        "executeCommandProvider": { "commands": [SIMULATE, CANCEL] },
        "semanticTokensProvider": {
            "legend": { "tokenTypes": highlight::TYPES, "tokenModifiers": highlight::MODIFIERS },
            "full": true,
        },
    })
}

fn read<T: DeserializeOwned>(params: &Value) -> Result<T, Refusal> {
    T::deserialize(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

fn refused(reason: String) -> Refusal {
    (ErrorCode::RequestFailed, format!("Cannot rename: {reason}."))
}

impl LanguageServer {
    /// `None` if the answer will come from another thread.
    pub fn answer(&mut self, id: &RequestId, method: &str, params: Value) -> Result<Option<Value>, Refusal> {
        let searches =
            ["textDocument/references", "textDocument/rename", "textDocument/prepareRename", "workspace/symbol"];
        let files = if searches.contains(&method) {
            self.reload();
            self.workspace.all_files()
        } else {
            Vec::new()
        };
        let (workspace, db) = (&self.workspace, &self.workspace.db);
        let cursor = || read(&params).map(|at| workspace.cursor(&at));
        let uri = || read::<lsp::Uri>(&params["textDocument"]["uri"]);
        let document = || uri().map(|uri| workspace.file(&uri));
        Ok(Some(match method {
            "textDocument/completion" => {
                let (file, offset) = cursor()?;
                json!(completion::complete(workspace, file, offset))
            }
            "textDocument/hover" => {
                let (file, offset) = cursor()?;
                json!(hover::hover(db, file, offset).map(|(text, range)| {
                    let contents = lsp::MarkupContent::new(lsp::MarkupKind::Markdown, text);
                    lsp::Hover::new(contents.into(), Some(workspace.lines(file).range(&range)))
                }))
            }
            "textDocument/definition" => {
                let (file, offset) = cursor()?;
                names::definitions(db, file, offset).iter().map(|span| json!(workspace.location(span))).collect()
            }
            "textDocument/references" => {
                let (file, offset) = cursor()?;
                let places = names::at(db, file, offset).map(|(name, _)| names::occurrences(db, &files, &name));
                let wanted =
                    |(_, declares): &&(Span, bool)| !declares || params["context"]["includeDeclaration"] == true;
                places.iter().flatten().filter(wanted).map(|(span, _)| json!(workspace.location(span))).collect()
            }
            "textDocument/documentHighlight" => {
                let (file, offset) = cursor()?;
                let places = names::at(db, file, offset).map(|(name, _)| names::occurrences(db, &[file], &name));
                let here = places.iter().flatten().filter(|(span, _)| span.file == *file.path(db));
                here.map(|(span, _)| json!({ "range": workspace.range(span) })).collect()
            }
            "textDocument/prepareRename" => {
                let (file, offset) = cursor()?;
                let (name, _) = names::renamed_places(db, &files, file, offset).map_err(refused)?;
                let placeholder = workspace.lines(file).text[name.range.clone()].trim_matches('"');
                json!({ "range": workspace.range(&name), "placeholder": placeholder })
            }
            "textDocument/rename" => json!(names::rename(workspace, &files, &read(&params)?).map_err(refused)?),
            "textDocument/documentSymbol" => {
                match self.client.can("/textDocument/documentSymbol/hierarchicalDocumentSymbolSupport") {
                    true => json!(symbols::of_document(workspace, document()?)),
                    false => json!(symbols::search(workspace, &[document()?], "", usize::MAX)),
                }
            }
            "workspace/symbol" => {
                json!(symbols::search(workspace, &files, &read::<String>(&params["query"])?, symbols::MOST_FOUND))
            }
            "textDocument/semanticTokens/full" => json!(highlight::semantic_tokens(workspace, document()?)),
            "textDocument/codeAction" => json!(problems::quick_fixes(workspace, &read(&params)?)),
            "textDocument/formatting" => {
                let lines = workspace.lines(document()?);
                let edit = |text: String| {
                    (text != *lines.text).then(|| lsp::TextEdit::new(lines.range(&(0..lines.text.len())), text))
                };
                json!(syntax::format(&lines.text).ok().map(|text| Vec::from_iter(edit(text))))
            }
            "textDocument/inlayHint" | "textDocument/codeLens" => {
                let wanted = match method {
                    "textDocument/inlayHint" => Annotation::Hints(read(&params["range"])?),
                    _ => Annotation::Lenses,
                };
                let (model, running) = (workspace.snapshot(document()?), self.runs.systems_of(&uri()?));
                let question = Question { id: id.clone(), uri: uri()?, model, running, wanted };
                let asked = self.questions.send(question);
                return asked.map(|()| None).map_err(|error| (ErrorCode::InternalError, error.to_string()));
            }
            "workspace/executeCommand" => {
                let (uri, system) = read::<(lsp::Uri, String)>(&params["arguments"])?;
                match params["command"].as_str() {
                    Some(SIMULATE) => {
                        self.runs.start(&mut self.client, workspace.snapshot(workspace.file(&uri)), uri, system)
                    }
                    Some(CANCEL) => self.runs.cancel(|run| run.uri == uri && run.system == system),
                    _ => return Err((ErrorCode::InvalidParams, format!("there is no command {}", params["command"]))),
                }
                Value::Null
            }
            _ => return Err((ErrorCode::MethodNotFound, format!("syra does not answer {method}"))),
        }))
    }
}
