//! Which registers hold a function's value, from its declared type and its ISA's calling convention.

use std::collections::{BTreeMap, BTreeSet};

use gimli::{AttributeValue, DwAt, UnitOffset, constants as dw};
use object::{FileFlags, Object};

use super::{Reader, dwarf};
use crate::machine::elf::load_bias;
use crate::machine::elf::source_name;
use crate::machine::isa::{Isa, Returned, Scalar, ValueRegisters};

/// No convention returns more than this in registers.
const MOST_BYTES: u64 = 32;
/// Bounds the walks through references, which a damaged file can make circular.
pub(super) const MOST_DEPTH: u32 = 16;

pub(super) type CompileUnit<'a, 'b> = gimli::UnitRef<'b, Reader<'a>>;
pub(super) type Die<'a> = gimli::DebuggingInformationEntry<Reader<'a>>;

/// What the debug information says of a program's functions.
pub struct Returns {
    isa: Isa,
    hard_float: bool,
    /// By the address at which each function's code starts.
    pub bodies: BTreeMap<u64, ValueRegisters>,
    /// The functions that have been inlined into another.
    pub inlined: BTreeSet<String>,
}

/// An attribute of an entry, or of the declaration that it is an instance of.
pub(super) fn inherited<'a>(
    unit: CompileUnit<'a, '_>,
    entry: &Die<'a>,
    name: DwAt,
) -> Option<AttributeValue<Reader<'a>>> {
    let origin = |entry: &Die<'a>| {
        let link = entry.attr_value(dw::DW_AT_abstract_origin).or_else(|| entry.attr_value(dw::DW_AT_specification));
        unit.entry(reference(link)?).ok()
    };
    std::iter::successors(Some(entry.clone()), origin)
        .take(MOST_DEPTH as usize)
        .find_map(|entry| entry.attr_value(name))
}

pub(super) fn reference(value: Option<AttributeValue<Reader>>) -> Option<UnitOffset> {
    match value? {
        AttributeValue::UnitRef(offset) => Some(offset),
        _ => None,
    }
}

pub(super) fn name<'a>(unit: CompileUnit<'a, '_>, entry: &Die<'a>) -> Option<String> {
    let name = inherited(unit, entry, dw::DW_AT_linkage_name).or_else(|| inherited(unit, entry, dw::DW_AT_name))?;
    Some(source_name(unit.attr_string(name).ok()?.slice()))
}

pub(super) fn number(entry: &Die, name: DwAt) -> Option<u64> {
    entry.attr_value(name)?.udata_value()
}

/// The length of one dimension of an array. clang states the count, and GCC the last index.
pub(super) fn array_length(range: &Die) -> Option<u64> {
    number(range, dw::DW_AT_count).or_else(|| number(range, dw::DW_AT_upper_bound)?.checked_add(1))
}

/// Adds the scalars of a type at `offset`, and gives its size. `None` is a type too large for registers.
fn flatten(unit: CompileUnit, ty: UnitOffset, offset: u64, depth: u32, scalars: &mut Vec<Scalar>) -> Option<u64> {
    let entry = unit.entry(ty).ok().filter(|_| depth < MOST_DEPTH && offset <= MOST_BYTES && scalars.len() < 64)?;
    let (inner, size) = (reference(entry.attr_value(dw::DW_AT_type)), number(&entry, dw::DW_AT_byte_size));
    let mut children = Vec::new();
    let mut tree = unit.entries_tree(Some(ty)).ok()?;
    let mut nodes = tree.root().ok()?.children();
    while let Ok(Some(node)) = nodes.next() {
        children.push(node.entry().clone());
    }
    match entry.tag() {
        dw::DW_TAG_typedef
        | dw::DW_TAG_const_type
        | dw::DW_TAG_volatile_type
        | dw::DW_TAG_restrict_type
        | dw::DW_TAG_atomic_type => flatten(unit, inner?, offset, depth + 1, scalars),
        dw::DW_TAG_structure_type | dw::DW_TAG_class_type | dw::DW_TAG_union_type => {
            let stored = |child: &&Die| {
                matches!(child.tag(), dw::DW_TAG_member | dw::DW_TAG_inheritance)
                    && !child.has_attr(dw::DW_AT_declaration)
            };
            let first = scalars.len();
            for member in children.iter().filter(stored) {
                let at = number(member, dw::DW_AT_data_member_location)
                    .or(number(member, dw::DW_AT_data_bit_offset).map(|bit| bit / 8));
                let ty = reference(member.attr_value(dw::DW_AT_type))?;
                flatten(unit, ty, offset.checked_add(at.unwrap_or(0))?, depth + 1, scalars)?;
            }
            for scalar in &mut scalars[first..] {
                scalar.is_member = true;
                scalar.in_union |= entry.tag() == dw::DW_TAG_union_type;
            }
            size.filter(|&size| size <= MOST_BYTES)
        }
        dw::DW_TAG_array_type => {
            let count = children.iter().filter_map(array_length).fold(1, u64::saturating_mul);
            (0..count.min(MOST_BYTES + 2))
                .try_fold(0, |size, _| Some(size + flatten(unit, inner?, offset + size, depth + 1, scalars)?))
        }
        _ => {
            let bytes = size.unwrap_or(unit.encoding().address_size.into()).clamp(1, MOST_BYTES);
            let (is_float, parts) = match entry.attr_value(dw::DW_AT_encoding) {
                Some(AttributeValue::Encoding(dw::DW_ATE_float)) => (true, 1),
                Some(AttributeValue::Encoding(dw::DW_ATE_complex_float)) => (true, 2),
                _ => (false, 1),
            };
            let each = bytes.div_ceil(parts);
            let first = Scalar { offset, bytes: each, is_float, is_member: false, in_union: false };
            scalars.extend((0..parts).map(|part| Scalar { offset: offset + part * each, ..first }));
            Some(bytes)
        }
    }
}

