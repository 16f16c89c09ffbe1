//! The integer and bitwise operations of SSE2, and the later ones that are like them.

use iced_x86::{Mnemonic, OpKind};

use super::{LONG, X86};
use crate::machine::isa::builder::{Decoded, packed};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Cause, Op, Reg, Size};

/// The operation of an instruction that treats both halves alike.
fn halfwise(mnemonic: Mnemonic) -> Option<Op> {
    use {Mnemonic::*, Size::*};
    let (kind, lane, signed) = match mnemonic {
        Pand | Andps | Andpd => return Some(Op::And(Double)),
        Por | Orps | Orpd => return Some(Op::Or(Double)),
        Pxor | Xorps | Xorpd => return Some(Op::Xor(Double)),
        Paddq => return Some(Op::Add(Double)),
        Psubq => return Some(Op::Sub(Double)),
        Paddb => (Lanes::Add, Byte, false),
        Paddw => (Lanes::Add, Half, false),
        Paddd => (Lanes::Add, Word, false),
        Psubb => (Lanes::Sub, Byte, false),
        Psubw => (Lanes::Sub, Half, false),
        Psubd => (Lanes::Sub, Word, false),
        Paddsb | Paddusb => (Lanes::AddSaturating, Byte, mnemonic == Paddsb),
        Paddsw | Paddusw => (Lanes::AddSaturating, Half, mnemonic == Paddsw),
        Psubsb | Psubusb => (Lanes::SubSaturating, Byte, mnemonic == Psubsb),
        Psubsw | Psubusw => (Lanes::SubSaturating, Half, mnemonic == Psubsw),
        Pavgb => (Lanes::Average, Byte, false),
        Pavgw => (Lanes::Average, Half, false),
        Pcmpeqb => (Lanes::Equal, Byte, false),
        Pcmpeqw => (Lanes::Equal, Half, false),
        Pcmpeqd => (Lanes::Equal, Word, false),
        Pcmpgtb => (Lanes::Greater, Byte, true),
        Pcmpgtw => (Lanes::Greater, Half, true),
        Pcmpgtd => (Lanes::Greater, Word, true),
        Pminub => (Lanes::Min, Byte, false),
        Pminsw => (Lanes::Min, Half, true),
        Pmaxub => (Lanes::Max, Byte, false),
        Pmaxsw => (Lanes::Max, Half, true),
        Pmullw => (Lanes::MultiplyLow, Half, false),
        Pmulhw | Pmulhuw => (Lanes::MultiplyHigh, Half, mnemonic == Pmulhw),
        Pmaddwd => (Lanes::MultiplyPairs, Half, true),
        Pmaddubsw => (Lanes::MultiplyMixedPairs, Byte, true),
        Pmulhrsw => (Lanes::MultiplyFractions, Half, true),
        Pmulld => (Lanes::MultiplyLow, Word, false),
        Psignb => (Lanes::WithSign, Byte, true),
        Psignw => (Lanes::WithSign, Half, true),
        Psignd => (Lanes::WithSign, Word, true),
        Pcmpeqq => (Lanes::Equal, Double, false),
        Pcmpgtq => (Lanes::Greater, Double, true),
        Pminsb => (Lanes::Min, Byte, true),
        Pminuw => (Lanes::Min, Half, false),
        Pminsd | Pminud => (Lanes::Min, Word, mnemonic == Pminsd),
        Pmaxsb => (Lanes::Max, Byte, true),
        Pmaxuw => (Lanes::Max, Half, false),
        Pmaxsd | Pmaxud => (Lanes::Max, Word, mnemonic == Pmaxsd),
        Psadbw => (Lanes::SumOfDistances, Byte, false),
        _ => return None,
    };
    Some(packed(kind, lane, signed))
}

impl X86 {
    pub(super) fn sse_integer(&self) -> Decoded {
        use Mnemonic::*;
        let mnemonic = self.instruction.mnemonic();
        match mnemonic {
            Pxor | Xorps | Xorpd if self.is_vector(1) && self.slots(0) == self.slots(1) => {
                self.set_vector([Reg::ZERO; 2])
            }
            Pandn | Andnps | Andnpd => self.each_half(|d, source| self.set(d, Op::AndNot(LONG), source, d)),
            Pmuludq => self.each_half(|d, source| {
                self.set(d, Op::MultiplyAdd(LONG), self.extract(d, 0, 32, false), self.extract(source, 0, 32, false))
            }),
            Packsswb | Packuswb | Packssdw | Packusdw => {
                let op = packed(
                    Lanes::Narrow,
                    if matches!(mnemonic, Packssdw | Packusdw) { Size::Word } else { Size::Half },
                    matches!(mnemonic, Packsswb | Packssdw),
                );
                self.set_vector([self.slots(0), self.vector(1)].map(|[low, high]| self.get(op, low, high)));
            }
            Psllw => self.shift_lanes(Lanes::ShiftLeft, Size::Half, false),
            Pslld => self.shift_lanes(Lanes::ShiftLeft, Size::Word, false),
            Psllq => self.shift_lanes(Lanes::ShiftLeft, LONG, false),
            Psrlw | Psraw => self.shift_lanes(Lanes::ShiftRight, Size::Half, mnemonic == Psraw),
            Psrld | Psrad => self.shift_lanes(Lanes::ShiftRight, Size::Word, mnemonic == Psrad),
            Psrlq => self.shift_lanes(Lanes::ShiftRight, LONG, false),
            _ => {
                let op = halfwise(mnemonic).ok_or(Cause::Unsupported)?;
                self.each_half(|d, source| self.set(d, op, d, source));
            }
        }
        Ok(())
    }

    pub(super) fn each_half(&self, update: impl Fn(Reg, Reg) -> Reg) {
        for (d, source) in self.slots(0).into_iter().zip(self.vector(1)) {
            update(d, source);
        }
    }

    fn shift_lanes(&self, kind: Lanes, lane: Size, signed: bool) {
        let count = if self.instruction.op1_kind() == OpKind::Immediate8 {
            self.read(self.place(1))
        } else {
            self.vector(1)[0].into()
        };
        // The high half goes first, since the count may be in the low one.
        for slot in self.slots(0).into_iter().rev() {
            self.set(slot, packed(kind, lane, signed), slot, count);
        }
    }
}
