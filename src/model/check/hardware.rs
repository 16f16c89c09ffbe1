//! Cores.

use std::sync::Arc;

use super::{Checked, Checker, Members, all, check};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::{Name, Problem};
use crate::model::graph::{Graph, steps};
use crate::model::inherit::require_field;
use crate::model::schema::Member;
use crate::model::{
    Array, ArrayKind, Cache, Cell, Core, Db, Declaration, Holds, Isa, Latency, Order, Pipeline, Replacement,
    WritePolicy, wording,
};
use crate::units::{Dimension, Quantity};

pub(super) const HOLDS: &[(&str, Holds)] =
    &[("instructions", Holds::Instructions), ("data", Holds::Data), ("both", Holds::Both)];
/// A 64-bit processor uses this many bits of an address.
const MOST_ADDRESS_BITS: u32 = 48;

#[salsa::tracked]
pub fn core<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Core> {
    check(db, declaration, |checker, block| {
        let members = Members::of(Some(block), Member::Array);
        checker.single_arrays(block);
        checker.hierarchy(&members);
        if members.all.is_empty() && !block.incomplete {
            let help = "add `registers`, `store_queue`, `cache`, `memory` or `array` blocks to it";
            let message = format!("`{}` has no array for an upset to strike", block.title());
            checker.gaps.push(Problem::new(Code::MissingField, message, help).at(block.place.clone()));
        }
        checker.cells_are_named(block, &members);
        let isa = checker.target(block, "isa").and_then(|isa| super::isa(db, isa).value.clone());
        let arrays =
            all(members.all.iter().map(|(name, array)| checker.array(name, array, block, (&members, isa.as_deref()))));
        let (memories, peripherals) = (checker.core_memories(block), checker.peripherals(block));
        let extensions = checker.extensions(block, isa.as_deref());
        Some(Core {
            extensions,
            origin: checker.origin.clone(),
            isa: if block.has("isa") { Some(isa?) } else { None },
            clock_hz: block.number("clock"),
            pipeline: pipeline(&block.settings("pipeline"))?,
            arrays: arrays?,
            memories: memories?,
            peripherals: peripherals?,
        })
    })
}

fn pipeline(block: &Block) -> Option<Pipeline> {
    Some(Pipeline {
        order: block.choice("order", &[("out_of_order", Order::OutOfOrder), ("in_order", Order::InOrder)])?,
        width: block.number("width")? as u32,
        window: block.number("window")? as u32,
        memory_latency: latency(block.quantity("memory_latency")?),
    })
}

pub(super) fn latency(quantity: Quantity) -> Latency {
    match quantity.dimension {
        Dimension::CYCLES => Latency::Cycles(quantity.value as u32),
        _ => Latency::Seconds(quantity.value),
    }
}

fn size(bits: f64) -> Quantity {
    Quantity::new(bits, Dimension::SIZE)
}

/// For each array, whether the pipeline's accesses can pass through it as a cache, or through its cache.
pub(super) fn caches_in_use(arrays: &Members<'_>) -> Vec<bool> {
    reached_from(arrays, |_| true)
}

/// The same for the accesses that start at a first level which holds this.
fn reached_from(arrays: &Members<'_>, holds: impl Fn(&str) -> bool) -> Vec<bool> {
    let named = |block: &Block, field| arrays.position(&block.field(field)?.value.name()?.text);
    let numbered = || arrays.all.iter().map(|(_, block)| *block).enumerate();
    let edge =
        |(index, block)| named(block, "next").map(|next| (index, next)).or(named(block, "of").map(|of| (of, index)));
    let is_first = |(_, block): &(usize, &Block)| {
        block.schema.keyword == "cache" && block.has("holds") && block.word("holds").is_none_or(&holds)
    };
    Graph::new(arrays.all.len(), numbered().filter_map(edge))
        .reachable(numbered().filter(is_first).map(|(index, _)| index))
}

