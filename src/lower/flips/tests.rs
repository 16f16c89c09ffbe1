use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use super::{BitFlips, flips};
use super::{front_end, mnemonic_of};
use crate::machine::uop::{self, Cause, Class, Op, Reg};
use crate::model::{self, Database, Db, Declaration, Encoding, Instruction, Isa, Kind, Layout, Words, stdlib};

fn built_in(name: &str) -> Isa {
    let db = Database::default();
    let file = db.file(&stdlib::path(stdlib::ISAS));
    Isa::clone(model::isa(&db, Declaration::new(&db, file, Kind::Isa, name)).unwrap())
}

fn formats(isa: &Isa) -> impl Iterator<Item = (&Instruction, Layout, &[Words])> {
    isa.instructions.iter().filter_map(|instruction| match &instruction.encoding {
        Encoding::Format { layout, words } => Some((instruction, *layout, &words[..])),
        Encoding::Bytes(_) => None,
    })
}

fn declared(isa: &Isa, word: u64) -> Option<&Instruction> {
    formats(isa).find(|(.., words)| words.iter().any(|part| word & part.fixed == part.ones)).map(|(found, ..)| found)
}

/// Whether a program under Linux can run it.
fn is_valid(found: &uop::Instruction) -> bool {
    !found.uops.iter().any(|uop| match uop.op {
        Op::Trap(cause) => cause != Cause::Breakpoint,
        Op::TrapIf(_) => uop.a == crate::machine::isa::UNPRIVILEGED,
        _ => false,
    })
}

/// Whether the micro-operations do what the IR operation says.
fn performs(operation: &str, found: &uop::Instruction) -> bool {
    found.uops.iter().any(|uop| match (operation, uop.op) {
        ("add", Op::Add(_) | Op::AddScaled { .. } | Op::AddFlags { .. })
        | ("sub", Op::Sub(_) | Op::SubFlags { .. }) => true,
        ("and", Op::And(_) | Op::AndNot(_)) | ("or", Op::Or(_)) | ("xor", Op::Xor(_)) => true,
        ("shl", Op::ShiftLeft(_)) | ("lshr", Op::ShiftRight(_)) | ("ashr", Op::ShiftRightSigned(_)) => true,
        ("icmp", op) => op.writes_flags() || matches!(op, Op::SetIf(..)),
        ("sdiv" | "srem" | "udiv" | "urem", Op::Divide { signed, .. } | Op::DivideWide { signed, .. }) => {
            signed == operation.starts_with('s')
        }
        ("zext" | "sext", Op::Extract { signed, .. }) => signed == (operation == "sext"),
        ("select", Op::Select(_) | Op::AndNot(_)) => true,
        ("move", _) => uop.d != Reg::DISCARD,
        ("mul", op) => op.class() == Class::Multiply,
        ("load", op) => op.class() == Class::Load,
        ("store" | "atomicrmw", op) => op.class() == Class::Store,
        ("br" | "call" | "ret", op) => op.class() == Class::Branch,
        ("fmul", op) => matches!(op.class(), Class::FloatMultiply | Class::FloatMultiplyAdd),
        ("fdiv", op) => op.class() == Class::FloatDivide,
        ("fadd" | "fsub" | "fneg" | "fcmp" | "fptosi" | "sitofp" | "fpext" | "fptrunc", op) => {
            op.class() == Class::FloatAdd
        }
        _ => false,
    }) || operation == "other"
}

#[test]
fn the_declarations_agree_with_the_decoders() {
    let (mut random, mut wrong) = (ChaCha8Rng::seed_from_u64(1), std::collections::BTreeMap::new());
    for isa in ["armv7", "rv32imac", "rv64gc"].map(built_in) {
        let decode = |word: u64| {
            crate::machine::isa::Isa::named(isa.decoder.unwrap()).unwrap().decode(0x1000, &word.to_le_bytes()).unwrap()
        };
        for (instruction, layout, words) in formats(&isa) {
            let mut report =
                |what: &str, word: u64| wrong.insert(format!("{} {}: {what}", isa.origin.name, instruction.name), word);
            let mut performing = 0;
            for part in words.iter().cycle().take(64) {
                let word = (random.random::<u64>() & !part.fixed) | part.ones;
                let found = decode(word);
                let fields = (u32::from(found.length) * 8, found.register_bits as u64, found.immediate_bits as u64);
                if fields != (layout.length, layout.registers, layout.immediates) {
                    report("other fields", word);
                }
                performing += u32::from(is_valid(&found) && performs(instruction.operation, &found));
                for neighbour in (0..layout.length).map(|bit| word ^ (1 << bit)) {
                    if is_valid(&decode(neighbour)) && declared(&isa, neighbour).is_none() {
                        report("an undeclared neighbour", neighbour);
                    }
                }
            }
            // The decoder also refuses some operands, such as an odd first register of a pair, or most CSRs.
            if performing < 4 && !instruction.name.starts_with("csr") {
                report("invalid, or another operation", words[0].ones);
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#x?}");
}

#[test]
fn the_x86_declaration_agrees_with_the_decoder() {
    let isa = built_in("x86_64");
    for instruction in &isa.instructions {
        let Encoding::Bytes(bytes) = &instruction.encoding else { panic!("{instruction:?}") };
        assert_eq!(instruction.name.split('_').next(), Some(&*mnemonic_of(&isa, bytes)));
        assert!(
            performs(instruction.operation, &front_end(&isa).unwrap().0.decode(0, bytes).unwrap()),
            "{instruction:?}"
        );
    }
    // 01 d8 is `add eax, ebx`: six bits name registers, and one each of the opcode's makes OR, ADC and AND.
    let flips =
        &flips(&isa).unwrap()[isa.instructions.iter().position(|instruction| instruction.name == "add").unwrap()];
    assert_eq!((flips.register, flips.immediate), (6.0 / 16.0, 0.0));
    assert_eq!(["or", "and"].map(|name| flips.operations()[name]), [1.0 / 16.0; 2]);
}

/// Flips every bit of every encoding of the compressed instructions.
#[test]
fn the_table_agrees_with_counting() {
    let mut isa = built_in("rv64gc");
    isa.instructions.retain(|instruction| instruction.name.starts_with("c_"));
    let owners: Vec<_> = (0..1 << 16).map(|word| declared(&isa, word)).collect();
    for ((instruction, layout, _), found) in formats(&isa).zip(flips(&isa).unwrap()) {
        let (mut counted, mut total) = (BitFlips { bits: 16, ..BitFlips::default() }, 0.0);
        let words = (0..1usize << 16).filter(|&word| owners[word].is_some_and(|owner| owner.name == instruction.name));
        for (word, bit) in words.flat_map(|word| (0..16).map(move |bit| (word, 1u64 << bit))) {
            total += 1.0;
            *match owners[word ^ bit as usize] {
                None => &mut counted.invalid,
                Some(other) if other.name == instruction.name && layout.registers & bit != 0 => &mut counted.register,
                Some(other) if other.name == instruction.name && layout.immediates & bit != 0 => &mut counted.immediate,
                Some(other) => counted.opcodes.entry((other.name.clone(), other.operation)).or_default(),
            } += 1.0;
        }
        assert_eq!(found, counted.divided_by(total), "{}", instruction.name);
    }
}
