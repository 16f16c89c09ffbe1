//! Tracks each fault through the fault-free timed run, from its array to the first instruction that reads it.

use std::ops::Range;
use std::sync::mpsc::Sender;

use rustc_hash::FxHashMap;

use super::effects::{
    ByteFollower, Effect, FirstAccess, StrayBit, TagFollower, WrongControl, WrongRegisters, WrongTranslations,
};
use super::finder::{Finder, ProgramBit, Sighting};
use super::mistranslations::Mistranslations;
use super::strays::Strays;
use super::taint::{Taint, holder, holder_of};
use crate::inject::{FaultModel, FirstRead, Holder, Outcome, Record};
use crate::machine::arrays::{ArrayUpset, Cells, Holding};
use crate::machine::config::{ArrayId, CoreConfig, Holds};
use crate::machine::guest::Image;
use crate::machine::memory::Memory;
use crate::machine::mmu::Tlb;
use crate::machine::pages::PAGE;
use crate::machine::timed::{CacheBytes, Consumer, Endpoint, Hierarchy, Probe};

/// What is left to replay of a fault: its effect, from the run's state after so many instructions.
pub type Unfinished = (u64, Box<dyn Effect>);

/// What the timed run knows of the time that a fault takes to show.
#[derive(Clone, Copy)]
pub struct Delay {
    /// The cycles from its upset to the start of its replay.
    pub dormant: u64,
    /// So far in the run. It serves a replay that has no clock of its own.
    pub cycles_per_instruction: f64,
}

/// For each longest line that the program reads, by its address, the last instruction that does.
pub type LastReads = FxHashMap<u64, u64>;

/// How far a fault is tracked.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// One bit, to its first reader.
    Bit(ArrayId),
    /// Only until its bit and cycle are known.
    Place(ArrayId),
    /// To its first reader. If a bit is given, only if that one is the first to be read.
    Upset(&'a ArrayUpset, Option<u64>),
}

struct Tracked<'a> {
    goal: Goal<'a>,
    record: Option<Record>,
    is_open: bool,
    /// See [`Sighting::Read`].
    alarm_follows: bool,
    /// The addresses at which it is among the strays.
    addresses: Vec<u64>,
    /// Of a wrong tag or translation, which is taken up before it is read.
    early: Option<Unfinished>,
}

impl Tracked<'_> {
    fn array(&self) -> ArrayId {
        match self.goal {
            Goal::Bit(array) | Goal::Place(array) | Goal::Upset(&ArrayUpset { array, .. }, _) => array,
        }
    }

    /// A code has detected it. If no instruction has read it yet, that is its end.
    fn detect(&mut self) {
        if std::mem::take(&mut self.is_open) {
            self.record.iter_mut().for_each(|record| record.outcome = Outcome::Detected);
        }
    }

    /// Whether it is seen by a load that the store queue answers in this cycle, if `taint` is where it is.
    fn seen_by_forwarding(&self, cycle: u64, taint: Taint, behind: Holder) -> Option<Holder> {
        let queue = Holder::Array(ArrayId::StoreQueue);
        match self.goal {
            _ if taint.is_in(queue) => self.record.as_ref().filter(|record| record.cycle < cycle).map(|_| queue),
            // The queue stops answering once a cluster has been read.
            Goal::Upset(ArrayUpset { damage, .. }, _) if damage.wrong.len() + damage.alarms.len() > 1 => {
                taint.is_in(behind).then_some(behind)
            }
            _ => None,
        }
    }
}

pub struct Tracker<'a, F> {
    pub finder: F,
    config: &'a CoreConfig,
    image: &'a Image,
    faults: Vec<Tracked<'a>>,
    landed: Sender<(usize, (Unfinished, Delay))>,
    /// The instructions completed, and the address of the current one.
    now: (u64, u64),
    /// The cycle of the latest read, and the instructions and the cycle at the first.
    cycle: u64,
    first: Option<(u64, u64)>,
    /// The faults that have just been read from their array, and may be on their way to another holder.
    leaving: Vec<usize>,
    strays: Strays,
    /// The upsets in tags that are still to come, nearest last.
    wrong_tags: Vec<(usize, &'a ArrayUpset)>,
    /// They spare the replay of wrong tags that no read can meet. One run notes them, and the next knows them.
    noted: Option<LastReads>,
    known: Option<&'a LastReads>,
    mistranslations: Mistranslations,
    /// Under a kernel: for each physical page, the virtual one by which it was last used, or else 0.
    virtual_pages: Vec<u32>,
}

