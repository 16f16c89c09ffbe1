//! When a microcontroller takes an exception, and how it gets back.

use std::sync::Arc;

use super::mpu::{Mpu, may_execute};
use super::nvic::*;
use super::registers::{DWT_CONTROL, DWT_CYCLES, Held, SYSTEM_CONTROL, TRIGGER};
use super::routines::{FRAME_BYTES, Phase, Routine};
use super::systick::SysTick;
use super::{FLOAT_BLOCKED, ON_PROCESS_STACK, Profile, Question, TRAPS_DIVISION};
use crate::machine::chip::{Board, Controller, Guard, NEVER, byte_lanes, merge_lanes};
use crate::machine::execute::Cpu;
use crate::machine::isa::arm::vfp::reset_float_status;
use crate::machine::isa::builder::UNPRIVILEGED;
use crate::machine::memory::Access;
use crate::machine::trap::Trap;
use crate::machine::uop::{Cause, Location, Size, Wait};

/// A jump to here or above, in a handler, is a return from it.
const RETURNS: u64 = 0xf000_0000;
/// The bits of a location that a frame keeps: the address, the Thumb bit and the state of an IT block.
const STACKED: Location = (1 << 40) - 1;

// The bits of CFSR.
const IACCVIOL: u32 = 1;
const DACCVIOL: u32 = 1 << 1 | 1 << 7;
const MUNSTKERR: u32 = 1 << 3;
const MSTKERR: u32 = 1 << 4;
const MLSPERR: u32 = 1 << 5;
const IBUSERR: u32 = 1 << 8;
const PRECISERR: u32 = 1 << 9 | 1 << 15;
const UNDEFINSTR: u32 = 1 << 16;
const INVSTATE: u32 = 1 << 17;
const INVPC: u32 = 1 << 18;
const NOCP: u32 = 1 << 19;
const UNALIGNED: u32 = 1 << 24;
const DIVBYZERO: u32 = 1 << 25;
// Of HFSR.
const VECTTBL: u32 = 1 << 1;
const FORCED: u32 = 1 << 30;
const DEBUGEVT: u32 = 1 << 31;
// Of FPCCR.
const LSPACT: u32 = 1;
const LSPEN: u32 = 1 << 30;
const ASPEN: u32 = 1 << 31;
// Of CCR.
const NONBASETHRDENA: u32 = 1;
const USERSETMPEND: u32 = 1 << 1;
const UNALIGN_TRP: u32 = 1 << 3;
const DIV_0_TRP: u32 = 1 << 4;
const STKALIGN: u32 = 1 << 9;
// Of SCR.
const SLEEPONEXIT: u32 = 1 << 1;
const SEVONPEND: u32 = 1 << 4;

#[derive(Clone, Debug, PartialEq)]
pub struct CortexM {
    pub(super) profile: Profile,
    pub(super) nvic: Nvic,
    pub(super) systick: SysTick,
    pub(super) mpu: Mpu,
    pub(super) held: Held,
    /// Many chips also show their flash at address 0, so this is what a VTOR of 0 means.
    pub(super) table_at_reset: u32,
    /// IPSR: the exception whose handler runs, or 0.
    pub(super) current: u32,
    primask: bool,
    faultmask: bool,
    basepri: u8,
    /// The three bits of CONTROL.
    unprivileged_thread: bool,
    process_stack: bool,
    float_context: bool,
    event: bool,
    /// While a routine runs: where the program was, and what the handler gets in its link register.
    interrupted: Location,
    exception_return: u32,
    reading_vector: bool,
    guard: Option<Arc<Guard>>,
    started: Option<u32>,
}

impl CortexM {
    pub fn new(profile: Profile, board: &Board, table: u64) -> CortexM {
        let (is_v6, mut held) = (profile == Profile::V6, Held::default());
        (held.vtor, held.ccr, held.fpccr) =
            (table as u32, STKALIGN | if is_v6 { UNALIGN_TRP } else { 0 }, ASPEN | LSPEN);
        CortexM {
            profile,
            nvic: Nvic::new(if is_v6 { 2 } else { board.priority_bits.unwrap_or(8) }),
            systick: SysTick::RESET,
            mpu: Mpu::default(),
            held,
            table_at_reset: table as u32,
            current: 0,
            primask: false,
            faultmask: false,
            basepri: 0,
            unprivileged_thread: false,
            process_stack: false,
            float_context: false,
            event: false,
            interrupted: 0,
            exception_return: 0,
            reading_vector: false,
            guard: None,
            started: None,
        }
    }

