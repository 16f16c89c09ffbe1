//! Circuits, on real ngspice.

use std::process::Command;

use serde_json::Value;

use crate::support::{Project, assert_close, finish, items, named, number};

const CARD: &str = include_str!("../../stdlib/illustrative.pm");
const IMPORTS: &str = "use std.cells\nuse std.technologies\n";
const PLAIN: &str = "cell plain extends sram6t { technology = illustrative }\n";

/// `sram6t` at 65 nm, written by hand with a level of hierarchy.
const SUBCIRCUIT: &str = "* A cell.
.subckt half in out line wl vcc vss
mdown out in vss vss nmos w=195n l=65n ad=3.16875e-14 as=3.16875e-14 pd=715n ps=715n
mup out in vcc vcc pmos w=97.5n l=65n ad=1.584375e-14 as=1.584375e-14 pd=520n ps=520n
mpass line wl out vss nmos w=130n l=65n ad=2.1125e-14 as=2.1125e-14 pd=585n ps=585n
.ends
.SUBCKT Bit BL BLB WL VCC VSS Q
x1 qb q bl wl vcc vss half
x2 q qb blb wl vcc vss half
.ENDS
";

const OWN: &str = "cell own {
    technology = illustrative, netlist = \"my cell.sp\", subcircuit = \"bit\"
    stores = [Q], complements = [qb]
    input VCC { level = high }, input bl { level = high }, input blb { level = high }, input wl { level = low }
}\n";

fn project(model: &str) -> Project {
    Project::new(&[("m.syra", &format!("{IMPORTS}{model}")), ("card.pm", CARD), ("my cell.sp", SUBCIRCUIT)])
}

fn cells(project: &Project) -> Vec<Value> {
    items(&project.json("cell m.syra")["cells"]).to_vec()
}

fn ngspice(project: &Project, netlist: &str) -> String {
    finish(Command::new("ngspice").args(["-b", "-n", netlist]).current_dir(project.path(""))).stdout
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 0.005, "{found} is not near {expected}");
}

/// One pulse, in a netlist that shares nothing with syra's: a plain current source, and steps of 1 ps.
fn flips(project: &Project, level: bool, rise: f64, whole_fc: f64) -> bool {
    let (amperes, ends) = (whole_fc * 1e-3 / (200.0 - rise), if level { "q 0" } else { "0 q" });
    let [q, qb] = [level, !level].map(|high| if high { 1.1 } else { 0.0 });
    let netlist = format!(
        "one pulse\n{CARD}{SUBCIRCUIT}vdd vdd 0 1.1\nx vdd vdd 0 vdd 0 q bit\ni {ends} exp(0 {amperes} 50p {rise}p 50p 200p)
.ic v(q)={q} v(x.qb)={qb}\n.control\nset num_threads=1\ntran 1p 2n 0 1p\nmeas tran final find v(q) at=2n\nquit\n.endc\n.end\n"
    );
    project.write("pulse.cir", netlist);
    let output = ngspice(project, "pulse.cir");
    let volts: f64 = output
        .lines()
        .find(|line| line.starts_with("final"))
        .unwrap()
        .split('=')
        .nth(1)
        .unwrap()
        .trim()
        .parse()
        .unwrap();
    (volts > 0.55) != level
}

#[test]
fn charges_are_where_a_plain_simulation_flips_and_the_rate_follows_the_formula() {
    let project = project(PLAIN);
    let cell = &cells(&project)[0];
    assert_eq!(items(&cell["strikes"]).len(), 2 * 2 * 4);
    let on_q: Vec<_> = items(&cell["strikes"]).iter().filter(|strike| strike["node"] == "q").collect();
    for strike in &on_q {
        let (level, rise, whole) =
            (strike["stored"] == 1, number(&strike["rise_ps"]), number(&strike["whole_charge_fc"]));
        assert_eq!(
            [0.995, 1.005].map(|factor| flips(&project, level, rise, factor * whole)),
            [false, true],
            "{strike}"
        );
    }
    let mean =
        |level: u8| on_q.iter().filter(|it| it["stored"] == level).map(|it| number(&it["qcrit_fc"])).sum::<f64>() / 4.0;
    let area = |widths: f64| widths * 65e-7 * 2.5 * 65e-7;
    let nmos = area(3.0 + 2.0) * (-mean(1) / (4.3 + 0.77 * 0.065_f64.ln()).exp()).exp();
    let pmos = area(1.5) * (-mean(0) / (4.2 + 0.065_f64.ln()).exp()).exp();
    assert_near(number(&cell["ser"]), 1e9 * 2.2e-5 * 20.3 * (nmos + pmos));
    assert!(number(&cell["worst_ser"]) > number(&cell["ser"]));
}

