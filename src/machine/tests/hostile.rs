//! Damaged files get messages, and no argument of a system call can panic, hang or fill the host's memory.

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use super::decoding::awkward;
use super::tools::{compile, compile_with, run, source, tool, under_qemu, workload};
use crate::machine::config::Workload;
use crate::machine::elf;
use crate::machine::isa::Isa;
use crate::machine::memory::SystemMemory;
use crate::machine::trap::{End, Trap};

fn quickstart() -> Vec<u8> {
    std::fs::read(source("models/programs/quickstart.elf")).unwrap()
}

fn refusal(isa: Isa, binary: Vec<u8>) -> String {
    let error = elf::load(&workload(isa, binary)).unwrap_err();
    format!("{}: {}", error.cause, error.fix)
}

#[test]
fn the_quickstart_binary_belongs_to_its_source() {
    let folder = tempfile::tempdir().unwrap();
    let rebuilt = folder.path().join("rebuilt");
    assert!(tool(std::process::Command::new(source("scripts/build-quickstart.sh")).arg(&rebuilt)).status.success());
    let binaries = [quickstart(), std::fs::read(rebuilt).unwrap()];
    let build_id = |binary: &[u8]| binary.windows(36).find(|note| note.starts_with(b"GNU\0")).unwrap().to_vec();
    assert_eq!(build_id(&binaries[0]), build_id(&binaries[1]), "run scripts/build-quickstart.sh");
    let [kept, rebuilt] = binaries.map(|binary| workload(Isa::Armv7, binary));
    assert_eq!(run(&kept).1.os.stdout(), under_qemu(&rebuilt).stdout);
}

#[test]
fn a_file_that_cannot_run_is_refused_with_its_cause() {
    let build = |flag| compile_with("arm-linux-gnueabihf-gcc", &[source("models/programs/crc.c")], &[flag]);
    assert!(refusal(Isa::Armv7, build("-O1")).contains("needs its loader"));
    assert!(refusal(Isa::Armv7, build("-c")).contains("an object"));
    assert!(refusal(Isa::Armv7, b"#!/bin/sh\necho hello, world\n".into()).contains("not an ELF file"));
    assert!(refusal(Isa::Armv7, Vec::new()).contains("empty"));
    assert!(refusal(Isa::Rv64gc, quickstart()).contains("built for armv7, and the core runs rv64gc"));
    for length in 4..quickstart().len() {
        assert!(refusal(Isa::Armv7, quickstart()[..length].into()).contains("truncated"), "{length}");
    }
    let long = Workload { args: vec!["x".repeat(9 << 20)], ..workload(Isa::Armv7, quickstart()) };
    assert!(elf::load(&long).unwrap_err().cause.contains("arguments do not fit"));
}

#[test]
fn no_flipped_bit_of_a_file_panics_the_loader() {
    let whole = quickstart();
    let flips = (0..8 * whole.len()).map(|bit| {
        let mut binary = whole.clone();
        binary[bit / 8] ^= 1 << (bit % 8);
        elf::load(&workload(Isa::Armv7, binary))
    });
    assert!((100..2000).contains(&flips.filter(Result::is_err).count()));
}

#[test]
fn functions_have_their_plainest_names() {
    let image = elf::load(&workload(Isa::Armv7, compile(Isa::Armv7, "models/programs/crc.c", &["-O2"]))).unwrap();
    let symbols = &image.symbols;
    let crc32 = symbols.functions().find(|symbol| symbol.name == "crc32").unwrap();
    let inside = [crc32.address - 1, crc32.address, crc32.address + crc32.size - 1, crc32.address + crc32.size];
    assert_eq!(inside.map(|address| symbols.function_at(address) == Some("crc32")), [false, true, true, false]);
    assert!(["malloc", "printf"].iter().all(|&name| symbols.functions().any(|found| found.name == name)));
    assert_eq!(symbols.variables().find(|symbol| symbol.name == "table").map(|table| table.size), Some(1024));
    assert_eq!(elf::source_name(b"_ZN5plant11Thermometer4readEi"), "plant::Thermometer::read");
}

#[test]
fn calls_with_wild_arguments_end_in_a_result() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (isa, full_system) in
        [Isa::Armv7, Isa::X86_64, Isa::Rv64gc].into_iter().flat_map(|isa| [(isa, false), (isa, true)])
    {
        let process = crate::machine::config::Process { full_system, ..Default::default() };
        let inputs = [("a".into(), vec![7; 10_000])].into();
        let image =
            elf::load(&Workload { inputs, process, ..workload(isa, compile(isa, "models/programs/crc.c", &[])) })
                .unwrap();
        let mut succeeded = 0;
        for _ in 0..40 {
            let mut guest = image.start();
            guest.limit_like(&image.start());
            let names = guest.cpu[isa.stack_pointer()] - (4 << 20);
            guest.memory.write(names, b"a\0b\0c/d\0/dev/zero\0").unwrap();
            for _ in 0..5000 {
                let [arguments @ .., number] = *isa.system_call_registers();
                for reg in arguments {
                    let plausible =
                        [random.random_range(0..6), 0o102, -100i64 as u64, names + random.random_range(0..9)];
                    let value = *plausible.get(random.random_range(0..6)).unwrap_or(&awkward(&mut random));
                    guest.cpu[reg] =
                        isa.word().truncate(if random.random_ratio(1, 8) { value & !0xfff } else { value });
                }
                guest.cpu[number] = random.random_range(0..440);
                let result = guest.os.call(&mut guest.cpu, &mut guest.memory, awkward(&mut random) >> 8);
                _ = guest.os.attend(&mut guest.cpu, awkward(&mut random) >> 8);
                succeeded += u32::from(result.is_ok() && isa.word().signed(guest.cpu[isa.system_call_result()]) >= 0);
            }
            assert!(guest.os.bytes_apart_from(&image.start().os) + guest.memory.most_resident() < 100 << 20);
        }
        assert!(succeeded > 1000, "{succeeded}");
    }
}

#[test]
fn a_faulty_run_cannot_write_without_end() {
    const WRITE: u64 = 4;
    let image = elf::load(&workload(Isa::Armv7, quickstart())).unwrap();
    for descriptor in [1, 2] {
        let mut guest = image.start();
        guest.limit_like(&image.start());
        let buffer = guest.cpu[Isa::Armv7.stack_pointer()] - (4 << 20);
        let mut writes = (0..100).map(|_| {
            for (&reg, value) in
                Isa::Armv7.system_call_registers().iter().zip([descriptor, buffer, 1 << 31, 0, 0, 0, WRITE])
            {
                guest.cpu[reg] = value;
            }
            guest.os.call(&mut guest.cpu, &mut guest.memory, 0)
        });
        assert_eq!(writes.position(|result| result == Err(End::Trap(Trap::OutOfMemory))), Some(3));
    }
}
