//! Cells whose transistors come from Verilog-A, on real OpenVAF and ngspice.

use std::process::Command;

use serde_json::Value;

use crate::support::{Project, assert_close, finfet_tools, finish, items, named, number};

const CARD: &str = include_str!("../../stdlib/illustrative_finfet.pm");
const MODEL: &str = include_str!("../../stdlib/illustrative_finfet.va");

const OWN: &str = "technology t { card = \"card.pm\", verilog_a = \"va/fin.va\", length = 20 nm, supply = 0.8 V }
cell bit extends sram6t_finfet { technology = t }\n";

fn project(model: &str) -> Project {
    finfet_tools();
    let model = format!("use std.cells\nuse std.technologies\n{model}");
    Project::new(&[("m.syra", &model), ("card.pm", CARD), ("va/fin.va", "`include \"../body.h\"\n"), ("body.h", MODEL)])
}

/// The strikes on `q`.
fn strikes(cell: &Value) -> impl Iterator<Item = &Value> {
    items(&cell["strikes"]).iter().filter(|strike| strike["node"] == "q")
}

fn ngspice(project: &Project, netlist: &str) -> String {
    let mut command = Command::new(finfet_tools().join("ngspice"));
    finish(command.args(["-b", "-n", netlist]).env("SPICE_SCRIPTS", project.path("")).current_dir(project.path("")))
        .stdout
}

/// One pulse, in a netlist that shares only the compiled model with syra's: a plain current source, and steps of 0.5 ps.
fn flips(project: &Project, library: &str, strike: &Value, tail: f64, factor: f64) -> bool {
    let (level, rise) = (strike["stored"] == 1, number(&strike["rise_ps"]));
    let amperes = factor * number(&strike["whole_charge_fc"]) * 1e-3 / (tail - rise);
    let ([q, qb], ends) = ([level, !level].map(|high| if high { 0.8 } else { 0.0 }), if level { "q 0" } else { "0 q" });
    let card = CARD.replace("nmos level=72", "bsimcmg_va type=1").replace("pmos level=72", "bsimcmg_va type=-1");
    let half = |out: &str, input: &str| {
        format!(
            "nd{out} {out} {input} 0 0 nmos l=20n\nnu{out} {out} {input} v v pmos l=20n\nna{out} v 0 {out} 0 nmos l=20n\n"
        )
    };
    project.write(
        "pulse.cir",
        format!(
            "one pulse\n{card}{}{}v v 0 0.8\ni {ends} exp(0 {amperes} 50p {rise}p 50p {tail}p)\n.ic v(q)={q} v(qb)={qb}
.control\npre_osdi {library}\nset num_threads=1\ntran 0.5p 0.7n 0 0.5p\nmeas tran final find v(q) at=0.7n\nquit\n.endc\n.end\n",
            half("q", "qb"),
            half("qb", "q")
        ),
    );
    let output = ngspice(project, "pulse.cir");
    let last = output.lines().find_map(|line| line.strip_prefix("final")?.split('=').nth(1)).expect(&output);
    (last.trim().parse::<f64>().unwrap() > 0.4) != level
}

#[test]
fn bsim_cmg_flips_where_a_plain_simulation_does_and_areas_come_from_the_fins() {
    let source = finfet_tools().join("bsimcmg/bsimcmg.va");
    let project = project(&OWN.replace("\"va/fin.va\"", &format!("{source:?}, tail = 50 ps, nmos_collection = 1 fC")));
    let cell = &project.json("cell m.syra")["cells"][0];
    let files = project.json("emit m.syra --out out");
    let library = items(&files["files"]).iter().filter_map(|it| it["name"].as_str()).find(|it| it.ends_with(".osdi"));
    let library = format!("out/{}", library.unwrap().trim_start_matches("out/"));
    assert_eq!(strikes(cell).count(), 8);
    for strike in strikes(cell) {
        assert_eq!(
            [0.99, 1.01].map(|factor| flips(&project, &library, strike, 50.0, factor)),
            [false, true],
            "{strike}"
        );
        // Two NMOS drains lie on a high node, and one PMOS drain on a low one.
        assert_close(number(&strike["area_cm2"]), (1.0 + number(&strike["stored"])) * 8e-7 * 2.5 * 20e-7);
    }
    let notes = cell["notes"].to_string();
    assert!(
        notes.contains("planar defaults were used for `pmos_collection` (") && !notes.contains("`tail`"),
        "{notes}"
    );
    let emitted = strikes(cell).find(|it| it["bit"] == 1 && it["rise_ps"] == 33).unwrap();
    let output = ngspice(&project, "out/cells/bit/state1-q-33ps.cir");
    assert!(output.contains(&format!("whole_charge_fc = {}", emitted["whole_charge_fc"])), "{output}");
}