#[test]
fn the_critical_charge_falls_with_the_supply() {
    let project = project("cell c extends sram6t { technology = illustrative, sweep { supply = [0.9 V, 0.4 V] } }");
    let cell = &cells(&project)[0];
    let points: Vec<_> = std::iter::once(cell).chain(items(&cell["sweep"])).collect();
    assert_eq!(points.iter().map(|point| number(&point["supply_v"])).collect::<Vec<_>>(), [1.1, 0.9, 0.4]);
    for pair in points.windows(2) {
        assert!(number(&pair[1]["worst_qcrit_fc"]) < number(&pair[0]["worst_qcrit_fc"]));
        assert!(number(&pair[1]["ser"]) > number(&pair[0]["ser"]));
    }
    assert_eq!(project.text("cell m.syra --format csv").lines().count(), 1 + 16 + 2);
}

#[test]
fn an_edit_reruns_only_the_cell_that_it_changes() {
    let project = project(
        "technology t { card = \"card.pm\", length = 65 nm, supply = 1.1 V }
        cell a extends sram6t { technology = t }
        cell b extends sram6t { technology = illustrative, temperature = 85 degC }
        core c { array A { cell = a, size = 1000 bit }, array B { cell = b, size = 1 bit }, array C { cell = a, size = 1 bit } }
        program p { function main { on any { sdc = 100% } } }
        system s { core = c, program = p, upset A { main.wdo = 50% }, upset B {}, upset C {} }",
    );
    let cached = || {
        Vec::from_iter(
            items(&project.json("analyze m.syra")["jobs"])
                .iter()
                .map(|job| job["layer"] == "cell" && job["cached"] == true),
        )
    };
    assert_eq!(cached(), [false, false]);
    assert_close(
        number(&project.json("analyze m.syra")["systems"][0]["fit"]),
        500.0 * number(&cells(&project)[0]["ser"]),
    );
    project.edit("m.syra", "85 degC", "60 degC");
    assert_eq!(cached(), [true, false]);
    project.edit("m.syra", "1.1 V", "1.1 V, nmos_collection = 5 fC, time_limit = 2 min");
    project.edit("card.pm", "illustrative", "reworded");
    assert_eq!(cached(), [true, true]);
    project.edit("card.pm", "vth0=0.45", "vth0=0.5");
    assert_eq!(cached(), [false, true]);
}

#[test]
fn a_calibration_sets_the_scale_and_heirs_keep_it() {
    let project = project(&format!(
        "{PLAIN}cell low extends plain {{ supply = 0.8 V }}
        technology measured extends illustrative {{ calibrate {{ cell = sram6t, ser = 700 FIT/Mbit }} }}
        technology frugal extends measured {{ supply = 0.8 V }}
        cell same extends sram6t {{ technology = measured }}
        cell lower extends sram6t {{ technology = frugal }}"
    ));
    let rates: Vec<_> = cells(&project).iter().map(|cell| number(&cell["ser"])).collect();
    assert_close(rates[2], 7e-4);
    assert_close(rates[3], 7e-4 * rates[1] / rates[0]);
    assert!(rates[3] > 8e-4);
}

#[test]
fn a_subcircuit_and_a_foundry_style_library_give_what_the_plain_cell_does() {
    let project = project(&format!(
        "{PLAIN}{OWN}technology foundry {{
            card = \"pdk/all.lib\", corner = \"tt\", nmos_model = \"nfet\", length = 65 nm, supply = 1.1 V
        }}
        technology slow extends foundry {{ corner = \"ss\" }}
        cell typical extends sram6t {{ technology = foundry }}
        cell weak extends sram6t {{ technology = slow }}"
    ));
    let corner = |name, volts| format!(".lib {name}\r\n.param vt={volts}\r\n.include \"modèles/mos.pm\"\r\n.endl\r\n");
    project.write("pdk/all.lib", corner("TT", 0.45) + &corner("SS", 0.6));
    let wrapper = ".option scale=1u\n.subckt nfet d g s b w=1 l=1 ad=0 as=0 pd=0 ps=0\n\
                   m d g s b nmos w={w} l={l} ad={ad} as={as} pd={pd} ps={ps}\n.ends\n";
    project.write("pdk/modèles/mos.pm", CARD.replace("vth0=0.45", "vth0={vt}") + wrapper);
    let cells = cells(&project);
    for same in &cells[1..3] {
        assert_near(number(&same["ser"]), number(&cells[0]["ser"]));
    }
    assert!(number(&cells[3]["mean_qcrit_fc"]) < 0.95 * number(&cells[0]["mean_qcrit_fc"]));
}

#[test]
fn emitted_netlists_run_as_they_are() {
    let project = project("cell \"../a b\" extends sram6t { technology = illustrative }");
    project.text("emit m.syra --out out");
    let output = ngspice(&project, "out/cells/%2E%2E%2Fa%20b/state1-q-33ps.cir");
    let cell = &cells(&project)[0];
    let strike =
        items(&cell["strikes"]).iter().find(|it| it["bit"] == 1 && it["node"] == "q" && it["rise_ps"] == 33).unwrap();
    assert!(output.contains(&format!("whole_charge_fc = {}", strike["whole_charge_fc"])), "{output}");
}

#[test]
fn every_standard_cell_holds_in_every_state() {
    let states = [("sram8t", 2), ("sram10t", 2), ("latch", 4), ("dff", 8)];
    let project = project(
        &states.map(|(name, _)| format!("cell my_{name} extends {name} {{ technology = illustrative }}\n")).concat(),
    );
    let files = project.text("emit m.syra --out out --format csv");
    for (name, count) in states {
        assert_eq!(
            files.lines().filter(|line| line.contains(&format!("my_{name}/")) && line.contains("-rest.cir")).count(),
            count
        );
    }
}

