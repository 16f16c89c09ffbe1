//! Random cores, and their samples.

use rand::seq::IndexedRandom;
use rand::{RngExt, rngs::ChaCha8Rng};

use crate::fault::codes::Damage;
use crate::fault::layout::Events;
use crate::inject::{FaultFree, Record, Sampling};
use crate::jobs::run::SimulationError;
use crate::machine::arrays::ArrayUpset;
use crate::machine::config::{ArrayId, CacheConfig, CoreConfig, Entries, Replacement};
use crate::machine::isa::Isa;
use crate::machine::tests::tools::{compile, workload};
use crate::methods::replay::engine::{Campaign, Passes, Sample, Survey};

/// Caches so small that lines move all the time.
pub fn random_core(isa: Isa, random: &mut ChaCha8Rng) -> CoreConfig {
    let mut cache = |sets: &[u64], line: u32, next: Option<usize>| {
        let ways = *[1, 2, 3, 4].choose(random).unwrap();
        CacheConfig {
            bytes: sets.choose(random).unwrap() * u64::from(ways * line),
            ways,
            line,
            latency: random.random_range(1..12),
            replacement: *[Replacement::Lru, Replacement::Fifo, Replacement::Random].choose(random).unwrap(),
            write_back: random.random_bool(0.7),
            write_allocate: random.random_bool(0.7),
            next,
            prefetch: 0,
            tags: None,
        }
    };
    let mut caches = vec![cache(&[4, 16], 32, Some(2)), cache(&[1, 8, 12], 16, Some(2)), cache(&[16, 24], 32, Some(3))];
    caches.push(cache(&[32], 64, None));
    let mut data_cache = Some(1);
    match random.random_range(0..6) {
        0 => data_cache = Some(0),
        1 => data_cache = None,
        2 => caches[0].next = None,
        3 => caches[2].next = None,
        _ => (caches[1].line, caches[1].bytes, caches[2].next) = (32, 2 * caches[1].bytes, None),
    }
    CoreConfig {
        out_of_order: random.random_bool(0.7),
        width: random.random_range(1..5),
        window: random.random_range(4..64),
        memory_latency: 40,
        registers: Entries { count: isa.integer_registers() as u32 + random.random_range(1..40), bits: 64 },
        store_queue: Entries { count: random.random_range(1..12), bits: *[16, 32, 64].choose(random).unwrap() },
        caches,
        instruction_cache: Some(0),
        data_cache,
        floats: None,
        control: None,
        memories: Vec::new(),
        tlbs: Vec::new(),
    }
}

pub fn program(isa: Isa, flags: &[&str]) -> FaultFree {
    FaultFree::run(&workload(isa, compile(isa, "tests/programs/mixed.c", flags))).unwrap()
}

pub fn samples(
    fault_free: &FaultFree,
    config: &CoreConfig,
    events: &[(ArrayId, Events)],
    margin: f64,
) -> (Survey, Vec<Sample>) {
    config.check(fault_free.image.isa).unwrap();
    let survey = Survey::take::<SimulationError>(fault_free, config, &()).unwrap();
    let sampling = Sampling { margin: Some(margin), precision: None, confidence: 0.99, seed: 1 };
    let campaign = Campaign {
        passes: Passes::new(fault_free, config, &()),
        events,
        survey: &survey,
        sampling,
        job: "test",
        store: &(),
    };
    let samples = campaign.run(&config.arrays().collect::<Vec<_>>()).unwrap();
    (survey, samples)
}

pub fn upset_of(array: ArrayId, record: &Record) -> ArrayUpset {
    ArrayUpset { array, cycle: record.cycle, damage: Damage::unchecked(record.bits().to_vec()) }
}
