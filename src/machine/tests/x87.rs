//! The x87 in random sequences. qemu lacks its stack faults and some of its flags, so the host's own processor judges too.

use std::ops::Range;

use iced_x86::{CpuidFeature, Decoder, Instruction, Mnemonic, OpKind, RflagsBits};
use rand::{RngExt, rngs::ChaCha8Rng};

use super::decoding::awkward;
use super::sequences::{Case, FLAGS, State, float};

/// Among the words of a [`State`].
const STACK: Range<usize> = 16..26;
const CONTROL: usize = 26;
const STATUS: usize = 27;
const DENORMAL: u64 = 2;
const C1: u64 = 1 << 9;

pub fn prepare(state: &mut State, random: &mut ChaCha8Rng) {
    state.words[STACK].chunks_mut(2).for_each(|register| register.copy_from_slice(&extended(random)));
    state.words[CONTROL] = if random.random() { 0x37f } else { random.random::<u64>() & 0xf00 | 0x7f };
    // The strings of SSE4.2 must have something in common.
    if random.random_ratio(1, 5) {
        let letters = [0x0101_0101_0101_0101, 0x8303_0383_0303_8303, 0x0001_0003_0001_8001][random.random_range(0..3)];
        state.floats.fill_with(|| {
            random.random::<u64>() & letters | (u64::from(random.random_ratio(2, 3)) * 0x0440_0440_0440_0440)
        });
    }
}

/// The significand and the upper bits of a number.
fn extended(random: &mut ChaCha8Rng) -> [u64; 2] {
    let high = match random.random_range(0..3) {
        0 => float(random, 15, 1) >> 1,
        1 => (16383 + [-1075, -1022, -150, -126, 127, 1023][random.random_range(0..6)]) as u64,
        _ => random.random_range(16378..16389) | random.random_range(0..2) << 15,
    };
    let last_bits = if random.random() { awkward(random) >> 49 } else { 0 };
    [float(random, 15, 48) << 16 >> 1 | u64::from(high & 0x7fff != 0) << 63 | last_bits, high]
}

fn is_x87(instruction: &Instruction) -> bool {
    use CpuidFeature::*;
    instruction.cpuid_features().iter().any(|feature| matches!(feature, FPU | FPU287 | FPU387))
}

/// No two processors agree in the last bit of these.
fn is_transcendental(mnemonic: Mnemonic) -> bool {
    use Mnemonic::*;
    matches!(mnemonic, F2xm1 | Fyl2x | Fyl2xp1 | Fpatan | Fsin | Fcos | Fsincos | Fptan)
}

/// Leaves the condition codes out of the comparison that the instruction leaves undefined.
fn follow_codes(instruction: &Instruction, case: &mut Case) {
    let positions = [(RflagsBits::C0, 8), (RflagsBits::C1, 9), (RflagsBits::C2, 10), (RflagsBits::C3, 14)];
    let mask = |bits: u32| positions.iter().map(|(bit, at)| u64::from(bits & bit != 0) << at).sum::<u64>();
    case.compared[STATUS] |= mask(instruction.rflags_modified());
    case.compared[STATUS] &= !mask(instruction.rflags_undefined());
}

