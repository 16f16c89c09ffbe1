//! Alpha particles, thermal neutrons and orbits.

use std::f64::consts::PI;

use serde_json::Value;

use crate::support::{Project, assert_close, finish, items, named, number, on_small_core};

const SYSTEM: &str = "core c { array A { cell = part, size = 1 Mbit }, array B { cell = other, size = 2 Mbit } }
program p { function main { on any { sdc = 100% } } }
system s { core = c, program = p, environment = here, upset A { main.wdo = 50% }, upset B { main.wdo = 10% } }\n";

const GROUND: &str = "cell other { ser = 100 FIT/Mbit, thermal_cross_section = 0 cm2 }
cell part { ser = 200 FIT/Mbit, alpha = 50 FIT/Mbit, thermal_cross_section = 2e-15 cm2 }
environment here { relative_flux = 4, thermal_flux = 10 }\n";

const ORBIT: &str = "cell part {
    ions    { onset = 0 LET, width = 30 LET, shape = 2, saturation = 2000 um2, depth = 1 um }
    protons { onset = 30 MeV, width = 10 MeV, shape = 1, saturation = 1e-13 cm2 }
}
cell other extends part { alpha = 7 FIT/Mbit }
environment here { ions = \"ions.csv\", protons = \"protons.csv\" }\n";

fn table(heading: &str, (low, high): (f64, f64), flux: impl Fn(f64) -> f64) -> String {
    let grid = (0..=300).map(|step| low * (high / low).powf(f64::from(step) / 300.0));
    format!("{heading}\n{}", String::from_iter(grid.map(|x| format!("{x:e},{:e}\n", flux(x)))))
}

fn add_spectra(project: &Project) {
    project.write("ions.csv", table("LET (MeV cm2/mg),integral flux (1/cm2/day)", (1e-5, 1e6), |x| 1e-2 / x));
    project.write("protons.csv", table("E (MeV),flux (1/cm2/day/MeV)", (1.0, 3e3), |x| 1e3 * (-x / 80.0).exp()));
}

fn project(cells: &str) -> Project {
    let project = Project::new(&[("m.syra", &format!("{cells}{SYSTEM}"))]);
    add_spectra(&project);
    project
}

fn system(project: &Project, command: &str) -> Value {
    project.json(&format!("{command} m.syra"))["systems"][0].clone()
}

#[track_caller]
fn assert_near(found: &Value, expected: f64) {
    assert!((number(found) / expected - 1.0).abs() < 2e-3, "{found} is not near {expected}");
}

#[test]
fn a_place_scales_only_its_own_neutrons_and_every_report_splits_the_rate() {
    let project = project(GROUND);
    let (analysis, fmeda) = (system(&project, "analyze"), system(&project, "fmeda"));
    for (source, in_a, in_b) in [("neutrons", 800.0, 800.0), ("alpha", 50.0, 0.0), ("thermal_neutrons", 20.0, 0.0)] {
        for (whole, arrays) in [(&analysis, &analysis["arrays"]), (&fmeda["total"], &fmeda["arrays"])] {
            assert_close(number(&whole["raw_fit_by_source"][source]), in_a + in_b);
            assert_close(number(&named(arrays, "A")["raw_fit_by_source"][source]), in_a);
        }
        assert_close(number(&analysis["fit_by_source"][source]), 0.5 * in_a + 0.1 * in_b);
    }
    assert_close(number(&analysis["fit"]), 0.5 * 870.0 + 80.0);
    assert!(analysis.get("failures_per_day").is_none());
    for command in ["analyze", "fmeda"] {
        for (format, words) in [("text", "thermal neutrons"), ("html", "thermal neutrons"), ("csv", "raw_fit_alpha")] {
            let text = project.text(&format!("{command} m.syra --format {format}"));
            assert!(text.contains(words) && text.contains("leave out alpha particles in B"), "{text}");
        }
    }
    assert!(!fmeda["scope"].as_str().unwrap().contains("no alpha particles or thermal"));
    project.edit("m.syra", ", thermal_flux = 10", "");
    assert!(project.text("analyze m.syra").contains("thermal neutrons (no `thermal_flux`)"));
}

#[test]
fn a_source_with_no_figure_is_an_error_that_says_what_to_add() {
    for (cells, old, new, words) in [
        (GROUND, ", thermal_cross_section = 0 cm2", "", &["`other`", "add `thermal_cross_section"][..]),
        (GROUND, "ser = 100 FIT/Mbit, ", "", &["atmospheric neutrons", "add `ser"]),
        (ORBIT, "alpha = 7 FIT/Mbit", "protons = none", &["`other`", "add `protons {"]),
        (ORBIT, "extends part {", "{ ser = 7 FIT/Mbit,", &["add `ions {", "add `protons {"]),
        (ORBIT, " environment = here,", "", &["on the ground", "`environment`"]),
        (ORBIT, "here {", "here { altitude = 800 m,", &["exclude each other"]),
        (ORBIT, "shape = 2, ", "", &["needs `shape`"]),
        (ORBIT, "30 LET", "30 MeV", &["takes an LET"]),
    ] {
        let project = project(cells);
        project.edit("m.syra", old, new);
        project.run("check m.syra").fails(1, words);
    }
}

#[test]
fn an_orbit_gives_the_closed_forms_and_freezes_whole() {
    let project = project(ORBIT);
    project.edit("m.syra", "core = c,", "core = c, uptime = 30 days,");
    // In a flux of 1 / L the rate is the volume over the depth, times the mean of 1 / threshold.
    let ions = 1e-2 * 2e-5 * PI.sqrt() / 30.0;
    let protons = 1e-13 * 8e4 * (-30.0_f64 / 80.0).exp() * 80.0 / 90.0;
    let place = &project.json("cell m.syra")["cells"][0]["environments"][0];
    assert_near(&place["upsets_per_bit_day"]["ions"], ions);
    assert_near(&place["upsets_per_bit_day"]["protons"], protons);

    project.text("emit m.syra --out out");
    assert_eq!(project.run("analyze m.syra").stderr, "");
    let analysis = system(&project, "analyze");
    let per_day = 7e5 * (ions + protons) + 0.1 * 14.0 * 24e-9;
    assert_near(&analysis["failures_per_day"], per_day);
    assert_near(&analysis["chance_of_no_failure"], (-30.0 * per_day).exp());
    assert_near(&analysis["raw_fit_by_source"]["protons"], 3e6 * protons * 1e9 / 24.0);
    assert!(analysis["raw_fit_by_source"].get("neutrons").is_none());
    assert!(project.text("analyze m.syra").contains("over an uptime of 30 days"));

    std::fs::remove_file(project.path("ions.csv")).unwrap();
    let frozen = &project.json("analyze out/s.frozen.syra")["systems"][0];
    for key in ["/fit", "/chance_of_no_failure", "/raw_fit_by_source/ions", "/raw_fit_by_source/alpha"] {
        assert_close(number(frozen.pointer(key).unwrap()), number(analysis.pointer(key).unwrap()));
    }
}

#[test]
fn a_spectrum_that_is_wrong_or_short_is_named_with_its_line() {
    let project = project(ORBIT);
    project.write("protons.csv", "E (MeV),flux (1/cm2/s)\n50,9\n100,oops\n2000,0\n");
    project.run("analyze m.syra").fails(1, &["invalid-table", "protons.csv:3", "`oops`"]);
    project.edit("protons.csv", "oops", "5");
    project.run("analyze m.syra").fails(0, &["doubtful-table", "starts at 50 MeV"]);
    assert!(system(&project, "fmeda")["notes"].to_string().contains("starts at 50 MeV"));
    project.edit("m.syra", ", protons = \"protons.csv\"", "");
    assert!(project.text("analyze m.syra").contains("leave out protons"));
    project.edit("m.syra", "ions.csv", "absent.csv");
    project.run("analyze m.syra").fails(1, &["absent.csv", "does not exist"]);
}

#[test]
fn a_fitted_curve_serves_a_system_as_the_stated_one_does() {
    let project = project(ORBIT);
    let stated = number(&system(&project, "analyze")["raw_fit_by_source"]["protons"]);
    let run = |energy: f64| format!("{energy};{:e}\r\n", 4e-7 * (1.0 - (-(energy - 30.0).max(0.0) / 10.0).exp()));
    let runs = [20.0, 32.0, 36.0, 45.0, 60.0, 200.0].map(run).concat().replace('.', ",");
    project.write("<runs>.csv", format!("Energy [MeV];Cross section [cm²/device]\r\n{runs}"));
    project.edit(
        "m.syra",
        "onset = 30 MeV, width = 10 MeV, shape = 1, saturation = 1e-13 cm2",
        "beam = \"<runs>.csv\"",
    );
    project.run("cell m.syra").fails(1, &["<runs>.csv:1", "bits = "]);
    project.edit("m.syra", "beam =", "bits = 4 Mbit, beam =");
    assert_near(&system(&project, "analyze")["raw_fit_by_source"]["protons"], stated);
    assert_near(&named(&project.json("cell m.syra")["cells"][0]["curves"], "protons")["onset"], 30.0);
    let page = project.text("cell m.syra --cell part --format html");
    assert_eq!((page.matches("<circle").count(), page.matches("class=\"front\"").count()), (6, 2));
    assert!(!page.contains("<runs>"));
}

#[test]
fn editing_a_spectrum_or_a_rate_simulates_nothing() {
    let model = "core flown extends small { cell = other }
        program p { sources = [\"p.c\"] }
        system s { core = flown, program = p, environment = here, campaign { margin = 10% } }";
    let project = on_small_core(&format!("{ORBIT}{model}"), &[("p.c", "int main(void) { return 0; }")]);
    add_spectra(&project);
    let mut fit = number(&system(&project, "analyze")["raw_fit"]);
    for (file, old, new) in [("ions.csv", "/day", "/h"), ("m.syra", "7 FIT", "9 FIT"), ("m.syra", "1e-13", "2e-13")] {
        project.edit(file, old, new);
        let report = project.json("analyze m.syra");
        assert!(items(&report["jobs"]).len() > 1 && items(&report["jobs"]).iter().all(|job| job["cached"] == true));
        assert!(std::mem::replace(&mut fit, number(&report["systems"][0]["raw_fit"])) < fit);
    }
}

#[test]
fn a_circuit_in_orbit_needs_no_simulator() {
    let cells = ORBIT.replace("cell part {", "cell part extends sram6t {\n technology = illustrative");
    let project = project(&format!("use std.cells\nuse std.technologies\n{cells}"));
    let finished = finish(project.command("analyze m.syra").env("PATH", ""));
    assert!(finished.status == 0 && !finished.stdout.contains("ngspice"), "{}", finished.stderr);
}
