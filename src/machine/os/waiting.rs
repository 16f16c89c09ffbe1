//! The calls that wait. Only a timer or a timeout can end a wait, so the clock goes straight there.

use super::caller::{CallFailure, Caller, Errno, Reply, ensure};
use super::files::{Files, Node, POLL_ERROR, POLL_HANGUP, POLL_IN, POLL_OUT};
use super::linux::LinuxProcess;
use super::time::{MONOTONIC, SECOND, read_time, split, time_width};
use crate::machine::execute::Cpu;
use crate::machine::trap::Trap;

const POLL_INVALID: u64 = 0x20;
const MOST_DESCRIPTORS: u64 = 1024;
const FUTEX_WAIT_BITSET: u64 = 9;
const FUTEX_CLOCK_REALTIME: u64 = 256;

pub struct WaitingCall<'a, 'b> {
    pub caller: &'a mut Caller<'b>,
    pub process: &'a mut LinuxProcess,
    pub files: &'a mut Files,
}

impl WaitingCall<'_, '_> {
    /// Sleeps for `most` nanoseconds, or until a signal acts, an `awaited` one comes or a `watched` timer expires. Gives the
    /// time that is left.
    fn sleep(&mut self, most: Option<u64>, awaited: u64, watched: &[u64]) -> Reply {
        let (LinuxProcess { clock, timers, signals, .. }, used) = (&mut *self.process, self.caller.nanoseconds);
        let wakes = signals.effective() | awaited;
        let waking =
            if signals.pending_set() & wakes != 0 { Some(0) } else { timers.next_waking(clock, used, wakes, watched) };
        let span = waking.into_iter().chain(most).min().ok_or(Trap::Hang)?;
        clock.slept = clock.slept.wrapping_add(span);
        timers.expire(clock, used, signals);
        Ok(most.map_or(0, |most| most - span))
    }

    fn unless_interrupted(&self, value: u64) -> Reply {
        let signals = &self.process.signals;
        ensure(signals.pending_set() & signals.effective() == 0, Errno::Interrupted).map(|()| value)
    }

    /// Waits for a signal in a call that can be made again after its handler.
    pub fn block(&mut self, cpu: &Cpu, watched: &[u64]) -> Reply<Option<u64>> {
        self.sleep(None, 0, watched)?;
        if self.process.signals.restarts() {
            self.process.signals.restart = Some(cpu.location);
            return Ok(Some(cpu[self.caller.isa.system_call_result()]));
        }
        self.unless_interrupted(0).map(|_| None)
    }

    fn read_timer(&mut self, cpu: &Cpu, id: u64) -> Reply {
        let [descriptor, buffer, length, ..] = self.caller.arguments;
        ensure(length >= 8, Errno::Invalid)?;
        if *self.process.timers.expiries(id) == 0 {
            ensure(!self.files.stream(descriptor)?.mode.nonblocking, Errno::TryAgain)?;
            if let Some(unchanged) = self.block(cpu, &[id])? {
                return Ok(unchanged);
            }
        }
        self.caller.write_numbers(buffer, 8, &[std::mem::take(self.process.timers.expiries(id))]).map(|_| 8)
    }

    fn timeout(&mut self, address: u64, width: usize, unit: u64) -> Reply<Option<u64>> {
        (address != 0).then(|| read_time(self.caller, address, width, unit)).transpose()
    }

    /// Blocks the signals of the set at `address` for as long as the call lasts.
    fn suspend(&mut self, address: u64) -> Reply<()> {
        if address != 0 {
            let ([set], signals) = (self.caller.read_numbers(address, 8)?, &mut self.process.signals);
            signals.suspended = Some(signals.blocked);
            signals.block(set);
        }
        Ok(())
    }

    fn nap(&mut self, width: usize, until @ [_, absolute, _]: [u64; 3], rest: u64) -> Reply {
        let span = self.process.clock.span(self.caller, width, until)?;
        let left = self.sleep(Some(span), 0, &[])?;
        if left > 0 && absolute & 1 == 0 {
            self.caller.offer_numbers(rest, width, &split(left, 1))?;
        }
        ensure(left == 0, Errno::Interrupted).map(|()| 0)
    }

    fn readiness(&mut self, descriptor: u64) -> u64 {
        match self.files.stream(descriptor) {
            _ if (descriptor as i32) < 0 => 0,
            Ok(stream) if let Node::Timer(id) = stream.node => {
                POLL_IN * u64::from(*self.process.timers.expiries(id) > 0)
            }
            Ok(stream) => self.files.readiness(stream),
            Err(_) => POLL_INVALID,
        }
    }

    /// Which of its events each descriptor has once any has one, or the time is up; and the time that is left.
    fn events(&mut self, asked: &[(u64, u64)], timeout: Option<u64>) -> Reply<(Vec<u64>, u64)> {
        let now =
            |call: &mut Self| Vec::from_iter(asked.iter().map(|&(number, events)| call.readiness(number) & events));
        let mut left = timeout.unwrap_or(0);
        if now(self).iter().all(|&events| events == 0) {
            let node = |&(number, _): &(u64, u64)| Some(&self.files.stream(number).ok()?.node);
            let timer = |node: &Node| if let Node::Timer(id) = node { Some(*id) } else { None };
            let watched =
                Vec::from_iter(asked.iter().filter(|it| it.1 & POLL_IN != 0).filter_map(node).filter_map(timer));
            left = self.sleep(timeout, 0, &watched)?;
            self.unless_interrupted(0)?;
        }
        Ok((now(self), left))
    }

