//! How a run has divided its instructions between a kernel and the programs under it, and whether the kernel is stuck.

/// A kernel that has run alone for this many instructions is taken to hang.
const LONGEST_ALONE: u64 = 1_000_000;
/// It has locked up if it traps so many times in a row, each time before a handler could have done anything.
const LONGEST_STORM: u32 = 1_000;
const SHORTEST_HANDLER: u64 = 64;

#[derive(Clone, Copy, Debug, Default)]
pub struct Privilege {
    /// The count of instructions at which the kernel was entered, while it runs.
    entered: Option<u64>,
    /// Those of its earlier turns.
    earlier: u64,
    /// When it last went to sleep with a timer set.
    rested: u64,
    /// Whether it sleeps with nothing to wake it.
    is_stranded: bool,
    /// When the kernel last trapped, and how many traps in a row have come too soon.
    storm: (u64, u32),
    /// Whether a process has called `execve`.
    pub has_started_program: bool,
}

impl Privilege {
    pub fn note(&mut self, is_user: bool, instructions: u64) {
        match self.entered {
            None if !is_user => self.entered = Some(instructions),
            // The instruction that returns is the kernel's.
            Some(_) if is_user => (self.earlier, self.entered) = (self.in_kernel(instructions + 1), None),
            _ => {}
        }
    }

    /// Gives whether the kernel has locked up.
    pub(super) fn note_trap(&mut self, instructions: u64) -> bool {
        let is_too_soon = self.entered.is_some() && instructions - self.storm.0 < SHORTEST_HANDLER;
        self.storm = (instructions, if is_too_soon { self.storm.1 + 1 } else { 0 });
        self.storm.1 > LONGEST_STORM
    }

    pub(super) fn note_sleep(&mut self, may_wake: bool, instructions: u64) {
        (self.rested, self.is_stranded) = (instructions, !may_wake);
    }

    /// How many of the first so many instructions were the kernel's.
    pub fn in_kernel(&self, instructions: u64) -> u64 {
        self.earlier + self.entered.map_or(0, |entered| instructions - entered)
    }

    /// Whether the whole machine hangs. Otherwise a program still runs, or the kernel idles and keeps its time.
    pub fn is_stuck(&self, instructions: u64) -> bool {
        self.is_stranded || self.entered.is_some_and(|entered| instructions - entered.max(self.rested) > LONGEST_ALONE)
    }
}
