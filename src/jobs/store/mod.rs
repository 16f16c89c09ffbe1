//! A folder of results by key, which any number of processes and machines may share.
//!
//! An entry is the file `v1/<2 hex digits>/<62 hex digits>`. It holds `MAGIC`, a BLAKE3 checksum of the key and the
//! payload, and the payload. It is written under a temporary name and renamed, so readers see all of it or nothing.
//! Nothing is locked: two writers of one key write the same result. Nothing is synced either: an entry torn by a
//! power cut fails its checksum and is computed again.

#[cfg(test)]
mod tests;

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::NamedTempFile;

use super::Key;
use super::cluster::{Cluster, ClusterError, Work};
use crate::inject::Monitor;

pub(super) const PARTIAL: &str = ".partial-";
/// An entry's time of change is that of its last use, to within this.
const USE_RESOLUTION: Duration = Duration::from_secs(3600);
pub(super) const LAYOUT: &str = "v1";
const MAGIC: &[u8] = b"syra result 1\n";
const HEADER_BYTES: usize = MAGIC.len() + blake3::OUT_LEN;

#[derive(Clone, Debug)]
pub struct Store {
    folder: PathBuf,
    cluster: Option<Arc<Cluster>>,
}

/// A result, and whether the store already had it.
#[derive(Clone, Debug, PartialEq)]
pub struct Fetched<T> {
    pub value: T,
    pub cached: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot write to the job store `{}`: {cause}", folder.display())]
    Unwritable { folder: PathBuf, cause: io::Error },
    #[error(transparent)]
    Cluster(#[from] ClusterError),
}

impl StoreError {
    pub fn fix(&self) -> &'static str {
        let kind = match self {
            Self::Unwritable { cause, .. } => cause.kind(),
            Self::Cluster(error) => return error.fix,
        };
        match kind {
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
        Self { folder: folder.into(), cluster: None }
    }

    /// The store in the user's cache folder, if they have one.
    pub fn of_user() -> Option<Self> {
        dirs::cache_dir().map(|folder| Self::at(folder.join("syra")))
    }

    /// The same store, with a cluster to compute the shards that it lacks.
    pub fn filled_by(self, cluster: Option<Cluster>) -> Self {
        Self { cluster: cluster.map(Arc::new), ..self }
    }

    /// Has the cluster, if there is one, compute those of a job's shards that are missing. Each comes with what the job
    /// knows it by. Whatever is missing afterwards is the job's to compute.
    pub(super) fn delegate<S: Serialize>(
        &self,
        work: impl FnOnce() -> Work,
        shards: impl IntoIterator<Item = (Key, S)>,
        monitor: &dyn Monitor,
    ) -> Result<(), StoreError> {
        let Some(cluster) = &self.cluster else { return Ok(()) };
        let missing = shards.into_iter().filter(|(key, _)| self.read(key).is_none());
        let missing = missing.map(|(key, name)| (key, serde_json::json!(name))).collect();
        Ok(cluster.finish(self, work(), missing, monitor)?)
    }

    /// Whether the entry's file is there, sound or not.
    pub(super) fn has(&self, key: &Key) -> bool {
        self.path(key).exists()
    }

    /// Whether the entry is there and sound. Opening its folder first makes a network file system look again.
    pub(super) fn has_fresh(&self, key: &Key) -> bool {
        fs::read_dir(self.bucket(key)).is_ok() && self.read(key).is_some()
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// `None` if the entry is missing or damaged.
    pub fn get_blob(&self, key: &Key) -> Option<Vec<u8>> {
        let (payload, path) = (self.read(key)?, self.path(key));
        if path.metadata().is_ok_and(|metadata| super::upkeep::age(&metadata) > USE_RESOLUTION) {
            // It only guides pruning, so a read-only store does without.
            _ = fs::File::open(path).and_then(|file| file.set_modified(SystemTime::now()));
        }
        Some(payload)
    }

    /// Reading alone does not count as a use.
    pub(super) fn read(&self, key: &Key) -> Option<Vec<u8>> {
        let mut entry = fs::read(self.path(key)).ok()?;
        let (stated, payload) = entry.strip_prefix(MAGIC)?.split_at_checked(blake3::OUT_LEN)?;
        (stated == checksum(key, payload)).then(|| entry.split_off(HEADER_BYTES))
    }

    pub fn put_blob(&self, key: &Key, payload: &[u8]) -> Result<(), StoreError> {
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

    /// The stored result, or else the computed one, which is then stored. An unwritable store is reported before the
    /// work is done.
    pub fn get_or_compute<T: Serialize + DeserializeOwned, E: From<StoreError>>(
        &self,
        key: &Key,
        compute: impl FnOnce() -> Result<T, E>,
    ) -> Result<Fetched<T>, E> {
        if let Some(value) = self.get(key) {
            return Ok(Fetched { value, cached: true });
        }
        self.temporary_file(key).map_err(|cause| self.error(cause))?;
        let value = compute()?;
        self.put(key, &value)?;
        Ok(Fetched { value, cached: false })
    }

    fn bucket(&self, key: &Key) -> PathBuf {
        self.folder.join(LAYOUT).join(&key.to_string()[..2])
    }

    fn path(&self, key: &Key) -> PathBuf {
        self.bucket(key).join(&key.to_string()[2..])
    }

    fn temporary_file(&self, key: &Key) -> io::Result<NamedTempFile> {
        let bucket = self.bucket(key);
        fs::create_dir_all(&bucket)?;
        // Opened as any other file is, so that the umask decides who may share the store.
        tempfile::Builder::new().prefix(PARTIAL).make_in(bucket, |path| fs::File::create_new(path))
    }

    pub(super) fn error(&self, cause: io::Error) -> StoreError {
        StoreError::Unwritable { folder: self.folder.clone(), cause }
    }
}

/// It covers the key, so an entry copied to another name is damaged too.
fn checksum(key: &Key, payload: &[u8]) -> [u8; blake3::OUT_LEN] {
    blake3::Hasher::new().update(key.as_ref()).update(payload).finalize().into()
}
