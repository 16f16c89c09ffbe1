use serde_json::{Value, json};

use super::client::Editor;
use crate::support::items;

const MAIN: &str = "modèle 1.syra";
const BOARD: &str = "lib/board.syra";

const MAIN_TEXT: &str = r#"use "lib/board.syra"
let share = 2 * 6%
program brake {
    function main { on any { sdc = 20% }, calls "é😀", calls filter }
    function "é😀" { on any { crash = 5% } }
    /// Smooths the input.
    function filter { on wdo { sdc = 40% } }
}
program tuned extends brake { function filter { on ir { sdc = 1% } } }
system plain { core = ecu, program = brake, upset RF { "é😀".ir = 1%, filter.wdo = share } }
system heir extends plain { program = tuned }
"#;

const BOARD_TEXT: &str = "use std.technologies
/// The engine controller.
core ecu extends base { array RF { size = 56 * 32 bit } }
core base { cell = xilinx_ug116_28nm, clock = 1 GHz }
";

fn editor() -> Editor {
    Editor::new(&[(MAIN, MAIN_TEXT), (BOARD, BOARD_TEXT)])
}

fn ask(editor: &mut Editor, method: &str, name: &str, marked: &str) -> Value {
    editor.request(&format!("textDocument/{method}"), editor.at(name, marked)).unwrap()
}

fn strings<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    items(list).iter().map(|item| item[key].as_str().unwrap()).collect()
}

#[test]
fn diagnostics_follow_unsaved_buffers_across_imports() {
    let mut editor = editor();
    assert_eq!(editor.problems(MAIN), [""; 0]);
    editor.replace(MAIN, "filter.wdo", "fitler.wdo");
    assert_eq!(editor.problems(MAIN), ["unknown-name fitler"]);
    editor.replace(MAIN, "fitler", "filter");

    editor.open(BOARD);
    editor.replace(BOARD, "core ecu", "core ecu2");
    assert_eq!(editor.problems(MAIN), ["unknown-name ecu"]);
    editor.close(BOARD);
    assert_eq!(editor.problems(MAIN), [""; 0]);

    editor.project.edit(BOARD, "1 GHz", "1 V");
    let uri = editor.uri(BOARD);
    let unasked =
        editor.hear("textDocument/publishDiagnostics", |it| it["uri"] == uri && it["diagnostics"] != json!([]));
    assert_eq!(editor.covered(BOARD, &unasked["diagnostics"][0]["range"]), "1 V");
    assert_eq!(editor.problems(MAIN), ["wrong-dimension \"lib/board.syra\""]);
    editor.close(MAIN);
    assert_eq!((editor.problems(MAIN), editor.problems(BOARD)), (vec![], vec![]));
}

#[test]
fn completion_offers_what_fits_the_place() {
    let mut editor = editor();
    for (typed, expected) in [
        ("sy|", &["cell", "core", "system", "use", "let"][..]),
        ("use std.|", &["environments", "technologies"]),
        ("core x |", &["extends"]),
        ("core x extends |", &["ecu", "base"]),
        ("core x { cl| }", &["clock", "pipeline", "cache"]),
        ("core x { cell = xil| }", &["xilinx_ug116_28nm", "none"]),
        ("core x { clock = 800 M| }", &["MHz", "GHz"]),
        ("core x { cache L1 { replacement = |", &["lru", "fifo"]),
        ("core x { cache L2 { size = 1 MiB }, cache L1 { next = | } }", &["L2"]),
        ("program x extends brake { function f { calls | } }", &["filter", "\"é😀\""]),
        ("system x extends plain {\n upset |", &["RF"]),
        ("system x extends plain { upset RF { \"é😀\".| } }", &["wdo", "ir"]),
        ("system x extends plain { upset RF { main.wdo = | } }", &["share"]),
        ("system x extends plain { protect | }", &["RF", "main"]),
        ("system x extends plain { modes = [mild], observe main { on sdc { | } } }", &["mild"]),
        ("system x extends plain { require fit.| }", &["sdc", "detected"]),
    ] {
        let text = format!("//+\n{}", typed.replace('|', ""));
        editor.replace(MAIN, "tuned }\n", &format!("tuned }}\n{text}"));
        let offers = ask(&mut editor, "completion", MAIN, &format!("//+\n{typed}"));
        let labels = strings(&offers, "label");
        assert!(expected.iter().all(|label| labels.contains(label)), "{typed}: {labels:?}");
        assert!(!labels.contains(&"KiB") && !labels.contains(&"plain"), "{typed}: {labels:?}");
        editor.replace(MAIN, &text, "");
    }
    let offers = ask(&mut editor, "completion", MAIN, "1%, fil|ter.wdo");
    assert_eq!(editor.covered(MAIN, &offers[0]["textEdit"]["range"]), "fil");
    assert_eq!(ask(&mut editor, "completion", MAIN, "Smooths |the"), json!([]));
}

