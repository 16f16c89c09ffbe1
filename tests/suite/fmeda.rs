//! The FMEDA as an assessor gets it, and budgets on its SPFM.

use crate::support::{Project, assert_close, items, named, number};

fn diluted(more: &str) -> Project {
    let project = Project::copy_of("figures/fmeda-diluted");
    project.write("model.syra", project.read("model.syra") + more);
    project
}

#[test]
fn the_table_says_what_flatters_its_spfm_and_an_unrelated_array_can_be_left_out() {
    let project = diluted("system honest extends diluted { not_safety_related = [Unused] }");
    let systems = &project.json("fmeda model.syra")["systems"];
    let notes = |name: &str| named(systems, name)["notes"].to_string();
    assert!(notes("diluted").contains("in Unused") && notes("diluted").contains("alone have 70.0%"));
    assert!(notes("withparity").contains("100% coverage of L1D by parity"));
    assert_eq!([notes("bare"), notes("honest")], ["[]", "[]"]);
    let honest = named(systems, "honest");
    assert_close(number(&honest["total"]["spfm"]), 0.7);
    assert_eq!(items(&honest["arrays"]).len(), 1);
    for format in ["text", "csv", "html"] {
        let report = project.text(&format!("fmeda model.syra --system honest --format {format}"));
        for words in ["single-bit", "neutrons", "not safety-related: Unused", "SHA-256", "1000 FIT/Mbit", "seed 1"] {
            assert!(report.contains(words), "no `{words}` in {report}");
        }
    }
    assert!(project.text("fmeda model.syra --format html").contains("<title>FMEDA"));
}

#[test]
fn a_floor_on_the_spfm_is_judged_on_its_whole_interval_and_survives_freezing() {
    let project = diluted(
        "system padded extends diluted { require spfm >= 99% }
        system honest extends padded { not_safety_related = [Unused] }
        system level extends honest { require spfm >= 70% }
        system above extends honest { require spfm > 70% }
        system unsure extends honest { upset L1D { main.wdo = 50% +- 5% }, require spfm >= 68% }
        system hiding extends padded { not_safety_related = [L1D] }",
    );
    project.text("emit model.syra --out out");
    for (system, status, spfm) in
        [("padded", 0, 1.0 - 0.3 / 65.0), ("honest", 3, 0.7), ("level", 0, 0.7), ("above", 3, 0.7), ("unsure", 3, 0.7)]
    {
        for command in ["analyze model.syra", "fmeda model.syra", &format!("analyze out/{system}.frozen.syra")] {
            let finished = project.run(&format!("{command} --system {system} --format json"));
            finished.fails(status, if status == 3 { &["require spfm >", "is not met"] } else { &[] });
            let output: serde_json::Value = serde_json::from_str(&finished.stdout).unwrap();
            assert_close(number(&output["systems"][0]["requirements"][0]["spfm"]), spfm);
        }
    }
    for command in ["analyze", "fmeda"] {
        assert!(
            project
                .text(&format!("{command} model.syra --system hiding"))
                .contains("not to be safety-related, yet causes")
        );
        let page = |system| project.run(&format!("{command} model.syra --system {system} --format html")).stdout;
        assert!(page("honest").contains("role=\"alert\">system honest: require spfm &gt;= 99% is not met"));
        assert!(!page("padded").contains("role=\"alert\""));
    }
    for (wrong, words) in [
        ("require spfm < 99%", "require spfm >= 99%"),
        ("require fit >= 1 FIT", "< 10 FIT"),
        ("not_safety_related = [L3]", "L3"),
    ] {
        diluted(&format!("system wrong extends bare {{ {wrong} }}")).run("check model.syra").fails(1, &[words]);
    }
}
