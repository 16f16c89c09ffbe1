//! `syra analyze` on models in which every figure is declared.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::brute_force::{Model, fit};
use crate::support::{Project, assert_close, items, named, number};

pub const BRAKE: &str = include_str!("../data/brake.syra");

/// One array of 100 FIT, half of whose upsets make `main` wrong.
pub const SMALL: &str = "cell c { ser = 1 FIT }
core k { array A { cell = c, size = 100 bit } }
program p { runtime = 1 s, function main { on any { sdc = 100% } } }
system s { core = k, program = p, upset A { main.wdo = 50% } }";

fn assert_includes(found: &Value, expected: &Value) {
    match expected {
        Value::Object(fields) => fields.iter().for_each(|(key, value)| assert_includes(&found[key], value)),
        Value::Array(list) => {
            list.iter().for_each(|it| assert_includes(named(found, it["name"].as_str().unwrap()), it))
        }
        Value::Number(_) => assert_close(number(found), number(expected)),
        _ => assert_eq!(found, expected),
    }
}

#[test]
fn the_brake_example_gives_its_known_results() {
    let found = Project::new(&[("m.syra", BRAKE)]).json("analyze m.syra");
    assert_includes(&found, &serde_json::from_str(include_str!("../data/brake.expected.json")).unwrap());
    assert!(items(&found["jobs"]).is_empty());
}

#[test]
fn the_brake_example_reads_at_a_glance() {
    let text = Project::new(&[("m.syra", BRAKE)]).text("analyze m.syra --system plain --system hardened");
    insta::with_settings!({ snapshot_path => "../../snapshots", prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!("analyze_brake", text);
    });
}

fn analyse(models: &[Model], margin: &str) -> Value {
    let text: String = models.iter().enumerate().map(|(index, it)| it.text(&format!("s{index}"), margin, "")).collect();
    Project::new(&[("m.syra", &text)]).json("analyze m.syra")
}

#[test]
fn random_models_agree_with_brute_force() {
    let models: Vec<_> = (0..200).map(Model::random).collect();
    let found = analyse(&models, "");
    assert_eq!(items(&found["systems"]).len(), models.len());
    for (model, system) in models.iter().zip(items(&found["systems"])) {
        let (stories, or_zero) = (model.stories(), |value: &Value| value.as_f64().unwrap_or(0.0));
        assert_close(number(&system["fit"]), fit(&stories, |it| it.outcome > 0));
        assert_close(number(&system["undetected_fit"]), fit(&stories, |it| (1..=model.modes).contains(&it.outcome)));
        for (outcome, mode) in model.outcome_names().iter().enumerate().skip(1) {
            assert_close(or_zero(&named(&system["modes"], mode)["fit"]), fit(&stories, |it| it.outcome == outcome));
            for (index, array) in items(&system["arrays"]).iter().enumerate() {
                let expected = fit(&stories, |it| it.array == index && it.outcome == outcome);
                assert_close(or_zero(&named(&array["modes"], mode)["avf"]), expected / f64::from(model.bits[index]));
            }
        }
        for function in 0..model.functions() {
            let expected = fit(&stories, |it| it.outcome > 0 && it.landing.is_some_and(|at| at.0 == function));
            assert_close(or_zero(&named(&system["functions"], &format!("f{function}"))["fit"]), expected);
        }
    }
}

