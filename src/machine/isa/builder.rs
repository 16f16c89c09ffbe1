//! Collects the micro-operations of one instruction.

use std::cell::{Cell, RefCell};

use crate::machine::execute::Cpu;
use crate::machine::mmu::Order;
use crate::machine::packed::{Lanes, PackedOp};
use crate::machine::uop::{Cause, Compare, Control, Link, Location, Op, Reg, Size, Uop, Wait};

/// Whether an encoding could be decoded, or else why it traps.
pub type Decoded = Result<(), Cause>;

/// Makes the encoding undefined unless `valid`.
pub fn require(valid: bool) -> Decoded {
    if valid { Ok(()) } else { Err(Cause::Undefined) }
}

/// The low `bits` bits of `value`, as a signed number.
pub fn sign_extend(value: u32, bits: u32) -> i64 {
    i64::from((value << (32 - bits)) as i32 >> (32 - bits))
}

pub fn packed(kind: Lanes, lane: Size, signed: bool) -> Op {
    Op::Packed(PackedOp { kind, lane, signed })
}

/// The size of `1 << log` bytes.
pub fn size_of_log(log: u32) -> Size {
    [Size::Byte, Size::Half, Size::Word, Size::Double][log as usize & 3]
}

/// Not zero in a program that runs under an operating system, where privileged instructions trap.
pub const UNPRIVILEGED: Reg = Reg::special(14);
/// One more than the address that an exclusive load has reserved, or zero.
pub const RESERVATION: Reg = Reg::special(13);
pub const THREAD_POINTER: Reg = Reg::special(12);
/// Under a kernel: the running thread's stack pointer in the kernel, while the thread is outside it.
const KERNEL_STACK: Reg = Reg::special(11);
const KERNEL_STACK_BYTES: u64 = 8192;
/// Holds the encoded [`Request`] during a system call.
const REQUEST: Reg = Reg::temp(127);

/// Tells the threads of all processes apart, under a kernel. `stack` is the stack pointer.
pub fn running_thread(cpu: &Cpu, stack: u64) -> u64 {
    (if is_user(cpu) { cpu[KERNEL_STACK] } else { stack }) / KERNEL_STACK_BYTES
}

pub fn set_kernel_stack(cpu: &mut Cpu, stack: u64) {
    cpu[KERNEL_STACK] = stack;
}

pub fn is_user(cpu: &Cpu) -> bool {
    cpu[UNPRIVILEGED] != 0
}

/// Whom a system call is meant for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Kernel,
    /// The debugger that serves a bare-metal program, or that tells a kernel's first process what to do.
    Semihost,
    /// The same debugger, because the program has reached the symbol where it may stop.
    Checkpoint,
    /// The same debugger, because the time to stop has come.
    Stop,
    /// A counter: its count, cut to `size`, goes to `low`, and its upper 32 bits to `high`.
    Counter {
        counts: Counted,
        size: Size,
        low: Reg,
        high: Reg,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counted {
    Cycles,
    /// The ticks of the board's timer.
    Time,
    Instructions,
}

impl Request {
    fn encode(self) -> u32 {
        match self {
            Request::Kernel => 0,
            Request::Semihost => 1,
            Request::Checkpoint => 2,
            Request::Stop => 3,
            Request::Counter { counts, size, low, high } => {
                u32::from_le_bytes([4 + counts as u8, size.bytes().ilog2() as u8, low.0, high.0])
            }
        }
    }

    /// What the instruction that is making a system call asks for.
    pub fn of(cpu: &Cpu) -> Request {
        match (cpu[REQUEST] as u32).to_le_bytes() {
            [0, ..] => Request::Kernel,
            [1, ..] => Request::Semihost,
            [2, ..] => Request::Checkpoint,
            [3, ..] => Request::Stop,
            [kind, size, low, high] => {
                let counts = [Counted::Cycles, Counted::Time, Counted::Instructions][usize::from(kind - 4) % 3];
                Request::Counter { counts, size: size_of_log(size.into()), low: Reg(low), high: Reg(high) }
            }
        }
    }
}

/// A register plus a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operand {
    pub reg: Reg,
    pub imm: u64,
}

