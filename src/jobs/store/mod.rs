//! A folder of results by key, which any number of processes and machines may share.
//!
//! An entry is the file `v1/<2 hex digits>/<62 hex digits>`. It holds `MAGIC`, a BLAKE3 checksum of the key and the
//! payload, and the payload. It is written under a temporary name and renamed, so readers see all of it or nothing.
//! Nothing is locked: two writers of one key write the same result. Nothing is synced either: an entry torn by a
//! power cut fails its checksum and is computed again.

mod entries;
#[cfg(test)]
mod tests;
mod upkeep;

pub(super) use entries::ROUNDS;
pub use entries::{Store, StoreError};
pub use upkeep::{Amount, Contents, Limits};
