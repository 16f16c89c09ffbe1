//! Reading and writing entries.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::NamedTempFile;

use crate::jobs::Key;
use crate::jobs::interrupt::Interrupts;

pub(super) const PARTIAL: &str = ".partial-";
/// An entry's time of change is that of its last use, to within this.
const USE_RESOLUTION: Duration = Duration::from_secs(3600);
pub(super) const LAYOUT: &str = "v1";
/// Holds a folder for each round of a cluster, with its ticket and its tasks' logs.
pub const ROUNDS: &str = "slurm";
const MAGIC: &[u8] = b"syra result 1\n";
const HEADER_BYTES: usize = MAGIC.len() + blake3::OUT_LEN;

#[derive(Clone, Debug)]
pub struct Store {
    folder: PathBuf,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot write to the job store `{}`: {cause}", folder.display())]
pub struct StoreError {
    folder: PathBuf,
    cause: io::Error,
}

impl StoreError {
    pub fn fix(&self) -> &'static str {
        match self.cause.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                "free some space there, or choose another folder with `--cache DIR`; finished results are kept"
            }
            _ => "make that a writable folder, or choose another with `--cache DIR`",
        }
    }
}

impl Store {
    /// Touches nothing: the folder is made by the first write, so a read-only store still serves what it has.
    pub fn at(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into() }
    }

    /// The store in the user's cache folder, if they have one.
    pub fn of_user() -> Option<Self> {
        dirs::cache_dir().map(|folder| Self::at(folder.join("syra")))
    }

    /// Whether the entry's file is there, sound or not.
    pub fn has(&self, key: &Key) -> bool {
        self.path(key).exists()
    }

    /// Whether the entry is there and sound. Opening the folders above it, from the store's own down, makes a network
    /// file system look again: it remembers that a folder was missing until it opens the parent.
    pub fn has_fresh(&self, key: &Key) -> bool {
        let bucket = self.bucket(key);
        [&self.folder, &self.folder.join(LAYOUT), &bucket].iter().all(|it| fs::read_dir(it).is_ok())
            && self.read(key).is_some()
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// `None` if the entry is missing or damaged.
    pub fn get_blob(&self, key: &Key) -> Option<Vec<u8>> {
        let (payload, path) = (self.read(key)?, self.path(key));
        if path.metadata().is_ok_and(|metadata| age(&metadata) > USE_RESOLUTION) {
            // It only guides pruning, so a read-only store does without.
            _ = fs::File::open(path).and_then(|file| file.set_modified(SystemTime::now()));
        }
        Some(payload)
    }

    /// Reading alone does not count as a use.
    pub fn read(&self, key: &Key) -> Option<Vec<u8>> {
        let mut entry = fs::read(self.path(key)).ok()?;
        let (stated, payload) = entry.strip_prefix(MAGIC)?.split_at_checked(blake3::OUT_LEN)?;
        (stated == checksum(key, payload)).then(|| entry.split_off(HEADER_BYTES))
    }

    pub fn put_blob(&self, key: &Key, payload: &[u8]) -> Result<(), StoreError> {
        // Ctrl-C reaches our tools too, and a program that it has killed must not be stored as a crash.
        if Interrupts::arrived() {
            return Ok(());
        }
        let write = || {
            let mut file = self.temporary_file(key)?;
            file.write_all(&[MAGIC, &checksum(key, payload)].concat())?;
            file.write_all(payload)?;
            file.persist(self.path(key)).map(drop).map_err(|failure| failure.error)
        };
        write().map_err(|cause| self.error(cause))
    }

    pub fn get<T: DeserializeOwned>(&self, key: &Key) -> Option<T> {
        serde_json::from_slice(&self.get_blob(key)?).ok()
    }

    pub fn put(&self, key: &Key, value: &impl Serialize) -> Result<(), StoreError> {
        self.put_blob(key, &serde_json::to_vec(value).expect("results are plain values"))
    }

    /// Finds out before the work is done that its result could not be kept.
    pub fn check_writable(&self, key: &Key) -> Result<(), StoreError> {
        self.temporary_file(key).map(drop).map_err(|cause| self.error(cause))
    }

    /// For one part of a job: the stored result, or else the computed one, which is then stored.
    pub fn get_or_compute<T: Serialize + DeserializeOwned, E: From<StoreError>>(
        &self,
        key: &Key,
        compute: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        if let Some(value) = self.get(key) {
            return Ok(value);
        }
        self.check_writable(key)?;
        let value = compute()?;
        self.put(key, &value)?;
        Ok(value)
    }

    pub(super) fn bucket(&self, key: &Key) -> PathBuf {
        self.folder.join(LAYOUT).join(&key.to_string()[..2])
    }

    pub(super) fn path(&self, key: &Key) -> PathBuf {
        self.bucket(key).join(&key.to_string()[2..])
    }

    fn temporary_file(&self, key: &Key) -> io::Result<NamedTempFile> {
        let bucket = self.bucket(key);
        fs::create_dir_all(&bucket)?;
        // Opened as any other file is, so that the umask decides who may share the store.
        tempfile::Builder::new().prefix(PARTIAL).make_in(bucket, |path| fs::File::create_new(path))
    }

    pub(super) fn error(&self, cause: io::Error) -> StoreError {
        StoreError { folder: self.folder.clone(), cause }
    }
}

/// It covers the key, so an entry copied to another name is damaged too.
fn checksum(key: &Key, payload: &[u8]) -> [u8; blake3::OUT_LEN] {
    blake3::Hasher::new().update(key.as_ref()).update(payload).finalize().into()
}

pub(super) fn age(metadata: &fs::Metadata) -> Duration {
    metadata.modified().ok().and_then(|at| SystemTime::now().duration_since(at).ok()).unwrap_or_default()
}
