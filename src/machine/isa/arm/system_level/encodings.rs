//! The encodings that only the system level has, or that mean more there.

use super::Question;
use crate::machine::isa::arm::decoder::{Handler, has_coprocessor_form};
use crate::machine::isa::arm::transfer::Steps;
use crate::machine::isa::arm::{Arm, LR, Rules, WORD, rule};
use crate::machine::isa::builder::{Decoded, Request};
use crate::machine::isa::pattern::{Fields, find};
use crate::machine::uop::{Op, Reg, Wait};

/// One of the encodings that are undefined for good. The kernel's first process calls the debugger with it.
pub const DEBUGGER_CALL: u32 = 0xe7f5_a5f5;

const A32: Rules = &[
    rule("---- 0001 0100 1111 dddd 0000 0000 0000", Arm::read_saved_status),
    rule("---- 0001 0110 ffff 1111 0000 0000 nnnn", |arm| arm.write_saved_status(arm.source('n'))),
    rule("---- 0011 0110 ffff 1111 jjjj iiii iiii", |arm| {
        arm.write_saved_status(arm.held(arm.field('i').rotate_right(2 * arm.field('j'))))
    }),
    rule("---- 0011 0010 0000 1111 0000 0000 0011", wait),
    rule("---- 100P U1Wo nnnn llll llll llll llll", |arm| arm.transfer_across_modes(steps(arm))),
    rule("1110 0111 1111 0101 1010 0101 1111 0101", |arm| {
        arm.system_call(Request::Semihost);
        Ok(())
    }),
];

const UNCONDITIONAL: Rules = &[
    rule("1111 100P U1W0 1101 0000 0101 000j jjjj", |arm| arm.store_return_state(steps(arm))),
    rule("1111 100P U0W1 nnnn 0000 1010 0000 0000", |arm| arm.return_from_memory(steps(arm))),
];

const NARROW: Rules = &[rule("1011 1111 0011 0000", wait)];

const WIDE: Rules = &[
    rule("1111 0011 1111 1111 1000 dddd 0000 0000", Arm::read_saved_status),
    rule("1111 0011 1001 nnnn 1000 ffff 0000 0000", |arm| arm.write_saved_status(arm.source('n'))),
    rule("1111 0011 1101 1110 1000 1111 iiii iiii", |arm| {
        arm.require_privilege();
        let address = arm.get(Op::Sub(WORD), arm.read(LR), arm.field('i'));
        arm.return_from_exception(arm.ask(Question::ReadSaved.with(0), Reg::ZERO), address)
    }),
    rule("1111 0011 1010 1111 1000 0000 0000 0011", wait),
    rule("1110 1000 00W0 1101 1100 0000 000j jjjj", |arm| arm.store_return_state(thumb_steps(arm, false))),
    rule("1110 1001 10W0 1101 1100 0000 000j jjjj", |arm| arm.store_return_state(thumb_steps(arm, true))),
    rule("1110 1000 00W1 nnnn 1100 0000 0000 0000", |arm| arm.return_from_memory(thumb_steps(arm, false))),
    rule("1110 1001 10W1 nnnn 1100 0000 0000 0000", |arm| arm.return_from_memory(thumb_steps(arm, true))),
];

const COPROCESSOR: Rules = &[
    rule("---- 1110 pppo cccc tttt 1111 qqq1 rrrr", Arm::move_system_register),
    rule("---- 1100 010o uuuu tttt 1111 pppp rrrr", Arm::move_wide_register),
    // The debug registers.
    rule("---- 1110 ---o ---- tttt 1110 ---1 ----", Arm::move_without_effect),
    // All of the floating-point unit's but the FPSCR.
    rule("---- 1110 111o rrrr tttt 1010 0001 0000", Arm::move_float_register),
];

fn wait(arm: &Arm) -> Decoded {
    arm.sleep(Wait::Interrupt);
    Ok(())
}

fn steps(arm: &Arm) -> Steps {
    Steps { before: arm.bit('P'), upwards: arm.bit('U'), writes_back: arm.bit('W') }
}

fn thumb_steps(arm: &Arm, upwards: bool) -> Steps {
    Steps { before: !upwards, upwards, writes_back: arm.bit('W') }
}

pub fn recognise(thumb: bool, word: u32, length: u8) -> Option<(Fields, Handler)> {
    let is_float_status = word & 0x0fef_0fff == 0x0ee1_0a10;
    let rules = match thumb {
        _ if length == 2 => NARROW,
        _ if has_coprocessor_form(word) && is_float_status => return None,
        _ if has_coprocessor_form(word) => COPROCESSOR,
        true => WIDE,
        false if word >> 28 == 15 => UNCONDITIONAL,
        false => A32,
    };
    find(rules, word)
}
