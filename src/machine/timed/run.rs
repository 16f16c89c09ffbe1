//! One run on the timed core, instruction by instruction.

use super::bus::{FetchedBytes, Permissions, TimedBus};
use super::control::read_control;
use super::endpoint::Endpoint;
use super::frames::Frames;
use super::hierarchy::{Hierarchy, Port};
use super::pipeline::PipelineTiming;
use super::plan::{InstructionPlan, Operation};
use super::predictor::{Predictor, ResolvedAt};
use super::probe::{Consumer, Probe};
use super::queue::StoreQueue;
use super::registers::RegisterFile;
use super::storage::{CacheBytes, Storage, SystemView};
use crate::machine::arrays::{Cells, Holding};
use crate::machine::chip::is_routine;
use crate::machine::config::{ArrayId, ConfigError, CoreConfig};
use crate::machine::execute::{Cpu, Flow, execute};
use crate::machine::fetch::{Decoder, leading_bytes};
use crate::machine::guest::{Guest, Image, system_call};
use crate::machine::isa::Isa;
use crate::machine::memory::{Access, SystemMemory};
use crate::machine::os::Os;
use crate::machine::pages::{PAGE, pieces};
use crate::machine::trap::{End, Trap};
use crate::machine::uop::{Class, Location, Reg, Uop};

/// Decoded instructions, which any number of timed runs can use one after the other.
pub struct Plans(Decoder<InstructionPlan>);

impl Plans {
    pub fn new(image: &Image) -> Plans {
        Plans(Decoder::new(image.front_end(), InstructionPlan::new))
    }

    /// The operations of the guest's next instruction, if it can be fetched.
    pub fn operations(&mut self, guest: &Guest) -> &[Operation] {
        let bytes = |address: u64| {
            let physical = guest.mmu.as_ref().map_or(Some(address), |mmu| mmu.locate_code(&guest.memory, address));
            let rest = &guest.memory.pages.page(physical.unwrap_or_default())[(address % PAGE) as usize..];
            Ok((leading_bytes(rest), rest.len()))
        };
        self.0.fetch(guest.cpu.location, bytes).map_or(&[], |plan| &plan.operations)
    }
}

/// One run of a program on a core. A clone goes on independently.
#[derive(Clone)]
pub struct TimedCore {
    isa: Isa,
    /// Its memory is main memory, which lacks what dirty lines hold.
    guest: Guest,
    pipeline: PipelineTiming,
    predictor: Predictor,
    registers: RegisterFile<false>,
    extras: Extras,
    frames: Frames,
    queue: StoreQueue,
    caches: Hierarchy,
    bytes: CacheBytes,
    /// The guest's time in this core's cycle 0, which may be before its own start.
    epoch: u64,
    asleep: u64,
}

/// The arrays that most cores leave out, and that take time at every instruction.
#[derive(Clone)]
struct Extras {
    floats: Option<RegisterFile<true>>,
    /// Whether the program has used a floating-point register that the file lacks.
    lacks_floats: bool,
    control: bool,
    tags: bool,
    tlbs: usize,
}

impl TimedCore {
    /// A cold core at the start of the program. `config` must have passed [`CoreConfig::check`].
    pub fn new(config: &CoreConfig, image: &Image) -> TimedCore {
        TimedCore::cold(config, image, image.start())
    }

    /// Goes on from where the fast core has brought `guest`, with the lines and the predictions that this core has.
    pub fn skip_to(self, config: &CoreConfig, image: &Image, guest: Guest) -> TimedCore {
        let TimedCore { pipeline, predictor, caches, .. } = self;
        let mut core = TimedCore { pipeline, predictor, caches, ..TimedCore::cold(config, image, guest) };
        core.epoch = core.epoch.wrapping_sub(core.cycles());
        core.bytes.fill(&core.caches, &core.guest.memory);
        core
    }

