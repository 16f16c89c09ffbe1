//! Dynamically linked programs. Their own loader runs up to the program's entry point, and the measured run starts there.

use std::collections::BTreeSet;

use super::LoadError;
use super::file::{ElfFile, MOVABLE_BASE, parse_at};
use super::symbols::{Symbol, SymbolKind, Symbols};
use crate::machine::config::Workload;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};
use crate::machine::isa::Isa;
use crate::machine::memory::Access;
use crate::machine::os::Os;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

const DT_NEEDED: u64 = 1;
const DT_STRTAB: u64 = 5;
const DT_RPATH: u64 = 15;
const DT_DEBUG: u64 = 21;
const DT_RUNPATH: u64 = 29;
/// The loader lies this far below the top of the stack, above all that it maps.
const LOADER_DEPTH: u64 = 64 << 20;
const MOST_INSTRUCTIONS: u64 = 1 << 30;
const MOST_LIBRARIES: usize = 1024;
/// A shorter gap between a library's functions is padding.
const SHORTEST_CODE: u64 = 16;

/// What has been added to the addresses in a program's debug information.
pub fn load_bias(binary: &[u8]) -> u64 {
    if binary.get(16..18) == Some(&object::elf::ET_DYN.0.to_le_bytes()) { MOVABLE_BASE } else { 0 }
}

pub fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into()
}

/// What a program or a library must be linked with.
#[derive(Debug, Default)]
pub struct Needs {
    pub loader: Option<String>,
    pub libraries: Vec<String>,
    /// The folders in which it asks for them to be sought.
    pub folders: Vec<String>,
}

impl Needs {
    /// `None` if that is no ELF file for the ISA.
    pub fn of(isa: Isa, bytes: &[u8]) -> Option<Needs> {
        let file = parse_at(isa, bytes, Some(0)).ok()?;
        let entries = dynamic_entries(isa, &file);
        let names = entries.iter().find(|(tag, _)| *tag == DT_STRTAB).map_or(&[][..], |&(_, at)| bytes_at(&file, at));
        let named = |tags: &[u64]| {
            let offsets = entries.iter().filter(|(tag, _)| tags.contains(tag));
            Vec::from_iter(offsets.filter_map(|&(_, offset)| names.get(offset as usize..)).map(text))
        };
        let folders =
            named(&[DT_RPATH, DT_RUNPATH]).iter().flat_map(|list| list.split(':')).map(str::to_owned).collect();
        Some(Needs { loader: file.interpreter.map(text), libraries: named(&[DT_NEEDED]), folders })
    }
}

fn bytes_at<'a>(file: &'a ElfFile, address: u64) -> &'a [u8] {
    file.segment_at(address).and_then(|it| it.bytes.get((address - it.address) as usize..)).unwrap_or_default()
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn dynamic_entries(isa: Isa, file: &ElfFile) -> Vec<(u64, u64)> {
    let (word, section) = (isa.word().bytes(), file.dynamic.map_or(&[][..], |address| bytes_at(file, address)));
    let entries = section.chunks_exact(2 * word).map(|entry| (number(&entry[..word]), number(&entry[word..])));
    entries.take_while(|&(tag, _)| tag != 0).collect()
}

pub(super) fn loader<'a>(workload: &'a Workload, path: &[u8]) -> Result<ElfFile<'a>, LoadError> {
    let path = text(path);
    let missing = || LoadError::new(format!("the program needs its loader `{path}`"), "give the `sysroot` that has it");
    let bytes = workload.process.libraries.get(file_name(&path)).ok_or_else(missing)?;
    parse_at(workload.isa, bytes, Some(workload.isa.facts().linux.stack_top - LOADER_DEPTH))
}

/// Each library's name and bias, from the list that the loader keeps for debuggers.
fn loaded(isa: Isa, program: &ElfFile, guest: &Guest) -> Vec<(String, u64)> {
    let word = isa.word().bytes();
    let field = |address: u64, index: usize| {
        let mut bytes = [0; 8];
        guest.peek(address.wrapping_add((index * word) as u64), &mut bytes[..word]);
        u64::from_le_bytes(bytes)
    };
    let slot = dynamic_entries(isa, program).iter().position(|&(tag, _)| tag == DT_DEBUG);
    let first = slot.zip(program.dynamic).map(|(slot, section)| field(field(section, 2 * slot + 1), 1));
    let links = std::iter::successors(first, |&link| Some(field(link, 3))).take_while(|&link| link != 0);
    let describe = |link| {
        let mut path = [0; 4096];
        guest.peek(field(link, 1), &mut path);
        (file_name(&text(&path)).to_owned(), field(link, 0))
    };
    links.take(MOST_LIBRARIES).map(describe).collect()
}

