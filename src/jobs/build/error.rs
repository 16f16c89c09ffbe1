//! How a build fails.

use std::path::PathBuf;

use crate::jobs::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error("the compiler `{name}` is not on the PATH")]
    NoCompiler { name: String, packages: String },
    #[error("cannot read `{}`: {cause}", path.display())]
    Unreadable { source_index: usize, path: PathBuf, cause: std::io::Error },
    #[error("`{}` does not compile", path.display())]
    Compile { source_index: usize, path: PathBuf, output: String, fix: String },
    #[error("the program does not link")]
    Link { output: String, fix: String },
    #[error("clang refuses the IR once it is instrumented")]
    Instrumented { output: String },
    #[error("cannot {action}: {cause}")]
    Host { action: String, cause: std::io::Error },
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl BuildError {
    /// For `map_err`: the host could not do this.
    pub fn host(action: &'static str) -> impl Fn(std::io::Error) -> Self {
        move |cause| Self::Host { action: action.into(), cause }
    }
}
