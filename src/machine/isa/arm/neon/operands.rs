//! The registers and lanes that an encoding names, and the steps that many instructions share.

use crate::machine::isa::arm::Arm;
use crate::machine::isa::builder::{Decoded, Operand, packed, require, size_of_log};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Op, Reg, Size};
use crate::machine::vector::{FloatLanes, IntegerLanes, LaneMove, VectorOp};

pub const LONG: Size = Size::Double;
pub const SIGNS: u64 = 0x8000_0000_8000_0000;

pub fn repeated(value: u64, lane: Size) -> u64 {
    lane.truncate(value) * (u64::MAX / lane.truncate(u64::MAX))
}

pub fn wider(lane: Size) -> Size {
    size_of_log(lane.bytes().ilog2() + 1)
}

pub fn vector(kind: IntegerLanes, lane: Size, signed: bool) -> Op {
    Op::Vector(VectorOp::new(kind, lane, signed))
}

impl Arm {
    pub(super) fn lane(&self) -> Size {
        size_of_log(self.field('s'))
    }

    pub(super) fn is_signed(&self) -> bool {
        !self.bit('U')
    }

    /// Refuses lanes that are not of one of these logarithms.
    pub(super) fn sizes(&self, allowed: std::ops::RangeInclusive<u32>) -> Decoded {
        require(allowed.contains(&self.field('s')))
    }

    pub(super) fn lanes(&self, kind: Lanes) -> Op {
        packed(kind, self.lane(), self.is_signed())
    }

    pub(super) fn integers(&self, kind: IntegerLanes) -> Op {
        vector(kind, self.lane(), self.is_signed())
    }

    pub(super) fn number(&self, letter: char) -> u32 {
        self.field(letter.to_ascii_uppercase()) << 4 | self.field(letter)
    }

    pub(super) fn double(&self, letter: char) -> Reg {
        Reg::float(self.number(letter) as u8)
    }

    /// A quadword with an odd number makes the instruction undefined.
    pub(super) fn quad(&self, letter: char) -> [Reg; 2] {
        let number = self.number(letter) as u8;
        self.lacks_register.set(self.lacks_register.get() || number & 1 != 0);
        [number & !1, number | 1].map(Reg::float)
    }

    pub(super) fn slots(&self, letter: char) -> Vec<Reg> {
        if self.bit('Q') { self.quad(letter).into() } else { vec![self.double(letter)] }
    }

    /// Sets each slot of `d` from its own value and those of `n` and `m`.
    pub(super) fn each(&self, result: impl Fn(Reg, Reg, Reg) -> Reg) -> Decoded {
        for ((d, n), m) in self.slots('d').into_iter().zip(self.slots('n')).zip(self.slots('m')) {
            self.copy(d, result(d, n, m));
        }
        Ok(())
    }

    /// Sets registers to values that were all made before the first changes.
    pub(super) fn assign(&self, targets: &[Reg], values: &[Reg]) -> Decoded {
        targets.iter().zip(values).for_each(|(&target, &value)| _ = self.copy(target, value));
        Ok(())
    }

    pub(super) fn moved(&self, kind: LaneMove, lane: Size, [a, b, c]: [Reg; 3], which: u32) -> Reg {
        self.set3(self.temp(), Op::Move(kind, lane), a, Operand { reg: b, imm: which.into() }, c)
    }

    pub(super) fn duplicated(&self, value: Reg, lane: Size, index: u32) -> Reg {
        self.moved(LaneMove::Duplicate, lane, [value, Reg::ZERO, Reg::ZERO], index)
    }

    /// The even lanes of both, and then the odd ones.
    pub(super) fn unzipped(&self, lane: Size, a: Reg, b: Reg) -> [Reg; 2] {
        [Lanes::Even, Lanes::Odd].map(|kind| self.get(packed(kind, lane, false), a, b))
    }

    pub(super) fn widened(&self, value: Reg, lane: Size, signed: bool) -> [Reg; 2] {
        let kind = if signed { LaneMove::WidenSigned } else { LaneMove::Widen };
        [0, 1].map(|half| self.moved(kind, lane, [value, Reg::ZERO, Reg::ZERO], half))
    }

    /// The low half of each wide lane, as a `lane`.
    pub(super) fn truncated(&self, lane: Size, [low, high]: [Reg; 2]) -> Reg {
        self.get(packed(Lanes::Even, lane, false), low, high)
    }

    /// A negative amount shifts right.
    pub(super) fn shifted(&self, kind: IntegerLanes, (lane, signed): (Size, bool), value: Reg, amount: i64) -> Reg {
        self.get(vector(kind, lane, signed), value, repeated(amount as u64, lane))
    }

    /// `sum + a * b`, with the product negated if `subtracts`.
    pub(super) fn float_product(&self, kind: FloatLanes, subtracts: bool, [sum, a, b]: [Reg; 3]) -> Reg {
        let a = if subtracts { self.get(Op::Xor(LONG), a, SIGNS) } else { a };
        self.set3(self.temp(), Op::Floats(kind), a, b, sum)
    }

    pub(super) fn accumulated(&self, lane: Size, subtracts: bool, sum: Reg, value: Reg) -> Reg {
        self.get(packed(if subtracts { Lanes::Sub } else { Lanes::Add }, lane, false), sum, value)
    }
}
