//! The facts of x86-64.

use super::calls::CALLS;
use super::{RAX, RDI, RDX, RSI, RSP, decoder};
use crate::machine::isa::Extensions;
use crate::machine::isa::convention::{Convention, filled};
use crate::machine::isa::facts::{Disassembler, Facts, Linux, SignalFrame};
use crate::machine::uop::{Reg, Size};

pub const X86_64: Facts = Facts {
    name: "x86_64",
    word: Size::Double,
    integer_registers: 16,
    float_slots: &[32],
    flags: 6,
    address_mask: !0,
    extensions: Extensions::NONE,
    decode: |_, location, bytes| decoder::decode(location, bytes),
    unsupported: |_, bytes| decoder::unsupported_family(bytes),
    disassembler: Some(Disassembler { mnemonic: decoder::mnemonic, nop: 0x90 }),
    debug_view: super::debugger::view,
    elf_machine: object::elf::EM_X86_64,
    convention: Convention {
        stack_pointer: RSP,
        link_register: None,
        results: [[RAX, RDX], [Reg::float(0), Reg::float(2)]],
        hard_float: |_| true,
        returns: |value| value.by_words(|at| value.scalars.iter().all(|it| it.is_float || filled(&[*it], at, 8) == 0)),
    },
    linux: Linux {
        call_registers: [RDI, RSI, RDX, Reg(10), Reg(8), Reg(9), RAX],
        call_result: RAX,
        calls: CALLS,
        signal_frame: SignalFrame {
            info: 304,
            context: 0,
            register: |slot| 40 + 8 * [13, 14, 12, 11, 15, 10, 9, 8, 0, 1, 2, 3, 4, 5, 6, 7][slot],
            pc: 168,
            mask: 296,
            has_restorer: true,
            cleared: &[super::DOWNWARDS, crate::machine::x87::TAGS],
            way_back: None,
        },
        file_offset: |arguments| arguments[3],
        stat: (144, [8, 24, 16, 28, 32, 48, 56, 64]),
        machine: "x86_64",
        capabilities: |_| 0,
        stack_top: 0x7fff_ffff_f000,
        helpers: &[],
        targets: &["x86_64-linux-gnu", "x86_64-pc-linux-gnu", "x86_64-redhat-linux"],
        debian: Some("amd64"),
    },
    bare_metal: None,
    system_level: None,
    clang_flags: &["--target=x86_64-linux-gnu"],
    standard_core: ("skylake", &[]),
    gem5_family: "X86",
};
