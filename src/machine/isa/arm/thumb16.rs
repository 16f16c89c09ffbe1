//! The 16-bit encodings of Thumb. Most set the flags, unless they stand in an IT block.

use super::data::{Alu, Second, Shift};
use super::media::Reversal;
use super::transfer::{Steps, TransferKind};
use super::{Arm, PC, Rules, SP, WORD, nothing, rule, unsupported};
use crate::machine::isa::builder::{Decoded, sign_extend};
use crate::machine::uop::Size;

pub const RULES: Rules = &[
    rule("0001 10bm mmnn nddd", |arm| process(arm, add_or_sub(arm), 'n', Second::register(arm.field('m')))),
    rule("0001 11bi iinn nddd", |arm| process(arm, add_or_sub(arm), 'n', constant(arm, 1))),
    rule("000y yiii iimm mddd", |arm| process(arm, Alu::Move, 'd', arm.shifted_operand())),
    rule("0010 0ddd iiii iiii", |arm| process(arm, Alu::Move, 'd', constant(arm, 1))),
    rule("0010 1nnn iiii iiii", |arm| arm.process(Alu::Sub, true, None, arm.field('n'), constant(arm, 1))),
    rule("0011 bddd iiii iiii", |arm| process(arm, add_or_sub(arm), 'd', constant(arm, 1))),
    rule("0100 00oo oomm mddd", process_registers),
    rule("0100 0100 dmmm mddd", |arm| process_any_register(arm, Alu::Add)),
    rule("0100 0101 nmmm mnnn", |arm| {
        arm.process(Alu::Sub, true, None, arm.field('n'), Second::register(arm.field('m')))
    }),
    rule("0100 0110 dmmm mddd", |arm| process_any_register(arm, Alu::Move)),
    rule("0100 0111 0mmm m000", Arm::branch_to_register),
    rule("0100 0111 1mmm m000", Arm::call_register),
    rule("0100 1ttt iiii iiii", |arm| {
        arm.transfer(TransferKind::Load(WORD), arm.field('t'), arm.addressing(PC, constant(arm, 4)))
    }),
    rule("0101 ooom mmnn nttt", transfer_indexed),
    rule("0110 oiii iinn nttt", |arm| transfer(arm, WORD, arm.field('n'))),
    rule("0111 oiii iinn nttt", |arm| transfer(arm, Size::Byte, arm.field('n'))),
    rule("1000 oiii iinn nttt", |arm| transfer(arm, Size::Half, arm.field('n'))),
    rule("1001 ottt iiii iiii", |arm| transfer(arm, WORD, SP)),
    rule("1010 0ddd iiii iiii", |arm| arm.address_of((4 * arm.field('i')).into())),
    rule("1010 1ddd iiii iiii", |arm| arm.process(Alu::Add, false, Some(arm.field('d')), SP, constant(arm, 4))),
    rule("1011 0000 biii iiii", |arm| arm.process(add_or_sub(arm), false, Some(SP), SP, constant(arm, 4))),
    rule("1011 x0i1 iiii innn", Arm::branch_on_zero),
    rule("1011 0010 g0mm mddd", |arm| arm.extend(16)),
    rule("1011 0010 g1mm mddd", |arm| arm.extend(8)),
    rule("1011 o10D llll llll", Arm::push_or_pop),
    rule("1011 0110 0101 0000", nothing),
    rule("1011 0110 0101 1000", unsupported),
    rule("1011 0110 01ee 0kkk", |arm| if arm.field('e') < 2 { super::undefined(arm) } else { arm.change_state() }),
    rule("1011 1010 00mm mddd", |arm| arm.reverse(Reversal::Bytes)),
    rule("1011 1010 01mm mddd", |arm| arm.reverse(Reversal::BytesInHalves)),
    rule("1011 1010 11mm mddd", |arm| arm.reverse(Reversal::SignedHalf)),
    rule("1011 1110 iiii iiii", Arm::breakpoint),
    rule("1011 1111 ---- 0000", nothing),
    rule("1011 1111 cccc cccc", Arm::start_it_block),
    rule("1100 onnn llll llll", |arm| {
        let loads_base = arm.bit('o') && arm.field('l') >> arm.field('n') & 1 != 0;
        let steps = Steps { before: false, upwards: true, writes_back: !loads_base };
        arm.transfer_list(arm.bit('o'), arm.field('n'), arm.field('l'), steps)
    }),
    rule("1101 1111 iiii iiii", Arm::supervisor_call),
    rule("1101 cccc iiii iiii", |arm| arm.branch_if(2 * sign_extend(arm.field('i'), 8))),
    rule("1110 0iii iiii iiii", |arm| arm.branch(2 * sign_extend(arm.field('i'), 11), false)),
];

fn constant(arm: &Arm, unit: u32) -> Second {
    Second::Constant(unit * arm.field('i'))
}

fn add_or_sub(arm: &Arm) -> Alu {
    if arm.bit('b') { Alu::Sub } else { Alu::Add }
}

fn process(arm: &Arm, alu: Alu, first: char, second: Second) -> Decoded {
    arm.process(alu, !arm.in_it_block, Some(arm.field('d')), arm.field(first), second)
}

fn process_any_register(arm: &Arm, alu: Alu) -> Decoded {
    arm.process(alu, false, Some(arm.field('d')), arm.field('d'), Second::register(arm.field('m')))
}

fn process_registers(arm: &Arm) -> Decoded {
    let (d, m) = (arm.field('d'), arm.field('m'));
    let combine = |alu| process(arm, alu, 'd', Second::register(m));
    let shift = |shift| process(arm, Alu::Move, 'd', Second::ShiftedByRegister(d, shift, m));
    let compare = |alu| arm.process(alu, true, None, d, Second::register(m));
    match arm.field('o') {
        0 => combine(Alu::And),
        1 => combine(Alu::Xor),
        2 => shift(Shift::Left),
        3 => shift(Shift::Right),
        4 => shift(Shift::Signed),
        5 => combine(Alu::AddCarry),
        6 => combine(Alu::SubCarry),
        7 => shift(Shift::Rotate),
        8 => compare(Alu::And),
        9 => process(arm, Alu::ReverseSub, 'm', Second::Constant(0)),
        10 => compare(Alu::Sub),
        11 => compare(Alu::Add),
        12 => combine(Alu::Or),
        13 => arm.multiply_into(arm.target('d'), arm.read(d), arm.read(m), !arm.in_it_block),
        14 => combine(Alu::Clear),
        _ => combine(Alu::MoveNot),
    }
}

fn transfer(arm: &Arm, size: Size, n: u32) -> Decoded {
    arm.transfer(
        TransferKind::new(arm.bit('o'), size),
        arm.field('t'),
        arm.addressing(n, constant(arm, size.bytes() as u32)),
    )
}

fn transfer_indexed(arm: &Arm) -> Decoded {
    use {Size::*, TransferKind::*};
    const ACCESSES: [TransferKind; 8] =
        [Store(Word), Store(Half), Store(Byte), LoadSigned(Byte), Load(Word), Load(Half), Load(Byte), LoadSigned(Half)];
    let addressing = arm.addressing(arm.field('n'), Second::register(arm.field('m')));
    arm.transfer(ACCESSES[arm.field('o') as usize], arm.field('t'), addressing)
}
