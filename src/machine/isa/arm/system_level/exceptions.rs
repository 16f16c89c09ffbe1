//! The state of the system level that no micro-operation reaches by itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::coprocessor::number;
use super::gic::{self, Gic};
use super::timer::Timer;
use super::{ENTRY, HIGH_BANK, IS_SIGNALLED, Question, SYSTEM_CONTROL, identity};
use crate::machine::chip::{Board, Controller, Guard, byte_lanes, merge_lanes, routine};
use crate::machine::execute::Cpu;
use crate::machine::isa::Extensions;
use crate::machine::isa::arm::system::{MODE, USER_MODE};
use crate::machine::isa::arm::{FLOAT_BLOCKED, LR, SP};
use crate::machine::isa::builder::{UNPRIVILEGED, is_user, set_kernel_stack};
use crate::machine::memory::Access;
use crate::machine::trap::Trap;
use crate::machine::uop::{Cause, Location, Size, Wait};

const UNDEFINED: Trap = Trap::Instruction(Cause::Undefined);
const THUMB: u32 = 1 << 5;
const MASKS_IRQ: u32 = 1 << 7;
const MASKS_ABORT: u32 = 1 << 8;
/// Those bits of the CPSR that [`MODE`] holds.
const CONTROL_BITS: u32 = 0x1df;
const HIGH_VECTORS: u64 = 1 << 13;
const THUMB_VECTORS: u64 = 1 << 30;
const FLOAT_ON: u32 = 1 << 30;
const FIQ_BANK: usize = 1;
const SUPERVISOR_BANK: usize = 3;

/// The statuses of the aborts that the MMU does not cause, and the bit for a write.
const MISALIGNED: u32 = 1;
const DEBUG_EVENT: u32 = 2;
const EXTERNAL: u32 = 8;
const OF_WRITE: u32 = 1 << 11;

/// Each is the number of its vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Exception {
    #[default]
    Undefined = 1,
    Call,
    FetchAbort,
    DataAbort,
    Interrupt = 6,
}

impl Exception {
    /// Its mode with the masks that it sets, and how far past the instruction's address the link register points.
    fn entry(self, thumb: bool) -> (u32, u32) {
        match self {
            Exception::Undefined => (0x1b | MASKS_IRQ, if thumb { 2 } else { 4 }),
            Exception::Call => (0x13 | MASKS_IRQ, 0),
            Exception::FetchAbort => (0x17 | MASKS_IRQ | MASKS_ABORT, 4),
            Exception::DataAbort => (0x17 | MASKS_IRQ | MASKS_ABORT, 8),
            Exception::Interrupt => (0x12 | MASKS_IRQ | MASKS_ABORT, 4),
        }
    }
}

fn bank_of(mode: u32) -> Option<usize> {
    let mode = if mode & 0x1f == 0x1f { 0x10 } else { mode & 0x1f };
    [0x10, 0x11, 0x12, 0x13, 0x17, 0x1b].iter().position(|&it| it == mode)
}

fn status_of(cpu: &Cpu) -> u32 {
    (cpu[MODE] ^ USER_MODE) as u32
}

fn own_bank(cpu: &Cpu) -> usize {
    bank_of(status_of(cpu)).unwrap_or(0)
}

/// A change of mode that is under way.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Switch {
    /// The old bank and the new.
    banks: [usize; 2],
    link: Option<u32>,
    /// The status whose state of execution is taken, in a return.
    returns_to: Option<u32>,
    /// Where to go on after the routine for FIQ mode.
    target: Option<Location>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Processor {
    /// Each bank's stack pointer and link register, and its SPSR. Those of the bank in use mean nothing.
    banks: [[u32; 2]; 6],
    saved: [u32; 6],
    /// Registers 8 to 12: FIQ mode's, or while that is in use, the others'.
    high: [u32; 5],
    /// The exception that the entry routine is to start, and the location that it interrupts.
    due: (Exception, Location),
    switch: Switch,
    registers: BTreeMap<u32, u32>,
    gic: Gic,
    timer: Timer,
    /// Until then, the timer's lines stay as they are.
    #[serde(skip)]
    next_change: u64,
    has_neon: bool,
    started: Option<u32>,
}

