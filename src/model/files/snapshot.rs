//! A model as plain text, to take to another thread.

use std::path::Path;
use std::sync::Arc;

use super::database::{Database, Db, SourceFile};
use super::scope::scope;

/// The text of a file and of all that it imports, for another thread's database. The file itself is last.
#[derive(Clone, PartialEq)]
pub struct Snapshot(Vec<(Arc<Path>, Option<Arc<str>>)>);

impl Snapshot {
    pub fn of(db: &dyn Db, file: SourceFile) -> Self {
        let copy = |file: &SourceFile| (file.path(db).clone(), file.contents(db).clone().ok());
        Self(scope(db, file).files.iter().map(copy).collect())
    }

    pub fn restore(&self, db: &mut Database) -> SourceFile {
        for (path, text) in &self.0 {
            match text {
                Some(text) => _ = db.set_text(path, text),
                None => db.forget_text(path),
            }
        }
        db.file(&self.0.last().expect("a scope holds its own file").0)
    }
}
