//! The emulated cache: a queue of entries of any size, with no lines and no sets.

use rand::RngExt;
use rustc_hash::FxHashMap;

use crate::machine::config::Replacement;
use crate::stats::Stream;

/// The slot that joins the queue's two ends.
const ENDS: usize = 0;
/// Positions of bytes in an entry.
const POSITIONS: u32 = u16::BITS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cached {
    /// The variables in the 8 bytes from 8 times this address.
    Word(u64),
    Instruction(usize),
}

#[derive(Clone, Debug)]
pub struct Resident {
    pub name: Cached,
    /// A bit for each byte that it holds. A free slot has none.
    pub bytes: u16,
    pub dirty: bool,
    /// The clock at its last use.
    pub used: u64,
    /// The faults in it whose end is not yet known.
    pub faults: Vec<usize>,
    newer: usize,
    older: usize,
}

impl Resident {
    fn new(name: Cached) -> Resident {
        Resident { name, bytes: 0, dirty: false, used: 0, faults: Vec::new(), newer: ENDS, older: ENDS }
    }
}

pub struct Queue {
    capacity: u64,
    replacement: Replacement,
    /// Chooses victims under random replacement.
    random: Stream,
    slots: Vec<Resident>,
    free: Vec<usize>,
    places: FxHashMap<Cached, usize>,
    held: u64,
}

impl Queue {
    /// `capacity` is in bytes.
    pub fn new(capacity: u64, replacement: Replacement, random: Stream) -> Queue {
        let (slots, free, places) = (vec![Resident::new(Cached::Word(0))], Vec::new(), FxHashMap::default());
        Queue { capacity, replacement, random, slots, free, places, held: 0 }
    }

    pub fn find(&mut self, name: Cached) -> Option<&mut Resident> {
        self.places.get(&name).map(|&slot| &mut self.slots[slot])
    }

    /// Brings some bytes of an entry in, or renews them. Other entries leave until they fit.
    pub fn admit(&mut self, name: Cached, bytes: u16, mut evicted: impl FnMut(&Resident)) -> &mut Resident {
        let slot = match self.places.get(&name).copied() {
            Some(slot) if self.replacement != Replacement::Lru => slot,
            Some(slot) => {
                self.unlink(slot);
                self.link(slot)
            }
            None => {
                let slot = self.free.pop().unwrap_or(self.slots.len());
                self.slots.resize(self.slots.len().max(slot + 1), Resident::new(name));
                self.slots[slot] = Resident::new(name);
                self.places.insert(name, slot);
                self.link(slot)
            }
        };
        self.held += u64::from((bytes & !self.slots[slot].bytes).count_ones());
        self.slots[slot].bytes |= bytes;
        while self.held > self.capacity && self.places.len() > 1 {
            let victim = self.victim(slot);
            evicted(&self.slots[victim]);
            self.unlink(victim);
            self.held -= u64::from(std::mem::take(&mut self.slots[victim].bytes).count_ones());
            self.places.remove(&self.slots[victim].name);
            self.free.push(victim);
        }
        &mut self.slots[slot]
    }

    fn victim(&mut self, spared: usize) -> usize {
        let mut slot = if self.replacement == Replacement::Random { ENDS } else { self.slots[ENDS].newer };
        while slot == spared || self.slots[slot].bytes == 0 {
            slot = match self.replacement {
                Replacement::Random => self.random.random_range(0..self.slots.len()),
                Replacement::Lru | Replacement::Fifo => self.slots[slot].newer,
            };
        }
        slot
    }

    fn unlink(&mut self, slot: usize) {
        let Resident { newer, older, .. } = self.slots[slot];
        (self.slots[newer].older, self.slots[older].newer) = (older, newer);
    }

    /// Puts the slot at the head.
    fn link(&mut self, slot: usize) -> usize {
        let older = std::mem::replace(&mut self.slots[ENDS].older, slot);
        self.slots[older].newer = slot;
        (self.slots[slot].newer, self.slots[slot].older) = (ENDS, older);
        slot
    }

    /// One of the cache's bytes, all with equal odds: its entry and its position there. `None` if it is unused.
    pub fn draw_byte(&mut self, random: &mut Stream) -> Option<(&mut Resident, u32)> {
        if random.random_range(0..self.capacity) >= self.held {
            return None;
        }
        loop {
            let (slot, position) = (random.random_range(0..self.slots.len()), random.random_range(0..POSITIONS));
            if self.slots[slot].bytes >> position & 1 != 0 {
                return Some((&mut self.slots[slot], position));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::stream;

    #[test]
    fn the_queue_evicts_what_a_plain_list_does() {
        for replacement in [Replacement::Lru, Replacement::Fifo, Replacement::Random] {
            let (mut queue, mut random) = (Queue::new(40, replacement, stream(0, "", 0)), stream(1, "uses", 0));
            let mut oldest_first: Vec<(Cached, u16)> = Vec::new();
            for _ in 0..5000 {
                let (name, bytes) = (Cached::Word(random.random_range(0..12)), random.random_range(1..256));
                let mut gone = Vec::new();
                queue.admit(name, bytes, |entry| gone.push(entry.name));

                match oldest_first.iter().position(|entry| entry.0 == name) {
                    Some(at) if replacement == Replacement::Lru => {
                        let (_, held) = oldest_first.remove(at);
                        oldest_first.push((name, held | bytes));
                    }
                    Some(at) => oldest_first[at].1 |= bytes,
                    None => oldest_first.push((name, bytes)),
                }
                let size = |list: &[(Cached, u16)]| list.iter().map(|entry| entry.1.count_ones()).sum::<u32>();
                for victim in gone {
                    assert!(size(&oldest_first) > 40 && victim != name);
                    let oldest = oldest_first.iter().find(|entry| entry.0 != name).unwrap().0;
                    assert!(replacement == Replacement::Random || victim == oldest);
                    oldest_first.retain(|entry| entry.0 != victim);
                }
                assert!(size(&oldest_first) <= 40 && u64::from(size(&oldest_first)) == queue.held);
            }
        }
    }
}
