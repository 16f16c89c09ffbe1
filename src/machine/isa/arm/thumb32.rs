//! The 32-bit encodings of Thumb, with the first halfword on the left.

use super::data::{Alu, Second, Shift};
use super::media::{Parallel, Reversal};
use super::transfer::{Steps, TransferKind};
use super::{Arm, PC, Rules, WORD, nothing, rule, undefined, unsupported};
use crate::machine::isa::builder::{Decoded, require, sign_extend, size_of_log};
use crate::machine::uop::Size;

pub const RULES: Rules = &[
    rule("1110 1000 0100 nnnn tttt dddd iiii iiii", |arm| arm.store_exclusive(WORD)),
    rule("1110 1000 0101 nnnn tttt 1111 iiii iiii", |arm| arm.load_exclusive(WORD)),
    rule("1110 1000 1100 nnnn tttt 1111 010z dddd", |arm| arm.store_exclusive(size_of_log(arm.field('z')))),
    rule("1110 1000 1101 nnnn tttt 1111 010z 1111", |arm| arm.load_exclusive(size_of_log(arm.field('z')))),
    rule("1110 1000 1100 nnnn tttt uuuu 0111 dddd", |arm| arm.store_exclusive(Size::Double)),
    rule("1110 1000 1101 nnnn tttt uuuu 0111 1111", |arm| arm.load_exclusive(Size::Double)),
    rule("1110 1000 1101 nnnn 1111 0000 000h mmmm", Arm::branch_by_table),
    rule("1110 1000 -10- ---- ---- ---- ---- ----", undefined),
    rule("1110 100P U1Wo nnnn tttt uuuu iiii iiii", |arm| {
        arm.transfer_pair(arm.bit('o'), arm.addressing(arm.field('n'), Second::Constant(4 * arm.field('i'))))
    }),
    rule("1110 1000 10Wo nnnn llll llll llll llll", |arm| transfer_list(arm, true)),
    rule("1110 1001 00Wo nnnn llll llll llll llll", |arm| transfer_list(arm, false)),
    rule("1110 1010 1100 nnnn 0iii dddd iix0 mmmm", Arm::pack_halves),
    rule("1110 101o ooos nnnn 0iii dddd iiyy mmmm", |arm| process(arm, arm.shifted_operand())),
    rule("1111 0i0o ooos nnnn 0iii dddd iiii iiii", |arm| process(arm, modified_constant(arm.field('i')))),
    rule("1111 0i10 0000 nnnn 0iii dddd iiii iiii", |arm| add_wide(arm, Alu::Add)),
    rule("1111 0i10 1010 nnnn 0iii dddd iiii iiii", |arm| add_wide(arm, Alu::Sub)),
    rule("1111 0i10 x100 jjjj 0iii dddd iiii iiii", Arm::move_half),
    rule("1111 0011 g010 nnnn 0000 dddd 000j jjjj", Arm::saturate_halves),
    rule("1111 0011 g0x0 nnnn 0iii dddd ii0j jjjj", Arm::saturate),
    rule("1111 0011 g100 nnnn 0iii dddd ii0j jjjj", Arm::extract_field),
    rule("1111 0011 0110 nnnn 0iii dddd ii0j jjjj", Arm::insert_field),
    rule("1111 0011 1010 1111 1000 0000 ---- ----", nothing),
    rule("1111 0011 1010 1111 1000 0eex kkkj jjjj", Arm::change_state),
    rule("1111 0011 1011 1111 1000 1111 0010 1111", Arm::clear_exclusive),
    rule("1111 0011 1011 1111 1000 1111 010- ----", nothing),
    rule("1111 0011 1011 1111 1000 1111 0110 ----", nothing),
    rule("1111 0011 1100 mmmm 1000 1111 0000 0000", Arm::branch_to_register),
    rule("1111 0011 1110 1111 1000 dddd 0000 0000", Arm::read_status),
    rule("1111 0011 1000 nnnn 1000 ffff 0000 0000", |arm| arm.write_status(arm.source('n'))),
    rule("1111 0011 1110 111o 1000 tttt 000r rrrr", Arm::move_microcontroller_register),
    rule("1111 0011 1000 tttt 1000 1000 000r rrrr", Arm::move_microcontroller_register),
    rule("1111 0kcc ccii iiii 10j0 jiii iiii iiii", |arm| {
        let high = (arm.field('k') << 2) | (arm.field('j').reverse_bits() >> 30);
        arm.branch_if(2 * sign_extend((high << 17) | arm.field('i'), 20))
    }),
    rule("1111 0kii iiii iiii 1Lj1 jiii iiii iiii", |arm| arm.branch(long_offset(arm), arm.bit('L'))),
    rule("1111 0kii iiii iiii 11j0 jiii iiii iiii", |arm| {
        require(arm.field('i') & 1 == 0)?;
        arm.call_exchanging(long_offset(arm))
    }),
    rule("1111 1001 ---0 ---- ---- ---- ---- ----", unsupported),
    rule("1111 100g Uzzo 1111 tttt iiii iiii iiii", |arm| {
        require(arm.bit('o'))?;
        transfer(arm, PC, Second::Constant(arm.field('i')))
    }),
    rule("1111 100g 1zzo nnnn tttt iiii iiii iiii", |arm| {
        transfer(arm, arm.field('n'), Second::Constant(arm.field('i')))
    }),
    rule("1111 100g 0zzo nnnn tttt 1PUW iiii iiii", |arm| {
        require(arm.bit('P') || arm.bit('W'))?;
        transfer(arm, arm.field('n'), Second::Constant(arm.field('i')))
    }),
    rule("1111 100g 0zzo nnnn tttt 0000 00ii mmmm", |arm| transfer(arm, arm.field('n'), arm.shifted_operand())),
    rule("1111 1010 0yys nnnn 1111 dddd 0000 mmmm", |arm| {
        let second = Second::ShiftedByRegister(arm.field('n'), Shift::numbered(arm.field('y')), arm.field('m'));
        arm.process(Alu::Move, arm.bit('s'), Some(arm.field('d')), 0, second)
    }),
    rule("1111 1010 000g nnnn 1111 dddd 10ii mmmm", |arm| arm.extend(16)),
    rule("1111 1010 001g nnnn 1111 dddd 10ii mmmm", Arm::extend_pair),
    rule("1111 1010 010g nnnn 1111 dddd 10ii mmmm", |arm| arm.extend(8)),
    rule("1111 1010 1ooo nnnn 1111 dddd 0gpp mmmm", parallel),
    rule("1111 1010 1000 nnnn 1111 dddd 10bx mmmm", Arm::add_saturating),
    rule("1111 1010 1001 nnnn 1111 dddd 1000 mmmm", |arm| arm.reverse(Reversal::Bytes)),
    rule("1111 1010 1001 nnnn 1111 dddd 1001 mmmm", |arm| arm.reverse(Reversal::BytesInHalves)),
    rule("1111 1010 1001 nnnn 1111 dddd 1010 mmmm", |arm| arm.reverse(Reversal::Bits)),
    rule("1111 1010 1001 nnnn 1111 dddd 1011 mmmm", |arm| arm.reverse(Reversal::SignedHalf)),
    rule("1111 1010 1010 nnnn 1111 dddd 1000 mmmm", Arm::select_bytes),
    rule("1111 1010 1011 nnnn 1111 dddd 1000 mmmm", Arm::count_leading_zeros),
    rule("1111 1011 0000 nnnn aaaa dddd 0000 mmmm", Arm::multiply),
    rule("1111 1011 0000 nnnn aaaa dddd 0001 mmmm", Arm::multiply_subtract),
    rule("1111 1011 0001 nnnn aaaa dddd 00xy mmmm", Arm::multiply_halves),
    rule("1111 1011 0010 nnnn aaaa dddd 000x mmmm", |arm| arm.multiply_dual(false)),
    rule("1111 1011 0011 nnnn aaaa dddd 000y mmmm", Arm::multiply_word_by_half),
    rule("1111 1011 0100 nnnn aaaa dddd 000x mmmm", |arm| arm.multiply_dual(true)),
    rule("1111 1011 0101 nnnn aaaa dddd 000r mmmm", |arm| arm.multiply_top(false)),
    rule("1111 1011 0110 nnnn aaaa dddd 000r mmmm", |arm| arm.multiply_top(true)),
    rule("1111 1011 0111 nnnn aaaa dddd 0000 mmmm", Arm::sum_of_distances),
    rule("1111 1011 1cg0 nnnn tttt uuuu 0000 mmmm", |arm| arm.multiply_long(!arm.bit('g'))),
    rule("1111 1011 10g1 nnnn 1111 dddd 1111 mmmm", Arm::divide),
    rule("1111 1011 1100 nnnn tttt uuuu 10xy mmmm", Arm::multiply_halves_long),
    rule("1111 1011 110b nnnn tttt uuuu 110x mmmm", Arm::multiply_dual_long),
    rule("1111 1011 1110 nnnn tttt uuuu 0110 mmmm", Arm::multiply_add_both),
    // NEON, and the floating point of ARMv8.
    rule("111- 1111 ---- ---- ---- ---- ---- ----", unsupported),
    rule("1111 1110 ---- ---- ---- 101- ---0 ----", unsupported),
];

