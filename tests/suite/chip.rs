//! Memory, tags, all registers, clusters and codes, against known answers.

use serde_json::Value;

use crate::support::{Project, assert_close, assert_within, items, named, number, repository};

/// One of `tests/data/chip`.
fn case(name: &str) -> Project {
    let file = |file: &str| repository(&format!("tests/data/chip/{name}/{file}"));
    Project::new(&[("model.syra", &file("model.syra")), ("main.c", &file("main.c"))])
}

/// Moves the case's map from its program to its core, where the RAM is struck.
fn with_struck_ram(project: &Project) {
    let flash = "    memory flash { start = 0x08000000, size = 256 KiB, holds = instructions }\n";
    let ram = "    memory ram { start = 0x20000000, size = 128 KiB }\n";
    project.edit("model.syra", &format!("{flash}{ram}"), "");
    let map = format!("{}{ram}    registers RF", flash.replace(" }", ", struck = false }"));
    project.edit("model.syra", "    registers RF", &map);
}

fn system(project: &Project) -> Value {
    let finished = project.run("analyze model.syra --format json");
    assert!([0, 3].contains(&finished.status), "{}", finished.stderr);
    serde_json::from_str::<Value>(&finished.stdout).unwrap()["systems"][0].take()
}

#[track_caller]
fn assert_holds(interval: &Value, expected: f64) {
    assert!(number(&interval[0]) <= expected && expected <= number(&interval[1]), "{expected} is not in {interval}");
}

fn has_note(system: &Value, words: &str) -> bool {
    items(&system["approximations"]).iter().any(|note| note.as_str().unwrap().contains(words))
}

#[test]
fn sram_that_holds_the_state_gives_nearly_all_the_fit() {
    let project = case("sram-omitted");
    with_struck_ram(&project);
    let found = system(&project);
    // A quarter of 128 KiB at 700 FIT/Mbit is 183.5 FIT, less the high bits whose errors cancel in the sum.
    assert_within(&named(&found["arrays"], "ram")["fit"], 175.0, 10.0);
    assert_eq!(found["requirements"][0]["met"], false);
    let top = &found["variables"][0];
    assert_eq!((&top["name"], &top["kind"]), (&"state".into(), &"variable".into()));
    assert_within(&top["fit"], 175.0, 10.0);
}

#[test]
fn a_table_in_flash_is_not_charged_to_sram() {
    let project = case("flash-charged-to-sram");
    project.edit(
        "model.syra",
        "    cache SRAM { holds = data, size = 128 KiB, ways = 4, line = 16 B, latency = 1 cycle }\n",
        "",
    );
    with_struck_ram(&project);
    assert_within(&named(&system(&project)["arrays"], "ram")["fit"], 0.0, 0.1);
    project.edit("model.syra", ", struck = false", "");
    assert_within(&named(&system(&project)["arrays"], "flash")["fit"], 170.0, 15.0);
}

#[test]
fn floating_point_registers_are_measured() {
    let project = case("fp-registers");
    project.run("check model.syra").fails(1, &["at most one register file for integers", "holds = floats"]);
    project.edit("model.syra", "FPR { ", "FPR { holds = floats, ");
    let validated = project.json("validate model.syra");
    let floats = named(&validated["systems"][0]["arrays"], "FPR");
    assert!(number(&floats["avf"]) > 0.0 && floats["injected"]["agrees"] == true, "{floats}");
}

#[test]
fn an_upset_in_the_program_counter_fails_a_function_that_uses_nothing_else() {
    let project = case("pc-not-struck");
    project.edit("model.syra", "    registers RF", "    registers PC { holds = control }\n    registers RF");
    let found = system(&project);
    let control = named(&found["arrays"], "PC");
    // A jump among the NOPs does no harm. One by bit 18 or above leaves the flash, and those are 14 bits of 36.
    assert_eq!(control["bits"], 36);
    assert!((14.0 / 36.0..17.0 / 36.0).contains(&number(&control["avf"])), "{control}");
    assert!(number(&named(&found["functions"], "main")["fit"]) > 0.0);
}

