//! Whole programs print, write and return what they do under qemu.

use super::tools::{assert_runs_as_under_qemu, compile, workload};
use crate::machine::config::Workload;
use crate::machine::isa::Isa;

pub const WORKLOADS: [&str; 6] = ["sort", "crc", "fft", "aes", "motor", "matmul"];
const LEVELS: [&str; 4] = ["-O0", "-O1", "-O2", "-O3"];

fn check_workloads(isa: Isa, flags: &[&str]) {
    for name in WORKLOADS {
        for level in LEVELS {
            let binary = compile(isa, &format!("models/programs/{name}.c"), &[&[level], flags].concat());
            let guest = assert_runs_as_under_qemu(&format!("{name} {level} {flags:?}"), &workload(isa, binary));
            assert!(
                level != "-O2" || (120_000..600_000).contains(&guest.instructions),
                "{name}: {}",
                guest.instructions
            );
        }
    }
}

fn check_libraries(isa: Isa, flags: &[&str]) {
    for path in ["tests/programs/library.c", "tests/programs/objects.cpp"] {
        let workload = Workload {
            args: vec!["two words".into(), String::new(), "é".into()],
            stdin: b"12 -7.5e3 word\r\nsecond line\n".into(),
            inputs: [("input.txt".into(), b"pear\napple\nfig\n".repeat(700))].into(),
            ..workload(isa, compile(isa, path, flags))
        };
        let guest = assert_runs_as_under_qemu(&format!("{path} {flags:?}"), &workload);
        assert_eq!(guest.os.missing_files(), ["absent.txt"]);
    }
}

#[test]
fn a32() {
    check_workloads(Isa::Armv7, &["-marm"]);
    check_libraries(Isa::Armv7, &["-marm", "-O3", "-mcpu=cortex-a15", "-mfpu=vfpv4"]);
}

#[test]
fn thumb() {
    check_workloads(Isa::Armv7, &["-mthumb"]);
    check_libraries(Isa::Armv7, &["-mthumb", "-O1"]);
}

#[test]
fn rv64gc() {
    check_workloads(Isa::Rv64gc, &[]);
    check_libraries(Isa::Rv64gc, &["-O2"]);
}

#[test]
fn x86_64() {
    check_workloads(Isa::X86_64, &[]);
    check_libraries(Isa::X86_64, &["-O3"]);
}

#[test]
fn vectorised_and_bit_manipulating_code() {
    for (isa, flags) in [
        (Isa::Armv7, ["-mcpu=cortex-a9", "-ffast-math"]),
        (Isa::Rv64gc, ["-march=rv64gc_zba_zbb_zbs", "-funroll-loops"]),
    ] {
        let mut needed = 0;
        for name in WORKLOADS {
            let plain =
                workload(isa, compile(isa, &format!("models/programs/{name}.c"), &[&["-O3"][..], &flags].concat()));
            needed += u32::from(matches!(super::tools::run(&plain).0, crate::machine::trap::End::Trap(_)));
            assert_runs_as_under_qemu(name, &Workload { extensions: isa.facts().extensions, ..plain });
        }
        assert!(needed >= 3, "only {needed} programs use an extension of {isa:?}");
    }
}
