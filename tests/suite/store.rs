//! The job store under strain: killed runs, shared use, a full or read-only disk, and pruning.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use serde_json::Value;

use crate::jobs;
use crate::support::{Finished, Project, finish, items, wait_until};

/// Each finished entry and its inode, which changes if it is written again.
pub fn entries(project: &Project) -> BTreeMap<PathBuf, u64> {
    let list = |folder: PathBuf| std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let files = list(project.path("store/v1")).flat_map(list).filter(|path| path.file_name().unwrap().len() == 62);
    files.map(|path| (path.clone(), path.metadata().unwrap().ino())).collect()
}

fn all_cached(output: &Value) -> bool {
    items(&output["jobs"]).iter().all(|job| job["cached"] == true)
}

#[test]
fn a_killed_run_goes_on_from_its_shards_while_another_shares_the_store() {
    let project = jobs::project();
    project.edit("m.syra", "margin = 10%", "margin = 3%");
    let expected = project.json("analyze m.syra --cache elsewhere");
    let start = || project.command("analyze m.syra --jobs 1 --format json").stdout(Stdio::piped()).spawn().unwrap();
    let mut doomed = start();
    wait_until("some shards are stored", || entries(&project).len() >= 6);
    doomed.kill().unwrap();
    assert!(!doomed.wait().unwrap().success());
    let before = entries(&project);

    for run in [start(), start()] {
        let found: Value = serde_json::from_slice(&run.wait_with_output().unwrap().stdout).unwrap();
        assert_eq!(found["systems"], expected["systems"]);
    }
    let after = entries(&project);
    assert!(after.len() > before.len() && before.iter().all(|(path, inode)| after[path] == *inode));
    assert!(all_cached(&project.json("analyze m.syra")));
}

/// Runs `syra analyze` with `store` as a mount of its own, which only that process sees.
fn analyze_on_mount(project: &Project, script: &str) -> Finished {
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-ec", script, env!("CARGO_BIN_EXE_syra")]);
    finish(command.args(["analyze", "m.syra", "--cache", "store", "--format", "json"]).current_dir(project.path("")))
}

#[test]
fn a_full_or_read_only_store_says_so_and_loses_nothing() {
    let project = jobs::project();
    let expected = project.json("analyze m.syra");
    let read_only = r#"mount --bind -o ro store store; exec "$0" "$@""#;
    assert!(all_cached(&serde_json::from_str(&analyze_on_mount(&project, read_only).stdout).unwrap()));
    project.edit("m.syra", "4 KiB", "8 KiB");
    analyze_on_mount(&project, read_only)
        .fails(4, &["cannot write to the job store", "Read-only file system", "--cache DIR"]);

    let nearly_full = r#"cp -r store copy; mount -t tmpfs -o size=4m none store; cp -r copy/v1 store
        head -c 30000 /dev/zero >store/room; cat /dev/zero >store/filler 2>/dev/null || rm store/room
        "$0" "$@" || status=$?; cp -r store/v1 copy; exit $status"#;
    analyze_on_mount(&project, nearly_full).fails(4, &["No space left", "free some space"]);
    assert_eq!(project.json("cache prune --cache copy")["removed"]["entries"], 0);
    project.edit("m.syra", "8 KiB", "4 KiB");
    let after = project.json("analyze m.syra --cache copy");
    assert!(all_cached(&after) && after["systems"] == expected["systems"]);
}

#[test]
fn pruning_removes_the_damaged_and_the_unused_and_nothing_else() {
    let project = jobs::project();
    assert_eq!(project.json("cache")["entries"], 0);
    project.json("analyze m.syra");
    let all = entries(&project);
    assert_eq!(project.json("cache")["entries"], all.len());
    ["store/notes.txt", "store/v1/00/notes.txt", "store/v1/00/.partial-old"]
        .iter()
        .for_each(|name| project.write(name, "x"));
    project.write(&format!("store/v1/00/{}", "0".repeat(62)), "damaged");
    let long_ago = SystemTime::now() - Duration::from_secs(40 * 86_400);
    for path in all.keys().cloned().chain([project.path("store/v1/00/.partial-old")]) {
        std::fs::File::open(path).unwrap().set_modified(long_ago).unwrap();
    }
    assert_eq!(project.json("cache prune")["removed"]["entries"], 2);

    // A rerun uses the six whole results and three checks, and none of their shards.
    project.json("analyze m.syra");
    let pruned = project.json("cache prune --older-than 30d");
    assert!(pruned["entries"] == 9 && pruned["removed"]["entries"] == all.len() - 9, "{pruned}");
    assert!(all_cached(&project.json("analyze m.syra")));
    assert!(project.json("cache prune --max-size 100KiB")["bytes"].as_u64().unwrap() <= 100 << 10);
    assert_eq!(project.json("cache prune --max-size 0")["entries"], 0);
    assert_eq!([project.read("store/notes.txt"), project.read("store/v1/00/notes.txt")], ["x", "x"]);
}
