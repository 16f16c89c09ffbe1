//! What to do about a failed build, by what the tools said.

use std::path::Path;

use super::recipe::as_argument;
use super::toolchain::{self, Language, Toolchain};
use super::{BuildError, BuildJob};

const REPLAY: &str = "replay, the default `method` and `software`, builds nothing for the host";

/// The number that follows `marker`.
fn number_after(text: &str, marker: &str) -> Option<u32> {
    text.split_once(marker)?.1.split(|it: char| !it.is_ascii_digit()).next()?.parse().ok()
}

/// The name of a library that the linker did not find.
fn missing_library(output: &str) -> Option<&str> {
    output.split_once("cannot find -l")?.1.split([':', '\n']).next()
}

fn is_for_another_processor(output: &str) -> bool {
    [
        "skipping incompatible",
        "wrong format",
        "format not recognized",
        "Relocations in generic ELF",
        "incompatible with",
    ]
    .iter()
    .any(|words| output.contains(words))
}

/// Whether the linker misses something that the C++ library has.
pub(super) fn misses_cpp(output: &str) -> bool {
    let names = ["std::", "`operator ", "`__cxa_", "`__gxx_", "__cxxabiv1", "`__dynamic_cast"];
    output.lines().any(|line| line.contains("undefined reference") && names.iter().any(|name| line.contains(name)))
}

impl BuildJob {
    pub(super) fn compile_failure(&self, source_index: usize, output: String) -> BuildError {
        let path = self.sources[source_index].clone();
        let says = |all: &[&str]| all.iter().any(|words| output.contains(words));
        let fix = if Language::of(&path) == Some(Language::Ir) {
            self.advice_on_ir(&path, &output)
        } else if self.as_ir {
            format!("this method compiles `sources` with clang for the host, so make them fit that; {REPLAY}")
        } else if says(&["No such file or directory", "file not found"]) {
            "add the folder that has that file to `flags`, as `-Ifolder`".into()
        } else if !self.clang && self.clang_accepts(&path) {
            "gcc refuses it and clang does not: add `compiler = clang` to the program".into()
        } else if says(&["unrecognized command-line option", "unknown argument", "unsupported option"]) {
            "remove that option from `flags`".into()
        } else {
            "correct the source, or add what it needs to `flags`, such as `-D` or `-std=`".into()
        };
        BuildError::Compile { source_index, path, output, fix }
    }

    fn advice_on_ir(&self, path: &Path, output: &str) -> String {
        let text = std::fs::read(self.folder.join(path)).unwrap_or_default();
        let made_by =
            number_after(output, "Producer: 'LLVM").or(number_after(&String::from_utf8_lossy(&text), "clang version "));
        let ours = Toolchain::clang().and_then(|it| it.version()).ok().and_then(|it| number_after(&it, "version "));
        match made_by.zip(ours) {
            Some((theirs, ours)) if theirs > ours => {
                format!(
                    "the IR is from LLVM {theirs}, which is newer than this clang {ours}: set `SYRA_CLANG=clang-{theirs}`"
                )
            }
            _ => "make the IR anew with `clang -S -emit-llvm`; for IR from a newer LLVM, set `SYRA_CLANG` to its clang"
                .into(),
        }
    }

    fn clang_accepts(&self, path: &Path) -> bool {
        let accepts = |language| {
            let mut command = self.clang_command(&self.toolchain().ok()?, language).ok()?;
            command.arg("-fsyntax-only").arg(as_argument(path));
            toolchain::run(command).ok()?.ok()
        };
        !toolchain::is_assembly(path) && Language::of(path).and_then(accepts).is_some()
    }

    pub(super) fn link_failure(&self, linker: &Toolchain, output: String) -> BuildError {
        let linker = linker.path().file_name().unwrap_or_default().display();
        let fix = match missing_library(&output) {
            _ if output.contains(".rs: file format not recognized") => {
                "`sources` are C, C++ or LLVM IR: build Rust with `rustc -O` or cargo, and give the result as `binary`".into()
            }
            _ if is_for_another_processor(&output) => {
                format!("that file is built for another processor or ABI: build it with `{linker}`, or list its sources in `sources`")
            }
            Some("stdc++") => "install the `g++` for this core, which `syra doctor` names".into(),
            Some(name) => format!("add the folder that has a `lib{name}.a` for this core to `flags`, as `-Lfolder`; a `.so` will not do"),
            None if output.contains("undefined reference to `main'") => "list the source that defines `main` in `sources`".into(),
            None if output.contains("multiple definition of") => {
                "define it in one source only; for old C that declares a variable in a header, add `-fcommon` to `flags`".into()
            }
            None if self.bare_metal && misses_cpp(&output) => {
                "bare-metal programs get no C++ library: define those functions in a source of your own".into()
            }
            None => "list every source file in `sources`, and each library in `flags`, as `-lname`".into(),
        };
        BuildError::Link { output, fix }
    }
}

impl BuildError {
    /// For a program that links for the core, and not for the host.
    pub fn link_on_host(output: String) -> Self {
        let fix = match is_for_another_processor(&output) || missing_library(&output).is_some() {
            true => {
                "this method runs the program on the host, so list the library's sources in `sources`, or end `flags` with \
                     the folder of a host build of it, as `-Lfolder`"
            }
            false => {
                "on the host only the C, C++ and IR of `sources` are built, and no assembly or objects: give those functions in C"
            }
        };
        Self::Link { output, fix: format!("{fix}; {REPLAY}") }
    }
}
