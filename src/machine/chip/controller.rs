//! What an ISA's exceptions look like to the rest of the chip.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use super::{Guard, NEVER};
use crate::machine::execute::Cpu;
use crate::machine::trap::Trap;
use crate::machine::uop::{Cause, Location, Size, Wait};

/// The state of a processor's exceptions, with its own timers and memory-mapped registers. `now` is in cycles.
///
/// It never touches a register that an upset can strike, or memory. For that it sends the core to a [`routine`].
pub trait Controller: Comparable + Debug + Send + Sync {
    /// Reads one of its registers, or gives `None` for an address that is none.
    fn load(&mut self, address: u64, size: Size, now: u64) -> Option<Result<u64, Trap>>;
    fn store(&mut self, address: u64, size: Size, value: u64, now: u64) -> Option<Result<(), Trap>>;
    /// Whether an address that nothing else answers reads as zero and ignores writes.
    fn is_reserved(&self, address: u64) -> bool;
    /// The byte and the bit for which an address stands, if it is such an alias.
    fn bit_alias(&self, address: u64) -> Option<(u64, u8)>;
    /// Answers one of its decoder's [`crate::machine::uop::Control::Ask`]s.
    fn ask(&mut self, question: u64, value: u64, cpu: &mut Cpu, now: u64) -> Result<u64, Trap>;
    /// Brings what the core reads of its state up to date, after a store.
    fn publish(&mut self, cpu: &mut Cpu);

    /// Makes a device's interrupt pending.
    fn raise(&mut self, line: u32);
    fn is_raised(&self, line: u32) -> bool;
    /// Lets its timers run up to `now`, and gives the time at which they next make something pending.
    fn advance(&mut self, now: u64) -> u64;
    fn wakes(&mut self, wait: Wait, cpu: &Cpu) -> bool;
    /// Starts the pending exception, if one may preempt.
    fn interrupt(&mut self, cpu: &mut Cpu);
    /// Starts the handler of a trap. Gives whether the trap was a fault, and not part of the normal course of things.
    fn trap(&mut self, trap: Trap, cpu: &mut Cpu) -> Result<bool, Trap>;

    /// Whether the handler of a fault has yet to return.
    fn in_fault(&self) -> bool;
    fn guard(&self) -> Option<&Arc<Guard>>;
    /// The exception that has started since this was last asked.
    fn take_started(&mut self) -> Option<u32>;
    /// The exceptions that the program has switched on and expects to come.
    fn awaited(&self, cpu: &Cpu) -> Vec<u32>;
    /// As in "SysTick" or "interrupt 28".
    fn name(&self, exception: u32) -> String;

    /// Its state for a clock that starts `now`. Only one that a kernel runs on is ever stored.
    fn saved(&self, _now: u64) -> Vec<u8> {
        Vec::new()
    }
}

/// Lets a boxed controller be cloned and compared.
pub trait Comparable: Any {
    fn boxed(&self) -> Box<dyn Controller>;
    fn equals(&self, other: &dyn Any) -> bool;
}

impl<T: Controller + Clone + PartialEq> Comparable for T {
    fn boxed(&self) -> Box<dyn Controller> {
        Box::new(self.clone())
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

impl Clone for Box<dyn Controller> {
    fn clone(&self) -> Self {
        (**self).boxed()
    }
}

const ROUTINE_MARK: u64 = 0xa5;

/// The location of one of the hardware's own sequences, such as the one that saves registers for an exception. It
/// runs as one instruction that is fetched from nowhere. Number 0 ends the run, and an ISA has the others.
pub const fn routine(number: u8) -> Location {
    ROUTINE_MARK << 56 | 0xffff_fe00 | (number as u64) << 1
}

#[inline(always)]
pub const fn is_routine(location: Location) -> bool {
    location >> 56 == ROUTINE_MARK
}

pub fn routine_number(location: Location) -> Option<u8> {
    is_routine(location).then_some((location >> 1) as u8)
}

/// What an access sees of the aligned word that holds it.
pub fn byte_lanes(word: u32, address: u64, size: Size) -> u64 {
    size.truncate(u64::from(word) >> (8 * (address & 3)))
}

/// A store's value in its place within an aligned word, and the bits that it writes.
pub fn merge_lanes(address: u64, size: Size, value: u64) -> (u32, u32) {
    let placed = |bits: u64| (size.truncate(bits) << (8 * (address & 3))) as u32;
    (placed(value), placed(u64::MAX))
}

/// For a processor whose exceptions are not simulated: a trap ends the run.
#[derive(Clone, Debug, PartialEq)]
pub struct Unwired;

impl Controller for Unwired {
    fn load(&mut self, _: u64, _: Size, _: u64) -> Option<Result<u64, Trap>> {
        None
    }

    fn store(&mut self, _: u64, _: Size, _: u64, _: u64) -> Option<Result<(), Trap>> {
        None
    }

    fn is_reserved(&self, _: u64) -> bool {
        false
    }

    fn bit_alias(&self, _: u64) -> Option<(u64, u8)> {
        None
    }

    fn ask(&mut self, _: u64, _: u64, _: &mut Cpu, _: u64) -> Result<u64, Trap> {
        Err(Trap::Instruction(Cause::Undefined))
    }

    fn publish(&mut self, _: &mut Cpu) {}

    fn raise(&mut self, _: u32) {}

    fn is_raised(&self, _: u32) -> bool {
        true
    }

    fn advance(&mut self, _: u64) -> u64 {
        NEVER
    }

    fn wakes(&mut self, _: Wait, _: &Cpu) -> bool {
        false
    }

    fn interrupt(&mut self, _: &mut Cpu) {}

    fn trap(&mut self, trap: Trap, _: &mut Cpu) -> Result<bool, Trap> {
        Err(trap)
    }

    fn in_fault(&self) -> bool {
        false
    }

    fn guard(&self) -> Option<&Arc<Guard>> {
        None
    }

    fn take_started(&mut self) -> Option<u32> {
        None
    }

    fn awaited(&self, _: &Cpu) -> Vec<u32> {
        Vec::new()
    }

    fn name(&self, exception: u32) -> String {
        exception.to_string()
    }
}
