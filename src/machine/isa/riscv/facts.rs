//! The facts of RV64GC, and those in which RV32IMAC differs.

use super::calls::{CALLS, CALLS_OF_32_BITS};
use super::{RA, SP, decoder, traps, x};
use crate::machine::isa::Extensions;
use crate::machine::isa::convention::{Convention, Returned, ValueRegisters, filled};
use crate::machine::isa::facts::{BareMetal, Facts, Linux, SignalFrame};
use crate::machine::uop::{Reg, Size};

pub const RV64GC: Facts = Facts {
    name: "rv64gc",
    word: Size::Double,
    integer_registers: 31,
    float_slots: &[32],
    flags: 0,
    address_mask: !1,
    extensions: Extensions::BIT_MANIPULATION,
    decode: |extensions, location, bytes| decoder::decode(Size::Double, extensions, location, bytes),
    unsupported: |_, bytes| (decoder::unsupported_family(bytes), "-march=rv64gc"),
    disassembler: None,
    debug_view: super::debugger::view_of_64_bits,
    elf_machine: object::elf::EM_RISCV,
    convention: Convention {
        stack_pointer: x(SP),
        link_register: Some(x(RA)),
        results: [[x(10), x(11)], [Reg::float(10), Reg::float(11)]],
        hard_float: |flags| flags & 0x6 != 0,
        returns,
    },
    linux: Linux {
        call_registers: [x(10), x(11), x(12), x(13), x(14), x(15), x(17)],
        call_result: x(10),
        calls: CALLS,
        signal_frame: SignalFrame {
            info: 0,
            context: 128,
            register: |slot| 184 + 8 * slot,
            pc: 176,
            mask: 40,
            has_restorer: false,
            cleared: &[],
            way_back: Some((0x3f_f900_0000, WAY_BACK)),
        },
        file_offset: |arguments| arguments[3],
        stat: (128, [8, 16, 20, 24, 28, 48, 56, 64]),
        machine: "riscv64",
        // A bit for each letter of IMAFDC.
        capabilities: |_| 0b1_0001_0010_1101,
        stack_top: 0x40_0000_0000,
        helpers: &[],
        targets: &["riscv64-linux-gnu"],
        debian: Some("riscv64"),
    },
    bare_metal: Some(bare_metal::<true>(&["-march=rv64imafdc", "-mabi=lp64d"], &["-mcmodel=medany"])),
    system_level: None,
    clang_flags: &["--target=riscv64-linux-gnu", "-march=rv64gc", "-mabi=lp64d"],
    standard_core: ("riscv_controller", &["isa = rv64gc", "registers RF { width = 64 bit }"]),
    gem5_family: "Riscv",
};

pub const RV32IMAC: Facts = Facts {
    name: "rv32imac",
    float_slots: &[],
    word: Size::Word,
    address_mask: 0xffff_fffe,
    decode: |extensions, location, bytes| decoder::decode(Size::Word, extensions, location, bytes),
    unsupported: |_, bytes| (decoder::unsupported_family(bytes), "-march=rv32imac -mabi=ilp32"),
    debug_view: super::debugger::view_of_32_bits,
    linux: Linux {
        calls: CALLS_OF_32_BITS,
        signal_frame: SignalFrame {
            register: |slot| 164 + 4 * slot,
            pc: 160,
            mask: 20,
            way_back: Some((0xbf10_0000, WAY_BACK)),
            ..RV64GC.linux.signal_frame
        },
        stack_top: 0xbf00_0000,
        debian: None,
        ..RV64GC.linux
    },
    bare_metal: Some(bare_metal::<false>(&["-march=rv32imac", "-mabi=ilp32"], &[])),
    system_level: None,
    clang_flags: &["--target=riscv32-unknown-elf", "-march=rv32imac", "-mabi=ilp32"],
    standard_core: ("riscv_controller", &[]),
    ..RV64GC
};

const fn bare_metal<const WIDE: bool>(processor_flags: &'static [&str], flags: &'static [&str]) -> BareMetal {
    BareMetal {
        reset: |_| {},
        stack_in_table: |_, _| None,
        has_vector_table: false,
        controller: Some(|board, _| {
            Box::new(traps::MachineMode::new(if WIDE { Size::Double } else { Size::Word }, board))
        }),
        interrupt_lines: 1..traps::SOURCES,
        uses_exceptions: traps::uses_exceptions,
        built_for: |_| None,
        own_registers: 0..0,
        device_addresses: 0..0,
        // `slli x0, x0, 31` and `srai x0, x0, 7`.
        semihosting_frame: Some([0x01f0_1013, 0x4070_5013]),
        spare_bit: 1,
        family: "RISC-V",
        targets: &["riscv64-unknown-elf", "riscv-none-elf", "riscv32-unknown-elf"],
        processor_flags,
        handlers: &[],
        flags,
    }
}

fn returns(value: &Returned) -> ValueRegisters {
    let scalars = value.scalars;
    match scalars.len() <= 2 && scalars.iter().any(|it| it.is_float) && !scalars.iter().any(|it| it.in_union) {
        true => value.in_turn(scalars.iter().map(|it| (it.is_float, filled(&[*it], it.offset, 8)))),
        false => value.by_words(|_| false),
    }
}

/// `li a7, 139` and `ecall`.
const WAY_BACK: &[u32] = &[0x08b0_0893, 0x0000_0073];
