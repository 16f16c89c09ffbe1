//! A chip during a run.

use std::sync::Arc;

use super::devices::Devices;
use super::outputs::Outputs;
use super::{Board, Clock, Controller, Diary, Fault, Guard, NEVER, Privilege, is_routine, routine};
use crate::machine::execute::{Bus, Cpu, Flow, execute};
use crate::machine::isa::is_user;
use crate::machine::pages::PAGE;
use crate::machine::trap::Trap;
use crate::machine::uop::{Control, Op, Size, Uop, Wait};

/// A fault-free run with no time to stop at is taken to be endless after this many seconds.
const LONGEST_RUN: u64 = 3600;

#[derive(Clone, Debug)]
pub struct Chip {
    pub board: Arc<Board>,
    pub clock: Clock,
    pub controller: Box<dyn Controller>,
    devices: Devices,
    outputs: Outputs,
    /// Nothing happens by itself before this count of instructions.
    attention: u64,
    /// A run that is still going at this time hangs.
    limit: u64,
    stop_at: u64,
    /// Whether a wait that nothing can end returns at once, as the architectures allow.
    may_wait_in_vain: bool,
    pub is_locked_up: bool,
    /// The channel and the value of each output that has not been collected.
    pub emitted: Vec<(usize, u64)>,
    /// For each output register, whether its bytes go to standard output.
    pub is_text: Arc<[bool]>,
    /// Only a fault-free run keeps one.
    pub diary: Option<Box<Diary>>,
    /// Only under a kernel.
    pub privilege: Option<Privilege>,
}

/// Two chips are equal if what they will do from now on is.
impl PartialEq for Chip {
    fn eq(&self, other: &Chip) -> bool {
        (self.clock, &self.outputs.counts, &self.devices) == (other.clock, &other.outputs.counts, &other.devices)
            && self.controller.equals(&*other.controller)
    }
}

impl Chip {
    pub fn new(board: Board, controller: Box<dyn Controller>) -> Chip {
        Chip {
            clock: Clock { pace: board.pace, slept: 0 },
            controller,
            devices: Devices::new(&board),
            outputs: Outputs::new(&board),
            attention: 0,
            limit: board.stop_at.map_or(LONGEST_RUN * board.clock_hz, |stop| 2 * stop + board.clock_hz / 1000),
            stop_at: board.stop_at.unwrap_or(NEVER),
            may_wait_in_vain: true,
            is_locked_up: false,
            emitted: Vec::new(),
            is_text: board.outputs().map(|(.., port)| port.text == Some(true)).collect(),
            diary: Some(Box::default()),
            privilege: None,
            board: Arc::new(board),
        }
    }

    /// For a kernel, whose processor is now in this state.
    pub fn hosting(board: Board, controller: Box<dyn Controller>, cpu: &Cpu) -> Chip {
        let mut privilege = Privilege::default();
        privilege.note(is_user(cpu), 0);
        Chip { privilege: Some(privilege), may_wait_in_vain: false, ..Chip::new(board, controller) }
    }

    /// From the start of a run, its time passes twice as fast.
    pub fn hurry(&mut self) {
        self.clock.pace *= 2;
        self.limit *= 2;
    }

    /// Makes this a faulty run, whose outputs are due when those of `fault_free` came. That one has ended, after so
    /// many instructions.
    pub fn limit_like(&mut self, fault_free: &Chip, instructions: u64) {
        self.outputs.compare_with(&fault_free.outputs);
        self.limit = 2 * (fault_free.clock.now(instructions) + 1) + self.devices.longest_timeout();
        // A kernel may sleep for some ticks more than it did, and be none the worse.
        self.limit += self.privilege.map_or(0, |_| self.board.clock_hz / 10);
        self.may_wait_in_vain = fault_free.diary.as_ref().is_some_and(|diary| diary.waited_in_vain);
        (self.diary, self.attention) = (None, 0);
    }

