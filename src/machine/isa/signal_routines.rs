//! The ways into a signal handler and out of it. Each is one instruction, so upsets meet its loads and stores as any other's.

use super::Isa;
use super::builder::{Address, Builder, RESERVATION};
use crate::machine::chip::routine;
use crate::machine::execute::Cpu;
use crate::machine::uop::{Cause, Instruction, Location, Op, Reg, Size, flag};

const ENTER: Location = routine(1);
/// The second also restores the floating-point registers that only some of an ISA's processors have.
const LEAVE: [Location; 2] = [routine(2), routine(3)];

/// Where the frame has what Linux's structures lack, or hold in another form: the flags, the location and the rest.
const OWN: i64 = 640;
pub const SIGNAL_FRAME_BYTES: u64 = OWN as u64 + 8 * (2 + 16 + 64);

/// What the system hands to the way in.
pub struct HandlerCall<T = u64> {
    /// From the stack pointer to the frame.
    pub distance: T,
    pub interrupted: T,
    pub handler: T,
    pub returns_to: T,
    pub mask: T,
    /// The fields of the `siginfo_t`: the signal, its code, and the first two of its own.
    pub info: [T; 4],
}

/// Temporaries serve, since the routine runs as soon as they are set.
const HANDED: HandlerCall<Reg> = HandlerCall {
    distance: Reg::temp(100),
    interrupted: Reg::temp(101),
    handler: Reg::temp(102),
    returns_to: Reg::temp(103),
    mask: Reg::temp(104),
    info: [Reg::temp(105), Reg::temp(106), Reg::temp(107), Reg::temp(108)],
};

impl<T: Copy> HandlerCall<T> {
    fn fields(&self) -> impl Iterator<Item = T> {
        [self.distance, self.interrupted, self.handler, self.returns_to, self.mask].into_iter().chain(self.info)
    }
}

impl HandlerCall {
    pub fn begin(&self, cpu: &mut Cpu) {
        HANDED.fields().zip(self.fields()).for_each(|(reg, value)| cpu[reg] = value);
        cpu.location = ENTER;
    }

    /// Goes back to what a handler has interrupted. The stack pointer is at the frame.
    pub fn end(cpu: &mut Cpu, with_optional_floats: bool) {
        cpu.location = LEAVE[usize::from(with_optional_floats)];
    }

    pub fn uses_optional_floats(isa: Isa, cpu: &Cpu) -> bool {
        (0..32).map(Reg::float).any(|reg| is_optional(isa, reg) && cpu[reg] != 0)
    }
}

fn is_optional(isa: Isa, reg: Reg) -> bool {
    reg.float_number().is_some_and(|number| number >= isa.facts().float_slots.first().copied().unwrap_or(0))
}

/// Each register that is neither an integer nor the system's, and its place.
fn others(frame: Address) -> impl Iterator<Item = (Reg, Address)> {
    let registers = (0..12).map(Reg::special).chain([Reg::FLOAT_STATUS]).chain((0..64).map(Reg::float));
    registers.zip((2..).map(move |index| frame.plus(OWN + 8 * index)))
}

fn integers(isa: Isa, frame: Address) -> impl Iterator<Item = (Reg, Address)> {
    let layout = &isa.facts().linux.signal_frame;
    let place = move |slot| frame.plus((layout.context + (layout.register)(slot)) as i64);
    (0..isa.integer_registers()).map(move |slot| (Reg::integer(slot as u8), place(slot)))
}

fn enter(isa: Isa, code: &Builder) {
    let (layout, word, stack) = (&isa.facts().linux.signal_frame, isa.word(), isa.stack_pointer());
    let frame = Address::at(code.get(Op::Add(word), stack, HANDED.distance), 0);
    let (info, context) = (frame.plus(layout.info as i64), frame.plus(layout.context as i64));
    integers(isa, frame).for_each(|(reg, at)| code.store(word, at, reg));
    others(frame).for_each(|(reg, at)| code.store(Size::Double, at, reg));
    code.store(Size::Byte, frame.plus(OWN), code.get(Op::ReadFlags, Reg::ZERO, 0));
    let address_mask = isa.facts().address_mask;
    code.store(Size::Double, frame.plus(OWN + 8), code.get(Op::AndNot(Size::Double), HANDED.interrupted, address_mask));
    code.store(word, context.plus(layout.pc as i64), code.get(Op::And(word), HANDED.interrupted, address_mask));
    code.store(Size::Double, context.plus(layout.mask as i64), HANDED.mask);
    let own = isa.signal_details_at() as i64;
    let fields = [(0, Size::Double), (8, Size::Word), (own, Size::Double), (own + 8, word)];
    fields.into_iter().zip(HANDED.info).for_each(|((offset, size), reg)| code.store(size, info.plus(offset), reg));

    let below = frame.plus(-(isa.pushed_by_call() as i64));
    match isa.facts().convention.link_register {
        Some(link) => _ = code.copy(link, HANDED.returns_to),
        None => code.store(word, below, HANDED.returns_to),
    }
    code.set_to_address(stack, word, below);
    // The first arguments of a call are in the same registers as those of a system call.
    let &[signal, of_info, of_context, ..] = isa.system_call_registers();
    code.copy(signal, HANDED.info[0]);
    code.set_to_address(of_info, word, info);
    code.set_to_address(of_context, word, context);
    layout.cleared.iter().chain([&RESERVATION]).for_each(|&reg| _ = code.copy(reg, 0));
    code.jump_to(HANDED.handler);
}

fn leave(isa: Isa, code: &Builder, with_optional_floats: bool) {
    let (layout, word) = (&isa.facts().linux.signal_frame, isa.word());
    let frame = Address::at(code.saved(isa.stack_pointer()), 0);
    let pc = code.load(code.temp(), word, frame.plus((layout.context + layout.pc) as i64));
    let state = code.load(code.temp(), Size::Double, frame.plus(OWN + 8));
    code.effect(Op::WriteFlags { flags: flag::EVERY }, code.load(code.temp(), Size::Byte, frame.plus(OWN)), 0);
    let present = others(frame).filter(|&(reg, _)| with_optional_floats || !is_optional(isa, reg));
    present.for_each(|(reg, at)| _ = code.load(reg, Size::Double, at));
    integers(isa, frame).for_each(|(reg, at)| _ = code.load(reg, word, at));
    code.copy(RESERVATION, 0);
    // Only the bits that a decoder keeps its state in count, so a wrong frame leads to no other routine.
    let state = code.get(Op::And(Size::Double), state, !isa.facts().address_mask & 0xff_0000_0001);
    code.jump_to(code.get(Op::Or(Size::Double), pc, state));
}

pub fn signal_routine(isa: Isa, location: Location) -> Instruction {
    let code = Builder::default();
    match location {
        ENTER => enter(isa, &code),
        _ if LEAVE.contains(&location) => leave(isa, &code, location == LEAVE[1]),
        _ => code.effect(Op::Trap(Cause::Undefined), Reg::ZERO, 0),
    }
    Instruction { uops: code.finish(), length: 1, next: location, ..Instruction::default() }
}