#[test]
fn hover_gives_docs_resolved_values_and_inherited_fields() {
    let mut editor = editor();
    for (name, marked, expected) in [
        (
            MAIN,
            "core = e|cu",
            &["The engine controller.", "clock = 1 GHz // from base", "array RF { size = 224 B }"][..],
        ),
        (MAIN, "1%, fil|ter.wdo", &["Smooths the input.", "on wdo { sdc = 40% }"]),
        (MAIN, "= sha|re }", &["let share = 0.12"]),
        (MAIN, "\"é😀\".i|r", &["Another instruction run."]),
        (MAIN, "up|set", &["filter.wdo = 12%", "The rest is masked."]),
        (MAIN, "system he|ir", &["core = ecu // from plain"]),
        (BOARD, "si|ze", &["size = 224 B", "It takes a size."]),
        (BOARD, "56 * 3|2", &["size = 224 B"]),
        (BOARD, "xil|inx", &["73 FIT/Mbit at New York", "measured"]),
    ] {
        let hover = ask(&mut editor, "hover", name, marked);
        let text = hover["contents"]["value"].as_str().unwrap_or_else(|| panic!("nothing at {marked}"));
        assert!(expected.iter().all(|words| text.contains(words)), "{marked}: {text}");
    }
    let hover = ask(&mut editor, "hover", MAIN, "1%, fil|ter.wdo");
    assert_eq!(editor.covered(MAIN, &hover["range"]), "filter");
}

#[test]
fn definitions_lead_into_imports_and_the_standard_library() {
    let mut editor = editor();
    let array = &ask(&mut editor, "definition", MAIN, "upset R|F")[0];
    assert_eq!((&array["uri"], editor.covered(BOARD, &array["range"])), (&json!(editor.uri(BOARD)), "RF".into()));
    assert_eq!(ask(&mut editor, "definition", MAIN, "lib/bo|ard")[0]["uri"], editor.uri(BOARD));

    let cell = &ask(&mut editor, "definition", BOARD, "xil|inx")[0];
    let copy = cell["uri"].as_str().unwrap().strip_prefix("file://").unwrap();
    assert_eq!(editor.covered(copy, &cell["range"]), "xilinx_ug116_28nm");
}

#[test]
fn references_and_renaming_follow_inheritance_and_closed_files() {
    let mut editor = editor();
    editor.project.write("other/user.syra", "use \"../modèle 1.syra\"\nsystem more extends heir { observe filter }");
    let mut params = editor.at(MAIN, "calls fil|ter");
    for (with_declarations, count) in [(true, 5), (false, 3)] {
        params["context"] = json!({ "includeDeclaration": with_declarations });
        assert_eq!(items(&editor.request("textDocument/references", params.clone()).unwrap()).len(), count);
    }
    assert_eq!(items(&ask(&mut editor, "documentHighlight", MAIN, "calls fil|ter")).len(), 4);
    assert_eq!(ask(&mut editor, "prepareRename", MAIN, "calls \"é|😀\"")["placeholder"], "é😀");

    params["newName"] = json!("fir.part.0");
    let changes = &editor.request("textDocument/rename", params).unwrap()["changes"];
    for name in [MAIN, "other/user.syra"] {
        assert_eq!(
            editor.edited(name, &changes[editor.uri(name)]),
            editor.text(name).replace("filter", "\"fir.part.0\"")
        );
    }
}

#[test]
fn a_renaming_that_would_change_the_model_is_refused() {
    let mut editor = editor();
    editor.replace(MAIN, "1% } } }", "1% } }, function spare }");
    for (name, marked, new, reason) in [
        (MAIN, "calls fil|ter", "main", "written twice"),
        (MAIN, "function ma|in", "start", "no function `main`"),
        (MAIN, "function sp|are", "main", "already has a meaning"),
        (MAIN, "let sh|are", "a b", "would break"),
        (BOARD, "xil|inx", "mine", "standard library"),
        (BOARD, "si|ze", "bits", "no name here"),
    ] {
        let mut params = editor.at(name, marked);
        params["newName"] = json!(new);
        let refusal = editor.request("textDocument/rename", params).unwrap_err();
        assert!(refusal.contains(reason), "{marked}: {refusal}");
    }
}

