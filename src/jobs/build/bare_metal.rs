//! The compiler flags that build a bare-metal program with picolibc, for the memory that its model declares.

use crate::machine::config::{Holds, MemoryRegion};
use crate::machine::isa::Isa;

/// The user's `flags`, after our defaults for whatever they leave open.
pub fn flags(isa: Isa, memory: &[MemoryRegion], flags: &[String], has_arguments: bool) -> Vec<String> {
    let sets = |options: &[&str]| flags.iter().any(|flag| options.iter().any(|option| flag.starts_with(option)));
    let mut all: Vec<&str> = Vec::new();
    if let Some(bare) = &isa.facts().bare_metal {
        all.extend(bare.processor_flags.iter().filter(|_| !sets(&["-march=", "-mcpu="])).chain(bare.flags));
    }
    let uses_picolibc = !sets(&["--specs", "-specs"]);
    let handlers = isa.facts().bare_metal.as_ref().filter(|_| uses_picolibc).map_or(&[][..], |bare| bare.handlers);
    if uses_picolibc {
        // The start-up code that fetches arguments also brings handlers of its own, which clash with the program's.
        let start_up = if has_arguments || handlers.is_empty() { "--crt0=semihost" } else { "--crt0=hosted" };
        all.push("--specs=picolibc.specs");
        all.extend((!sets(&["--oslib"])).then_some("--oslib=semihost"));
        all.extend((!sets(&["--crt0"])).then_some(start_up));
    }
    let layout = (!sets(&["-T", "-Wl,-T"])).then(|| layout(memory)).flatten();
    let aliases = handlers
        .iter()
        .map(|(entry, usual)| format!("-Wl,--defsym={entry}=DEFINED({usual})?{usual}:DEFINED({entry})?{entry}:0"));
    all.into_iter().map(String::from).chain(aliases).chain(layout).chain(flags.iter().cloned()).collect()
}

/// Tells picolibc's linker script of the first region for code and the first for data. They may be halves of one.
fn layout(memory: &[MemoryRegion]) -> Option<String> {
    let holding = |what| [what, Holds::Both].into_iter().find_map(|holds| memory.iter().find(|it| it.holds == holds));
    let (mut flash, mut ram) =
        (holding(Holds::Instructions)?.addresses.clone(), holding(Holds::Data)?.addresses.clone());
    if flash == ram {
        ram.start = ram.start.midpoint(ram.end);
        flash.end = ram.start;
    }
    let (flash_size, ram_size) = (flash.end - flash.start, ram.end - ram.start);
    let symbols = [
        ("flash", flash.start),
        ("flash_size", flash_size),
        ("ram", ram.start),
        ("ram_size", ram_size),
        ("stack_size", ram_size / 8),
    ];
    Some(symbols.iter().fold("-Wl".into(), |flag, (name, value)| format!("{flag},--defsym=__{name}={value:#x}")))
}
