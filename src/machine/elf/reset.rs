//! What a processor and its debugger find in firmware, before its first instruction.

use std::ops::Range;

use super::file::{ElfFile, Segment};
use crate::machine::config::{Firmware, Holds, Workload};
use crate::machine::isa::{BareMetal, Isa};
use crate::machine::memory::{Access, Memory};
use crate::machine::os::Layout;
use crate::machine::uop::{Link, Location, Op};

/// A vector table is aligned to at least this.
const TABLE_ALIGNMENT: u64 = 128;
/// picolibc's start-up code puts this name before the arguments, whatever the command line starts with.
const PICOLIBC_NAME: &[u8] = b"program-name\0";

pub struct Reset {
    pub entry: Location,
    pub stack: u64,
    pub table: Option<u64>,
}

/// The first vector table that either starts what is stored in a segment, or agrees with the file's entry point.
pub(super) fn vector_table(file: &ElfFile, is_code: impl Fn(u64) -> bool) -> Option<Reset> {
    let of_segment = |segment: &Segment| {
        let first = segment.stored_at + segment.header_bytes as u64;
        let addresses = (first.next_multiple_of(TABLE_ALIGNMENT)..segment.stored_at + segment.bytes.len() as u64)
            .step_by(TABLE_ALIGNMENT as usize);
        addresses.into_iter().find_map(|table| {
            let (stack, entry) = (
                word_at(segment.bytes, table - segment.stored_at)?,
                word_at(segment.bytes, table - segment.stored_at + 4)?,
            );
            let (stack, entry) = (u64::from(stack), u64::from(entry));
            let is_table =
                entry & 1 == 1 && (entry == file.entry || (table == first && stack % 4 == 0 && is_code(entry)));
            is_table.then_some(Reset { entry, stack: stack & !3, table: Some(table) })
        })
    };
    file.segments.iter().filter_map(of_segment).min_by_key(|reset| reset.table)
}

fn word_at(bytes: &[u8], offset: u64) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(offset as usize..)?.first_chunk()?))
}

/// A program with no vector table starts at its entry point, and most often sets its own stack pointer.
pub fn find(isa: Isa, bare: &BareMetal, firmware: &Firmware, file: &ElfFile, memory: &Memory) -> Reset {
    let is_code = |address| memory.access_at(address).allows(Access::EXECUTE) && file.segment_at(address).is_some();
    vector_table(file, is_code).filter(|_| bare.has_vector_table).unwrap_or_else(|| {
        let mut tables = file.segments.iter().flat_map(|segment| segment.bytes.chunks(TABLE_ALIGNMENT as usize));
        let data = firmware.memory.iter().find(|region| region.holds != Holds::Instructions);
        let end_of_data = data.map_or(0, |region| isa.word().truncate(region.addresses.end));
        let stack = tables.find_map(|table| (bare.stack_in_table)(table, file.entry)).unwrap_or(end_of_data);
        Reset { entry: file.entry, stack, table: None }
    })
}

/// From the end of the program's variables to the end of their region.
fn spare_ram(firmware: &Firmware, file: &ElfFile) -> Range<u64> {
    let spare = |region: &Range<u64>| {
        let within = file.segments.iter().filter(|segment| region.contains(&segment.address));
        let used = within.map(|segment| segment.address + segment.size).max();
        (used.is_some(), used.unwrap_or(region.start).next_multiple_of(8)..region.end)
    };
    let data = firmware.memory.iter().filter(|region| region.holds != Holds::Instructions);
    let best = data
        .map(|region| spare(&region.addresses))
        .max_by_key(|(is_used, it)| (*is_used, it.end.saturating_sub(it.start)));
    best.map_or(0..0, |(_, range)| range)
}

/// The instruction right after a call in picolibc's `sys_semihost_getc`, if it cuts a value to a byte.
fn narrowing(isa: Isa, file: &ElfFile) -> Option<Range<u64>> {
    let function = file.symbols.functions().find(|symbol| symbol.name == "sys_semihost_getc")?;
    let segment = file.segment_at(function.address)?;
    let (mut address, mut follows_call) = (function.address, false);
    while address - function.address < function.size {
        // An odd location is Thumb, and means nothing to RISC-V.
        let instruction = isa.decode(address | 1, segment.bytes.get((address - segment.address) as usize..)?)?;
        let end = address + u64::from(instruction.length);
        let narrows = |op: Op, mask: u64| matches!((op, mask), (Op::And(_), 0xff) | (Op::Extract { bits: 8, .. }, _));
        if follows_call && instruction.uops.iter().any(|uop| narrows(uop.op, uop.imm)) {
            return Some(address..end);
        }
        (address, follows_call) = (end, instruction.link == Link::Call);
    }
    None
}

fn framed_calls([before, after]: [u32; 2], file: &ElfFile) -> Vec<u64> {
    let of_segment = |segment: &Segment| {
        let is_framed =
            |&at: &u64| word_at(segment.bytes, at) == Some(before) && word_at(segment.bytes, at + 8) == Some(after);
        Vec::from_iter((0..segment.bytes.len() as u64).step_by(2).filter(is_framed).map(|at| segment.address + at + 4))
    };
    let mut calls: Vec<u64> = file.segments.iter().flat_map(of_segment).collect();
    calls.sort_unstable();
    calls
}

pub fn layout(
    workload: &Workload,
    bare: &BareMetal,
    firmware: &Firmware,
    file: &ElfFile,
    outputs: Vec<(String, Range<u64>)>,
) -> Layout {
    let names_itself =
        file.segments.iter().any(|it| it.bytes.windows(PICOLIBC_NAME.len()).any(|it| it == PICOLIBC_NAME));
    let words = (!names_itself).then_some("program").into_iter().chain(workload.args.iter().map(String::as_str));
    Layout {
        command_line: Vec::from_iter(words).join(" "),
        outputs,
        spare: spare_ram(firmware, file),
        calls: bare.semihosting_frame.map(|frame| framed_calls(frame, file)),
        narrowing: narrowing(workload.isa, file),
    }
}
