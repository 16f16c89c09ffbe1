//! One run on the timed core, instruction by instruction.

use super::bus::{FetchedBytes, Permissions, TimedBus};
use super::hierarchy::{Endpoint, Hierarchy, Port};
use super::pipeline::PipelineTiming;
use super::plan::{InstructionPlan, Operation};
use super::predictor::{Predictor, ResolvedAt};
use super::probe::{Consumer, Probe};
use super::queue::StoreQueue;
use super::registers::RegisterFile;
use super::storage::{CacheBytes, Storage};
use crate::machine::config::CoreConfig;
use crate::machine::execute::{Cpu, Flow, execute};
use crate::machine::fetch::Decoder;
use crate::machine::guest::{Guest, Image, system_call};
use crate::machine::isa::Isa;
use crate::machine::os::Os;
use crate::machine::trap::End;
use crate::machine::uop::{Class, Location, Reg};

/// Decoded instructions, which any number of timed runs can use one after the other.
pub struct Plans(Decoder<InstructionPlan>);

impl Plans {
    pub fn new(image: &Image) -> Plans {
        Plans(Decoder::new(image.front_end(), InstructionPlan::new))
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
    registers: RegisterFile,
    queue: StoreQueue,
    caches: Hierarchy,
    bytes: CacheBytes,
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
        core.bytes.fill(&core.caches, &core.guest.memory);
        core
    }

    fn cold(config: &CoreConfig, image: &Image, guest: Guest) -> TimedCore {
        let caches = Hierarchy::new(config);
        TimedCore {
            isa: image.isa,
            pipeline: PipelineTiming::new(config, caches.hit_latency(Port::Instructions)),
            predictor: Predictor::default(),
            registers: RegisterFile::new(config, image.isa, &guest.cpu),
            queue: StoreQueue::new(config.store_queue),
            bytes: CacheBytes::new(config),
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

    /// The misses of each cache.
    pub fn misses(&self) -> Vec<u64> {
        self.caches.misses()
    }

    pub fn os(&self) -> &Os {
        &self.guest.os
    }

    /// See [`Guest::limit_like`].
    pub fn limit_like(&mut self, fault_free: &Guest) {
        self.guest.limit_like(fault_free);
    }

    /// Runs until `until` instructions have been completed in all, or the program ends.
    pub fn run<P: Probe>(&mut self, plans: &mut Plans, until: u64, probe: &mut P) -> Result<(), End> {
        let Guest { instructions, cpu, memory, os } = &mut self.guest;
        let bus = TimedBus {
            caches: &mut self.caches,
            queue: &mut self.queue,
            storage: Storage { bytes: &mut self.bytes, memory, probe, incoming: &[] },
            permissions: Permissions::default(),
            address_mask: self.isa.word().truncate(u64::MAX),
            dispatched: 0,
            issued: 0,
            completed: 0,
            store: None,
        };
        let (pipeline, predictor, registers) = (&mut self.pipeline, &mut self.predictor, &mut self.registers);
        let mut run = TimedRun { isa: self.isa, instructions, cpu, os, pipeline, predictor, registers, bus };
        while *run.instructions < until {
            run.instruction(plans)?;
        }
        Ok(())
    }
}

struct TimedRun<'a, P> {
    isa: Isa,
    instructions: &'a mut u64,
    cpu: &'a mut Cpu,
    os: &'a mut Os,
    pipeline: &'a mut PipelineTiming,
    predictor: &'a mut Predictor,
    registers: &'a mut RegisterFile,
    bus: TimedBus<'a, P>,
}

impl<P: Probe> TimedRun<'_, P> {
    #[inline(always)]
    fn instruction(&mut self, plans: &mut Plans) -> Result<(), End> {
        let address = self.isa.address(self.cpu.location);
        self.bus.storage.probe.instruction(*self.instructions, address);
        let asked = self.pipeline.fetch(address);
        let (bytes, count, place, arrived) = self.bus.fetch(address, asked)?;
        let (plan, arrived) = match plans.0.known(self.cpu.location, bytes, count) {
            Some(plan) => {
                let (length, consumer) = (plan.instruction.length.into(), Consumer::Fetch(address, &plan.instruction));
                self.bus.storage.consume(place, address, length, consumer, self.bus.caches);
                (plan, arrived)
            }
            None => self.fetch_rest(plans, address, asked, (bytes, count, place, arrived))?,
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

    /// Goes on from the `first` line of an instruction that is new, or that spans two.
    #[inline(never)]
    fn fetch_rest<'p>(
        &mut self,
        plans: &'p mut Plans,
        address: u64,
        asked: u64,
        first: FetchedBytes,
    ) -> Result<(&'p InstructionPlan, u64), End> {
        // The longest instruction spans two of the shortest lines.
        let (mut lines, mut used, mut arrived) = ([(Endpoint::Memory, 0); 2], 0, asked);
        let plan = plans.0.fetch(self.cpu.location, |at| {
            let (bytes, count, place, cycle) = if used == 0 { first } else { self.bus.fetch(at, asked)? };
            lines[used] = (place, count);
            used += 1;
            arrived = arrived.max(cycle);
            Ok((bytes, count))
        })?;
        let (mut at, end) = (address, address + u64::from(plan.instruction.length));
        for &(place, count) in &lines[..used] {
            let length = count.min((end - at) as usize);
            let consumer = Consumer::Fetch(address, &plan.instruction);
            self.bus.storage.consume(place, at, length, consumer, self.bus.caches);
            at += length as u64;
        }
        Ok((plan, arrived))
    }

    #[inline(always)]
    fn operation(&mut self, operation: &Operation, decoded: u64) -> Result<Flow, End> {
        let has_register = if operation.integer_result.is_some() { self.registers.next_free() } else { 0 };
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
        (self.bus.dispatched, self.bus.issued, self.bus.completed) = (dispatched, issued, completed);
        let mut flow = Flow::Next;
        for uop in &operation.uops {
            flow = execute(uop.op, uop, self.cpu, &mut self.bus)?;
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
        self.bus.drain(committed);
        Ok(flow)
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
        for reg in (0..self.isa.integer_registers() as u8).map(Reg::integer) {
            if reg == self.isa.system_call_result() || self.cpu[reg] != before[reg] {
                self.registers.write(reg, self.cpu[reg], committed, committed, self.bus.storage.probe);
            }
        }
        self.pipeline.redirect(ResolvedAt::Execute, committed);
        Ok(())
    }
}