    pub(super) fn exception_count(&self) -> u32 {
        if self.profile == Profile::V6 { FIRST_INTERRUPT + 32 } else { 256 }
    }

    fn is_unprivileged(&self) -> bool {
        self.current == 0 && self.unprivileged_thread
    }

    /// The execution priority, but for PRIMASK.
    fn unmasked_priority(&self) -> i32 {
        let base = if self.basepri == 0 { THREAD } else { self.nvic.group(self.basepri.into()) };
        self.nvic.active_priority().min(if self.faultmask { -1 } else { base })
    }

    fn priority(&self) -> i32 {
        self.unmasked_priority().min(if self.primask { 0 } else { THREAD })
    }

    fn preempts(&self) -> bool {
        self.nvic.most_urgent().is_some_and(|number| self.nvic.group_priority(number) < self.priority())
    }

    fn pend(&mut self, number: u32) {
        self.event |= self.held.scr & SEVONPEND != 0 && !self.nvic.pending.has(number);
        self.nvic.pending.set(number, true);
    }

    /// Pends an exception that cannot wait. If it may not preempt it becomes a HardFault, and if that may not either,
    /// the core locks up.
    fn force(&mut self, number: u32) -> Result<(), Trap> {
        let can_start = self.nvic.enabled.has(number) && self.nvic.group_priority(number) < self.priority();
        if !can_start && self.priority() < 0 {
            return Err(Trap::LockUp);
        }
        self.held.hfsr |= if can_start { 0 } else { FORCED };
        self.nvic.pending.set(if can_start { number } else { HARD_FAULT }, true);
        Ok(())
    }

    fn fault(&mut self, status: u32) -> Result<(), Trap> {
        self.held.cfsr |= status;
        self.force([MEM_MANAGE, BUS_FAULT, USAGE_FAULT, USAGE_FAULT][status.trailing_zeros() as usize / 8])
    }

    fn begin_entry(&mut self, cpu: &mut Cpu) {
        let (process, extended) = (self.process_stack, self.float_context);
        self.interrupted = cpu.location & STACKED;
        self.exception_return =
            0xffff_ffe1 | u32::from(!extended) << 4 | u32::from(self.current == 0) << 3 | u32::from(process) << 2;
        let floats = extended && self.held.fpccr & LSPEN == 0;
        cpu.location = Routine { process, extended, floats, ..Routine::of(Phase::Stack) }.location();
    }

    /// Gives whether the return is a fault.
    fn begin_return(&mut self, cpu: &mut Cpu) -> Result<bool, Trap> {
        let (value, was_active) = (cpu.location as u32, self.nvic.active.has(self.current));
        self.exception_return = value;
        self.nvic.active.set(self.current, false);
        self.faultmask &= self.current == NMI;
        self.event = true;
        let to_thread = value & 8 != 0;
        let may_leave = self.nvic.active == Set::default() || self.held.ccr & NONBASETHRDENA != 0;
        let is_valid = was_active && matches!(value & 15, 1 | 9 | 13) && (may_leave || !to_thread);
        if !is_valid {
            self.fault(INVPC)?;
        }
        // Tail-chaining: the frame stays where it is, for the next handler.
        if self.preempts() {
            cpu.location = Routine::of(Phase::Enter).location();
            return Ok(!is_valid);
        }
        let extended = value & 16 == 0 && self.profile >= Profile::Fpv4;
        let (floats, then_sleep) =
            (extended && self.held.fpccr & LSPACT == 0, to_thread && self.held.scr & SLEEPONEXIT != 0);
        // The frame is read with the privilege of the code that it belongs to.
        self.current = if to_thread { 0 } else { self.current };
        cpu.location =
            Routine { phase: Phase::Unstack, process: value & 4 != 0, extended, floats, then_sleep }.location();
        Ok(false)
    }

    fn finish_return(&mut self, address: u32, status: u32) -> Result<Location, Trap> {
        let (number, value) = (status & 0x1ff, self.exception_return);
        if (number == 0) != (value & 8 != 0) {
            return Err(Trap::Instruction(Cause::Undefined));
        }
        (self.current, self.process_stack) = (number, value & 4 != 0);
        self.float_context = value & 16 == 0 && self.profile >= Profile::Fpv4;
        self.held.fpccr &= if self.float_context { !LSPACT } else { !0 };
        let it = if self.profile == Profile::V6 { 0 } else { status >> 25 & 3 | status >> 8 & 0xfc };
        Ok(u64::from(address & !1 | status >> 24 & 1) | u64::from(it) << 32)
    }

