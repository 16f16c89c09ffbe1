//! Plain descriptions of a core and of what it runs.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::chip::Board;
use super::isa::{Extensions, Isa};
use super::kernel::Kernel;

/// A program and all that it can see.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Workload {
    pub isa: Isa,
    /// An ELF file.
    pub binary: Vec<u8>,
    /// The arguments after the program's name.
    pub args: Vec<String>,
    pub stdin: Vec<u8>,
    /// The files that it may read, by the names that the model gives them.
    pub inputs: BTreeMap<String, Vec<u8>>,
    /// `None` runs it under Linux.
    pub firmware: Option<Firmware>,
    #[serde(default, skip_serializing_if = "Process::is_plain")]
    pub process: Process,
    /// For the fault-free run, if not the usual one. No result depends on it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub instruction_limit: Option<u64>,
    /// Those of the core that runs it.
    #[serde(default, skip_serializing_if = "Extensions::is_empty")]
    pub extensions: Extensions,
    /// `None` has its system calls imitated, unless it is firmware.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kernel: Option<Kernel>,
}

/// What a Linux program has besides its arguments and its files.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Process {
    /// Each as `NAME=value`.
    pub env: Vec<String>,
    /// The dynamic loader and the shared libraries, by the last part of their paths.
    pub libraries: BTreeMap<String, Vec<u8>>,
    /// Whether signal handlers run, and all calls are served. Otherwise only the basic calls are, and any other is a crash.
    pub full_system: bool,
}

impl Process {
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }
}

/// How a bare-metal program is run.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Firmware {
    pub memory: Vec<MemoryRegion>,
    pub stop: Option<Stop>,
    /// The variables that are recorded whenever it reaches its stop, and when it exits.
    pub outputs: Vec<String>,
    /// `None` if nothing about the run depends on its devices or its clock.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub board: Option<Board>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct MemoryRegion {
    pub addresses: std::ops::Range<u64>,
    pub holds: Holds,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Holds {
    /// Code and constants, which cannot be written.
    Instructions,
    Data,
    Both,
}

/// Ends a run that reaches the symbol `at` when it has passed it `after` times.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Stop {
    pub at: String,
    pub after: u64,
}

/// A core for the timed simulation. Times are in cycles.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CoreConfig {
    pub out_of_order: bool,
    /// Operations fetched, dispatched and committed in a cycle.
    pub width: u32,
    /// Operations in flight.
    pub window: u32,
    pub memory_latency: u32,
    /// The integer physical registers.
    pub registers: Entries,
    pub store_queue: Entries,
    pub caches: Vec<CacheConfig>,
    /// The cache that fetches go to, as an index into `caches`; `None` goes straight to memory.
    pub instruction_cache: Option<usize>,
    pub data_cache: Option<usize>,
    /// The floating-point and vector physical registers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub floats: Option<Entries>,
    /// The bits of the array that holds the program counter, and then the flags.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub control: Option<u32>,
    /// They do not overlap. An address in none of them has `memory_latency`, and is cached.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub memories: Vec<MemoryConfig>,
    /// Only under a kernel. At most one serves data, and at most one serves fetches.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tlbs: Vec<TlbConfig>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TlbConfig {
    pub holds: Holds,
    pub entries: u32,
    /// The sets are a power of two.
    pub ways: u32,
}

impl TlbConfig {
    /// Stands in for one that the core does not describe. It is as large as the main TLB of a Cortex-A9.
    pub const UNDECLARED: TlbConfig = TlbConfig { holds: Holds::Both, entries: 128, ways: 2 };
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct MemoryConfig {
    /// `None` holds each page that the program uses, wherever that lies.
    pub start: Option<u64>,
    pub bytes: u64,
    pub latency: u32,
    pub cached: bool,
    pub struck: bool,
}

impl MemoryConfig {
    pub fn addresses(&self) -> std::ops::Range<u64> {
        self.start.map_or(0..u64::MAX, |start| start..start + self.bytes)
    }
}

/// What a cache keeps beside each line: from the lowest bit up, a valid bit, perhaps a dirty bit, and the tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TagFormat {
    pub has_dirty_bit: bool,
    pub tag_bits: u32,
}

