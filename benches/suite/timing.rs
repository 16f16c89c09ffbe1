//! Runs a command under GNU `time`, in a folder with a copy of `models/`.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use serde_json::Value;
use tempfile::TempDir;

pub struct Cost {
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub peak_mib: f64,
    pub stdout: Vec<u8>,
}

impl Cost {
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }
}

pub struct Folder(TempDir);

impl Folder {
    pub fn with_models() -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        folder.time("cp", &["-r", concat!(env!("CARGO_MANIFEST_DIR"), "/models/."), "."]);
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn time(&self, program: &str, arguments: &[&str]) -> Cost {
        let mut command = Command::new("time");
        command.args(["-o", "cost", "-f", "%U %S %M", program]).args(arguments).current_dir(self.path());
        let start = Instant::now();
        let output = command.output().expect("GNU time is installed (Debian: time)");
        let seconds = start.elapsed().as_secs_f64();
        assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
        let cost = std::fs::read_to_string(self.path().join("cost")).unwrap();
        let cost: Vec<f64> = cost.split_whitespace().map(|number| number.parse().unwrap()).collect();
        Cost { seconds, cpu_seconds: cost[0] + cost[1], peak_mib: cost[2] / 1024.0, stdout: output.stdout }
    }

    /// Runs a command of syra on `model`, with the store as the last one left it.
    pub fn again(&self, command: &str, model: &str) -> Cost {
        self.again_with(env!("CARGO_BIN_EXE_syra"), command, model)
    }

    fn again_with(&self, syra: &str, command: &str, model: &str) -> Cost {
        std::fs::write(self.path().join("bench.syra"), model).unwrap();
        let arguments: Vec<&str> =
            command.split(' ').chain(["bench.syra", "--format", "json", "--cache", "store"]).collect();
        self.time(syra, &arguments)
    }

    /// The same, from an empty store.
    pub fn syra(&self, command: &str, model: &str) -> Cost {
        self.other_syra(env!("CARGO_BIN_EXE_syra"), command, model)
    }

    /// The same with any build of syra.
    pub fn other_syra(&self, syra: &str, command: &str, model: &str) -> Cost {
        std::fs::remove_dir_all(self.path().join("store")).ok();
        self.again_with(syra, command, model)
    }

    /// Compiles a static program to `program`, so that its build is in no figure.
    pub fn compile(&self, target: &str, source: &str, flags: &[&str]) {
        self.time(&format!("{target}-gcc"), &[&["-O2", "-static", source, "-o", "program", "-lm"], flags].concat());
    }
}

/// The quickest run of each. They take turns, so that a busy spell of the machine hits them alike.
pub fn best_in_turns<const N: usize>(rounds: usize, runs: [&dyn Fn() -> Cost; N]) -> [Cost; N] {
    let mut best = runs.map(|run| run());
    for _ in 1..rounds {
        for (best, cost) in best.iter_mut().zip(runs.map(|run| run())) {
            if cost.seconds < best.seconds {
                *best = cost;
            }
        }
    }
    best
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}