    fn enter(&mut self) -> u64 {
        let number = self.nvic.most_urgent().unwrap_or(HARD_FAULT);
        self.nvic.pending.set(number, false);
        self.nvic.active.set(number, true);
        (self.current, self.started, self.reading_vector) = (number, Some(number), true);
        (self.process_stack, self.float_context, self.event) = (false, false, true);
        u64::from(self.held.vtor.wrapping_add(4 * number)) | u64::from(self.exception_return) << 32
    }

    /// A fault of the processor's own accesses. No second frame is written for it.
    fn fault_in(&mut self, routine: Routine, trap: Trap, cpu: &mut Cpu) -> Result<(), Trap> {
        let on_bus = if matches!(trap, Trap::Forbidden(..)) { 0 } else { 8 };
        let enter = Routine { process: routine.process && routine.phase == Phase::Stack, ..Routine::of(Phase::Enter) };
        cpu.location = enter.location();
        match routine.phase {
            Phase::Stack => self.fault(MSTKERR << on_bus),
            Phase::Unstack if matches!(trap, Trap::Instruction(_)) => self.fault(INVPC),
            Phase::Unstack => self.fault(MUNSTKERR << on_bus),
            Phase::Enter if self.current <= HARD_FAULT => Err(Trap::LockUp),
            Phase::Enter => {
                self.nvic.active.set(self.current, false);
                self.nvic.pending.set(self.current, true);
                self.held.hfsr |= VECTTBL;
                self.force(HARD_FAULT)
            }
            Phase::SaveFloats => {
                self.held.fpccr &= !LSPACT;
                cpu.location = self.interrupted;
                self.fault(MLSPERR << on_bus).map(|()| self.begin_entry(cpu))
            }
        }
    }

    fn may_use_floats(&self) -> bool {
        matches!((self.held.cpacr >> 20 & 3, self.is_unprivileged()), (3, _) | (1, false))
    }

    /// Lazy stacking, and the start of a new context. The instruction then runs again.
    fn prepare_floats(&mut self, cpu: &mut Cpu) {
        if self.held.fpccr & LSPACT != 0 {
            self.interrupted = std::mem::replace(&mut cpu.location, Routine::of(Phase::SaveFloats).location());
        } else {
            self.float_context = true;
            reset_float_status(cpu, self.held.fpdscr);
        }
    }

    fn handle(&mut self, trap: Trap, cpu: &mut Cpu) -> Result<bool, Trap> {
        if let Some(routine) = Routine::at(cpu.location) {
            return self.fault_in(routine, trap, cpu).map(|()| true);
        }
        match trap {
            Trap::Fetch(RETURNS..) | Trap::Forbidden(RETURNS.., Access::EXECUTE) if self.current != 0 => {
                return self.begin_return(cpu);
            }
            Trap::Instruction(Cause::FloatBlocked) if self.may_use_floats() => {
                self.prepare_floats(cpu);
                return Ok(false);
            }
            Trap::Fetch(address) if may_execute(address) => self.fault(IBUSERR)?,
            Trap::Fetch(_) | Trap::Forbidden(_, Access::EXECUTE) => self.fault(IACCVIOL)?,
            Trap::Forbidden(address, _) => {
                self.held.mmfar = address as u32;
                self.fault(DACCVIOL)?;
            }
            Trap::Read(address) | Trap::Write(address) => {
                self.held.bfar = address as u32;
                self.fault(PRECISERR)?;
            }
            Trap::Misaligned(_) => self.fault(UNALIGNED)?,
            Trap::Instruction(Cause::Breakpoint) => {
                self.held.hfsr |= DEBUGEVT;
                self.force(HARD_FAULT)?;
            }
            Trap::Instruction(Cause::Misaligned) => self.fault(INVSTATE)?,
            Trap::Instruction(Cause::Divide) => self.fault(DIVBYZERO)?,
            Trap::Instruction(Cause::NoCoprocessor | Cause::FloatBlocked) => self.fault(NOCP)?,
            _ => self.fault(UNDEFINSTR)?,
        }
        self.begin_entry(cpu);
        Ok(true)
    }

    fn read_special(&self, register: u64) -> u32 {
        let control = [self.unprivileged_thread, self.process_stack, self.float_context];
        match register {
            1 | 3 | 5 | 7 => self.current,
            20 => control.into_iter().zip(0..).map(|(is_set, bit)| u32::from(is_set) << bit).sum(),
            _ if self.is_unprivileged() => 0,
            16 => self.primask.into(),
            17 | 18 => self.basepri.into(),
            19 => self.faultmask.into(),
            _ => 0,
        }
    }

