//! Wrong bits in a TLB. The fast core has the same TLBs as the timed one, so they are simply flipped there.

use super::effect::{Effect, Handover};
use crate::inject::FaultFree;
use crate::machine::fast::FastCore;
use crate::machine::guest::Guest;
use crate::machine::trap::End;

#[derive(Clone)]
pub struct WrongTranslations {
    pub tlb: usize,
    pub bits: Vec<usize>,
}

impl Effect for WrongTranslations {
    fn apply(&mut self, _: &mut FastCore, guest: &mut Guest, _: &FaultFree) -> Result<Handover, End> {
        if let Some(mmu) = &mut guest.mmu {
            self.bits.iter().for_each(|&bit| mmu.tlbs[self.tlb].flip(bit));
        }
        Ok(Handover::Absorbed)
    }
}
