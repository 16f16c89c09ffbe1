//! The names of a kernel's functions.

use rustc_hash::FxHashSet;

use super::archive::FIRST_PROCESS;
use super::boot::Booted;
use super::description::Kernel;
use crate::machine::chip::routine;
use crate::machine::elf::{self, LoadError, Symbol, SymbolKind, Symbols};

/// Stands for the kernel's code that no symbol covers.
const UNNAMED: &str = "(kernel)";
/// These mark where code ends.
const ENDS: [&str; 3] = ["_etext", "_einittext", "__init_end"];

/// The functions in lines such as `c0300000 T _stext`, which a System.map and `/proc/kallsyms` both have.
fn listed(text: &str) -> Vec<(u64, String)> {
    let function = |line: &str| {
        let mut words = line.trim_start_matches('\u{feff}').split_whitespace();
        let (address, kind, name) = (u32::from_str_radix(words.next()?, 16).ok()?, words.next()?, words.next()?);
        (ENDS.contains(&name) || ["t", "T", "w", "W"].contains(&kind)).then(|| (address.into(), name.into()))
    };
    text.lines().filter_map(function).collect()
}

/// Those of the file that the model names. They must be this kernel's, as far as it can say.
fn given(kernel: &Kernel, file: &[u8], own: &[(u64, String)]) -> Result<Vec<(u64, String)>, LoadError> {
    let refuse = |cause: &str| {
        let fix = match own.is_empty() {
            true => "give the System.map or the vmlinux that was built with this image",
            false => "remove `symbols`: this kernel has its own",
        };
        LoadError { cause: cause.into(), fix: fix.into(), kernel: Some(("symbols", String::new())) }
    };
    let functions = match file.starts_with(&object::elf::ELFMAG) {
        true => {
            let symbols = elf::parse(kernel.setup.isa, file)
                .map_err(|error| refuse(&error.cause.replace("program", "file")))?
                .symbols;
            let code = symbols.all().iter().filter(|it| it.kind == SymbolKind::Function || ENDS.contains(&&*it.name));
            code.map(|symbol| (symbol.address, symbol.name.clone())).collect()
        }
        false => listed(&String::from_utf8_lossy(file)),
    };
    let addresses = FxHashSet::from_iter(own.iter().map(|(address, _)| *address));
    let agreeing = functions.iter().filter(|(address, _)| addresses.contains(address)).count();
    match functions.len() {
        0 => Err(refuse("the file of `symbols` names no function")),
        all if 2 * agreeing < all.min(own.len()) => {
            Err(refuse("the file of `symbols` belongs to another build of the kernel"))
        }
        _ => Ok(functions),
    }
}

/// The symbols of a program and of its kernel. A name that both have is marked on the kernel's side.
pub fn joined(kernel: &Kernel, booted: &Booted, mut symbols: Vec<Symbol>) -> Result<Symbols, LoadError> {
    let (own, vectors) = (listed(&booted.symbols), kernel.setup.system_level()?.vectors.clone());
    let mut functions =
        kernel.symbols.as_ref().map_or(Ok(None), |file| given(kernel, file, &own).map(Some))?.unwrap_or(own);
    functions.retain(|(address, _)| (booted.kernel_start..vectors.start).contains(address));
    functions.iter_mut().filter(|(_, name)| ENDS.contains(&&**name)).for_each(|(_, name)| *name = UNNAMED.into());
    let routines = kernel.setup.isa.address(routine(0));
    let others = [
        (booted.kernel_start, UNNAMED),
        (vectors.start, "(exception vectors)"),
        (vectors.end, UNNAMED),
        (routines, "(exception entry)"),
    ];
    functions.extend(others.map(|(address, name)| (address, name.into())));
    functions.sort_unstable();
    let taken = FxHashSet::from_iter(symbols.iter().map(|symbol| symbol.name.clone()));
    for (address, name) in &functions {
        let next = functions.get(functions.partition_point(|(other, _)| other <= address));
        let name = if taken.contains(name) { format!("{name} [kernel]") } else { name.clone() };
        let size = next.map_or(1 << 32, |next| next.0) - address;
        symbols.push(Symbol { name, kind: SymbolKind::Function, address: *address, size, is_local: false });
    }
    let (address, size) = (FIRST_PROCESS.start, FIRST_PROCESS.end - FIRST_PROCESS.start);
    symbols.push(Symbol::new(b"(init)", SymbolKind::Function, address, size, false));
    Ok(Symbols::new(symbols).above(booted.kernel_start))
}
