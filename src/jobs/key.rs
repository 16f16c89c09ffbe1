//! Names for results, made by hashing everything that a result depends on.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Key([u8; 32]);

impl Key {
    /// Starts a key. Raise `version` whenever this kind of job changes its results or their layout. syra's own version
    /// stays out: stores outlive releases, and keys seed the samples.
    pub fn builder(kind: &str, version: u32) -> KeyBuilder {
        KeyBuilder(blake3::Hasher::new()).bytes(kind).bytes(version.to_le_bytes())
    }

    pub fn parse(hex: &str) -> Option<Key> {
        blake3::Hash::from_hex(hex).ok().map(|hash| Key(hash.into()))
    }

    /// The key of one part of this job, such as a shard.
    pub fn part(&self, name: &str, index: u64) -> Key {
        KeyBuilder(blake3::Hasher::new()).bytes(self).bytes(name).bytes(index.to_le_bytes()).finish()
    }
}

impl AsRef<[u8]> for Key {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&blake3::Hash::from_bytes(self.0).to_hex())
    }
}

#[derive(Clone)]
#[must_use]
pub struct KeyBuilder(blake3::Hasher);

impl KeyBuilder {
    /// Adds a file's content, or any other text or bytes.
    pub fn bytes(mut self, bytes: impl AsRef<[u8]>) -> Self {
        let bytes = bytes.as_ref();
        // The length keeps ("ab", "c") apart from ("a", "bc").
        self.0.update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
        self
    }

    /// Adds a value whose maps, if it has any, are ordered and have text or numbers as keys.
    pub fn value(self, value: &impl Serialize) -> Self {
        self.bytes(serde_json::to_vec(value).expect("jobs are plain values"))
    }

    pub fn finish(&self) -> Key {
        Key(self.0.finalize().into())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_ingredient_and_boundary_changes_the_key() {
        let key = |kind, version, a: &str, b: &str| Key::builder(kind, version).bytes(a).bytes(b).finish();
        let base = key("run", 1, "ab", "c");
        assert_eq!(base, key("run", 1, "ab", "c"));
        let others = [key("run", 1, "a", "bc"), key("run", 2, "ab", "c"), key("build", 1, "ab", "c")];
        let parts = [base.part("shard", 0), base.part("shard", 1), base.part("log", 0)];
        assert_eq!(others.into_iter().chain(parts).chain([base]).collect::<BTreeSet<_>>().len(), 7);
    }
}