    /// The time after so many instructions, on a clock of another frequency.
    pub fn ticks(&self, hz: u64, instructions: u64) -> u64 {
        (u128::from(self.clock.now(instructions)) * u128::from(hz) / u128::from(self.board.clock_hz)) as u64
    }

    /// The instructions that a hung program may need before its watchdog bites.
    pub fn instructions_to_bite(&self) -> u64 {
        Clock { slept: 0, ..self.clock }.instructions_at(self.devices.longest_timeout())
    }

    /// Whether this way of ending tells the outside world of an error.
    pub fn detects(&self, trap: Trap) -> bool {
        match trap {
            Trap::Reset => self.board.detects_reset,
            Trap::LockUp => self.board.detects_lock_up,
            _ => trap == Trap::Watchdog,
        }
    }

    pub fn watchdogs_running(&self) -> impl Iterator<Item = bool> {
        self.devices.running()
    }

    /// Whether the run has gone on for as long as it may.
    pub fn is_at_limit(&self, instructions: u64) -> bool {
        self.clock.now(instructions) >= self.limit
    }

    /// Whether nothing will happen by itself any more.
    pub fn is_still(&self) -> bool {
        self.clone().advance(0) == NEVER && self.stop_at == NEVER && self.devices.bite() == NEVER
    }

    pub fn output_count(&self) -> usize {
        self.outputs.counts.iter().sum()
    }

    #[inline]
    pub fn guard(&self) -> Option<&Arc<Guard>> {
        self.controller.guard()
    }

    /// Counts an output that went through the debugger.
    pub fn count_output(&mut self, instructions: u64) {
        self.outputs.add(0, self.clock.now(instructions));
        self.diary.iter_mut().for_each(|diary| diary.poll.reads = 0);
        self.attention = 0;
    }

    /// Lets all timers run up to `now`, and gives the time at which something next becomes pending.
    fn advance(&mut self, now: u64) -> u64 {
        self.devices.advance(now, &mut *self.controller).min(self.controller.advance(now))
    }

    /// The next thing that would end the run, and its time.
    fn ending(&self) -> (u64, Trap) {
        let at_limit = if self.outputs.is_behind && self.stop_at != NEVER { Trap::Late } else { Trap::Hang };
        let endings = [(self.outputs.overdue, Trap::Late), (self.devices.bite(), Trap::Watchdog)];
        endings.into_iter().fold((self.limit, at_limit), |first, other| if other.0 <= first.0 { other } else { first })
    }

    /// When the run stops. One that owes outputs or is handling a fault goes on, since it has not shown its outcome.
    fn stop(&self) -> u64 {
        if self.stop_at == NEVER || self.outputs.is_behind || self.controller.in_fault() { NEVER } else { self.stop_at }
    }

    /// To be called before each instruction. Gives the count of instructions before which the next call may be left
    /// out, unless the chip is used meanwhile.
    #[inline]
    pub fn attend(&mut self, cpu: &mut Cpu, instructions: u64) -> Result<u64, Trap> {
        if instructions >= self.attention {
            self.attention = self.look_around(cpu, instructions)?.max(instructions + 1);
        }
        Ok(self.attention)
    }

    fn look_around(&mut self, cpu: &mut Cpu, instructions: u64) -> Result<u64, Trap> {
        if is_routine(cpu.location) {
            return Ok(0);
        }
        let (now, (end, trap), stop) = (self.clock.now(instructions), self.ending(), self.stop());
        if now >= stop && stop < end {
            cpu.location = routine(0);
            return Ok(0);
        }
        if now >= end {
            return Err(trap);
        }
        self.advance(now);
        self.controller.interrupt(cpu);
        self.note_exception();
        // What could not preempt just here, as at a checkpoint, may after the next instruction.
        let next = if self.controller.wakes(Wait::Preemption, cpu) { now } else { self.advance(now) };
        Ok(self.clock.instructions_at(next.min(end).min(stop)))
    }

