//! Runs a guest, by whole blocks where it can.

use super::blocks::{Block, Blocks, NO_BLOCK, Step};
use super::bus::{CoreBus, FEW_SLOTS, FastBus};
use super::code_pages::CodePages;
use super::native::Native;
use super::on_chip::assist;
use super::paged::PagedBus;
use super::watch::{Filter, Watch, WatchedMemory};
use crate::machine::chip::is_routine;
use crate::machine::memory::Access;
use crate::machine::os::Os;

use crate::machine::execute::{Bus, Cpu, Flow, execute};
use crate::machine::fetch::Decoder;
use crate::machine::guest::Guest;
use crate::machine::isa::Isa;
use crate::machine::trace::FrontEnd;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::{Instruction, Location};

/// Translating a block costs about as much as interpreting it this many times.
const HOT: u16 = 100;

/// Runs any number of guests of one image, one after the other.
pub struct FastCore {
    pub(super) isa: Isa,
    pub(super) blocks: Blocks,
    pub(super) code_pages: CodePages,
    decoder: Decoder<Instruction>,
    system_calls: u64,
}

/// How an instruction that did not trap goes on.
pub(super) enum After {
    Location(Location),
    /// A system call is due, and then this location.
    SystemCall(Location),
}

impl FastCore {
    pub fn new(front_end: impl Into<FrontEnd>) -> FastCore {
        let front_end = front_end.into();
        FastCore {
            isa: front_end.isa,
            blocks: Blocks::new(front_end.clone()),
            code_pages: CodePages::default(),
            decoder: Decoder::new(front_end, |_, instruction| instruction),
            system_calls: 0,
        }
    }

    /// How many system calls [`FastCore::run`] has made.
    pub fn system_calls(&self) -> u64 {
        self.system_calls
    }

    /// Runs until the guest has completed `until` instructions in all, or ends. A guest that traps is left at the
    /// instruction that did; the call that exits counts as an instruction.
    pub fn run(&mut self, guest: &mut Guest, until: u64, watch: &mut impl Watch) -> Result<(), End> {
        while let Some(next) = match guest.os.chip {
            None if guest.os.is_full => self.run_with_signals(guest, until, watch)?,
            None => self.run_to_system_call(guest, until, watch)?,
            Some(_) => self.run_on_chip(guest, until, watch)?,
        } {
            self.system_calls += 1;
            system_call(guest, next, watch)?;
        }
        Ok(())
    }

    /// Runs one instruction, and calls `before` ahead of each of its micro-operations, with that one's index.
    pub fn step(
        &mut self,
        guest: &mut Guest,
        watch: &mut impl Watch,
        before: impl FnMut(usize, &mut Cpu),
    ) -> Result<(), End> {
        let Guest { instructions, cpu, memory, mmu, os } = guest;
        os.attend(cpu, *instructions)?;
        let after = match mmu {
            Some(mmu) => {
                let mut code_pages = std::mem::take(&mut self.code_pages);
                let mut bus = PagedBus::new(memory, mmu, watch, &mut code_pages);
                let after = self.run_instruction(cpu, &mut bus, (os, *instructions), before);
                self.code_pages = code_pages;
                after
            }
            None => {
                let mut bus = FastBus::<_, FEW_SLOTS>::new(memory, watch, self.isa.word());
                bus.obey(os.guard());
                self.run_instruction(cpu, &mut bus, (os, *instructions), before)
            }
        };
        match after {
            Ok(After::SystemCall(next)) => return system_call(guest, next, watch),
            Ok(After::Location(next)) => (cpu.location, *instructions) = (next, *instructions + 1),
            Err(trap) => os.take_trap(trap, cpu, instructions)?,
        }
        Ok(())
    }

    fn run_with_signals(
        &mut self,
        guest: &mut Guest,
        until: u64,
        watch: &mut impl Watch,
    ) -> Result<Option<Location>, Trap> {
        while guest.instructions < until {
            let limit = until.min(guest.os.attend(&mut guest.cpu, guest.instructions)?);
            match self.run_to_system_call(guest, limit, watch) {
                Ok(None) => {}
                Ok(next) => return Ok(next),
                Err(trap) => guest.os.take_trap(trap, &mut guest.cpu, &mut guest.instructions)?,
            }
        }
        Ok(None)
    }

    fn run_to_system_call<W: Watch>(
        &mut self,
        guest: &mut Guest,
        until: u64,
        watch: &mut W,
    ) -> Result<Option<Location>, Trap> {
        let Guest { instructions, cpu, memory, os, .. } = guest;
        let mut by_blocks = memory.code_intact;
        let mut bus: FastBus<W> = FastBus::new(memory, watch, self.isa.word());
        loop {
            by_blocks = by_blocks && self.run_blocks(cpu, &mut bus, instructions, until).map_err(|(_, trap)| trap)?;
            if *instructions >= until {
                return Ok(None);
            }
            match self.run_instruction(cpu, &mut bus, (os, *instructions), |_, _| {})? {
                After::Location(next) => cpu.location = next,
                After::SystemCall(next) => return Ok(Some(next)),
            }
            *instructions += 1;
        }
    }

