//! The instruction sets. Each has a folder, with a front end that decodes to micro-operations, and its [`Facts`].

mod arm;
mod builder;
mod convention;
mod debugger;
mod extensions;
mod facts;
mod pattern;
mod riscv;
mod signal_routines;
mod x86;

#[cfg(test)]
pub use builder::UNPRIVILEGED;
pub use builder::{Counted, Request, THREAD_POINTER, is_user, running_thread};
pub use convention::{Returned, Scalar, ValueRegisters};
pub use debugger::DebugView;
pub use extensions::Extensions;
pub use facts::{BareMetal, Disassembler, Facts, KernelStart, Linux, SystemLevel};
use serde::{Deserialize, Serialize};
pub use signal_routines::{HandlerCall, SIGNAL_FRAME_BYTES, signal_routine};

use super::execute::Cpu;
use super::uop::{Instruction, Location, Reg, Size};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Isa {
    Armv7,
    X86_64,
    Rv64gc,
    Rv32imac,
    Armv6m,
    Armv7m,
    Armv7emFpv4,
    Armv7emFpv5,
}

impl Isa {
    pub const ALL: [Isa; 8] = [
        Isa::Armv7,
        Isa::Armv6m,
        Isa::Armv7m,
        Isa::Armv7emFpv4,
        Isa::Armv7emFpv5,
        Isa::X86_64,
        Isa::Rv64gc,
        Isa::Rv32imac,
    ];
    /// That of the only host on which programs run natively, as mutants do.
    pub const HOST: Isa = Isa::X86_64;

    #[inline]
    pub fn facts(self) -> &'static Facts {
        match self {
            Isa::Armv7 => &arm::ARMV7,
            Isa::X86_64 => &x86::X86_64,
            Isa::Rv64gc => &riscv::RV64GC,
            Isa::Rv32imac => &riscv::RV32IMAC,
            Isa::Armv6m => &arm::ARMV6M,
            Isa::Armv7m => &arm::ARMV7M,
            Isa::Armv7emFpv4 => &arm::ARMV7EM_FPV4,
            Isa::Armv7emFpv5 => &arm::ARMV7EM_FPV5,
        }
    }

    pub fn named(name: &str) -> Option<Isa> {
        Isa::ALL.into_iter().find(|isa| isa.name() == name)
    }

    pub fn name(self) -> &'static str {
        self.facts().name
    }

    #[inline]
    pub fn word(self) -> Size {
        self.facts().word
    }

    /// The most bits of x87 registers that a run can have had live, if it ended so.
    pub fn x87_bits(self, end: &Cpu) -> u32 {
        if self == Isa::X86_64 { super::x87::used_bits(end) } else { 0 }
    }

    /// How often its encodings have been given a meaning where they trapped before. That changes what some faults do.
    pub fn revision(self) -> u32 {
        // The first release had neither the x87 nor x86-64-v2.
        u32::from(self == Isa::X86_64)
    }

    pub fn integer_registers(self) -> usize {
        self.facts().integer_registers
    }

    /// The bits of the program counter and the flags.
    pub fn control_bits(self) -> u32 {
        self.word().bits() + self.facts().flags
    }

    /// The address of the instruction at `location`.
    #[inline]
    pub fn address(self, location: Location) -> u64 {
        location & self.facts().address_mask
    }

    /// The integer registers that a system call may read: six arguments, then the call's number.
    pub fn system_call_registers(self) -> &'static [Reg; 7] {
        &self.facts().linux.call_registers
    }

    pub fn system_call_result(self) -> Reg {
        self.facts().linux.call_result
    }

    pub fn system_call_name(self, number: u64) -> Option<&'static str> {
        let calls = self.facts().linux.calls;
        calls.binary_search_by_key(&number, |&(known, _)| known).ok().map(|index| calls[index].1)
    }

    /// Puts the system call of this name, and its arguments, in the registers.
    pub fn prepare_call(self, cpu: &mut Cpu, name: &str, arguments: &[u64]) {
        let number = self.facts().linux.calls.iter().find(|call| call.1 == name).map_or(u64::MAX, |call| call.0);
        let [registers @ .., chooser] = *self.system_call_registers();
        let values = registers.into_iter().zip(arguments.iter().copied()).chain([(chooser, number)]);
        values.for_each(|(reg, value)| cpu[reg] = self.word().truncate(value));
    }

    /// Where a `siginfo_t` has the fields that depend on its signal: after three `int`s, aligned for a pointer.
    pub fn signal_details_at(self) -> usize {
        12_usize.next_multiple_of(self.word().bytes())
    }

    pub fn stack_pointer(self) -> Reg {
        self.facts().convention.stack_pointer
    }

    /// The bytes that a call pushes, and its return takes back.
    pub fn pushed_by_call(self) -> u64 {
        self.facts().convention.link_register.map_or(self.word().bytes() as u64, |_| 0)
    }

    /// The processor as a program finds it at `entry`.
    pub fn reset(self, entry: Location, privileged: bool) -> Cpu {
        let mut cpu = Cpu::new(entry);
        cpu[builder::UNPRIVILEGED] = (!privileged).into();
        self.facts().bare_metal.iter().filter(|_| privileged).for_each(|bare| (bare.reset)(&mut cpu));
        cpu
    }

    /// Decodes the instruction that `bytes` start with, or gives `None` if they end before it does.
    pub fn decode(self, location: Location, bytes: &[u8]) -> Option<Instruction> {
        self.decode_with(Extensions::NONE, location, bytes)
    }

    pub fn decode_with(self, extensions: Extensions, location: Location, bytes: &[u8]) -> Option<Instruction> {
        (self.facts().decode)(extensions, location, bytes)
    }

    /// The extensions that would let a processor run an instruction which it lacks.
    pub fn extensions_for(self, location: Location, bytes: &[u8]) -> Option<Extensions> {
        let all = self.facts().extensions;
        let traps =
            self.decode_with(all, location, bytes)?.uops.iter().any(|uop| matches!(uop.op, super::uop::Op::Trap(_)));
        (!traps).then_some(all)
    }

    /// The instruction that hands over to the debugger of a bare-metal program, ahead of the one at `location`. It goes
    /// on at a twin of that location, which has none.
    pub fn checkpoint(self, location: Location) -> Option<Instruction> {
        let (passed, builder) = (self.facts().bare_metal.as_ref()?.spare_bit, builder::Builder::default());
        builder.system_call(Request::Checkpoint);
        let next = location | passed;
        (next != location).then(|| Instruction { uops: builder.finish(), length: 1, next, ..Instruction::default() })
    }

    /// The instruction that ends a run by the clock.
    pub fn stop(location: Location) -> Instruction {
        let builder = builder::Builder::default();
        builder.system_call(Request::Stop);
        Instruction { uops: builder.finish(), length: 1, next: location, ..Instruction::default() }
    }

    /// What an instruction that we lack is, such as "a NEON instruction", and the compiler flag that avoids it.
    pub fn advice_for_unsupported(self, location: Location, bytes: &[u8]) -> (String, &'static str) {
        (self.facts().unsupported)(location, bytes)
    }
}