#[test]
fn intervals_hold_every_model_within_the_margins() {
    const MARGIN: f64 = 1.0 / 64.0;
    let models: Vec<_> = (1000..1040).map(Model::random).collect();
    let found = analyse(&models, &format!(" +- {MARGIN}"));
    let random = &mut ChaCha8Rng::seed_from_u64(1);
    for (model, system) in models.iter().zip(items(&found["systems"])) {
        for lean in [0.0, 0.5, 0.5, 1.0] {
            let mut other = model.clone();
            let calls = other.calls.values_mut().map(|call| &mut call.1);
            let rows = other.upsets.values_mut().chain(&mut other.effects).chain(calls);
            for row in rows.chain(other.points.values_mut().flatten()).chain(other.protections.values_mut()) {
                for entry in 0..row.len() {
                    let rises = random.random_bool(lean) && row.iter().sum::<f64>() < 1.0;
                    row[entry] += f64::from(row[entry] > 0.0) * if rises { MARGIN } else { -MARGIN };
                }
            }
            let stories = other.stories();
            let holds = |ends: &Value, fit: f64| number(&ends[0]) - 1e-9 <= fit && fit <= number(&ends[1]) + 1e-9;
            assert!(holds(&system["fit_interval"], fit(&stories, |it| it.outcome > 0)), "{}", system["name"]);
            for (index, mode) in items(&system["modes"]).iter().enumerate() {
                assert!(
                    holds(&mode["fit_interval"], fit(&stories, |it| it.outcome == index + 1)),
                    "{}",
                    system["name"]
                );
            }
        }
    }
}

#[test]
fn a_budget_is_judged_on_its_whole_interval() {
    let project = Project::new(&[("m.syra", &SMALL.replace("50% }", "50% +- 10% }, require fit.sdc < 55 FIT"))]);
    let finished = project.run("analyze m.syra --format json");
    finished.fails(3, &["`require fit.sdc < 55 FIT` is not met: it may be as high as 60.00 FIT"]);
    let system = &serde_json::from_str::<Value>(&finished.stdout).unwrap()["systems"][0];
    assert_close(number(&system["fit_interval"][0]), 40.0);
    project.edit("m.syra", "< 55", "< 60");
    project.run("analyze m.syra").fails(3, &[]);
    project.edit("m.syra", "< 60", "<= 60");
    assert_eq!(project.json("analyze m.syra")["systems"][0]["requirements"][0]["met"], true);
}

#[test]
fn a_system_that_cannot_fail_has_no_mttf() {
    for (old, new, avf) in [("50%", "0%", 0.0), ("ser = 1", "ser = 0", 0.5)] {
        let found = Project::new(&[("m.syra", &SMALL.replace(old, new))]).json("analyze m.syra");
        let system = &found["systems"][0];
        assert!(system["fit"] == 0.0 && system["mttf_hours"].is_null() && system["epf"].is_null());
        assert_close(number(&system["arrays"][0]["avf"]), avf);
    }
}

#[test]
fn tiny_probabilities_keep_their_digits() {
    let found =
        Project::new(&[("m.syra", &SMALL.replace("50%", "3e-17").replace("100%", "2e-15"))]).json("analyze m.syra");
    assert_close(number(&found["systems"][0]["avf"]), 6e-32);
}

#[test]
fn a_recursion_that_nothing_calls_still_fails_where_it_is_observed() {
    let functions = "function f { on any { sdc = 100% }, calls g }, function g { calls f }, function main";
    let model = SMALL.replace("function main", functions).replace("main.wdo = 50% }", "f.wdo = 50% }, observe g");
    assert_close(number(&Project::new(&[("m.syra", &model)]).json("analyze m.syra")["systems"][0]["fit"]), 50.0);
}

#[test]
fn names_stay_text_in_csv() {
    let name = "\"=cmd(1,2)\"";
    let model = SMALL
        .replace("function main", &format!("entry = {name}, function {name}"))
        .replace("main.", &format!("{name}."));
    let text = Project::new(&[("m.syra", &model)]).text("analyze m.syra --format csv");
    let rows: Vec<_> = csv::Reader::from_reader(text.as_bytes()).into_records().map(Result::unwrap).collect();
    let function = rows.iter().find(|row| &row[1] == "function").unwrap();
    assert_eq!(&function[2], "'=cmd(1,2)");
    assert_close(function[8].parse().unwrap(), 50.0);
    assert!(text.lines().next().unwrap().ends_with(",schema") && function.iter().next_back() == Some("1"));
}