impl<'a, F: Finder> Tracker<'a, F> {
    /// Each fault goes to `landed` as soon as it is read, so that its replay need not wait for the run's end.
    pub fn new(
        (config, image): (&'a CoreConfig, &'a Image),
        finder: F,
        goals: &[Goal<'a>],
        known: Option<&'a LastReads>,
        landed: Sender<(usize, (Unfinished, Delay))>,
    ) -> Self {
        let track = |&goal: &Goal<'a>| {
            let record = if let Goal::Upset(upset, first) = goal {
                Some(Record::new(first.unwrap_or(0), upset.cycle))
            } else {
                None
            };
            Tracked { goal, record, is_open: true, alarm_follows: false, addresses: Vec::new(), early: None }
        };
        let in_tags = |(fault, goal): (usize, &Goal<'a>)| match *goal {
            Goal::Upset(upset @ ArrayUpset { array: ArrayId::Tags(_), .. }, _) if !upset.damage.wrong.is_empty() => {
                Some((fault, upset))
            }
            _ => None,
        };
        let mut wrong_tags: Vec<_> = goals.iter().enumerate().filter_map(in_tags).collect();
        wrong_tags.sort_by_key(|(_, upset)| std::cmp::Reverse(upset.cycle));
        let noted = goals.iter().any(|goal| matches!(goal, Goal::Place(ArrayId::Tags(_)))).then(LastReads::default);
        let (faults, leaving, strays) = (goals.iter().map(track).collect(), Vec::new(), Strays::default());
        Tracker {
            finder,
            config,
            image,
            faults,
            landed,
            now: (0, 0),
            cycle: 0,
            first: None,
            leaving,
            strays,
            wrong_tags,
            noted,
            known,
            mistranslations: Mistranslations::default(),
            virtual_pages: vec![0; if image.has_kernel() { 1 << 20 } else { 0 }],
        }
    }

    /// The record of each fault, in order. Those that have landed say "masked", since none has been replayed.
    ///
    /// # Panics
    /// If a draw lay past the end of its lifeline.
    pub fn finish(self) -> (Vec<Record>, F, Option<LastReads>) {
        let records = self.faults.into_iter().map(|fault| fault.record.expect("a timed run repeats exactly"));
        (records.collect(), self.finder, self.noted)
    }

    fn land(&mut self, index: usize, from: Holder, model: FaultModel, unfinished: Unfinished) {
        let (fault, (instruction, pc)) = (&mut self.faults[index], self.now);
        let (is_in_place, function) = (from == holder_of(fault.array()), self.image.symbols.function_at(pc));
        let Some(record) = &mut fault.record else { return };
        record.landing = Some(FirstRead { from, instruction, pc, function: function.map(str::to_owned), model });
        record.moved_to.take_if(|_| is_in_place);
        fault.is_open = false;
        let (first_instruction, first_cycle) = self.first.unwrap_or_default();
        let delay = Delay {
            dormant: if unfinished.0 == instruction { self.cycle.saturating_sub(record.cycle) } else { 0 },
            cycles_per_instruction: (self.cycle.saturating_sub(first_cycle) + 1) as f64
                / (instruction - first_instruction + 1) as f64,
        };
        self.landed.send((index, (unfinished, delay))).expect("the receiver outlives the run");
    }

    /// The address by which the program knows a byte. A page that it has not used is the kernel's.
    fn known_as(&self, physical: u64) -> u64 {
        match self.virtual_pages.get((physical / PAGE) as usize).zip(self.image.symbols.kernel_start) {
            Some((0, kernel_start)) => kernel_start,
            Some((&page, _)) => u64::from(page) * PAGE + physical % PAGE,
            None => physical,
        }
    }

    #[cold]
    fn meet(&mut self, sightings: Vec<Sighting>, holding: Holding) {
        for sighting in sightings {
            match sighting {
                Sighting::Alarm(fault) => self.faults[fault].detect(),
                Sighting::Read { fault: index, bit, cycle, wrong, alarm_follows } if self.faults[index].is_open => {
                    let address = if let ProgramBit::Byte(at, _) = wrong[0] { Some(self.known_as(at)) } else { None };
                    let fault = &mut self.faults[index];
                    fault.alarm_follows = alarm_follows;
                    match fault.goal {
                        Goal::Upset(_, Some(first)) if first != bit => fault.is_open = false,
                        Goal::Place(_) => fault.record = Some(Record { address, ..Record::new(bit, cycle) }),
                        Goal::Bit(_) | Goal::Upset(..) => {
                            fault.record = Some(Record { address, ..Record::new(bit, cycle) });
                            self.take_up(index, &wrong, holding);
                        }
                    }
                }
                Sighting::Read { .. } => {}
            }
        }
    }

