//! Leaves out the flags that nothing reads. x86-64 code sets them in nearly every instruction.

use super::super::blocks::Step;
use crate::machine::uop::{Class, Op, Uop, flag};

/// What is left to do of each of a block's steps, if anything. The flags stay right wherever the block can be left, and
/// with `resumes` wherever it can trap.
pub fn without_dead_flags(steps: &[Step], resumes: bool) -> Vec<Option<Step>> {
    let mut live = flag::EVERY;
    let mut reduce = |step: &Step| {
        let op = step.uop.op;
        let (written, rest) = match op {
            _ if op.reads_flags() || op.class() == Class::Branch || (resumes && can_trap(op)) => {
                live = flag::EVERY;
                return Some(*step);
            }
            Op::AddFlags { size, flags, .. } => (flags, Some(Op::Add(size))),
            Op::SubFlags { size, flags, .. } => (flags, Some(Op::Sub(size))),
            Op::Test { flags, .. } | Op::WriteFlags { flags } => (flags, None),
            Op::CarryFromBit => (flag::C, None),
            _ => return Some(*step),
        };
        let is_read = written & live != 0;
        live &= !written;
        if is_read { Some(*step) } else { rest.map(|op| Step { uop: Uop { op, ..step.uop }, ..*step }) }
    };
    let mut reduced: Vec<_> = steps.iter().rev().map(&mut reduce).collect();
    reduced.reverse();
    reduced
}

fn can_trap(op: Op) -> bool {
    matches!(
        op,
        Op::Load { .. } | Op::Store { .. } | Op::RequireAligned { .. } | Op::Trap(_) | Op::TrapIf(_) | Op::Control(_)
    )
}
