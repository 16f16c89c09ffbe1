//! From bytes to a rule, and from its handler to an instruction.

use std::cell::Cell;
use std::ops::Deref;

use super::cortex_m::{self, Profile};
use super::{ALWAYS, PC, WORD, a32, neon, system, system_level, thumb16, thumb32, vfp};
use crate::machine::chip::is_routine;
use crate::machine::isa::Extensions;
use crate::machine::isa::builder::{Builder, Decoded, require};
use crate::machine::isa::pattern::{self, Fields, Rule, find};
use crate::machine::uop::{Cause, Condition, Instruction, Link, Location, Op, Reg, Uop};

pub(super) type Handler = fn(&Arm) -> Decoded;
pub(super) type Rules = &'static [Rule<Handler>];

pub(super) const fn rule(text: &'static str, handler: Handler) -> Rule<Handler> {
    pattern::rule(text, handler)
}

pub(super) fn nothing(_: &Arm) -> Decoded {
    Ok(())
}

pub(super) fn undefined(_: &Arm) -> Decoded {
    Err(Cause::Undefined)
}

pub(super) fn unsupported(_: &Arm) -> Decoded {
    Err(Cause::Unsupported)
}

/// One instruction on its way to micro-operations.
pub(super) struct Arm {
    pub(super) builder: Builder,
    pub(super) fields: Fields,
    pub(super) address: u32,
    pub(super) thumb: bool,
    /// `None` is the A profile.
    pub(super) profile: Option<Profile>,
    pub(super) has_neon: bool,
    /// Whether it has the modes, the exceptions and the MMU of the A profile.
    pub(super) has_system_level: bool,
    /// Whether it has named a register that this processor lacks.
    pub(super) lacks_register: Cell<bool>,
    pub(super) in_it_block: bool,
    pub(super) next: Cell<Location>,
    /// The bits of register fields that this instruction has no register in.
    pub(super) unused_fields: Cell<u32>,
    /// What was written to the PC, and whether its low bit chooses the instruction set.
    pub(super) new_pc: Cell<Option<(Reg, bool)>>,
}

impl Deref for Arm {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

pub(super) fn condition(code: u32) -> Condition {
    let [n, z, c, v] = [Condition::N, Condition::Z, Condition::C, Condition::V].map(|flag| flag.0);
    let even = Condition([z, c, n, v, c & !z, !(n ^ v), !z & !(n ^ v), !0][code as usize >> 1]);
    if code & 1 == 0 { even } else { !even }
}

impl Arm {
    /// A field, or 0 if the pattern has none.
    pub(super) fn field(&self, letter: char) -> u32 {
        self.fields.optional(letter).unwrap_or(0)
    }

    pub(super) fn bit(&self, letter: char) -> bool {
        self.field(letter) != 0
    }

    /// What the PC reads as.
    pub(super) fn pc(&self) -> u32 {
        self.address.wrapping_add(if self.thumb { 4 } else { 8 })
    }

    pub(super) fn read(&self, number: u32) -> Reg {
        if number == PC { self.held(self.pc()) } else { Reg::integer(number as u8) }
    }

    pub(super) fn source(&self, letter: char) -> Reg {
        self.read(self.field(letter))
    }

    /// Where to put a result. One for the PC becomes a jump at the end of the instruction.
    pub(super) fn written(&self, number: u32, exchanges: bool) -> Reg {
        if number != PC {
            return Reg::integer(number as u8);
        }
        let target = self.temp();
        self.new_pc.set(Some((target, exchanges)));
        target
    }

    pub(super) fn target(&self, letter: char) -> Reg {
        self.written(self.field(letter), false)
    }

    /// Whether a handler may run an instruction again that has trapped half way.
    pub(super) fn restarts(&self) -> bool {
        self.profile.is_some() || self.has_system_level
    }

    pub(super) fn returns_if(&self, condition: bool) {
        if condition {
            self.link.set(Link::Return);
        }
    }

