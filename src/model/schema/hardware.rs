//! Cores and their arrays.

use super::devices::{CLINT, DEVICE};
use super::firmware::HOLDS as MEMORY_HOLDS;
use super::kernel::TLB;
use super::measures::*;
use super::{BOOLEAN, BlockSchema, Choice, FieldSchema, Head, Member, Type, block, field};
use crate::model::Kind;
use crate::units::Dimension;

pub static CORE: BlockSchema = BlockSchema {
    fields: &[
        field("isa", Type::Reference(Kind::Isa), "The instruction set. A measured program needs it."),
        field(
            "extensions",
            Type::List(&Type::Choice(EXTENSIONS)),
            "The optional parts of the ISA that it has. They also decide what a flipped instruction becomes.",
        ),
        field("clock", CLOCK, "The clock frequency. A measured program needs it."),
        field("cell", Type::Reference(Kind::Cell), "The cell of every array that names none."),
        field("svd", Type::Path, "A vendor's CMSIS-SVD file, which declares the chip's devices and their registers."),
        field(
            "priority_bits",
            PRIORITY_BITS,
            "The bits of a Cortex-M's priorities, if not as the `svd` file says, or 8.",
        ),
    ],
    blocks: &[&PIPELINE, &REGISTERS, &STORE_QUEUE, &CACHE, &TAGS, &TLB, &MEMORY, &ARRAY, &DEVICE, &CLINT],
    ..block(
        "core",
        Head::Bare,
        "core ecu { cell = sram, array ram { size = 64 KiB } }",
        "A processor, and the arrays in it that upsets strike.",
    )
};

const EXTENSIONS: &[Choice] = &[
    ("neon", "The vector instructions of `armv7`."),
    ("zba", "RISC-V's instructions for addresses."),
    ("zbb", "RISC-V's basic bit manipulation."),
    ("zbs", "RISC-V's instructions for single bits."),
];

const ORDERS: &[Choice] = &[
    ("out_of_order", "Operations start as soon as their operands are ready."),
    ("in_order", "Operations start in program order."),
];

static PIPELINE: BlockSchema = BlockSchema {
    fields: &[
        field("order", Type::Choice(ORDERS), "The order in which operations start.").or_word("out_of_order"),
        field("width", ENTRIES, "Operations fetched, dispatched and committed in a cycle.").or_number(2.0),
        field("window", ENTRIES, "Operations in flight.").or_number(32.0),
        field("memory_latency", LATENCY, "The time that main memory takes to answer.").or(60e-9, Dimension::TIME),
    ],
    ..block("pipeline", Head::Bare, "pipeline { width = 3, window = 40 }", "The timing of the simulated core.")
};

pub const NAMED: Head = Head::Declares(Member::Array);
pub const CELL: FieldSchema =
    field("cell", Type::Reference(Kind::Cell), "What it is made of, if not the core's `cell`.");
pub const WORDS_IN_ROW: FieldSchema =
    field("interleave", INTERLEAVE, "How many words share a row of cells, with their bits taking turns.")
        .or_number(1.0);
const ENTRY_WORD: FieldSchema = field("word", WORD, "The bits that a code checks together, if not a whole entry.");

const REGISTER_HOLDS: &[Choice] = &[
    ("integers", "The integer physical registers."),
    ("floats", "The floating-point and vector physical registers."),
    ("control", "The program counter and the flags."),
];

static REGISTERS: BlockSchema = BlockSchema {
    fields: &[
        field("holds", Type::Choice(REGISTER_HOLDS), "Which registers they are.").or_word("integers"),
        field("entries", ENTRIES, "How many entries it has. Only `control` can do without."),
        field("width", WIDTH, "The data bits of one entry. For `control` it follows from the ISA."),
        ENTRY_WORD,
        WORDS_IN_ROW,
        CELL,
    ],
    ..block("registers", NAMED, "registers RF { entries = 96, width = 32 bit }", "A register file.")
};