    /// Hands a fault that is being read from its array to what follows that kind of content.
    fn take_up(&mut self, index: usize, wrong: &[ProgramBit], holding: Holding) {
        let (array, now) = (self.faults[index].array(), self.now.0);
        let (model, unfinished): (_, Unfinished) = match holding {
            Holding::Register { uop, .. } => {
                (FaultModel::Wdo, (now, Box::new(WrongRegisters::new(uop, wrong, &self.finder.alarms(index)))))
            }
            Holding::Control => {
                let effect = WrongControl::new(wrong);
                (effect.model(self.image.isa), (now, Box::new(effect)))
            }
            Holding::Tag => {
                let Some(unfinished) = self.faults[index].early.take() else { return };
                let holds_data = self.config.path(self.config.data_cache).any(|cache| array == ArrayId::Tags(cache));
                (if holds_data { FaultModel::Wdo } else { FaultModel::Ir }, unfinished)
            }
            Holding::Translations => {
                let ArrayId::Tlb(tlb) = array else { return };
                let number =
                    |bit: &ProgramBit| if let ProgramBit::Translation(number) = *bit { Some(number) } else { None };
                let effect = WrongTranslations { tlb, bits: wrong.iter().filter_map(number).collect() };
                self.faults[index].early = Some((now, Box::new(effect.clone())));
                return self.mistranslations.add(index, effect);
            }
            Holding::Bytes(_) => {
                for &bit in wrong {
                    let ProgramBit::Byte(address, bit) = bit else { continue };
                    self.strays.add(address, Taint::only(holder_of(array)), (index, bit));
                    self.faults[index].addresses.push(address);
                }
                return self.leaving.push(index);
            }
        };
        self.land(index, Holder::Array(array), model, unfinished);
    }

    /// Notes where the faults that have just been read `from` their array went.
    #[cold]
    fn leave(&mut self, from: Endpoint, to: Option<Holder>, is_fetch: bool) {
        let faults = &mut self.faults;
        let left: Vec<_> =
            self.leaving.extract_if(.., |it| holder(from) == Some(holder_of(faults[*it].array()))).collect();
        for index in left {
            faults[index].record.iter_mut().for_each(|record| record.moved_to = to);
            if faults[index].alarm_follows && !is_fetch {
                faults[index].detect();
            }
        }
    }

    /// An instruction has taken this wrong bit. The fault goes to replay with all its bits that are left.
    #[cold]
    fn follow(&mut self, (index, bit): (usize, u8), first: FirstAccess, consumer: Consumer, caches: &Hierarchy) {
        let mut bits = Vec::new();
        for address in std::mem::take(&mut self.faults[index].addresses) {
            self.strays.update(address..address + 1, |_, group| {
                let own = group.faults.extract_if(.., |(fault, _)| *fault == index);
                bits.extend(own.map(|(_, bit)| StrayBit { address, bit, taint: group.taint, alarm: None }));
            });
        }
        if !self.faults[index].is_open {
            return;
        }
        let (goal, taint) = (self.faults[index].goal, Taint::only(holder_of(self.faults[index].array())));
        for (alarm, word) in self.finder.alarms(index) {
            let ProgramBit::Byte(address, bit) = alarm else { continue };
            bits.push(StrayBit { address, bit, taint, alarm: Some(word) });
        }
        let refetches = matches!(goal, Goal::Upset(upset, _) if upset.damage.refetches);
        let follower = ByteFollower::new(caches, bits, first, refetches);
        self.land(index, first.from, model_of(consumer, first.address, bit), (self.now.0, Box::new(follower)));
    }
}

fn model_of(consumer: Consumer, address: u64, bit: u8) -> FaultModel {
    let Consumer::Fetch(start, instruction) = consumer else { return FaultModel::Wdo };
    let has = |bits: u128| bits >> (8 * address.wrapping_sub(start) + u64::from(bit)) & 1 != 0;
    match (has(instruction.register_bits), has(instruction.immediate_bits)) {
        (true, _) => FaultModel::Ofs,
        (_, true) => FaultModel::Dwi,
        _ => FaultModel::Ir,
    }
}

