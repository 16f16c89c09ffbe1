//! Fences, calls to the system, and control and status registers.

use super::float::BAD_ROUNDING;
use super::{RiscV, Rules, rule, traps};
use crate::machine::float::status::ROUNDING_AT;
use crate::machine::isa::builder::{Counted, Decoded, Request, require};
use crate::machine::uop::{Compare, Op, Reg, Size, Wait};

pub const RULES: Rules = &[
    rule("------- ----- ----- 00- ----- 0001111", |_| Ok(())),
    rule("0000000 00000 00000 000 00000 1110011", |rv| call(rv, Request::Kernel)),
    rule("0000000 00001 00000 000 00000 1110011", |rv| call(rv, Request::Semihost)),
    // WFI.
    rule("0001000 00101 00000 000 00000 1110011", |rv| {
        rv.require_privilege();
        rv.sleep(Wait::Interrupt);
        Ok(())
    }),
    // MRET.
    rule("0011000 00010 00000 000 00000 1110011", |rv| {
        rv.jump_to(rv.ask(traps::RETURN, Reg::ZERO));
        Ok(())
    }),
    rule("ccccccc ccccc nnnnn 0oo ddddd 1110011", |rv| access(rv, rv.source('n'))),
    rule("ccccccc ccccc iiiii 1oo ddddd 1110011", |rv| access(rv, rv.held(rv.field('i')))),
];

const FFLAGS: u32 = 1;
const FRM: u32 = 2;
const FCSR: u32 = 3;
/// The machine-mode registers that read back as written: mstatus, mie, mtvec, mscratch, mepc, mcause and mtval.
const KEPT: [u32; 7] = [0x300, 0x304, 0x305, 0x340, 0x341, 0x342, 0x343];
pub const MSTATUS: Reg = Reg::special(1);
pub const MIE: Reg = Reg::special(2);
pub const MTVEC: Reg = Reg::special(3);
pub const MEPC: Reg = Reg::special(5);
pub const MCAUSE: Reg = Reg::special(6);
pub const MTVAL: Reg = Reg::special(7);
const MISA: u32 = 0x301;
const MIP: u32 = 0x344;
/// Turns `frm` into the status register's rounding mode, and back.
const SWAPPED_ROUNDING: u64 = 0x7654_1230;
const LONG: Size = Size::Double;

fn call(rv: &RiscV, request: Request) -> Decoded {
    rv.system_call(request);
    Ok(())
}

/// The five exception flags in the other order.
fn mirrored(rv: &RiscV, flags: Reg) -> Reg {
    rv.get(Op::ShiftRight(LONG), rv.get(Op::ReverseBits(LONG), flags, 0), 59)
}

fn read_float_control(rv: &RiscV, register: u32) -> Reg {
    let flags = || mirrored(rv, Reg::FLOAT_STATUS);
    let rounding = || rv.look_up(SWAPPED_ROUNDING, rv.extract(Reg::FLOAT_STATUS, ROUNDING_AT.into(), 3, false));
    match register {
        FFLAGS => flags(),
        FRM => rounding(),
        _ => rv.insert(flags(), 5, 3, rounding()),
    }
}

fn write_float_control(rv: &RiscV, register: u32, value: Reg) {
    let mut status = Reg::FLOAT_STATUS;
    if register != FRM {
        status = rv.insert(status, 0, 5, mirrored(rv, value));
    }
    if register != FFLAGS {
        let mode = rv.extract(value, if register == FCSR { 5 } else { 0 }, 3, false);
        rv.set(BAD_ROUNDING, Op::SetIf(Compare::AboveOrEqual, LONG), mode, 5);
        status = rv.insert(status, ROUNDING_AT.into(), 3, rv.look_up(SWAPPED_ROUNDING, mode));
    }
    rv.copy(Reg::FLOAT_STATUS, status);
}

/// `o` is 1 to write, 2 to set bits and 3 to clear them.
fn access(rv: &RiscV, operand: Reg) -> Decoded {
    let (register, operation) = (rv.field('c'), rv.field('o'));
    let writes = operation == 1 || rv.field('n') != 0 || rv.field('i') != 0;
    require(operation != 0 && !(writes && register >> 10 == 3))?;
    let updated = |old: Reg| match operation {
        1 => operand,
        2 => rv.get(Op::Or(LONG), old, operand),
        _ => rv.get(Op::AndNot(LONG), old, operand),
    };
    let old = match register {
        FFLAGS..=FCSR => {
            rv.require_float()?;
            let old = read_float_control(rv, register);
            if writes {
                write_float_control(rv, register, updated(old));
            }
            old
        }
        // The counters of cycles, time and instructions, and their upper halves. Writes to them are ignored.
        0xb00 | 0xb02 | 0xb80 | 0xb82 | 0xc00..=0xc02 | 0xc80..=0xc82 => {
            let is_upper = register & 0x80 != 0;
            require(!is_upper || rv.word == Size::Word)?;
            if register < 0xc00 {
                rv.require_privilege();
            }
            let (low, high) = if is_upper { (Reg::DISCARD, rv.target()) } else { (rv.target(), Reg::DISCARD) };
            let counts = [Counted::Cycles, Counted::Time, Counted::Instructions][register as usize & 3];
            return call(rv, Request::Counter { counts, size: rv.word, low, high });
        }
        // The width, and a bit for each letter of IMAFDC or IMAC.
        MISA => {
            rv.require_privilege();
            rv.held(if rv.word == LONG { 2 << 62 | 0x112d } else { 1 << 30 | 0x1105u64 })
        }
        MIP => rv.ask(traps::PENDING, Reg::ZERO),
        _ => {
            require((register >> 8) & 3 != 0)?;
            rv.require_privilege();
            let slot = KEPT.iter().position(|&kept| kept == register).map(|index| Reg::special(1 + index as u8));
            let old = rv.saved(slot.unwrap_or(Reg::ZERO));
            rv.copy(slot.unwrap_or(Reg::DISCARD), updated(old));
            old
        }
    };
    rv.copy(rv.target(), old);
    if writes && operation != 3 && KEPT[..2].contains(&register) {
        rv.ask(traps::ENABLED, Reg::ZERO);
    }
    Ok(())
}
