//! What the cache emulator needs of a system. None of it depends on a front end.

use std::collections::BTreeMap;

use super::engine::{Change, EmulatedCache, Encoded, Encodings, Geometry};
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{BitFlips, Place, Problem, core_config, flips, replacement};
use crate::machine::isa::Isa;
use crate::methods::mutants::HostBuild;
use crate::model::{self, Array, ArrayKind, Holds, System, WritePolicy};

/// The host's vectors and long loop bodies are no part of the core's code.
const SCALAR_CODE: [&str; 3] = ["-fno-vectorize", "-fno-slp-vectorize", "-fno-unroll-loops"];

pub struct EmulationPlan {
    pub build: HostBuild,
    /// The first-level caches, by name.
    pub caches: Vec<(String, EmulatedCache)>,
}

impl EmulationPlan {
    /// For these first-level caches.
    pub fn of(system: &System, arrays: Vec<&Array>) -> Result<Self, Problem> {
        let place = Place::new(&system.origin, &["campaign", "method"]);
        let build = HostBuild::of(system, "the cache emulator", "method = replay", &SCALAR_CODE, place)?;
        let mut caches = Vec::new();
        for array in arrays {
            let ArrayKind::Cache(cache) = &array.kind else { continue };
            let Some(holds) = cache.holds else { continue };
            let emulated = EmulatedCache {
                bytes: cache.size_bytes,
                replacement: replacement(cache.replacement),
                write_back: cache.write_policy == WritePolicy::WriteBack,
                write_allocate: cache.write_allocate,
                holds_data: holds != Holds::Instructions,
                encodings: (holds != Holds::Data).then(|| encodings(system, &array.name)).transpose()?,
                geometry: (system.campaign.geometry == model::Geometry::Declared)
                    .then(|| geometry(system, &array.name)),
            };
            caches.push((array.name.clone(), emulated));
        }
        Ok(Self { build, caches })
    }
}

fn geometry(system: &System, struck: &str) -> Geometry {
    /// Of an instruction, where the ISA does not say.
    const USUAL_BYTES: u32 = 4;
    let core = &system.core;
    let clock_hz = core.clock_hz.expect("a core that runs code has a clock");
    let config = core_config(core, Isa::HOST, clock_hz);
    let caches = core.arrays.iter().filter(|array| matches!(array.kind, ArrayKind::Cache(_)));
    // The host's addresses are not the core's, so one memory serves all code, and one all data.
    let latency = |wanted| {
        let memory = core
            .memories
            .iter()
            .find(|it| it.holds == wanted)
            .or(core.memories.iter().find(|it| it.holds == Holds::Both));
        memory.and_then(|it| it.latency).unwrap_or(core.pipeline.memory_latency).cycles(clock_hz)
    };
    let sizes =
        |it: Encodings| (it.by_operation.into_iter().map(|(name, it)| (name, it.bytes)).collect(), it.any.bytes);
    Geometry {
        struck: caches.take_while(|array| array.name != struck).count(),
        first_levels: [config.instruction_cache, config.data_cache],
        memory_latencies: [Holds::Instructions, Holds::Data].map(latency),
        out_of_order: config.out_of_order,
        width: config.width,
        window: config.window,
        store_queue: config.store_queue.count,
        caches: config.caches,
        sizes: encodings(system, struck).map_or((BTreeMap::new(), USUAL_BYTES), sizes),
    }
}

fn encodings(system: &System, cache: &str) -> Result<Encodings, Problem> {
    let Some(isa) = system.core.isa.as_ref().filter(|isa| !isa.instructions.is_empty()) else {
        let cause = format!("the cache emulator cannot tell what a flipped bit in `{cache}` makes of an instruction");
        let fix = format!("add `format` and `instruction` blocks to the core's `isa`, or declare `upset {cache}`");
        return Err(Diagnostic::new(Code::CannotMeasure, cause, fix)
            .at(Place::new(&system.core.origin, &["isa"]))
            .into());
    };
    let (table, mut rows) = (flips(isa)?, BTreeMap::<_, Vec<_>>::new());
    isa.instructions.iter().zip(&table).for_each(|(it, row)| rows.entry(it.operation).or_default().push(row));
    let by_operation = rows.into_iter().map(|(operation, rows)| (operation.to_owned(), mean(&rows))).collect();
    Ok(Encodings { by_operation, any: mean(&Vec::from_iter(&table)) })
}

fn mean(rows: &[&BitFlips]) -> Encoded {
    let bits: f64 = rows.iter().map(|row| f64::from(row.bits)).sum();
    let mut changes = BTreeMap::new();
    for row in rows {
        let opcodes = row.operations().into_iter().map(|(name, share)| (Change::Opcode(name.into()), share));
        let others = [
            (Change::Nothing, row.unchanged),
            (Change::Invalid, row.invalid),
            (Change::Register, row.register),
            (Change::Immediate, row.immediate),
        ];
        for (change, share) in opcodes.chain(others) {
            *changes.entry(change).or_default() += share * f64::from(row.bits) / bits;
        }
    }
    Encoded { bytes: (bits / 8.0 / rows.len() as f64).round() as u32, changes: changes.into_iter().collect() }
}
