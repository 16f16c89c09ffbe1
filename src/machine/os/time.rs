//! The guest's clock, on which an instruction takes a nanosecond.

use super::caller::{Caller, Errno, Reply, ensure};

pub const SECOND: u64 = 1_000_000_000;
/// Every run starts at the beginning of 2020.
pub const START: u64 = 1_577_836_800 * SECOND;
const TICK: u64 = SECOND / 100;
const REALTIME: u64 = 0;
pub const MONOTONIC: u64 = 1;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    pub slept: u64,
    /// The time that had passed before the first instruction.
    pub ahead: u64,
}

/// Whether a clock measures processor time.
pub fn counts_work(clock: u64) -> bool {
    matches!(clock as i32, 2 | 3 | ..0)
}

/// The bytes in each field of a call's times.
pub fn time_width(name: &str, caller: &Caller) -> usize {
    if name.ends_with("64") { 8 } else { caller.word() }
}

/// Reads seconds, and then a count of `unit` nanoseconds.
pub fn read_time(caller: &mut Caller, address: u64, width: usize, unit: u64) -> Reply {
    let [seconds, rest] = caller.read_numbers(address, width)?;
    // A 32-bit program leaves the upper half of a wide count as padding.
    let rest = if caller.is_full { caller.isa.word().truncate(rest) } else { rest };
    ensure(rest < SECOND / unit, Errno::Invalid)?;
    Ok(seconds.saturating_mul(SECOND).saturating_add(rest * unit))
}

pub fn split(time: u64, unit: u64) -> [u64; 2] {
    [time / SECOND, time % SECOND / unit]
}

impl Clock {
    /// Nanoseconds on one of Linux's clocks, when the program has run for `used`.
    pub fn at(&self, used: u64, clock: u64) -> u64 {
        match clock as i32 {
            // The time of day: plain, coarse, for alarms and atomic.
            0 | 5 | 8 | 11 => START.wrapping_add(self.at(used, MONOTONIC)),
            _ if counts_work(clock) => used + self.ahead,
            _ => (used + self.ahead).wrapping_add(self.slept),
        }
    }

    fn now(&self, caller: &Caller, clock: u64) -> u64 {
        self.at(caller.nanoseconds, clock)
    }

    /// The nanoseconds to a `timespec`, which is a time on `clock` if it is `absolute`.
    pub fn span(&self, caller: &mut Caller, width: usize, [clock, absolute, address]: [u64; 3]) -> Reply {
        let wanted = read_time(caller, address, width, 1)?;
        Ok(wanted.saturating_sub(if absolute & 1 != 0 { self.now(caller, clock) } else { 0 }))
    }

    fn sleep(&mut self, caller: &mut Caller, width: usize, until: [u64; 3]) -> Reply {
        self.slept = self.slept.wrapping_add(self.span(caller, width, until)?);
        Ok(0)
    }

    /// Gives `None` for a call that is not about time.
    pub fn call(&mut self, name: &str, caller: &mut Caller) -> Option<Reply> {
        let [a, b, c, ..] = caller.arguments;
        let width = time_width(name, caller);
        let (time, used) = (self.now(caller, REALTIME), caller.nanoseconds);
        Some(match name {
            "clock_gettime" | "clock_gettime64" => caller.write_numbers(b, width, &split(self.now(caller, a), 1)),
            "clock_getres" | "clock_getres_time64" => caller.offer_numbers(b, width, &[0, 1]),
            "gettimeofday" => caller.offer_numbers(a, width, &split(time, 1000)),
            "time" => caller.offer_numbers(a, width, &[time / SECOND]).map(|_| time / SECOND),
            "times" => {
                caller.offer_numbers(a, width, &[used / TICK, 0, 0, 0]).map(|_| self.now(caller, MONOTONIC) / TICK)
            }
            "getrusage" => caller.write_numbers(b, width, &[&split(used, 1000)[..], &[0; 16]].concat()),
            "nanosleep" => self.sleep(caller, width, [MONOTONIC, 0, a]),
            "clock_nanosleep" | "clock_nanosleep_time64" => self.sleep(caller, width, [a, b, c]),
            _ => return None,
        })
    }
}