impl From<Reg> for Operand {
    fn from(reg: Reg) -> Operand {
        Operand { reg, imm: 0 }
    }
}

macro_rules! constant_operands {
    ($($type:ty),*) => {$(
        impl From<$type> for Operand {
            fn from(value: $type) -> Operand {
                Operand { reg: Reg::ZERO, imm: value as u64 }
            }
        }
    )*};
}

constant_operands!(u8, i32, u32, i64, u64);

/// `base + (index << scale) + offset`.
#[derive(Clone, Copy, Debug)]
pub struct Address {
    pub base: Reg,
    pub index: Reg,
    pub scale: u8,
    pub offset: u64,
}

impl Address {
    pub fn at(base: Reg, offset: i64) -> Address {
        Address { base, index: Reg::ZERO, scale: 0, offset: offset as u64 }
    }

    pub fn plus(self, bytes: i64) -> Address {
        Address { offset: self.offset.wrapping_add(bytes as u64), ..self }
    }

    pub fn uses(self, reg: Reg) -> bool {
        self.base == reg || self.index == reg
    }
}

/// Its methods take `&self`, so that calls nest like the expression that they build.
#[derive(Default)]
pub struct Builder {
    uops: RefCell<Vec<Uop>>,
    temporaries: Cell<u8>,
    pub link: Cell<Link>,
}

impl Builder {
    pub fn finish(&self) -> Vec<Uop> {
        self.uops.take()
    }

    pub fn push(&self, uop: Uop) {
        self.uops.borrow_mut().push(uop);
    }

    pub fn temp(&self) -> Reg {
        let number = self.temporaries.replace(self.temporaries.get() + 1);
        debug_assert!(Reg::temp(number).0 < REQUEST.0);
        Reg::temp(number)
    }

    /// Emits `d = op(a, b, c)`, and gives `d`.
    pub fn set3(&self, d: Reg, op: Op, a: Reg, b: impl Into<Operand>, c: Reg) -> Reg {
        let Operand { reg: b, imm } = b.into();
        self.push(Uop { op, d, a, b, c, imm });
        d
    }

    pub fn set(&self, d: Reg, op: Op, a: Reg, b: impl Into<Operand>) -> Reg {
        self.set3(d, op, a, b, Reg::ZERO)
    }

    /// The result in a new temporary.
    pub fn get(&self, op: Op, a: Reg, b: impl Into<Operand>) -> Reg {
        self.set(self.temp(), op, a, b)
    }

    /// An operation with no result.
    pub fn effect(&self, op: Op, a: Reg, b: impl Into<Operand>) {
        self.set(Reg::DISCARD, op, a, b);
    }

    pub fn copy(&self, d: Reg, value: impl Into<Operand>) -> Reg {
        self.set(d, Op::Add(Size::Double), Reg::ZERO, value)
    }

    /// A register that holds `value`.
    pub fn held(&self, value: impl Into<Operand>) -> Reg {
        match value.into() {
            Operand { reg, imm: 0 } => reg,
            value => self.copy(self.temp(), value),
        }
    }

    /// A copy that later writes to `reg` leave alone.
    pub fn saved(&self, reg: Reg) -> Reg {
        self.copy(self.temp(), reg)
    }

    /// `bits` bits from `at` up, extended to 64.
    pub fn extract(&self, value: Reg, at: u32, bits: u32, signed: bool) -> Reg {
        self.get(Op::Extract { size: Size::Double, bits: bits as u8, signed }, value, at)
    }

    /// `value` with its `bits` bits from `at` up replaced.
    pub fn insert(&self, value: Reg, at: u32, bits: u32, field: impl Into<Operand>) -> Reg {
        self.get(Op::Insert { at: at as u8, bits: bits as u8 }, value, field)
    }

    /// Entry `index` of a table of sixteen four-bit values, the first in the lowest bits.
    pub fn look_up(&self, table: u64, index: Reg) -> Reg {
        let at = self.get(Op::ShiftLeft(Size::Double), index, 2);
        self.extract(self.get(Op::ShiftRight(Size::Double), self.held(table), at), 0, 4, false)
    }

