//! Digests of the results of observed functions.
//!
//! A call's results are its value, the last values of the bytes that it wrote outside its own frame, and what it handed
//! to the system. The front end adds [`Op::Trace`] operations to the code, so both cores trace alike.

use std::ops::Range;
use std::sync::Arc;

use super::chip::{is_routine, routine};
use super::elf::Symbols;
use super::execute::Cpu;
use super::isa::{Extensions, Isa, running_thread, signal_routine};
use super::memory::{Access, Mapping, SystemMemory};
use super::pages::Pages;
use super::trap::Trap;
use super::uop::{Cause, Control, Instruction, Link, Location, Op, Reg, Size, Uop, Wait};

/// How far below the stack pointer a function may write: a push, or x86-64's red zone.
const BELOW_STACK: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TraceEvent {
    /// The first instruction of the entry with the index `imm` begins.
    Enter,
    /// A return is about to jump.
    Return,
    /// A store with the same operands comes next.
    Store(Size, u8),
    /// A load with the same operands comes next, by which the kernel may take bytes from the program.
    Taking(u8),
    /// That has loaded `a`.
    Taken,
}

/// The functions with which Linux copies what a program hands it.
const COPIES_FROM_USER: [&str; 3] = ["arm_copy_from_user", "__copy_from_user", "__copy_from_user_std"];

#[derive(Debug)]
struct KernelCode {
    start: u64,
    copying: Vec<Range<u64>>,
}

/// One body of an observed function. Overloads and a compiler's clones are several.
#[derive(Clone, Debug)]
pub struct ObservedBody {
    pub address: u64,
    pub point: usize,
    /// The registers that hold its value, and the bits of each that do.
    pub value: Vec<(Reg, u64)>,
}

/// An ISA's decoder, with the tracing that a program needs.
#[derive(Clone, Debug)]
pub struct FrontEnd {
    pub isa: Isa,
    pub extensions: Extensions,
    /// The address of the symbol where a bare-metal program may stop.
    pub checkpoint: Option<u64>,
    /// The addresses whose instructions give [`Cause::Mark`].
    pub marks: Arc<[u64]>,
    /// Whether the program runs on a chip, so that a trap need not end it.
    pub has_chip: bool,
    /// The same for a Linux program whose signal handlers run.
    pub has_signals: bool,
    entries: Arc<[ObservedBody]>,
    kernel: Option<Arc<KernelCode>>,
}

impl From<Isa> for FrontEnd {
    fn from(isa: Isa) -> FrontEnd {
        FrontEnd {
            isa,
            extensions: Extensions::NONE,
            checkpoint: None,
            marks: Arc::new([]),
            has_chip: false,
            has_signals: false,
            entries: Arc::new([]),
            kernel: None,
        }
    }
}

impl FrontEnd {
    /// For the kernel that has these symbols, and the programs under it.
    pub fn host_kernel(&mut self, symbols: &Symbols) {
        let traced = symbols.functions().take_while(|_| !self.entries.is_empty());
        let copying =
            traced.filter(|it| COPIES_FROM_USER.contains(&&*it.name)).map(|it| it.address..it.address + it.size);
        self.kernel = symbols.kernel_start.map(|start| Arc::new(KernelCode { start, copying: copying.collect() }));
        self.extensions = self.extensions.with(Extensions::SYSTEM_LEVEL);
    }

    /// See [`Isa::decode`].
    pub fn decode(&self, location: Location, bytes: &[u8]) -> Option<Instruction> {
        if self.kernel.is_some() && is_routine(location) {
            return self.isa.decode_with(self.extensions, location, bytes);
        }
        if self.has_chip && is_routine(location) {
            return if location == routine(0) { Some(Isa::stop(location)) } else { self.isa.decode(location, bytes) };
        }
        if self.has_signals && is_routine(location) {
            return Some(signal_routine(self.isa, location));
        }
        if self.checkpoint == Some(self.isa.address(location))
            && let Some(checkpoint) = self.isa.checkpoint(location)
        {
            return Some(checkpoint);
        }
        let mut instruction = self.isa.decode_with(self.extensions, location, bytes)?;
        if self.marks.contains(&self.isa.address(location)) {
            return Some(Instruction { uops: vec![Uop::new(Op::Trap(Cause::Mark))], link: Link::None, ..instruction });
        }
        // A jump to itself does nothing until an interrupt comes, so it may as well sleep.
        if self.has_chip
            && self.kernel.is_none()
            && instruction.uops[..] == [Uop { imm: location, ..Uop::new(Op::Jump) }]
        {
            instruction.uops.insert(0, Uop::new(Op::Control(Control::Wait(Wait::Preemption))));
        }
        if self.entries.is_empty() {
            return Some(instruction);
        }
        let address = self.isa.address(location);
        if let Some(kernel) = self.kernel.as_ref().filter(|kernel| address >= kernel.start) {
            let is_copying = kernel.copying.iter().any(|range| range.contains(&address));
            return Some(if is_copying { with_takings(instruction) } else { instruction });
        }
        let entry = self.entries.iter().position(|entry| entry.address == address);
        let mut uops =
            Vec::from_iter(entry.map(|index| Uop { imm: index as u64, ..Uop::new(Op::Trace(TraceEvent::Enter)) }));
        for uop in instruction.uops {
            match uop.op {
                Op::Store { size, scale } => uops.push(Uop { op: Op::Trace(TraceEvent::Store(size, scale)), ..uop }),
                Op::JumpIndirect if instruction.link == Link::Return => {
                    uops.push(Uop::new(Op::Trace(TraceEvent::Return)))
                }
                _ => {}
            }
            uops.push(uop);
        }
        instruction.uops = uops;
        Some(instruction)
    }
}

