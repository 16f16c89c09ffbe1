//! Intervals against campaigns whose true failure rates are known.

use std::path::Path;
use std::sync::Arc;

use rand::RngExt;
use rayon::prelude::*;

use super::{Allotter, Metrics, Solved};
use crate::inject::{FaultModel, FirstRead, Holder, Outcome, Record};
use crate::jobs::campaign::PerArray;
use crate::lower::{JobResults, Measurement};
use crate::machine::config::ArrayId;
use crate::methods::replay::Replayed;
use crate::methods::replay::engine::Sample;
use crate::model::{self, Database, Db, Kind};
use crate::radiation::{BySource, Source};
use crate::stats::{Stream, stream};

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

const ARRAYS: [ArrayId; 3] = [ArrayId::Registers, ArrayId::StoreQueue, ArrayId::Cache(0)];

/// Half of each array is live, and its live faults fail at its rate.
fn sample(array: ArrayId, rate: f64, faults: u64, random: &mut Stream) -> Sample {
    let landing =
        Some(FirstRead { from: Holder::Array(array), instruction: 0, pc: 0, function: None, model: FaultModel::Wdo });
    let record = |_| {
        let (bit, outcome) =
            (random.random_range(0..1024), if random.random_bool(rate) { Outcome::Sdc } else { Outcome::Masked });
        Record { landing: landing.clone(), outcome, ..Record::new(bit, 0) }
    };
    Sample { array, live: 0.5, records: (0..faults).map(record).collect(), capped: false }
}

fn true_fit(rates: [f64; 3]) -> f64 {
    512.0 * (rates[0] + rates[1] + 0.6 * rates[2])
}

fn solved(db: &Database, arrays: Vec<Sample>, confidence: Option<f64>) -> Solved {
    let system = model::declarations(db, db.file(Path::new("m.syra")), Kind::System)[0];
    let summary = serde_json::json!({
        "instructions": 1, "exit": 0, "cycles": 1, "misses": [0], "missing_files": [], "profile": {}, "untyped": [],
        "stdout": crate::jobs::run::output_key(b""),
    });
    let replayed = Replayed {
        campaign: PerArray { summary: serde_json::from_value(summary).unwrap(), arrays },
        coded: vec![Default::default(); 3],
        symbols: Default::default(),
        inlined: Default::default(),
        early: None,
        notes: Vec::new(),
        confidence,
        sources: Default::default(),
    };
    let measurement = Some(Measurement::new(db, Arc::new(replayed)));
    let results =
        JobResults::new(db, vec![BySource::from_iter([(Source::Neutrons, 1.0)]); 3], Vec::new(), measurement, None);
    Solved::new(db, system, results).unwrap().unwrap()
}

#[test]
fn a_systems_interval_covers_its_true_fit_as_often_as_it_says() {
    let mut db = Database::default();
    db.set_text(Path::new("m.syra"), MODEL);
    for rates in [[0.5, 0.3, 0.6], [0.01, 0.005, 0.02]] {
        let (mut covered, mut width) = (0, 0.0);
        for trial in 0..150 {
            let mut random = stream(1, "coverage", trial);
            let arrays = ARRAYS.into_iter().zip(rates).map(|(array, rate)| sample(array, rate, 100, &mut random));
            let interval = solved(&db, arrays.collect(), None).metrics.fit_interval;
            covered += u32::from(interval.contains(true_fit(rates)));
            width += (interval.high - interval.low) / 150.0;
        }
        // Adding the arrays' own intervals would make it 1.7 times as wide.
        assert!(covered >= 130 && width < 170.0, "{covered} of 150, {width} wide");
    }
}

/// The figures at which a `fit_precision` at 80% confidence stops, for each seed.
fn stopped(precision: f64, entries: &str, rates: [f64; 3], seeds: u64) -> Vec<Arc<Metrics>> {
    let campaign = format!("campaign {{ confidence = 80%, fit_precision = {precision} }}, {entries}");
    let one = |seed| {
        let (mut db, mut allotter) = (Database::default(), Allotter::new(precision, 0.8, 1));
        db.set_text(Path::new("m.syra"), &MODEL.replace("campaign { confidence = 90% }", &campaign));
        loop {
            let allotment = &allotter.allotments[0];
            let arrays = ARRAYS.into_iter().zip(rates).map(|(array, rate)| {
                sample(array, rate, allotment.quota(array).trials, &mut stream(seed, format!("{array:?}"), 0))
            });
            let solved = solved(&db, arrays.collect(), Some(allotment.confidence));
            if !allotter.advance(&solved).unwrap() {
                return solved.metrics;
            }
        }
    };
    (0..seeds).into_par_iter().map(one).collect()
}

#[test]
fn stopping_at_a_fit_precision_keeps_the_stated_confidence() {
    for (precision, rates) in [(0.1, [0.5, 0.3, 0.6]), (0.2, [0.05, 0.0, 0.0]), (0.03, [0.97, 0.0, 0.0])] {
        let all = stopped(precision, "", rates, 200);
        assert!(all.iter().all(|it| it.fit_interval.margin_around(it.fit) <= precision * it.fit));
        let covered = all.iter().filter(|it| it.fit_interval.contains(true_fit(rates))).count();
        assert!(covered >= 160, "{covered} of 200 at {rates:?}");
        let mean = all.iter().map(|it| it.fit).sum::<f64>() / 200.0;
        assert!((mean / true_fit(rates) - 1.0).abs() < precision / 4.0, "the mean is {mean} at {rates:?}");
    }
}

#[test]
fn going_on_while_a_budget_is_undecided_does_not_pass_it_by_chance() {
    let rates = [0.5, 0.0, 0.0];
    let all = stopped(0.2, &format!("require fit < {} FIT", true_fit(rates)), rates, 200);
    let passed = all.iter().filter(|it| it.requirements[0].met).count();
    let covered = all.iter().filter(|it| it.fit_interval.contains(true_fit(rates))).count();
    assert!(passed <= 20 && covered >= 160, "{passed} passed and {covered} covered, of 200");

    let all = stopped(0.2, &format!("require fit < {} FIT", 1.1 * true_fit(rates)), rates, 50);
    assert!(all.iter().filter(|it| it.requirements[0].met).count() >= 47);
}
