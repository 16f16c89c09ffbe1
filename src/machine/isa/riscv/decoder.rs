//! From bytes to a rule, and from its handler to an instruction.

use std::ops::Deref;

use super::{atomic, compressed, float, integer, system, x};
use crate::machine::isa::Extensions;
use crate::machine::isa::builder::{Builder, Decoded, require};
use crate::machine::isa::pattern::{self, Fields, Rule, find};
use crate::machine::uop::{Cause, Instruction, Link, Location, Op, Reg, Size, Uop};

pub(super) type Handler = fn(&RiscV) -> Decoded;
pub(super) type Rules = &'static [Rule<Handler>];

pub(super) const fn rule(text: &'static str, handler: Handler) -> Rule<Handler> {
    pattern::rule(text, handler)
}

pub(super) const FULL_SIZE: [Rules; 5] = [integer::RULES, atomic::RULES, float::RULES, system::RULES, EXTENSIONS];

pub(super) fn unsupported(_: &RiscV) -> Decoded {
    Err(Cause::Unsupported)
}

/// Vectors, and whatever else has the major opcode of an integer operation, which is where bit manipulation lives.
pub(super) const EXTENSIONS: Rules = &[
    rule("------- ----- ----- --- ----- 1010111", unsupported),
    rule("------- ----- ----- --- ----- 0-00111", unsupported),
    rule("0------ ----- ----- --- ----- 0-1-011", unsupported),
];

/// One instruction on its way to micro-operations.
pub(super) struct RiscV {
    pub(super) builder: Builder,
    pub(super) fields: Fields,
    pub(super) word: Size,
    pub(super) address: u64,
    pub(super) next: Location,
}

impl Deref for RiscV {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl RiscV {
    pub(super) fn field(&self, letter: char) -> u32 {
        self.fields.optional(letter).unwrap_or(0)
    }

    pub(super) fn source(&self, letter: char) -> Reg {
        x(self.field(letter))
    }

    pub(super) fn written(&self, number: u32) -> Reg {
        if number == 0 { Reg::DISCARD } else { x(number) }
    }

    pub(super) fn target(&self) -> Reg {
        self.written(self.field('d'))
    }

    pub(super) fn require_64_bits(&self) -> Decoded {
        require(self.word == Size::Double)
    }

    /// Of our two variants, the 64-bit one has floating point.
    pub(super) fn require_float(&self) -> Decoded {
        if self.word == Size::Double { Ok(()) } else { Err(Cause::Unsupported) }
    }

    /// The field `i`, whose bits from left to right have the weights `order`.
    pub(super) fn scattered(&self, order: &[u8]) -> u32 {
        let field = self.field('i');
        order.iter().rev().enumerate().fold(0, |value, (index, &weight)| value | (((field >> index) & 1) << weight))
    }

    pub(super) fn relative(&self, offset: i64) -> u64 {
        self.word.truncate(self.address.wrapping_add(offset as u64))
    }
}

pub fn decode(word: Size, extensions: Extensions, location: Location, bytes: &[u8]) -> Option<Instruction> {
    let first = u16::from_le_bytes(*bytes.first_chunk()?);
    let (found, length) = if first & 3 != 3 {
        let own = if word == Size::Word { compressed::RULES_OF_32_BITS } else { &[] };
        (find(own, first.into()).or_else(|| find(compressed::RULES, first.into())), 2)
    } else {
        let bits = u32::from_le_bytes(*bytes.first_chunk()?);
        let added =
            super::bits::TABLES.iter().filter(|(extension, _)| extensions.has(*extension)).map(|(_, rules)| rules);
        (added.chain(&FULL_SIZE).find_map(|rules| find(rules, bits)), 4)
    };
    let (fields, handler) = found.unwrap_or((Fields::default(), |_| require(false)));
    // An indirect jump leaves bit 0 in the location, where it has no meaning.
    let address = location & !1;
    let next = word.truncate(address.wrapping_add(length.into()));
    let riscv = RiscV { builder: Builder::default(), fields, word, address, next };
    let (uops, link) = match handler(&riscv) {
        Ok(()) => (riscv.finish(), riscv.link.get()),
        Err(cause) => (vec![Uop::new(Op::Trap(cause))], Link::None),
    };
    let (register_bits, immediate_bits) = (fields.register_bits().into(), fields.immediate_bits().into());
    Some(Instruction { uops, length, next, link, register_bits, immediate_bits })
}

/// What kind of instruction we lack.
pub fn unsupported_family(bytes: &[u8]) -> String {
    let bits = bytes.first_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes));
    let family = match (bits & 0x7f, (bits >> 12) & 7) {
        (0x57, _) | (0x07 | 0x27, 0 | 5..) => "a vector instruction",
        (0x13 | 0x1b | 0x33 | 0x3b, _) => "a bit-manipulation instruction",
        _ => "a floating-point instruction",
    };
    family.into()
}

/// The fixed bits, and their values, of the encodings of that length.
#[cfg(test)]
pub fn encodings(length: u8) -> Vec<(u32, u32)> {
    let tables = if length == 2 { &[compressed::RULES][..] } else { &FULL_SIZE };
    tables.iter().flat_map(|rules| pattern::samples(rules)).collect()
}
