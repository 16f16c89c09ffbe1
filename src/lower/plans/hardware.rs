//! A core, in the machine's terms.

use super::firmware::holding as held;
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{Place, Problem};
use crate::machine::config::{
    ArrayId, CacheConfig, ConfigError, CoreConfig, Entries, MemoryConfig, Replacement, TagFormat, TlbConfig,
};
use crate::machine::isa::Isa;
use crate::machine::mmu::Translation;
use crate::model::{self, ArrayKind, Core, Holds, Order, WritePolicy};

/// Stand in for a register file or a store queue that the core does not describe. No upset strikes them.
const DEFAULT_REGISTERS: u32 = 128;
const DEFAULT_STORE_QUEUE: Entries = Entries { count: 16, bits: 64 };

const _: () = assert!(ArrayKind::TLB_ENTRY_BITS == Translation::BITS as u64);

fn caches(core: &Core) -> impl Iterator<Item = (&String, &model::Cache)> {
    core.arrays
        .iter()
        .filter_map(|it| if let ArrayKind::Cache(cache) = &it.kind { Some((&it.name, cache)) } else { None })
}

/// The name of each array that has a place in the simulated core.
pub fn array_ids(core: &Core) -> Vec<(String, ArrayId)> {
    let cache = |name: &String| caches(core).position(|(other, _)| other == name);
    let id = |array: &model::Array| match &array.kind {
        ArrayKind::Plain => None,
        ArrayKind::Registers { .. } => Some(ArrayId::Registers),
        ArrayKind::StoreQueue { .. } => Some(ArrayId::StoreQueue),
        ArrayKind::Cache(_) => cache(&array.name).map(ArrayId::Cache),
        ArrayKind::Floats { .. } => Some(ArrayId::Floats),
        ArrayKind::Control => Some(ArrayId::Control),
        ArrayKind::Tags { of, .. } => cache(of).map(ArrayId::Tags),
        ArrayKind::Memory => core.memories.iter().position(|memory| memory.name == array.name).map(ArrayId::Memory),
        ArrayKind::Tlb { .. } => {
            let mut tlbs = core.arrays.iter().filter(|it| matches!(it.kind, ArrayKind::Tlb { .. }));
            tlbs.position(|tlb| tlb.name == array.name).map(ArrayId::Tlb)
        }
    };
    core.arrays.iter().filter_map(|array| Some((array.name.clone(), id(array)?))).collect()
}

/// The name of any part of the simulated core, struck or not.
fn name_of(core: &Core, array: ArrayId) -> Option<String> {
    match array {
        ArrayId::Memory(index) => Some(core.memories[index].name.clone()),
        _ => array_ids(core).into_iter().find(|(_, id)| *id == array).map(|(name, _)| name),
    }
}

pub fn replacement(declared: model::Replacement) -> Replacement {
    match declared {
        model::Replacement::Lru => Replacement::Lru,
        model::Replacement::Fifo => Replacement::Fifo,
        model::Replacement::Random => Replacement::Random,
    }
}

pub fn core_config(core: &Core, isa: Isa, clock_hz: f64) -> CoreConfig {
    let caches = Vec::from_iter(caches(core));
    let holding = |what| caches.iter().position(|(_, cache)| [Some(what), Some(Holds::Both)].contains(&cache.holds));
    let configure = |(_, cache): &(_, &model::Cache)| CacheConfig {
        bytes: cache.size_bytes,
        ways: cache.ways,
        line: cache.line_bytes,
        latency: cache.latency.cycles(clock_hz),
        replacement: replacement(cache.replacement),
        write_back: cache.write_policy == WritePolicy::WriteBack,
        write_allocate: cache.write_allocate,
        next: caches.iter().position(|(name, _)| Some(*name) == cache.next.as_ref()),
        prefetch: cache.prefetch,
        tags: None,
    };
    let memory = |memory: &model::CoreMemory| MemoryConfig {
        start: memory.start,
        bytes: memory.bytes,
        latency: memory.latency.unwrap_or(core.pipeline.memory_latency).cycles(clock_hz),
        cached: memory.cached,
        struck: memory.struck,
    };
    let mut config = CoreConfig {
        out_of_order: core.pipeline.order == Order::OutOfOrder,
        width: core.pipeline.width,
        window: core.pipeline.window,
        memory_latency: core.pipeline.memory_latency.cycles(clock_hz),
        registers: Entries { count: DEFAULT_REGISTERS, bits: isa.word().bits() },
        store_queue: DEFAULT_STORE_QUEUE,
        caches: caches.iter().map(configure).collect(),
        instruction_cache: holding(Holds::Instructions),
        data_cache: holding(Holds::Data),
        floats: None,
        control: None,
        memories: core.memories.iter().map(memory).collect(),
        tlbs: Vec::new(),
    };
    for array in &core.arrays {
        match array.kind {
            ArrayKind::Plain | ArrayKind::Cache(_) | ArrayKind::Memory => {}
            ArrayKind::Registers { entries, width } => config.registers = Entries { count: entries, bits: width },
            ArrayKind::StoreQueue { entries, width } => config.store_queue = Entries { count: entries, bits: width },
            ArrayKind::Floats { entries, width } => config.floats = Some(Entries { count: entries, bits: width }),
            ArrayKind::Tlb { holds, entries, ways } => {
                config.tlbs.push(TlbConfig { holds: held(holds), entries, ways })
            }
            ArrayKind::Control => config.control = Some(array.bits.try_into().unwrap_or(u32::MAX)),
            ArrayKind::Tags { ref of, has_dirty_bit, tag_bits } => {
                let own = config.caches.iter_mut().zip(&caches).filter(|(_, (name, _))| *name == of);
                own.for_each(|(cache, _)| cache.tags = Some(TagFormat { has_dirty_bit, tag_bits }));
            }
        }
    }
    config
}

/// Says which part of the core cannot be simulated, and why.
pub fn explain_core(core: &Core, error: ConfigError) -> Problem {
    let array = error.array.and_then(|array| name_of(core, array));
    let cause = format!("`{}` cannot be simulated: {}", array.as_ref().unwrap_or(&core.origin.name), error.cause);
    let place = Place::new(&core.origin, &[array.as_deref().unwrap_or("pipeline")]);
    Diagnostic::new(Code::UnsupportedCore, cause, error.fix).at(place).into()
}