/// A library's symbols but for those that are `taken`. The code that they leave out goes by the library's name.
fn symbols_of(name: &str, library: &ElfFile, taken: &BTreeSet<&str>) -> Vec<Symbol> {
    let own = library.symbols.all().iter().filter(|it| it.size > 0 && !taken.contains(it.name.as_str()));
    let mut symbols = Vec::from_iter(own.cloned());
    let functions =
        Vec::from_iter(symbols.iter().filter(|it| it.kind == SymbolKind::Function).map(|it| (it.address, it.size)));
    for segment in library.segments.iter().filter(|segment| segment.access.allows(Access::EXECUTE)) {
        let (mut start, end) = (segment.address, segment.address + segment.size);
        let inside = functions.iter().copied().filter(|(address, _)| (segment.address..end).contains(address));
        for (address, size) in inside.chain([(end, 0)]) {
            if address >= start.saturating_add(SHORTEST_CODE) {
                symbols.push(Symbol::new(
                    format!("({name})").as_bytes(),
                    SymbolKind::Function,
                    start,
                    address - start,
                    true,
                ));
            }
            start = start.max(address.saturating_add(size));
        }
    }
    symbols
}

/// The symbols of a program, and of the libraries that its loader has brought into `guest`.
pub fn with_libraries(workload: &Workload, program: &ElfFile, guest: &Guest) -> Vec<Symbol> {
    let isa = workload.isa;
    let taken = BTreeSet::from_iter(program.symbols.all().iter().map(|symbol| symbol.name.as_str()));
    let mut symbols = program.symbols.all().to_vec();
    for (name, bias) in loaded(isa, program, guest) {
        let library = workload.process.libraries.get(&name).and_then(|bytes| parse_at(isa, bytes, Some(bias)).ok());
        symbols.extend(library.iter().flat_map(|library| symbols_of(&name, library, &taken)));
    }
    symbols
}

/// For a loader that has ended so, or else has run for too long.
pub fn loader_failure(end: Option<End>, os: &Os) -> LoadError {
    let complaint = String::from_utf8_lossy(os.stderr()).lines().last().map(|line| format!("; it said {line:?}"));
    let (what, fix) = match end {
        Some(End::Trap(Trap::SystemCall(number))) => {
            let (call, fix) = os.explain_system_call(number);
            (format!("makes the system call {call}, which syra does not simulate"), fix)
        }
        Some(end @ End::Exit(_)) => {
            (end.to_string(), "give the `sysroot` of the system that the program was built for")
        }
        Some(end) => {
            (end.to_string(), "give a `sysroot` whose libraries are built for this core, or link with `-static`")
        }
        None => ("does not come to the program".into(), "link the program with `-static`"),
    };
    let cause = format!("the dynamic loader, or a library that it starts, {what}{}", complaint.unwrap_or_default());
    LoadError::new(cause, fix)
}

/// Runs `image`, which starts in the loader, and gives the one that starts in the program.
pub(super) fn link(workload: &Workload, program: &ElfFile, mut image: Image) -> Result<Image, LoadError> {
    let isa = workload.isa;
    (image.extensions, image.marks) = (workload.extensions, vec![isa.address(program.entry)]);
    let mut guest = image.start();
    let end = FastCore::new(image.front_end()).run(&mut guest, MOST_INSTRUCTIONS, &mut Unwatched).err();
    if end != Some(End::Trap(Trap::Instruction(Cause::Mark))) {
        return Err(loader_failure(end, &guest.os));
    }
    let symbols = with_libraries(workload, program, &guest);
    guest.os.finish_loading(guest.instructions);
    Ok(Image::new(isa, Symbols::new(symbols), guest.cpu, guest.memory, guest.os))
}
