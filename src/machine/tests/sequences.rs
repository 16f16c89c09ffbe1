//! Random instructions, valid or not, change the registers and memory as they do under qemu, or trap in both.

use std::fmt::Write;

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use super::decoding::{awkward, encoding};
use super::tools::ON_BOARDS;
use super::tools::{compile_with, source, under_qemu, workload};
use super::x87;
use crate::machine::config::Workload;
use crate::machine::elf;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::isa::{Extensions, Isa};
use crate::machine::trap::{End, Trap};
use crate::machine::uop::{Cause, Class, Instruction, Location, Op};

const ARENA: u64 = 0x2000_0000;
const ARENA_BYTES: u64 = 8192;
pub const FLAGS: usize = 32;
const FLOAT_STATUS: usize = 33;
const ENTRY: usize = 34;

/// As in `sequences.c`.
#[derive(Clone)]
pub struct State {
    pub floats: [u64; 32],
    pub words: [u64; 36],
}

pub struct Case {
    pub instructions: Vec<Vec<u8>>,
    pub start: State,
    /// The bits of each word that qemu is to agree on.
    pub compared: [u64; 36],
}

/// Numbers that are special or near to rounding, in a format with these many bits.
pub fn float(random: &mut ChaCha8Rng, exponent_bits: u32, fraction_bits: u32) -> u64 {
    let (bias, ones) = ((1u64 << (exponent_bits - 1)) - 1, (1u64 << fraction_bits) - 1);
    let near = [0, 0, bias / 2, bias - 16, bias - 1, bias - 1, bias + 14, bias + 30, bias + 62, 2 * bias - 1];
    let exponent = near[random.random_range(0..near.len())] + random.random_range(0..3);
    let cut = random.random_range(0..fraction_bits);
    let fraction = [0, ones, ones << cut, random.random::<u64>() << cut, random.random()][random.random_range(0..5)];
    (random.random_range(0..2) << (exponent_bits + fraction_bits)) | (exponent << fraction_bits) | (fraction & ones)
}

fn float_slot(random: &mut ChaCha8Rng, isa: Isa) -> u64 {
    match random.random_range(0..8) {
        0 => awkward(random),
        1..4 => float(random, 11, 52),
        _ if isa == Isa::Rv64gc => float(random, 8, 23) | 0xffff_ffff << 32,
        _ => float(random, 8, 23) | float(random, 8, 23) << 32,
    }
}

pub fn random_state(random: &mut ChaCha8Rng, isa: Isa) -> State {
    let pointer_share = random.random_range(0..8);
    let mut words = [(); 36].map(|()| match random.random_range(0..8) {
        share if share < pointer_share => ARENA + (random.random_range(0..ARENA_BYTES) & [!15, !15, !3, !0][share % 4]),
        _ if random.random_ratio(1, 4) => random.random_range(0..70),
        _ => awkward(random),
    });
    let modes = if random.random() { random.random() } else { random.random::<u64>() & 0x31 };
    (words[FLAGS], words[FLOAT_STATUS]) = match isa {
        Isa::Armv7 => (random.random::<u64>() & 0xf80f_0000, modes & 0xf7c0_009f),
        Isa::X86_64 => (random.random::<u64>() & 0xcd5, (modes & 0x603d) | 0x1f80),
        Isa::Rv64gc | Isa::Rv32imac => (0, modes & 0xff),
        Isa::Armv6m | Isa::Armv7m | Isa::Armv7emFpv4 | Isa::Armv7emFpv5 => unreachable!("{ON_BOARDS}"),
    };
    let mut state = State { floats: [(); 32].map(|()| float_slot(random, isa)), words };
    if isa == Isa::X86_64 {
        x87::prepare(&mut state, random);
    }
    state
}

/// Whole programs test the jumps. The other instructions left out are those where we mean to differ.
pub fn is_comparable(isa: Isa, instruction: &Instruction, bytes: &[u8]) -> bool {
    let stays = instruction.uops.iter().all(|uop| match uop.op {
        Op::JumpCompare(..) => uop.imm == instruction.next,
        op => !matches!(op.class(), Class::Branch | Class::System) && op != Op::Trap(Cause::Unsupported),
    });
    let pairs = || bytes.chunks(2).map(|pair| u16::from_le_bytes([pair[0], pair[1]]));
    // VMSR could ask for short vectors, which qemu then refuses to run and we ignore.
    let writes_fpscr = isa == Isa::Armv7 && pairs().any(|half| half & 0x0fff == 0x0ee1);
    // SETEND LE could undo a change to big-endian data, at which we have trapped.
    let is_setend = isa == Isa::Armv7 && matches!(bytes, [0x50, 0xb6] | [0, 0, 1, 0xf1]);
    // qemu runs some instructions of coprocessors that this processor lacks.
    let is_absent = |(high, low): (u16, u16)| high & 0x0c00 == 0x0c00 && matches!(low >> 8 & 15, 1 | 2 | 9);
    let is_undefined = instruction.uops.iter().any(|uop| uop.op == Op::Trap(Cause::Undefined));
    let may_be_absent = isa == Isa::Armv7 && is_undefined && pairs().zip(pairs().rev()).any(is_absent);
    // For a low word of zero, qemu 7.2 lets CTZW count on into the high one.
    let is_ctzw =
        isa == Isa::Rv64gc && matches!(bytes, [0x1b | 0x9b, second, 0x10..0x20, 0x60] if second & 0x70 == 0x10);
    stays && !is_ctzw && !writes_fpscr && !is_setend && !may_be_absent
}

