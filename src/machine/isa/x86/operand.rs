//! Reading and writing operands, wherever they are.

use iced_x86::{OpKind, Register};

use super::{LONG, RAX, RDI, RDX, RSI, X86};
use crate::machine::isa::builder::{Address, Operand, THREAD_POINTER, size_of_log};
use crate::machine::uop::{Op, Reg, Size};

/// An integer operand.
#[derive(Clone, Copy)]
pub enum Storage {
    Register(Reg, Size),
    /// AH, CH, DH or BH.
    SecondByte(Reg),
    Memory(Address, Size),
    Constant(u64),
}

impl Storage {
    pub fn size(self) -> Size {
        match self {
            Storage::Register(_, size) | Storage::Memory(_, size) => size,
            Storage::SecondByte(_) => Size::Byte,
            Storage::Constant(_) => LONG,
        }
    }

    /// Where multiplication and division keep the upper half of a value.
    pub fn upper_accumulator(size: Size) -> Storage {
        if size == Size::Byte { Storage::SecondByte(RAX) } else { Storage::Register(RDX, size) }
    }
}

fn size_of(bytes: usize) -> Size {
    size_of_log(bytes.clamp(1, 8).ilog2())
}

fn integer(register: Register) -> Reg {
    if register.is_gpr() { Reg::integer(register.full_register().number() as u8) } else { Reg::ZERO }
}

impl X86 {
    /// Whether it does without MMX, segment and control registers, far addresses and 32-bit string addresses.
    pub(super) fn has_known_operands(&self) -> bool {
        (0..self.instruction.op_count()).all(|index| match self.instruction.op_kind(index) {
            OpKind::Register => {
                let register = self.instruction.op_register(index);
                register.is_gpr() || register.is_st() || register.is_xmm()
            }
            OpKind::MemorySegRSI
            | OpKind::MemorySegRDI
            | OpKind::MemoryESRDI
            | OpKind::Memory
            | OpKind::NearBranch64 => true,
            _ => self.instruction.try_immediate(index).is_ok(),
        })
    }

    pub(super) fn is_vector(&self, index: u32) -> bool {
        self.instruction.op_kind(index) == OpKind::Register && self.instruction.op_register(index).is_xmm()
    }

    pub(super) fn is_memory(&self, index: u32) -> bool {
        self.instruction.op_kind(index) == OpKind::Memory
    }

    /// The memory operand's address within its segment.
    pub(super) fn offset(&self) -> Address {
        let (base, index) = (self.instruction.memory_base(), self.instruction.memory_index());
        let scale = self.instruction.memory_index_scale().ilog2() as u8;
        let scaled = if index == Register::AL { self.extract(RAX, 0, 8, false) } else { integer(index) };
        let address =
            Address { base: integer(base), index: scaled, scale, offset: self.instruction.memory_displacement64() };
        match base.is_gpr32() || index.is_gpr32() {
            true => Address::at(self.set_to_address(self.temp(), Size::Word, address), 0),
            false => address,
        }
    }

    /// Of the segments, only FS starts anywhere but at zero.
    fn in_segment(&self, address: Address) -> Address {
        match self.instruction.memory_segment() {
            Register::FS => Address { base: self.get(Op::Add(LONG), THREAD_POINTER, address.base), ..address },
            _ => address,
        }
    }

    pub(super) fn address(&self) -> Address {
        self.in_segment(self.offset())
    }

    pub(super) fn place(&self, index: u32) -> Storage {
        let memory = |address| Storage::Memory(address, size_of(self.instruction.memory_size().size()));
        match (self.instruction.op_kind(index), self.instruction.op_register(index)) {
            (OpKind::Register, register @ (Register::AH | Register::CH | Register::DH | Register::BH)) => {
                Storage::SecondByte(integer(register))
            }
            (OpKind::Register, register) => Storage::Register(integer(register), size_of(register.size())),
            (OpKind::Memory, _) => memory(self.address()),
            (OpKind::MemorySegRSI, _) => memory(self.in_segment(Address::at(RSI, 0))),
            (OpKind::MemorySegRDI, _) => memory(self.in_segment(Address::at(RDI, 0))),
            (OpKind::MemoryESRDI, _) => memory(Address::at(RDI, 0)),
            _ => Storage::Constant(self.instruction.try_immediate(index).unwrap_or(0)),
        }
    }

    /// The value, with any bits above its size.
    pub(super) fn read(&self, place: Storage) -> Operand {
        match place {
            Storage::Register(reg, _) => reg.into(),
            Storage::SecondByte(reg) => self.extract(reg, 8, 8, false).into(),
            Storage::Memory(address, size) => self.load(self.temp(), size, address).into(),
            Storage::Constant(value) => value.into(),
        }
    }

    pub(super) fn value(&self, place: Storage) -> Reg {
        self.held(self.read(place))
    }

    /// The value extended to 64 bits, in a temporary.
    pub(super) fn extended(&self, place: Storage, signed: bool) -> Reg {
        self.extract(self.value(place), 0, place.size().bits(), signed)
    }

    /// Writes the low bits of `value`. A 32-bit register's upper half becomes zero.
    pub(super) fn write(&self, place: Storage, value: impl Into<Operand>) {
        match place {
            Storage::Register(reg, size @ (Size::Word | Size::Double)) => {
                _ = self.set(reg, Op::Add(size), Reg::ZERO, value)
            }
            Storage::Register(reg, size) => {
                _ = self.set(reg, Op::Insert { at: 0, bits: size.bits() as u8 }, reg, value)
            }
            Storage::SecondByte(reg) => _ = self.set(reg, Op::Insert { at: 8, bits: 8 }, reg, value),
            Storage::Memory(address, size) => self.store(size, address, self.held(value)),
            Storage::Constant(_) => {}
        }
    }

    /// Lets `compute` put a zero-extended result straight into its register, where that is possible.
    pub(super) fn produce(&self, place: Storage, compute: impl FnOnce(Reg) -> Reg) -> Reg {
        if let Storage::Register(reg, Size::Word | Size::Double) = place {
            return compute(reg);
        }
        let result = compute(self.temp());
        self.write(place, result);
        result
    }

    /// The slots of an XMM register.
    pub(super) fn slots(&self, index: u32) -> [Reg; 2] {
        let number = self.instruction.op_register(index).number() as u8 & 15;
        [Reg::float(2 * number), Reg::float(2 * number + 1)]
    }

    /// The slots of an operand that is an XMM register or in memory, where 128 bits must be aligned.
    pub(super) fn vector(&self, index: u32) -> [Reg; 2] {
        if self.is_vector(index) {
            return self.slots(index);
        }
        if self.instruction.memory_size().size() < 16 {
            return [self.value(self.place(index)), Reg::ZERO];
        }
        let address = self.address();
        self.require_aligned(16, address);
        [0, 8].map(|offset| self.load(self.temp(), LONG, address.plus(offset)))
    }

    /// Sets the first operand to values that may be its own slots, in either order.
    pub(super) fn set_vector(&self, [low, high]: [Reg; 2]) {
        let slots = self.slots(0);
        let high = if high == slots[0] && low != high { self.saved(high) } else { high };
        for (slot, value) in slots.into_iter().zip([low, high]).filter(|(slot, value)| slot != value) {
            self.copy(slot, value);
        }
    }
}
