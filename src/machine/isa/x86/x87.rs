//! The x87 instructions.

use iced_x86::{Code, MemorySize, Mnemonic, OpKind};

use super::{LONG, X86};
use crate::machine::isa::builder::{Address, Decoded, Operand};
use crate::machine::uop::{Cause, Condition, Op, Reg, Size, flag};
use crate::machine::x87::{Action, CONTROL, CONTROL_AT_RESET, Form, STATUS, TAGS, X87Op};

const CONSTANTS: [Mnemonic; 7] = {
    use Mnemonic::*;
    [Fld1, Fldl2t, Fldl2e, Fldpi, Fldlg2, Fldln2, Fldz]
};
/// Of the control word: the bits that mask exceptions, those that can be changed, and the one that is always set.
const MASKS: u64 = 0x3f;
const WRITABLE: u64 = 0x1f3f;
const ALWAYS_SET: u64 = 0x40;
/// The bytes of the environment in memory.
const ENVIRONMENT: i64 = 28;

/// For the instructions that are one operation, with the number of their pops.
fn plain(mnemonic: Mnemonic) -> Option<(Action, u8)> {
    use Mnemonic::*;
    let pops_if = |popping: Mnemonic| u8::from(mnemonic == popping);
    Some(match mnemonic {
        Fld | Fild | Fbld => (Action::Push, 0),
        Fst | Fstp | Fstpnce => (Action::Copy, u8::from(mnemonic != Fst)),
        Fxch => (Action::Exchange, 0),
        Fadd | Fiadd | Faddp => (Action::Add, pops_if(Faddp)),
        Fsub | Fisub | Fsubp => (Action::Subtract, pops_if(Fsubp)),
        Fsubr | Fisubr | Fsubrp => (Action::SubtractFrom, pops_if(Fsubrp)),
        Fmul | Fimul | Fmulp => (Action::Multiply, pops_if(Fmulp)),
        Fdiv | Fidiv | Fdivp => (Action::Divide, pops_if(Fdivp)),
        Fdivr | Fidivr | Fdivrp => (Action::DivideInto, pops_if(Fdivrp)),
        Fcom | Ficom => (Action::Compare, 0),
        Fcomp | Ficomp => (Action::Compare, 1),
        Fucom | Fucomp => (Action::CompareQuietly, pops_if(Fucomp)),
        Fxam => (Action::Examine, 0),
        Fchs => (Action::Negate, 0),
        Fabs => (Action::Magnitude, 0),
        Fsqrt => (Action::SquareRoot, 0),
        Frndint => (Action::Round, 0),
        Fscale => (Action::Scale, 0),
        Fxtract => (Action::Split, 0),
        Fprem => (Action::Remainder, 0),
        Fprem1 => (Action::NearestRemainder, 0),
        F2xm1 => (Action::Power, 0),
        Fyl2x => (Action::Logarithm, 1),
        Fyl2xp1 => (Action::LogarithmOfNext, 1),
        Fpatan => (Action::Angle, 1),
        Fsin => (Action::Sine, 0),
        Fcos => (Action::Cosine, 0),
        Fsincos => (Action::SineAndCosine, 0),
        Fptan => (Action::Tangent, 0),
        Ffree | Ffreep => (Action::Free, pops_if(Ffreep)),
        _ => return None,
    })
}

