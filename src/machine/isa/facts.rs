//! All that syra must know of an instruction set. Nothing here has a default, so an ISA that lacks a fact does not
//! compile.

use std::ops::Range;

use super::convention::Convention;
use super::debugger::DebugView;
use super::{Extensions, Isa};
use crate::machine::chip::{Board, Controller, Device};
use crate::machine::execute::Cpu;
use crate::machine::pages::Pages;
use crate::machine::uop::{Instruction, Location, Reg, Size};

pub struct Facts {
    /// Its name in a model.
    pub name: &'static str,
    /// The width of addresses and integer registers.
    pub word: Size,
    /// How many of [`Reg::integer`]'s slots it uses, from 0 up.
    pub integer_registers: usize,
    /// How many of [`Reg::float`]'s slots its processors have, from 0 up: each number that there can be, in order.
    pub float_slots: &'static [usize],
    /// How many of the condition flags it has, from the lowest up.
    pub flags: u32,
    /// The bits of a location that are its address.
    pub address_mask: u64,
    pub extensions: Extensions,
    pub decode: fn(Extensions, Location, &[u8]) -> Option<Instruction>,
    /// What an instruction that we lack is, such as "a NEON instruction", and the compiler flag that avoids it.
    pub unsupported: fn(Location, &[u8]) -> (String, &'static str),
    /// For an ISA whose models give instructions as `bytes`.
    pub disassembler: Option<Disassembler>,
    /// Its registers, for gdb and for the story of a fault.
    pub debug_view: fn(&Cpu) -> DebugView,
    pub elf_machine: object::elf::Machine,
    pub convention: Convention,
    pub linux: Linux,
    /// `None` if it runs no firmware.
    pub bare_metal: Option<BareMetal>,
    /// `None` if it boots no kernel.
    pub system_level: Option<SystemLevel>,
    /// The flags that make clang's code fit that of its usual compiler.
    pub clang_flags: &'static [&'static str],
    /// The standard core that `syra init` extends for it, and the entries that this needs.
    pub standard_core: (&'static str, &'static [&'static str]),
    /// How gem5's class names start.
    pub gem5_family: &'static str,
}

pub struct Disassembler {
    pub mnemonic: fn(&[u8]) -> String,
    pub nop: u8,
}

pub struct Linux {
    /// Six arguments, then the call's number.
    pub call_registers: [Reg; 7],
    pub call_result: Reg,
    /// By number, in order. Those that we do not simulate are there so that messages can name them.
    pub calls: &'static [(u64, &'static str)],
    pub signal_frame: SignalFrame,
    /// The file offset among the arguments of `pread64` and `pwrite64`.
    pub file_offset: fn([u64; 6]) -> u64,
    /// The size of a `stat`, and where it has the inode, mode, links, user, group, size, block size and blocks.
    pub stat: (usize, [usize; 8]),
    /// What `uname` calls the machine.
    pub machine: &'static str,
    /// The features that the C library may use, as AT_HWCAP has them.
    pub capabilities: fn(Extensions) -> u64,
    pub stack_top: u64,
    /// Code that the kernel offers at fixed addresses.
    pub helpers: &'static [(u64, &'static [u32])],
    /// The target names that its compilers go by, Debian's first.
    pub targets: &'static [&'static str],
    /// Debian's name for the architecture. `None` has no C library, so `sources` are built as firmware.
    pub debian: Option<&'static str>,
}

/// What a signal handler finds on its stack.
pub struct SignalFrame {
    /// Where the `siginfo_t` and the `ucontext_t` are.
    pub info: usize,
    pub context: usize,
    /// Where the context has each integer slot, the program counter and the blocked signals.
    pub register: fn(usize) -> usize,
    pub pc: usize,
    pub mask: usize,
    /// Whether a `sigaction` can say where its handler returns to.
    pub has_restorer: bool,
    /// Otherwise it returns to this code of the kernel's.
    pub way_back: Option<(u64, &'static [u32])>,
    /// The registers that a handler starts with at zero.
    pub cleared: &'static [Reg],
}

/// What a boot loader hands to a kernel.
pub struct KernelStart<'a> {
    pub image: &'a [u8],
    /// The first file system, as a cpio archive.
    pub archive: &'a [u8],
    pub command_line: &'a str,
    pub memory_bytes: u64,
}

type KernelController = fn(&Board, Extensions, Option<&[u8]>) -> Option<Box<dyn Controller>>;

/// The one board on which Linux boots.
pub struct SystemLevel {
    pub memory_start: u64,
    /// The console, whose one output register is text.
    pub console: fn() -> Device,
    /// What the command line needs for that.
    pub console_options: &'static str,
    /// The part of a file that is booted, or else what the file is, as in "built for 64-bit ARM".
    pub bootable: fn(&[u8]) -> Result<&[u8], String>,
    /// Puts all in memory, and gives the processor at the kernel's first instruction. `None` if it does not fit.
    pub load: fn(&KernelStart, &mut Pages) -> Option<Cpu>,
    /// After a reset, or as [`Controller::saved`] has left it.
    pub controller: KernelController,
    /// The first process: for ever, it calls the debugger, and then makes the system call that its registers ask for.
    pub first_process: &'static [u32],
    /// Where the kernel's addresses begin, given one in its code.
    pub kernel_start: fn(u64) -> u64,
    /// The kernel's code that its symbols leave out.
    pub vectors: Range<u64>,
}

type NewController = fn(&Board, u64) -> Box<dyn Controller>;

pub struct BareMetal {
    /// Puts the processor in its privileged state after a reset.
    pub reset: fn(&mut Cpu),
    /// The first stack pointer, if these bytes are a vector table for this entry point.
    pub stack_in_table: fn(&[u8], Location) -> Option<u64>,
    /// Whether a reset takes the first instruction from a vector table too.
    pub has_vector_table: bool,
    /// Makes the state of its exceptions, given the address of the vector table. With none, a trap ends the run.
    pub controller: Option<NewController>,
    /// The numbers that a device's interrupt may have.
    pub interrupt_lines: Range<u32>,
    /// Whether a program with this code may depend on exceptions or timers.
    pub uses_exceptions: fn(&[u8]) -> bool,
    /// The narrower ISA that an ELF file says it was built for.
    pub built_for: fn(&[u8]) -> Option<Isa>,
    /// The processor's own registers, which no model declares. With no controller they act as RAM.
    pub own_registers: Range<u64>,
    /// Where the architecture puts peripherals, if it says.
    pub device_addresses: Range<u64>,
    /// The words that must stand before and after a call to the debugger.
    pub semihosting_frame: Option<[u32; 2]>,
    /// A bit of a location that neither the address nor the decoder's state uses.
    pub spare_bit: u64,
    /// What `syra doctor` calls its compiler, and the target names that this goes by.
    pub family: &'static str,
    pub targets: &'static [&'static str],
    /// The flags that choose the processor, unless the model does, and those that it always needs.
    pub processor_flags: &'static [&'static str],
    pub flags: &'static [&'static str],
    /// Each handler in picolibc's vector table, with the name that vendors give it.
    pub handlers: &'static [(&'static str, &'static str)],
}
