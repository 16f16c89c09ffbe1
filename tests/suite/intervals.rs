//! Every figure with its uncertainty: functions, lines, MTTF, rankings and workloads.

use std::fmt::Write;

use serde_json::Value;

use crate::support::{Project, assert_close, items, named, number};

/// The small prebuilt programs and cores, and `model` as `m.syra`.
pub fn on_board(model: &str) -> Project {
    let project = Project::copy_of("release");
    project.write("m.syra", format!("use \"board.syra\"\nuse std.protections\n{model}"));
    project
}

fn holds(interval: &Value, value: f64) -> bool {
    (number(&interval[0]) * (1.0 - 1e-9)..=number(&interval[1]) * (1.0 + 1e-9)).contains(&value)
}

#[test]
fn over_200_seeds_the_intervals_of_functions_and_lines_hold_the_true_value() {
    const SEEDS: usize = 200;
    let mut model = "system tight { core = simple, program = gauge, campaign { margin = 0.3% } }\n".to_owned();
    for seed in 2..2 + SEEDS {
        _ = writeln!(
            model,
            "system s{seed} extends tight {{ campaign {{ margin = 8%, confidence = 90%, seed = {seed} }} }}"
        );
    }
    let output = on_board(&model).json("analyze m.syra");
    let (tight, loose) = items(&output["systems"]).split_first().unwrap();
    for (list, ranking, keys) in
        [("functions", "function_ranking", ["name", "name"]), ("lines", "line_ranking", ["line", "function"])]
    {
        assert!(items(&tight[list]).len() >= 4);
        let is_same = |one: &Value, other: &Value| keys.iter().all(|key| one[key] == other[key]);
        for place in items(&tight[list]) {
            let truth = number(&place["fit"]);
            let covers = |system: &&Value| match items(&system[list]).iter().find(|it| is_same(it, place)) {
                Some(found) => holds(&found["fit_interval"], truth),
                None => truth <= number(&system[ranking]["unlisted_fit"]),
            };
            let covered = loose.iter().filter(covers).count();
            println!("{} of {list}: {covered} of {SEEDS}", place[keys[0]]);
            assert!(covered >= SEEDS * 9 / 10, "{place}: {covered}");
        }
        // An interval that always holds would be of no use.
        let top = &tight[list][0];
        let tops = loose.iter().filter_map(|system| items(&system[list]).iter().find(|it| is_same(it, top)));
        assert!(tops.filter(|it| !holds(&it["fit_interval"], 1.7 * number(&top["fit"]))).count() > SEEDS / 2);
        let is_misled = |system: &&Value| system[ranking]["settled"] != 0 && !is_same(&system[list][0], top);
        assert!(loose.iter().filter(is_misled).count() <= 2);
    }
}

#[test]
fn a_declared_function_has_the_limits_of_every_choice_within_the_margins() {
    let model = |[a, b, c, d]: [String; 4]| {
        format!(
            "cell sram {{ ser = 1e-3 FIT }}
            core ecu {{ cell = sram, array L1 {{ size = 1 KiB }}, array L2 {{ size = 8 KiB }} }}
            program p {{
                function main {{ on any {{ sdc = 20% }}, calls filter {{ sdc = {a} }} }}
                function filter {{ on any {{ sdc = {b}, crash = 5% }} }}
            }}
            protection weak {{ detects = {d} }}
            system s {{
                core = ecu, program = p, protect L2 with weak
                upset L1 {{ filter.wdo = 30%, main.ir = 1%, L2 = 10% }}, upset L2 {{ L1 = {c} }}
            }}"
        )
    };
    let (project, middles) = (Project::new(&[]), [70, 40, 20, 50]);
    let functions = |figures| {
        project.write("m.syra", model(figures));
        project.json("analyze m.syra")["systems"][0]["functions"].take()
    };
    let stated = functions(middles.map(|it| format!("{it}% +- 10%")));
    let corner =
        |corner: usize| functions([0, 1, 2, 3].map(|at| format!("{}%", middles[at] - 10 + 20 * (corner >> at & 1))));
    let corners = Vec::from_iter((0..16).map(corner));
    for name in ["main", "filter"] {
        let fits = corners.iter().map(|corner| number(&named(corner, name)["fit"]));
        assert_close(number(&named(&stated, name)["fit_interval"][0]), fits.clone().fold(f64::MAX, f64::min));
        assert_close(number(&named(&stated, name)["fit_interval"][1]), fits.fold(0.0, f64::max));
    }
}

