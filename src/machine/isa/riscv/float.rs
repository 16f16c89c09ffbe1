//! Single and double precision. `z` chooses double, and `r` is the rounding mode.

use super::{RiscV, Rules, rule};
use crate::machine::float::{Dialect, FloatOp, Format, Math, NAN_BOX, Rounding};
use crate::machine::isa::builder::{Address, Decoded, require};
use crate::machine::uop::{Cause, Compare, Op, Reg, Size, flag};

/// Not zero while `frm` holds a mode that does not exist.
pub const BAD_ROUNDING: Reg = Reg::special(0);

pub const RULES: Rules = &[
    rule("iiiiiii iiiii nnnnn 01z ddddd 0000111", |rv| rv.load_float(rv.field('d'), size(rv), rv.effective_address())),
    rule("iiiiiii mmmmm nnnnn 01z iiiii 0100111", |rv| rv.store_float(size(rv), rv.effective_address(), rv.field('m'))),
    rule("aaaaa0z mmmmm nnnnn rrr ddddd 100po11", |rv| {
        let (product, other) = (rv.field('p') == 1, rv.field('o') == 1);
        compute(rv, f(rv, 'd'), op(rv, Math::FusedMultiplyAdd).negating(product, other), f(rv, 'n'))
    }),
    rule("000oo0z mmmmm nnnnn rrr ddddd 1010011", |rv| {
        on_floats(rv, [Math::Add, Math::Subtract, Math::Multiply, Math::Divide][rv.field('o') as usize])
    }),
    rule("010110z 00000 nnnnn rrr ddddd 1010011", |rv| on_floats(rv, Math::SquareRoot)),
    rule("001000z mmmmm nnnnn 000 ddddd 1010011", |rv| on_floats(rv, Math::CopySign)),
    rule("001000z mmmmm nnnnn 001 ddddd 1010011", |rv| on_floats(rv, Math::CopyOppositeSign)),
    rule("001000z mmmmm nnnnn 010 ddddd 1010011", |rv| on_floats(rv, Math::XorSign)),
    rule("001010z mmmmm nnnnn 000 ddddd 1010011", |rv| on_floats(rv, Math::Min)),
    rule("001010z mmmmm nnnnn 001 ddddd 1010011", |rv| on_floats(rv, Math::Max)),
    rule("0100000 00001 nnnnn rrr ddddd 1010011", |rv| convert_from(rv, Format::Double)),
    rule("0100001 00000 nnnnn rrr ddddd 1010011", |rv| convert_from(rv, Format::Single)),
    rule("101000z mmmmm nnnnn 000 ddddd 1010011", |rv| compare(rv, Math::CompareSignaling, flag::N | flag::Z)),
    rule("101000z mmmmm nnnnn 001 ddddd 1010011", |rv| compare(rv, Math::CompareSignaling, flag::N)),
    rule("101000z mmmmm nnnnn 010 ddddd 1010011", |rv| compare(rv, Math::Compare, flag::Z)),
    rule("110000z 000xg nnnnn rrr ddddd 1010011", |rv| {
        compute(rv, rv.target(), conversion(rv, Math::ToInteger), f(rv, 'n'))
    }),
    rule("110100z 000xg nnnnn rrr ddddd 1010011", |rv| {
        compute(rv, f(rv, 'd'), conversion(rv, Math::FromInteger), rv.source('n'))
    }),
    rule("111000z 00000 nnnnn 001 ddddd 1010011", |rv| compute(rv, rv.target(), op(rv, Math::Classify), f(rv, 'n'))),
    rule("111000z 00000 nnnnn 000 ddddd 1010011", |rv| {
        rv.set(
            rv.target(),
            Op::Extract { size: Size::Double, bits: size(rv).bits() as u8, signed: true },
            f(rv, 'n'),
            0,
        );
        rv.require_float()
    }),
    rule("111100z 00000 nnnnn 000 ddddd 1010011", |rv| {
        rv.set(f(rv, 'd'), Op::Or(Size::Double), rv.source('n'), if size(rv) == Size::Word { NAN_BOX } else { 0 });
        rv.require_float()
    }),
];

impl RiscV {
    pub(super) fn load_float(&self, d: u32, size: Size, address: Address) -> Decoded {
        let d = Reg::float(d as u8);
        match size {
            Size::Double => self.load(d, size, address),
            _ => self.set(d, Op::Or(Size::Double), self.load(self.temp(), size, address), NAN_BOX),
        };
        self.require_float()
    }

    pub(super) fn store_float(&self, size: Size, address: Address, m: u32) -> Decoded {
        self.store(size, address, Reg::float(m as u8));
        self.require_float()
    }
}

fn f(rv: &RiscV, letter: char) -> Reg {
    rv.fields.optional(letter).map_or(Reg::ZERO, |number| Reg::float(number as u8))
}

fn size(rv: &RiscV) -> Size {
    if rv.field('z') == 0 { Size::Word } else { Size::Double }
}

fn op(rv: &RiscV, kind: Math) -> FloatOp {
    FloatOp::new(kind, if rv.field('z') == 0 { Format::Single } else { Format::Double }, Dialect::RiscV)
}

fn conversion(rv: &RiscV, kind: Math) -> FloatOp {
    op(rv, kind).with_integer(if rv.field('x') == 0 { Size::Word } else { Size::Double }, rv.field('g') == 0)
}

fn compute(rv: &RiscV, d: Reg, op: FloatOp, first: Reg) -> Decoded {
    use Rounding::*;
    rv.require_float()?;
    let rounding = match rv.fields.optional('r') {
        None => None,
        Some(mode @ 0..5) => Some([NearestEven, TowardZero, Down, Up, NearestAway][mode as usize]),
        Some(mode) => {
            require(mode == 7)?;
            rv.effect(Op::TrapIf(Cause::Undefined), BAD_ROUNDING, 0);
            None
        }
    };
    rv.set3(d, Op::Float(op.rounding(rounding)), first, f(rv, 'm'), f(rv, 'a'));
    Ok(())
}

fn on_floats(rv: &RiscV, kind: Math) -> Decoded {
    compute(rv, f(rv, 'd'), op(rv, kind), f(rv, 'n'))
}

fn convert_from(rv: &RiscV, format: Format) -> Decoded {
    compute(rv, f(rv, 'd'), FloatOp::new(Math::ToOtherFormat, format, Dialect::RiscV), f(rv, 'n'))
}

/// Gives 1 if the comparison sets any of the flags in `wanted`.
fn compare(rv: &RiscV, kind: Math, wanted: u8) -> Decoded {
    let flags = rv.temp();
    compute(rv, flags, op(rv, kind), f(rv, 'n'))?;
    let any = Op::SetIf(Compare::NotEqual, Size::Byte);
    rv.set(rv.target(), any, rv.get(Op::And(Size::Byte), flags, wanted), 0);
    Ok(())
}
