//! Divides arrays into the zones that can be protected apart.

use std::ops::Range;

use super::builder::Builder;
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::inject::Record;
use crate::lower::{Place, Problem};
use crate::machine::elf::Symbols;
use crate::model::Extent;

/// Finds the zone that a measured fault struck.
#[derive(Clone, Default)]
pub struct ZoneMap {
    by_address: bool,
    /// In order, each with its zone.
    ranges: Vec<(Range<u64>, usize)>,
}

impl ZoneMap {
    pub fn zone(&self, record: &Record) -> usize {
        let Some(position) = (if self.by_address { record.address } else { Some(record.bit) }) else { return 0 };
        let after = self.ranges.partition_point(|(range, _)| range.end <= position);
        self.ranges.get(after).filter(|(range, _)| range.contains(&position)).map_or(0, |&(_, zone)| zone)
    }
}

/// Gives a map for each array.
pub(super) fn add_regions(builder: &mut Builder, symbols: Option<&Symbols>) -> Result<Vec<ZoneMap>, Problem> {
    let (system, mut maps) = (builder.system, vec![ZoneMap::default(); builder.tables.arrays.len()]);
    let place = |name: &str| Place::new(&system.origin, &[&format!("region {name}"), "variable"]);
    for region in &system.regions {
        let (range, by_address) = match &region.extent {
            Extent::Bits(range) => (range.clone(), false),
            Extent::Addresses(range) => (range.clone(), true),
            Extent::Variable(name) => (variable(name, symbols).map_err(|it| it.at(place(&region.name)))?, true),
        };
        let bits = (range.end - range.start).saturating_mul(if by_address { 8 } else { 1 });
        let (array, zone) = builder.add_zone(&region.array, &region.name, bits, !by_address);
        maps[array].by_address = by_address;
        maps[array].ranges.push((range, zone));
    }
    for (map, array) in maps.iter_mut().zip(&builder.tables.arrays) {
        map.ranges.sort_by_key(|(range, _)| (range.start, range.end));
        if let Some(pair) = map.ranges.windows(2).find(|pair| pair[0].0.end > pair[1].0.start) {
            let [one, other] = [0, 1].map(|it| &array.zones[pair[it].1].name);
            let cause = format!("the regions `{one}` and `{other}` overlap, at {:#x}", pair[1].0.start);
            return Err(Diagnostic::new(Code::ConflictingFields, cause, "keep one of them").at(place(other)).into());
        }
    }
    Ok(maps)
}

fn variable(name: &str, symbols: Option<&Symbols>) -> Result<Range<u64>, Problem> {
    let variables = || symbols.into_iter().flat_map(Symbols::variables);
    let found = symbols.map(|symbols| symbols.variables_named(name)).unwrap_or_default();
    let problem = match &found[..] {
        [range] => return Ok(range.clone()),
        [] => {
            let guess = closest(name, variables().map(|it| it.name.as_str())).map(|it| format!("did you mean `{it}`?"));
            let fix = guess.unwrap_or("name a global or static variable, and keep the binary's symbols".into());
            Diagnostic::new(Code::UnknownName, format!("the program has no variable `{name}`"), fix)
        }
        _ => {
            let cause = format!("the program has {} variables named `{name}`", found.len());
            Diagnostic::new(Code::AmbiguousName, cause, "give the region by `address` and `size`")
        }
    };
    Err(problem.into())
}