#[test]
fn a_latch_is_sensitive_in_its_loop_and_not_at_its_output() {
    let project = project("cell c extends latch { technology = illustrative, input d { level = low } }");
    let cell = &cells(&project)[0];
    let struck = |bit: u8| {
        let strikes = items(&cell["strikes"]).iter().filter(|it| it["bit"] == bit && it["rise_ps"] == 2);
        strikes.map(|it| it["node"].as_str().unwrap()).collect::<Vec<_>>()
    };
    assert_eq!(struck(0), ["back", "held", "inverse"]);
    // A strike on the enable lets the data in, which matters only when that differs.
    assert_eq!(struck(1), ["back", "enb", "held", "inverse"]);
}

#[test]
fn published_rates_and_cross_sections_need_no_simulator() {
    let project = project("cell beam extends bodmann_a9_28nm\ncell paper extends syra_table3_28nm");
    let report: Value =
        serde_json::from_str(&finish(project.command("cell m.syra --format json").env("PATH", "")).stdout).unwrap();
    assert_close(number(&named(&report["cells"], "beam")["ser"]), 1.99e-15 * 12.946 * 1e9);
    assert_close(number(&named(&report["cells"], "paper")["ser"]), 1.2e-3);
}

#[test]
fn no_name_can_add_to_a_netlist() {
    for entry in [
        "nmos access { gate = \"wl 0 0 nmos\" }",
        "nmos \"a;b\" { drain = q, gate = wl, source = bl, width = 1 }",
        "input \"$x\" { level = low }",
        "stores = [\"q)=1\"]",
        "technology = t }\ntechnology t extends illustrative { nmos_model = \"nmos `x`\"",
    ] {
        let model =
            format!("cell base extends sram6t {{ technology = illustrative }}\ncell c extends base {{ {entry} }}");
        project(&model).run("check m.syra").fails(1, &["cannot be a name in a netlist"]);
    }
}

#[test]
fn a_circuit_that_is_not_what_was_meant_gets_no_rate() {
    let own = |old, new| OWN.replace(old, new);
    let with = |entry: &str| format!("cell c extends sram6t {{ technology = illustrative, {entry} }}");
    let card = |fields: &str| {
        format!("technology t extends illustrative {{ {fields} }}\ncell c extends sram6t {{ technology = t }}")
    };
    for (model, words) in [
        (with("nmos access { drain = qq }"), &["nothing else is connected to the node `qq`", "did you mean"][..]),
        (with("input wl = none"), &["nothing drives the node `wl`"]),
        (with("complements = [Q]"), &["named twice"]),
        (own(", input wl { level = low }", ""), &["the pin `wl`"]),
        (own("[qb]", "[qn]"), &["a node `qn`"]),
        (own(", subcircuit = \"bit\"", ""), &["`half`, `bit`"]),
        (card("nmos_model = \"nch\""), &["no model `nch`", "nmos, pmos"]),
        (card("nmos_model = \"pmos\", pmos_model = \"pmos\", supply = 5 V"), &["other channel"]),
        (card("corner = \"tt\""), &["no corner `tt`"]),
        (card("card = \"absent.pm\""), &["absent.pm", "does not exist"]),
        (card("card = \"m.syra\""), &["m.syra:1", "not a model"]),
    ] {
        let finished = project(&model).run("cell m.syra");
        finished.fails(1, words);
        assert_eq!(finished.stdout, "");
    }
    finish(project(PLAIN).command("cell m.syra").env("PATH", ""))
        .fails(4, &["missing-tool", "apt install ngspice", "m.syra:3:6"]);
}

#[test]
fn a_rail_that_is_no_pin_is_global_or_an_error() {
    let project =
        project(r#"cell c { technology = illustrative, netlist = "loop.sp", stores = [q], complements = [qb] }"#);
    let write = |heading: &str, ground: &str, body: &str| {
        let inverter = |out: &str, input: &str| {
            format!(
                "mn{out} {out} {input} {ground} {body} nmos w=200n l=65n\nmp{out} {out} {input} vdd vdd pmos w=100n l=65n\n"
            )
        };
        project.write("loop.sp", format!("{heading}\n{}{}.ends\n", inverter("q", "qb"), inverter("qb", "q")));
    };
    write(".subckt bit vdd vss", "vss", "vss");
    let with_pins = number(&cells(&project)[0]["ser"]);
    write(".global vdd vss\n.subckt bit", "vss", "vss");
    assert_near(number(&cells(&project)[0]["ser"]), with_pins);
    for (heading, ground, body, floating) in [
        (".subckt bit vdd", "vss", "0", "`vss`"),
        (".global gnd!\n.subckt bit vdd", "gnd!", "0", "`gnd!`"),
        (".subckt bit vdd", "0", "well", "`well`"),
    ] {
        write(heading, ground, body);
        project.run("cell m.syra").fails(1, &["nothing drives", floating]);
    }
}
