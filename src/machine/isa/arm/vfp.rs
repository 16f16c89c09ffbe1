//! VFPv4 with 32 double registers, whose encodings A32 and Thumb share. `z` chooses double precision.

use super::{Arm, FLOAT_FLAGS, PC, Rules, WORD, condition, rule, unsupported};
use crate::machine::execute::Cpu;
use crate::machine::float::{Dialect, FloatOp, Format, Math, Rounding, status};
use crate::machine::isa::builder::{Address, Decoded, Operand, require};
use crate::machine::uop::{Op, Reg, Size, flag};

pub const RULES: Rules = &[
    rule("---- 1110 0D0b nnnn dddd 101z NxM0 mmmm", |arm| arm.accumulate(Math::MultiplyThenAdd, arm.bit('b'))),
    rule("---- 1110 1D10 nnnn dddd 101z NxM0 mmmm", |arm| arm.accumulate(Math::FusedMultiplyAdd, false)),
    rule("---- 1110 1D01 nnnn dddd 101z NxM0 mmmm", |arm| arm.accumulate(Math::FusedMultiplyAdd, true)),
    rule("---- 1110 0D10 nnnn dddd 101z NxM0 mmmm", |arm| arm.binary(Math::Multiply)),
    rule("---- 1110 0D11 nnnn dddd 101z N0M0 mmmm", |arm| arm.binary(Math::Add)),
    rule("---- 1110 0D11 nnnn dddd 101z N1M0 mmmm", |arm| arm.binary(Math::Subtract)),
    rule("---- 1110 1D00 nnnn dddd 101z N0M0 mmmm", |arm| arm.binary(Math::Divide)),
    rule("---- 1110 1D11 iiii dddd 101z 0000 iiii", Arm::move_constant),
    rule("---- 1110 1D11 0000 dddd 101z 01M0 mmmm", |arm| arm.unary(Math::CopySign)),
    rule("---- 1110 1D11 0000 dddd 101z 11M0 mmmm", |arm| arm.unary(Math::XorSign)),
    rule("---- 1110 1D11 0001 dddd 101z 01M0 mmmm", |arm| arm.unary(Math::CopyOppositeSign)),
    rule("---- 1110 1D11 0001 dddd 101z 11M0 mmmm", |arm| arm.unary(Math::SquareRoot)),
    rule("---- 1110 1D11 001o dddd 1010 x1M0 mmmm", Arm::convert_half),
    rule("---- 1110 1D11 0100 dddd 101z e1M0 mmmm", |arm| arm.compare(arm.vfp('m'))),
    rule("---- 1110 1D11 0101 dddd 101z e100 0000", |arm| arm.compare(NONE)),
    rule("---- 1110 1D11 0111 dddd 101z 11M0 mmmm", |arm| {
        arm.compute(arm.float(Math::ToOtherFormat), [arm.vfp_of('d', !arm.bit('z')), arm.vfp('m'), NONE, NONE])
    }),
    rule("---- 1110 1D11 1000 dddd 101z g1M0 mmmm", |arm| {
        let op = arm.float(Math::FromInteger).with_integer(WORD, arm.bit('g'));
        arm.compute(op, [arm.vfp('d'), arm.vfp_of('m', false), NONE, NONE])
    }),
    rule("---- 1110 1D11 110g dddd 101z r1M0 mmmm", |arm| {
        let op = arm.float(Math::ToInteger).with_integer(WORD, arm.bit('g'));
        let op = op.rounding(arm.bit('r').then_some(Rounding::TowardZero));
        arm.compute(op, [arm.vfp_of('d', false), arm.vfp('m'), NONE, NONE])
    }),
    rule("---- 1110 1D11 1o1g dddd 101z x1j0 iiii", Arm::convert_fixed),
    rule("---- 1110 000o nnnn tttt 1010 N001 0000", |arm| arm.move_word('t', arm.vfp_of('n', false))),
    rule("---- 1110 00xo nnnn tttt 1011 N001 0000", |arm| {
        arm.move_word('t', Slot { upper: arm.bit('x'), ..arm.vfp_of('n', true) })
    }),
    rule("---- 1110 ---- ---- ---- 1011 ---1 0000", unsupported),
    rule("---- 1110 111o 0001 tttt 1010 0001 0000", Arm::move_status),
    rule("---- 1110 111o ---- tttt 1010 0001 0000", Arm::move_without_effect),
    rule("---- 1100 010o uuuu tttt 101z 00M1 mmmm", Arm::move_two_words),
    rule("---- 1101 UD0o nnnn dddd 101z iiii iiii", |arm| {
        let offset = i64::from(4 * arm.field('i'));
        arm.transfer_floats(1, arm.base_address(arm.field('n')).plus(if arm.bit('U') { offset } else { -offset }))
    }),
    rule("---- 1100 1DWo nnnn dddd 101z llll llll", |arm| arm.transfer_float_list(true, arm.bit('W'))),
    rule("---- 1101 0D1o nnnn dddd 101z llll llll", |arm| arm.transfer_float_list(false, true)),
];