    fn note_exception(&mut self) {
        if let (Some(exception), Some(diary)) = (self.controller.take_started(), &mut self.diary) {
            *diary.exceptions.entry(exception).or_default() += 1;
        }
    }

    /// Moves the clock to the first event that wakes the core or ends the run.
    fn sleep(&mut self, wait: Wait, cpu: &Cpu, instructions: u64) -> Result<(), Trap> {
        let last = self.ending().0.min(self.stop());
        loop {
            let now = self.clock.now(instructions);
            let next = self.advance(now);
            let wakes = self.controller.wakes(wait, cpu);
            self.privilege.iter_mut().for_each(|it| it.note_sleep(wakes || next != NEVER, instructions));
            if wakes || now >= last {
                return Ok(());
            }
            if let Some(diary) = self.diary.as_mut().filter(|_| next == NEVER && wait == Wait::Preemption) {
                diary.stranded_at = Some(cpu.location);
            }
            if next == NEVER && last == self.limit {
                if wait == Wait::Preemption || !self.may_wait_in_vain {
                    return Err(self.ending().1);
                }
                self.diary.iter_mut().for_each(|diary| diary.waited_in_vain = true);
                return Ok(());
            }
            self.clock.slept += next.min(last) - now;
        }
    }

    /// Runs a micro-operation that has trapped, if it was meant for the chip.
    pub fn assist(
        &mut self,
        uop: &Uop,
        trap: Trap,
        cpu: &mut Cpu,
        memory: &mut dyn Bus,
        instructions: u64,
    ) -> Result<Flow, Trap> {
        let now = self.clock.now(instructions);
        let attention = std::mem::take(&mut self.attention);
        self.diary.iter_mut().for_each(|diary| diary.uses += 1);
        match (uop.op, trap) {
            (Op::Control(Control::Wait(wait)), _) => self.sleep(wait, cpu, instructions)?,
            (Op::Control(Control::Ask), _) => {
                self.advance(now);
                cpu[uop.d] = self.controller.ask(uop.imm, cpu[uop.a], cpu, now)?;
                self.note_exception();
                self.privilege.iter_mut().for_each(|it| it.note(is_user(cpu), instructions));
            }
            // Behind an MMU, only what it has sent to a device is for one.
            (_, Trap::Read(_) | Trap::Write(_)) if self.privilege.is_some() => return Err(trap),
            (
                Op::Load { scale, .. } | Op::Store { scale, .. },
                Trap::Read(refused) | Trap::Write(refused) | Trap::Device(refused),
            ) => {
                // An access that starts in memory and runs off its end is refused at the page's edge.
                if self.privilege.is_none() && refused as u32 != cpu.scaled(uop, scale) as u32 {
                    let edge = refused / PAGE * PAGE;
                    return Err(if trap == Trap::Read(refused) { Trap::Read(edge) } else { Trap::Write(edge) });
                }
                self.advance(now);
                let (end, stop) = (self.ending().0, self.stop());
                let mut bus = ChipBus { chip: self, memory, address: refused, instructions, reached_controller: false };
                execute(uop.op, uop, cpu, &mut bus)?;
                // Most accesses to a device bring no event any nearer.
                if !bus.reached_controller && self.ending().0 >= end && self.stop() >= stop {
                    self.attention = attention;
                    return Ok(Flow::Next);
                }
                self.controller.publish(cpu);
            }
            _ => return Err(trap),
        }
        Ok(Flow::Next)
    }

