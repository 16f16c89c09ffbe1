//! Finds what the fault-free timed run does next with each bit of some given upsets.
//!
//! When the first wrong bit of a cluster is read, those that are still to be accessed are wrong in whatever their
//! entries hold at that point.

use std::collections::BTreeMap;
use std::ops::Range;

use super::finder::{Finder, ProgramBit, Sighting};
use crate::machine::arrays::{ArrayUpset, Cells, Holding, StoredBit};
use crate::machine::config::CoreConfig;

struct WatchedBit {
    fault: usize,
    number: u64,
    stored: StoredBit,
    /// Its word, if a code detects the error there.
    alarm: Option<usize>,
    is_open: bool,
}

#[derive(Default)]
struct WatchedEntry {
    /// What its first bit stands for, and how many bits do.
    holding: Option<(Holding, usize)>,
    /// Each bit, with the cycle after which an access decides it, nearest last. With `None`, any access does.
    waiting: Vec<(Option<u64>, usize)>,
}

pub struct Watchlist<'a> {
    upsets: &'a [ArrayUpset],
    bits: Vec<WatchedBit>,
    bits_of: Vec<Range<usize>>,
    /// By the array's slot.
    entries: Vec<BTreeMap<usize, WatchedEntry>>,
    /// For each upset, the wrong bits that have been read, each with whether its line was clean.
    pub reads: Vec<Vec<(u64, bool)>>,
}

impl<'a> Watchlist<'a> {
    pub fn new(config: &CoreConfig, upsets: &'a [ArrayUpset]) -> Self {
        let (mut bits, mut bits_of) = (Vec::new(), Vec::new());
        let mut entries = Vec::from_iter((0..u64::BITS).map(|_| BTreeMap::<_, WatchedEntry>::new()));
        for (fault, ArrayUpset { array, cycle, damage }) in upsets.iter().enumerate() {
            let alarms =
                damage.alarms.iter().zip(0..).flat_map(|(bits, word)| bits.iter().map(move |bit| (bit, Some(word))));
            let first = bits.len();
            for (&number, alarm) in damage.wrong.iter().map(|bit| (bit, None)).chain(alarms) {
                let stored = config.stored_bit(*array, number);
                entries[array.slot()].entry(stored.entry).or_default().waiting.push((Some(*cycle), bits.len()));
                bits.push(WatchedBit { fault, number, stored, alarm, is_open: true });
            }
            bits_of.push(first..bits.len());
        }
        entries
            .iter_mut()
            .flat_map(BTreeMap::values_mut)
            .for_each(|entry| entry.waiting.sort_unstable_by(|a, b| b.cmp(a)));
        Watchlist { upsets, bits, bits_of, entries, reads: vec![Vec::new(); upsets.len()] }
    }

    /// Closes the bits for which this is the first access to their entry since they flipped.
    #[inline(always)]
    fn close(&mut self, cells: Cells) -> Vec<usize> {
        let mut closed = Vec::new();
        for (_, entry) in self.entries[cells.array.slot()].range_mut(cells.entry_range()) {
            while let Some((_, bit)) = entry.waiting.pop_if(|(after, _)| *after < Some(cells.cycle)) {
                closed.extend(std::mem::take(&mut self.bits[bit].is_open).then_some(bit));
            }
        }
        closed
    }

    /// The fault's bits that are still to be accessed, and that stand for something.
    fn pending(&self, fault: usize) -> impl Iterator<Item = (ProgramBit, Option<usize>)> {
        self.bits[self.bits_of[fault].clone()].iter().filter(|bit| bit.is_open).filter_map(|bit| {
            let (holding, width) = self.entries[bit.stored.array.slot()][&bit.stored.entry].holding?;
            (bit.stored.bit < width).then(|| (ProgramBit::of(holding, bit.stored.bit), bit.alarm))
        })
    }

    /// `read` are bits of one fault, in order of their numbers.
    fn sighting(&mut self, read: &[usize], cells: Cells, holding: Holding) -> Option<Sighting> {
        let fault = self.bits[read[0]].fault;
        let (upset, own) = (&self.upsets[fault], self.bits_of[fault].clone());
        let words: Vec<_> = read.iter().map(|&bit| self.bits[bit].alarm).filter(Option::is_some).collect();
        let (is_first, mut alarm_follows) = (self.reads[fault].is_empty(), false);
        if upset.damage.refetches && cells.clean {
            self.bits[own.clone()].iter_mut().for_each(|bit| bit.is_open &= !words.contains(&bit.alarm));
        } else if !words.is_empty() {
            alarm_follows = is_first && self.bits[read[0]].alarm.is_none() && matches!(holding, Holding::Bytes(_));
            if !alarm_follows {
                return Some(Sighting::Alarm(fault));
            }
            read.iter().for_each(|&bit| self.bits[bit].is_open = self.bits[bit].alarm.is_some());
        }
        let wrong = read.iter().map(|&bit| &self.bits[bit]).filter(|bit| bit.alarm.is_none());
        self.reads[fault].extend(wrong.clone().map(|bit| (bit.number, cells.clean)));
        let bit = wrong.clone().next().filter(|_| is_first)?.number;
        let now = wrong.filter_map(|bit| Some(ProgramBit::of(holding, cells.position(bit.stored)?)));
        let wrong = now.chain(self.pending(fault).filter(|(_, alarm)| alarm.is_none()).map(|(bit, _)| bit)).collect();
        for index in own.filter(|&index| self.bits[index].alarm.is_some()) {
            let entry = self.entries[cells.array.slot()].entry(self.bits[index].stored.entry);
            entry.or_default().waiting.push((None, index));
        }
        Some(Sighting::Read { fault, bit, cycle: upset.cycle, wrong, alarm_follows })
    }
}

impl Finder for Watchlist<'_> {
    #[inline(always)]
    fn read(&mut self, cells: Cells, holding: Holding) -> Option<Vec<Sighting>> {
        let mut read = Some(self.close(cells)).filter(|closed| !closed.is_empty())?;
        read.retain(|&bit| cells.position(self.bits[bit].stored).is_some());
        read.sort_unstable_by_key(|&bit| (self.bits[bit].fault, self.bits[bit].number));
        let by_fault: Vec<_> = read.chunk_by(|&a, &b| self.bits[a].fault == self.bits[b].fault).collect();
        Some(by_fault.into_iter().filter_map(|read| self.sighting(read, cells, holding)).collect())
    }

    #[inline(always)]
    fn written(&mut self, cells: Cells) {
        self.close(cells);
    }

    fn assigned(&mut self, cells: Cells, holding: Option<Holding>) {
        for (index, entry) in self.entries[cells.array.slot()].range_mut(cells.entry_range()) {
            entry.holding = match holding {
                Some(Holding::Bytes(start)) => Some((Holding::Bytes(start + (index - cells.entry) as u64), cells.bits)),
                other => other.map(|holding| (holding, cells.bits)),
            };
        }
    }

    fn alarms(&self, fault: usize) -> Vec<(ProgramBit, usize)> {
        self.pending(fault).filter_map(|(bit, alarm)| Some((bit, alarm?))).collect()
    }
}