impl Processor {
    pub fn restored(board: &Board, extensions: Extensions, saved: Option<&[u8]>) -> Option<Box<dyn Controller>> {
        let mut processor: Processor = saved.map_or(Ok(Processor::default()), serde_json::from_slice).ok()?;
        (processor.timer.clock_hz, processor.has_neon) = (board.clock_hz, extensions.has(Extensions::NEON));
        Some(Box::new(processor))
    }

    fn register(&self, number: u32) -> u32 {
        self.registers.get(&number).copied().unwrap_or(0)
    }

    fn read(&self, number: u32, cpu: &Cpu, now: u64) -> Option<u64> {
        let privileged =
            || identity::constant(number, self.has_neon).or(is_stored(number).then(|| self.register(number)));
        self.timer.read(number, is_user(cpu), now).or_else(|| privileged().filter(|_| !is_user(cpu)).map(u64::from))
    }

    fn write(&mut self, number: u32, value: u64, cpu: &mut Cpu, now: u64) -> Result<(), Trap> {
        match number {
            _ if is_user(cpu) => return Err(UNDEFINED),
            _ if self.timer.write(number, value, now) => (self.gic.levels, self.next_change) = self.timer.lines(now),
            _ if is_stored(number) => _ = self.registers.insert(number, value as u32),
            _ => return Err(UNDEFINED),
        }
        let is_open = self.register(number::FLOAT_ACCESS) >> 20 & 3 != 0;
        cpu[FLOAT_BLOCKED] = (!is_open || self.register(number::FLOAT_EXCEPTION) & FLOAT_ON == 0).into();
        Ok(())
    }

    /// A mode that does not exist leaves the old one.
    fn set_status(&mut self, status: u32, cpu: &mut Cpu) {
        let (old, status) = (own_bank(cpu), bank_of(status).map_or(status & !0x1f | status_of(cpu) & 0x1f, |_| status));
        cpu[MODE] = u64::from(status & CONTROL_BITS) ^ USER_MODE;
        cpu[UNPRIVILEGED] = (u64::from(status & 0x1f) == USER_MODE).into();
        self.switch = Switch { banks: [old, own_bank(cpu)], ..Switch::default() };
    }

    fn vector(&self, exception: Exception, cpu: &Cpu) -> Location {
        let base =
            if cpu[SYSTEM_CONTROL] & HIGH_VECTORS != 0 { 0xffff_0000 } else { self.register(number::VECTOR_BASE) };
        u64::from((base & !0x1f) + 4 * exception as u32) | u64::from(cpu[SYSTEM_CONTROL] & THUMB_VECTORS != 0)
    }

    fn enter(&mut self, status: u32, cpu: &mut Cpu) -> Location {
        let (exception, location) = std::mem::take(&mut self.due);
        let (thumb, block) = (location & 1 != 0, u32::from((location >> 32) as u8));
        let (entered, ahead) = exception.entry(thumb);
        self.set_status(status & !0x1f | entered, cpu);
        self.saved[own_bank(cpu)] = status | (u32::from(thumb) * THUMB) | (block & 3) << 25 | (block >> 2) << 10;
        self.switch.link = Some((location as u32 & !1).wrapping_add(ahead));
        self.vector(exception, cpu)
    }

    fn exchange(&mut self, number: u32, value: u32, cpu: &mut Cpu) -> u32 {
        if number < SP {
            return std::mem::replace(&mut self.high[number as usize - 8], value);
        }
        let ([old, new], index) = (self.switch.banks, usize::from(number == LR));
        self.banks[old][index] = value;
        if old == SUPERVISOR_BANK && number == SP {
            set_kernel_stack(cpu, value.into());
        }
        // What is in use is cleared here, so that two states which differ only in that are equal.
        let held = std::mem::take(&mut self.banks[new][index]);
        self.switch.link.filter(|_| number == LR).unwrap_or(held)
    }

