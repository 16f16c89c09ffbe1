//! The fault-free run on the timed core.

use std::ops::Range;
use std::sync::PoisonError;

use serde::{Deserialize, Serialize};

use super::fault_free::{FaultFree, SLICE};
use super::lead_in::LeadIn;
use super::monitor::{Monitor, Stage, Stopped};
use super::record::Outcome;
use crate::machine::config::{ConfigError, CoreConfig};
use crate::machine::timed::{Plans, Probe, TimedCore};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    pub cycles: u64,
    /// The misses of each cache.
    pub misses: Vec<u64>,
    /// `None` if the whole run is exposed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exposure: Option<Exposed>,
    /// Why the program does not fit in the core's arrays, if it does not. No such run is stored.
    #[serde(skip)]
    misfit: Option<ConfigError>,
}

/// The part of a run in which upsets strike.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exposed {
    pub instructions: Range<u64>,
    /// By the timed core's count, which stands still while the fast core runs.
    pub cycles: Range<u64>,
    /// The instructions ahead of it that ran on the fast core alone.
    pub skipped: u64,
}

impl Timing {
    pub fn fitting(mut self) -> Result<Timing, ConfigError> {
        self.misfit.take().map_or(Ok(self), Err)
    }

    /// The cycles in which upsets strike.
    pub fn exposed(&self) -> Range<u64> {
        self.exposure.as_ref().map_or(0..self.cycles, |it| it.cycles.clone())
    }
}

impl FaultFree {
    fn led_in(&self, config: &CoreConfig, monitor: &dyn Monitor) -> Result<LeadIn, Stopped> {
        let mut known = self.lead_in.lock().unwrap_or_else(PoisonError::into_inner);
        match known.as_ref().filter(|it| it.config == *config) {
            Some(lead_in) => Ok(lead_in.clone()),
            None => Ok(known.insert(LeadIn::run(&self.image, self.lead_in(), config, monitor)?).clone()),
        }
    }

    /// The timed core where the exposure begins, with the limits of a faulty run.
    pub fn exposed_core(&self, config: &CoreConfig) -> TimedCore {
        let mut core = self.led_in(config, &()).expect("nothing asks it to stop").core;
        core.limit_like(&self.end);
        core
    }

    /// Runs the program again on the timed core. The probe sees all from the start of the exposure on.
    ///
    /// # Panics
    /// If the two cores disagree, since every figure would then be wrong.
    pub fn time(
        &self,
        config: &CoreConfig,
        probe: &mut impl Probe,
        stage: Stage,
        monitor: &dyn Monitor,
    ) -> Result<Timing, Stopped> {
        let LeadIn { mut core, skipped, skipped_cycles, .. } = self.led_in(config, monitor)?;
        let (mut plans, all) = (Plans::new(&self.image), self.instructions());
        let (last, mut cycles) = (self.window.as_ref().map_or(all, |it| it.end), 0..u64::MAX);
        cycles.start = if self.lead_in() > 0 { core.cycles() } else { 0 };
        probe.exposed(cycles.clone());
        core.announce(probe);
        let end = loop {
            monitor.progress(stage, core.instructions(), all)?;
            let until = (core.instructions() + SLICE).min(if core.instructions() < last { last } else { all });
            let result = core.run(&mut plans, until, probe);
            if core.instructions() == last {
                cycles.end = core.cycles().max(cycles.start + 1);
                probe.exposed(cycles.clone());
            }
            if result.is_err() || until == all {
                break result.err();
            }
        };
        let agrees = end.is_some_and(|end| self.judge(end, core.os()) == Outcome::Masked);
        assert!(agrees && core.instructions() == all, "the timed core and the fast core disagree");
        let exposure = self.window.clone().map(|instructions| Exposed { instructions, cycles, skipped });
        Ok(Timing {
            cycles: core.cycles() + skipped_cycles,
            misses: core.misses(),
            exposure,
            misfit: core.check_fit().err(),
        })
    }
}
