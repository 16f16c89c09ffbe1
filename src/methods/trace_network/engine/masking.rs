//! Operand analysis: how often each operation hides a flipped bit in one of its operands.

use std::collections::BTreeMap;

use rand::RngExt;

use crate::inject::FaultFree;
use crate::machine::execute::{Bus, Cpu, Flow, execute};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::float::Math;
use crate::machine::trap::Trap;
use crate::machine::uop::{Class, LONGEST_INSTRUCTION, Op, Reg, Size, Uop};
use crate::stats::stream;

/// The instructions whose operands are tried, spread over the run.
const LOOKS: u64 = 20_000;

/// The name that an `isa` has for what a micro-operation does.
pub fn operation_of(uop: &Uop) -> &'static str {
    match uop.op {
        Op::AddFlags { .. } | Op::SubFlags { .. } if uop.d == Reg::DISCARD => "icmp",
        Op::Test { .. } | Op::SetIf(..) => "icmp",
        Op::Add(_) if uop.a == Reg::ZERO => "move",
        Op::Add(_) | Op::AddScaled { .. } | Op::AddFlags { .. } => "add",
        Op::Sub(_) | Op::SubFlags { .. } => "sub",
        Op::And(_) | Op::AndNot(_) => "and",
        Op::Or(_) => "or",
        Op::Xor(_) => "xor",
        Op::ShiftLeft(_) => "shl",
        Op::ShiftRight(_) => "lshr",
        Op::ShiftRightSigned(_) => "ashr",
        Op::Divide { signed, .. } | Op::DivideWide { signed, .. } => ["udiv", "sdiv"][usize::from(signed)],
        Op::Extract { signed, .. } => ["zext", "sext"][usize::from(signed)],
        Op::Select(_) => "select",
        Op::SkipUnless(_) => "br",
        Op::Float(op) => match op.kind {
            Math::Add => "fadd",
            Math::Subtract => "fsub",
            Math::Multiply | Math::FusedMultiplyAdd | Math::MultiplyThenAdd => "fmul",
            Math::Divide => "fdiv",
            Math::Compare | Math::CompareSignaling => "fcmp",
            Math::ToInteger => "fptosi",
            Math::FromInteger => "sitofp",
            _ => "other",
        },
        op => match op.class() {
            Class::Multiply => "mul",
            Class::Load => "load",
            Class::Store => "store",
            Class::Branch => "br",
            Class::System => "call",
            _ => "other",
        },
    }
}

/// The masking probability of each operation that the program runs, on the operands that it gives them.
pub fn analyse(fault_free: &FaultFree) -> BTreeMap<&'static str, f64> {
    let (image, total) = (&fault_free.image, fault_free.instructions());
    let (mut core, mut guest) = (FastCore::new(image.front_end()), image.start());
    let (looks, mut random) = (LOOKS.min(total), stream(0, "operands", 0));
    let mut counts = BTreeMap::<_, (u32, u32)>::new();
    for look in 0..looks {
        let at = random.random_range(total * look / looks..total * (look + 1) / looks);
        let mut bytes = [0; LONGEST_INSTRUCTION];
        _ = core.run(&mut guest, at, &mut Unwatched);
        guest.attend();
        guest.memory.pages.read(image.isa.address(guest.cpu.location), &mut bytes);
        let Some(instruction) = image.front_end().decode(guest.cpu.location, &bytes) else { continue };
        _ = core.step(&mut guest, &mut Unwatched, |index, cpu| {
            let uop = &instruction.uops[index];
            let registers = [uop.a, uop.b, uop.c].into_iter().filter(|reg| *reg != Reg::ZERO).map(Some);
            for operand in registers.chain(uop.op.reads_flags().then_some(None)) {
                let mut faulty = cpu.clone();
                match operand {
                    Some(reg) if reg.is_architectural() && !reg.is_integer() => {
                        faulty[reg] ^= 1 << random.random_range(0..64)
                    }
                    Some(reg) => faulty[reg] ^= 1 << random.random_range(0..image.isa.word().bits()),
                    None => faulty.flags ^= 1 << random.random_range(0..4),
                }
                let (masked, tried) = counts.entry(operation_of(uop)).or_default();
                *masked += u32::from(result(uop, faulty) == result(uop, cpu.clone()));
                *tried += 1;
            }
        });
    }
    counts.into_iter().map(|(name, (masked, tried))| (name, f64::from(masked) / f64::from(tried))).collect()
}

/// All that a micro-operation puts out.
fn result(uop: &Uop, mut cpu: Cpu) -> (Option<Flow>, Option<u64>, Option<u8>, Touched) {
    let mut access = Touched::default();
    let flow = execute(uop.op, uop, &mut cpu, &mut access).ok();
    (flow, (uop.d != Reg::DISCARD).then(|| cpu[uop.d]), uop.op.writes_flags().then_some(cpu.flags), access)
}

/// Notes an access's address and what it stores. An access to another address is never taken to be harmless.
#[derive(Default, PartialEq)]
struct Touched(u64, u64);

impl Bus for Touched {
    fn load(&mut self, address: u64, _: Size) -> Result<u64, Trap> {
        self.0 = address;
        Ok(0)
    }

    fn store(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap> {
        *self = Self(address, size.truncate(value));
        Ok(())
    }
}
