//! Integer arithmetic, logic, and tests of single bits.

use iced_x86::Mnemonic;

use super::operand::Storage;
use super::{LONG, RAX, X86};
use crate::machine::isa::builder::{Address, Decoded, Operand, packed};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Cause, Compare, Condition, Op, Reg, Size, flag};

const BUT_CARRY: u8 = flag::EVERY & !flag::C;

fn add(flags: u8, with_carry: bool) -> impl Fn(Size) -> Op {
    move |size| Op::AddFlags { size, flags, with_carry }
}

fn subtract(flags: u8, with_carry: bool) -> impl Fn(Size) -> Op {
    move |size| Op::SubFlags { size, flags: flags | flag::BORROW, with_carry }
}

impl X86 {
    pub(super) fn arithmetic(&self) -> Decoded {
        use Mnemonic::*;
        let (mnemonic, second) = (self.instruction.mnemonic(), || self.read(self.place(1)));
        let are_same = || {
            self.instruction.op0_register() == self.instruction.op1_register()
                && self.instruction.op0_register().is_gpr()
        };
        match mnemonic {
            // The usual ways to clear a register do not read it.
            Xor | Sub if are_same() => {
                self.produce(self.place(0), |d| self.set(d, add(flag::EVERY, false)(LONG), Reg::ZERO, 0));
            }
            Add => _ = self.update(add(flag::EVERY, false), second()),
            Adc => _ = self.update(add(flag::EVERY, true), second()),
            Inc => _ = self.update(add(BUT_CARRY, false), 1),
            Sub => _ = self.update(subtract(flag::EVERY, false), second()),
            Sbb => _ = self.update(subtract(flag::EVERY, true), second()),
            Dec => _ = self.update(subtract(BUT_CARRY, false), 1),
            Not => _ = self.update(Op::Xor, -1),
            And => self.logic(Op::And),
            Or => self.logic(Op::Or),
            Xor => self.logic(Op::Xor),
            Neg => {
                let place = self.place(0);
                self.produce(place, |d| {
                    self.set(d, subtract(flag::EVERY, false)(place.size()), Reg::ZERO, self.read(place))
                });
            }
            Cmp | Test => {
                let place = self.place(0);
                let (size, first) = (place.size(), self.value(place));
                let op = if mnemonic == Cmp {
                    subtract(flag::EVERY, false)(size)
                } else {
                    Op::Test { size, flags: flag::EVERY }
                };
                self.effect(op, first, second());
            }
            Xadd => self.exchange_and_add(),
            Imul if self.instruction.op_count() > 1 => {
                let (place, last) = (self.place(0), self.instruction.op_count() - 1);
                let (a, b) = (self.value(self.place(last - 1)), self.read(self.place(last)));
                self.produce(place, |d| self.set(d, Op::MultiplyFlags(place.size()), a, b));
            }
            Mul | Imul => self.multiply_wide(mnemonic == Imul),
            Div | Idiv => self.divide(mnemonic == Idiv),
            Bt => self.test_bit(None),
            Bts => self.test_bit(Some(Op::Or)),
            Btr => self.test_bit(Some(Op::AndNot)),
            Btc => self.test_bit(Some(Op::Xor)),
            Bsf | Bsr | Tzcnt => self.scan_bits(mnemonic),
            _ => return Err(Cause::Unsupported),
        }
        Ok(())
    }

    /// Combines the first operand with `other`, and gives the result and its size.
    fn update(&self, op: impl Fn(Size) -> Op, other: impl Into<Operand>) -> (Reg, Size) {
        let place = self.place(0);
        (self.produce(place, |d| self.set(d, op(place.size()), self.value(place), other)), place.size())
    }

    fn logic(&self, op: fn(Size) -> Op) {
        let (result, size) = self.update(op, self.read(self.place(1)));
        self.effect(Op::Test { size, flags: flag::EVERY }, result, -1);
    }

    fn exchange_and_add(&self) {
        let (first, second) = (self.place(0), self.place(1));
        let old = self.saved(self.value(first));
        let sum = self.get(add(flag::EVERY, false)(first.size()), old, self.read(second));
        let writes = if self.is_memory(0) { [(first, sum), (second, old)] } else { [(second, old), (first, sum)] };
        writes.into_iter().for_each(|(place, value)| self.write(place, value));
    }

    fn multiply_wide(&self, signed: bool) {
        let place = self.place(0);
        let (size, factor) = (place.size(), self.value(place));
        let high = self.get(packed(Lanes::MultiplyHigh, size, signed), RAX, factor);
        let op = if signed { Op::MultiplyFlags(size) } else { Op::MultiplyAdd(size) };
        self.produce(Storage::Register(RAX, size), |d| self.set(d, op, RAX, factor));
        self.write(Storage::upper_accumulator(size), high);
        if !signed {
            self.effect(Op::WriteFlags { flags: flag::C | flag::V }, self.mask_if(Compare::NotEqual, size, high, 0), 0);
        }
    }

    fn divide(&self, signed: bool) {
        let place = self.place(0);
        let (size, divisor, upper) = (place.size(), self.value(place), Storage::upper_accumulator(place.size()));
        let quotient = self.set3(self.temp(), Op::DivideWide { size, signed }, RAX, divisor, self.value(upper));
        self.write(upper, self.get(Op::Sub(size), RAX, self.get(Op::MultiplyAdd(size), quotient, divisor)));
        self.write(Storage::Register(RAX, size), quotient);
    }

    fn test_bit(&self, change: Option<fn(Size) -> Op>) {
        let (mut place, number) = (self.place(0), self.place(1));
        let bits = place.size().bits();
        // A bit number in a register may reach beyond the operand in memory.
        if let (Storage::Memory(address, size), Storage::Register(..)) = (place, number) {
            let index = self.get(Op::ShiftRightSigned(LONG), self.extended(number, true), bits.ilog2());
            let base = self.set_to_address(self.temp(), LONG, address);
            place = Storage::Memory(Address { base, index, scale: size.bytes().ilog2() as u8, offset: 0 }, size);
        }
        let (value, at) = (self.value(place), self.get(Op::And(LONG), self.value(number), bits - 1));
        self.effect(Op::CarryFromBit, value, at);
        if let Some(change) = change {
            self.produce(place, |d| {
                self.set(d, change(place.size()), value, self.get(Op::ShiftLeft(LONG), self.held(1), at))
            });
        }
    }

    fn scan_bits(&self, mnemonic: Mnemonic) {
        let (place, source) = (self.place(0), self.value(self.place(1)));
        let size = place.size();
        let found = match mnemonic {
            Mnemonic::Bsr => self.get(Op::Xor(size), self.get(Op::LeadingZeros(size), source, 0), size.bits() - 1),
            _ => self.get(Op::LeadingZeros(size), self.get(Op::ReverseBits(size), source, 0), 0),
        };
        if mnemonic == Mnemonic::Tzcnt {
            self.effect(Op::Test { size, flags: flag::Z }, found, -1);
            self.effect(Op::CarryFromBit, found, size.bits().ilog2());
        } else {
            self.effect(Op::Test { size, flags: flag::Z }, source, -1);
            self.effect(Op::SkipUnless(!Condition::Z), Reg::ZERO, 0);
        }
        self.write(place, found);
    }
}
