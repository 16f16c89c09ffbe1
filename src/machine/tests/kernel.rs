//! The system level and the board, against qemu-system.

use std::path::Path;
use std::process::Command;
use std::sync::{Arc, LazyLock};

use super::tools::{compile, compile_with, source, tool, workload};
use crate::machine::config::{TlbConfig, Workload};
use crate::machine::isa::{Extensions, Isa};
use crate::machine::kernel::{BootSetup, Kernel, boot};

fn setup(image: Vec<u8>) -> BootSetup {
    let (isa, extensions) = (Isa::Armv7, Extensions::NEON);
    BootSetup { isa, extensions, image: image.into(), memory_bytes: 256 << 20, command_line: String::new() }
}

/// All tests share its boot.
pub static DEBIAN: LazyLock<Kernel> = LazyLock::new(|| {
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
pub fn on_qemus_board(folder: &Path, image: &[u8], arguments: &[&str]) -> String {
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
