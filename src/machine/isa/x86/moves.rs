//! Moving integers: between registers and memory, on the stack and in strings.

use iced_x86::{Code, Mnemonic, OpKind};

use super::operand::Storage;
use super::{DOWNWARDS, LONG, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP, X86};
use crate::machine::isa::builder::{Address, Decoded, Operand};
use crate::machine::uop::{Cause, Compare, Condition, Op, Reg, Size, flag};

impl X86 {
    pub(super) fn moves(&self) -> Decoded {
        use Mnemonic::*;
        match self.instruction.mnemonic() {
            _ if self.instruction.is_string_instruction() => self.string(),
            Mov | Movnti | Movzx => self.move_extending(self.place(0), self.place(1), false),
            Movsx | Movsxd => self.move_extending(self.place(0), self.place(1), true),
            Cbw => self.widen_accumulator(Size::Byte, Size::Half),
            Cwde => self.widen_accumulator(Size::Half, Size::Word),
            Cdqe => self.widen_accumulator(Size::Word, LONG),
            Cwd => self.spread_sign(Size::Half),
            Cdq => self.spread_sign(Size::Word),
            Cqo => self.spread_sign(LONG),
            Xlatb => self.move_extending(Storage::Register(RAX, Size::Byte), self.place(0), false),
            Lea => _ = self.produce(self.place(0), |d| self.set_to_address(d, self.place(0).size(), self.offset())),
            Bswap => {
                _ = self.produce(self.place(0), |d| {
                    self.set(d, Op::SwapBytes(self.place(0).size()), self.value(self.place(0)), 0)
                })
            }
            Xchg => {
                let (first, second) = (self.place(0), self.place(1));
                let old = self.saved(self.value(first));
                self.write(first, self.read(second));
                self.write(second, old);
            }
            Cmpxchg => self.compare_and_exchange(),
            Cmpxchg8b => self.compare_and_exchange_pair(),
            Cmpxchg16b => self.compare_and_exchange_wide(),
            Push => self.push_value(self.stack_step(), self.value(self.place(0))),
            Pop => {
                let value = self.pop_value(self.stack_step());
                self.write(self.place(0), value);
            }
            Leave if self.instruction.code() == Code::Leaveq => {
                let frame = self.load(self.temp(), LONG, Address::at(RBP, 0));
                self.set(RSP, Op::Add(LONG), RBP, 8);
                self.copy(RBP, frame);
            }
            Enter if self.instruction.code() == Code::Enterq_imm16_imm8 && self.instruction.immediate8_2nd() == 0 => {
                self.push_value(LONG, RBP);
                self.copy(RBP, RSP);
                self.set(RSP, Op::Sub(LONG), RSP, u32::from(self.instruction.immediate16()));
            }
            _ => return Err(Cause::Unsupported),
        }
        Ok(())
    }

    fn move_extending(&self, to: Storage, from: Storage, signed: bool) {
        let (size, narrow) = (to.size(), from.size());
        match from {
            Storage::Memory(address, _) => {
                self.produce(to, |d| self.load_signed(d, narrow, if signed { size } else { narrow }, address));
            }
            _ if narrow.bits() >= size.bits() => self.write(to, self.read(from)),
            _ => {
                _ = self.produce(to, |d| {
                    self.set(d, Op::Extract { size, bits: narrow.bits() as u8, signed }, self.value(from), 0)
                })
            }
        }
    }

    fn widen_accumulator(&self, from: Size, to: Size) {
        self.move_extending(Storage::Register(RAX, to), Storage::Register(RAX, from), true);
    }

    fn spread_sign(&self, size: Size) {
        self.produce(Storage::Register(RDX, size), |d| self.set(d, Op::ShiftRightSigned(size), RAX, 63));
    }

    pub(super) fn stack_step(&self) -> Size {
        if self.instruction.stack_pointer_increment().abs() == 2 { Size::Half } else { LONG }
    }

    pub(super) fn push_value(&self, size: Size, value: Reg) {
        self.store(size, Address::at(RSP, -(size.bytes() as i64)), value);
        self.set(RSP, Op::Sub(LONG), RSP, size.bytes() as u64);
    }

