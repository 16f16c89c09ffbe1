//! What the first release stored and exported still holds. `tests/data/release/README.md` describes the files.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Map, Value};

use crate::support::{Project, finish, items};

/// Lists to which a later release may add entries.
const GROWING_LISTS: &[&str] = &["notes", "measurements", "approximations", "diagnostics", "tools", "files", "jobs"];
/// Text to which it may add sentences.
const GROWING_TEXTS: &[&str] = &["notes", "scope"];
/// Commands whose rows are tools, files or diagnostics, of which there may be more.
const LISTINGS: &[&str] = &["doctor", "emit", "check"];
/// The magic line and the checksum.
const ENTRY_HEADER_BYTES: usize = 14 + 32;

/// Says where `found` first lacks or changes something of `released`. `key` is the last step of `place`.
fn difference(place: &str, key: &str, released: &Value, found: &Value) -> Option<String> {
    match (released, found) {
        (Value::Object(released), Value::Object(found)) => released.iter().find_map(|(key, value)| {
            let place = format!("{place}.{key}");
            found.get(key).map_or(Some(format!("{place} is gone")), |found| difference(&place, key, value, found))
        }),
        (Value::Array(released), Value::Array(found)) if GROWING_LISTS.contains(&key) => {
            let mut rest = found.iter();
            let lost = released.iter().find(|entry| !rest.any(|it| difference(place, "", entry, it).is_none()));
            lost.map(|entry| format!("{place} lacks {entry}: it is {}", Value::from(found.clone())))
        }
        (Value::Array(released), Value::Array(found)) if released.len() == found.len() => {
            let mut pairs = released.iter().zip(found).enumerate();
            pairs.find_map(|(index, (old, new))| difference(&format!("{place}[{index}]"), "", old, new))
        }
        (Value::String(released), Value::String(found))
            if GROWING_TEXTS.contains(&key) && released.split_inclusive(". ").all(|it| found.contains(it.trim())) =>
        {
            None
        }
        _ => (released != found).then(|| format!("{place} was {released}, and is {found}")),
    }
}

/// Each row as an object, so that columns are found by name.
fn rows(csv: &str) -> Vec<Value> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let columns = reader.headers().unwrap().clone();
    assert_eq!(columns.iter().next_back(), Some("schema"));
    let row = |cells: csv::StringRecord| {
        Value::Object(Map::from_iter(columns.iter().zip(&cells).map(|(column, cell)| (column.into(), cell.into()))))
    };
    reader.records().map(|cells| row(cells.unwrap())).collect()
}

fn remove_key(value: &mut Value, key: &str) {
    match value {
        Value::Object(fields) => {
            fields.remove(key);
            fields.values_mut().for_each(|it| remove_key(it, key));
        }
        Value::Array(entries) => entries.iter_mut().for_each(|it| remove_key(it, key)),
        _ => {}
    }
}