#[cfg(test)]
impl Isa {
    /// A random encoding of one of its extensions.
    pub fn likely_extension(self, thumb: bool, random: &mut impl rand::RngExt) -> [u8; 4] {
        let encodings = if self == Isa::Armv7 { arm::neon_encodings(thumb) } else { riscv::bit_encodings() };
        let (fixed, ones) = encodings[random.random_range(0..encodings.len())];
        // Quadword registers have even numbers.
        let odd = if self == Isa::Armv7 && random.random() { 0x1_1001 } else { 0 };
        ((random.random::<u32>() & !fixed & !odd) | ones).rotate_left(if thumb { 16 } else { 0 }).to_le_bytes()
    }

    /// The start of a random instruction, with every kind of encoding about as likely as the others.
    pub fn likely_encoding(self, location: Location, random: &mut impl rand::RngExt) -> Vec<u8> {
        let is_arm = self.facts().elf_machine == object::elf::EM_ARM;
        let thumb = is_arm && location & 1 != 0;
        let length = if (thumb || !is_arm) && random.random_ratio(1, 3) { 2 } else { 4 };
        let encodings = match self {
            Isa::X86_64 => return x86::likely_opcode(random),
            Isa::Rv64gc | Isa::Rv32imac => riscv::encodings(length),
            _ => arm::encodings(thumb, length),
        };
        let (fixed, ones) = encodings[random.random_range(0..encodings.len())];
        let word = (random.random::<u32>() & !fixed) | ones;
        word.rotate_left(if thumb && length == 4 { 16 } else { 0 }).to_le_bytes()[..length.into()].to_vec()
    }
}
