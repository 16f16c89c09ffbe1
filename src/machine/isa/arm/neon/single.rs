//! The instructions with one source, and those that rearrange lanes. `F` chooses floating point.

use super::operands::{LONG, SIGNS, vector, wider};
use super::shifts::{convert, lengthen, narrowed};
use crate::machine::isa::arm::{Arm, Rules, rule, undefined, unsupported};
use crate::machine::isa::builder::{Decoded, require, size_of_log};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Op, Reg, Size};
use crate::machine::vector::IntegerLanes::{self, *};
use crate::machine::vector::{FloatLanes, LaneMove};

pub const RULES: Rules = &[
    rule("1111 0010 1D11 nnnn dddd iiii NQM0 mmmm", extract),
    rule("1111 0011 1D11 ss00 dddd 000o oQM0 mmmm", |arm| {
        let log = 3_u32.saturating_sub(arm.field('o') + arm.field('s'));
        require(log > 0).and(
            arm.each(|_, _, m| arm.moved(LaneMove::Exchange, arm.lane(), [m, Reg::ZERO, Reg::ZERO], (1 << log) - 1)),
        )
    }),
    rule("1111 0011 1D11 ss00 dddd 0o10 UQM0 mmmm", |arm| {
        let sums = |m| arm.get(arm.integers(AddPairs), m, 0);
        arm.sizes(0..=2)?;
        arm.each(|d, _, m| if arm.bit('o') { arm.accumulated(wider(arm.lane()), false, d, sums(m)) } else { sums(m) })
    }),
    rule("1111 0011 1D11 ss00 dddd 0100 0QM0 mmmm", |arm| unary(arm, LeadingSigns)),
    rule("1111 0011 1D11 ss00 dddd 0100 1QM0 mmmm", |arm| unary(arm, LeadingZeros)),
    rule("1111 0011 1D11 0000 dddd 0101 0QM0 mmmm", |arm| unary(arm, Ones)),
    rule("1111 0011 1D11 0000 dddd 0101 1QM0 mmmm", |arm| arm.each(|_, _, m| arm.get(Op::Xor(LONG), m, -1))),
    rule("1111 0011 1D11 ss00 dddd 0111 0QM0 mmmm", |arm| unary(arm, MagnitudeSaturating)),
    rule("1111 0011 1D11 ss00 dddd 0111 1QM0 mmmm", |arm| {
        arm.sizes(0..=2).and(arm.each(|_, _, m| arm.get(arm.integers(SubSaturating), Reg::ZERO, m)))
    }),
    rule("1111 0011 1D11 ss01 dddd 0011 0QM0 mmmm", |arm| unary(arm, Distance)),
    rule("1111 0011 1D11 ss01 dddd 0011 1QM0 mmmm", |arm| {
        arm.sizes(0..=2).and(arm.each(|_, _, m| arm.get(arm.lanes(Lanes::Sub), Reg::ZERO, m)))
    }),
    rule("1111 0011 1D11 1001 dddd 0111 oQM0 mmmm", |arm| {
        arm.each(|_, _, m| arm.get(if arm.bit('o') { Op::Xor(LONG) } else { Op::AndNot(LONG) }, m, SIGNS))
    }),
    rule("1111 0011 1D11 ss01 dddd 0Foo oQM0 mmmm", compare_with_zero),
    rule("1111 0011 1D11 0010 dddd 0000 0QM0 mmmm", |arm| {
        permute(arm, |d, m| [m, d].concat().into_iter().map(|it| arm.saved(it)).collect())
    }),
    rule("1111 0011 1D11 ss10 dddd 0000 1QM0 mmmm", transpose),
    rule("1111 0011 1D11 ss10 dddd 0001 oQM0 mmmm", zip),
    rule("1111 0011 1D11 ss10 dddd 0010 00M0 mmmm", |arm| narrow(arm, None)),
    rule("1111 0011 1D11 ss10 dddd 0010 01M0 mmmm", |arm| narrow(arm, Some(NarrowToUnsigned))),
    rule("1111 0011 1D11 ss10 dddd 0010 1UM0 mmmm", |arm| narrow(arm, Some(NarrowSaturating))),
    rule("1111 0011 1D11 ss10 dddd 0011 00M0 mmmm", |arm| {
        arm.sizes(0..=2).and(lengthen(arm, arm.lane(), arm.lane().bits().into()))
    }),
    rule("1111 0011 1D11 0110 dddd 0110 00M0 mmmm", |arm| {
        let [low, high] = arm.quad('m');
        arm.assign(&[arm.double('d')], &[arm.get(Op::Floats(FloatLanes::ToHalves), low, high)])
    }),
    rule("1111 0011 1D11 0110 dddd 0111 00M0 mmmm", |arm| {
        let half = |at| arm.get(Op::Floats(FloatLanes::FromHalves), arm.extract(arm.double('m'), at, 32, false), 0);
        arm.assign(&arm.quad('d'), &[0, 32].map(half))
    }),
    rule("1111 0011 1D11 1011 dddd 010F oQM0 mmmm", |arm| {
        let (integers, floats) = [(Reciprocal, FloatLanes::Reciprocal), (ReciprocalRoot, FloatLanes::ReciprocalRoot)]
            [arm.field('o') as usize];
        let op = if arm.bit('F') { Op::Floats(floats) } else { vector(integers, Size::Word, false) };
        arm.each(|_, _, m| arm.get(op, m, 0))
    }),
    rule("1111 0011 1D11 1011 dddd 011o UQM0 mmmm", |arm| convert(arm, 0)),
    rule("1111 0011 1D11 nnnn dddd 10cc NoM0 mmmm", look_up),
    rule("1111 0011 1D11 iiii dddd 1100 0QM0 mmmm", |arm| {
        let log = arm.field('i').trailing_zeros();
        require(log < 3)?;
        let value = arm.duplicated(arm.double('m'), size_of_log(log), arm.field('i') >> (log + 1));
        arm.assign(&arm.slots('d'), &[value; 2])
    }),
    rule("1111 001- 1-11 ---- ---- ---- ---0 ----", undefined),
];

