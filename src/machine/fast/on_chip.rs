//! Runs firmware, whose chip may interrupt it, serve its accesses and handle its traps.

use super::bus::FastBus;
use super::runner::{After, FastCore};
use super::watch::Watch;
use crate::machine::chip::is_routine;
use crate::machine::execute::{Cpu, Flow, execute};
use crate::machine::guest::Guest;
use crate::machine::memory::{Access, Memory, SystemMemory};
use crate::machine::os::Os;
use crate::machine::trap::Trap;
use crate::machine::uop::{Location, Uop};

#[cold]
pub fn assist<W: Watch, const SLOTS: usize>(
    uop: &Uop,
    trap: Trap,
    cpu: &mut Cpu,
    bus: &mut FastBus<W, SLOTS>,
    os: &mut Os,
    instructions: u64,
) -> Result<Flow, Trap> {
    let flow = os.assist(uop, trap, cpu, bus, instructions);
    bus.obey(os.guard());
    flow
}

/// Blocks ask nobody whether they may run, so they serve only while all read-only code may.
fn blocks_serve(memory: &Memory, os: &Os) -> bool {
    let is_constant = |access: Access| access.allows(Access::EXECUTE) && !access.allows(Access::WRITE);
    let mut code = memory.regions().iter().filter(|region| is_constant(region.access)).peekable();
    let is_allowed = |range| os.guard().is_none_or(|guard| guard.allows(range, Access::EXECUTE));
    memory.code_intact && code.peek().is_some() && code.all(|region| is_allowed(region.range.clone()))
}

impl FastCore {
    /// Gives the location after a system call that is due, or `None` at `until`.
    pub(super) fn run_on_chip<W: Watch>(
        &mut self,
        guest: &mut Guest,
        until: u64,
        watch: &mut W,
    ) -> Result<Option<Location>, Trap> {
        let Guest { instructions, cpu, memory, os } = guest;
        let mut bus = FastBus::new(memory, watch, self.isa.word());
        // The limit before which no whole block fits any more, and the guard for which `by_blocks` holds.
        let (mut crowded, mut guard, mut by_blocks) = (0, os.guard().cloned(), blocks_serve(bus.memory(), os));
        while *instructions < until {
            let limit = until.min(os.attend(cpu, *instructions)?);
            bus.obey(os.guard());
            if guard.as_ref() != os.guard() {
                (guard, by_blocks) = (os.guard().cloned(), blocks_serve(bus.memory(), os));
            }
            let mut trapped = None;
            if by_blocks && limit != crowded && !is_routine(cpu.location) {
                match self.run_blocks(cpu, &mut bus, instructions, limit) {
                    Ok(_) if *instructions >= limit => continue,
                    Ok(fits) => crowded = if fits { crowded } else { limit },
                    Err(at) => trapped = Some(at),
                }
            }
            let after = match trapped {
                Some((step, trap)) => self.finish_instruction(step, trap, cpu, &mut bus, (os, *instructions)),
                None => self.run_instruction(cpu, &mut bus, (os, *instructions), |_, _| {}),
            };
            match after {
                Ok(After::SystemCall(next)) => return Ok(Some(next)),
                Ok(After::Location(next)) => (cpu.location, *instructions) = (next, *instructions + 1),
                Err(trap) => os.take_trap(trap, cpu, instructions)?,
            }
        }
        Ok(None)
    }

    /// Goes on from the step of a block that has trapped, to the end of its instruction.
    fn finish_instruction<W: Watch>(
        &self,
        first: usize,
        trap: Trap,
        cpu: &mut Cpu,
        bus: &mut FastBus<W>,
        (os, instructions): (&mut Os, u64),
    ) -> Result<After, Trap> {
        let (steps, mut index) = (&self.blocks.steps, first + 1);
        assist(&steps[first].uop, trap, cpu, bus, os, instructions)?;
        while steps[index].instructions == steps[first].instructions {
            let uop = &steps[index].uop;
            match execute(uop.op, uop, cpu, bus).or_else(|trap| assist(uop, trap, cpu, bus, os, instructions))? {
                Flow::Next | Flow::SystemCall => index += 1,
                Flow::SkipInstruction => index += 1 + uop.imm as usize,
                Flow::Jump(target) => return Ok(After::Location(target)),
            }
        }
        Ok(After::Location(self.blocks.locations[first][1]))
    }
}
