//! `syra solve` and `syra emit`, against closed forms and the tools that read what is emitted.

use std::fmt::Write;
use std::process::Command;

use serde_json::Value;

use crate::declared::{BRAKE, SMALL};
use crate::jobs;
use crate::support::{Project, assert_close, finish, items, named, number};

/// The marginals that pyAgrum finds for a file.
fn peer(project: &Project, file: &str, evidence: &[&str]) -> Value {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/pyagrum.sh");
    let finished = finish(Command::new(script).arg(project.path(file)).args(evidence));
    finished.fails(0, &[]);
    serde_json::from_str::<Value>(&finished.stdout).unwrap()["marginals"].take()
}

/// pyAgrum reads tables in single precision.
fn assert_near(found: &Value, expected: f64) {
    assert!((number(found) - expected).abs() <= 1e-5 * expected, "{found} is not {expected}");
}

#[test]
fn pyagrum_agrees_with_what_is_emitted() {
    let odd = SMALL
        .replace("function main", "entry = \"1 <table>\", function \"1 <table>\"")
        .replace("main.", "\"1 <table>\".");
    let project = Project::new(&[("m.syra", &format!("{BRAKE}\n{odd}"))]);
    project.text("emit m.syra --out out");
    // GeNIe's files change the last parent fastest, and pyAgrum takes it to be the first.
    for file in ["out/broadcast.xdsl", "out/s.xdsl"] {
        for parents in ["array function", "array function fault", "function effect"] {
            let reversed = Vec::from_iter(parents.rsplit(' ')).join(" ");
            project.edit(file, &format!(">{parents}<"), &format!(">{reversed}<"));
        }
    }
    let analysed = project.json("analyze m.syra");
    for (system, extension) in
        [("graded", "bif"), ("hardened", "bif"), ("s", "bif"), ("broadcast", "xdsl"), ("s", "xdsl")]
    {
        let theirs = peer(&project, &format!("out/{system}.{extension}"), &[]);
        let [bif, uai] = ["bif", "uai"].map(|extension| project.json(&format!("solve out/{system}.{extension}")));
        for (index, mode) in items(&named(&analysed["systems"], system)["modes"]).iter().enumerate() {
            let (name, avf) = (mode["name"].as_str().unwrap(), number(&mode["avf"]));
            assert_near(&theirs["mode"][name], avf);
            assert_close(number(&bif["marginals"]["mode"][name]), avf);
            assert_close(number(&uai["marginals"]["4"][(index + 1).to_string()]), avf);
        }
        finish(Command::new("dot").arg("-Tsvg").arg(project.path(&format!("out/{system}.dot")))).fails(0, &[]);
    }
    let causes = &project.json("diagnose m.syra --system graded --mode hazard")["systems"][0];
    assert_near(
        &peer(&project, "out/graded.bif", &["mode=hazard"])["array"]["L1D"],
        number(&named(&causes["arrays"], "L1D")["probability"]),
    );
    let sources = ["filter_source=yes", "log_source=no", "command_source=no", "main_source=no"];
    let effects = &project.json("diagnose m.syra --system broadcast --fails filter")["systems"][0];
    assert_near(
        &peer(&project, "out/broadcast.calls.bif", &sources)["severity"]["sdc"],
        number(&named(&effects["modes"], "sdc")["probability"]),
    );
}

#[test]
fn an_emitted_job_runs_under_qemu() {
    let project = jobs::project();
    project.text("emit m.syra --out out");
    let stdin = std::fs::File::open(project.path("out/s/stdin")).unwrap();
    let finished =
        finish(Command::new("qemu-arm").arg("../program.elf").current_dir(project.path("out/s/inputs")).stdin(stdin));
    assert_eq!((finished.status, finished.stdout.as_str()), (0, "standardand more"));
    assert_eq!(
        serde_json::from_str::<Value>(&project.read("out/s/job.json")).unwrap()["arrays"],
        serde_json::json!(["RF", "L1D", "L2"])
    );
}

/// A grid in which each cell tends to follow those above it and to its left.
fn grid(kind: &str, side: usize) -> String {
    let parents =
        |cell: usize| [cell.checked_sub(side), (!cell.is_multiple_of(side)).then(|| cell - 1)].into_iter().flatten();
    let mut text = format!("{kind}\n{0}\n{1}\n{0}\n", side * side, "2 ".repeat(side * side));
    for cell in 0..side * side {
        writeln!(
            text,
            "{} {}{cell}",
            parents(cell).count() + 1,
            String::from_iter(parents(cell).map(|it| format!("{it} ")))
        )
        .unwrap();
    }
    let tables = ["2 .3 .7\n", "4 .9 .1 .2 .8\n", "8 .95 .05 .5 .5 .4 .6 .1 .9\n"];
    text + &String::from_iter((0..side * side).map(|cell| tables[parents(cell).count()]))
}

