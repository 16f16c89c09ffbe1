//! Every kind of array, with prefetching, clusters and each code.

use std::collections::BTreeSet;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use super::cores::{program, random_core, samples, upset_of};
use crate::fault::codes::{Damage, WordCode, WordDecoder};
use crate::fault::layout::{Events, Layout, Shape};
use crate::fault::{Exposure, Outcomes};
use crate::inject::{Criteria, Ending, FaultFree, Outcome, Record};
use crate::machine::arrays::ArrayUpset;
use crate::machine::chip::{Board, Clint, Device, OutputPort, Register, Watchdog};
use crate::machine::config::{ArrayId, CoreConfig, Entries, MemoryConfig, TagFormat, Workload};
use crate::machine::isa::Isa;
use crate::machine::mmu::Translation;
use crate::machine::tests::firmware::{CORTEX_M, RV32};
use crate::machine::tests::tools::{compile, workload};
use crate::methods::injection::engine::plain::inject;
use crate::methods::replay::engine::{Passes, Sample, UnderCode, under_code};
use crate::stats::clopper_pearson;

pub fn random_chip(isa: Isa, firmware: Option<&Workload>, random: &mut ChaCha8Rng) -> CoreConfig {
    let mut config = random_core(isa, random);
    let data_path = Vec::from_iter(config.path(config.data_cache));
    for (index, cache) in config.caches.iter_mut().enumerate() {
        cache.prefetch = (*[0, 0, 1, 2].choose(random).unwrap()).min(cache.sets() as u32 - 1);
        let tags = (1u64 << isa.word().bits().min(48)).div_ceil(cache.bytes / u64::from(cache.ways));
        let has_dirty_bit = cache.write_back && data_path.contains(&index);
        cache.tags = Some(TagFormat { has_dirty_bit, tag_bits: tags.next_power_of_two().ilog2() });
    }
    config.floats =
        isa.facts().float_slots.last().map(|_| Entries { count: 2 * random.random_range(16..20), bits: 64 });
    config.control = Some(isa.control_bits());
    let mut memory = |start, bytes| MemoryConfig {
        start,
        bytes,
        latency: random.random_range(1..50),
        cached: random.random_bool(0.75),
        struck: true,
    };
    config.memories = match firmware.and_then(|it| it.firmware.as_ref()) {
        Some(map) => map
            .memory
            .iter()
            .map(|it| memory(Some(it.addresses.start), it.addresses.end - it.addresses.start))
            .collect(),
        None => vec![memory(None, 1 << 20)],
    };
    config
}

/// Mostly clusters, of which many put several bits in one word and some reach three rows.
fn random_events(config: &CoreConfig, array: ArrayId, random: &mut ChaCha8Rng) -> (ArrayId, Events) {
    const SHAPES: [&[&str]; 6] =
        [&["xx"], &["x", "x"], &["xxx"], &["xx", "x."], &["xxx", "xx."], &["x.xxx", ".x", "xxxx"]];
    let shape = |rows: &&[&str]| {
        let cells =
            rows.iter().zip(0..).flat_map(|(row, down)| row.match_indices('x').map(move |(at, _)| (down, at as u64)));
        Shape { cells: cells.collect(), share: 0.15 }
    };
    let word = match config.entries(array) {
        _ if matches!(array, ArrayId::Tlb(_)) => Translation::BITS.into(),
        (_, 8) => *[32, 64].choose(random).unwrap(),
        (_, width) => width,
    };
    let words = config.bits(array) / word;
    let interleave = if words.is_multiple_of(2) && random.random_bool(0.3) { 2 } else { 1 };
    let layout = Layout { rows: words / interleave, word, interleave };
    (array, Events::new(layout, &Vec::from_iter(SHAPES.iter().map(shape))))
}

fn kind(array: ArrayId) -> String {
    format!("{array:?}").split('(').next().unwrap().to_owned()
}

fn injected(fault_free: &FaultFree, config: &CoreConfig, upsets: &[ArrayUpset]) -> Vec<Outcome> {
    inject(fault_free, config, upsets, || Ok(())).unwrap()
}

/// Gives each kind of array with each outcome that it had, and each way in which a code settled a fault.
fn assert_same_outcomes(
    fault_free: &FaultFree,
    firmware: Option<&Workload>,
    seeds: std::ops::Range<u64>,
) -> BTreeSet<String> {
    let mut seen = BTreeSet::new();
    for seed in seeds {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let config = random_chip(fault_free.image.isa, firmware, random);
        seen.extend(compare_on(fault_free, &config, (seed, random), 100));
    }
    seen
}

