//! Finishes a faulty run on the fast core, from the nearest snapshot of the fault-free one.

use std::sync::Mutex;

use super::effects::{Effect, Handover};
use crate::inject::{Ending, FaultFree, Outcome};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

const MOST_SNAPSHOTS: u64 = 512;
const CLOSEST_SNAPSHOTS: u64 = 2048;
/// The memory that snapshots may take beyond one copy of the program's.
const SNAPSHOT_BYTES: u64 = 256 << 20;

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

    /// The outcome of a fault that is first read after `instruction` instructions, a bit for each observation point
    /// that sees wrong results, and how the run ended.
    pub fn outcome(&self, instruction: u64, mut effect: Box<dyn Effect>) -> (Outcome, u32, Option<Ending>) {
        let idle = || self.idle.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let reused = idle().pop();
        let mut core = reused.unwrap_or_else(|| FastCore::new(self.fault_free.image.front_end()));
        let mut guest = self.snapshots[self.first_after(instruction) - 1].clone();
        let result = self.run(&mut core, &mut guest, instruction, &mut *effect);
        idle().push(core);
        let fault_free = self.fault_free;
        let (outcome, right, ending) = match result {
            Ok((Outcome::Crash, right)) => (Outcome::Crash, right, fault_free.ending(None, &guest)),
            Ok((outcome, right)) => (outcome, right, None),
            Err(end) => (fault_free.judge(end, &guest.os), &fault_free.end, fault_free.ending(Some(end), &guest)),
        };
        let points =
            if outcome == Outcome::Crash { 0 } else { fault_free.wrong_points(ending.as_ref(), &guest, right) };
        (outcome, points, ending)
    }

    fn first_after(&self, instruction: u64) -> usize {
        self.snapshots.partition_point(|snapshot| snapshot.instructions <= instruction)
    }

    /// Gives the outcome if it is known before the program ends, with the fault-free state at that time.
    fn run(
        &self,
        core: &mut FastCore,
        guest: &mut Guest,
        instruction: u64,
        effect: &mut dyn Effect,
    ) -> Result<(Outcome, &Guest), End> {
        core.run(guest, instruction, &mut Unwatched)?;
        // A code's alarm ends the run as one of the program's own detections does.
        if effect.apply(core, guest, self.fault_free)? == Handover::Detected {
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
            next += gap;
            gap += 1;
        }
        core.run(guest, self.fault_free.deadline(), &mut Unwatched)?;
        Ok((Outcome::Crash, &self.fault_free.end))
    }
}
