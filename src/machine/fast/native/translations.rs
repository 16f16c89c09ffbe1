//! The translated code of a set of blocks, and the call into it.

use std::mem::offset_of;

use dynasmrt::mmap::{ExecutableBuffer, MutableBuffer};

use super::emit;
use crate::machine::execute::{Cpu, Flow, execute};
use crate::machine::fast::blocks::{Block, Step};
use crate::machine::fast::bus::CoreBus;
use crate::machine::fast::watch::{Filter, Watch};
use crate::machine::isa::Isa;
use crate::machine::trap::Trap;
use crate::machine::uop::Location;

/// Adding to a piece of code changes the rights of all its pages, so the pieces are small.
const PIECE_BYTES: usize = 64 << 10;
const MOST_PIECES: usize = 512;
pub(super) const ENTRIES: usize = 1 << 16;

/// What translated code reads through its base register.
#[repr(C)]
struct Context {
    cpu: *mut Cpu,
    bus: *mut (),
    tables: [*const u8; 2],
    entries: *const *const u8,
    steps: *const Step,
    interpret: extern "sysv64" fn(&mut Context, u32) -> bool,
    filter: Filter,
    /// The instructions that may still run.
    budget: u64,
    /// The step that trapped, and how.
    trap: Option<(u32, Trap)>,
}

/// Runs one step that does not jump, and tells whether it trapped.
extern "sysv64" fn interpret<B: CoreBus>(context: &mut Context, index: u32) -> bool {
    // SAFETY: `Native::run` made these pointers from borrows that it holds and does not use until the code returns, and
    // `index` is that of a step in a block that was translated from `steps`.
    let (uop, cpu, bus) =
        unsafe { (&(*context.steps.add(index as usize)).uop, &mut *context.cpu, &mut *context.bus.cast::<B>()) };
    let result: Result<Flow, Trap> = execute(uop.op, uop, cpu, bus);
    result.map_err(|trap| context.trap = Some((index, trap))).is_err()
}

/// Offsets into the context, for the code that is emitted.
pub(super) mod at {
    use super::{Context, Filter, offset_of};

    pub const CPU: i32 = offset_of!(Context, cpu) as i32;
    pub const TABLES: i32 = offset_of!(Context, tables) as i32;
    pub const ENTRIES: i32 = offset_of!(Context, entries) as i32;
    pub const INTERPRET: i32 = offset_of!(Context, interpret) as i32;
    pub const BUDGET: i32 = offset_of!(Context, budget) as i32;
    const FILTER: i32 = offset_of!(Context, filter) as i32;
    pub const START: i32 = FILTER + offset_of!(Filter, start) as i32;
    pub const MASK: i32 = FILTER + offset_of!(Filter, mask) as i32;
    pub const WIDTH: i32 = FILTER + offset_of!(Filter, width) as i32;
    pub const QUIET: i32 = FILTER + offset_of!(Filter, quiet) as i32;
}

/// The translations of one set of blocks, for runs that are either all watched or all unwatched.
pub struct Native {
    isa: Isa,
    watched: bool,
    /// Each starts with the gate. There are none if the host refuses executable memory, and everything is interpreted.
    pieces: Vec<ExecutableBuffer>,
    /// How long the last may become.
    room: usize,
    /// The offset in each of the code that leaves for the interpreter.
    exit: usize,
    /// Where to jump for a location, by its hash: a block, which checks that it is the right one, or the exit.
    entries: Box<[*const u8]>,
    /// Each translated block, by its first step; null for none.
    translated: Vec<*const u8>,
}

// SAFETY: the pointers lead into `pieces`, which move with them.
unsafe impl Send for Native {}

pub(super) fn entry_of(location: Location) -> usize {
    (location >> 1) as usize % ENTRIES
}