#[test]
fn past_the_memory_limit_a_directed_network_is_sampled_and_an_undirected_one_refused() {
    let project =
        Project::new(&[("d.uai", &grid("BAYES", 6)), ("u.uai", &grid("MARKOV", 60)), ("seen", "2 35 0 20 1")]);
    let exact = project.json("solve d.uai --evidence seen");
    let sampled = project.json("solve d.uai --evidence seen --memory 1KiB --samples 20000");
    assert!(exact["method"] == "junction_tree" && sampled["method"] == "epis");
    let within = |cell: &String| {
        let margin = number(&sampled["margins"][cell]["0"]);
        (number(&sampled["marginals"][cell]["0"]) - number(&exact["marginals"][cell]["0"])).abs() <= margin
            && margin < 0.02
    };
    assert!((0..36).map(|cell| cell.to_string()).filter(within).count() >= 34);
    project.run("solve u.uai").fails(4, &["undirected", "--memory"]);
}

#[test]
fn a_bad_network_or_evidence_gets_its_place_and_cause() {
    let sure = "BAYES 1 2 1 1 0\n2\n1 0\n";
    let project =
        Project::new(&[("n.uai", sure), ("cut.uai", &sure[..sure.len() - 2]), ("never", "0 = 1"), ("odd", "\n0 = 5")]);
    project.run("solve n.uai --evidence never").fails(1, &["evidence is impossible"]);
    project.run("solve n.uai --evidence odd").fails(1, &["odd:2: `0` has no state `5`"]);
    project.run("solve cut.uai").fails(1, &["cut.uai:3: the file ends"]);
    project.run("solve gone.bif").fails(1, &["gone.bif: cannot read it"]);
    let wide: Vec<u8> =
        [0xfeff].into_iter().chain(sure.replace('\n', "\r\n").encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, &wide).unwrap();
    project.write("n.uai.gz", packed.finish().unwrap());
    assert_eq!(project.json("solve n.uai.gz"), project.json("solve n.uai"));
}

#[test]
fn comments_and_state_names_are_read_as_other_tools_write_them() {
    let project = Project::copy_of("files/bif-glued-comment");
    for file in ["line.bif", "block.bif", "number.bif"] {
        assert_close(number(&project.json(&format!("solve {file}"))["marginals"]["a"]["hi"]), 0.8);
    }
    let project = Project::copy_of("files/bif-interval-states");
    let child = "variable b { type discrete [ 2 ] { very low, >=7.5 }; property url = http://example.org/a ; }
        variable c { type discrete [ 2 ] { f(x), a|b }; }
        probability ( b | a ) { ( (0.0, 1.5] ) 0.5, 0.5; ((1.5, 3.0]) 0.2, 0.8; }
        probability ( c | b, a ) { ( very low, (0.0, 1.5] ) 1, 0; default 0, 1; }";
    project.write("net.bif", project.read("net.bif") + child);
    let found = &project.json("solve net.bif")["marginals"];
    for (variable, state, chance) in [("a", "(0.0, 1.5]", 0.1), ("b", "very low", 0.23), ("c", "f(x)", 0.05)] {
        assert_close(number(&found[variable][state]), chance);
    }
    project.write("seen.txt", "a = (1.5, 3.0]");
    assert_close(number(&project.json("solve net.bif --evidence seen.txt")["marginals"]["b"][">=7.5"]), 0.8);
}

#[test]
fn doubtful_networks_and_evidence_get_a_warning_that_stays_in_the_result() {
    for (case, arguments, words) in [
        ("bif-gbk", "net.bif", "read as Windows-1252"),
        ("uai-rows-not-one", "net.uai", "adds up to 1.5000"),
        ("uai-rows-not-one", "net.uai", "export the network as BIF"),
        ("empty-evidence", "net.bif --evidence seen.txt", "observes nothing"),
    ] {
        let project = Project::copy_of(&format!("files/{case}"));
        for format in ["text", "json", "csv", "html"] {
            let finished = project.run(&format!("solve {arguments} --format {format}"));
            finished.fails(0, &["warning: ", words]);
            assert!(finished.stdout.contains(words), "{}", finished.stdout);
        }
    }
    // The last parent changes fastest.
    let standard = Project::copy_of("files/uai-pyagrum-order").json("solve net.uai");
    assert_close(number(&standard["marginals"]["2"]["0"]), 0.266);
    assert_eq!(items(&standard["notes"]), &[] as &[Value]);
}
