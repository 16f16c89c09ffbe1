//! A campaign that an earlier release stored.

use std::fs;

use super::Replay;
use crate::inject::Outcome;
use crate::jobs::campaign::CampaignJob;
use crate::jobs::{Job, Store};

const CAMPAIGN: &str = r#"{
    "workload": { "isa": "Armv7", "binary": [1, 2], "args": ["-v"], "stdin": [3], "inputs": { "in": [4] } },
    "core": {
        "out_of_order": true, "width": 2, "window": 32, "memory_latency": 12, "data_cache": 0,
        "registers": { "count": 32, "bits": 32 }, "store_queue": { "count": 16, "bits": 64 },
        "caches": [{
            "bytes": 1024, "ways": 2, "line": 32, "latency": 2,
            "replacement": "Lru", "write_back": true, "write_allocate": true
        }]
    },
    "arrays": [{ "Cache": 0 }],
    "sampling": { "margin": 0.05, "confidence": 0.99, "seed": 1 },
    "criteria": { "observed": ["f"], "tolerance": { "relative": 0.0, "absolute": 0.5 } }
}"#;

/// The path, the checksum and the payload of each entry of that campaign, in format 1.
const ENTRIES: [(&str, &str, &str); 2] = [
    (
        "v1/50/103000984586b3e896395a1e2c1855f0b9ffd6b0a5d47e3ba20e9e49dca020",
        "0f350411b6d33b96538a481cbbd75e91a2ff331c5bdfabc1cdaf7d2812faba7b",
        r#"{"instructions":900,"exit":0,"cycles":1200,"misses":[7],"missing_files":[],"profile":{"f":1.0},
"stdout":[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0],"untyped":[]}"#,
    ),
    (
        "v1/76/e1b2e3c60f99080ee3ebca853fb5e7ea78ee45d1cb3d4c0a7ac64bb0531508",
        "d2c7f0e2b6c9ef29ea575007fa14d1a6f3e244c2768120576422047cd6476c5e",
        r#"{"array":{"Cache":0},"live":0.25,"records":[{"bit":5,"cycle":60,"address":4096,"moved_to":"Memory",
"landing":{"from":{"Array":"Registers"},"instruction":70,"pc":32768,"function":"f","model":"Wdo"},
"outcome":"Sdc","wrong_points":1}],"capped":false}"#,
    ),
];

/// The paths pin the job's keys. Users' stores hold such entries, so these may change only when the job's `VERSION` is
/// raised to correct its results. A new field needs a default, which is left out of the key.
#[test]
fn a_campaign_stored_in_format_1_is_found_and_read() {
    let folder = tempfile::tempdir().unwrap();
    for (path, checksum, payload) in ENTRIES {
        let (path, checksum) = (folder.path().join(path), blake3::Hash::from_hex(checksum).unwrap());
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, [&b"syra result 1\n"[..], checksum.as_bytes(), payload.as_bytes()].concat()).unwrap();
    }
    let job: CampaignJob<Replay> = serde_json::from_str(CAMPAIGN).unwrap();
    let found =
        job.load(job.key().unwrap(), &Store::at(folder.path())).expect("the keys and the layout are those of format 1");
    let (sample, record) = (&found.arrays[0], &found.arrays[0].records[0]);
    assert_eq!((found.summary.cycles, sample.live, record.outcome), (Some(1200), 0.25, Outcome::Sdc));
    assert_eq!((record.address, record.landing.as_ref().map(|it| it.pc)), (Some(4096), Some(32768)));
}
