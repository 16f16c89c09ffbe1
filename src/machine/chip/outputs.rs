//! When outputs come, set against when they came in the fault-free run.

use std::sync::Arc;

use super::{Board, NEVER};

/// Channel 0 is all that goes through the debugger, and each output register has one of the others.
#[derive(Clone, Debug)]
pub struct Outputs {
    pub counts: Vec<usize>,
    deadlines: Arc<[Option<u64>]>,
    /// For each channel, the time of each output of the fault-free run.
    times: Arc<Vec<Vec<u64>>>,
    is_fault_free: bool,
    /// Whether any output is still owed, and the first cycle in which one is too late.
    pub is_behind: bool,
    pub overdue: u64,
}

impl Outputs {
    pub fn new(board: &Board) -> Outputs {
        let registers = board.outputs().map(|(.., port)| port.deadline.or(board.deadline));
        let deadlines: Arc<[_]> = [board.deadline].into_iter().chain(registers).collect();
        let times = Arc::new(vec![Vec::new(); deadlines.len()]);
        Outputs {
            counts: vec![0; deadlines.len()],
            deadlines,
            times,
            is_fault_free: true,
            is_behind: false,
            overdue: NEVER,
        }
    }

    pub fn compare_with(&mut self, fault_free: &Outputs) {
        (self.times, self.is_fault_free) = (fault_free.times.clone(), false);
        self.reckon();
    }

    pub fn add(&mut self, channel: usize, now: u64) {
        self.counts[channel] += 1;
        if self.is_fault_free {
            Arc::make_mut(&mut self.times)[channel].push(now);
        } else {
            self.reckon();
        }
    }

    fn reckon(&mut self) {
        (self.is_behind, self.overdue) = (false, NEVER);
        for (channel, times) in self.times.iter().enumerate() {
            let Some(time) = times.get(self.counts[channel]) else { continue };
            self.is_behind = true;
            self.overdue = self.overdue.min(self.deadlines[channel].map_or(NEVER, |deadline| time + deadline + 1));
        }
    }
}
