//! The editor's documents and folders.

use std::path::{Path, PathBuf};

use gen_lsp_types as lsp;

use super::lines::{Lines, lines_of};
use super::uris::{path_of, uri_of};
use crate::diagnostic::Span;
use crate::jobs::Key;
use crate::model::scope::scope;
use crate::model::{Database, Db, Snapshot, SourceFile, models_in, stdlib};

/// The search for models in the editor's folders stops after looking at this many files and folders.
const MOST_SEARCHED: usize = 50_000;

pub struct Document {
    pub uri: lsp::Uri,
    pub file: SourceFile,
    pub version: i32,
}

pub struct Workspace {
    pub db: Database,
    pub documents: Vec<Document>,
    pub folders: Vec<PathBuf>,
    /// Where a copy of the standard library is kept for editors to open.
    library: PathBuf,
}

impl Workspace {
    pub fn new(cache: &Path, folders: Vec<PathBuf>) -> Self {
        let content = stdlib::FILES.iter().fold(Key::builder("std", 1), |key, (_, text)| key.bytes(text)).finish();
        let library = std::path::absolute(cache).unwrap_or_default().join(format!("std-{:.12}", content.to_string()));
        Self { db: Database::default(), documents: Vec::new(), folders, library }
    }

    pub fn file(&self, uri: &lsp::Uri) -> SourceFile {
        let path = path_of(uri);
        match path.strip_prefix(&self.library) {
            Ok(name) => self.db.file(&stdlib::path(&name.to_string_lossy())),
            Err(_) => self.db.file(&path),
        }
    }

    /// For an open file, the name that the editor gave it, which may lead through a link.
    pub fn uri(&self, path: &Path) -> lsp::Uri {
        if let Some(document) = self.documents.iter().find(|document| **document.file.path(&self.db) == *path) {
            return document.uri.clone();
        }
        let copy = stdlib::text(path).zip(path.file_name()).map(|(text, name)| {
            let copy = self.library.join(name);
            if std::fs::read_to_string(&copy).ok().as_deref() != Some(text) {
                // If this fails, the editor says that it cannot open the file.
                _ = std::fs::create_dir_all(&self.library).and_then(|()| std::fs::write(&copy, text));
            }
            copy
        });
        uri_of(copy.as_deref().unwrap_or(path))
    }

    pub fn lines(&self, file: SourceFile) -> &Lines {
        lines_of(&self.db, file)
    }

    pub fn range(&self, span: &Span) -> lsp::Range {
        self.lines(self.db.file(&span.file)).range(&span.range)
    }

    pub fn location(&self, span: &Span) -> lsp::Location {
        lsp::Location::new(self.uri(&span.file), self.range(span))
    }

    /// The file and the byte offset of a cursor.
    pub fn cursor(&self, at: &lsp::TextDocumentPositionParams) -> (SourceFile, usize) {
        let file = self.file(&at.text_document.uri);
        (file, self.lines(file).offset(at.position))
    }

    pub fn open(&mut self, uri: lsp::Uri, version: i32, text: &str) {
        let file = self.file(&uri);
        let path = file.path(&self.db).clone();
        if !stdlib::contains(&path) {
            self.db.set_text(&path, text);
        }
        self.documents.retain(|document| document.uri != uri);
        self.documents.push(Document { uri, file, version });
    }

    pub fn change(&mut self, params: lsp::DidChangeTextDocumentParams) {
        use lsp::TextDocumentContentChangeEvent::*;
        let uri = params.text_document.text_document_identifier.uri;
        let before = self.lines(self.file(&uri));
        let mut text = before.text.to_string();
        for (index, change) in params.content_changes.into_iter().enumerate() {
            match change {
                TextDocumentContentChangeWholeDocument(whole) => text = whole.text,
                TextDocumentContentChangePartial(part) => {
                    let now = (index > 0).then(|| Lines::new(text.as_str().into()));
                    text.replace_range(now.as_ref().unwrap_or(before).offsets(part.range), &part.text);
                }
            }
        }
        self.open(uri, params.text_document.version, &text);
    }

    pub fn close(&mut self, uri: &lsp::Uri) {
        let file = self.file(uri);
        self.documents.retain(|document| document.uri != *uri);
        if self.documents.iter().all(|document| document.file != file) {
            self.db.forget_text(&file.path(&self.db).clone());
        }
    }

    pub fn snapshot(&self, file: SourceFile) -> Snapshot {
        Snapshot::of(&self.db, file)
    }

    /// The open files and all that they import.
    pub fn files_in_use(&self) -> Vec<SourceFile> {
        self.with_imports(self.documents.iter().map(|document| document.file))
    }

    /// Reads the imported files again, and says whether any has changed.
    pub fn reload(&mut self) -> bool {
        self.db.reload_only(self.files_in_use())
    }

    /// Every model that could use a name: the open ones and those in the editor's folders, as they now are on the disk.
    pub fn all_files(&mut self) -> Vec<SourceFile> {
        self.db.reload();
        let stored =
            self.folders.iter().flat_map(|folder| models_in(folder, MOST_SEARCHED)).map(|it| self.db.file(&it));
        self.with_imports(self.documents.iter().map(|document| document.file).chain(stored))
    }

    fn with_imports(&self, roots: impl Iterator<Item = SourceFile>) -> Vec<SourceFile> {
        let mut files: Vec<_> = roots.flat_map(|root| scope(&self.db, root).files.iter().copied()).collect();
        files.sort_by_key(|file| file.path(&self.db));
        files.dedup();
        files
    }
}
