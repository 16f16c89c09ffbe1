//! `syra doctor`.

use clap::Args;

use super::{Options, Outcome};
use crate::circuit::{CircuitError, GET_NGSPICE, GET_OPENVAF, Ngspice, OpenVaf};
use crate::jobs::Store;
use crate::jobs::build::{BuildError, Language, Toolchain};
use crate::jobs::{cluster, read_file};
use crate::machine::isa::Isa;
use crate::machine::kernel::FETCH_ADVICE;
use crate::report::{Tool, Tools};

#[derive(Args)]
pub struct Doctor {
    /// Print the script that fetches Debian's kernel for `kernel { image = "vmlinuz" }`
    #[arg(long)]
    kernel_script: bool,
    /// Print the script that installs what FinFETs and `verilog_a` need
    #[arg(long, conflicts_with = "kernel_script")]
    finfet_script: bool,
}

impl Doctor {
    pub fn run(self, options: &Options) -> Outcome {
        if self.kernel_script {
            super::context::print(include_str!("../../scripts/fetch-kernel.sh"))
        } else if self.finfet_script {
            super::context::print(include_str!("../../scripts/finfet-tools.sh"))
        } else {
            list_tools(options)
        }
    }
}

/// Missing tools are no failure: a declared model needs none of them.
fn list_tools(options: &Options) -> Outcome {
    let mut tools = Vec::new();
    for isa in Isa::ALL.into_iter().filter(|isa| isa.facts().linux.debian.is_some()) {
        for (language, tongue) in [(Language::C, "C"), (Language::Cpp, "C++")] {
            tools.push(compiler(isa.name(), tongue, Toolchain::find(isa, language)));
        }
    }
    let mut families =
        Vec::from_iter(Isa::ALL.into_iter().filter_map(|isa| Some((isa.facts().bare_metal.as_ref()?.family, isa))));
    families.dedup_by_key(|(family, _)| *family);
    tools.extend(families.iter().map(|&(family, isa)| compiler(family, "bare-metal", Toolchain::for_bare_metal(isa))));
    let clang = compiler("host", "IR", Toolchain::clang());
    tools.push(Tool { name: "clang".into(), purpose: "`software = mutants`".into(), ..clang });
    tools.extend([
        ngspice(),
        ngspice_for_models(),
        openvaf(),
        bsim_cmg(),
        kernel(),
        slurm(),
        store(&options.runner()?.store),
    ]);
    options.print(&Tools(tools), None)
}

fn compiler(target: &str, kind: &str, toolchain: Result<Toolchain, BuildError>) -> Tool {
    let found = toolchain.and_then(|toolchain| Ok((toolchain.version()?, toolchain)));
    let state = match found {
        Ok((version, toolchain)) if version.is_empty() => {
            Err(format!("{} does not run; reinstall it", toolchain.path().display()))
        }
        Ok((version, toolchain)) => Ok((toolchain.path().to_owned(), version)),
        Err(BuildError::NoCompiler { packages, .. }) => Err(format!("apt install {packages}")),
        Err(other) => Err(other.to_string()),
    };
    Tool { name: format!("{target} {kind} compiler"), purpose: format!("{kind} `sources`"), state }
}

fn ngspice() -> Tool {
    let state = match Ngspice::find(false).map(|ngspice| (ngspice.version(), ngspice.path)) {
        Ok((Some(version), path)) => Ok((path, version)),
        Ok((None, path)) => Err(format!("{} does not run; reinstall it", path.display())),
        Err(error) => Err(fix(&error, "apt install ngspice")),
    };
    Tool { name: "ngspice".into(), purpose: "cells that are circuits".into(), state }
}

/// A model names its own image, so this looks only where the script puts one.
fn kernel() -> Tool {
    let path = std::path::PathBuf::from("vmlinuz");
    let boots = |image: &Vec<u8>| {
        Isa::ALL.iter().flat_map(|isa| &isa.facts().system_level).any(|it| (it.bootable)(image).is_ok())
    };
    let found = read_file(&path).ok().filter(boots).map(|_| (path, String::new()));
    let state = found.ok_or(format!("none in this folder; {FETCH_ADVICE}"));
    Tool { name: "Linux kernel".into(), purpose: "a program's `kernel`".into(), state }
}

fn fix(error: &CircuitError, install: &str) -> String {
    if matches!(error, CircuitError::Misnamed(..)) {
        format!("{error}; correct it, or unset it")
    } else {
        install.into()
    }
}

fn ngspice_for_models() -> Tool {
    let state = match Ngspice::find(true) {
        Ok(ngspice) if ngspice.loads_models() => Ok((ngspice.path.clone(), ngspice.version().unwrap_or_default())),
        Ok(ngspice) => Err(format!("{} loads no compiled models; {GET_NGSPICE}", ngspice.path.display())),
        Err(error) => Err(fix(&error, GET_NGSPICE)),
    };
    Tool { name: "ngspice with OSDI".into(), purpose: "FinFETs and `verilog_a`".into(), state }
}

fn openvaf() -> Tool {
    let state = match OpenVaf::find().map(|compiler| (compiler.version(), compiler.path)) {
        Ok((Some(version), path)) => Ok((path, version)),
        Ok((None, path)) => Err(format!("{} does not run; {GET_OPENVAF}", path.display())),
        Err(error) => Err(fix(&error, GET_OPENVAF)),
    };
    Tool { name: "OpenVAF".into(), purpose: "FinFETs and `verilog_a`".into(), state }
}

fn bsim_cmg() -> Tool {
    let fix = "use your own `bsimcmg.va`, or run `syra doctor --finfet-script | bash`";
    let state = crate::tools::installed("bsimcmg/bsimcmg.va").map(|path| (path, String::new())).ok_or(fix.into());
    Tool { name: "BSIM-CMG".into(), purpose: "the `verilog_a` of level-72 cards".into(), state }
}

/// No command is started: even for its version, one may look for a controller on the network.
fn slurm() -> Tool {
    let found = cluster::find_tools().map(|sbatch| (sbatch, String::new()));
    let state = found.map_err(|error| format!("{error}; only a cluster's login node needs it"));
    Tool { name: "Slurm".into(), purpose: "`--executor slurm` (optional)".into(), state }
}

fn store(store: &Store) -> Tool {
    let folder = store.folder();
    let state = match std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)) {
        Ok(_) => Ok((folder.to_owned(), String::new())),
        Err(error) => Err(format!("cannot write in {}: {error}; name another folder with `--cache`", folder.display())),
    };
    Tool { name: "job store".into(), purpose: "keeping results".into(), state }
}
