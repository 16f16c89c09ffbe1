//! Observation points, tolerances, source lines and frozen systems, under replay and under mutants alike.

use serde_json::Value;

use crate::declared::SMALL;
use crate::support::{Project, assert_close, items, named, number, on_small_core, repository};

/// `total` and `scale` read long-lived tables. Only `total`'s value is printed, and `steady` reads nothing.
const PROGRAM: &str = r#"#include <stdio.h>
static int first[300], second[300];
double scaled[2];
__attribute__((noinline)) int total(void) {
    int sum = 0;
    for (int i = 0; i < 300; i++) sum += ((volatile int *)first)[i];
    return sum;
}
__attribute__((noinline)) void scale(double *out) {
    int sum = 0;
    for (int i = 0; i < 300; i++) sum += ((volatile int *)second)[i];
    *out = sum * 0.5;
}
__attribute__((noinline)) int steady(void) { asm volatile(""); return 7; }
__attribute__((noinline)) void idle(void) { for (int i = 0; i < 30000; i++) asm volatile("nop"); }
__attribute__((noinline)) void unused(void) { puts("unused"); }
static inline int small(int x) { return x + 1; }
int main(int count, char **arguments) {
    for (int i = 0; i < 300; i++) first[i] = 1000000 + i, second[i] = small(i);
    idle();
    scale(scaled);
    printf("%d\n", total() + steady());
}
"#;

fn project(software: &str, systems: &str) -> Project {
    let model = format!(
        "program p {{ sources = [\"p.c\"], flags = [\"-O2\", \"-g\"] }}
         system plain {{ core = small, program = p, campaign {{ margin = 4%, software = {software} }} }}\n{systems}"
    );
    on_small_core(&model, &[("p.c", PROGRAM)])
}

/// The L1D's AVF in one mode.
fn share(found: &Value, system: &str, mode: &str) -> f64 {
    let array = named(&named(&found["systems"], system)["arrays"], "L1D");
    named(&array["modes"], mode)["avf"].as_f64().unwrap_or(0.0)
}

const GRADED: &str = "
    system graded extends plain {
        modes = [by_steady, by_scale, by_total, stopped]
        observe steady { on sdc { by_steady = 100% }, on crash { stopped = 100% } }
        observe scale { on sdc { by_scale = 100% }, on crash { stopped = 100% } }
        observe total { on sdc { by_total = 100% }, on crash { stopped = 100% } }
    }";

/// Each table is 1,200 of the cache's 4,096 bytes, and waits for a little under half of the run.
fn points_see_their_own_functions(software: &str) {
    let found = project(software, GRADED).json("analyze m.syra");
    let [steady, scale, total] = ["by_steady", "by_scale", "by_total"].map(|mode| share(&found, "graded", mode));
    let printed = share(&found, "plain", "sdc");
    assert!(steady < 0.005 && total > 0.08, "{steady} and {total}");
    assert!((scale - total).abs() < 0.05 && (printed - total).abs() < 0.05, "{scale}, {total} and {printed}");
}

#[test]
fn replay_observes_values_and_writes() {
    points_see_their_own_functions("replay");
}

#[test]
fn mutants_observe_values_and_writes() {
    points_see_their_own_functions("mutants");
}

#[test]
fn a_function_that_cannot_be_observed_says_why() {
    for software in ["replay", "mutants"] {
        for (function, why) in [("small", "inlined"), ("unused", "never ran"), ("absent", "no such function")] {
            let project = project(software, &format!("system s extends plain {{ observe {function} }}"));
            project.run("analyze m.syra --system s").fails(1, &[function, why]);
        }
    }
}

/// The sum is 3e8, so within 0.1% lie the faults in the low 18 or 19 of each word's 32 bits.
#[test]
fn a_tolerance_masks_small_errors() {
    for software in ["replay", "mutants"] {
        let lenient =
            "program q extends p { tolerance { relative = 0.1% } }\nsystem lenient extends plain { program = q }";
        let project = project(software, lenient);
        project.edit("m.syra", "margin = 4%", "margin = 2%");
        let found = project.json("analyze m.syra");
        let ratio = share(&found, "lenient", "sdc") / share(&found, "plain", "sdc");
        assert!((0.3..0.55).contains(&ratio), "{software}: {ratio}");
    }
}

#[test]
fn failures_go_to_the_line_that_read_the_wrong_bit() {
    let project = project("replay", "");
    assert!(project.text("analyze m.syra --format html").contains("<td>p.c:6</td>"));
    let found = project.json("analyze m.syra");
    let (system, worst) = (&found["systems"][0], &found["systems"][0]["lines"][0]);
    assert_eq!((&worst["file"], &worst["line"], &worst["function"]), (&"p.c".into(), &6.into(), &"total".into()));
    let lines = items(&system["lines"]).iter().filter(|line| line["function"] == "total");
    assert_close(lines.map(|line| number(&line["fit"])).sum(), number(&named(&system["functions"], "total")["fit"]));
}

