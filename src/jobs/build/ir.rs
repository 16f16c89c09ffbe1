//! Builds that involve LLVM IR: making it from sources, and compiling it for a core.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::toolchain::{self, Language, Toolchain};
use super::{BuildError, BuildJob, depfile};

/// The flags without those that are about the core, whose code clang is not making.
pub fn host_flags(flags: &[String]) -> impl Iterator<Item = &str> {
    let about_core =
        |flag: &&str| ["-m", "-T", "--specs", "-specs", "-flto"].iter().any(|start| flag.starts_with(start));
    // gcc accepts, with a warning, old C that clang refuses by default.
    flags
        .iter()
        .map(String::as_str)
        .filter(move |flag| !about_core(flag))
        .chain(["-Wno-everything", "-Qunused-arguments"])
}

impl BuildJob {
    /// The IR text of one source, for the host, and the files that were read to make it.
    fn module(
        &self,
        clang: &Toolchain,
        source_index: usize,
        scratch: &Path,
    ) -> Result<(String, Vec<PathBuf>), BuildError> {
        let path = &self.sources[source_index];
        let [module, headers] = ["ll", "d"].map(|end| scratch.join(format!("{source_index}.{end}")));
        let mut command = clang.command(&self.folder);
        if Language::of(path) == Some(Language::Ir) {
            command.args(["-w", "-Xclang", "-disable-llvm-passes"]);
        } else {
            command.args(host_flags(&self.flags)).args(["-g0", "-MD", "-MT", "module", "-MF"]).arg(&headers);
        }
        command.args(["-S", "-emit-llvm"]).arg(super::recipe::as_argument(path)).arg("-o").arg(&module);
        let failure = |output| self.compile_failure(source_index, output);
        toolchain::run(command)?.map_err(failure)?;
        let text = fs::read(module).map_err(|_| failure("clang wrote no IR".into()))?;
        let headers = depfile::prerequisites(&fs::read_to_string(headers).unwrap_or_default());
        Ok((String::from_utf8_lossy(&text).into_owned(), headers))
    }

    /// The modules of the sources, joined by zero bytes, and the files that were read.
    pub(super) fn modules(
        &self,
        clang: &Toolchain,
        scratch: &Path,
    ) -> Result<(Vec<u8>, BTreeSet<PathBuf>), BuildError> {
        let has_ir = |&index: &usize| {
            let path = &self.sources[index];
            matches!(Language::of(path), Some(Language::C | Language::Cpp | Language::Ir))
                && !toolchain::is_assembly(path)
        };
        let indexes: Vec<usize> = (0..self.sources.len()).filter(has_ir).collect();
        let made: Vec<_> = indexes.into_par_iter().map(|index| self.module(clang, index, scratch)).collect();
        let (texts, read): (Vec<String>, Vec<_>) = made.into_iter().collect::<Result<_, _>>()?;
        Ok((texts.join("\0").into_bytes(), read.into_iter().flatten().chain(self.sources.iter().cloned()).collect()))
    }

    /// Compiles a source that is IR for the host to an object for the core. That holds only where the two agree on the
    /// types that the program passes to its libraries, so its output must be checked.
    pub(super) fn retarget(&self, source_index: usize, scratch: &Path) -> Result<PathBuf, BuildError> {
        let clang = Toolchain::clang()?;
        let (text, _) = self.module(&clang, source_index, scratch)?;
        let about_host = |word: &&str| {
            ["\"target-cpu\"", "\"target-features\"", "\"tune-cpu\""].iter().any(|it| word.starts_with(it))
        };
        let neutral = |line: &str| match line.starts_with("attributes #") {
            true => line.split(' ').filter(|word| !about_host(word)).collect::<Vec<_>>().join(" "),
            false => line.to_owned(),
        };
        let lines: Vec<String> = text.lines().filter(|line| !line.starts_with("target ")).map(neutral).collect();
        let [module, object] = ["core.ll", "o"].map(|end| scratch.join(format!("{source_index}.{end}")));
        fs::write(&module, lines.join("\n")).map_err(BuildError::host("write to the temporary folder"))?;

        let mut command = clang.command(&self.folder);
        command.args(self.isa.facts().clang_flags).args(["-w", "-O2", "-Xclang", "-disable-llvm-passes", "-c"]);
        command.arg(module).arg("-o").arg(&object);
        toolchain::run(command)?.map_err(|output| self.compile_failure(source_index, output))?;
        Ok(object)
    }
}