static STORE_QUEUE: BlockSchema = BlockSchema {
    fields: &[
        field("entries", ENTRIES, "How many entries it has.").required(),
        field("width", WIDTH, "The data bits of one entry.").required(),
        ENTRY_WORD,
        WORDS_IN_ROW,
        CELL,
    ],
    ..block(
        "store_queue",
        NAMED,
        "store_queue SQ { entries = 16, width = 64 bit }",
        "The data of the stores that have not yet reached the cache.",
    )
};

pub const HOLDS: &[Choice] =
    &[("data", "It serves loads and stores."), ("instructions", "It serves fetches."), ("both", "It serves both.")];
const REPLACEMENTS: &[Choice] = &[
    ("lru", "The line that was used longest ago."),
    ("fifo", "The line that came in first."),
    ("random", "A line picked at random."),
];
const WRITE_POLICIES: &[Choice] = &[
    ("write_back", "A written line goes to the next level when it is evicted."),
    ("write_through", "Every write goes to the next level at once."),
];

static CACHE: BlockSchema = BlockSchema {
    fields: &[
        field("holds", Type::Choice(HOLDS), "What the pipeline reads from it. Only first levels have this field."),
        field("size", SIZE, "Its data bits, a whole number of sets.").required(),
        field("ways", ENTRIES, "The lines in one set.").or_number(4.0),
        field("line", LINE, "The size of a line, a power of two.").or(512.0, Dimension::SIZE),
        field("latency", LATENCY, "The time that a hit takes.").or(2.0, Dimension::CYCLES),
        field("next", Type::Member(Member::Array), "The cache that serves its misses, if not main memory."),
        field("replacement", Type::Choice(REPLACEMENTS), "Which line a miss evicts.").or_word("lru"),
        field("write_policy", Type::Choice(WRITE_POLICIES), "When writes reach the next level.").or_word("write_back"),
        field("write_allocate", BOOLEAN, "Whether a write that misses brings the line in.").or_word("true"),
        field("prefetch", FEW, "How many of the next lines in the same page each read brings in too.").or_number(0.0),
        field("word", WORD, "The bits that a code checks together, if not 64."),
        WORDS_IN_ROW,
        CELL,
    ],
    ..block("cache", NAMED, "cache L1D { holds = data, size = 32 KiB, ways = 4 }", "A set-associative cache.")
};

static TAGS: BlockSchema = BlockSchema {
    fields: &[field("of", Type::Member(Member::Array), "Their cache.").required(), WORDS_IN_ROW, CELL],
    ..block(
        "tags",
        NAMED,
        "tags L1D_tags { of = L1D }",
        "A cache's tags, with their valid and dirty bits. Those of one line are one word.",
    )
};

const PLAIN_WORD: FieldSchema = field("word", WORD, "The bits that a code checks together, if not 32.");

static MEMORY: BlockSchema = BlockSchema {
    fields: &[
        field(
            "start",
            ADDRESS,
            "Its first address, a multiple of 4 KiB. Without one, it holds all of a program's pages.",
        ),
        field("size", SIZE, "Its size, a multiple of 4 KiB.").required(),
        field("holds", Type::Choice(MEMORY_HOLDS), "What a program that takes the core's map may do with it.")
            .or_word("data"),
        field("latency", LATENCY, "The time that it takes to answer, if not the pipeline's `memory_latency`."),
        field("cached", BOOLEAN, "Whether accesses to it go through the caches.").or_word("true"),
        field("struck", BOOLEAN, "Whether upsets strike it. Otherwise it is only part of the map, and is no array.")
            .or_word("true"),
        PLAIN_WORD,
        WORDS_IN_ROW,
        CELL,
    ],
    ..block(
        "memory",
        NAMED,
        "memory SRAM { start = 0x2000_0000, size = 128 KiB }",
        "SRAM, tightly coupled memory, DRAM or flash. A program with no `memory` of its own takes those that have a \
         `start` as its map, and runs on bare metal.",
    )
};

static ARRAY: BlockSchema = BlockSchema {
    fields: &[field("size", SIZE, "Its bits.").required(), PLAIN_WORD, WORDS_IN_ROW, CELL],
    ..block(
        "array",
        NAMED,
        "array buffer { size = 64 KiB }",
        "Any other bits. They cannot be measured, so a system declares their `upset`.",
    )
};
