//! Finding and starting the cross compiler.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::BuildError;
use crate::jobs::Key;
use crate::machine::isa::{BareMetal, Isa};
use crate::tools::on_path;

/// A failure's first lines say what is wrong; the rest mostly follows from them.
const MOST_QUOTED_LINES: usize = 30;

/// These would change a build without appearing in the model.
const HIDDEN_SETTINGS: [&str; 8] = [
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
    "LIBRARY_PATH",
    "COMPILER_PATH",
    "GCC_EXEC_PREFIX",
    "DEPENDENCIES_OUTPUT",
    "LD_RUN_PATH",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    /// C, or assembly, which the same driver takes.
    C,
    Cpp,
    /// LLVM's, as text or bitcode.
    Ir,
    Header,
}

impl Language {
    /// `None` is something for the linker, such as an object or a library.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "c" | "i" | "s" | "S" => Some(Self::C),
            "cc" | "cp" | "cpp" | "cxx" | "c++" | "C" | "CPP" | "ii" => Some(Self::Cpp),
            "ll" | "bc" => Some(Self::Ir),
            "h" | "hh" | "hpp" | "hxx" | "inc" => Some(Self::Header),
            _ => None,
        }
    }
}

pub(super) fn is_assembly(path: &Path) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case("s"))
}

pub struct Toolchain {
    c: PathBuf,
    /// Only if the program needs it.
    cpp: Option<PathBuf>,
}

impl Toolchain {
    /// The compilers of Linux programs.
    pub fn find(isa: Isa, language: Language) -> Result<Self, BuildError> {
        let (targets, architecture) = (isa.facts().linux.targets, isa.facts().linux.debian.unwrap_or_default());
        let find = |driver: &str| {
            let packages = match isa.name() == std::env::consts::ARCH {
                true => format!("{driver} libc6-dev"),
                false => format!("{driver}-{} libc6-dev-{architecture}-cross", targets[0].replace('_', "-")),
            };
            search(targets, driver, packages)
        };
        let cpp = (language == Language::Cpp).then(|| find("g++")).transpose()?;
        Ok(Self { c: find("gcc")?, cpp })
    }

    /// The clang that `SYRA_CLANG` names, or else `clang`, or else the newest that has a version in its name.
    pub fn clang() -> Result<Self, BuildError> {
        let usual = ["clang".to_owned()].into_iter().chain((14..=30).rev().map(|version| format!("clang-{version}")));
        let names: Vec<String> = std::env::var("SYRA_CLANG").map_or_else(|_| usual.collect(), |name| vec![name]);
        let missing = BuildError::NoCompiler { name: names[0].clone(), packages: "clang".into() };
        Ok(Self { c: on_path(names).ok_or(missing)?, cpp: None })
    }

    /// The C driver serves for C++ too, as there is no C++ library to link.
    pub fn for_bare_metal(isa: Isa) -> Result<Self, BuildError> {
        let Some(BareMetal { targets, .. }) = isa.facts().bare_metal else { return Self::find(isa, Language::C) };
        Ok(Self { c: search(targets, "gcc", format!("gcc-{0} picolibc-{0}", targets[0]))?, cpp: None })
    }

    /// The driver that links the program.
    pub fn path(&self) -> &Path {
        self.cpp.as_ref().unwrap_or(&self.c)
    }

    /// A hash of the drivers themselves, which needs no process.
    pub fn identity(&self) -> Key {
        let contents = [&self.c].into_iter().chain(&self.cpp).map(|path| std::fs::read(path).unwrap_or_default());
        contents.fold(Key::builder("compiler", 1), |key, content| key.bytes(content)).finish()
    }

    /// A wrapper such as ccache stays the same when the compiler behind it changes, so it is asked too.
    pub fn version(&self) -> Result<String, BuildError> {
        let mut command = start(self.path(), Path::new("."));
        command.arg("--version");
        Ok(run(command)?.unwrap_or_default().lines().next().unwrap_or_default().to_owned())
    }

    pub(super) fn compiler(&self, language: Language, folder: &Path) -> Command {
        start(if language == Language::Cpp { self.path() } else { &self.c }, folder)
    }

    /// The driver, to run in `folder`.
    pub fn command(&self, folder: &Path) -> Command {
        start(self.path(), folder)
    }
}

/// The driver of the first target that has one on the PATH.
fn search(targets: &[&str], driver: &str, packages: String) -> Result<PathBuf, BuildError> {
    let found = on_path(targets.iter().map(|target| format!("{target}-{driver}")));
    found.ok_or_else(|| BuildError::NoCompiler { name: format!("{}-{driver}", targets[0]), packages })
}

fn start(driver: &Path, folder: &Path) -> Command {
    let mut command = Command::new(driver);
    command.current_dir(folder).env("PWD", folder).stdin(Stdio::null());
    // `__DATE__` and `__TIME__` must not make each build another program.
    command.env("SOURCE_DATE_EPOCH", "0").env("LC_ALL", "C");
    HIDDEN_SETTINGS.iter().for_each(|name| _ = command.env_remove(name));
    command
}

/// The tool's standard output if it succeeds, or else what it said of its failure.
pub fn run(mut command: Command) -> Result<Result<String, String>, BuildError> {
    let action = format!("start `{}`", command.get_program().display());
    let output = command.output().map_err(|cause| BuildError::Host { action, cause })?;
    if output.status.success() {
        return Ok(Ok(String::from_utf8_lossy(&output.stdout).into_owned()));
    }
    let text = String::from_utf8_lossy(&output.stderr);
    let lines: Vec<&str> = text.lines().collect();
    // Warnings may come first, and crowd the error out.
    let first_error = lines.iter().position(|line| line.contains("error")).unwrap_or(0);
    let only_summary = lines.get(first_error).is_some_and(|line| line.starts_with("collect2"));
    let skipped = if lines.len() > MOST_QUOTED_LINES && !only_summary { first_error.saturating_sub(1) } else { 0 };
    let mut quoted = lines.iter().skip(skipped).take(MOST_QUOTED_LINES).copied().collect::<Vec<_>>().join("\n");
    match lines.len() {
        0 => quoted = format!("the compiler ended with {}, and said nothing", output.status),
        count if count > skipped + MOST_QUOTED_LINES => quoted += "\n…",
        _ => {}
    }
    Ok(Err(quoted))
}
