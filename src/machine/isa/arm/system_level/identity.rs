//! What the processor says of itself. None of it depends on the core's caches, so one boot serves all cores.

use super::coprocessor::number::FLOAT;

/// The value of a register that can only be read.
pub fn constant(number: u32, has_neon: bool) -> Option<u32> {
    Some(match number {
        // A Cortex-A7, with physically indexed lines of 64 bytes, and alone in its system.
        0x0000 => 0x410f_c075,
        0x0001 => 0x8444_c004,
        0x0005 => 0xc000_0000,
        // A32 and Thumb-2, and the generic timer.
        0x0010 => 0x0000_0031,
        0x0011 => 0x0001_0001,
        // The memory model: short descriptors, with no bit that bars privileged code alone.
        0x0014 => 0x1010_1103,
        0x0015 => 0x4000_0000,
        0x0016 => 0x0124_0000,
        0x0017 => 0x0210_2211,
        // The instructions, with division in both sets.
        0x0020 => 0x0210_1110,
        0x0021 => 0x1311_2111,
        0x0022 => 0x2123_2041,
        0x0023 => 0x1111_2131,
        0x0024 => 0x1001_1142,
        // One level of caches, each of one line, so that a loop over all sets and ways has one turn.
        0x1000 => 0x7000_0002,
        0x1001 => 0x0920_0003,
        0x0002..=0x007f | 0x1007 => 0,
        // FPSID, MVFR1 and MVFR0: VFPv4 with 32 registers.
        _ if number == FLOAT => 0x4102_3075,
        _ if number == FLOAT + 6 && has_neon => 0x1111_1111,
        _ if number == FLOAT + 6 => 0x1100_0011,
        _ if number == FLOAT + 7 => 0x1011_0222,
        _ => return None,
    })
}
