//! The fault-free run, and the rule that judges a faulty run against it.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use super::criteria::{Criteria, refusal};
use super::exposure::window;
use super::firmware::{Obstacle, find_obstacle, is_polling_for_ever};
use super::kernel;
use super::lead_in::LeadIn;
use super::record::{Ending, Outcome};
use super::run_error::{Concern, RunError, explain_endless, explain_long, explain_trap, place};
use crate::fault::{Judge, Output};
use crate::machine::config::Workload;
use crate::machine::elf;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};
use crate::machine::os::Os;
use crate::machine::trap::{End, Trap};

/// A fault-free run that is still going after this many instructions is given up, unless its program says otherwise.
const INSTRUCTION_LIMIT: u64 = 4_000_000_000;
/// Instructions between looks at a run's progress.
pub(super) const SLICE: u64 = 1 << 16;
/// However little of a long run is exposed, a faulty one may take this many instructions more.
const LEAST_ALLOWANCE: u64 = 10_000_000;
/// Firmware that mostly sleeps has time for far more instructions than it ran, as when it recovers from a fault.
const LEAST_ON_BOARD: u64 = 1_000_000;
/// A kernel may print a warning with its backtrace, and go on.
const LEAST_UNDER_KERNEL: u64 = 4_000_000;
const SIGABRT: u64 = 6;

