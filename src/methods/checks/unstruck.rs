//! What holds a program's state and is no array of its core.

use crate::inject::{FaultFree, Monitor};
use crate::jobs::campaign::CampaignSetup;
use crate::jobs::run::SimulationError;
use crate::lower::{NotStruck, array_ids};
use crate::machine::config::{ArrayId, CoreConfig, Entries, Holds, MemoryConfig, TagFormat};
use crate::methods::replay::engine::Survey;
use crate::model::{ArrayKind, System};

/// Enough for all the pages that a program can use.
const ALL_MEMORY: u64 = crate::machine::memory::MEMORY_LIMIT * 4;
/// Physical addresses are taken to have no more bits than this.
const MOST_ADDRESS_BITS: u32 = 48;

/// Following tags doubles the cost, so in a longer run all that the program's memory could fill are taken to be live.
const LONGEST_WITH_TAGS: u64 = 2_000_000;

/// The core with every array that it could have, as far as the program can write to it.
fn whole_core(setup: &CampaignSetup) -> CoreConfig {
    let (mut core, isa) = (setup.core.clone(), setup.workload.isa);
    // So many that renaming never waits, and the timing stays as it is.
    let slots = isa.facts().float_slots.last().map(|&slots| slots as u32 + core.window.min(256));
    core.floats = core.floats.or(slots.map(|count| Entries { count, bits: 64 }));
    for cache in &mut core.caches {
        let tag_bits = isa.word().bits().min(MOST_ADDRESS_BITS) - (cache.bytes / u64::from(cache.ways)).ilog2();
        cache.tags.get_or_insert(TagFormat { has_dirty_bit: cache.write_back, tag_bits });
    }
    let memory =
        |start, bytes| MemoryConfig { start, bytes, latency: setup.core.memory_latency, cached: true, struck: true };
    let Some(firmware) = &setup.workload.firmware else {
        core.memories.iter_mut().for_each(|it| it.struck = true);
        core.memories.extend(core.memories.is_empty().then(|| memory(None, ALL_MEMORY)));
        return core;
    };
    for region in firmware.memory.iter().filter(|region| region.holds != Holds::Instructions).map(|it| &it.addresses) {
        let overlaps = |it: &&mut MemoryConfig| it.addresses().start < region.end && region.start < it.addresses().end;
        if core.memories.iter_mut().filter(overlaps).map(|it| it.struck = true).count() == 0 {
            core.memories.push(memory(Some(region.start), region.end - region.start));
        }
    }
    core
}

/// The mean number of live bits in each array of the [`whole_core`].
pub fn live_bits(
    setup: &CampaignSetup,
    fault_free: &FaultFree,
    monitor: &dyn Monitor,
) -> Result<Vec<(ArrayId, f64)>, SimulationError> {
    let (mut core, mut bounded) = (whole_core(setup), Vec::new());
    if fault_free.instructions() - fault_free.lead_in() > LONGEST_WITH_TAGS {
        let used = fault_free.end.memory.most_resident();
        for tags in core.clone().arrays().filter(|&it| setup.core.arrays().all(|own| own != it)) {
            let ArrayId::Tags(index) = tags else { continue };
            let bits = core.bits(tags) as f64;
            let cache = &mut core.caches[index];
            bounded.push((tags, bits * (used as f64 / cache.bytes as f64).min(1.0)));
            cache.tags = None;
        }
    }
    let survey = Survey::take::<SimulationError>(fault_free, &core, monitor)?;
    let measured = core
        .arrays()
        .filter(|&it| it != ArrayId::Control)
        .map(|it| (it, survey.live_share(&core, it) * core.bits(it) as f64));
    // Every instruction needs the program counter.
    Ok(measured.chain(bounded).chain([(ArrayId::Control, setup.workload.isa.control_bits().into())]).collect())
}

fn name_of(array: ArrayId) -> &'static str {
    match array {
        ArrayId::Memory(_) => "main memory",
        ArrayId::Floats => "floating-point registers",
        ArrayId::Tags(_) => "cache tags",
        ArrayId::Control => "program counter",
        ArrayId::Registers => "register file",
        ArrayId::StoreQueue => "store queue",
        ArrayId::Cache(_) => "caches",
    }
}

/// With no `live_bits`, it lists all that the core lacks.
pub fn listed(system: &System, live_bits: Option<&[(ArrayId, f64)]>) -> Vec<NotStruck> {
    let struck = Vec::from_iter(array_ids(&system.core).into_iter().map(|(_, id)| id));
    let has_cache = system.core.arrays.iter().any(|array| matches!(array.kind, ArrayKind::Cache(_)));
    let kinds = [
        ArrayId::Memory(0),
        ArrayId::Floats,
        ArrayId::Tags(0),
        ArrayId::Control,
        ArrayId::Registers,
        ArrayId::StoreQueue,
    ];
    let entry = |name: &str| {
        let Some(all) = live_bits else {
            let is_lacking =
                struck.iter().all(|&it| name_of(it) != name) && (has_cache || name != name_of(ArrayId::Tags(0)));
            return is_lacking.then(|| NotStruck { name: name.into(), live_bits: None });
        };
        let own = all.iter().filter(|(array, _)| name_of(*array) == name && !struck.contains(array));
        let bits = own.map(|(_, bits)| bits).sum::<f64>();
        (bits > 0.0).then(|| NotStruck { name: name.into(), live_bits: Some(bits) })
    };
    kinds.into_iter().map(name_of).filter_map(entry).collect()
}
