//! Intervals against campaigns whose true failure rates are known.

use std::path::Path;

use rand::RngExt;

use super::Solved;
use crate::inject::{FaultModel, FirstRead, Holder, Outcome, Record};
use crate::jobs::campaign::PerArray;
use crate::lower::{JobResults, Measurement};
use crate::machine::config::ArrayId;
use crate::methods::replay::Replayed;
use crate::methods::replay::engine::Sample;
use crate::model::{self, Database, Kind};
use crate::stats::stream;

const MODEL: &str = r#"cell c { ser = 1 FIT }
core k {
    isa = armv7, clock = 1 GHz, cell = c
    registers RF { entries = 32, width = 32 bit }
    store_queue SQ { entries = 16, width = 64 bit }
    cache L1 { holds = data, size = 128 B, ways = 1, line = 32 B, latency = 1 cycle }
}
program p { binary = "p" }
protection mostly { corrects = 80% }
system s {
    core = k, program = p, campaign { confidence = 90% }
    region low { array = L1, size = 512 bit }, protect low with mostly
}"#;

#[test]
fn a_systems_interval_covers_its_true_fit_as_often_as_it_says() {
    let mut db = Database::default();
    let file = db.set_text(Path::new("m.syra"), MODEL);
    let system = model::declarations(&db, file, Kind::System)[0];
    let summary = serde_json::json!({
        "instructions": 1, "exit": 0, "cycles": 1, "misses": [0], "missing_files": [], "profile": {}, "untyped": [],
        "stdout": crate::jobs::run::output_key(b""),
    });
    let arrays = [ArrayId::Registers, ArrayId::StoreQueue, ArrayId::Cache(0)];
    for rates in [[0.5, 0.3, 0.6], [0.01, 0.005, 0.02]] {
        let (truth, mut covered, mut width) = (512.0 * (rates[0] + rates[1] + 0.6 * rates[2]), 0, 0.0);
        for trial in 0..150 {
            let mut random = stream(1, "coverage", trial);
            let sample = |(array, rate): (ArrayId, f64)| {
                let landing = Some(FirstRead {
                    from: Holder::Array(array),
                    instruction: 0,
                    pc: 0,
                    function: None,
                    model: FaultModel::Wdo,
                });
                let record = |_| {
                    let (bit, outcome) = (
                        random.random_range(0..1024),
                        if random.random_bool(rate) { Outcome::Sdc } else { Outcome::Masked },
                    );
                    Record { landing: landing.clone(), outcome, ..Record::new(bit, 0) }
                };
                Sample { array, live: 0.5, records: (0..100).map(record).collect(), capped: false }
            };
            let arrays = arrays.into_iter().zip(rates).map(sample).collect();
            let campaign = PerArray { summary: serde_json::from_value(summary.clone()).unwrap(), arrays };
            let replayed = Replayed {
                campaign,
                coded: vec![Default::default(); 3],
                symbols: Default::default(),
                inlined: Default::default(),
                early: None,
                notes: Vec::new(),
                sources: Default::default(),
            };
            let measurement = Some(Measurement::new(&db, std::sync::Arc::new(replayed)));
            let results = JobResults::new(&db, vec![1_f64.to_bits(); 3], Vec::new(), measurement, None);
            let interval = Solved::new(&db, system, results).unwrap().unwrap().metrics.fit_interval;
            covered += u32::from(interval.contains(truth));
            width += (interval.high - interval.low) / 150.0;
        }
        // Adding the arrays' own intervals would make it 1.7 times as wide.
        assert!(covered >= 130 && width < 170.0, "{covered} of 150, {width} wide");
    }
}
