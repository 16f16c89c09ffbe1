//! Programs and their functions.

use super::measures::*;
use super::{BlockSchema, Choice, Head, Member, Type, block, field, firmware, tasks};

const PROPAGATIONS: &[Choice] = &[
    ("stack", "Wrong results return to one caller, chosen in proportion to `count`."),
    ("noisy_max", "Wrong results reach every caller independently. Recursion is not allowed."),
];

const COMPILERS: &[Choice] = &[
    ("gcc", "The cross compiler for the core's ISA."),
    ("clang", "Clang, with that compiler's libraries and linker."),
];

pub static PROGRAM: BlockSchema = BlockSchema {
    fields: &[
        field("sources", Type::List(&Type::Path), "C, C++ or LLVM IR files, compiled for the core's ISA."),
        field("compiler", Type::Choice(COMPILERS), "What compiles `sources` for the core.").or_word("gcc"),
        field("flags", Type::List(&Type::Text), "Arguments for the compiler."),
        field("binary", Type::Path, "An ELF file, instead of `sources`."),
        field(
            "sysroot",
            Type::Path,
            "The folder that has a dynamically linked program's libraries, if not the cross compiler's.",
        ),
        field("env", Type::List(&Type::Text), "Its environment variables, each as `\"NAME=value\"`."),
        field("args", Type::List(&Type::Text), "The program's arguments."),
        field("stdin", Type::Path, "The file that is its standard input."),
        field("inputs", Type::List(&Type::Path), "The files that it may read."),
        field(
            "outputs",
            Type::List(&Type::Member(Member::Variable)),
            "The variables in which a bare-metal program leaves its results.",
        ),
        field("instruction_limit", COUNT, "After how many instructions its fault-free run is given up, if not 4e9."),
        field("runtime", TIME, "How long one run takes. EPF is MTTF over this."),
        field("period", TIME, "For a program that runs once in each period. EPF is then MTTF over this."),
        field("deadline", TIME, "How much later than in the fault-free run each output of firmware may come."),
        field("entry", Type::Member(Member::Function), "The function that is called from outside.").or_word("main"),
        field("propagation", Type::Choice(PROPAGATIONS), "How wrong results reach callers.").or_word("stack"),
        field("ipc", IPC, "Instructions per cycle, for the fourth estimate from variables. With code, it is measured."),
    ],
    blocks: &[
        &super::estimators::VARIABLE,
        &WORKLOAD,
        &TOLERANCE,
        &super::judging::OUTCOMES,
        &super::judging::EXPOSURE,
        &FUNCTION,
        &firmware::MEMORY,
        &firmware::STOP,
        &super::kernel::KERNEL,
        &tasks::BUFFER,
        &tasks::TASK,
        &tasks::SCHEDULE,
    ],
    ..block(
        "program",
        Head::Bare,
        "program sort { sources = [\"sort.c\"], flags = [\"-O2\"] }",
        "Code to measure, or a declared call graph, or both; or else a graph of tasks.",
    )
};

static TOLERANCE: BlockSchema = BlockSchema {
    fields: &[
        field("relative", PORTION, "How far it may be off, as a share of the right number.").or_number(0.0),
        field("absolute", DISTANCE, "How far it may be off, whatever its size.").or_number(0.0),
    ],
    ..block(
        "tolerance",
        Head::Bare,
        "tolerance { relative = 0.1%, absolute = 1e-6 }",
        "A decimal number that measured code puts out is right if it is within either bound of the fault-free one.",
    )
};

static WORKLOAD: BlockSchema = BlockSchema {
    fields: &[
        field("weight", WEIGHT, "How much of the time the system spends on it, relative to the others.").or_number(1.0),
        field("args", Type::List(&Type::Text), "Its arguments, if not the program's."),
        field("env", Type::List(&Type::Text), "Its environment variables, if not the program's."),
        field("stdin", Type::Path, "Its standard input, if not the program's."),
        field("inputs", Type::List(&Type::Path), "The files that it may read, if not the program's."),
    ],
    ..block(
        "workload",
        Head::Declares(Member::Workload),
        "workload large { weight = 30%, stdin = \"large.txt\" }",
        "One of several ways in which the code is run. Each is measured, and the results are their weighted mean.",
    )
};

static FUNCTION: BlockSchema = BlockSchema {
    blocks: &[&ON, &CALLS],
    ..block(
        "function",
        Head::Declares(Member::Function),
        "function main { on any { sdc = 20% } }",
        "What faults do to a function, and what it calls.",
    )
};

pub const FAULTS: &[Choice] = &[
    ("wdo", "Wrong data in an operand."),
    ("dwi", "A wrong immediate."),
    ("ofs", "Another operand used."),
    ("ir", "Another instruction run."),
    ("any", "Every fault model that has no row of its own."),
];

static ON: BlockSchema = BlockSchema {
    fields: &[
        field("sdc", Type::Probability, "The probability that the call gives wrong results.").or_number(0.0),
        field("crash", Type::Probability, "The probability that the program crashes.").or_number(0.0),
    ],
    blocks: &[&REACHES],
    replaces: true,
    ..block(
        "on",
        Head::From(Type::Choice(FAULTS), Type::Member(Member::Array)),
        "on wdo { sdc = 40%, crash = 5% }",
        "What becomes of a call in which a fault lands. Otherwise the call is right. \
         `on wdo from L1D` serves the faults that the instruction reads from that array, ahead of other rows.",
    )
};

static REACHES: BlockSchema = BlockSchema {
    fields: &[field("sdc", PORTION, "The probability of that.").or_number(0.0)],
    ..block(
        "reaches",
        Head::Names(Type::Member(Member::Function)),
        "reaches main { sdc = 5% }",
        "In a row with `from`: another function gives wrong results instead of this one, by way of no call. \
         Frozen systems need it for what spreads through memory.",
    )
};

static CALLS: BlockSchema = BlockSchema {
    fields: &[
        field("count", COUNT, "How often it is called from here, over the whole run.").or_number(1.0),
        field("sdc", Type::Probability, "The probability that its wrong results make the caller's wrong.")
            .or_number(1.0),
        field("crash", Type::Probability, "The probability that its wrong results crash the caller.").or_number(0.0),
    ],
    ..block(
        "calls",
        Head::Names(Type::Member(Member::Function)),
        "calls filter { count = 3, sdc = 70% }",
        "A function that this one calls, and what its wrong results do here.",
    )
};
