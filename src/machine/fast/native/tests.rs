//! Random blocks must do the same translated as interpreted.

use std::ops::Range;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use super::Native;
use crate::machine::execute::Cpu;
use crate::machine::fast::blocks::{Block, Step};
use crate::machine::fast::bus::FastBus;
use crate::machine::fast::runner::interpret;
use crate::machine::fast::{Filter, Unwatched, Watch};
use crate::machine::float::{self, Dialect, FloatOp, Format, Math, Rounding, status};
use crate::machine::isa::Isa;
use crate::machine::memory::{Access, Memory, SystemMemory};
use crate::machine::uop::{Compare, Condition, Location, Op, Reg, Size, Uop, flag};

const DATA: Range<u64> = 0x1_0000..0x1_3000;
const START: Location = 0x8000;
/// Holds an address near the end of a page, and is never written.
const BASE: Reg = Reg::integer(9);
const SIZES: [Size; 4] = [Size::Byte, Size::Half, Size::Word, Size::Double];

fn value(random: &mut ChaCha8Rng) -> u64 {
    let edge = 1u64 << [0, 5, 6, 7, 8, 15, 16, 31, 32, 63].choose(random).unwrap();
    *[random.random(), random.random_range(0..70), edge, edge - 1, edge.wrapping_neg(), 0].choose(random).unwrap()
}

fn condition(random: &mut ChaCha8Rng) -> Condition {
    let [n, z, c, v] = [Condition::N, Condition::Z, Condition::C, Condition::V].map(|condition| condition.0);
    let table = *[n, z, c, v, c & !z, c | z, n ^ v, z | (n ^ v), random.random()].choose(random).unwrap();
    Condition(if random.random() { table } else { !table })
}

fn op(random: &mut ChaCha8Rng) -> Op {
    use Compare::*;
    let [size, other] = [(); 2].map(|()| *SIZES.choose(random).unwrap());
    let compare = *[Equal, NotEqual, Less, GreaterOrEqual, Below, AboveOrEqual].choose(random).unwrap();
    let flags =
        *[flag::ALL, flag::ALL, flag::N | flag::Z, flag::EVERY, random.random_range(0..64)].choose(random).unwrap();
    let (signed, with_carry, scale) = (random.random(), random.random_bool(0.3), random.random_range(0..4));
    let (bits, borrow) = (random.random_range(1..=64), u8::from(random.random::<bool>()) * flag::BORROW);
    let sized = [Op::Add, Op::Sub, Op::And, Op::AndNot, Op::Or, Op::Xor, Op::MultiplyAdd, Op::SwapBytes];
    let shifts = [Op::ShiftLeft, Op::ShiftRight, Op::ShiftRightSigned, Op::RotateRight, Op::LeadingZeros];
    *[
        sized.choose(random).unwrap()(size),
        sized.choose(random).unwrap()(size),
        shifts.choose(random).unwrap()(size),
        Op::AddScaled { size, scale },
        Op::Extract { size, bits, signed },
        Op::Insert { at: random.random_range(0..=64 - bits), bits },
        Op::AddFlags { size, flags, with_carry },
        Op::SubFlags { size, flags: flags | borrow, with_carry },
        Op::SubFlags { size, flags: flag::ALL | borrow, with_carry: false },
        Op::Test { size, flags },
        Op::CarryFromBit,
        Op::ReadFlags,
        Op::WriteFlags { flags },
        Op::Select(condition(random)),
        Op::SetIf(compare, size),
        Op::Load { size, scale, signed_to: if other.bits() > size.bits() { other } else { size } },
        Op::Store { size, scale },
        Op::SkipUnless(condition(random)),
        Op::SkipUnless(condition(random)),
        *[Op::JumpIf(condition(random)), Op::JumpCompare(compare, size), Op::RequireAligned { bytes: 2 }]
            .choose(random)
            .unwrap(),
    ]
    .choose(random)
    .unwrap()
}

fn steps(random: &mut ChaCha8Rng) -> Vec<Step> {
    let count = random.random_range(1..12);
    let mut uop = |left: u64| {
        let mut reg =
            |other| *[Reg::integer(0), Reg::integer(1), Reg::float(40), Reg::temp(0), other].choose(random).unwrap();
        let (d, a, b, c) = (reg(Reg::DISCARD), reg(Reg::ZERO), reg(Reg::ZERO), reg(Reg::ZERO));
        let (b, imm) = *[(b, 0), (Reg::ZERO, value(random)), (b, value(random))].choose(random).unwrap();
        let uop = Uop { op: op(random), d, a, b, c, imm };
        match uop.op {
            Op::Load { .. } | Op::Store { .. } if random.random_bool(0.95) => {
                Uop { a: BASE, b: Reg::integer(8), imm: random.random_range(-24..24i64) as u64, ..uop }
            }
            Op::SkipUnless(_) => Uop { imm: random.random_range(0..=left.min(3)), ..uop },
            Op::JumpIf(_) | Op::JumpCompare(..) => Uop { imm: 0x9000 + 4 * left, ..uop },
            _ => uop,
        }
    };
    let mut uops: Vec<Uop> = (0..count).rev().map(&mut uop).collect();
    uops.push(Uop { a: BASE, imm: 0xa000, ..Uop::new(if random.random() { Op::Jump } else { Op::JumpIndirect }) });
    uops.into_iter().zip(1..).map(|(uop, instructions)| Step { uop, instructions }).collect()
}

/// Inverts the low bit of each watched load, and counts watched stores.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Counting(u64);

impl Watch for Counting {
    fn filter(&self) -> Filter {
        Filter { start: 0xff0, mask: 0xfff, width: 8, quiet: u64::MAX }
    }

    fn load(&mut self, _: u64, _: usize, _: u64) -> u64 {
        1
    }