/// What FPv5 adds.
pub const FPV5_RULES: Rules = &[
    rule("1111 1110 0Dcc nnnn dddd 101z N0M0 mmmm", Arm::select_float),
    rule("1111 1110 1D00 nnnn dddd 101z NxM0 mmmm", |arm| {
        let op = arm.float(if arm.bit('x') { Math::Min } else { Math::Max });
        arm.compute(op, [arm.vfp('d'), arm.vfp('n'), arm.vfp('m'), NONE])
    }),
    rule("1111 1110 1D11 10rr dddd 101z 01M0 mmmm", |arm| arm.round(Some(arm.stated_rounding()))),
    rule("1111 1110 1D11 11rr dddd 101z g1M0 mmmm", |arm| {
        let op = arm.float(Math::ToInteger).with_integer(WORD, arm.bit('g')).rounding(Some(arm.stated_rounding()));
        arm.compute(op, [arm.vfp_of('d', false), arm.vfp('m'), NONE, NONE])
    }),
    rule("1110 1110 1D11 0110 dddd 101z x1M0 mmmm", |arm| arm.round(arm.bit('x').then_some(Rounding::TowardZero))),
    rule("1110 1110 1D11 0111 dddd 101z 01M0 mmmm", |arm| arm.unary(Math::RoundNotingInexact)),
    rule("1110 1110 1D11 001o dddd 101z x1M0 mmmm", Arm::convert_half),
];

/// A double register, or one half of it.
#[derive(Clone, Copy)]
struct Slot {
    reg: Reg,
    upper: bool,
}

const NONE: Slot = whole(Reg::ZERO);

const fn whole(reg: Reg) -> Slot {
    Slot { reg, upper: false }
}

fn slot(number: u32, double: bool) -> Slot {
    match double {
        true => whole(Reg::float(number as u8)),
        false => Slot { reg: Reg::float(number as u8 / 2), upper: number & 1 != 0 },
    }
}

/// The bits that the FPSCR and the status register have in the same places.
const SHARED_STATUS: u64 =
    0x1f | status::INPUT_FLUSHED | status::FLUSH_RESULTS | status::DEFAULT_NAN | status::ALTERNATIVE_HALF;

/// Takes the FPSCR's modes from `defaults`, and keeps its flags.
pub fn reset_float_status(cpu: &mut Cpu, defaults: u32) {
    let defaults = u64::from(defaults);
    let flushes = if defaults & status::FLUSH_RESULTS != 0 { status::FLUSH_INPUTS } else { 0 };
    let modes = defaults & SHARED_STATUS | (defaults >> 22 & 3) << status::ROUNDING_AT | flushes;
    cpu[Reg::FLOAT_STATUS] = cpu[Reg::FLOAT_STATUS] & 0xff | modes;
}

impl Arm {
    fn vfp_number(&self, letter: char, double: bool) -> u32 {
        let (four, extra) = (self.field(letter), self.field(letter.to_ascii_uppercase()));
        self.lacks_register.set(self.lacks_register.get() || (double && extra != 0 && self.profile.is_some()));
        if double { (extra << 4) | four } else { (four << 1) | extra }
    }

    fn vfp_of(&self, letter: char, double: bool) -> Slot {
        slot(self.vfp_number(letter, double), double)
    }

    fn vfp(&self, letter: char) -> Slot {
        self.vfp_of(letter, self.bit('z'))
    }

    fn float(&self, kind: Math) -> FloatOp {
        FloatOp::new(kind, if self.bit('z') { Format::Double } else { Format::Single }, Dialect::Arm)
    }

