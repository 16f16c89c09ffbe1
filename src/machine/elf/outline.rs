//! What an ELF file says of the machine that it is for.

use std::ops::Range;

use super::file::{self, ElfFile};
use super::{LoadError, reset};
use crate::machine::config::{Holds, MemoryRegion};
use crate::machine::isa::Isa;
use crate::machine::memory::Access;
use crate::machine::pages::PAGE;

/// Pieces of one kind that lie this close are taken for one memory.
const NEAR: u64 = 1 << 20;
/// What linker scripts call the top of the stack.
const STACK_TOPS: [&str; 7] = ["_estack", "__stack", "__StackTop", "__stack_top", "_stack_top", "_stack_start", "_sp"];

pub struct ElfOutline {
    pub isa: Isa,
    /// Whether it bears the marks of a Linux program.
    pub is_for_linux: bool,
    /// The addresses that it needs as firmware.
    pub pieces: Vec<MemoryRegion>,
}

impl ElfOutline {
    pub fn of(binary: &[u8]) -> Result<ElfOutline, LoadError> {
        let mut parsed = Isa::ALL.map(|isa| file::parse(isa, binary).map(|file| (isa, file)));
        // The ISA that the file is for has the most to say about it.
        parsed.sort_by_key(|it| it.as_ref().err().map(|error| error.cause.contains("is built for")));
        let [best, ..] = parsed;
        let (isa, file) = best?;
        let narrower = isa.facts().bare_metal.as_ref().and_then(|bare| (bare.built_for)(binary));
        let has = |mark: &[u8]| binary.windows(mark.len()).any(|it| it == mark);
        let is_for_linux = isa.facts().bare_metal.is_none()
            || (narrower.is_none() && (has(b".note.ABI-tag") || has(b"__libc_start_main")));
        Ok(ElfOutline { isa: narrower.unwrap_or(isa), is_for_linux, pieces: pieces(&file, narrower.is_some()) })
    }
}

fn pieces(file: &ElfFile, has_table: bool) -> Vec<MemoryRegion> {
    let mut pieces = Vec::new();
    let mut add = |addresses: Range<u64>, holds| {
        pieces.extend((!addresses.is_empty()).then_some(MemoryRegion { addresses, holds }))
    };
    for segment in &file.segments {
        let skipped = segment.header_bytes.min(segment.bytes.len()) as u64;
        // A linker marks code as writable if a table of vectors beside it is not `const`.
        let is_constant = segment.access.allows(Access::EXECUTE)
            && segment.size == segment.bytes.len() as u64
            && file
                .segments
                .iter()
                .any(|other| other.access.allows(Access::WRITE) && other.address.abs_diff(segment.address) > 16 * NEAR);
        let holds = match (segment.access.allows(Access::WRITE) && !is_constant, segment.access.allows(Access::EXECUTE))
        {
            (true, false) => Holds::Data,
            (false, _) if segment.stored_at == segment.address => Holds::Instructions,
            _ => Holds::Both,
        };
        add(segment.address + skipped..segment.address + segment.size, holds);
        if segment.stored_at != segment.address {
            add(segment.stored_at + skipped..segment.stored_at + segment.bytes.len() as u64, Holds::Instructions);
        }
    }
    let table = reset::vector_table(file, |address| file.segment_at(address).is_some()).filter(|_| has_table);
    let named = || file.symbols.all().iter().find(|it| STACK_TOPS.contains(&&*it.name)).map(|it| it.address);
    if let Some(top) = table.map(|it| it.stack).or_else(named) {
        add(top.saturating_sub(PAGE / 4)..top, Holds::Data);
    }
    pieces
}

/// Whole pages that cover the pieces, in order, with near ones joined.
pub fn memory_for(pieces: &[MemoryRegion]) -> Vec<MemoryRegion> {
    let paged = |it: &MemoryRegion| it.addresses.start / PAGE * PAGE..it.addresses.end.next_multiple_of(PAGE);
    let mut regions = Vec::from_iter(pieces.iter().map(|it| MemoryRegion { addresses: paged(it), holds: it.holds }));
    regions.sort_by_key(|region| region.addresses.start);
    regions.dedup_by(|next, kept| {
        let is_alike = (next.holds == Holds::Instructions) == (kept.holds == Holds::Instructions);
        let joins = next.addresses.start < kept.addresses.end + if is_alike { NEAR } else { 0 };
        if joins {
            kept.addresses.end = kept.addresses.end.max(next.addresses.end);
            kept.holds = if next.holds == kept.holds { kept.holds } else { Holds::Both };
        }
        joins
    });
    regions
}
