//! What x86-64-v2 adds to SSE2 for integers, but for the string instructions.

use iced_x86::Mnemonic;

use super::{LONG, X86};
use crate::machine::isa::builder::{Decoded, packed};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Cause, Compare, Op, Reg, Size, flag};
use crate::machine::wide::WideOp;

/// The bits of a lane before and after, and whether it is signed.
fn widening(mnemonic: Mnemonic) -> Option<(u32, u32, bool)> {
    use Mnemonic::*;
    const SIZES: [(u32, u32); 6] = [(8, 16), (8, 32), (8, 64), (16, 32), (16, 64), (32, 64)];
    const SIGNED: [Mnemonic; 6] = [Pmovsxbw, Pmovsxbd, Pmovsxbq, Pmovsxwd, Pmovsxwq, Pmovsxdq];
    const UNSIGNED: [Mnemonic; 6] = [Pmovzxbw, Pmovzxbd, Pmovzxbq, Pmovzxwd, Pmovzxwq, Pmovzxdq];
    let index = SIGNED.iter().chain(&UNSIGNED).position(|&it| it == mnemonic)?;
    Some((SIZES[index % 6].0, SIZES[index % 6].1, index < 6))
}

impl X86 {
    pub(super) fn sse_later(&self) -> Decoded {
        use {Mnemonic::*, Size::*};
        let (mnemonic, selector) = (self.instruction.mnemonic(), u32::from(self.instruction.immediate8()));
        match mnemonic {
            Movddup => self.set_vector([self.vector(1)[0]; 2]),
            Movsldup | Movshdup => {
                let source = self.vector(1);
                let twice = |index| self.lane(source, 32, index + u32::from(mnemonic == Movshdup));
                self.set_vector([0, 2].map(twice).map(|lane| self.insert(lane, 32, 32, lane)));
            }
            Pabsb => self.magnitudes(Byte),
            Pabsw => self.magnitudes(Half),
            Pabsd => self.magnitudes(Word),
            Phaddw => self.across(packed(Lanes::Add, Half, false), Half),
            Phaddd => self.across(packed(Lanes::Add, Word, false), Word),
            Phaddsw => self.across(packed(Lanes::AddSaturating, Half, true), Half),
            Phsubw => self.across(packed(Lanes::Sub, Half, false), Half),
            Phsubd => self.across(packed(Lanes::Sub, Word, false), Word),
            Phsubsw => self.across(packed(Lanes::SubSaturating, Half, true), Half),
            Pshufb => {
                let ([low, high], op) = (self.slots(0), Op::Wide(WideOp::Shuffle));
                self.set_vector(self.vector(1).map(|indexes| self.set3(self.temp(), op, indexes, low, high)));
            }
            Palignr => {
                let all = [self.vector(1), self.slots(0)].concat();
                self.set_vector([0, 8].map(|byte| self.bytes_from(&all, selector + byte)));
            }
            Pmuldq => self.each_half(|d, source| {
                self.set(d, Op::MultiplyAdd(LONG), self.extract(d, 0, 32, true), self.extract(source, 0, 32, true))
            }),
            Pblendw => self.blend_by_bits(16, selector),
            Blendps => self.blend_by_bits(32, selector),
            Blendpd => self.blend_by_bits(64, selector),
            Pblendvb => self.blend_by_signs(Byte),
            Blendvps => self.blend_by_signs(Word),
            Blendvpd => self.blend_by_signs(Double),
            Pextrb => self.write(self.place(0), self.lane(self.slots(1), 8, selector & 15)),
            Pextrd | Extractps => self.write(self.place(0), self.lane(self.slots(1), 32, selector & 3)),
            Pextrq => self.write(self.place(0), self.slots(1)[selector as usize & 1]),
            Pinsrb => self.set_lane(8, selector & 15, self.value(self.place(1))),
            Pinsrd => self.set_lane(32, selector & 3, self.value(self.place(1))),
            Pinsrq => self.set_lane(64, selector & 1, self.value(self.place(1))),
            Insertps => {
                let from = if self.is_vector(1) { selector >> 6 } else { 0 };
                self.set_lane(32, selector >> 4 & 3, self.lane(self.vector(1), 32, from));
                (0..4).filter(|lane| selector >> lane & 1 != 0).for_each(|lane| self.set_lane(32, lane, Reg::ZERO));
            }
            Ptest => {
                let (own, source) = (self.slots(0), self.vector(1));
                let is_clear = |op: Op, flag: u8| {
                    let [low, high] = [0, 1].map(|half| self.get(op, source[half], own[half]));
                    let is_zero = self.mask_if(Compare::Equal, LONG, self.get(Op::Or(LONG), low, high), 0);
                    self.get(Op::And(LONG), is_zero, flag)
                };
                let (zero, carry) = (is_clear(Op::And(LONG), flag::Z), is_clear(Op::AndNot(LONG), flag::C));
                self.effect(Op::WriteFlags { flags: flag::EVERY }, self.get(Op::Or(LONG), zero, carry), 0);
            }
            Phminposuw => {
                let source = self.vector(1);
                let ranked = (0..8).map(|index| self.insert(self.held(index), 16, 16, self.lane(source, 16, index)));
                let least = ranked.reduce(|least, next| self.get(packed(Lanes::Min, LONG, false), least, next));
                self.set_vector([self.get(Op::RotateRight(Word), least.unwrap_or(Reg::ZERO), 16), Reg::ZERO]);
            }
            Mpsadbw => {
                let (own, fixed) = (self.slots(0), self.lane(self.vector(1), 32, selector & 3));
                let distance = |index: u32| {
                    let sliding = self.extract(self.bytes_from(&own, (selector & 4) + index), 0, 32, false);
                    self.get(packed(Lanes::SumOfDistances, Byte, false), sliding, fixed)
                };
                self.set_vector(self.of_lanes(16, distance));
            }
            Popcnt => {
                let count = self.get(Op::Wide(WideOp::CountOnes), self.extended(self.place(1), false), 0);
                let is_zero = self.get(Op::And(LONG), self.mask_if(Compare::Equal, LONG, count, 0), flag::Z);
                self.effect(Op::WriteFlags { flags: flag::EVERY }, is_zero, 0);
                self.write(self.place(0), count);
            }
            Crc32 => {
                let (sum, data) = (self.place(0), self.place(1));
                self.produce(sum, |d| {
                    self.set(d, Op::Wide(WideOp::Crc(data.size())), self.value(sum), self.value(data))
                });
            }
            Pcmpestri | Pcmpestri64 | Pcmpestrm | Pcmpestrm64 | Pcmpistri | Pcmpistrm => self.compare_strings(),
            _ => {
                let (from, to, signed) = widening(mnemonic).ok_or(Cause::Unsupported)?;
                let source = self.vector(1)[0];
                self.set_vector(self.of_lanes(to, |index| self.extract(source, index * from, from, signed)));
            }
        }
        Ok(())
    }