    fn cold(config: &CoreConfig, image: &Image, guest: Guest) -> TimedCore {
        let mut caches = Hierarchy::new(config);
        if guest.mmu.is_some() {
            caches.keep_coherent();
        }
        TimedCore {
            isa: image.isa,
            pipeline: PipelineTiming::new(config, caches.hit_latency(Port::Instructions)),
            predictor: Predictor::default(),
            registers: RegisterFile::of_integers(config, image.isa, &guest.cpu),
            extras: Extras {
                floats: RegisterFile::of_floats(config, image.isa, &guest.cpu),
                lacks_floats: false,
                control: config.control.is_some(),
                tags: config.caches.iter().any(|cache| cache.tags.is_some()),
                tlbs: config.tlbs.len(),
            },
            frames: Frames::new(config, &guest.memory),
            queue: StoreQueue::new(config.store_queue),
            bytes: CacheBytes::new(config),
            epoch: guest.os.chip.as_ref().map_or(0, |chip| chip.clock.now(guest.instructions)),
            asleep: 0,
            caches,
            guest,
        }
    }

    pub fn instructions(&self) -> u64 {
        self.guest.instructions
    }

    /// The cycles so far. No access has a later stamp.
    pub fn cycles(&self) -> u64 {
        self.pipeline.last_commit().max(self.queue.empty_at()).max(self.caches.horizon())
    }

    /// The cycle in which the run ended. A core that has locked up waits for its watchdog without running.
    pub fn ended_at(&self) -> u64 {
        let locked = self.guest.os.chip.as_ref().filter(|chip| chip.is_locked_up);
        self.cycles().max(locked.map_or(0, |chip| chip.clock.now(self.instructions()).wrapping_sub(self.epoch)))
    }

    pub fn cycles_asleep(&self) -> u64 {
        self.asleep.min(self.cycles())
    }

    /// The misses of each cache.
    pub fn misses(&self) -> Vec<u64> {
        self.caches.misses()
    }

    /// Tells a probe that joins the run now what the arrays hold.
    pub fn announce(&self, probe: &mut impl Probe) {
        self.registers.announce(probe);
        self.extras.floats.iter().for_each(|floats| floats.announce(probe));
        self.frames.announce(probe);
        for (cache, bytes, address) in self.caches.held() {
            let cells = Cells { entries: bytes.len(), ..Cells::of_entry(ArrayId::Cache(cache), bytes.start, 8, 0) };
            probe.assigned(cells, Some(Holding::Bytes(address)));
        }
    }

    /// Checks that the run so far has fitted in the core's arrays.
    pub fn check_fit(&self) -> Result<(), ConfigError> {
        if let Some((memory, bytes)) = self.frames.shortage() {
            let cause = format!("the program does not fit in it: it uses {} KiB of memory at once", bytes >> 10);
            return Err(ConfigError {
                array: Some(memory),
                cause,
                fix: format!("give it a `size` of {} KiB or more", bytes >> 10),
            });
        }
        let cause = "the program uses more floating-point registers than it holds".into();
        let fix = "give it more than 32 `entries` of 64 bit, or build the program for 16 such registers".into();
        if self.extras.lacks_floats { Err(ConfigError { array: Some(ArrayId::Floats), cause, fix }) } else { Ok(()) }
    }

    pub fn os(&self) -> &Os {
        &self.guest.os
    }

    pub fn location(&self) -> Location {
        self.guest.cpu.location
    }

    /// The processor as an instruction would find it in `cycle`. Looking counts as an access, so it takes a copy.
    pub fn into_registers(mut self, cycle: u64, probe: &mut impl Probe) -> Cpu {
        for reg in (0..self.isa.integer_registers() as u8).map(Reg::integer) {
            self.guest.cpu[reg] = self.registers.read(reg, 0, cycle, probe);
        }
        if let Some(floats) = &mut self.extras.floats {
            for reg in Vec::from_iter((0..64).map(Reg::float).filter(|&reg| floats.holds(reg))) {
                self.guest.cpu[reg] = floats.read(reg, 0, cycle, probe);
            }
        }
        if self.extras.control {
            read_control(self.isa, &mut self.guest.cpu, cycle, probe);
        }
        self.guest.cpu
    }