    /// `slots` are the destination and three operands.
    fn compute(&self, op: FloatOp, slots: [Slot; 4]) -> Decoded {
        let [d, a, b, c] = slots.map(|slot| slot.reg);
        self.set3(d, Op::Float(op.upper_halves(slots.map(|slot| slot.upper))), a, b, c);
        Ok(())
    }

    /// A register whose low word is the slot's.
    fn word_of(&self, slot: Slot) -> Reg {
        if slot.upper { self.extract(slot.reg, 32, 32, false) } else { slot.reg }
    }

    fn set_word(&self, slot: Slot, value: impl Into<Operand>) {
        self.set(slot.reg, Op::Insert { at: 32 * u8::from(slot.upper), bits: 32 }, slot.reg, value);
    }

    fn accumulate(&self, kind: Math, negates_addend: bool) -> Decoded {
        let op = self.float(kind).negating(self.bit('x'), negates_addend);
        self.compute(op, ['d', 'n', 'm', 'd'].map(|letter| self.vfp(letter)))
    }

    fn binary(&self, kind: Math) -> Decoded {
        self.compute(
            self.float(kind).negating(self.bit('x'), false),
            [self.vfp('d'), self.vfp('n'), self.vfp('m'), NONE],
        )
    }

    fn unary(&self, kind: Math) -> Decoded {
        self.compute(self.float(kind), [self.vfp('d'), self.vfp('m'), self.vfp('m'), NONE])
    }

    fn compare(&self, other: Slot) -> Decoded {
        let kind = if self.bit('e') { Math::CompareSignaling } else { Math::Compare };
        self.compute(self.float(kind), [whole(FLOAT_FLAGS), self.vfp('d'), other, NONE])
    }

    fn move_constant(&self) -> Decoded {
        let byte = self.field('i');
        let single =
            ((byte & 0x80) << 24) | if byte & 0x40 != 0 { 0x3e00_0000 } else { 0x4000_0000 } | ((byte & 0x3f) << 19);
        match self.bit('z') {
            true => _ = self.copy(self.vfp('d').reg, f64::from(f32::from_bits(single)).to_bits()),
            false => self.set_word(self.vfp('d'), single),
        }
        Ok(())
    }

    /// `o` converts to half precision, and `x` chooses the top half of the word.
    fn convert_half(&self) -> Decoded {
        let (d, m, half) = (
            self.vfp_of('d', self.bit('z') && !self.bit('o')),
            self.vfp_of('m', self.bit('z') && self.bit('o')),
            self.temp(),
        );
        let place = |slot: Slot| 32 * u32::from(slot.upper) + 16 * self.field('x');
        if !self.bit('o') {
            return self
                .compute(self.float(Math::FromHalf), [d, whole(self.extract(m.reg, place(m), 16, false)), NONE, NONE]);
        }
        self.compute(self.float(Math::ToHalf), [whole(half), m, NONE, NONE])?;
        self.set(d.reg, Op::Insert { at: place(d) as u8, bits: 16 }, d.reg, half);
        Ok(())
    }

    /// `o` converts to fixed point, which has 32 bits with `x` and otherwise 16.
    fn convert_fixed(&self) -> Decoded {
        let (size, signed, d) = (if self.bit('x') { WORD } else { Size::Half }, !self.bit('g'), self.vfp('d'));
        let fraction_bits = size.bits().wrapping_sub(2 * self.field('i') + self.field('j'));
        let (kind, rounding) = if self.bit('o') {
            (Math::ToInteger, Rounding::TowardZero)
        } else {
            (Math::FromInteger, Rounding::NearestEven)
        };
        let op = self.float(kind).with_integer(size, signed).rounding(Some(rounding));
        self.compute(op, [d, d, whole(self.held(fraction_bits)), NONE])?;
        if self.bit('o') && self.bit('z') {
            self.set(d.reg, Op::Extract { size: Size::Double, bits: 32, signed }, d.reg, 0);
        }
        Ok(())
    }

    /// `o` moves to the core register.
    fn move_word(&self, core: char, slot: Slot) -> Decoded {
        let extract = Op::Extract { size: WORD, bits: 32, signed: false };
        match self.bit('o') {
            true => _ = self.set(self.target(core), extract, slot.reg, 32 * u32::from(slot.upper)),
            false => self.set_word(slot, self.source(core)),
        }
        Ok(())
    }

