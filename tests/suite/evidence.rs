//! What lies behind the figures: the sampled faults, one fault's story, provenance and the call graph.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};

use crate::intervals::on_board;
use crate::support::{Project, assert_close, finish, items, named, number};

fn faults(project: &Project, arguments: &str) -> Vec<Value> {
    items(&project.json(&format!("faults {arguments}"))["systems"][0]["faults"]).to_vec()
}

fn failing_fit(faults: &[Value]) -> f64 {
    faults.iter().filter(|it| it["outcome"] != "masked").map(|it| number(&it["fit"])).sum()
}

#[test]
fn the_faults_that_fail_add_up_to_the_unprotected_fit() {
    let project = on_board(
        "program partly extends gauge { function weigh { on any { sdc = 30% } }, function main { calls weigh } }
        system declared { core = board, program = partly, campaign { margin = 10% }, upset L1I { weigh.ir = 5% } }",
    );
    for (file, system) in [
        ("measured", "plain"),
        ("variants", "graded"),
        ("variants", "mixed"),
        ("variants", "traced"),
        ("m", "declared"),
    ] {
        let arguments = format!("{file}.syra --system {system}");
        let [listed, analysed] =
            ["faults", "analyze"].map(|it| project.json(&format!("{it} {arguments}"))["systems"][0].take());
        assert_close(failing_fit(items(&listed["faults"])) + number(&listed["unlisted_fit"]), number(&analysed["fit"]));
        assert_eq!(number(&listed["unlisted_fit"]) > 0.0, ["traced", "declared"].contains(&system));
        let ids = BTreeSet::from_iter(items(&listed["faults"]).iter().map(|it| it["id"].to_string()));
        assert_eq!(ids.len(), items(&listed["faults"]).len());
    }
    let plain = &project.json("analyze measured.syra --system plain")["systems"][0];
    let [weigh, cache] = ["--function weigh --outcome sdc --outcome crash", "--array L1D"]
        .map(|filter| faults(&project, &format!("measured.syra --system plain {filter}")));
    assert_close(failing_fit(&weigh), number(&named(&plain["functions"], "weigh")["fit"]));
    assert_eq!(named(&plain["functions"], "weigh")["faults"], weigh.len());
    assert_close(failing_fit(&cache), number(&named(&plain["arrays"], "L1D")["fit"]));
    let guarded = failing_fit(&faults(&project, "measured.syra --system guarded"));
    let flux = number(&project.json("analyze measured.syra --system guarded")["systems"][0]["relative_flux"]);
    assert_close(guarded, flux * number(&plain["fit"]));
    assert_eq!(
        project.text("faults measured.syra --system plain --array L1D --format csv").lines().count(),
        1 + cache.len()
    );
    project.run("faults measured.syra --function wiegh").fails(1, &["did you mean `weigh`"]);
    project.run("faults declared.syra").fails(1, &["no faults were sampled"]);
}

#[test]
fn each_story_ends_as_the_campaign_found() {
    let project = on_board("");
    let mut outcomes = BTreeSet::new();
    for file in ["measured.syra --system plain", "isas.syra", "variants.syra --system mixed"] {
        let listed = project.json(&format!("faults {file}"));
        for fault in items(&listed["systems"]).iter().flat_map(|it| items(&it["faults"])).step_by(23) {
            let told = &project.json(&format!("replay {file} {}", fault["id"].as_str().unwrap()))["systems"][0];
            assert_eq!([&told["replayed"], &told["read"]["pc"]], [&fault["outcome"], &fault["pc"]], "{told}");
            if fault["outcome"] != "crash" {
                assert_eq!(items(&told["differences"]).is_empty(), fault["outcome"] == "masked", "{told}");
            }
            outcomes.insert((fault["outcome"].to_string(), told["divergence"].is_null()));
        }
    }
    assert!(outcomes.len() >= 5, "{outcomes:?}");
    project.run("replay measured.syra plain/L1D/99999").fails(1, &["no sampled fault", "such as `plain/L1D/"]);
    project.run("replay measured.syra L1D/3").fails(1, &["several systems", "plain/L1D/3"]);
    assert!(project.text("replay measured.syra L1D/3 --system plain").starts_with("fault plain/L1D/3: "));
}

const SUM: &str = r#"#include <stdio.h>
volatile unsigned table[512];
__attribute__((noipa)) unsigned total(void) {
    unsigned sum = 0;
    for (int i = 0; i < 512; i++) sum += table[i];
    return sum;
}
__attribute__((noipa)) unsigned relay(void) { return total(); }
unsigned (*volatile hook)(void) = relay;
int main(void) {
    puts("start");
    for (int i = 0; i < 9; i++) hook();
    printf("%u\n", hook());
}"#;

fn summing() -> Project {
    let model = r#"program p { sources = ["sum.c"], flags = ["-O2", "-g"], args = ["-v"], stdin = "sum.c" }
        core roomy extends simple { cache L1 { size = 8 KiB } }
        system s { core = roomy, program = p, campaign { margin = 10%, seed = 5 } }"#;
    let project = on_board(model);
    project.write("sum.c", SUM);
    project
}

#[test]
fn a_flipped_bit_of_a_zero_table_shows_as_that_power_of_two() {
    let project = summing();
    let in_total = faults(&project, "m.syra --array L1 --function total --outcome sdc");
    let data = Vec::from_iter(in_total.iter().filter(|it| it["fault"] == "wdo").take(5));
    assert_eq!(data.len(), 5);
    for fault in data {
        let told = &project.json(&format!("replay m.syra {}", fault["id"].as_str().unwrap()))["systems"][0];
        let wrong = 1_u32 << (8 * (number(&told["variable"][1]) as u32 % 4) + number(&fault["bit"]) as u32 % 8);
        assert_eq!([&told["variable"][0], &told["read"]["line"]], [&json!("table"), &json!(5)]);
        assert_eq!(told["wrong_registers"][0]["found"], format!("{wrong:#x}"));
        let difference = &told["differences"][0];
        assert_eq!(
            ["line", "expected", "found"].map(|key| difference[key].clone()),
            [json!(2), json!("0"), json!(wrong.to_string())]
        );
    }
}

