//! Shares the faults among the variables, and runs them.

use std::sync::atomic::{AtomicU64, Ordering};

use super::census;
use super::ledger::{Ledger, StruckNumber};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::inject::{FaultFree, Monitor, Outcome, Stage, Stopped};
use crate::machine::debug::Variables;
use crate::machine::fast::{FastCore, Unwatched};
use crate::stats::stream;

/// Every variable that ever lives gets this many faults. The rest go by size and lifetime.
const FEWEST: u64 = 20;
/// The faults of a shard, which share one pass over the fault-free run.
const SHARD: usize = 50;

/// One variable, over all its lives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub name: String,
    /// `global`, `local` or `heap`.
    pub kind: String,
    /// The mean while it lives.
    pub bits: f64,
    /// As a share of the run's instructions.
    pub lifetime: f64,
    /// The mean, while it lives, of the share of all living variables that fits in the cache.
    pub cache_factor: f64,
    pub faults: u64,
    pub sdc: u64,
    pub crash: u64,
    #[serde(default, skip_serializing_if = "crate::fault::is_default")]
    pub detected: u64,
}

pub struct Experiment<'a> {
    pub fault_free: &'a FaultFree,
    pub variables: &'a Variables,
    pub cache_bytes: u64,
    pub faults: u64,
    pub seed: u64,
    pub monitor: &'a dyn Monitor,
    /// Counts the faults that have been run.
    pub done: AtomicU64,
}

/// The variables, with no outcome counted yet, and their faults in the order of their times.
pub struct FaultPlan {
    rows: Vec<Measured>,
    trials: Vec<(usize, StruckNumber)>,
}

impl FaultPlan {
    pub fn shards(&self) -> usize {
        self.trials.len().div_ceil(SHARD)
    }

    /// Counts the outcomes of all the shards.
    pub fn table(mut self, outcomes: &[Outcome]) -> Vec<Measured> {
        for (&outcome, (index, _)) in outcomes.iter().zip(&self.trials) {
            self.rows[*index].sdc += u64::from(outcome == Outcome::Sdc);
            self.rows[*index].crash += u64::from(outcome == Outcome::Crash);
            self.rows[*index].detected += u64::from(outcome == Outcome::Detected);
        }
        self.rows
    }
}

impl Experiment<'_> {
    pub fn design(&self) -> Result<FaultPlan, Stopped> {
        let mut ledger = Ledger::new(self.cache_bytes, self.faults.max(FEWEST) as usize, stream(self.seed, "lives", 0));
        census::take(self.fault_free, self.variables, &mut ledger, self.monitor)?;
        ledger.accounts.retain(|account| account.byte_time > 0.0);
        let total: f64 = ledger.accounts.iter().map(|account| account.byte_time).sum();
        let (mut rows, mut trials) = (Vec::new(), Vec::new());
        for (index, account) in ledger.accounts.iter().enumerate() {
            let faults =
                ((self.faults as f64 * account.byte_time / total).ceil() as u64).clamp(FEWEST, self.faults.max(FEWEST));
            trials.extend(account.targets().take(faults as usize).map(|target| (index, target)));
            rows.push(Measured {
                name: account.name.clone(),
                kind: account.kind.into(),
                bits: 8.0 * account.byte_time / account.alive,
                lifetime: account.alive / self.fault_free.instructions() as f64,
                cache_factor: (account.cached / account.alive).min(1.0),
                faults,
                sdc: 0,
                crash: 0,
                detected: 0,
            });
        }
        trials.sort_by_key(|(_, target)| target.time);
        Ok(FaultPlan { rows, trials })
    }

    pub fn run_shard(&self, design: &FaultPlan, shard: usize) -> Result<Vec<Outcome>, Stopped> {
        let (fault_free, mut random) = (self.fault_free, stream(self.seed, "values", shard as u64));
        let (mut core, mut sound) = (FastCore::new(fault_free.image.front_end()), fault_free.image.start());
        sound.limit_like(&fault_free.end);
        let trial = |(_, target): &(usize, StruckNumber)| {
            self.monitor.progress(
                Stage::Faults,
                self.done.fetch_add(1, Ordering::Relaxed),
                design.trials.len() as u64,
            )?;
            _ = core.run(&mut sound, target.time, &mut Unwatched);
            let mut faulty = sound.clone();
            // Flipping each bit with even odds leaves random bits.
            for bit in (0..8 * target.bytes).filter(|_| random.random()) {
                faulty.memory.flip(target.address.wrapping_add(bit / 8), (bit % 8) as u8);
            }
            let end = core.run(&mut faulty, fault_free.deadline(), &mut Unwatched).err();
            Ok(end.map_or_else(|| fault_free.judge_hang(&faulty.os), |end| fault_free.judge(end, &faulty.os)))
        };
        design.trials.iter().skip(shard * SHARD).take(SHARD).map(trial).collect()
    }
}
