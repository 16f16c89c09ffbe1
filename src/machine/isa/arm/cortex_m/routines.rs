//! What the processor does by itself on the way into and out of an exception, as micro-operations. So the registers
//! and the stack that it reads and writes are exposed to upsets like any others.

use super::{OTHER_STACK, Question};
use crate::machine::chip;
use crate::machine::isa::arm::{Arm, LR, SP, WORD};
use crate::machine::isa::builder::{Address, RESERVATION};
use crate::machine::uop::{Location, Op, Reg, Size, Wait};

const STACK: Reg = Reg::integer(SP as u8);
/// The registers of a frame, which go on with the return address and the xPSR.
const SAVED: [u8; 6] = [0, 1, 2, 3, 12, LR as u8];
pub const FRAME_BYTES: u32 = 0x20;
const FLOAT_BYTES: u32 = 0x48;
/// The bit of the stacked xPSR which says that a word was left free to align the frame.
const REALIGNED: u32 = 9;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Stack,
    Enter,
    Unstack,
    SaveFloats,
}

#[derive(Clone, Copy)]
pub struct Routine {
    pub phase: Phase,
    /// The thread is on the process stack, so that the stacks swap.
    pub process: bool,
    /// The frame has room for the floating-point registers, and they move now.
    pub extended: bool,
    pub floats: bool,
    pub then_sleep: bool,
}

impl Routine {
    pub const fn of(phase: Phase) -> Routine {
        Routine { phase, process: false, extended: false, floats: false, then_sleep: false }
    }

    pub fn location(self) -> Location {
        let options = [self.process, self.extended, self.floats, self.then_sleep];
        chip::routine(0x40 | options.into_iter().fold(self.phase as u8, |bits, option| bits << 1 | u8::from(option)))
    }

    pub fn at(location: Location) -> Option<Routine> {
        let number = chip::routine_number(location)?;
        let [process, extended, floats, then_sleep] = [8, 4, 2, 1].map(|bit| number & bit != 0);
        let phase = [Phase::Stack, Phase::Enter, Phase::Unstack, Phase::SaveFloats][usize::from(number >> 4 & 3)];
        Some(Routine { phase, process, extended, floats, then_sleep })
    }

    fn frame_bytes(self) -> u32 {
        FRAME_BYTES + if self.extended { FLOAT_BYTES } else { 0 }
    }
}

/// Emits the routine at `location`, if it is one.
pub fn routine(arm: &Arm, location: Location) {
    let Some(routine) = Routine::at(location) else { return };
    let ask = |question: Question, value: Reg| arm.ask(question as u64, value);
    match routine.phase {
        Phase::Stack => stack(arm, routine),
        Phase::Enter => {
            if routine.process {
                let process = arm.saved(STACK);
                arm.copy(STACK, OTHER_STACK);
                arm.copy(OTHER_STACK, process);
            }
            let both = ask(Question::Enter, Reg::ZERO);
            arm.copy(Reg::integer(LR as u8), arm.extract(both, 32, 32, false));
            arm.copy(RESERVATION, 0);
            arm.jump_to(ask(Question::Entered, arm.load(arm.temp(), WORD, Address::at(both, 0))));
        }
        Phase::Unstack => unstack(arm, routine),
        Phase::SaveFloats => {
            store_floats(arm, Address::at(ask(Question::FloatArea, Reg::ZERO), 0));
            arm.jump_to(ask(Question::FloatSaved, Reg::ZERO));
        }
    }
}

fn stack(arm: &Arm, routine: Routine) {
    let interrupted = arm.ask(Question::Interrupted as u64, Reg::ZERO);
    let status = arm.get(Op::Or(WORD), arm.flags_word(), arm.extract(interrupted, 32, 32, false));
    let status = arm.insert(status, REALIGNED, 1, arm.extract(STACK, 2, 1, false));
    arm.set(STACK, Op::AndNot(WORD), arm.get(Op::Sub(WORD), STACK, routine.frame_bytes()), 7);
    let frame = Address::at(STACK, 0);
    for (value, index) in SAVED.map(Reg::integer).into_iter().chain([interrupted, status]).zip(0..) {
        arm.store(WORD, frame.plus(4 * index), value);
    }
    if routine.floats {
        store_floats(arm, frame.plus(FRAME_BYTES.into()));
    } else if routine.extended {
        arm.ask(Question::Stacked as u64, STACK);
    }
    arm.jump(Routine { process: routine.process, ..Routine::of(Phase::Enter) }.location());
}

fn store_floats(arm: &Arm, area: Address) {
    for index in 0..8 {
        arm.store(Size::Double, area.plus(8 * i64::from(index)), Reg::float(index));
    }
    arm.store(WORD, area.plus(64), arm.float_status(arm.temp()));
}

fn unstack(arm: &Arm, routine: Routine) {
    let pointer = if routine.process { OTHER_STACK } else { STACK };
    let frame = Address::at(arm.get(Op::AndNot(WORD), pointer, 3), 0);
    let (address, status) = (arm.temp(), arm.temp());
    for (target, index) in SAVED.map(Reg::integer).into_iter().chain([address, status]).zip(0..) {
        arm.load(target, WORD, frame.plus(4 * index));
    }
    if routine.floats {
        let area = frame.plus(FRAME_BYTES.into());
        for index in 0..8 {
            arm.load(Reg::float(index), Size::Double, area.plus(8 * i64::from(index)));
        }
        arm.set_float_status(arm.load(arm.temp(), WORD, area.plus(64)));
    }
    let location = arm.ask(Question::Unstacked as u64, arm.insert(address, 32, 32, status));
    let padding = arm.get(Op::ShiftLeft(WORD), arm.extract(status, REALIGNED, 1, false), 2);
    let above = arm.get(Op::Or(WORD), arm.get(Op::Add(WORD), frame.base, routine.frame_bytes()), padding);
    if routine.process {
        arm.copy(OTHER_STACK, STACK);
    }
    arm.copy(STACK, above);
    arm.set_flags(status, 3);
    arm.copy(RESERVATION, 0);
    if routine.then_sleep {
        arm.sleep(Wait::Interrupt);
    }
    arm.jump_to(location);
}
