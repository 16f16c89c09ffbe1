//! Follows the fault-free run's calls and allocations, to learn when each variable lives.

use rustc_hash::FxHashMap;

use super::ledger::{Ledger, Life};
use crate::inject::{FaultFree, Monitor, Stage, Stopped};
use crate::machine::debug::{Variable, Variables};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::isa::Isa;
use crate::machine::memory::Access;

const BETWEEN_REPORTS: u64 = 1 << 16;

#[derive(Clone, Copy)]
enum Allocator {
    Malloc,
    Calloc,
    Realloc,
    Aligned,
    /// `posix_memalign`, which gives its result through a pointer.
    Indirect,
    Free,
}

const ALLOCATORS: [(&str, Allocator); 7] = [
    ("malloc", Allocator::Malloc),
    ("calloc", Allocator::Calloc),
    ("realloc", Allocator::Realloc),
    ("aligned_alloc", Allocator::Aligned),
    ("memalign", Allocator::Aligned),
    ("posix_memalign", Allocator::Indirect),
    ("free", Allocator::Free),
];

enum Callee<'a> {
    /// Its name, and each local with its account.
    Function(&'a str, Vec<(usize, &'a Variable)>),
    Allocator(Allocator),
}

struct Frame<'a> {
    /// The stack pointer before the call.
    base: u64,
    returns_to: u64,
    name: &'a str,
    lives: Vec<Life>,
    /// With its arguments.
    allocator: Option<(Allocator, [u64; 3])>,
}

struct Census<'a> {
    isa: Isa,
    ledger: &'a mut Ledger,
    frames: Vec<Frame<'a>>,
    blocks: FxHashMap<u64, Life>,
    /// The account of each place that allocates, by the innermost function of the program.
    sites: FxHashMap<(&'a str, u64), usize>,
}

pub fn take(
    fault_free: &FaultFree,
    variables: &Variables,
    ledger: &mut Ledger,
    monitor: &dyn Monitor,
) -> Result<(), Stopped> {
    let (image, total) = (&fault_free.image, fault_free.instructions());
    let (mut core, mut guest) = (FastCore::new(image.front_end()), image.start());
    let mapped = variables.globals.iter().filter(|it| guest.memory.access_at(it.place).allows(Access::READ));
    let begin = |it: &Variable| {
        let account = ledger.open(it.name.clone(), "global", it.element);
        ledger.begin(account, it.place, it.bytes, 0)
    };
    let globals: Vec<Life> = mapped.map(begin).collect();
    let mut callees = FxHashMap::default();
    for (&address, (name, locals)) in &variables.functions {
        let locals = locals.iter().map(|it| (ledger.open(it.name.clone(), "local", it.element), it));
        callees.insert(image.isa.address(address), Callee::Function(name, locals.collect()));
    }
    for symbol in image.symbols.all() {
        let known = ALLOCATORS
            .iter()
            .find(|(name, _)| symbol.name.trim_start_matches("__libc_").trim_start_matches("__") == *name);
        callees.extend(known.map(|(_, allocator)| (image.isa.address(symbol.address), Callee::Allocator(*allocator))));
    }

    let mut census = Census {
        isa: image.isa,
        ledger,
        frames: Vec::new(),
        blocks: FxHashMap::default(),
        sites: FxHashMap::default(),
    };
    while guest.instructions < total {
        if guest.instructions % BETWEEN_REPORTS == 0 {
            monitor.progress(Stage::Sampling, guest.instructions, total)?;
        }
        guest.attend();
        let (address, stack) = (image.isa.address(guest.cpu.location), guest.cpu[image.isa.stack_pointer()]);
        while let Some(frame) =
            census.frames.pop_if(|it| stack > it.base || (stack == it.base && address == it.returns_to))
        {
            census.leave(frame, &guest);
        }
        callees.get(&address).inspect(|callee| census.enter(callee, &guest));
        if core.step(&mut guest, &mut Unwatched, |_, _| {}).is_err() {
            break;
        }
    }
    let mut blocks: Vec<_> = census.blocks.into_values().collect();
    blocks.sort_by_key(|life| life.address);
    let lives = census.frames.into_iter().flat_map(|frame| frame.lives).chain(blocks).chain(globals);
    lives.for_each(|life| census.ledger.end(life, total));
    Ok(())
}