impl TagFormat {
    pub fn bits(self) -> u32 {
        1 + u32::from(self.has_dirty_bit) + self.tag_bits
    }
}

fn is_zero(number: &u32) -> bool {
    *number == 0
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Entries {
    pub count: u32,
    pub bits: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CacheConfig {
    pub bytes: u64,
    pub ways: u32,
    pub line: u32,
    pub latency: u32,
    pub replacement: Replacement,
    /// Otherwise it writes through.
    pub write_back: bool,
    pub write_allocate: bool,
    /// The cache that misses go to, as an index into the core's `caches`; `None` is memory.
    pub next: Option<usize>,
    /// How many of the following lines each read brings in too.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub prefetch: u32,
    /// If its tags are an array.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tags: Option<TagFormat>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Replacement {
    Lru,
    Fifo,
    Random,
}

/// An array of the core that an upset can strike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum ArrayId {
    Registers,
    StoreQueue,
    /// An index into the core's `caches`.
    Cache(usize),
    Floats,
    Control,
    /// Those of the cache with this index.
    Tags(usize),
    /// An index into the core's `memories`.
    Memory(usize),
    /// An index into the core's `tlbs`.
    Tlb(usize),
}

/// A core that cannot be simulated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct ConfigError {
    /// The array at fault; `None` is the pipeline.
    pub array: Option<ArrayId>,
    pub cause: String,
    pub fix: String,
}

pub(super) const MOST_CACHES: usize = 16;
const MOST_CACHE_BYTES: u64 = 256 << 20;
pub(super) const MOST_MEMORIES: u32 = 16;
const MOST_TLB_ENTRIES: u32 = 1024;
const MOST_PREFETCH: u32 = 16;
const MOST_ENTRIES: u32 = 4096;
const MOST_LATENCY: u32 = 100_000;

impl CacheConfig {
    pub fn sets(&self) -> u64 {
        self.bytes / u64::from(self.line) / u64::from(self.ways)
    }
}

impl CoreConfig {
    /// The caches that an access passes on its way from `first` to memory.
    pub fn path(&self, first: Option<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(first, |&index| self.caches[index].next)
    }

    /// How many of the ISA's floating-point slots of 64 bits the core has, and how many physical ones. With none to
    /// spare, they are not renamed.
    pub fn float_slots(&self, isa: Isa) -> Option<(usize, usize)> {
        let physical = (self.bits(ArrayId::Floats) / 64) as usize;
        Some((*isa.facts().float_slots.iter().rfind(|&&slots| slots <= physical)?, physical))
    }

