//! What a core turns to when an instruction cannot go on by itself.

use std::sync::Arc;

use super::Os;
use crate::machine::chip::Guard;
use crate::machine::execute::{Bus, Cpu, Flow};
use crate::machine::trap::Trap;
use crate::machine::uop::{Cause, Uop};

impl Os {
    /// See [`crate::machine::chip::Chip::attend`].
    #[inline]
    pub fn attend(&mut self, cpu: &mut Cpu, instructions: u64) -> Result<u64, Trap> {
        self.chip.as_mut().map_or(Ok(u64::MAX), |chip| chip.attend(cpu, instructions))
    }

    /// Runs a micro-operation that has trapped, if it was meant for the chip.
    #[cold]
    pub fn assist(
        &mut self,
        uop: &Uop,
        trap: Trap,
        cpu: &mut Cpu,
        bus: &mut dyn Bus,
        instructions: u64,
    ) -> Result<Flow, Trap> {
        let flow = self.chip.as_mut().ok_or(trap)?.assist(uop, trap, cpu, bus, instructions)?;
        self.collect_outputs().map(|()| flow)
    }

    /// Starts the handler of a trap and counts the instruction that trapped, or else gives what ends the run.
    #[cold]
    pub fn take_trap(&mut self, trap: Trap, cpu: &mut Cpu, instructions: &mut u64) -> Result<(), Trap> {
        self.chip.as_mut().ok_or(trap)?.trap(trap, cpu, *instructions)?;
        *instructions += 1;
        Ok(())
    }

    /// Whether a run that ends so has detected its fault.
    pub fn detects(&self, trap: Trap) -> bool {
        trap == Trap::Instruction(Cause::Mark) || self.chip.as_ref().is_some_and(|chip| chip.detects(trap))
    }

    /// Whether its clock has been fitted to a core's.
    pub fn has_board(&self) -> bool {
        self.chip.as_ref().is_some_and(|chip| *chip.board != Default::default())
    }

    pub fn guard(&self) -> Option<&Arc<Guard>> {
        self.chip.as_ref()?.guard()
    }
}