fn with_takings(instruction: Instruction) -> Instruction {
    let event = |event, operands: Uop| Uop { op: Op::Trace(event), d: Reg::DISCARD, ..operands };
    let traced = |uop: Uop| match uop.op {
        Op::Load { scale, .. } => {
            vec![
                event(TraceEvent::Taking(scale), uop),
                uop,
                event(TraceEvent::Taken, Uop { a: uop.d, ..Uop::new(uop.op) }),
            ]
        }
        _ => vec![uop],
    };
    Instruction { uops: instruction.uops.iter().copied().flat_map(traced).collect(), ..instruction }
}

/// A thread's outermost call of an observed function that is under way.
#[derive(Clone, Debug)]
struct Call {
    entry: usize,
    /// With no kernel, it is 0.
    thread: u64,
    /// Its frame lies below this address.
    frame: u64,
    /// For each address, two bytes: whether the call has written it, and what.
    written: Pages,
    /// A sum, so that it depends on neither the order of the writes nor those that were written over.
    digest: u64,
}

/// What an observation point has seen so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Seen {
    pub calls: u64,
    digest: u64,
}

#[derive(Clone, Debug)]
pub struct Tracer {
    front_end: FrontEnd,
    points: Vec<(Seen, Vec<Call>)>,
    /// Under a kernel: where its addresses begin, and whether its last load was from below there.
    kernel_start: Option<u64>,
    is_taking: bool,
    /// If it has an entry for each point: that point's digest after each call.
    pub history: Vec<Vec<u64>>,
}

