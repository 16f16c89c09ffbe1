//! The memories of a core, and the map that a program takes from them.

use std::ops::Range;

use super::hardware::{HOLDS, latency};
use super::systems::Parts;
use super::{Checker, all};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::Problem;
use crate::model::{Core, CoreMemory, Holds, Program};
use crate::units::{Dimension, Quantity};

const PAGE: u64 = 4096;
const EXAMPLE: &str = "`memory flash { start = 0x10000000, size = 256 KiB, holds = instructions }`";

/// What the `memory` blocks of a program or a core lack to be a map.
pub(super) fn map_gaps(owner: &Block, first: &Block) -> Vec<Problem> {
    let lacks = |wanted: &&str| {
        !owner.blocks("memory").any(|it| it.word("holds").is_none_or(|it| it == *wanted || it == "both"))
    };
    let gap = |wanted| {
        let message = format!("no `memory` of `{}` holds {wanted}", owner.title());
        let help = format!("add a region with `holds = {wanted}`, or give one `holds = both`");
        Problem::new(Code::MissingField, message, help).at(first.place.clone())
    };
    ["instructions", "data"].into_iter().filter(lacks).map(gap).collect()
}

impl Checker<'_> {
    pub(super) fn core_memories(&mut self, core: &Block) -> Option<Vec<CoreMemory>> {
        let memories = all(core.named("memory").map(|(name, block)| {
            let (bytes, holds) = self.memory_extent(block)?;
            Some(CoreMemory {
                name: name.text.to_string(),
                start: block.number("start").map(|start| start as u64),
                bytes,
                holds,
                latency: block.quantity("latency").map(latency),
                cached: block.word("cached")? == "true",
                struck: block.word("struck")? == "true",
            })
        }))?;
        let everywhere = core.blocks("memory").find(|block| !block.has("start") && !block.incomplete);
        match everywhere.zip(core.blocks("memory").find(|&other| Some(other) != everywhere)) {
            Some((everywhere, other)) => {
                let message = format!("`{}` has no `start`, so it overlaps `{}`", everywhere.title(), other.title());
                let help = "give it a `start`, or make it the core's only memory, for a Linux program";
                self.report(
                    Problem::new(Code::ConflictingFields, message, help)
                        .at(everywhere.place.clone())
                        .at(other.place.clone()),
                );
            }
            None => self.memories_are_apart(
                core,
                memories.iter().map(|it| it.start.map_or(0..0, |start| start..start + it.bytes)),
            ),
        }
        Some(memories)
    }

    /// Its bytes, and what it holds.
    pub(super) fn memory_extent(&mut self, block: &Block) -> Option<(u64, Holds)> {
        let (start, bits) = (block.number("start").unwrap_or(0.0) as u64, block.number("size")? as u64);
        for (field, is_whole) in [("start", start.is_multiple_of(PAGE)), ("size", bits.is_multiple_of(8 * PAGE))] {
            if !is_whole {
                let message = format!("the `{field}` of a memory region is a multiple of 4 KiB");
                self.error(
                    Code::OutOfRange,
                    &block.place_of(field),
                    message,
                    "widen the region to whole pages of 4 KiB",
                );
            }
        }
        Some((bits / 8, block.choice("holds", HOLDS)?))
    }

    /// `addresses` are those of each `memory` of the owner.
    pub(super) fn memories_are_apart(&mut self, owner: &Block, addresses: impl Iterator<Item = Range<u64>>) {
        let mut regions: Vec<_> =
            addresses.zip(owner.blocks("memory")).filter(|(range, _)| !range.is_empty()).collect();
        regions.sort_by_key(|(addresses, _)| addresses.start);
        for ((lower, first), (upper, second)) in regions.iter().zip(regions.iter().skip(1)) {
            if upper.start < lower.end {
                let message = format!("`{}` starts within `{}`", second.title(), first.title());
                let problem =
                    Problem::new(Code::ConflictingFields, message, format!("start it at {:#x} or above", lower.end));
                self.report(
                    problem
                        .at(second.place_of("start"))
                        .label(first.place_of("size"), format!("ends at {:#x}", lower.end)),
                );
            }
        }
    }

    /// A program with no map takes the core's. One that has its own must stay within the core's memories.
    pub(super) fn program_fits(&mut self, parts: &Parts<'_>, core: &Core, program: &Program) {
        let (Some(code), Some(hardware), Some(software)) = (&program.code, parts.arrays.owner, parts.functions.owner)
        else {
            return;
        };
        self.stop_has_outputs(software, core, parts.system.place_of("program"));
        let own = code.firmware.as_ref().map_or(&[][..], |firmware| &firmware.memory);
        let mut problems = Vec::new();
        match hardware.blocks("memory").find(|memory| memory.has("start")) {
            Some(first) if code.kernel.is_some() => {
                let message =
                    format!("`{}` has a `start`, which is for firmware, and the program has a `kernel`", first.title());
                let help = "give the core one `memory` with no `start`, which then holds all that the kernel uses";
                problems.push(Problem::new(Code::ConflictingFields, message, help).at(first.place_of("start")));
            }
            Some(first) if own.is_empty() => problems = map_gaps(hardware, first),
            None if own.is_empty() && code.firmware.is_some() => {
                let stop = software.blocks("stop").next().map(|stop| &stop.place);
                let place = stop.or(software.field("outputs").map(|field| &field.place)).unwrap_or(&software.place);
                let message = "only a bare-metal program has `stop` and `outputs`, and this one declares no `memory`";
                let help = format!("declare each region, in the core or the program, as in {EXAMPLE}");
                problems.push(Problem::new(Code::MissingField, message, help).at(place.clone()));
            }
            _ => {}
        }
        let placed = || {
            core.memories
                .iter()
                .zip(hardware.blocks("memory"))
                .filter_map(|(it, block)| Some((it.start?..it.start? + it.bytes, block)))
        };
        for (region, block) in own.iter().zip(software.blocks("memory")) {
            let Range { start, end } = region.addresses;
            let shared = |range: &Range<u64>| range.end.min(end).saturating_sub(range.start.max(start));
            let Some((range, memory)) = placed().find(|(range, _)| shared(range) > 0) else { continue };
            if placed().map(|(range, _)| shared(&range)).sum::<u64>() < end - start {
                let message =
                    format!("the program's `{}` does not fit in the core's `{}`", block.title(), memory.title());
                let size = Quantity::new(8.0 * (end.max(range.end) - start.min(range.start)) as f64, Dimension::SIZE);
                let help = format!(
                    "give the core's memory `start = {:#x}, size = {size}`, or remove the program's `memory` blocks to take the core's map",
                    start.min(range.start)
                );
                let problem = Problem::new(Code::ConflictingFields, message, help)
                    .label(block.place.clone(), format!("{start:#x} to {end:#x}"));
                problems.push(problem.label(memory.place.clone(), format!("{:#x} to {:#x}", range.start, range.end)));
            }
        }
        for mut problem in problems {
            problem.labels.insert(
                0,
                crate::diagnostic::Label { place: parts.system.place_of("program"), text: "used here".into() },
            );
            self.report(problem);
        }
    }
}
