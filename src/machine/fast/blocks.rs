//! Straight runs of code that does not change, decoded once for all runs of a program.

use std::num::NonZeroU64;

use rustc_hash::FxHashMap;

use super::native::Native;
use super::watch::Filter;
use crate::machine::memory::Memory;
use crate::machine::mmu::Order;
use crate::machine::pages::PAGE;
use crate::machine::trace::FrontEnd;
use crate::machine::uop::{Control, LONGEST_INSTRUCTION, Location, Op, Uop};

const RECENT: usize = 1 << 14;
const MOST_INSTRUCTIONS: u32 = 48;
/// Runs that go astray decode at ever new locations; past this size the cache starts again.
const MOST_STEPS: usize = 1 << 20;
/// Code with a wrong bit gets blocks of its own once it has been reached this often. Most is left sooner.
const PATCH_AFTER: u32 = 64;

/// Where code lies behind an MMU. With none, both are 0.
#[derive(Clone, Copy, Default)]
pub struct CodePage {
    /// See [`super::code_pages::CodePages`].
    pub number: u32,
    /// What is added to its addresses to get the physical ones.
    pub offset: u32,
}

impl CodePage {
    #[inline(always)]
    pub fn physical(self, address: u64) -> u64 {
        if self.number == 0 { address } else { (address as u32).wrapping_add(self.offset).into() }
    }
}

/// Instructions at consecutive addresses, entered at the first and left by any taken jump.
#[derive(Clone, Copy)]
pub struct Block {
    location: Location,
    pub page: CodePage,
    /// The index of its first step. The last one always jumps or traps.
    pub first: u32,
    /// 0 where no block can be had, and instructions must be fetched one by one.
    pub instructions: u16,
    pub bytes: u16,
    pub steps: u16,
    /// How often it has been looked up.
    pub heat: u16,
    /// Whether a run may go on after a trap in it.
    pub resumes: bool,
    /// If it was decoded with a wrong bit: the [`Filter::quiet`] under which alone it may run.
    pub patch: Option<NonZeroU64>,
}

/// A micro-operation within a block. A `SkipUnless` has the number of steps to skip in its `imm`.
#[derive(Clone, Copy)]
pub struct Step {
    pub uop: Uop,
    /// The block's instructions up to and including this step's.
    pub instructions: u32,
}

pub struct Blocks {
    front_end: FrontEnd,
    pub steps: Vec<Step>,
    /// The location of each step's instruction, and of the one after that.
    pub locations: Vec<[Location; 2]>,
    /// The translations for unwatched and for watched runs, once there are any.
    pub native: [Option<Native>; 2],
    all: FxHashMap<(Location, u32), Block>,
    recent: Box<[Block; RECENT]>,
    patched: Patched,
    /// Blocks that stop short, also by their most bytes.
    shortened: FxHashMap<(Location, u32, u64), Block>,
}

/// The blocks of the latest wrong bit.
#[derive(Default)]
struct Patched {
    quiet: u64,
    reached: u32,
    blocks: FxHashMap<(Location, u32), Block>,
}

pub const NO_BLOCK: Block = Block {
    location: 0,
    page: CodePage { number: 0, offset: 0 },
    first: 0,
    instructions: 0,
    bytes: 0,
    steps: 0,
    heat: 0,
    resumes: false,
    patch: None,
};

#[cfg(all(test, target_arch = "x86_64", unix))]
impl Block {
    /// A block of four bytes, with one instruction for each step.
    pub fn of_steps(location: Location, first: usize, steps: usize) -> Block {
        Block { location, first: first as u32, instructions: steps as u16, bytes: 4, steps: steps as u16, ..NO_BLOCK }
    }
}

impl Blocks {
    pub fn new(front_end: FrontEnd) -> Blocks {
        let recent = vec![NO_BLOCK; RECENT].try_into().unwrap_or_else(|_| unreachable!("it has that length"));
        Blocks {
            front_end,
            steps: Vec::new(),
            locations: Vec::new(),
            native: [None, None],
            all: FxHashMap::default(),
            recent,
            patched: Patched::default(),
            shortened: FxHashMap::default(),
        }
    }

    /// Forgets all blocks.
    pub fn clear(&mut self) {
        *self = Blocks::new(self.front_end.clone());
    }

    #[inline(always)]
    pub fn at(&mut self, location: Location, page: CodePage, memory: &Memory) -> Block {
        let slot = (location >> 1) as usize % RECENT;
        if self.recent[slot].location != location || self.recent[slot].page.number != page.number {
            self.recent[slot] = self.find(location, page, memory, self.recent[slot]);
        }
        self.recent[slot].heat = self.recent[slot].heat.saturating_add(1);
        self.recent[slot]
    }

