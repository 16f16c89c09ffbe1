//! The tree is one package, whose imports run one way: a module uses only those in lower rows.

use std::path::{Path, PathBuf};

const ROWS: &[&[&str]] = &[
    &["units", "diagnostic", "stats", "fault", "tools"],
    &["machine", "circuit", "factor"],
    &["syntax", "inject", "mutate"],
    &["model", "jobs"],
    &["lower"],
    &["analysis"],
    &["report"],
    &["lsp"],
    &["cli"],
];

/// What a module must not know, though it lies in a lower row.
const UNKNOWN: &[(&str, &[&str])] = &[
    ("model", &["machine", "circuit", "inject", "mutate"]),
    ("jobs", &["syntax", "salsa"]),
    ("analysis", &["syntax"]),
    ("machine", &["salsa"]),
    ("circuit", &["salsa"]),
    ("factor", &["salsa"]),
    ("inject", &["salsa"]),
    ("mutate", &["salsa"]),
];

fn row(module: &str) -> Option<usize> {
    ROWS.iter().position(|row| row.contains(&module))
}

/// Leaves out what cargo does when it looks for packages.
fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(Result::unwrap);
    let seen = entries.filter(|it| it.file_name() != "target" && !it.file_name().to_string_lossy().starts_with('.'));
    seen.flat_map(|it| if it.file_type().unwrap().is_dir() { files(&it.path()) } else { vec![it.path()] }).collect()
}

/// The imports in `text` that `module` may not have.
fn violations(module: &str, text: &str) -> Vec<String> {
    let own = row(module).unwrap_or_else(|| panic!("`{module}` has no row"));
    let unknown = UNKNOWN.iter().find(|(name, _)| *name == module).map_or(&[][..], |(_, names)| names);
    let code: Vec<&str> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = code.join("\n");
    let name = |rest: &str| rest.chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect::<String>();
    let mut found: Vec<String> = code.split("crate::").skip(1).map(name).collect();
    // A braced list after `crate::` has no name, and is refused so that nothing hides in it.
    found.retain(|used| used != module && (row(used).is_none_or(|row| row >= own) || unknown.contains(&&**used)));
    found.extend((unknown.contains(&"salsa") && code.contains("salsa::")).then(|| "salsa".into()));
    found
}

#[test]
fn modules_import_only_lower_rows() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for path in files(&root).into_iter().filter(|path| path.extension().is_some_and(|it| it == "rs")) {
        let top = path.strip_prefix(&root).unwrap().iter().next().unwrap().to_str().unwrap();
        let module = top.trim_end_matches(".rs");
        if !["lib", "main"].contains(&module) {
            let found = violations(module, &std::fs::read_to_string(&path).unwrap());
            assert!(found.is_empty(), "{} imports {found:?}", path.display());
        }
    }
}

/// With a second one, `cargo install --git` asks which is meant.
#[test]
fn the_tree_has_one_package() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let manifests = files(root).into_iter().filter(|path| path.ends_with("Cargo.toml"));
    assert_eq!(Vec::from_iter(manifests), [root.join("Cargo.toml")]);
}

#[test]
fn imports_upwards_sideways_and_of_the_unknown_are_found() {
    let text = "use crate::stats::A;\nuse crate::factor::B;\nuse crate::jobs::C;\n#[salsa::tracked]";
    assert_eq!(violations("machine", text), ["factor", "jobs", "salsa"]);
    assert_eq!(violations("model", "use crate::machine::Isa;"), ["machine"]);
}

/// The lines of `text`, up to its tests, that pick out one ISA.
fn isa_tests(text: &str) -> Vec<&str> {
    let names_one = |line: &&str| {
        let is_variant = |rest: &str| {
            let word = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
            word.starts_with(char::is_uppercase) && word.contains(|c: char| c.is_lowercase() || c.is_numeric())
        };
        let compares = ["isa ==", "isa !=", "match isa {", ".isa {", "isa.name() == \"", "Isa::*", "Isa::{"];
        line.split("Isa::").skip(1).any(is_variant) || compares.iter().any(|it| line.contains(it))
    };
    let code = text.split("mod tests {").next().unwrap_or_default().lines();
    code.filter(|line| !line.trim_start().starts_with("//")).filter(names_one).collect()
}

/// Everything else asks `Isa::facts`, so a new ISA cannot fall through a test for the old ones.
#[test]
fn only_the_folder_of_the_isas_tells_them_apart() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for path in files(&root).into_iter().filter(|path| path.extension().is_some_and(|it| it == "rs")) {
        let is_test = path.strip_prefix(&root).unwrap().iter().any(|part| part == "tests" || part == "tests.rs");
        if !is_test && !path.starts_with(root.join("machine/isa")) {
            let text = std::fs::read_to_string(&path).unwrap();
            assert_eq!(isa_tests(&text), [""; 0], "in {}", path.display());
        }
    }
    let text = "if isa == other\nIsa::X86_64.word()\nIsa::HOST\nIsa::named(it)\nmod tests {\nIsa::Armv7";
    assert_eq!(isa_tests(text), ["if isa == other", "Isa::X86_64.word()"]);
}