/// The warnings that the first release lacked take runs of their own, once. No figure comes from those.
fn is_check(entry: &[u8]) -> bool {
    entry.starts_with(br#"{"check":"#)
}

struct Release {
    project: Project,
    /// The folder of the store in use.
    store: &'static str,
    path: String,
}

impl Release {
    /// A copy of the released files, with no tool on the `PATH`.
    fn with_store(store: &'static str) -> Self {
        Self { project: Project::copy_of("release"), store, path: String::new() }
    }

    /// Each entry's payload, by its key.
    fn entries(&self) -> BTreeMap<String, Vec<u8>> {
        let list = |folder: &Path| Vec::from_iter(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        let root = self.project.path(self.store).join("v1");
        let entry = |path: &Path| {
            let key = path.strip_prefix(&root).unwrap().display().to_string();
            (key, std::fs::read(path).unwrap().split_off(ENTRY_HEADER_BYTES))
        };
        list(&root).iter().flat_map(|bucket| list(bucket)).map(|path| entry(&path)).collect()
    }

    /// Runs each command of a list, holds its JSON and CSV to the released ones, and gives the jobs that it logged.
    fn hold(&self, list: &str, from_empty: bool) -> Vec<Value> {
        let mut jobs = Vec::new();
        for line in self.project.read(list).lines() {
            let [name, status, arguments] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
            let [json, csv] = ["json", "csv"].map(|format| {
                let mut command =
                    self.project.command(&format!("{arguments} --cache {} --format {format}", self.store));
                let finished = finish(command.env("PATH", &self.path).env_remove("SYRA_CLANG"));
                assert_eq!(finished.status.to_string(), status, "{line}\n{}", finished.stderr);
                [self.project.read(&format!("expected/{name}.{format}")), finished.stdout]
            });
            let [mut released, found] = json.map(|text| serde_json::from_str::<Value>(&text).unwrap());
            jobs.extend(found.get("jobs").map_or(&[][..], items).iter().cloned());
            // The sizes of emitted files are no figures, and `compare` times only what it runs.
            remove_key(&mut released, "bytes");
            if from_empty {
                remove_key(&mut released, "cached");
                if arguments.starts_with("compare") || arguments.contains("--faults") {
                    remove_key(&mut released, "seconds");
                }
            }
            assert_eq!(difference(name, "", &released, &found), None, "syra {arguments}");

            let [mut released, mut found] = csv.map(|text| rows(&text));
            // That release had no intervals for these, and left the cells empty.
            for row in released.iter_mut().filter(|row| row["kind"] == "function" || row["kind"] == "line") {
                let is_blank = |column: &str, cell: &Value| ["fit_low", "fit_high"].contains(&column) && cell == "";
                row.as_object_mut().unwrap().retain(|column, cell| !is_blank(column, cell));
            }
            found.retain(|row| released.iter().any(|old| old["kind"] == row["kind"]));
            let (mut released, list) = (Value::from(released), if LISTINGS.contains(&name) { "files" } else { "" });
            remove_key(&mut released, "bytes");
            assert_eq!(difference(name, list, &released, &found.into()), None, "syra {arguments} --format csv");
        }
        jobs
    }

    /// The first release took an x87 or SSE4 instruction that a fault made for a crash, so its campaigns on x86 are not
    /// served. Gives how many entries take their place.
    fn run_x86_again(&self) -> usize {
        let before = self.entries();
        self.project.text(&format!("analyze isas.syra --system on_x86 --cache {}", self.store));
        let after = self.entries();
        assert!(before.iter().all(|(key, entry)| after.get(key) == Some(entry)));
        after.iter().filter(|(key, entry)| !before.contains_key(*key) && !is_check(entry)).count()
    }

    fn serves_all_of(&self, list: &str, kinds: &[&str]) {
        let before = self.entries();
        let jobs = self.hold(list, false);
        assert_eq!(Vec::from_iter(jobs.iter().filter(|job| job["cached"] != true)), Vec::<&Value>::new());
        kinds.iter().for_each(|kind| assert!(jobs.iter().any(|job| job["kind"] == *kind), "no job of kind {kind}"));
        let [before, after] =
            [before, self.entries()].map(|all| Vec::from_iter(all.into_iter().filter(|it| !is_check(&it.1))));
        assert!(after == before, "something was simulated and stored");
    }
}

#[test]
fn the_released_store_is_served_with_nothing_simulated() {
    let release = Release::with_store("store");
    release.run_x86_again();
    release.serves_all_of("commands.txt", &["run", "campaign", "injection", "trace", "variables", "task"]);
    let [released, found] = ["expected/job.json", "out/guarded/job.json"]
        .map(|name| serde_json::from_str::<Value>(&release.project.read(name)).unwrap());
    assert_eq!(difference("job.json", "", &released, &found), None);
    let pruned = release.project.json("cache prune");
    assert!(pruned["removed"]["entries"] == 0 && pruned["entries"] == release.entries().len(), "{pruned}");
}

#[test]
fn an_empty_store_gives_the_released_figures_and_entries() {
    let release = Release::with_store("store");
    let (mut released, replaced) = (release.entries(), release.run_x86_again());
    std::fs::remove_dir_all(release.project.path("store")).unwrap();
    assert!(release.hold("commands.txt", true).iter().any(|job| job["cached"] == false));
    // This holds the shards too, which a whole result hides, and which a tighter campaign goes on from.
    let found = release.entries();
    let unused = Vec::from_iter(released.extract_if(.., |key, _| !found.contains_key(key)).map(|(key, _)| key));
    assert_eq!(unused.len(), replaced, "these keys are no longer used: {unused:?}");
    for (key, old) in &released {
        let new = &found[key];
        match (serde_json::from_slice(old), serde_json::from_slice(new)) {
            (Ok(old), Ok(new)) => assert_eq!(difference(key, "", &old, &new), None),
            _ => assert_eq!(old, new, "{key}"),
        }
    }
}

#[test]
fn results_of_outside_tools_are_served_while_the_tools_stay_the_same() {
    let mut release = Release::with_store("tool-store");
    release.path = release.project.path("tools").display().to_string();
    release.serves_all_of("tool-commands.txt", &["build", "cell", "profile", "mutants", "emulator"]);

    release.project.edit("tools/stand-in", "stand-in 1", "stand-in 2");
    let mut command = release.project.command("run tools.syra --cache tool-store");
    finish(command.env("PATH", &release.path)).fails(4, &["was asked for work"]);
}

#[test]
fn additions_pass_and_changes_do_not() {
    let differs = |found: &str| {
        let released = serde_json::json!({ "fit": 1.5, "arrays": [1, 2], "notes": ["a", "b"] });
        difference("", "", &released, &serde_json::from_str(found).unwrap()).is_some()
    };
    assert!(!differs(r#"{ "fit": 1.5, "new": 0, "arrays": [1, 2], "notes": ["a", "new", "b"] }"#));
    assert!(differs(r#"{ "fit": 1.5000000000000002, "arrays": [1, 2], "notes": ["a", "b"] }"#));
    assert!(differs(r#"{ "fit": 1.5, "arrays": [1, 2, 3], "notes": ["a", "b"] }"#));
    assert!(differs(r#"{ "fit": 1.5, "arrays": [1, 2], "notes": ["b"] }"#));
    assert!(differs(r#"{ "arrays": [1, 2], "notes": ["a", "b"] }"#));
}
