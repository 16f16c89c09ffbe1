//! Multiplication and division. `t` and `u` are the low and high words of a long result.

use super::cortex_m::TRAPS_DIVISION;
use super::{Arm, PC, WORD};
use crate::machine::isa::builder::Decoded;
use crate::machine::uop::Cause;
use crate::machine::uop::Compare;
use crate::machine::uop::{Op, Reg, Size};

const LONG: Size = Size::Double;

impl Arm {
    /// The register `a`, where the PC stands for none.
    pub(super) fn optional_addend(&self) -> Reg {
        self.fields.optional('a').filter(|&a| a != PC).map_or(Reg::ZERO, |a| self.read(a))
    }

    fn addend(&self) -> Reg {
        if self.thumb || self.field('a') != PC { self.optional_addend() } else { self.read(PC) }
    }

    fn signed_word(&self, value: Reg) -> Reg {
        if value == Reg::ZERO { value } else { self.extract(value, 0, 32, true) }
    }

    fn signed_half(&self, letter: char, top: bool) -> Reg {
        self.extract(self.source(letter), 16 * u32::from(top), 16, true)
    }

    fn long_product(&self, a: Reg, b: Reg, addend: Reg) -> Reg {
        self.set3(self.temp(), Op::MultiplyAdd(LONG), a, b, addend)
    }

    fn long_addend(&self) -> Reg {
        self.insert(self.source('t'), 32, 32, self.source('u'))
    }

    fn write_long(&self, value: Reg) -> Decoded {
        self.set(self.target('t'), Op::Add(WORD), value, 0);
        self.set(self.target('u'), Op::ShiftRight(LONG), value, 32);
        Ok(())
    }

    /// Writes the low word of an exact sum, and notes if the sum did not fit.
    fn write_noting_overflow(&self, sum: Reg) -> Decoded {
        self.note_saturation(sum, self.signed_word(sum));
        self.set(self.target('d'), Op::Add(WORD), sum, 0);
        Ok(())
    }

    pub(super) fn multiply_into(&self, d: Reg, n: Reg, m: Reg, sets_flags: bool) -> Decoded {
        self.set3(d, Op::MultiplyAdd(WORD), n, m, self.addend());
        if sets_flags {
            self.set_sign_and_zero(WORD, d);
        }
        Ok(())
    }

    pub(super) fn multiply(&self) -> Decoded {
        self.multiply_into(self.target('d'), self.source('n'), self.source('m'), self.bit('s'))
    }

    pub(super) fn multiply_subtract(&self) -> Decoded {
        let negated = self.get(Op::Sub(WORD), Reg::ZERO, self.source('n'));
        self.set3(self.target('d'), Op::MultiplyAdd(WORD), negated, self.source('m'), self.source('a'));
        Ok(())
    }

    pub(super) fn multiply_long(&self, signed: bool) -> Decoded {
        let [n, m] =
            ['n', 'm'].map(|letter| self.source(letter)).map(|reg| if signed { self.signed_word(reg) } else { reg });
        let product = self.long_product(n, m, if self.bit('c') { self.long_addend() } else { Reg::ZERO });
        if self.bit('s') {
            self.set_sign_and_zero(LONG, product);
        }
        self.write_long(product)
    }

    /// UMAAL.
    pub(super) fn multiply_add_both(&self) -> Decoded {
        let both = self.get(Op::Add(LONG), self.source('t'), self.source('u'));
        self.write_long(self.long_product(self.source('n'), self.source('m'), both))
    }

    fn product_of_halves(&self, addend: Reg) -> Reg {
        self.long_product(self.signed_half('n', self.bit('x')), self.signed_half('m', self.bit('y')), addend)
    }

    pub(super) fn multiply_halves(&self) -> Decoded {
        match self.addend() {
            Reg::ZERO => {
                self.set(self.target('d'), Op::Add(WORD), self.product_of_halves(Reg::ZERO), 0);
                Ok(())
            }
            addend => self.write_noting_overflow(self.product_of_halves(self.signed_word(addend))),
        }
    }

    pub(super) fn multiply_halves_long(&self) -> Decoded {
        self.write_long(self.product_of_halves(self.long_addend()))
    }

    pub(super) fn multiply_word_by_half(&self) -> Decoded {
        let product =
            self.long_product(self.signed_word(self.source('n')), self.signed_half('m', self.bit('y')), Reg::ZERO);
        let top = self.get(Op::ShiftRightSigned(LONG), product, 16);
        self.write_noting_overflow(self.get(Op::Add(LONG), top, self.signed_word(self.addend())))
    }

    /// `addend` plus the product of the low halves, plus or minus that of the high ones. `x` swaps the halves of `m`.
    fn dual_product(&self, subtracts: bool, addend: Reg) -> Reg {
        let low = self.long_product(self.signed_half('n', false), self.signed_half('m', self.bit('x')), addend);
        let high = self.signed_half('n', true);
        let high = if subtracts { self.get(Op::Sub(LONG), Reg::ZERO, high) } else { high };
        self.long_product(high, self.signed_half('m', !self.bit('x')), low)
    }

    pub(super) fn multiply_dual(&self, subtracts: bool) -> Decoded {
        self.write_noting_overflow(self.dual_product(subtracts, self.signed_word(self.optional_addend())))
    }

    pub(super) fn multiply_dual_long(&self) -> Decoded {
        self.write_long(self.dual_product(self.bit('b'), self.long_addend()))
    }

    pub(super) fn multiply_top(&self, subtracts: bool) -> Decoded {
        let addend = self.optional_addend();
        let start = self.insert(self.held(self.field('r') << 31), 32, 32, addend);
        let n = self.signed_word(self.source('n'));
        let n = if subtracts && addend != Reg::ZERO { self.get(Op::Sub(LONG), Reg::ZERO, n) } else { n };
        let sum = self.long_product(n, self.signed_word(self.source('m')), start);
        self.set(self.target('d'), Op::ShiftRight(LONG), sum, 32);
        Ok(())
    }

    pub(super) fn divide(&self) -> Decoded {
        if self.profile.is_some() {
            // Only a divisor of zero is below 1, and none is below 0.
            let traps = self.get(Op::SetIf(Compare::Below, WORD), self.source('m'), TRAPS_DIVISION);
            self.effect(Op::TrapIf(Cause::Divide), traps, 0);
        }
        self.set(
            self.target('d'),
            Op::Divide { size: WORD, signed: !self.bit('g') },
            self.source('n'),
            self.source('m'),
        );
        Ok(())
    }
}
