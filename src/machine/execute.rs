//! The meaning of each micro-operation, shared by both cores.

use std::ops::{Index, IndexMut};

use super::mmu::Order;
use super::trace::{Tracer, trace};
use super::trap::Trap;
use super::uop::{Cause, Compare, Control, Location, Op, Reg, Size, Uop, flag};
use super::{float, x87};

/// The processor's architectural state.
#[derive(Clone, Debug)]
pub struct Cpu {
    registers: [u64; 256],
    pub flags: u8,
    pub location: Location,
    /// Only where functions are observed.
    pub tracer: Option<Box<Tracer>>,
}

impl Cpu {
    /// Where translated code finds the state.
    pub const REGISTERS_OFFSET: usize = std::mem::offset_of!(Cpu, registers);
    pub const FLAGS_OFFSET: usize = std::mem::offset_of!(Cpu, flags);

    pub fn new(location: Location) -> Cpu {
        Cpu { registers: [0; 256], flags: 0, location, tracer: None }
    }

    /// `a + (b << scale) + imm`.
    #[inline(always)]
    pub fn scaled(&self, uop: &Uop, scale: u8) -> u64 {
        self[uop.a].wrapping_add(self[uop.b].wrapping_shl(scale.into())).wrapping_add(uop.imm)
    }

    #[inline(always)]
    fn set_flags(&mut self, mask: u8, values: u8) {
        self.flags = (self.flags & !mask) | (values & mask);
    }

    /// Adds with the operands at the top of a word, where every size carries and overflows alike.
    #[inline(always)]
    fn add_with_flags(&mut self, size: Size, mask: u8, a: u64, b: u64, carry: bool) -> u64 {
        let spare = size as u32;
        let (a, b) = (a << spare, b << spare);
        let (partial, first) = a.overflowing_add(b);
        let (sum, second) = partial.overflowing_add(u64::from(carry) << spare);
        let overflow = ((a ^ sum) & (b ^ sum)) >> 63;
        let mut flags = sign_and_zero(sum) | (u8::from(first | second) * flag::C) | overflow as u8;
        if mask > flag::ALL {
            flags |= parity(sum >> spare) | ((((a ^ b ^ sum) >> spare >> 4) as u8 & 1) * flag::HALF_CARRY);
            flags ^= u8::from(mask & flag::BORROW != 0) * (flag::C | flag::HALF_CARRY);
        }
        self.set_flags(mask & !flag::BORROW, flags);
        sum >> spare
    }
}

impl PartialEq for Cpu {
    fn eq(&self, other: &Cpu) -> bool {
        self.location == other.location
            && self.flags == other.flags
            && self.registers[..Reg::ARCHITECTURAL] == other.registers[..Reg::ARCHITECTURAL]
            && self.tracer == other.tracer
    }
}

impl Index<Reg> for Cpu {
    type Output = u64;

    #[inline(always)]
    fn index(&self, reg: Reg) -> &u64 {
        &self.registers[reg.index()]
    }
}

impl IndexMut<Reg> for Cpu {
    #[inline(always)]
    fn index_mut(&mut self, reg: Reg) -> &mut u64 {
        &mut self.registers[reg.index()]
    }
}

/// Memory as loads and stores see it. It cuts addresses to the ISA's width.
pub trait Bus {
    /// Gives the value zero-extended.
    fn load(&mut self, address: u64, size: Size) -> Result<u64, Trap>;
    fn store(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap>;

    /// Only memory behind an MMU takes orders.
    fn manage(&mut self, _order: Order, _value: u64) -> Result<u64, Trap> {
        Err(Trap::Instruction(Cause::Undefined))
    }
}

/// Where control goes after a micro-operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Next,
    SkipInstruction,
    Jump(Location),
    SystemCall,
}

#[inline(always)]
fn sign_and_zero(top_aligned: u64) -> u8 {
    ((top_aligned >> 63) as u8 * flag::N) | (u8::from(top_aligned == 0) * flag::Z)
}

#[inline(always)]
fn parity(value: u64) -> u8 {
    u8::from((value as u8).count_ones().is_multiple_of(2)) * flag::PARITY
}

