//! Finding and running ngspice.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use super::CircuitError;
use super::process::{self, Transcript, host};
use crate::tools::{installed, named_by, on_path};

const VARIABLE: &str = "SYRA_NGSPICE";
const NO_SUCH_COMMAND: &str = "osdi: no such command";

pub struct Ngspice {
    pub path: PathBuf,
}

impl Ngspice {
    /// Only a circuit with a compiled model prefers the one that our script installs, so other results stay stored.
    pub fn find(loads_model: bool) -> Result<Self, CircuitError> {
        let usual = || installed("ngspice").filter(|_| loads_model).or_else(|| on_path(["ngspice"]));
        let path = match named_by(VARIABLE) {
            Some(named) => named.map_err(|value| CircuitError::Misnamed(VARIABLE, value))?,
            None if loads_model => {
                usual().ok_or(CircuitError::CannotLoad("with no ngspice, syra".into(), String::new()))?
            }
            None => usual().ok_or(CircuitError::NoSimulator)?,
        };
        Ok(Self { path })
    }

    pub fn version(&self) -> Option<String> {
        process::version(&self.path)?.split_whitespace().find(|word| word.starts_with("ngspice-")).map(str::to_owned)
    }

    /// Whether it was built with OSDI, the interface of compiled models.
    pub fn loads_models(&self) -> bool {
        let probe = "* A probe.\n.control\npre_osdi absent.osdi\nquit\n.endc\n.end\n";
        self.run(probe, None, Duration::from_secs(20), &|| true).is_ok_and(|it| !it.errors.contains(NO_SUCH_COMMAND))
    }

    /// Runs a netlist without the user's start-up file. `model` is the name and the content of one that it loads.
    pub fn run(
        &self,
        netlist: &str,
        model: Option<(&str, &[u8])>,
        limit: Duration,
        go_on: &dyn Fn() -> bool,
    ) -> Result<Transcript, CircuitError> {
        let folder = tempfile::tempdir().map_err(host(&self.path))?;
        for (name, content) in [("cell.cir", netlist.as_bytes()), ("spinit", b"")].into_iter().chain(model) {
            std::fs::write(folder.path().join(name), content).map_err(host(&self.path))?;
        }
        let run = |is_bare: bool| {
            let mut command = Command::new(&self.path);
            command
                .args(["--batch", "--no-spiceinit", "cell.cir"])
                .envs(is_bare.then_some(("SPICE_SCRIPTS", folder.path())));
            process::run(&mut command, folder.path(), limit, go_on)
        };
        // The system's start-up file may load another model of the same name. It also loads the system's code models,
        // which crash an ngspice that is only unpacked.
        let transcript = match run(model.is_some())? {
            transcript if transcript.crashed && model.is_none() => run(true)?,
            transcript => transcript,
        };
        if model.is_some() && [NO_SUCH_COMMAND, "couldn't be loaded"].iter().any(|it| transcript.errors.contains(it)) {
            let said = transcript.errors.lines().filter(|line| line.to_lowercase().contains("osdi")).take(3);
            let name = format!("{} ({})", self.version().unwrap_or("ngspice".into()), self.path.display());
            return Err(CircuitError::CannotLoad(name, Vec::from_iter(said).join("\n")));
        }
        Ok(transcript)
    }
}
