//! Runs one operation on the stack of registers.

use std::cmp::Ordering;

use rustc_apfloat::Float;
use rustc_apfloat::ieee::Quad;

use super::conversions::read;
use super::extended::{Category, Environment, Extended};
use super::op::{Action, Form, X87Op};
use super::status::{self, C0, C1, C2, C3};
use super::transcendental::is_in_range;
use crate::machine::execute::Cpu;
use crate::machine::uop::{Reg, Uop, flag};

/// It holds its difference from the value after a reset.
pub const CONTROL: Reg = Reg::special(2);
pub const CONTROL_AT_RESET: u64 = 0x37f;
pub const STATUS: Reg = Reg::special(3);
/// A bit for each register that is in use, by its own number and not by its place on the stack.
pub const TAGS: Reg = Reg::special(4);
/// Each register takes two slots, after those of the XMM registers.
const FIRST_SLOT: u8 = 32;
const TOWARD_ZERO: u64 = 3 << 10;

/// The 80 bits of the register `depth` places down the stack.
pub fn register(cpu: &Cpu, depth: u64) -> u128 {
    let Extended { significand, high } = content(cpu, number(cpu[STATUS], depth));
    u128::from(high) << 64 | u128::from(significand)
}

/// Those of the registers that have ever held a number, which a pop leaves in them.
pub fn used_bits(cpu: &Cpu) -> u32 {
    80 * (0..8).filter(|&depth| register(cpu, depth) != 0).count() as u32
}

fn number(status: u64, depth: u64) -> u8 {
    ((status >> status::TOP_AT).wrapping_add(depth) & 7) as u8
}

fn content(cpu: &Cpu, number: u8) -> Extended {
    let [significand, high] = [0, 1].map(|half| cpu[Reg::float(FIRST_SLOT + 2 * number + half)]);
    Extended { significand, high: high as u16 }
}

/// Gives the operation's result, or else the new status word.
#[inline(never)]
pub fn execute(op: X87Op, uop: &Uop, cpu: &mut Cpu) -> u64 {
    let control = (cpu[CONTROL] ^ CONTROL_AT_RESET) | if op.truncates() { TOWARD_ZERO } else { 0 };
    let (environment, given) = (Environment { control, status: cpu[STATUS] }, [cpu[uop.a], cpu[uop.b]]);
    let mut stack = Stack { cpu, environment, op, given, depth: uop.imm, has_fault: false, has_denormal: false };
    let result = stack.run();
    for _ in 0..op.pops() {
        stack.free(0);
        stack.turn(1);
    }
    cpu[STATUS] = stack.environment.status;
    result.unwrap_or(cpu[STATUS])
}

struct Stack<'a> {
    cpu: &'a mut Cpu,
    environment: Environment,
    op: X87Op,
    given: [u64; 2],
    /// Of the operand.
    depth: u64,
    /// Whether an empty register was read, and whether a denormal number was.
    has_fault: bool,
    has_denormal: bool,
}

