//! The first file system, which holds nothing but the first process.

use std::ops::Range;

use crate::machine::isa::Isa;
use crate::machine::pages::PAGE;

/// Its one page lies below where programs are linked.
pub const FIRST_PROCESS: Range<u64> = 0x8000..0x8000 + PAGE;

/// A 32-bit ELF executable of one segment.
fn executable(isa: Isa, code: &[u32]) -> Vec<u8> {
    const HEADER: u32 = 52;
    const SEGMENT: u32 = 32;
    const HEADERS: u32 = HEADER + 2 * SEGMENT;
    const EABI_5: u32 = 5 << 24;
    let (start, length) = (FIRST_PROCESS.start as u32, HEADERS + 4 * code.len() as u32);
    let identity = [u32::from_le_bytes(*b"\x7fELF"), 0x01_0101, 0, 0];
    let kind = u32::from(object::elf::ET_EXEC.0) | u32::from(isa.facts().elf_machine.0) << 16;
    let header = [kind, 1, start + HEADERS, HEADER, 0, EABI_5, HEADER | SEGMENT << 16, 2, 0];
    // It is loaded from the file's start, and can be read and executed.
    let segment = [1, 0, start, start, length, length, 5, PAGE as u32];
    // Without this, all memory that can be read could be executed, in the program too.
    let stack = [object::elf::PT_GNU_STACK.0, 0, 0, 0, 0, 0, 6, 0];
    [&identity[..], &header, &segment, &stack, code].concat().into_iter().flat_map(u32::to_le_bytes).collect()
}

/// In cpio's "new ASCII" format.
pub fn archive(isa: Isa, code: &[u32]) -> Vec<u8> {
    const EXECUTABLE_FILE: usize = 0o100_755;
    let mut archive = Vec::new();
    for (name, mode, bytes) in [("init", EXECUTABLE_FILE, executable(isa, code)), ("TRAILER!!!", 0, Vec::new())] {
        let fields = [1, mode, 0, 0, 1, 0, bytes.len(), 0, 0, 0, 0, name.len() + 1, 0];
        let header = format!("070701{}{name}\0", fields.map(|field| format!("{field:08x}")).concat());
        for part in [header.as_bytes(), &bytes] {
            archive.extend(part);
            archive.resize(archive.len().next_multiple_of(4), 0);
        }
    }
    archive
}
