//! The sampled faults that have been copied out of their array and not yet read, by the address of their byte.

use std::collections::BTreeMap;
use std::ops::Range;

use super::taint::Taint;

const FILTER: usize = 1 << 16;
const GRANULE: u64 = 8;

/// Faults in one byte with the same wrong copies share their future, so they are moved as one.
pub struct Group {
    pub taint: Taint,
    /// Each fault, and its bit of the byte.
    pub faults: Vec<(usize, u8)>,
}

pub struct Strays {
    groups: BTreeMap<u64, Vec<Group>>,
    /// Counts the addresses in `groups` by a hash, which turns most accesses away without a search.
    filter: Vec<u32>,
    emptied: Vec<u64>,
}

fn slot(address: u64) -> usize {
    (address / GRANULE) as usize % FILTER
}

impl Default for Strays {
    fn default() -> Strays {
        Strays { groups: BTreeMap::new(), filter: vec![0; FILTER], emptied: Vec::new() }
    }
}

impl Strays {
    pub fn add(&mut self, address: u64, taint: Taint, fault: (usize, u8)) {
        let groups = self.groups.entry(address).or_insert_with(|| {
            self.filter[slot(address)] += 1;
            Vec::new()
        });
        match groups.iter_mut().find(|group| group.taint == taint) {
            Some(group) => group.faults.push(fault),
            None => groups.push(Group { taint, faults: vec![fault] }),
        }
    }

    /// Lets `change` see each group in the range, and forgets those that it leaves with no wrong copy or no faults.
    #[inline(always)]
    pub fn update(&mut self, range: Range<u64>, change: impl FnMut(u64, &mut Group)) {
        let short = range.end - range.start <= GRANULE;
        let unseen = || self.filter[slot(range.start)] == 0 && self.filter[slot(range.end.wrapping_sub(1))] == 0;
        if !(self.groups.is_empty() || (short && unseen())) {
            self.search(range, change);
        }
    }

    #[inline(never)]
    fn search(&mut self, range: Range<u64>, mut change: impl FnMut(u64, &mut Group)) {
        for (&address, groups) in self.groups.range_mut(range) {
            groups.retain_mut(|group| {
                change(address, group);
                !group.taint.is_gone() && !group.faults.is_empty()
            });
            if groups.is_empty() {
                self.emptied.push(address);
            }
        }
        for address in self.emptied.drain(..) {
            self.groups.remove(&address);
            self.filter[slot(address)] -= 1;
        }
    }
}
