//! Cores and their arrays.

use std::sync::Arc;

use super::{Cell, Isa, Origin, Peripherals};
use crate::fault::layout::{Events, Layout};

/// A processor. If a system's program has code, its core has `isa` and `clock_hz`.
#[derive(Clone, Debug, PartialEq)]
pub struct Core {
    pub origin: Origin,
    pub isa: Option<Arc<Isa>>,
    /// Those that it inherits may be of another ISA, and then have no effect.
    pub extensions: Vec<String>,
    pub clock_hz: Option<f64>,
    pub pipeline: Pipeline,
    /// In the order written. There is at least one, at most one register file of each kind, and at most one store queue.
    pub arrays: Vec<Array>,
    /// They do not overlap. Those that are struck are among the arrays too.
    pub memories: Vec<CoreMemory>,
    pub peripherals: Peripherals,
}

impl Core {
    pub fn has_decoder(&self) -> bool {
        self.isa.as_ref().is_some_and(|isa| isa.decoder.is_some())
    }

    pub fn array(&self, name: &str) -> Option<&Array> {
        self.arrays.iter().find(|array| array.name == name)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct CoreMemory {
    pub name: String,
    /// With `None` it is the core's only memory, and holds all of a program's pages.
    pub start: Option<u64>,
    pub bytes: u64,
    pub holds: Holds,
    pub latency: Option<Latency>,
    pub cached: bool,
    pub struck: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pipeline {
    pub order: Order,
    pub width: u32,
    pub window: u32,
    pub memory_latency: Latency,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    OutOfOrder,
    InOrder,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Latency {
    Cycles(u32),
    Seconds(f64),
}

impl Latency {
    /// The nearest whole number of cycles, and at least one.
    pub fn cycles(self, clock_hz: f64) -> u32 {
        match self {
            Self::Cycles(cycles) => cycles,
            Self::Seconds(seconds) => ((seconds * clock_hz).round() as u32).max(1),
        }
    }
}

/// Bits that an upset can strike.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub name: String,
    /// At least 1. For a cache, its data bits.
    pub bits: u64,
    pub cell: Arc<Cell>,
    pub kind: ArrayKind,
    pub layout: Layout,
}

impl Array {
    pub fn events(&self) -> Events {
        Events::new(self.layout, &self.cell.clusters)
    }

    pub fn has_clusters(&self) -> bool {
        self.events().has_clusters()
    }

    /// Whether its bits stand for bytes of memory.
    pub fn has_addresses(&self) -> bool {
        matches!(self.kind, ArrayKind::Cache(_) | ArrayKind::StoreQueue { .. } | ArrayKind::Memory)
    }

    /// Whether what it holds may be a clean line or a translation, which can be fetched again.
    pub fn has_lines(&self) -> bool {
        matches!(self.kind, ArrayKind::Cache(_) | ArrayKind::Tags { .. } | ArrayKind::Tlb { .. })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum ArrayKind {
    /// Has no place in the machine, so it cannot be measured.
    Plain,
    /// `width` is in bits.
    Registers {
        entries: u32,
        width: u32,
    },
    /// `width` is in bits.
    StoreQueue {
        entries: u32,
        width: u32,
    },
    Cache(Cache),
    /// `width` is in bits.
    Floats {
        entries: u32,
        width: u32,
    },
    /// The program counter and the flags.
    Control,
    /// Each line of the cache `of` has a valid bit, perhaps a dirty bit, and its tag.
    Tags {
        of: String,
        has_dirty_bit: bool,
        tag_bits: u32,
    },
    /// One of the core's `memories`.
    Memory,
    /// Its sets are a power of two.
    Tlb {
        holds: Holds,
        entries: u32,
        ways: u32,
    },
}

impl ArrayKind {
    pub const TLB_ENTRY_BITS: u64 = 60;
}

/// A cache whose size is a whole number of sets, and whose line is a power of two.
#[derive(Clone, Debug, PartialEq)]
pub struct Cache {
    /// What the pipeline reads from it. `None` for a level that only serves other caches.
    pub holds: Option<Holds>,
    pub size_bytes: u64,
    pub ways: u32,
    pub line_bytes: u32,
    pub latency: Latency,
    /// The cache that serves its misses, or `None` for main memory.
    pub next: Option<String>,
    pub replacement: Replacement,
    pub write_policy: WritePolicy,
    pub write_allocate: bool,
    /// In lines.
    pub prefetch: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holds {
    Instructions,
    Data,
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replacement {
    Lru,
    Fifo,
    Random,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WritePolicy {
    WriteBack,
    WriteThrough,
}
