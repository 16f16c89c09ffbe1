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
