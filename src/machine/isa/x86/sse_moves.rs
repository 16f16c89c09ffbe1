//! Moving and rearranging the contents of XMM registers.

use iced_x86::Mnemonic;

use super::operand::Storage;
use super::{LONG, X86};
use crate::machine::isa::builder::{Decoded, packed};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Cause, Op, Reg, Size};

impl X86 {
    pub(super) fn sse_moves(&self) -> Decoded {
        use Mnemonic::*;
        let selector = || u32::from(self.instruction.immediate8());
        match self.instruction.mnemonic() {
            Movaps | Movapd | Movdqa | Movntps | Movntpd | Movntdq | Movntdqa => self.move_whole(16),
            Movups | Movupd | Movdqu | Lddqu => self.move_whole(1),
            Movss if self.is_vector(0) && self.is_vector(1) => {
                self.set(self.slots(0)[0], Op::Insert { at: 0, bits: 32 }, self.slots(0)[0], self.slots(1)[0]);
            }
            Movsd if self.is_vector(0) && self.is_vector(1) => self.move_half(0, 0),
            Movss | Movsd | Movd | Movq if !self.is_vector(0) => self.write(self.place(0), self.slots(1)[0]),
            Movss | Movsd | Movd | Movq if self.is_vector(1) => self.set_vector([self.slots(1)[0], Reg::ZERO]),
            Movss | Movsd | Movd | Movq => self.set_vector([self.extended(self.place(1), false), Reg::ZERO]),
            Movlps | Movlpd => self.move_half(0, 0),
            Movhps | Movhpd => self.move_half(1, 1),
            Movhlps => self.move_half(0, 1),
            Movlhps => self.move_half(1, 0),
            Pmovmskb => self.gather_signs(Size::Byte),
            Movmskps => self.gather_signs(Size::Word),
            Movmskpd => self.gather_signs(LONG),
            Punpcklbw => self.interleave(Size::Byte, 0),
            Punpckhbw => self.interleave(Size::Byte, 1),
            Punpcklwd => self.interleave(Size::Half, 0),
            Punpckhwd => self.interleave(Size::Half, 1),
            Punpckldq | Unpcklps => self.interleave(Size::Word, 0),
            Punpckhdq | Unpckhps => self.interleave(Size::Word, 1),
            Punpcklqdq | Unpcklpd => self.set_vector([self.slots(0)[0], self.vector(1)[0]]),
            Punpckhqdq | Unpckhpd => self.set_vector([self.slots(0)[1], self.vector(1)[1]]),
            Shufpd => {
                self.set_vector([self.slots(0)[selector() as usize & 1], self.vector(1)[selector() as usize >> 1 & 1]])
            }
            Shufps => self
                .set_vector([self.pick(self.slots(0), 32, selector()), self.pick(self.vector(1), 32, selector() >> 4)]),
            Pshufd => {
                let source = self.vector(1);
                self.set_vector([0, 4].map(|skipped| self.pick(source, 32, selector() >> skipped)));
            }
            Pshuflw | Pshufhw => {
                let (mut source, half) = (self.vector(1), usize::from(self.instruction.mnemonic() == Pshufhw));
                source[half] = self.pick([source[half]; 2], 16, selector());
                self.set_vector(source);
            }
            Pextrw => self.write(self.place(0), self.lane(self.slots(1), 16, selector() & 7)),
            Pinsrw => {
                let (slot, at) = (self.slots(0)[selector() as usize >> 2 & 1], 16 * (selector() as u8 & 3));
                self.set(slot, Op::Insert { at, bits: 16 }, slot, self.read(self.place(1)));
            }
            Pslldq => self.shift_bytes(-8 * selector().min(16) as i32),
            Psrldq => self.shift_bytes(8 * selector().min(16) as i32),
            Maskmovdqu => self.store_masked(),
            _ => return Err(Cause::Unsupported),
        }
        Ok(())
    }

    fn move_whole(&self, alignment: usize) {
        if self.is_vector(0) && self.is_vector(1) {
            return self.set_vector(self.slots(1));
        }
        let address = self.address();
        self.require_aligned(alignment, address);
        for half in 0..2 {
            match self.is_vector(0) {
                true => _ = self.load(self.slots(0)[half], LONG, address.plus(8 * half as i64)),
                false => self.store(LONG, address.plus(8 * half as i64), self.slots(1)[half]),
            }
        }
    }

    /// `to` and `from` choose the halves of the operands that are registers.
    fn move_half(&self, to: usize, from: usize) {
        match (self.is_vector(0), self.is_vector(1)) {
            (true, true) => _ = self.copy(self.slots(0)[to], self.slots(1)[from]),
            (true, false) => _ = self.load(self.slots(0)[to], LONG, self.address()),
            (false, _) => self.store(LONG, self.address(), self.slots(1)[from]),
        }
    }

    fn gather_signs(&self, lane: Size) {
        let [low, high] = self.slots(1);
        self.produce(self.place(0), |d| self.set(d, packed(Lanes::SignBits, lane, true), low, high));
    }

    fn interleave(&self, lane: Size, half: usize) {
        let (a, b) = (self.slots(0)[half], self.vector(1)[half]);
        self.set_vector(
            [Lanes::InterleaveLow, Lanes::InterleaveHigh].map(|kind| self.get(packed(kind, lane, false), a, b)),
        );
    }

    pub(super) fn lane(&self, vector: [Reg; 2], bits: u32, index: u32) -> Reg {
        self.extract(vector[(index * bits / 64) as usize], index * bits % 64, bits, false)
    }

    /// Fills 64 bits with the lanes that `selector` names, two of its bits for each.
    fn pick(&self, vector: [Reg; 2], bits: u32, selector: u32) -> Reg {
        let lane = |index: u32| self.lane(vector, bits, selector >> (2 * index) & 3);
        (1..64 / bits).fold(lane(0), |joined, index| self.insert(joined, index * bits, bits, lane(index)))
    }

    /// Shifts all 128 bits to the right, or by a negative count to the left.
    fn shift_bytes(&self, right: i32) {
        let part = |slot: Reg, right: i32| match right {
            0.. => self.get(Op::ShiftRight(LONG), slot, right),
            _ => self.get(Op::ShiftLeft(LONG), slot, -right),
        };
        let [low, high] = self.slots(0);
        self.set_vector(
            [right, right + 64].map(|start| self.get(Op::Or(LONG), part(low, start), part(high, start - 64))),
        );
    }

    fn store_masked(&self) {
        let Storage::Memory(address, _) = self.place(0) else { return };
        for half in 0..2 {
            let (address, mask) = (address.plus(8 * half as i64), self.slots(2)[half]);
            let chosen = self.get(packed(Lanes::Greater, Size::Byte, true), Reg::ZERO, mask);
            let old = self.load(self.temp(), LONG, address);
            self.store(LONG, address, self.blend(self.temp(), chosen, self.slots(1)[half], old));
        }
    }
}
