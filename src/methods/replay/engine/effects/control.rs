//! Wrong bits in the program counter or the flags.

use super::super::finder::ProgramBit;
use super::effect::{Effect, Handover};
use crate::inject::{FaultFree, FaultModel};
use crate::machine::fast::FastCore;
use crate::machine::guest::Guest;
use crate::machine::isa::Isa;
use crate::machine::timed::flip_control;
use crate::machine::trap::End;

pub struct WrongControl(u128);

impl WrongControl {
    pub fn new(wrong: &[ProgramBit]) -> Self {
        Self(wrong.iter().map(|bit| if let ProgramBit::Control(bit) = bit { 1 << bit } else { 0 }).sum())
    }

    /// A wrong program counter runs other instructions, and a wrong flag is a wrong operand.
    pub fn model(&self, isa: Isa) -> FaultModel {
        if isa.word().truncate(self.0 as u64) == 0 { FaultModel::Wdo } else { FaultModel::Ir }
    }
}

impl Effect for WrongControl {
    fn apply(&mut self, _: &mut FastCore, guest: &mut Guest, fault_free: &FaultFree) -> Result<Handover, End> {
        flip_control(fault_free.image.isa, &mut guest.cpu, self.0);
        Ok(Handover::Absorbed)
    }
}
