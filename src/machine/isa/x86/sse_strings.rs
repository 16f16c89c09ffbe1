//! The string comparisons of SSE4.2.

use iced_x86::Mnemonic;

use super::{LONG, RAX, RCX, RDX, X86};
use crate::machine::isa::builder::packed;
use crate::machine::packed::Lanes;
use crate::machine::uop::{Compare, Op, Reg, Size, flag};
use crate::machine::wide::{WideOp, element_size, search};

/// Bits of the immediate byte.
const NEGATES: u8 = 1 << 4;
const ONLY_VALID: u8 = 1 << 5;
const LAST_OR_WIDE: u8 = 1 << 6;

impl X86 {
    pub(super) fn compare_strings(&self) {
        use Mnemonic::*;
        let (mnemonic, mode) = (self.instruction.mnemonic(), self.instruction.immediate8());
        let (size, own) = (element_size(mode), self.slots(0));
        let (count, other) = (128 / size.bits(), self.unaligned_vector(1));
        let [own_length, other_length] = match mnemonic {
            Pcmpistri | Pcmpistrm => [own, other].map(|string| self.length_to_zero(string, size)),
            Pcmpestri | Pcmpestrm => [RAX, RDX].map(|reg| self.stated_length(self.extract(reg, 0, 32, true), count)),
            _ => [RAX, RDX].map(|reg| self.stated_length(reg, count)),
        };
        let (lengths, all) = (self.insert(own_length, 8, 8, other_length), (1u64 << count) - 1);
        let mut found = (0..count as u8 / 4).fold(Reg::ZERO, |found, group| {
            let half = own[usize::from(group) * size.bytes() / 2];
            let matches = self.set3(self.temp(), Op::Wide(WideOp::Match { mode, group }), half, other[0], other[1]);
            self.set3(self.temp(), Op::Wide(WideOp::Gather { mode, group }), matches, lengths, found)
        });
        if search::of(mode) == search::SUBSTRING {
            found = self.get(Op::Xor(LONG), found, all);
        }
        if mode & NEGATES != 0 {
            let valid = || self.get(Op::Sub(LONG), self.get(Op::ShiftLeft(LONG), self.held(1), other_length), 1);
            found = self.get(Op::Xor(LONG), found, if mode & ONLY_VALID != 0 { valid() } else { self.held(all) });
        }
        let flags = [
            (flag::C, self.get(Op::SetIf(Compare::NotEqual, LONG), found, 0)),
            (flag::Z, self.get(Op::SetIf(Compare::Below, LONG), other_length, count)),
            (flag::N, self.get(Op::SetIf(Compare::Below, LONG), own_length, count)),
            (flag::V, found),
        ];
        let flags =
            flags.into_iter().fold(Reg::ZERO, |flags, (flag, value)| self.insert(flags, flag.ilog2(), 1, value));
        self.effect(Op::WriteFlags { flags: flag::EVERY }, flags, 0);
        match (matches!(mnemonic, Pcmpestri | Pcmpestri64 | Pcmpistri), mode & LAST_OR_WIDE != 0) {
            (true, false) => _ = self.copy(RCX, self.first_one(found, count)),
            (true, true) => {
                // With no bit set this is -1, which is greater than the count.
                let last = self.get(Op::Sub(LONG), self.held(63), self.get(Op::LeadingZeros(LONG), found, 0));
                self.set(RCX, packed(Lanes::Min, LONG, false), last, count);
            }
            (false, is_wide) => {
                let spread = || self.of_lanes(size.bits(), |index| self.extract(found, index, 1, true));
                let mask = if is_wide { spread() } else { [found, Reg::ZERO] };
                (0..).zip(mask).for_each(|(half, value)| _ = self.copy(Reg::float(half), value));
            }
        }
    }

    fn unaligned_vector(&self, index: u32) -> [Reg; 2] {
        if self.is_vector(index) {
            return self.slots(index);
        }
        let address = self.address();
        [0, 8].map(|offset| self.load(self.temp(), LONG, address.plus(offset)))
    }

    /// The number of the lowest bit that is set, or else `most`.
    fn first_one(&self, bits: Reg, most: u32) -> Reg {
        let reversed = self.get(Op::ReverseBits(LONG), self.get(Op::Or(LONG), bits, 1u64 << most), 0);
        self.get(Op::LeadingZeros(LONG), reversed, 0)
    }

    fn length_to_zero(&self, string: [Reg; 2], size: Size) -> Reg {
        let [low, high] = string.map(|half| self.get(packed(Lanes::Equal, size, false), half, 0));
        self.first_one(self.get(packed(Lanes::SignBits, size, true), low, high), 128 / size.bits())
    }

    fn stated_length(&self, length: Reg, most: u32) -> Reg {
        let magnitude = self.get(packed(Lanes::WithSign, LONG, true), length, length);
        self.get(packed(Lanes::Min, LONG, false), magnitude, most)
    }
}
