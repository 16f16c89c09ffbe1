//! A real kernel under a program, and the TLBs that only then are used.

use super::hardware::{CELL, HOLDS, NAMED, WORDS_IN_ROW};
use super::measures::*;
use super::{BlockSchema, Head, Type, block, field};
use crate::units::Dimension;

pub static KERNEL: BlockSchema = BlockSchema {
    fields: &[
        field("image", Type::Path, "The kernel's zImage, such as Debian's `vmlinuz` for armhf.").required(),
        field(
            "symbols",
            Type::Path,
            "Its System.map or vmlinux, if the image's own kallsyms are not to name its functions.",
        ),
        field("memory", KERNEL_MEMORY, "The memory that the kernel is given.")
            .or((256u64 << 23) as f64, Dimension::SIZE),
        field("command_line", Type::Text, "What to add to the kernel's command line."),
        field("root", Type::Path, "A folder whose files are copied to the root of the file system."),
    ],
    ..block(
        "kernel",
        Head::Bare,
        "kernel { image = \"vmlinuz\" }",
        "Runs the program under a real Linux, which is struck too. Otherwise its system calls are imitated.",
    )
};

pub static TLB: BlockSchema = BlockSchema {
    fields: &[
        field("holds", Type::Choice(HOLDS), "Which accesses it translates.").required(),
        field("entries", ENTRIES, "How many entries it has. Each has 60 bits.").required(),
        field("ways", ENTRIES, "The entries in one set, if not all."),
        WORDS_IN_ROW,
        CELL,
    ],
    ..block(
        "tlb",
        NAMED,
        "tlb DTLB { holds = data, entries = 32 }",
        "A translation lookaside buffer. Only a program that has a `kernel` uses it.",
    )
};
