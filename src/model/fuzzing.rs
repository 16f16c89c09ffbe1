//! What must hold of a model's text, whatever its bytes. `crate::fuzzing` makes targets of these.

use std::cell::RefCell;
use std::ffi::OsString;
use std::path::Path;
use std::sync::Mutex;

use rustc_hash::FxHashMap;
use salsa::{Durability, Setter};

use super::schema::{BlockSchema, KINDS, Type};
use super::{Db, Kind, SourceFile, declarations, diagnostics, isa, stdlib, system};
use crate::diagnostic::{Style, render};
use crate::syntax::{self, Body, Reparser, TokenKind};
use crate::units::UNITS;

/// Models that an input can import by these names. So a few words of its own reach the deepest checks.
const IMPORTS: [(&str, &str); 5] = [
    ("brake", include_str!("../../tests/data/brake.syra")),
    ("circuits", include_str!("../../tests/data/seeds/circuits.syra")),
    ("estimators", include_str!("../../tests/data/seeds/estimators.syra")),
    ("isas", include_str!("../../tests/data/seeds/isas.syra")),
    ("tasks", include_str!("../../tests/data/seeds/tasks.syra")),
];
/// A database serves this many inputs, so that what they leave in it stays small.
const USES: u32 = 20_000;
/// Drawing a message takes longer than finding it, so only one length of input in so many does.
const DRAWN: usize = 16;

/// Parsing piece by piece must give what parsing the whole does.
pub fn parse(bytes: &[u8]) {
    let Ok((text, encoding)) = syntax::read_from(bytes) else { return };
    assert_eq!(encoding.encode(&text), bytes, "saving a file as it was read changes it");
    thread_local!(static REPARSER: RefCell<Reparser> = RefCell::default());
    let tree = syntax::parse(&text);
    assert!(REPARSER.with_borrow_mut(|it| it.parse(&text)) == tree, "its pieces give another tree:\n{text}");
    for error in &tree.errors {
        let mut places = error.labels.iter().map(|it| &it.place).chain(error.edit.iter().map(|it| &it.place));
        assert!(places.all(|range| text.get(range.clone()).is_some()), "{error:?} points at no text");
    }
}

pub fn format(bytes: &[u8]) {
    let Ok((text, _)) = &syntax::read_from(bytes) else { return };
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

/// A form feed separates the model from a file `b` that it may import. Each input is an edit of the one before, as in
/// an editor, so the imports are checked once.
pub fn check(bytes: &[u8]) {
    thread_local!(static DATABASE: RefCell<Option<InMemory>> = const { RefCell::new(None) });
    let Ok((text, _)) = syntax::read_from(bytes) else { return };
    let mut db = DATABASE.take().filter(|db| db.uses < USES).unwrap_or_default();
    let (main, other) = text.split_once('\u{c}').unwrap_or((&text, ""));
    let [file, _] = [("a", main), ("b", other)].map(|(name, text)| db.set(name, text));
    let text_of = |path: &Path| db.file(path).contents(&db).clone().unwrap_or_default();
    let found = diagnostics(&db, file);
    for diagnostic in found {
        for span in diagnostic.labels.iter().map(|it| &it.place).chain(diagnostic.edit.iter().map(|it| &it.place)) {
            assert!(text_of(&span.file).get(span.range.clone()).is_some(), "{diagnostic:?} points at no text");
        }
    }
    let drawn = found.iter().take(if cfg!(test) || bytes.len().is_multiple_of(DRAWN) { 3 } else { 0 });
    drawn.for_each(|it| _ = render(it, Style::Plain, |path| (String::new(), text_of(path))));
    if !found.iter().any(|diagnostic| diagnostic.is_error()) {
        let systems = declarations(&db, file, Kind::System);
        assert!(systems.into_iter().all(|it| system(&db, it).is_some()), "a system has neither a value nor an error");
        let isas = declarations(&db, file, Kind::Isa);
        assert!(isas.into_iter().all(|it| isa(&db, it).is_some()), "an ISA has neither a value nor an error");
    }
    db.uses += 1;
    DATABASE.set(Some(db));
}

/// Each entry of the importable models and of the standard library, in an heir of the declaration that has it.
pub fn seeds() -> Vec<Vec<u8>> {
    let modules =
        stdlib::modules().map(|(name, path)| (format!("std.{name}"), stdlib::text(&path).unwrap_or_default()));
    let mut seeds = Vec::new();
    for (import, text) in IMPORTS.map(|(name, text)| (syntax::quote(name), text)).into_iter().chain(modules) {
        for item in syntax::parse(text).items {
            let (Body::Block(entries), [kind, name, ..]) = (&item.entry.body, &item.entry.head[..]) else { continue };
            let [kind, name] = [kind, name].map(|path| &text[item.range(path.first.id)]);
            let heir = |entry| format!("use {import}\n{kind} x extends {name} {{\n{}\n}}\n", &text[item.range(entry)]);
            seeds.extend(entries.iter().map(|entry| heir(entry.id).into_bytes()));
        }
    }
    seeds
}

/// The language's own words, which a fuzzer would hardly hit on.
pub fn words() -> Vec<&'static str> {
    fn add(schema: &'static BlockSchema, words: &mut Vec<&'static str>) {
        words.push(schema.keyword);
        for field in schema.fields {
            let choices = if let Type::Choice(choices) = field.ty { choices } else { &[] };
            words.extend(choices.iter().map(|(word, _)| *word).chain([field.name]));
        }
        schema.blocks.iter().for_each(|nested| add(nested, words));
    }
    let mut words = vec!["extends", "none", "let", "use", "from", "with", "+-", "1e300", "1e-300", "4294967296"];
    words.extend(UNITS.iter().map(|unit| unit.name));
    KINDS.iter().for_each(|(_, schema)| add(schema, &mut words));
    words.sort_unstable();
    words.dedup();
    words
}

/// A database that never touches the disk, whatever a model imports.
#[salsa::db]
#[derive(Default)]
struct InMemory {
    storage: salsa::Storage<Self>,
    files: Mutex<FxHashMap<OsString, SourceFile>>,
    uses: u32,
}

impl InMemory {
    fn set(&mut self, name: &str, text: &str) -> SourceFile {
        let file = self.file(Path::new(name));
        if file.contents(self).as_deref() != Ok(text) {
            drop(file.set_contents(self).with_durability(Durability::LOW).to(Ok(text.into())));
        }
        file
    }
}

#[salsa::db]
impl salsa::Database for InMemory {}

#[salsa::db]
impl Db for InMemory {
    fn file(&self, path: &Path) -> SourceFile {
        let mut files = self.files.lock().unwrap();
        files.get(path.as_os_str()).copied().unwrap_or_else(|| {
            let same = files.iter().find(|(other, _)| Path::new(other) == path).map(|(_, file)| *file);
            let import = IMPORTS.iter().find(|(name, _)| Path::new(name) == path).map(|(_, text)| *text);
            let text = import.or(stdlib::text(path)).map(Into::into).ok_or("it does not exist".into());
            let new = || SourceFile::builder(path.into(), text).durability(Durability::HIGH).new(self);
            *files.entry(path.into()).or_insert(same.unwrap_or_else(new))
        })
    }
}
