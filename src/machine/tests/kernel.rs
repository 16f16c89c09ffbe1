//! The system level and the board, against qemu-system.

use std::path::Path;
use std::process::Command;
use std::sync::{Arc, LazyLock};

use super::tools::{compile, compile_with, source, tool, workload};
use crate::inject::FaultFree;
use crate::jobs::run::with_stderr;
use crate::machine::config::{Holds, TlbConfig, Workload};
use crate::machine::isa::{Extensions, Isa};
use crate::machine::kernel::{BootSetup, Kernel, boot};

fn setup(image: Vec<u8>) -> BootSetup {
    let (isa, extensions) = (Isa::Armv7, Extensions::NEON);
    BootSetup { isa, extensions, image: image.into(), memory_bytes: 256 << 20, command_line: String::new() }
}

/// All tests share its boot.
static DEBIAN: LazyLock<Kernel> = LazyLock::new(|| {
    let image = std::fs::read(source("target/kernel/vmlinuz")).expect("scripts/test.sh fetches the kernel");
    let setup = setup(image);
    let kernel = Kernel {
        setup,
        symbols: None,
        root: Arc::default(),
        tlbs: Vec::new(),
        clock_hz: 800_000_000,
        pace: 128,
        booted: Default::default(),
    };
    kernel.booted.0.set(boot(&kernel.setup, &|_| true).unwrap().unwrap().into()).unwrap();
    kernel
});

/// `tests/programs/processes.c`, under Debian's kernel.
pub fn processes(flags: &[&str], tlbs: &[TlbConfig]) -> Workload {
    let binary = compile(Isa::Armv7, "tests/programs/processes.c", &[&["-O2", "-pthread"], flags].concat());
    let kernel = Some(Kernel { tlbs: tlbs.into(), ..DEBIAN.clone() });
    Workload { kernel, extensions: Extensions::NEON, ..workload(Isa::Armv7, binary) }
}

/// What it writes to its console.
fn on_qemus_board(folder: &Path, image: &[u8], arguments: &[&str]) -> String {
    std::fs::write(folder.join("image"), image).unwrap();
    let mut command = Command::new("timeout");
    command.args("300 qemu-system-arm -M virt,highmem=off -cpu cortex-a15 -m 256 -nic none".split(' '));
    command.args("-display none -monitor none -serial file:console -no-reboot -kernel image".split(' '));
    let output = tool(command.args(arguments).current_dir(folder));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    std::fs::read_to_string(folder.join("console")).unwrap().replace('\r', "")
}

#[test]
fn modes_exceptions_and_pages_are_as_under_qemu() {
    let flags = ["-nostdlib", "-Wl,-Ttext=0x40010000"];
    let (folder, sources) = (tempfile::tempdir().unwrap(), [source("tests/programs/system_level.S")]);
    std::fs::write(folder.path().join("elf"), compile_with("arm-none-eabi-gcc", &sources, &flags)).unwrap();
    tool(Command::new("arm-none-eabi-objcopy").args(["-O", "binary", "elf", "bytes"]).current_dir(&folder));
    let image = std::fs::read(folder.path().join("bytes")).unwrap();
    let expected = on_qemus_board(folder.path(), &image, &[]);
    assert!(expected.ends_with("Kernel panic - done\n"), "{expected}");
    let (_, console) = boot(&setup(image), &|_| true).unwrap_err().kernel.unwrap();
    assert_eq!(console, expected.trim_end());
}

#[test]
fn threads_a_child_a_pipe_and_a_timer_do_what_they_do_under_qemu() {
    const TEXT: &str = "a few words\n";
    let inputs = [("in.txt".to_owned(), TEXT.into())].into();
    let with_file = Workload { args: vec!["in.txt".into()], stdin: TEXT.into(), inputs, ..processes(&[], &[]) };
    let folder = tempfile::tempdir().unwrap();
    let first = compile(Isa::Armv7, "tests/programs/first_process.c", &["-O2"]);
    for (name, bytes) in [("init", &first[..]), ("program", &with_file.binary), ("in.txt", TEXT.as_bytes())] {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        std::fs::set_permissions(folder.path().join(name), std::os::unix::fs::PermissionsExt::from_mode(0o755))
            .unwrap();
    }
    std::fs::write(folder.path().join("names"), "init\nprogram\nin.txt\n").unwrap();
    let names = std::fs::File::open(folder.path().join("names")).unwrap();
    tool(Command::new("cpio").args(["-o", "-H", "newc", "-O", "initrd"]).stdin(names).current_dir(&folder));
    let console =
        on_qemus_board(folder.path(), &DEBIAN.setup.image, &["-initrd", "initrd", "-append", "console=ttyAMA0 quiet"]);
    let shown = |name: &str| {
        let rest = console.split_once(&format!("<{name}>")).unwrap_or_else(|| panic!("{console}")).1;
        rest.split_once(&format!("</{name}>")).unwrap().0.to_owned()
    };
    assert!(shown("stdout").contains("timer on time\nsignal 11"), "{console}");

    // The smallest TLB, which fetches and data share, must give the same as large ones.
    for tlbs in [vec![], vec![TlbConfig { holds: Holds::Both, entries: 2, ways: 2 }]] {
        let kernel = Some(Kernel { tlbs, ..DEBIAN.clone() });
        let run = FaultFree::judged_by(&Workload { kernel, ..with_file.clone() }, &with_stderr()).unwrap();
        let (os, text) = (&run.end.os, |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned());
        assert_eq!(
            [text(&os.stdout()), text(os.stderr()), run.exit.to_string()],
            ["stdout", "stderr", "status"].map(shown)
        );
        assert_eq!(os.written_files(), [("copy.txt".to_owned(), shown("copy.txt").into())].into());
    }
}
