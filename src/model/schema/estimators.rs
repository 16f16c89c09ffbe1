//! What the other estimators take from a model.

use super::isa::OPERATIONS;
use super::measures::*;
use super::{BlockSchema, Choice, Head, Member, Type, block, field};

pub const METHODS: &[Choice] = &[
    ("replay", "The fast campaign, for every array."),
    ("trace_network", "A Bayesian network over the trace, for the registers and the first data cache."),
    ("variables", "Faults in the program's variables, for the last data cache."),
    ("cache_emulator", "Faults in emulated first-level caches, on the program's IR. It needs no decoder."),
];

pub const GEOMETRIES: &[Choice] = &[
    ("queue", "The paper's: a queue of variables, with no lines, sets or miss time."),
    ("declared", "With the core's lines, ways and latencies."),
];

pub static VARIABLE: BlockSchema = BlockSchema {
    fields: &[
        field("size", SIZE, "Its bits.").required(),
        field("sdc", PORTION, "The chance that overwriting a number in it corrupts the output.").required(),
        field("crash", PORTION, "The chance that this crashes the program.").or_number(0.0),
        field("lifetime", PORTION, "The share of the run in which it lives.").or_number(1.0),
        field(
            "cache_factor",
            PORTION,
            "The share of it that is cached. By default all variables share the cache at once.",
        ),
    ],
    ..block(
        "variable",
        Head::Declares(Member::Variable),
        "variable matrix { size = 64 KiB, sdc = 45% }",
        "A row of the table for `method = variables`. A table that is declared is not measured.",
    )
};

pub static OPERATION: BlockSchema = BlockSchema {
    fields: &[field("masks", PORTION, "The chance that one faulty operand leaves its result right.").required()],
    ..block(
        "operation",
        Head::Names(Type::Choice(OPERATIONS)),
        "operation and { masks = 50% }",
        "What an operation masks in the trace network, in place of the figure from operand analysis.",
    )
};
