//! Lays out a bare-metal program in the memory that its model declares.

use std::ops::Range;

use super::file::ElfFile;
use super::{LoadError, Symbol, SymbolKind, Symbols};
use crate::machine::config::{Firmware, Holds, Workload};
use crate::machine::guest::Image;
use crate::machine::isa::{BareMetal, Isa};
use crate::machine::memory::{Access, Memory, SystemMemory};
use crate::machine::os::{Board, Os};
use crate::machine::pages::PAGE;

/// Outputs are copied at every stop, so a huge one would mostly measure the copying.
const LARGEST_OUTPUT: u64 = 16 << 20;

fn map_regions(isa: Isa, firmware: &Firmware, memory: &mut Memory) -> Result<(), LoadError> {
    for region in &firmware.memory {
        let Range { start, end } = region.addresses;
        if !(start | end).is_multiple_of(PAGE) || end > 1 << isa.word().bits().min(63) {
            let cause = format!("{} cannot have memory from {start:#x} to {end:#x}", isa.name());
            return Err(LoadError::new(cause, "keep it within the ISA's addresses, at multiples of 4 KiB"));
        }
        let access = match region.holds {
            Holds::Instructions => Access::READ.0 | Access::EXECUTE.0,
            Holds::Data => Access::READ_WRITE.0,
            Holds::Both => Access::READ_WRITE.0 | Access::EXECUTE.0,
        };
        memory.map(start..end, Some(Access(access)))?;
    }
    Ok(())
}

/// Checks that the declared memory covers `size` bytes at `address`.
fn require_memory(memory: &Memory, address: u64, size: u64, access: Access, what: &str) -> Result<(), LoadError> {
    let mut reached = address;
    while reached - address < size {
        let Some(region) = memory.region_at(reached).filter(|region| region.access.allows(access)) else {
            let lacking = if access == Access::EXECUTE { "holds instructions" } else { "is declared" };
            let cause = format!("the program has {what} at {reached:#x}, where no `memory` {lacking}");
            return Err(LoadError::new(cause, "make the `memory` regions match those of its linker script"));
        };
        reached = region.range.end;
    }
    Ok(())
}

fn find<'a>(symbols: &'a Symbols, name: &str, is_variable: bool) -> Result<&'a Symbol, LoadError> {
    let noun = if is_variable { "variable" } else { "function or label" };
    let candidates = symbols.all().iter().filter(|symbol| (symbol.kind == SymbolKind::Variable) == is_variable);
    let mut named: Vec<&Symbol> = candidates.clone().filter(|symbol| symbol.name == name).collect();
    named.dedup_by_key(|symbol| symbol.address);
    match named[..] {
        [only] => Ok(only),
        [] => {
            let similar = candidates.map(|symbol| (strsim::jaro_winkler(name, &symbol.name), &symbol.name));
            let fix = match similar.filter(|(likeness, _)| *likeness > 0.85).max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((_, other)) => format!("did you mean `{other}`?"),
                None => {
                    "the compiler may have inlined or dropped it: mark it `noipa` or `used`, and do not strip the file"
                        .into()
                }
            };
            Err(LoadError::new(format!("the program has no {noun} `{name}`"), fix))
        }
        _ => {
            Err(LoadError::new(format!("more than one {noun} of the program is named `{name}`"), "rename all but one"))
        }
    }
}

/// A microcontroller takes it from the start of its vector table. Other start-up code sets its own.
fn first_stack_pointer(isa: Isa, bare: &BareMetal, firmware: &Firmware, executable: &ElfFile) -> u64 {
    // The ELF headers may come first in the segment, and a table is aligned to at least 128 bytes.
    let mut tables = executable.segments.iter().flat_map(|segment| segment.bytes.chunks(128));
    let data = firmware.memory.iter().find(|region| region.holds != Holds::Instructions);
    let end_of_data = data.map_or(0, |region| isa.word().truncate(region.addresses.end));
    tables.find_map(|table| (bare.stack_in_table)(table, executable.entry)).unwrap_or(end_of_data)
}

pub fn start(workload: &Workload, firmware: &Firmware, executable: ElfFile) -> Result<Image, LoadError> {
    let (isa, mut memory) = (workload.isa, Memory::default());
    let Some(bare) = &isa.facts().bare_metal else {
        let cause = format!("{} runs Linux programs only", isa.name());
        return Err(LoadError::new(cause, "leave out the program's `memory` regions"));
    };
    bare.own_registers.iter().try_for_each(|range| memory.map(range.clone(), Some(Access::READ_WRITE)))?;
    map_regions(isa, firmware, &mut memory)?;
    for segment in &executable.segments {
        // What comes before the first section is the file's own headers, which linkers often put below the flash.
        let skipped = segment.header_bytes.min(segment.bytes.len());
        let (stored_at, address) = (segment.stored_at + skipped as u64, segment.address + skipped as u64);
        require_memory(&memory, stored_at, (segment.bytes.len() - skipped) as u64, Access::READ, "bytes")?;
        require_memory(&memory, address, segment.size - skipped as u64, Access::READ, "variables")?;
        memory.pages.write(stored_at, &segment.bytes[skipped..]);
    }
    require_memory(&memory, isa.address(executable.entry), 1, Access::EXECUTE, "its entry point")?;

    let mut outputs = Vec::new();
    for name in &firmware.outputs {
        let &Symbol { address, size, .. } = find(&executable.symbols, name, true)?;
        if !(1..=LARGEST_OUTPUT).contains(&size) {
            let fix = format!("name a variable of 1 byte to {} MiB", LARGEST_OUTPUT >> 20);
            return Err(LoadError::new(format!("the output `{name}` has {size} bytes"), fix));
        }
        require_memory(&memory, address, size, Access::READ, &format!("`{name}`"))?;
        outputs.push((name.clone(), address..address + size));
    }
    let stop = firmware.stop.as_ref();
    let checkpoint = stop.map(|stop| find(&executable.symbols, &stop.at, false)).transpose()?;
    let checkpoint = checkpoint.map(|symbol| isa.address(symbol.address));
    let mut cpu = isa.reset(executable.entry, true);
    cpu[isa.stack_pointer()] = first_stack_pointer(isa, bare, firmware, &executable);
    let os = Os::bare(workload, Board::new(&workload.args, outputs, stop.map_or(0, |stop| stop.after)));
    let mut image = Image::new(isa, executable.symbols, cpu, memory, os);
    image.checkpoint = checkpoint;
    Ok(image)
}
