//! The variables that have a place in memory.

use std::collections::BTreeMap;

use gimli::{AttributeValue, Operation, UnitOffset, constants as dw};

use super::returns::{CompileUnit, Die, MOST_DEPTH, array_length, inherited, name, number, reference};
use super::{Reader, dwarf};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    pub name: String,
    /// An address, or for a local an offset from the stack pointer before its function was called.
    pub place: u64,
    pub bytes: u64,
    /// The bytes of one number within it.
    pub element: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Variables {
    pub globals: Vec<Variable>,
    /// By the address of each function's first instruction: its name and its locals.
    pub functions: BTreeMap<u64, (String, Vec<Variable>)>,
    /// How many locals live in registers, or in several places.
    pub unplaced: u64,
}

type Node<'a, 'b, 'c> = gimli::EntriesTreeNode<'b, 'c, Reader<'a>>;

impl Variables {
    /// What cannot be read is left out.
    pub fn of(binary: &[u8]) -> Self {
        let (mut variables, Some(dwarf)) = (Self::default(), dwarf(binary)) else { return Self::default() };
        let mut headers = dwarf.units();
        while let Ok(Some(header)) = headers.next() {
            let Ok(unit) = dwarf.unit(header) else { continue };
            let unit = unit.unit_ref(&dwarf);
            if let Ok(mut tree) = unit.entries_tree(None)
                && let Ok(root) = tree.root()
            {
                variables.visit(unit, root, None, 0);
            }
        }
        variables.globals.sort_by_key(|global| global.place);
        variables.globals.dedup_by_key(|global| global.place);
        let bias = crate::machine::elf::load_bias(binary);
        variables.globals.iter_mut().for_each(|global| global.place = global.place.wrapping_add(bias));
        Self {
            functions: variables.functions.into_iter().map(|(at, it)| (at.wrapping_add(bias), it)).collect(),
            ..variables
        }
    }

    /// `function` is the address of the one that the node is in, and whether its frame can be found.
    fn visit<'a>(
        &mut self,
        unit: CompileUnit<'a, '_>,
        node: Node<'a, '_, '_>,
        mut function: Option<(u64, bool)>,
        depth: u32,
    ) {
        let entry = node.entry().clone();
        match entry.tag() {
            dw::DW_TAG_subprogram => {
                let start =
                    unit.die_ranges(&entry).ok().and_then(|mut ranges| ranges.next().ok()?).map(|range| range.begin);
                let has_frame = matches!(expression(unit, &entry, dw::DW_AT_frame_base), Some(Operation::CallFrameCFA));
                function = start.filter(|&start| start != 0).map(|start| (start, has_frame));
                self.functions
                    .extend(function.map(|(start, _)| (start, (name(unit, &entry).unwrap_or_default(), Vec::new()))));
            }
            dw::DW_TAG_variable | dw::DW_TAG_formal_parameter => _ = self.add(unit, &entry, function),
            _ => {}
        }
        let mut children = node.children();
        while depth < 4 * MOST_DEPTH
            && let Ok(Some(child)) = children.next()
        {
            self.visit(unit, child, function, depth + 1);
        }
    }

    fn add<'a>(&mut self, unit: CompileUnit<'a, '_>, entry: &Die<'a>, function: Option<(u64, bool)>) -> Option<()> {
        let (bytes, element) =
            measure(unit, reference(inherited(unit, entry, dw::DW_AT_type))?, 0).filter(|it| it.0 > 0)?;
        let owner = function.and_then(|(start, has_frame)| Some((self.functions.get_mut(&start)?, has_frame)));
        let prefix = owner.as_ref().map_or(String::new(), |((function, _), _)| format!("{function}."));
        let variable = |place| Some(Variable { name: prefix + &name(unit, entry)?, place, bytes, element });
        match (expression(unit, entry, dw::DW_AT_location), owner) {
            (Some(Operation::Address { address }), _) if address != 0 => self.globals.push(variable(address)?),
            (Some(Operation::AddressIndex { index }), _) => self.globals.push(variable(unit.address(index).ok()?)?),
            (Some(Operation::FrameOffset { offset }), Some(((_, locals), true))) => {
                locals.push(variable(offset as u64)?)
            }
            (_, Some(_)) if entry.has_attr(dw::DW_AT_location) => self.unplaced += 1,
            _ => {}
        }
        Some(())
    }
}

/// An attribute that is an expression of one step.
fn expression<'a>(unit: CompileUnit<'a, '_>, entry: &Die<'a>, attribute: gimli::DwAt) -> Option<Operation<Reader<'a>>> {
    let AttributeValue::Exprloc(expression) = entry.attr_value(attribute)? else { return None };
    let mut steps = expression.operations(unit.encoding());
    steps.next().ok()?.filter(|_| matches!(steps.next(), Ok(None)))
}

/// A type's size and that of one number within it. A structure is taken to be made of words.
fn measure(unit: CompileUnit, ty: UnitOffset, depth: u32) -> Option<(u64, u64)> {
    let entry = unit.entry(ty).ok().filter(|_| depth < MOST_DEPTH)?;
    let (word, size) = (u64::from(unit.encoding().address_size), number(&entry, dw::DW_AT_byte_size));
    let inner = || measure(unit, reference(entry.attr_value(dw::DW_AT_type))?, depth + 1);
    match entry.tag() {
        dw::DW_TAG_array_type => {
            let ((mut bytes, element), mut tree) = (inner()?, unit.entries_tree(Some(ty)).ok()?);
            let mut ranges = tree.root().ok()?.children();
            while let Ok(Some(range)) = ranges.next() {
                bytes = bytes.checked_mul(array_length(range.entry())?)?;
            }
            Some((bytes, element))
        }
        dw::DW_TAG_base_type | dw::DW_TAG_enumeration_type => Some((size?, size?.clamp(1, 32))),
        dw::DW_TAG_structure_type | dw::DW_TAG_class_type | dw::DW_TAG_union_type => {
            Some((size?, word.min(size?).max(1)))
        }
        dw::DW_TAG_pointer_type | dw::DW_TAG_reference_type | dw::DW_TAG_rvalue_reference_type => Some((word, word)),
        _ => inner(),
    }
}