fn assert_freezes(project: &Project, file: &str) {
    let found = project.json(&format!("analyze {file}"));
    project.text(&format!("emit {file} --out out"));
    for system in items(&found["systems"]) {
        let path = format!("out/{}.frozen.syra", system["name"].as_str().unwrap());
        assert_eq!(project.run(&format!("analyze {path}")).stderr, "");
        let frozen = project.json(&format!("analyze {path}"));
        assert_eq!(frozen["jobs"], serde_json::json!([]));
        let frozen = &frozen["systems"][0];
        for key in ["avf", "fit", "undetected_fit", "epf"] {
            assert_close(number(&frozen[key]), number(&system[key]));
        }
        let modes = items(&system["modes"]).iter().filter(|mode| mode["name"] != "detected");
        let modes = modes.map(|it| (named(&frozen["modes"], it["name"].as_str().unwrap()), it, "fit_interval"));
        for (kept, had, key) in
            ["fit_interval", "undetected_fit_interval"].map(|it| (frozen, system, it)).into_iter().chain(modes)
        {
            assert!(number(&kept[key][1]) >= (1.0 - 1e-9) * number(&had[key][1]), "{path}: {key} of {}", had["name"]);
        }
        for (list, entry) in ["arrays", "modes", "functions"]
            .iter()
            .flat_map(|&list| items(&system[list]).iter().map(move |it| (list, it)))
        {
            let fit = named(&frozen[list], entry["name"].as_str().unwrap())["fit"].as_f64().unwrap_or(0.0);
            assert_close(fit, number(&entry["fit"]));
        }
    }
}

#[test]
fn a_frozen_system_gives_the_same_metrics_with_no_code() {
    let others = "
        protection parity { detects = 90% }
        protection checks { corrects = 50%, detects = 20% }
        system guarded extends graded {
            region low { array = L2, offset = 0 B, size = 8 KiB }
            protect L1D with parity, protect total with checks, protect low with checks
        }
        program mixed extends p {
            function main { calls total { sdc = 40%, crash = 10% } }
            function total { on wdo from RF { sdc = 30% } }
        }
        system mixing extends plain { program = mixed }";
    for software in ["replay", "mutants"] {
        assert_freezes(&project(software, &format!("{GRADED}{others}")), "m.syra");
    }
    assert_freezes(&Project::new(&[("brake.syra", &repository("tests/data/brake.syra"))]), "brake.syra");
}

#[test]
fn a_frozen_system_meets_a_budget_only_if_the_original_does() {
    // The upper ends are 60 FIT × 10%; 100 FIT × 60%, with no masked upsets to spare; and 50 FIT × 1%.
    let cases = [
        (SMALL.replace("50% }", "50% +- 10% }, protect A with ecc"), "90%", 6.0),
        (SMALL.replace("50% }", "100.0% }").replace("sdc = 100%", "sdc = 50% +- 10%"), "0%", 60.0),
        (SMALL.replace("50% }", "50% }, protect A with ecc"), "100% +- 1%", 0.5),
    ];
    for (model, corrects, highest) in cases {
        for (factor, status) in [(0.99, 3), (1.01, 0)] {
            let budget = format!("require fit.sdc <= {} FIT, upset A", factor * highest);
            let text = format!("{}\nprotection ecc {{ corrects = {corrects} }}", model.replace("upset A", &budget));
            let project = Project::new(&[("m.syra", &text)]);
            project.text("emit m.syra --out out");
            assert!(project.read("out/s.frozen.syra").starts_with("// A system frozen by `syra emit`, format 1:"));
            ["m.syra", "out/s.frozen.syra"]
                .iter()
                .for_each(|it| project.run(&format!("analyze {it}")).fails(status, &[]));
        }
    }
}

#[test]
fn a_row_for_one_array_comes_before_the_others() {
    let model = "cell c { ser = 1 FIT }
        core k { cell = c, array A { size = 1 bit }, array B { size = 1 bit } }
        program p { function main { on wdo { sdc = 10% }, on any from B { sdc = 20%, crash = 5% } } }
        system s { core = k, program = p, upset A { main.wdo = 50%, B = 50% }, upset B { main.wdo = 100% } }";
    let project = Project::new(&[("m.syra", model)]);
    assert_close(number(&project.json("analyze m.syra")["systems"][0]["fit"]), 0.5 * 0.1 + 0.5 * 0.25 + 0.25);
    project.edit("m.syra", "from B", "from C");
    project.run("analyze m.syra").fails(1, &["no array `C`"]);
}
