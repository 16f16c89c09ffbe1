//! Every kind of array under Linux, with TLBs of all shapes.

use std::collections::BTreeSet;

use rand::seq::IndexedRandom;
use rand::{SeedableRng, rngs::ChaCha8Rng};

use super::cores::{samples, upset_of};
use super::whole_chip::{assert_includes, compare_on, random_chip, seeds};
use crate::fault::{Exposure, Outcomes};
use crate::inject::{Criteria, FaultFree, Outcome};
use crate::machine::config::{CoreConfig, Holds, TlbConfig};
use crate::machine::isa::Isa;
use crate::machine::tests::kernel::processes;
use crate::methods::injection::engine::plain::inject;

fn random_soc(seed: u64, random: &mut ChaCha8Rng) -> CoreConfig {
    let mut config = random_chip(Isa::Armv7, None, random);
    let mut tlb = |holds| {
        let &(entries, ways) = [(4, 4), (16, 2), (32, 32), (64, 1), (12, 3)].choose(random).unwrap();
        TlbConfig { holds, entries, ways }
    };
    config.tlbs = if seed % 3 == 2 { vec![tlb(Holds::Both)] } else { vec![tlb(Holds::Data), tlb(Holds::Instructions)] };
    (config.memories[0].bytes, config.memories[0].cached) = (256 << 20, true);
    config
}

#[test]
fn every_array_and_code_agrees_with_plain_injection_under_linux() {
    let mut seen = BTreeSet::new();
    for seed in seeds(0..3) {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let config = random_soc(seed, random);
        let parts = ["-DPARTS=1", "-DPARTS=6", "-DPARTS=24"][(seed + seed / 3) as usize % 3];
        let fault_free = FaultFree::run(&processes(&[parts], &config.tlbs)).unwrap();
        seen.extend(compare_on(&fault_free, &config, (seed, random), 16));
    }
    assert_includes(&seen, &["kernel Masked", "kernel Crash", "system crash", "Tlb Masked", "Tlb Crash", "Tags Crash"]);
}

/// Single bits take another way through the engine than clusters do.
#[test]
fn single_bits_agree_with_plain_injection_in_an_exposure_with_observed_threads() {
    let mut seen = BTreeSet::new();
    for seed in seeds(3..4) {
        let config = random_soc(seed, &mut ChaCha8Rng::seed_from_u64(seed));
        let workload = processes(&["-DPARTS=1"], &config.tlbs);
        let exposed = |after, count| {
            let exposure =
                Some(Exposure { from: Some("scramble".into()), after, count: Some(count), ..Exposure::default() });
            let outcomes = Outcomes { detected_at: vec!["force_sig_fault".into()], ..Outcomes::default() };
            let criteria = Criteria { exposure, outcomes, observed: vec!["scramble".into()], ..Criteria::default() };
            FaultFree::judged_by(&workload, &criteria).unwrap()
        };
        // The longer exposure is mostly the kernel's, so the other lies between two switches of threads.
        let is_short = |run: &FaultFree| run.window.as_ref().is_some_and(|window| window.end - window.start < 1000);
        for fault_free in [exposed(100, 20), (100..110).map(|after| exposed(after, 2)).find(is_short).unwrap()] {
            assert_eq!(fault_free.end.seen().map(|it| it.calls).collect::<Vec<_>>(), [120]);
            for sample in samples(&fault_free, &config, &[], 0.5).1 {
                let (first, rest) = sample.records.split_at(sample.records.len().min(10));
                let observed = rest.iter().filter(|it| it.wrong_points != 0).take(2);
                let detected = rest.iter().filter(|it| it.outcome == Outcome::Detected).take(2);
                let records = Vec::from_iter(first.iter().chain(observed).chain(detected));
                let upsets = Vec::from_iter(records.iter().map(|record| upset_of(sample.array, record)));
                for (record, outcome) in records.iter().zip(inject(&fault_free, &config, &upsets, || Ok(())).unwrap()) {
                    assert_eq!(record.outcome, outcome, "seed {seed}, {:?}: {record:x?}\n{config:?}", sample.array);
                    seen.insert(format!("{outcome:?} {}", record.wrong_points));
                }
            }
        }
    }
    assert_includes(&seen, &["Masked 0", "Sdc 1", "Crash 0", "Detected 0"]);
}
