//! How a campaign reports its progress, and learns that it should stop.

/// A part of a campaign, in the order in which they begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// A kernel's boot, counted in instructions. Their total is a guess.
    Boot,
    /// The timed fault-free run, counted in instructions.
    Timing,
    /// A timed run that finds the sampled faults, counted in instructions.
    Sampling,
    /// The faulty runs, counted in faults. Their total may grow as results come in.
    Faults,
    /// A cell's circuit simulations, counted in netlists.
    Netlists,
    /// Work that a cluster does, counted in shards.
    Shards,
}

impl Stage {
    /// What its progress is counted in.
    pub fn counts(self) -> &'static str {
        match self {
            Stage::Boot => "instructions booted",
            Stage::Timing => "instructions timed",
            Stage::Sampling => "instructions searched",
            Stage::Faults => "faults",
            Stage::Netlists => "netlists",
            Stage::Shards => "shards",
        }
    }
}

/// The monitor asked to stop. Finished shards stay stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stopped;

/// Is called often, from any thread.
pub trait Monitor: Sync {
    fn progress(&self, stage: Stage, done: u64, total: u64) -> Result<(), Stopped>;

    /// Says why the work has to wait.
    fn notice(&self, _: &str) {}
}

impl Monitor for () {
    fn progress(&self, _: Stage, _: u64, _: u64) -> Result<(), Stopped> {
        Ok(())
    }
}