/// Keeps track of how many numbers are on the stack, and refuses what qemu gets wrong.
pub fn follow_for_qemu(bytes: &[u8], depth: &mut i32, case: &mut Case) -> bool {
    use Mnemonic::*;
    let instruction = Decoder::new(64, bytes, 0).decode();
    let mut registers = (0..instruction.op_count()).map(|index| instruction.op_register(index));
    let is_short = case.start.words[CONTROL] & 0x300 != 0x300;
    let is_left_out = match instruction.mnemonic() {
        Ffree | Ffreep | Fincstp | Fdecstp | Emms | Fninit | Fnsave | Frstor | Fnstsw => true,
        Fxsave | Fxsave64 | Fxrstor | Fxrstor64 => true,
        // It rounds their results, and operands from memory, to the precision of additions.
        Fprem | Fprem1 | Fscale | Fxtract if is_short => true,
        _ if is_short && is_x87(&instruction) && instruction.op_kinds().any(|it| it == OpKind::Memory) => true,
        // It takes only 32 bits of the lengths.
        Pcmpestri64 | Pcmpestrm64 => true,
        mnemonic => is_transcendental(mnemonic),
    };
    let is_empty = registers.any(|it| it.is_st() && it.number() as i32 >= *depth);
    *depth -= instruction.fpu_stack_increment_info().increment();
    if is_left_out || is_empty || !(2..=8).contains(depth) {
        return false;
    }
    follow_codes(&instruction, case);
    case.compared[STATUS] &= !(C1 | DENORMAL);
    if instruction.mnemonic() == Fprem1 {
        // It gives the quotient that is rounded toward zero.
        case.compared[STATUS] &= !0x4100;
    }
    if matches!(instruction.mnemonic(), Fcomi | Fcomip | Fucomi | Fucomip) {
        // It does not clear the sign, the overflow and the half carry.
        case.start.words[FLAGS] &= !0x890;
        return case.instructions.is_empty();
    }
    true
}

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod on_the_host {
    use std::os::unix::fs::PermissionsExt;

    use rand::SeedableRng;

    use super::super::decoding::encoding;
    use super::super::sequences::*;
    use super::super::tools::tool;
    use super::*;
    use crate::machine::isa::Isa;

    const ISA: Isa = Isa::X86_64;

    fn is_new_in_v2(instruction: &Instruction) -> bool {
        use CpuidFeature::*;
        instruction.cpuid_features().iter().any(|it| matches!(it, SSE3 | SSSE3 | SSE4_1 | SSE4_2 | POPCNT | CMPXCHG16B))
    }

    /// Whether the manual defines the result for the number on top of the stack.
    fn is_in_domain(mnemonic: Mnemonic, start: &State) -> bool {
        let exponent = (start.words[STACK.start + 1] & 0x7fff) as i32 - 16383;
        match mnemonic {
            Mnemonic::F2xm1 => exponent < 0,
            Mnemonic::Fyl2xp1 => exponent < -2,
            _ => true,
        }
    }

    /// A transcendental instruction stands alone.
    fn random_case(random: &mut ChaCha8Rng) -> (Case, bool) {
        use Mnemonic::*;
        let mut case = Case { instructions: Vec::new(), start: random_state(random, ISA), compared: [!0; 36] };
        if random.random_ratio(1, 20) {
            case.start.words[STACK.start + 2 * random.random_range(0..2)] ^= 1 << 63;
        }
        // The denormal flag of SSE is never set.
        case.compared[33] &= !DENORMAL;
        let (count, is_x87_case) = (random.random_range(1..=4), random.random_ratio(2, 3));
        while case.instructions.len() < count {
            let bytes = match is_x87_case && random.random_ratio(1, 4) {
                true => [0xd9, random.random_range(0xe0..=0xff), 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
                false => encoding(ISA, 0, random),
            };
            let instruction = Decoder::new(64, &bytes, 0).decode();
            let (bytes, mnemonic) = (&bytes[..instruction.len()], instruction.mnemonic());
            let is_wanted = match mnemonic {
                // They store addresses that we do not keep, could unmask exceptions, or show undefined codes.
                Fnsave | Frstor | Fnstsw => false,
                // The manual does not have the first, and lets processors differ in the NaNs of the others.
                Fstpnce | Dpps | Dppd => false,
                _ if is_transcendental(mnemonic) => case.instructions.is_empty() && is_in_domain(mnemonic, &case.start),
                _ if is_x87_case => is_x87(&instruction),
                _ => is_new_in_v2(&instruction),
            };
            // The host's memory lies elsewhere, but for the arena.
            let is_placed = !instruction.is_ip_rel_memory_operand() && !instruction.has_segment_prefix();
            if is_wanted
                && is_placed
                && is_comparable(ISA, &ISA.decode(0, bytes).unwrap(), bytes)
                && follow_x86_flags(bytes, &mut case)
            {
                follow_codes(&instruction, &mut case);
                case.instructions.push(bytes.into());
                if is_transcendental(mnemonic) {
                    // Only the bits for an inexact result and its rounding are left out.
                    case.compared[STATUS] &= !(C1 | 0x30);
                    return (case, true);
                }
            }
        }
        (case, false)
    }

    /// Takes our numbers for theirs where they are next to each other.
    fn allow_for_the_last_bit(ours: &mut State, theirs: &State) {
        let rank = |words: &[u64]| u128::from(words[1] as u16) << 63 | u128::from(words[0] << 1 >> 1);
        for (own, other) in ours.words[STACK].chunks_mut(2).zip(theirs.words[STACK].chunks(2)) {
            if rank(own).abs_diff(rank(other)) == 1 {
                own.copy_from_slice(other);
            }
        }
    }

    #[test]
    fn the_x87_and_x86_64_v2_do_as_the_processor_does() {
        for seed in 0..std::env::var("SYRA_SEQUENCE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap()) {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let (cases, are_approximate): (Vec<Case>, Vec<bool>) = (0..8000).map(|_| random_case(&mut random)).unzip();
            let (workload, folder) =
                (build(ISA, &assembly(&mut random, ISA, false, &cases).unwrap()), tempfile::tempdir().unwrap());
            let program = folder.path().join("program");
            std::fs::write(&program, &workload.binary).unwrap();
            std::fs::set_permissions(&program, PermissionsExt::from_mode(0o755)).unwrap();
            let mut ours = states(ISA, &run_with_handler(&workload).0);
            let theirs = states(ISA, &tool(&mut std::process::Command::new(program)).stdout);
            assert_eq!((ours.len(), theirs.len()), (cases.len(), cases.len()));
            assert!(theirs.iter().filter(|it| it.words[CONTROL] != 0).count() > cases.len() / 2, "too many trap");
            (0..cases.len())
                .filter(|&it| are_approximate[it])
                .for_each(|it| allow_for_the_last_bit(&mut ours[it], &theirs[it]));
            let mut wrong = Vec::from_iter((0..cases.len()).filter_map(|it| {
                let (case, found) = (&cases[it], difference(&cases[it], &ours[it], &theirs[it])?);
                Some(format!("{found}; from {:x?} under {:x}", &case.start.words[16..20], case.start.words[CONTROL]))
            }));
            wrong.sort_by_key(|line| line.find("]]"));
            assert!(
                wrong.is_empty(),
                "{} differ with seed {seed}:\n{}",
                wrong.len(),
                wrong[..wrong.len().min(40)].join("\n")
            );
        }
    }
}
