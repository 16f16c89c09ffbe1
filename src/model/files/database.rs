//! The salsa database, whose inputs are the model files.

use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;
use salsa::Setter;

use super::stdlib;
use crate::diagnostic::{self, Diagnostic, Style};
use crate::syntax::{self, Reparser, Tree};

/// A model file. One that cannot be read is an input too, so that creating it reruns what looked for it.
#[salsa::input(debug)]
pub struct SourceFile {
    pub path: Arc<Path>,
    /// The decoded text, or why there is none.
    pub contents: Result<Arc<str>, String>,
}

/// What queries may ask of the database.
#[salsa::db]
pub trait Db: salsa::Database {
    /// The file at a path, which is read on first use.
    fn file(&self, path: &Path) -> SourceFile;

    /// The same as [`syntax::parse`], but it may use what it has kept of the file's last text.
    fn parse(&self, _file: SourceFile, text: &str) -> Tree {
        syntax::parse(text)
    }
}

/// Model files and all that is derived from them.
#[salsa::db]
#[derive(Clone, Default)]
pub struct Database {
    storage: salsa::Storage<Self>,
    files: Arc<Mutex<Files>>,
}

#[derive(Default)]
struct Files {
    by_path: FxHashMap<PathBuf, SourceFile>,
    /// The files whose text comes from an editor, not from the disk.
    buffers: FxHashMap<SourceFile, Reparser>,
}

#[salsa::db]
impl salsa::Database for Database {}

#[salsa::db]
impl Db for Database {
    fn file(&self, path: &Path) -> SourceFile {
        if let Some(&file) = self.files().by_path.get(path) {
            return file;
        }
        let path = normalise(path);
        *self.files().by_path.entry(path).or_insert_with_key(|path| SourceFile::new(self, (&**path).into(), read(path)))
    }

    fn parse(&self, file: SourceFile, text: &str) -> Tree {
        self.files().buffers.get_mut(&file).map_or_else(|| syntax::parse(text), |reparser| reparser.parse(text))
    }
}

impl Database {
    /// A database that tells `observe` the name of each query that runs.
    #[cfg(test)]
    pub fn observed(observe: impl Fn(String) + Send + Sync + 'static) -> Self {
        let callback = move |event: salsa::Event| {
            if let salsa::EventKind::WillExecute { database_key } = event.kind {
                observe(format!("{database_key:?}"));
            }
        };
        Self { storage: salsa::Storage::new(Some(Box::new(callback))), files: Arc::default() }
    }

    /// Gives a file this text in place of what is on the disk.
    pub fn set_text(&mut self, path: &Path, text: &str) -> SourceFile {
        let file = self.file(path);
        self.files().buffers.entry(file).or_default();
        self.update(file, Ok(text.into()));
        file
    }

    /// Undoes [`Self::set_text`].
    pub fn forget_text(&mut self, path: &Path) {
        let file = self.file(path);
        self.files().buffers.remove(&file);
        self.update(file, read(file.path(self)));
    }

    /// Reads every file from the disk again, and says whether any has changed.
    pub fn reload(&mut self) -> bool {
        self.reload_only(self.known_files())
    }

    /// The same, for some of the files.
    pub fn reload_only(&mut self, mut files: Vec<SourceFile>) -> bool {
        files.retain(|file| !self.files().buffers.contains_key(file));
        files.into_iter().filter(|&file| self.update(file, read(file.path(self)))).count() > 0
    }

    /// Every file that was asked for, whether or not it could be read.
    pub fn known_files(&self) -> Vec<SourceFile> {
        let mut files: Vec<_> = self.files().by_path.values().copied().collect();
        files.sort_by_key(|file| file.path(self));
        files
    }

    /// Draws a diagnostic for the terminal.
    pub fn render(&self, diagnostic: &Diagnostic, style: Style) -> String {
        diagnostic::render(diagnostic, style, |path| {
            (display_path(path), self.file(path).contents(self).clone().unwrap_or_default())
        })
    }

    fn update(&mut self, file: SourceFile, contents: Result<Arc<str>, String>) -> bool {
        let changed = *file.contents(self) != contents;
        if changed {
            drop(file.set_contents(self).to(contents));
        }
        changed
    }

    fn files(&self) -> MutexGuard<'_, Files> {
        self.files.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A path as messages show it: from the working folder, if it is inside it.
pub fn display_path(path: &Path) -> String {
    let inside = std::env::current_dir().ok().and_then(|folder| path.strip_prefix(folder).ok());
    inside.filter(|inside| !inside.as_os_str().is_empty()).unwrap_or(path).display().to_string()
}

fn read(path: &Path) -> Result<Arc<str>, String> {
    match stdlib::text(path) {
        Some(text) => Ok(text.into()),
        None => syntax::read(path).map(|(text, _)| text.into()),
    }
}

/// One name for each file, whether or not it exists yet.
fn normalise(path: &Path) -> PathBuf {
    if stdlib::text(path).is_some() {
        return path.to_owned();
    }
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    if let Ok(real) = absolute.canonicalize() {
        return real;
    }
    let mut result = PathBuf::new();
    for component in absolute.components() {
        if component == Component::ParentDir {
            result.pop();
        } else {
            result.push(component);
            result = result.canonicalize().unwrap_or(result);
        }
    }
    result
}
