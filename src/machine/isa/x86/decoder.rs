//! From iced-x86's instruction to ours.

use std::ops::Deref;

use iced_x86::{ConstantOffsets, CpuidFeature, Decoder, DecoderError, DecoderOptions, EncodingKind};

use crate::machine::isa::builder::{Builder, Decoded};
use crate::machine::uop::{Cause, Instruction, LONGEST_INSTRUCTION, Link, Location, Op, Uop};

/// One instruction on its way to micro-operations.
pub(super) struct X86 {
    pub(super) builder: Builder,
    pub(super) instruction: iced_x86::Instruction,
}

impl Deref for X86 {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl X86 {
    /// Each group answers [`Cause::Unsupported`], before it emits anything, to what is not its own.
    pub(super) fn translate(&self) -> Decoded {
        if self.instruction.is_invalid() || self.instruction.is_privileged() {
            return Err(Cause::Undefined);
        }
        if self.instruction.encoding() != EncodingKind::Legacy || !self.has_known_operands() {
            return Err(Cause::Unsupported);
        }
        let groups = [
            X86::control,
            X86::moves,
            X86::arithmetic,
            X86::shifts,
            X86::sse_moves,
            X86::sse_float,
            X86::sse_integer,
            X86::sse_later,
            X86::state,
            X86::x87,
        ];
        let mut answers = groups.iter().map(|group| group(self));
        answers.find(|answer| *answer != Err(Cause::Unsupported)).unwrap_or(Err(Cause::Unsupported))
    }
}

pub(super) fn parse(location: Location, bytes: &[u8]) -> Option<(iced_x86::Instruction, ConstantOffsets)> {
    let mut decoder = Decoder::with_ip(64, bytes, location, DecoderOptions::NONE);
    let instruction = decoder.decode();
    let is_cut_short = decoder.last_error() == DecoderError::NoMoreBytes && bytes.len() < LONGEST_INSTRUCTION;
    (!is_cut_short).then(|| (instruction, decoder.get_constant_offsets(&instruction)))
}

/// The bits of displacements and immediates.
pub(super) fn constant_bits(offsets: &ConstantOffsets) -> u128 {
    let spans = [
        (offsets.displacement_offset(), offsets.displacement_size()),
        (offsets.immediate_offset(), offsets.immediate_size()),
        (offsets.immediate_offset2(), offsets.immediate_size2()),
    ];
    spans.iter().fold(0, |bits, (offset, size)| bits | (((1 << (8 * size)) - 1) << (8 * offset)))
}

/// The other bits whose flip changes the operands and nothing else.
pub(super) fn operand_bits(original: &iced_x86::Instruction, bytes: &[u8], constants: u128) -> u128 {
    let mut flipped = bytes.to_vec();
    let mut changes_operands = |bit: usize| {
        flipped[bit / 8] ^= 1 << (bit % 8);
        let other = parse(original.ip(), &flipped);
        flipped[bit / 8] = bytes[bit / 8];
        other.is_some_and(|(other, _)| {
            (other.code(), other.len()) == (original.code(), original.len()) && other != *original
        })
    };
    (0..8 * bytes.len()).filter(|&bit| constants >> bit & 1 == 0 && changes_operands(bit)).map(|bit| 1 << bit).sum()
}

pub fn decode(location: Location, bytes: &[u8]) -> Option<Instruction> {
    let (instruction, offsets) = parse(location, bytes)?;
    let length = instruction.len().clamp(1, LONGEST_INSTRUCTION);
    let x86 = X86 { builder: Builder::default(), instruction };
    let (uops, link, register_bits, immediate_bits) = match x86.translate() {
        Ok(()) => {
            let constants = constant_bits(&offsets);
            (x86.finish(), x86.link.get(), operand_bits(&instruction, &bytes[..length], constants), constants)
        }
        Err(cause) => (vec![Uop::new(Op::Trap(cause))], Link::None, 0, 0),
    };
    let next = location.wrapping_add(length as u64);
    Some(Instruction { uops, length: length as u8, next, link, register_bits, immediate_bits })
}

/// The name of the instruction that `bytes` start with.
pub fn mnemonic(bytes: &[u8]) -> String {
    format!("{:?}", parse(0, bytes).unwrap_or_default().0.mnemonic()).to_lowercase()
}

/// What instruction we lack, and the compiler flag that avoids it.
pub fn unsupported_family(bytes: &[u8]) -> (String, &'static str) {
    let instruction = parse(0, bytes).unwrap_or_default().0;
    let name = mnemonic(bytes);
    match instruction.cpuid_features().first() {
        Some(CpuidFeature::MMX) => (format!("the MMX instruction `{name}`"), "-mno-mmx"),
        Some(feature) => (format!("the {feature:?} instruction `{name}`"), "-march=x86-64-v2"),
        None => (format!("the instruction `{name}`"), "-march=x86-64-v2"),
    }
}

/// The start of a random instruction: prefixes and an opcode.
#[cfg(test)]
pub fn likely_opcode(random: &mut impl rand::RngExt) -> Vec<u8> {
    let mut bytes = Vec::new();
    bytes.extend([0x67, 0xf0, 0x64].get(random.random_range(0..40)));
    bytes.extend([0x66, 0x66, 0xf2, 0xf3].get(random.random_range(0..8)));
    bytes.extend(random.random_ratio(1, 2).then(|| 0x40 | random.random::<u8>() & 15));
    let [x87, opcode, last] = [0xd8 | random.random::<u8>() & 7, random.random_range(0..0x64), random.random()];
    let modrm = if random.random_ratio(2, 3) { last | 0xc0 } else { last };
    match random.random_range(0..10) {
        0 | 1 => return [bytes, vec![x87, modrm]].concat(),
        2 | 3 => {
            let (prefix, rex) = if random.random_ratio(1, 30) { (0xf2, 0x40) } else { (0x66, 0x40 | x87 << 1 & 15) };
            let opcode = if prefix == 0xf2 { 0xf0 | opcode & 1 } else { opcode };
            return vec![prefix, rex, 0x0f, 0x38 | random.random::<u8>() & 2, opcode, modrm];
        }
        kind => bytes.extend((kind > 6).then_some(0x0f)),
    }
    // Half of the opcodes get a register operand, which cannot fault.
    bytes.extend([random.random(), random.random::<u8>() | if random.random() { 0xc0 } else { 0 }]);
    bytes
}
