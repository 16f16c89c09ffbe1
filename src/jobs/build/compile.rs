//! Runs the compiler and the linker.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::recipe::{BuildJob, as_argument};
use super::toolchain::{self, Language, Toolchain};
use super::{BuildError, advice, clang, depfile};

impl BuildJob {
    pub(super) fn compile_and_link(&self, toolchain: &Toolchain) -> Result<(Vec<u8>, BTreeSet<PathBuf>), BuildError> {
        let scratch = tempfile::tempdir().map_err(BuildError::host("make a temporary folder"))?;
        let scratch = std::path::absolute(scratch.path()).map_err(BuildError::host("make a temporary folder"))?;
        if self.as_ir {
            return self.modules(toolchain, &scratch);
        }
        let compiled: Vec<_> =
            (0..self.sources.len()).into_par_iter().map(|it| self.compile(toolchain, it, &scratch)).collect();
        let (objects, read): (Vec<_>, Vec<_>) = compiled.into_iter().collect::<Result<_, _>>()?;

        let (program, depfile) = (scratch.join("program"), scratch.join("program.d"));
        let link = |more: Option<&str>| {
            let mut link = toolchain.command(&self.folder);
            link.args(objects.iter().flatten()).args(self.gcc_flags()).arg("-static").args(more);
            if !self.flags.iter().any(|flag| ["-nostdlib", "-nodefaultlibs"].contains(&&**flag)) {
                link.arg("-lm");
            }
            link.arg("-o").arg(&program).args(["-Xlinker", "--dependency-file", "-Xlinker"]).arg(&depfile);
            toolchain::run(link)
        };
        let mut linked = link(None)?;
        // The name of IR, an object or a library does not tell that it came from C++.
        if !self.bare_metal && linked.as_ref().is_err_and(|output| advice::misses_cpp(output)) {
            linked = link(Some("-lstdc++"))?;
        }
        linked
            .map_err(|output| self.link_failure(toolchain, output.replace(&format!("{}/", scratch.display()), "")))?;
        let fix = "remove the flags that stop before the link, such as `-c`, `-S` and `-E`";
        let no_program = |_| BuildError::Link { output: "the linker wrote no program".into(), fix: fix.into() };
        let binary = fs::read(program).map_err(no_program)?;

        // Response files and specs are in no depfile.
        let in_flags = self.flags.iter().filter_map(|flag| flag.rsplit(['@', '=']).next()).map(PathBuf::from);
        let linked = depfile::one_per_line(&fs::read_to_string(depfile).unwrap_or_default());
        let files = read.into_iter().flatten().chain(linked).chain(in_flags).chain(self.sources.iter().cloned());
        Ok((binary, files.filter(|path| !path.starts_with(&scratch) && self.folder.join(path).is_file()).collect()))
    }

    /// What the linker takes for one source, and the files that were read to make it.
    fn compile(
        &self,
        toolchain: &Toolchain,
        source_index: usize,
        scratch: &Path,
    ) -> Result<(Option<PathBuf>, Vec<PathBuf>), BuildError> {
        let path = &self.sources[source_index];
        let argument = as_argument(path);
        let language = match Language::of(path) {
            Some(Language::Header) => return Ok((None, Vec::new())),
            Some(Language::Ir) => return Ok((Some(self.retarget(source_index, scratch)?), Vec::new())),
            Some(language) => language,
            None => return Ok((Some(argument), Vec::new())),
        };
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let [object, headers, embedded] =
            ["o", "d", "as.d"].map(|end| scratch.join(format!("{source_index}-{name}.{end}")));
        let by_clang = self.clang && !toolchain::is_assembly(path);
        let mut command = if by_clang {
            self.clang_command(toolchain, language)?
        } else {
            toolchain.compiler(language, &self.folder)
        };
        for folder in [self.folder.clone()].into_iter().chain(self.folder.canonicalize()) {
            command.arg(OsString::from_iter(["-ffile-prefix-map=".as_ref(), folder.as_os_str(), "=.".as_ref()]));
        }
        if self.bare_metal && language == Language::Cpp {
            // There is no C++ library for these to call.
            command.args(["-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics"]);
        }
        if !by_clang {
            command.arg(format!("-frandom-seed={source_index}")).args(self.gcc_flags());
            command.args(["-Xassembler", "--MD", "-Xassembler"]).arg(&embedded);
        }
        command.arg("-c").arg(argument).arg("-o").arg(&object).args(["-MD", "-MT", "object", "-MF"]).arg(&headers);
        toolchain::run(command)?.map_err(|output| self.compile_failure(source_index, output))?;
        let read = |file| depfile::prerequisites(&fs::read_to_string(file).unwrap_or_default());
        let (headers, mut embedded) = (read(headers), read(embedded));
        if by_clang {
            embedded.extend(headers.iter().flat_map(|file| clang::embedded_files(&self.folder.join(file))));
        }
        Ok((Some(object), [headers, embedded].concat()))
    }
}
