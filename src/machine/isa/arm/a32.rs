//! The encodings of A32.

use super::data::{Alu, Second, Shift};
use super::media::{Parallel, Reversal};
use super::transfer::{Steps, TransferKind};
use super::{Arm, Rules, WORD, nothing, rule, undefined, unsupported};
use crate::machine::isa::builder::{Decoded, require, sign_extend};
use crate::machine::uop::Size;

pub const RULES: Rules = &[
    rule("---- 0000 000s dddd 0000 mmmm 1001 nnnn", Arm::multiply),
    rule("---- 0000 001s dddd aaaa mmmm 1001 nnnn", Arm::multiply),
    rule("---- 0000 0100 uuuu tttt mmmm 1001 nnnn", Arm::multiply_add_both),
    rule("---- 0000 0110 dddd aaaa mmmm 1001 nnnn", Arm::multiply_subtract),
    rule("---- 0000 1gcs uuuu tttt mmmm 1001 nnnn", |arm| arm.multiply_long(arm.bit('g'))),
    rule("---- 0001 0b00 nnnn tttt 0000 1001 mmmm", Arm::swap),
    rule("---- 0001 1zz0 nnnn dddd 1111 1001 tttt", |arm| arm.store_exclusive(exclusive_size(arm))),
    rule("---- 0001 1zz1 nnnn tttt 1111 1001 1111", |arm| arm.load_exclusive(exclusive_size(arm))),
    rule("---- 000- ---- ---- ---- ---- 1001 ----", undefined),
    rule("---- 000P U0Wo nnnn tttt 0000 1zz1 mmmm", |arm| extra_transfer(arm, Second::register(arm.field('m')))),
    rule("---- 000P U1Wo nnnn tttt iiii 1zz1 iiii", |arm| extra_transfer(arm, Second::Constant(arm.field('i')))),
    rule("---- 0001 0000 1111 dddd 0000 0000 0000", Arm::read_status),
    rule("---- 0001 0010 ffff 1111 0000 0000 nnnn", |arm| arm.write_status(arm.source('n'))),
    rule("---- 0001 0010 1111 1111 1111 0001 mmmm", Arm::branch_to_register),
    rule("---- 0001 0010 1111 1111 1111 0010 mmmm", Arm::branch_to_register),
    rule("---- 0001 0010 1111 1111 1111 0011 mmmm", Arm::call_register),
    rule("---- 0001 0110 1111 dddd 1111 0001 mmmm", Arm::count_leading_zeros),
    rule("---- 0001 0xb0 nnnn dddd 0000 0101 mmmm", Arm::add_saturating),
    rule("---- 0001 0010 iiii iiii iiii 0111 iiii", Arm::breakpoint),
    rule("---- 0001 0000 dddd aaaa mmmm 1yx0 nnnn", Arm::multiply_halves),
    rule("---- 0001 0110 dddd 0000 mmmm 1yx0 nnnn", Arm::multiply_halves),
    rule("---- 0001 0010 dddd aaaa mmmm 1y00 nnnn", Arm::multiply_word_by_half),
    rule("---- 0001 0010 dddd 0000 mmmm 1y10 nnnn", Arm::multiply_word_by_half),
    rule("---- 0001 0100 uuuu tttt mmmm 1yx0 nnnn", Arm::multiply_halves_long),
    rule("---- 0011 0x00 jjjj dddd iiii iiii iiii", Arm::move_half),
    rule("---- 0011 0010 0000 1111 ---- ---- ----", nothing),
    rule("---- 0011 0010 ffff 1111 jjjj iiii iiii", |arm| arm.write_status(arm.held(rotated(arm)))),
    rule("---- 000o ooos nnnn dddd iiii iyy0 mmmm", |arm| process(arm, arm.shifted_operand())),
    rule("---- 000o ooos nnnn dddd aaaa 0yy1 mmmm", |arm| {
        process(arm, Second::ShiftedByRegister(arm.field('m'), Shift::numbered(arm.field('y')), arm.field('a')))
    }),
    rule("---- 001o ooos nnnn dddd jjjj iiii iiii", |arm| {
        process(arm, if arm.bit('j') { Second::Rotated(rotated(arm)) } else { Second::Constant(rotated(arm)) })
    }),
    rule("---- 010P UbWo nnnn tttt iiii iiii iiii", |arm| transfer(arm, Second::Constant(arm.field('i')))),
    rule("---- 011P UbWo nnnn tttt iiii iyy0 mmmm", |arm| transfer(arm, arm.shifted_operand())),
    rule("---- 0110 0gpp nnnn dddd 1111 ooo1 mmmm", parallel),
    rule("---- 0110 1000 nnnn dddd iiii ix01 mmmm", Arm::pack_halves),
    rule("---- 0110 1g1j jjjj dddd iiii ix01 nnnn", Arm::saturate),
    rule("---- 0110 1g10 jjjj dddd 1111 0011 nnnn", Arm::saturate_halves),
    rule("---- 0110 1g00 nnnn dddd ii00 0111 mmmm", Arm::extend_pair),
    rule("---- 0110 1g10 nnnn dddd ii00 0111 mmmm", |arm| arm.extend(8)),
    rule("---- 0110 1g11 nnnn dddd ii00 0111 mmmm", |arm| arm.extend(16)),
    rule("---- 0110 1000 nnnn dddd 1111 1011 mmmm", Arm::select_bytes),
    rule("---- 0110 1011 1111 dddd 1111 0011 mmmm", |arm| arm.reverse(Reversal::Bytes)),
    rule("---- 0110 1011 1111 dddd 1111 1011 mmmm", |arm| arm.reverse(Reversal::BytesInHalves)),
    rule("---- 0110 1111 1111 dddd 1111 0011 mmmm", |arm| arm.reverse(Reversal::Bits)),
    rule("---- 0110 1111 1111 dddd 1111 1011 mmmm", |arm| arm.reverse(Reversal::SignedHalf)),
    rule("---- 0111 0000 dddd aaaa mmmm 0bx1 nnnn", |arm| arm.multiply_dual(arm.bit('b'))),
    rule("---- 0111 00g1 dddd 1111 mmmm 0001 nnnn", Arm::divide),
    rule("---- 0111 0100 uuuu tttt mmmm 0bx1 nnnn", Arm::multiply_dual_long),
    rule("---- 0111 0101 dddd aaaa mmmm 00r1 nnnn", |arm| arm.multiply_top(false)),
    rule("---- 0111 0101 dddd aaaa mmmm 11r1 nnnn", |arm| arm.multiply_top(true)),
    rule("---- 0111 1000 dddd aaaa mmmm 0001 nnnn", Arm::sum_of_distances),
    rule("---- 0111 1g1j jjjj dddd iiii i101 nnnn", Arm::extract_field),
    rule("---- 0111 110j jjjj dddd iiii i001 nnnn", Arm::insert_field),
    rule("---- 100P U0Wo nnnn llll llll llll llll", |arm| {
        let steps = Steps { before: arm.bit('P'), upwards: arm.bit('U'), writes_back: arm.bit('W') };
        arm.transfer_list(arm.bit('o'), arm.field('n'), arm.field('l'), steps)
    }),
    rule("---- 101L iiii iiii iiii iiii iiii iiii", |arm| {
        arm.branch(4 * sign_extend(arm.field('i'), 24), arm.bit('L'))
    }),
    rule("---- 1111 iiii iiii iiii iiii iiii iiii", Arm::supervisor_call),
];