    /// The same for the newest copy of some memory. Gives how many of the bytes can be read.
    pub fn into_bytes(mut self, address: u64, into: &mut [u8], cycle: u64, probe: &mut impl Probe) -> usize {
        let (Guest { memory, mmu, .. }, length) = (&mut self.guest, into.len());
        let storage = Storage { bytes: &mut self.bytes, memory, frames: &mut self.frames, probe, incoming: &[] };
        let mut view = SystemView { caches: &mut self.caches, storage, cycle };
        let mut read = |(at, piece): &(u64, std::ops::Range<usize>)| {
            let mut word = [0; 4];
            let descriptor = |at| view.read(at, &mut word).ok().map(|()| u32::from_le_bytes(word));
            let physical = mmu.as_ref().map_or(Some(*at), |mmu| mmu.locate(*at, descriptor));
            physical.is_some_and(|physical| view.read(physical, &mut into[piece.clone()]).is_ok())
        };
        pieces(address, length, PAGE).take_while(|piece| read(piece)).last().map_or(0, |(_, piece)| piece.end)
    }

    /// See [`Guest::limit_like`].
    pub fn limit_like(&mut self, fault_free: &Guest) {
        self.guest.limit_like(fault_free);
    }

    /// Runs until `until` instructions have been completed in all, or the program ends.
    pub fn run<P: Probe>(&mut self, plans: &mut Plans, until: u64, probe: &mut P) -> Result<(), End> {
        let Guest { instructions, cpu, memory, mmu, os } = &mut self.guest;
        let bus = TimedBus {
            caches: &mut self.caches,
            queue: &mut self.queue,
            storage: Storage { bytes: &mut self.bytes, memory, frames: &mut self.frames, probe, incoming: &[] },
            permissions: Permissions::default(),
            guard: os.guard().cloned(),
            mmu: mmu.as_deref_mut(),
            address_mask: self.isa.word().truncate(u64::MAX),
            dispatched: 0,
            issued: 0,
            completed: 0,
            store: None,
            spill: None,
        };
        let (pipeline, predictor, registers) = (&mut self.pipeline, &mut self.predictor, &mut self.registers);
        let mut run = TimedRun {
            isa: self.isa,
            extras: &mut self.extras,
            epoch: self.epoch,
            asleep: &mut self.asleep,
            instructions,
            cpu,
            os,
            pipeline,
            predictor,
            registers,
            bus,
        };
        while *run.instructions < until {
            match run.instruction(plans) {
                Ok(()) => {}
                Err(End::Trap(trap)) => run.take_trap(trap)?,
                Err(end) => return Err(end),
            }
        }
        Ok(())
    }
}

struct TimedRun<'a, P> {
    epoch: u64,
    asleep: &'a mut u64,
    isa: Isa,
    instructions: &'a mut u64,
    cpu: &'a mut Cpu,
    os: &'a mut Os,
    pipeline: &'a mut PipelineTiming,
    predictor: &'a mut Predictor,
    registers: &'a mut RegisterFile<false>,
    extras: &'a mut Extras,
    bus: TimedBus<'a, P>,
}

