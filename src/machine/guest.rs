//! A loaded program, and the whole state of one run of it.

use super::elf::Symbols;
use super::execute::Cpu;
use super::isa::{Extensions, Isa};
use super::memory::{Memory, SystemMemory};
use super::mmu::Mmu;
use super::os::Os;
use super::trace::{FrontEnd, Seen, TracedMemory, Tracer};
use super::trap::End;

/// Everything that decides how a run goes on. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Guest {
    /// The instructions completed so far, which is also the guest's clock.
    pub instructions: u64,
    pub cpu: Cpu,
    /// Under a kernel it has physical addresses.
    pub memory: Memory,
    /// Only under a kernel.
    pub mmu: Option<Box<Mmu>>,
    pub os: Os,
}

/// How much more memory than twice the fault-free run's a faulty run may write.
const SPARE_MEMORY: u64 = 64 << 20;

impl Guest {
    /// Whether the two are equal but for what they have printed, which no program can read back.
    pub fn same_future(&self, other: &Guest) -> bool {
        (self.instructions, &self.cpu, &self.memory) == (other.instructions, &other.cpu, &other.memory)
            && self.os.same_future(&other.os)
            && self.mmu.iter().zip(&other.mmu).all(|(own, other)| own.same_future(other, &self.memory))
    }

    /// Reads what the running program has at an address, as a debugger does.
    pub fn peek(&self, address: u64, into: &mut [u8]) {
        match &self.mmu {
            Some(mmu) => mmu.peek(&self.memory, address, into),
            None => self.memory.pages.read(address, into),
        }
    }

    /// Starts an interrupt that is due, so that the location is that of the instruction which runs next. If the run is
    /// over instead, the next step says so.
    pub fn attend(&mut self) {
        _ = self.os.attend(&mut self.cpu, self.instructions);
    }

    /// In cycles if it has a board, and otherwise in instructions.
    pub fn now(&self) -> u64 {
        self.os.chip.as_ref().map_or(self.instructions, |chip| chip.clock.now(self.instructions))
    }

    /// How many of its instructions were a kernel's, if it has one.
    pub fn kernel_instructions(&self) -> Option<u64> {
        Some(self.os.chip.as_ref()?.privilege?.in_kernel(self.instructions))
    }

    /// What each observation point has seen.
    pub fn seen(&self) -> impl Iterator<Item = Seen> {
        self.cpu.tracer.iter().flat_map(|tracer| tracer.seen())
    }

    /// The memory that keeping this copy costs, given that `other` is kept too.
    pub fn bytes_apart_from(&self, other: &Guest) -> u64 {
        let tracers = self.cpu.tracer.as_ref().zip(other.cpu.tracer.as_ref());
        self.memory.pages.bytes_apart_from(&other.memory.pages)
            + self.os.bytes_apart_from(&other.os)
            + tracers.map_or(0, |(own, other)| own.bytes_apart_from(other))
    }

    /// From now on, using far more memory or output than `fault_free` has at its end is a trap.
    pub fn limit_like(&mut self, fault_free: &Guest) {
        self.memory.limit = 2 * fault_free.memory.most_resident() + SPARE_MEMORY;
        self.os.limit_like(&fault_free.os, fault_free.instructions);
    }
}

/// Performs a system call, and lets the tracer see what it reads.
pub fn system_call(os: &mut Os, cpu: &mut Cpu, memory: &mut dyn SystemMemory, instructions: u64) -> Result<(), End> {
    let Some(mut tracer) = cpu.tracer.take() else { return os.call(cpu, memory, instructions) };
    let result = os.call(cpu, &mut TracedMemory { memory, tracer: &mut tracer }, instructions);
    cpu.tracer = Some(tracer);
    result
}

/// A program that is ready to run.
#[derive(Clone, Debug)]
pub struct Image {
    pub isa: Isa,
    pub extensions: Extensions,
    pub symbols: Symbols,
    /// See [`FrontEnd::checkpoint`].
    pub checkpoint: Option<u64>,
    /// See [`FrontEnd::marks`].
    pub marks: Vec<u64>,
    /// The narrower ISA that firmware says it was built for.
    pub built_for: Option<Isa>,
    /// Firmware's regions of memory that hold part of its file, or its first stack. Under a kernel, the program's segments.
    pub program_memory: Vec<std::ops::Range<u64>>,
    /// For the fault-free run, if not the usual one.
    pub instruction_limit: Option<u64>,
    start: Guest,
}

impl Image {
    pub fn new(isa: Isa, symbols: Symbols, cpu: Cpu, mut memory: Memory, os: Os) -> Image {
        memory.code_intact = true;
        Image::starting_as(isa, symbols, Guest { instructions: 0, cpu, memory, mmu: None, os })
    }

    pub fn starting_as(isa: Isa, symbols: Symbols, start: Guest) -> Image {
        Image {
            isa,
            symbols,
            extensions: Extensions::NONE,
            checkpoint: None,
            marks: Vec::new(),
            built_for: None,
            program_memory: Vec::new(),
            instruction_limit: None,
            start,
        }
    }

    /// From now on, runs of this image trace its observed functions.
    pub fn trace(&mut self, tracer: Tracer) {
        self.start.cpu.tracer = Some(Box::new(tracer));
    }

    /// The system that each run starts with.
    pub fn os_mut(&mut self) -> &mut Os {
        &mut self.start.os
    }

    /// The decoder that cores must use for it.
    pub fn front_end(&self) -> FrontEnd {
        let mut front_end = self.start.cpu.tracer.as_ref().map_or(self.isa.into(), |tracer| tracer.front_end());
        (front_end.extensions, front_end.checkpoint) = (self.extensions, self.checkpoint);
        front_end.marks = self.marks.as_slice().into();
        front_end.has_chip = self.start.os.chip.is_some();
        front_end.has_signals = self.start.os.is_full;
        if self.has_kernel() {
            front_end.host_kernel(&self.symbols);
        }
        front_end
    }

    pub fn has_kernel(&self) -> bool {
        self.start.mmu.is_some()
    }

    pub fn is_program_memory(&self, address: u64) -> bool {
        self.program_memory.iter().any(|range| range.contains(&address))
    }

    /// The state before the first instruction.
    pub fn start(&self) -> Guest {
        self.start.clone()
    }
}