#[test]
fn the_model_is_compiled_once_and_every_run_gives_the_same_figures() {
    let system = "core c { cell = bit, array A { size = 1 KiB } }
        program p { function main { on any { sdc = 1 } } }
        system s { core = c, program = p, upset A { main.wdo = 1 } }";
    let project = project(&format!("{OWN}{system}"));
    let cached = || {
        let jobs = &project.json("analyze m.syra")["jobs"];
        ["verilog_a", "cell"].map(|kind| items(jobs).iter().find(|job| job["kind"] == kind).unwrap()["cached"] == true)
    };
    assert_eq!(cached(), [false, false]);
    assert_eq!(project.json("cell m.syra")["cells"], project.json("cell m.syra --cache other")["cells"]);
    assert!(project.text("analyze m.syra").contains("planar defaults were used for `tail` (200 ps)"));
    project.edit("m.syra", "0.8 V", "0.8 V, nmos_collection = 1 fC, pmos_collection = 1 fC, tail = 0.2 ns");
    assert_eq!(cached(), [true, true]);
    assert!(!project.text("analyze m.syra").contains("planar"));
    project.edit("m.syra", "0.2 ns", "33 ps");
    assert_eq!(cached(), [true, false]);
    project.edit("body.h", "2.2 * $vt", "2.4 * $vt");
    assert_eq!(cached(), [false, false]);
}

#[test]
fn a_published_netlist_and_a_planar_model_give_what_the_plain_cell_does() {
    let cells = r#"cell wide extends bit { nmos pull_down { fins = 2 }, nmos pull_down_b { fins = 2 } }
        cell published {
            technology = t, netlist = "bit.cdl", stores = [q], complements = [qb]
            input wl { level = low }, input bl { level = high }
        }
        technology flat extends t { card = "flat.pm", verilog_a = "flat.va" }
        cell planar extends sram6t { technology = flat }"#;
    let project = project(&format!("{OWN}{cells}"));
    project.edit("card.pm", "nmos level=72\n+", "NMOS (\n+ LEVEL = 72.0 coremod = 0");
    project.edit("card.pm", "cgdo=2e-10\n\n", "cgdo=2e-10)\n\n");
    let half = |out: &str, input: &str| {
        format!(
            "MM{out}0 {out} {input} VSS VSS nmos w=54n l=20n\n+ nfin=2\nMM{out}1 {out} {input} VDD VDD pmos w=27n l=20n nfin=1
             MM{out}2 bl wl {out} VSS nmos w=27n l=20n nfin=1\n"
        )
    };
    project.write("bit.cdl", format!(".SUBCKT bit VDD VSS wl bl\n{}{}.ENDS\n", half("q", "qb"), half("qb", "q")));
    let sizes = "(* type = \"instance\" *) parameter real w = 1, ad = 1, as = 1, pd = 1, ps = 1;\n//";
    let planar =
        MODEL.replace("nfin * (2 * hfin + tfin)", "w").replace("(* type = \"instance\" *) parameter real nfin", sizes);
    project.write("flat.va", planar);
    project.write(
        "flat.pm",
        CARD.replace("nmos level=72", "illustrative_fin type=+1").replace("pmos level=72", "illustrative_fin type=-1"),
    );

    let cells = &project.json("cell m.syra")["cells"];
    let figure = |cell, key: &str| number(&named(cells, cell)[key]);
    assert!((figure("published", "ser") / figure("wide", "ser") - 1.0).abs() < 5e-3);
    assert!(figure("wide", "mean_qcrit_fc") > 1.1 * figure("bit", "mean_qcrit_fc"));
    let high_area = |cell| number(&strikes(named(cells, cell)).find(|it| it["stored"] == 1).unwrap()["area_cm2"]);
    assert_close(high_area("wide"), 1.5 * high_area("bit"));
    assert_close(high_area("planar"), (3.0 + 2.0) * 20e-7 * 2.5 * 20e-7);
    assert!(named(cells, "bit")["notes"].to_string().contains("does not have: coremod"));
    assert!(items(&named(cells, "planar")["notes"]).is_empty());

    project.edit("bit.cdl", "+ nfin=2", "");
    project.run("cell m.syra --cell published").fails(1, &["`MMq0`", "nfin="]);
}

