//! Programs whose plain figures answer the wrong question: each gets a warning, and its fix gives the right figure.

use serde_json::Value;

use crate::support::{Project, items, named, number};

fn case(name: &str) -> Project {
    Project::copy_of(&format!("figures/{name}"))
}

struct Analysis {
    status: i32,
    warnings: String,
    systems: Vec<Value>,
}

fn analyze(project: &Project) -> Analysis {
    let finished = project.run("analyze --format json");
    let result: Value = serde_json::from_str(&finished.stdout).unwrap_or_else(|_| panic!("{}", finished.stderr));
    Analysis {
        status: finished.status,
        warnings: finished.stderr,
        systems: result["systems"].as_array().unwrap().clone(),
    }
}

fn mode(system: &Value, name: &str) -> f64 {
    items(&system["modes"]).iter().find(|it| it["name"] == name).map_or(0.0, |it| number(&it["fit"]))
}

#[track_caller]
fn note<'a>(system: &'a Value, words: &str) -> &'a str {
    let mut notes = system["approximations"].as_array().unwrap().iter().map(|it| it.as_str().unwrap());
    notes.find(|note| note.contains(words)).unwrap_or_else(|| panic!("no `{words}` in {}", system["approximations"]))
}

/// Adds to the program `p` the entry that a note suggests, word for word.
#[track_caller]
fn follow_advice(project: &Project, system: &Value, start: &str) {
    let advice = note(system, start);
    let entry = advice[advice.find(start).unwrap()..].split('`').next().unwrap();
    project.edit("model.syra", "program p {", &format!("program p {{\n{entry}\n"));
}

#[test]
fn results_on_stderr_are_noticed_and_can_be_judged() {
    let project = case("stderr-result");
    let before = analyze(&project);
    assert!(before.warnings.contains("doubtful-outcomes") && mode(&before.systems[0], "sdc") < 1.0);
    assert!(before.systems[0]["requirements"][0]["caveats"].to_string().contains("warnings"));
    follow_advice(&project, &before.systems[0], "outcomes { stderr");
    let after = analyze(&project);
    assert!(after.status == 3 && mode(&after.systems[0], "sdc") > 20.0, "{}", after.systems[0]["modes"]);
    assert!(!after.warnings.contains("doubtful"), "{}", after.warnings);
}

#[test]
fn a_run_shows_and_saves_stderr() {
    let project = case("stderr-hidden");
    assert!(project.text("run --fast --out out").contains("PATH is not set"));
    assert_eq!(project.read("out/s.stderr"), "PATH is not set\n");
    assert_eq!(project.json("run --fast")["systems"][0]["run"]["stderr"], "PATH is not set\n");
}

#[test]
fn a_self_check_is_noticed_and_can_count_as_sdc() {
    let project = case("exit-selfcheck");
    let before = analyze(&project);
    follow_advice(&project, &before.systems[0], "outcomes { sdc_exit");
    let after = analyze(&project);
    assert!(after.status == 3 && mode(&after.systems[0], "sdc") > 0.8 * mode(&before.systems[0], "crash"));
    assert!(!after.warnings.contains("doubtful"), "{}", after.warnings);
}

#[test]
fn a_printed_time_is_noticed_and_can_be_ignored() {
    let project = case("prints-time");
    let before = analyze(&project);
    assert!(note(&before.systems[0], "depends on the clock").contains("took"));
    follow_advice(&project, &before.systems[0], "outcomes { ignore");
    let after = analyze(&project);
    assert!(mode(&after.systems[0], "sdc") < 0.1 * mode(&before.systems[0], "sdc") && after.warnings.is_empty());
    project.edit("model.syra", "\"^took\"", "\"\"");
    note(&analyze(&project).systems[0], "matches every line");
}

#[test]
fn no_pattern_is_suggested_that_would_hide_a_result() {
    let code = r#"#include <stdio.h>
        #include <time.h>
        int main(int argc, char **argv) {
            struct timespec now;
            clock_gettime(CLOCK_MONOTONIC, &now);
            printf("0.%09ld\n", now.tv_nsec);
            fputs(argv[1], stderr);
        }"#;
    let model = r#"use std.cores
        program p { sources = ["main.c"], args = ["0.25 0.50"] }
        program alike extends p { args = ["3.141592653"] }
        system s { core = cortex_a5, program = p, campaign { margin = 20% } }
        system alike extends s { program = alike }"#;
    let [apart, alike] = &analyze(&Project::new(&[("model.syra", model), ("main.c", code)])).systems[..] else {
        panic!()
    };
    note(apart, "add `outcomes { ignore = [\"^[0-9]");
    note(alike, "would hide \"3.141592653\" too");
}

