//! Bare-metal programs behave as on qemu's boards, from their start-up code to their semihosting calls.

use std::process::Command;

use super::tools::{compile_with, run, source, tool, workload};
use crate::machine::config::{Firmware, Holds, MemoryRegion, Workload};
use crate::machine::elf;
use crate::machine::isa::Isa;
use crate::machine::trap::End;

const REGION_BYTES: u64 = 1 << 20;

pub struct Board {
    isa: Isa,
    compiler: &'static str,
    emulator: &'static str,
    flash: u64,
    ram: u64,
}

const CORTEX_A: Board = Board {
    isa: Isa::Armv7,
    compiler: "arm-none-eabi-gcc -march=armv7-a+fp -mfloat-abi=hard",
    emulator: "qemu-system-arm -machine virt -cpu cortex-a15 -nic none",
    flash: 0x4100_0000,
    ram: 0x4200_0000,
};
pub const CORTEX_M: Board = Board {
    isa: Isa::Armv7emFpv4,
    compiler: "arm-none-eabi-gcc -mcpu=cortex-m4 -mfloat-abi=hard",
    emulator: "qemu-system-arm -machine mps2-an386 -nic none",
    flash: 0,
    ram: 0x2000_0000,
};
pub const RV32: Board = Board {
    isa: Isa::Rv32imac,
    compiler: "riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32",
    emulator: "qemu-system-riscv32 -machine virt -bios none",
    flash: 0x8000_0000,
    ram: 0x8100_0000,
};
const RV64: Board = Board {
    isa: Isa::Rv64gc,
    compiler: "riscv64-unknown-elf-gcc -march=rv64imafdc -mabi=lp64d -mcmodel=medany",
    emulator: "qemu-system-riscv64 -machine virt -bios none",
    ..RV32
};

impl Board {
    pub fn build(&self, path: &str, level: &str) -> Workload {
        let symbols =
            [("flash", self.flash), ("flash_size", REGION_BYTES), ("ram", self.ram), ("ram_size", REGION_BYTES)];
        let layout = symbols.map(|(name, value)| format!("-Wl,--defsym=__{name}={value:#x}")).join(" ");
        let command =
            format!("{} {layout} {level} --specs=picolibc.specs --oslib=semihost --crt0=semihost -lm", self.compiler);
        let words: Vec<&str> = command.split(' ').collect();
        let region = |start, holds| MemoryRegion { addresses: start..start + REGION_BYTES, holds };
        let memory = vec![region(self.flash, Holds::Instructions), region(self.ram, Holds::Data)];
        Workload {
            args: vec!["first".into(), "second".into()],
            inputs: [("input.txt".into(), b"pear\napple\n".into())].into(),
            firmware: Some(Firmware { memory, stop: None, outputs: Vec::new(), board: None }),
            ..workload(self.isa, compile_with(words[0], &[source(path)], &words[1..]))
        }
    }

    fn check(&self, path: &str, level: &str) {
        let (workload, folder) = (self.build(path, level), tempfile::tempdir().unwrap());
        std::fs::write(folder.path().join("program"), &workload.binary).unwrap();
        std::fs::write(folder.path().join("input.txt"), &workload.inputs["input.txt"]).unwrap();
        let options = "-display none -monitor none -serial none -kernel program -chardev file,id=console,path=console \
                       -semihosting-config enable=on,chardev=console,arg=first,arg=second";
        let words = ["20", self.emulator, options].into_iter().flat_map(str::split_whitespace);
        let status = tool(Command::new("timeout").args(words).current_dir(&folder)).status.code().unwrap();
        let read = |name: &str| std::fs::read(folder.path().join(name)).ok();
        let ((end, guest), label) = (run(&workload), format!("{path} on {}", self.emulator));
        let printed = [guest.os.stdout(), read("console").unwrap()].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!((end, &printed[0]), (End::Exit(status), &printed[1]), "{label} at {:#x}", guest.cpu.location);
        assert_eq!(guest.os.written_files().remove("output.txt"), read("output.txt"), "{label}");
        assert_ne!(printed[0], "", "{label}");
    }
}

#[test]
fn start_up_code_and_semihosting() {
    for board in [CORTEX_A, CORTEX_M, RV32, RV64] {
        board.check("tests/programs/board.cpp", "-O2 -fno-exceptions -fno-rtti");
    }
}

#[test]
fn the_workloads_on_rv32imac() {
    for name in super::programs::WORKLOADS {
        ["-O0", "-O3"].into_iter().for_each(|level| RV32.check(&format!("models/programs/{name}.c"), level));
    }
}

#[test]
fn firmware_in_the_wrong_place_is_refused() {
    let mut workload = CORTEX_M.build("models/programs/crc.c", "-O1");
    workload.firmware.as_mut().unwrap().memory[1].addresses = 0x3000_0000..0x3001_0000;
    assert!(elf::load(&workload).unwrap_err().cause.contains("variables at 0x2000"));
    workload.firmware = None;
    assert!(elf::load(&workload).unwrap_err().fix.contains("declare its `memory`"));
}
