//! A program's kernel, and a core's TLBs.

use super::Checker;
use super::hardware::HOLDS;
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::Problem;
use crate::model::{ArrayKind, Kernel};

const PAGE_BITS: u64 = 8 * 4096;
/// Linux takes 1,024 bytes, and some of them are syra's own.
const LONGEST_COMMAND_LINE: usize = 900;

impl Checker<'_> {
    pub(super) fn kernel(&mut self, kernel: &Block, program: &Block) -> Option<Kernel> {
        let of_firmware =
            ["memory", "stop"].into_iter().filter_map(|name| Some((name, &program.blocks(name).next()?.place)));
        let fields = ["outputs", "deadline"].into_iter().filter_map(|name| Some((name, &program.field(name)?.place)));
        if let Some((name, place)) = of_firmware.chain(fields).next() {
            let message = format!("`{name}` is for a program on bare metal, and this one runs under a `kernel`");
            let problem = Problem::new(Code::ConflictingFields, message, format!("remove `{name}`, or else `kernel`"));
            self.report(problem.at(place.clone()).at(kernel.place.clone()));
            return None;
        }
        let bits = kernel.number("memory")? as u64;
        if !bits.is_multiple_of(PAGE_BITS) {
            let help = format!("write `memory = {} MiB`", bits.div_ceil(8 << 20));
            self.error(
                Code::OutOfRange,
                &kernel.place_of("memory"),
                "a kernel's `memory` is a multiple of 4 KiB",
                help,
            );
        }
        let command_line = kernel.text("command_line").map(|text| text.written.clone()).unwrap_or_default();
        if command_line.len() > LONGEST_COMMAND_LINE || command_line.contains(char::is_control) {
            let message = format!("a `command_line` is one line of at most {LONGEST_COMMAND_LINE} bytes");
            self.error(
                Code::WrongValue,
                &kernel.place_of("command_line"),
                message,
                "shorten it, and part its options with spaces",
            );
        }
        let [symbols, root] = ["symbols", "root"].map(|field| kernel.text(field).cloned());
        Some(Kernel { image: kernel.text("image")?.clone(), symbols, memory_bytes: bits / 8, command_line, root })
    }

    /// A TLB, and its bits.
    pub(super) fn tlb(&mut self, block: &Block) -> Option<(ArrayKind, u64)> {
        let entries = block.number("entries")? as u32;
        let ways = block.number("ways").map_or(entries, |ways| ways as u32);
        if !entries.is_multiple_of(ways) || !(entries / ways).is_power_of_two() {
            let message = format!("{entries} entries in {ways} ways are not 1, 2, 4 or another power of two of sets");
            let fitting = ways * (entries / ways).max(1).next_power_of_two();
            self.error(
                Code::CacheGeometry,
                &block.place_of("ways"),
                message,
                format!("write `entries = {fitting}`, or leave `ways` out"),
            );
            return None;
        }
        Some((
            ArrayKind::Tlb { holds: block.choice("holds", HOLDS)?, entries, ways },
            u64::from(entries) * ArrayKind::TLB_ENTRY_BITS,
        ))
    }
}