fn mix(digest: u64, word: u64) -> u64 {
    let product = u128::from(digest ^ word ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    ((product as u64) ^ (product >> 64) as u64).wrapping_add(digest)
}

/// Adds a call's results to those of a point. Under a kernel their order does not count, since threads may take their
/// turns in another and still be right.
fn joined(kernel_start: Option<u64>, digest: u64, results: u64) -> u64 {
    if kernel_start.is_some() { digest.wrapping_add(mix(0, results)) } else { mix(digest, results) }
}

/// Two tracers are equal if what they will see from now on is.
impl PartialEq for Tracer {
    fn eq(&self, other: &Tracer) -> bool {
        let open = |call: &Call| (call.entry, call.thread, call.frame, call.digest);
        self.points.iter().zip(&other.points).all(|(own, other)| own.1.iter().map(open).eq(other.1.iter().map(open)))
    }
}

impl Tracer {
    pub fn new(isa: Isa, entries: Vec<ObservedBody>, points: usize, kernel_start: Option<u64>) -> Tracer {
        Tracer {
            front_end: FrontEnd { entries: entries.into(), ..isa.into() },
            points: vec![(Seen::default(), Vec::new()); points],
            kernel_start,
            is_taking: false,
            history: Vec::new(),
        }
    }

    pub fn front_end(&self) -> FrontEnd {
        self.front_end.clone()
    }

    /// A call that is still under way counts with what it has written.
    pub fn seen(&self) -> impl Iterator<Item = Seen> {
        let with =
            |seen: Seen, call: &Call| Seen { digest: joined(self.kernel_start, seen.digest, call.digest), ..seen };
        self.points.iter().map(move |(seen, calls)| calls.iter().fold(*seen, with))
    }

    /// For each point, whether the calls that have returned gave other results than those in the `right` run's history.
    pub fn has_seen_wrong(&self, right: &Tracer) -> impl Iterator<Item = bool> {
        self.points.iter().zip(&right.history).map(|((seen, calls), digests)| {
            let last = (seen.calls - calls.len() as u64).checked_sub(1);
            last.is_some_and(|last| digests.get(last as usize) != Some(&seen.digest))
        })
    }

    /// The memory that keeping this copy costs, given that `other` is kept too.
    pub fn bytes_apart_from(&self, other: &Tracer) -> u64 {
        let nothing = Pages::default();
        let apart = |own: &[Call], others: &[Call]| {
            let others = others.iter().map(|call| &call.written).chain(std::iter::repeat(&nothing));
            own.iter().zip(others).map(|(call, other)| call.written.bytes_apart_from(other)).sum::<u64>()
        };
        self.points.iter().zip(&other.points).map(|(own, other)| apart(&own.1, &other.1)).sum()
    }

    fn calls(&mut self, thread: u64) -> impl Iterator<Item = &mut Call> {
        self.points.iter_mut().flat_map(|(_, calls)| calls).filter(move |call| call.thread == thread)
    }

    fn enter(&mut self, entry: usize, (thread, stack): (u64, u64)) {
        let (seen, calls) = &mut self.points[self.front_end.entries[entry].point];
        if calls.iter().all(|call| call.thread != thread) {
            let frame = stack.wrapping_add(self.front_end.isa.pushed_by_call());
            seen.calls += 1;
            calls.push(Call { entry, thread, frame, written: Pages::default(), digest: 0 });
        }
    }

    /// The first return that gives a call's frame back ends it, so tail calls and exceptions need no care.
    fn leave(&mut self, cpu: &Cpu, (thread, stack): (u64, u64)) {
        for (point, (seen, calls)) in self.points.iter_mut().enumerate() {
            if let Some(index) = calls.iter().position(|call| call.thread == thread && stack >= call.frame) {
                let call = calls.remove(index);
                let value = self.front_end.entries[call.entry].value.iter().map(|&(reg, bits)| cpu[reg] & bits);
                seen.digest = joined(self.kernel_start, seen.digest, value.fold(call.digest, mix));
                self.history.get_mut(point).into_iter().for_each(|digests| digests.push(seen.digest));
            }
        }
    }

    fn store(&mut self, address: u64, bytes: &[u8], (thread, stack): (u64, u64)) {
        let outside = |call: &&mut Call| !(stack.saturating_sub(BELOW_STACK)..call.frame).contains(&address);
        for call in self.calls(thread).filter(outside) {
            let mut pairs = [0; 16];
            let pairs = &mut pairs[..2 * bytes.len()];
            call.written.read(address << 1, pairs);
            for ((offset, &byte), pair) in (0..).zip(bytes).zip(pairs.chunks_mut(2)) {
                let term = |value: u8| mix(mix(0, address.wrapping_add(offset)), value.into());
                call.digest = call.digest.wrapping_add(term(byte)).wrapping_sub(u64::from(pair[0]) * term(pair[1]));
                pair.copy_from_slice(&[1, byte]);
            }
            call.written.write(address << 1, pairs);
        }
    }
}

/// Runs an [`Op::Trace`].
#[inline(never)]
pub fn trace(event: TraceEvent, uop: &Uop, cpu: &mut Cpu) {
    let Some(mut tracer) = cpu.tracer.take() else { return };
    let (isa, stack) = (tracer.front_end.isa, cpu[tracer.front_end.isa.stack_pointer()]);
    let here = (tracer.kernel_start.map_or(0, |_| running_thread(cpu, stack)), stack);
    match event {
        TraceEvent::Enter => tracer.enter(uop.imm as usize, here),
        TraceEvent::Return => tracer.leave(cpu, here),
        TraceEvent::Taking(scale) => {
            tracer.is_taking = Some(isa.word().truncate(cpu.scaled(uop, scale))) < tracer.kernel_start;
        }
        TraceEvent::Taken if tracer.is_taking => {
            tracer.calls(here.0).for_each(|call| call.digest = call.digest.wrapping_add(mix(1, cpu[uop.a])));
        }
        TraceEvent::Taken => {}
        TraceEvent::Store(size, scale) => {
            let address = isa.word().truncate(cpu.scaled(uop, scale));
            tracer.store(address, &cpu[uop.c].to_le_bytes()[..size.bytes()], here);
        }
    }
    cpu.tracer = Some(tracer);
}

/// Adds what a system call reads to the results of the calls under way.
pub struct TracedMemory<'a> {
    pub memory: &'a mut dyn SystemMemory,
    pub tracer: &'a mut Tracer,
}

impl SystemMemory for TracedMemory<'_> {
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Trap> {
        self.memory.read(address, into)?;
        for call in self.tracer.calls(0) {
            call.digest = call.digest.wrapping_add(into.iter().fold(1, |digest, &byte| mix(digest, byte.into())));
        }
        Ok(())
    }

    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), Trap> {
        self.memory.write(address, bytes)
    }

    fn map(&mut self, range: Range<u64>, access: Option<Access>) -> Result<(), Trap> {
        self.memory.map(range, access)
    }

    fn protect(&mut self, range: Range<u64>, access: Access) -> Result<(), Trap> {
        self.memory.protect(range, access)
    }

    fn regions(&self) -> &[Mapping] {
        self.memory.regions()
    }
}
