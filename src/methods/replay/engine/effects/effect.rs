//! What all effects have in common.

use crate::inject::FaultFree;
use crate::machine::fast::{FastCore, Watch};
use crate::machine::guest::Guest;
use crate::machine::trap::End;

/// Instructions between looks at a followed fault: few at first, when its fate is most often decided.
const SLICES: (u64, u64) = (512, 1 << 17);

/// How an effect leaves the guest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Handover {
    /// Its own state holds all that is left of the fault, or it has reached its deadline.
    Absorbed,
    /// Its next instruction makes a code raise the alarm.
    Detected,
}

pub trait Effect: Send {
    /// Runs the guest for as long as the fault needs more than the guest's state to describe it.
    fn apply(&mut self, core: &mut FastCore, guest: &mut Guest, fault_free: &FaultFree) -> Result<Handover, End>;
}

/// Simulates the caches that matter to a fault, beside a run on the fast core.
pub(super) trait Follower: Watch + Clone {
    /// Moves into the guest what no longer depends on the caches. Gives whether that was all.
    fn absorb(&mut self, guest: &mut Guest) -> bool;
    fn may_raise_alarm(&self) -> bool;
    fn has_raised_alarm(&self) -> bool;
}

pub(super) fn follow(
    follower: &mut impl Follower,
    core: &mut FastCore,
    guest: &mut Guest,
    deadline: u64,
) -> Result<Handover, End> {
    let mut slice = SLICES.0;
    while guest.instructions < deadline && !follower.absorb(guest) {
        let before = follower.may_raise_alarm().then(|| (guest.clone(), follower.clone()));
        let result = core.run(guest, deadline.min(guest.instructions + slice), follower);
        if let Some(before) = before.filter(|_| follower.has_raised_alarm()) {
            // The slice is run again step by step to find the instruction, and then once more up to it.
            let (mut scout, mut scouting) = before.clone();
            let mut last = scout.instructions;
            while core.run(&mut scout, last + 1, &mut scouting).is_ok() && !scouting.has_raised_alarm() {
                last += 1;
            }
            (*guest, *follower) = before;
            return core.run(guest, last, follower).map(|()| Handover::Detected);
        }
        result?;
        slice = SLICES.1.min(2 * slice);
    }
    Ok(Handover::Absorbed)
}
