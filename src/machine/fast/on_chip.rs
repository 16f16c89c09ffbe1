//! Runs firmware or a kernel, whose chip may interrupt it, serve its accesses and handle its traps.

use super::bus::{CoreBus, FastBus};
use super::paged::PagedBus;
use super::runner::{After, FastCore};
use super::watch::Watch;
use crate::machine::chip::is_routine;
use crate::machine::execute::{Cpu, Flow, execute};
use crate::machine::guest::Guest;
use crate::machine::os::Os;
use crate::machine::trap::Trap;
use crate::machine::uop::{Location, Uop};

#[cold]
pub fn assist(
    uop: &Uop,
    trap: Trap,
    cpu: &mut Cpu,
    bus: &mut impl CoreBus,
    os: &mut Os,
    instructions: u64,
) -> Result<Flow, Trap> {
    let flow = os.assist(uop, trap, cpu, bus, instructions);
    bus.obey(os.guard());
    flow
}

impl FastCore {
    /// Gives the location after a system call that is due, or `None` at `until`.
    pub(super) fn run_on_chip<W: Watch>(
        &mut self,
        guest: &mut Guest,
        until: u64,
        watch: &mut W,
    ) -> Result<Option<Location>, Trap> {
        let Guest { instructions, cpu, memory, mmu, os } = guest;
        let Some(mmu) = mmu else {
            let mut bus: FastBus<W> = FastBus::new(memory, watch, self.isa.word());
            return self.run_attended(cpu, &mut bus, (os, instructions), until);
        };
        let mut code_pages = std::mem::take(&mut self.code_pages);
        if code_pages.trim() {
            self.blocks.clear();
        }
        let mut bus = PagedBus::new(memory, mmu, watch, &mut code_pages);
        let result = self.run_attended(cpu, &mut bus, (os, instructions), until);
        self.code_pages = code_pages;
        result
    }

    fn run_attended(
        &mut self,
        cpu: &mut Cpu,
        bus: &mut impl CoreBus,
        (os, instructions): (&mut Os, &mut u64),
        until: u64,
    ) -> Result<Option<Location>, Trap> {
        // The limit before which no whole block fits any more, and the guard for which `by_blocks` holds.
        let (mut crowded, mut guard, mut by_blocks) = (0, os.guard().cloned(), bus.serves_blocks(os.guard()));
        while *instructions < until {
            let limit = until.min(os.attend(cpu, *instructions)?);
            bus.obey(os.guard());
            if guard.as_ref() != os.guard() {
                (guard, by_blocks) = (os.guard().cloned(), bus.serves_blocks(os.guard()));
            }
            let mut trapped = None;
            if by_blocks && limit != crowded && !is_routine(cpu.location) {
                match self.run_blocks(cpu, bus, instructions, limit) {
                    Ok(_) if *instructions >= limit => continue,
                    Ok(fits) => crowded = if fits { crowded } else { limit },
                    Err(at) => trapped = Some(at),
                }
            }
            let after = match trapped {
                Some((step, trap)) => self.finish_instruction(step, trap, cpu, bus, (os, *instructions)),
                None => self.run_instruction(cpu, bus, (os, *instructions), |_, _| {}),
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
    fn finish_instruction(
        &self,
        first: usize,
        trap: Trap,
        cpu: &mut Cpu,
        bus: &mut impl CoreBus,
        (os, instructions): (&mut Os, u64),
    ) -> Result<After, Trap> {
        let (steps, mut index) = (&self.blocks.steps, first);
        if trap != Trap::Again {
            assist(&steps[first].uop, trap, cpu, bus, os, instructions)?;
            index += 1;
        }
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
