//! What a core turns to when an instruction cannot go on by itself.

use std::sync::Arc;

use super::Os;
use super::host::Host;
use crate::machine::chip::Guard;
use crate::machine::execute::{Bus, Cpu, Flow};
use crate::machine::trap::Trap;
use crate::machine::uop::{Cause, Uop};

impl Os {
    /// Whether the program can be interrupted, so that a core must [attend](Os::attend) to it.
    #[inline]
    pub fn interrupts(&self) -> bool {
        self.is_full | self.chip.is_some()
    }

    /// Starts a handler that is due. Gives the count of instructions at which to ask again.
    #[inline]
    pub fn attend(&mut self, cpu: &mut Cpu, instructions: u64) -> Result<u64, Trap> {
        match (&mut self.chip, &mut self.host) {
            (Some(chip), _) => return chip.attend(cpu, instructions),
            (_, Host::Linux(process)) if self.is_full && instructions >= self.quiet_until => {
                let quiet = process.attend(self.isa, cpu, instructions * self.clock_rate)?;
                self.quiet_until = instructions.saturating_add(quiet.div_ceil(self.clock_rate));
            }
            _ if self.is_full => {}
            _ => return Ok(u64::MAX),
        }
        Ok(self.quiet_until)
    }

    /// Whether nothing will interrupt the program of its own accord.
    pub fn is_still(&self) -> bool {
        let has_timer = matches!(&self.host, Host::Linux(process) if process.timers.is_armed());
        !has_timer && self.chip.as_ref().is_none_or(|chip| chip.is_still())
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
        if let Some(privilege) = self.chip.as_mut().and_then(|chip| chip.privilege.as_mut()) {
            let call = || self.isa.system_call_name(cpu[self.isa.system_call_registers()[6]]);
            privilege.has_started_program |=
                trap == Trap::SystemCall(Trap::OWN_CALL) && matches!(call(), Some("execve" | "execveat"));
        }
        match &mut self.host {
            Host::Linux(process) if self.is_full => process.signals.raise_for(trap, cpu.location, self.isa)?,
            _ => self.chip.as_mut().ok_or(trap)?.trap(trap, cpu, *instructions)?,
        }
        self.quiet_until = 0;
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
