//! Status registers, thread registers, and the privileged instructions of bare-metal start-up code.
//!
//! With no kernel, the A profile takes no interrupt or exception, so most privileged state has no effect. Each mode does keep its own stack
//! pointer, since start-up code sets them in turn.

use super::{Arm, GREATER_OR_EQUAL, PC, Rules, SATURATED, SP, THREAD_SCRATCH, WORD, rule};
use crate::machine::execute::Cpu;
use crate::machine::isa::builder::{Decoded, RESERVATION, THREAD_POINTER, UNPRIVILEGED, packed, require};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Cause, Compare, Op, Reg, Size, flag};

/// The low byte of the CPSR, as its difference from user mode with interrupts on.
pub(super) const MODE: Reg = Reg::special(4);
pub(super) const USER_MODE: u64 = 0x10;
const BIG_ENDIAN_BIT: u32 = 9;
/// The interrupt masks of a microcontroller, a byte for each.
const MASKS: Reg = Reg::special(5);
/// The bank of each mode: user and system share one, then FIQ, IRQ, supervisor, abort and undefined.
const BANK_OF_MODE: u64 = 0x0000_5000_4000_3210;
const BANKS: u8 = 6;

fn banked_stack(bank: u8) -> Reg {
    Reg::float(32 + bank)
}

/// Puts the processor in supervisor mode with interrupts masked, as after a reset.
pub fn start_privileged(cpu: &mut Cpu) {
    cpu[MODE] = 0xd3 ^ USER_MODE;
}

pub const COPROCESSOR_RULES: Rules = &[
    rule("---- 1110 000o 1101 tttt 1111 0101 0000", |arm| arm.move_system(THREAD_SCRATCH)),
    rule("---- 1110 000o 1101 tttt 1111 0111 0000", |arm| {
        if !arm.bit('o') {
            arm.require_privilege();
        }
        arm.move_system(THREAD_POINTER)
    }),
    // The barriers of ARMv6.
    rule("---- 1110 0000 0111 tttt 1111 10-1 1010", super::nothing),
    rule("---- 1110 0000 0111 tttt 1111 1001 0101", super::nothing),
    rule("---- 1110 ---o ---- tttt 1111 ---1 ----", Arm::move_without_effect),
];

impl Arm {
    pub(super) fn move_system(&self, register: Reg) -> Decoded {
        match (self.bit('o'), self.field('t')) {
            (true, PC) => self.effect(Op::WriteFlags { flags: flag::ALL }, register, 28),
            (true, _) => _ = self.copy(self.target('t'), register),
            (false, _) => _ = self.copy(register, self.source('t')),
        }
        Ok(())
    }

    /// A privileged register that reads as zero and ignores writes.
    pub(super) fn move_without_effect(&self) -> Decoded {
        self.require_privilege();
        if self.bit('o') { self.move_system(Reg::ZERO) } else { Ok(()) }
    }

    pub(super) fn clear_exclusive(&self) -> Decoded {
        self.copy(RESERVATION, 0);
        Ok(())
    }

    /// Sets `d` to `status`, with the flags in their places.
    pub(super) fn with_flags(&self, d: Reg, status: Reg) -> Reg {
        let status = self.insert(status, 27, 1, SATURATED);
        let status =
            self.insert(status, 16, 4, self.get(packed(Lanes::SignBits, Size::Byte, true), GREATER_OR_EQUAL, 0));
        self.set(d, Op::Insert { at: 28, bits: 4 }, status, self.get(Op::ReadFlags, Reg::ZERO, 0))
    }

    pub(super) fn read_status(&self) -> Decoded {
        self.with_flags(self.target('d'), self.get(Op::Xor(WORD), MODE, USER_MODE));
        Ok(())
    }

    pub(super) fn write_condition_flags(&self, value: Reg) {
        self.effect(Op::WriteFlags { flags: flag::ALL }, value, 28);
        self.copy(SATURATED, self.extract(value, 27, 1, false));
    }

    pub(super) fn write_lane_flags(&self, value: Reg) {
        let spread = |all, lane: u32| self.insert(all, 8 * lane, 8, self.extract(value, 16 + lane, 1, true));
        self.copy(GREATER_OR_EQUAL, (0..4).fold(Reg::ZERO, spread));
    }

    /// `f` has a bit for each byte of the CPSR that changes.
    pub(super) fn write_status(&self, value: Reg) -> Decoded {
        let bytes = self.field('f');
        if bytes & 8 != 0 {
            self.write_condition_flags(value);
        }
        if bytes & 2 != 0 {
            self.effect(Op::TrapIf(Cause::Undefined), self.extract(value, BIG_ENDIAN_BIT, 1, false), 0);
        }
        if bytes & 4 != 0 {
            self.write_lane_flags(value);
        }
        if self.has_system_level {
            self.write_control_bits(value, bytes);
        } else if bytes & 1 != 0 {
            self.enter_mode(self.get(Op::Xor(Size::Byte), value, USER_MODE));
        }
        Ok(())
    }

    /// CPS: `x` changes the mode to `j`, and `e` is 2 to clear or 3 to set the interrupt masks in `k`.
    pub(super) fn change_state(&self) -> Decoded {
        if self.has_system_level {
            return self.change_mode_or_masks();
        }
        let masks = (self.field('k') & 3) << 6;
        let mut mode = match self.field('e') {
            2 => self.get(Op::AndNot(WORD), MODE, masks),
            3 => self.get(Op::Or(WORD), MODE, masks),
            _ => MODE,
        };
        if !self.bit('x') {
            self.blend(MODE, self.mask_if(Compare::Equal, WORD, UNPRIVILEGED, 0), mode, MODE);
            return Ok(());
        }
        mode = self.insert(mode, 0, 5, u64::from(self.field('j')) ^ USER_MODE);
        self.enter_mode(mode);
        Ok(())
    }

    /// Does nothing in an unprivileged program.
    fn enter_mode(&self, mode: Reg) {
        self.jump_if(Compare::NotEqual, WORD, UNPRIVILEGED, Reg::ZERO, self.next.get());
        let [old, new] = [MODE, mode].map(|mode| self.look_up(BANK_OF_MODE, self.extract(mode, 0, 4, false)));
        let mut stack = Reg::ZERO;
        for bank in 0..BANKS {
            let saved = banked_stack(bank);
            self.blend(saved, self.mask_if(Compare::Equal, WORD, old, bank), self.read(SP), saved);
            stack = self.blend(self.temp(), self.mask_if(Compare::Equal, WORD, new, bank), saved, stack);
        }
        self.copy(self.written(SP, false), stack);
        self.copy(MODE, mode);
    }

    /// MRS or MSR of the special register `r` of a microcontroller, which stays on its main stack.
    pub(super) fn move_microcontroller_register(&self) -> Decoded {
        let (reads, register) = (self.bit('o'), self.field('r'));
        require(!self.has_system_level)?;
        self.require_privilege();
        let (holder, at, bits) = match register {
            1..=7 => return self.move_without_effect(),
            8 => (self.read(SP), 0, 32),
            9 => (banked_stack(0), 0, 32),
            16 => (MODE, 7, 1),
            17 | 18 => (MASKS, 0, 8),
            19 => (MODE, 6, 1),
            20 => (MASKS, 8, 3),
            _ => return require(false),
        };
        match reads {
            true => self.copy(self.target('t'), self.extract(holder, at, bits, false)),
            false => self.copy(holder, self.insert(holder, at, bits, self.source('t'))),
        };
        Ok(())
    }
}
