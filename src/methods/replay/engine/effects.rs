//! What a fault does to a run on the fast core, from the instruction that first reads it.

use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::trap::End;
use crate::machine::uop::Reg;

pub trait Effect: Send {
    /// Runs the guest until its own state holds all that is left of the fault, or until `deadline` instructions.
    fn apply(&mut self, core: &mut FastCore, guest: &mut Guest, deadline: u64) -> Result<(), End>;
}

/// A register that is wrong from this micro-operation on.
pub struct WrongRegister {
    pub reg: Reg,
    pub uop: usize,
    pub bit: usize,
}

impl Effect for WrongRegister {
    fn apply(&mut self, core: &mut FastCore, guest: &mut Guest, _: u64) -> Result<(), End> {
        core.step(guest, &mut Unwatched, |index, cpu| cpu[self.reg] ^= u64::from(index == self.uop) << self.bit)
    }
}
