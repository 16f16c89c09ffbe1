//! The micro-operations that every ISA decodes to.

use super::float::FloatOp;
use super::mmu::Order;
use super::packed::PackedOp;
use super::trace::TraceEvent;
use super::vector::{FloatLanes, LaneMove, VectorOp};
use super::wide::WideOp;
use super::x87::X87Op;

/// An instruction's address together with the decoder's state (Thumb, an IT block), packed as its ISA chooses.
pub type Location = u64;

/// A slot of the one flat register file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reg(pub u8);

impl Reg {
    /// Reads as zero and is never written.
    pub const ZERO: Reg = Reg(255);
    /// Takes a result that nothing reads.
    pub const DISCARD: Reg = Reg(254);
    pub const INTEGERS: usize = 32;
    /// Slots below this keep their value from one instruction to the next.
    pub const ARCHITECTURAL: usize = 112;

    /// One of 32 integer registers. These live in the physical register file, where upsets strike.
    pub const fn integer(number: u8) -> Reg {
        Reg(number)
    }

    /// One of 64 floating-point or vector slots of 64 bits.
    pub const fn float(number: u8) -> Reg {
        Reg(32 + number)
    }

    /// One of 16 slots of other state, such as the thread pointer.
    pub const fn special(number: u8) -> Reg {
        Reg(96 + number)
    }

    /// One of 128 temporaries, which an instruction must write before it reads them.
    pub const fn temp(number: u8) -> Reg {
        Reg(Self::ARCHITECTURAL as u8 + number)
    }

    /// The rounding mode and sticky exceptions that [`Op::Float`] uses.
    pub const FLOAT_STATUS: Reg = Reg::special(15);

    #[inline(always)]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    pub const fn is_integer(self) -> bool {
        self.index() < Self::INTEGERS
    }

    /// Its number among the floating-point slots that a program can name.
    pub fn float_number(self) -> Option<usize> {
        self.index().checked_sub(Self::INTEGERS).filter(|&number| number < 32)
    }

    pub const fn is_architectural(self) -> bool {
        self.index() < Self::ARCHITECTURAL
    }
}

/// An operation's width. The discriminant is the number of unused bits in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Size {
    Byte = 56,
    Half = 48,
    Word = 32,
    Double = 0,
}

impl Size {
    #[inline(always)]
    pub const fn bits(self) -> u32 {
        64 - self as u32
    }

    #[inline(always)]
    pub const fn bytes(self) -> usize {
        self.bits() as usize / 8
    }

    #[inline(always)]
    pub const fn truncate(self, value: u64) -> u64 {
        value & (u64::MAX >> self as u32)
    }

    #[inline(always)]
    pub const fn signed(self, value: u64) -> i64 {
        ((value << self as u32) as i64) >> self as u32
    }
}

/// The condition flags, as bits of a mask.
pub mod flag {
    pub const V: u8 = 1;
    pub const C: u8 = 2;
    pub const Z: u8 = 4;
    pub const N: u8 = 8;
    pub const ALL: u8 = 15;
    /// The result's low byte has an even number of ones. No [`super::Condition`] sees it.
    pub const PARITY: u8 = 16;
    /// The carry or borrow out of bit 3. No [`super::Condition`] sees it.
    pub const HALF_CARRY: u8 = 32;
    pub const EVERY: u8 = ALL | PARITY | HALF_CARRY;
    /// No flag: in a subtraction's mask, it makes C mean "borrow".
    pub const BORROW: u8 = 64;
}

/// A truth table over the flags: bit `NZCV` tells whether the condition holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition(pub u16);

impl Condition {
    pub const V: Condition = Condition(0xaaaa);
    pub const C: Condition = Condition(0xcccc);
    pub const Z: Condition = Condition(0xf0f0);
    pub const N: Condition = Condition(0xff00);

    #[inline(always)]
    pub const fn holds(self, flags: u8) -> bool {
        (self.0 as u32 >> (flags & flag::ALL)) & 1 != 0
    }
}

impl std::ops::Not for Condition {
    type Output = Condition;

    fn not(self) -> Condition {
        Condition(!self.0)
    }
}

/// A comparison of two registers that leaves the flags alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compare {
    Equal,
    NotEqual,
    Less,
    GreaterOrEqual,
    Below,
    AboveOrEqual,
}

