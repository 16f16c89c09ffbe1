//! What a store holds, and pruning it. Only files that a store itself makes are ever counted or removed.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;

use super::entries::{LAYOUT, PARTIAL, ROUNDS, Store, StoreError, age};
use crate::jobs::Key;

/// A half-written entry or a cluster's round that is this old has lost its process.
const PARTIAL_AGE: Duration = Duration::from_secs(3600);
const ROUND_AGE: Duration = Duration::from_secs(30 * 24 * 3600);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Amount {
    pub entries: u64,
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Contents {
    #[serde(flatten)]
    pub kept: Amount,
    /// How long ago the least recently used entry was used.
    pub oldest_seconds: Option<u64>,
    pub removed: Option<Amount>,
}

/// What pruning keeps. Damaged entries and what killed runs left behind always go.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    pub unused_for: Option<Duration>,
    /// The least recently used go first.
    pub bytes: Option<u64>,
}

struct File {
    path: PathBuf,
    /// `None` if it is half written.
    key: Option<Key>,
    bytes: u64,
    age: Duration,
}

impl Amount {
    fn add(&mut self, file: &File) {
        (self.entries, self.bytes) = (self.entries + 1, self.bytes + file.bytes);
    }
}

impl Store {
    /// Prunes to `limits` first, if there are any. It is safe while others use the store: they compute again what goes.
    pub fn survey(&self, limits: Option<Limits>) -> Result<Contents, StoreError> {
        let survey = || {
            let (mut contents, mut removed, mut full) = (Contents::default(), Amount::default(), false);
            for file in self.files()? {
                let goes = limits.is_some_and(|limits| match file.key {
                    None => file.age > PARTIAL_AGE,
                    Some(key) => {
                        full |= limits.bytes.is_some_and(|most| contents.kept.bytes + file.bytes > most);
                        full || limits.unused_for.is_some_and(|most| file.age >= most) || self.read(&key).is_none()
                    }
                });
                if goes {
                    unless_gone(fs::remove_file(&file.path))?;
                    removed.add(&file);
                } else if file.key.is_some() {
                    contents.kept.add(&file);
                    contents.oldest_seconds = Some(file.age.as_secs());
                }
            }
            for round in listing(&self.folder().join(ROUNDS))?.into_iter().filter(|_| limits.is_some()) {
                if name(&round).starts_with("syra-") && round.symlink_metadata().is_ok_and(|it| age(&it) > ROUND_AGE) {
                    unless_gone(fs::remove_dir_all(round))?;
                }
            }
            Ok(Contents { removed: limits.map(|_| removed), ..contents })
        };
        survey().map_err(|cause| self.error(cause))
    }

    /// The most recently used first.
    fn files(&self) -> io::Result<Vec<File>> {
        let mut files = Vec::new();
        for bucket in listing(&self.folder().join(LAYOUT))?.into_iter().filter(|it| name(it).len() == 2 && it.is_dir())
        {
            for path in listing(&bucket)? {
                let key = Key::parse(&format!("{}{}", name(&bucket), name(&path)));
                let Ok(metadata) = path.symlink_metadata() else { continue };
                if metadata.is_file() && (key.is_some() || name(&path).starts_with(PARTIAL)) {
                    files.push(File { path, key, bytes: metadata.len(), age: age(&metadata) });
                }
            }
        }
        files.sort_by_key(|file| file.age);
        Ok(files)
    }
}

fn listing(folder: &Path) -> io::Result<Vec<PathBuf>> {
    unless_gone(fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()))
}

fn unless_gone<T: Default>(result: io::Result<T>) -> io::Result<T> {
    result.or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(T::default()) } else { Err(error) })
}

fn name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or("")
}