/// Keeps track of the flags that x86 leaves undefined, and refuses what would read one or has no defined result.
pub fn follow_x86_flags(bytes: &[u8], case: &mut Case) -> bool {
    use iced_x86::{Decoder, Mnemonic::*, RflagsBits as Bits};
    let instruction = Decoder::new(64, bytes, 0).decode();
    let positions = [(Bits::CF, 0), (Bits::PF, 2), (Bits::AF, 4), (Bits::ZF, 6), (Bits::SF, 7), (Bits::OF, 11)];
    let mask = |bits: u32| positions.iter().map(|(bit, at)| u64::from(bits & bit != 0) << at).sum::<u64>();
    let is_16_bits = instruction.op0_register().size() == 2 || instruction.memory_size().size() == 2;
    let has_stray_rex = bytes.windows(2).any(|pair| {
        matches!(pair, [0x40..0x50, 0x26 | 0x2e | 0x36 | 0x3e | 0x40..0x50 | 0x64..0x68 | 0xf0 | 0xf2 | 0xf3])
    });
    let is_left_out = match instruction.mnemonic() {
        Shld | Shrd | Bswap => is_16_bits,
        // A whole turn leaves the overflow flag undefined, though nothing moves.
        Rcl | Rcr => matches!((instruction.immediate8() & 31, is_16_bits), (17, true) | (9 | 18 | 27, false)),
        // They would leave the harness in a mode of its own, or tell the two processors apart.
        Popf | Popfq | Ldmxcsr | Fldcw | Fldenv | Fnstenv | Cpuid => true,
        // qemu is laxer about these than processors are.
        INVALID | Pause | Reservednop => true,
        // qemu lacks the second encoding of TEST, and clears the upper half of a register that a scan leaves alone.
        Test => bytes.windows(2).any(|pair| matches!(pair, [0xf6 | 0xf7, modrm] if modrm & 0x38 == 8)),
        Bsf | Bsr if instruction.op0_register().is_gpr32() => true,
        _ => false,
    };
    if is_left_out || has_stray_rex || mask(instruction.rflags_read()) & !case.compared[FLAGS] != 0 {
        return false;
    }
    let may_keep_flags = instruction.is_string_instruction()
        || instruction.op_kinds().count() > 1
            && instruction.op_register(instruction.op_count() - 1) == iced_x86::Register::CL;
    case.compared[FLAGS] |= if may_keep_flags { 0 } else { mask(instruction.rflags_modified()) };
    case.compared[FLAGS] &= !mask(instruction.rflags_undefined());
    true
}

fn random_case(random: &mut ChaCha8Rng, isa: Isa, extensions: Extensions, mut location: Location) -> Case {
    let mut case = Case { instructions: Vec::new(), start: random_state(random, isa), compared: [!0; 36] };
    let (count, mut depth) = (random.random_range(1..=4), 5);
    while case.instructions.len() < count {
        let mut bytes = encoding(isa, location, random);
        if !extensions.is_empty() && random.random_ratio(7, 8) {
            bytes[..4].copy_from_slice(&isa.likely_extension(location & 1 != 0, random));
        }
        let instruction = isa.decode_with(extensions, location, &bytes).unwrap();
        let bytes = &bytes[..instruction.length.into()];
        let mut new_depth = depth;
        if is_comparable(isa, &instruction, bytes)
            && (isa != Isa::X86_64
                || x87::follow_for_qemu(bytes, &mut new_depth, &mut case) && follow_x86_flags(bytes, &mut case))
        {
            depth = new_depth;
            case.instructions.push(bytes.into());
            location = instruction.next;
        }
    }
    case
}

