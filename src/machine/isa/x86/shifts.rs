//! Shifts and rotations. A count of zero changes no flag.

use iced_x86::Mnemonic;

use super::operand::Storage;
use super::{LONG, X86};
use crate::machine::isa::builder::{Decoded, Operand};
use crate::machine::uop::{Cause, Compare, Condition, Op, Reg, Size, flag};

fn less_one(count: Operand) -> Operand {
    Operand { imm: count.imm.wrapping_sub(1), ..count }
}

impl X86 {
    pub(super) fn shifts(&self) -> Decoded {
        use Mnemonic::*;
        if !matches!(self.instruction.mnemonic(), Shl | Sal | Shr | Sar | Rol | Ror | Rcl | Rcr | Shld | Shrd) {
            return Err(Cause::Unsupported);
        }
        let place = self.place(0);
        let mask = if place.size() == LONG { 63 } else { 31 };
        match self.place(self.instruction.op_count() - 1) {
            Storage::Constant(count) if count & mask == 0 => self.write(place, self.read(place)),
            Storage::Constant(count) => self.shift_by_constant(place, count & mask),
            count => {
                let (count, before) =
                    (self.get(Op::And(LONG), self.value(count), mask), self.get(Op::ReadFlags, Reg::ZERO, 0));
                self.write(place, self.shifted(place, count.into()));
                let (is_zero, after) =
                    (self.mask_if(Compare::Equal, LONG, count, 0), self.get(Op::ReadFlags, Reg::ZERO, 0));
                self.effect(Op::WriteFlags { flags: flag::EVERY }, self.blend(self.temp(), is_zero, before, after), 0);
            }
        }
        Ok(())
    }

    /// The frequent cases take fewer steps, and only a count of 1 defines the overflow flag.
    fn shift_by_constant(&self, place: Storage, count: u64) {
        let size = place.size();
        let op = match self.instruction.mnemonic() {
            Mnemonic::Shl | Mnemonic::Sal => {
                let half = self.get(Op::ShiftLeft(size), self.value(place), count - 1);
                self.produce(place, |d| {
                    self.set(d, Op::AddFlags { size, flags: flag::EVERY, with_carry: false }, half, half)
                });
                return;
            }
            _ if count == 1 || count >= size.bits().into() => {
                return self.write(place, self.shifted(place, count.into()));
            }
            Mnemonic::Shr => Op::ShiftRight(size),
            Mnemonic::Sar => Op::ShiftRightSigned(size),
            _ => return self.write(place, self.shifted(place, count.into())),
        };
        let value = self.value(place);
        self.effect(Op::CarryFromBit, value, count - 1);
        let result = self.produce(place, |d| self.set(d, op, value, count));
        self.effect(Op::Test { size, flags: flag::EVERY & !flag::C }, result, -1);
    }

    /// `total - count`.
    fn rest(&self, total: u32, count: Operand) -> Operand {
        match count.reg {
            Reg::ZERO => u64::from(total).wrapping_sub(count.imm).into(),
            _ => self.get(Op::Sub(LONG), self.held(total), count).into(),
        }
    }

    /// Gives the result, and sets the flags as for a count that is not zero.
    fn shifted(&self, place: Storage, count: Operand) -> Reg {
        use Mnemonic::*;
        let (mnemonic, size) = (self.instruction.mnemonic(), place.size());
        let (bits, value) = (size.bits(), self.extended(place, mnemonic == Sar));
        let incoming = || if matches!(mnemonic, Shld | Shrd) { self.extended(self.place(1), false) } else { Reg::ZERO };
        let join = |high: Reg, left: Operand, low: Reg, right: Operand| {
            self.get(
                Op::Or(size),
                self.get(Op::ShiftLeft(LONG), high, left),
                self.get(Op::ShiftRight(LONG), low, right),
            )
        };
        let (result, carry_from, carry_at) = match mnemonic {
            Shl | Sal | Shld => (join(value, count, incoming(), self.rest(bits, count)), value, self.rest(bits, count)),
            Shr | Shrd => (join(incoming(), self.rest(bits, count), value, count), value, less_one(count)),
            Sar => (self.get(Op::ShiftRightSigned(LONG), value, count), value, less_one(count)),
            Rol | Ror => {
                let result =
                    self.get(Op::RotateRight(size), value, if mnemonic == Rol { self.rest(64, count) } else { count });
                (result, result, if mnemonic == Rol { 0 } else { bits - 1 }.into())
            }
            _ => self.rotate_through_carry(size, value, count),
        };
        if !matches!(mnemonic, Rol | Ror | Rcl | Rcr) {
            self.effect(Op::Test { size, flags: flag::EVERY }, result, -1);
        }
        self.effect(Op::CarryFromBit, carry_from, carry_at);
        self.effect(Op::WriteFlags { flags: flag::V }, self.get(Op::Xor(LONG), value, result), bits - 1);
        result
    }

    /// Gives the result, and the value and the bit of it that the carry comes from.
    fn rotate_through_carry(&self, size: Size, value: Reg, count: Operand) -> (Reg, Reg, Operand) {
        let (ring, count) = (size.bits() + 1, self.held(count));
        let turns = self.get(Op::Divide { size: LONG, signed: false }, count, ring);
        let steps = self.set3(self.temp(), Op::MultiplyAdd(LONG), turns, -i64::from(ring), count).into();
        let left = if self.instruction.mnemonic() == Mnemonic::Rcl { steps } else { self.rest(ring, steps) };
        let (right, carry) = (self.rest(ring, left), self.get(Op::Select(!Condition::C), Reg::ZERO, 1));
        let around = self.get(
            Op::Or(LONG),
            self.get(Op::ShiftLeft(LONG), value, left),
            self.get(Op::ShiftRight(LONG), value, right),
        );
        let result = self.get(Op::Or(size), around, self.get(Op::ShiftLeft(LONG), carry, less_one(left)));
        let last_out = self.get(Op::ShiftRight(LONG), value, less_one(right));
        (result, self.blend(self.temp(), self.mask_if(Compare::Equal, LONG, steps.reg, 0), carry, last_out), 0.into())
    }
}
