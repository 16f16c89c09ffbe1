//! Jumps, calls, and whatever else has a condition.

use iced_x86::{Code, ConditionCode, Mnemonic, OpKind};

use super::operand::Storage;
use super::{LONG, R11, RCX, RSP, X86};
use crate::machine::isa::builder::{Address, Decoded, Request};
use crate::machine::uop::{Cause, Compare, Condition, Link, Op, Reg, Size, flag};

impl X86 {
    pub(super) fn control(&self) -> Decoded {
        let (instruction, next) = (&self.instruction, self.instruction.next_ip());
        let target = instruction.near_branch_target();
        match instruction.mnemonic() {
            Mnemonic::Jmp if instruction.is_jmp_short_or_near() => self.jump(target),
            Mnemonic::Jmp if instruction.is_jmp_near_indirect() => self.jump_to(self.value(self.place(0))),
            Mnemonic::Call if instruction.is_call_near() || instruction.is_call_near_indirect() => {
                let computed = instruction.is_call_near_indirect().then(|| self.saved(self.value(self.place(0))));
                self.push_value(LONG, self.held(next));
                self.link.set(Link::Call);
                computed.map_or_else(|| self.jump(target), |computed| self.jump_to(computed));
            }
            Mnemonic::Ret => {
                let target = self.load(self.temp(), LONG, Address::at(RSP, 0));
                self.set(RSP, Op::Add(LONG), RSP, instruction.stack_pointer_increment());
                self.link.set(Link::Return);
                self.jump_to(target);
            }
            Mnemonic::Jrcxz => self.jump_if(Compare::Equal, LONG, RCX, Reg::ZERO, target),
            Mnemonic::Jecxz => self.jump_if(Compare::Equal, Size::Word, RCX, Reg::ZERO, target),
            Mnemonic::Loop | Mnemonic::Loope | Mnemonic::Loopne => {
                let is_short = matches!(
                    instruction.code(),
                    Code::Loop_rel8_64_ECX | Code::Loope_rel8_64_ECX | Code::Loopne_rel8_64_ECX
                );
                self.set(RCX, Op::Sub(if is_short { Size::Word } else { LONG }), RCX, 1);
                self.condition().inspect(|&condition| self.effect(Op::SkipUnless(condition), Reg::ZERO, 0));
                self.jump_if(Compare::NotEqual, LONG, RCX, Reg::ZERO, target);
            }
            Mnemonic::Syscall => {
                self.copy(RCX, next);
                self.copy(R11, self.flags_register());
                self.system_call(Request::Kernel);
            }
            Mnemonic::Int3 | Mnemonic::Int1 | Mnemonic::Ud2 => return Err(Cause::Breakpoint),
            Mnemonic::Ud0 | Mnemonic::Ud1 => return Err(Cause::Undefined),
            _ if instruction.condition_code() != ConditionCode::None => self.conditional(),
            _ => return Err(Cause::Unsupported),
        }
        Ok(())
    }

    /// `None` for a condition on parity, which is outside the truth table.
    fn condition(&self) -> Option<Condition> {
        let [n, z, c, v] = [Condition::N, Condition::Z, Condition::C, Condition::V].map(|flag| flag.0);
        Some(Condition(match self.instruction.condition_code() {
            ConditionCode::o => v,
            ConditionCode::no => !v,
            ConditionCode::b => c,
            ConditionCode::ae => !c,
            ConditionCode::e => z,
            ConditionCode::ne => !z,
            ConditionCode::be => c | z,
            ConditionCode::a => !(c | z),
            ConditionCode::s => n,
            ConditionCode::ns => !n,
            ConditionCode::l => n ^ v,
            ConditionCode::ge => !(n ^ v),
            ConditionCode::le => z | (n ^ v),
            ConditionCode::g => !(z | (n ^ v)),
            ConditionCode::p | ConditionCode::np | ConditionCode::None => return None,
        }))
    }

    /// Jcc, SETcc and CMOVcc.
    fn conditional(&self) {
        let holds =
            if self.instruction.condition_code() == ConditionCode::p { Compare::NotEqual } else { Compare::Equal };
        let parity = || self.get(Op::And(LONG), self.get(Op::ReadFlags, Reg::ZERO, 0), flag::PARITY);
        if self.instruction.op0_kind() == OpKind::NearBranch64 {
            let target = self.instruction.near_branch_target();
            return match self.condition() {
                Some(condition) => self.effect(Op::JumpIf(condition), Reg::ZERO, target),
                None => self.jump_if(holds, LONG, parity(), Reg::ZERO, target),
            };
        }
        let place = self.place(0);
        let (chosen, other) = match place {
            Storage::Register(old, _) if self.instruction.op_count() == 2 => (self.value(self.place(1)), old),
            _ => (self.held(1), Reg::ZERO),
        };
        let result = match self.condition() {
            Some(condition) => self.get(Op::Select(condition), chosen, other),
            None => self.blend(self.temp(), self.mask_if(holds, LONG, parity(), 0), chosen, other),
        };
        self.write(place, result);
    }
}
