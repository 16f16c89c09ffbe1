//! The time from an edit to its diagnostic, through `syra lsp`, for a model of 1,000 functions in one file.

use std::fmt::Write;
use std::io::BufReader;
use std::process::{Command, Stdio};
use std::time::Instant;

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

const FUNCTIONS: usize = 1000;
const EDITS: usize = 100;
/// Each edit: the text that it follows, what it inserts, and how many problems that makes.
const KINDS: [(&str, &str, &str, usize); 7] = [
    ("a wrong value", "on wdo { sdc = ", "1", 1),
    ("a new row", "on any { sdc = 20%, crash = 30% }", ", on ir { sdc = 101% }", 1),
    ("a wrong row of the upset table", ".wdo = 0.05", "e4", 1),
    ("a function's name", "    function ", "x", 2),
    ("a brace too few", "on wdo ", "{ on any ", 1),
    ("a brace too many", "on wdo { sdc = 40%, crash = 5% }", " }", 2),
    ("a comment", "/// Step", "s", 0),
];

fn model() -> String {
    let mut text = String::from("cell sram { ser = 1e-3 FIT }\ncore c { cell = sram, array A { size = 32 KiB } }\n");
    text += "program p {\n    entry = f0\n";
    for function in 0..FUNCTIONS {
        _ = writeln!(text, "    /// Step {function}.\n    function f{function} {{");
        text += "        on wdo { sdc = 40%, crash = 5% }\n        on any { sdc = 20%, crash = 30% }\n";
        for callee in [2 * function + 1, 2 * function + 2].into_iter().filter(|&callee| callee < FUNCTIONS) {
            _ = writeln!(text, "        calls f{callee} {{ count = 3, sdc = 70%, crash = 5% }}");
        }
        text += "    }\n";
    }
    text += "}\nsystem s {\n    core = c\n    program = p\n    upset A {\n";
    (0..FUNCTIONS).for_each(|function| _ = writeln!(text, "        f{function}.wdo = 0.05%"));
    text + "    }\n}\n"
}

pub fn run() {
    let (folder, text) = (tempfile::tempdir().unwrap(), model());
    let mut command = Command::new(env!("CARGO_BIN_EXE_syra"));
    let mut server = command
        .arg("lsp")
        .arg("--cache")
        .arg(folder.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut output) = (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
    Message::from(Request::new(1.into(), "initialize".into(), json!({ "capabilities": {} })))
        .write(&mut input)
        .unwrap();
    Message::read(&mut output).unwrap();
    Message::from(Notification::new("initialized".into(), json!({}))).write(&mut input).unwrap();
    let mut time = |method: &str, params: Value, expected: usize| {
        let start = Instant::now();
        Message::from(Notification::new(format!("textDocument/{method}"), params)).write(&mut input).unwrap();
        let Some(Message::Notification(published)) = Message::read(&mut output).unwrap() else {
            panic!("no diagnostics")
        };
        assert_eq!(published.params["diagnostics"].as_array().unwrap().len(), expected);
        start.elapsed().as_secs_f64() * 1e3
    };

    let uri = format!("file://{}/model.syra", folder.path().display());
    let opening =
        time("didOpen", json!({ "textDocument": { "uri": uri, "languageId": "syra", "version": 0, "text": text } }), 0);
    println!("{FUNCTIONS} functions, {} lines, {} KiB", text.lines().count(), text.len() / 1024);
    println!("open to diagnostics: {opening:.1} ms");
    let mut version = 0;
    for (what, after, inserted, problems) in KINDS {
        let places = text.lines().enumerate().filter_map(|(line, it)| Some((line, it.find(after)? + after.len())));
        let (places, mut times) = (Vec::from_iter(places), Vec::new());
        for edit in 0..EDITS {
            // Every other edit takes back the one before.
            let ((line, column), is_undo) = (places[(5 + edit / 2 * 19) % places.len()], edit % 2 == 1);
            let [start, end] = [0, if is_undo { inserted.len() } else { 0 }]
                .map(|offset| json!({ "line": line, "character": column + offset }));
            let change =
                json!({ "range": { "start": start, "end": end }, "text": if is_undo { "" } else { inserted } });
            version += 1;
            let params = json!({ "textDocument": { "uri": uri, "version": version }, "contentChanges": [change] });
            times.push(time("didChange", params, if is_undo { 0 } else { problems }));
        }
        times.sort_by(f64::total_cmp);
        println!("{what}, {EDITS} edits: median {:.1} ms, slowest {:.1} ms", times[EDITS / 2], times[EDITS - 1]);
    }
    server.kill().unwrap();
    server.wait().unwrap();
}
