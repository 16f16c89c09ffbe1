//! Bit manipulation: Zba for addresses, Zbb for the basics, and Zbs for single bits.

use super::integer::{binary, shift};
use super::{RiscV, Rules, rule};
use crate::machine::isa::Extensions;
use crate::machine::isa::builder::{Decoded, packed, require};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Op, Reg, Size};
use crate::machine::vector::{IntegerLanes, VectorOp};

pub(super) const TABLES: [(Extensions, Rules); 3] =
    [(Extensions::ZBA, ADDRESSES), (Extensions::ZBB, BASICS), (Extensions::ZBS, SINGLE_BITS)];

/// `x` takes only the low 32 bits of the first source.
const ADDRESSES: Rules = &[
    rule("0000100 mmmmm nnnnn 000 ddddd 0111011", |rv| add_scaled(rv, true)),
    rule("0010000 mmmmm nnnnn ss0 ddddd 011x011", |rv| {
        require(rv.field('s') != 0).and(add_scaled(rv, rv.field('x') == 1))
    }),
    rule("000010i iiiii nnnnn 001 ddddd 0011011", |rv| {
        rv.shift_by(rv.field('d'), Op::ShiftLeft, rv.extract(rv.source('n'), 0, 32, false), rv.field('i'))?;
        rv.require_64_bits()
    }),
];

const BASICS: Rules = &[
    rule("0100000 mmmmm nnnnn 111 ddddd 0110011", |rv| binary(rv, Op::AndNot)),
    rule("0100000 mmmmm nnnnn 110 ddddd 0110011", |rv| with_inverse(rv, Op::Or)),
    rule("0100000 mmmmm nnnnn 100 ddddd 0110011", |rv| with_inverse(rv, Op::Xor)),
    rule("0110000 00000 nnnnn 001 ddddd 001w011", |rv| unary(rv, Op::LeadingZeros, rv.source('n'))),
    rule("0110000 00001 nnnnn 001 ddddd 001w011", |rv| {
        unary(rv, Op::LeadingZeros, rv.get(Op::ReverseBits(rv.operation_size()), rv.source('n'), 0))
    }),
    rule("0110000 00010 nnnnn 001 ddddd 001w011", |rv| {
        unary(rv, |size| Op::Vector(VectorOp::new(IntegerLanes::Ones, size, false)), rv.source('n'))
    }),
    rule("0110000 00100 nnnnn 001 ddddd 0010011", |rv| {
        unary(rv, |size| Op::Extract { size, bits: 8, signed: true }, rv.source('n'))
    }),
    rule("0110000 00101 nnnnn 001 ddddd 0010011", |rv| {
        unary(rv, |size| Op::Extract { size, bits: 16, signed: true }, rv.source('n'))
    }),
    rule("0000100 00000 nnnnn 100 ddddd 011x011", |rv| {
        rv.compute(rv.field('d'), Op::And, rv.source('n'), 0xffff).and(require(is_own_width(rv)))
    }),
    rule("0000101 mmmmm nnnnn 1og ddddd 0110011", |rv| {
        let op = packed(if rv.field('o') == 1 { Lanes::Max } else { Lanes::Min }, rv.word, rv.field('g') == 0);
        rv.set(rv.target(), op, rv.source('n'), rv.source('m'));
        Ok(())
    }),
    rule("0110000 mmmmm nnnnn 001 ddddd 011w011", |rv| {
        rv.compute(rv.field('d'), Op::RotateRight, rv.source('n'), rv.get(Op::Sub(rv.word), Reg::ZERO, rv.source('m')))
    }),
    rule("0110000 mmmmm nnnnn 101 ddddd 011w011", |rv| binary(rv, Op::RotateRight)),
    rule("011000i iiiii nnnnn 101 ddddd 001w011", |rv| shift(rv, Op::RotateRight)),
    rule("0010100 00111 nnnnn 101 ddddd 0010011", |rv| {
        unary(rv, |_| packed(Lanes::Greater, Size::Byte, false), rv.source('n'))
    }),
    rule("011010x 11000 nnnnn 101 ddddd 0010011", |rv| {
        unary(rv, Op::SwapBytes, rv.source('n')).and(require(is_own_width(rv)))
    }),
];

const SINGLE_BITS: Rules = &[
    rule("0100100 mmmmm nnnnn 001 ddddd 0110011", |rv| change_bit(rv, Op::AndNot)),
    rule("010010i iiiii nnnnn 001 ddddd 0010011", |rv| change_bit(rv, Op::AndNot)),
    rule("0110100 mmmmm nnnnn 001 ddddd 0110011", |rv| change_bit(rv, Op::Xor)),
    rule("011010i iiiii nnnnn 001 ddddd 0010011", |rv| change_bit(rv, Op::Xor)),
    rule("0010100 mmmmm nnnnn 001 ddddd 0110011", |rv| change_bit(rv, Op::Or)),
    rule("001010i iiiii nnnnn 001 ddddd 0010011", |rv| change_bit(rv, Op::Or)),
    rule("0100100 mmmmm nnnnn 101 ddddd 0110011", extract_bit),
    rule("010010i iiiii nnnnn 101 ddddd 0010011", extract_bit),
];

/// For the instructions that have one encoding for each width, told apart by `x`.
fn is_own_width(rv: &RiscV) -> bool {
    (rv.field('x') == 1) == (rv.word == Size::Double)
}

fn unary(rv: &RiscV, op: fn(Size) -> Op, value: Reg) -> Decoded {
    rv.compute(rv.field('d'), op, value, 0)
}

fn add_scaled(rv: &RiscV, is_cut: bool) -> Decoded {
    let index = if is_cut { rv.extract(rv.source('n'), 0, 32, false) } else { rv.source('n') };
    rv.set(rv.target(), Op::AddScaled { size: rv.word, scale: rv.field('s') as u8 }, rv.source('m'), index);
    require(!is_cut || rv.word == Size::Double)
}

fn with_inverse(rv: &RiscV, op: fn(Size) -> Op) -> Decoded {
    rv.compute(rv.field('d'), op, rv.source('n'), rv.get(Op::Xor(rv.word), rv.source('m'), -1))
}

fn bit_number(rv: &RiscV) -> Result<Reg, crate::machine::uop::Cause> {
    let Some(number) = rv.fields.optional('i') else {
        return Ok(rv.get(Op::And(rv.word), rv.source('m'), rv.word.bits() - 1));
    };
    require(number < rv.word.bits()).map(|()| rv.held(number))
}

fn change_bit(rv: &RiscV, op: fn(Size) -> Op) -> Decoded {
    let number = bit_number(rv)?;
    rv.compute(rv.field('d'), op, rv.source('n'), rv.get(Op::ShiftLeft(rv.word), rv.held(1), number))
}

fn extract_bit(rv: &RiscV) -> Decoded {
    rv.compute(rv.field('d'), Op::And, rv.get(Op::ShiftRight(rv.word), rv.source('n'), bit_number(rv)?), 1)
}

#[cfg(test)]
pub fn bit_encodings() -> Vec<(u32, u32)> {
    TABLES.iter().flat_map(|(_, rules)| crate::machine::isa::pattern::samples(rules)).collect()
}