    fn resume(&mut self, value: u64) -> Location {
        let Switch { banks: [old, new], returns_to, target, .. } = std::mem::take(&mut self.switch);
        let location = match returns_to {
            Some(status) if status & THUMB != 0 => {
                u64::from(status >> 25 & 3 | (status >> 10 & 0x3f) << 2) << 32 | u64::from(value as u32) | 1
            }
            Some(_) => (value as u32 & !3).into(),
            None => target.unwrap_or(value),
        };
        self.switch.target = ((old == FIQ_BANK) != (new == FIQ_BANK)).then_some(location);
        self.switch.target.map_or(location, |_| routine(HIGH_BANK))
    }

    fn start(&mut self, exception: Exception, location: Location, cpu: &mut Cpu) {
        (self.due, self.started, cpu.location) = ((exception, location), Some(exception as u32), routine(ENTRY));
    }
}

/// Whether it is one of the registers that read as they were written.
fn is_stored(number: u32) -> bool {
    use number::*;
    // ACTLR and CSSELR, the auxiliary statuses, and the memory attributes, on which nothing here depends.
    let is_idle = matches!(number, 0x0101 | 0x2000 | 0x0510 | 0x0511 | 0x0a20 | 0x0a21);
    is_idle
        || [FLOAT_ACCESS, DATA_STATUS, FETCH_STATUS, DATA_ADDRESS, FETCH_ADDRESS, VECTOR_BASE, FLOAT_EXCEPTION]
            .contains(&number)
}

fn gic_offset(address: u64) -> Option<u32> {
    (gic::DISTRIBUTOR..gic::INTERFACE + gic::BYTES).contains(&address).then(|| (address - gic::DISTRIBUTOR) as u32 & !3)
}

impl Controller for Processor {
    fn load(&mut self, address: u64, size: Size, _: u64) -> Option<Result<u64, Trap>> {
        Some(Ok(byte_lanes(self.gic.read(gic_offset(address)?), address, size)))
    }

    fn store(&mut self, address: u64, size: Size, value: u64, _: u64) -> Option<Result<(), Trap>> {
        let (value, mask) = merge_lanes(address, size, value);
        self.gic.write(gic_offset(address)?, value, mask);
        Some(Ok(()))
    }

    fn is_reserved(&self, _: u64) -> bool {
        false
    }

    fn bit_alias(&self, _: u64) -> Option<(u64, u8)> {
        None
    }

    fn ask(&mut self, question: u64, value: u64, cpu: &mut Cpu, now: u64) -> Result<u64, Trap> {
        let (detail, word, own) = ((question >> 8) as u32, value as u32, own_bank(cpu));
        let other = || bank_of(detail / 2).map(|bank| (bank, detail as usize % 2)).ok_or(UNDEFINED);
        let mut answer = 0;
        match Question::ALL[question as u8 as usize] {
            Question::Read => answer = self.read(detail, cpu, now).ok_or(UNDEFINED)?,
            Question::Write => self.write(detail, value, cpu, now)?,
            Question::ReadSaved => answer = self.saved[own].into(),
            Question::WriteSaved => self.saved[own] = self.saved[own] & !detail | word & detail,
            // The value is the register in use.
            Question::ReadBanked => {
                answer = other().map(|(bank, index)| if bank == own { word } else { self.banks[bank][index] })?.into();
            }
            // It gives all ones if the register is in use, and so not its own to write.
            Question::WriteBanked => match other()? {
                (bank, _) if bank == own => answer = u64::MAX,
                (bank, index) => self.banks[bank][index] = word,
            },
            Question::SetStatus => {
                self.set_status(word, cpu);
                self.switch.returns_to = (detail == 1).then_some(word);
            }
            Question::Enter => answer = self.enter(word, cpu),
            Question::Exchange => answer = self.exchange(detail, word, cpu).into(),
            Question::Resume => answer = self.resume(value),
            Question::SupervisorCall => {
                self.due.1 = value;
                return Err(Trap::SystemCall(Trap::OWN_CALL));
            }
            Question::Unmasked => {}
        }
        self.publish(cpu);
        Ok(answer)
    }

