//! The estimate while a campaign runs, and what Ctrl-C prints.

use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use crate::precision::{project, stored_shards};
use crate::support::{Project, finish, items, number, wait_until};

/// Far more faults than any test waits for.
const ENDLESS: &str = "campaign { margin = 0.02% }, require fit < 1e9 FIT";

fn start(project: &Project, mut command: Command) -> Child {
    let [stdout, stderr] = ["stdout", "stderr"].map(|name| std::fs::File::create(project.path(name)).unwrap());
    command.stdin(Stdio::null()).stdout(stdout).stderr(stderr).spawn().unwrap()
}

/// Gives standard output and standard error.
fn interrupted(project: &Project, arguments: &str, signal: i32) -> (String, String) {
    let (before, mut child) = (stored_shards(project), start(project, project.command(arguments)));
    wait_until("every array has faults", || stored_shards(project) > before + 20);
    finish(Command::new("kill").args([format!("-{signal}"), child.id().to_string()])).fails(0, &[]);
    assert_eq!(child.wait().unwrap().signal(), Some(signal), "{}", project.read("stderr"));
    (project.read("stdout"), project.read("stderr"))
}

#[test]
fn ctrl_c_prints_what_is_known_and_meets_no_budget() {
    let project = project(ENDLESS);
    project.write("m.syra", project.read("m.syra") + "\nsystem later extends s { campaign { seed = 2 } }");
    let (json, said) = interrupted(&project, "analyze m.syra --format json", 2);
    assert!(said.contains("system s: unfinished, so far ") && said.contains("later: unfinished, with no estimate"));
    let output: Value = serde_json::from_str(&json).unwrap();
    let [system] = items(&output["systems"]) else { panic!("{output}") };
    assert!(system["unfinished"] == true && system["requirements"][0]["met"] == false);
    let note = system["approximations"][0].as_str().unwrap();
    assert!(note.starts_with("UNFINISHED") && note.contains("checks have yet to run"), "{note}");
    assert!(items(&system["arrays"]).iter().all(|array| number(&array["faults"]) >= 50.0));

    let marks = [("text", "on hot (UNFINISHED)"), ("csv", ",unfinished"), ("html", "UNFINISHED. The intervals")];
    for (format, mark) in marks {
        let (printed, _) = interrupted(&project, &format!("analyze m.syra --format {format}"), 2);
        assert!(printed.contains(mark), "{printed}");
    }

    project.edit("m.syra", "margin = 0.02%", "margin = 3%");
    let whole = project.json("analyze m.syra --system s")["systems"][0].take();
    assert!(whole["unfinished"].is_null() && whole["requirements"][0]["met"] == true);
    let [low, high] = [0, 1].map(|end| number(&system["fit_interval"][end]));
    assert!((low..high).contains(&number(&whole["fit"])), "{low} to {high}");
    assert_eq!(project.json("analyze m.syra --system s --cache fresh")["systems"][0], whole);
}

#[test]
fn so_it_does_for_a_fit_precision_and_while_watching() {
    let project = project("campaign { fit_precision = 0.1% }");
    for command in ["analyze m.syra", "analyze m.syra --watch"] {
        let (printed, _) = interrupted(&project, command, 2);
        assert!(printed.contains("(UNFINISHED)") && printed.contains("short of the `fit_precision`"), "{printed}");
    }
}

#[test]
fn other_commands_and_other_signals_print_no_report() {
    let project = project(ENDLESS);
    let (printed, said) = interrupted(&project, "fmeda m.syra", 2);
    assert!(printed.is_empty() && said.contains("unfinished, so far "), "{printed}{said}");
    assert_eq!(interrupted(&project, "analyze m.syra", 15), (String::new(), String::new()));
}

#[test]
fn a_terminal_shows_the_estimate_and_the_time_left() {
    let project = project(ENDLESS);
    let mut script = Command::new("script");
    script.args(["-qfec", "exec \"$SYRA\" analyze m.syra --cache store", "/dev/null"]).current_dir(project.path(""));
    script.env("SYRA", env!("CARGO_BIN_EXE_syra")).env("TERM", "xterm").env("SHELL", "/bin/sh");
    let screen = std::fs::File::create(project.path("screen")).unwrap();
    let mut child = script.stdin(Stdio::piped()).stdout(screen).spawn().expect("`script` is installed (bsdutils)");
    let shows = |words: &str| String::from_utf8_lossy(&std::fs::read(project.path("screen")).unwrap()).contains(words);
    wait_until("the estimate is shown", || shows("  so far ") && shows(" FIT (") && shows(" left"));
    std::io::Write::write_all(child.stdin.as_mut().unwrap(), b"\x03").unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(shows("(UNFINISHED)"));
}