/// A program that has run to its exit.
pub struct FaultFree {
    pub image: Image,
    pub end: Guest,
    pub exit: i32,
    pub judge: Judge,
    fault_tolerant_cycles: Option<u64>,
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
        let mut image = elf::load(workload)?;
        let untyped = criteria.apply(&mut image, &workload.binary)?;
        let run = |image: &Image| FaultFree::to_exit(image, may_detect).map_err(|(_, error)| error);
        let first = run(&image)?;
        let (end, exit) = if kernel::collect_files(&mut image, &first.0)? { run(&image)? } else { first };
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
        Ok(FaultFree {
            image,
            end,
            exit,
            judge,
            fault_tolerant_cycles: criteria.fault_tolerant_cycles,
            untyped,
            window,
            output: OnceLock::new(),
            lead_in: Mutex::new(None),
        })
    }

    pub fn to_exit(image: &Image, detects: bool) -> Result<(Guest, i32), (Obstacle, RunError)> {
        let (mut core, mut guest) = (FastCore::new(image.front_end()), image.start());
        let has_watchdog = guest.os.chip.as_ref().is_some_and(|chip| chip.instructions_to_bite() > 0);
        if let Some(tracer) = guest.cpu.tracer.as_mut().filter(|_| detects || has_watchdog) {
            tracer.history = vec![Vec::new(); tracer.seen().count()];
        }
        // Brent's cycle detection finds `for (;;);` at once. A system call or a chip may read the clock, so it starts anew.
        let uses = |core: &FastCore, guest: &Guest| {
            let chip = guest.os.chip.as_deref();
            let of_chip = chip.and_then(|chip| chip.diary.as_ref()).map_or(0, |diary| diary.uses);
            core.system_calls() + of_chip
        };
        let limit = image.instruction_limit.unwrap_or(INSTRUCTION_LIMIT);
        let (mut earlier, mut slices) = ((guest.clone(), 0), 1..=limit.div_ceil(SLICE));
        let end = loop {
            let Some(slice) = slices.next() else { break None };
            if let Err(end) = core.run(&mut guest, slice * SLICE, &mut Unwatched) {
                break Some(end);
            }
            let repeats =
                uses(&core, &guest) == earlier.1 && guest.cpu == earlier.0.cpu && guest.memory == earlier.0.memory;
            if (repeats && guest.os.is_still()) || (!image.has_kernel() && is_polling_for_ever(&guest)) {
                break None;
            }
            if slice.is_power_of_two() {
                earlier = (guest.clone(), uses(&core, &guest));
            }
        };
        if image.has_kernel() && !matches!(end, Some(End::Exit(_))) {
            return Err((Obstacle::Other, kernel::explain(image, &guest, end, limit)));
        }
        let here = place(image, guest.cpu.location);
        let error = match (find_obstacle(image, &guest, end), end) {
            (Some(obstacle), _) => return Err(obstacle),
            (_, Some(End::Exit(exit))) => return Ok((guest, exit)),
            (_, Some(End::Trap(trap))) => explain_trap(image, &guest, trap),
            _ if slices.is_empty() => explain_long(&here, limit),
            _ => explain_endless(&here),
        };
        Err((Obstacle::Other, error))
    }

    pub fn instructions(&self) -> u64 {
        self.end.instructions
    }

    /// The instructions ahead of the first that is exposed.
    pub fn lead_in(&self) -> u64 {
        self.window.as_ref().map_or(0, |window| window.start)
    }

    /// A faulty run that has not ended by this many instructions has crashed: twice as many, but after a long lead-in,
    /// and enough more for a watchdog to bite.
    pub fn deadline(&self) -> u64 {
        let all = self.instructions();
        let to_bite = self.end.os.chip.as_ref().map_or(0, |chip| chip.instructions_to_bite());
        let least = if self.end.os.has_board() { LEAST_ON_BOARD } else { 0 };
        let least = if self.image.has_kernel() { LEAST_UNDER_KERNEL } else { least };
        all + all.min(LEAST_ALLOWANCE.max(2 * (all - self.lead_in()))).max(least) + to_bite
    }

    pub fn output(&self) -> &Output {
        self.output.get_or_init(|| self.end.os.output())
    }

    /// Judges a faulty run that ended so, with that output.
    pub fn judge(&self, end: End, os: &Os) -> Outcome {
        match end {
            _ if self.has_driven_wrongly(os) => Outcome::Sdc,
            End::Exit(status) => self.judge.exit((self.exit, status), || self.accepts(os), || self.accepts_start(os)),
            End::Trap(trap) if os.detects(trap) => self.judge_detection(os),
            End::Trap(Trap::Late) if !self.accepts_start(os) => Outcome::Sdc,
            End::Trap(_) => Outcome::Crash,
        }
    }

    /// Judges a run that has passed its [`FaultFree::deadline`].
    pub fn judge_hang(&self, os: &Os) -> Outcome {
        self.judge(Trap::Hang.into(), os)
    }

    /// Whether an output register has got a wrong number. That acts at once, so nothing later changes the outcome.
    pub fn has_driven_wrongly(&self, os: &Os) -> bool {
        let found = os.register_files().into_iter().map(|(name, numbers)| (name.into_bytes(), numbers));
        let found = Output::from_iter(found);
        !found.is_empty() && !self.judge.accepts_start(self.output(), &found)
    }

    /// Judges a run that a detection has ended, with that output.
    pub fn judge_detection(&self, os: &Os) -> Outcome {
        Judge::detection(self.accepts_start(os))
    }

    /// The outcome of a run that ended so many cycles after its upset.
    pub fn if_in_time(&self, outcome: Outcome, cycles: u64) -> Outcome {
        let is_late = outcome == Outcome::Detected && self.fault_tolerant_cycles.is_some_and(|most| cycles > most);
        if is_late { Outcome::Crash } else { outcome }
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
            Some(End::Trap(trap)) if guest.os.detects(trap) => Ending::Detection,
            _ if kernel::is_system_crash(end, guest) => Ending::SystemCrash,
            // A C library's own handler of faults exits too, and its status is no verdict of the program's.
            Some(End::Exit(_)) if guest.os.chip.as_ref().is_some_and(|chip| chip.controller.in_fault()) => {
                Ending::In(String::new())
            }
            Some(End::Exit(status)) => Ending::Exit(status),
            Some(End::Trap(Trap::Signal(SIGABRT))) => Ending::In("abort".into()),
            // The kernel has long since left the place where the program went wrong.
            _ if self.image.has_kernel() => Ending::In(String::new()),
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
