//! What must hold for any bytes at all. The target in `tests/fuzz` calls this.

use std::path::Path;
use std::sync::Mutex;

use super::{Db, Kind, SourceFile, declarations, diagnostics, isa, stdlib, system};
use crate::diagnostic::{Style, render};
use crate::syntax::{self, TokenKind};

/// Parses, checks and formats. A form feed separates the model from a file `b` that it may import.
pub fn exercise(bytes: &[u8]) {
    let Ok((text, encoding)) = syntax::read_from(bytes) else { return };
    assert_eq!(encoding.encode(&text), bytes, "saving a file as it was read changes it");
    let (main, other) = text.split_once('\u{c}').unwrap_or((&text, ""));
    check(main, other);
    format(main);
}

fn check(main: &str, other: &str) {
    let db = InMemory::default();
    let [file, _] = [("a", main), ("b", other)].map(|(name, text)| db.add(Path::new(name), Ok(text)));
    let text_of = |path: &Path| db.file(path).contents(&db).clone().unwrap_or_default();
    let found = diagnostics(&db, file);
    for diagnostic in found {
        for span in diagnostic.labels.iter().map(|it| &it.place).chain(diagnostic.edit.iter().map(|it| &it.place)) {
            assert!(text_of(&span.file).get(span.range.clone()).is_some(), "{diagnostic:?} points at no text");
        }
    }
    found.iter().take(3).for_each(|it| _ = render(it, Style::Plain, |path| (String::new(), text_of(path))));
    if !found.iter().any(|diagnostic| diagnostic.is_error()) {
        let systems = declarations(&db, file, Kind::System);
        assert!(systems.into_iter().all(|it| system(&db, it).is_some()), "a system has neither a value nor an error");
        let isas = declarations(&db, file, Kind::Isa);
        assert!(isas.into_iter().all(|it| isa(&db, it).is_some()), "an ISA has neither a value nor an error");
    }
}

fn format(text: &str) {
    let Ok(formatted) = syntax::format(text) else { return };
    let entries = |text: &str| Vec::from_iter(syntax::parse(text).items.into_iter().map(|item| item.entry));
    let comments = |text: &str| {
        let comments = syntax::tokens(text).into_iter().filter(|token| token.kind == TokenKind::Comment);
        Vec::from_iter(comments.map(|token| text[token.range].trim_end().to_owned()))
    };
    assert!(entries(&formatted) == entries(text), "formatting changes the meaning:\n{text}\nbecame\n{formatted}");
    assert_eq!(comments(&formatted), comments(text));
    assert_eq!(syntax::format(&formatted).as_ref(), Ok(&formatted), "formatting twice changes more:\n{text}");
}

/// A database that never touches the disk, whatever a model imports.
#[salsa::db]
#[derive(Default)]
struct InMemory {
    storage: salsa::Storage<Self>,
    files: Mutex<Vec<SourceFile>>,
}

impl InMemory {
    fn add(&self, path: &Path, text: Result<&str, String>) -> SourceFile {
        *self.files.lock().unwrap().push_mut(SourceFile::new(self, path.into(), text.map(Into::into)))
    }
}

#[salsa::db]
impl salsa::Database for InMemory {}

#[salsa::db]
impl Db for InMemory {
    fn file(&self, path: &Path) -> SourceFile {
        let known = self.files.lock().unwrap().iter().copied().find(|file| **file.path(self) == *path);
        known.unwrap_or_else(|| self.add(path, stdlib::text(path).ok_or("it does not exist".into())))
    }
}