impl Native {
    pub fn new(isa: Isa, watched: bool) -> Native {
        let (pieces, (_, exit)) = (Vec::from_iter(new_piece(PIECE_BYTES)), emit::gate());
        let exit_address = pieces.first().map_or(std::ptr::null(), |code| code[exit..].as_ptr());
        Native {
            isa,
            watched,
            pieces,
            room: PIECE_BYTES,
            exit,
            entries: vec![exit_address; ENTRIES].into(),
            translated: Vec::new(),
        }
    }

    /// Makes the block ready to run, unless that is impossible.
    #[inline]
    pub fn prepare(&mut self, location: Location, block: Block, steps: &[Step]) -> bool {
        let known = self.translated.get(block.first as usize).copied().filter(|code| !code.is_null());
        let code = known.or_else(|| self.translate(location, block, steps));
        code.map(|code| self.entries[entry_of(location)] = code).is_some()
    }

    #[cold]
    fn translate(&mut self, location: Location, block: Block, steps: &[Step]) -> Option<*const u8> {
        let offset = self.pieces.last()?.len();
        let target =
            emit::Destination { isa: self.isa, watched: self.watched, exit: self.exit as isize - offset as isize };
        let bytes = emit::block(target, location, block, steps);
        if offset + bytes.len() > self.room {
            if self.pieces.len() == MOST_PIECES {
                *self = Native::new(self.isa, self.watched);
            }
            let room = PIECE_BYTES.max(2 * bytes.len());
            self.pieces.push(new_piece(room)?);
            self.room = room;
            return self.translate(location, block, steps);
        }
        let Some(piece) = self.pieces.pop()?.make_mut().ok().and_then(|piece| append(piece, &bytes)) else {
            // The piece is lost, with all that points into it.
            (self.pieces, self.translated) = Default::default();
            return None;
        };
        let code = piece[offset..].as_ptr();
        self.pieces.push(piece);
        self.translated.resize(self.translated.len().max(block.first as usize + 1), std::ptr::null());
        self.translated[block.first as usize] = code;
        Some(code)
    }

    /// Runs from the guest's location, which has just been prepared, until a block is not translated, is watched or does
    /// not fit in `budget`. A trap comes with the index of its step, whose block is not taken from the budget.
    pub fn run<B: CoreBus>(
        &mut self,
        cpu: &mut Cpu,
        bus: &mut B,
        steps: &[Step],
        budget: &mut u64,
    ) -> Result<(), (usize, Trap)> {
        let Some(code) = self.pieces.first() else { return Ok(()) };
        let (location, filter, bus) = (cpu.location, bus.watch().filter(), std::ptr::from_mut(bus));
        let mut context = Context {
            cpu,
            bus: bus.cast(),
            tables: B::TABLES.map(|offset| bus.cast::<u8>().wrapping_add(offset).cast_const()),
            entries: self.entries.as_ptr(),
            steps: steps.as_ptr(),
            interpret: interpret::<B>,
            filter,
            budget: *budget,
            trap: None,
        };
        // SAFETY: the buffer starts with the gate, which has this signature. The code behind it touches only the context,
        // the guest's registers, and pages that the bus's tables point to, within the bounds that the bus checks too.
        let stopped = unsafe {
            let gate: extern "sysv64" fn(&mut Context, Location, *const u8) -> Location =
                std::mem::transmute(code.as_ptr());
            gate(&mut context, location, self.entries[entry_of(location)])
        };
        (cpu.location, *budget) = (stopped, context.budget);
        context.trap.map_or(Ok(()), |(index, trap)| Err((index as usize, trap)))
    }
}

fn new_piece(bytes: usize) -> Option<ExecutableBuffer> {
    append(MutableBuffer::new(bytes).ok()?, &emit::gate().0)
}

/// The code is never writable and executable at once.
fn append(mut buffer: MutableBuffer, bytes: &[u8]) -> Option<ExecutableBuffer> {
    let start = buffer.len();
    buffer.set_len(start + bytes.len());
    buffer[start..].copy_from_slice(bytes);
    buffer.make_exec().ok()
}
