//! Machine mode's traps, with the timer of a CLINT and the external interrupts of a PLIC, for one hart.

use std::sync::Arc;

use super::system::{MCAUSE, MEPC, MIE, MSTATUS, MTVAL, MTVEC};
use crate::machine::chip::{Board, Clint, Controller, Guard, NEVER};
use crate::machine::execute::Cpu;
use crate::machine::isa::builder::RESERVATION;
use crate::machine::trap::Trap;
use crate::machine::uop::{Cause, Size, Wait};

// What micro-operations ask. The first only says that an interrupt may have become enabled.
pub const ENABLED: u64 = 0;
pub const PENDING: u64 = 1;
pub const RETURN: u64 = 2;

const SOFTWARE: u32 = 3;
const TIMER: u32 = 7;
const EXTERNAL: u32 = 11;
/// In the order of their priority.
const INTERRUPTS: [u32; 3] = [EXTERNAL, SOFTWARE, TIMER];
const ENVIRONMENT_CALL: u32 = 11;
/// Exceptions are numbered by their cause, and interrupts and the PLIC's sources from these on.
const FIRST_INTERRUPT: u32 = 16;
const FIRST_SOURCE: u32 = 32;
pub const SOURCES: u32 = 128;

// The bits of mstatus.
const ON: u64 = 1 << 3;
const WAS_ON: u64 = 1 << 7;
const FROM_MACHINE_MODE: u64 = 3 << 11;

const CLINT_BYTES: u64 = 0x1_0000;
const PLIC_BYTES: u64 = 0x40_0000;

#[derive(Clone, Debug, PartialEq)]
pub struct MachineMode {
    word: Size,
    clock_hz: u64,
    clint: Option<Clint>,
    software: bool,
    compare: u64,
    /// What has been added to mtime by writing it.
    skew: u64,
    /// The cycle from which mtime has reached `compare`, and whether that has come.
    due: u64,
    is_due: bool,
    priorities: [u8; SOURCES as usize],
    threshold: u8,
    /// A bit for each source.
    pending: u128,
    enabled: u128,
    claimed: u128,
    in_fault: bool,
    started: Option<u32>,
}

impl MachineMode {
    pub fn new(word: Size, board: &Board) -> MachineMode {
        MachineMode {
            word,
            clock_hz: board.clock_hz,
            clint: board.clint,
            software: false,
            compare: 0,
            skew: 0,
            due: if board.clint.is_some() { 0 } else { NEVER },
            is_due: false,
            priorities: [0; _],
            threshold: 0,
            pending: 0,
            enabled: 0,
            claimed: 0,
            in_fault: false,
            started: None,
        }
    }

    fn ticks(&self, clint: Clint, now: u64) -> u64 {
        (u128::from(now) * u128::from(clint.hz) / u128::from(self.clock_hz)) as u64
    }

    fn schedule(&mut self, clint: Clint, now: u64) {
        let ticks = self.ticks(clint, now);
        let ahead = self.compare.saturating_sub(ticks.wrapping_add(self.skew));
        let cycle = ((u128::from(ticks) + u128::from(ahead)) * u128::from(self.clock_hz)).div_ceil(clint.hz.into());
        (self.due, self.is_due) = (cycle.try_into().unwrap_or(NEVER), ahead == 0);
    }

    /// The source that a claim would get.
    fn most_urgent(&self) -> Option<u32> {
        let ready = self.pending & self.enabled & !self.claimed;
        let sources = (1..SOURCES - ready.leading_zeros()).filter(|source| ready >> source & 1 != 0);
        let best = sources.rev().max_by_key(|&source| self.priorities[source as usize]);
        best.filter(|&source| self.priorities[source as usize] > self.threshold)
    }

    /// mip.
    fn requests(&self) -> u64 {
        u64::from(self.software) << SOFTWARE
            | u64::from(self.is_due) << TIMER
            | u64::from(self.most_urgent().is_some()) << EXTERNAL
    }