#[test]
fn protecting_a_region_of_the_programs_map_says_how_to_have_it_struck() {
    let (project, fix) = (case("protect-ram-message"), "memory ram { start = 0x20000000, size = 128 KiB }");
    project.run("analyze model.syra").fails(1, &["those are not struck", "memory ram { start"]);
    project.edit("model.syra", "    registers RF", &format!("    {fix}\n    registers RF"));
    assert_eq!(named(&system(&project)["arrays"], "ram")["protection"], "secded");
}

#[test]
fn a_perfect_code_says_what_it_leaves_out() {
    let said = case("secded-perfect").text("fmeda model.syra").split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(said.contains("Multi-cell upsets in SRAM are left out") && said.contains("has no `cluster`"), "{said}");
    assert!(said.contains("accumulation of upsets in a word of SRAM is left out"), "{said}");
}

const TABLE: &str = "volatile unsigned table[16384], out;
    __attribute__((noipa)) void done(void) { __asm volatile(\"\"); }
    int main(void) {
        for (int i = 0; i < 16384; i++) table[i] = i * 2654435761u;
        for (int i = 0; i < 3000000; i++) __asm volatile(\"\");
        unsigned sum = 0;
        for (int i = 0; i < 16384; i++) sum += table[i];
        out = sum;
        done();
    }";

/// A table that fills half of the SRAM is held, and then summed.
fn held_table(clusters: &str, system: &str) -> Project {
    let model = format!(
        "use std.protections
         cell sram {{ ser = 700 FIT/Mbit, {clusters} }}
         core chip {{
             isa = armv7, clock = 100 MHz, cell = sram
             pipeline {{ order = in_order, width = 1, memory_latency = 1 cycle }}
             memory flash {{ start = 0x0800_0000, size = 64 KiB, holds = instructions, struck = false }}
             memory SRAM {{ start = 0x2000_0000, size = 128 KiB, word = 32 bit }}
         }}
         program held {{ sources = [\"main.c\"], flags = [\"-O2\"], stop {{ at = done }}, outputs = [out] }}
         system s {{ core = chip, program = held, campaign {{ margin = 1.5% }}, {system} }}"
    );
    Project::new(&[("model.syra", &model), ("main.c", TABLE)])
}

fn simulated(project: &Project) -> Vec<String> {
    let report = project.json("analyze model.syra");
    let ran = items(&report["jobs"]).iter().filter(|job| job["cached"] == false);
    ran.map(|job| job["kind"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_held_table_has_the_known_avf_under_each_layout_and_code() {
    let project = held_table("cluster pair { cells = [\"xx\"], share = 10% }", "uptime = 1 ms");
    let bare = number(&system(&project)["avf"]);
    assert!((0.45..0.51).contains(&bare), "{bare}");

    project.edit("model.syra", "uptime = 1 ms", "protect SRAM with secded");
    assert_eq!(simulated(&project), [""; 0]);
    let found = system(&project);
    assert_holds(&named(&found["arrays"], "SRAM")["interval"], bare / 10.0);
    assert_within(&named(&found["modes"], "detected")["avf"], bare / 10.0, 0.01);
    assert_eq!(found["undetected_fit_interval"][1], 0.0);

    project.edit("model.syra", "with secded", "with parity");
    let found = system(&project);
    assert_within(&named(&found["modes"], "sdc")["avf"], bare / 10.0, 0.01);
    assert_within(&named(&found["modes"], "detected")["avf"], 0.9 * bare, 0.02);

    project.edit("model.syra", "with parity", "with secded");
    project.edit("model.syra", "word = 32 bit", "word = 32 bit, interleave = 2");
    assert_eq!(system(&project)["fit_interval"][1], 0.0);
}

#[test]
fn a_change_of_code_simulates_only_the_faults_that_it_changes() {
    let project = held_table("cluster three { cells = [\"xxx\"], share = 20% }", "protect SRAM with dected");
    project.edit("model.syra", "1.5%", "4%");
    let bare = 0.48 * 0.2 * number(&system(&project)["raw_fit"]);
    assert_eq!(system(&project)["undetected_fit"], 0.0);

    project.edit("model.syra", "protect SRAM with dected }", "protect SRAM with ecc }\nprotection ecc extends secded");
    assert_eq!(simulated(&project), ["code"]);
    let found = system(&project);
    let miscorrected = number(&named(&found["arrays"], "SRAM")["codes"][0]["miscorrected"]);
    assert_holds(&found["undetected_fit_interval"], bare * miscorrected / 0.2);
    assert_holds(&found["fit_interval"], bare);
    assert_holds(&named(&found["variables"], "table")["fit_interval"], number(&found["fit"]));

    project.edit("model.syra", "extends secded", "extends secded { scrub = 1 s }");
    assert_eq!(simulated(&project), [""; 0]);
}

#[test]
fn coded_clusters_can_be_explored_diagnosed_sampled_and_frozen() {
    let clusters =
        "cluster pair { cells = [\"xx\"], share = 20% }, cluster bent { cells = [\"xxx\", \"x\"], share = 20% }";
    let choices = "candidate SRAM { with = [parity, secded, dected] }, candidate main { with = [assertions] }";
    let project = held_table(clusters, choices);
    project.edit("model.syra", "1.5%", "4%");
    let front = project.json("explore model.syra")["systems"][0]["front"].take();
    assert!(items(&front).len() >= 4 && items(&front).last().unwrap()["undetected_fit"] == 0.0, "{front}");
    let model = project.read("model.syra");
    for design in items(&front) {
        let protect = |(part, with): (&String, &Value)| format!("protect {part} with {}\n", with.as_str().unwrap());
        project.write(
            "model.syra",
            model.replace(choices, &String::from_iter(design["protect"].as_object().unwrap().iter().map(protect))),
        );
        assert_close(number(&system(&project)["undetected_fit"]), number(&design["undetected_fit"]));
    }

    project.write("model.syra", model.replace(choices, "protect SRAM with secded"));
    let found = system(&project);
    assert_close(
        number(&project.json("diagnose model.syra --given mode=sdc")["systems"][0]["fit"]),
        number(&found["undetected_fit"]),
    );
    let sampled = project.json("analyze model.syra --samples 2000");
    assert_within(
        &named(&sampled["systems"][0]["uncertainty"]["metrics"], "fit")["mean"],
        number(&found["fit"]),
        0.01 * number(&found["fit"]),
    );
    project.text("emit model.syra --out out");
    let frozen = project.json("analyze out/s.frozen.syra");
    ["fit", "undetected_fit"]
        .into_iter()
        .for_each(|key| assert_close(number(&frozen["systems"][0][key]), number(&found[key])));
}

const CACHED: &str = "use std.protections
    cell sram { ser = 700 FIT/Mbit }
    core chip {
        isa = ISA, clock = 100 MHz, cell = sram
        registers FP { holds = floats, entries = 48, width = 64 bit }
        registers PC { holds = control }
        cache L1I { holds = instructions, size = 2 KiB, ways = 2, line = 32 B }
        cache L1D { holds = data, size = 1 KiB, ways = 2, line = 32 B, word = 64 bit, interleave = 2, prefetch = 1 }
        tags L1D_tags { of = L1D }
        memory DRAM { size = 1 GiB }
    }
    program buffers { sources = [\"main.c\"], flags = [\"-O2\"] }
    system s { core = chip, program = buffers, campaign { margin = 5% } }";

fn cached(isa: &str) -> Project {
    Project::new(&[("model.syra", &CACHED.replace("ISA", isa)), ("main.c", &repository("tests/programs/buffers.c"))])
}

#[test]
fn every_new_array_is_measured_and_validated_under_linux() {
    for (isa, tag_bits) in [("armv7", 25), ("x86_64", 41), ("rv64gc", 41)] {
        let project = cached(isa);
        project.edit(
            "model.syra",
            "700 FIT/Mbit",
            "700 FIT/Mbit, cluster square { cells = [\"xx\", \"xx\"], share = 30% }",
        );
        project.edit("model.syra", "margin = 5%", "margin = 12%");
        let found = project.json("validate model.syra")["systems"][0].take();
        assert_eq!(named(&found["arrays"], "L1D_tags")["bits"], 32 * tag_bits);
        for array in items(&found["arrays"]) {
            assert!(number(&array["live"]) > 0.0 && array["injected"]["agrees"] == true, "{isa}: {array}");
        }
        project.edit("model.syra", "margin = 12%", "margin = 3%");
        let found = system(&project);
        for place in ["(stack)", "(heap)", "(code and constants)", "history"] {
            assert!(
                number(&named(&found["variables"], place)["fit"]) > 0.0,
                "{isa}: no {place} in {}",
                found["variables"]
            );
        }
    }
}

#[test]
fn floating_point_registers_with_none_to_spare_say_what_they_leave_out() {
    let project = cached("armv7");
    project.edit("model.syra", "entries = 48, width = 64 bit", "entries = 32, width = 32 bit");
    let found = system(&project);
    assert!(has_note(&found, "are not renamed") && has_note(&found, "the first 16 of the 32"), "{found}");
}

#[test]
fn a_clean_line_is_fetched_again() {
    let project = cached("armv7");
    let guards = "protect L1I with checked, protect L1D with checked, protect L1D_tags with checked";
    project.edit(
        "model.syra",
        "campaign { margin = 5% } }",
        &format!("campaign {{ margin = 5% }}, {guards} }}\nprotection checked extends parity"),
    );
    let avfs = || ["L1I", "L1D", "L1D_tags"].map(|name| number(&named(&system(&project)["arrays"], name)["avf"]));
    let before = avfs();
    project.edit("model.syra", "extends parity", "extends parity { recovers = clean }");
    let after = avfs();
    assert!(before[0] > 0.0 && after[0] == 0.0, "{before:?} {after:?}");
    assert!((1..3).all(|it| 0.0 < after[it] && after[it] < before[it]), "{before:?} {after:?}");
}

#[test]
fn a_variable_in_memory_can_be_protected_by_itself() {
    let project = held_table("", "region held { array = SRAM, variable = \"table\" }, protect held with tmr");
    project.edit("model.syra", "1.5%", "5%");
    assert_within(&system(&project)["avf"], 0.0, 0.01);
    project.edit("model.syra", "variable = \"table\"", "address = 0x2000_0000, size = 32 KiB");
    assert_within(&system(&project)["avf"], 0.24, 0.05);
}

fn declared(cell: &str, array: &str, rest: &str) -> Project {
    let model = format!(
        "use std.protections
         use std.clusters
         cell sram {cell}
         core chip {{ cell = sram, {array} }}
         program app {{ function main {{ on any {{ sdc = 100% }} }} }}
         system s {{ core = chip, program = app, upset ram {{ main.wdo = 100% }}, {rest}"
    );
    Project::new(&[("model.syra", &model)])
}

#[test]
fn upsets_meet_in_a_word_at_the_rate_of_the_closed_form() {
    let array = "array ram { size = 32 MiB, word = 64 bit }";
    let project = declared(
        "{ ser = 0.001 FIT }",
        array,
        "protect ram with ecc }\nprotection ecc extends secded { scrub = 1 day }",
    );
    // M n (n - 1) λ² T / 2.
    let expected = 4_194_304.0 * 72.0 * 71.0 * 1e-6 * 24.0 / 1e9 / 2.0;
    let found = system(&project);
    assert_close(number(&found["fit"]), expected);
    assert_close(number(&found["arrays"][0]["codes"][0]["accumulation_fit"]), expected);
    assert!(found["undetected_fit"] == 0.0 && !has_note(&found, "accumulation"));

    project.edit("model.syra", " { scrub = 1 day }", "");
    assert!(system(&project)["fit"] == 0.0 && has_note(&system(&project), "accumulation"));
    project.edit("model.syra", "protect ram", "uptime = 10 days, protect ram");
    assert_close(number(&system(&project)["fit"]), 10.0 * expected);
}

#[test]
fn a_declared_array_gets_its_codes_exact_shares() {
    let project = declared(
        "extends clusters_measured { ser = 1 FIT }",
        "array ram { size = 1000 * 32 bit }",
        "protect ram with parity }",
    );
    // Parity misses the rows of two and of four.
    assert_close(number(&system(&project)["undetected_fit"]), 32_000.0 * (0.114 + 0.023) / 2.0);
    project.edit("model.syra", "32 bit }", "32 bit, interleave = 4 }");
    assert_eq!(system(&project)["undetected_fit"], 0.0);
}

#[test]
fn stated_shares_take_the_place_of_a_standard_code_and_get_a_warning() {
    let rest = "protect ram with own }\nprotection own extends secded { corrects = 90% }";
    let project = declared("extends clusters_22nm { ser = 1 FIT }", "array ram { size = 32000 bit }", rest);
    project.run("check model.syra").fails(0, &["uncoded-clusters", "code = secded"]);
    assert_close(number(&system(&project)["fit"]), 3200.0);
    project.edit("model.syra", "corrects = 90%", "code = parity");
    assert_eq!(project.run("check model.syra").stderr, "");
    assert_close(number(&system(&project)["fit"]), 32_000.0);
}

#[test]
fn bad_input_gets_a_placed_message_with_the_fix() {
    let cases: [(&str, &str, &[&str]); 13] = [
        (
            "memory DRAM { size = 1 GiB }",
            "memory A { start = 0, size = 8 KiB }, memory B { start = 0x1000, size = 4 KiB }",
            &["starts within", "0x2000"],
        ),
        ("memory DRAM {", "memory A { start = 0, size = 8 KiB }, memory DRAM {", &["has no `start`, so it overlaps"]),
        ("memory DRAM {", "memory DRAM { start = 0,", &["holds instructions"]),
        ("1 GiB", "16 KiB", &["does not fit", "KiB or more", "memory DRAM"]),
        (
            "FIT/Mbit",
            "FIT/Mbit, cluster a { cells = [\"xx\"], share = 60% }, cluster b { cells = [\"xxx\"], share = 50% }",
            &["110%", "by 10%"],
        ),
        (
            "FIT/Mbit",
            "FIT/Mbit, cluster a { cells = [\"xxxxxxxxxxxxxxxxxxxxxxxxxxxxxx\"], share = 1% }",
            &["larger than `tags L1D_tags`", "32 × 25"],
        ),
        ("FIT/Mbit", "FIT/Mbit, cluster a { cells = [\"xo\"], share = 1% }", &["cannot have 'o'"]),
        ("FIT/Mbit", "FIT/Mbit, cluster a { cells = [\"..\"], share = 1% }", &["flips no cell"]),
        ("word = 64 bit", "word = 72 bit", &["does not divide a line", "word = 64 bit"]),
        ("interleave = 2", "interleave = 3", &["do not fill rows", "interleave = 2"]),
        ("of = L1D", "of = FP", &["`of` takes a cache"]),
        ("entries = 48", "entries = 8", &["too small", "16 `entries`"]),
        ("prefetch = 1", "prefetch = 16", &["`prefetch` is 16", "from 0 to 15"]),
    ];
    let project = cached("armv7");
    let model = project.read("model.syra");
    for (old, new, words) in cases {
        project.write("model.syra", model.replace(old, new));
        project.run("analyze model.syra").fails(1, &[words, &["model.syra:"]].concat());
    }
}

#[test]
fn firmware_that_does_not_fit_is_refused() {
    let project = held_table("", "uptime = 1 h");
    project.edit("model.syra", "size = 128 KiB", "size = 32 KiB");
    project.run("analyze model.syra").fails(4, &["does not fit", "raise the `size`", "model.syra:"]);

    let project = case("sram-omitted");
    project.edit(
        "model.syra",
        "    registers RF",
        "    memory SRAM { start = 0x20000000, size = 64 KiB }\n    registers RF",
    );
    project.run("check model.syra").fails(1, &["does not fit in the core's `memory SRAM`", "size = 128 KiB"]);
}

#[test]
fn the_page_on_the_whole_chip_works_as_written() {
    crate::manual::follow("chip.md");
}
