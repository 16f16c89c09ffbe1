//! The core with every array that it could have. One timed run on it tells the checks how much is not struck, and
//! tells the campaign where to draw its faults.

use super::engine::Survey;
use crate::inject::FaultFree;
use crate::jobs::Worker;
use crate::jobs::campaign::CampaignSetup;
use crate::jobs::run::{Remark, SimulationError};
use crate::machine::config::{ArrayId, CoreConfig, Entries, Holds, MemoryConfig, TagFormat};

/// Enough for all the pages that a program can use.
const ALL_MEMORY: u64 = crate::machine::memory::MEMORY_LIMIT * 4;
/// Physical addresses are taken to have no more bits than this.
const MOST_ADDRESS_BITS: u32 = 48;

/// Following tags doubles the cost, so in a longer run all that the program's memory could fill are taken to be live.
const LONGEST_WITH_TAGS: u64 = 2_000_000;

pub struct WholeCore {
    pub core: CoreConfig,
    /// The tags that it leaves out for their cost, each with the most bits that can be live.
    pub bounded: Vec<(ArrayId, f64)>,
}

impl WholeCore {
    pub fn of(setup: &CampaignSetup, fault_free: &FaultFree) -> Self {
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
        Self { core, bounded }
    }

    /// A store that cannot keep it only costs the run again.
    pub fn survey(&self, setup: &CampaignSetup, run: &FaultFree, worker: &Worker) -> Result<Survey, SimulationError> {
        let key = setup.check_key("whole core", false);
        if let Some(Remark { check }) = worker.store.get(&key) {
            return Ok(check);
        }
        let remark = Remark { check: Survey::take::<SimulationError>(run, &self.core, worker.monitor)? };
        _ = worker.store.put(&key, &remark);
        Ok(remark.check)
    }
}

/// It has memory as far as the program can write to it.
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
