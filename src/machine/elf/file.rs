//! Reads what we need of an ELF file, and refuses one that cannot run.

use object::elf::{self, FileHeader32, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader, Sym};
use object::{Endianness, FileKind};

use super::LoadError;
use super::symbols::{Symbol, SymbolKind, Symbols};
use crate::machine::isa::Isa;
use crate::machine::memory::Access;

/// Where a position-independent executable goes.
pub const MOVABLE_BASE: u64 = 0x40_0000;

pub struct Segment<'a> {
    pub address: u64,
    /// Where firmware keeps the bytes, which its start-up code copies to `address`.
    pub stored_at: u64,
    pub bytes: &'a [u8],
    /// How many of them come before the file's first section.
    pub header_bytes: usize,
    pub size: u64,
    pub access: Access,
}

pub struct ElfFile<'a> {
    pub entry: u64,
    pub segments: Vec<Segment<'a>>,
    /// The address, size and number of the program headers.
    pub headers: [u64; 3],
    pub executable_stack: bool,
    /// The path of its dynamic loader.
    pub interpreter: Option<&'a [u8]>,
    /// The address of its dynamic section.
    pub dynamic: Option<u64>,
    /// What has been added to the addresses that it states.
    pub bias: u64,
    pub symbols: Symbols,
}

impl ElfFile<'_> {
    pub fn segment_at(&self, address: u64) -> Option<&Segment<'_>> {
        self.segments.iter().find(|segment| address.wrapping_sub(segment.address) < segment.size)
    }
}

fn damaged(detail: impl std::fmt::Display) -> LoadError {
    LoadError::new(format!("the ELF file is truncated or damaged ({detail})"), "build or copy it again")
}

pub fn parse(isa: Isa, bytes: &[u8]) -> Result<ElfFile<'_>, LoadError> {
    parse_at(isa, bytes, None)
}

/// With a `library_base`, it takes a shared library.
pub fn parse_at(isa: Isa, bytes: &[u8], library_base: Option<u64>) -> Result<ElfFile<'_>, LoadError> {
    let compile = "give an ELF executable as `binary`, or the program's C files as `sources`";
    match FileKind::parse(bytes) {
        Ok(FileKind::Elf32) => parse_as::<FileHeader32<Endianness>>(isa, bytes, library_base),
        Ok(FileKind::Elf64) => parse_as::<FileHeader64<Endianness>>(isa, bytes, library_base),
        _ if bytes.starts_with(&elf::ELFMAG) => Err(damaged("it has no whole header")),
        _ if bytes.is_empty() => Err(LoadError::new("the program's file is empty", compile)),
        _ => Err(LoadError::new("the program is not an ELF file", compile)),
    }
}

fn check_target<Elf: FileHeader<Endian = Endianness>>(
    isa: Isa,
    header: &Elf,
    endian: Endianness,
) -> Result<(), LoadError> {
    let (machine, is_wide) = (header.e_machine(endian), header.is_type_64());
    let fits = |isa: &Isa| isa.facts().elf_machine == machine && (isa.word().bits() == 64) == is_wide;
    let found = match (machine, [isa].into_iter().chain(Isa::ALL).find(fits)) {
        _ if endian == Endianness::Big => Err("a big-endian processor".into()),
        (_, Some(found)) => Ok(found),
        (elf::EM_AARCH64, _) => Err("64-bit ARM".into()),
        (elf::EM_386 | elf::EM_X86_64, _) => Err("32-bit x86".into()),
        (machine, _) => Err(format!("ELF machine {}", machine.0)),
    };
    let rebuild = format!("build it for {}, or give its `sources`", isa.name());
    let (built_for, fix) = match found {
        Ok(found) if found == isa => return Ok(()),
        Ok(found) => (found.name().into(), format!("{rebuild}, or use a core with `isa = {}`", found.name())),
        Err(other) => (other, rebuild),
    };
    Err(LoadError::new(format!("the program is built for {built_for}, and the core runs {}", isa.name()), fix))
}