    /// Gives whether the stacks swap.
    fn write_special(&mut self, register: u64, value: u64) -> bool {
        let (was_on_process_stack, priority) = (self.process_stack, value as u8 & self.nvic.implemented);
        match register {
            _ if self.is_unprivileged() => {}
            16 => self.primask = value & 1 != 0,
            17..=19 if self.profile == Profile::V6 => {}
            17 => self.basepri = priority,
            18 if priority != 0 && (priority < self.basepri || self.basepri == 0) => self.basepri = priority,
            19 if value & 1 == 0 || self.priority() >= 0 => self.faultmask = value & 1 != 0,
            20 => {
                self.unprivileged_thread = value & 1 != 0 && self.profile > Profile::V6;
                self.process_stack = value & 2 != 0 && self.current == 0;
                self.float_context = value & 4 != 0 && self.profile >= Profile::Fpv4;
            }
            _ => {}
        }
        self.process_stack != was_on_process_stack
    }

    /// Notes where the floating-point registers would go, and in what state the processor was.
    fn reserve_floats(&mut self, frame: u32) {
        let is_ready = |number| self.nvic.enabled.has(number) && self.nvic.group_priority(number) < self.priority();
        let state = [(1, self.is_unprivileged()), (3, self.current == 0), (4, is_ready(HARD_FAULT))];
        let state = state.into_iter().chain([(5, is_ready(MEM_MANAGE)), (6, is_ready(BUS_FAULT))]);
        let bits: u32 = state.map(|(bit, is_set)| u32::from(is_set) << bit).sum();
        self.held.fpccr = self.held.fpccr & (ASPEN | LSPEN) | LSPACT | bits;
        self.held.fpcar = frame.wrapping_add(FRAME_BYTES);
    }

    /// Whether one of the processor's own registers is at the address, and if so whether the access is refused.
    fn refuses(&self, address: u64, size: Size) -> Option<bool> {
        let is_open = address == TRIGGER && self.held.ccr & USERSETMPEND != 0;
        let is_own = SYSTEM_CONTROL.contains(&address) || matches!(address & !3, DWT_CONTROL | DWT_CYCLES);
        is_own.then(|| (self.is_unprivileged() && !is_open) || (address & 3) as usize + size.bytes() > 4)
    }
}

impl Controller for CortexM {
    fn load(&mut self, address: u64, size: Size, now: u64) -> Option<Result<u64, Trap>> {
        Some(match self.refuses(address, size)? {
            true => Err(Trap::Read(address)),
            false => Ok(byte_lanes(self.read_word(address & !3, now), address, size)),
        })
    }

    fn store(&mut self, address: u64, size: Size, value: u64, now: u64) -> Option<Result<(), Trap>> {
        let (value, mask) = merge_lanes(address, size, value);
        let is_refused = self.refuses(address, size)?;
        Some(if is_refused { Err(Trap::Write(address)) } else { self.write_word(address & !3, value, mask, now) })
    }

    fn is_reserved(&self, address: u64) -> bool {
        (0xe000_0000..0xe010_0000).contains(&address) && !self.is_unprivileged()
    }

    /// The bit bands of the Cortex-M3 and M4.
    fn bit_alias(&self, address: u64) -> Option<(u64, u8)> {
        let is_alias = matches!(self.profile, Profile::V7 | Profile::Fpv4) && matches!(address >> 25, 0x11 | 0x21);
        is_alias.then_some((address & 0xf000_0000 | (address & 0x1ff_ffff) >> 5, (address >> 2 & 7) as u8))
    }

    fn ask(&mut self, question: u64, value: u64, cpu: &mut Cpu, _: u64) -> Result<u64, Trap> {
        let mut answer = 0;
        match Question::ALL[usize::from(question as u8)] {
            Question::ReadSpecial => return Ok(self.read_special(question >> 8).into()),
            Question::WriteSpecial => answer = u64::from(self.write_special(question >> 8, value)).wrapping_neg(),
            Question::SupervisorCall => self.force(SV_CALL)?,
            Question::SendEvent => self.event = true,
            Question::Interrupted => {
                let (location, it) = (self.interrupted, self.interrupted >> 32);
                let status = u64::from(self.current) | (location & 1) << 24 | (it & 3) << 25 | (it & 0xfc) << 8;
                return Ok(location & 0xffff_fffe | status << 32);
            }
            Question::Stacked => self.reserve_floats(value as u32),
            Question::Enter => answer = self.enter(),
            Question::Entered => (self.reading_vector, self.interrupted, answer) = (false, 0, value),
            Question::Unstacked => answer = self.finish_return(value as u32, (value >> 32) as u32)?,
            Question::FloatArea => return Ok(self.held.fpcar.into()),
            Question::FloatSaved => (self.held.fpccr, answer) = (self.held.fpccr & !LSPACT, self.interrupted),
        }
        self.publish(cpu);
        Ok(answer)
    }