#[test]
fn symbols_outline_a_file_and_search_the_workspace() {
    let mut editor = editor();
    let outline = editor.request("textDocument/documentSymbol", editor.document(MAIN)).unwrap();
    assert_eq!(strings(&outline, "name"), ["share", "brake", "tuned", "plain", "heir"]);
    assert_eq!(strings(&outline[1]["children"], "name"), ["main", "é😀", "filter"]);
    assert_eq!(editor.covered(MAIN, &outline[1]["children"][0]["children"][2]["range"]), "calls filter");
    let found = editor.request("workspace/symbol", json!({ "query": "rf" })).unwrap();
    let mut names = strings(&found, "name");
    names.sort_unstable();
    assert_eq!(names, ["RF", "illustrative_finfet"]);
    assert_eq!(crate::support::named(&found, "RF")["containerName"], "ecu");
}

#[test]
fn semantic_tokens_tell_words_apart() {
    let mut editor = Editor::new(&[(MAIN, "/// µ\r\nsystem \"😀\" { core = c, upset A { f.ir = 2% * p } }")]);
    let tokens = editor.request("textDocument/semanticTokens/full", editor.document(MAIN)).unwrap();
    let numbers: Vec<_> = items(&tokens["data"]).iter().map(|number| number.as_u64().unwrap()).collect();
    let (mut line, mut start, mut seen) = (0, 0, Vec::new());
    for token in numbers.chunks(5) {
        (line, start) = (line + token[0], token[1] + if token[0] == 0 { start } else { 0 });
        let range = json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": start + token[2] } });
        let kind = &editor.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"][token[3] as usize];
        seen.push(format!("{}:{}", editor.covered(MAIN, &range), kind.as_str().unwrap()));
    }
    let expected = "/// µ:comment system:keyword \"😀\":type core:property =:operator c:type upset:keyword A:variable \
                    f:function ir:enumMember =:operator 2:number %:number *:operator p:variable";
    assert_eq!(seen.join(" "), expected);
}

#[test]
fn formatting_edits_the_buffer_unless_it_has_syntax_errors() {
    let mut editor = editor();
    let format = |editor: &mut Editor| editor.request("textDocument/formatting", editor.document(MAIN)).unwrap();
    assert_eq!(format(&mut editor), json!([]));
    editor.replace(MAIN, ".ir = 1%, ", ".ir=1 %,");
    let edits = format(&mut editor);
    assert_eq!(editor.edited(MAIN, &edits), MAIN_TEXT);
    editor.replace(MAIN, "share }", "share");
    assert_eq!(format(&mut editor), Value::Null);
}

#[test]
fn quick_fixes_repair_the_text() {
    for (wrong, right) in [
        ("core \"😀\" { clok = 1 GHz }", "core \"😀\" { clock = 1 GHz }"),
        ("let größe = 32 KB", "let größe = 32 KiB"),
        ("let x = 1,5 V", "let x = 1.5 V"),
        ("program p { binary = “é.elf” }", "program p { binary = \"é.elf\" }"),
        ("protection p { area = 1% time = 2% }", "protection p { area = 1%, time = 2% }"),
        ("environment e extends denver", "use std.environments\nenvironment e extends denver"),
    ] {
        let mut editor = Editor::new(&[(MAIN, wrong)]);
        let diagnostics = editor.hear("textDocument/publishDiagnostics", |_| true)["diagnostics"].take();
        let mut params = editor.document(MAIN);
        (params["range"], params["context"]) = (diagnostics[0]["range"].clone(), json!({ "diagnostics": diagnostics }));
        let actions = editor.request("textDocument/codeAction", params).unwrap();
        assert_eq!(editor.edited(MAIN, &actions[0]["edit"]["changes"][editor.uri(MAIN)]), right);
    }
}

#[test]
fn every_request_works_at_every_place_of_a_broken_text() {
    let text = "use std.\nlet = [1,\ncore c extends { cache { next = . }, 😀 }}\nsystem s { upset from { a.b.c }, require fit. <";
    let mut editor = Editor::new(&[(MAIN, text)]);
    for (at, _) in text.char_indices() {
        for method in ["completion", "hover", "definition", "documentHighlight"] {
            ask(&mut editor, method, MAIN, &format!("{}|", &text[..at]));
        }
    }
    for method in ["documentSymbol", "semanticTokens/full", "codeLens"] {
        editor.request(&format!("textDocument/{method}"), editor.document(MAIN)).unwrap();
    }
}

#[test]
fn the_server_survives_bad_requests_and_ends_as_the_protocol_says() {
    let mut editor = editor();
    assert!(editor.request("textDocument/unheardOf", json!({})).unwrap_err().contains("does not answer"));
    assert!(editor.request("textDocument/hover", json!({})).unwrap_err().contains("missing field"));
    assert_eq!(editor.request("shutdown", Value::Null), Ok(Value::Null));
    assert!(editor.request("textDocument/hover", editor.at(MAIN, "u|se")).unwrap_err().contains("shut down"));
    assert_eq!(editor.exit(), Some(0));
    assert_eq!(self::editor().exit(), Some(1));
}