pub fn assembly(random: &mut ChaCha8Rng, isa: Isa, thumb: bool, cases: &[Case]) -> Result<String, std::fmt::Error> {
    let (mut code, mut data) = (String::from(".text\n"), String::from(".data\n.balign 8\nstarts:\n"));
    // An IT block may cover up to four of the instructions that follow.
    let leave = match isa {
        Isa::Armv7 if thumb => ".2byte 0xbf00, 0xbf00, 0xbf00, 0xbf00; .balignw 4, 0xbf00; .4byte 0xf000f8df, leave",
        Isa::Armv7 => ".4byte 0xe51ff004, leave",
        Isa::X86_64 => "jmp leave",
        Isa::Rv64gc | Isa::Rv32imac => "jump leave, x31",
        Isa::Armv6m | Isa::Armv7m | Isa::Armv7emFpv4 | Isa::Armv7emFpv5 => unreachable!("{ON_BOARDS}"),
    };
    for (index, case) in cases.iter().enumerate() {
        let bytes: Vec<String> = case.instructions.concat().iter().map(u8::to_string).collect();
        writeln!(code, ".balign 4\ncase{index}: .byte {}; {leave}", bytes.join(","))?;
        case.start.floats.iter().try_for_each(|value| writeln!(data, ".8byte {value}"))?;
        for (position, &value) in case.start.words.iter().enumerate() {
            match position {
                ENTRY => writeln!(data, ".{}byte case{index} + {}", isa.word().bytes(), u8::from(thumb))?,
                _ => writeln!(data, ".{}byte {}", isa.word().bytes(), isa.word().truncate(value))?,
            }
        }
    }
    data += "starts_end:\npristine:\n";
    (0..ARENA_BYTES / 8).try_for_each(|_| writeln!(data, ".8byte {}", float_slot(random, isa)))?;
    Ok(format!(".globl starts, starts_end, pristine\n{code}{data}.section .note.GNU-stack, \"\"\n"))
}

pub fn build(isa: Isa, assembly: &str) -> Workload {
    let folder = tempfile::tempdir().unwrap();
    let cases = folder.path().join("cases.s");
    std::fs::write(&cases, assembly).unwrap();
    let (compiler, own): (_, &[&str]) = match isa {
        Isa::Armv7 => ("arm-linux-gnueabihf-gcc", &["-marm"]),
        Isa::X86_64 => ("x86_64-linux-gnu-gcc", &[]),
        Isa::Rv64gc => ("riscv64-linux-gnu-gcc", &["-mno-relax"]),
        Isa::Rv32imac => ("riscv64-linux-gnu-gcc", &["-mno-relax", "-march=rv32imac", "-mabi=ilp32"]),
        Isa::Armv6m | Isa::Armv7m | Isa::Armv7emFpv4 | Isa::Armv7emFpv5 => unreachable!("{ON_BOARDS}"),
    };
    let layout = format!("-Wl,-Ttext-segment=0x13570000,--section-start=.arena={ARENA:#x}");
    let flags =
        ["-O1", "-fno-strict-aliasing", "-ffreestanding", "-nostdlib", "-static", "-fno-pie", "-no-pie", &layout];
    workload(isa, compile_with(compiler, &[source("tests/programs/sequences.c"), cases], &[&flags, own].concat()))
}

/// Runs the harness, and stands in for its signal handler. Gives its output, and the traps in order.
pub fn run_with_handler(workload: &Workload) -> (Vec<u8>, Vec<Trap>) {
    let mut traps = Vec::new();
    let image = elf::load(workload).unwrap();
    let handler = image.symbols.all().iter().find(|symbol| symbol.name == "trapped").unwrap().address;
    let (mut core, mut guest) = (FastCore::new(image.front_end()), image.start());
    while let End::Trap(trap) = core.run(&mut guest, 1 << 34, &mut Unwatched).unwrap_err() {
        guest.cpu.location = handler;
        traps.push(trap);
    }
    (guest.os.stdout(), traps)
}

pub fn states(isa: Isa, output: &[u8]) -> Vec<State> {
    let numbers = |bytes: &[u8], width: usize| -> Vec<u64> {
        bytes.chunks(width).map(|number| number.iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte))).collect()
    };
    let state = |record: &[u8]| State {
        floats: numbers(&record[..256], 8).try_into().unwrap(),
        words: numbers(&record[256..], isa.word().bytes()).try_into().unwrap(),
    };
    output.chunks(256 + 36 * isa.word().bytes()).map(state).collect()
}

