//! The flags as a register, the MXCSR, and what the processor says of itself.

use iced_x86::Mnemonic;

use super::operand::Storage;
use super::{DOWNWARDS, LONG, RAX, RBX, RCX, RDX, X86};
use crate::machine::float::status;
use crate::machine::isa::builder::Counted;
use crate::machine::isa::builder::{Decoded, Request};
use crate::machine::uop::{Cause, Compare, Condition, Op, Reg, Size, flag};
use crate::machine::x87;

/// These hold their difference from the value after a reset.
const MXCSR_REST: Reg = Reg::special(1);
const MXCSR_AT_RESET: u64 = 0x1f80;

/// Each of our flags, and its bit in RFLAGS.
pub(super) const RFLAGS: [(u8, u32); 6] =
    [(flag::C, 0), (flag::PARITY, 2), (flag::HALF_CARRY, 4), (flag::Z, 6), (flag::N, 7), (flag::V, 11)];
pub(super) const DIRECTION_BIT: u32 = 10;
/// Each bit of the status register, and its bit in the MXCSR.
const MXCSR: [(u64, u32); 9] = [
    (status::INVALID, 0),
    (status::DIVIDE_BY_ZERO, 2),
    (status::OVERFLOW, 3),
    (status::UNDERFLOW, 4),
    (status::INEXACT, 5),
    (status::FLUSH_INPUTS, 6),
    (2 << status::ROUNDING_AT, 13),
    (1 << status::ROUNDING_AT, 14),
    (status::FLUSH_RESULTS, 15),
];

/// The leaves of CPUID, with EAX, EBX, ECX and EDX: the first AMD64 processors, with 32 KiB L1 caches and a 512 KiB L2.
const IDENTITY: [(u32, [u32; 4]); 6] = [
    (0, [1, u32::from_le_bytes(*b"Auth"), u32::from_le_bytes(*b"cAMD"), u32::from_le_bytes(*b"enti")]),
    (1, [0xf00, 0x800, 0, 0x0780_8111]),
    (0x8000_0000, [0x8000_0006, 0, 0, 0]),
    (0x8000_0001, [0, 0, 1, 0x2000_0800]),
    (0x8000_0005, [0, 0, 0x2008_0140, 0x2008_0140]),
    (0x8000_0006, [0, 0, 0x0200_6140, 0]),
];

impl X86 {
    pub(super) fn state(&self) -> Decoded {
        use Mnemonic::*;
        let set_carry = |value: Reg| self.effect(Op::CarryFromBit, value, 0);
        match self.instruction.mnemonic() {
            Nop | Reservednop | Pause | Wait | Lfence | Sfence | Mfence | Endbr64 | Endbr32 | Rdsspd | Rdsspq => {}
            Prefetchnta | Prefetcht0 | Prefetcht1 | Prefetcht2 | Prefetchw | Prefetch | Clflush => {}
            Clc => set_carry(Reg::ZERO),
            Stc => set_carry(self.held(1)),
            Cmc => set_carry(self.get(Op::Select(Condition::C), Reg::ZERO, 1)),
            Cld => _ = self.copy(DOWNWARDS, 0),
            Std => _ = self.copy(DOWNWARDS, 1),
            Lahf => self.write(Storage::SecondByte(RAX), self.flags_register()),
            Sahf => self.set_flags_from(self.value(Storage::SecondByte(RAX)), flag::EVERY & !flag::V),
            Pushf | Pushfq => self.push_value(self.stack_step(), self.flags_register()),
            Popf | Popfq => {
                let value = self.pop_value(self.stack_step());
                self.set_flags_from(value, flag::EVERY);
                self.copy(DOWNWARDS, self.extract(value, DIRECTION_BIT, 1, false));
            }
            Stmxcsr => self.write(self.place(0), self.mxcsr()),
            Ldmxcsr => self.set_mxcsr(self.value(self.place(0))),
            Fxsave | Fxsave64 => self.save_state(),
            Fxrstor | Fxrstor64 => self.restore_state(),
            Cpuid => self.identify(),
            Rdtsc => {
                self.system_call(Request::Counter { counts: Counted::Cycles, size: Size::Word, low: RAX, high: RDX })
            }
            _ => return Err(Cause::Unsupported),
        }
        Ok(())
    }

    fn mxcsr(&self) -> Reg {
        let rest = self.get(Op::Xor(LONG), MXCSR_REST, MXCSR_AT_RESET);
        self.move_bits(rest, Reg::FLOAT_STATUS, MXCSR.map(|(ours, at)| (ours.ilog2(), at)))
    }

    fn set_mxcsr(&self, value: Reg) {
        self.set(MXCSR_REST, Op::Xor(Size::Word), value, MXCSR_AT_RESET);
        self.copy(Reg::FLOAT_STATUS, self.move_bits(Reg::ZERO, value, MXCSR.map(|(ours, at)| (at, ours.ilog2()))));
    }

    fn save_state(&self) {
        let area = self.address();
        self.require_aligned(16, area);
        self.store(Size::Half, area, self.control_word());
        self.store(Size::Half, area.plus(2), x87::STATUS);
        self.store(Size::Half, area.plus(4), x87::TAGS);
        self.store_registers(area.plus(32), 16);
        self.store(Size::Word, area.plus(24), self.mxcsr());
        self.store(Size::Word, area.plus(28), self.held(0xffff));
        (0..32).for_each(|half| self.store(LONG, area.plus(160 + 8 * i64::from(half)), Reg::float(half)));
    }

    fn restore_state(&self) {
        let area = self.address();
        self.require_aligned(16, area);
        self.set_control_word(self.load(self.temp(), Size::Half, area));
        self.load(x87::STATUS, Size::Half, area.plus(2));
        self.load(x87::TAGS, Size::Byte, area.plus(4));
        self.load_registers(area.plus(32), 16);
        self.set_mxcsr(self.load(self.temp(), Size::Word, area.plus(24)));
        (0..32).for_each(|half| _ = self.load(Reg::float(half), LONG, area.plus(160 + 8 * i64::from(half))));
    }

    /// `start`, with single bits of `source` moved from one position to another.
    fn move_bits(&self, start: Reg, source: Reg, moves: impl IntoIterator<Item = (u32, u32)>) -> Reg {
        moves.into_iter().fold(start, |all, (from, to)| self.insert(all, to, 1, self.extract(source, from, 1, false)))
    }

    pub(super) fn flags_register(&self) -> Reg {
        // Bit 1 is always set, and interrupts are enabled.
        let fixed = self.insert(self.held(0x202), DIRECTION_BIT, 1, DOWNWARDS);
        self.move_bits(fixed, self.get(Op::ReadFlags, Reg::ZERO, 0), RFLAGS.map(|(ours, at)| (ours.ilog2(), at)))
    }

    fn set_flags_from(&self, value: Reg, flags: u8) {
        self.effect(
            Op::WriteFlags { flags },
            self.move_bits(Reg::ZERO, value, RFLAGS.map(|(ours, at)| (at, ours.ilog2()))),
            0,
        );
    }

    fn identify(&self) {
        let leaves = IDENTITY.map(|(leaf, values)| (self.mask_if(Compare::Equal, Size::Word, RAX, leaf), values));
        for (index, reg) in [RAX, RBX, RCX, RDX].into_iter().enumerate() {
            let parts = leaves.iter().map(|(mask, values)| self.get(Op::And(LONG), *mask, values[index]));
            self.copy(reg, parts.fold(Reg::ZERO, |all, part| self.get(Op::Or(LONG), all, part)));
        }
    }
}
