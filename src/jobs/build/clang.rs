//! Compiles for a core with clang. gcc's installation still gives the headers, the libraries and the linker.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::toolchain::{Language, Toolchain};
use super::{BuildError, BuildJob};

/// These choose a C library, and only gcc knows them.
const OF_THE_LIBRARY: [&str; 4] = ["--specs", "-specs", "--crt0", "--oslib"];
/// These mean nothing to a link or to assembly, and gcc may not know them.
const OF_THE_COMPILER: [&str; 8] = ["-f", "-W", "-O", "-g", "-std=", "-Q", "-R", "--target"];

fn starts_with_any(flag: &str, starts: &[&str]) -> bool {
    starts.iter().any(|start| flag.starts_with(start))
}

impl BuildJob {
    /// With the program's flags.
    pub(super) fn clang_command(&self, gcc: &Toolchain, language: Language) -> Result<Command, BuildError> {
        let mut command = Toolchain::clang()?.command(&self.folder);
        command.args(self.isa.facts().clang_flags).args(["-nostdlibinc", "-Qunused-arguments"]);
        command.args(self.flags.iter().filter(|flag| !starts_with_any(flag, &OF_THE_LIBRARY))).arg("-fno-lto");
        for folder in self.library_headers(gcc, language)? {
            command.arg("-idirafter").arg(folder);
        }
        Ok(command)
    }

    /// The folders that gcc searches, but for those of its own headers.
    fn library_headers(&self, gcc: &Toolchain, language: Language) -> Result<Vec<PathBuf>, BuildError> {
        let mut command = gcc.compiler(language, &self.folder);
        command
            .args(self.flags.iter().filter(|it| starts_with_any(it, &["--specs", "-specs", "--sysroot", "-nostdinc"])));
        command.args(["-E", "-v", "-x", if language == Language::Cpp { "c++" } else { "c" }, "-"]);
        let said = command.output().map_err(BuildError::host("ask gcc for its headers"))?.stderr;
        let said = String::from_utf8_lossy(&said);
        let listed = said.lines().skip_while(|line| !line.starts_with("#include <")).skip(1);
        let is_own = |folder: &PathBuf| ["varargs.h", "syslimits.h"].iter().any(|name| folder.join(name).exists());
        Ok(listed.map_while(|line| line.strip_prefix(' ')).map(PathBuf::from).filter(|it| !is_own(it)).collect())
    }

    /// Those of the program's flags that gcc gets, to link and to assemble.
    pub(super) fn gcc_flags(&self) -> Vec<&str> {
        let (mut flags, mut kept) = (self.flags.iter().map(String::as_str), Vec::new());
        while let Some(flag) = flags.next() {
            match flag {
                _ if !self.clang || flag.starts_with("-Wl,") => kept.push(flag),
                "-Xlinker" => kept.extend([flag].into_iter().chain(flags.next())),
                "-Xclang" | "-mllvm" | "-target" => _ = flags.next(),
                _ => kept.extend((!starts_with_any(flag, &OF_THE_COMPILER)).then_some(flag)),
            }
        }
        kept
    }
}

/// The files that `.incbin` in a source may name, which clang lists in no depfile.
pub(super) fn embedded_files(source: &Path) -> Vec<PathBuf> {
    let text = std::fs::read(source).unwrap_or_default();
    let name = |rest: &str| Some(rest.trim_start_matches([' ', '\t', '\\', '"']).split(['\\', '"']).next()?.into());
    String::from_utf8_lossy(&text).split(".incbin").skip(1).filter_map(name).collect()
}