pub const UNCONDITIONAL_RULES: Rules = &[
    rule("1111 101j iiii iiii iiii iiii iiii iiii", |arm| {
        arm.call_exchanging(4 * sign_extend(arm.field('i'), 24) + i64::from(2 * arm.field('j')))
    }),
    rule("1111 0001 0000 eex0 0000 000k kk0j jjjj", Arm::change_state),
    rule("1111 0001 0000 0001 0000 0000 0000 0000", nothing),
    rule("1111 0001 0000 0001 0000 0010 0000 0000", unsupported),
    rule("1111 0101 0111 1111 1111 0000 0001 1111", Arm::clear_exclusive),
    // Barriers, and then preloads.
    rule("1111 0101 0111 1111 1111 0000 010- ----", nothing),
    rule("1111 0101 0111 1111 1111 0000 0110 ----", nothing),
    rule("1111 010- --01 nnnn 1111 iiii iiii iiii", nothing),
    rule("1111 011- --01 nnnn 1111 iiii i--0 mmmm", nothing),
    rule("1111 0100 -001 ---- ---- ---- ---- ----", nothing),
    rule("1111 0110 -001 ---- ---- ---- ---0 ----", nothing),
    // NEON, and the floating point of ARMv8.
    rule("1111 001- ---- ---- ---- ---- ---- ----", unsupported),
    rule("1111 0100 ---0 ---- ---- ---- ---- ----", unsupported),
    rule("1111 1110 ---- ---- ---- 101- ---0 ----", unsupported),
];

fn rotated(arm: &Arm) -> u32 {
    arm.field('i').rotate_right(2 * arm.field('j'))
}

fn exclusive_size(arm: &Arm) -> Size {
    [WORD, Size::Double, Size::Byte, Size::Half][arm.field('z') as usize]
}

fn process(arm: &Arm, second: Second) -> Decoded {
    use Alu::*;
    const OPERATIONS: [Alu; 16] = [
        And,
        Xor,
        Sub,
        ReverseSub,
        Add,
        AddCarry,
        SubCarry,
        ReverseSubCarry,
        And,
        Xor,
        Sub,
        Add,
        Or,
        Move,
        Clear,
        MoveNot,
    ];
    let (alu, d, n) = (OPERATIONS[arm.field('o') as usize], arm.field('d'), arm.field('n'));
    let compares = arm.field('o') >> 2 == 2;
    require(!compares || (arm.bit('s') && d == 0))?;
    require(!matches!(alu, Move | MoveNot) || n == 0)?;
    arm.process_fields(alu, compares, second)
}

fn transfer(arm: &Arm, offset: Second) -> Decoded {
    let access = TransferKind::new(arm.bit('o'), if arm.bit('b') { Size::Byte } else { WORD });
    arm.transfer(access, arm.field('t'), arm.addressing(arm.field('n'), offset))
}

fn extra_transfer(arm: &Arm, offset: Second) -> Decoded {
    let addressing = arm.addressing(arm.field('n'), offset);
    let access = match (arm.field('z'), arm.bit('o')) {
        (1, loads) => TransferKind::new(loads, Size::Half),
        (2, true) => TransferKind::LoadSigned(Size::Byte),
        (_, true) => TransferKind::LoadSigned(Size::Half),
        (kind, false) => {
            require(arm.bit('P') || !arm.bit('W'))?;
            return arm.transfer_pair(kind == 2, addressing);
        }
    };
    arm.transfer(access, arm.field('t'), addressing)
}

fn parallel(arm: &Arm) -> Decoded {
    let operation = match arm.field('o') {
        0 => Some(Parallel::Add(Size::Half)),
        1 => Some(Parallel::Exchange { adds_high: true }),
        2 => Some(Parallel::Exchange { adds_high: false }),
        3 => Some(Parallel::Sub(Size::Half)),
        4 => Some(Parallel::Add(Size::Byte)),
        7 => Some(Parallel::Sub(Size::Byte)),
        _ => None,
    };
    arm.parallel(operation, arm.field('p').wrapping_sub(1))
}
