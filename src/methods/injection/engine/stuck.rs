//! Plain injection of stuck-at faults: one bit reads as a fixed value, for good or for a burst of cycles.

use std::ops::Range;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::inject::{FaultFree, Outcome};
use crate::machine::arrays::{Cells, StoredBit};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::timed::{Plans, Probe};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Persistence {
    Permanent,
    /// For this many cycles, from a random one on.
    Intermittent(u64),
}

/// A bit that is stuck. Once it comes free, it keeps the stuck value until it is written.
pub struct Stuck {
    bit: StoredBit,
    high: bool,
    during: Range<u64>,
    last_access: u64,
}

impl Stuck {
    /// Any bit of the array, at either value, in a run that is exposed during `cycles`.
    pub fn draw(
        config: &CoreConfig,
        array: ArrayId,
        persistence: Persistence,
        cycles: Range<u64>,
        random: &mut impl RngExt,
    ) -> Self {
        let (bit, high) = (random.random_range(0..config.bits(array)), random.random());
        let during = match persistence {
            Persistence::Permanent => 0..u64::MAX,
            Persistence::Intermittent(burst) => {
                let start = random.random_range(cycles) + 1;
                start..start.saturating_add(burst)
            }
        };
        Self { bit: config.stored_bit(array, bit), high, during, last_access: 0 }
    }

    /// Runs the program on the timed core, from where its exposure begins.
    pub fn outcome(mut self, fault_free: &FaultFree, config: &CoreConfig, plans: &mut Plans) -> Outcome {
        let mut core = fault_free.exposed_core(config);
        match core.run(plans, fault_free.deadline(), &mut self) {
            Ok(()) => fault_free.judge_hang(core.os()),
            Err(end) => fault_free.judge(end, core.os()),
        }
    }
}

impl Probe for Stuck {
    #[inline(always)]
    fn aim(&self, cells: Cells) -> Range<usize> {
        if cells.position(self.bit).is_some() { self.bit.entry..self.bit.entry + 1 } else { 0..0 }
    }

    #[inline(always)]
    fn before_access(&mut self, cells: Cells, written: Option<u64>, bytes: &mut [u8]) {
        let Some(position) = cells.position(self.bit) else { return };
        if cells.cycle >= self.during.start && written.unwrap_or(self.last_access) < self.during.end {
            let (byte, mask) = (&mut bytes[position / 8], 1 << (position % 8));
            *byte = if self.high { *byte | mask } else { *byte & !mask };
        }
        self.last_access = cells.cycle;
    }
}
