//! What signals do: end the program, nothing, or start its handler.

use std::ops::Range;

use super::caller::{CallFailure, Caller, Errno, Reply, ensure};
use super::linux::{PROCESS_ID, USER_ID};
use crate::machine::chip::is_routine;
use crate::machine::execute::Cpu;
use crate::machine::isa::{HandlerCall, Isa, SIGNAL_FRAME_BYTES};
use crate::machine::trap::Trap;
use crate::machine::uop::{Cause, Location};

const SIGILL: u64 = 4;
const SIGTRAP: u64 = 5;
const SIGABRT: u64 = 6;
const SIGBUS: u64 = 7;
const SIGFPE: u64 = 8;
const SIGSEGV: u64 = 11;
pub const SIGPIPE: u64 = 13;
/// Signals from here up queue.
const FIRST_REAL_TIME: u64 = 32;
const MOST_QUEUED: usize = 1024;
/// SIGKILL and SIGSTOP.
const UNSTOPPABLE: u64 = bit(9) | bit(19);
/// SIGCHLD, SIGCONT, SIGURG and SIGWINCH.
const HARMLESS: u64 = bit(17) | bit(18) | bit(23) | bit(28);
const DEFAULT: u64 = 0;
const IGNORE: u64 = 1;
const SA_RESTORER: u64 = 0x0400_0000;
const SA_ONSTACK: u64 = 0x0800_0000;
const SA_RESTART: u64 = 0x1000_0000;
const SA_NODEFER: u64 = 0x4000_0000;
const SA_RESETHAND: u64 = 0x8000_0000;
const SS_ONSTACK: u64 = 1;
const SS_DISABLE: u64 = 2;
const SMALLEST_STACK: u64 = 2048;
/// x86-64's functions keep data this far below the stack pointer.
const RED_ZONE: u64 = 128;

pub const fn bit(signal: u64) -> u64 {
    if signal == 0 { 0 } else { 1 << (signal - 1) }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Action {
    handler: u64,
    flags: u64,
    restorer: u64,
    mask: u64,
}

/// A signal that is on its way, with the fields of its `siginfo_t`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Raised {
    pub signal: u64,
    pub code: i32,
    /// The sender, the timer or the address.
    pub origin: u64,
    pub value: u64,
}

