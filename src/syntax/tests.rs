use std::sync::Arc;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;

const TIDY: &str = include_str!("../../tests/data/seeds/tidy.syra");

#[test]
fn tidy_text_is_left_alone() {
    assert_eq!(format(TIDY).unwrap(), TIDY);
    assert_eq!(format("").unwrap(), "");
}

#[test]
fn spaces_indents_and_commas_are_put_right() {
    for (messy, tidy) in [
        ("\n\ncell   a{ser=1.2E-3FIT,}\n\n\n\ncell b{ }", "cell a { ser = 1.2E-3 FIT }\n\ncell b {}\n"),
        ("core c\n{\n\n\tclock=1GHz,\n\t\tcell=a,\n\n}", "core c {\n    clock = 1 GHz\n    cell = a\n}\n"),
        ("core c { clock = 1 GHz\ncell = a }", "core c {\n    clock = 1 GHz\n    cell = a\n}\n"),
        ("let x=[ 1 %,-2 , ]//c  ", "let x = [1%, -2] //c\n"),
        ("let x = 2 FIT / Mbit+-1", "let x = 2 FIT/Mbit +- 1\n"),
        ("a b  {}\na cc {}\na ddd {}", "a b   {}\na cc  {}\na ddd {}\n"),
        ("a b    {}\na cc {}", "a b {}\na cc {}\n"),
    ] {
        assert_eq!(format(messy).unwrap(), tidy);
    }
}

#[test]
fn docs_are_the_slashes_just_above_an_item() {
    let text = "/// Far.\n\n/// One.\r\n// Not this.\n  /// Two.\n  cell c";
    assert_eq!(docs_before(text, text.find("cell").unwrap()).unwrap(), "One.\nTwo.");
    assert_eq!(docs_before(text, text.len() - 1), None);
}

#[test]
fn a_spelled_name_reads_back() {
    for name in ["main", "größe", "crc.part.0", "a\"b\\", "none", "6t", "a b", " a", "a//"] {
        let tree = parse(&format!("cell {}", spell(name)));
        let word = &tree.items[0].entry.head[1].first;
        assert_eq!((&*word.text, word.is_keyword("none"), tree.errors.len()), (name, false, 0));
    }
}

/// A program that is large enough to be numbered part by part, and a table.
fn large() -> String {
    let function =
        |index| format!("    /// Step.\n    function f{index} {{\n        on any {{ sdc = 2 * 1% }}\n    }} // End.\n");
    let rows = String::from_iter((0..8).map(|index| format!("    f{index}.wdo = [1 KiB/bit, -x],\r\n")));
    let functions = String::from_iter((0..MANY_ENTRIES).map(function));
    format!("program p {{\n    entry = f0\n{functions}}}\nsystem s {{\n  upset A {{\n{rows}  }}\n}}\n")
}

#[test]
fn parsing_again_after_any_edits_gives_the_tree_of_the_whole_text() {
    const SNIPPETS: &[&str] = &[
        "",
        "",
        "{",
        "}",
        "[",
        "]",
        "(",
        ")",
        "\"",
        "=",
        "+",
        ",",
        "1,5",
        "#",
        "//",
        "\n",
        "\r",
        "\n{",
        " x =\n",
        " x = (\n",
        " x = [\n",
        "\ncore c {\n",
        "\nlet x = 1\n",
        "\n function f1 {}\n",
        "\n require fit < 1\n",
        "é",
        "\u{a0}",
        "f\n",
    ];
    for seed in 0..40 {
        let (random, mut text, mut reparser) =
            (&mut crate::stats::stream(1, "reparse", seed), large(), Reparser::default());
        for _ in 0..12 {
            let start = text.floor_char_boundary(random.random_range(0..text.len()));
            let start = if random.random() { start } else { text[..start].rfind('\n').unwrap_or(0) };
            let end = text.floor_char_boundary(start + random.random_range(0..3));
            text.replace_range(start..end, SNIPPETS.choose(random).unwrap());
            assert!(reparser.parse(&text) == parse(&text), "{text}");
        }
    }
}

#[test]
fn entries_that_an_edit_leaves_alone_are_not_parsed_again() {
    let mut reparser = Reparser::default();
    let edited = large().replace("function f3 {", "function g {}\n    function f3 {\n        on ir {}");
    let [before, after] = [large(), edited].map(|text| reparser.parse(&text).items.remove(0).entry);
    let (Body::Block(before), Body::Block(after)) = (&before.body, &after.body) else { panic!("no block") };
    assert_eq!(after.iter().filter(|new| !before.iter().any(|old| Arc::ptr_eq(old, new))).count(), 2);
}
