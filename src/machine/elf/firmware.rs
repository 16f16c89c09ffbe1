//! Lays out a bare-metal program in the memory that its model declares.

use std::ops::Range;

use super::file::ElfFile;
use super::reset::{self, layout};
use super::{LoadError, Symbol, SymbolKind, Symbols};
use crate::machine::chip::{self, Chip, Unwired};
use crate::machine::config::{Firmware, Holds, Workload};
use crate::machine::guest::Image;
use crate::machine::isa::Isa;
use crate::machine::memory::{Access, Memory, SystemMemory};
use crate::machine::os::{Debugger, Os};
use crate::machine::pages::PAGE;

/// Outputs are copied at every stop, so a huge one would mostly measure the copying.
const LARGEST_OUTPUT: u64 = 16 << 20;
/// What a microcontroller's flash holds beside its program, in up to so many bytes. A jump there faults at once.
const ERASED: u8 = 0xff;
const MOST_ERASED: u64 = 16 << 20;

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
        if region.holds == Holds::Instructions && isa.facts().bare_metal.iter().any(|it| it.has_vector_table) {
            let pages = (start..end.min(start + MOST_ERASED)).step_by(PAGE as usize);
            pages.for_each(|page| memory.pages.page_mut(page).fill(ERASED));
        }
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

pub fn start(workload: &Workload, firmware: &Firmware, executable: ElfFile) -> Result<Image, LoadError> {
    let (isa, mut memory) = (workload.isa, Memory::default());
    let Some(bare) = &isa.facts().bare_metal else {
        let cause = format!("{} runs Linux programs only", isa.name());
        return Err(LoadError::new(cause, "leave out the program's `memory` regions"));
    };
    memory.map(bare.own_registers.clone(), Some(Access::READ_WRITE))?;
    map_regions(isa, firmware, &mut memory)?;
    if bare.controller.is_some() {
        memory.map(bare.own_registers.clone(), None)?;
    }
    for segment in &executable.segments {
        // What comes before the first section is the file's own headers, which linkers often put below the flash.
        let skipped = segment.header_bytes.min(segment.bytes.len());
        let (stored_at, address) = (segment.stored_at + skipped as u64, segment.address + skipped as u64);
        require_memory(&memory, stored_at, (segment.bytes.len() - skipped) as u64, Access::READ, "bytes")?;
        require_memory(&memory, address, segment.size - skipped as u64, Access::READ, "variables")?;
        memory.pages.write(stored_at, &segment.bytes[skipped..]);
    }
    let reset = reset::find(isa, bare, firmware, &executable, &memory);
    require_memory(&memory, isa.address(reset.entry), 1, Access::EXECUTE, "its entry point")?;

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
    let mut cpu = isa.reset(reset.entry, true);
    cpu[isa.stack_pointer()] = reset.stack;
    let chip = (bare.controller.is_some() || firmware.board.is_some()).then(|| {
        let board = firmware.board.clone().unwrap_or_default();
        let mut controller =
            bare.controller.map_or_else(|| Box::new(Unwired) as _, |new| new(&board, reset.table.unwrap_or(0)));
        controller.publish(&mut cpu);
        Chip::new(board, controller)
    });
    let layout = layout(workload, bare, firmware, &executable, outputs);
    let os = Os::bare(workload, Debugger::new(layout, stop.map_or(0, |stop| stop.after)), chip);
    let held = || {
        executable
            .segments
            .iter()
            .flat_map(|it| [it.address, it.stored_at].map(|at| at + it.header_bytes as u64))
            .chain([reset.stack.wrapping_sub(1)])
    };
    let regions = firmware.memory.iter().map(|region| region.addresses.clone());
    let program_memory = regions.filter(|range| held().any(|at| range.contains(&at))).collect();
    let mut symbols = executable.symbols;
    if bare.has_vector_table {
        let routines = isa.address(chip::routine(0));
        symbols =
            symbols.with(Symbol::new(b"(exception entry and return)", SymbolKind::Function, routines, 512, false));
    }
    let mut image = Image::new(isa, symbols, cpu, memory, os);
    (image.checkpoint, image.program_memory) = (checkpoint, program_memory);
    image.built_for = (bare.built_for)(&workload.binary);
    Ok(image)
}
