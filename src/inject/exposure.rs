//! Finds the instructions that an `exposure` names.

use std::ops::Range;

use super::criteria::entries_of;
use super::run_error::{Concern, RunError};
use crate::fault::Exposure;
use crate::machine::chip::is_routine;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};
use crate::machine::isa::{Isa, running_thread};
use crate::machine::trap::{End, Trap};
use crate::machine::uop::{Cause, Location};

/// A fault-free run that stops at each arrival at some addresses.
pub struct Arrivals {
    marked: FastCore,
    unmarked: FastCore,
    pub guest: Guest,
    /// It looks no further than this many instructions.
    pub limit: u64,
    has_arrived: bool,
    isa: Isa,
    /// Under a kernel: the threads whose instruction at an arrival has trapped, with its location. It runs again.
    restarting: Vec<(u64, Location)>,
}

impl Arrivals {
    /// It goes on from `guest`. An arrival that this stands at counts.
    pub fn new(image: &Image, guest: Guest, addresses: &[u64]) -> Self {
        let mut marked = image.front_end();
        marked.marks = addresses.into();
        Self {
            marked: FastCore::new(marked),
            unmarked: FastCore::new(image.front_end()),
            guest,
            limit: u64::MAX,
            has_arrived: false,
            isa: image.isa,
            restarting: Vec::new(),
        }
    }
}

impl Iterator for Arrivals {
    /// The instructions completed before it.
    type Item = u64;

    fn next(&mut self) -> Option<u64> {
        let here = |isa: Isa, Guest { cpu, .. }: &Guest| (running_thread(cpu, cpu[isa.stack_pointer()]), cpu.location);
        loop {
            if std::mem::take(&mut self.has_arrived) {
                let arrival = here(self.isa, &self.guest);
                self.unmarked.step(&mut self.guest, &mut Unwatched, |_, _| {}).ok()?;
                self.restarting
                    .extend((self.guest.mmu.is_some() && is_routine(self.guest.cpu.location)).then_some(arrival));
            }
            let end = self.marked.run(&mut self.guest, self.limit, &mut Unwatched).err();
            self.has_arrived = end == Some(End::Trap(Trap::Instruction(Cause::Mark)));
            let arrival = here(self.isa, &self.guest);
            if !self.has_arrived || self.restarting.extract_if(.., |it| *it == arrival).count() == 0 {
                return self.has_arrived.then_some(self.guest.instructions);
            }
        }
    }
}

fn nanoseconds(guest: &Guest) -> u64 {
    guest.os.chip.as_ref().map_or(0, |chip| chip.ticks(1_000_000_000, guest.instructions))
}

/// Runs up to the first instruction that begins at `time` or later, and gives whether there is one.
fn run_until(image: &Image, guest: &mut Guest, time: u64) -> bool {
    let (mut core, mut stride) = (FastCore::new(image.front_end()), 1 << 16);
    while nanoseconds(guest) < time {
        let before = guest.clone();
        let goes_on = core.run(guest, guest.instructions + stride, &mut Unwatched).is_ok();
        match goes_on && nanoseconds(guest) < time {
            false if stride > 1 => (*guest, stride) = (before, stride / 16),
            false => return goes_on,
            true => {}
        }
    }
    true
}

/// For a program that runs for `all` instructions.
pub fn window(exposure: &Exposure, image: &Image, binary: &[u8], all: u64) -> Result<Range<u64>, RunError> {
    let Exposure { from, after, count, until, start, time } = exposure;
    let refuse =
        |field, cause: String, fix: String| Err(RunError { concern: Concern::Field("exposure", field), cause, fix });
    let (mut guest, mut window) = (image.start(), 0..all);
    if start.or(*time).is_some() && !guest.os.has_board() {
        let field = if start.is_some() { "start" } else { "time" };
        let fix = "name functions, as in `exposure { from = step, after = 100, count = 1000 }`".into();
        return refuse(
            field,
            "only firmware and programs under a `kernel` have a clock that an exposure can go by".into(),
            fix,
        );
    }
    let too_short = |field| {
        let cause = "the fault-free run is over before the exposure is".into();
        refuse(field, cause, "make the exposure earlier or shorter, or the `stop` later".into())
    };
    if let Some(start) = *start {
        if !run_until(image, &mut guest, start) {
            return too_short("start");
        }
        window.start = guest.instructions;
    }
    if let Some(from) = from {
        let mut arrivals = Arrivals::new(image, guest, &entries_of(from, image, binary, ("exposure", "from"))?);
        let (wanted, mut seen) = (after + count.unwrap_or(1), 0);
        for instructions in arrivals.by_ref().take(wanted as usize) {
            window.start = if seen == *after { instructions } else { window.start };
            seen += 1;
        }
        if seen < wanted {
            let cause = format!("the exposure needs {wanted} arrivals at `{from}`, and the fault-free run has {seen}");
            return match seen {
                0 => refuse("from", cause, "give the program an input that calls it, or a later `stop`".into()),
                _ if seen <= *after => refuse("after", cause, format!("lower `after` to {} or less", seen - 1)),
                _ => refuse("count", cause, format!("lower `count` to {} or less", seen - after)),
            };
        }
        window.end = count.and_then(|_| arrivals.next()).unwrap_or(all);
        guest = arrivals.guest;
    }
    if let Some(time) = *time {
        let end = start.unwrap_or(nanoseconds(&guest)).saturating_add(time);
        let goes_on = run_until(image, &mut guest, end);
        if nanoseconds(&guest) < end {
            return too_short("time");
        }
        window.end = if goes_on { guest.instructions.max(window.start + 1) } else { all };
    }
    if let Some(until) = until {
        let mut arrivals = Arrivals::new(image, guest, &entries_of(until, image, binary, ("exposure", "until"))?);
        let Some(end) = arrivals.find(|&instructions| instructions > window.start) else {
            let cause = format!("the fault-free run does not reach `{until}` once the exposure has begun");
            return refuse("until", cause, "name a place that comes later, or leave `until` out".into());
        };
        window.end = end;
    }
    Ok(window)
}