fn unary(arm: &Arm, kind: IntegerLanes) -> Decoded {
    arm.sizes(0..=2).and(arm.each(|_, _, m| arm.get(arm.integers(kind), m, 0)))
}

fn narrow(arm: &Arm, saturation: Option<IntegerLanes>) -> Decoded {
    arm.sizes(0..=2).and(narrowed(arm, arm.lane(), saturation, arm.quad('m')))
}

/// `o` is greater, at least, equal, at most and less.
fn compare_with_zero(arm: &Arm) -> Decoded {
    let (relation, is_float) = (arm.field('o'), arm.bit('F'));
    require(relation < 5).and(arm.sizes(if is_float { 2..=2 } else { 0..=2 }))?;
    let kinds = [
        (Lanes::Greater, FloatLanes::Greater),
        (Lanes::GreaterOrEqual, FloatLanes::GreaterOrEqual),
        (Lanes::Equal, FloatLanes::Equal),
    ];
    let (integers, floats) = kinds[relation.min(4 - relation) as usize];
    let op = if is_float { Op::Floats(floats) } else { arm.lanes(integers) };
    arm.each(|_, _, m| if relation < 3 { arm.get(op, m, 0) } else { arm.get(op, Reg::ZERO, m) })
}

/// `values` gives the new slots of `d`, and then of `m`. The result is unknown if the two are one register.
fn permute(arm: &Arm, values: impl Fn(&[Reg], &[Reg]) -> Vec<Reg>) -> Decoded {
    let (d, m) = (arm.slots('d'), arm.slots('m'));
    if d == m {
        return unsupported(arm);
    }
    arm.assign(&[&d[..], &m].concat(), &values(&d, &m))
}

fn transpose(arm: &Arm) -> Decoded {
    arm.sizes(0..=2)?;
    permute(arm, |d, m| {
        let apart = |&slot: &Reg| arm.unzipped(arm.lane(), slot, Reg::ZERO);
        let pairs = Vec::from_iter(d.iter().map(apart).zip(m.iter().map(apart)));
        let side =
            |side: usize| pairs.iter().map(move |(d, m)| arm.get(arm.lanes(Lanes::InterleaveLow), d[side], m[side]));
        side(0).chain(side(1)).collect()
    })
}

/// Without `o` it unzips.
fn zip(arm: &Arm) -> Decoded {
    arm.sizes(0..=1 + arm.field('Q'))?;
    permute(arm, |d, m| {
        if arm.bit('o') {
            let both = |(&d, &m): (&Reg, &Reg)| {
                [Lanes::InterleaveLow, Lanes::InterleaveHigh].map(|kind| arm.get(arm.lanes(kind), d, m))
            };
            return d.iter().zip(m).flat_map(both).collect();
        }
        let parts = Vec::from_iter([d, m].concat().chunks(2).map(|pair| arm.unzipped(arm.lane(), pair[0], pair[1])));
        (0..2).flat_map(|side| parts.iter().map(move |part| part[side])).collect()
    })
}

fn extract(arm: &Arm) -> Decoded {
    let (sources, d) = ([arm.slots('n'), arm.slots('m')].concat(), arm.slots('d'));
    let (first, bits) = (arm.field('i') as usize / 8, 8 * (arm.field('i') % 8));
    require(first < d.len())?;
    let joined = |pair: &[Reg]| match bits {
        0 => arm.saved(pair[0]),
        _ => arm.insert(arm.get(Op::ShiftRight(LONG), pair[0], bits), 64 - bits, bits, pair[1]),
    };
    arm.assign(&d, &Vec::from_iter(sources[first..].windows(2).take(d.len()).map(joined)))
}

/// `c` is one less than the table's registers, and `o` keeps the bytes whose index is out of range.
fn look_up(arm: &Arm) -> Decoded {
    let (first, d) = (arm.number('n'), arm.double('d'));
    require(first + arm.field('c') < 32)?;
    let found = (0..=arm.field('c')).fold(if arm.bit('o') { d } else { Reg::ZERO }, |found, index| {
        arm.moved(LaneMove::LookUp, Size::Byte, [Reg::float((first + index) as u8), arm.double('m'), found], index)
    });
    arm.assign(&[d], &[found])
}
