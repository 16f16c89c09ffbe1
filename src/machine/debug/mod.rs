//! What a program's DWARF debug information tells about its code.

mod returns;
mod variables;

use std::collections::BTreeMap;

use gimli::{EndianSlice, LittleEndian};
use object::{Object, ObjectSection};
pub use returns::Returns;
pub use variables::{Variable, Variables};

use super::elf::{load_bias, source_name};

type Reader<'a> = EndianSlice<'a, LittleEndian>;
type Dwarf<'a> = gimli::Dwarf<Reader<'a>>;

/// A section that is missing or compressed reads as empty.
fn dwarf(binary: &[u8]) -> Option<Dwarf<'_>> {
    let file = object::File::parse(binary).ok()?;
    let section = |id: gimli::SectionId| {
        let plain = file.section_by_name(id.name()).filter(|section| {
            section.compressed_file_range().is_ok_and(|range| range.format == object::CompressionFormat::None)
        });
        Ok::<_, ()>(EndianSlice::new(plain.and_then(|section| section.data().ok()).unwrap_or_default(), LittleEndian))
    };
    gimli::Dwarf::load(section).ok()
}

/// Where an instruction comes from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Source {
    /// The function whose text it is, and then those that this was inlined into.
    pub functions: Vec<String>,
    /// The file and the line.
    pub line: Option<(String, u32)>,
}

impl Source {
    /// The function whose text it is, if that was inlined here.
    pub fn inlined(&self) -> Option<&str> {
        self.functions.first().filter(|_| self.functions.len() > 1).map(String::as_str)
    }
}

/// The source of each of the addresses that the debug information covers.
pub fn sources(binary: &[u8], addresses: impl IntoIterator<Item = u64>) -> BTreeMap<u64, Source> {
    let Some(context) = dwarf(binary).and_then(|dwarf| addr2line::Context::from_dwarf(dwarf).ok()) else {
        return BTreeMap::new();
    };
    let source = |address: u64| {
        let (mut frames, mut source) =
            (context.find_frames(address.checked_sub(load_bias(binary))?).skip_all_loads().ok()?, Source::default());
        while let Some(frame) = frames.next().ok()? {
            let line = frame.location.and_then(|at| Some((at.file?.trim_start_matches("./").to_owned(), at.line?)));
            source.line = source.line.or(line);
            source.functions.extend(frame.function.map(|function| source_name(function.name.slice())));
        }
        (source != Source::default()).then_some((address, source))
    };
    addresses.into_iter().filter_map(source).collect()
}