    /// Checks everything that the timed core assumes.
    pub fn check(&self, isa: Isa) -> Result<(), ConfigError> {
        let require = |holds: bool, array: Option<ArrayId>, cause: &str, fix: String| match holds {
            true => Ok(()),
            false => Err(ConfigError { array, cause: cause.into(), fix }),
        };
        let within = |value: u32, low: u32, high: u32, array: Option<ArrayId>, field: &str| {
            let cause = format!("`{field}` is {value}, which the simulated core cannot have");
            require((low..=high).contains(&value), array, &cause, format!("give a value from {low} to {high}"))
        };
        within(self.width, 1, 16, None, "width")?;
        within(self.window, 1, MOST_ENTRIES, None, "window")?;
        within(self.memory_latency, 0, MOST_LATENCY, None, "memory_latency")?;

        let (registers, queue) = (Some(ArrayId::Registers), Some(ArrayId::StoreQueue));
        let fewest = isa.integer_registers() as u32 + u32::from(self.out_of_order);
        within(self.registers.count, fewest, MOST_ENTRIES, registers, "entries")?;
        within(self.registers.bits, isa.word().bits(), 512, registers, "width")?;
        within(self.store_queue.count, 1, MOST_ENTRIES, queue, "entries")?;
        within(self.store_queue.bits, 8, 512, queue, "width")?;
        let whole_bytes = self.store_queue.bits.is_multiple_of(8);
        require(whole_bytes, queue, "a store queue's entries hold whole bytes", "give a multiple of 8 bit".into())?;

        if let Some(Entries { count, bits }) = self.floats {
            let (array, fewest) = (Some(ArrayId::Floats), isa.facts().float_slots.first());
            require(
                fewest.is_some(),
                array,
                &format!("{} has no floating-point registers", isa.name()),
                "remove it".into(),
            )?;
            within(count, 1, MOST_ENTRIES, array, "entries")?;
            let is_whole = [32, 64, 128, 256, 512].contains(&bits) && (count * bits).is_multiple_of(64);
            let fix = "give a `width` of 64 bit or 128 bit, or an even number of `entries` of 32 bit".into();
            require(is_whole, array, "floating-point registers are simulated in pieces of 64 bits", fix)?;
            let needed = (64 * *fewest.unwrap_or(&0) as u32).div_ceil(bits);
            let cause = format!("it is too small for the floating-point registers of {}", isa.name());
            require(self.float_slots(isa).is_some(), array, &cause, format!("give it {needed} `entries` or more"))?;
        }
        let cause = format!("the program counter and flags of {} take {} bits", isa.name(), isa.control_bits());
        let holds_control = self.control.is_none_or(|bits| bits >= isa.control_bits());
        require(
            holds_control,
            Some(ArrayId::Control),
            &cause,
            format!("write `entries = 1, width = {} bit`", isa.control_bits()),
        )?;
        within(self.control.unwrap_or(0), 0, MOST_ENTRIES, Some(ArrayId::Control), "entries × width")?;
        within(self.memories.len() as u32, 0, MOST_MEMORIES, None, "the number of memories")?;
        for (index, memory) in self.memories.iter().enumerate() {
            within(memory.latency, 0, MOST_LATENCY, Some(ArrayId::Memory(index)), "latency")?;
        }

        for (index, tlb) in self.tlbs.iter().enumerate() {
            within(tlb.entries, 2, MOST_TLB_ENTRIES, Some(ArrayId::Tlb(index)), "entries")?;
        }

        within(self.caches.len() as u32, 0, MOST_CACHES as u32, None, "the number of caches")?;
        let exists = |link: Option<usize>| link.is_none_or(|index| index < self.caches.len());
        let mut links = self.caches.iter().map(|cache| cache.next).chain([self.instruction_cache, self.data_cache]);
        require(links.all(exists), None, "a cache is named and not described", "describe it".into())?;
        for (index, cache) in self.caches.iter().enumerate() {
            let array = Some(ArrayId::Cache(index));
            within(cache.line, 16, 4096, array, "line")?;
            within(cache.ways, 1, MOST_ENTRIES, array, "ways")?;
            within(cache.latency, 0, MOST_LATENCY, array, "latency")?;
            require(cache.line.is_power_of_two(), array, "its line is no power of two", "use 32 B or 64 B".into())?;
            let set = u64::from(cache.line * cache.ways);
            let fits = cache.bytes > 0 && cache.bytes.is_multiple_of(set);
            require(fits, array, "its size does not fit its ways and line", format!("give a multiple of {set} B"))?;
            let fix = format!("give at most {} MiB, or declare its `upset`", MOST_CACHE_BYTES >> 20);
            require(cache.bytes <= MOST_CACHE_BYTES, array, "the cache is too large to simulate", fix)?;
            // A line's successors then lie in other sets, and cannot evict it.
            within(cache.prefetch, 0, MOST_PREFETCH.min(cache.sets() as u32 - 1), array, "prefetch")?;
            let ends = self.path(Some(index)).nth(MOST_CACHES).is_none();
            require(ends, array, "its `next` leads back to itself", "end the chain at the last level".into())?;
            let nests = cache.next.is_none_or(|next| self.caches[next].line >= cache.line);
            require(nests, array, "its line is longer than the next level's", "make the lines equal".into())?;
        }
        Ok(())
    }
}