impl Returns {
    pub fn read(isa: Isa, binary: &[u8]) -> Returns {
        let flags = match object::File::parse(binary).map(|file| file.flags()) {
            Ok(FileFlags::Elf { e_flags, .. }) => e_flags.0,
            _ => 0,
        };
        let hard_float = (isa.facts().convention.hard_float)(flags);
        let mut returns = Returns { isa, hard_float, bodies: BTreeMap::new(), inlined: BTreeSet::new() };
        let Some(dwarf) = dwarf(binary) else { return returns };
        let mut headers = dwarf.units();
        while let Ok(Some(header)) = headers.next() {
            if let Ok(unit) = dwarf.unit(header) {
                returns.read_unit(unit.unit_ref(&dwarf));
            }
        }
        let moved = |(address, value): (u64, _)| (address.wrapping_add(load_bias(binary)), value);
        Returns { bodies: returns.bodies.into_iter().map(moved).collect(), ..returns }
    }

    fn read_unit(&mut self, unit: CompileUnit) {
        let (mut entries, mut enclosing) = (unit.entries(), None);
        while let Ok(Some(entry)) = entries.next_dfs() {
            if entry.tag() == dw::DW_TAG_inlined_subroutine {
                self.inlined.extend(name(unit, entry).filter(|name| Some(name) != enclosing.as_ref()));
            } else if entry.tag() == dw::DW_TAG_subprogram {
                let Ok(mut ranges) = unit.die_ranges(entry) else { continue };
                let mut scalars = Vec::new();
                let size = reference(inherited(unit, entry, dw::DW_AT_type))
                    .and_then(|ty| flatten(unit, ty, 0, 0, &mut scalars));
                while let Ok(Some(range)) = ranges.next() {
                    enclosing = name(unit, entry);
                    self.bodies.insert(
                        self.isa.address(range.begin),
                        size.map_or(Vec::new(), |size| self.registers(size, &scalars)),
                    );
                }
            }
        }
    }

    /// For a function of unknown type: wherever a number could be.
    pub fn any_value(&self) -> ValueRegisters {
        self.isa.facts().convention.results.map(|[first, _]| (first, u64::MAX)).into()
    }

    /// A value that fits no rule is returned through memory, where it counts as written.
    fn registers(&self, size: u64, scalars: &[Scalar]) -> ValueRegisters {
        let passed = |it: &Scalar| Scalar { is_float: self.hard_float && it.is_float && it.bytes <= 8, ..*it };
        let (scalars, convention) = (&Vec::from_iter(scalars.iter().map(passed)), &self.isa.facts().convention);
        let word = self.isa.word().bytes() as u64;
        (convention.returns)(&Returned { size, scalars, word, results: convention.results })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::tests::tools::compile_with;
    use crate::machine::uop::Reg;

    /// Where a function returns a value of this C type.
    fn body(compiler: &str, isa: Isa, ty: &str) -> ValueRegisters {
        let folder = tempfile::tempdir().unwrap();
        let source = folder.path().join("value.c");
        std::fs::write(&source, format!("typedef {ty} value; value kept; value _start(void) {{ return kept; }}"))
            .unwrap();
        let binary = compile_with(compiler, &[source], &["-g", "-O1", "-nostdlib", "-static"]);
        Returns::read(isa, &binary).bodies.into_values().next().unwrap()
    }

    #[test]
    fn an_array_counts_whole_with_either_compiler() {
        for compiler in ["x86_64-linux-gnu-gcc", "clang"] {
            let expected = [(Reg::integer(0), u64::MAX), (Reg::integer(2), 0xffff)];
            assert_eq!(body(compiler, Isa::X86_64, "struct { char text[10]; }"), expected, "{compiler}");
        }
    }

    #[test]
    fn arm_returns_a_long_number_in_registers_unless_it_is_wrapped() {
        let body = |ty| body("arm-linux-gnueabihf-gcc", Isa::Armv7, ty);
        assert_eq!(body("long long"), [0, 1].map(|number| (Reg::integer(number), 0xffff_ffff)));
        assert_eq!(body("struct { long long count; }"), []);
    }

    #[test]
    fn riscv_returns_a_union_as_an_integer() {
        let body = |ty| body("riscv64-linux-gnu-gcc", Isa::Rv64gc, ty);
        let integer = (Isa::Rv64gc.system_call_result(), 0xffff_ffff);
        assert_eq!(body("struct { float real; int whole; }"), [(Reg::float(10), 0xffff_ffff), integer]);
        assert_eq!(body("union { float real; int whole; }"), [integer]);
    }
}
