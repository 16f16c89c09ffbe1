//! Task graphs.

use super::measures::*;
use super::{BOOLEAN, BlockSchema, Head, Member, Type, block, field};
use crate::model::Kind;

pub static BUFFER: BlockSchema = BlockSchema {
    fields: &[
        field("memory", Type::Member(Member::Array), "The array of the core that holds it.").required(),
        field("size", SIZE, "Its size.").required(),
        field("persistent", BOOLEAN, "Whether it lasts from period to period, as constants and a task's own state do.")
            .or_word("false"),
    ],
    ..block(
        "buffer",
        Head::Declares(Member::Buffer),
        "buffer samples { memory = SRAM, size = 2 KiB }",
        "Data that tasks read and write. It is exposed from when it is written until it is last read.",
    )
};

pub static TASK: BlockSchema = BlockSchema {
    fields: &[field("program", Type::Reference(Kind::Program), "Code that does this task, to measure it by.")],
    blocks: &[&READS, &WRITES],
    ..block(
        "task",
        Head::Declares(Member::Task),
        "task filter { reads samples, writes filtered }",
        "A black box that reads some buffers and writes others.",
    )
};

static READS: BlockSchema = BlockSchema {
    fields: &[
        field("sdc", Type::Probability, "The probability that a wrong bit in it makes the task's results wrong.")
            .or_number(1.0),
        field("crash", Type::Probability, "The probability that a wrong bit in it makes the task fail.").or_number(0.0),
        field("file", Type::Text, "Measures both, on this file among the `inputs` or `stdin` of the task's program."),
        field("variable", Type::Text, "Measures both, on the initial value of this variable of the task's program."),
        field("at", PORTION, "How far through its run the task last reads it.").or_number(1.0),
    ],
    blocks: &[&CORRUPTS],
    ..block(
        "reads",
        Head::Names(Type::Member(Member::Buffer)),
        "reads samples { sdc = 80%, crash = 1% }",
        "A buffer that the task reads, and what a wrong bit in it does.",
    )
};

static CORRUPTS: BlockSchema = BlockSchema {
    fields: &[field("share", Type::Probability, "The share of those wrong results that reach it.").required()],
    ..block(
        "corrupts",
        Head::Names(Type::Member(Member::Buffer)),
        "corrupts level { share = 5% }",
        "A buffer that only some of the wrong results reach. Without this, they reach all that the task writes.",
    )
};

static WRITES: BlockSchema = BlockSchema {
    fields: &[
        field("file", Type::Text, "The file that the task's program writes it to, if that is not all of its output."),
        field("at", PORTION, "How far through its run the task first writes it.").or_number(0.0),
    ],
    ..block("writes", Head::Names(Type::Member(Member::Buffer)), "writes filtered", "A buffer that the task writes.")
};

pub static SCHEDULE: BlockSchema = BlockSchema {
    fields: &[
        field("share", Type::Probability, "The share of the time that the system works in this mode.").or_number(1.0),
        field("period", TIME, "How often it repeats, if that is not the program's `period`."),
    ],
    blocks: &[&RUN],
    ..block(
        "schedule",
        Head::Declares(Member::Schedule),
        "schedule fm { share = 70%, run filter { time = 3 us } }",
        "A working mode: which tasks run in each period, and when.",
    )
};

static RUN: BlockSchema = BlockSchema {
    fields: &[
        field("start", MOMENT, "When in the period it starts, if not as the run above it ends."),
        field("time", TIME, "How long it takes.").required(),
    ],
    ..block("run", Head::Names(Type::Member(Member::Task)), "run filter { time = 3 us }", "One task's turn.")
};
