//! The job that finds which functions call which in the fault-free run, for drawing.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::job::{Job, Layer, Worker};
use super::key::Key;
use super::run::{SimulationError, workload_key};
use crate::inject::{FaultFree, Stage};
use crate::machine::config::Workload;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::isa::Isa;
use crate::machine::uop::{Class, LONGEST_INSTRUCTION, Link, Location};

pub struct CallsJob(pub Arc<Workload>);

impl Job for CallsJob {
    /// The names of each caller and callee.
    type Output = BTreeSet<(String, String)>;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "calls");

    fn key(&self) -> Result<Key, SimulationError> {
        Ok(workload_key("calls", &self.0, None))
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<Self::Output, SimulationError> {
        let fault_free = FaultFree::run(&self.0)?;
        let (isa, symbols) = (fault_free.image.isa, &fault_free.image.symbols);
        let starts = FxHashMap::from_iter(symbols.functions().map(|it| (it.address, it.name.as_str())));
        let (mut core, mut guest) = (FastCore::new(fault_free.image.front_end()), fault_free.image.start());
        let (mut calls, mut seen) = (BTreeSet::new(), FxHashSet::default());
        // A call may go through a stub that has no name, so the caller is the last function that was left.
        let (mut inside, mut caller) = (0..0, None);
        loop {
            guest.attend();
            let from = guest.cpu.location;
            if !inside.contains(&isa.address(from)) {
                let symbol = symbols.symbol_at(isa.address(from));
                inside = symbol.map_or(0..0, |it| it.address..it.address + it.size);
                caller = symbol.map(|it| it.name.as_str()).or(caller);
            }
            if core.step(&mut guest, &mut Unwatched, |_, _| {}).is_err() {
                return Ok(calls);
            }
            if let Some((caller, &callee)) = caller.zip(starts.get(&isa.address(guest.cpu.location)))
                && seen.insert((from, caller, callee))
                && enters(isa, &guest, from, caller == callee)
            {
                calls.insert((caller.to_owned(), callee.to_owned()));
            }
            if guest.instructions.is_multiple_of(1 << 20) {
                worker.monitor.progress(Stage::Timing, guest.instructions, fault_free.instructions())?;
            }
        }
    }
}

/// Whether the instruction that led to a function's start is a call. A jump from another function is a tail call.
fn enters(isa: Isa, guest: &Guest, from: Location, is_from_itself: bool) -> bool {
    let mut bytes = [0; LONGEST_INSTRUCTION];
    guest.peek(isa.address(from), &mut bytes);
    isa.decode(from, &bytes).is_some_and(|instruction| match instruction.link {
        Link::None => !is_from_itself && instruction.uops.iter().any(|uop| uop.op.class() == Class::Branch),
        link => link == Link::Call,
    })
}
