//! Finishes a faulty run on the fast core, from the nearest snapshot of the fault-free one.

use std::sync::Mutex;

use super::effects::{Effect, Handover};
use super::stretches::Stretches;
use super::tracker::{Delay, Unfinished};
use crate::inject::{Ending, FaultFree, Outcome, Record};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

/// A leap copies a snapshot and some of its pages, which costs about as much as running so many instructions.
const SHORTEST_LEAP: u64 = 8192;

/// The fields of a [`Record`] that its replay decides.
pub struct Aftermath {
    outcome: Outcome,
    wrong_points: u32,
    ending: Option<Ending>,
    detected_after: Option<u64>,
}

impl Aftermath {
    pub fn complete(self, record: &mut Record) {
        Aftermath {
            outcome: record.outcome,
            wrong_points: record.wrong_points,
            ending: record.ending,
            detected_after: record.detected_after,
        } = self;
    }
}

pub struct Replayer<'a> {
    fault_free: &'a FaultFree,
    stretches: Stretches,
    /// Cores that no thread is using. They keep their decoded blocks.
    idle: Mutex<Vec<FastCore>>,
}

impl<'a> Replayer<'a> {
    pub fn new(fault_free: &'a FaultFree) -> Replayer<'a> {
        let mut core = FastCore::new(fault_free.image.front_end());
        Replayer { fault_free, stretches: Stretches::new(fault_free, &mut core), idle: Mutex::new(vec![core]) }
    }

    /// Finishes the run of a fault from its first read on.
    pub fn outcome(&self, ((instruction, mut effect), delay): (Unfinished, Delay)) -> Aftermath {
        let idle = || self.idle.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let reused = idle().pop();
        let mut core = reused.unwrap_or_else(|| FastCore::new(self.fault_free.image.front_end()));
        let mut guest = self.stretches.snapshots[self.stretches.first_after(instruction) - 1].clone();
        let mut began = None;
        let result = self.run(&mut core, &mut guest, instruction, &mut *effect, &mut began);
        idle().push(core);
        let fault_free = self.fault_free;
        let (outcome, right, ending) = match result {
            Ok((Outcome::Crash, right)) => (Outcome::Crash, right, fault_free.ending(None, &guest)),
            Ok((outcome, right)) => (outcome, right, None),
            Err(end) => (fault_free.judge(end, &guest.os), &fault_free.end, fault_free.ending(Some(end), &guest)),
        };
        let detected_after = began.filter(|_| outcome == Outcome::Detected).map(|began| {
            let pace = if guest.os.has_board() { 1.0 } else { delay.cycles_per_instruction };
            delay.dormant + ((guest.now() - began) as f64 * pace) as u64
        });
        let outcome = fault_free.if_in_time(outcome, detected_after.unwrap_or(0));
        let wrong_points =
            if outcome == Outcome::Crash { 0 } else { fault_free.wrong_points(ending.as_ref(), &guest, right) };
        Aftermath { outcome, wrong_points, ending, detected_after }
    }

    /// For two runs that will put out the same from here on. What they have put out decides, if it must be exact.
    fn by_output_so_far(&self, guest: &Guest, right: &Guest) -> Option<Outcome> {
        if guest.os == right.os {
            Some(Outcome::Masked)
        } else {
            self.fault_free.judge.is_exact().then_some(Outcome::Sdc)
        }
    }

    /// Gives the outcome if it is known before the program ends, with the fault-free state at that time. `began` gets the
    /// guest's time at the first read, unless a code ends the run.
    fn run(
        &self,
        core: &mut FastCore,
        guest: &mut Guest,
        instruction: u64,
        effect: &mut dyn Effect,
        began: &mut Option<u64>,
    ) -> Result<(Outcome, &Guest), End> {
        core.run(guest, instruction, &mut Unwatched)?;
        *began = Some(guest.now());
        // A code's alarm ends the run as one of the program's own detections does.
        if effect.apply(core, guest, self.fault_free)? == Handover::Detected {
            *began = None;
            return Err(End::Trap(Trap::Instruction(Cause::Mark)));
        }
        // Comparing costs time too, so the gaps widen while the run stays different.
        let (snapshots, mut next, mut gap) =
            (&self.stretches.snapshots, self.stretches.first_after(guest.instructions), 1);
        while let Some(snapshot) = snapshots.get(next) {
            core.run(guest, snapshot.instructions, &mut Unwatched)?;
            if let Some(outcome) = guest.same_future(snapshot).then(|| self.by_output_so_far(guest, snapshot)).flatten()
            {
                return Ok((outcome, snapshot));
            }
            if guest.cpu.tracer.is_none() && self.fault_free.has_driven_wrongly(&guest.os) {
                return Ok((Outcome::Sdc, snapshot));
            }
            if let Some((difference, end)) = self.stretches.untouched(guest, next, core) {
                match snapshots.get(end) {
                    None if let Some(outcome) = self.by_output_so_far(guest, snapshot) => {
                        return Ok((outcome, snapshot));
                    }
                    Some(later)
                        if later.instructions - guest.instructions >= SHORTEST_LEAP
                            && guest.os.same_output(&snapshot.os) =>
                    {
                        (*guest, gap) = (difference.carried(guest, later), 1);
                    }
                    _ => {}
                }
                next = end;
            }
            // What is wrong often stops spreading once it has been printed.
            let printed = self.stretches.all_printed;
            (next, gap) = if (next + 1..=next + gap).contains(&printed) { (printed, 1) } else { (next + gap, gap + 1) };
        }
        core.run(guest, self.fault_free.deadline(), &mut Unwatched)?;
        Ok((self.fault_free.judge_hang(&guest.os), &self.fault_free.end))
    }
}