    fn start(&mut self, cause: u32, is_interrupt: bool, value: u64, cpu: &mut Cpu) {
        let (status, vector) = (cpu[MSTATUS], cpu[MTVEC]);
        cpu[MSTATUS] = status & !(ON | WAS_ON) | (status & ON) << 4 | FROM_MACHINE_MODE;
        (cpu[MEPC], cpu[MTVAL], cpu[RESERVATION]) = (cpu.location & !1, value, 0);
        cpu[MCAUSE] = u64::from(cause) | u64::from(is_interrupt) << (self.word.bits() - 1);
        let offset = if is_interrupt && vector & 1 != 0 { 4 * u64::from(cause) } else { 0 };
        cpu.location = self.word.truncate((vector & !3).wrapping_add(offset));
        self.started = Some(match self.most_urgent() {
            Some(source) if is_interrupt && cause == EXTERNAL => FIRST_SOURCE + source,
            _ => cause + if is_interrupt { FIRST_INTERRUPT } else { 0 },
        });
    }

    /// The register at an address, and the bit of it at which the address lies.
    fn register(&self, address: u64) -> Option<(Clint, Mapped, u32)> {
        let clint = self.clint?;
        let (register, offset) = match (address.wrapping_sub(clint.start), address.wrapping_sub(clint.plic)) {
            (0, _) => (Mapped::Software, 0),
            (at @ 0x4000..0x4008, _) => (Mapped::Compare, at - 0x4000),
            (at @ 0xbff8..0xc000, _) => (Mapped::Time, at - 0xbff8),
            (_, at @ 4..0x200) if at % 4 == 0 => (Mapped::Priority(at as usize / 4), 0),
            (_, at @ 0x1000..0x1010) => (Mapped::Pending, at - 0x1000),
            (_, at @ 0x2000..0x2010) => (Mapped::Enabled, at - 0x2000),
            (_, 0x20_0000) => (Mapped::Threshold, 0),
            (_, 0x20_0004) => (Mapped::Claim, 0),
            _ => return None,
        };
        Some((clint, register, 8 * offset as u32))
    }
}

#[derive(Clone, Copy)]
enum Mapped {
    Software,
    Compare,
    Time,
    Priority(usize),
    Pending,
    Enabled,
    Threshold,
    Claim,
}

impl Controller for MachineMode {
    fn load(&mut self, address: u64, size: Size, now: u64) -> Option<Result<u64, Trap>> {
        let (clint, register, at) = self.register(address)?;
        let whole: u128 = match register {
            Mapped::Software => self.software.into(),
            Mapped::Compare => self.compare.into(),
            Mapped::Time => self.ticks(clint, now).wrapping_add(self.skew).into(),
            Mapped::Priority(source) => self.priorities[source].into(),
            Mapped::Pending => self.pending,
            Mapped::Enabled => self.enabled,
            Mapped::Threshold => self.threshold.into(),
            Mapped::Claim => self.most_urgent().map_or(0, |source| {
                (self.pending, self.claimed) = (self.pending & !(1 << source), self.claimed | 1 << source);
                source.into()
            }),
        };
        Some(Ok(size.truncate((whole >> at) as u64)))
    }

    fn store(&mut self, address: u64, size: Size, value: u64, now: u64) -> Option<Result<(), Trap>> {
        let (clint, register, at) = self.register(address)?;
        let merged = |old: u128| old & !(u128::from(size.truncate(!0)) << at) | u128::from(size.truncate(value)) << at;
        match register {
            Mapped::Software => self.software = value & 1 != 0,
            Mapped::Compare => self.compare = merged(self.compare.into()) as u64,
            Mapped::Time => {
                let ticks = self.ticks(clint, now);
                self.skew = (merged(ticks.wrapping_add(self.skew).into()) as u64).wrapping_sub(ticks);
            }
            Mapped::Priority(source) => self.priorities[source] = value as u8 & 7,
            Mapped::Pending => {}
            Mapped::Enabled => self.enabled = merged(self.enabled),
            Mapped::Threshold => self.threshold = value as u8 & 7,
            Mapped::Claim => self.claimed &= !1u128.checked_shl(value as u32).unwrap_or(0),
        }
        if matches!(register, Mapped::Compare | Mapped::Time) {
            self.schedule(clint, now);
        }
        Some(Ok(()))
    }

    fn is_reserved(&self, address: u64) -> bool {
        self.clint.is_some_and(|it| {
            address.wrapping_sub(it.start) < CLINT_BYTES || address.wrapping_sub(it.plic) < PLIC_BYTES
        })
    }

    fn bit_alias(&self, _: u64) -> Option<(u64, u8)> {
        None
    }

