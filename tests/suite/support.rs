//! Runs the real binary in a folder of its own, as a user would.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub struct Project {
    folder: TempDir,
}

pub struct Finished {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Project {
    /// Takes each file's name and text.
    pub fn new(files: &[(&str, &str)]) -> Self {
        let project = Self { folder: TempDir::new().unwrap() };
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    /// A copy of a folder of `tests/data`.
    pub fn copy_of(folder: &str) -> Self {
        let (project, data) =
            (Self::new(&[]), PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(folder));
        finish(Command::new("cp").arg("-R").arg(data.join(".")).arg(project.path(""))).fails(0, &[]);
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Writes a shell script that stands before the real tool, and gives the `PATH` that finds it. Within the script,
    /// the tool's name means the real one.
    pub fn wrap_tool(&self, tool: &str, script: &str) -> String {
        self.write(&format!("bin/{tool}"), format!("#!/bin/sh\nPATH=${{PATH#*:}}\n{script}\n"));
        std::fs::set_permissions(self.path("bin").join(tool), PermissionsExt::from_mode(0o755)).unwrap();
        format!("{}:{}", self.path("bin").display(), std::env::var("PATH").unwrap())
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Replaces text that must be there.
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read(name);
        assert!(text.contains(old), "`{old}` is not in {name}");
        self.write(name, text.replace(old, new));
    }

    /// `arguments` are separated by spaces. The store is the project's `store` folder.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_syra"));
        command.current_dir(self.folder.path()).args(arguments.split_whitespace()).env_remove("SYRA_NGSPICE");
        if !arguments.contains("--cache") {
            command.args(["--cache", "store"]);
        }
        command
    }

    pub fn run(&self, arguments: &str) -> Finished {
        finish(&mut self.command(arguments))
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn text(&self, arguments: &str) -> String {
        let finished = self.run(arguments);
        assert_eq!(finished.status, 0, "{}", finished.stderr);
        finished.stdout
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{arguments} --format json"))).unwrap()
    }
}

pub fn finish(command: &mut Command) -> Finished {
    let output = command.output().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Finished { status: output.status.code().unwrap_or(-1), stdout, stderr }
}

/// Waits for something that another process does.
#[track_caller]
pub fn wait_until(what: &str, mut happened: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !happened() {
        assert!(start.elapsed().as_secs() < 120, "waited in vain until {what}");
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
}

impl Finished {
    /// Asserts the status, and that standard error says all of `words`.
    #[track_caller]
    pub fn fails(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, status, "{}", self.stderr);
        words.iter().for_each(|word| assert!(self.stderr.contains(word), "no `{word}` in:\n{}", self.stderr));
    }
}

/// The folder with the tools for Verilog-A models, which are installed if they are not there.
pub fn finfet_tools() -> PathBuf {
    let installed = finish(&mut Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/finfet-tools.sh")));
    installed.fails(0, &[]);
    installed.stdout.trim_end().into()
}

/// A file of the repository.
pub fn repository(path: &str) -> String {
    std::fs::read_to_string(PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// A project with the small core, whose `m.syra` is `model` after an import of it.
pub fn on_small_core(model: &str, files: &[(&str, &str)]) -> Project {
    let project = Project::new(files);
    project.write("small.syra", repository("models/small.syra"));
    project.write("m.syra", format!("use \"small.syra\"\n{model}"));
    project
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap_or_else(|| panic!("{list} is no list"))
}

/// The entry of a list that has this name, or null.
pub fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    items(list).iter().find(|entry| entry["name"] == name).unwrap_or(&Value::Null)
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// To a relative 1e-9.
#[track_caller]
pub fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-9 * expected.abs() + 1e-300, "{found} is not {expected}");
}

#[track_caller]
pub fn assert_within(found: &Value, expected: f64, margin: f64) {
    assert!((number(found) - expected).abs() <= margin, "{found} is not within {margin} of {expected}");
}