    pub(super) fn finish(&self, decoded: Decoded, code: u32) -> Vec<Uop> {
        match self.new_pc.get() {
            None => {}
            Some((target, true)) => self.jump_to(target),
            Some((target, false)) if self.thumb => self.jump_to(self.get(Op::Or(WORD), target, 1)),
            Some((target, false)) => self.jump_to(self.get(Op::AndNot(WORD), target, 3)),
        }
        let mut uops = self.builder.finish();
        if let Err(cause) = decoded {
            uops = vec![Uop::new(Op::Trap(cause))];
            self.link.set(Link::None);
        }
        match &mut uops[..] {
            _ if code >= ALWAYS || (self.thumb && decoded == Err(Cause::Breakpoint)) => {}
            [] => {}
            [only @ Uop { op: Op::Jump, .. }] => only.op = Op::JumpIf(condition(code)),
            _ => uops.insert(0, Uop::new(Op::SkipUnless(condition(code)))),
        }
        uops
    }
}

/// The instruction that `bytes` start with, and its length.
fn first_word(thumb: bool, bytes: &[u8]) -> Option<(u32, u8)> {
    let first = u16::from_le_bytes(*bytes.first_chunk()?);
    if thumb && first < 0xe800 {
        return Some((first.into(), 2));
    }
    Some((u32::from_le_bytes(*bytes.first_chunk()?).rotate_left(if thumb { 16 } else { 0 }), 4))
}

/// Such instructions are the same in A32 and in Thumb.
pub(super) fn has_coprocessor_form(word: u32) -> bool {
    (word >> 26) & 3 == 3 && (word >> 24) & 15 != 15 && word >> 28 != 15
}

fn recognise(thumb: bool, word: u32, length: u8) -> Option<(Fields, Handler)> {
    match thumb {
        _ if length == 2 => find(thumb16::RULES, word),
        _ if has_coprocessor_form(word) => find(vfp::RULES, word).or_else(|| find(system::COPROCESSOR_RULES, word)),
        true => find(thumb32::RULES, word),
        false if word >> 28 == 15 => find(a32::UNCONDITIONAL_RULES, word),
        false => find(a32::RULES, word),
    }
}

pub fn decode(
    profile: Option<Profile>,
    extensions: Extensions,
    location: Location,
    bytes: &[u8],
) -> Option<Instruction> {
    let [has_neon, has_system_level] =
        [Extensions::NEON, Extensions::SYSTEM_LEVEL].map(|it| profile.is_none() && extensions.has(it));
    let thumb = location & 1 != 0;
    let is_routine = (profile.is_some() || has_system_level) && is_routine(location);
    if !thumb && !is_routine && (location & 2 != 0 || profile.is_some()) {
        let uops = vec![Uop::new(Op::Trap(Cause::Misaligned))];
        return Some(Instruction { uops, length: 1, next: location, ..Instruction::default() });
    }
    let (word, length) = if is_routine { (0, 1) } else { first_word(thumb, bytes)? };
    let (found, is_float) = match profile {
        _ if is_routine => (None, false),
        Some(profile) => cortex_m::recognise(profile, word, length),
        None if has_system_level && let Some(found) = system_level::recognise(thumb, word, length) => {
            (Some(found), false)
        }
        None if has_neon
            && length == 4
            && let Some(found) = neon::recognise(thumb, word) =>
        {
            (Some(found), has_system_level)
        }
        None => (
            recognise(thumb, word, length),
            has_system_level && length == 4 && has_coprocessor_form(word) && word & 0xe00 == 0xa00,
        ),
    };
    let (fields, handler) = found.unwrap_or((Fields::default(), undefined));
    let it = u32::from((location >> 32) as u8);
    let in_it_block = thumb && it & 15 != 0;
    let next_it = if in_it_block && it & 7 != 0 { (it & 0xe0) | ((it << 1) & 0x1f) } else { 0 };
    let next = u64::from((location as u32).wrapping_add(length.into())) | (u64::from(next_it) << 32);
    let (builder, address) = (Builder::default(), location as u32 & !1);
    let arm = Arm {
        builder,
        fields,
        address,
        thumb,
        profile,
        has_neon,
        has_system_level,
        lacks_register: false.into(),
        in_it_block,
        next: next.into(),
        unused_fields: 0.into(),
        new_pc: None.into(),
    };
    if is_routine {
        (if has_system_level { system_level::routine } else { cortex_m::routine })(&arm, location);
        return Some(Instruction { uops: arm.builder.finish(), length, next: location, ..Instruction::default() });
    }
    if is_float {
        arm.check_float_unit();
    }
    let code = match thumb {
        true if in_it_block => it >> 4,
        true => ALWAYS,
        false => u32::from(bytes[3] >> 4),
    };
    let uops = arm.finish(handler(&arm).and(require(!arm.lacks_register.get())), code);
    let in_memory_order = |bits: u32| u128::from(bits.rotate_left(if thumb && length == 4 { 16 } else { 0 }));
    Some(Instruction {
        uops,
        length,
        next: arm.next.get(),
        link: arm.link.get(),
        register_bits: in_memory_order(fields.register_bits() & !arm.unused_fields.get()),
        immediate_bits: in_memory_order(fields.immediate_bits()),
    })
}

/// What kind of instruction we lack, and the compiler flag that avoids it.
pub fn unsupported_family(location: Location, bytes: &[u8]) -> (String, &'static str) {
    let word = bytes.first_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes));
    let word = word.rotate_left(if location & 1 != 0 { 16 } else { 0 });
    let (family, flag) = match word {
        _ if word >> 16 == 0xb658 || word == 0xf101_0200 => ("SETEND, which makes data big-endian", "-mlittle-endian"),
        _ if word & 0xff00_0e00 == 0xfe00_0a00 => ("an ARMv8 floating-point instruction", "-mfpu=vfpv4"),
        _ => ("a NEON instruction", "-mfpu=vfpv3-d16"),
    };
    (family.into(), flag)
}

/// The fixed bits, and their values, of the encodings of A32, of 16-bit Thumb or of 32-bit Thumb.
#[cfg(test)]
pub fn encodings(thumb: bool, length: u8) -> Vec<(u32, u32)> {
    use pattern::samples;
    let top = if thumb { (15 << 28, 14 << 28) } else { (0, 0) };
    let shared = samples(vfp::RULES).chain(samples(system::COPROCESSOR_RULES));
    let shared = shared.map(|(fixed, ones)| (fixed | top.0, ones | top.1));
    match (thumb, length) {
        (true, 2) => samples(thumb16::RULES).collect(),
        (true, _) => samples(thumb32::RULES).chain(shared).collect(),
        _ => samples(a32::RULES).chain(samples(a32::UNCONDITIONAL_RULES)).chain(shared).collect(),
    }
}