impl<P: Probe> TimedRun<'_, P> {
    #[inline(always)]
    fn instruction(&mut self, plans: &mut Plans) -> Result<(), End> {
        let mut address = self.isa.address(self.cpu.location);
        self.bus.storage.probe.instruction(*self.instructions, address);
        if self.extras.control | self.extras.tags | (self.extras.tlbs > 0) {
            self.between_instructions();
            address = self.isa.address(self.cpu.location);
        }
        if self.os.interrupts() {
            address = self.attend()?;
        }
        let asked = self.pipeline.fetch(address);
        let fetched = match self.os.interrupts() && is_routine(self.cpu.location) {
            true => None,
            false => {
                Some(self.bus.check_guard(address, 1, Access::EXECUTE).and_then(|()| self.bus.fetch(address, asked))?)
            }
        };
        let (plan, arrived) = match fetched {
            Some((bytes, count, (place, at), arrived))
                if let Some(plan) = plans.0.known(self.cpu.location, bytes, count) =>
            {
                let (length, consumer) = (plan.instruction.length.into(), Consumer::Fetch(at, &plan.instruction));
                self.bus.storage.consume(place, at, length, consumer, self.bus.caches);
                (plan, arrived)
            }
            Some(first) => self.fetch_rest(plans, asked, first)?,
            None => (plans.0.fetch(self.cpu.location, |_| Ok((0, 4)))?, asked),
        };
        let decoded = self.pipeline.decode(arrived);

        let mut target: Option<Location> = None;
        for operation in &plan.operations {
            match self.operation(operation, decoded)? {
                Flow::Next => continue,
                Flow::SkipInstruction => {}
                Flow::Jump(location) => target = Some(location),
                Flow::SystemCall => self.system_call()?,
            }
            break;
        }

        if let Some(branch) = plan.branch {
            let resolved = self.predictor.resolve(address, &plan.instruction, branch, target);
            if target.is_some() || resolved != ResolvedAt::Fetch {
                self.pipeline.redirect(resolved, self.bus.completed);
            }
        }
        self.cpu.location = target.unwrap_or(plan.instruction.next);
        *self.instructions += 1;
        Ok(())
    }

    /// The control registers, the tags and the TLBs change only here, in the cycle when the last instruction has committed.
    #[inline(never)]
    fn between_instructions(&mut self) {
        let (cycle, Storage { bytes, memory, probe, .. }) = (self.pipeline.last_commit(), &mut self.bus.storage);
        if self.extras.control {
            read_control(self.isa, self.cpu, cycle, *probe);
        }
        if self.extras.tags {
            self.bus.caches.show_tags(cycle, *probe);
            probe.before_lookups(cycle, self.bus.caches, bytes, memory);
        }
        if self.extras.tlbs > 0 {
            self.bus.read_tlbs(self.extras.tlbs, cycle);
        }
    }

    /// Goes on from the `first` line of an instruction that is new, or that spans two.
    #[inline(never)]
    fn fetch_rest<'p>(
        &mut self,
        plans: &'p mut Plans,
        asked: u64,
        first: FetchedBytes,
    ) -> Result<(&'p InstructionPlan, u64), End> {
        // The longest instruction spans two of the shortest lines.
        let (mut lines, mut used, mut arrived) = ([((Endpoint::System, 0), 0); 2], 0, asked);
        let plan = plans.0.fetch(self.cpu.location, |at| {
            let (bytes, count, place, cycle) = if used == 0 { first } else { self.bus.fetch(at, asked)? };
            lines[used] = (place, count);
            used += 1;
            arrived = arrived.max(cycle);
            Ok((bytes, count))
        })?;
        let mut done = 0;
        for &((place, at), count) in &lines[..used] {
            let length = count.min(usize::from(plan.instruction.length) - done);
            let consumer = Consumer::Fetch(at.wrapping_sub(done as u64), &plan.instruction);
            self.bus.storage.consume(place, at, length, consumer, self.bus.caches);
            done += length;
        }
        Ok((plan, arrived))
    }

    #[inline(always)]
    fn operation(&mut self, operation: &Operation, decoded: u64) -> Result<Flow, End> {
        let mut has_register = if operation.integer_result.is_some() { self.registers.next_free() } else { 0 };
        if let Some(floats) = &self.extras.floats
            && operation.float_result.is_some()
        {
            has_register = floats.next_free();
        }
        let has_room = match operation.class {
            Class::Store => self.bus.queue.next_free(),
            Class::System => self.pipeline.last_commit().max(self.bus.queue.empty_at()),
            _ => 0,
        };
        let dispatched = self.pipeline.dispatch(decoded.max(has_register).max(has_room));
        let (issued, completed) = self.pipeline.issue(operation.class, &operation.sources, dispatched + 1);

        for &reg in &operation.integer_sources {
            self.cpu[reg] = self.registers.read(reg, operation.first_uop, issued, self.bus.storage.probe);
        }
        if self.extras.floats.is_some() {
            self.read_floats(operation, issued);
        }
        (self.bus.dispatched, self.bus.issued, self.bus.completed) = (dispatched, issued, completed);
        let mut flow = Flow::Next;
        for uop in &operation.uops {
            flow = execute(uop.op, uop, self.cpu, &mut self.bus).or_else(|trap| self.assist(uop, trap))?;
            if flow != Flow::Next {
                break;
            }
        }

        let skipped = flow == Flow::SkipInstruction && !operation.writes_before_skip;
        if !skipped {
            self.pipeline.complete(&operation.results, self.bus.completed);
        }
        let committed = self.pipeline.commit(self.bus.completed);
        if let Some(reg) = operation.integer_result.filter(|_| !skipped) {
            self.registers.write(reg, self.cpu[reg], self.bus.completed, committed, self.bus.storage.probe);
        }
        if self.extras.floats.is_some()
            && let Some(reg) = operation.float_result.filter(|_| !skipped)
        {
            self.write_float(reg, self.bus.completed, committed);
        }
        self.bus.drain(committed);
        Ok(flow)
    }

    /// Lets the chip start an exception, which empties the pipeline. Gives the address to go on at.
    #[inline]
    fn attend(&mut self) -> Result<u64, Trap> {
        let location = self.cpu.location;
        self.os.attend(self.cpu, *self.instructions)?;
        let address = self.isa.address(self.cpu.location);
        if self.cpu.location != location {
            self.pipeline.redirect(ResolvedAt::Execute, self.pipeline.last_commit());
            self.bus.storage.probe.instruction(*self.instructions, address);
        }
        Ok(address)
    }

    /// After a sleep the core goes on at the guest's time, so the two clocks drift apart only while it is awake.
    #[cold]
    fn assist(&mut self, uop: &Uop, trap: Trap) -> Result<Flow, Trap> {
        let clock = |os: &Os| os.chip.as_ref().map(|chip| chip.clock);
        let before = clock(self.os);
        let flow = self.os.assist(uop, trap, self.cpu, &mut self.bus, *self.instructions)?;
        if let Some(clock) = clock(self.os).filter(|&clock| Some(clock) != before) {
            let awake = self.bus.completed.max(self.pipeline.last_commit());
            self.bus.completed = awake.max(clock.now(*self.instructions).wrapping_sub(self.epoch));
            *self.asleep += self.bus.completed - awake;
            self.pipeline.hold(self.bus.completed);
        }
        self.bus.guard = self.os.guard().cloned();
        Ok(flow)
    }

    #[cold]
    fn take_trap(&mut self, trap: Trap) -> Result<(), Trap> {
        self.os.take_trap(trap, self.cpu, self.instructions)?;
        self.bus.guard = self.os.guard().cloned();
        self.pipeline.redirect(ResolvedAt::Execute, self.pipeline.last_commit());
        Ok(())
    }

    #[inline(never)]
    fn read_floats(&mut self, operation: &Operation, cycle: u64) {
        let Some(floats) = &mut self.extras.floats else { return };
        for &reg in &operation.float_sources {
            if floats.holds(reg) {
                self.cpu[reg] = floats.read(reg, operation.first_uop, cycle, self.bus.storage.probe);
            }
        }
    }

    #[inline(never)]
    fn write_float(&mut self, reg: Reg, cycle: u64, committed: u64) {
        match &mut self.extras.floats {
            Some(floats) if floats.holds(reg) => {
                floats.write(reg, self.cpu[reg], cycle, committed, self.bus.storage.probe)
            }
            Some(_) => self.extras.lacks_floats = true,
            None => {}
        }
    }

    #[inline(never)]
    fn system_call(&mut self) -> Result<(), End> {
        let before = self.cpu.clone();
        let result = system_call(self.os, self.cpu, &mut self.bus.system_view(), *self.instructions);
        if let Err(End::Exit(_)) = result {
            *self.instructions += 1;
        }
        result?;
        let committed = self.pipeline.last_commit();
        for reg in self.registers.registers() {
            if reg == self.isa.system_call_result() || self.cpu[reg] != before[reg] {
                self.registers.write(reg, self.cpu[reg], committed, committed, self.bus.storage.probe);
            }
        }
        self.pipeline.redirect(ResolvedAt::Execute, committed);
        Ok(())
    }
}
