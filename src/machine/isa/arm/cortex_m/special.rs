//! MRS and MSR, and the parts of the xPSR that micro-operations keep.

use super::{ON_PROCESS_STACK, OTHER_STACK, Profile, Question};
use crate::machine::isa::arm::{Arm, PC, SP, WORD};
use crate::machine::isa::builder::{Decoded, UNPRIVILEGED, require};
use crate::machine::uop::{Compare, Op, Reg, flag};

const STACK: Reg = Reg::integer(SP as u8);
const MAIN_STACK: u32 = 8;
const PROCESS_STACK: u32 = 9;
const CONTROL: u32 = 20;

impl Arm {
    /// All ones if the stack pointer of that number is the one in use.
    fn is_in_use(&self, register: u32) -> Reg {
        if register == PROCESS_STACK { ON_PROCESS_STACK } else { self.get(Op::Xor(WORD), ON_PROCESS_STACK, u32::MAX) }
    }

    fn privileged(&self) -> Reg {
        self.mask_if(Compare::Equal, WORD, UNPRIVILEGED, 0)
    }

    /// The flags in their places in the xPSR.
    pub(super) fn flags_word(&self) -> Reg {
        self.with_flags(self.temp(), Reg::ZERO)
    }

    /// The bits of `mask` choose NZCVQ and GE.
    pub(super) fn set_flags(&self, value: Reg, mask: u32) {
        if mask & 2 != 0 && self.profile == Some(Profile::V6) {
            self.effect(Op::WriteFlags { flags: flag::ALL }, value, 28);
        } else if mask & 2 != 0 {
            self.write_condition_flags(value);
        }
        if mask & 1 != 0 && self.profile >= Some(Profile::Fpv4) {
            self.write_lane_flags(value);
        }
    }

    pub(super) fn read_special(&self) -> Decoded {
        let (register, target) = (self.field('r'), self.target('d'));
        require(self.field('d') != PC && self.field('d') != SP)?;
        let asked = || self.ask(Question::ReadSpecial as u64 | u64::from(register) << 8, Reg::ZERO);
        match register {
            0..=3 => self.set(target, Op::Or(WORD), self.flags_word(), asked()),
            MAIN_STACK | PROCESS_STACK => {
                let pointer = self.blend(self.temp(), self.is_in_use(register), STACK, OTHER_STACK);
                self.set(target, Op::And(WORD), pointer, self.privileged())
            }
            _ => self.copy(target, asked()),
        };
        Ok(())
    }

    pub(super) fn write_special(&self) -> Decoded {
        let (register, value) = (self.field('r'), self.source('n'));
        require(self.field('n') != PC && self.field('n') != SP)?;
        let asked = || self.ask(Question::WriteSpecial as u64 | u64::from(register) << 8, value);
        match register {
            0..=3 => self.set_flags(value, self.field('f')),
            MAIN_STACK | PROCESS_STACK => {
                let (pointer, in_use) = (self.get(Op::AndNot(WORD), value, 3), self.is_in_use(register));
                let allowed = self.privileged();
                self.blend(STACK, self.get(Op::And(WORD), allowed, in_use), pointer, STACK);
                self.blend(OTHER_STACK, self.get(Op::AndNot(WORD), allowed, in_use), pointer, OTHER_STACK);
            }
            CONTROL => {
                let (swaps, old) = (asked(), self.saved(STACK));
                self.blend(STACK, swaps, OTHER_STACK, STACK);
                self.blend(OTHER_STACK, swaps, old, OTHER_STACK);
            }
            _ => _ = asked(),
        }
        Ok(())
    }
}
