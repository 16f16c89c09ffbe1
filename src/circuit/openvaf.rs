//! Finding and running OpenVAF, which compiles a Verilog-A model into a library that ngspice loads.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use regex_lite::Regex;

use super::process::{self, host};
use super::{CircuitError, VerilogA};
use crate::tools::{installed, named_by, on_path};

const VARIABLE: &str = "SYRA_OPENVAF";
const TIME_LIMIT: Duration = Duration::from_secs(1200);
const MOST_QUOTED_LINES: usize = 14;

pub struct OpenVaf {
    pub path: PathBuf,
}

impl OpenVaf {
    pub fn find() -> Result<Self, CircuitError> {
        let usual = || installed("openvaf/openvaf-r").or_else(|| on_path(["openvaf-r", "openvaf"]));
        let path = match named_by(VARIABLE) {
            Some(named) => named.map_err(|value| CircuitError::Misnamed(VARIABLE, value))?,
            None => usual().ok_or(CircuitError::NoCompiler)?,
        };
        Ok(Self { path })
    }

    pub fn version(&self) -> Option<String> {
        Some(process::version(&self.path)?.lines().next()?.to_owned())
    }

    /// It works on a copy of the sources, so that it reads no others.
    pub fn compile(&self, model: &VerilogA, go_on: &dyn Fn() -> bool) -> Result<Vec<u8>, CircuitError> {
        let host = host(&self.path);
        let folder = tempfile::tempdir().map_err(host)?;
        let (sources, library) = (folder.path().join("sources"), folder.path().join("model.osdi"));
        for (name, text) in &model.files {
            let path = sources.join(name);
            path.parent()
                .map_or(Ok(()), std::fs::create_dir_all)
                .and_then(|()| std::fs::write(&path, text))
                .map_err(host)?;
        }
        let mut command = Command::new(&self.path);
        // Code for one processor would crash on another that shares the store, or round differently there.
        command.args(["--target_cpu", "generic", "-D__NGSPICE__", "-o"]).arg(&library).arg(sources.join(&model.root));
        let said = process::run(&mut command, folder.path(), TIME_LIMIT, go_on)?.errors;
        std::fs::read(&library).map_err(|_| {
            let colours = Regex::new("\x1b\\[[0-9;]*m").expect("it is a pattern");
            let said = colours.replace_all(&said, "").replace(&format!("{}/", sources.display()), "");
            let from_first_error =
                said.lines().skip_while(|line| !line.starts_with("error") && said.contains("\nerror"));
            let lines = from_first_error.filter(|line| !line.trim().is_empty()).take(MOST_QUOTED_LINES);
            CircuitError::NotCompiled(Vec::from_iter(lines).join("\n"))
        })
    }
}
