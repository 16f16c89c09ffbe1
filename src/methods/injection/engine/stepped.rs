//! One run of the timed core that can be stopped after any instruction, and looked at.

use super::flipper::Flipper;
use crate::fault::codes::Damage;
use crate::inject::{FaultFree, Monitor, Outcome, Record, Stage, Stopped};
use crate::machine::arrays::ArrayUpset;
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::isa::DebugView;
use crate::machine::os::Os;
use crate::machine::timed::{Plans, TimedCore};
use crate::machine::trap::{End, Trap};

/// Instructions between reports of progress.
const SLICE: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    Ended(End),
    /// It passed the deadline.
    Hung,
}

pub struct SteppedRun<'a> {
    fault_free: &'a FaultFree,
    core: TimedCore,
    plans: Plans,
    flipper: Option<Flipper>,
    /// The cycle of the upset.
    cycle: u64,
    ending: Option<Halt>,
}

impl<'a> SteppedRun<'a> {
    /// It starts where the exposure does.
    pub fn fault_free(fault_free: &'a FaultFree, config: &CoreConfig) -> Self {
        let core = fault_free.exposed_core(config);
        Self { fault_free, core, plans: Plans::new(&fault_free.image), flipper: None, cycle: 0, ending: None }
    }

    /// The run with a sampled fault, just before the instruction that first reads the wrong bit. If none does, it is at
    /// about the cycle of the upset.
    pub fn before_read(
        fault_free: &'a FaultFree,
        config: &CoreConfig,
        (array, record): (ArrayId, &Record),
        monitor: &dyn Monitor,
    ) -> Result<Self, Stopped> {
        let damage = Damage::unchecked(record.bits().to_vec());
        let flipper = Flipper::new(config, &ArrayUpset { array, cycle: record.cycle, damage });
        let mut run = Self { flipper: Some(flipper), cycle: record.cycle, ..Self::fault_free(fault_free, config) };
        match &record.landing {
            Some(landing) => run.run_to(landing.instruction, monitor)?,
            None => {
                while run.core.cycles() < record.cycle && run.instructions() + 1 < fault_free.instructions() {
                    run.step();
                }
            }
        }
        Ok(run)
    }

    /// Runs until so many instructions are complete, or to the end.
    pub fn run_to(&mut self, instructions: u64, monitor: &dyn Monitor) -> Result<(), Stopped> {
        while self.ending.is_none() && self.instructions() < instructions {
            monitor.progress(Stage::Timing, self.instructions(), self.fault_free.instructions())?;
            self.advance(instructions.min(self.instructions() + SLICE));
        }
        Ok(())
    }

    pub fn step(&mut self) {
        if self.ending.is_none() {
            self.advance(self.instructions() + 1);
        }
    }

    fn advance(&mut self, until: u64) {
        let (deadline, plans) = (self.fault_free.deadline(), &mut self.plans);
        let result = match &mut self.flipper {
            Some(flipper) => self.core.run(plans, until.min(deadline), flipper),
            None => self.core.run(plans, until.min(deadline), &mut ()),
        };
        self.ending = result.err().map(Halt::Ended).or((self.instructions() >= deadline).then_some(Halt::Hung));
    }

    pub fn ending(&self) -> Option<Halt> {
        self.ending
    }

    /// Of a run that has ended.
    pub fn outcome(&self) -> Outcome {
        match self.ending {
            Some(Halt::Ended(end)) => self
                .fault_free
                .if_in_time(self.fault_free.judge(end, self.os()), self.core.ended_at().saturating_sub(self.cycle)),
            _ => self.fault_free.judge_hang(self.os()),
        }
    }

    /// Whether it has ended with its kernel stuck.
    pub fn hangs_as_a_whole(&self) -> bool {
        let is_hang = matches!(self.ending, Some(Halt::Hung | Halt::Ended(End::Trap(Trap::Hang))));
        is_hang
            && self
                .os()
                .chip
                .as_ref()
                .and_then(|chip| chip.privilege)
                .is_some_and(|it| it.is_stuck(self.instructions()))
    }

    pub fn instructions(&self) -> u64 {
        self.core.instructions()
    }

    /// Of the next instruction, or of the one that trapped.
    pub fn pc(&self) -> u64 {
        self.fault_free.image.isa.address(self.core.location())
    }

    pub fn os(&self) -> &Os {
        self.core.os()
    }

    /// The core flips a bit only when it is next accessed. Looking from after the upset shows it at once.
    fn now(&self) -> u64 {
        self.core.cycles().max(self.cycle) + 1
    }

    pub fn registers(&self) -> DebugView {
        let cpu = match self.flipper.clone() {
            Some(mut flipper) => self.core.clone().into_registers(self.now(), &mut flipper),
            None => self.core.clone().into_registers(self.now(), &mut ()),
        };
        (self.fault_free.image.isa.facts().debug_view)(&cpu)
    }

    /// Gives how many of the bytes can be read.
    pub fn read_memory(&self, address: u64, into: &mut [u8]) -> usize {
        match self.flipper.clone() {
            Some(mut flipper) => self.core.clone().into_bytes(address, into, self.now(), &mut flipper),
            None => self.core.clone().into_bytes(address, into, self.now(), &mut ()),
        }
    }
}