fn modified_constant(encoded: u32) -> Second {
    match encoded >> 8 {
        spread @ 0..4 => {
            Second::Constant((encoded & 0xff) * [1, 0x0001_0001, 0x0100_0100, 0x0101_0101][spread as usize])
        }
        _ => Second::Rotated((0x80 | (encoded & 0x7f)).rotate_right(encoded >> 7)),
    }
}

fn long_offset(arm: &Arm) -> i64 {
    let high = if arm.bit('k') { 4 | arm.field('j') } else { arm.field('j') ^ 3 };
    2 * sign_extend((high << 21) | arm.field('i'), 24)
}

fn process(arm: &Arm, second: Second) -> Decoded {
    let (d, n) = (arm.field('d'), arm.field('n'));
    let alu = match arm.field('o') {
        0 => Alu::And,
        1 => Alu::Clear,
        2 if n == PC => Alu::Move,
        2 => Alu::Or,
        3 if n == PC => Alu::MoveNot,
        3 => Alu::OrNot,
        4 => Alu::Xor,
        8 => Alu::Add,
        10 => Alu::AddCarry,
        11 => Alu::SubCarry,
        13 => Alu::Sub,
        14 => Alu::ReverseSub,
        _ => return undefined(arm),
    };
    let compares = d == PC && arm.bit('s') && matches!(alu, Alu::And | Alu::Xor | Alu::Add | Alu::Sub);
    arm.process_fields(alu, compares, second)
}

