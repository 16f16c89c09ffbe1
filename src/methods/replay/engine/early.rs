//! Tells which faults had struck before the call that read them began. Running that call twice would not show them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::sample::Sample;
use crate::inject::{FaultFree, Monitor, Stage, Stopped};
use crate::machine::arrays::Cells;
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::timed::Probe;

/// A fault, by its array, its bit and its cycle.
pub type FaultId = (ArrayId, u64, u64);

#[derive(Default)]
struct CallStarts {
    /// The latest cycle in which a register was written.
    now: u64,
    /// By the address of each function that faults land in: when it was last entered.
    entered: FxHashMap<u64, u64>,
    /// Each fault that has yet to land, with its instruction and its function's address, nearest last.
    ahead: Vec<(u64, u64, FaultId)>,
    early: BTreeSet<FaultId>,
}

impl Probe for CallStarts {
    fn written(&mut self, cells: Cells) {
        self.now = self.now.max(if cells.array == ArrayId::Registers { cells.cycle } else { 0 });
    }

    fn instruction(&mut self, completed: u64, address: u64) {
        self.entered.entry(address).and_modify(|cycle| *cycle = self.now);
        while let Some((_, function, fault)) = self.ahead.pop_if(|(instruction, ..)| *instruction <= completed) {
            self.early.extend((fault.2 < self.entered[&function]).then_some(fault));
        }
    }
}

pub fn early_faults(
    fault_free: &FaultFree,
    config: &CoreConfig,
    samples: &[Sample],
    monitor: &dyn Monitor,
) -> Result<BTreeSet<FaultId>, Stopped> {
    let starts = Vec::from_iter(fault_free.image.symbols.functions().map(|symbol| symbol.address));
    let mut probe = CallStarts::default();
    for (array, record) in samples.iter().flat_map(|it| it.records.iter().map(|record| (it.array, record))) {
        let Some(read) = record.landing.as_ref().filter(|read| read.function.is_some()) else { continue };
        let function = starts[starts.partition_point(|&start| start <= read.pc) - 1];
        probe.entered.insert(function, 0);
        probe.ahead.push((read.instruction, function, (array, record.bit, record.cycle)));
    }
    probe.ahead.sort_unstable_by(|a, b| b.cmp(a));
    fault_free.time(config, &mut probe, Stage::Timing, monitor)?;
    Ok(probe.early)
}