/// What a micro-operation does.
///
/// `B` stands for `b + imm`, so one form serves a register and an immediate. Operands are cut to the operation's size,
/// and results are zero-extended from it. `flags` is the mask of the flags that change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Op {
    /// `d = a + B`; with `a` zero, a move.
    Add(Size),
    /// `d = a + (b << scale) + imm`.
    AddScaled {
        size: Size,
        scale: u8,
    },
    Sub(Size),
    And(Size),
    /// `d = a & !B`.
    AndNot(Size),
    Or(Size),
    Xor(Size),
    /// Shifts by `B`, which is not masked: the width or more shifts everything out.
    ShiftLeft(Size),
    ShiftRight(Size),
    ShiftRightSigned(Size),
    /// Rotates by `B` modulo the width.
    RotateRight(Size),
    /// `d = a * B + c`.
    MultiplyAdd(Size),
    /// `d = a * B`. C and V tell whether the signed product was too large.
    MultiplyFlags(Size),
    /// `d = a / B`, or 0 if `B` is 0. Signed overflow wraps.
    Divide {
        size: Size,
        signed: bool,
    },
    /// Divides the value whose halves are `c` (high) and `a` by `B`. Traps unless the quotient fits in `size`.
    DivideWide {
        size: Size,
        signed: bool,
    },
    /// `d` is the `bits` (1 to 64) bits of `a` from bit `imm` up, extended to `size`.
    Extract {
        size: Size,
        bits: u8,
        signed: bool,
    },
    /// `d` is `a`, with its `bits` (1 to 64) bits from `at` up replaced by the low bits of `B`.
    Insert {
        at: u8,
        bits: u8,
    },
    LeadingZeros(Size),
    SwapBytes(Size),
    ReverseBits(Size),
    /// `d = a + B`, plus C if `with_carry`.
    AddFlags {
        size: Size,
        flags: u8,
        with_carry: bool,
    },
    /// `d = a - B`, less the inverse of C if `with_carry`. C becomes "no borrow".
    SubFlags {
        size: Size,
        flags: u8,
        with_carry: bool,
    },
    /// N and Z from `a & B`; C and V become 0.
    Test {
        size: Size,
        flags: u8,
    },
    /// C becomes bit `B` of `a`, or 0 past bit 63.
    CarryFromBit,
    /// `d = NZCV`.
    ReadFlags,
    /// The flags from the four bits of `a` at `imm`.
    WriteFlags {
        flags: u8,
    },
    /// `d = a` if the condition holds, otherwise `B`.
    Select(Condition),
    /// `d = 1` if `a` compares so with `B`, otherwise 0.
    SetIf(Compare, Size),
    /// `d = float(a, b, c)`; see [`super::float::execute`].
    Float(FloatOp),
    /// `d = packed(a, B)`, lane by lane.
    Packed(PackedOp),
    /// `d = wide(a, B, c)`.
    Wide(WideOp),
    /// See [`super::x87::execute`].
    X87(X87Op),
    /// `d = vector(a, B)`. It may set [`super::vector::SATURATED`].
    Vector(VectorOp),
    /// `d = floats(a, B, c)`.
    Floats(FloatLanes),
    /// `d = move(a, b, c, imm)`, on lanes of that size.
    Move(LaneMove, Size),
    /// Loads from `a + (b << scale) + imm`, and copies the sign bit up to `signed_to`: `size` itself zero-extends.
    Load {
        size: Size,
        scale: u8,
        signed_to: Size,
    },
    /// Stores `c` at `a + (b << scale) + imm`.
    Store {
        size: Size,
        scale: u8,
    },
    /// Traps unless `a + B` is a multiple of `bytes`, a power of two.
    RequireAligned {
        bytes: u8,
    },
    /// Ends the instruction here unless the condition holds.
    SkipUnless(Condition),
    /// Goes to the location `imm`. A taken jump ends its instruction.
    Jump,
    JumpIf(Condition),
    /// Goes to `imm` if `a` compares so with `b`.
    JumpCompare(Compare, Size),
    /// Goes to the location in `a`.
    JumpIndirect,
    /// Hands the registers to the operating system, and ends the instruction.
    SystemCall,
    Trap(Cause),
    /// Tells the tracer of observed functions. It changes nothing that the program can see.
    Trace(TraceEvent),
    /// Traps if `a` is not zero.
    TrapIf(Cause),
    /// Hands over to the chip round the core. With no chip, it is undefined.
    Control(Control),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// `d` is what the ISA's controller of exceptions answers to the question `imm` about `a`.
    Ask,
    Wait(Wait),
    /// `d` is what the memory system answers to the order about `a`.
    Manage(Order),
}

