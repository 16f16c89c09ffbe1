//! Building a program, and running it here and under qemu.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use crate::machine::config::Workload;
use crate::machine::elf;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::isa::Isa;
use crate::machine::trap::End;

/// A file of the repository.
pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn tool(command: &mut Command) -> Output {
    command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; scripts/test.sh installs the tools"))
}

/// Runs a compiler with warnings as errors, and gives the file that it makes.
pub fn compile_with(compiler: &str, sources: &[PathBuf], flags: &[&str]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let binary = folder.path().join("program");
    let mut command = Command::new(compiler);
    let output = tool(command.args(["-Wall", "-Wextra", "-Werror"]).args(sources).args(flags).arg("-o").arg(&binary));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    std::fs::read(binary).unwrap()
}

pub const ON_BOARDS: &str = "a Cortex-M runs no Linux, so tests/suite/firmware compares it with qemu's boards";

/// A static Linux program.
pub fn compile(isa: Isa, path: &str, flags: &[&str]) -> Vec<u8> {
    let target = isa.facts().linux.targets[0];
    let driver = if path.ends_with(".cpp") { "g++" } else { "gcc" };
    compile_with(&format!("{target}-{driver}"), &[source(path)], &[&["-static", "-lm"], flags].concat())
}

pub fn workload(isa: Isa, binary: Vec<u8>) -> Workload {
    Workload {
        isa,
        binary,
        args: Vec::new(),
        stdin: Vec::new(),
        inputs: BTreeMap::new(),
        firmware: None,
        process: Default::default(),
        instruction_limit: None,
        kernel: None,
        extensions: Default::default(),
    }
}

pub fn run(workload: &Workload) -> (End, Guest) {
    let image = elf::load(workload).unwrap();
    let mut guest = image.start();
    let end = FastCore::new(image.front_end()).run(&mut guest, 1 << 32, &mut Unwatched).unwrap_err();
    (end, guest)
}

/// What a run puts out.
#[derive(Debug, PartialEq)]
pub struct Behaviour {
    pub end: End,
    pub stdout: Vec<u8>,
    pub files: BTreeMap<String, Vec<u8>>,
}

pub fn under_qemu(workload: &Workload) -> Behaviour {
    use std::os::unix::fs::PermissionsExt;
    let (tools, folder) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let (program, stdin) = (tools.path().join("program"), tools.path().join("stdin"));
    std::fs::write(&program, &workload.binary).unwrap();
    std::fs::set_permissions(&program, std::fs::Permissions::from_mode(0o755)).unwrap();
    std::fs::write(&stdin, &workload.stdin).unwrap();
    for (name, bytes) in &workload.inputs {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let (emulator, processor) = match workload.isa {
        Isa::Armv7 => ("qemu-arm", "cortex-a15"),
        Isa::X86_64 => ("qemu-x86_64", "qemu64,+bmi1,+ssse3,+sse4.1,+sse4.2,+popcnt"),
        Isa::Rv64gc => ("qemu-riscv64", "rv64,h=false"),
        Isa::Rv32imac if !workload.extensions.is_empty() => ("qemu-riscv32", "rv32,f=false,d=false,h=false"),
        Isa::Rv32imac => ("qemu-riscv32", "sifive-e31"),
        Isa::Armv6m | Isa::Armv7m | Isa::Armv7emFpv4 | Isa::Armv7emFpv5 => unreachable!("{ON_BOARDS}"),
    };
    let mut command = Command::new(emulator);
    command.args(["-cpu", processor]).arg(program).args(&workload.args).current_dir(&folder);
    let output = tool(command.stdin(std::fs::File::open(stdin).unwrap()));
    let status =
        output.status.code().unwrap_or_else(|| panic!("{emulator}: {}", String::from_utf8_lossy(&output.stderr)));
    let files = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let files =
        files.map(|path| (path.file_name().unwrap().to_str().unwrap().to_owned(), std::fs::read(path).unwrap()));
    let files = files.filter(|(name, bytes)| workload.inputs.get(name) != Some(bytes)).collect();
    Behaviour { end: End::Exit(status), stdout: output.stdout, files }
}

pub fn assert_runs_as_under_qemu(label: &str, workload: &Workload) -> Guest {
    let ((end, guest), expected) = (run(workload), under_qemu(workload));
    let label = format!("{label} on {} at {:#x}", workload.isa.name(), guest.cpu.location);
    assert_eq!(end, expected.end, "{label}");
    assert_eq!(String::from_utf8_lossy(&guest.os.stdout()), String::from_utf8_lossy(&expected.stdout), "{label}");
    assert_eq!(Behaviour { end, stdout: guest.os.stdout(), files: guest.os.written_files() }, expected, "{label}");
    assert!(!expected.stdout.is_empty(), "{label}");
    guest
}