    pub(super) fn pop_value(&self, size: Size) -> Reg {
        let value = self.load(self.temp(), size, Address::at(RSP, 0));
        self.set(RSP, Op::Add(LONG), RSP, size.bytes() as u64);
        value
    }

    pub(super) fn compare(&self, size: Size, a: Reg, b: impl Into<Operand>) {
        self.effect(Op::SubFlags { size, flags: flag::EVERY | flag::BORROW, with_carry: false }, a, b);
    }

    fn compare_and_exchange(&self) {
        let (place, new) = (self.place(0), self.value(self.place(1)));
        let (size, old) = (place.size(), self.saved(self.value(place)));
        self.compare(size, RAX, old);
        // Memory is written either way. A register that is not written keeps even its upper half.
        match place {
            Storage::Register(reg, Size::Word) => {
                _ = self.set(reg, Op::Select(Condition::Z), self.extract(new, 0, 32, false), reg)
            }
            _ => self.write(place, self.get(Op::Select(Condition::Z), new, old)),
        }
        self.effect(Op::SkipUnless(!Condition::Z), Reg::ZERO, 0);
        self.write(Storage::Register(RAX, size), old);
    }

    fn compare_and_exchange_pair(&self) {
        let address = self.address();
        let old = self.load(self.temp(), LONG, address);
        self.effect(Op::SubFlags { size: LONG, flags: flag::Z, with_carry: false }, self.insert(RAX, 32, 32, RDX), old);
        self.store(LONG, address, self.get(Op::Select(Condition::Z), self.insert(RBX, 32, 32, RCX), old));
        self.effect(Op::SkipUnless(!Condition::Z), Reg::ZERO, 0);
        self.write(Storage::Register(RAX, Size::Word), old);
        self.set(RDX, Op::ShiftRight(LONG), old, 32);
    }

    fn compare_and_exchange_wide(&self) {
        let address = self.address();
        self.require_aligned(16, address);
        let old = [0, 8].map(|offset| self.load(self.temp(), LONG, address.plus(offset)));
        let differs =
            self.get(Op::Or(LONG), self.get(Op::Xor(LONG), old[0], RAX), self.get(Op::Xor(LONG), old[1], RDX));
        self.effect(Op::Test { size: LONG, flags: flag::Z }, differs, -1);
        for (offset, new, old) in [(0, RBX, old[0]), (8, RCX, old[1])] {
            self.store(LONG, address.plus(offset), self.get(Op::Select(Condition::Z), new, old));
        }
        self.copy(RAX, old[0]);
        self.copy(RDX, old[1]);
    }

    /// Each repetition is an instruction of its own, which jumps back to itself.
    fn string(&self) {
        use Mnemonic::*;
        let instruction = &self.instruction;
        let repeats = instruction.has_repe_prefix() || instruction.has_repne_prefix();
        if repeats {
            self.jump_if(Compare::Equal, LONG, RCX, Reg::ZERO, instruction.next_ip());
        }
        let (first, second) = (self.place(0), self.place(1));
        let compares = matches!(instruction.mnemonic(), Cmpsb | Cmpsw | Cmpsd | Cmpsq | Scasb | Scasw | Scasd | Scasq);
        match compares {
            true => self.compare(first.size(), self.value(first), self.read(second)),
            false => self.write(first, self.read(second)),
        }
        let bytes = first.size().bytes() as u32;
        let step =
            self.get(Op::Sub(LONG), self.held(bytes), self.get(Op::ShiftLeft(LONG), DOWNWARDS, bytes.ilog2() + 1));
        for (kind, pointer) in [(OpKind::MemorySegRSI, RSI), (OpKind::MemoryESRDI, RDI)] {
            if instruction.op_kinds().any(|used| used == kind) {
                self.set(pointer, Op::Add(LONG), pointer, step);
            }
        }
        if repeats {
            self.set(RCX, Op::Sub(LONG), RCX, 1);
            if compares {
                self.effect(
                    Op::SkipUnless(if instruction.has_repe_prefix() { Condition::Z } else { !Condition::Z }),
                    Reg::ZERO,
                    0,
                );
            }
            self.jump_if(Compare::NotEqual, LONG, RCX, Reg::ZERO, instruction.ip());
        }
    }
}
