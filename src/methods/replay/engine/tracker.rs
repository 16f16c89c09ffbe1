//! Tracks each drawn fault through the fault-free timed run, from its array to the first instruction that reads it.

use std::ops::Range;
use std::sync::mpsc::Sender;

use super::effects::{Effect, WrongRegister};
use super::follow::{Follower, ReadKind};
use super::liveness::{Draw, Liveness, Met};
use super::strays::Strays;
use super::taint::{Taint, holder};
use crate::inject::{FaultModel, FirstRead, Holder, Outcome, Record};
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::guest::Image;
use crate::machine::timed::{Consumer, Endpoint, Hierarchy, Probe};

/// A drawn fault that is read, after `instruction` instructions.
pub struct Landed {
    pub draw: usize,
    pub instruction: u64,
    pub effect: Box<dyn Effect>,
}

pub struct Tracker<'a> {
    pub liveness: Liveness,
    /// The faults that have just been read from their array, and may be on their way to another holder.
    leaving: Vec<usize>,
    strays: Strays,
    faults: Found<'a>,
}

/// The drawn faults, filled in as they are met.
struct Found<'a> {
    image: &'a Image,
    draws: &'a [Draw],
    records: Vec<Option<Record>>,
    landed: Sender<Landed>,
    /// The instructions completed, and the address of the current one.
    now: (u64, u64),
}

impl Found<'_> {
    fn land(&mut self, draw: usize, from: Holder, model: FaultModel, effect: Box<dyn Effect>) {
        let (Some(record), (instruction, pc)) = (&mut self.records[draw], self.now) else { return };
        let function = self.image.symbols.function_at(pc).map(str::to_owned);
        record.landing = Some(FirstRead { from, instruction, pc, function, model });
        record.moved_to.take_if(|_| from == Holder::Array(self.draws[draw].array));
        self.landed.send(Landed { draw, instruction, effect }).expect("the receiver outlives the run");
    }
}

fn model_of(consumer: Consumer, address: u64, bit: u8) -> (FaultModel, ReadKind) {
    match consumer {
        Consumer::Load => (FaultModel::Wdo, ReadKind::Load),
        Consumer::SystemCall => (FaultModel::Wdo, ReadKind::SystemCall),
        Consumer::Fetch(start, instruction) => {
            let has = |bits: u128| bits >> (8 * (address - start) + u64::from(bit)) & 1 != 0;
            let model = match (has(instruction.register_bits), has(instruction.immediate_bits)) {
                (true, _) => FaultModel::Ofs,
                (_, true) => FaultModel::Dwi,
                _ => FaultModel::Ir,
            };
            (model, ReadKind::Fetch)
        }
    }
}

impl<'a> Tracker<'a> {
    /// Each fault goes to `landed` as soon as it is read, so that its replay need not wait for the run's end.
    pub fn new(config: &CoreConfig, image: &'a Image, draws: &'a [Draw], landed: Sender<Landed>) -> Tracker<'a> {
        let faults = Found { image, draws, records: vec![None; draws.len()], landed, now: (0, 0) };
        Tracker { liveness: Liveness::new(config, draws), leaving: Vec::new(), strays: Strays::default(), faults }
    }

    /// The record of each draw, in order. All say "masked", since none has been replayed.
    ///
    /// # Panics
    /// If a draw lay past the end of its lifeline.
    pub fn into_records(self) -> Vec<Record> {
        self.faults.records.into_iter().map(|record| record.expect("a timed run repeats exactly")).collect()
    }

    #[cold]
    fn meet(&mut self, met: Vec<Met>, array: ArrayId, holding: Holding) {
        for Met { draw, bit, position, cycle } in met {
            let (from, outcome) = (Holder::Array(array), Outcome::Masked);
            let record = Record {
                bit,
                cycle,
                address: None,
                moved_to: None,
                landing: None,
                outcome,
                wrong_points: 0,
                ending: None,
            };
            let record = self.faults.records[draw].insert(record);
            match holding {
                Holding::Register { reg, uop } => {
                    self.faults.land(draw, from, FaultModel::Wdo, Box::new(WrongRegister { reg, uop, bit: position }))
                }
                Holding::Bytes(start) => {
                    self.strays.add(*record.address.insert(start + position as u64 / 8), Taint::only(from), draw);
                    self.leaving.push(draw);
                }
            }
        }
    }

    /// Notes where the faults that have just been read `from` their array went.
    #[cold]
    fn leave(&mut self, from: Endpoint, to: Option<Holder>) {
        let Found { draws, records, .. } = &mut self.faults;
        for draw in self.leaving.extract_if(.., |draw| holder(from) == Some(Holder::Array(draws[*draw].array))) {
            records[draw].iter_mut().for_each(|record| record.moved_to = to);
        }
    }
}

impl Probe for Tracker<'_> {
    #[inline(always)]
    fn read(&mut self, cells: Cells, holding: Holding) {
        if let Some(met) = self.liveness.read(cells) {
            self.meet(met, cells.array, holding);
        }
    }

    #[inline(always)]
    fn written(&mut self, cells: Cells) {
        self.liveness.written(cells);
    }

    #[inline(always)]
    fn instruction(&mut self, completed: u64, address: u64) {
        self.faults.now = (completed, address);
    }

    fn exposed(&mut self, cycles: Range<u64>) {
        self.liveness.exposed = cycles;
    }

    fn queued(&mut self, range: Range<u64>) {
        self.replaced(range);
    }

    fn copied(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {
        if !self.leaving.is_empty() {
            self.leave(from, holder(to));
        }
        self.strays.update(address..address + length as u64, |_, group| group.taint.copy(from, to));
    }

    fn evicted(&mut self, cache: usize, address: u64, length: usize) {
        self.strays.update(address..address + length as u64, |_, group| group.taint.evict(cache));
    }

    #[inline(always)]
    fn consumed(&mut self, from: Endpoint, address: u64, length: usize, consumer: Consumer, caches: &Hierarchy) {
        if !self.leaving.is_empty() {
            self.leave(from, None);
        }
        let faults = &mut self.faults;
        self.strays.update(address..address + length as u64, |address, group| {
            let Some(holder) = holder(from).filter(|&holder| group.taint.is_in(holder)) else { return };
            group.faults.retain(|&draw| {
                let flipped = faults.records[draw].as_ref().map_or(0, |record| record.cycle);
                let too_early = matches!(from, Endpoint::Queue(cycle) if cycle <= flipped);
                if !too_early {
                    let bit = faults.draws[draw].bit;
                    let (model, kind) = model_of(consumer, address, bit);
                    faults.land(draw, holder, model, Box::new(Follower::new(caches, address, bit, group.taint, kind)));
                }
                too_early
            });
        });
    }

    fn replaced(&mut self, range: Range<u64>) {
        self.strays.update(range, |_, group| group.taint = Taint::default());
    }
}
