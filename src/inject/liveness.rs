//! Finds the live bit-cycles of a fault-free timed run, and the faults drawn from among them.
//!
//! Each read of a byte closes a live interval that began at the byte's previous access. Laid end to end in the order in
//! which they close, an array's intervals form a line. One run measures that line; a second run, given uniform points
//! on it, meets each point's fault just as it is read or copied. Neither keeps a trace.

use std::ops::Range;
use std::sync::mpsc::Sender;

use super::follow::{FirstRead, Follower};
use super::moving::Moving;
use super::record::{FaultModel, Holder, Landing, Outcome, Record};
use super::replay::Effect;
use super::taint::{Taint, holder};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::guest::Image;
use crate::machine::timed::{Hierarchy, LineAccess, Place, Probe, QueuedStore, Reader};
use crate::machine::uop::Reg;

/// A point on an array's line of live byte-cycles, and a bit of that byte.
#[derive(Clone, Copy)]
pub struct Draw {
    pub array: ArrayId,
    pub position: u64,
    pub bit: u8,
}

/// A drawn fault that is read, after `instruction` instructions.
pub struct Landed {
    pub draw: usize,
    pub instruction: u64,
    pub effect: Effect,
}

/// A draw that has been met.
struct Hit {
    draw: usize,
    /// Which of the interval's bytes it is.
    byte: u64,
    cycle: u64,
}

#[derive(Default)]
struct Line {
    length: u64,
    /// The draws still ahead, as positions and indexes, nearest last.
    ahead: Vec<(u64, usize)>,
}

impl Line {
    #[inline(always)]
    fn reaches_a_draw(&self, added: u64) -> bool {
        self.ahead.last().is_some_and(|&(position, _)| position < self.length + added)
    }

    /// Adds an interval in which `bytes` bytes were live.
    #[inline(always)]
    fn extend(&mut self, bytes: u64, cycles: Range<u64>, hits: &mut Vec<Hit>) {
        let added = bytes * (cycles.end - cycles.start);
        while let Some((position, draw)) = self.ahead.pop_if(|(position, _)| *position < self.length + added) {
            let offset = position - self.length;
            hits.push(Hit { draw, byte: offset % bytes, cycle: cycles.start + offset / bytes });
        }
        self.length += added;
    }
}

pub struct Liveness<'a> {
    config: &'a CoreConfig,
    image: &'a Image,
    draws: &'a [Draw],
    registers: Line,
    queue: Line,
    caches: Vec<Line>,
    /// The cycle of the last access to each register, and to each byte of each cache.
    register_accesses: Vec<u64>,
    cache_accesses: Vec<Vec<u64>>,
    instruction: u64,
    pc: u64,
    hits: Vec<Hit>,
    /// The faults in the store that is about to drain.
    draining: Vec<usize>,
    moving: Moving,
    faults: Found<'a>,
}

/// The drawn faults, filled in as they are met.
struct Found<'a> {
    image: &'a Image,
    draws: &'a [Draw],
    records: Vec<Option<Record>>,
    landed: Sender<Landed>,
}

impl Found<'_> {
    /// `first_bit` is the array's number for the lowest bit of the struck byte.
    fn add(&mut self, hit: &Hit, first_bit: u64, address: Option<u64>) {
        let bit = first_bit + u64::from(self.draws[hit.draw].bit);
        let record = Record {
            bit,
            cycle: hit.cycle,
            address,
            moved_to: None,
            landing: None,
            outcome: Outcome::Masked,
            wrong_points: 0,
        };
        self.records[hit.draw] = Some(record);
    }

    fn cycle(&self, draw: usize) -> u64 {
        self.records[draw].as_ref().map_or(0, |record| record.cycle)
    }

    fn moved(&mut self, draw: usize, to: Place) {
        if let Some(record) = &mut self.records[draw] {
            record.moved_to = holder(to);
        }
    }

    fn land(&mut self, draw: usize, from: Holder, (instruction, pc): (u64, u64), model: FaultModel, effect: Effect) {
        let Some(record) = &mut self.records[draw] else { return };
        let function = self.image.symbols.function_at(pc).map(str::to_owned);
        record.landing = Some(Landing { from, instruction, pc, function, model });
        record.moved_to.take_if(|_| from == Holder::Array(self.draws[draw].array));
        self.landed.send(Landed { draw, instruction, effect }).expect("the receiver outlives the run");
    }
}