impl<F: Finder> Probe for Tracker<'_, F> {
    #[inline(always)]
    fn read(&mut self, cells: Cells, holding: Holding) {
        self.cycle = cells.cycle;
        self.first.get_or_insert((self.now.0, cells.cycle));
        if let Some(sightings) = self.finder.read(cells, holding) {
            self.meet(sightings, holding);
        }
    }

    #[inline(always)]
    fn written(&mut self, cells: Cells) {
        self.finder.written(cells);
    }

    #[inline(always)]
    fn assigned(&mut self, cells: Cells, holding: Option<Holding>) {
        self.finder.assigned(cells, holding);
    }

    #[inline(always)]
    fn instruction(&mut self, completed: u64, address: u64) {
        self.now = (completed, address);
    }

    fn before_lookups(&mut self, cycle: u64, caches: &Hierarchy, bytes: &CacheBytes, memory: &Memory) {
        while let Some((fault, upset)) = self.wrong_tags.pop_if(|(_, upset)| upset.cycle < cycle) {
            let is_read = |line: u64| self.known.is_none_or(|reads| reads.get(&line) >= Some(&self.now.0));
            let follower = TagFollower::new(self.config, upset, (caches, bytes, memory), is_read);
            self.faults[fault].early = follower.map(|follower| (self.now.0, Box::new(follower) as _));
        }
    }

    #[inline(always)]
    fn before_translations(&mut self, tlbs: &[Tlb]) {
        self.mistranslations.settle(tlbs);
    }

    #[inline(always)]
    fn searching(&mut self, index: usize, tlb: &Tlb, key: u32) {
        for fault in self.mistranslations.answering(index, tlb, key).unwrap_or_default() {
            let Some(unfinished) = self.faults[fault].early.take().filter(|_| self.faults[fault].is_open) else {
                continue;
            };
            let model =
                if self.config.tlbs[index].holds == Holds::Instructions { FaultModel::Ir } else { FaultModel::Wdo };
            self.land(fault, Holder::Array(ArrayId::Tlb(index)), model, unfinished);
        }
    }

    fn translation_replaced(&mut self, index: usize, entry: usize) {
        self.mistranslations.replaced(index, entry);
    }

    #[inline(always)]
    fn translated(&mut self, address: u64, physical: u64) {
        self.virtual_pages[(physical / PAGE) as usize] = (address / PAGE) as u32;
    }

    fn exposed(&mut self, cycles: Range<u64>) {
        self.finder.exposed(cycles);
    }

    fn queued(&mut self, range: Range<u64>) {
        self.replaced(range);
    }

    fn copied(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {
        if !self.leaving.is_empty() {
            self.leave(from, holder(to), false);
        }
        self.strays.update(address..address + length as u64, |_, group| group.taint.copy(from, to));
    }

    fn evicted(&mut self, cache: usize, address: u64, length: usize) {
        self.strays.update(address..address + length as u64, |_, group| group.taint.evict(cache));
    }

    #[inline(always)]
    fn consumed(&mut self, from: Endpoint, address: u64, length: usize, consumer: Consumer, caches: &Hierarchy) {
        if !self.leaving.is_empty() {
            self.leave(from, None, matches!(consumer, Consumer::Fetch(..)));
        }
        if let Some(noted) = &mut self.noted {
            noted.insert(address & !(caches.longest_line() - 1), self.now.0);
        }
        let (faults, mut taken) = (&self.faults, Vec::new());
        self.strays.update(address..address + length as u64, |address, group| {
            let source = |fault: usize| match from {
                Endpoint::Queue(cycle) => {
                    let nearest = caches.holders(address).next().map(|(cache, _)| Holder::Array(ArrayId::Cache(cache)));
                    faults[fault].seen_by_forwarding(cycle, group.taint, nearest.unwrap_or(Holder::Memory))
                }
                _ => holder(from),
            };
            if matches!(from, Endpoint::Queue(_)) || group.taint.is_at(from) {
                taken.extend(group.faults.iter().filter_map(|&stray| Some((stray, address, source(stray.0)?))));
            }
        });
        for (stray, address, holder) in taken {
            self.follow(
                stray,
                FirstAccess { kind: consumer.into(), address, from: holder, place: from },
                consumer,
                caches,
            );
        }
    }

    fn replaced(&mut self, range: Range<u64>) {
        self.strays.update(range, |_, group| group.taint = Taint::default());
    }
}
