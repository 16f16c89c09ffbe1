//! The checked model: plain values with every name resolved, in fixed units, and free of source positions.

mod devices;
mod hardware;
mod isa;
mod physics;
mod software;
mod system;
mod tasks;
pub(super) mod words;

use std::path::Path;
use std::sync::Arc;

pub use devices::*;
pub use hardware::*;
pub use isa::*;
pub use physics::*;
pub use software::*;
pub use system::*;
pub use tasks::*;
pub use words::Words;

/// What a declaration describes. Each kind has its own names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Constant,
    Technology,
    Cell,
    Environment,
    Isa,
    Core,
    Program,
    Protection,
    System,
}

/// Which declaration a value came from. [`locate`](super::locate) turns it into a position.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    pub file: Arc<Path>,
    pub kind: Kind,
    pub name: String,
}

/// A declared probability, from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Probability {
    pub value: f64,
    /// The half-width after `+-`, or 0.
    pub margin: f64,
}

impl Probability {
    pub const ZERO: Self = Self::exactly(0.0);
    pub const ONE: Self = Self::exactly(1.0);

    pub const fn exactly(value: f64) -> Self {
        Self { value, margin: 0.0 }
    }
}

/// A file that a model names. The checks never open it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FilePath {
    /// As the model writes it.
    pub written: String,
    /// The absolute path of the folder of the model file that writes it.
    pub folder: Arc<Path>,
}

impl FilePath {
    /// The absolute path.
    pub fn resolved(&self) -> std::path::PathBuf {
        self.folder.join(&self.written)
    }
}
