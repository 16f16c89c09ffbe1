//! What users read. Each snapshot holds one diagnostic for each mistake in its text, and no other.

use super::*;

fn snapshot(name: &str, files: &[(&str, &str)]) {
    let (db, file) = load(files);
    insta::with_settings!({ snapshot_path => "../../../snapshots", prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(format!("diagnostics_{name}"), rendered(&db, file));
    });
}

#[test]
fn syntax() {
    let text = r#"# a comment, in the style of a shell
cell a { ser: 1 FIT }
cell b { ser = }
cell c { ser = 1,5 FIT }
cell d { ser = 2 × 3 FIT }
protection e { corrects = 1% detects = 2%; area = 3% }
program f { sources = [main.c], stdin = 'in.txt' }
program g { binary = "C:\work\g.elf" }
program h { binary = “h.elf” }
core i { pipeline = { width = 2 }, clock = (1 GHz }
program j { binary = "j.elf }
core my-core { cell = a }
system k extends { core = "my-core" }
"#;
    snapshot("syntax", &[(MAIN, text)]);
}

#[test]
fn braces() {
    let unclosed = BASE.replace("70% }\n    }", "70% }");
    snapshot("unclosed", &[(MAIN, &format!("{unclosed}cell later {{ ser = 1 V }}"))]);
    snapshot("unopened", &[(MAIN, &BASE.replace("core ecu {", "core ecu"))]);
}

#[test]
fn suggestions() {
    let text = r#"use std.technologies
cel flop { ser = 1 FIT }
let base = 4 KIB
core c extends ecu {
    cell = flop
    clok = 1 GHz
    array RF { size = bse, cell = srma }
    cache L1 { replacement = lur, next = L11 }
}
system s extends plain {
    environment = denver
    upset RF { fitler.wdo = 1%, main.wod = 1%, filter = 1% }
    protect L1 with sram
    require fit.crsh < 1 FIT
}
"#;
    snapshot("suggestions", &[(MAIN, &format!("{text}{BASE}"))]);
}

#[test]
fn meaning() {
    let text = "system s extends plain {
    upset RF { filter.wdo = 60%, main.wdo = 30%, L1 = 20% }
    upset L1 { filter.ir = 1% }
    modes = [mild, severe]
    observe main { on sdc { mild = 100% } }
}
system heir extends s
program other { function main { on any {} } }
system swapped extends plain { program = other }
core bare { cache L1 { size = 1 KiB }, cache L2 { size = 6 KiB } }
program measured { binary = \"a.elf\" }
system m { core = bare, program = measured }
";
    snapshot("meaning", &[(MAIN, &format!("{text}{BASE}"))]);
}

#[test]
fn cycles() {
    let text = "core a extends b
core b extends c
core c extends a
core heir extends a { array RF { cell = none } }
core ring {
    cache L1 { size = 1 KiB, next = L2 }
    cache L2 { size = 1 KiB, next = L1 }
}
program p {
    propagation = noisy_max
    function main { calls even }
    function even { calls odd }
    function odd { calls even }
}
";
    snapshot("cycles", &[(MAIN, text)]);
    let (a, b) = ("use \"b.syra\"\nlet x = y\n", "use \"model.syra\"\nlet y = x\n");
    snapshot("import_cycle", &[(MAIN, a), ("/models/b.syra", b)]);
}

#[test]
fn imports_that_clash() {
    let (one, main) = ("cell x { ser = 1 FIT }\ncore c\n", "use \"a.syra\"\nuse \"b.syra\"\ncore c { cell = x }\n");
    snapshot("clashes", &[(MAIN, main), ("/models/a.syra", one), ("/models/b.syra", one)]);
}

#[test]
fn a_missing_import_hides_the_names_it_may_have_had() {
    assert_eq!(codes("use \"absent.syra\"\nsystem s extends t { upset A { f.wdo = p } }"), [Code::UnknownImport]);
}

/// Any one character taken out is at most a few diagnostics, and no system that depends on an error has a value.
#[test]
fn a_slip_makes_little_noise_and_no_number() {
    let base = BASE.replace("    upset L1", "    protect RF with parity\n    upset L1");
    for (index, _) in base.char_indices() {
        let text = format!("{}{}", &base[..index], &base[index + 1..]);
        let (db, file) = load(&[(MAIN, &text)]);
        let errors = diagnostics(&db, file).iter().filter(|it| it.is_error()).count();
        // `RF` is used three times.
        assert!(errors <= 3, "{}", rendered(&db, file));
        assert_eq!(matches!(systems(&db, file)[..], [Some(_)]), errors == 0, "{text}\n{}", rendered(&db, file));
    }
}

#[test]
fn the_working_folder_is_named() {
    let folder = std::env::current_dir().unwrap();
    assert_eq!(display_path(&folder), folder.display().to_string());
}