/// What a sleeping core waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// An interrupt, even one that is masked.
    Interrupt,
    Event,
    /// An interrupt that is taken: all that can end a jump to itself.
    Preemption,
}

/// Why an instruction traps whatever its operands are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The architecture leaves the encoding undefined, or keeps it from user programs.
    Undefined,
    /// The encoding is valid on some processors, and we lack it.
    Unsupported,
    Breakpoint,
    /// The instruction's own address is misaligned.
    Misaligned,
    /// A division by zero, or a quotient that is too large.
    Divide,
    /// The front end has marked the address, so that a run stops ahead of it. No program can catch this.
    Mark,
    /// The encoding belongs to a coprocessor that the core lacks.
    NoCoprocessor,
    /// The floating-point unit is not ready for the instruction.
    FloatBlocked,
}

/// One micro-operation. Operands that it does not use are [`Reg::ZERO`], and an unused `d` is [`Reg::DISCARD`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uop {
    pub op: Op,
    pub d: Reg,
    pub a: Reg,
    pub b: Reg,
    pub c: Reg,
    pub imm: u64,
}

impl Uop {
    /// The operation with no operands, to be completed by `Uop { d, a, ..Uop::new(op) }`.
    pub const fn new(op: Op) -> Uop {
        Uop { op, d: Reg::DISCARD, a: Reg::ZERO, b: Reg::ZERO, c: Reg::ZERO, imm: 0 }
    }
}

/// The unit that an operation occupies in the timed core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Integer,
    Multiply,
    Divide,
    Load,
    Store,
    /// Also conversions, comparisons and moves.
    FloatAdd,
    FloatMultiply,
    FloatMultiplyAdd,
    /// Also square roots.
    FloatDivide,
    Branch,
    System,
}

impl Op {
    pub fn class(self) -> Class {
        match self {
            Op::MultiplyAdd(_) | Op::MultiplyFlags(_) => Class::Multiply,
            Op::Divide { .. } | Op::DivideWide { .. } => Class::Divide,
            Op::Packed(op) => op.class(),
            Op::Float(op) => op.class(),
            Op::X87(op) => op.class(),
            Op::Vector(op) => op.class(),
            Op::Floats(op) => op.class(),
            Op::Load { .. } => Class::Load,
            Op::Store { .. } => Class::Store,
            Op::Jump | Op::JumpIf(_) | Op::JumpCompare(..) | Op::JumpIndirect => Class::Branch,
            Op::SystemCall => Class::System,
            _ => Class::Integer,
        }
    }

    pub fn reads_flags(self) -> bool {
        match self {
            Op::AddFlags { with_carry, .. } | Op::SubFlags { with_carry, .. } => with_carry,
            Op::ReadFlags | Op::Select(_) | Op::SkipUnless(_) | Op::JumpIf(_) => true,
            _ => false,
        }
    }

    pub fn writes_flags(self) -> bool {
        matches!(
            self,
            Op::AddFlags { .. }
                | Op::SubFlags { .. }
                | Op::MultiplyFlags(_)
                | Op::Test { .. }
                | Op::CarryFromBit
                | Op::WriteFlags { .. }
        )
    }
}

/// What a jump means to the call stack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Link {
    #[default]
    None,
    Call,
    Return,
}

/// The most bytes that an instruction of any ISA takes.
pub const LONGEST_INSTRUCTION: usize = 15;

/// A decoded instruction. It depends on its location and its own `length` bytes alone.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Instruction {
    /// Run in order. A handler may run it again after a trap, so none changes an operand of a later one that can trap.
    pub uops: Vec<Uop>,
    pub length: u8,
    /// Where control goes unless a jump is taken.
    pub next: Location,
    pub link: Link,
    /// The bits that name registers: bit `8 * n + k` is bit `k` of the byte at offset `n`.
    pub register_bits: u128,
    /// The bits of immediates, numbered likewise. All other bits are opcode.
    pub immediate_bits: u128,
}
