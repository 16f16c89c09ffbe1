//! A first model for a program, from its files and from trial runs.

mod text;
mod trial;

use std::path::{Path, PathBuf};

use trial::Trial;

use crate::inject::{FaultFree, RunError};
use crate::jobs::build::{BuildJob, Language, Toolchain, bare_metal};
use crate::jobs::{Effort, Runner, Unserved, read_file};
use crate::machine::config::Process;
use crate::machine::config::{Holds, MemoryRegion, Workload};
use crate::machine::elf::ElfOutline;
use crate::machine::isa::Isa;
use crate::session::{LibrarySearch, gather_libraries};

/// What firmware's sources are built for, unless the model is then told otherwise.
const USUAL_MICROCONTROLLER: &str = "armv7em_fpv4";
const OPTIMISED: &str = "-O2";

/// The files of one program, by absolute path.
#[derive(Default)]
pub struct ProgramFiles {
    pub binary: Option<PathBuf>,
    pub sources: Vec<PathBuf>,
    pub svd: Option<PathBuf>,
}

pub struct Draft {
    pub text: String,
    /// Why the program does not run with it yet, and what to do.
    pub obstacle: Option<(String, String)>,
}

/// A cause and its fix.
type Refusal = (String, String);

fn read(path: &Path) -> Result<Vec<u8>, Refusal> {
    read_file(path).map_err(|error| (format!("cannot read `{}`: {error}", path.display()), "check the path".into()))
}

/// A program that is given nothing.
pub fn workload(isa: Isa, binary: Vec<u8>) -> Workload {
    Workload {
        isa,
        binary,
        args: Vec::new(),
        stdin: Vec::new(),
        inputs: Default::default(),
        firmware: None,
        process: Default::default(),
        instruction_limit: None,
        kernel: None,
        // The standard cores have no other.
        extensions: isa.facts().extensions.among(&["neon".into()]),
    }
}

/// `folder` is where the model will lie.
pub fn draft(files: &ProgramFiles, folder: &Path, runner: &mut Runner) -> Result<Draft, Refusal> {
    let (binary, memory) = match &files.binary {
        Some(path) => (read(path)?, None),
        None => build(files, folder, runner)?,
    };
    let outline = ElfOutline::of(&binary).map_err(|error| (error.cause, error.fix))?;
    let (workload, explain) = (workload(outline.isa, binary), |error: RunError| (error.cause, error.fix));
    let is_microcontroller = outline.isa.facts().linux.debian.is_none();
    let home = files.binary.as_ref().map_or(folder.to_owned(), |path| path.with_file_name(""));
    let as_linux = (!is_microcontroller).then(|| try_under_linux(workload.clone(), folder, home));
    if let Some((inputs, run)) = as_linux.filter(|(_, run)| outline.is_for_linux || run.is_ok()) {
        let text = text::for_linux(files, folder, outline.isa, &inputs, run.as_ref().ok());
        return Ok(Draft { text, obstacle: run.err().map(explain) });
    }
    let svd = files.svd.as_ref().map(|path| {
        let cause =
            |cause| (format!("`{}` cannot be read as an SVD file: {cause}", path.display()), "leave it out".into());
        crate::lower::read_svd(&read(path)?).map_err(cause)
    });
    let trial = Trial::run(workload, memory.unwrap_or(outline.pieces), svd.transpose()?.unwrap_or_default());
    Ok(Draft { text: text::for_firmware(files, folder, &trial), obstacle: trial.end.err().map(explain) })
}

/// Gives the program those of the files that it asks for which lie in the model's folder.
fn try_under_linux(mut workload: Workload, folder: &Path, home: PathBuf) -> (Vec<String>, Result<FaultFree, RunError>) {
    const MOST_ROUNDS: usize = 8;
    let search = LibrarySearch { isa: workload.isa, home, sysroot: None, inputs: Vec::new(), has_threads: false };
    match gather_libraries(search, &workload.binary, &workload.inputs, &mut Default::default()) {
        Ok(libraries) => workload.process = Process { libraries, full_system: true, env: Vec::new() },
        Err(error) => return (Vec::new(), Err(error.into())),
    }
    let mut run = FaultFree::run(&workload);
    for _ in 0..MOST_ROUNDS {
        let missing = run.as_ref().map_or(Vec::new(), |run| run.end.os.missing_files());
        let within = missing.into_iter().filter(|name| !name.starts_with('/') && !name.contains(".."));
        let found = Vec::from_iter(within.filter_map(|name| Some((read_file(&folder.join(&name)).ok()?, name))));
        if found.is_empty() {
            break;
        }
        workload.inputs.extend(found.into_iter().map(|(content, name)| (name, content)));
        run = FaultFree::run(&workload);
    }
    (workload.inputs.into_keys().collect(), run)
}

/// Sources that define a handler or name the system control space are firmware, and come with their memory.
fn build(
    files: &ProgramFiles,
    folder: &Path,
    runner: &mut Runner,
) -> Result<(Vec<u8>, Option<Vec<MemoryRegion>>), Refusal> {
    let texts = files.sources.iter().map(|path| Ok(String::from_utf8_lossy(&read(path)?).to_lowercase()));
    let texts: Vec<String> = texts.collect::<Result<_, Refusal>>()?;
    let marks = ["_isr(", "systick_handler", "irqhandler", "0xe000e"];
    let is_firmware = files.svd.is_some() || texts.iter().any(|text| marks.iter().any(|mark| text.contains(mark)));
    let flash = MemoryRegion { addresses: 0..512 << 10, holds: Holds::Instructions };
    let ram = MemoryRegion { addresses: 0x2000_0000..0x2002_0000, holds: Holds::Data };
    let memory = is_firmware.then(|| vec![flash, ram]);
    let has_compiler = |isa: &Isa| isa.facts().linux.debian.is_some() && Toolchain::find(*isa, Language::C).is_ok();
    let isa = if is_firmware { Isa::named(USUAL_MICROCONTROLLER) } else { Isa::ALL.into_iter().find(has_compiler) };
    let (isa, flags) = (isa.unwrap_or(Isa::ALL[0]), vec![OPTIMISED.to_owned()]);
    let job = BuildJob {
        isa,
        bare_metal: is_firmware,
        folder: folder.to_owned(),
        sources: files.sources.iter().map(|path| crate::lower::way(folder, path)).collect(),
        flags: memory.as_ref().map_or(flags.clone(), |memory| bare_metal::flags(isa, memory, &flags, false)),
        as_ir: false,
        clang: false,
    };
    match runner.fetch(&job, "init", Effort::Run(&())) {
        Ok(built) => Ok((built.binary, memory)),
        Err(Unserved::Failed(error)) => Err(text::build_refusal(error)),
        Err(Unserved::NotStored) => unreachable!("the job may run"),
    }
}