    fn publish(&mut self, cpu: &mut Cpu) {
        let lacks_context = self.held.fpccr & ASPEN != 0 && !self.float_context;
        cpu[FLOAT_BLOCKED] = (!self.may_use_floats() || self.held.fpccr & LSPACT != 0 || lacks_context).into();
        cpu[UNPRIVILEGED] = self.is_unprivileged().into();
        cpu[ON_PROCESS_STACK] = u64::from(self.process_stack).wrapping_neg();
        cpu[TRAPS_DIVISION] = (self.held.ccr & DIV_0_TRP != 0).into();
        // The decoder of ARMv6-M checks alignment itself.
        let aligned_only = self.held.ccr & UNALIGN_TRP != 0 && self.profile > Profile::V6;
        let is_urgent = self.faultmask || self.nvic.active.has(HARD_FAULT) || self.nvic.active.has(NMI);
        let protection = self.mpu.guard(self.is_unprivileged(), is_urgent).filter(|_| !self.reading_vector);
        if !aligned_only {
            self.guard = protection.cloned();
            return;
        }
        let wanted = Guard { spans: protection.map_or(Vec::new(), |it| it.spans.clone()), aligned_only };
        if self.guard.as_deref() != Some(&wanted) {
            self.guard = Some(Arc::new(wanted));
        }
    }

    fn raise(&mut self, line: u32) {
        self.pend(FIRST_INTERRUPT + line);
    }

    fn is_raised(&self, line: u32) -> bool {
        self.nvic.pending.has(FIRST_INTERRUPT + line) || FIRST_INTERRUPT + line >= 256
    }

    fn advance(&mut self, now: u64) -> u64 {
        if self.systick.advance(now) {
            self.pend(SYS_TICK);
        }
        if self.nvic.pending.has(SYS_TICK) { NEVER } else { self.systick.due() }
    }

    fn wakes(&mut self, wait: Wait, _: &Cpu) -> bool {
        match wait {
            Wait::Interrupt => {
                self.nvic.most_urgent().is_some_and(|it| self.nvic.group_priority(it) < self.unmasked_priority())
            }
            Wait::Event => std::mem::take(&mut self.event) || self.preempts(),
            Wait::Preemption => self.preempts(),
        }
    }

    fn interrupt(&mut self, cpu: &mut Cpu) {
        if cpu.location <= STACKED && u64::from(cpu.location as u32) < RETURNS && self.preempts() {
            self.begin_entry(cpu);
        }
    }

    fn trap(&mut self, trap: Trap, cpu: &mut Cpu) -> Result<bool, Trap> {
        let is_fault = self.handle(trap, cpu);
        self.publish(cpu);
        is_fault
    }

    fn in_fault(&self) -> bool {
        (HARD_FAULT..=USAGE_FAULT).any(|number| self.nvic.active.has(number) || self.nvic.pending.has(number))
    }

    fn guard(&self) -> Option<&Arc<Guard>> {
        self.guard.as_ref()
    }

    fn take_started(&mut self) -> Option<u32> {
        self.started.take()
    }

    fn awaited(&self, _: &Cpu) -> Vec<u32> {
        let interrupts = self.nvic.enabled.iter().filter(|&number| number >= FIRST_INTERRUPT);
        (self.systick.due() != NEVER).then_some(SYS_TICK).into_iter().chain(interrupts).collect()
    }

    fn name(&self, exception: u32) -> String {
        let name = match exception {
            NMI => "NMI",
            HARD_FAULT => "HardFault",
            MEM_MANAGE => "MemManage",
            BUS_FAULT => "BusFault",
            USAGE_FAULT => "UsageFault",
            SV_CALL => "SVCall",
            PEND_SV => "PendSV",
            SYS_TICK => "SysTick",
            _ => return format!("interrupt {}", exception.saturating_sub(FIRST_INTERRUPT)),
        };
        name.into()
    }
}
