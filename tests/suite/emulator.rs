//! The cache emulator, on programs whose answers are known by construction, for ISAs that have no decoder.

use serde_json::Value;

use crate::support::{Project, assert_within, items, named, number};

/// `kept` and `idle` fill a quarter of the cache each through a long wait, and then `kept` goes out.
const WAITS: &str = r#"#include <stdio.h>
volatile unsigned kept[256], idle[256], other[2048];
int main(void) {
    unsigned sum = 0;
    for (int i = 0; i < 256; i++) kept[i] = i, sum += idle[i];
    for (volatile int i = 0; i < 100000; i++);
#ifdef FLUSH
    for (int i = 0; i < 2048; i++) sum += other[i];
#endif
#ifdef AGAIN
    for (int i = 0; i < 256; i++) kept[i] = i ^ 1;
    for (int i = 0; i < 2048; i++) sum += other[i];
#endif
    for (int i = 0; i < 256; i++) sum = 31 * sum + kept[i];
    printf("%u\n", sum);
}"#;

const DATA: &str = r#"cell sram { ser = 1 FIT }
core back { isa = sparc_v8, clock = 1 GHz, cell = sram, cache L1 { holds = data, size = 4 KiB } }
core through extends back { cache L1 { write_policy = write_through } }
program p { sources = ["main.c"], flags = ["-O2"] }
system s { core = back, program = p, campaign { method = cache_emulator, margin = 4% } }
"#;

/// Half of an instruction's bits do nothing. One turns `add` and `sub` into each other, and the rest make it invalid.
const CODE: &str = r#"cell sram { ser = 1 FIT }
isa sparse {
    registers = 8, width = 32 bit
    format all { bits = "oooo ----" }
    instruction add { format = all, opcode = "0000", operation = add }
    instruction sub { format = all, opcode = "0001", operation = sub }
    instruction cmp { format = all, opcode = "0110", operation = icmp }
    instruction jump { format = all, opcode = "1010", operation = br }
}
core c { isa = sparse, clock = 1 GHz, cell = sram, cache L1 { holds = instructions, size = 32 B, ways = 1, line = 16 B } }
program p { sources = ["main.ll"] }
system s { core = c, program = p, campaign { method = cache_emulator, margin = 2.5% } }
"#;

/// A loop of `adds` additions of `step`, a subtraction, a comparison and a branch.
fn looping(adds: usize, step: u32) -> String {
    let chain: String = (0..adds).map(|at| format!("  %x{} = add i32 %x{at}, {step}\n", at + 1)).collect();
    format!(
        "@format = constant [3 x i8] c\"%d\\00\"
declare i32 @printf(i8*, ...)
define i32 @main() {{
entry:
  br label %loop
loop:
  %i = phi i32 [ 2000, %entry ], [ %left, %loop ]
  %x0 = phi i32 [ 5, %entry ], [ %x{adds}, %loop ]
{chain}  %left = sub i32 %i, 1
  %done = icmp eq i32 %left, 0
  br i1 %done, label %out, label %loop
out:
  %printed = call i32 (i8*, ...) @printf(i8* bitcast ([3 x i8]* @format to i8*), i32 %x{adds})
  ret i32 0
}}
"
    )
}

fn arrays(project: &Project) -> impl Fn(&str) -> Value {
    let report = project.json("analyze m.syra");
    move |system| named(&report["systems"], system)["arrays"][0].clone()
}

#[test]
fn data_counts_while_it_waits_and_is_mended_by_a_clean_eviction() {
    let more = r#"core around extends through { cache L1 { write_allocate = false } }
        program flushed extends p { flags = ["-O2", "-DFLUSH"] }
        program rewritten extends p { flags = ["-O2", "-DAGAIN"] }
        system around extends s { core = around }
        system dirty extends s { program = flushed }
        system clean extends dirty { core = through }
        system rewritten extends clean { program = rewritten }"#;
    let project = Project::new(&[("m.syra", &format!("{DATA}{more}")), ("main.c", WAITS)]);
    let array = arrays(&project);
    for (system, avf, settled) in
        [("s", 0.25, 0.5), ("around", 0.0, 0.75), ("dirty", 0.25, 0.5), ("clean", 0.0, 0.5), ("rewritten", 0.0, 0.5)]
    {
        assert_within(&array(system)["avf"], avf, if avf > 0.0 { 0.04 } else { 0.02 });
        assert_within(&array(system)["settled"], settled, 0.05);
    }
    assert_eq!([&array("s")["source"], &array("s")["method"]], ["estimated", "cache_emulator"]);
    assert!(items(&project.json("analyze m.syra")["jobs"]).iter().all(|job| job["cached"] == true));
    assert!(project.text("analyze m.syra --system s").contains("with no run"));

    // Neither an eviction nor a write mends a permanent fault. Its bit is right for what is written half of the time.
    let permanent = |system| {
        let report = project.json(&format!("validate m.syra --faults permanent --system {system}"));
        named(&report["systems"][0]["methods"], "cache_emulator")["arrays"][0]["avf"].clone()
    };
    project.edit("main.c", "100000", "20000");
    project.edit("main.c", "i ^ 1", "i ^ 0xffff");
    assert_within(&permanent("clean"), 0.25, 0.07);
    assert_within(&permanent("rewritten"), 0.125, 0.07);
}