impl X86 {
    pub(super) fn x87(&self) -> Decoded {
        use Mnemonic::*;
        let (mnemonic, (form, depth)) = (self.instruction.mnemonic(), self.x87_operand());
        match mnemonic {
            Fnop | Fneni | Fndisi | Fnsetpm => {}
            Fst | Fist if self.is_memory(0) => self.store_top(X87Op::new(Action::Low, form, 0), false),
            Fstp | Fistp | Fisttp | Fbstp if self.is_memory(0) => {
                self.store_top(X87Op::new(Action::Low, form, 0).truncating(mnemonic == Fisttp), true)
            }
            Fcompp => self.on_stack(Action::Compare, 1, 2),
            Fucompp => self.on_stack(Action::CompareQuietly, 1, 2),
            Ftst => _ = self.unit(STATUS, X87Op::new(Action::Compare, Form::Long, 0), [Reg::ZERO; 2], 0),
            Fcomi | Fcomip | Fucomi | Fucomip => {
                let action = if matches!(mnemonic, Fcomi | Fcomip) { Action::Order } else { Action::OrderQuietly };
                let op = X87Op::new(action, form, matches!(mnemonic, Fcomip | Fucomip).into());
                self.effect(
                    Op::WriteFlags { flags: flag::EVERY },
                    self.unit(self.temp(), op, [Reg::ZERO; 2], depth),
                    0,
                );
            }
            Fcmovb | Fcmovnb => self.move_if(self.holds(Condition::C), mnemonic == Fcmovnb, depth),
            Fcmove | Fcmovne => self.move_if(self.holds(Condition::Z), mnemonic == Fcmovne, depth),
            Fcmovbe | Fcmovnbe => {
                self.move_if(self.holds(Condition(Condition::C.0 | Condition::Z.0)), mnemonic == Fcmovnbe, depth)
            }
            Fcmovu | Fcmovnu => {
                let parity = self.extract(self.get(Op::ReadFlags, Reg::ZERO, 0), flag::PARITY.ilog2(), 1, false);
                self.move_if(parity, mnemonic == Fcmovnu, depth)
            }
            Fincstp => self.on_stack(Action::Turn, 1, 0),
            Fdecstp => self.on_stack(Action::Turn, 7, 0),
            _ if let Some(number) = CONSTANTS.iter().position(|&it| it == mnemonic) => {
                self.on_stack(Action::PushConstant, number as u64, 0)
            }
            _ if let Some((action, pops)) = plain(mnemonic) => {
                let given = match form {
                    Form::Stack | Form::IntoStack => [Reg::ZERO; 2],
                    Form::Extended | Form::Decimal => self.load_ten_bytes(self.address()),
                    _ => [self.value(self.place(0)), Reg::ZERO],
                };
                self.unit(STATUS, X87Op::new(action, form, pops), given, depth);
            }
            _ => return self.x87_state(),
        }
        Ok(())
    }

    fn x87_state(&self) -> Decoded {
        match self.instruction.code() {
            Code::Fnstcw_m2byte => self.write(self.place(0), self.control_word()),
            Code::Fldcw_m2byte => self.set_control_word(self.value(self.place(0))),
            Code::Fnstsw_m2byte | Code::Fnstsw_AX => self.write(self.place(0), STATUS),
            Code::Fnclex => _ = self.set(STATUS, Op::And(LONG), STATUS, 0x7f00),
            Code::Fninit => self.initialise(),
            Code::Emms => _ = self.copy(TAGS, 0),
            Code::Fnstenv_m28byte => {
                self.store_environment(self.address());
                self.set(CONTROL, Op::AndNot(LONG), CONTROL, MASKS);
            }
            Code::Fldenv_m28byte => self.load_environment(self.address()),
            Code::Fnsave_m108byte => {
                let area = self.address();
                self.store_environment(area);
                self.store_registers(area.plus(ENVIRONMENT), 10);
                self.initialise();
            }
            Code::Frstor_m108byte => {
                let area = self.address();
                self.load_environment(area);
                self.load_registers(area.plus(ENVIRONMENT), 10);
            }
            _ => return Err(Cause::Unsupported),
        }
        Ok(())
    }

    /// The operand other than the top of the stack, and how far down that it is.
    fn x87_operand(&self) -> (Form, u64) {
        let depth = |index| {
            let register = self.instruction.op_register(index);
            if self.instruction.op_kind(index) == OpKind::Register && register.is_st() {
                register.number() as u64
            } else {
                0
            }
        };
        let form = match self.instruction.memory_size() {
            _ if !self.is_memory(0) => [Form::Stack, Form::IntoStack][usize::from(depth(0) > 0)],
            MemorySize::Float32 => Form::Single,
            MemorySize::Float64 => Form::Double,
            MemorySize::Int16 => Form::Short,
            MemorySize::Int32 => Form::Int,
            MemorySize::Int64 => Form::Long,
            MemorySize::Bcd => Form::Decimal,
            _ => Form::Extended,
        };
        (form, depth(0).max(depth(1)))
    }

