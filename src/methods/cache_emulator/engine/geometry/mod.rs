//! The emulator with the core's own lines, sets and latencies. Faults are spread evenly over cycles, not instructions.

mod caches;
mod code;
mod pipeline;
mod strikes;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::machine::config::CacheConfig;

pub use strikes::locate;

/// What the timing of a run depends on. Pairs are for instructions, and then for data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Geometry {
    pub caches: Vec<CacheConfig>,
    /// The cache that faults strike.
    pub struck: usize,
    pub first_levels: [Option<usize>; 2],
    pub memory_latencies: [u32; 2],
    pub out_of_order: bool,
    pub width: u32,
    pub window: u32,
    pub store_queue: u32,
    /// In bytes, by operation, and for any other.
    pub sizes: (BTreeMap<String, u32>, u32),
}