#[test]
fn results_name_what_they_were_made_from_and_the_page_has_the_calls() {
    let project = summing();
    project.text("emit m.syra --out out");
    let sha256 = |file: &str| finish(Command::new("sha256sum").arg(project.path(file))).stdout[..64].to_owned();
    let compiler =
        finish(Command::new("arm-linux-gnueabihf-gcc").arg("--version")).stdout.lines().next().unwrap().to_owned();
    let provenance = &project.json("analyze m.syra")["provenance"];
    let hashes = Vec::from_iter(items(&provenance["models"]).iter().map(|it| it["sha256"].clone()));
    assert_eq!(hashes, ["board.syra", "m.syra"].map(sha256));
    let program = json!([{
        "name": "p", "form": "build", "sha256": sha256("out/s/program.elf"), "compiler": compiler, "flags": ["-O2", "-g"],
        "args": ["-v"], "env": [], "inputs": [{ "file": "sum.c", "sha256": sha256("sum.c") }],
    }]);
    assert_eq!(provenance["programs"], program);
    assert_eq!(provenance["systems"][0]["seed"], 5);
    assert_close(number(&provenance["systems"][0]["cells"][0]["ser"]), 1e-3);
    for command in
        ["analyze m.syra --format html", "fmeda m.syra --format html", "fmeda m.syra --format csv", "fmeda m.syra"]
    {
        let report = project.text(command);
        for words in
            [&sha256("m.syra"), &sha256("out/s/program.elf"), &compiler, "-O2 -g", "seed 5", env!("CARGO_PKG_VERSION")]
        {
            assert!(report.contains(words), "no `{words}` in `{command}`");
        }
    }
    // Only an indirect call and a tail call lead from `main` to `total`.
    let page = project.text("analyze m.syra --format html");
    let left = |name: &str| {
        let line =
            page.lines().find(|line| line.contains("class=\"box\"") && line.contains(&format!("<title>{name}: ")));
        line.unwrap().split('"').nth(3).unwrap().parse::<f64>().unwrap()
    };
    assert!(page.contains("class=\"edge\"") && left("main") < left("relay") && left("relay") < left("total"));
}

#[test]
fn stories_and_provenance_follow_the_exposure_and_the_programs_own_checks() {
    let project = on_board(
        r#"program p {
            sources = ["twice.c"], flags = ["-O2", "-g"]
            outcomes { detected_at = [alarm_raised] }
            exposure { from = check, after = 2, count = 3 }
        }
        system s { core = simple, program = p, campaign { margin = 10% } }"#,
    );
    project.write(
        "twice.c",
        r#"#include <stdio.h>
        volatile unsigned first[64], second[64], sum;
        __attribute__((noipa)) void alarm_raised(void) { for (;;); }
        __attribute__((noipa)) void check(void) {
            for (int i = 0; i < 64; i++) { unsigned value = first[i]; if (value != second[i]) alarm_raised(); sum += value; }
        }
        int main(void) { for (int i = 0; i < 8; i++) check(); printf("%u\n", sum); }"#,
    );
    let all = faults(&project, "m.syra");
    assert_close(failing_fit(&all), number(&project.json("analyze m.syra")["systems"][0]["fit"]));
    let detected = faults(&project, "m.syra --outcome detected");
    for fault in all.iter().step_by(17).chain(&detected[..3]) {
        let told = &project.json(&format!("replay m.syra {}", fault["id"].as_str().unwrap()))["systems"][0];
        assert_eq!([&told["replayed"], &told["read"]["pc"]], [&fault["outcome"], &fault["pc"]], "{told}");
        assert!(fault["outcome"] != "detected" || told["end"]["function"] == "alarm_raised", "{told}");
    }
    project.run("replay m.syra").fails(1, &["no fault is named"]);
    let table = project.text("fmeda m.syra");
    assert!(
        table.contains("from arrival 3 at check to arrival 6") && table.contains("detected at alarm_raised"),
        "{table}"
    );
}

#[test]
fn clusters_in_every_kind_of_array_are_listed_and_told() {
    let project = on_board(
        r#"cell lumpy extends sram { cluster pair { cells = ["xx"], share = 30% }, cluster three { cells = ["xxx"], share = 30% } }
        core whole extends simple { cell = lumpy, registers PC { holds = control }, tags T { of = L1 }, memory RAM { size = 64 KiB } }
        system bare { core = whole, program = gauge, campaign { margin = 10% } }
        system coded extends bare { protect L1 with secded, protect RF with parity }"#,
    );
    let bare = number(&project.json("analyze m.syra")["systems"][0]["fit"]);
    let listed = faults(&project, "m.syra --system coded");
    assert_close(failing_fit(&listed), bare);
    let mut kinds = BTreeSet::new();
    for fault in listed.iter().step_by(11) {
        let told = &project.json(&format!("replay m.syra {}", fault["id"].as_str().unwrap()))["systems"][0];
        assert_eq!([&told["replayed"], &told["read"]["pc"]], [&fault["outcome"], &fault["pc"]], "{told}");
        kinds.extend((!items(&fault["other_bits"]).is_empty()).then(|| fault["array"].to_string()));
    }
    assert!(kinds.len() >= 4, "{kinds:?}");
    assert!(project.text("fmeda m.syra").contains("multi-bit only in"));
}
