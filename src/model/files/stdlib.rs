//! The standard library, which is part of the binary.

use std::path::{Path, PathBuf};

/// The folder that its files appear to be in. It is relative, so no file on a disk has a path inside it.
const FOLDER: &str = "<std>";

/// The file whose ISAs every model sees.
pub const ISAS: &str = "isas.syra";

macro_rules! embedded {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../../stdlib/", $name)))),*] };
}

/// Each file's name and text. `NAME.syra` is the module `std.NAME`.
pub const FILES: &[(&str, &str)] = embedded![
    "cells.syra",
    "clusters.syra",
    "cores.syra",
    "environments.syra",
    "isas.syra",
    "illustrative.pm",
    "illustrative_finfet.pm",
    "illustrative_finfet.va",
    "protections.syra",
    "technologies.syra"
];

/// Each module's name, without `std.`, and its path.
pub fn modules() -> impl Iterator<Item = (&'static str, PathBuf)> + Clone {
    FILES.iter().filter_map(|(file, _)| Some((file.strip_suffix(".syra")?, path(file))))
}

pub fn path(file: &str) -> PathBuf {
    Path::new(FOLDER).join(file)
}

/// The text at a path, if that is inside the standard library.
pub fn text(path: &Path) -> Option<&'static str> {
    let name = path.strip_prefix(FOLDER).ok()?;
    FILES.iter().find(|(file, _)| Path::new(file) == name).map(|(_, text)| *text)
}

pub fn contains(path: &Path) -> bool {
    path.starts_with(FOLDER)
}
