//! The sampled faults in TLBs whose wrong entries have yet to answer a lookup.
//!
//! Until one does, the faulty run translates as the fault-free one: a lookup that the right entry would have answered
//! only walks the tables once more. That does change which entries are replaced when. So a wrong tag is waited for until
//! the end, and only an entry with the right tag is known to go when the fault-free run's does.

use rustc_hash::FxHashMap;

use super::effects::WrongTranslations;
use crate::machine::mmu::{Tlb, Translation};

const RECENT: usize = 256;

struct WrongEntry {
    fault: usize,
    index: usize,
    entry: Translation,
}

#[derive(Default)]
struct OfTlb {
    /// By [`Translation::page`].
    waiting: FxHashMap<u32, Vec<WrongEntry>>,
    /// For each entry, the faults that go when it does, with their pages.
    passing: FxHashMap<usize, Vec<(usize, u32)>>,
    /// Keys that none of them answers.
    unanswered: Vec<u32>,
}

#[derive(Default)]
pub struct Mistranslations {
    /// Those that have struck as the current instruction began.
    fresh: Vec<(usize, WrongTranslations)>,
    tlbs: Vec<OfTlb>,
}

impl Mistranslations {
    pub fn add(&mut self, fault: usize, wrong: WrongTranslations) {
        self.fresh.push((fault, wrong));
    }

    /// Works out what the fresh faults make of their entries.
    #[inline(always)]
    pub fn settle(&mut self, tlbs: &[Tlb]) {
        while let Some((fault, wrong)) = self.fresh.pop() {
            self.file(fault, &wrong, &tlbs[wrong.tlb]);
        }
    }

    #[cold]
    fn file(&mut self, fault: usize, wrong: &WrongTranslations, right: &Tlb) {
        self.tlbs.resize_with(self.tlbs.len().max(wrong.tlb + 1), OfTlb::default);
        let (own, mut struck) = (&mut self.tlbs[wrong.tlb], right.clone());
        wrong.bits.iter().for_each(|&bit| struck.flip(bit));
        let pairs = || right.entries().iter().zip(struck.entries());
        let keeps_tags = pairs().all(|(right, struck)| right.tag() == struck.tag());
        for (index, (_, &entry)) in
            pairs().enumerate().filter(|(_, (right, struck))| right != struck && struck.is_valid())
        {
            own.waiting.entry(entry.page()).or_default().push(WrongEntry { fault, index, entry });
            own.passing.entry(index).or_default().extend(keeps_tags.then_some((fault, entry.page())));
        }
        own.unanswered = vec![0; RECENT];
    }

    pub fn replaced(&mut self, tlb: usize, index: usize) {
        let Some(own) = self.tlbs.get_mut(tlb) else { return };
        for (fault, page) in own.passing.remove(&index).unwrap_or_default() {
            own.waiting.entry(page).or_default().retain(|it| (it.fault, it.index) != (fault, index));
        }
    }

    /// Takes out the faults whose wrong entries answer this lookup.
    #[inline(always)]
    pub fn answering(&mut self, index: usize, tlb: &Tlb, key: u32) -> Option<Vec<usize>> {
        let own = self.tlbs.get_mut(index)?;
        let is_new = std::mem::replace(own.unanswered.get_mut((key >> 12) as usize % RECENT)?, key) != key;
        is_new.then(|| own.take(tlb, key))
    }
}

impl OfTlb {
    #[inline(never)]
    fn take(&mut self, tlb: &Tlb, key: u32) -> Vec<usize> {
        let (searched, mut faults) = (tlb.searched(key), Vec::new());
        for page in Translation::pages_of(key) {
            let Some(entries) = self.waiting.get_mut(&page) else { continue };
            faults.extend(
                entries.extract_if(.., |it| searched.contains(&it.index) && it.entry.answers(key)).map(|it| it.fault),
            );
        }
        faults
    }
}
