//! Three registers whose lanes are of the same length.

use super::operands::{LONG, SIGNS, vector};
use crate::machine::isa::arm::{Arm, Rules, rule};
use crate::machine::isa::builder::Decoded;
use crate::machine::packed::Lanes;
use crate::machine::uop::{Op, Reg, Size};
use crate::machine::vector::{FloatLanes, IntegerLanes};

pub const RULES: Rules = &[
    rule("1111 001U 0Dss nnnn dddd 0000 NQM0 mmmm", |arm| short(arm, Lanes::AddHalving)),
    rule("1111 001U 0Dss nnnn dddd 0001 NQM0 mmmm", |arm| short(arm, Lanes::Average)),
    rule("1111 001U 0Dss nnnn dddd 0010 NQM0 mmmm", |arm| short(arm, Lanes::SubHalving)),
    rule("1111 001U 0Dss nnnn dddd 0000 NQM1 mmmm", |arm| plain(arm, arm.integers(IntegerLanes::AddSaturating))),
    rule("1111 001U 0Dss nnnn dddd 0010 NQM1 mmmm", |arm| plain(arm, arm.integers(IntegerLanes::SubSaturating))),
    rule("1111 0010 0D00 nnnn dddd 0001 NQM1 mmmm", |arm| plain(arm, Op::And(LONG))),
    rule("1111 0010 0D01 nnnn dddd 0001 NQM1 mmmm", |arm| plain(arm, Op::AndNot(LONG))),
    rule("1111 0010 0D10 nnnn dddd 0001 NQM1 mmmm", |arm| plain(arm, Op::Or(LONG))),
    rule("1111 0010 0D11 nnnn dddd 0001 NQM1 mmmm", |arm| {
        arm.each(|_, n, m| arm.get(Op::Or(LONG), n, arm.get(Op::Xor(LONG), m, -1)))
    }),
    rule("1111 0011 0D00 nnnn dddd 0001 NQM1 mmmm", |arm| plain(arm, Op::Xor(LONG))),
    rule("1111 0011 0D01 nnnn dddd 0001 NQM1 mmmm", |arm| arm.each(|d, n, m| arm.blend(arm.temp(), d, n, m))),
    rule("1111 0011 0D10 nnnn dddd 0001 NQM1 mmmm", |arm| arm.each(|d, n, m| arm.blend(arm.temp(), m, n, d))),
    rule("1111 0011 0D11 nnnn dddd 0001 NQM1 mmmm", |arm| arm.each(|d, n, m| arm.blend(arm.temp(), m, d, n))),
    rule("1111 001U 0Dss nnnn dddd 0011 NQM0 mmmm", |arm| short(arm, Lanes::Greater)),
    rule("1111 001U 0Dss nnnn dddd 0011 NQM1 mmmm", |arm| short(arm, Lanes::GreaterOrEqual)),
    rule("1111 001U 0Dss nnnn dddd 010o NQMo mmmm", |arm| {
        use IntegerLanes::*;
        let kind = [Shift, ShiftSaturating, ShiftRounding, ShiftRoundingSaturating][arm.field('o') as usize];
        arm.each(|_, n, m| arm.get(arm.integers(kind), m, n))
    }),
    rule("1111 001U 0Dss nnnn dddd 0110 NQMo mmmm", |arm| short(arm, extreme(arm))),
    rule("1111 001U 0Dss nnnn dddd 0111 NQMo mmmm", |arm| {
        let distance = |n, m: Reg| arm.get(arm.integers(IntegerLanes::Distance), n, m);
        arm.sizes(0..=2)?;
        arm.each(
            |d, n, m| if arm.bit('o') { arm.accumulated(arm.lane(), false, d, distance(n, m)) } else { distance(n, m) },
        )
    }),
    rule("1111 001o 0Dss nnnn dddd 1000 NQM0 mmmm", |arm| {
        arm.each(|_, n, m| arm.accumulated(arm.lane(), arm.bit('o'), n, m))
    }),
    rule("1111 0010 0Dss nnnn dddd 1000 NQM1 mmmm", |arm| {
        let is_set = crate::machine::isa::builder::packed(Lanes::Greater, arm.lane(), false);
        arm.sizes(0..=2).and(arm.each(|_, n, m| arm.get(is_set, arm.get(Op::And(LONG), n, m), 0)))
    }),
    rule("1111 0011 0Dss nnnn dddd 1000 NQM1 mmmm", |arm| short(arm, Lanes::Equal)),
    rule("1111 001o 0Dss nnnn dddd 1001 NQM0 mmmm", |arm| {
        arm.sizes(0..=2)?;
        arm.each(|d, n, m| arm.accumulated(arm.lane(), arm.bit('o'), d, arm.get(arm.lanes(Lanes::MultiplyLow), n, m)))
    }),
    rule("1111 0010 0Dss nnnn dddd 1001 NQM1 mmmm", |arm| short(arm, Lanes::MultiplyLow)),
    rule("1111 0011 0D00 nnnn dddd 1001 NQM1 mmmm", |arm| {
        plain(arm, vector(IntegerLanes::Polynomial, Size::Byte, false))
    }),
    rule("1111 001U 0Dss nnnn dddd 1010 N0Mo mmmm", |arm| {
        arm.sizes(0..=2).and_then(|()| pairwise(arm, arm.lanes(extreme(arm)), arm.lane()))
    }),
    rule("1111 001o 0Dss nnnn dddd 1011 NQM0 mmmm", |arm| {
        let kind = if arm.bit('o') { IntegerLanes::DoubledHighRounding } else { IntegerLanes::DoubledHigh };
        arm.sizes(1..=2).and(plain(arm, arm.integers(kind)))
    }),
    rule("1111 0010 0Dss nnnn dddd 1011 N0M1 mmmm", |arm| {
        arm.sizes(0..=2).and_then(|()| pairwise(arm, arm.lanes(Lanes::Add), arm.lane()))
    }),
    rule("1111 0010 0Do0 nnnn dddd 1100 NQM1 mmmm", |arm| {
        arm.each(|d, n, m| arm.float_product(FloatLanes::FusedMultiplyAdd, arm.bit('o'), [d, n, m]))
    }),
    rule("1111 0010 0Do0 nnnn dddd 1101 NQM1 mmmm", |arm| {
        arm.each(|d, n, m| arm.float_product(FloatLanes::MultiplyThenAdd, arm.bit('o'), [d, n, m]))
    }),
    rule("1111 0010 0Do0 nnnn dddd 1101 NQM0 mmmm", |arm| {
        plain(arm, either(arm, FloatLanes::Add, FloatLanes::Subtract))
    }),
    rule("1111 0011 0D00 nnnn dddd 1101 N0M0 mmmm", |arm| pairwise(arm, Op::Floats(FloatLanes::Add), Size::Word)),
    rule("1111 0011 0D10 nnnn dddd 1101 NQM0 mmmm", |arm| plain(arm, Op::Floats(FloatLanes::Distance))),
    rule("1111 0011 0D00 nnnn dddd 1101 NQM1 mmmm", |arm| plain(arm, Op::Floats(FloatLanes::Multiply))),
    rule("1111 0010 0D00 nnnn dddd 1110 NQM0 mmmm", |arm| plain(arm, Op::Floats(FloatLanes::Equal))),
    rule("1111 0011 0Do0 nnnn dddd 1110 NQMx mmmm", |arm| {
        let operand = |value| if arm.bit('x') { arm.get(Op::AndNot(LONG), value, SIGNS) } else { value };
        arm.each(|_, n, m| {
            arm.get(either(arm, FloatLanes::GreaterOrEqual, FloatLanes::Greater), operand(n), operand(m))
        })
    }),
    rule("1111 0010 0Do0 nnnn dddd 1111 NQM0 mmmm", |arm| plain(arm, either(arm, FloatLanes::Max, FloatLanes::Min))),
    rule("1111 0011 0Do0 nnnn dddd 1111 N0M0 mmmm", |arm| {
        pairwise(arm, either(arm, FloatLanes::Max, FloatLanes::Min), Size::Word)
    }),
    rule("1111 0010 0Do0 nnnn dddd 1111 NQM1 mmmm", |arm| {
        plain(arm, either(arm, FloatLanes::ReciprocalStep, FloatLanes::ReciprocalRootStep))
    }),
];

fn plain(arm: &Arm, op: Op) -> Decoded {
    arm.each(|_, n, m| arm.get(op, n, m))
}

/// An operation that has no form for lanes of 64 bits.
fn short(arm: &Arm, kind: Lanes) -> Decoded {
    arm.sizes(0..=2).and(plain(arm, arm.lanes(kind)))
}

fn extreme(arm: &Arm) -> Lanes {
    if arm.bit('o') { Lanes::Min } else { Lanes::Max }
}

fn either(arm: &Arm, without_o: FloatLanes, with_o: FloatLanes) -> Op {
    Op::Floats(if arm.bit('o') { with_o } else { without_o })
}

fn pairwise(arm: &Arm, op: Op, lane: Size) -> Decoded {
    arm.each(|_, n, m| {
        let [even, odd] = arm.unzipped(lane, n, m);
        arm.get(op, even, odd)
    })
}
