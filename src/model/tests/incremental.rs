//! Which queries an edit reruns, and that it never matters to the result.

use std::collections::BTreeMap;
use std::sync::Mutex;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;

/// The queries that run again after an edit, with how often each does.
fn reruns(before: &str, after: &str) -> String {
    let text = format!("let share = 100%\nlet other = 1\n{}", BASE.replace("detects = 100%", "detects = share"));
    reruns_in(text, before, after)
}

fn reruns_in(text: String, before: &str, after: &str) -> String {
    assert!(text.contains(before));
    let log = Arc::new(Mutex::new(BTreeMap::<String, usize>::new()));
    let writer = Arc::clone(&log);
    let mut db = Database::observed(move |query| {
        *writer.lock().unwrap().entry(query.split('(').next().unwrap().to_owned()).or_default() += 1;
    });
    for text in [text.clone(), text.replace(before, after)] {
        log.lock().unwrap().clear();
        let file = db.set_text(Path::new(MAIN), &text);
        assert_eq!(rendered(&db, file), "");
        assert!(systems(&db, file)[0].is_some());
    }
    let log = log.lock().unwrap();
    // These four look at the text itself, so they run after every edit.
    let beyond_syntax =
        log.iter().filter(|(query, _)| !["outline", "index", "written", "diagnostics"].contains(&&query[..]));
    beyond_syntax.map(|(query, count)| format!("{query}×{count}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn comments_and_spaces_stop_at_the_syntax() {
    assert_eq!(reruns("core ecu {", "/// A controller.\n\ncore   ecu { // small"), "");
}

#[test]
fn an_edit_reruns_its_own_layer_and_the_system() {
    assert_eq!(reruns("1e-3 FIT", "2e-3 FIT"), "cell×1 checked_system×1 core×1 merged×1 own×1 schematic×1 system×1");
    assert_eq!(reruns("8 KiB", "16 KiB"), "checked_system×1 core×1 merged×1 own×1 system×1");
    assert_eq!(reruns("sdc = 70%", "sdc = 60%"), "checked_system×1 merged×1 own×1 program×1 system×1");
    assert_eq!(reruns("RF = 8%", "RF = 9%"), "checked_system×1 merged×1 own×1 system×1");
}

#[test]
fn in_a_large_program_only_the_edited_function_is_evaluated_again() {
    let function = |index| format!("    function f{index} {{ on any {{ sdc = 1.{index}% }}, calls f{} }}\n", index + 1);
    let functions = String::from_iter((0..40).map(function)) + "    function f40 {}\n    function filter";
    let text = BASE.replace("    function filter", &functions).replace("calls filter", "calls f0, calls filter");
    let once = "checked_system×1 merged×1 nested_block×1 own×1 program×1 system×1";
    assert_eq!(reruns_in(text.clone(), "1.7%", "2 * 3%, crash = 1%"), once);
    assert_eq!(reruns_in(text.clone(), "1.7% }", "1.7%   } // Rarely.\n"), "");

    let (mut db, file) = load(&[(MAIN, &text)]);
    for edited in [text.replace("1.30%", "130%"), text.replace("1.30%", "130%").replace("1.3%", "x, y = 1")] {
        db.set_text(Path::new(MAIN), &edited);
        let marked = diagnostics(&db, file).iter().map(|it| &edited[it.labels[0].place.range.clone()]);
        assert_eq!(
            Vec::from_iter(marked),
            if edited.contains("y = 1") { vec!["x", "y", "130%"] } else { vec!["130%"] }
        );
    }
}

#[test]
fn another_spelling_of_a_value_stops_at_its_evaluation() {
    assert_eq!(reruns("8 KiB", "8192 B"), "own×1");
}

#[test]
fn a_constant_reruns_only_what_uses_it() {
    assert_eq!(reruns("other = 1", "other = 2"), "constant×1 constants×1");
    assert_eq!(reruns("share = 100%", "share = 90%"), "constant×1 constants×1 merged×1 own×1 protection×1");
}

#[test]
fn creating_a_file_reruns_what_looked_for_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut db = Database::default();
    let file = db.set_text(&folder.path().join("main.syra"), "use \"new/board.syra\"\nsystem s extends plain");
    assert_eq!(diagnostics(&db, file)[0].code, Code::UnknownImport);
    std::fs::create_dir(folder.path().join("new")).unwrap();
    std::fs::write(folder.path().join("new/board.syra"), BASE).unwrap();
    assert!(db.reload());
    assert_eq!(rendered(&db, file), "");
    assert!(!db.reload());
}

#[test]
fn any_sequence_of_edits_equals_a_fresh_compile() {
    const SNIPPETS: &[&str] = &[
        "",
        "",
        "1",
        "5",
        "}",
        "{",
        "\n",
        "// ",
        "\"",
        "none",
        "\nuse \"model.syra\"\n",
        "\nuse \"base.syra\"\n",
        "\nlet share = 5%\n",
        "\ncell sram extends sram\n",
        "\nsystem plain extends top\n",
        "\nsystem extra extends plain\n",
    ];
    let top = "use \"base.syra\"\nlet part = 9%\nsystem top extends plain {\n protect RF with parity\n upset L1 { RF = part }\n}\n";
    let paths = [MAIN, "/models/base.syra"];
    let mut with_values = 0;
    for seed in 0..30 {
        let mut random = crate::stats::stream(1, "edits", seed);
        let mut texts = [top.to_owned(), BASE.to_owned()];
        let (mut db, file) = load(&[(paths[0], top), (paths[1], BASE)]);
        let mut history = Vec::new();
        for _ in 0..20 {
            if let Some(earlier) = history.pop_if(|_| random.random_bool(0.6)) {
                texts = earlier;
            } else {
                history.push(texts.clone());
                let text = &mut texts[random.random_range(0..2)];
                let start = random.random_range(0..text.len());
                let end = (start + random.random_range(0..3)).min(text.len());
                text.replace_range(start..end, SNIPPETS.choose(&mut random).unwrap());
            }
            paths.iter().zip(&texts).for_each(|(path, text)| _ = db.set_text(Path::new(path), text));
            let (fresh, fresh_file) = load(&[(paths[0], &texts[0]), (paths[1], &texts[1])]);
            assert_eq!(diagnostics(&db, file), diagnostics(&fresh, fresh_file), "{texts:#?}");
            assert_eq!(systems(&db, file), systems(&fresh, fresh_file), "{texts:#?}");
            with_values += systems(&db, file).iter().flatten().count();
        }
    }
    assert!(with_values > 100, "the edits left too few models intact to compare values");
}