fn add_wide(arm: &Arm, alu: Alu) -> Decoded {
    let amount = arm.field('i');
    match arm.field('n') {
        PC => arm.address_of(if alu == Alu::Add { amount.into() } else { -i64::from(amount) }),
        n => arm.process(alu, false, Some(arm.field('d')), n, Second::Constant(amount)),
    }
}

fn transfer(arm: &Arm, n: u32, offset: Second) -> Decoded {
    let (size, t) = (size_of_log(arm.field('z')), arm.field('t'));
    require(size != Size::Double && !(arm.bit('g') && size == WORD))?;
    let is_unprivileged = arm.bit('P') && arm.bit('U');
    let is_preload = arm.bit('o') && t == PC && size != WORD && !arm.bit('W') && !is_unprivileged;
    if is_preload {
        return Ok(());
    }
    let access = if arm.bit('g') { TransferKind::LoadSigned(size) } else { TransferKind::new(arm.bit('o'), size) };
    arm.transfer(access, t, arm.addressing(n, offset))
}

fn transfer_list(arm: &Arm, upwards: bool) -> Decoded {
    require(arm.field('l').count_ones() > 1 && !(arm.bit('W') && arm.field('l') >> arm.field('n') & 1 != 0))?;
    let steps = Steps { before: !upwards, upwards, writes_back: arm.bit('W') };
    arm.transfer_list(arm.bit('o'), arm.field('n'), arm.field('l'), steps)
}

fn parallel(arm: &Arm) -> Decoded {
    let operation = match arm.field('o') {
        0 => Some(Parallel::Add(Size::Byte)),
        1 => Some(Parallel::Add(Size::Half)),
        2 => Some(Parallel::Exchange { adds_high: true }),
        4 => Some(Parallel::Sub(Size::Byte)),
        5 => Some(Parallel::Sub(Size::Half)),
        6 => Some(Parallel::Exchange { adds_high: false }),
        _ => None,
    };
    arm.parallel(operation, arm.field('p'))
}
