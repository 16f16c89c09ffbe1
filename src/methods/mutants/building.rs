//! Compiles the instrumented IR and the runtime to one program.

use std::fs;
use std::path::Path;

use rayon::prelude::*;

use super::engine::{self, Instrumented};
use crate::inject::Criteria;
use crate::jobs::build::{BuildError, Toolchain, host_flags, run_tool};
use crate::jobs::{Key, read_file};

/// A hash of the archives that the flags name in folders of the user's own.
pub fn libraries(folder: &Path, flags: &[String]) -> Key {
    let values = |option: &'static str| {
        let followers = flags.iter().skip(1).map(String::as_str).chain([""]);
        let pairs = flags.iter().zip(followers);
        pairs.filter_map(move |(flag, next)| {
            flag.strip_prefix(option).map(|value| if value.is_empty() { next } else { value })
        })
    };
    let paths =
        values("-L").flat_map(|within| values("-l").map(move |name| folder.join(within).join(format!("lib{name}.a"))));
    paths.fold(Key::builder("libraries", 1), |key, path| key.bytes(read_file(&path).unwrap_or_default())).finish()
}

pub fn write_executable(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    fs::write(path, bytes)?;
    #[cfg(unix)]
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    Ok(())
}

pub fn compile(
    folder: &Path,
    flags: &[String],
    (criteria, added): (&Criteria, Option<String>),
    instrumented: &Instrumented,
    program: &Path,
) -> Result<(), BuildError> {
    let (Instrumented { modules, catalog }, clang) = (instrumented, Toolchain::clang()?);
    let named = modules.iter().enumerate().map(|(index, text)| (format!("{index}.ll"), text.as_str()));
    let named = named.chain(added.as_deref().map(|text| ("added.c".to_owned(), text)));
    let files: Vec<(String, &str)> = named.chain(engine::RUNTIME.map(|(name, text)| (name.to_owned(), text))).collect();
    for (name, text) in &files {
        fs::write(program.with_file_name(name), text).map_err(BuildError::host("write to the temporary folder"))?;
    }
    let compile_one = |(name, _): &(String, &str)| {
        let (source, mut command) = (program.with_file_name(name), clang.command(folder));
        match name.ends_with(".ll") {
            // The IR has been optimised already. Doing so again would trust what mutants make untrue.
            true => command.args(["-O1", "-Xclang", "-disable-llvm-passes"]),
            false => command.arg("-O2").args(engine::definitions(
                catalog.blocks.len(),
                catalog.entry_blocks,
                criteria.observed.len(),
            )),
        };
        command.args(["-w", "-c"]).arg(&source).arg("-o").arg(source.with_extension("o"));
        run_tool(command)?.map_err(|output| BuildError::Instrumented { output })?;
        Ok(source.with_extension("o"))
    };
    let objects: Vec<_> = files[..=modules.len() + usize::from(added.is_some())]
        .par_iter()
        .map(compile_one)
        .collect::<Result<_, BuildError>>()?;

    let mut link = clang.command(folder);
    if modules.iter().any(|text| text.contains("@_Z") || text.contains("@__cxa_") || text.contains("@__gxx_")) {
        link.arg("--driver-mode=g++");
    }
    // A library's function has no IR, so the linker sends its calls to the detection.
    for name in criteria.outcomes.detected_at.iter().filter(|name| !catalog.functions.contains(name)) {
        link.args([
            "-Xlinker",
            &format!("--wrap={name}"),
            "-Xlinker",
            &format!("--defsym=__wrap_{name}={}", engine::DETECT),
        ]);
    }
    link.args(objects).args(host_flags(flags)).args(engine::LINK_FLAGS).args(["-lm", "-o"]).arg(program);
    run_tool(link)?.map(drop).map_err(BuildError::link_on_host)
}
