//! The facts of ARMv7-A.

use super::calls::CALLS;
use super::{LR, SP, cortex_m, decoder, system};
use crate::machine::isa::convention::{Convention, Returned, ValueRegisters, filled};
use crate::machine::isa::facts::{BareMetal, Facts, Linux, SignalFrame};
use crate::machine::isa::{Extensions, Isa};
use crate::machine::uop::{Location, Reg, Size};

pub const ARMV7: Facts = Facts {
    name: "armv7",
    word: Size::Word,
    integer_registers: 15,
    float_slots: &[16, 32],
    flags: 4,
    address_mask: 0xffff_fffe,
    extensions: Extensions::NEON,
    decode: |extensions, location, bytes| decoder::decode(None, extensions, location, bytes),
    unsupported: decoder::unsupported_family,
    disassembler: None,
    debug_view: super::debugger::view,
    elf_machine: object::elf::EM_ARM,
    convention: Convention {
        stack_pointer: Reg(SP as u8),
        link_register: Some(Reg(LR as u8)),
        results: [[Reg(0), Reg(1)], [Reg::float(0), Reg::float(1)]],
        hard_float: |flags| flags & 0x400 != 0,
        returns,
    },
    linux: Linux {
        call_registers: [Reg(0), Reg(1), Reg(2), Reg(3), Reg(4), Reg(5), Reg(7)],
        call_result: Reg(0),
        calls: CALLS,
        signal_frame: SignalFrame {
            info: 0,
            context: 128,
            register: |slot| 32 + 4 * slot,
            pc: 92,
            mask: 104,
            has_restorer: true,
            cleared: &[],
            // `mov r7, #173` and `svc 0`.
            way_back: Some((0xffff_0500, &[0xe3a0_70ad, 0xef00_0000])),
        },
        // 64 bits go in an aligned pair of registers.
        file_offset: |[.., low, high]| low | (high << 32),
        stat: (104, [96, 16, 20, 24, 28, 48, 56, 64]),
        machine: "armv7l",
        // SWP, half, Thumb, fast multiply, VFP, DSP, VFPv3, TLS, VFPv4, both divides and D32; and perhaps NEON.
        capabilities: |extensions| 0b1111_1010_0000_1101_0111 | u64::from(extensions.has(Extensions::NEON)) << 12,
        stack_top: 0xbf00_0000,
        helpers: HELPERS,
        targets: &["arm-linux-gnueabihf", "arm-none-linux-gnueabihf", "arm-unknown-linux-gnueabihf"],
        debian: Some("armhf"),
    },
    bare_metal: Some(BARE_METAL),
    system_level: Some(super::system_level::BOARD),
    clang_flags: &["--target=armv7a-linux-gnueabihf", "-mfpu=vfpv3-d16", "-mthumb"],
    standard_core: ("cortex_a9", &[]),
    gem5_family: "Arm",
};

pub(super) const BARE_METAL: BareMetal = BareMetal {
    reset: system::start_privileged,
    stack_in_table,
    has_vector_table: false,
    controller: None,
    interrupt_lines: 0..0,
    uses_exceptions: |_| false,
    built_for: |binary| {
        Some([Isa::Armv6m, Isa::Armv7m, Isa::Armv7emFpv4, Isa::Armv7emFpv5][cortex_m::profile_of(binary)? as usize])
    },
    own_registers: 0xe000_e000..0xe000_f000,
    device_addresses: 0..0,
    semihosting_frame: None,
    spare_bit: 1 << 40,
    family: "armv7",
    targets: &["arm-none-eabi"],
    processor_flags: &["-march=armv7-a+fp", "-mfloat-abi=hard", "-mthumb"],
    handlers: &[],
    flags: &[],
};

fn returns(value: &Returned) -> ValueRegisters {
    let scalars = value.scalars;
    if scalars.len() <= 4 && scalars.iter().all(|it| it.is_float && it.bytes == scalars[0].bytes) {
        let starts = (0..value.size).step_by(8).zip(0..);
        return starts.map(|(start, number)| (Reg::float(number), filled(scalars, start, 8))).collect();
    }
    let is_composite = scalars.len() > 1 || scalars.iter().any(|it| it.is_member);
    if value.size > value.word && is_composite { Vec::new() } else { value.by_words(|_| false) }
}

fn stack_in_table(table: &[u8], entry: Location) -> Option<u64> {
    let word = |index: usize| Some(u64::from(u32::from_le_bytes(*table.get(4 * index..)?.first_chunk()?)));
    word(0).filter(|_| entry & 1 == 1 && word(1) == Some(entry))
}

/// The functions that the kernel offers to programs built for older processors.
const HELPERS: &[(u64, &[u32])] = &[
    // Compare and exchange 64 bits.
    (
        0xffff_0f60,
        &[
            0xe92d_00f0, // push {r4-r7}
            0xe1c0_40d0, // ldrd r4, [r0]
            0xe1c1_60d0, // ldrd r6, [r1]
            0xe1c2_00d0, // ldrd r0, [r2]
            0xe030_3004, // eors r3, r0, r4
            0x0031_3005, // eorseq r3, r1, r5
            0x01c2_60f0, // strdeq r6, [r2]
            0xe273_0000, // rsbs r0, r3, #0
            0xe8bd_00f0, // pop {r4-r7}
            RETURN,
        ],
    ),
    // A memory barrier.
    (0xffff_0fa0, &[RETURN]),
    // Compare and exchange 32 bits.
    (
        0xffff_0fc0,
        &[
            0xe592_3000, // ldr r3, [r2]
            0xe053_3000, // subs r3, r3, r0
            0x0582_1000, // streq r1, [r2]
            0xe273_0000, // rsbs r0, r3, #0
            RETURN,
        ],
    ),
    // Read the thread pointer.
    (0xffff_0fe0, &[0xee1d_0f70, RETURN]),
    // The helpers' version.
    (0xffff_0ffc, &[5]),
];
const RETURN: u32 = 0xe12f_ff1e;
