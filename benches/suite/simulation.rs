//! The speed of the two cores and of campaigns.

use crate::timing::{Cost, Folder, best_in_turns, number};

const ARM: &str = "arm-linux-gnueabihf";
/// gem5 24's recorded costs: instructions a second, and CPU seconds for 9,215 faults. Its machine ran `CALIBRATION`
/// under qemu-arm in `GEM5_CALIBRATION` seconds.
const GEM5: [(&str, f64, f64); 2] = [("sort", 207_869.0, 0.305 * 9215.0), ("matmul", 269_393.0, 0.291 * 9215.0)];
const CALIBRATION: (&str, &str) = ("reference/sort.c", "-DCOUNT=4000000");
const GEM5_CALIBRATION: f64 = 0.794;
/// Debian has no C library for Linux on 32-bit RISC-V.
const RV32_LINUX: &[&str] = &[
    "-march=rv32imac",
    "-mabi=ilp32",
    "--specs=picolibc.specs",
    "-nostartfiles",
    concat!("-T", env!("CARGO_MANIFEST_DIR"), "/benches/suite/rv32_linux.ld"),
    concat!(env!("CARGO_MANIFEST_DIR"), "/benches/suite/rv32_linux.c"),
];

/// The reference core, or with `large` one with 32 KiB L1 caches and a 512 KiB L2, running `program`.
fn model(isa: &str, large: bool, system: &str) -> String {
    let caches =
        "cache L1I { size = 32 KiB, ways = 4 }, cache L1D { size = 32 KiB, ways = 4 }, cache L2 { size = 512 KiB }";
    let (caches, bits) = (if large { caches } else { "" }, if isa.contains("64") { 64 } else { 32 });
    format!(
        "use \"reference.syra\"
         core timed extends reference {{ isa = {isa}, registers RF {{ width = {bits} bit }}, {caches} }}
         program built {{ binary = \"program\" }}
         protection secded {{ corrects = 100% }}
         system bench {{ core = timed, program = built, campaign {{ margin = 3% }}, {system} }}"
    )
}

/// A folder with an ARM program in it.
fn built(source: &str, flags: &[&str]) -> Folder {
    let folder = Folder::with_models();
    folder.compile(ARM, source, flags);
    folder
}

pub fn fast_core() {
    let folder = Folder::with_models();
    let targets = [
        ("armv7", ARM, &[][..], "qemu-arm"),
        ("x86_64", "x86_64-linux-gnu", &[], "qemu-x86_64"),
        ("rv64gc", "riscv64-linux-gnu", &[], "qemu-riscv64"),
        ("rv32imac", "riscv64-unknown-elf", RV32_LINUX, "qemu-riscv32"),
    ];
    for (isa, target, flags, qemu) in targets {
        // With no floating-point unit, each product takes some 300 instructions.
        let order = if isa == "rv32imac" { "-DN=150" } else { "-DN=300" };
        for (source, size) in [CALIBRATION, ("programs/aes.c", "-DBLOCKS=100000"), ("reference/matmul.c", order)] {
            folder.compile(target, source, &[flags, &[size]].concat());
            let ours = || folder.syra("run --fast --system bench", &model(isa, false, ""));
            let [ours, theirs] = best_in_turns(3, [&ours, &|| folder.time(qemu, &["program"])]);
            let run = &ours.json()["systems"][0]["run"];
            assert_eq!(run["stdout"], *String::from_utf8_lossy(&theirs.stdout));
            let millions = number(&run["instructions"]) / 1e6;
            let (ours, theirs) = (ours.cpu_seconds, theirs.cpu_seconds);
            println!(
                "{isa} {source}: {millions:.0} M instructions in {ours:.2} s, {:.1} times qemu's {theirs:.2} s",
                ours / theirs
            );
        }
    }
}

pub fn against_gem5() {
    let (calibration, model) = (built(CALIBRATION.0, &[CALIBRATION.1]), model("armv7", false, ""));
    for ((name, rate, cost), long) in GEM5.into_iter().zip(["-DCOUNT=150000", "-DN=150"]) {
        let [long, short] = [&[long][..], &[]].map(|flags| built(&format!("reference/{name}.c"), flags));
        let [qemu, run, campaign] = best_in_turns(
            7,
            [&|| calibration.time("qemu-arm", &["program"]), &|| long.syra("run --system bench", &model), &|| {
                short.syra("analyze --system bench", &model)
            }],
        );
        let slower = qemu.cpu_seconds / GEM5_CALIBRATION;
        println!("this machine takes {slower:.2} times as long as gem5's");
        let ours = number(&run.json()["systems"][0]["run"]["instructions"]) / run.cpu_seconds;
        println!(
            "{name}, timed core: {:.1} M instructions a second, {:.0} times gem5's",
            ours / 1e6,
            ours / rate * slower
        );
        let ours = campaign.cpu_seconds;
        println!("{name}, campaign: {ours:.2} CPU s, 1/{:.0} of gem5's {:.0} s", cost * slower / ours, cost * slower);
    }
}

pub fn campaign() {
    let (plain, analyze) = (model("armv7", true, ""), |jobs: u32| format!("analyze --system bench --jobs {jobs}"));
    let on_one_and_two = |name: &str, folder: &Folder, model: &str| {
        let [one, two] = best_in_turns(3, [&|| folder.syra(&analyze(1), model), &|| folder.syra(&analyze(2), model)]);
        let millions = number(&two.json()["systems"][0]["run"]["instructions"]) / 1e6;
        println!(
            "{name}, {millions:.1} M instructions: {:.2} s and {:.0} MiB on two threads, {:.2} times as fast as one",
            two.seconds,
            two.peak_mib,
            one.seconds / two.seconds
        );
        two.seconds
    };
    let [short, long] = ["-DBLOCKS=2120", "-DBLOCKS=21200"].map(|size| built("programs/aes.c", &[size]));
    let [shorter, longer] = [&short, &long].map(|folder| on_one_and_two("AES", folder, &plain));
    println!("ten times the length takes {:.1} times as long", longer / shorter);
    let edited = long.again("analyze --system bench", &model("armv7", true, "protect L2 with secded"));
    println!("after editing a protection: {:.0} ms", 1000.0 * edited.seconds);

    on_one_and_two("AES at 1 point", &short, &plain.replace("margin = 3%", "margin = 1%"));
}

/// What the rest of the chip adds to a campaign.
pub fn chip() {
    let (folder, plain) = (built("programs/aes.c", &["-DBLOCKS=2120"]), model("armv7", true, ""));
    let clustered = "use std.clusters\ncell clustered extends clusters_22nm { ser = 700 FIT/Mbit }\n";
    let additions = [
        ("1 GiB of DRAM", "memory DRAM { size = 1 GiB }"),
        (
            "floating-point and control registers",
            "registers FP { holds = floats, entries = 48, width = 64 bit }, registers PC { holds = control }",
        ),
        ("the tags of all three caches", "tags I { of = L1I }, tags D { of = L1D }, tags T { of = L2 }"),
        ("clusters in every array", "cell = clustered"),
    ];
    let faults = |cost: &Cost| {
        cost.json()["systems"][0]["arrays"].as_array().unwrap().iter().map(|it| number(&it["faults"])).sum::<f64>()
    };
    for (name, addition) in additions {
        let more = format!("{clustered}{}", plain.replace("isa = armv7,", &format!("isa = armv7, {addition},")));
        let run = |model: &str| folder.syra("analyze --system bench", model);
        let [before, after] = best_in_turns(3, [&|| run(&plain), &|| run(&more)]);
        println!(
            "{name}: {:.2} times the CPU time, {:.0} faults against {:.0}, {:.0} MiB against {:.0}",
            after.cpu_seconds / before.cpu_seconds,
            faults(&after),
            faults(&before),
            after.peak_mib,
            before.peak_mib
        );
    }
}

/// Trials of the switchable build, with its one compilation counted, against compiling and running single mutants.
pub fn mutants() {
    let folder = Folder::with_models();
    let model = "use \"reference.syra\"
        core one { isa = armv7, clock = 1 GHz, cell = sram, registers RF { entries = 32, width = 32 bit } }
        program timed extends sort { runtime = 1 ms }
        system bench {
            core = one, program = timed, campaign { software = mutants, margin = 3% }
            upset RF { partition.wdo = 10%, partition.dwi = 10%, partition.ofs = 10%, partition.ir = 10% }
        }";
    let cost = folder.syra("analyze --system bench --jobs 1", model);
    let ours = number(&cost.json()["systems"][0]["mutants"]["trials"]) / cost.seconds;
    folder.again("emit --system bench --out out", model);
    let single = |index| {
        let compiled =
            folder.time("clang", &["-w", "-O2", &format!("out/bench/mutants/mutant-{index}.ll"), "-o", "single"]);
        let start = std::time::Instant::now();
        let mut run = std::process::Command::new("timeout");
        run.args(["0.05", "./single"]).current_dir(folder.path()).output().unwrap();
        compiled.seconds + start.elapsed().as_secs_f64()
    };
    let singly = 8.0 / (0..8).map(single).sum::<f64>();
    println!(
        "sort, one thread: {ours:.0} trials a second, {:.0} times the {singly:.1} of compiling each",
        ours / singly
    );
}