#[test]
fn a_handler_is_noticed_and_is_coverage_once_it_is_a_detection() {
    let project = case("handler-is-crash");
    let before = analyze(&project);
    follow_advice(&project, &before.systems[0], "outcomes { detected_at");
    let after = analyze(&project).systems.remove(0);
    assert!(number(&after["undetected_fit"]) < 0.1 * number(&before.systems[0]["undetected_fit"]));
    let fmeda = project.json("fmeda");
    assert!(number(&named(&fmeda["systems"][0]["arrays"], "SRAM")["coverage"]) > 0.9, "{fmeda}");
    project.edit("model.syra", "program = p }", "program = p, campaign { margin = 8% } }");
    let validated = project.json("validate");
    let injected = &named(&validated["systems"][0]["arrays"], "RF")["injected"];
    assert!(injected["agrees"] == true && number(&injected["detected"]) > 0.0, "{injected}");

    project.text("emit --out out");
    let (frozen, live) = (project.json("analyze out/s.frozen.syra"), project.json("analyze"));
    for figure in ["fit", "undetected_fit"] {
        let [frozen, live] = [&frozen, &live].map(|it| number(&it["systems"][0][figure]));
        assert!((frozen / live - 1.0).abs() < 1e-9, "{figure}: {frozen} against {live}");
    }
}

const TWO_COPIES: &str = r#"#include <stdio.h>
#include <stdlib.h>
static volatile unsigned table[400], copy[400];
__attribute__((noinline)) void safe_state(void) { for (;;) __asm__ volatile(""); }
__attribute__((noinline)) unsigned sum(void) {
    unsigned total = 0, again = 0;
    for (int i = 0; i < 400; i++) total += table[i];
#ifdef CHECKED
    for (int i = 0; i < 400; i++) again += copy[i];
    if (total != again) CHECKED;
#endif
    return total;
}
int main(void) {
    unsigned all = 0;
    for (int i = 0; i < 400; i++) table[i] = copy[i] = i;
    for (int round = 0; round < 40; round++) all = all * 3 + sum();
    printf("%u\n", all);
}
"#;

const TWO_COPIES_MODEL: &str = r#"cell sram { ser = 700 FIT/Mbit }
core c {
    isa = armv7, clock = 100 MHz, cell = sram
    registers RF { entries = 16, width = 32 bit }, pipeline { order = in_order }
    cache L1D { holds = data, size = 8 KiB }
}
program plain { sources = ["main.c"], flags = ["-O2"] }
program checked extends plain { flags = ["-O2", "-DCHECKED=safe_state()"], outcomes { detected_at = [safe_state] } }
system plain { core = c, program = plain, campaign { margin = 4% } }
system checked extends plain { program = checked }
"#;

#[test]
fn two_copies_and_a_comparison_cover_nine_tenths_and_lower_the_undetected_fit() {
    let project = Project::new(&[("main.c", TWO_COPIES), ("model.syra", TWO_COPIES_MODEL)]);
    let [plain, checked] = &analyze(&project).systems[..] else { panic!() };
    assert!(number(&checked["undetected_fit_interval"][1]) < number(&plain["undetected_fit_interval"][0]));
    assert!(number(&project.json("fmeda --system checked")["systems"][0]["total"]["coverage"]) > 0.9);
}

#[test]
fn every_method_that_runs_the_program_sees_its_detections() {
    let systems = r#"
        program exits extends plain { flags = ["-O2", "-DCHECKED=exit(42)"], outcomes { detected_exit = [42] } }
        program aborts extends plain { flags = ["-O2", "-DCHECKED=abort()"], outcomes { detected_at = [abort] } }
        system mutated extends checked { campaign { software = mutants, margin = 10% } }
        system by_variables extends checked { campaign { method = variables, margin = 10% } }
        system emulated extends checked { program = exits, campaign { method = cache_emulator, margin = 10% } }
        system aborting extends emulated { program = aborts }
        system with_modes extends checked {
            modes = [minor, major]
            observe main { on sdc { major = 100% }, on crash { minor = 100% } }
        }
    "#;
    let project = Project::new(&[("main.c", TWO_COPIES), ("model.syra", &format!("{TWO_COPIES_MODEL}{systems}"))]);
    for system in &analyze(&project).systems[1..] {
        let cache = named(&system["arrays"], "L1D");
        assert!(mode(cache, "detected") > 0.6 * number(&cache["fit"]), "{}: {}", system["name"], cache["modes"]);
    }
}

