//! The probe that flips an upset's bits in the timed core.
//!
//! A bit flips when its entry is first accessed after the upset's cycle. The core is simulated in program order, so once
//! one wrong bit of a cluster has been read, the others flip in whatever their entries hold at that point.

use std::ops::Range;

use crate::machine::arrays::{ArrayUpset, Cells, Holding, StoredBit};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::timed::Probe;

#[derive(Clone, Copy, PartialEq, Eq)]
enum BitState {
    Waiting,
    Flipped,
    Overwritten,
}

#[derive(Clone)]
struct StruckBit {
    stored: StoredBit,
    /// Its word, if a code detects the error there. The program then never gets the wrong value.
    alarm: Option<usize>,
    state: BitState,
}

#[derive(Clone)]
pub struct Flipper {
    array: ArrayId,
    cycle: u64,
    refetches: bool,
    bits: Vec<StruckBit>,
    /// The least range that holds their entries.
    entries: Range<usize>,
    has_been_read: bool,
    completed: u64,
    /// The instructions completed before the one that raised an alarm.
    pub detected_after: Option<u64>,
}

impl Flipper {
    pub fn new(config: &CoreConfig, &ArrayUpset { array, cycle, ref damage }: &ArrayUpset) -> Flipper {
        let alarms =
            damage.alarms.iter().enumerate().flat_map(|(word, bits)| bits.iter().map(move |bit| (bit, Some(word))));
        let struck =
            |(&bit, alarm)| StruckBit { stored: config.stored_bit(array, bit), alarm, state: BitState::Waiting };
        let bits: Vec<StruckBit> = damage.wrong.iter().map(|bit| (bit, None)).chain(alarms).map(struck).collect();
        let each = || bits.iter().map(|bit| bit.stored.entry);
        let (entries, refetches) =
            (each().min().unwrap_or(0)..each().max().map_or(0, |last| last + 1), damage.refetches);
        Flipper { array, cycle, refetches, bits, entries, has_been_read: false, completed: 0, detected_after: None }
    }

    /// Whether the access comes after the upset, and may touch it.
    #[inline(always)]
    fn meets(&self, cells: Cells) -> bool {
        cells.array == self.array
            && cells.entry < self.entries.end
            && self.entries.start < cells.entry + cells.entries
            && (cells.cycle > self.cycle || self.has_been_read)
    }

    fn within(&mut self, cells: Cells) -> impl Iterator<Item = &mut StruckBit> {
        let is_there = move |bit: &&mut StruckBit| cells.entry_range().contains(&bit.stored.entry);
        self.bits.iter_mut().filter(is_there).filter(|bit| bit.state != BitState::Overwritten)
    }

    #[inline(never)]
    fn flip(&mut self, cells: Cells, written: Option<u64>, bytes: &mut [u8]) {
        let held = written.map(|written| (written..cells.cycle).contains(&self.cycle));
        for bit in
            self.within(cells).filter(|bit| bit.alarm.is_none() && held.unwrap_or(bit.state == BitState::Waiting))
        {
            let Some(position) = cells.position(bit.stored) else { continue };
            bytes[position / 8] ^= 1 << (position % 8);
            bit.state = BitState::Flipped;
        }
    }

    #[inline(never)]
    fn check(&mut self, cells: Cells) {
        let (mut alarms, mut is_wrong) = (Vec::new(), false);
        for bit in self.within(cells) {
            match cells.position(bit.stored) {
                Some(_) if bit.alarm.is_some() => alarms.push(bit.alarm),
                Some(_) => is_wrong |= bit.state == BitState::Flipped,
                None => bit.state = BitState::Overwritten,
            }
        }
        self.has_been_read |= is_wrong;
        if self.refetches && cells.clean {
            self.bits
                .iter_mut()
                .filter(|bit| alarms.contains(&bit.alarm))
                .for_each(|bit| bit.state = BitState::Overwritten);
        } else if !alarms.is_empty() {
            self.detected_after.get_or_insert(self.completed);
        }
    }
}

impl Probe for Flipper {
    #[inline(always)]
    fn before_access(&mut self, cells: Cells, written: Option<u64>, bytes: &mut [u8]) {
        if self.meets(cells) {
            self.flip(cells, written, bytes);
        }
    }

    #[inline(always)]
    fn aim(&self, cells: Cells) -> Range<usize> {
        let is_waiting = |bit: &StruckBit| bit.state == BitState::Waiting && bit.alarm.is_none();
        if self.meets(cells) && self.bits.iter().any(is_waiting) { self.entries.clone() } else { 0..0 }
    }

    #[inline(always)]
    fn read(&mut self, cells: Cells, _: Holding) {
        if self.meets(cells) {
            self.check(cells);
        }
    }

    #[inline(always)]
    fn written(&mut self, cells: Cells) {
        if self.meets(cells) {
            self.within(cells).for_each(|bit| bit.state = BitState::Overwritten);
        }
    }

    /// A load that comes after the upset in program order must not pass it by on its way from an older store.
    #[inline(always)]
    fn allows_forwarding(&self) -> bool {
        match self.array {
            ArrayId::Tags(_) => self.bits.iter().all(|bit| bit.state == BitState::Waiting),
            ArrayId::Cache(_) | ArrayId::Memory(_) => self.bits.len() == 1 || !self.has_been_read,
            _ => true,
        }
    }

    #[inline(always)]
    fn instruction(&mut self, completed: u64, _: u64) {
        self.completed = completed;
    }
}