    /// The vector whose lanes of so many bits are these.
    pub(super) fn of_lanes(&self, bits: u32, lane: impl Fn(u32) -> Reg) -> [Reg; 2] {
        let join =
            |first: u32| (0..64 / bits).fold(Reg::ZERO, |all, at| self.insert(all, at * bits, bits, lane(first + at)));
        [0, 64 / bits].map(join)
    }

    fn set_lane(&self, bits: u32, index: u32, value: Reg) {
        let slot = self.slots(0)[(index * bits / 64) as usize];
        self.set(slot, Op::Insert { at: (index * bits % 64) as u8, bits: bits as u8 }, slot, value);
    }

    /// Eight bytes of some slots, with zeros past their end.
    fn bytes_from(&self, slots: &[Reg], byte: u32) -> Reg {
        let (slot, bit) = (|index: u32| slots.get(index as usize).copied().unwrap_or(Reg::ZERO), 8 * (byte % 8));
        let low = self.get(Op::ShiftRight(LONG), slot(byte / 8), bit);
        self.get(Op::Or(LONG), low, self.get(Op::ShiftLeft(LONG), slot(byte / 8 + 1), 64 - bit))
    }

    fn magnitudes(&self, lane: Size) {
        self.each_half(|d, source| self.set(d, packed(Lanes::WithSign, lane, true), source, source));
    }

    /// The even and the odd lanes of the two operands.
    pub(super) fn neighbours(&self, lane: Size) -> [[Reg; 2]; 2] {
        let operands = [self.slots(0), self.vector(1)];
        [Lanes::Even, Lanes::Odd].map(|kind| operands.map(|[low, high]| self.get(packed(kind, lane, false), low, high)))
    }

    fn across(&self, op: Op, lane: Size) {
        let [even, odd] = self.neighbours(lane);
        (0..2).for_each(|half| _ = self.set(self.slots(0)[half], op, even[half], odd[half]));
    }

    fn blend_by_bits(&self, bits: u32, selector: u32) {
        let lanes = (0..128 / bits).filter(|lane| selector >> lane & 1 != 0);
        let mask: u128 = lanes.map(|lane| ((1 << bits) - 1) << (lane * bits)).sum();
        self.blend_vector([0, 64].map(|at| self.held((mask >> at) as u64)));
    }

    /// Those of XMM0.
    fn blend_by_signs(&self, lane: Size) {
        self.blend_vector([0, 1].map(|half| self.get(packed(Lanes::Greater, lane, true), Reg::ZERO, Reg::float(half))));
    }

    fn blend_vector(&self, masks: [Reg; 2]) {
        let (own, source) = (self.slots(0), self.vector(1));
        (0..2).for_each(|half| _ = self.blend(own[half], masks[half], source[half], own[half]));
    }
}