impl Raised {
    pub fn by_the_program(signal: u64, code: i32) -> Raised {
        Raised { signal, code, origin: PROCESS_ID | USER_ID << 32, value: 0 }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Signals {
    /// Those that are not the default, in order.
    actions: Vec<(u64, Action)>,
    pub blocked: u64,
    /// In the order of delivery.
    pending: Vec<Raised>,
    /// The mask that a waiting call has replaced.
    pub suspended: Option<u64>,
    /// A call that has been interrupted, and is to be made again.
    pub restart: Option<Location>,
    stack: Range<u64>,
    is_leaving: bool,
    has_saved_optional_floats: bool,
    pub handles_traps: bool,
}

impl Signals {
    fn action(&self, signal: u64) -> Action {
        self.actions.iter().find(|(number, _)| *number == signal).map_or_else(Action::default, |&(_, action)| action)
    }

    fn put_action(&mut self, signal: u64, action: Action) {
        self.actions.retain(|&(number, _)| number != signal);
        self.actions.extend((action != Action::default()).then_some((signal, action)));
        self.actions.sort_unstable_by_key(|&(number, _)| number);
    }

    pub fn set_action(&mut self, caller: &mut Caller) -> Reply {
        let ([signal, new, old, ..], word) = (caller.arguments, caller.word());
        ensure((1..=64).contains(&signal) && (new == 0 || bit(signal) & UNSTOPPABLE == 0), Errno::Invalid)?;
        let (previous, has_restorer) = (self.action(signal), caller.linux().signal_frame.has_restorer);
        let mask_at = word * (2 + usize::from(has_restorer));
        if new != 0 {
            let mut action = Action { handler: caller.read_numbers::<1>(new, word)?[0], ..Action::default() };
            if caller.is_full {
                let [flags, restorer] = caller.read_numbers(new.wrapping_add(word as u64), word)?;
                [action.mask] = caller.read_numbers(new.wrapping_add(mask_at as u64), 8)?;
                (action.flags, action.restorer) = (flags, if has_restorer { restorer } else { 0 });
            }
            self.handles_traps |= action.handler > IGNORE && matches!(signal, SIGILL..=SIGFPE | SIGSEGV);
            self.put_action(signal, action);
            if self.is_ignored(signal) && caller.is_full {
                self.pending.retain(|raised| raised.signal != signal);
            }
        }
        if old == 0 || !caller.is_full {
            return caller.offer_numbers(old, word, &[previous.handler, 0, 0]);
        }
        let Action { handler, flags, restorer, mask } = previous;
        caller.write_structure(
            old,
            mask_at + 8,
            &[(0, word, handler), (word, word, flags), (2 * word, word, restorer), (mask_at, 8, mask)],
        )
    }

    pub fn set_mask(&mut self, caller: &mut Caller) -> Reply {
        let ([how, new, old, ..], previous) = (caller.arguments, self.blocked);
        if new != 0 {
            let [set] = caller.read_numbers(new, 8)?;
            self.block(*[previous | set, previous & !set, set].get(how as usize).ok_or(Errno::Invalid)?);
        }
        caller.offer_numbers(old, 8, &[previous])?;
        self.settle_in(caller)
    }

    pub fn block(&mut self, set: u64) {
        self.blocked = set & !UNSTOPPABLE;
    }

    /// `sigaltstack`, for a program whose stack pointer is `at`.
    pub fn set_stack(&mut self, caller: &mut Caller, at: u64) -> Reply {
        let ([new, old, ..], word, previous) = (caller.arguments, caller.word(), self.stack.clone());
        if new != 0 {
            let [start, flags, bytes] = caller.read_numbers(new, word)?;
            ensure(!previous.contains(&at), Errno::NotPermitted)?;
            ensure(flags & SS_DISABLE != 0 || bytes >= SMALLEST_STACK, Errno::NoMemory)?;
            self.stack = if flags & SS_DISABLE != 0 { 0..0 } else { start..start.saturating_add(bytes) };
        }
        let state = if previous.is_empty() { SS_DISABLE } else { SS_ONSTACK * u64::from(previous.contains(&at)) };
        caller.offer_numbers(old, word, &[previous.start, state, previous.end - previous.start])
    }

    /// Gives `false` if such a signal is on its way already, and this one is lost.
    pub fn raise(&mut self, raised: Raised) -> bool {
        let queues = raised.signal >= FIRST_REAL_TIME && self.pending.len() < MOST_QUEUED;
        let is_new = raised.signal != 0 && (queues || self.pending_set() & bit(raised.signal) == 0);
        if is_new {
            self.pending.insert(self.pending.partition_point(|other| other.signal <= raised.signal), raised);
        }
        is_new
    }

    pub fn send(&mut self, caller: &Caller, raised: Raised) -> Reply {
        ensure(raised.signal <= 64, Errno::Invalid)?;
        self.raise(raised);
        self.settle_in(caller)
    }

    /// Turns a trap into a signal if a handler can take that, and otherwise gives it back.
    pub fn raise_for(&mut self, trap: Trap, location: Location, isa: Isa) -> Result<(), Trap> {
        let (signal, origin) = match trap {
            Trap::Read(address) | Trap::Write(address) | Trap::Fetch(address) => (SIGSEGV, address),
            Trap::Misaligned(address) => (SIGBUS, address),
            Trap::Instruction(Cause::Misaligned) => (SIGBUS, isa.address(location)),
            Trap::Instruction(Cause::Divide) => (SIGFPE, isa.address(location)),
            Trap::Instruction(Cause::Undefined) => (SIGILL, isa.address(location)),
            Trap::Instruction(Cause::Breakpoint) => (SIGTRAP, isa.address(location)),
            _ => return Err(trap),
        };
        if is_routine(location) || self.blocked & bit(signal) != 0 || self.action(signal).handler <= IGNORE {
            return Err(trap);
        }
        self.pending.insert(0, Raised { signal, code: 1, origin, value: 0 });
        Ok(())
    }

    pub fn pending_set(&self) -> u64 {
        self.pending.iter().fold(0, |set, raised| set | bit(raised.signal))
    }

    /// Takes the first pending signal of the set.
    pub fn take(&mut self, set: u64) -> Option<Raised> {
        Some(self.pending.remove(self.pending.iter().position(|raised| set & bit(raised.signal) != 0)?))
    }

    fn is_ignored(&self, signal: u64) -> bool {
        let handler = self.action(signal).handler;
        handler == IGNORE || (handler == DEFAULT && bit(signal) & HARMLESS != 0)
    }

    /// The signals that would do something if they came now.
    pub fn effective(&self) -> u64 {
        (1..=64).filter(|&signal| !self.is_ignored(signal)).map(bit).sum::<u64>() & !self.blocked
    }

    /// Whether the handler that is about to run asks for the call that it interrupts to be made again.
    pub fn restarts(&self) -> bool {
        let effective = self.effective();
        let next = self.pending.iter().find(|raised| effective & bit(raised.signal) != 0);
        next.is_some_and(|raised| self.action(raised.signal).flags & SA_RESTART != 0)
    }

    /// Deals with the signals that are due, up to the first that has a handler, which it gives.
    fn settle(&mut self) -> Result<Option<u64>, Trap> {
        while let Some(index) = self.pending.iter().position(|raised| self.blocked & bit(raised.signal) == 0) {
            match self.pending[index].signal {
                signal if self.is_ignored(signal) => _ = self.pending.remove(index),
                signal if self.action(signal).handler == DEFAULT => return Err(Trap::Signal(signal)),
                signal => return Ok(Some(signal)),
            }
        }
        Ok(None)
    }

    fn settle_in(&mut self, caller: &Caller) -> Reply {
        match self.settle()?.filter(|_| !caller.is_full) {
            Some(SIGABRT) => Err(Trap::Signal(SIGABRT).into()),
            Some(_) => Err(CallFailure::Unsupported),
            None => Ok(0),
        }
    }

    /// `sigreturn`, with the stack pointer at `frame`.
    pub fn leave(&mut self, caller: &mut Caller, frame: u64) -> Reply {
        let layout = &caller.linux().signal_frame;
        let mask = caller.read_numbers(frame.wrapping_add((layout.context + layout.mask) as u64), 8);
        let [mask] = mask.map_err(|_| Trap::Signal(SIGSEGV))?;
        self.block(mask);
        self.is_leaving = true;
        Ok(0)
    }

    /// Sends the processor into a handler or out of one, if that is due.
    pub fn divert(&mut self, isa: Isa, cpu: &mut Cpu) -> Result<bool, Trap> {
        if std::mem::take(&mut self.is_leaving) {
            HandlerCall::end(cpu, self.has_saved_optional_floats || HandlerCall::uses_optional_floats(isa, cpu));
            return Ok(true);
        }
        let Some(raised) = self.settle()?.and_then(|signal| self.take(bit(signal))) else {
            self.blocked = self.suspended.take().unwrap_or(self.blocked);
            return Ok(false);
        };
        let (action, stack) = (self.action(raised.signal), cpu[isa.stack_pointer()]);
        let has = |flag: u64| action.flags & flag != 0;
        let switches = has(SA_ONSTACK) && !self.stack.is_empty() && !self.stack.contains(&stack);
        let top = if switches { self.stack.end } else { stack.wrapping_sub(RED_ZONE) };
        let way_back = isa.facts().linux.signal_frame.way_back.map_or(0, |(address, _)| address);
        self.has_saved_optional_floats |= HandlerCall::uses_optional_floats(isa, cpu);
        let call = HandlerCall {
            distance: (top.wrapping_sub(SIGNAL_FRAME_BYTES) & !15).wrapping_sub(stack),
            interrupted: self.restart.take().unwrap_or(cpu.location),
            handler: action.handler,
            returns_to: if has(SA_RESTORER) && action.restorer != 0 { action.restorer } else { way_back },
            mask: self.suspended.take().unwrap_or(self.blocked),
            info: [raised.signal, raised.code as u64, raised.origin, raised.value],
        };
        call.begin(cpu);
        self.block(self.blocked | action.mask | if has(SA_NODEFER) { 0 } else { bit(raised.signal) });
        if has(SA_RESETHAND) {
            self.put_action(raised.signal, Action::default());
        }
        Ok(true)
    }
}
