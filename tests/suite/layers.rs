//! The tree is one package, whose imports run one way: a module uses only those in lower rows.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

const ROWS: &[&[&str]] = &[
    &["units", "diagnostic", "stats", "fault", "radiation", "tools"],
    &["machine", "circuit", "factor"],
    &["syntax", "inject"],
    &["model", "jobs"],
    &["lower"],
    &["session"],
    &["methods"],
    &["analysis"],
    &["driver"],
    &["report"],
    &["lsp"],
    &["cli", "fuzzing"],
];

/// What a module must not know, though it lies in a lower row.
const UNKNOWN: &[(&str, &[&str])] = &[
    ("model", &["machine", "circuit", "inject"]),
    ("jobs", &["syntax", "salsa"]),
    ("analysis", &["syntax", "session"]),
    ("machine", &["salsa"]),
    ("circuit", &["salsa"]),
    ("factor", &["salsa"]),
    ("inject", &["salsa"]),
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

fn sources(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let is_code = |path: &PathBuf| path.extension().is_some_and(|it| it == "rs") && !path.ends_with("tests.rs");
    files(folder).into_iter().filter(is_code)
}

#[test]
fn engines_know_neither_the_language_nor_the_store() {
    let methods = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/methods");
    let is_engine = |path: &PathBuf| path.with_extension("").iter().any(|it| it == "engine");
    let engines = Vec::from_iter(sources(&methods).filter(is_engine));
    assert!(engines.len() > 20);
    for path in engines {
        let text = std::fs::read_to_string(&path).unwrap().replace("crate::methods::mutants::engine", "");
        assert_eq!(violations("inject", &text), [""; 0], "{}", path.display());
    }
}

/// The first names of the paths that follow `prefix` in `text`, those in braces too.
fn names_after<'a>(prefix: &str, text: &'a str) -> Vec<&'a str> {
    let name = |rest: &'a str| rest.trim_start().split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap();
    let names = |rest: &'a str| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').map(name).collect(),
        None => vec![name(rest)],
    };
    text.split(prefix).skip(1).flat_map(names).collect()
}

/// For each file or folder in the module at `path`, the others there that it imports.
fn imports_within(root: &Path, path: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let (folder, mut imports) = (root.join(path), BTreeMap::<_, BTreeSet<_>>::new());
    let interface = std::fs::read_to_string(folder.join("mod.rs")).unwrap();
    let exports =
        Vec::from_iter(interface.split(" use ").skip(1).filter_map(|it| it.split_once(';')?.0.split_once("::")));
    let owner = |name: &str| {
        let exporter = exports
            .iter()
            .find(|(_, names)| names.split(|it: char| !it.is_alphanumeric() && it != '_').any(|it| it == name));
        exporter.map_or(name, |(module, _)| module).to_owned()
    };
    for file in sources(&folder).filter(|file| *file != folder.join("mod.rs")) {
        let inner = file.strip_prefix(&folder).unwrap().with_extension("");
        let text = std::fs::read_to_string(&file).unwrap();
        let text = text.split("\nmod tests {").next().unwrap();
        let depth = inner.iter().filter(|it| *it != "mod").count();
        let prefixes =
            [format!("crate::{}::", path.display()).replace('/', "::"), format!(" {}", "super::".repeat(depth))];
        let own = inner.iter().next().unwrap().to_str().unwrap().to_owned();
        let used = prefixes.iter().flat_map(|prefix| names_after(prefix, text)).map(owner).filter(|it| *it != own);
        imports.entry(own.clone()).or_default().extend(used);
    }
    imports
}

/// Those that are left when all that import none of the others are taken away, again and again.
fn in_circles(mut imports: BTreeMap<String, BTreeSet<String>>) -> Vec<String> {
    while let Some(leaf) = imports.keys().find(|name| imports[*name].iter().all(|it| !imports.contains_key(it))) {
        imports.remove(&leaf.clone());
    }
    imports.into_keys().collect()
}

#[test]
fn files_import_each_other_in_no_circle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let interfaces = ["jobs", "session", "analysis", "driver"].into_iter().flat_map(|it| sources(&root.join(it)));
    for interface in interfaces.filter(|path| path.ends_with("mod.rs")) {
        let imports = imports_within(&root, interface.parent().unwrap().strip_prefix(&root).unwrap());
        assert!(imports.values().any(|used| !used.is_empty()), "{}", interface.display());
        assert_eq!(in_circles(imports.clone()), [""; 0], "{}: {imports:?}", interface.display());
    }
    let circle = [("a", "b"), ("b", "a"), ("c", "d")].map(|(from, to)| (from.into(), BTreeSet::from([to.into()])));
    assert_eq!(in_circles(circle.into()), ["a", "b"]);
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