    fn store(&mut self, _: u64, _: &[u8]) {
        self.0 += 1;
    }

    fn fetch(&mut self, _: u64, _: u128) -> (u128, usize) {
        (0, usize::MAX)
    }

    fn system_read(&mut self, _: u64, _: &mut [u8]) {}

    fn system_write(&mut self, _: Range<u64>, _: &[u8]) {}
}

fn compare<W: Watch>(seed: u64, watches: &mut [W; 2]) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut memory = Memory::default();
    memory.map(DATA, Some(Access::READ_WRITE)).unwrap();
    memory.write(DATA.start, &DATA.map(|_| random.random()).collect::<Vec<u8>>()).unwrap();
    let (mut native, mut all) = (Native::new(Isa::Armv7, W::ACTIVE), Vec::new());
    for _ in 0..10_000 {
        let (first, new) = (all.len(), steps(&mut random));
        let block = Block::of_steps(START, first, new.len());
        all.extend(new);
        assert!(native.prepare(START, block, &all));
        let mut cpu = Cpu::new(START);
        (cpu.flags, cpu[BASE], cpu[Reg::integer(8)]) = (random.random_range(0..64), DATA.start + 0xff8, 1);
        for reg in [Reg::integer(0), Reg::integer(1), Reg::float(40), Reg::temp(0)] {
            cpu[reg] = value(&mut random);
        }
        let [translated, interpreted] = [0, 1].map(|way| {
            let (mut cpu, mut memory, mut budget) = (cpu.clone(), memory.clone(), 100);
            let mut bus: FastBus<_> = FastBus::new(&mut memory, &mut watches[way], Size::Word);
            let result = match way {
                0 => native.run(&mut cpu, &mut bus, &all, &mut budget),
                _ => interpret(&all, first, &mut cpu, &mut bus, &mut budget),
            };
            if result.is_err() {
                (cpu.location, cpu.flags) = (START, 0);
            }
            (result, budget, cpu[Reg::temp(0)], cpu, memory)
        });
        assert!(translated == interpreted, "{:#x?}", all[first..].iter().map(|step| step.uop).collect::<Vec<_>>());
    }
}

#[test]
fn translated_blocks_do_what_interpreted_ones_do() {
    compare(1, &mut [Unwatched, Unwatched]);
}

#[test]
fn translated_blocks_show_a_watch_the_same_accesses() {
    let mut watches = [Counting(0); 2];
    compare(2, &mut watches);
    assert!(watches[0] == watches[1] && watches[0].0 > 100, "{watches:?}");
}

fn float_op(random: &mut ChaCha8Rng, format: Format) -> FloatOp {
    use Math::*;
    let arithmetic = [Add, Subtract, Multiply, Divide, FusedMultiplyAdd, MultiplyThenAdd];
    let others = [CopySign, CopyOppositeSign, XorSign, Compare, CompareSignaling, Min];
    let kind = *if random.random_bool(0.8) { arithmetic } else { others }.choose(random).unwrap();
    let dialect = *[Dialect::Arm, Dialect::RiscV, Dialect::X86].choose(random).unwrap();
    FloatOp::new(kind, format, dialect)
        .rounding(*[None, None, None, Some(Rounding::NearestEven), Some(Rounding::Up)].choose(random).unwrap())
        .negating(random.random(), random.random())
        .upper_halves([(); 4].map(|()| dialect != Dialect::RiscV && random.random()))
}

fn float_slot(random: &mut ChaCha8Rng, format: Format) -> u64 {
    let mut value = || match random.random_range(0..12) {
        0 => random.random::<u64>() & format.sign(),
        1 => !0 >> format.sign().leading_zeros(),
        _ => float::tests::sample(random, format),
    };
    let (low, high) = (value(), value());
    match format {
        Format::Double => low,
        _ => low | if random.random() { float::NAN_BOX } else { high << 32 },
    }
}

#[test]
fn translated_floating_point_gives_the_same_bits_and_exceptions() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let (mut native, mut all, mut memory) = (Native::new(Isa::Armv7, false), Vec::new(), Memory::default());
    let modes = [0, 0, 0, 0, 1 << status::ROUNDING_AT, status::FLUSH_INPUTS, status::FLUSH_RESULTS];
    for _ in 0..2_000 {
        let (first, format) = (all.len(), *[Format::Single, Format::Double].choose(&mut random).unwrap());
        for _ in 0..random.random_range(1..3) {
            let [d, a, b, c] = [(); 4].map(|()| Reg::float(random.random_range(0..4)));
            let uop = Uop { op: Op::Float(float_op(&mut random, format)), d, a, b, c, imm: 0 };
            all.push(Step { uop, instructions: 1 });
        }
        all.push(Step { uop: Uop { imm: 0xa000, ..Uop::new(Op::Jump) }, instructions: 1 });
        assert!(native.prepare(START, Block::of_steps(START, first, all.len() - first), &all));
        for _ in 0..50 {
            let mut before = Cpu::new(START);
            (0..4).for_each(|number| before[Reg::float(number)] = float_slot(&mut random, format));
            before[Reg::FLOAT_STATUS] = modes.choose(&mut random).unwrap() | (random.random::<u64>() & status::INEXACT);
            let (mut translated, mut interpreted, watch) = (before.clone(), before.clone(), &mut Unwatched);
            let mut bus: FastBus<_> = FastBus::new(&mut memory, watch, Size::Word);
            native.run(&mut translated, &mut bus, &all, &mut 100).unwrap();
            interpret(&all, first, &mut interpreted, &mut bus, &mut 100).unwrap();
            let uops = all[first..].iter().map(|step| step.uop);
            assert!(translated == interpreted, "{:x?} on {before:x?}", Vec::from_iter(uops));
        }
    }
}