#[test]
fn a_point_can_map_to_detected_which_any_other_mode_outweighs() {
    assert_eq!(case("detected-mode-circle").run("check model.syra").stderr, "");
    for propagation in ["stack", "noisy_max"] {
        let model = format!(
            "cell c {{ ser = 1 FIT }}
            core k {{ cell = c, array A {{ size = 100 bit }} }}
            program p {{
                propagation = {propagation}
                function main {{ calls check {{ sdc = 25% }} }}
                function check {{ on any {{ sdc = 40%, crash = 10% }} }}
            }}
            system s {{
                core = k, program = p, upset A {{ check.wdo = 100% }}
                observe main {{ on crash {{ crash = 30% }} }}
                observe check {{ on sdc {{ detected = 50% +- 10% }}, on crash {{ detected = 100% }} }}
            }}"
        );
        let system = analyze(&Project::new(&[("model.syra", &model)])).systems.remove(0);
        for (name, fit) in [("sdc", 10.0), ("crash", 3.0), ("detected", 30.0 * 0.5 + 7.0)] {
            assert!((mode(&system, name) - fit).abs() < 1e-9, "{propagation}: {}", system["modes"]);
        }
        let interval = &named(&system["modes"], "detected")["fit_interval"];
        assert!(number(&interval[0]) <= 19.0 + 1e-9 && number(&interval[1]) >= 25.0 - 1e-9, "{interval}");
    }
}

#[test]
fn start_up_is_noticed_and_an_exposure_leaves_it_out() {
    let project = case("cold-start");
    let [once, often] = &analyze(&project).systems[..] else { panic!() };
    assert!(note(once, "Start-up").contains("exposure") && !often["approximations"].to_string().contains("Start-up"));
    assert_eq!(once["exposure"]["instructions"], once["run"]["instructions"]);
    let per_run = number(&often["fit"]) * number(&often["run"]["seconds"]) / 3.6e12;
    assert!((number(&often["failures_per_run"]) / per_run - 1.0).abs() < 1e-12);
}

const STEADY: &str = r#"#include <stdio.h>
#include <stdlib.h>
static volatile unsigned hot[256], cold[2048];
__attribute__((noinline)) unsigned step(void) { unsigned s = 0; for (int i = 0; i < 256; i++) s += hot[i]; return s; }
__attribute__((noinline)) void report(unsigned s) { for (int i = 0; i < 2048; i++) s += cold[i]; printf("%u\n", s); }
int main(int argc, char **argv) {
    unsigned s = 0, rounds = atoi(argv[1]);
    for (int i = 0; i < 2048; i++) cold[i] = i;
    for (int round = 0; round < rounds; round++) s = s * 3 + step();
    report(s);
}
"#;

/// `cold` is written at the start and read at the end, so only a cache that is truly warm holds it meanwhile.
#[test]
fn an_exposure_gives_the_same_figures_after_a_short_lead_in_and_a_long_one() {
    let model = r#"cell sram { ser = 700 FIT/Mbit }
        core c { isa = armv7, clock = 100 MHz, cell = sram, cache L1D { holds = data, size = 32 KiB } }
        program short { sources = ["main.c"], flags = ["-O2"], args = ["130"], exposure { from = step, after = 10, count = 100 } }
        program long extends short { args = ["20120"], exposure { after = 20000 } }
        system short { core = c, program = short, campaign { margin = 2% } }
        system long extends short { program = long }
        system to_report extends short { exposure { from = step, after = 30, until = report } }"#;
    let project = Project::new(&[("main.c", STEADY), ("model.syra", model)]);
    let [short, long, to_report] = &analyze(&project).systems[..] else { panic!() };
    note(long, "ran untimed");
    assert_eq!(short["exposure"]["instructions"], long["exposure"]["instructions"]);
    let close = |a: &Value, b: &Value| (number(a) / number(b) - 1.0).abs() < 0.02;
    assert!(close(&short["exposure"]["cycles"], &long["exposure"]["cycles"]));
    assert!(close(&short["exposure"]["instructions"], &to_report["exposure"]["instructions"]));
    assert!(close(&short["arrays"][0]["live"], &long["arrays"][0]["live"]));
    // 9 KiB of tables in 32 KiB.
    assert!((0.27..0.31).contains(&number(&long["arrays"][0]["avf"])), "{}", long["arrays"][0]["avf"]);
    let timed = project.json("run --system long");
    assert!(close(&timed["systems"][0]["run"]["cycles"], &long["run"]["cycles"]));

    for (wrong, words) in [
        ("from = stp", "did you mean `step`?"),
        ("from = step, after = 130", "lower `after` to 129"),
        ("from = step, after = 30, count = 101", "lower `count` to 100"),
        ("from = report, until = step", "does not reach `step`"),
        ("count = 3", "from = step"),
        ("from = step, count = 3, until = report", "conflicting-fields"),
    ] {
        project.write("wrong.syra", format!("use \"model.syra\"\nsystem w extends short {{ exposure {{ {wrong} }} }}"));
        project.run("analyze wrong.syra").fails(1, &[words, "wrong.syra:2"]);
    }
}