fn divide_wide(size: Size, signed: bool, high: u64, low: u64, divisor: u64) -> Option<u64> {
    let low = size.truncate(low);
    if signed {
        let dividend = (i128::from(size.signed(high)) << size.bits()) | i128::from(low);
        let quotient = dividend.checked_div(size.signed(divisor).into())?;
        (i128::from(size.signed(quotient as u64)) == quotient).then_some(size.truncate(quotient as u64))
    } else {
        let (high, divisor) = (size.truncate(high), size.truncate(divisor));
        (high < divisor).then(|| (((u128::from(high) << size.bits()) | u128::from(low)) / u128::from(divisor)) as u64)
    }
}

#[inline(always)]
fn compares(compare: Compare, size: Size, a: u64, b: u64) -> bool {
    let (a, b) = (a << size as u32, b << size as u32);
    match compare {
        Compare::Equal => a == b,
        Compare::NotEqual => a != b,
        Compare::Less => (a as i64) < b as i64,
        Compare::GreaterOrEqual => a as i64 >= b as i64,
        Compare::Below => a < b,
        Compare::AboveOrEqual => a >= b,
    }
}

#[inline(always)]
fn low_bits(count: u8) -> u64 {
    u64::MAX.wrapping_shr(64u32.wrapping_sub(count.into()))
}

