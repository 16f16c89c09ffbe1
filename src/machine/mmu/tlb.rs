//! A translation lookaside buffer. Each set replaces its entries in turn.

use super::entry::Translation;

const RECENT: usize = 64;

#[derive(Clone, Debug)]
pub struct Tlb {
    entries: Vec<Translation>,
    ways: usize,
    /// For each set, the way that is replaced next. There are a power of two of them.
    turns: Vec<u16>,
    /// Keys, each with the entry that answers it. This only saves the search.
    recent: [(u32, u16); RECENT],
}

impl PartialEq for Tlb {
    fn eq(&self, other: &Tlb) -> bool {
        (&self.entries, &self.turns) == (&other.entries, &other.turns)
    }
}

#[inline(always)]
fn recent_slot(key: u32) -> usize {
    (key >> 12) as usize % RECENT
}

impl Tlb {
    pub fn new(entries: usize, ways: usize) -> Tlb {
        Tlb {
            entries: vec![Translation::default(); entries],
            ways,
            turns: vec![0; entries / ways],
            recent: [(0, 0); _],
        }
    }

    #[inline]
    pub fn entries(&self) -> &[Translation] {
        &self.entries
    }

    #[inline]
    pub fn sets(&self) -> usize {
        self.turns.len()
    }

    /// The entries that a lookup searches. A large page has an entry in each set that it is used through.
    #[inline(always)]
    pub fn searched(&self, key: u32) -> std::ops::Range<usize> {
        let set = (key >> 12) as usize & (self.sets() - 1);
        set * self.ways..(set + 1) * self.ways
    }

    /// Of several entries that answer, the first counts.
    #[inline]
    pub fn position(&self, key: u32) -> Option<usize> {
        let searched = self.searched(key);
        self.entries[searched.clone()].iter().position(|entry| entry.answers(key)).map(|way| searched.start + way)
    }

    #[inline(always)]
    pub fn find(&mut self, key: u32) -> Option<Translation> {
        if self.recent[recent_slot(key)].0 != key {
            self.recent[recent_slot(key)] = (key, self.position(key)? as u16);
        }
        Some(self.entries[usize::from(self.recent[recent_slot(key)].1)])
    }

    /// Gives the entry's index, and what it replaces.
    pub fn fill(&mut self, key: u32, entry: Translation) -> (usize, Translation) {
        let first = self.searched(key).start;
        let turn = &mut self.turns[first / self.ways];
        let index = first + usize::from(*turn);
        *turn = if usize::from(*turn) + 1 == self.ways { 0 } else { *turn + 1 };
        (index, self.set(index, entry))
    }

    /// Gives what was there.
    pub fn set(&mut self, index: usize, entry: Translation) -> Translation {
        let old = std::mem::replace(&mut self.entries[index], entry);
        for changed in [old, entry] {
            match changed.is_small() {
                true => self.recent[recent_slot(changed.tag())].0 = 0,
                false => self.recent = [(0, 0); _],
            }
        }
        old
    }

    /// Inverts the bit with this number, counting through the entries.
    pub fn flip(&mut self, bit: usize) {
        let (index, within) = (bit / Translation::BITS as usize, bit % Translation::BITS as usize);
        self.set(index, Translation(self.entries[index].0 ^ 1 << within));
    }
}
