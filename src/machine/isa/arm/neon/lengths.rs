//! Three registers whose lanes differ in length, and products with one lane of a register. `o` subtracts.

use super::operands::{vector, wider};
use crate::machine::isa::arm::{Arm, Rules, rule};
use crate::machine::isa::builder::{Decoded, packed};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Op, Reg};
use crate::machine::vector::FloatLanes;
use crate::machine::vector::IntegerLanes::*;

/// `x` takes one lane of `m`; the earlier rules have the encodings in which it is 0. `F` chooses floating point.
pub const RULES: Rules = &[
    rule("1111 001U 1Dss nnnn dddd 00ow N0M0 mmmm", |arm| {
        long(arm, |_, n, m| arm.accumulated(wider(arm.lane()), arm.bit('o'), n, m))
    }),
    rule("1111 001r 1Dss nnnn dddd 01o0 N0M0 mmmm", high_half),
    rule("1111 001U 1Dss nnnn dddd 0101 N0M0 mmmm", |arm| {
        long(arm, |d, n, m| arm.accumulated(wider(arm.lane()), false, d, distance(arm, n, m)))
    }),
    rule("1111 001U 1Dss nnnn dddd 0111 N0M0 mmmm", |arm| long(arm, |_, n, m| distance(arm, n, m))),
    rule("1111 001U 1Dss nnnn dddd 10o0 N0M0 mmmm", accumulate_long),
    rule("1111 001U 1Dss nnnn dddd 0o10 NxM0 mmmm", accumulate_long),
    rule("1111 0010 1Dss nnnn dddd 10o1 N0M0 mmmm", accumulate_doubled),
    rule("1111 0010 1Dss nnnn dddd 0o11 NxM0 mmmm", accumulate_doubled),
    rule("1111 001U 1Dss nnnn dddd 1100 N0M0 mmmm", |arm| long(arm, |_, n, m| product(arm, n, m))),
    rule("1111 001U 1Dss nnnn dddd 1010 NxM0 mmmm", |arm| long(arm, |_, n, m| product(arm, n, m))),
    rule("1111 0010 1Dss nnnn dddd 1101 N0M0 mmmm", |arm| {
        arm.sizes(1..=2).and(long(arm, |_, n, m| doubled(arm, n, m)))
    }),
    rule("1111 0010 1Dss nnnn dddd 1011 NxM0 mmmm", |arm| long(arm, |_, n, m| doubled(arm, n, m))),
    rule("1111 0010 1D00 nnnn dddd 1110 N0M0 mmmm", |arm| {
        let [n, m] = ['n', 'm'].map(|letter| arm.widened(arm.double(letter), arm.lane(), false));
        arm.assign(
            &arm.quad('d'),
            &[0, 1].map(|half| arm.get(vector(Polynomial, wider(arm.lane()), false), n[half], m[half])),
        )
    }),
    rule("1111 001Q 1Dss nnnn dddd 0o0F N1M0 mmmm", |arm| {
        by_scalar(arm, |d, n, m| match arm.bit('F') {
            true => arm.float_product(FloatLanes::MultiplyThenAdd, arm.bit('o'), [d, n, m]),
            false => arm.accumulated(arm.lane(), arm.bit('o'), d, arm.get(arm.lanes(Lanes::MultiplyLow), n, m)),
        })
    }),
    rule("1111 001Q 1Dss nnnn dddd 100F N1M0 mmmm", |arm| {
        let op = if arm.bit('F') { Op::Floats(FloatLanes::Multiply) } else { arm.lanes(Lanes::MultiplyLow) };
        by_scalar(arm, |_, n, m| arm.get(op, n, m))
    }),
    rule("1111 001Q 1Dss nnnn dddd 110r N1M0 mmmm", |arm| {
        by_scalar(arm, |_, n, m| {
            arm.get(arm.integers(if arm.bit('r') { DoubledHighRounding } else { DoubledHigh }), n, m)
        })
    }),
];

/// The lane that `m` names, in every lane.
fn scalar(arm: &Arm) -> Reg {
    let (number, bits) = (arm.number('m'), 2 + arm.field('s').clamp(1, 2));
    arm.duplicated(Reg::float((number % (1 << bits)) as u8), arm.lane(), number >> bits)
}

fn by_scalar(arm: &Arm, result: impl Fn(Reg, Reg, Reg) -> Reg) -> Decoded {
    let m = scalar(arm);
    arm.slots('d').into_iter().zip(arm.slots('n')).for_each(|(d, n)| _ = arm.copy(d, result(d, n, m)));
    arm.sizes(1 + arm.field('F')..=2)
}

/// Sets each slot of `d` from its own value and the widened sources. With `w`, `n` is wide already.
fn long(arm: &Arm, result: impl Fn(Reg, Reg, Reg) -> Reg) -> Decoded {
    let widened = |value| arm.widened(value, arm.lane(), arm.is_signed());
    let m = widened(if arm.bit('x') { scalar(arm) } else { arm.double('m') });
    let n = if arm.bit('w') { arm.quad('n') } else { widened(arm.double('n')) };
    arm.quad('d').into_iter().enumerate().for_each(|(half, d)| _ = arm.copy(d, result(d, n[half], m[half])));
    arm.sizes(arm.field('x')..=2)
}

fn distance(arm: &Arm, n: Reg, m: Reg) -> Reg {
    arm.get(vector(Distance, wider(arm.lane()), arm.is_signed()), n, m)
}

fn product(arm: &Arm, n: Reg, m: Reg) -> Reg {
    arm.get(packed(Lanes::MultiplyLow, wider(arm.lane()), false), n, m)
}

fn doubled(arm: &Arm, n: Reg, m: Reg) -> Reg {
    arm.get(vector(DoubledProduct, wider(arm.lane()), true), n, m)
}

fn accumulate_long(arm: &Arm) -> Decoded {
    long(arm, |d, n, m| arm.accumulated(wider(arm.lane()), arm.bit('o'), d, product(arm, n, m)))
}

fn accumulate_doubled(arm: &Arm) -> Decoded {
    let op = vector(if arm.bit('o') { SubSaturating } else { AddSaturating }, wider(arm.lane()), true);
    arm.sizes(1..=2).and(long(arm, |d, n, m| arm.get(op, d, doubled(arm, n, m))))
}

fn high_half(arm: &Arm) -> Decoded {
    let (lane, [n, m]) = (arm.lane(), ['n', 'm'].map(|letter| arm.quad(letter)));
    let high = |half: usize| {
        let sum = arm.accumulated(wider(lane), arm.bit('o'), n[half], m[half]);
        arm.shifted(
            if arm.bit('r') { ShiftRounding } else { Shift },
            (wider(lane), false),
            sum,
            -i64::from(lane.bits()),
        )
    };
    arm.assign(&[arm.double('d')], &[arm.truncated(lane, [0, 1].map(high))])
}