    fn poll(&mut self, timeout: Option<u64>) -> Reply {
        let [list, count, ..] = self.caller.arguments;
        ensure(count <= MOST_DESCRIPTORS, Errno::Invalid)?;
        let entry = |index: u64| list.wrapping_add(8 * index);
        let read = |index| {
            let [number] = self.caller.read_numbers(entry(index), 4)?;
            let [events] = self.caller.read_numbers(entry(index).wrapping_add(4), 2)?;
            Ok((number, events | POLL_ERROR | POLL_HANGUP | POLL_INVALID))
        };
        let asked: Vec<_> = (0..count).map(read).collect::<Reply<_>>()?;
        let (found, _) = self.events(&asked, timeout)?;
        for (index, &events) in (0..).zip(&found) {
            self.caller.write_numbers(entry(index).wrapping_add(6), 2, &[events])?;
        }
        Ok(found.iter().filter(|&&events| events != 0).count() as u64)
    }

    fn select(&mut self, width: usize, unit: u64) -> Reply {
        let [count, reading, writing, failing, time, _] = self.caller.arguments;
        ensure(count <= MOST_DESCRIPTORS, Errno::Invalid)?;
        let timeout = self.timeout(time, width, unit)?;
        let sets = [(reading, POLL_IN | POLL_HANGUP | POLL_ERROR), (writing, POLL_OUT | POLL_ERROR), (failing, 0)];
        let (mut asked, mut sets) =
            (Vec::new(), sets.map(|(at, events)| (at, events, vec![0; count.div_ceil(8) as usize])));
        for (address, events, set) in sets.iter_mut().filter(|set| set.0 != 0) {
            self.caller.read(*address, set)?;
            let is_member = |number: &u64| set[*number as usize / 8] >> (number % 8) & 1 != 0;
            asked.extend((0..count).filter(is_member).map(|number| (number, *events)));
        }
        asked.iter().try_for_each(|&(number, _)| self.files.stream(number).map(drop))?;
        let (found, left) = self.events(&asked, timeout)?;
        let ready = Vec::from_iter(asked.into_iter().zip(found).filter(|(_, events)| *events != 0).map(|it| it.0));
        for (address, events, set) in sets.iter_mut().filter(|set| set.0 != 0) {
            set.fill(0);
            ready
                .iter()
                .filter(|it| it.1 == *events)
                .for_each(|&(number, _)| set[number as usize / 8] |= 1 << (number % 8));
            self.caller.write(*address, set)?;
        }
        self.caller.offer_numbers(time, width, &split(left, unit)).map(|_| ready.len() as u64)
    }

    fn await_signal(&mut self, width: usize) -> Reply {
        let ([set, info, time, ..], word) = (self.caller.arguments, self.caller.word());
        let ([set], timeout) = (self.caller.read_numbers(set, 8)?, self.timeout(time, width, 1)?);
        self.sleep(timeout, set, &[])?;
        let Some(raised) = self.process.signals.take(set) else {
            return self.unless_interrupted(0).and(Err(Errno::TryAgain.into()));
        };
        let own = self.caller.isa.signal_details_at();
        let fields =
            [(0, 4, raised.signal), (8, 4, raised.code as u64), (own, 8, raised.origin), (own + 8, word, raised.value)];
        (info != 0).then(|| self.caller.write_structure(info, 128, &fields)).transpose().map(|_| raised.signal)
    }

    /// With one thread there is nobody to wake the waiter.
    fn await_futex(&mut self, width: usize) -> Reply {
        let [address, operation, expected, time, ..] = self.caller.arguments;
        ensure(self.caller.read_numbers(address, 4)? == [expected & 0xffff_ffff], Errno::TryAgain)?;
        let clock = if operation & FUTEX_CLOCK_REALTIME != 0 { 0 } else { MONOTONIC };
        let until = [clock, u64::from(operation & 0x7f == FUTEX_WAIT_BITSET), time];
        let timeout = (time != 0).then(|| self.process.clock.span(self.caller, width, until)).transpose()?;
        self.sleep(timeout, 0, &[])?;
        self.unless_interrupted(0).and(Err(Errno::TimedOut.into()))
    }

    /// Gives `None` for a call that does not wait.
    pub fn call(&mut self, name: &str, cpu: &Cpu) -> Option<Reply> {
        let ([a, b, c, d, _, f], width, word) =
            (self.caller.arguments, time_width(name, self.caller), self.caller.word());
        let pause = |call: &mut Self| call.sleep(None, 0, &[]).and(Err(CallFailure::Error(Errno::Interrupted)));
        Some(match name.trim_end_matches("_time64") {
            "nanosleep" => self.nap(width, [MONOTONIC, 0, a], b),
            "clock_nanosleep" => self.nap(width, [a, b, c], d),
            "pause" => pause(self),
            "rt_sigsuspend" => self.suspend(a).and_then(|()| pause(self)),
            "rt_sigtimedwait" => self.await_signal(width),
            "futex" if matches!(b & 0x7f, 0 | FUTEX_WAIT_BITSET) => self.await_futex(width),
            "poll" => self.poll(u64::try_from(c as i32).ok().map(|milliseconds| milliseconds * (SECOND / 1000))),
            "ppoll" => self.suspend(d).and_then(|()| self.timeout(c, width, 1)).and_then(|timeout| self.poll(timeout)),
            "select" | "_newselect" => self.select(word, 1000),
            "pselect6" => {
                let set = if f == 0 { Ok([0]) } else { self.caller.read_numbers(f, word) };
                set.and_then(|[set]| self.suspend(set)).and_then(|()| self.select(width, 1))
            }
            "read" if let Node::Timer(id) = self.files.stream(a).ok()?.node => self.read_timer(cpu, id),
            _ => return None,
        })
    }
}
