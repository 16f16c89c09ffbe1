//! A cache's tags as an array, with one entry for each slot.
//!
//! A lookup reads every entry of its set. All the lookups of one instruction have one stamp, so a tag changes only
//! between instructions.

use super::endpoint::{LineAccess, LineContents};
use super::hierarchy::{Hierarchy, Port};
use super::level::INVALID;
use super::probe::Probe;
use crate::machine::arrays::Cells;
use crate::machine::config::ArrayId;

/// What a valid entry says of its slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tagged {
    pub address: u64,
    pub dirty: bool,
}

impl Hierarchy {
    /// Of an invalid entry, only the valid bit is read.
    #[inline(always)]
    pub(super) fn look_up(&self, cache: usize, address: u64, contents: &mut impl LineContents) {
        let level = &self.caches[cache];
        let Some(format) = level.config.tags else { return };
        for slot in level.ways_of(level.set_of(address)) {
            let line = &level.lines[slot];
            let bits = if line.number == INVALID { 1 } else { format.bits() as usize };
            let cells = Cells::of_entry(ArrayId::Tags(cache), slot, bits, self.lookup_stamp);
            contents.tag_read(Cells { clean: !line.dirty, ..cells });
        }
    }

    /// Begins an instruction whose lookups are stamped `cycle`, and lets the probe change the entries that it aims at.
    pub(super) fn show_tags(&mut self, cycle: u64, probe: &mut impl Probe) {
        self.lookup_stamp = cycle;
        for cache in 0..self.caches.len() {
            let Some(format) = self.caches[cache].config.tags else { continue };
            let cells = |slot| Cells::of_entry(ArrayId::Tags(cache), slot, format.bits() as usize, cycle);
            for slot in probe.aim(Cells { entries: self.caches[cache].lines.len(), ..cells(0) }) {
                let entry = self.tag_entry(cache, slot);
                let mut bytes = entry.to_le_bytes();
                probe.before_access(cells(slot), None, &mut bytes);
                if bytes != entry.to_le_bytes() {
                    self.retag(cache, slot, self.tagged_with(cache, slot, u64::from_le_bytes(bytes) ^ entry));
                }
            }
        }
    }

    /// An invalid entry is all zeros.
    fn tag_entry(&self, cache: usize, slot: usize) -> u64 {
        let (level, line) = (&self.caches[cache], &self.caches[cache].lines[slot]);
        let flags = 1 + u32::from(level.config.tags.is_some_and(|format| format.has_dirty_bit));
        if line.number == INVALID { 0 } else { (line.number / level.sets) << flags | u64::from(line.dirty) << 1 | 1 }
    }

    /// What the slot's entry would say with these bits inverted.
    pub fn tagged_with(&self, cache: usize, slot: usize, flips: u64) -> Option<Tagged> {
        let (level, entry) = (&self.caches[cache], self.tag_entry(cache, slot) ^ flips);
        let has_dirty_bit = level.config.tags?.has_dirty_bit;
        let address = self.first_address(cache, slot)
            + (((entry >> 1 >> u32::from(has_dirty_bit)) * level.sets) << level.line_shift);
        (entry & 1 != 0).then_some(Tagged { address, dirty: has_dirty_bit && entry & 2 != 0 })
    }

    /// The lowest address that the slot can hold.
    pub fn first_address(&self, cache: usize, slot: usize) -> u64 {
        let level = &self.caches[cache];
        (slot as u64 / u64::from(level.config.ways)) << level.line_shift
    }

    /// The slot of the set of `address` that is the same way as `other`.
    pub fn same_way(&self, cache: usize, other: usize, address: u64) -> usize {
        let ways = self.caches[cache].ways_of(self.caches[cache].set_of(address));
        ways.start + other % ways.len()
    }

    /// Changes what a slot is taken to hold. Its bytes stay.
    pub fn retag(&mut self, cache: usize, slot: usize, tagged: Option<Tagged>) {
        let level = &mut self.caches[cache];
        let line = &mut level.lines[slot];
        line.number = tagged.map_or(INVALID, |it| it.address >> level.line_shift);
        line.dirty = tagged.is_some_and(|it| it.dirty);
        line.rank = if tagged.is_some() { line.rank } else { 0 };
        level.recent = (INVALID, 0);
    }

    /// Every slot that is taken to hold `address`, cache by cache.
    pub fn copies(&self, address: u64) -> impl Iterator<Item = LineAccess> {
        self.caches.iter().enumerate().flat_map(move |(cache, level)| {
            let holds = move |slot: &usize| level.lines[*slot].number == address >> level.line_shift;
            level.ways_of(level.set_of(address)).filter(holds).map(move |slot| self.slot(cache, slot))
        })
    }

    /// Where the slot's bytes are.
    pub fn slot(&self, cache: usize, slot: usize) -> LineAccess {
        let (level, clean) = (&self.caches[cache], !self.caches[cache].lines[slot].dirty);
        LineAccess { cache, start: slot << level.line_shift, length: level.config.line as usize, cycle: 0, clean }
    }

    /// The caches that an access to `address` passes on its way to memory.
    pub fn route(&self, port: Port, address: u64) -> impl Iterator<Item = usize> {
        self.path(self.first_for(port, address))
    }
}
