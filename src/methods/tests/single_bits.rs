//! One wrong bit in the integer registers, the store queue or a cache.

use std::process::Command;

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use super::cores::{program, random_core, samples, upset_of};
use crate::fault::codes::Damage;
use crate::fault::{Exposure, Outcomes};
use crate::inject::*;
use crate::machine::arrays::ArrayUpset;
use crate::machine::config::{ArrayId, CoreConfig, Entries, Process, Workload};
use crate::machine::elf::{Needs, file_name};
use crate::machine::isa::{Extensions, Isa};
use crate::machine::tests::tools::{compile, compile_with, source, tool, workload};
use crate::methods::injection::engine::plain::inject;
use crate::methods::replay::engine::Sample;

fn assert_same_outcomes(isa: Isa, flags: &[&str], seeds: std::ops::Range<u64>) {
    let fault_free = program(isa, flags);
    let mut seen = std::collections::HashSet::new();
    for seed in seeds {
        let config = random_core(isa, &mut ChaCha8Rng::seed_from_u64(seed));
        for Sample { array, records, .. } in samples(&fault_free, &config, &[], 0.5).1 {
            let upsets: Vec<ArrayUpset> = records.iter().map(|record| upset_of(array, record)).collect();
            for (record, outcome) in records.iter().zip(inject(&fault_free, &config, &upsets, || Ok(())).unwrap()) {
                assert_eq!(record.outcome, outcome, "seed {seed}, {array:?}: {record:x?}\n{config:#?}");
                seen.insert((outcome, record.landing.is_some(), record.moved_to.is_some()));
            }
        }
    }
    // Each outcome, read in place and after a move, and a move that is never read.
    assert_eq!(seen.len(), 7, "{seen:?}");
}

#[test]
fn each_sampled_fault_ends_as_under_plain_injection_on_thumb() {
    assert_same_outcomes(Isa::Armv7, &["-O2", "-mthumb"], 0..8);
}

#[test]
fn each_sampled_fault_ends_as_under_plain_injection_on_unoptimised_arm() {
    assert_same_outcomes(Isa::Armv7, &["-O0", "-marm"], 8..12);
}

/// Replay sees only the bits that count as live. This checks those that do not.
#[test]
fn uniform_faults_fail_as_often_as_the_live_sample_says() {
    const FAULTS: u64 = 1500;
    let fault_free = program(Isa::Armv7, &["-O2"]);
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let config = random_core(Isa::Armv7, &mut random);
    let (survey, samples) = samples(&fault_free, &config, &[], 0.005);
    for sample in samples.iter().filter(|sample| sample.live > 0.0) {
        let array: ArrayId = sample.array;
        let mut upset = || ArrayUpset {
            array,
            damage: Damage::unchecked(vec![random.random_range(0..config.bits(array))]),
            cycle: random.random_range(survey.timing.exposed()),
        };
        let upsets: Vec<ArrayUpset> = (0..FAULTS).map(|_| upset()).collect();
        let outcomes = inject(&fault_free, &config, &upsets, || Ok(())).unwrap();
        let failures = outcomes.iter().filter(|&&outcome| outcome != Outcome::Masked).count() as u64;
        let avf = sample.live * sample.failures() as f64 / sample.records.len() as f64;
        assert!(crate::stats::clopper_pearson(failures, FAULTS, 0.999).contains(avf), "{array:?}: {failures}, {avf}");
    }
}

#[test]
fn each_sampled_fault_ends_as_under_plain_injection_on_x86() {
    assert_same_outcomes(Isa::X86_64, &["-O2"], 0..8);
}

#[test]
fn each_sampled_fault_ends_as_under_plain_injection_on_riscv() {
    assert_same_outcomes(Isa::Rv64gc, &["-O2"], 12..20);
}

