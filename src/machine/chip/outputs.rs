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
}

impl Outputs {
    pub fn new(board: &Board) -> Outputs {
        let registers = board.outputs().map(|(.., port)| port.deadline.or(board.deadline));
        let deadlines: Arc<[_]> = [board.deadline].into_iter().chain(registers).collect();
        let times = Arc::new(vec![Vec::new(); deadlines.len()]);
        Outputs { counts: vec![0; deadlines.len()], deadlines, times, is_fault_free: true }
    }

    pub fn compare_with(&mut self, fault_free: &Outputs) {
        (self.times, self.is_fault_free) = (fault_free.times.clone(), false);
    }

    pub fn add(&mut self, channel: usize, now: u64) {
        self.counts[channel] += 1;
        if self.is_fault_free {
            Arc::make_mut(&mut self.times)[channel].push(now);
        }
    }

    /// For each channel that still owes an output, when that came in the fault-free run, and its deadline.
    fn owed(&self) -> impl Iterator<Item = (u64, Option<u64>)> {
        let channels = self.times.iter().zip(&self.counts).zip(self.deadlines.iter());
        channels.filter_map(|((times, &count), &deadline)| Some((*times.get(count)?, deadline)))
    }

    pub fn is_behind(&self) -> bool {
        self.owed().next().is_some()
    }

    /// The first cycle in which an output is too late.
    pub fn overdue(&self) -> u64 {
        self.owed().filter_map(|(time, deadline)| Some(time + deadline? + 1)).min().unwrap_or(NEVER)
    }
}
