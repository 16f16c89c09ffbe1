//! The fault-free run, and the rule that judges a faulty run against it.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use super::criteria::{Criteria, refusal};
use super::exposure::window;
use super::lead_in::LeadIn;
use super::record::{Ending, Outcome};
use super::run_error::{Concern, RunError, explain_endless, explain_trap, place};
use crate::fault::{Judge, Output};
use crate::machine::config::Workload;
use crate::machine::elf;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};
use crate::machine::os::Os;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

/// A fault-free run that is still going after this many instructions is taken to be endless.
const INSTRUCTION_LIMIT: u64 = 4_000_000_000;
/// Instructions between looks at a run's progress.
pub(super) const SLICE: u64 = 1 << 16;
/// However little of a long run is exposed, a faulty one may take this many instructions more.
const LEAST_ALLOWANCE: u64 = 10_000_000;
const SIGABRT: u64 = 6;

/// A program that has run to its exit.
pub struct FaultFree {
    pub image: Image,
    pub end: Guest,
    pub exit: i32,
    pub judge: Judge,
    /// The observed functions whose return type is unknown.
    pub untyped: Vec<String>,
    /// The instructions during which upsets strike, if not all.
    pub window: Option<Range<u64>>,
    output: OnceLock<Output>,
    /// For the core that it was last timed on.
    pub(super) lead_in: Mutex<Option<LeadIn>>,
}

impl FaultFree {
    pub fn run(workload: &Workload) -> Result<FaultFree, RunError> {
        FaultFree::judged_by(workload, &Criteria::default())
    }

    pub fn judged_by(workload: &Workload, criteria: &Criteria) -> Result<FaultFree, RunError> {
        FaultFree::prepare(workload, criteria, criteria.outcomes.detects())
    }

    /// If something `may_detect` a fault, a faulty run can end at any point.
    pub fn prepare(workload: &Workload, criteria: &Criteria, may_detect: bool) -> Result<FaultFree, RunError> {
        let loaded = elf::load(workload);
        let mut image =
            loaded.map_err(|error| RunError { concern: Concern::File, cause: error.cause, fix: error.fix })?;
        let untyped = criteria.apply(&mut image, &workload.binary)?;
        let (end, exit) = FaultFree::to_exit(&image, may_detect)?;
        if let Some(field) = criteria.outcomes.field_with(exit as u8) {
            let cause = format!("the fault-free run itself exits with status {exit}");
            let fix = "see with `syra run` why it does, or list only the statuses of runs that went wrong".into();
            return Err(RunError { concern: Concern::Field("outcomes", field), cause, fix });
        }
        if let Some((function, _)) = criteria.observed.iter().zip(end.seen()).find(|(_, seen)| seen.calls == 0) {
            let fix = "give the program an input that calls it; if it was inlined, mark it `__attribute__((noinline))`";
            return Err(refusal(function, "it never ran", fix));
        }
        let exposed = criteria.exposure.as_ref().map(|it| window(it, &image, &workload.binary, end.instructions));
        let (judge, window) = (Judge::new(&criteria.outcomes, criteria.tolerance), exposed.transpose()?);
        Ok(FaultFree { image, end, exit, judge, untyped, window, output: OnceLock::new(), lead_in: Mutex::new(None) })
    }

