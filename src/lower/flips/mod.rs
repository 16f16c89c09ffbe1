//! What one flipped bit makes of each instruction of an ISA.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use super::{Place, Problem};
use crate::diagnostic::{Code, Diagnostic};
use crate::machine;
use crate::machine::isa::Disassembler;
use crate::machine::uop::{Cause, Class, LONGEST_INSTRUCTION, Op};
use crate::model::{Encoding, Instruction, Isa, Layout, Words};

/// The shares of an instruction's bits whose flip has each effect, averaged over its operands. They add up to 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BitFlips {
    pub bits: u32,
    /// The name and the IR operation of each instruction that it can become. Its own name stands for another variant.
    pub opcodes: BTreeMap<(String, &'static str), f64>,
    pub invalid: f64,
    pub register: f64,
    pub immediate: f64,
    pub unchanged: f64,
}

impl BitFlips {
    /// The share that becomes another valid opcode.
    pub fn opcode(&self) -> f64 {
        self.opcodes.values().fold(0.0, |sum, share| sum + share)
    }

    /// That share by IR operation.
    pub fn operations(&self) -> BTreeMap<&'static str, f64> {
        let mut operations = BTreeMap::new();
        self.opcodes.iter().for_each(|((_, operation), share)| *operations.entry(*operation).or_default() += share);
        operations
    }

    fn divided_by(mut self, total: f64) -> BitFlips {
        let shares = [&mut self.invalid, &mut self.register, &mut self.immediate, &mut self.unchanged];
        shares.into_iter().chain(self.opcodes.values_mut()).for_each(|share| *share /= total);
        self
    }

    fn becomes(&mut self, name: &str, operation: &'static str, share: f64) {
        *self.opcodes.entry((name.into(), operation)).or_default() += share;
    }
}

/// The front end of an ISA whose instructions are given as `bytes`.
fn front_end(isa: &Isa) -> Option<(machine::isa::Isa, &'static Disassembler)> {
    let decoder = machine::isa::Isa::named(isa.decoder?)?;
    Some((decoder, decoder.facts().disassembler.as_ref()?))
}

fn decode(isa: &Isa, bytes: &[u8]) -> machine::uop::Instruction {
    front_end(isa).and_then(|(decoder, _)| decoder.decode(0, bytes)).unwrap_or_default()
}

fn mnemonic_of(isa: &Isa, bytes: &[u8]) -> String {
    front_end(isa).map(|(_, disassembler)| (disassembler.mnemonic)(bytes)).unwrap_or_default()
}

/// One entry for each of the ISA's instructions.
pub fn flips(isa: &Isa) -> Result<Vec<BitFlips>, Problem> {
    let is_one_instruction = |bytes: &[u8]| {
        let found = decode(isa, bytes);
        usize::from(found.length) == bytes.len().max(1) && !found.uops.iter().any(|uop| matches!(uop.op, Op::Trap(_)))
    };
    let of = |instruction: &Instruction| match &instruction.encoding {
        Encoding::Format { layout, words } => Ok(flips_of_format(isa, instruction, *layout, words)),
        Encoding::Bytes(bytes) if is_one_instruction(bytes) => Ok(flips_of_bytes(isa, bytes)),
        Encoding::Bytes(_) => {
            let cause = format!("the `bytes` of `{}` are not one instruction that the decoder runs", instruction.name);
            let place = Place::new(&isa.origin, &[&instruction.name, "bytes"]);
            Err(Diagnostic::new(Code::WrongValue, cause, "copy them from `objdump -d`").at(place).into())
        }
    };
    isa.instructions.iter().map(of).collect()
}

/// Counts exactly. Where a flip makes an instruction longer, the bits that follow it are taken to be random.
fn flips_of_format(isa: &Isa, own: &Instruction, layout: Layout, words: &[Words]) -> BitFlips {
    let mut flips = BitFlips { bits: layout.length, ..BitFlips::default() };
    let (whole, all_bits) = (words.iter().map(|part| part.share()).sum::<f64>(), u64::MAX >> (64 - layout.length));
    // Shares are powers of two until the end, so that what is left for `invalid` has no rounding error.
    let mut left = whole * f64::from(layout.length);
    for other in &isa.instructions {
        let Encoding::Format { words: targets, .. } = &other.encoding else { continue };
        for (from, to) in words.iter().flat_map(|from| targets.iter().map(move |to| (*from, *to))) {
            let leading = match from.conflicts(to) {
                0 => all_bits & !from.fixed,
                conflicts if conflicts.is_power_of_two() => conflicts,
                _ => continue,
            };
            let share = Words { fixed: from.fixed | to.fixed, ..from }.share();
            let of = |field: u64| share * f64::from((leading & field).count_ones());
            let mut opcode_bits = all_bits;
            if std::ptr::eq(own, other) {
                opcode_bits &= !(layout.registers | layout.immediates | layout.ignored);
                flips.register += of(layout.registers);
                flips.immediate += of(layout.immediates);
                flips.unchanged += of(layout.ignored);
            }
            if leading & opcode_bits != 0 {
                flips.becomes(&other.name, other.operation, of(opcode_bits));
            }
            left -= of(all_bits);
        }
    }
    flips.invalid = left.max(0.0);
    flips.divided_by(whole * f64::from(layout.length))
}

/// The operation of the declared instruction with the same mnemonic, best with the same use of memory.
fn operation_like(isa: &Isa, bytes: &[u8]) -> &'static str {
    let accesses = |bytes: &[u8]| {
        [Class::Load, Class::Store].map(|class| decode(isa, bytes).uops.iter().any(|uop| uop.op.class() == class))
    };
    let (mnemonic, own) = (mnemonic_of(isa, bytes), accesses(bytes));
    let namesakes = isa.instructions.iter().filter_map(|other| match &other.encoding {
        Encoding::Bytes(bytes) if mnemonic_of(isa, bytes) == mnemonic => {
            Some((accesses(bytes) != own, other.operation))
        }
        _ => None,
    });
    namesakes.min_by_key(|(differs, _)| *differs).map_or("other", |(_, operation)| operation)
}

/// Asks the decoder. Where a flip makes an instruction longer, NOPs follow it.
fn flips_of_bytes(isa: &Isa, bytes: &[u8]) -> BitFlips {
    let (original, mut flips) = (decode(isa, bytes), BitFlips { bits: 8 * bytes.len() as u32, ..BitFlips::default() });
    for bit in 0..8 * bytes.len() {
        let mut changed = [front_end(isa).map_or(0, |(_, it)| it.nop); LONGEST_INSTRUCTION];
        changed[..bytes.len()].copy_from_slice(bytes);
        changed[bit / 8] ^= 1 << (bit % 8);
        let found = decode(isa, &changed);
        match found.uops.first().map(|uop| uop.op) {
            Some(Op::Trap(Cause::Undefined | Cause::Unsupported)) => flips.invalid += 1.0,
            _ if original.immediate_bits >> bit & 1 != 0 => flips.immediate += 1.0,
            _ if original.register_bits >> bit & 1 != 0 => flips.register += 1.0,
            _ if (&found.uops, found.length) == (&original.uops, original.length) => flips.unchanged += 1.0,
            _ => {
                let mnemonic = mnemonic_of(isa, &changed);
                flips.becomes(&mnemonic, operation_like(isa, &changed), 1.0);
            }
        }
    }
    flips.divided_by(8.0 * bytes.len() as f64)
}
