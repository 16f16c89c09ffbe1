//! Lays out a Linux process, as the kernel would before its first instruction.

use super::LoadError;
use super::dynamic;
use super::file::ElfFile;
use super::symbols::{Symbol, SymbolKind};
use crate::machine::chip::routine;
use crate::machine::config::Workload;
use crate::machine::guest::Image;
use crate::machine::isa::Isa;
use crate::machine::memory::{Access, Memory, SystemMemory};
use crate::machine::os::{Os, STACK_BYTES, USER_ID};
use crate::machine::pages::PAGE;
use crate::machine::trap::Trap;

const PROGRAM_NAME: &str = "program";
const AT_BASE: u64 = 7;

/// Maps the segments, and gives the address after the last.
fn map_segments(isa: Isa, executable: &ElfFile, memory: &mut Memory) -> Result<u64, LoadError> {
    let mut end = 0;
    for segment in &executable.segments {
        let range = segment.address / PAGE * PAGE..(segment.address + segment.size).next_multiple_of(PAGE);
        if range.start == 0
            || segment.stored_at != segment.address
            || range.end > isa.facts().linux.stack_top - STACK_BYTES
        {
            let cause = format!("the program has a segment at {:#x}, where Linux could not load it", segment.address);
            return Err(LoadError::new(cause, "if it is bare-metal firmware, declare its `memory` regions"));
        }
        // Segments may share a page, which then allows what either does.
        let shared = memory.access_at(range.start);
        memory.protect(range.clone(), segment.access)?;
        memory.protect(range.start..range.start + PAGE, Access(segment.access.0 | shared.0))?;
        memory.pages.write(segment.address, segment.bytes);
        end = range.end.max(end);
    }
    Ok(end)
}

/// Builds the stack with the arguments and the auxiliary vector, and gives its pointer.
fn build_stack(
    workload: &Workload,
    executable: &ElfFile,
    loader: Option<u64>,
    memory: &mut Memory,
) -> Result<u64, Trap> {
    let (isa, linux) = (workload.isa, &workload.isa.facts().linux);
    let top = linux.stack_top;
    let execute = if executable.executable_stack { Access::EXECUTE } else { Access::NONE };
    memory.map(top - STACK_BYTES..top, Some(Access(Access::READ_WRITE.0 | execute.0)))?;
    let mut lowest = top - 16;
    let mut push = |bytes: &[u8], alignment: u64| {
        lowest = lowest.saturating_sub(bytes.len() as u64) / alignment * alignment;
        let fits = lowest > top - STACK_BYTES / 4;
        if fits { memory.write(lowest, bytes).map(|()| lowest) } else { Err(Trap::OutOfMemory) }
    };
    let mut words = vec![1 + workload.args.len() as u64];
    for argument in [PROGRAM_NAME].into_iter().chain(workload.args.iter().map(String::as_str)) {
        words.push(push(&[argument.as_bytes(), &[0]].concat(), 1)?);
    }
    words.push(0);
    for variable in &workload.process.env {
        words.push(push(&[variable.as_bytes(), &[0]].concat(), 1)?);
    }
    let random = push(&0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c834_u128.to_le_bytes(), 16)?;
    let [headers, header_size, header_count] = executable.headers;
    let capabilities = (linux.capabilities)(workload.extensions);
    let auxiliary = [
        (3, headers),          // AT_PHDR
        (4, header_size),      // AT_PHENT
        (5, header_count),     // AT_PHNUM
        (6, PAGE),             // AT_PAGESZ
        (9, executable.entry), // AT_ENTRY
        (11, USER_ID),         // AT_UID
        (12, USER_ID),         // AT_EUID
        (13, USER_ID),         // AT_GID
        (14, USER_ID),         // AT_EGID
        (16, capabilities),    // AT_HWCAP
        (17, 100),             // AT_CLKTCK
        (23, 0),               // AT_SECURE
        (25, random),          // AT_RANDOM
        (31, words[1]),        // AT_EXECFN
        (0, 0),
    ];
    words.push(0);
    words.extend(loader.into_iter().flat_map(|base| [AT_BASE, base]));
    words.extend(auxiliary.into_iter().flat_map(<[u64; 2]>::from));
    let bytes = words.iter().flat_map(|word| word.to_le_bytes().into_iter().take(isa.word().bytes()));
    push(&bytes.collect::<Vec<u8>>(), 16)
}

pub fn start(workload: &Workload, executable: ElfFile) -> Result<Image, LoadError> {
    let isa = workload.isa;
    let mut memory = Memory::default();
    let heap = map_segments(isa, &executable, &mut memory)?;
    let loader = executable.interpreter.map(|path| dynamic::loader(workload, path)).transpose()?;
    loader.iter().try_for_each(|loader| map_segments(isa, loader, &mut memory).map(drop))?;
    let mut cpu = isa.reset(loader.as_ref().unwrap_or(&executable).entry, false);
    cpu[isa.stack_pointer()] = build_stack(workload, &executable, loader.as_ref().map(|it| it.bias), &mut memory)?;
    let way_back = isa.facts().linux.signal_frame.way_back.filter(|_| workload.process.full_system);
    for &(address, code) in isa.facts().linux.helpers.iter().chain(&way_back) {
        let page = address / PAGE * PAGE;
        memory.protect(page..page + PAGE, Access(Access::READ.0 | Access::EXECUTE.0))?;
        memory.pages.write(address, &code.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>());
    }
    let mut image = Image::new(isa, executable.symbols.clone(), cpu, memory, Os::linux(workload, heap));
    if loader.is_some() {
        image = dynamic::link(workload, &executable, image)?;
    }
    if workload.process.full_system {
        let routines =
            Symbol::new(b"(signal entry and return)", SymbolKind::Function, isa.address(routine(0)), 512, false);
        image.symbols = image.symbols.with(routines);
    }
    Ok(image)
}