impl<'a> Census<'a> {
    fn word_at(&self, guest: &Guest, address: u64) -> u64 {
        let mut bytes = [0; 8];
        guest.memory.pages.read(address, &mut bytes[..self.isa.word().bytes()]);
        u64::from_le_bytes(bytes)
    }

    fn enter(&mut self, callee: &Callee<'a>, guest: &Guest) {
        let stack = guest.cpu[self.isa.stack_pointer()];
        let link = self.isa.facts().convention.link_register;
        let returns_to = self.isa.address(link.map_or_else(|| self.word_at(guest, stack), |link| guest.cpu[link]));
        let base = stack + self.isa.pushed_by_call();
        // What an allocator calls is its own business.
        if self.frames.last().is_some_and(|frame| frame.allocator.is_some()) {
            return;
        }
        let mut frame = Frame { base, returns_to, name: "", lives: Vec::new(), allocator: None };
        match callee {
            Callee::Function(name, locals) => {
                // A tail call takes its caller's place.
                self.frames
                    .pop_if(|caller| caller.base == base)
                    .into_iter()
                    .for_each(|caller| self.leave(caller, guest));
                let begin = |&(account, it): &(usize, &Variable)| {
                    self.ledger.begin(account, base.wrapping_add(it.place), it.bytes, guest.instructions)
                };
                (frame.name, frame.lives) = (name, locals.iter().map(begin).collect());
            }
            &Callee::Allocator(allocator) => {
                // The first arguments of a call are in the same registers as those of a system call.
                let arguments = std::array::from_fn(|index| guest.cpu[self.isa.system_call_registers()[index]]);
                if let (Allocator::Free | Allocator::Realloc, Some(life)) =
                    (allocator, self.blocks.get(&arguments[0]).copied())
                {
                    self.blocks.remove(&life.address);
                    self.ledger.end(life, guest.instructions);
                }
                frame.allocator = Some((allocator, arguments));
            }
        }
        self.frames.push(frame);
    }

    fn leave(&mut self, frame: Frame<'a>, guest: &Guest) {
        frame.lives.into_iter().for_each(|life| self.ledger.end(life, guest.instructions));
        let result = guest.cpu[self.isa.system_call_result()];
        let (address, bytes) = match frame.allocator {
            Some((Allocator::Malloc, [bytes, ..]) | (Allocator::Realloc | Allocator::Aligned, [_, bytes, _])) => {
                (result, bytes)
            }
            Some((Allocator::Calloc, [count, bytes, _])) => (result, count.saturating_mul(bytes)),
            Some((Allocator::Indirect, [pointer, _, bytes])) if result == 0 => (self.word_at(guest, pointer), bytes),
            _ => return,
        };
        // The C library's start-up code allocates outside every function of the program.
        let Some(owner) = self.frames.last().map(|frame| frame.name).filter(|_| address != 0 && bytes != 0) else {
            return;
        };
        let account = self.sites.get(&(owner, frame.returns_to)).copied().unwrap_or_else(|| {
            let number = 1 + self.sites.keys().filter(|(other, _)| *other == owner).count();
            self.ledger.open(format!("{owner}.heap{number}"), "heap", self.isa.word().bytes() as u64)
        });
        self.sites.insert((owner, frame.returns_to), account);
        let life = self.ledger.begin(account, address, bytes, guest.instructions);
        self.blocks.insert(address, life).into_iter().for_each(|earlier| self.ledger.end(earlier, guest.instructions));
    }
}
