//! The speed of the two cores and of campaigns.

use crate::timing::{Folder, best, number};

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
            let ours = best(2, || folder.syra("run --fast --system bench", &model(isa, false, "")));
            let theirs = best(2, || folder.time(qemu, &["program"]));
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
    let folder = Folder::with_models();
    folder.compile(ARM, CALIBRATION.0, &[CALIBRATION.1]);
    let slower = best(5, || folder.time("qemu-arm", &["program"])).cpu_seconds / GEM5_CALIBRATION;
    println!("this machine takes {slower:.2} times as long as gem5's");
    for ((name, rate, cost), long) in GEM5.into_iter().zip(["-DCOUNT=150000", "-DN=150"]) {
        let (source, model) = (format!("reference/{name}.c"), model("armv7", false, ""));
        folder.compile(ARM, &source, &[long]);
        let run = best(2, || folder.syra("run --system bench", &model));
        let ours = number(&run.json()["systems"][0]["run"]["instructions"]) / run.cpu_seconds;
        println!(
            "{name}, timed core: {:.1} M instructions a second, {:.0} times gem5's",
            ours / 1e6,
            ours / rate * slower
        );
        folder.compile(ARM, &source, &[]);
        let ours = best(3, || folder.syra("analyze --system bench", &model)).cpu_seconds;
        println!("{name}, campaign: {ours:.2} CPU s, 1/{:.0} of gem5's {:.0} s", cost * slower / ours, cost * slower);
    }
}

pub fn campaign() {
    let (folder, plain) = (Folder::with_models(), model("armv7", true, ""));
    let mut times = Vec::new();
    for (blocks, jobs) in [(2120, 1), (2120, 2), (21200, 2)] {
        folder.compile(ARM, "programs/aes.c", &[&format!("-DBLOCKS={blocks}")]);
        let cost = folder.syra(&format!("analyze --system bench --jobs {jobs}"), &plain);
        let millions = number(&cost.json()["systems"][0]["run"]["instructions"]) / 1e6;
        println!("AES, {millions:.1} M instructions, {jobs} threads: {:.2} s, {:.0} MiB", cost.seconds, cost.peak_mib);
        times.push(cost.seconds);
    }
    println!("ten times the length takes {:.1} times as long", times[2] / times[1]);
    let edited = folder.again("analyze --system bench", &model("armv7", true, "protect L2 with secded"));
    println!("after editing a protection: {:.0} ms", 1000.0 * edited.seconds);

    folder.compile(ARM, "reference/sort.c", &["-DCOUNT=8000"]);
    let long = model("armv7", false, "").replace("margin = 3%", "margin = 1%");
    let [one, two] = [1, 2].map(|jobs| folder.syra(&format!("analyze --system bench --jobs {jobs}"), &long).seconds);
    println!("sort at 1 point: {one:.2} s on one thread, {:.2} times as fast on two", one / two);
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
