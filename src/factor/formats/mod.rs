//! The files that other tools keep networks in.

mod bif;
mod evidence;
mod export;
mod read;
#[cfg(test)]
mod tests;
mod tokens;
mod uai;

pub use evidence::read_evidence;
pub use export::FORMATS;
use read::Budget;
pub use read::{read_network, read_text, unnormalised_row};

const MOST_BYTES: u64 = 512 << 20;
/// Of all the tables and states of one network.
const MOST_ENTRIES: usize = 1 << 27;
const MOST_STATES: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct FormatError {
    pub line: Option<usize>,
    pub cause: String,
    pub fix: String,
}
