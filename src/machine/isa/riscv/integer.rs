//! The base instructions, and multiplication and division. `w` makes an operation work on 32 bits of a 64-bit machine.

use super::{RA, RiscV, Rules, rule, x};
use crate::machine::isa::builder::{Address, Decoded, Operand, packed, require, sign_extend, size_of_log};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Compare, Link, Op, Reg, Size};

/// The other register that holds return addresses.
const T0: u32 = 5;

pub const RULES: Rules = &[
    rule("iiiiiii iiiii iiiii iii ddddd 0110111", |rv| {
        rv.constant(rv.field('d'), sign_extend(rv.field('i'), 20) << 12)
    }),
    rule("iiiiiii iiiii iiiii iii ddddd 0010111", |rv| {
        rv.constant(rv.field('d'), rv.relative(sign_extend(rv.field('i'), 20) << 12) as i64)
    }),
    rule("iiiiiii iiiii iiiii iii ddddd 1101111", |rv| {
        let order = [20, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 11, 19, 18, 17, 16, 15, 14, 13, 12];
        rv.jump_and_link(rv.field('d'), sign_extend(rv.scattered(&order), 21))
    }),
    rule("iiiiiii iiiii nnnnn 000 ddddd 1100111", |rv| {
        rv.jump_to_register(rv.field('d'), rv.field('n'), rv.immediate())
    }),
    rule("iiiiiii mmmmm nnnnn ooo iiiii 1100011", branch),
    rule("iiiiiii iiiii nnnnn gzz ddddd 0000011", |rv| {
        rv.load_integer(rv.field('d'), size_of_log(rv.field('z')), rv.field('g') == 0, rv.effective_address())
    }),
    rule("iiiiiii mmmmm nnnnn 0zz iiiii 0100011", |rv| {
        rv.store_integer(size_of_log(rv.field('z')), rv.effective_address(), rv.field('m'))
    }),
    rule("000000i iiiii nnnnn 001 ddddd 001w011", |rv| shift(rv, Op::ShiftLeft)),
    rule("000000i iiiii nnnnn 101 ddddd 001w011", |rv| shift(rv, Op::ShiftRight)),
    rule("010000i iiiii nnnnn 101 ddddd 001w011", |rv| shift(rv, Op::ShiftRightSigned)),
    rule("0000000 mmmmm nnnnn 001 ddddd 011w011", |rv| shift(rv, Op::ShiftLeft)),
    rule("0000000 mmmmm nnnnn 101 ddddd 011w011", |rv| shift(rv, Op::ShiftRight)),
    rule("0100000 mmmmm nnnnn 101 ddddd 011w011", |rv| shift(rv, Op::ShiftRightSigned)),
    rule("iiiiiii iiiii nnnnn 000 ddddd 001w011", |rv| binary(rv, Op::Add)),
    rule("iiiiiii iiiii nnnnn 010 ddddd 0010011", |rv| binary(rv, |size| Op::SetIf(Compare::Less, size))),
    rule("iiiiiii iiiii nnnnn 011 ddddd 0010011", |rv| binary(rv, |size| Op::SetIf(Compare::Below, size))),
    rule("iiiiiii iiiii nnnnn 100 ddddd 0010011", |rv| binary(rv, Op::Xor)),
    rule("iiiiiii iiiii nnnnn 110 ddddd 0010011", |rv| binary(rv, Op::Or)),
    rule("iiiiiii iiiii nnnnn 111 ddddd 0010011", |rv| binary(rv, Op::And)),
    rule("0000000 mmmmm nnnnn 000 ddddd 011w011", |rv| binary(rv, Op::Add)),
    rule("0100000 mmmmm nnnnn 000 ddddd 011w011", |rv| binary(rv, Op::Sub)),
    rule("0000000 mmmmm nnnnn 010 ddddd 0110011", |rv| binary(rv, |size| Op::SetIf(Compare::Less, size))),
    rule("0000000 mmmmm nnnnn 011 ddddd 0110011", |rv| binary(rv, |size| Op::SetIf(Compare::Below, size))),
    rule("0000000 mmmmm nnnnn 100 ddddd 0110011", |rv| binary(rv, Op::Xor)),
    rule("0000000 mmmmm nnnnn 110 ddddd 0110011", |rv| binary(rv, Op::Or)),
    rule("0000000 mmmmm nnnnn 111 ddddd 0110011", |rv| binary(rv, Op::And)),
    rule("0000001 mmmmm nnnnn 000 ddddd 011w011", |rv| binary(rv, Op::MultiplyAdd)),
    rule("0000001 mmmmm nnnnn 001 ddddd 0110011", |rv| binary(rv, |size| packed(Lanes::MultiplyHigh, size, true))),
    rule("0000001 mmmmm nnnnn 010 ddddd 0110011", multiply_high_mixed),
    rule("0000001 mmmmm nnnnn 011 ddddd 0110011", |rv| binary(rv, |size| packed(Lanes::MultiplyHigh, size, false))),
    rule("0000001 mmmmm nnnnn 1rg ddddd 011w011", divide),
];