/// Runs `uop` as the operation `op`. A caller that passes a constant `op` gets just that operation's code.
#[inline(always)]
pub fn execute(op: Op, uop: &Uop, cpu: &mut Cpu, bus: &mut impl Bus) -> Result<Flow, Trap> {
    let a = cpu[uop.a];
    let b = cpu[uop.b].wrapping_add(uop.imm);
    let jump_if = |taken: bool| Ok(if taken { Flow::Jump(uop.imm) } else { Flow::Next });
    let carry = |cpu: &Cpu| cpu.flags & flag::C != 0;
    cpu[uop.d] = match op {
        Op::Add(size) => size.truncate(a.wrapping_add(b)),
        Op::AddScaled { size, scale } => size.truncate(cpu.scaled(uop, scale)),
        Op::Sub(size) => size.truncate(a.wrapping_sub(b)),
        Op::And(size) => size.truncate(a & b),
        Op::AndNot(size) => size.truncate(a & !b),
        Op::Or(size) => size.truncate(a | b),
        Op::Xor(size) => size.truncate(a ^ b),
        Op::ShiftLeft(size) => size.truncate(if b < 64 { a << b } else { 0 }),
        Op::ShiftRight(size) => size.truncate(if b < 64 { size.truncate(a) >> b } else { 0 }),
        Op::ShiftRightSigned(size) => size.truncate((size.signed(a) >> b.min(63)) as u64),
        Op::RotateRight(size) => match size {
            Size::Byte => (a as u8).rotate_right(b as u32).into(),
            Size::Half => (a as u16).rotate_right(b as u32).into(),
            Size::Word => (a as u32).rotate_right(b as u32).into(),
            Size::Double => a.rotate_right(b as u32),
        },
        Op::MultiplyAdd(size) => size.truncate(a.wrapping_mul(b).wrapping_add(cpu[uop.c])),
        Op::Divide { size, signed } => match (size.truncate(b), signed) {
            (0, _) => 0,
            (divisor, false) => size.truncate(a) / divisor,
            (_, true) => size.truncate(size.signed(a).wrapping_div(size.signed(b)) as u64),
        },
        Op::DivideWide { size, signed } => {
            divide_wide(size, signed, cpu[uop.c], a, b).ok_or(Trap::Instruction(Cause::Divide))?
        }
        Op::MultiplyFlags(size) => {
            let (product, overflows) = ((a << size as u32) as i64).overflowing_mul(size.signed(b));
            cpu.set_flags(flag::C | flag::V, u8::from(overflows) * flag::ALL);
            product as u64 >> size as u32
        }
        Op::Extract { size, bits, signed } => {
            let spare = 64u32.wrapping_sub(bits.into());
            let field = a.wrapping_shr(uop.imm as u32).wrapping_shl(spare);
            size.truncate(if signed { (field as i64).wrapping_shr(spare) as u64 } else { field.wrapping_shr(spare) })
        }
        Op::Insert { at, bits } => {
            let field = low_bits(bits).wrapping_shl(at.into());
            (a & !field) | (b.wrapping_shl(at.into()) & field)
        }
        Op::LeadingZeros(size) => (size.truncate(a).leading_zeros() - size as u32).into(),
        Op::SwapBytes(size) => a.swap_bytes() >> size as u32,
        Op::ReverseBits(size) => a.reverse_bits() >> size as u32,
        Op::AddFlags { size, flags, with_carry } => cpu.add_with_flags(size, flags, a, b, with_carry && carry(cpu)),
        Op::SubFlags { size, flags, with_carry } => {
            cpu.add_with_flags(size, flags, a, !b, !with_carry || carry(cpu) != (flags & flag::BORROW != 0))
        }
        Op::Test { size, flags } => {
            cpu.set_flags(flags, sign_and_zero((a & b) << size as u32) | parity(a & b));
            return Ok(Flow::Next);
        }
        Op::CarryFromBit => {
            cpu.set_flags(flag::C, u8::from(b < 64 && (a >> b) & 1 != 0) * flag::C);
            return Ok(Flow::Next);
        }
        Op::ReadFlags => cpu.flags.into(),
        Op::WriteFlags { flags } => {
            cpu.set_flags(flags, a.wrapping_shr(uop.imm as u32) as u8);
            return Ok(Flow::Next);
        }
        Op::Select(condition) => std::hint::select_unpredictable(condition.holds(cpu.flags), a, b),
        Op::SetIf(compare, size) => compares(compare, size, a, b).into(),
        Op::Float(op) => float::execute(op, a, cpu[uop.b], cpu[uop.c], cpu[uop.d], &mut cpu[Reg::FLOAT_STATUS]),
        Op::Packed(op) => op.execute(a, b),
        Op::Wide(op) => op.execute(a, b, cpu[uop.c]),
        Op::X87(op) => x87::execute(op, uop, cpu),
        Op::Vector(op) => op.execute(a, b, &mut cpu[Reg::FLOAT_STATUS]),
        Op::Floats(op) => op.execute([a, b, cpu[uop.c]], &mut cpu[Reg::FLOAT_STATUS]),
        Op::Move(op, lane) => op.execute(lane, [a, cpu[uop.b], cpu[uop.c]], uop.imm as u32),
        Op::Load { size, scale, signed_to } => {
            let value = bus.load(cpu.scaled(uop, scale), size)?;
            if signed_to == size { value } else { signed_to.truncate(size.signed(value) as u64) }
        }
        Op::Store { size, scale } => {
            bus.store(cpu.scaled(uop, scale), size, cpu[uop.c])?;
            return Ok(Flow::Next);
        }
        Op::RequireAligned { bytes } => {
            let address = a.wrapping_add(b);
            let aligned = address & u64::from(bytes).wrapping_sub(1) == 0;
            return if aligned { Ok(Flow::Next) } else { Err(Trap::Misaligned(address)) };
        }
        Op::SkipUnless(condition) => {
            return Ok(if condition.holds(cpu.flags) { Flow::Next } else { Flow::SkipInstruction });
        }
        Op::Jump => return jump_if(true),
        Op::JumpIf(condition) => return jump_if(condition.holds(cpu.flags)),
        Op::JumpCompare(compare, size) => return jump_if(compares(compare, size, a, cpu[uop.b])),
        Op::JumpIndirect => return Ok(Flow::Jump(a)),
        Op::Trace(event) => {
            trace(event, uop, cpu);
            return Ok(Flow::Next);
        }
        Op::SystemCall => return Ok(Flow::SystemCall),
        Op::Trap(cause) => return Err(Trap::Instruction(cause)),
        Op::Control(Control::Manage(order)) => bus.manage(order, a)?,
        Op::Control(_) => return Err(Trap::Instruction(Cause::Undefined)),
        Op::TrapIf(cause) => return if a == 0 { Ok(Flow::Next) } else { Err(Trap::Instruction(cause)) },
    };
    Ok(Flow::Next)
}
