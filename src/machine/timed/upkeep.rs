//! The caches under a kernel: the instructions that maintain them, and what keeps fetches in step with stores.
//!
//! The fast core has no caches, so a fetch must see each store at once, whether or not the kernel has asked for that.
//! A store drops its line from the instruction caches, and these fill only once the data caches have written it back.

use std::ops::Range;

use super::endpoint::LineContents;
use super::hierarchy::Hierarchy;
use super::level::INVALID;
use crate::machine::mmu::{Maintenance, Sweep};

/// A bit for each cache that only fetches pass, and for each that only data does. With no kernel, there are none.
#[derive(Clone, Copy, Default)]
pub(super) struct Sides {
    code: u32,
    data: u32,
}

impl Sides {
    #[inline(always)]
    pub fn has_code_caches(self) -> bool {
        self.code != 0
    }

    #[inline(always)]
    pub fn snoops_each_fetch(self) -> bool {
        self.data != 0 && self.code == 0
    }

    #[inline(always)]
    pub fn holds_only_code(self, cache: usize) -> bool {
        self.code >> cache & 1 != 0
    }
}

impl Hierarchy {
    /// From now on, any byte may be code.
    pub fn keep_coherent(&mut self) {
        let [code, data] =
            [self.instruction_cache, self.data_cache].map(|first| self.path(first).map(|it| 1 << it).sum::<u32>());
        self.sides = Sides { code: code & !data, data: data & !code };
    }

    /// The caches that only fetches pass, and that hold the address.
    pub fn code_holders(&self, address: u64) -> impl Iterator<Item = usize> {
        let holds =
            move |&cache: &usize| self.sides.holds_only_code(cache) && self.caches[cache].find(address).is_some();
        (0..self.caches.len()).filter(holds)
    }

    /// `squeezed` gives the address that a line has here, or `None` if these sets are a stripe's that it is not in.
    pub fn maintain(
        &mut self,
        Maintenance { sweep, start }: Maintenance,
        squeezed: impl Fn(u64) -> Option<u64>,
        cycle: u64,
        contents: &mut impl LineContents,
    ) {
        let Some(start) = start else { return self.sweep(sweep, None, cycle, contents) };
        for address in (start..start + Maintenance::BYTES).step_by(self.shortest_line as usize).filter_map(squeezed) {
            self.sweep(sweep, Some(address), cycle, contents);
        }
    }

    #[inline(never)]
    pub(super) fn unify(&mut self, range: Range<u64>, cycle: u64, contents: &mut impl LineContents) {
        for address in range.step_by(self.shortest_line as usize) {
            self.sweep(Sweep::Unify, Some(address), cycle, contents);
        }
    }

    #[inline(never)]
    pub(super) fn drop_code(&mut self, address: u64, cycle: u64, contents: &mut impl LineContents) {
        self.sweep(Sweep::DropCode, Some(address), cycle, contents);
    }

    /// With no `address`, it takes every line.
    #[inline(always)]
    fn sweep(&mut self, sweep: Sweep, address: Option<u64>, cycle: u64, contents: &mut impl LineContents) {
        let (mut next, caches) = match sweep {
            Sweep::Unify => (self.data_cache, self.sides.data),
            Sweep::Clean | Sweep::Flush => (self.data_cache, u32::MAX),
            Sweep::DropCode => (self.instruction_cache, self.sides.code),
        };
        while let Some(cache) = next.filter(|cache| caches >> cache & 1 != 0) {
            let level = &self.caches[cache];
            let (shift, sets) = (level.line_shift, address.map(|it| level.set_of(it)).map(|set| set..set + 1));
            next = level.config.next;
            for set in sets.unwrap_or(0..level.sets as usize) {
                self.look_up(cache, (set as u64) << shift, contents);
                for slot in self.caches[cache].ways_of(set) {
                    let number = self.caches[cache].lines[slot].number;
                    if address.map_or(number != INVALID, |address| number == address >> shift) {
                        self.sweep_slot(sweep, cache, slot, cycle, contents);
                    }
                }
            }
        }
    }

    #[cold]
    fn sweep_slot(&mut self, sweep: Sweep, cache: usize, slot: usize, cycle: u64, contents: &mut impl LineContents) {
        let level = &self.caches[cache];
        let (line, next, length) = (level.lines[slot], level.config.next, level.config.line as usize);
        let address = line.number << level.line_shift;
        if line.dirty {
            let from = self.stamp(cache, slot, cycle);
            self.write_to(next, from, address, length, cycle.max(line.stamp), contents);
            self.caches[cache].lines[slot].dirty = false;
        }
        if matches!(sweep, Sweep::Flush | Sweep::DropCode) {
            contents.evict(cache, address, length);
            contents.emptied(self.slot(cache, slot));
            self.retag(cache, slot, None);
        }
    }
}
