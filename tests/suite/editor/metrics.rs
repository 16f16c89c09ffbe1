use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use super::client::Editor;
use crate::support::{items, number};

const MODEL: &str = "model.syra";

const DECLARED: &str = "cell sram { ser = 1 FIT }
core c { cell = sram, array A { size = 30 bit }, array B { size = 10 bit } }
program p { function main { on any { sdc = 50% } } }
system \"é😀\" { core = c, program = p, upset A { main.wdo = 100% }, upset B { main.wdo = 100% } }
";

const MEASURED: &str = "cell sram { ser = 1 FIT }
core c { isa = armv7, clock = 1 GHz, cell = sram, registers RF { entries = 32, width = 32 bit } }
program p { binary = \"program.elf\" }
system s { core = c, program = p, campaign { margin = 10% } }
";

fn hints(editor: &mut Editor) -> Vec<Value> {
    let mut params = editor.document(MODEL);
    params["range"] = json!({ "start": { "line": 0, "character": 0 }, "end": { "line": 99, "character": 0 } });
    items(&editor.request("textDocument/inlayHint", params).unwrap()).to_vec()
}

fn lenses(editor: &mut Editor) -> Vec<Value> {
    let lenses = editor.request("textDocument/codeLens", editor.document(MODEL)).unwrap();
    items(&lenses).iter().map(|lens| lens["command"].clone()).collect()
}

fn click(editor: &mut Editor, command: &str) {
    let lens = lenses(editor).pop().unwrap();
    assert_eq!(lens["command"], command);
    editor.request("workspace/executeCommand", lens).unwrap();
}

fn progress(editor: &mut Editor, kind: &str) -> Value {
    editor.hear("$/progress", |params| params["value"]["kind"] == kind)
}

fn measuring(model: &str) -> Editor {
    Editor::with(&[(MODEL, model)], |project, _| {
        project.write("program.elf", include_bytes!("../../../models/programs/quickstart.elf"));
    })
}

#[test]
fn a_declared_system_shows_its_metrics_at_once() {
    let mut editor = Editor::new(&[(MODEL, DECLARED)]);
    let shown = hints(&mut editor);
    assert_eq!([&shown[0]["label"], &shown[1]["label"]], ["20.00 FIT, AVF 50.0%", "share of FIT: A 75.0%, B 25.0%"]);
    assert_eq!(shown[0]["position"], editor.at(MODEL, "😀\"| {")["position"]);
    assert!(lenses(&mut editor).is_empty());

    editor.replace(MODEL, "50%", "25%");
    assert_eq!(hints(&mut editor)[0]["label"], "10.00 FIT, AVF 25.0%");
    editor.replace(MODEL, "25%", "125%");
    assert!(hints(&mut editor).is_empty(), "a model with errors shows no figure");
}

#[test]
fn the_lens_runs_what_is_missing_and_shares_the_store() {
    let mut editor = measuring(MEASURED);
    assert!(hints(&mut editor).is_empty());
    click(&mut editor, "syra.simulate");
    assert_eq!(progress(&mut editor, "begin")["value"]["cancellable"], true);
    progress(&mut editor, "end");
    editor.hear("workspace/inlayHint/refresh", |_| true);

    let analysis = editor.project.json("analyze model.syra");
    assert_eq!(analysis["jobs"][0]["cached"], true);
    let assert_shows = |editor: &mut Editor, fit: f64| {
        let label = hints(editor)[0]["label"].take();
        let shown = label.as_str().unwrap().split(' ').next().unwrap();
        let zeros = shown.len() - shown.trim_end_matches('0').len();
        let last_place = shown.split_once('.').map_or(zeros as i32, |(_, decimals)| -(decimals.len() as i32));
        let error = (shown.parse::<f64>().unwrap() - fit).abs();
        assert!(error <= 0.5 * 10f64.powi(last_place) && error < 0.05 * fit, "{shown} for {fit}");
    };
    let fit = number(&analysis["systems"][0]["fit"]);
    assert_shows(&mut editor, fit);

    editor.replace(MODEL, "1 FIT", "0.25 FIT");
    assert_shows(&mut editor, fit / 4.0);
    assert!(lenses(&mut editor).is_empty());
    editor.replace(MODEL, "entries = 32", "entries = 48");
    assert_eq!((hints(&mut editor).len(), lenses(&mut editor).len()), (0, 1));
}

#[test]
fn a_simulation_can_be_cancelled_in_either_way() {
    let mut editor = measuring(&MEASURED.replace("margin = 10%", "margin = 0.01%"));
    for through_the_lens in [true, false] {
        click(&mut editor, "syra.simulate");
        let token = progress(&mut editor, "begin")["token"].take();
        editor.hear("$/progress", |it| {
            let is_estimate = |it: &str| it.starts_with("so far ") && it.contains(" faults, about ");
            it["token"] == token && it["value"]["message"].as_str().is_some_and(is_estimate)
        });
        assert!(hints(&mut editor)[0]["label"].as_str().unwrap().starts_with("so far "));
        match through_the_lens {
            true => click(&mut editor, "syra.cancel"),
            false => editor.notify("window/workDoneProgress/cancel", json!({ "token": token })),
        }
        let last_words = progress(&mut editor, "end")["value"]["message"].as_str().unwrap().to_owned();
        assert!(last_words.starts_with("cancelled") && last_words.contains("unfinished, so far "), "{last_words}");
        assert!(hints(&mut editor).is_empty());
    }
}

#[test]
fn only_the_lens_starts_a_tool_and_its_failure_is_a_diagnostic() {
    let compiler = "bin/arm-linux-gnueabihf-gcc";
    let model = MEASURED.replace("binary = \"program.elf\"", "sources = [\"main.c\"]");
    let script = "#!/bin/sh\n: > \"$0.started\"\necho 'main.c:1: error: no' >&2\nexit 1\n";
    let mut editor = Editor::with(&[(MODEL, &model), ("main.c", ""), (compiler, script)], |project, command| {
        std::fs::set_permissions(project.path(compiler), PermissionsExt::from_mode(0o755)).unwrap();
        command.env("PATH", project.path("bin"));
    });
    let started = editor.project.path(&format!("{compiler}.started"));
    editor.replace(MODEL, "1 FIT", "0.5 FIT");
    editor.notify("textDocument/didSave", editor.document(MODEL));
    assert_eq!((hints(&mut editor).len(), lenses(&mut editor).len(), started.exists()), (0, 1, false));

    click(&mut editor, "syra.simulate");
    assert_eq!(editor.hear("window/showMessage", |_| true)["type"], 1);
    assert!(started.exists());
    assert_eq!(editor.problems(MODEL), ["build-failed \"main.c\""]);
}
