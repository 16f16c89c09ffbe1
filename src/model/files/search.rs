//! Finding files in a project's folders.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

/// The files under a folder, nearest first, among the first `most` entries. It passes over hidden entries, links to
/// folders, and the folders of build tools.
pub fn files_in(folder: &Path, mut most: usize) -> Vec<PathBuf> {
    let (mut folders, mut files) = (VecDeque::from([folder.to_owned()]), Vec::new());
    while let Some(folder) = folders.pop_front().filter(|_| most > 0) {
        let mut entries: Vec<_> = std::fs::read_dir(folder).into_iter().flatten().flatten().take(most).collect();
        most -= entries.len();
        entries.sort_by_key(|entry| entry.file_name());
        for entry in entries {
            let name = entry.file_name();
            match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                _ if name.as_encoded_bytes().starts_with(b".") => {}
                true if name == "target" || name == "node_modules" => {}
                true => folders.push_back(entry.path()),
                false => files.push(entry.path()),
            }
        }
    }
    files
}

/// Those of [`files_in`] that are models.
pub fn models_in(folder: &Path, most: usize) -> Vec<PathBuf> {
    let mut files = files_in(folder, most);
    files.retain(|path| path.extension().is_some_and(|extension| extension == "syra"));
    files
}
