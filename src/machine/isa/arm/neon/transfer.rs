//! Loads and stores of structures, and moves between lanes and core registers. `o` loads, or moves to the core.

use super::operands::LONG;
use crate::machine::isa::arm::{Arm, PC, Rules, SP, WORD, rule, undefined, unsupported};
use crate::machine::isa::builder::{Address, Decoded, Operand, require, size_of_log};
use crate::machine::uop::{Op, Reg, Size};
use crate::machine::vector::LaneMove;

/// `y` is one less than a structure's members, and `x` has the alignment.
pub const RULES: Rules = &[
    rule("1111 0100 0Do0 nnnn dddd cccc ssxx mmmm", all_lanes),
    rule("1111 0100 1D10 nnnn dddd 11yy ssTx mmmm", to_every_lane),
    rule("1111 0100 1Do0 nnnn dddd ssyy xxxx mmmm", one_lane),
];

/// Their encodings are those of a coprocessor, and the same in Thumb. VFP moves whole words.
pub const CORE_RULES: Rules = &[
    rule("---- 1110 1cQ0 dddd tttt 1011 D0c1 0000", |arm| {
        require(arm.field('c') < 3)?;
        let value = arm.duplicated(arm.source('t'), size_of_log(2 - arm.field('c')), 0);
        arm.assign(&arm.slots('d'), &[value; 2])
    }),
    rule("---- 1110 1--0 ---- ---- 1011 ---1 0000", undefined),
    rule("---- 1110 U1xo nnnn tttt 1011 Nxx1 0000", |arm| move_lane(arm, 8)),
    rule("---- 1110 U0xo nnnn tttt 1011 Nx11 0000", |arm| move_lane(arm, 16)),
];

fn move_lane(arm: &Arm, bits: u8) -> Decoded {
    let (slot, at) = (arm.double('n'), bits * arm.field('x') as u8);
    match arm.bit('o') {
        true => arm.set(arm.target('t'), Op::Extract { size: WORD, bits, signed: arm.is_signed() }, slot, at),
        false => arm.set(slot, Op::Insert { at, bits }, slot, arm.source('t')),
    };
    Ok(())
}

/// Runs `access` with the address and the slot so many after `d`, and then moves the base on. `last` is the furthest slot.
fn transfer(
    arm: &Arm,
    [alignment, bytes, last]: [u32; 3],
    access: impl FnOnce(Address, &dyn Fn(u32) -> Reg),
) -> Decoded {
    let (base, first) = (arm.source('n'), arm.number('d'));
    if arm.field('n') == PC || first + last > 31 {
        return unsupported(arm);
    }
    arm.require_aligned(alignment as usize, Address::at(base, 0));
    access(Address::at(base, 0), &|index| Reg::float((first + index) as u8));
    if arm.field('m') != PC {
        arm.set(
            base,
            Op::Add(WORD),
            base,
            if arm.field('m') == SP { bytes.into() } else { Operand::from(arm.source('m')) },
        );
    }
    Ok(())
}

fn all_lanes(arm: &Arm) -> Decoded {
    // For each kind: how many groups of registers, the members of a structure, and the slots from one to the next.
    const KINDS: [[u32; 3]; 11] = [
        [1, 4, 1],
        [1, 4, 2],
        [4, 1, 1],
        [2, 2, 2],
        [1, 3, 1],
        [1, 3, 2],
        [3, 1, 1],
        [1, 1, 1],
        [1, 2, 1],
        [1, 2, 2],
        [2, 1, 1],
    ];
    let Some(&[groups, members, spacing]) = KINDS.get(arm.field('c') as usize) else { return undefined(arm) };
    let (alignment, bytes) = (if arm.bit('x') { 4 << arm.field('x') } else { 1 }, 8 * groups * members);
    require(bytes.is_multiple_of(alignment) && (members == 1 || arm.lane() != Size::Double))?;
    let shuffle = |kind, sources: &[Reg], selecting: &dyn Fn(u32) -> u32| match sources {
        &[only] => only,
        _ => (0..).zip(sources).fold(Reg::ZERO, |all, (index, &source)| {
            arm.moved(kind, arm.lane(), [source, Reg::ZERO, all], selecting(index))
        }),
    };
    transfer(arm, [alignment, bytes, groups - 1 + (members - 1) * spacing], |address, slot| {
        for group in 0..groups {
            let slots = Vec::from_iter((0..members).map(|member| slot(group + member * spacing)));
            let place = |piece: u32| address.plus((8 * (group * members + piece)).into());
            if arm.bit('o') {
                let pieces = Vec::from_iter((0..members).map(|piece| arm.load(arm.temp(), LONG, place(piece))));
                for (member, &slot) in (0..).zip(&slots) {
                    arm.copy(
                        slot,
                        shuffle(LaneMove::Gather, &pieces, &|piece| LaneMove::selecting(members, member, piece)),
                    );
                }
            } else {
                for piece in 0..members {
                    arm.store(
                        LONG,
                        place(piece),
                        shuffle(LaneMove::Scatter, &slots, &|member| LaneMove::selecting(members, member, piece)),
                    );
                }
            }
        }
    })
}

fn one_lane(arm: &Arm) -> Decoded {
    let (log, members, field, lane) = (arm.field('s'), arm.field('y') + 1, arm.field('x'), arm.lane());
    let (index, spacing) = (field >> (log + 1), if log == 0 { 1 } else { 1 + (field >> log & 1) });
    let (aligned, bytes) = (field & if log == 2 { 3 } else { 1 }, members << log);
    let is_valid = match members {
        1 => spacing == 1 && (aligned == 0 || aligned == [0, 1, 3, 0][log as usize]),
        2 => aligned < 2,
        3 => aligned == 0,
        _ => aligned < 3,
    };
    require(log < 3 && is_valid)?;
    let alignment = if aligned == 0 {
        1
    } else if bytes == 16 {
        4 << aligned
    } else {
        bytes
    };
    transfer(arm, [alignment, bytes, (members - 1) * spacing], |address, slot| {
        for member in 0..members {
            let (slot, place, at) = (slot(member * spacing), address.plus((member << log).into()), index * lane.bits());
            match arm.bit('o') {
                true => _ = arm.copy(slot, arm.insert(slot, at, lane.bits(), arm.load(arm.temp(), lane, place))),
                false => arm.store(lane, place, arm.extract(slot, at, lane.bits(), false)),
            }
        }
    })
}

/// `T` doubles a lone register, or the spacing of several.
fn to_every_lane(arm: &Arm) -> Decoded {
    let (members, is_aligned, step) = (arm.field('y') + 1, arm.bit('x'), 1 + arm.field('T'));
    let log = arm.field('s').min(2);
    let (lane, bytes) = (size_of_log(log), members << log);
    require(if arm.field('s') == 3 { members == 4 && is_aligned } else { !is_aligned || (members != 3 && bytes > 1) })?;
    let alignment = if !is_aligned {
        1
    } else if arm.field('s') == 3 {
        16
    } else {
        bytes.min(8)
    };
    let copies = if members == 1 { step } else { 1 };
    transfer(arm, [alignment, bytes, (members - 1) * step + copies - 1], |address, slot| {
        for member in 0..members {
            let value = arm.duplicated(arm.load(arm.temp(), lane, address.plus((member << log).into())), lane, 0);
            (0..copies).for_each(|copy| _ = arm.copy(slot(member * step + copy), value));
        }
    })
}