fn parse_as<Elf: FileHeader<Endian = Endianness>>(
    isa: Isa,
    bytes: &[u8],
    library_base: Option<u64>,
) -> Result<ElfFile<'_>, LoadError> {
    let header = Elf::parse(bytes).map_err(damaged)?;
    let endian = header.endian().map_err(damaged)?;
    check_target(isa, header, endian)?;
    let headers = header.program_headers(endian, bytes).map_err(damaged)?;
    let of_type = |wanted| headers.iter().filter(move |header| header.p_type(endian) == wanted);
    let entry: u64 = header.e_entry(endian).into();
    let base = match header.e_type(endian) {
        elf::ET_DYN if let Some(base) = library_base => base,
        elf::ET_EXEC => 0,
        elf::ET_DYN if entry != 0 => MOVABLE_BASE,
        _ => {
            return Err(LoadError::new("the ELF file is an object, library or core dump", "link it into a program"));
        }
    };

    let sections = header.section_headers(endian, bytes).map_err(damaged)?.iter();
    let first_section = sections.filter_map(|section| section.file_range(endian)).filter(|&(_, size)| size > 0).min();
    let (mut segments, mut headers_at) = (Vec::new(), 0);
    for segment in of_type(elf::PT_LOAD) {
        let bytes = segment.data(endian, bytes).map_err(|_| damaged("a segment ends after the file does"))?;
        let (address, size) = (base.wrapping_add(segment.p_vaddr(endian).into()), segment.p_memsz(endian).into());
        let stored_at = base.wrapping_add(segment.p_paddr(endian).into());
        let fits = |start: u64, size| start.checked_add(size).is_some_and(|end| end <= 1 << isa.word().bits().min(63));
        if bytes.len() as u64 > size || !fits(address, size) || !fits(stored_at, bytes.len() as u64) {
            return Err(damaged("a segment has an impossible size"));
        }
        let headers_offset = header.e_phoff(endian).into().wrapping_sub(segment.p_offset(endian).into());
        if headers_offset < bytes.len() as u64 {
            headers_at = address + headers_offset;
        }
        let header_bytes =
            first_section.map_or(0, |(offset, _)| offset.saturating_sub(segment.p_offset(endian).into()) as usize);
        let access = Access::from_protection(u64::from((segment.p_flags(endian).0 as u8).reverse_bits() >> 5));
        segments.extend((size > 0).then_some(Segment { address, stored_at, bytes, header_bytes, size, access }));
    }
    if segments.is_empty() || segments.iter().map(|segment| segment.bytes.len()).sum::<usize>() > 2 * bytes.len() {
        return Err(damaged("its segments are missing or repeated"));
    }
    Ok(ElfFile {
        entry: base.wrapping_add(entry),
        segments,
        headers: [headers_at, header.e_phentsize(endian).into(), headers.len() as u64],
        executable_stack: of_type(elf::PT_GNU_STACK).any(|stack| stack.p_flags(endian).0 & elf::PF_X.0 != 0),
        interpreter: of_type(elf::PT_INTERP).find_map(|it| it.interpreter(endian, bytes).ok()?),
        dynamic: of_type(elf::PT_DYNAMIC).next().map(|it| base.wrapping_add(it.p_vaddr(endian).into())),
        bias: base,
        symbols: symbols(isa, header, endian, bytes, base).map_err(damaged)?,
    })
}

fn symbols<Elf: FileHeader>(
    isa: Isa,
    header: &Elf,
    endian: Elf::Endian,
    bytes: &[u8],
    base: u64,
) -> object::Result<Symbols> {
    let sections = header.sections(endian, bytes)?;
    let table = sections.symbols(endian, bytes, elf::SHT_SYMTAB)?;
    // A stripped library still names what it exports.
    let table = if table.is_empty() { sections.symbols(endian, bytes, elf::SHT_DYNSYM)? } else { table };
    let mut symbols = Vec::new();
    for symbol in table.iter().filter(|symbol| !symbol.is_undefined(endian)) {
        let kind = match symbol.st_type() {
            elf::STT_FUNC => SymbolKind::Function,
            elf::STT_OBJECT => SymbolKind::Variable,
            elf::STT_NOTYPE => SymbolKind::Label,
            _ => continue,
        };
        let value = base.wrapping_add(symbol.st_value(endian).into());
        let address = if kind == SymbolKind::Function { isa.address(value) } else { value };
        let name = symbol.name(endian, table.strings())?;
        // Names with a `$` only mark where code and data alternate.
        if !name.is_empty() && !name.starts_with(b"$") {
            symbols.push(Symbol::new(name, kind, address, symbol.st_size(endian).into(), symbol.is_local()));
        }
    }
    Ok(Symbols::new(symbols))
}