#[test]
fn outcomes_that_cannot_hold_are_refused_at_their_place() {
    let project = Project::new(&[("main.c", TWO_COPIES), ("model.syra", TWO_COPIES_MODEL)]);
    for (wrong, words) in [
        ("ignore = [\"(\"]", "no regular expression"),
        ("sdc_exit = [1], detected_exit = [1]", "cannot mean both"),
        ("sdc_exit = [256]", "out-of-range"),
        ("sdc_exit = [0]", "itself exits with status 0"),
        ("detected_at = [sum]", "itself ends in a detection"),
        ("detected_at = [safe_stat]", "did you mean `safe_state`?"),
    ] {
        let program = format!("program w extends checked {{ outcomes {{ {wrong} }} }}");
        project.write("wrong.syra", format!("use \"model.syra\"\n{program}\nsystem w extends plain {{ program = w }}"));
        project.run("analyze wrong.syra").fails(1, &[words, "wrong.syra:2"]);
    }
}

#[test]
fn faults_that_a_stop_hides_are_bounded_and_a_later_stop_shows_them() {
    let project = case("stop-hides-latent-state");
    let found = analyze(&project);
    let [cut, long] = &found.systems[..] else { panic!() };
    let (latent, hidden) = (number(&cut["latent_fit"]), number(&long["fit"]) - number(&cut["fit"]));
    assert!((0.7 * hidden..1.3 * hidden).contains(&latent) && found.warnings.contains("doubtful-stop"), "{latent}");

    let advice = Vec::from_iter(note(cut, "latent_fit").split('`').filter(|it| it.contains('{')));
    let model = format!(
        "use \"model.syra\"\nprogram q extends p {{ {} }}\nsystem t extends s {{ program = q }}",
        advice.join(", ")
    );
    project.write("later.syra", model);
    let later = project.json("analyze later.syra")["systems"][0].clone();
    // Every bit of the 4 KiB table fails now, at 700 FIT/Mbit.
    assert!((number(&later["fit"]) / (32_768.0 * 700e-6) - 1.0).abs() < 0.05, "{}", later["fit"]);
    assert!(number(&later["latent_fit"]) < 0.1 * number(&later["fit"]));
}

#[test]
fn a_stop_ahead_of_the_work_and_a_run_past_its_period_are_noticed() {
    let project = case("stop-without-after");
    let before = analyze(&project);
    let after =
        note(&before.systems[0], "`step` never ran").split("after = ").nth(1).unwrap().split(' ').next().unwrap();
    project.edit("model.syra", "at = step", &format!("at = step, after = {after}"));
    project.edit("model.syra", "program = p }", "program = p, campaign { margin = 20% } }");
    assert_eq!(analyze(&project).warnings, "");

    let project = case("period-exceeded");
    assert!(analyze(&project).warnings.contains("period-exceeded"));
    project.edit("model.syra", "10 us", "10 ms");
    assert_eq!(analyze(&project).warnings, "");
}

#[test]
fn a_protection_follows_inlined_code() {
    let [base, on_filter, on_main] = &analyze(&case("protect-inlined")).systems[..] else { panic!() };
    assert_eq!(base["functions"][0]["name"], "filter");
    assert!(
        number(&on_filter["fit"]) < 0.3 * number(&base["fit"]) && number(&on_main["fit"]) > 0.9 * number(&base["fit"])
    );
}

