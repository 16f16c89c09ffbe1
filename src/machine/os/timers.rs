//! Timers that raise a signal, or make a descriptor readable.

use std::collections::BTreeMap;

use super::caller::{Caller, Errno, Reply, ensure};
use super::files::{Files, Node, OpenMode};
use super::signals::{Raised, Signals, bit};
use super::time::{Clock, MONOTONIC, SECOND, counts_work, read_time, split, time_width};

const SIGALRM: u64 = 14;
/// The clock and the signal of each of `setitimer`'s timers, whose numbers come first.
const INTERVAL_TIMERS: [(u64, u64); 3] = [(MONOTONIC, SIGALRM), (2, 26), (2, 27)];
const MOST_TIMERS: usize = 1024;
const SI_KERNEL: i32 = 0x80;
const SI_TIMER: i32 = -2;
const SIGEV_NONE: u64 = 1;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Timer {
    clock: u64,
    due: Option<u64>,
    interval: u64,
    raises: Raised,
    /// Its expiries since it was last read, or since it last raised a signal.
    count: u64,
}

impl Timer {
    fn remaining(&self, clock: &Clock, used: u64) -> Option<u64> {
        Some(self.due?.saturating_sub(clock.at(used, self.clock)))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Timers(BTreeMap<u64, Timer>);

impl Timers {
    pub fn is_armed(&self) -> bool {
        self.0.values().any(|timer| timer.due.is_some())
    }

    /// Counts and signals what has come due when the program has run for `used` nanoseconds.
    pub fn expire(&mut self, clock: &Clock, used: u64, signals: &mut Signals) {
        for timer in self.0.values_mut() {
            let Some(late) = timer.due.and_then(|due| clock.at(used, timer.clock).checked_sub(due)) else { continue };
            let count = 1 + late.checked_div(timer.interval).unwrap_or(0);
            timer.due = timer
                .due
                .filter(|_| timer.interval > 0)
                .map(|due| due.saturating_add(count.saturating_mul(timer.interval)));
            // Unlike other real-time signals, a timer's does not queue behind itself.
            let is_raised = signals.pending_set() & bit(timer.raises.signal) == 0 && signals.raise(timer.raises);
            timer.count = count.saturating_add(if is_raised { 0 } else { timer.count });
        }
    }

    /// The nanoseconds of work to the next expiry.
    pub fn next(&self, clock: &Clock, used: u64) -> Option<u64> {
        self.0.values().filter_map(|timer| timer.remaining(clock, used)).min()
    }

    /// The nanoseconds of sleep until one of these signals is raised, or one of these timers expires.
    pub fn next_waking(&self, clock: &Clock, used: u64, signals: u64, watched: &[u64]) -> Option<u64> {
        let wakes = |(id, timer): &(&u64, &Timer)| bit(timer.raises.signal) & signals != 0 || watched.contains(id);
        self.0
            .iter()
            .filter(wakes)
            .filter(|(_, it)| !counts_work(it.clock))
            .filter_map(|(_, it)| it.remaining(clock, used))
            .min()
    }

    pub fn expiries(&mut self, id: u64) -> &mut u64 {
        &mut self.0.entry(id).or_default().count
    }

    fn add(&mut self, clock: u64, raises: impl FnOnce(u64) -> Raised) -> Reply {
        ensure(self.0.len() < MOST_TIMERS, Errno::TryAgain)?;
        let id = (INTERVAL_TIMERS.len() as u64..).find(|id| !self.0.contains_key(id)).unwrap_or_default();
        self.0.insert(id, Timer { clock, raises: raises(id), ..Timer::default() });
        Ok(id)
    }

    fn interval_timer(&mut self, which: u64) -> Reply<&mut Timer> {
        let &(clock, signal) = INTERVAL_TIMERS.get(which as usize).ok_or(Errno::Invalid)?;
        let raises = Raised { signal, code: SI_KERNEL, ..Raised::default() };
        Ok(self.0.entry(which).or_insert(Timer { clock, raises, ..Timer::default() }))
    }

    fn made(&mut self, id: u64) -> Reply<&mut Timer> {
        Ok(self.0.get_mut(&id).filter(|_| id >= INTERVAL_TIMERS.len() as u64).ok_or(Errno::Invalid)?)
    }

    fn of_descriptor(&mut self, files: &Files, descriptor: u64) -> Reply<&mut Timer> {
        if let Node::Timer(id) = files.stream(descriptor)?.node { self.made(id) } else { Err(Errno::Invalid.into()) }
    }

    fn create(&mut self, caller: &mut Caller) -> Reply {
        let ([clock, event, result, ..], word) = (caller.arguments, caller.word());
        let (mut value, mut signal) = (None, SIGALRM);
        if event != 0 {
            let [number, manner] = caller.read_numbers(event.wrapping_add(word as u64), 4)?;
            (value, signal) =
                (Some(caller.read_numbers::<1>(event, word)?[0]), if manner == SIGEV_NONE { 0 } else { number });
            ensure(signal <= 64, Errno::Invalid)?;
        }
        let id = self.add(clock, |id| Raised { signal, code: SI_TIMER, origin: id, value: value.unwrap_or(id) })?;
        caller.write_numbers(result, 4, &[id])
    }

    /// Gives `None` for a call that is not about timers.
    pub fn call(&mut self, name: &str, caller: &mut Caller, clock: &Clock, files: &mut Files) -> Option<Reply> {
        let ([a, b, c, d, ..], width, used) = (caller.arguments, time_width(name, caller), caller.nanoseconds);
        // Each setting is an interval, and then the time to the first expiry.
        let mut exchange = |timer: Reply<&mut Timer>, unit: u64, [absolute, new, old]: [u64; 3]| {
            let timer = timer?;
            let previous = [timer.interval, timer.remaining(clock, used).map_or(0, |left| left.max(unit))];
            if new != 0 {
                let first = read_time(caller, new.wrapping_add(2 * width as u64), width, unit)?;
                let from = if absolute & 1 != 0 { 0 } else { clock.at(used, timer.clock) };
                timer.interval = read_time(caller, new, width, unit)?;
                (timer.due, timer.count) = ((first > 0).then(|| from.saturating_add(first)), 0);
            }
            caller.offer_numbers(old, width, previous.map(|time| split(time, unit)).as_flattened())
        };
        Some(match name.trim_end_matches("64") {
            "alarm" => self.interval_timer(0).map(|timer| {
                let left =
                    timer.remaining(clock, used).map_or(0, |left| (left.saturating_add(SECOND / 2) / SECOND).max(1));
                let span = u64::from(a as u32) * SECOND;
                (timer.due, timer.interval) = ((span > 0).then(|| clock.at(used, MONOTONIC).saturating_add(span)), 0);
                left
            }),
            "setitimer" => exchange(self.interval_timer(a), 1000, [0, b, c]),
            "getitimer" => exchange(self.interval_timer(a), 1000, [0, 0, b]),
            "timer_create" => self.create(caller),
            "timer_settime" => exchange(self.made(a), 1, [b, c, d]),
            "timer_gettime" => exchange(self.made(a), 1, [0, 0, b]),
            "timer_getoverrun" => self.made(a).map(|timer| timer.count.saturating_sub(1).min(i32::MAX as u64)),
            "timer_delete" => self.made(a).map(drop).map(|()| self.0.remove(&a).map_or(0, |_| 0)),
            "timerfd_create" => self.add(a, |_| Raised::default()).and_then(|id| {
                files.open_node(Node::Timer(id), OpenMode { read: true, ..OpenMode::blocking_unless(b) })
            }),
            "timerfd_settime" => exchange(self.of_descriptor(files, a), 1, [b, c, d]),
            "timerfd_gettime" => exchange(self.of_descriptor(files, a), 1, [0, 0, b]),
            _ => return None,
        })
    }
}
