//! Branch prediction: bi-mode directions (Lee, Chen and Mudge, 1997), a target buffer and a return stack.

use super::plan::Branch;
use crate::machine::uop::{Instruction, Link, Location};

const COUNTERS: usize = 8192;
const TARGETS: usize = 2048;
const RETURNS: usize = 16;

/// When the front end learns where a branch really goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResolvedAt {
    Fetch,
    Decode,
    Execute,
}

#[derive(Clone)]
pub struct Predictor {
    choices: Box<[u8; COUNTERS]>,
    /// The counters of branches that are mostly not taken, and of those that mostly are.
    directions: Box<[[u8; COUNTERS]; 2]>,
    history: usize,
    targets: Box<[Location; TARGETS]>,
    returns: [Location; RETURNS],
    depth: usize,
}

fn train(counter: &mut u8, taken: bool) {
    *counter = if taken { (*counter + 1).min(3) } else { counter.saturating_sub(1) };
}

impl Default for Predictor {
    fn default() -> Predictor {
        Predictor {
            choices: Box::new([1; COUNTERS]),
            directions: Box::new([[1; COUNTERS], [2; COUNTERS]]),
            history: 0,
            targets: Box::new([0; TARGETS]),
            returns: [0; RETURNS],
            depth: 0,
        }
    }
}

impl Predictor {
    /// Predicts the branch at `address`, and learns that it went to `target`, or fell through.
    #[inline]
    pub fn resolve(
        &mut self,
        address: u64,
        instruction: &Instruction,
        branch: Branch,
        target: Option<Location>,
    ) -> ResolvedAt {
        let index = (address >> 1) as usize;
        let right_way = !branch.conditional || self.predict_direction(index, target.is_some());
        let right_target = target.is_none_or(|target| self.predict_target(index, instruction, target));
        match (right_way, right_target) {
            (true, true) => ResolvedAt::Fetch,
            (true, false) if !branch.indirect => ResolvedAt::Decode,
            _ => ResolvedAt::Execute,
        }
    }

    fn predict_direction(&mut self, index: usize, taken: bool) -> bool {
        let choice = &mut self.choices[index % COUNTERS];
        let biased_taken = *choice >= 2;
        let counter = &mut self.directions[usize::from(biased_taken)][(index ^ self.history) % COUNTERS];
        let right = (*counter >= 2) == taken;
        train(counter, taken);
        if !right || biased_taken == taken {
            train(choice, taken);
        }
        self.history = (self.history << 1 | usize::from(taken)) % COUNTERS;
        right
    }

    fn predict_target(&mut self, index: usize, instruction: &Instruction, target: Location) -> bool {
        if instruction.link == Link::Return {
            self.depth = (self.depth + RETURNS - 1) % RETURNS;
            return self.returns[self.depth] == target;
        }
        if instruction.link == Link::Call {
            self.returns[self.depth] = instruction.next;
            self.depth = (self.depth + 1) % RETURNS;
        }
        std::mem::replace(&mut self.targets[index % TARGETS], target) == target
    }
}
