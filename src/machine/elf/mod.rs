//! Loading an ELF file.

mod dynamic;
mod file;
mod firmware;
mod outline;
mod process;
mod reset;
mod symbols;

pub use dynamic::{Needs, file_name, load_bias, loader_failure, with_libraries};
pub use file::{parse, parse_at};
pub use outline::{ElfOutline, memory_for};
pub use symbols::{Symbol, SymbolKind, Symbols, source_name};

use super::config::Workload;
use super::guest::Image;
use super::isa::Isa;
use super::trap::Trap;

/// A file that cannot be run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct LoadError {
    pub cause: String,
    pub fix: String,
    /// If the kernel is at fault: the field of `kernel` that it is about, and the end of the console's log.
    pub kernel: Option<(&'static str, String)>,
}

impl LoadError {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> LoadError {
        LoadError { cause: cause.into(), fix: fix.into(), kernel: None }
    }
}

impl From<Trap> for LoadError {
    fn from(_: Trap) -> LoadError {
        LoadError::new("the program and its arguments do not fit in the simulated memory", "make them smaller")
    }
}

pub fn load(workload: &Workload) -> Result<Image, LoadError> {
    let executable = file::parse(workload.isa, &workload.binary)?;
    let mut image = match &workload.firmware {
        _ if let Some(kernel) = &workload.kernel => super::kernel::start(workload, kernel),
        Some(_) if executable.interpreter.is_some() => Err(LoadError::new(
            "the program is linked dynamically, which firmware cannot be",
            "link it with `-static`, or run it under Linux by declaring no `memory` map",
        )),
        Some(firmware) => firmware::start(workload, firmware, executable),
        None => process::start(workload, executable),
    }?;
    image.instruction_limit = workload.instruction_limit;
    image.extensions = workload.extensions;
    Ok(image)
}

/// Whether firmware's code may depend on exceptions or timers.
pub fn uses_exceptions(isa: Isa, binary: &[u8]) -> bool {
    let (Some(bare), Ok(file)) = (&isa.facts().bare_metal, file::parse(isa, binary)) else { return false };
    file.segments.iter().any(|segment| (bare.uses_exceptions)(segment.bytes))
}
