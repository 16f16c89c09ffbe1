//! The description of one x87 operation.

use crate::machine::uop::Class;

/// The top of the stack is `x`, and the number below it `y`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Only pops.
    Nothing,
    Push,
    /// Pushes the constant that `imm` numbers: 1, log2(10), log2(e), π, log10(2), ln(2) or 0.
    PushConstant,
    /// Gives the low 64 bits of `x` in the operation's form, or the 16 above them.
    Low,
    High,
    /// Copies `x` to the operand.
    Copy,
    Exchange,
    /// Copies the operand to `x` if `a` is not zero.
    MoveIf,
    Add,
    Subtract,
    SubtractFrom,
    Multiply,
    Divide,
    DivideInto,
    /// These two set the condition codes. The first takes any NaN for invalid.
    Compare,
    CompareQuietly,
    /// These two give flags instead.
    Order,
    OrderQuietly,
    Examine,
    Negate,
    Magnitude,
    SquareRoot,
    Round,
    Scale,
    Split,
    Remainder,
    NearestRemainder,
    /// `2^x - 1`.
    Power,
    /// `y * log2(x)`, and `y * log2(x + 1)`.
    Logarithm,
    LogarithmOfNext,
    Angle,
    Sine,
    Cosine,
    SineAndCosine,
    Tangent,
    /// Marks the operand empty.
    Free,
    /// Adds `imm` to the number of the top register.
    Turn,
    /// Gives the full tag word, and sets the tags from one in `a`.
    TagWord,
    SetTagWord,
    /// These give and set the operand's bits, whatever its tag.
    RawLow,
    RawHigh,
    SetRaw,
}

/// Where the operand is, and in which format. One from memory comes in `a`, and its bits past 64 in `b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// The register `imm` places down the stack.
    Stack,
    /// The same, and arithmetic has it for its left operand and its destination.
    IntoStack,
    Single,
    Double,
    Extended,
    /// Integers of 16, 32 and 64 bits, and of 18 decimal digits.
    Short,
    Int,
    Long,
    Decimal,
}

/// It reads and writes the whole unit. The status word, as `c` and mostly as `d`, keeps such operations in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct X87Op {
    pub action: Action,
    pub form: Form,
    /// Bits 0 and 1 count the pops that follow, and bit 2 rounds an integer toward zero.
    options: u8,
}

impl X87Op {
    pub fn new(action: Action, form: Form, pops: u8) -> Self {
        Self { action, form, options: pops }
    }

    #[must_use]
    pub fn truncating(self, truncates: bool) -> Self {
        Self { options: self.options | u8::from(truncates) << 2, ..self }
    }

    pub(super) fn pops(self) -> u8 {
        self.options & 3
    }

    pub(super) fn truncates(self) -> bool {
        self.options & 4 != 0
    }

    pub fn class(self) -> Class {
        use Action::*;
        match self.action {
            Multiply => Class::FloatMultiply,
            Divide | DivideInto | SquareRoot | Remainder | NearestRemainder | Power | Logarithm | LogarithmOfNext
            | Angle | Sine | Cosine | SineAndCosine | Tangent => Class::FloatDivide,
            Nothing | High | Free | Turn | TagWord | SetTagWord | RawLow | RawHigh | SetRaw => Class::Integer,
            _ => Class::FloatAdd,
        }
    }
}
