//! How a build is stored.
//!
//! Which files a build reads is known only afterwards, so it has two entries. The first, keyed by the sources and
//! flags, lists those files. The second, keyed by their content too, holds the program. Neither key holds the folder.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::{BuildError, BuildJob, Toolchain};
use crate::jobs::{Job, Key, Layer, Store, StoreError, Worker, read_file};

const VERSION: u32 = 1;
/// How many folders deep an `#include` name is taken to go, when looking for files that would now be found first.
const INCLUDE_DEPTH: usize = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Built {
    pub binary: Vec<u8>,
    manifest: Manifest,
    started: SystemTime,
}

/// What the last build of these sources and flags read.
#[derive(Clone, Serialize, Deserialize)]
struct Manifest {
    compiler_version: String,
    files: BTreeSet<PathBuf>,
}

impl Built {
    /// The first line of the compiler's `--version`.
    pub fn compiler(&self) -> &str {
        &self.manifest.compiler_version
    }
}

impl Job for BuildJob {
    type Output = Built;
    type Error = BuildError;
    const KIND: (Layer, &'static str) = (Layer::Build, "build");

    fn key(&self) -> Result<Key, BuildError> {
        let mut key = Key::builder("build", VERSION)
            .value(&((!self.as_ir).then_some(self.isa), &self.flags))
            .bytes(self.toolchain()?.identity());
        if self.clang {
            key = key.bytes(Toolchain::clang()?.identity());
        }
        for (source_index, path) in self.sources.iter().enumerate() {
            let unreadable = |cause| BuildError::Unreadable { source_index, path: path.clone(), cause };
            let content = read_file(&self.folder.join(path)).map_err(unreadable)?;
            key = key.bytes(path.as_os_str().as_encoded_bytes()).bytes(content);
        }
        Ok(key.finish())
    }

    fn compute(&self, _: Key, _: &Worker) -> Result<Built, BuildError> {
        let (started, toolchain) = (SystemTime::now(), self.toolchain()?);
        let (compiler_version, (binary, files)) = (self.compiler_version()?, self.compile_and_link(&toolchain)?);
        Ok(Built { binary, manifest: Manifest { compiler_version, files }, started })
    }

    fn load(&self, key: Key, store: &Store) -> Option<Built> {
        let manifest = store.get(&key)?;
        Some(Built { binary: store.get_blob(&self.result_key(&key, &manifest))?, manifest, started: SystemTime::now() })
    }

    fn save(&self, key: Key, store: &Store, built: &Built) -> Result<(), StoreError> {
        let (result_key, during) = (self.result_key(&key, &built.manifest), built.started..=SystemTime::now());
        // A file that was saved meanwhile may not be the one that the compiler saw.
        let saved = |path: PathBuf| path.metadata().and_then(|it| it.modified()).is_ok_and(|at| during.contains(&at));
        if self.files(built).any(saved) {
            return Ok(());
        }
        store.put_blob(&result_key, &built.binary)?;
        store.put(&key, &built.manifest)
    }

    fn still_holds(&self, stored: &Built) -> Result<bool, BuildError> {
        Ok(stored.manifest.compiler_version == self.compiler_version()?)
    }
}

impl BuildJob {
    fn compiler_version(&self) -> Result<String, BuildError> {
        let version = self.toolchain()?.version()?;
        Ok(if self.clang { format!("{}, linked by {version}", Toolchain::clang()?.version()?) } else { version })
    }

    /// Every file that the build read.
    pub fn files(&self, built: &Built) -> impl Iterator<Item = PathBuf> {
        built.manifest.files.iter().map(|path| self.folder.join(path))
    }

    fn result_key(&self, key: &Key, manifest: &Manifest) -> Key {
        let mut key = Key::builder("program", VERSION).bytes(key).value(manifest);
        for path in &manifest.files {
            key = key.bytes(read_file(&self.folder.join(path)).unwrap_or_else(|_| b"\0missing".to_vec()));
        }
        key.value(&self.rivals(manifest)).finish()
    }

    /// The files in the project's own search folders that have the name of one that was read. A new one may be found
    /// first, though no file that was read has changed.
    fn rivals(&self, manifest: &Manifest) -> BTreeSet<PathBuf> {
        let local = manifest.files.iter().filter(|path| path.is_relative()).chain(&self.sources);
        let mut folders: BTreeSet<&Path> = local.filter_map(|path| path.parent()).collect();
        for (index, flag) in self.flags.iter().enumerate() {
            match ["-I", "-L", "-isystem", "-iquote"].iter().find_map(|option| flag.strip_prefix(option)) {
                Some("") => folders.extend(self.flags.get(index + 1).map(Path::new)),
                attached => folders.extend(attached.map(Path::new)),
            }
        }
        let mut names = BTreeSet::new();
        for parts in manifest.files.iter().map(|path| Vec::from_iter(path.iter())) {
            let tails = (parts.len().saturating_sub(INCLUDE_DEPTH)..parts.len()).map(|start| &parts[start..]);
            names.extend(tails.map(PathBuf::from_iter).filter(|name| name.is_relative()));
        }
        let mut rivals = BTreeSet::new();
        for folder in folders {
            let entries = fs::read_dir(self.folder.join(folder)).into_iter().flatten().flatten();
            for first in entries.map(|entry| PathBuf::from(entry.file_name())) {
                let matching = names.range(first.clone()..).take_while(|name| name.starts_with(&first));
                rivals.extend(matching.map(|name| folder.join(name)).filter(|path| self.folder.join(path).is_file()));
            }
        }
        rivals
    }
}
