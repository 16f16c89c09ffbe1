//! What to build, and with which compiler.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{BuildError, Language, Toolchain};
use crate::machine::isa::Isa;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BuildJob {
    pub isa: Isa,
    /// Whether it takes the compiler for programs with no operating system.
    pub bare_metal: bool,
    /// Where the compiler runs. Relative paths in `sources` and `flags` start here.
    pub folder: PathBuf,
    pub sources: Vec<PathBuf>,
    pub flags: Vec<String>,
    /// Makes the sources' IR for the host instead of a program: the modules' texts, joined by zero bytes.
    pub as_ir: bool,
    /// Whether clang compiles for the core, and not gcc.
    #[serde(default)]
    pub clang: bool,
}

impl BuildJob {
    pub(super) fn toolchain(&self) -> Result<Toolchain, BuildError> {
        if self.as_ir {
            return Toolchain::clang();
        }
        if self.bare_metal {
            return Toolchain::for_bare_metal(self.isa);
        }
        let any_cpp = self.sources.iter().any(|source| Language::of(source) == Some(Language::Cpp));
        Toolchain::find(self.isa, if any_cpp { Language::Cpp } else { Language::C })
    }
}

/// A path that no tool takes for an option.
pub(super) fn as_argument(path: &Path) -> PathBuf {
    let like_an_option = matches!(path.as_os_str().as_encoded_bytes(), [b'-' | b'@', ..]);
    if like_an_option { Path::new(".").join(path) } else { path.to_owned() }
}
