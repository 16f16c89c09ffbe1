//! The files that jobs read.

use std::io;
use std::path::Path;

const LARGEST_FILE: u64 = 256 << 20;

/// Reads an input of a job. A device or a pipe is refused: it might never end, and cannot be read twice.
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    if metadata.len() > LARGEST_FILE {
        return Err(io::Error::other(format!("it is larger than the limit of {} MiB", LARGEST_FILE >> 20)));
    }
    std::fs::read(path)
}