    fn ask(&mut self, question: u64, _: u64, cpu: &mut Cpu, _: u64) -> Result<u64, Trap> {
        if question != RETURN {
            return Ok(self.requests());
        }
        cpu[MSTATUS] = cpu[MSTATUS] & !ON | (cpu[MSTATUS] & WAS_ON) >> 4 | WAS_ON;
        (self.in_fault, cpu[RESERVATION]) = (false, 0);
        Ok(self.word.truncate(cpu[MEPC] & !1))
    }

    fn publish(&mut self, _: &mut Cpu) {}

    fn raise(&mut self, line: u32) {
        self.pending |= 1 << (line % SOURCES);
    }

    fn is_raised(&self, line: u32) -> bool {
        self.pending >> (line % SOURCES) & 1 != 0
    }

    fn advance(&mut self, now: u64) -> u64 {
        self.is_due = self.due <= now;
        if self.is_due { NEVER } else { self.due }
    }

    fn wakes(&mut self, wait: Wait, cpu: &Cpu) -> bool {
        self.requests() & cpu[MIE] != 0 && (wait != Wait::Preemption || cpu[MSTATUS] & ON != 0)
    }

    fn interrupt(&mut self, cpu: &mut Cpu) {
        // An odd location has passed a checkpoint, which it would meet again on its return.
        let ready = if cpu[MSTATUS] & ON != 0 && cpu.location & 1 == 0 { self.requests() & cpu[MIE] } else { 0 };
        if let Some(cause) = INTERRUPTS.into_iter().find(|cause| ready >> cause & 1 != 0) {
            self.start(cause, true, 0, cpu);
        }
    }

    fn trap(&mut self, trap: Trap, cpu: &mut Cpu) -> Result<bool, Trap> {
        // The handler's first instruction would trap for ever.
        if cpu.location & !1 == cpu[MTVEC] & !3 {
            return Err(Trap::LockUp);
        }
        let (cause, value) = match trap {
            Trap::Fetch(address) => (1, address),
            Trap::Instruction(Cause::Breakpoint) => (3, 0),
            Trap::Read(address) => (5, address),
            Trap::Misaligned(address) => (6, self.word.truncate(address)),
            Trap::Write(address) => (7, address),
            Trap::SystemCall(_) => (ENVIRONMENT_CALL, 0),
            _ => (2, 0),
        };
        self.start(cause, false, value, cpu);
        self.in_fault |= cause != ENVIRONMENT_CALL;
        Ok(cause != ENVIRONMENT_CALL)
    }

    fn in_fault(&self) -> bool {
        self.in_fault
    }

    fn guard(&self) -> Option<&Arc<Guard>> {
        None
    }

    fn take_started(&mut self) -> Option<u32> {
        self.started.take()
    }

    fn awaited(&self, cpu: &Cpu) -> Vec<u32> {
        let is_on = |cause: u32| cpu[MIE] >> cause & 1 != 0;
        let sources = (1..SOURCES).filter(|source| self.enabled >> source & 1 != 0).map(|source| FIRST_SOURCE + source);
        let own = [TIMER, EXTERNAL].into_iter().filter(|&it| is_on(it) && (it == TIMER || self.enabled == 0));
        own.map(|cause| FIRST_INTERRUPT + cause).chain(sources).collect()
    }

    fn name(&self, exception: u32) -> String {
        let name = match exception {
            1 => "instruction access fault",
            2 => "illegal instruction",
            3 => "breakpoint",
            5 => "load access fault",
            6 => "misaligned access",
            7 => "store access fault",
            ENVIRONMENT_CALL => "ecall",
            FIRST_SOURCE.. => return format!("interrupt {}", exception - FIRST_SOURCE),
            _ if exception == FIRST_INTERRUPT + SOFTWARE => "software interrupt",
            _ if exception == FIRST_INTERRUPT + TIMER => "timer interrupt",
            _ => "external interrupt",
        };
        name.into()
    }
}

/// Whether the program holds an `mret` or a `wfi`, or forms the usual address of the CLINT's `mtime` with a `lui`.
pub fn uses_exceptions(code: &[u8]) -> bool {
    let words = code.windows(4).step_by(2).map(|bytes| u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]));
    words.into_iter().any(|word| matches!(word, 0x3020_0073 | 0x1050_0073) || word & 0xffff_f07f == 0x0200_c037)
}
