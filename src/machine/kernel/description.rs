//! The plain description of a kernel, and of what it is given.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::boot::Booted;
use crate::machine::config::TlbConfig;
use crate::machine::isa::{Extensions, Isa};

pub const FETCH_ADVICE: &str =
    "`scripts/fetch-kernel.sh` fetches Debian's kernel, and `syra doctor --kernel-script` prints that script";

/// All that a boot depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BootSetup {
    pub isa: Isa,
    pub extensions: Extensions,
    pub image: Arc<[u8]>,
    pub memory_bytes: u64,
    /// What the model adds to ours.
    pub command_line: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Kernel {
    pub setup: BootSetup,
    /// A System.map or a vmlinux.
    pub symbols: Option<Arc<[u8]>>,
    /// By their paths from the root.
    pub root: Arc<BTreeMap<String, RootEntry>>,
    /// Those of the core.
    pub tlbs: Vec<TlbConfig>,
    pub clock_hz: u64,
    /// See [`crate::machine::chip::Board::pace`].
    pub pace: u64,
    #[serde(skip)]
    pub booted: KnownBoot,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum RootEntry {
    Folder,
    File(Vec<u8>),
    Link(String),
}

/// The boot, once someone has it. It follows from the setup, so it tells no two kernels apart.
#[derive(Clone, Debug, Default)]
pub struct KnownBoot(pub Arc<OnceLock<Arc<Booted>>>);

impl PartialEq for KnownBoot {
    fn eq(&self, _: &KnownBoot) -> bool {
        true
    }
}

impl Eq for KnownBoot {}

impl Hash for KnownBoot {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}
