//! Finishes a faulty run on the fast core, from the nearest snapshot of the fault-free one.

use std::sync::Mutex;

use super::effects::{Effect, Handover};
use super::tracker::{Delay, Unfinished};
use crate::inject::{Ending, FaultFree, Outcome, Record};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

const MOST_SNAPSHOTS: u64 = 512;
const CLOSEST_SNAPSHOTS: u64 = 2048;
/// The memory that snapshots may take beyond one copy of the program's.
const SNAPSHOT_BYTES: u64 = 256 << 20;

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
    snapshots: Vec<Guest>,
    /// Cores that no thread is using. They keep their decoded blocks.
    idle: Mutex<Vec<FastCore>>,
}

impl<'a> Replayer<'a> {
    pub fn new(fault_free: &'a FaultFree) -> Replayer<'a> {
        let (mut core, mut guest) = (FastCore::new(fault_free.image.front_end()), fault_free.image.start());
        guest.limit_like(&fault_free.end);
        let (first, total) = (fault_free.lead_in(), fault_free.instructions());
        core.run(&mut guest, first, &mut Unwatched).expect("the exposure begins before the program ends");
        let spacing = (total - first).div_ceil(MOST_SNAPSHOTS).max(CLOSEST_SNAPSHOTS);
        let (mut snapshots, mut bytes) = (vec![guest.clone()], 0);
        for until in (first + spacing..total).step_by(spacing as usize) {
            if core.run(&mut guest, until, &mut Unwatched).is_err() {
                break;
            }
            let cost = guest.bytes_apart_from(&snapshots[snapshots.len() - 1]);
            let allowed = SNAPSHOT_BYTES as f64 * (guest.instructions - first) as f64 / (total - first) as f64;
            if (bytes + cost) as f64 <= allowed {
                bytes += cost;
                snapshots.push(guest.clone());
            }
        }
        Replayer { fault_free, snapshots, idle: Mutex::new(vec![core]) }
    }

    /// Finishes the run of a fault from its first read on.
    pub fn outcome(&self, ((instruction, mut effect), delay): (Unfinished, Delay)) -> Aftermath {
        let idle = || self.idle.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let reused = idle().pop();
        let mut core = reused.unwrap_or_else(|| FastCore::new(self.fault_free.image.front_end()));
        let mut guest = self.snapshots[self.first_after(instruction) - 1].clone();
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

    fn first_after(&self, instruction: u64) -> usize {
        self.snapshots.partition_point(|snapshot| snapshot.instructions <= instruction)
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
        let (mut next, mut gap) = (self.first_after(guest.instructions), 1);
        while let Some(snapshot) = self.snapshots.get(next) {
            core.run(guest, snapshot.instructions, &mut Unwatched)?;
            // Both will print the same from here on, so what they have printed decides, if it must be exact.
            match guest.same_future(snapshot).then(|| guest.os == snapshot.os) {
                Some(true) => return Ok((Outcome::Masked, snapshot)),
                Some(false) if self.fault_free.judge.is_exact() => {
                    return Ok((Outcome::Sdc, snapshot));
                }
                _ => {}
            }
            if guest.cpu.tracer.is_none() && self.fault_free.has_driven_wrongly(&guest.os) {
                return Ok((Outcome::Sdc, snapshot));
            }
            next += gap;
            gap += 1;
        }
        core.run(guest, self.fault_free.deadline(), &mut Unwatched)?;
        Ok((self.fault_free.judge_hang(&guest.os), &self.fault_free.end))
    }
}