    fn unit(&self, d: Reg, op: X87Op, [low, high]: [Reg; 2], imm: u64) -> Reg {
        self.set3(d, Op::X87(op), low, Operand { reg: high, imm }, STATUS)
    }

    fn on_stack(&self, action: Action, imm: u64, pops: u8) {
        self.unit(STATUS, X87Op::new(action, Form::Stack, pops), [Reg::ZERO; 2], imm);
    }

    fn ask_unit(&self, action: Action, imm: u64) -> Reg {
        self.unit(self.temp(), X87Op::new(action, Form::Stack, 0), [Reg::ZERO; 2], imm)
    }

    fn holds(&self, condition: Condition) -> Reg {
        self.get(Op::Select(!condition), Reg::ZERO, 1)
    }

    fn move_if(&self, holds: Reg, inverted: bool, depth: u64) {
        let moves = self.get(Op::Xor(LONG), holds, u8::from(inverted));
        self.unit(STATUS, X87Op::new(Action::MoveIf, Form::Stack, 0), [moves, Reg::ZERO], depth);
    }

    fn load_ten_bytes(&self, address: Address) -> [Reg; 2] {
        [self.load(self.temp(), LONG, address), self.load(self.temp(), Size::Half, address.plus(8))]
    }

    /// The pop comes last, since a store may trap.
    fn store_top(&self, op: X87Op, pops: bool) {
        let low = self.unit(self.temp(), op, [Reg::ZERO; 2], 0);
        if matches!(op.form, Form::Extended | Form::Decimal) {
            let high = self.unit(self.temp(), X87Op::new(Action::High, op.form, 0), [Reg::ZERO; 2], 0);
            let address = self.address();
            self.store(LONG, address, low);
            self.store(Size::Half, address.plus(8), high);
        } else {
            self.write(self.place(0), low);
        }
        if pops {
            self.on_stack(Action::Nothing, 0, 1);
        }
    }

    pub(super) fn control_word(&self) -> Reg {
        self.get(Op::Xor(LONG), CONTROL, CONTROL_AT_RESET)
    }

    pub(super) fn set_control_word(&self, value: Reg) {
        self.set(CONTROL, Op::Xor(LONG), self.get(Op::And(LONG), value, WRITABLE), CONTROL_AT_RESET ^ ALWAYS_SET);
    }

    fn initialise(&self) {
        for reg in [CONTROL, STATUS, TAGS] {
            self.copy(reg, 0);
        }
    }

    /// The addresses of the last instruction and of its operand are not kept.
    fn store_environment(&self, area: Address) {
        let words = [self.control_word(), STATUS, self.ask_unit(Action::TagWord, 0)];
        let words = words.into_iter().chain([Reg::ZERO; 4]);
        (0..).zip(words).for_each(|(index, word)| self.store(Size::Word, area.plus(4 * index), word));
    }

    fn load_environment(&self, area: Address) {
        let [control, status, tags] = [0, 4, 8].map(|at| self.load(self.temp(), Size::Half, area.plus(at)));
        self.set_control_word(control);
        self.copy(STATUS, status);
        self.unit(STATUS, X87Op::new(Action::SetTagWord, Form::Stack, 0), [tags, Reg::ZERO], 0);
    }

    /// From the top of the stack down, `stride` bytes apart.
    pub(super) fn store_registers(&self, area: Address, stride: i64) {
        for (depth, at) in (0..8).map(|depth| (depth, area.plus(stride * depth as i64))) {
            self.store(LONG, at, self.ask_unit(Action::RawLow, depth));
            self.store(Size::Half, at.plus(8), self.ask_unit(Action::RawHigh, depth));
        }
    }

    pub(super) fn load_registers(&self, area: Address, stride: i64) {
        for depth in 0..8 {
            let given = self.load_ten_bytes(area.plus(stride * depth as i64));
            self.unit(STATUS, X87Op::new(Action::SetRaw, Form::Stack, 0), given, depth);
        }
    }
}