    /// What `right` becomes with the wrong bit that a [`Filter::quiet`] names.
    #[inline(never)]
    pub fn patched(&mut self, right: Block, quiet: u64, memory: &Memory) -> Block {
        if self.patched.quiet != quiet {
            self.patched = Patched { quiet, ..Patched::default() };
        }
        if self.patched.reached < PATCH_AFTER {
            self.patched.reached += 1;
            return NO_BLOCK;
        }
        let key = (right.location, right.page.number);
        if let Some(block) = self.patched.blocks.get_mut(&key) {
            block.heat = block.heat.saturating_add(1);
            return *block;
        }
        let block = self.decode(right.location, right.page, memory, u64::MAX, NonZeroU64::new(quiet));
        *self.patched.blocks.entry(key).or_insert(block)
    }

    /// The instructions of `whole` that lie within its first so many bytes.
    #[inline(never)]
    pub fn shortened(&mut self, whole: Block, bytes: u64, memory: &Memory) -> Block {
        let key = (whole.location, whole.page.number, bytes);
        if let Some(block) = self.shortened.get_mut(&key) {
            block.heat = block.heat.saturating_add(1);
            return *block;
        }
        let block = self.decode(whole.location, whole.page, memory, bytes, None);
        *self.shortened.entry(key).or_insert(block)
    }

    #[cold]
    fn find(&mut self, location: Location, page: CodePage, memory: &Memory, displaced: Block) -> Block {
        // Otherwise two blocks of one loop that share a slot would never get hot.
        self.all.entry((displaced.location, displaced.page.number)).and_modify(|block| block.heat = displaced.heat);
        if let Some(block) = self.all.get(&(location, page.number)) {
            return *block;
        }
        let block = self.decode(location, page, memory, u64::MAX, None);
        if block.instructions > 0 {
            self.all.insert((location, page.number), block);
        }
        block
    }

    fn decode(
        &mut self,
        start: Location,
        page: CodePage,
        memory: &Memory,
        most_bytes: u64,
        patch: Option<NonZeroU64>,
    ) -> Block {
        if self.steps.len() > MOST_STEPS {
            self.clear();
        }
        let mut block = Block {
            location: start,
            page,
            patch,
            first: self.steps.len() as u32,
            resumes: self.front_end.has_chip || self.front_end.has_signals,
            ..NO_BLOCK
        };
        let first = self.front_end.isa.address(start);
        let end = match memory.region_at(first) {
            _ if page.number != 0 => (first / PAGE + 1) * PAGE,
            Some(region) if region.access.is_constant_code() => region.range.end,
            _ => return block,
        };
        let (end, mut location, mut count) = (end.min(first.saturating_add(most_bytes)), start, 0);
        while count < MOST_INSTRUCTIONS {
            let address = self.front_end.isa.address(location);
            let mut bytes = [0; LONGEST_INSTRUCTION];
            let available = end.saturating_sub(address).min(LONGEST_INSTRUCTION as u64) as usize;
            memory.pages.read(page.physical(address), &mut bytes[..available]);
            if let Some((wrong, bit)) = patch.and_then(|quiet| Filter::wrong_bit(quiet.get()))
                && let Some(byte) = bytes.get_mut(wrong.wrapping_sub(page.physical(address)) as usize)
            {
                *byte ^= 1 << bit;
            }
            let Some(instruction) = self.front_end.decode(location, &bytes[..available]) else { break };
            let ops = || instruction.uops.iter().map(|uop| uop.op);
            if ops().any(|op| op == Op::SystemCall) {
                break;
            }
            count += 1;
            block.bytes += u16::from(instruction.length);
            for (index, mut uop) in instruction.uops.iter().copied().enumerate() {
                if let Op::SkipUnless(_) = uop.op {
                    uop.imm = (instruction.uops.len() - index - 1) as u64;
                }
                self.push(uop, count, [location, instruction.next]);
            }
            location = instruction.next;
            let leaves = ops().any(|op| matches!(op, Op::Jump | Op::JumpIndirect | Op::Trap(_)));
            // After an order to the MMU, the next fetch may go elsewhere.
            let remaps = |op| matches!(op, Op::Control(Control::Manage(order)) if !matches!(order, Order::Read(_)));
            let wraps = self.front_end.isa.address(location) < address;
            if (leaves && !ops().any(|op| matches!(op, Op::SkipUnless(_)))) || ops().any(remaps) || wraps {
                break;
            }
        }
        if count > 0 {
            self.push(Uop { imm: location, ..Uop::new(Op::Jump) }, count, [location; 2]);
        }
        Block { instructions: count as u16, steps: (self.steps.len() - block.first as usize) as u16, ..block }
    }

    fn push(&mut self, uop: Uop, instructions: u32, locations: [Location; 2]) {
        self.steps.push(Step { uop, instructions });
        self.locations.push(locations);
    }
}