#[test]
fn each_kind_of_mistake_has_its_exit_status() {
    let project = Project::new(&[("m.syra", BRAKE), ("bad.syra", "system s { core = nope }"), ("none.syra", "")]);
    project.run("analyze m.syra --system plane").fails(1, &["did you mean `plain`?"]);
    project.run("analyze bad.syra").fails(1, &["nope"]);
    project.run("analyze missing.syra").fails(1, &["missing.syra"]);
    project.run("analyze none.syra").fails(1, &["declares no system"]);
    project.run("run m.syra").fails(1, &["no code to run"]);
    project.run("validate m.syra").fails(1, &["nothing to inject"]);
    project.run("analyze m.syra --jobs 0").fails(2, &["--jobs"]);
    project.run("validate m.syra --burst 5").fails(2, &["--faults intermittent"]);
    project.run("check m.syra none.syra").fails(0, &[]);
    let checked = project.run("check m.syra bad.syra --format json");
    checked.fails(1, &["nope"]);
    let listed: Value = serde_json::from_str(&checked.stdout).unwrap();
    assert!(items(&listed["diagnostics"]).iter().any(|it| it["code"] == "unknown-name" && it["column"] == 19));
}

/// Layers of functions, in which each calls all of the next. The count of wrong ones in a layer tells all.
#[test]
fn wide_and_long_noisy_max_graphs_have_their_closed_form() {
    for (width, layers, solver) in [(2_usize, 60_usize, "exact"), (6, 3, "exact"), (5, 12, "exact"), (26, 2, "sampled")]
    {
        let calls = |layer: usize| {
            String::from_iter((0..width).map(|it| format!(", calls f{layer}_{it} {{ sdc = 0.5, crash = 1 / 1024 }}")))
        };
        let function = |(layer, index): (usize, usize)| {
            let calls = if layer + 1 < layers {
                calls(layer + 1)
            } else {
                ", calls leaf { sdc = 0.5, crash = 1 / 1024 }".into()
            };
            format!("function f{layer}_{index} {{ on any {{ sdc = 100% }}{calls} }}\n")
        };
        let nodes = || (0..layers).flat_map(|layer| (0..width).map(move |index| (layer, index)));
        let program = format!(
            "propagation = noisy_max, function leaf {{ on any {{ sdc = 100% }} }}\n{}function main {{ {}",
            String::from_iter(nodes().map(function)),
            &calls(0)[2..]
        );
        let landings = String::from_iter(
            nodes().filter(|_| solver == "exact").map(|(layer, index)| format!("f{layer}_{index}.wdo = 0.1%, ")),
        );
        let model = SMALL
            .replace("function main { on any { sdc = 100% }", &program)
            .replace("main.wdo = 50%", &format!("{landings}leaf.wdo = 50%"));
        let system = &Project::new(&[("m.syra", &model)]).json("analyze m.syra")["systems"][0];

        // The chances of each count of wrong callers, with no crash.
        let step = |counts: &[f64], callers: usize| {
            let mut next = vec![0.0; callers + 1];
            for (wrong, chance) in counts.iter().enumerate() {
                let [survives, right] = [1.0 - 1.0 / 1024.0, 0.5 - 1.0 / 1024.0].map(|p: f64| p.powi(wrong as i32));
                let mut ways = 1.0;
                for (count, sum) in next.iter_mut().enumerate() {
                    *sum +=
                        chance * ways * (survives - right).powi(count as i32) * right.powi((callers - count) as i32);
                    ways *= (callers - count) as f64 / (count + 1) as f64;
                }
            }
            next
        };
        let (mut counts, mut expected) = (vec![0.0, 1.0], [0.0; 2]);
        for layer in 0..=layers {
            let (main, share) = (
                step(&counts, 1),
                if layer == layers { 0.5 } else { 0.001 * width as f64 * f64::from(solver == "exact") },
            );
            expected = [expected[0] + share * main[1], expected[1] + share * (1.0 - main[0] - main[1])];
            counts = step(&counts, width);
        }
        assert_eq!(system["solver"], solver);
        for (mode, expected) in items(&system["modes"]).iter().zip(expected) {
            let [low, high] = [0, 1].map(|end| number(&mode["fit_interval"][end]) / 100.0);
            assert!(
                low * (1.0 - 1e-9) <= expected && expected <= high * (1.0 + 1e-9) && high - low < 0.02,
                "{width}: {mode}, not {expected}"
            );
        }
    }
}
