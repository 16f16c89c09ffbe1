//! The instructions that have an immediate: constants, and shifts, whose amount also gives the size of the lanes.

use super::operands::{LONG, repeated, vector, wider};
use crate::machine::isa::arm::{Arm, Rules, rule};
use crate::machine::isa::builder::{Decoded, require, size_of_log};
use crate::machine::uop::{Op, Reg, Size};
use crate::machine::vector::FloatLanes;
use crate::machine::vector::IntegerLanes::{self, *};

/// `r` rounds, `o` accumulates, and `j` is the amount's highest bit.
pub const RULES: Rules = &[
    rule("1111 001x 1D00 0iii dddd cccc 0Qo1 iiii", constant),
    rule("1111 001U 1Dii iiii dddd 00ro jQM1 mmmm", |arm| {
        let (lane, _, right) = amount(arm);
        let value = |m| arm.shifted(rounding(arm), (lane, arm.is_signed()), m, right);
        arm.each(|d, _, m| if arm.bit('o') { arm.accumulated(lane, false, d, value(m)) } else { value(m) })
    }),
    rule("1111 0011 1Dii iiii dddd 0100 jQM1 mmmm", |arm| insert(arm, amount(arm).2)),
    rule("1111 0011 1Dii iiii dddd 0101 jQM1 mmmm", |arm| insert(arm, amount(arm).1)),
    rule("1111 0010 1Dii iiii dddd 0101 jQM1 mmmm", |arm| left(arm, Shift)),
    rule("1111 0011 1Dii iiii dddd 0110 jQM1 mmmm", |arm| left(arm, ShiftToUnsigned)),
    rule("1111 001U 1Dii iiii dddd 0111 jQM1 mmmm", |arm| left(arm, ShiftSaturating)),
    rule("1111 0010 1Dii iiii dddd 1000 0rM1 mmmm", |arm| narrow(arm, None)),
    rule("1111 0011 1Dii iiii dddd 1000 0rM1 mmmm", |arm| narrow(arm, Some(NarrowToUnsigned))),
    rule("1111 001U 1Dii iiii dddd 1001 0rM1 mmmm", |arm| narrow(arm, Some(NarrowSaturating))),
    rule("1111 001U 1Dii iiii dddd 1010 00M1 mmmm", |arm| lengthen(arm, amount(arm).0, amount(arm).1)),
    rule("1111 001U 1D1i iiii dddd 111o 0QM1 mmmm", |arm| convert(arm, 32 - arm.field('i'))),
];

/// The size of a lane, and the amounts of a left shift and of a right one, which is negative.
fn amount(arm: &Arm) -> (Size, i64, i64) {
    let field = arm.field('j') << 6 | arm.field('i');
    let lane = size_of_log((field >> 3).max(1).ilog2());
    let left = i64::from(field) - i64::from(lane.bits());
    (lane, left, left - i64::from(lane.bits()))
}

fn rounding(arm: &Arm) -> IntegerLanes {
    if arm.bit('r') { ShiftRounding } else { Shift }
}

fn left(arm: &Arm, kind: IntegerLanes) -> Decoded {
    let (lane, left, _) = amount(arm);
    arm.each(|_, _, m| arm.shifted(kind, (lane, arm.is_signed()), m, left))
}

fn insert(arm: &Arm, by: i64) -> Decoded {
    let lane = amount(arm).0;
    let ones = u128::from(lane.truncate(u64::MAX));
    let mask = repeated((if by < 0 { ones >> -by } else { ones << by }) as u64, lane);
    arm.each(|d, _, m| arm.blend(arm.temp(), arm.held(mask), arm.shifted(Shift, (lane, false), m, by), d))
}

fn narrow(arm: &Arm, saturation: Option<IntegerLanes>) -> Decoded {
    let (lane, _, right) = amount(arm);
    let halves = arm.quad('m').map(|half| arm.shifted(rounding(arm), (wider(lane), arm.is_signed()), half, right));
    narrowed(arm, lane, saturation, halves)
}

pub fn narrowed(arm: &Arm, lane: Size, saturation: Option<IntegerLanes>, halves @ [low, high]: [Reg; 2]) -> Decoded {
    let saturated = |kind| arm.get(vector(kind, wider(lane), arm.is_signed()), low, high);
    arm.assign(&[arm.double('d')], &[saturation.map_or_else(|| arm.truncated(lane, halves), saturated)])
}

pub fn lengthen(arm: &Arm, lane: Size, left: i64) -> Decoded {
    let halves = arm.widened(arm.double('m'), lane, arm.is_signed());
    arm.assign(&arm.quad('d'), &halves.map(|half| arm.shifted(Shift, (wider(lane), false), half, left)))
}

/// `o` converts to integers.
pub fn convert(arm: &Arm, fraction_bits: u32) -> Decoded {
    use FloatLanes::*;
    let kind = [FromSigned, FromUnsigned, ToSigned, ToUnsigned][(2 * arm.field('o') + arm.field('U')) as usize];
    arm.each(|_, _, m| arm.get(Op::Floats(kind), m, fraction_bits))
}

/// `x` is the byte's highest bit, `c` says how it fills a lane, and `o` inverts.
fn constant(arm: &Arm) -> Decoded {
    let (byte, mode, inverts) = (u64::from(arm.field('x') << 7 | arm.field('i')), arm.field('c'), arm.bit('o'));
    let value = match mode {
        0..8 => repeated(byte << (8 * (mode / 2)), Size::Word),
        8..12 => repeated(byte << (8 * (mode / 2 % 2)), Size::Half),
        12 => repeated(byte << 8 | 0xff, Size::Word),
        13 => repeated(byte << 16 | 0xffff, Size::Word),
        14 if inverts => !(0..8).map(|bit| ((byte >> bit & 1) * 0xff) << (8 * bit)).sum::<u64>(),
        14 => repeated(byte, Size::Byte),
        _ => repeated(
            (byte & 0x80) << 24 | if byte & 0x40 != 0 { 0x3e00_0000 } else { 0x4000_0000 } | (byte & 0x3f) << 19,
            Size::Word,
        ),
    };
    for d in arm.slots('d') {
        match mode < 12 && mode % 2 == 1 {
            true => arm.set(d, if inverts { Op::AndNot(LONG) } else { Op::Or(LONG) }, d, value),
            false => arm.copy(d, if inverts { !value } else { value }),
        };
    }
    require(mode < 15 || !inverts)
}
