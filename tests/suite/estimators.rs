//! The trace network, stuck-at faults and faults in variables, on programs whose answers are known by construction.

use crate::support::{Project, assert_close, assert_within, items, named, number};

/// Four registers wait through a long loop, and then go out. `-DAGAIN` sets them again first.
const HOLD: &str = ".global _start
_start: mov r4, #1; mov r5, #2; mov r6, #3; mov r8, #4
    mov r3, #1000
1:  subs r3, r3, #1; bne 1b
#ifdef AGAIN
    mov r4, #1; mov r5, #2; mov r6, #3; mov r8, #4
#endif
    mvn r3, #0
    and r4, r4, r3; and r5, r5, r3; and r6, r6, r3; and r8, r8, r3
    push {r4, r5, r6, r8}
    mov r0, #1; mov r1, sp; mov r2, #16; mov r7, #4; svc 0
    mov r0, #0; mov r7, #1; svc 0
";

const REGISTERS: &str = "cell sram { ser = 1 FIT }
core small {
    isa = armv7, clock = 1 GHz, cell = sram
    pipeline { order = in_order, width = 1, memory_latency = 1 cycle }
    registers RF { entries = 16, width = 32 bit }
}
program held { sources = [\"hold.S\"], flags = [\"-nostdlib\"] }
program again extends held { flags = [\"-nostdlib\", \"-DAGAIN\"] }
system held { core = small, program = held, campaign { method = trace_network, margin = 4% } }
";

/// `kept` and the heap block go out whole at the end; `idle` is never read. The block lives for half of the run.
const VARIABLES: &str = "#include <stdlib.h>
#include <unistd.h>
int kept[1024], idle[1024];
static void spin(void) { for (int i = 0; i < 10000; i++); }
int main(void) {
    spin();
    char *block = calloc(2, 1024);
    spin();
    write(1, kept, sizeof kept);
    write(1, block, 2048);
}";

const CACHED: &str = "cell sram { cross_section = 1e-14 cm2 }
core c { isa = armv7, clock = 1 GHz, cell = sram, cache L1 { holds = both, size = 8 KiB } }
program p { sources = [\"main.c\"] }
system s { core = c, program = p, campaign { method = variables, margin = 10% } }
";

fn registers(more: &str) -> Project {
    Project::new(&[("m.syra", &format!("{REGISTERS}{more}")), ("hold.S", HOLD)])
}

#[test]
fn the_trace_network_counts_what_waits_to_be_read_less_what_is_masked() {
    let project = registers(
        "system again extends held { program = again }
        isa leaky extends armv7 { operation and { masks = 75% } }
        core leaky extends small { isa = leaky }
        system masked extends held { core = leaky }",
    );
    let report = project.json("analyze m.syra");
    let array = |system| &named(&report["systems"], system)["arrays"][0];
    let counter = number(&array("again")["avf"]);
    assert!((0.06..0.125).contains(&counter), "the stack pointer and part of the loop's counter, not {counter}");
    // With these operands `and` masks nothing of the four registers, and nearly all of the other operand: half in all.
    assert_within(&array("held")["avf"], counter + 0.5 * 4.0 / 16.0, 0.07);
    assert_within(&array("masked")["avf"], counter + 0.25 * 4.0 / 16.0, 0.005);
    assert_eq!([&array("held")["source"], &array("held")["method"]], ["estimated", "trace_network"]);
    assert!(items(&project.json("analyze m.syra")["jobs"]).iter().all(|job| job["cached"] == true));
}

#[test]
fn the_trace_network_sees_data_that_waits_in_the_cache() {
    let source = "int data[2048];
        void _start(void) {
            volatile int *words = data;
            int sum = 0;
            for (int i = 0; i < 2048; i++) words[i] = i;
            for (int i = 0; i < 100000; i++) asm(\"\");
            for (int i = 0; i < 1024; i++) sum += words[i];
            words[0] = sum;
            asm(\"mov r0, #0; mov r7, #1; svc 0\");
        }";
    let model = CACHED.replace("= variables", "= trace_network").replace("= both", "= data");
    let project = Project::new(&[
        ("m.syra", &model.replace("c\"]", "c\"], flags = [\"-O1\", \"-nostdlib\"]")),
        ("main.c", source),
    ]);
    assert_within(&project.json("analyze m.syra")["systems"][0]["avf"], 0.47, 0.04);

    // Now the cache is full of the second half, and reading the first half writes all of that back before it is read.
    project.write("main.c", source.replace("2048", "4096").replace("1024", "4096").replace("100000", "500000"));
    assert_within(&project.json("analyze m.syra")["systems"][0]["avf"], 0.92, 0.08);
}

#[test]
fn an_error_that_one_read_masks_is_still_there_for_the_next() {
    let source = "unsigned data[1024];
        void _start(void) {
            volatile unsigned *words = data;
            for (int i = 0; i < 1024; i++) words[i] = i;
            for (int i = 0; i < 200000; i++) asm(\"\");
            for (int i = 0; i < 1024; i++) words[i];
            unsigned sum = 0;
            for (int i = 0; i < 1024; i++) sum += words[i];
            words[0] = sum;
            asm(\"mov r0, #0; mov r7, #1; svc 0\");
        }";
    let model = CACHED.replace("= variables", "= trace_network").replace("= both", "= data");
    let model = model.replace("c\"]", "c\"], flags = [\"-O1\", \"-nostdlib\"]");
    let report = Project::new(&[("m.syra", &model), ("main.c", source)]).json("analyze m.syra");
    assert_within(&report["systems"][0]["avf"], 0.48, 0.03);
}

#[test]
fn a_stuck_bit_matters_when_it_differs_from_what_is_stored() {
    let project = registers("");
    let failing = |flags: &str| project.json(&format!("validate m.syra {flags}"))["systems"][0].take();
    let transient = number(&failing("")["arrays"][0]["injected"]["avf"]);
    assert!(
        (0.25..0.36).contains(&transient),
        "four registers, the stack pointer and part of the counter, not {transient}"
    );
    assert_within(&failing("--faults intermittent --burst 1")["methods"][0]["arrays"][0]["avf"], transient / 2.0, 0.04);
    // The program uses ten of the sixteen registers. A stuck bit is harmless where it always has the right value.
    let permanent = failing("--faults permanent");
    assert_within(&permanent["methods"][0]["arrays"][0]["avf"], 0.33, 0.08);
    // The network takes every bit of those ten to be wrong.
    assert_within(&named(&permanent["methods"], "trace_network")["arrays"][0]["avf"], 0.5, 0.125);
}

#[test]
fn a_stuck_bit_of_a_full_cache_or_queue_spoils_most_runs() {
    let source = "int data[256];
        void _start(void) {
            for (int i = 0; i < 256; i++) ((volatile int *)data)[i] = i * 2654435761u;
            asm(\"mov r0, #1; mov r1, %0; mov r2, #1024; mov r7, #4; svc 0; mov r0, #0; mov r7, #1; svc 0\" : : \"r\"(data) : \"r0\");
        }";
    let model = "cell sram { ser = 1 FIT }
        core c {
            isa = armv7, clock = 1 GHz, cell = sram
            cache L1 { holds = data, size = 512 B, ways = 1 }, store_queue SQ { entries = 128, width = 32 bit }
        }
        program p { sources = [\"main.c\"], flags = [\"-O1\", \"-nostdlib\", \"-marm\"] }
        system s { core = c, program = p, campaign { margin = 5% } }";
    let report = Project::new(&[("m.syra", model), ("main.c", source)]).json("validate m.syra --faults permanent");
    // Each bit holds two values in turn, and is harmless only if both equal the stuck one.
    items(&report["systems"][0]["methods"][0]["arrays"])
        .iter()
        .for_each(|array| assert_within(&array["avf"], 0.75, 0.08));
}

#[test]
fn variables_have_their_sizes_lifetimes_and_vulnerabilities() {
    let project = Project::new(&[("m.syra", CACHED), ("main.c", VARIABLES)]);
    let study = &project.json("variables m.syra")["systems"][0];
    let variable = |name| named(&study["variables"], name);
    for (name, kind, bytes, lifetime, sdc) in [
        ("kept", "global", 4096.0, 1.0, 1.0),
        ("idle", "global", 4096.0, 1.0, 0.0),
        ("main.heap1", "heap", 2048.0, 0.5, 1.0),
        ("spin.i", "local", 4.0, 1.0, 0.0),
    ] {
        assert_eq!(variable(name)["kind"], kind);
        assert_close(number(&variable(name)["bits"]), 8.0 * bytes);
        assert_within(&variable(name)["lifetime"], lifetime, 0.05);
        assert_within(&variable(name)["sdc"], sdc, 0.1);
    }
    assert_within(&variable("main.heap1")["cache_factor"], 0.8, 0.01);
    assert_within(&variable("kept")["cache_factor"], 0.9, 0.01);
    let bytes = [4096.0 + 2048.0, 4096.0 + 1024.0, 0.9 * 4096.0 + 0.8 * 1024.0];
    for (estimate, bytes) in items(&study["estimates"]).iter().zip(bytes) {
        assert_within(&estimate["cross_section_cm2"], 8e-14 * bytes, 8e-14 * bytes * 0.05);
    }
    assert_close(number(&study["estimates"][3]["fit"]), number(&study["estimates"][2]["fit"]) * number(&study["ipc"]));
    let system = &project.json("analyze m.syra")["systems"][0];
    assert_close(number(&named(&system["modes"], "sdc")["fit"]), number(&study["estimates"][2]["fit"]));
}

#[test]
fn a_method_says_what_it_lacks() {
    let binary = CACHED.replace("sources = [\"main.c\"]", "binary = \"a.elf\"");
    let project = Project::new(&[("m.syra", &binary), ("main.c", VARIABLES)]);
    project.write("a.elf", include_bytes!("../../models/programs/quickstart.elf"));
    project.run("analyze m.syra").fails(1, &["debug information", "`-g`"]);
    project.write("m.syra", CACHED.replace("holds = both", "holds = instructions"));
    project.run("check m.syra").fails(1, &["needs a data cache"]);
    project.edit("m.syra", "method = variables, ", "");
    project.run("variables m.syra").fails(1, &["needs a data cache", "m.syra:4"]);
    project.write("m.syra", CACHED.replace("program = p", "program = p, observe spin"));
    project.run("check m.syra").fails(1, &["cannot observe a function"]);
}

#[test]
fn compare_sets_each_method_that_applies_beside_injection() {
    let project = registers("");
    let methods = project.json("compare m.syra")["systems"][0]["methods"].take();
    let array = |method| &named(&methods, method)["arrays"][0];
    assert_within(&array("replay")["gap"], 0.0, 0.05);
    assert_close(
        number(&array("trace_network")["gap"]),
        number(&array("trace_network")["avf"]) - number(&array("injection")["avf"]),
    );
    assert!(number(&named(&methods, "replay")["seconds"]) > 0.0);
    assert!(named(&methods, "variables")["unavailable"].as_str().unwrap().contains("data cache"));
    assert!(project.text("compare m.syra").contains("stored"));
}

#[test]
fn the_page_on_estimators_works_as_written() {
    crate::manual::follow("estimators.md");
}