#[test]
fn an_instruction_becomes_what_the_isa_says_until_it_is_fetched_again() {
    let project = Project::new(&[("m.syra", CODE), ("main.ll", &looping(24, 1))]);
    let modes = || {
        let array = arrays(&project)("s");
        ["sdc", "crash"].map(|mode| named(&array["modes"], mode)["avf"].clone())
    };
    let ([sdc, crash], bits) = (modes(), 8.0 * 32.0);
    assert_within(&sdc, 24.0 / bits, 0.025);
    assert_within(&crash, (24.0 * 3.0 + 3.0 * 4.0) / bits, 0.025);

    // Subtracting 0 is as good as adding it.
    project.write("main.ll", looping(24, 0));
    assert_eq!(number(&modes()[0]), 0.0);

    // A loop that does not fit loses each instruction before it is due again.
    project.write("main.ll", looping(40, 1));
    let array = arrays(&project)("s");
    assert_eq!([number(&array["avf"]), number(&array["settled"])], [0.0, 1.0]);
    let permanent = project.json("validate m.syra --faults permanent");
    assert_within(&permanent["systems"][0]["methods"][0]["arrays"][0]["avf"], 0.5, 0.025);
}

#[test]
fn the_emulator_says_what_it_lacks() {
    let project =
        Project::new(&[("main.c", "#include <stdio.h>\nint main(void) { return !fopen(\"in.txt\", \"r\"); }")]);
    for (old, new, words) in [
        ("sources = [\"main.c\"], flags = [\"-O2\"]", "binary = \"a.elf\"", "give `sources`"),
        ("method = cache_emulator, ", "", "method = cache_emulator"),
        ("cache L1 { holds", "registers RF { entries = 8, width = 32 bit }, cache L1 { holds", "upset RF"),
        ("campaign {", "upset L1 {}, campaign {", "no cache to emulate"),
        ("campaign {", "campaign { software = mutants,", "needs an ISA with a decoder"),
    ] {
        project.write("m.syra", DATA.replace(old, new));
        project.run("check m.syra").fails(1, &[words]);
    }
    let bare = DATA.replace("sparc_v8", "bare").replace("= data", "= both");
    project.write("m.syra", bare + "isa bare { registers = 8, width = 32 bit }");
    project.run("check m.syra").fails(1, &["`instruction` blocks"]);

    project.write("m.syra", DATA);
    project.run("compare m.syra").fails(1, &["nothing to inject", "decoder"]);
    project.run("variables m.syra").fails(1, &["m.syra:5", "decoder"]);
    let finished = project.run("analyze m.syra");
    finished.fails(0, &["`in.txt`, which is not among its inputs"]);
    assert!(finished.stdout.contains("status 1"));
}

/// Eight words lie 1 KiB apart through a long wait, and then go out.
const STRIDES: &str = r#"#include <stdio.h>
volatile unsigned table[8][256] __attribute__((aligned(4096)));
int main(void) {
    unsigned sum = 0;
    for (int i = 0; i < 8; i++) for (int j = 0; j < 64; j++) sum += table[i][j];
    for (int i = 0; i < 50000; i++) sum = sum * 3 + (sum >> 7) + i;
    for (int i = 8; i--;) for (int j = 0; j < 64; j++) sum = 31 * sum + table[i][j];
    printf("%u\n", sum);
}"#;

#[test]
fn the_declared_geometry_has_sets_in_which_lines_conflict() {
    let more = "core direct extends back { cache L1 { ways = 1, line = 64 B } }
        core eight extends back { cache L1 { ways = 8, line = 64 B } }
        system direct extends s { core = direct, campaign { geometry = declared } }
        system eight extends direct { core = eight }";
    let project = Project::new(&[("m.syra", &format!("{DATA}{more}")), ("main.c", STRIDES)]);
    let array = arrays(&project);
    // The queue holds all 2 KiB, as eight ways do. With one way, half of the rows push the others out.
    for (system, avf) in [("s", 0.5), ("eight", 0.5), ("direct", 0.25)] {
        assert_within(&array(system)["avf"], avf, 0.05);
    }
    assert!(project.text("analyze m.syra --system direct").contains("declared lines"));
}

/// Half of the cache waits through some arithmetic, and then is dead while each step of a walk misses.
const MISSES: &str = r#"#include <stdio.h>
volatile unsigned kept[512], far[4096][16];
int main(void) {
    unsigned sum = 0, at = 0;
    for (int i = 0; i < 512; i++) kept[i] = i;
    for (int i = 0; i < 40000; i++) sum = (sum ^ i) * (sum | 5);
    for (int i = 0; i < 512; i++) sum = 31 * sum + kept[i];
    for (int i = 0; i < 4000; i++) at += 1 + (far[at][0] & far[at][1] & 1);
    printf("%u %u\n", sum, at);
}"#;

#[test]
fn with_the_declared_geometry_a_miss_takes_time_as_on_the_timed_core() {
    let model = r#"cell sram { ser = 1 FIT }
        core quick {
            isa = armv7, clock = 1 GHz, cell = sram, pipeline { memory_latency = 1 cycle }
            cache L1 { holds = data, size = 4 KiB, ways = 4, line = 64 B }
            cache L1I { holds = instructions, size = 32 KiB, ways = 4, line = 64 B }
        }
        core slow extends quick { pipeline { memory_latency = 100 cycles } }
        program p { sources = ["main.c"], flags = ["-O2"] }
        system quick { core = quick, program = p, campaign { margin = 3% }, upset L1I {} }
        system slow extends quick { core = slow }
        system quick_emulated extends quick { campaign { method = cache_emulator, geometry = declared } }
        system slow_emulated extends quick_emulated { core = slow }"#;
    let project = Project::new(&[("m.syra", model), ("main.c", MISSES)]);
    let array = arrays(&project);
    let [quick, slow] = ["quick", "slow"].map(|system| number(&array(system)["avf"]));
    assert!(quick > slow + 0.2, "{quick} {slow}");
    assert_within(&array("quick_emulated")["avf"], quick, 0.06);
    assert_within(&array("slow_emulated")["avf"], slow, 0.06);
}