pub fn difference(case: &Case, ours: &State, theirs: &State) -> Option<String> {
    let floats = (0..32).map(|i| ('f', i, case.start.floats[i], ours.floats[i], theirs.floats[i], !0));
    let words = (0..36).map(|i| ('r', i, case.start.words[i], ours.words[i], theirs.words[i], case.compared[i]));
    let (kind, index, start, found, expected, _) = floats.chain(words).find(|(.., a, b, mask)| (a ^ b) & mask != 0)?;
    let detail = match (ours.words[ENTRY], theirs.words[ENTRY]) {
        (0, _) => "only we trap".into(),
        (_, 0) => "only the other traps".into(),
        _ => format!("{kind}{index} goes from {start:x} to {found:x}, and should go to {expected:x}"),
    };
    Some(format!("{:02x?} with status {:x}: {detail}", case.instructions, case.start.words[FLOAT_STATUS]))
}

/// qemu lets some SSE operands be misaligned, and the address of an `sc` that has no reservation.
fn allow_for_misalignment_in_qemu(isa: Isa, cases: &[Case], ours: &mut [State], theirs: &[State], traps: &[Trap]) {
    let is_sc = |bytes: &Vec<u8>| matches!(bytes[..], [0x2f | 0xaf, _, _, 0x18..0x20]);
    let trapped = cases.iter().zip(ours).zip(theirs).filter(|((_, ours), _)| ours.words[ENTRY] == 0);
    for (((case, ours), theirs), trap) in trapped.zip(traps) {
        let is_lax = match isa {
            Isa::Armv7 => false,
            Isa::X86_64 => true,
            Isa::Rv64gc | Isa::Rv32imac => case.instructions.iter().any(is_sc),
            Isa::Armv6m | Isa::Armv7m | Isa::Armv7emFpv4 | Isa::Armv7emFpv5 => unreachable!("{ON_BOARDS}"),
        };
        if is_lax && matches!(trap, Trap::Misaligned(_)) {
            *ours = theirs.clone();
        }
    }
}

/// qemu picks one of two NaNs by the rule of the x87.
fn allow_for_sse_nans_in_qemu(ours: &mut [State], theirs: &[State]) {
    for (ours, theirs) in ours.iter_mut().zip(theirs) {
        for (own, &other) in ours.floats.iter_mut().zip(&theirs.floats) {
            let halves_agree = [0, 32]
                .map(|at| [*own, other].map(|slot| (slot >> at) as u32))
                .iter()
                .all(|[a, b]| a == b || (f32::from_bits(*a).is_nan() && f32::from_bits(*b).is_nan()));
            if halves_agree || (f64::from_bits(*own).is_nan() && f64::from_bits(other).is_nan()) {
                *own = other;
            }
        }
    }
}

fn check(isa: Isa, thumb: bool) {
    check_with(isa, Extensions::NONE, thumb);
}

/// `SYRA_SEQUENCE_ROUNDS` asks for a longer search.
fn check_with(isa: Isa, extensions: Extensions, thumb: bool) {
    for seed in 0..std::env::var("SYRA_SEQUENCE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap()) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let cases: Vec<Case> = (0..10_000).map(|_| random_case(&mut random, isa, extensions, thumb.into())).collect();
        let workload = Workload { extensions, ..build(isa, &assembly(&mut random, isa, thumb, &cases).unwrap()) };
        let (output, traps) = run_with_handler(&workload);
        let (mut ours, theirs) = (states(isa, &output), states(isa, &under_qemu(&workload).stdout));
        allow_for_misalignment_in_qemu(isa, &cases, &mut ours, &theirs, &traps);
        if isa == Isa::X86_64 {
            allow_for_sse_nans_in_qemu(&mut ours, &theirs);
        }
        assert_eq!((ours.len(), theirs.len()), (cases.len(), cases.len()));
        let mut wrong: Vec<String> =
            (0..cases.len()).filter_map(|i| difference(&cases[i], &ours[i], &theirs[i])).collect();
        wrong.sort_by_key(|line| line.find("]]"));
        assert!(
            wrong.is_empty(),
            "{} differ with seed {seed}:\n{}",
            wrong.len(),
            wrong[..wrong.len().min(25)].join("\n")
        );
        assert!(theirs.iter().filter(|state| state.words[ENTRY] != 0).count() > cases.len() / 4, "too many trap");
    }
}

#[test]
fn a32() {
    check(Isa::Armv7, false);
}

#[test]
fn thumb() {
    check(Isa::Armv7, true);
}

#[test]
fn rv64gc() {
    check(Isa::Rv64gc, false);
}

#[test]
fn rv32imac() {
    check(Isa::Rv32imac, false);
}

#[test]
fn x86_64() {
    check(Isa::X86_64, false);
}

#[test]
fn neon() {
    [false, true].into_iter().for_each(|thumb| check_with(Isa::Armv7, Extensions::NEON, thumb));
}

#[test]
fn bit_manipulation() {
    [Isa::Rv64gc, Isa::Rv32imac].into_iter().for_each(|isa| check_with(isa, Extensions::BIT_MANIPULATION, false));
}
