//! The guest's clock, on which an instruction takes a nanosecond.

use super::caller::{Caller, Errno, Reply, ensure};

pub const SECOND: u64 = 1_000_000_000;
/// Every run starts at the beginning of 2020.
pub const START: u64 = 1_577_836_800 * SECOND;
const TICK: u64 = SECOND / 100;
const REALTIME: u64 = 0;
const MONOTONIC: u64 = 1;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    slept: u64,
}

impl Clock {
    /// Nanoseconds on one of Linux's clocks.
    fn now(&self, caller: &Caller, clock: u64) -> u64 {
        match clock as i32 {
            // The time of day: plain, coarse, for alarms and atomic.
            0 | 5 | 8 | 11 => START.wrapping_add(self.now(caller, MONOTONIC)),
            // Processor time.
            2 | 3 | ..0 => caller.nanoseconds,
            _ => caller.nanoseconds.wrapping_add(self.slept),
        }
    }

    fn sleep(&mut self, caller: &mut Caller, width: usize, [clock, absolute, address]: [u64; 3]) -> Reply {
        let [seconds, nanoseconds] = caller.read_numbers(address, width)?;
        ensure(nanoseconds < SECOND, Errno::Invalid)?;
        let wanted = seconds.saturating_mul(SECOND).saturating_add(nanoseconds);
        let from = if absolute & 1 != 0 { self.now(caller, clock) } else { 0 };
        self.slept = self.slept.wrapping_add(wanted.saturating_sub(from));
        Ok(0)
    }

    /// Gives `None` for a call that is not about time.
    pub fn call(&mut self, name: &str, caller: &mut Caller) -> Option<Reply> {
        let [a, b, c, ..] = caller.arguments;
        let width = if name.ends_with("64") { 8 } else { caller.word() };
        let split = |time: u64, unit: u64| [time / SECOND, time % SECOND / unit];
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
