//! Regions of arrays, and the protections to choose from.

use rustc_hash::FxHashSet;

use super::protections::protection;
use super::systems::Parts;
use super::{Checker, all};
use crate::diagnostic::Code;
use crate::model::block::{Block, Data};
use crate::model::findings::{Name, Problem};
use crate::model::{Candidate, Core, Declaration, Extent, Region};

impl Checker<'_> {
    pub(super) fn regions(&mut self, parts: &Parts<'_>, core: Option<&Core>) -> Option<Vec<Region>> {
        let tables = parts.system.named("upset").filter(|(_, table)| table.qualifier.is_none());
        let declared = tables.map(|(array, _)| &*array.text).collect();
        let regions =
            all(parts.regions.all.iter().map(|(name, block)| self.region(name, block, parts, core, &declared)))?;
        let span = |index: usize| match &regions[index].extent {
            Extent::Bits(range) => (false, range.start, range.end),
            Extent::Addresses(range) => (true, range.start, range.end),
            Extent::Variable(_) => (true, 0, 0),
        };
        let mut order: Vec<usize> = (0..regions.len()).collect();
        order.sort_by_key(|&index| (&regions[index].array, span(index)));
        for pair in order.windows(2).filter(|pair| regions[pair[0]].array == regions[pair[1]].array) {
            let ((first, second), [one, other]) =
                ((span(pair[0]), span(pair[1])), [0, 1].map(|it| parts.regions.all[pair[it]].0));
            let help = match first.0 == second.0 {
                true if first.2 <= second.1 => continue,
                true => "give each an `offset` or an `address` past the other's end",
                false => "in one array, give all regions by address or all by offset",
            };
            let message = format!("the regions `{}` and `{}` overlap", one.text, other.text);
            self.report(
                Problem::new(Code::ConflictingFields, message, help).at(other.place.clone()).at(one.place.clone()),
            );
        }
        Some(regions)
    }

    fn region(
        &mut self,
        name: &Name,
        block: &Block,
        parts: &Parts<'_>,
        core: Option<&Core>,
        declared: &FxHashSet<&str>,
    ) -> Option<Region> {
        let array = block.field("array")?.value.name()?;
        parts.arrays.find(&array, &mut self.findings)?;
        let clashes = [("offset", "address"), ("offset", "variable"), ("address", "variable"), ("size", "variable")];
        if clashes.into_iter().any(|(first, second)| self.exclusive(block, first, second)) {
            return None;
        }
        if !block.has("size") && !block.has("variable") && !block.incomplete {
            let message = format!("`{}` needs a `size` or a `variable`", block.title());
            self.error(Code::MissingField, &block.place, message, "add one, as in `size = 4 KiB`");
        }
        let holder = core?.array(&array.text)?;
        let has_addresses = !declared.contains(&*array.text) && parts.has_code()? && holder.has_addresses();
        let extent = if block.has("variable") {
            Extent::Variable(block.text("variable")?.written.clone())
        } else if block.has("address") {
            let start = block.number("address")? as u64;
            Extent::Addresses(start..start + (block.number("size")? as u64).div_ceil(8))
        } else {
            let start = block.number("offset").unwrap_or(0.0) as u64;
            Extent::Bits(start..start + block.number("size")? as u64)
        };
        let (code, message, help) = match &extent {
            _ if parts.holds_buffers(&array.text) => {
                (Code::ConflictingFields, "this array's regions are its buffers", "protect a buffer by its name")
            }
            Extent::Bits(range) if range.end > holder.bits => {
                (Code::OutOfRange, "this region ends past its array", "lower its `offset` or its `size`")
            }
            Extent::Addresses(_) | Extent::Variable(_) if !has_addresses => (
                Code::CannotMeasure,
                "only a measured memory, cache or store queue knows the addresses that it holds",
                "give the region by `offset` and `size`, or let the array be measured",
            ),
            _ => return Some(Region { name: name.text.to_string(), array: array.text.to_string(), extent }),
        };
        self.error(code, &block.place, message, help);
        None
    }

    pub(super) fn candidate(&mut self, name: &Name, block: &Block, parts: &Parts<'_>) -> Option<Candidate> {
        let part = self.part(name, parts)?;
        let option = |value: &crate::model::block::Value| match &value.data {
            Data::Reference(origin) => protection(self.db, Declaration::of(self.db, origin)).value.clone(),
            _ => None,
        };
        Some(Candidate { part, options: all(block.list("with").iter().map(option))?, share: block.number("share") })
    }
}