    fn move_two_words(&self) -> Decoded {
        if self.bit('z') && !self.bit('o') {
            self.set(self.vfp('m').reg, Op::Insert { at: 32, bits: 32 }, self.source('t'), self.source('u'));
            return Ok(());
        }
        let first = self.vfp_number('m', self.bit('z')) << self.field('z');
        self.move_word('t', slot(first, false))?;
        self.move_word('u', slot(first + 1, false))
    }

    fn stated_rounding(&self) -> Rounding {
        [Rounding::NearestAway, Rounding::NearestEven, Rounding::Up, Rounding::Down][self.field('r') as usize]
    }

    fn round(&self, rounding: Option<Rounding>) -> Decoded {
        self.compute(self.float(Math::Round).rounding(rounding), [self.vfp('d'), self.vfp('m'), NONE, NONE])
    }

    fn select_float(&self) -> Decoded {
        let select = Op::Select(condition([0, 6, 10, 12][self.field('c') as usize]));
        let [d, n, m] = ['d', 'n', 'm'].map(|letter| self.vfp(letter));
        match self.bit('z') {
            true => _ = self.set(d.reg, select, n.reg, m.reg),
            false => self.set_word(d, self.get(select, self.word_of(n), self.word_of(m))),
        }
        Ok(())
    }

    fn shared_status(&self) -> u64 {
        SHARED_STATUS | if self.has_neon { crate::machine::vector::SATURATED } else { 0 }
    }

    /// Sets `d` to the FPSCR.
    pub(super) fn float_status(&self, d: Reg) -> Reg {
        let shared = self.get(Op::And(WORD), Reg::FLOAT_STATUS, self.shared_status());
        let rounding = self.extract(Reg::FLOAT_STATUS, status::ROUNDING_AT.into(), 2, false);
        self.set(d, Op::Insert { at: 28, bits: 4 }, self.insert(shared, 22, 2, rounding), FLOAT_FLAGS)
    }

    pub(super) fn set_float_status(&self, value: Reg) {
        self.copy(FLOAT_FLAGS, self.extract(value, 28, 4, false));
        let shared = self.get(Op::And(WORD), value, self.shared_status());
        let rounded = self.insert(shared, status::ROUNDING_AT.into(), 2, self.extract(value, 22, 2, false));
        let flushes = self.extract(value, status::FLUSH_RESULTS.ilog2(), 1, false);
        self.copy(Reg::FLOAT_STATUS, self.insert(rounded, status::FLUSH_INPUTS.ilog2(), 1, flushes));
    }

    fn move_status(&self) -> Decoded {
        match (self.bit('o'), self.field('t')) {
            (false, _) => self.set_float_status(self.source('t')),
            (true, PC) => self.effect(Op::WriteFlags { flags: flag::ALL }, FLOAT_FLAGS, 0),
            (true, _) => _ = self.float_status(self.target('t')),
        }
        Ok(())
    }

    fn transfer_floats(&self, count: u32, address: Address) -> Decoded {
        let (double, first) = (self.bit('z'), self.vfp_number('d', self.bit('z')));
        require(count > 0 && first + count <= 32 && (!double || count <= 16))?;
        require(self.profile.is_none() || !double || first + count <= 16)?;
        self.require_aligned(4, address);
        for index in 0..count {
            let (slot, address) =
                (slot(first + index, double), address.plus(i64::from(index) * if double { 8 } else { 4 }));
            match (self.bit('o'), double) {
                (true, true) => _ = self.load(slot.reg, Size::Double, address),
                (true, false) => self.set_word(slot, self.load(self.temp(), WORD, address)),
                (false, true) => self.store(Size::Double, address, slot.reg),
                (false, false) => self.store(WORD, address, self.word_of(slot)),
            }
        }
        Ok(())
    }

    fn transfer_float_list(&self, upwards: bool, writes_back: bool) -> Decoded {
        let (n, words) = (self.field('n'), self.field('l'));
        require(n != PC || !writes_back)?;
        let base = self.base_address(n);
        let moved = base.plus(i64::from(words) * if upwards { 4 } else { -4 });
        self.transfer_floats(words >> self.field('z'), if upwards { base } else { moved })?;
        if writes_back {
            self.set_to_address(self.written(n, false), WORD, moved);
        }
        Ok(())
    }
}
