//! Decoding is total: any bytes give an instruction that is well formed and runs without a panic.

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use crate::machine::chip::routine;
use crate::machine::execute::{Bus, Flow, execute};
use crate::machine::isa::Isa;
use crate::machine::trap::Trap;
use crate::machine::uop::{Instruction, LONGEST_INSTRUCTION, Location, Op, Reg, Size};

struct Noise<'a>(&'a mut ChaCha8Rng);

impl Bus for Noise<'_> {
    fn load(&mut self, _: u64, size: Size) -> Result<u64, Trap> {
        Ok(size.truncate(awkward(self.0)))
    }

    fn store(&mut self, _: u64, _: Size, _: u64) -> Result<(), Trap> {
        Ok(())
    }
}

pub fn awkward(random: &mut ChaCha8Rng) -> u64 {
    let power = 1u64 << [0, 7, 15, 31, 32, 52, 63][random.random_range(0..7)];
    [0, power, power - 1, power.wrapping_neg(), random.random(), random.random()][random.random_range(0..6)]
}

/// Random bytes, which mostly follow one of the decoder's own patterns.
pub fn encoding(isa: Isa, location: Location, random: &mut ChaCha8Rng) -> [u8; LONGEST_INSTRUCTION] {
    let mut bytes: [u8; LONGEST_INSTRUCTION] = random.random();
    if random.random_ratio(7, 8) {
        let start = isa.likely_encoding(location, random);
        bytes[..start.len()].copy_from_slice(&start);
    }
    bytes
}

fn assert_well_formed(isa: Isa, instruction: &Instruction) {
    let Instruction { uops, length, register_bits, immediate_bits, .. } = instruction;
    assert_eq!((register_bits & immediate_bits, (register_bits | immediate_bits) >> (8 * length)), (0, 0));
    let mut written = vec![Reg::ZERO];
    for uop in uops {
        let exists = |reg: Reg| !reg.is_integer() || reg.index() < isa.integer_registers();
        let is_set = |reg: Reg| reg.is_architectural() || written.contains(&reg);
        assert!([uop.a, uop.b, uop.c].into_iter().all(|reg| exists(reg) && is_set(reg)), "{instruction:x?}");
        assert!(exists(uop.d) && uop.d != Reg::ZERO, "{instruction:x?}");
        written.push(uop.d);
    }
    assert!(uops.iter().rev().skip(1).all(|uop| uop.op != Op::SystemCall), "{instruction:x?}");
}

#[test]
fn any_bytes_decode_and_run() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for isa in Isa::ALL {
        let mut cpu = isa.reset(0, true);
        for _ in 0..150_000 {
            let location = if random.random_ratio(1, 500) { routine(random.random()) } else { awkward(&mut random) };
            let bytes = encoding(isa, location, &mut random);
            let extensions = if random.random() { isa.facts().extensions } else { Default::default() };
            let instruction = isa.decode_with(extensions, location, &bytes).unwrap();
            let length = usize::from(instruction.length);
            assert_well_formed(isa, &instruction);
            assert_eq!(
                isa.decode_with(extensions, location, &bytes[..length]).as_ref(),
                Some(&instruction),
                "{bytes:x?}"
            );
            isa.advice_for_unsupported(location, &bytes);
            for uop in &instruction.uops {
                for reg in [uop.a, uop.b, uop.c].into_iter().filter(|reg| reg.is_architectural()) {
                    cpu[reg] =
                        if reg.is_integer() { isa.word().truncate(awkward(&mut random)) } else { awkward(&mut random) };
                }
                let _ = execute(uop.op, uop, &mut cpu, &mut Noise(&mut random));
            }
        }
    }
}

#[test]
fn the_fields_of_an_encoding_are_marked() {
    let fields = |isa: Isa, location, bytes: &[u8]| {
        let instruction = isa.decode(location, bytes).unwrap();
        (instruction.register_bits, instruction.immediate_bits)
    };
    // add r0, r1, #1 in A32, and as ADDW in Thumb, whose second halfword is the upper one here.
    assert_eq!(fields(Isa::Armv7, 0, &0xe281_0001u32.to_le_bytes()), (0x000f_f000, 0xfff));
    assert_eq!(fields(Isa::Armv7, 1, &[0x01, 0xf2, 0x01, 0x00]), (0x0f00_000f, 0x70ff_0400));
    // add qword [rbx + 8], 1, where REX.B and the low bits of the ModRM byte choose the base.
    assert_eq!(fields(Isa::X86_64, 0, &[0x48, 0x83, 0x43, 0x08, 0x01]), (0x07_0001, 0xff_ff00_0000));
    // sw a0, 4(sp)
    assert_eq!(fields(Isa::Rv64gc, 0, &0x00a1_2223u32.to_le_bytes()), (0x01ff_8000, 0xfe00_0f80));
}

#[test]
fn a_misaligned_sc_traps_without_a_reservation_too() {
    const SC_W_A0_A2_A1: u32 = 0x18c5_a52f;
    for isa in [Isa::Rv64gc, Isa::Rv32imac] {
        for address in [0x1000, 0x1002, isa.word().truncate(u64::MAX)] {
            let (mut cpu, mut random) = (isa.reset(0, false), ChaCha8Rng::seed_from_u64(1));
            cpu[isa.system_call_registers()[1]] = address;
            let uops = isa.decode(0, &SC_W_A0_A2_A1.to_le_bytes()).unwrap().uops;
            let mut flows = uops.iter().map(|uop| execute(uop.op, uop, &mut cpu, &mut Noise(&mut random)));
            let expected = if address == 0x1000 { Ok(Flow::Jump(4)) } else { Err(Trap::Misaligned(address)) };
            assert_eq!(flows.find(|flow| *flow != Ok(Flow::Next)), Some(expected));
        }
    }
}

#[test]
fn ctzw_looks_at_the_low_word_alone() {
    const CTZW_A0_A0: u32 = 0x6015_151b;
    let (isa, a0) = (Isa::Rv64gc, Isa::Rv64gc.system_call_result());
    for (value, zeros) in [(8, 3), (1 << 40, 32), (3 << 31, 31)] {
        let mut cpu = isa.reset(0, false);
        cpu[a0] = value;
        for uop in isa.decode_with(isa.facts().extensions, 0, &CTZW_A0_A0.to_le_bytes()).unwrap().uops {
            execute(uop.op, &uop, &mut cpu, &mut Noise(&mut ChaCha8Rng::seed_from_u64(0))).unwrap();
        }
        assert_eq!(cpu[a0], zeros);
    }
}