/// The same for one core, with at most so many `faults` in each array.
pub fn compare_on(
    fault_free: &FaultFree,
    config: &CoreConfig,
    (seed, random): (u64, &mut ChaCha8Rng),
    faults: usize,
) -> BTreeSet<String> {
    let mut seen = BTreeSet::new();
    let events = Vec::from_iter(config.arrays().map(|array| random_events(config, array, random)));
    let passes = Passes::new(fault_free, config, &());
    for (Sample { array, records, .. }, (_, events)) in
        samples(fault_free, config, &events, 0.5).1.into_iter().zip(&events)
    {
        let records = Vec::from_iter(records.into_iter().take(faults).filter(Record::counts));
        let upsets = Vec::from_iter(records.iter().map(|record| upset_of(array, record)));
        for (record, outcome) in records.iter().zip(injected(fault_free, config, &upsets)) {
            assert_eq!(record.outcome, outcome, "seed {seed}, {array:?}: {record:x?}\n{config:?}");
            seen.insert(format!("{} {outcome:?}", kind(array)));
            let is_in_kernel = record.landing.as_ref().is_some_and(|it| fault_free.image.symbols.is_in_kernel(it.pc));
            seen.extend(is_in_kernel.then(|| format!("kernel {outcome:?}")));
            seen.extend((record.ending == Some(Ending::SystemCrash)).then(|| "system crash".into()));
        }

        let (code, refetches) = (WordCode::ALL.choose(random).unwrap().1, random.random_bool(0.4));
        let decoder = WordDecoder::new(code, events.layout.word);
        let coded = |record: &Record| ArrayUpset {
            damage: decoder.damage(record.bits(), refetches),
            ..upset_of(array, record)
        };
        let upsets = Vec::from_iter(records.iter().map(coded));
        let found = passes.follow(&upsets).unwrap().into_iter().zip(injected(fault_free, config, &upsets));
        for ((record, upset), (followed, outcome)) in records.iter().zip(&upsets).zip(found) {
            let (way, settled) = match under_code(record, &decoder, refetches) {
                UnderCode::Unseen => ("unseen", record.outcome),
                UnderCode::Corrected => ("corrected", Outcome::Masked),
                UnderCode::Detected => ("detected", Outcome::Detected),
                UnderCode::Open(_) => ("simulated", followed.outcome),
            };
            assert_eq!(
                [settled, followed.outcome],
                [outcome; 2],
                "seed {seed}, {code:?}: {upset:x?} {followed:x?}\n{config:?}"
            );
            seen.extend([format!("{code:?} {way}"), format!("{way} {outcome:?}")]);
        }
    }
    seen
}

pub fn assert_includes(seen: &BTreeSet<String>, wanted: &[&str]) {
    wanted.iter().for_each(|it| assert!(seen.contains(*it), "no `{it}` in {seen:?}"));
}

const FAILURES: [&str; 5] = ["Memory Sdc", "Memory Crash", "Tags Crash", "Control Sdc", "Control Crash"];

#[test]
fn every_array_and_code_agrees_with_plain_injection_on_arm() {
    let seen = assert_same_outcomes(&program(Isa::Armv7, &["-O2", "-mthumb"]), None, seeds(0..6));
    assert_includes(&seen, &FAILURES);
    assert_includes(&seen, &["Tags Sdc", "Parity unseen", "Parity simulated", "Secded detected", "Secded simulated"]);
    assert_includes(
        &seen,
        &["Dected corrected", "Dected detected", "Tmr corrected", "simulated Detected", "simulated Sdc"],
    );
}

#[test]
fn every_array_and_code_agrees_with_plain_injection_on_x86_and_riscv() {
    for (isa, seed) in [(Isa::X86_64, 6), (Isa::Rv64gc, 9)] {
        let with_floats = FaultFree::run(&workload(isa, compile(isa, "tests/programs/buffers.c", &["-O2"]))).unwrap();
        let mut seen = assert_same_outcomes(&program(isa, &["-O2"]), None, seeds(seed..seed + 1));
        seen.extend(assert_same_outcomes(&with_floats, None, seeds(seed + 1..seed + 3)));
        assert_includes(&seen, &FAILURES);
        assert_includes(&seen, &["Floats Sdc"]);
    }
}

#[test]
fn every_array_and_code_agrees_with_plain_injection_on_bare_metal() {
    let mut seen = BTreeSet::new();
    for (board, range) in [(CORTEX_M, 12..15), (RV32, 15..18)] {
        let firmware = board.build("tests/programs/buffers.c", "-O2");
        seen.extend(assert_same_outcomes(&FaultFree::run(&firmware).unwrap(), Some(&firmware), seeds(range)));
    }
    assert_includes(&seen, &FAILURES);
    assert_includes(&seen, &["Floats Sdc"]);
}