    /// Starts the handler of a trap, or ends the run with it. The instruction that trapped counts as one.
    pub fn trap(&mut self, trap: Trap, cpu: &mut Cpu, instructions: u64) -> Result<(), Trap> {
        if !trap.has_handler() {
            return Err(trap);
        }
        if self.privilege.as_mut().is_some_and(|privilege| privilege.note_trap(instructions)) {
            return Err(Trap::LockUp);
        }
        let (fault, was_in_fault) = (Fault { trap, location: cpu.location, instructions }, self.controller.in_fault());
        self.attention = 0;
        self.advance(self.clock.now(instructions));
        let handled = self.controller.trap(trap, cpu);
        self.note_exception();
        if let Some(diary) = self.diary.as_mut().filter(|_| handled != Ok(false)) {
            diary.faults += 1;
            diary.fault = diary.fault.filter(|_| was_in_fault).or(Some(fault));
        }
        self.is_locked_up = handled == Err(Trap::LockUp);
        match handled {
            // A core that has locked up stands still, and its watchdog runs on.
            Err(Trap::LockUp) if !self.board.detects_lock_up && self.devices.bite() != NEVER => {
                let (time, ending) = self.ending();
                self.clock.slept += time.saturating_sub(self.clock.now(instructions));
                Err(ending)
            }
            _ => handled.map(drop),
        }
    }
}

/// The bus behind memory, for one access at `address`.
struct ChipBus<'a> {
    chip: &'a mut Chip,
    memory: &'a mut dyn Bus,
    address: u64,
    instructions: u64,
    reached_controller: bool,
}

impl ChipBus<'_> {
    fn read(&mut self, address: u64, size: Size) -> Result<u64, Trap> {
        let Chip { controller, devices, diary, clock, .. } = &mut *self.chip;
        if let Some(result) = controller.load(address, size, clock.now(self.instructions)) {
            self.reached_controller = true;
            return result;
        }
        if !devices.covers(address) {
            return if controller.is_reserved(address) { Ok(0) } else { Err(Trap::Read(address)) };
        }
        let value = devices.load(address, size);
        diary.iter_mut().for_each(|it| it.read(address, value, devices.is_modelled(address), self.instructions));
        Ok(value)
    }

    fn write(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap> {
        let Chip { controller, devices, diary, clock, outputs, emitted, .. } = &mut *self.chip;
        let now = clock.now(self.instructions);
        if let Some(result) = controller.store(address, size, value, now) {
            self.reached_controller = true;
            return result;
        }
        if !devices.covers(address) {
            return if controller.is_reserved(address) { Ok(()) } else { Err(Trap::Write(address)) };
        }
        let is_judged = devices.store(address, size, value, now, |channel, value| {
            outputs.add(channel, now);
            emitted.push((channel, value));
        });
        diary.iter_mut().for_each(|diary| diary.wrote(address, size.truncate(value), is_judged));
        Ok(())
    }

    /// The word that holds an aliased bit, whether it is in memory, and the bit's place in it.
    fn aliased(&mut self, byte: u64, bit: u8) -> Result<(u64, bool, u8), Trap> {
        match self.memory.load(byte, Size::Byte) {
            Ok(value) => Ok((value, true, bit)),
            Err(_) => Ok((self.read(byte & !3, Size::Word)?, false, 8 * (byte & 3) as u8 + bit)),
        }
    }
}

impl Bus for ChipBus<'_> {
    fn load(&mut self, _: u64, size: Size) -> Result<u64, Trap> {
        match self.chip.controller.bit_alias(self.address).filter(|_| !self.chip.devices.covers(self.address)) {
            Some((byte, bit)) => self.aliased(byte, bit).map(|(value, _, at)| value >> at & 1),
            None => self.read(self.address, size),
        }
    }

    fn store(&mut self, _: u64, size: Size, value: u64) -> Result<(), Trap> {
        let alias = self.chip.controller.bit_alias(self.address).filter(|_| !self.chip.devices.covers(self.address));
        let Some((byte, bit)) = alias else { return self.write(self.address, size, value) };
        let (old, is_memory, at) = self.aliased(byte, bit)?;
        let new = old & !(1 << at) | (value & 1) << at;
        if is_memory { self.memory.store(byte, Size::Byte, new) } else { self.write(byte & !3, Size::Word, new) }
    }
}