impl Stack<'_> {
    fn number(&self, depth: u64) -> u8 {
        number(self.environment.status, depth)
    }

    fn is_used(&self, number: u8) -> bool {
        self.cpu[TAGS] >> number & 1 != 0
    }

    fn fault(&mut self, bits: u64) -> Extended {
        self.environment.status |= status::STACK_FAULT | bits;
        self.has_fault = true;
        self.environment.invalid()
    }

    fn get(&mut self, depth: u64) -> Extended {
        if !self.is_used(self.number(depth)) {
            return self.fault(0);
        }
        let value = content(self.cpu, self.number(depth));
        self.has_denormal |= value.category() == Category::Denormal;
        value
    }

    fn operand(&mut self) -> Extended {
        if matches!(self.op.form, Form::Stack | Form::IntoStack) {
            return self.get(self.depth);
        }
        let (value, is_denormal) = read(self.op.form, self.given[0], self.given[1]);
        self.has_denormal |= is_denormal;
        value
    }

    fn set_raw(&mut self, depth: u64, value: Extended) {
        let slot = FIRST_SLOT + 2 * self.number(depth);
        (self.cpu[Reg::float(slot)], self.cpu[Reg::float(slot + 1)]) = (value.significand, value.high.into());
    }

    fn set(&mut self, depth: u64, value: Extended) {
        self.set_raw(depth, value);
        self.cpu[TAGS] |= 1 << self.number(depth);
    }

    fn free(&mut self, depth: u64) {
        self.cpu[TAGS] &= !(1 << self.number(depth));
    }

    fn turn(&mut self, by: u64) {
        let top = u64::from(self.number(by)) << status::TOP_AT;
        self.environment.status = self.environment.status & !(7 << status::TOP_AT) | top;
    }

    /// Whether a push will do. An operation that has read an empty register fails in any case.
    fn has_room(&mut self) -> bool {
        if !self.has_fault && self.is_used(self.number(7)) {
            self.fault(C1);
        }
        !self.has_fault
    }

    fn push(&mut self, value: Extended) {
        let value = if self.has_room() { value } else { Extended::INDEFINITE };
        self.turn(7);
        self.set(0, value);
    }

    /// Computes `N` results from operands that are numbers, and gives any others their NaN.
    fn apply<const M: usize, const N: usize>(
        &mut self,
        operands: [Extended; M],
        compute: impl FnOnce(&mut Environment, [Quad; M]) -> [Extended; N],
    ) -> [Extended; N] {
        let environment = &mut self.environment;
        if let Some(nan) = self.has_fault.then_some(Extended::INDEFINITE).or_else(|| environment.propagate(&operands)) {
            return [nan; N];
        }
        const GRAVER: u64 = status::INVALID | status::DIVIDE_BY_ZERO;
        let earlier = environment.status & GRAVER;
        environment.status &= !GRAVER;
        let results = compute(environment, operands.map(Extended::value));
        environment.raise_if(self.has_denormal && environment.status & GRAVER == 0, status::DENORMAL);
        environment.status |= earlier;
        results
    }

    fn on_top(&mut self, compute: impl FnOnce(&mut Environment, Quad) -> Extended) {
        let x = self.get(0);
        let [result] = self.apply([x], |environment, [x]| [compute(environment, x)]);
        self.set(0, result);
    }

    /// The result goes `depth` places down.
    fn on_both(&mut self, depth: u64, compute: impl FnOnce(&mut Environment, Quad, Quad) -> Extended) {
        let operands = [self.get(0), self.get(1)];
        let [result] = self.apply(operands, |environment, [x, y]| [compute(environment, x, y)]);
        self.set(depth, result);
    }

    /// Replaces the top with two results.
    fn on_top_and_push(&mut self, compute: impl FnOnce(&mut Environment, Quad) -> [Extended; 2]) {
        let x = self.get(0);
        self.has_room();
        let [below, top] = self.apply([x], |environment, [x]| compute(environment, x));
        self.set(0, below);
        self.push(top);
    }

    fn trigonometry(&mut self) {
        let (x, action) = (self.get(0), self.op.action);
        self.environment.status &= !C2;
        let is_sound = matches!(action, Action::Sine | Action::Cosine) || self.has_room();
        if is_sound && x.category() == Category::Normal && !is_in_range(x.value()) {
            return self.environment.status |= C2;
        }
        let compute = |environment: &mut Environment, x: Quad| match action {
            _ if x.is_infinite() => [environment.invalid(); 2],
            Action::Sine => [environment.sine(x); 2],
            Action::Cosine => [environment.cosine(x); 2],
            Action::Tangent => [environment.tangent(x), Extended::ONE],
            _ => [environment.sine(x), environment.cosine(x)],
        };
        match action {
            Action::Sine | Action::Cosine => self.on_top(|environment, x| compute(environment, x)[0]),
            _ => self.on_top_and_push(compute),
        }
    }

    /// Gives the codes for less, equal and unordered.
    fn compare(&mut self, is_quiet: bool, [less, equal, unordered]: [u64; 3]) -> u64 {
        let (x, other) = (self.get(0), self.operand());
        let order = self.environment.order(x, other, is_quiet);
        self.environment.raise_if(self.has_denormal && order.is_some(), status::DENORMAL);
        match order {
            Some(Ordering::Less) => less,
            Some(Ordering::Equal) => equal,
            Some(Ordering::Greater) => 0,
            None => less | equal | unordered,
        }
    }

    fn set_codes(&mut self, codes: u64) {
        self.environment.status = self.environment.status & !(C0 | C2 | C3) | codes;
    }

    fn examine(&mut self) {
        let x = content(self.cpu, self.number(0));
        let codes = match x.category() {
            _ if !self.is_used(self.number(0)) => C3 | C0,
            Category::Unsupported => 0,
            Category::Nan => C0,
            Category::Normal => C2,
            Category::Infinite => C2 | C0,
            Category::Zero => C3,
            Category::Denormal => C3 | C2,
        };
        self.set_codes(codes | (u64::from(x.is_negative()) * C1));
    }

    fn tag_word(&self) -> u64 {
        let tag = |number: u8| match content(self.cpu, number).category() {
            _ if !self.is_used(number) => 3,
            Category::Normal => 0,
            Category::Zero => 1,
            _ => 2,
        };
        (0..8).map(|number| tag(number) << (2 * number)).sum()
    }

    /// The operations that leave C1 alone.
    fn run(&mut self) -> Option<u64> {
        let (depth, [low, high]) = (self.depth, self.given);
        match self.op.action {
            Action::Nothing => {}
            Action::TagWord => return Some(self.tag_word()),
            Action::SetTagWord => self.cpu[TAGS] = (0..8).map(|it| u64::from(low >> (2 * it) & 3 != 3) << it).sum(),
            Action::RawLow => return Some(content(self.cpu, self.number(depth)).significand),
            Action::RawHigh => return Some(content(self.cpu, self.number(depth)).high.into()),
            Action::SetRaw => self.set_raw(depth, Extended { significand: low, high: high as u16 }),
            Action::MoveIf => {
                let values = [self.get(0), self.operand()];
                self.environment.status &= !(u64::from(self.has_fault) * C1);
                self.set(0, if self.has_fault { Extended::INDEFINITE } else { values[usize::from(low != 0)] });
            }
            action @ (Action::Order | Action::OrderQuietly) => {
                let flags =
                    self.compare(action == Action::OrderQuietly, [flag::C, flag::Z, flag::PARITY].map(u64::from));
                self.environment.status &= !(u64::from(self.has_fault) * C1);
                return Some(flags);
            }
            _ => return self.calculate(),
        }
        None
    }

    fn calculate(&mut self) -> Option<u64> {
        use Action::*;
        let (X87Op { action, form, .. }, depth) = (self.op, self.depth);
        self.environment.status &= !C1;
        match action {
            Push => {
                let mut value = self.operand();
                if matches!(form, Form::Single | Form::Double) && self.has_room() {
                    [value] = self.apply([value], |_, _| [value]);
                }
                self.push(value);
            }
            PushConstant => self.push(self.environment.constant(depth)),
            Low | High => {
                let x = self.get(0);
                return Some((self.environment.write(form, x) >> if action == High { 64 } else { 0 }) as u64);
            }
            Copy => {
                let x = self.get(0);
                self.set(depth, x);
            }
            Exchange => {
                let (x, other) = (self.get(0), self.operand());
                self.set(0, other);
                self.set(depth, x);
            }
            Add | Subtract | SubtractFrom | Multiply | Divide | DivideInto => {
                let (x, other) = (self.get(0), self.operand());
                let (to, operands) = if form == Form::IntoStack { (depth, [other, x]) } else { (0, [x, other]) };
                let [result] = self.apply(operands, |environment, [a, b]| [environment.basic(action, a, b)]);
                self.set(to, result);
            }
            Compare | CompareQuietly => {
                let codes = self.compare(action == CompareQuietly, [C0, C3, C2]);
                self.set_codes(codes);
            }
            Examine => self.examine(),
            Negate | Magnitude => {
                let x = self.get(0);
                self.set(0, if self.has_fault { x } else { x.with_sign(action == Negate && !x.is_negative()) });
            }
            SquareRoot => self.on_top(Environment::square_root),
            Round => self.on_top(Environment::round_to_whole),
            Power => self.on_top(Environment::power),
            Scale => self.on_both(0, Environment::scale),
            Split => self.on_top_and_push(Environment::split),
            Remainder | NearestRemainder => {
                self.environment.status &= !C2;
                self.on_both(0, |environment, x, y| environment.remainder(x, y, action == NearestRemainder));
            }
            Logarithm | LogarithmOfNext => {
                self.on_both(1, |environment, x, y| environment.logarithm(x, y, action == LogarithmOfNext))
            }
            Angle => self.on_both(1, Environment::angle),
            Sine | Cosine | SineAndCosine | Tangent => self.trigonometry(),
            Free => self.free(depth),
            _ => self.turn(depth),
        }
        None
    }
}