    /// Runs whole blocks for as long as one exists, is not watched and fits before `until`. Gives `false` if
    /// that last is why it stopped. A trap comes with its step.
    #[inline(never)]
    pub(super) fn run_blocks<B: CoreBus>(
        &mut self,
        cpu: &mut Cpu,
        bus: &mut B,
        instructions: &mut u64,
        until: u64,
    ) -> Result<bool, (usize, Trap)> {
        loop {
            let mut block = bus.block(&mut self.blocks, self.isa, cpu.location);
            if B::Watch::ACTIVE && block.instructions > 0 {
                block = self.as_watched(block, cpu.location, bus);
            }
            if block.instructions == 0 {
                return Ok(true);
            }
            let mut budget = until.saturating_sub(*instructions);
            if budget < block.instructions.into() {
                return Ok(false);
            }
            let Blocks { steps, locations, native, .. } = &mut self.blocks;
            let is_hot = block.heat >= HOT && !B::Watch::SEES_CODE;
            let native = &mut native[usize::from(B::Watch::ACTIVE)];
            let native = is_hot.then(|| native.get_or_insert_with(|| Native::new(self.isa, B::Watch::ACTIVE)));
            bus.set_in_block(true);
            let result = match native.and_then(|native| native.prepare(cpu.location, block, steps).then_some(native)) {
                Some(native) => native.run(cpu, bus, steps, &mut budget),
                None => interpret(steps, block.first as usize, cpu, bus, &mut budget),
            };
            bus.set_in_block(false);
            *instructions = until - budget;
            if let Err((index, trap)) = result {
                cpu.location = locations[index][0];
                *instructions += u64::from(steps[index].instructions - 1);
                return Err((index, trap));
            }
        }
    }

    /// The block that may run in place of this one, with no fetch that the watch sees.
    #[inline(always)]
    fn as_watched<B: CoreBus>(&mut self, block: Block, location: Location, bus: &mut B) -> Block {
        let (address, filter) = (block.page.physical(self.isa.address(location)), bus.watch().filter());
        if B::Watch::SEES_CODE {
            if bus.watch().enters((location, block.page.number), address..address + u64::from(block.bytes)) {
                let steps = &self.blocks.steps[block.first as usize..][..block.steps.into()];
                steps.iter().for_each(|step| bus.watch().runs(location, &step.uop));
            }
            return block;
        }
        if !filter.covers_code(address, block.bytes.into()) {
            return block;
        }
        let is_quiet =
            |filter: Filter, it: &Block| it.instructions > 0 && !filter.covers_code(address, it.bytes.into());
        let (other, filter) = match filter.bytes_ahead_of_piece(address) {
            _ if is_quiet(filter.once_patched(), &block) => {
                (self.blocks.patched(block, filter.quiet, bus.memory()), filter.once_patched())
            }
            0 => return NO_BLOCK,
            bytes => (self.blocks.shortened(block, bytes, bus.memory()), filter),
        };
        if is_quiet(filter, &other) { other } else { NO_BLOCK }
    }

    pub(super) fn run_instruction(
        &mut self,
        cpu: &mut Cpu,
        bus: &mut impl CoreBus,
        (os, instructions): (&mut Os, u64),
        mut before: impl FnMut(usize, &mut Cpu),
    ) -> Result<After, Trap> {
        let is_routine = is_routine(cpu.location) && os.interrupts();
        if !is_routine {
            bus.check_guard(self.isa.address(cpu.location), 1, Access::EXECUTE)?;
        }
        let instruction =
            self.decoder.fetch(cpu.location, |address| if is_routine { Ok((0, 4)) } else { bus.fetch(address) })?;
        for (index, uop) in instruction.uops.iter().enumerate() {
            bus.watch().runs(cpu.location, uop);
            before(index, cpu);
            match execute(uop.op, uop, cpu, bus).or_else(|trap| assist(uop, trap, cpu, bus, os, instructions))? {
                Flow::Next => {}
                Flow::SkipInstruction => break,
                Flow::Jump(target) => return Ok(After::Location(target)),
                Flow::SystemCall => return Ok(After::SystemCall(instruction.next)),
            }
        }
        Ok(After::Location(instruction.next))
    }
}

/// Runs the block whose first step is `index`, and takes its instructions from `budget`. A trap comes with its step.
#[inline(always)]
pub(super) fn interpret(
    steps: &[Step],
    mut index: usize,
    cpu: &mut Cpu,
    bus: &mut impl Bus,
    budget: &mut u64,
) -> Result<(), (usize, Trap)> {
    loop {
        let step = &steps[index];
        match execute(step.uop.op, &step.uop, cpu, bus).map_err(|trap| (index, trap))? {
            Flow::Next | Flow::SystemCall => index += 1,
            Flow::SkipInstruction => index += 1 + step.uop.imm as usize,
            Flow::Jump(target) => {
                cpu.location = target;
                *budget -= u64::from(step.instructions);
                return Ok(());
            }
        }
    }
}

fn system_call(guest: &mut Guest, next: Location, watch: &mut impl Watch) -> Result<(), End> {
    let Guest { instructions, cpu, memory, os, .. } = guest;
    let result = crate::machine::guest::system_call(os, cpu, &mut WatchedMemory { memory, watch }, *instructions);
    if let Err(End::Trap(trap)) = result {
        return Ok(os.take_trap(trap, cpu, instructions)?);
    }
    (cpu.location, *instructions) = (next, *instructions + 1);
    result
}
