//! Signals that a program sends itself. They can end it or be ignored; a handler is never run.

use super::caller::{CallFailure, Caller, Errno, Reply, ensure};
use crate::machine::trap::Trap;

const SIGABRT: u64 = 6;
/// SIGKILL and SIGSTOP.
const UNSTOPPABLE: u64 = bit(9) | bit(19);
/// SIGCHLD, SIGCONT, SIGURG and SIGWINCH.
const HARMLESS: u64 = bit(17) | bit(18) | bit(23) | bit(28);
const DEFAULT: u64 = 0;
const IGNORE: u64 = 1;

const fn bit(signal: u64) -> u64 {
    1 << (signal - 1)
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Signals {
    /// The signals whose handler is not the default, in order.
    handlers: Vec<(u64, u64)>,
    blocked: u64,
    pending: u64,
}

impl Signals {
    fn handler(&self, signal: u64) -> u64 {
        self.handlers.iter().find(|(number, _)| *number == signal).map_or(DEFAULT, |&(_, handler)| handler)
    }

    pub fn set_action(&mut self, caller: &mut Caller) -> Reply {
        let ([signal, new, old, ..], word) = (caller.arguments, caller.word());
        ensure((1..=64).contains(&signal) && (new == 0 || bit(signal) & UNSTOPPABLE == 0), Errno::Invalid)?;
        let previous = self.handler(signal);
        if new != 0 {
            let [handler] = caller.read_numbers(new, word)?;
            self.handlers.retain(|&(number, _)| number != signal);
            self.handlers.extend((handler != DEFAULT).then_some((signal, handler)));
            self.handlers.sort_unstable();
        }
        caller.offer_numbers(old, word, &[previous, 0, 0])
    }

    pub fn set_mask(&mut self, caller: &mut Caller) -> Reply {
        let ([how, new, old, ..], previous) = (caller.arguments, self.blocked);
        if new != 0 {
            let [set] = caller.read_numbers(new, 8)?;
            self.blocked =
                [previous | set, previous & !set, set].get(how as usize).ok_or(Errno::Invalid)? & !UNSTOPPABLE;
        }
        caller.offer_numbers(old, 8, &[previous])?;
        self.deliver()
    }

    pub fn send(&mut self, signal: u64) -> Reply {
        ensure(signal <= 64, Errno::Invalid)?;
        self.pending |= if signal == 0 { 0 } else { bit(signal) };
        self.deliver()
    }

    fn deliver(&mut self) -> Reply {
        let due = self.pending & !self.blocked;
        self.pending &= !due;
        for signal in (1..=64).filter(|&signal| due & bit(signal) != 0) {
            match self.handler(signal) {
                IGNORE => {}
                DEFAULT if bit(signal) & HARMLESS != 0 => {}
                handler if handler == DEFAULT || signal == SIGABRT => return Err(Trap::Signal(signal).into()),
                _ => return Err(CallFailure::Unsupported),
            }
        }
        Ok(0)
    }
}