impl Checker<'_> {
    fn extensions(&mut self, core: &Block, isa: Option<&crate::model::Isa>) -> Vec<String> {
        let mut names = Vec::new();
        for (name, place) in
            core.list("extensions").iter().filter_map(|it| Some((it.name()?.text.to_string(), &it.place)))
        {
            let owners: &[&str] = if name == "neon" { &["armv7"] } else { &["rv32imac", "rv64gc"] };
            if place.origin == core.place.origin
                && isa.is_some_and(|isa| isa.decoder.is_none_or(|it| !owners.contains(&it)))
            {
                let message = format!("`{name}` extends `{}`, which is not this core's ISA", owners.join("` and `"));
                self.error(Code::WrongValue, place, message, "remove it");
            }
            names.push(name);
        }
        names
    }

    /// A core has one of each of these, or the simulator could not tell which is meant.
    fn single_arrays(&mut self, core: &Block) {
        let holding = |keyword, what| {
            core.blocks(keyword).filter(move |it| it.word("holds").is_some_and(|held| held == what || held == "both"))
        };
        let files = |what| core.blocks("registers").filter(move |it| it.word("holds") == Some(what)).take(2).collect();
        let other_files = "give the other `holds = floats` or `holds = control`, or declare it as a plain `array`";
        let groups: [(&str, Vec<&Block>, &str); 8] = [
            ("register file for integers", files("integers"), other_files),
            ("register file for floats", files("floats"), "declare the other as a plain `array`"),
            ("array of control registers", files("control"), "declare the other as a plain `array`"),
            ("store queue", core.blocks("store_queue").take(2).collect(), "declare the other as a plain `array`"),
            ("first-level data cache", holding("cache", "data").take(2).collect(), LOWER_LEVELS),
            ("first-level instruction cache", holding("cache", "instructions").take(2).collect(), LOWER_LEVELS),
            ("TLB for data", holding("tlb", "data").take(2).collect(), ONE_LEVEL),
            ("TLB for instructions", holding("tlb", "instructions").take(2).collect(), ONE_LEVEL),
        ];
        const ONE_LEVEL: &str = "TLBs have one level: keep the largest, and declare the other as a plain `array`";
        const LOWER_LEVELS: &str = "only first levels have `holds`; a lower level is reached through `next`";
        for (what, blocks, help) in groups {
            if let [first, second] = blocks[..] {
                let problem = Problem::new(Code::Duplicate, format!("a core has at most one {what}"), help);
                self.report(
                    problem.label(second.place_of("holds"), "the second").label(first.place_of("holds"), "the first"),
                );
            }
        }
    }

    fn hierarchy(&mut self, arrays: &Members<'_>) {
        let mut edges = Vec::new();
        for (index, (name, cache)) in arrays.all.iter().enumerate() {
            let Some(next) = cache.field("next").and_then(|field| field.value.name()) else { continue };
            let Some(position) = arrays.find(&next, &mut self.findings) else { continue };
            let below = arrays.all[position].1;
            if below.schema != cache.schema {
                let message = format!("`next` takes a cache, but this is `{}`", below.title());
                self.error(Code::WrongValue, &next.place, message, "name a cache, or leave `next` out for main memory");
                continue;
            }
            edges.push((index, position));
            if let (Some(line), Some(lower), false) =
                (cache.number("line"), below.number("line"), cache.incomplete || below.incomplete)
                && lower < line
            {
                let message =
                    format!("the line of `{}` is not a multiple of the line of `{}` above it", next.text, name.text);
                let problem = Problem::new(
                    Code::CacheGeometry,
                    message,
                    format!("give `{}` a line of {} or more", next.text, size(line)),
                );
                self.report(
                    problem
                        .label(below.place_of("line"), size(lower).to_string())
                        .label(cache.place_of("line"), size(line).to_string()),
                );
            }
        }
        for cycle in Graph::new(arrays.all.len(), edges).cycles() {
            let names: Vec<_> = cycle.iter().map(|&index| &arrays.all[index].0.text).collect();
            let message = format!("a miss never reaches memory: {}", wording::cycle(&names));
            let problem = Problem::new(Code::CacheCycle, message, "leave `next` out of the last level");
            self.report(
                steps(&cycle).fold(problem, |problem, (from, _)| problem.at(arrays.all[from].1.place_of("next"))),
            );
        }
    }

    fn cells_are_named(&mut self, core: &Block, arrays: &Members<'_>) {
        let bare = arrays.all.iter().filter(|(_, array)| !array.has("cell") && !array.incomplete);
        let bare: Vec<_> = bare.map(|(name, _)| &*name.text).collect();
        if !bare.is_empty() && !core.has("cell") && !core.incomplete {
            let message = format!("`{}` does not say which cell makes up {}", core.title(), wording::all(bare));
            let help = "add `cell = …` to the core, or to each array";
            self.gaps.push(Problem::new(Code::MissingField, message, help).at(core.place.clone()));
        }
    }

    fn cell_of(&mut self, array: &Block, core: &Block) -> Option<Arc<Cell>> {
        let holder = if array.has("cell") { array } else { core };
        let checked = super::cell(self.db, self.target(holder, "cell")?);
        for gap in &checked.gaps {
            let gap = gap.clone().label(holder.place_of("cell"), "named here");
            if self.gaps.last() != Some(&gap) {
                self.gaps.push(gap);
            }
        }
        checked.value.clone()
    }

    fn array(
        &mut self,
        name: &Name,
        block: &Block,
        core: &Block,
        (arrays, isa): (&Members<'_>, Option<&Isa>),
    ) -> Option<Array> {
        let cell = self.cell_of(block, core);
        let (kind, bits) = match block.schema.keyword {
            "array" => (ArrayKind::Plain, block.number("size")? as u64),
            "memory" => (ArrayKind::Memory, block.number("size")? as u64),
            "cache" => (ArrayKind::Cache(self.cache(block)?), block.number("size")? as u64),
            "tags" => self.tags(block, arrays, isa)?,
            "tlb" => self.tlb(block)?,
            _ => self.entries_of(block, isa)?,
        };
        let (layout, cell) = (self.layout(block, &kind, bits)?, cell?);
        // The control registers are one row, of which a cluster flips what it can.
        if kind != ArrayKind::Control {
            self.clusters_fit(block, layout, (if block.has("cell") { block } else { core }, &cell));
        }
        Some(Array { name: name.text.to_string(), bits, cell, kind, layout })
    }

    /// A register file or a store queue, and its bits.
    fn entries_of(&mut self, block: &Block, isa: Option<&Isa>) -> Option<(ArrayKind, u64)> {
        let holds = if block.schema.keyword == "registers" { block.word("holds")? } else { "stores" };
        if holds == "control" {
            let own = isa.map_or(32, |isa| isa.width + isa.flags);
            let bits = block.number("entries").unwrap_or(1.0) * block.number("width").unwrap_or(own.into());
            return Some((ArrayKind::Control, bits as u64));
        }
        let sizes = block.schema.fields.iter().filter(|field| ["entries", "width"].contains(&field.name));
        sizes.filter(|_| holds != "stores").for_each(|field| require_field(block, field, &mut self.findings));
        let (entries, width) = (block.number("entries")? as u32, block.number("width")? as u32);
        let kind = match holds {
            "integers" => ArrayKind::Registers { entries, width },
            "floats" => ArrayKind::Floats { entries, width },
            _ => ArrayKind::StoreQueue { entries, width },
        };
        Some((kind, u64::from(entries) * u64::from(width)))
    }

    fn tags(&mut self, block: &Block, arrays: &Members<'_>, isa: Option<&Isa>) -> Option<(ArrayKind, u64)> {
        let of = block.field("of")?.value.name()?;
        let position = arrays.find(&of, &mut self.findings)?;
        let cache = arrays.all[position].1;
        if cache.schema.keyword != "cache" {
            self.error(
                Code::WrongValue,
                &of.place,
                format!("`of` takes a cache, but this is `{}`", cache.title()),
                "name a cache",
            );
            return None;
        }
        let is_rival = |other: &&Block| other.schema == block.schema && other.word("of") == Some(&*of.text);
        if let Some(first) = arrays.all.iter().map(|(_, other)| *other).find(is_rival).filter(|&first| first != block) {
            let problem =
                Problem::new(Code::Duplicate, format!("`{}` has its tags already", of.text), "keep one of them");
            self.report(problem.label(of.place.clone(), "the second").label(first.place_of("of"), "the first"));
        }
        let has_dirty_bit =
            cache.word("write_policy")? == "write_back" && reached_from(arrays, |it| it != "instructions")[position];
        let (bits, ways, line) =
            (cache.number("size")? as u64, cache.number("ways")? as u64, cache.number("line")? as u64);
        // A tag tells apart all the addresses that share a set.
        let addresses = 1u64 << isa.map_or(32, |isa| isa.width.min(MOST_ADDRESS_BITS));
        let tag_bits = addresses.div_ceil((bits / 8 / ways).max(1)).next_power_of_two().ilog2();
        let entry = 1 + u64::from(has_dirty_bit) + u64::from(tag_bits);
        Some((ArrayKind::Tags { of: of.text.to_string(), has_dirty_bit, tag_bits }, (bits / line).max(1) * entry))
    }

    fn cache(&mut self, block: &Block) -> Option<Cache> {
        let (bits, ways, line) =
            (block.number("size")? as u64, block.number("ways")? as u64, block.number("line")? as u64);
        let set = ways * line;
        let show = |bits: u64| size(bits as f64);
        if !line.is_power_of_two() {
            let help = format!("use {} or {}", show(line.next_power_of_two() / 2), show(line.next_power_of_two()));
            self.error(
                Code::CacheGeometry,
                &block.place_of("line"),
                format!("a line of {} is no power of two", show(line)),
                help,
            );
        } else if !bits.is_multiple_of(set) && !block.incomplete {
            let message = format!("{} is not a whole number of sets of {ways} × {}", show(bits), show(line));
            let (below, above) = (bits / set * set, bits.next_multiple_of(set));
            let sizes =
                if below == 0 { show(above).to_string() } else { format!("{} or {}", show(below), show(above)) };
            let problem =
                Problem::new(Code::CacheGeometry, message, format!("make it {sizes}, or change `ways` or `line`"));
            let written = ["size", "ways", "line"].into_iter().filter_map(|name| block.field(name));
            self.report(written.fold(problem, |problem, field| problem.at(field.value.place.clone())));
        }
        let replacements = [("lru", Replacement::Lru), ("fifo", Replacement::Fifo), ("random", Replacement::Random)];
        let policies = [("write_back", WritePolicy::WriteBack), ("write_through", WritePolicy::WriteThrough)];
        Some(Cache {
            holds: block.choice("holds", HOLDS),
            size_bytes: bits / 8,
            ways: ways as u32,
            line_bytes: (line / 8) as u32,
            latency: latency(block.quantity("latency")?),
            next: block.word("next").map(str::to_owned),
            replacement: block.choice("replacement", &replacements)?,
            write_policy: block.choice("write_policy", &policies)?,
            write_allocate: block.word("write_allocate")? == "true",
            prefetch: block.number("prefetch")? as u32,
        })
    }
}