#[test]
fn with_outcomes_and_an_exposure_each_fault_ends_as_under_plain_injection() {
    let outcomes = Outcomes {
        stderr: true,
        ignore: vec!["^#".into()],
        sdc_exit: vec![1],
        detected_exit: vec![42],
        detected_at: vec!["safe_state".into()],
        ..Outcomes::default()
    };
    let from = Some("step".to_owned());
    // The last lead-in is long enough for the fast core to take most of it.
    let cases = [
        (Isa::Armv7, "-DROUNDS=12", Exposure { from: from.clone(), after: 3, count: Some(6), ..Exposure::default() }),
        (
            Isa::X86_64,
            "-DROUNDS=12",
            Exposure { from: from.clone(), after: 8, until: Some("report".into()), ..Exposure::default() },
        ),
        (Isa::Rv64gc, "-DROUNDS=12000", Exposure { from, after: 11_994, count: Some(5), ..Exposure::default() }),
    ];
    let mut seen = std::collections::BTreeSet::new();
    for (seed, (isa, rounds, exposure)) in cases.into_iter().enumerate() {
        let criteria = Criteria { outcomes: outcomes.clone(), exposure: Some(exposure), ..Criteria::default() };
        let program = workload(isa, compile(isa, "tests/programs/guarded.c", &["-O2", rounds]));
        let fault_free = FaultFree::judged_by(&program, &criteria).unwrap();
        let config = random_core(isa, &mut ChaCha8Rng::seed_from_u64(seed as u64));
        let (survey, samples) = samples(&fault_free, &config, &[], 0.5);
        let exposed = survey.timing.exposure.unwrap();
        assert_eq!(exposed.skipped > 1_000_000, isa == Isa::Rv64gc);
        for Sample { array, records, .. } in samples {
            let upsets = Vec::from_iter(records.iter().map(|record| upset_of(array, record)));
            for (record, outcome) in records.iter().zip(inject(&fault_free, &config, &upsets, || Ok(())).unwrap()) {
                assert_eq!(record.outcome, outcome, "{isa:?}, {array:?}: {record:x?}");
                assert!(exposed.cycles.contains(&record.cycle), "{record:?} is not in {exposed:?}");
                seen.insert(format!("{outcome:?} {:?}", record.ending));
            }
        }
    }
    for ending in ["Masked None", "Sdc None", "Sdc Some(Detection)", "Detected Some(Detection)"] {
        assert!(seen.contains(ending), "no {ending} in {seen:?}");
    }
}

#[test]
fn each_sampled_fault_ends_as_under_plain_injection_with_shared_libraries_and_signals() {
    for (seed, isa) in [Isa::Armv7, Isa::X86_64, Isa::Rv64gc].into_iter().enumerate() {
        let compiler = format!("{}-gcc", isa.facts().linux.targets[0]);
        let binary = compile_with(&compiler, &[source("tests/programs/signals.c")], &["-O2", "-lm"]);
        let Needs { loader, libraries, .. } = Needs::of(isa, &binary).unwrap();
        let read = |path: &String| {
            let found = tool(Command::new(&compiler).arg(format!("-print-file-name={}", file_name(path)))).stdout;
            (file_name(path).to_owned(), std::fs::read(String::from_utf8(found).unwrap().trim()).unwrap())
        };
        let libraries = loader.iter().chain(&libraries).map(read).collect();
        let process = Process { libraries, full_system: true, env: Vec::new() };
        let fault_free =
            FaultFree::run(&Workload { args: vec!["2".into()], process, ..workload(isa, binary) }).unwrap();
        let config = random_core(isa, &mut ChaCha8Rng::seed_from_u64(seed as u64));
        let mut functions = std::collections::BTreeSet::new();
        for Sample { array, records, .. } in samples(&fault_free, &config, &[], 0.5).1 {
            let upsets = Vec::from_iter(records.iter().map(|record| upset_of(array, record)));
            for (record, outcome) in records.iter().zip(inject(&fault_free, &config, &upsets, || Ok(())).unwrap()) {
                assert_eq!(record.outcome, outcome, "{isa:?}, {array:?}: {record:x?}");
                functions.extend(record.landing.iter().filter_map(|it| it.function.clone()));
            }
        }
        assert!(["(signal entry and return)", "(libc.so.6)"].iter().all(|&it| functions.contains(it)), "{functions:?}");
    }
}

#[test]
fn each_sampled_fault_ends_as_under_plain_injection_with_neon() {
    let binary = compile(Isa::Armv7, "tests/programs/vectors.c", &["-O3", "-mcpu=cortex-a9", "-ffast-math"]);
    let fault_free =
        FaultFree::run(&Workload { extensions: Extensions::NEON, ..workload(Isa::Armv7, binary) }).unwrap();
    for seed in 0..2 {
        let floats = Some(Entries { count: 40, bits: 64 });
        let config = CoreConfig { floats, ..random_core(Isa::Armv7, &mut ChaCha8Rng::seed_from_u64(seed)) };
        let samples = samples(&fault_free, &config, &[], 0.5).1;
        assert!(samples.iter().any(|sample| sample.array == ArrayId::Floats && sample.failures() > 20));
        for Sample { array, records, .. } in samples {
            let upsets = Vec::from_iter(records.iter().map(|record| upset_of(array, record)));
            for (record, outcome) in records.iter().zip(inject(&fault_free, &config, &upsets, || Ok(())).unwrap()) {
                assert_eq!(record.outcome, outcome, "seed {seed}, {array:?}: {record:x?}");
            }
        }
    }
}
