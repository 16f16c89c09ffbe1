//! The peripherals of a microcontroller.

use super::measures::*;
use super::{BOOLEAN, BlockSchema, Head, Member, Type, block, field};
use crate::units::Dimension;

pub static DEVICE: BlockSchema = BlockSchema {
    fields: &[
        field("start", ADDRESS, "Its first address. The `svd` file gives it for a device that it names."),
        field("size", BYTES, "How much it covers, if not as the `svd` file says, or 1 KiB."),
        field("interrupt", INDEX, "The number of the interrupt that it raises in each `period`."),
        field("period", TIME, "The time from one of its interrupts to the next."),
    ],
    blocks: &[&REGISTER, &WATCHDOG],
    ..block(
        "device",
        Head::Declares(Member::Device),
        "device uart { start = 0x40011000, register DR { offset = 4, output = true } }",
        "A peripheral. Its addresses keep what is written to them, unless a `register` says otherwise.",
    )
};

static REGISTER: BlockSchema = BlockSchema {
    fields: &[
        field("offset", INDEX, "Its distance in bytes from the device's start. The `svd` file gives it by name."),
        field("size", BYTES, "8, 16, 32 or 64 bit. By default it has up to 32, as its offset and its neighbour allow."),
        field("reset", PATTERN, "What it holds at first, if not as the `svd` file says, or 0."),
        field("reads", PATTERN, "What it always reads as."),
        field("values", Type::Path, "A file of whole numbers, which reads give in turn, round and round."),
        field("output", BOOLEAN, "Whether what is written to it is the program's output.").or_word("false"),
        field("text", BOOLEAN, "Whether that output is text, or else numbers. By default the run shows which."),
        field("deadline", TIME, "How much later than in the fault-free run each output may come."),
    ],
    blocks: &[&BITS],
    ..block(
        "register",
        Head::Declares(Member::Register),
        "register SR { offset = 0, reads = 0xC0 }",
        "A register of a device.",
    )
};

static BITS: BlockSchema = BlockSchema {
    fields: &[
        field("at", BIT, "The lowest of them. The `svd` file gives it for a field that it names."),
        field("count", BIT_COUNT, "How many they are, if not as the `svd` file says, or 1."),
        field("reads", PATTERN, "What they always read as."),
        field("follows", BIT, "The lowest of the bits that they copy."),
        field("of", Type::Member(Member::Register), "The register of the same device that has those, if not this one."),
        field("inverted", BOOLEAN, "Whether they read as the opposite of those bits.").or_word("false"),
    ],
    ..block(
        "bits",
        Head::Declares(Member::Bits),
        "bits ready { at = 17, follows = 16 }",
        "Bits of a register that the hardware sets.",
    )
};

static WATCHDOG: BlockSchema = BlockSchema {
    fields: &[
        field("feed", Type::Member(Member::Register), "The register that feeds it. Its first write starts it.")
            .required(),
        field("value", PATTERN, "What must be written to feed it, unless anything will do."),
        field("timeout", TIME, "How long it waits to be fed.").required(),
        field("from_reset", BOOLEAN, "Whether it runs from reset on.").or_word("false"),
    ],
    ..block(
        "watchdog",
        Head::Bare,
        "watchdog { feed = KR, value = 0xAAAA, timeout = 20 ms }",
        "Makes the device a watchdog, whose bite is a detection.",
    )
};

pub static CLINT: BlockSchema = BlockSchema {
    fields: &[
        field("start", ADDRESS, "The address of `msip`, which `mtimecmp` and `mtime` follow.").or_number(33_554_432.0),
        field("frequency", CLOCK, "How fast `mtime` counts.").or(1e7, Dimension::FREQUENCY),
        field("plic", ADDRESS, "The first address of the PLIC.").or_number(201_326_592.0),
    ],
    ..block(
        "clint",
        Head::Bare,
        "clint { start = 0x02000000, frequency = 32768 Hz }",
        "RISC-V's timer and interrupt controller, if they are not as on qemu's `virt` board.",
    )
};
