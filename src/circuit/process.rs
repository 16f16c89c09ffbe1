//! Runs a tool in a folder of its own, within limits.

use std::io::Read;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::CircuitError;

const POLL: Duration = Duration::from_millis(2);
/// A run that prints more is stuck.
const MOST_OUTPUT: u64 = 256 << 20;
const MOST_QUOTED_LINES: usize = 12;
const LONGEST_QUOTED_LINE: usize = 160;

/// What a run printed. ngspice's exit status says little: it goes on after most errors.
#[derive(Clone, Debug, Default)]
pub struct Transcript {
    pub output: String,
    pub errors: String,
    /// Whether a signal ended it.
    pub(super) crashed: bool,
}

/// What the program prints for `--version`.
pub(super) fn version(program: &Path) -> Option<String> {
    let output = Command::new(program).arg("--version").stdin(Stdio::null()).output().ok()?;
    Some(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub(super) fn host(program: &Path) -> impl Fn(std::io::Error) -> CircuitError + Copy {
    move |error| CircuitError::Host(format!("{}: {error}", program.display()))
}

/// `go_on` is asked often.
pub(super) fn run(
    command: &mut Command,
    folder: &Path,
    limit: Duration,
    go_on: &dyn Fn() -> bool,
) -> Result<Transcript, CircuitError> {
    let program = Path::new(command.get_program()).to_owned();
    let (host, [output, errors]) = (host(&program), ["output", "errors"].map(|name| folder.join(name)));
    command.current_dir(folder).env("LC_ALL", "C").stdin(Stdio::null());
    command.stdout(std::fs::File::create(&output).map_err(host)?).stderr(std::fs::File::create(&errors).map_err(host)?);
    let (mut child, started) = (Running(command.spawn().map_err(host)?), Instant::now());
    let transcript = |crashed| Transcript { output: read(&output), errors: read(&errors), crashed };
    loop {
        if let Some(status) = child.0.try_wait().map_err(host)? {
            let mut transcript = transcript(status.code().is_none());
            if transcript.crashed {
                transcript.errors +=
                    &format!("\n{} ended with {status}", program.file_name().unwrap_or_default().display());
            }
            return Ok(transcript);
        }
        if !go_on() {
            return Err(CircuitError::Stopped);
        }
        let is_flooding = [&output, &errors].iter().any(|path| path.metadata().is_ok_and(|it| it.len() > MOST_OUTPUT));
        if started.elapsed() > limit || is_flooding {
            return Err(CircuitError::TimedOut(transcript(false).complaints()));
        }
        std::thread::sleep(POLL);
    }
}

/// A process that does not outlive its run.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn read(path: &Path) -> String {
    let mut bytes = Vec::new();
    _ = std::fs::File::open(path).and_then(|file| file.take(MOST_OUTPUT).read_to_end(&mut bytes));
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Transcript {
    /// The first lines that say what went wrong.
    pub fn complaints(&self) -> String {
        const NOISE: [&str; 7] = [
            "Reference value",
            "Note:",
            "Trying gmin",
            "Supplies reduced",
            "RHS \"",
            "Warning from checkvalid",
            ") - ignored",
        ];
        let alarming =
            |line: &&str| ["error", "fatal"].iter().any(|word| line.trim_start().to_lowercase().starts_with(word));
        let mut lines = Vec::new();
        // A kit's unused models can bring pages of these.
        let errors = self
            .errors
            .split("\n\n")
            .filter(|part| !part.trim_start().starts_with("Warning: Model issue") || part.contains("rror"));
        for line in
            self.output.lines().filter(alarming).chain(errors.flat_map(|it| it.split(['\n', '\r']))).map(str::trim)
        {
            let mut line = line.split_whitespace().collect::<Vec<_>>().join(" ");
            line.truncate(line.floor_char_boundary(LONGEST_QUOTED_LINE));
            if !line.is_empty() && !NOISE.iter().any(|noise| line.contains(noise)) && !lines.contains(&line) {
                lines.push(line);
            }
            if lines.len() == MOST_QUOTED_LINES {
                break;
            }
        }
        lines.join("\n")
    }

    /// Whether an analysis gave up part of the way.
    pub(super) fn diverged(&self) -> bool {
        let errors = self.errors.to_lowercase();
        ["timestep too small", "iteration limit", "transient op failed"].iter().any(|words| errors.contains(words))
    }

    /// Why a run gave no result.
    pub(super) fn failure(&self) -> CircuitError {
        if self.diverged() {
            CircuitError::Diverged(self.complaints())
        } else {
            CircuitError::Rejected(self.complaints())
        }
    }
}