#[test]
fn duplication_is_credited_about_as_much_as_running_twice_earns() {
    let project = case("duplication-overcredited");
    let [_, declared, implemented] = &analyze(&project).systems[..] else { panic!() };
    let ratio = mode(declared, "sdc") / mode(implemented, "sdc");
    assert!((0.75..1.4).contains(&ratio), "{ratio}");

    // Exploration and a frozen model give it the same credit.
    project.write(
        "choice.syra",
        "use \"model.syra\"\nuse std.protections\nsystem c extends s { candidate law { with = [duplication] } }",
    );
    let front = project.json("explore choice.syra")["systems"][0]["front"].clone();
    project.text("emit --system declared --out out");
    let frozen = project.json("analyze out/declared.frozen.syra");
    for other in [&front[1], &frozen["systems"][0]] {
        assert!((number(&other["undetected_fit"]) / number(&declared["undetected_fit"]) - 1.0).abs() < 1e-9, "{other}");
    }
}

#[test]
fn the_trace_network_meets_no_budget_that_replay_misses() {
    let project = case("verdict-without-interval");
    let found = analyze(&project);
    let [replayed, network] = &found.systems[..] else { panic!() };
    assert!(found.status == 3 && network["requirements"][0]["met"] == false);
    let [low, high] = [0, 1].map(|end| number(&network["fit_interval"][end]));
    assert!(low == number(&network["fit"]) && high > number(&replayed["fit_interval"][0]), "{low} to {high}");

    let declared = "cell c { ser = 1 FIT }
        core k { cell = c, cache L { holds = data, size = 1 KiB } }
        program p { runtime = 1 s, variable v { size = 8 bit, sdc = 1% }, function main { on any { sdc = 0 } } }
        system s { core = k, program = p, campaign { method = variables }, require fit < 1000 FIT }";
    let found = analyze(&Project::new(&[("model.syra", declared)]));
    assert!(found.status == 3 && found.warnings.contains("has no interval"), "{}", found.warnings);
}

#[test]
fn what_is_not_struck_is_listed_and_stands_beside_the_verdict() {
    let model = r#"cell sram { ser = 700 FIT/Mbit }
        core c { isa = armv7, clock = 100 MHz, cell = sram, registers RF { entries = 32, width = 32 bit } }
        program p { sources = ["main.c"], flags = ["-O2"], args = ["130"], exposure { from = step, after = 10, count = 100 } }
        system s { core = c, program = p, campaign { margin = 5% }, require fit < 10 FIT }"#;
    let project = Project::new(&[("main.c", STEADY), ("model.syra", model)]);
    let system = analyze(&project).systems.remove(0);
    let live_bits = |name| number(&named(&system["not_struck"], name)["live_bits"]);
    // The two tables, and the code and data of the C library that are yet to be used.
    assert!((8.0 * 9216.0..8.0 * 16384.0).contains(&live_bits("main memory")), "{}", system["not_struck"]);
    assert!(live_bits("program counter") >= 32.0);
    assert!(items(&system["not_struck"]).iter().all(|it| it["name"] != "register file"));
    note(&system, "are not struck: main memory");
    assert!(project.text("analyze").lines().any(|line| line.contains("met") && line.contains("not struck")));
}

#[test]
fn a_task_detects_what_its_program_does() {
    let model = r#"cell c { ser = 1 FIT }
        core k { isa = armv7, array M { cell = c, size = 24 bit } }
        program code { sources = ["main.c"], stdin = "in", outcomes { detected_exit = [42] } }
        program p {
            period = 1 ms
            buffer raw { memory = M, size = 23 bit, persistent = true }, buffer result { memory = M, size = 1 bit }
            task t { program = code, reads raw { file = "in" }, writes result }
            schedule only { run t { time = 1 ms } }
        }
        system s { core = k, program = p }"#;
    let code =
        "#include <stdio.h>\nint main(void) { int a = getchar(); if (a != getchar()) return 42; putchar(getchar()); }";
    let system = analyze(&Project::new(&[("model.syra", model), ("main.c", code), ("in", "aab")])).systems.remove(0);
    assert!((mode(&system, "detected") - 23.0 * 2.0 / 3.0).abs() < 1e-9, "{}", system["modes"]);
}

#[test]
fn the_page_on_failures_can_be_followed() {
    crate::manual::follow("failures.md");
}
