//! SPICE files as process kits and layout tools write them.

use serde_json::Value;

use crate::support::{Project, assert_close, finish, named, number};

fn rate(output: &Value, cell: &str) -> f64 {
    number(&named(&output["cells"], cell)["ser"])
}

#[test]
fn a_shared_diffusion_counts_once_whatever_its_node_is_called() {
    let project = Project::copy_of("files/extracted-zero-area");
    let plain = project.read("cell.sp");
    project
        .write("odd.sp", plain.replace(" qb ", r" \$3<0> ").replace(" q ", " a_38_n79# ").replace(" wl", " x/wl[1]!"));
    let odd = r#"cell odd {
        technology = illustrative, netlist = "odd.sp", stores = ["a_38_n79#"], complements = ["\\$3<0>"]
        input "x/wl[1]!" { level = low }, input bl { level = high }, input br { level = high }
    }"#;
    project.write("model.syra", project.read("model.syra") + odd);
    let output = project.json("cell model.syra");
    for cell in ["zero", "odd"] {
        assert!((rate(&output, cell) / rate(&output, "tiny") - 1.0).abs() < 1e-3, "{cell}");
        let strikes = named(&output["cells"], cell)["strikes"].as_array().unwrap();
        assert_close(number(&strikes.iter().find(|it| it["stored"] == 1).unwrap()["area_cm2"]), 0.03e-8);
    }
}

#[test]
fn random_terms_stand_at_their_nominal_values_and_the_results_say_so() {
    let project = Project::copy_of("files/random-card");
    let system = "core c { cell = bit, array A { size = 1 KiB } }
        program p { function main { on any { sdc = 1 } } }
        system s { core = c, program = p, upset A { main.wdo = 1 } }";
    project.write("model.syra", project.read("model.syra") + system);
    project.run("cell model.syra").fails(0, &["warning[spice-adjusted]", "nominal values"]);
    let (random, analysed) = (project.json("cell model.syra"), project.json("analyze model.syra"));
    for notes in [&random["cells"][0]["notes"], &analysed["systems"][0]["approximations"]] {
        assert!(notes.to_string().contains("nominal values"), "{notes}");
    }
    project.edit("card.sp", "agauss(0,0.03,1)", "0");
    assert_eq!(project.run("cell model.syra").stderr, "");
    assert_close(rate(&random, "bit"), rate(&project.json("cell model.syra"), "bit"));
}

#[test]
fn a_stray_line_is_passed_over_with_a_warning() {
    let project = Project::copy_of("files/card-stray-line");
    project.run("cell model.syra").fails(0, &["warning[spice-adjusted]", "card.sp:2", "`include`", "delete it"]);
    let with_it = project.json("cell model.syra");
    project.edit("card.sp", "include \"unused.pm3\"", "");
    assert_eq!(project.run("cell model.syra").stderr, "");
    assert_eq!(rate(&with_it, "bit"), rate(&project.json("cell model.syra"), "bit"));
}

#[test]
fn a_missing_parameter_can_come_from_a_file_that_variables_name() {
    let project = Project::copy_of("files/card-missing-parameter");
    project.run("cell model.syra").fails(4, &["shift", "define that parameter"]);
    project.write("card.sp", format!(".include $KIT/$PROCESS/design.sp\n{}", project.read("card.sp")));
    project.run("cell model.syra").fails(1, &["card.sp:1", "`KIT` is not set"]);
    project.write("kit/slow/design.sp", ".include ~/slow.sp");
    project.write("kit/typical/design.sp", ".param shift=0");
    project.write("home/slow.sp", ".param shift=0.1");
    let [typical, slow] = ["typical", "slow"].map(|process| {
        let mut command = project.command("cell model.syra --format json");
        let finished =
            finish(command.env("KIT", project.path("kit")).env("PROCESS", process).env("HOME", project.path("home")));
        rate(&serde_json::from_str(&finished.stdout).expect(&finished.stderr), "bit")
    });
    project.edit("card.sp", ".include $KIT/$PROCESS/design.sp", ".param shift=0.1");
    assert_eq!(slow, rate(&project.json("cell model.syra"), "bit"));
    assert_ne!(slow, typical);
}
