//! Bare-metal programs.

use super::measures::*;
use super::{BlockSchema, Choice, Head, Member, Type, block, field};

pub const HOLDS: &[Choice] = &[
    ("data", "It can be read and written."),
    ("instructions", "It can be read and executed, as flash memory can."),
    ("both", "It can be read, written and executed."),
];

pub static MEMORY: BlockSchema = BlockSchema {
    fields: &[
        field("start", ADDRESS, "Its first address, a multiple of 4 KiB.").required(),
        field("size", SIZE, "Its size, a multiple of 4 KiB.").required(),
        field("holds", Type::Choice(HOLDS), "What the program may do with it.").or_word("data"),
    ],
    ..block(
        "memory",
        Head::Declares(Member::Memory),
        "memory ram { start = 0x20000000, size = 32 KiB }",
        "A range of addresses that exists. A program that has any runs on bare metal, and not under Linux. Upsets strike only a core's `memory`.",
    )
};

pub static STOP: BlockSchema = BlockSchema {
    fields: &[
        field("at", Type::Member(Member::Function), "The function or label where the run ends."),
        field("after", PASSES, "How many calls of it run first.").or_number(0.0),
        field("time", RUN_TIME, "The simulated time at which the run ends."),
    ],
    ..block("stop", Head::Bare, "stop { at = control, after = 100 }", "Ends a bare-metal program that never exits.")
};
