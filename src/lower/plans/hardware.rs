//! A core, in the machine's terms.

use crate::machine::config::{ArrayId, CacheConfig, CoreConfig, Entries, Replacement};
use crate::machine::isa::Isa;
use crate::model::{self, ArrayKind, Core, Holds, Order, WritePolicy};

/// Stand in for a register file or a store queue that the core does not describe. No upset strikes them.
const DEFAULT_REGISTERS: u32 = 128;
const DEFAULT_STORE_QUEUE: Entries = Entries { count: 16, bits: 64 };

pub fn array_ids(core: &Core) -> Vec<(String, ArrayId)> {
    let mut caches = 0..;
    let id = |array: &model::Array| match array.kind {
        ArrayKind::Plain => None,
        ArrayKind::Registers { .. } => Some((array.name.clone(), ArrayId::Registers)),
        ArrayKind::StoreQueue { .. } => Some((array.name.clone(), ArrayId::StoreQueue)),
        ArrayKind::Cache(_) => Some((array.name.clone(), ArrayId::Cache(caches.next()?))),
    };
    core.arrays.iter().filter_map(id).collect()
}

pub fn replacement(declared: model::Replacement) -> Replacement {
    match declared {
        model::Replacement::Lru => Replacement::Lru,
        model::Replacement::Fifo => Replacement::Fifo,
        model::Replacement::Random => Replacement::Random,
    }
}

pub(super) fn core_config(core: &Core, isa: Isa, clock_hz: f64) -> CoreConfig {
    let mut registers = Entries { count: DEFAULT_REGISTERS, bits: isa.word().bits() };
    let (mut store_queue, mut caches) = (DEFAULT_STORE_QUEUE, Vec::new());
    for array in &core.arrays {
        match &array.kind {
            ArrayKind::Plain => {}
            &ArrayKind::Registers { entries, width } => registers = Entries { count: entries, bits: width },
            &ArrayKind::StoreQueue { entries, width } => store_queue = Entries { count: entries, bits: width },
            ArrayKind::Cache(cache) => caches.push((&array.name, cache)),
        }
    }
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
    };
    CoreConfig {
        out_of_order: core.pipeline.order == Order::OutOfOrder,
        width: core.pipeline.width,
        window: core.pipeline.window,
        memory_latency: core.pipeline.memory_latency.cycles(clock_hz),
        registers,
        store_queue,
        caches: caches.iter().map(configure).collect(),
        instruction_cache: holding(Holds::Instructions),
        data_cache: holding(Holds::Data),
    }
}