    /// Sets `d` to the bits of `chosen` where `mask` has ones, and to those of `other` elsewhere.
    pub fn blend(&self, d: Reg, mask: Reg, chosen: Reg, other: Reg) -> Reg {
        let (kept, rest) =
            (self.get(Op::And(Size::Double), chosen, mask), self.get(Op::AndNot(Size::Double), other, mask));
        self.set(d, Op::Or(Size::Double), kept, rest)
    }

    /// All ones if the comparison holds, otherwise zero.
    pub fn mask_if(&self, compare: Compare, size: Size, a: Reg, b: impl Into<Operand>) -> Reg {
        self.get(Op::Sub(Size::Double), Reg::ZERO, self.get(Op::SetIf(compare, size), a, b))
    }

    fn at_address(&self, op: Op, d: Reg, address: Address, c: Reg) -> Reg {
        self.set3(d, op, address.base, Operand { reg: address.index, imm: address.offset }, c)
    }

    pub fn set_to_address(&self, d: Reg, size: Size, address: Address) -> Reg {
        let op = if address.scale == 0 { Op::Add(size) } else { Op::AddScaled { size, scale: address.scale } };
        self.at_address(op, d, address, Reg::ZERO)
    }

    pub fn load(&self, d: Reg, size: Size, address: Address) -> Reg {
        self.load_signed(d, size, size, address)
    }

    pub fn load_signed(&self, d: Reg, size: Size, signed_to: Size, address: Address) -> Reg {
        self.at_address(Op::Load { size, scale: address.scale, signed_to }, d, address, Reg::ZERO)
    }

    pub fn store(&self, size: Size, address: Address, value: Reg) {
        self.at_address(Op::Store { size, scale: address.scale }, Reg::DISCARD, address, value);
    }

    pub fn require_aligned(&self, bytes: usize, address: Address) {
        let always =
            address.base == Reg::ZERO && address.index == Reg::ZERO && address.offset.is_multiple_of(bytes as u64);
        if bytes == 1 || always {
            return;
        }
        let plain = match address.scale {
            0 => address,
            _ => Address::at(self.set_to_address(self.temp(), Size::Double, address), 0),
        };
        self.at_address(Op::RequireAligned { bytes: bytes as u8 }, Reg::DISCARD, plain, Reg::ZERO);
    }

    pub fn reserve(&self, address: Address) {
        self.set_to_address(RESERVATION, Size::Double, address.plus(1));
    }

    /// Sets `failed` to whether `address` has lost its reservation, and if so goes to `next`.
    pub fn leave_unless_reserved(&self, failed: Reg, address: Address, next: Location) {
        let wanted = self.set_to_address(self.temp(), Size::Double, address.plus(1));
        let lost = self.get(Op::SetIf(Compare::NotEqual, Size::Double), RESERVATION, wanted);
        self.copy(RESERVATION, 0);
        self.copy(failed, lost);
        self.jump_if(Compare::NotEqual, Size::Double, lost, Reg::ZERO, next);
    }

    pub fn jump(&self, target: Location) {
        self.effect(Op::Jump, Reg::ZERO, target);
    }

    pub fn jump_if(&self, compare: Compare, size: Size, a: Reg, b: Reg, target: Location) {
        self.effect(Op::JumpCompare(compare, size), a, Operand { reg: b, imm: target });
    }

    pub fn jump_to(&self, target: Reg) {
        self.effect(Op::JumpIndirect, target, 0);
    }

    pub fn require_privilege(&self) {
        self.effect(Op::TrapIf(Cause::Undefined), UNPRIVILEGED, 0);
    }

    /// The answer of the controller of exceptions.
    pub fn ask(&self, question: u64, about: Reg) -> Reg {
        self.get(Op::Control(Control::Ask), about, question)
    }

    /// The answer of the memory system.
    pub fn manage(&self, order: Order, about: Reg) -> Reg {
        self.get(Op::Control(Control::Manage(order)), about, 0)
    }

    pub fn sleep(&self, wait: Wait) {
        self.effect(Op::Control(Control::Wait(wait)), Reg::ZERO, 0);
    }

    pub fn system_call(&self, request: Request) {
        self.copy(REQUEST, request.encode());
        self.effect(Op::SystemCall, Reg::ZERO, 0);
    }
}