#[test]
fn a_spice_file_cannot_load_native_code() {
    for line in [
        ".control\npre_osdi other.osdi\n.endc",
        ".osdi other.osdi",
        ".hdl \"other.va\"",
        ".subckt s a\nosdi other.osdi\n.ends",
        ".model m D_COSIM simulation=\"./other.so\"",
        ".model m\n+ d_\"process\"(process_file=\"./other\")",
    ] {
        let project = project(OWN);
        project.write("card.pm", format!("{CARD}{line}\n"));
        project.run("cell m.syra").fails(1, &["invalid-circuit", "card.pm:1"]);
    }
    // ngspice runs such a comment as a command. A bare command is a stray line.
    let project = project(OWN);
    project.write("card.pm", format!("{CARD}*# pre_osdi other.osdi\npre_osdi other.osdi\n"));
    project.text("emit m.syra --out out");
    assert!(!project.read("out/cells/bit/state0-rest.cir").contains("other.osdi"));
}

#[test]
fn a_mismatch_of_cell_card_and_model_says_what_to_change() {
    for (file, old, new, status, words) in [
        ("m.syra", "verilog_a = \"va/fin.va\",", "", 1, &["level 72", "`verilog_a`"][..]),
        ("m.syra", "sram6t_finfet", "sram6t", 1, &["has a `width`", "sram6t_finfet"]),
        ("m.syra", "technology = t", "technology = illustrative", 1, &["has `fins`", "illustrative_finfet"]),
        ("m.syra", "technology = t", "technology = t, nmos access { width = 2 }", 1, &["exclude each other"]),
        ("m.syra", "technology = t", "technology = t, nmos access { fins = none }", 1, &["`width` or `fins`"]),
        ("m.syra", "0.8 V", "0.8 V, nmos_model = \"pmos\"", 1, &["other channel"]),
        ("m.syra", "va/fin.va", "absent.va", 1, &["absent.va", "does not exist"]),
        ("body.h", "gap = at_source", "gap = at_sauce", 4, &["OpenVAF rejects", "at_sauce", "body.h"]),
    ] {
        let project = project(OWN);
        project.edit(file, old, new);
        project.run("cell m.syra").fails(status, words);
    }
}

#[test]
fn the_tools_can_be_named_and_their_lack_is_explained() {
    let (project, tools) = (project(OWN), finfet_tools());
    let [ngspice, openvaf] = ["ngspice", "openvaf/openvaf-r"].map(|name| tools.join(name).display().to_string());
    let run = |arguments, variables: &[(&str, &str)]| {
        let mut command = project.command(arguments);
        finish(
            command
                .env("XDG_DATA_HOME", project.path("none"))
                .env_remove("SYRA_OPENVAF")
                .envs(variables.iter().copied()),
        )
    };
    let (named_ngspice, named_openvaf) = (("SYRA_NGSPICE", &*ngspice), ("SYRA_OPENVAF", &*openvaf));
    run("cell m.syra", &[("PATH", "")]).fails(4, &["missing-tool", "--finfet-script", "SYRA_OPENVAF"]);
    run("cell m.syra", &[("SYRA_OPENVAF", "./absent")]).fails(4, &["`SYRA_OPENVAF` is `./absent`"]);
    // Debian 12's own ngspice.
    run("cell m.syra", &[named_openvaf]).fails(4, &["ngspice-39", "cannot load", "SYRA_NGSPICE"]);
    assert!(run("doctor", &[]).stdout.contains("loads no compiled models; run `syra doctor --finfet-script"));
    assert_eq!(project.text("doctor --finfet-script"), include_str!("../../scripts/finfet-tools.sh"));
    run("cell m.syra", &[named_ngspice, named_openvaf]).fails(0, &[]);
    let found = project.json("doctor");
    assert!(
        ["ngspice with OSDI", "OpenVAF", "BSIM-CMG"].iter().all(|tool| named(&found["tools"], tool)["found"] == true)
    );

    // The newer ngspice is only unpacked, and gives a planar cell the same rate.
    project.edit("m.syra", "sram6t_finfet { technology = t", "sram6t { technology = illustrative");
    let [old, new] = [&[][..], &[named_ngspice]].map(|variables| {
        let finished = run("cell m.syra --format json", variables);
        number(&serde_json::from_str::<Value>(&finished.stdout).expect(&finished.stderr)["cells"][0]["ser"])
    });
    assert!((new / old - 1.0).abs() < 5e-3);
}