#[test]
fn every_array_and_code_agrees_with_plain_injection_after_a_lead_in() {
    let exposure = Some(Exposure { from: Some("step".into()), after: 3, count: Some(6), ..Exposure::default() });
    let guarded = workload(Isa::Armv7, compile(Isa::Armv7, "tests/programs/guarded.c", &["-O2", "-DROUNDS=12"]));
    let fault_free = FaultFree::judged_by(&guarded, &Criteria { exposure, ..Criteria::default() }).unwrap();
    assert_includes(&assert_same_outcomes(&fault_free, None, seeds(18..20)), &["Memory Crash", "Tags Crash"]);
}

/// `SYRA_SEEDS=20` tries twenty times as many cores.
pub fn seeds(usual: std::ops::Range<u64>) -> std::ops::Range<u64> {
    let times: u64 = std::env::var("SYRA_SEEDS").map_or(1, |text| text.parse().unwrap());
    usual.start * times..usual.end * times
}

/// Replay sees only the events that it draws round live bits. This checks their weights, and the events that it leaves out.
#[test]
fn uniform_events_fail_as_often_as_the_live_sample_says() {
    const EVENTS: u64 = 600;
    let (fault_free, random) = (program(Isa::Armv7, &["-O2"]), &mut ChaCha8Rng::seed_from_u64(3));
    let mut config = random_chip(Isa::Armv7, None, random);
    config.memories[0].bytes = 512 << 10;
    let events = Vec::from_iter(config.arrays().map(|array| random_events(&config, array, random)));
    let (survey, samples) = samples(&fault_free, &config, &events, 0.04);
    for (sample, (array, events)) in samples.iter().zip(&events).filter(|(sample, _)| sample.live > 0.0) {
        let mut upset = || {
            let damage = Damage::unchecked(events.draw(random));
            ArrayUpset { array: *array, damage, cycle: random.random_range(survey.timing.exposed()) }
        };
        let outcomes = injected(&fault_free, &config, &Vec::from_iter((0..EVENTS).map(|_| upset())));
        let plain = clopper_pearson(outcomes.iter().filter(|&&it| it != Outcome::Masked).count() as u64, EVENTS, 0.99);
        let replay = clopper_pearson(sample.failures(), sample.records.len() as u64, 0.99).scaled(sample.live);
        assert!(replay.low <= plain.high && plain.low <= replay.high, "{array:?}: {replay:?} against {plain:?}");
    }
}

pub fn on_board(mut workload: Workload, board: Board) -> Workload {
    workload.firmware.as_mut().unwrap().board = Some(Board { clock_hz: 100_000_000, pace: 100, ..board });
    workload
}

#[test]
fn every_array_and_code_agrees_with_plain_injection_under_a_preemptive_scheduler() {
    let clint = Some(Clint { start: 0x200_0000, hz: 10_000_000, plic: 0xc00_0000 });
    for (chip, range) in [(CORTEX_M, 20..23), (RV32, 23..25)] {
        let firmware =
            on_board(chip.build("models/programs/scheduler.c", "-O2 -DITEMS=2"), Board { clint, ..Board::default() });
        let seen = assert_same_outcomes(&FaultFree::run(&firmware).unwrap(), Some(&firmware), seeds(range));
        assert_includes(&seen, &["Registers Sdc", "Registers Crash", "Memory Sdc", "Control Crash"]);
    }
}

#[test]
fn every_array_and_code_agrees_with_plain_injection_on_a_controller_that_sleeps() {
    let output = |address| {
        let port = OutputPort { text: Some(false), deadline: Some(30_000) };
        Register { name: format!("{address}"), address, bytes: 4, output: Some(port), ..Register::default() }
    };
    let load = Register { address: 0x4001_1000, bytes: 4, values: vec![310, 420, 170], ..Register::default() };
    let registers =
        [0x4000_4000, 0x4001_0000, 0x4001_0004, 0x4001_0008].map(output).into_iter().chain([load]).collect();
    let watchdog = Some(Watchdog { feed: 0x4000_800c, value: None, timeout: 35_000, from_reset: false });
    let devices = vec![Device { addresses: 0x4000_0000..0x4002_0000, registers, watchdog, ..Device::default() }];
    let board = Board { devices, stop_at: Some(170_000), ..Board::default() };
    for (flags, range, wanted) in [("", 25..27, "Memory Sdc"), (" -DHARDENED", 27..30, "Memory Detected")] {
        let built = CORTEX_M.build(
            "models/programs/drive.c",
            &format!(
                "-O2 -Wl,--undefined=safe_state,--defsym=arm_systick_isr=SysTick_Handler -DSTEPS_PER_REPORT=2{flags}"
            ),
        );
        let firmware = on_board(built, board.clone());
        let outcomes = Outcomes { detected_at: vec!["safe_state".into()], ..Outcomes::default() };
        let fault_free = FaultFree::judged_by(&firmware, &Criteria { outcomes, ..Criteria::default() }).unwrap();
        assert_includes(&assert_same_outcomes(&fault_free, Some(&firmware), seeds(range)), &[wanted]);
    }
}