impl RiscV {
    fn immediate(&self) -> i64 {
        sign_extend(self.field('i'), 12)
    }

    pub(super) fn effective_address(&self) -> Address {
        Address::at(self.source('n'), self.immediate())
    }

    pub(super) fn operation_size(&self) -> Size {
        if self.field('w') == 1 { Size::Word } else { self.word }
    }

    pub(super) fn constant(&self, d: u32, value: i64) -> Decoded {
        self.copy(self.written(d), self.word.truncate(value as u64));
        Ok(())
    }

    /// Sets register `d`; with `w`, to the sign-extended 32-bit result.
    pub(super) fn compute(&self, d: u32, op: fn(Size) -> Op, a: Reg, b: impl Into<Operand>) -> Decoded {
        let b = b.into();
        if self.field('w') == 0 {
            self.set(self.written(d), op(self.word), a, b);
            return Ok(());
        }
        let is_move = op(Size::Word) == Op::Add(Size::Word) && b == Reg::ZERO.into();
        let result = if is_move { a } else { self.get(op(Size::Word), a, b) };
        self.set(self.written(d), Op::Extract { size: Size::Double, bits: 32, signed: true }, result, 0);
        self.require_64_bits()
    }

    pub(super) fn shift_by(&self, d: u32, op: fn(Size) -> Op, a: Reg, amount: u32) -> Decoded {
        require(amount < self.operation_size().bits())?;
        self.compute(d, op, a, amount)
    }

    pub(super) fn load_integer(&self, d: u32, size: Size, signed: bool, address: Address) -> Decoded {
        self.load_signed(self.written(d), size, if signed { self.word } else { size }, address);
        require(size.bits() < self.word.bits() || (signed && size == self.word))
    }

    pub(super) fn store_integer(&self, size: Size, address: Address, m: u32) -> Decoded {
        self.store(size, address, x(m));
        require(size.bits() <= self.word.bits())
    }

    fn save_return_address(&self, d: u32) {
        if d != 0 {
            self.copy(x(d), self.next);
        }
        if d == RA || d == T0 {
            self.link.set(Link::Call);
        }
    }

    pub(super) fn jump_and_link(&self, d: u32, offset: i64) -> Decoded {
        self.save_return_address(d);
        self.jump(self.relative(offset));
        Ok(())
    }

    pub(super) fn jump_to_register(&self, d: u32, n: u32, offset: i64) -> Decoded {
        let target = if offset != 0 || d == n { self.get(Op::Add(self.word), x(n), offset) } else { x(n) };
        if n == RA || n == T0 {
            self.link.set(Link::Return);
        }
        self.save_return_address(d);
        self.jump_to(target);
        Ok(())
    }
}

pub(super) fn binary(rv: &RiscV, op: fn(Size) -> Op) -> Decoded {
    rv.compute(rv.field('d'), op, rv.source('n'), Operand { reg: rv.source('m'), imm: rv.immediate() as u64 })
}

pub(super) fn shift(rv: &RiscV, op: fn(Size) -> Op) -> Decoded {
    if let Some(amount) = rv.fields.optional('i') {
        return rv.shift_by(rv.field('d'), op, rv.source('n'), amount);
    }
    let amount = rv.get(Op::And(rv.word), rv.source('m'), rv.operation_size().bits() - 1);
    rv.compute(rv.field('d'), op, rv.source('n'), amount)
}

fn branch(rv: &RiscV) -> Decoded {
    let compare = match rv.field('o') {
        0 => Compare::Equal,
        1 => Compare::NotEqual,
        4 => Compare::Less,
        5 => Compare::GreaterOrEqual,
        6 => Compare::Below,
        7 => Compare::AboveOrEqual,
        _ => return require(false),
    };
    let offset = sign_extend(rv.scattered(&[12, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 11]), 13);
    rv.jump_if(compare, rv.word, rv.source('n'), rv.source('m'), rv.relative(offset));
    Ok(())
}

/// MULHSU.
fn multiply_high_mixed(rv: &RiscV) -> Decoded {
    let (n, m) = (rv.source('n'), rv.source('m'));
    let correction = rv.get(Op::And(rv.word), m, rv.get(Op::ShiftRightSigned(rv.word), n, 63));
    rv.compute(rv.field('d'), Op::Sub, rv.get(packed(Lanes::MultiplyHigh, rv.word, false), n, m), correction)
}

/// `r` asks for the remainder. Dividing by zero gives all ones, and leaves the dividend over.
fn divide(rv: &RiscV) -> Decoded {
    let (size, n, m) = (rv.operation_size(), rv.source('n'), rv.source('m'));
    let quotient = rv.get(Op::Divide { size, signed: rv.field('g') == 0 }, n, m);
    match rv.field('r') {
        0 => rv.compute(rv.field('d'), Op::Or, quotient, rv.mask_if(Compare::Equal, size, m, 0)),
        _ => rv.compute(rv.field('d'), Op::Sub, n, rv.get(Op::MultiplyAdd(size), quotient, m)),
    }
}
