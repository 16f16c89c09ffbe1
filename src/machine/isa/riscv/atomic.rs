//! Atomic memory operations, which one thread can do in steps.

use super::{RiscV, Rules, rule};
use crate::machine::isa::builder::{Address, Decoded, packed, require};
use crate::machine::packed::Lanes;
use crate::machine::uop::{Op, Reg, Size};

pub const RULES: Rules = &[
    rule("00010-- 00000 nnnnn 01z ddddd 0101111", |rv| {
        let (size, address) = aligned(rv);
        rv.reserve(address);
        rv.load_integer(rv.field('d'), size, true, address)
    }),
    rule("00011-- mmmmm nnnnn 01z ddddd 0101111", |rv| {
        let (address, value) = (Address::at(rv.saved(rv.source('n')), 0), rv.saved(rv.source('m')));
        rv.require_aligned(size(rv).bytes(), address);
        rv.leave_unless_reserved(rv.target(), address, rv.next);
        rv.store(size(rv), address, value);
        require(size(rv).bits() <= rv.word.bits())
    }),
    rule("00001-- mmmmm nnnnn 01z ddddd 0101111", |rv| update(rv, None)),
    rule("00000-- mmmmm nnnnn 01z ddddd 0101111", |rv| update(rv, Some(Op::Add(rv.word)))),
    rule("00100-- mmmmm nnnnn 01z ddddd 0101111", |rv| update(rv, Some(Op::Xor(rv.word)))),
    rule("01100-- mmmmm nnnnn 01z ddddd 0101111", |rv| update(rv, Some(Op::And(rv.word)))),
    rule("01000-- mmmmm nnnnn 01z ddddd 0101111", |rv| update(rv, Some(Op::Or(rv.word)))),
    rule("1gx00-- mmmmm nnnnn 01z ddddd 0101111", |rv| {
        let kind = if rv.field('x') == 0 { Lanes::Min } else { Lanes::Max };
        update(rv, Some(packed(kind, size(rv), rv.field('g') == 0)))
    }),
];

fn size(rv: &RiscV) -> Size {
    if rv.field('z') == 0 { Size::Word } else { Size::Double }
}

fn aligned(rv: &RiscV) -> (Size, Address) {
    let address = Address::at(rv.source('n'), 0);
    rv.require_aligned(size(rv).bytes(), address);
    (size(rv), address)
}

/// With no `op`, it swaps.
fn update(rv: &RiscV, op: Option<Op>) -> Decoded {
    let (size, address) = aligned(rv);
    let old: Reg = rv.load_signed(rv.temp(), size, rv.word, address);
    rv.store(size, address, op.map_or(rv.source('m'), |op| rv.get(op, old, rv.source('m'))));
    rv.copy(rv.target(), old);
    require(size.bits() <= rv.word.bits())
}