#[test]
fn a_ranking_that_rests_on_a_few_faults_says_so() {
    let project = Project::copy_of("figures/ranking-noise");
    let system = &project.json("analyze model.syra")["systems"][0];
    for function in items(&system["functions"]) {
        let interval = &function["fit_interval"];
        assert!(number(&function["faults"]) >= 1.0 && number(&interval[0]) < number(&interval[1]), "{function}");
    }
    for format in ["text", "html"] {
        assert!(project.text(&format!("analyze model.syra --format {format}")).contains("ranking is within noise"));
    }
}

#[test]
fn a_fit_that_may_be_above_0_has_a_least_mttf() {
    let project = Project::new(&[(
        "m.syra",
        "cell sram { ser = 1e-3 FIT }
        core ecu { cell = sram, array A { size = 10_000 bit } }
        program p { runtime = 1 s, function main { on any { sdc = 100% } } }
        system maybe { core = ecu, program = p, upset A { main.wdo = 0% +- 5% } }
        system surely extends maybe { upset A { main.wdo = 20% +- 5% } }",
    )]);
    let systems = &project.json("analyze m.syra")["systems"];
    assert_close(number(&systems[0]["mttf_hours_interval"][0]), 2e9);
    assert!(systems[0]["mttf_hours_interval"][1].is_null() && systems[0]["mttf_hours"].is_null());
    assert_close(number(&systems[1]["epf_interval"][1]), 3600e9 / 1.5);
    for format in ["text", "html"] {
        let report = project.text(&format!("analyze m.syra --format {format}"));
        assert!(report.contains("over 2e9 h") && !report.contains("unbounded"), "{report}");
    }
}

#[test]
fn workloads_that_share_a_sample_are_worth_one() {
    let project = on_board(
        "program thrice extends gauge { workload a { weight = 1 }, workload b { weight = 1 }, workload c { weight = 2 } }
        system once { core = simple, program = gauge, campaign { margin = 10% } }
        system same extends once { program = thrice }",
    );
    let output = project.json("analyze m.syra");
    for pointer in
        ["/fit_interval/0", "/fit_interval/1", "/arrays/1/faults", "/functions/0/fit_interval/1", "/functions/0/faults"]
    {
        let [once, same] = [0, 1].map(|system| number(output["systems"][system].pointer(pointer).unwrap()));
        assert_close(same, once);
    }
}

#[test]
fn strict_validation_fails_on_a_disagreement() {
    let project = on_board(
        "system right { core = simple, program = gauge, campaign { margin = 10% } }
        system wrong extends right { upset L1 {} }",
    );
    project.run("validate m.syra").fails(0, &[]);
    project.run("validate m.syra --strict --system right").fails(0, &[]);
    project.run("validate m.syra --strict").fails(3, &["system wrong", "`L1` disagrees"]);
}

#[test]
fn a_rate_with_the_wrong_unit_gets_a_warning_whose_fix_works() {
    let project = Project::copy_of("figures/rate-per-bit");
    let finished = project.run("analyze model.syra");
    finished.fails(0, &["warning[implausible-rate]", "700 FIT/Mbit"]);
    assert!(finished.stdout.contains("The rate of `sram` is implausible"));
    project.edit("model.syra", "700 FIT", "700 FIT/Mbit");
    assert!(!project.run("check model.syra").stderr.contains("implausible"));
    for wrong in ["ser = 1e-3 FIT/Mbit", "cross_section = 2e-8 cm2"] {
        project.write("cell.syra", format!("cell sram {{ {wrong} }}"));
        project.run("check cell.syra").fails(0, &["warning[implausible-rate]"]);
    }
}
