//! Finding outside programs.

use std::path::PathBuf;

/// The first of the programs that is on the PATH.
pub fn on_path(names: impl IntoIterator<Item = impl AsRef<str>>) -> Option<PathBuf> {
    let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    let names = names.into_iter().map(|name| format!("{}{}", name.as_ref(), std::env::consts::EXE_SUFFIX));
    let mut paths = names.flat_map(|name| folders.iter().map(move |folder| folder.join(&name)));
    paths.find(|path| path.is_file()).and_then(|path| std::path::absolute(path).ok())
}

/// The program that an environment variable names, by its path or its name. The error is that value, if there is no such
/// program. `None` if the variable is not set.
pub fn named_by(variable: &str) -> Option<Result<PathBuf, String>> {
    let value = std::env::var(variable).ok().filter(|value| !value.is_empty())?;
    let found = match value.contains(std::path::is_separator) {
        true => std::path::absolute(&value).ok().filter(|path| path.is_file()),
        false => on_path([&value]),
    };
    Some(found.ok_or(value))
}

/// A file that `scripts/finfet-tools.sh` has installed.
pub fn installed(name: &str) -> Option<PathBuf> {
    Some(dirs::data_dir()?.join("syra/tools").join(name)).filter(|path| path.is_file())
}
