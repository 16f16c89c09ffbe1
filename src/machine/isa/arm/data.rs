//! Arithmetic, logic and shifts.

use super::{Arm, LR, PC, WORD};
use crate::machine::isa::builder::{Decoded, Operand, require};
use crate::machine::uop::{Compare, Condition, Op, Reg, Size, flag};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alu {
    And,
    Xor,
    Sub,
    ReverseSub,
    Add,
    AddCarry,
    SubCarry,
    ReverseSubCarry,
    Or,
    OrNot,
    Move,
    Clear,
    MoveNot,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shift {
    Left,
    Right,
    Signed,
    Rotate,
}

impl Shift {
    pub fn numbered(number: u32) -> Shift {
        [Shift::Left, Shift::Right, Shift::Signed, Shift::Rotate][number as usize]
    }

    fn op(self) -> Op {
        match self {
            Shift::Left => Op::ShiftLeft(WORD),
            Shift::Right => Op::ShiftRight(WORD),
            Shift::Signed => Op::ShiftRightSigned(WORD),
            Shift::Rotate => Op::RotateRight(WORD),
        }
    }
}

/// The second operand of a data-processing instruction.
#[derive(Clone, Copy)]
pub enum Second {
    Constant(u32),
    /// A constant that was rotated into place, and so gives its top bit as the carry.
    Rotated(u32),
    /// A register's number, shifted by an amount as it is encoded.
    Shifted(u32, Shift, u32),
    ShiftedByRegister(u32, Shift, u32),
}

impl Second {
    pub fn register(number: u32) -> Second {
        Second::Shifted(number, Shift::Left, 0)
    }
}

const SIGN_AND_ZERO: u8 = flag::N | flag::Z;

impl Arm {
    /// The operand that the fields `m`, `y` and `i` describe.
    pub(super) fn shifted_operand(&self) -> Second {
        Second::Shifted(self.field('m'), Shift::numbered(self.field('y')), self.field('i'))
    }

    fn carry(&self) -> Reg {
        self.get(Op::Select(!Condition::C), Reg::ZERO, 1)
    }

    pub(super) fn set_sign_and_zero(&self, size: Size, value: Reg) {
        self.effect(Op::Test { size, flags: SIGN_AND_ZERO }, value, -1);
    }

    /// Shifts into `d`, unless the amount leaves the value as it is. Gives the register with the result.
    pub(super) fn shift(&self, d: Reg, value: Reg, shift: Shift, encoded: u32, sets_carry: bool) -> Reg {
        let (value, op, amount, last_out) = match (shift, encoded) {
            (Shift::Left, 0) => return value,
            (Shift::Left, _) => (value, shift.op(), encoded, 32 - encoded),
            (Shift::Rotate, 0) => (self.insert(value, 32, 1, self.carry()), Op::ShiftRight(Size::Double), 1, 0),
            (_, 0) => (value, shift.op(), 32, 31),
            _ => (value, shift.op(), encoded, encoded - 1),
        };
        if sets_carry {
            self.effect(Op::CarryFromBit, value, last_out);
        }
        self.set(d, op, value, amount)
    }

    fn shift_by_register(&self, d: Reg, value: Reg, shift: Shift, amount: Reg, sets_carry: bool) -> Reg {
        let amount = self.get(Op::And(WORD), amount, 0xff);
        if sets_carry {
            // The old carry sits where a shift by zero looks for the new one.
            let carry = self.carry();
            let (bits, at): (Reg, Operand) = match shift {
                Shift::Left => {
                    (self.get(Op::ShiftLeft(Size::Double), self.insert(value, 32, 1, carry), amount), 32.into())
                }
                Shift::Right => (self.insert(carry, 1, 32, value), amount.into()),
                Shift::Signed => {
                    let extended = self.insert(carry, 1, 63, self.extract(value, 0, 32, true));
                    (self.get(Op::ShiftRightSigned(Size::Double), extended, amount), 0.into())
                }
                Shift::Rotate => {
                    let top = self.get(shift.op(), value, Operand { reg: amount, imm: 31 });
                    (self.insert(carry, 1, 1, top), self.get(Op::SetIf(Compare::NotEqual, WORD), amount, 0).into())
                }
            };
            self.effect(Op::CarryFromBit, bits, at);
        }
        self.set(d, shift.op(), value, amount)
    }

    /// The operand's value, which is put in `scratch` if it needs computing.
    fn evaluate(&self, second: Second, scratch: Reg, sets_carry: bool) -> Operand {
        match second {
            Second::Constant(value) => value.into(),
            Second::Rotated(value) => {
                if sets_carry {
                    self.effect(Op::CarryFromBit, self.held(value >> 31), 0);
                }
                value.into()
            }
            Second::Shifted(m, shift, amount) => self.shift(scratch, self.read(m), shift, amount, sets_carry).into(),
            Second::ShiftedByRegister(m, shift, s) => {
                self.shift_by_register(scratch, self.read(m), shift, self.read(s), sets_carry).into()
            }
        }
    }

    fn move_operand(&self, d: Reg, second: Second, sets_flags: bool) {
        let add = |flags: u8| Op::AddFlags { size: WORD, flags, with_carry: false };
        if let (Second::Shifted(m, Shift::Left, amount @ 1..), true) = (second, sets_flags) {
            let half = self.shift(self.temp(), self.read(m), Shift::Left, amount - 1, false);
            self.set(d, add(SIGN_AND_ZERO | flag::C), half, half);
            return;
        }
        let value = self.evaluate(second, d, sets_flags);
        let is_computed = matches!(second, Second::Shifted(_, shift, amount) if (shift, amount) != (Shift::Left, 0))
            || matches!(second, Second::ShiftedByRegister(..));
        if !is_computed {
            self.set(d, if sets_flags { add(SIGN_AND_ZERO) } else { Op::Add(WORD) }, Reg::ZERO, value);
        } else if sets_flags {
            self.set_sign_and_zero(WORD, d);
        }
    }

    /// As [`Arm::process`], for the encodings that have both `d` and `n` whatever the operation is.
    pub(super) fn process_fields(&self, alu: Alu, compares: bool, second: Second) -> Decoded {
        if compares || matches!(alu, Alu::Move | Alu::MoveNot) {
            self.unused_fields.set(self.fields.bits_of(if compares { 'd' } else { 'n' }));
        }
        self.process(alu, self.bit('s'), (!compares).then(|| self.field('d')), self.field('n'), second)
    }

    /// With no destination `d`, it only sets the flags.
    pub(super) fn process(&self, alu: Alu, sets_flags: bool, d: Option<u32>, n: u32, second: Second) -> Decoded {
        if self.has_system_level && !self.thumb && sets_flags && d == Some(PC) {
            return self.return_with_result(|| self.process(alu, false, d, n, second));
        }
        // That would return from an exception.
        require(!(sets_flags && d == Some(PC) && matches!(alu, Alu::Sub | Alu::Move)))?;
        let target = d.map(|d| self.written(d, !self.thumb));
        let result = target.unwrap_or_else(|| self.temp());
        if alu == Alu::Move {
            self.returns_if(d == Some(PC) && matches!(second, Second::Shifted(LR, Shift::Left, 0)));
            self.move_operand(result, second, sets_flags);
            return Ok(());
        }
        let a = if alu == Alu::MoveNot { Reg::ZERO } else { self.read(n) };
        if let (Alu::Add, false, Second::Shifted(m, Shift::Left, scale @ 1..)) = (alu, sets_flags, second) {
            self.set(result, Op::AddScaled { size: WORD, scale: scale as u8 }, a, self.read(m));
            return Ok(());
        }
        let is_logical = matches!(alu, Alu::And | Alu::Xor | Alu::Or | Alu::OrNot | Alu::Clear | Alu::MoveNot);
        let b = self.evaluate(second, self.temp(), sets_flags && is_logical);
        if !is_logical {
            self.arithmetic(alu, sets_flags, result, a, b);
            return Ok(());
        }
        match alu {
            Alu::And if target.is_none() => {
                self.effect(Op::Test { size: WORD, flags: SIGN_AND_ZERO }, a, b);
                return Ok(());
            }
            Alu::And => self.set(result, Op::And(WORD), a, b),
            Alu::Xor => self.set(result, Op::Xor(WORD), a, b),
            Alu::Or => self.set(result, Op::Or(WORD), a, b),
            Alu::Clear => self.set(result, Op::AndNot(WORD), a, b),
            _ if b.reg == Reg::ZERO => self.set(result, Op::Or(WORD), a, !b.imm),
            Alu::MoveNot => self.set(result, Op::Xor(WORD), b.reg, -1),
            _ => self.set(result, Op::Or(WORD), a, self.get(Op::Xor(WORD), b.reg, -1)),
        };
        if sets_flags {
            self.set_sign_and_zero(WORD, result);
        }
        Ok(())
    }

    fn arithmetic(&self, alu: Alu, sets_flags: bool, d: Reg, a: Reg, b: Operand) {
        let (size, flags) = (WORD, if sets_flags { flag::ALL } else { 0 });
        let with_carry = matches!(alu, Alu::AddCarry | Alu::SubCarry | Alu::ReverseSubCarry);
        let op = match (matches!(alu, Alu::Add | Alu::AddCarry), sets_flags || with_carry) {
            (true, true) => Op::AddFlags { size, flags, with_carry },
            (true, false) => Op::Add(size),
            (false, true) => Op::SubFlags { size, flags, with_carry },
            (false, false) => Op::Sub(size),
        };
        match alu {
            Alu::ReverseSub | Alu::ReverseSubCarry => self.set(d, op, self.held(b), a),
            _ => self.set(d, op, a, b),
        };
    }

    /// MOVW, or with `x` MOVT.
    pub(super) fn move_half(&self) -> Decoded {
        let value = (self.field('j') << 12) | self.field('i');
        match self.bit('x') {
            true => self.set(self.target('d'), Op::Insert { at: 16, bits: 16 }, self.source('d'), value),
            false => self.copy(self.target('d'), value),
        };
        Ok(())
    }

    /// Sets `d` to the word-aligned PC plus `offset`.
    pub(super) fn address_of(&self, offset: i64) -> Decoded {
        self.copy(self.written(self.field('d'), true), (self.pc() & !3).wrapping_add(offset as u32));
        Ok(())
    }
}
