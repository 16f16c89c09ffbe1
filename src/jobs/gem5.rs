//! A hardware job as a gem5 configuration script, for a second opinion on its timing.

use serde_json::{Value, json};

use super::campaign::CampaignSetup;
use crate::machine::config::{ArrayId, CacheConfig, Replacement};

const SCRIPT: &str = include_str!("gem5.py");
const EMPTY_JOB: &str = "JOB: dict[str, Any] = {}";

/// A Python literal. JSON's escapes are Python's too, so text stays text.
fn literal(value: &Value, indent: &str) -> String {
    let inner = format!("{indent}    ");
    let lines =
        |items: Vec<String>| items.iter().map(|item| format!("\n{inner}{item},")).collect::<String>() + "\n" + indent;
    match value {
        Value::Null => "None".into(),
        Value::Bool(true) => "True".into(),
        Value::Bool(false) => "False".into(),
        Value::Array(items) if !items.is_empty() => {
            format!("[{}]", lines(items.iter().map(|item| literal(item, &inner)).collect()))
        }
        Value::Object(fields) => {
            format!(
                "{{{}}}",
                lines(fields.iter().map(|(key, item)| format!("{}: {}", json!(key), literal(item, &inner))).collect())
            )
        }
        plain => plain.to_string(),
    }
}

/// The script expects `program.elf`, `stdin` and `inputs/` beside it. Firmware and programs under a kernel get none, as gem5 runs those
/// only on a whole simulated board.
pub fn script(job: &CampaignSetup, clock_hz: f64, names: &[(String, ArrayId)]) -> Option<String> {
    let (core, isa) = (&job.core, job.workload.isa);
    let cache = |(index, cache): (usize, &CacheConfig)| {
        let replacement = match cache.replacement {
            Replacement::Lru => "LRURP",
            Replacement::Fifo => "FIFORP",
            Replacement::Random => "RandomRP",
        };
        let mut cache_json = json!({
            "name": names.iter().find(|(_, id)| *id == ArrayId::Cache(index)).map(|(name, _)| name),
            "bytes": cache.bytes, "ways": cache.ways, "line": cache.line, "latency": cache.latency.max(1),
            "replacement": replacement, "write_back": cache.write_back, "write_allocate": cache.write_allocate,
            "next": cache.next,
        });
        if cache.prefetch > 0 {
            cache_json["prefetch"] = json!(cache.prefetch);
        }
        cache_json
    };
    let description = json!({
        "isa": isa.name(), "family": isa.facts().gem5_family, "clock_hz": clock_hz.round() as u64,
        "out_of_order": core.out_of_order,
        "width": core.width, "window": core.window, "registers": core.registers.count, "store_queue": core.store_queue.count,
        "memory_latency_ps": (f64::from(core.memories.first().map_or(core.memory_latency, |it| it.latency)) * 1e12 / clock_hz).round() as u64,
        "caches": Vec::from_iter(core.caches.iter().enumerate().map(cache)),
        "instruction_cache": core.instruction_cache, "data_cache": core.data_cache, "args": job.workload.args,
        "env": job.workload.process.env,
    });
    let filled = EMPTY_JOB.replace("{}", &literal(&description, ""));
    (job.workload.firmware.is_none() && job.workload.kernel.is_none()).then(|| SCRIPT.replacen(EMPTY_JOB, &filled, 1))
}