fn model_of(reader: Reader, address: u64, bit: u8) -> (FaultModel, FirstRead) {
    match reader {
        Reader::Load => (FaultModel::Wdo, FirstRead::Load),
        Reader::SystemCall => (FaultModel::Wdo, FirstRead::SystemCall),
        Reader::Fetch(start, instruction) => {
            let has = |bits: u128| bits >> (8 * (address - start) + u64::from(bit)) & 1 != 0;
            let model = match (has(instruction.register_bits), has(instruction.immediate_bits)) {
                (true, _) => FaultModel::Ofs,
                (_, true) => FaultModel::Dwi,
                _ => FaultModel::Ir,
            };
            (model, FirstRead::Fetch)
        }
    }
}

impl<'a> Liveness<'a> {
    /// Each fault goes to `landed` as soon as it is read, so that its replay need not wait for the run's end.
    pub fn new(config: &'a CoreConfig, image: &'a Image, draws: &'a [Draw], landed: Sender<Landed>) -> Liveness<'a> {
        let line = |array: ArrayId| {
            let on_line = draws.iter().enumerate().filter(|(_, draw)| draw.array == array);
            let mut ahead: Vec<_> = on_line.map(|(index, draw)| (draw.position, index)).collect();
            ahead.sort_unstable_by(|a, b| b.cmp(a));
            Line { length: 0, ahead }
        };
        Liveness {
            config,
            image,
            draws,
            registers: line(ArrayId::Registers),
            queue: line(ArrayId::StoreQueue),
            caches: (0..config.caches.len()).map(|cache| line(ArrayId::Cache(cache))).collect(),
            register_accesses: vec![0; config.registers.count as usize],
            cache_accesses: config.caches.iter().map(|cache| vec![0; cache.bytes as usize]).collect(),
            instruction: 0,
            pc: 0,
            hits: Vec::new(),
            draining: Vec::new(),
            moving: Moving::default(),
            faults: Found { image, draws, records: vec![None; draws.len()], landed },
        }
    }

    pub fn live_byte_cycles(&self, array: ArrayId) -> u64 {
        match array {
            ArrayId::Registers => self.registers.length,
            ArrayId::StoreQueue => self.queue.length,
            ArrayId::Cache(cache) => self.caches[cache].length,
        }
    }

    /// The record of each draw, in order. All say "masked", since none has been replayed.
    ///
    /// # Panics
    /// If a draw lay past the end of its line.
    pub fn into_records(self) -> Vec<Record> {
        self.faults.records.into_iter().map(|record| record.expect("a timed run repeats exactly")).collect()
    }

    /// Closes the intervals of bytes that are read from a cache, and starts to follow the faults in them.
    #[inline(always)]
    fn read_cache(&mut self, access: LineAccess, address: u64, length: usize, to: Option<Place>) {
        let accesses = &mut self.cache_accesses[access.cache][access.offset(address)..][..length];
        let added = accesses.iter().map(|since| access.cycle - since).sum();
        let line = &mut self.caches[access.cache];
        if line.reaches_a_draw(added) {
            self.meet_in_cache(access, address, length, to);
        } else {
            line.length += added;
            accesses.fill(access.cycle);
        }
    }

    #[cold]
    fn meet_in_cache(&mut self, access: LineAccess, start: u64, length: usize, to: Option<Place>) {
        for address in start..start + length as u64 {
            let offset = access.offset(address);
            let since = std::mem::replace(&mut self.cache_accesses[access.cache][offset], access.cycle);
            self.caches[access.cache].extend(1, since..access.cycle, &mut self.hits);
            for hit in self.hits.drain(..) {
                self.faults.add(&hit, 8 * offset as u64, Some(address));
                self.moving.add(address, Taint::only(Holder::Array(ArrayId::Cache(access.cache))), hit.draw);
                if let Some(to) = to {
                    self.faults.moved(hit.draw, to);
                }
            }
        }
    }

    #[cold]
    fn meet_in_register(&mut self, entry: usize, reg: Reg, uop: usize) {
        for hit in self.hits.drain(..) {
            self.faults.add(&hit, entry as u64 * u64::from(self.config.registers.bits) + 8 * hit.byte, None);
            let effect = Effect::Register { reg, uop, bit: 8 * hit.byte as u8 + self.draws[hit.draw].bit };
            let from = Holder::Array(ArrayId::Registers);
            self.faults.land(hit.draw, from, (self.instruction, self.pc), FaultModel::Wdo, effect);
        }
    }
}

impl Probe for Liveness<'_> {
    #[inline(always)]
    fn instruction(&mut self, completed: u64, address: u64) {
        (self.instruction, self.pc) = (completed, address);
    }