    fn to_exit(image: &Image, keeps_history: bool) -> Result<(Guest, i32), RunError> {
        let (mut core, mut guest) = (FastCore::new(image.front_end()), image.start());
        if let Some(tracer) = guest.cpu.tracer.as_mut().filter(|_| keeps_history) {
            tracer.history = vec![Vec::new(); tracer.seen().count()];
        }
        // Brent's cycle detection finds `for (;;);` at once. A system call may read the clock, so it starts anew.
        let mut earlier = (guest.clone(), core.system_calls());
        for slice in 1..=INSTRUCTION_LIMIT / SLICE {
            match core.run(&mut guest, slice * SLICE, &mut Unwatched) {
                Ok(()) => {}
                Err(End::Exit(exit)) => return Ok((guest, exit)),
                Err(End::Trap(trap)) => return Err(explain_trap(image, &guest, trap)),
            }
            if core.system_calls() == earlier.1 && guest.cpu == earlier.0.cpu && guest.memory == earlier.0.memory {
                return Err(explain_endless(format!("it loops for ever {}", place(image, &guest))));
            }
            if slice.is_power_of_two() {
                earlier = (guest.clone(), core.system_calls());
            }
        }
        let billions = INSTRUCTION_LIMIT / 1_000_000_000;
        Err(explain_endless(format!("after {billions} billion instructions it is still {}", place(image, &guest))))
    }

    pub fn instructions(&self) -> u64 {
        self.end.instructions
    }

    /// The instructions ahead of the first that is exposed.
    pub fn lead_in(&self) -> u64 {
        self.window.as_ref().map_or(0, |window| window.start)
    }

    /// A faulty run that has not ended by this many instructions has crashed: twice as many, but after a long lead-in.
    pub fn deadline(&self) -> u64 {
        let all = self.instructions();
        all + all.min(LEAST_ALLOWANCE.max(2 * (all - self.lead_in())))
    }

    pub fn output(&self) -> &Output {
        self.output.get_or_init(|| self.end.os.output())
    }

    /// Judges a faulty run that ended so, with that output.
    pub fn judge(&self, end: End, os: &Os) -> Outcome {
        match end {
            End::Exit(status) => self.judge.exit((self.exit, status), || self.accepts(os), || self.accepts_start(os)),
            End::Trap(Trap::Instruction(Cause::Mark)) => self.judge_detection(os),
            End::Trap(_) => Outcome::Crash,
        }
    }

    /// Judges a run that a detection has ended, with that output.
    pub fn judge_detection(&self, os: &Os) -> Outcome {
        Judge::detection(self.accepts_start(os))
    }

    pub fn accepts(&self, os: &Os) -> bool {
        os.same_output(&self.end.os) || (!self.judge.is_exact() && self.judge.accepts(self.output(), &os.output()))
    }

    fn accepts_start(&self, os: &Os) -> bool {
        self.judge.accepts_start(self.output(), &os.output())
    }

    /// How a faulty run ended, unless it did as the fault-free one. With no `end`, it ran out of time.
    pub fn ending(&self, end: Option<End>, guest: &Guest) -> Option<Ending> {
        let function = self.image.symbols.function_at(self.image.isa.address(guest.cpu.location));
        Some(match end {
            Some(End::Exit(status)) if status == self.exit => return None,
            Some(End::Exit(status)) if self.judge.outcomes.detected_exit.contains(&(status as u8)) => Ending::Detection,
            Some(End::Trap(Trap::Instruction(Cause::Mark))) => Ending::Detection,
            Some(End::Exit(status)) => Ending::Exit(status),
            Some(End::Trap(Trap::Signal(SIGABRT))) => Ending::In("abort".into()),
            Some(End::Trap(_)) | None => Ending::In(function.unwrap_or_default().into()),
        })
    }

    /// A bit for each observed function that gave wrong results in a run that ended so.
    pub fn wrong_points(&self, ending: Option<&Ending>, guest: &Guest, right: &Guest) -> u32 {
        let Some((tracer, right_tracer)) = guest.cpu.tracer.as_ref().zip(right.cpu.tracer.as_ref()) else { return 0 };
        let wrong: Vec<bool> = match ending {
            // The calls that a detection has kept from being made are not wrong.
            Some(Ending::Detection) => tracer.has_seen_wrong(right_tracer).collect(),
            _ => guest.seen().zip(right.seen()).map(|(seen, right)| seen != right).collect(),
        };
        wrong.into_iter().enumerate().map(|(index, wrong)| u32::from(wrong) << index).sum()
    }
}