    fn publish(&mut self, cpu: &mut Cpu) {
        cpu[IS_SIGNALLED] = self.gic.signalled().is_some().into();
    }

    fn raise(&mut self, line: u32) {
        self.gic.latched |= 1 << line;
    }

    fn is_raised(&self, line: u32) -> bool {
        self.gic.latched >> line & 1 != 0
    }

    fn advance(&mut self, now: u64) -> u64 {
        if now >= self.next_change {
            (self.gic.levels, self.next_change) = self.timer.lines(now);
        }
        self.next_change
    }

    fn wakes(&mut self, wait: Wait, cpu: &Cpu) -> bool {
        self.gic.signalled().is_some() && (wait != Wait::Preemption || status_of(cpu) & MASKS_IRQ == 0)
    }

    fn interrupt(&mut self, cpu: &mut Cpu) {
        self.publish(cpu);
        if self.wakes(Wait::Preemption, cpu) {
            self.start(Exception::Interrupt, cpu.location, cpu);
        }
    }

    fn trap(&mut self, trap: Trap, cpu: &mut Cpu) -> Result<bool, Trap> {
        let (wanted, status, address) = match trap {
            Trap::Abort { address, status, wanted: Access::NONE } => (Access::READ, status.into(), address),
            Trap::Abort { address, status, wanted } => (wanted, status.into(), address),
            Trap::Fetch(address) => (Access::EXECUTE, EXTERNAL, address as u32),
            Trap::Instruction(Cause::Breakpoint) => (Access::EXECUTE, DEBUG_EVENT, 0),
            Trap::Read(address) => (Access::READ, EXTERNAL, address as u32),
            Trap::Write(address) => (Access::WRITE, EXTERNAL, address as u32),
            Trap::Misaligned(address) => (Access::READ, MISALIGNED, address as u32),
            _ => (Access::NONE, 0, 0),
        };
        let exception = match wanted {
            Access::NONE if trap == Trap::SystemCall(Trap::OWN_CALL) => Exception::Call,
            Access::NONE => Exception::Undefined,
            Access::EXECUTE => {
                self.registers.extend([(number::FETCH_STATUS, status), (number::FETCH_ADDRESS, address)]);
                Exception::FetchAbort
            }
            _ => {
                let status = status | (u32::from(wanted == Access::WRITE) * OF_WRITE);
                self.registers.extend([(number::DATA_STATUS, status), (number::DATA_ADDRESS, address)]);
                Exception::DataAbort
            }
        };
        self.start(exception, if exception == Exception::Call { self.due.1 } else { cpu.location }, cpu);
        Ok(false)
    }

    fn in_fault(&self) -> bool {
        false
    }

    fn guard(&self) -> Option<&Arc<Guard>> {
        None
    }

    fn take_started(&mut self) -> Option<u32> {
        self.started.take()
    }

    fn awaited(&self, _: &Cpu) -> Vec<u32> {
        Vec::new()
    }

    fn name(&self, exception: u32) -> String {
        let names = ["", "undefined instruction", "system call", "prefetch abort", "data abort", "", "IRQ"];
        names.get(exception as usize).copied().unwrap_or_default().into()
    }

    fn saved(&self, now: u64) -> Vec<u8> {
        serde_json::to_vec(&Processor { timer: self.timer.from(now), ..self.clone() }).expect("it is a plain value")
    }
}