    #[inline(always)]
    fn register_read(&mut self, entry: usize, reg: Reg, uop: usize, cycle: u64) {
        let since = std::mem::replace(&mut self.register_accesses[entry], cycle);
        self.registers.extend(self.image.isa.word().bytes() as u64, since..cycle, &mut self.hits);
        if !self.hits.is_empty() {
            self.meet_in_register(entry, reg, uop);
        }
    }

    #[inline(always)]
    fn register_written(&mut self, entry: usize, cycle: u64) {
        self.register_accesses[entry] = cycle;
    }

    fn queued(&mut self, store: &QueuedStore) {
        self.replaced(store.address..store.address + store.length as u64);
        self.queue.extend(store.length as u64, store.written..store.drained, &mut self.hits);
        for hit in self.hits.drain(..) {
            let first_bit = store.entry as u64 * u64::from(self.config.store_queue.bits) + 8 * hit.byte;
            self.faults.add(&hit, first_bit, Some(store.address + hit.byte));
            self.moving.add(store.address + hit.byte, Taint::only(Holder::Array(ArrayId::StoreQueue)), hit.draw);
            self.draining.push(hit.draw);
        }
    }

    fn copied(&mut self, from: Place, to: Place, address: u64, length: usize) {
        match from {
            Place::Line(access) => self.read_cache(access, address, length, Some(to)),
            Place::Queue(_) => self.draining.drain(..).for_each(|draw| self.faults.moved(draw, to)),
            Place::Memory | Place::System => {}
        }
        if let Place::Line(access) = to {
            self.cache_accesses[access.cache][access.offset(address)..][..length].fill(access.cycle);
        }
        self.moving.update(address..address + length as u64, |_, group| group.taint.copy(from, to));
    }

    fn evicted(&mut self, cache: usize, address: u64, length: usize) {
        self.moving.update(address..address + length as u64, |_, group| group.taint.evict(cache));
    }

    #[inline(always)]
    fn consumed(&mut self, from: Place, address: u64, length: usize, reader: Reader, caches: &Hierarchy) {
        if let Place::Line(access) = from {
            self.read_cache(access, address, length, None);
        }
        let (faults, reading) = (&mut self.faults, (self.instruction, self.pc));
        self.moving.update(address..address + length as u64, |address, group| {
            let Some(holder) = holder(from).filter(|&holder| group.taint.is_in(holder)) else { return };
            group.faults.retain(|&draw| {
                let too_early = matches!(from, Place::Queue(cycle) if cycle <= faults.cycle(draw));
                if !too_early {
                    let bit = faults.draws[draw].bit;
                    let (model, first_read) = model_of(reader, address, bit);
                    let follower = Follower::new(caches, address, bit, group.taint, first_read);
                    faults.land(draw, holder, reading, model, Effect::Memory(Box::new(follower)));
                }
                too_early
            });
        });
    }

    fn replaced(&mut self, range: Range<u64>) {
        self.moving.update(range, |_, group| group.taint = Taint::default());
    }
}
