//! Instruction sets.

use super::measures::*;
use super::{BlockSchema, Choice, Head, Member, Type, block, field};

pub const DECODERS: &[Choice] = &[
    ("armv7", "ARMv7-A: A32, Thumb-2 and VFP."),
    ("x86_64", "x86-64: the integer instructions, x87, and SSE up to 4.2."),
    ("rv64gc", "64-bit RISC-V, with floating point and compressed instructions."),
    ("rv32imac", "32-bit RISC-V for microcontrollers."),
    ("armv6m", "ARMv6-M, as in the Cortex-M0."),
    ("armv7m", "ARMv7-M, as in the Cortex-M3."),
    ("armv7em_fpv4", "ARMv7E-M with single precision, as in the Cortex-M4."),
    ("armv7em_fpv5", "ARMv7E-M with double precision, as in the Cortex-M7."),
];
/// The one that takes instructions as `bytes`.
pub const READS_BYTES: &str = "x86_64";

/// Named as in LLVM IR, but for the last two.
pub const OPERATIONS: &[Choice] = &[
    ("add", "Integer addition."),
    ("sub", "Integer subtraction."),
    ("mul", "Integer multiplication."),
    ("sdiv", "Signed division."),
    ("udiv", "Unsigned division."),
    ("srem", "Signed remainder."),
    ("urem", "Unsigned remainder."),
    ("and", "Bitwise and."),
    ("or", "Bitwise or."),
    ("xor", "Bitwise exclusive or."),
    ("shl", "A shift to the left."),
    ("lshr", "A shift to the right that brings in zeros."),
    ("ashr", "A shift to the right that keeps the sign."),
    ("icmp", "Integer comparison."),
    ("select", "A choice of one of two values."),
    ("zext", "Extension with zeros."),
    ("sext", "Extension with the sign."),
    ("fadd", "Floating-point addition."),
    ("fsub", "Floating-point subtraction."),
    ("fmul", "Floating-point multiplication, perhaps with an addition."),
    ("fdiv", "Floating-point division."),
    ("fneg", "Floating-point negation."),
    ("fcmp", "Floating-point comparison."),
    ("fptosi", "Conversion to an integer."),
    ("sitofp", "Conversion from an integer."),
    ("fpext", "Conversion to a wider format."),
    ("fptrunc", "Conversion to a narrower format."),
    ("load", "A read of memory."),
    ("store", "A write to memory."),
    ("atomicrmw", "An atomic update of memory."),
    ("br", "A jump, with or without a condition."),
    ("call", "A call."),
    ("ret", "A return."),
    ("move", "A copy of a register or a constant."),
    ("other", "Anything else."),
];

pub static ISA: BlockSchema = BlockSchema {
    fields: &[
        field("registers", ENTRIES, "How many integer registers a program can name.").required(),
        field("width", WIDTH, "The bits of one such register.").required(),
        field("flags", FEW, "How many condition flags it has.").or_number(0.0),
        field("decoder", Type::Choice(DECODERS), "The front end that runs its programs. Without one, none can run."),
    ],
    blocks: &[&FORMAT, &INSTRUCTION, &super::estimators::OPERATION],
    ..block(
        "isa",
        Head::Bare,
        "isa tiny { registers = 8, width = 16 bit }",
        "An instruction set: its registers, formats and opcodes. Those of `std.isas` need no import.",
    )
};

static FORMAT: BlockSchema = BlockSchema {
    fields: &[
        field(
            "bits",
            Type::Text,
            "A character for each bit, the highest first: `0` or `1`, `o` opcode, `r` register, `i` immediate, \
             `v` variant (such as a condition), `-` ignored.",
        )
        .required(),
        field(
            "except",
            Type::List(&Type::Text),
            "Patterns of `0`, `1` and `-` that words of this format do not start with.",
        ),
    ],
    ..block(
        "format",
        Head::Declares(Member::Format),
        "format short { bits = \"oooo rrr rrr iiiiii\" }",
        "The layout that some instructions share.",
    )
};

static INSTRUCTION: BlockSchema = BlockSchema {
    fields: &[
        field("format", Type::Member(Member::Format), "Its layout."),
        field("opcode", Type::Text, "A `0` or `1` for each `o` of its format."),
        field("bytes", Type::Text, "For x86-64, in place of a format: a typical encoding, in hexadecimal."),
        field("operation", Type::Choice(OPERATIONS), "What it does, as an operation of the IR.").required(),
    ],
    ..block(
        "instruction",
        Head::Declares(Member::Instruction),
        "instruction addi { format = short, opcode = \"0001\", operation = add }",
        "One instruction, and the IR operation that it stands for.",
    )
};
