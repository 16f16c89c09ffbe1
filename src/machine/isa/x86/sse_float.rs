//! The floating-point operations of SSE, up to 4.1.

use iced_x86::Mnemonic;

use super::{LONG, X86};
use crate::machine::float::{Dialect, FloatOp, Format, Math, Rounding};
use crate::machine::isa::builder::{Address, Decoded};
use crate::machine::uop::{Cause, Op, Reg, Size, flag};

/// The results of [`Kind::Compare`].
const LESS: u8 = flag::N;
const EQUAL: u8 = flag::Z | flag::C;
const UNORDERED: u8 = flag::C | flag::V;

/// What COMISD makes of a comparison's result `r`, from bit `5 * r` up.
const COMPARISON_FLAGS: u64 = (flag::C as u64) << (5 * LESS)
    | (flag::Z as u64) << (5 * EQUAL)
    | ((flag::Z | flag::C | flag::PARITY) as u64) << (5 * UNORDERED);

/// The format and the number of the lanes that an instruction works on.
#[derive(Clone, Copy)]
struct Shape(Format, u32);

impl Shape {
    fn bits(self) -> u32 {
        if self.0 == Format::Double { 64 } else { 32 }
    }

    /// The slot of each lane, and whether it is the upper half of that.
    fn lanes(self) -> impl Iterator<Item = (usize, bool)> {
        (0..self.1).map(move |lane| ((lane * self.bits() / 64) as usize, lane * self.bits() % 64 == 32))
    }
}

fn float(kind: Math, format: Format) -> FloatOp {
    FloatOp::new(kind, format, Dialect::X86)
}

/// For the operations that come in all four shapes.
fn regular(mnemonic: Mnemonic) -> Option<(Math, Shape)> {
    use Mnemonic::*;
    const SHAPES: [Shape; 4] =
        [Shape(Format::Single, 1), Shape(Format::Double, 1), Shape(Format::Single, 4), Shape(Format::Double, 2)];
    const FAMILIES: [(Math, [Mnemonic; 4]); 8] = [
        (Math::Add, [Addss, Addsd, Addps, Addpd]),
        (Math::Subtract, [Subss, Subsd, Subps, Subpd]),
        (Math::Multiply, [Mulss, Mulsd, Mulps, Mulpd]),
        (Math::Divide, [Divss, Divsd, Divps, Divpd]),
        (Math::SquareRoot, [Sqrtss, Sqrtsd, Sqrtps, Sqrtpd]),
        (Math::Min, [Minss, Minsd, Minps, Minpd]),
        (Math::Max, [Maxss, Maxsd, Maxps, Maxpd]),
        (Math::Compare, [Cmpss, Cmpsd, Cmpps, Cmppd]),
    ];
    FAMILIES.iter().find_map(|(kind, names)| Some((*kind, SHAPES[names.iter().position(|&name| name == mnemonic)?])))
}

impl X86 {
    pub(super) fn sse_float(&self) -> Decoded {
        use {Format::*, Mnemonic::*};
        let mnemonic = self.instruction.mnemonic();
        let truncating =
            matches!(mnemonic, Cvttss2si | Cvttsd2si | Cvttps2dq | Cvttpd2dq).then_some(Rounding::TowardZero);
        let to_integer = |format, size| float(Math::ToInteger, format).with_integer(size, true).rounding(truncating);
        let from_integer = |format, size| float(Math::FromInteger, format).with_integer(size, true);
        let format_if = |is_double: bool| if is_double { Double } else { Single };
        match mnemonic {
            Ucomiss | Ucomisd => self.compare_to_flags(float(Math::Compare, format_if(mnemonic == Ucomisd))),
            Comiss | Comisd => self.compare_to_flags(float(Math::CompareSignaling, format_if(mnemonic == Comisd))),
            Cvtss2sd | Cvtsd2ss => {
                let op = float(Math::ToOtherFormat, format_if(mnemonic == Cvtsd2ss));
                self.set(self.slots(0)[0], Op::Float(op), self.vector(1)[0], 0);
            }
            Cvtsi2ss | Cvtsi2sd => {
                let place = self.place(1);
                let op = from_integer(format_if(mnemonic == Cvtsi2sd), place.size());
                self.set(self.slots(0)[0], Op::Float(op), self.value(place), 0);
            }
            Cvtss2si | Cvttss2si | Cvtsd2si | Cvttsd2si => {
                let op = to_integer(format_if(matches!(mnemonic, Cvtsd2si | Cvttsd2si)), self.place(0).size());
                self.produce(self.place(0), |d| self.set(d, Op::Float(op), self.vector(1)[0], 0));
            }
            Cvtps2pd => self.convert_lanes(float(Math::ToOtherFormat, Single), 32, 64),
            Cvtpd2ps => self.convert_lanes(float(Math::ToOtherFormat, Double), 64, 32),
            Cvtdq2ps => self.convert_lanes(from_integer(Single, Size::Word), 32, 32),
            Cvtdq2pd => self.convert_lanes(from_integer(Double, Size::Word), 32, 64),
            Cvtps2dq | Cvttps2dq => self.convert_lanes(to_integer(Single, Size::Word), 32, 32),
            Cvtpd2dq | Cvttpd2dq => self.convert_lanes(to_integer(Double, Size::Word), 64, 32),
            Rcpss | Rsqrtss => self.estimate_reciprocal(Shape(Single, 1), mnemonic == Rsqrtss),
            Rcpps | Rsqrtps => self.estimate_reciprocal(Shape(Single, 4), mnemonic == Rsqrtps),
            Addsubps => self.add_and_subtract(Shape(Single, 4)),
            Addsubpd => self.add_and_subtract(Shape(Double, 2)),
            Haddps | Haddpd | Hsubps | Hsubpd => {
                let kind = if matches!(mnemonic, Haddps | Haddpd) { Math::Add } else { Math::Subtract };
                let (shape, lane) = match mnemonic {
                    Haddps | Hsubps => (Shape(Single, 4), Size::Word),
                    _ => (Shape(Double, 2), LONG),
                };
                let [even, odd] = self.neighbours(lane);
                self.on_lanes(kind, shape, even, odd);
            }
            Roundss => self.round_lanes(Shape(Single, 1)),
            Roundsd => self.round_lanes(Shape(Double, 1)),
            Roundps => self.round_lanes(Shape(Single, 4)),
            Roundpd => self.round_lanes(Shape(Double, 2)),
            Dpps => self.dot_product(Shape(Single, 4)),
            Dppd => self.dot_product(Shape(Double, 2)),
            _ => match regular(mnemonic).ok_or(Cause::Unsupported)? {
                (Math::Compare, shape) => self.compare_lanes(shape),
                (Math::SquareRoot, shape) => self.on_lanes(Math::SquareRoot, shape, self.vector(1), [Reg::ZERO; 2]),
                (kind, shape) => self.on_lanes(kind, shape, self.slots(0), self.vector(1)),
            },
        }
        Ok(())
    }

    fn on_lanes(&self, kind: Math, shape: Shape, a: [Reg; 2], b: [Reg; 2]) {
        for (slot, upper) in shape.lanes() {
            self.set(self.slots(0)[slot], Op::Float(float(kind, shape.0).upper_halves([upper; 4])), a[slot], b[slot]);
        }
    }

    fn add_and_subtract(&self, shape: Shape) {
        let (own, source) = (self.slots(0), self.vector(1));
        for ((slot, upper), kind) in shape.lanes().zip([Math::Subtract, Math::Add].into_iter().cycle()) {
            self.set(own[slot], Op::Float(float(kind, shape.0).upper_halves([upper; 4])), own[slot], source[slot]);
        }
    }

    fn round_lanes(&self, shape: Shape) {
        let (mode, source) = (usize::from(self.instruction.immediate8()), self.vector(1));
        let fixed = [Rounding::NearestEven, Rounding::Down, Rounding::Up, Rounding::TowardZero].get(mode & 7).copied();
        let op = float(if mode & 8 == 0 { Math::RoundNotingInexact } else { Math::Round }, shape.0).rounding(fixed);
        for (slot, upper) in shape.lanes() {
            self.set(self.slots(0)[slot], Op::Float(op.upper_halves([upper; 4])), source[slot], 0);
        }
    }

    fn dot_product(&self, shape: Shape) {
        let (selector, own, source) = (u32::from(self.instruction.immediate8()), self.slots(0), self.vector(1));
        let apply = |kind, a: Reg, b: Reg| self.get(Op::Float(float(kind, shape.0)), a, b);
        let product = |index: u32| match selector >> 4 >> index & 1 {
            0 => Reg::ZERO,
            _ => apply(Math::Multiply, self.lane(own, shape.bits(), index), self.lane(source, shape.bits(), index)),
        };
        let pair = |first: u32| apply(Math::Add, product(first), product(first + 1));
        let sum = if shape.1 == 2 { pair(0) } else { apply(Math::Add, pair(0), pair(2)) };
        self.set_vector(self.of_lanes(shape.bits(), |index| if selector >> index & 1 == 0 { Reg::ZERO } else { sum }));
    }

    /// Processors differ in their estimates; ours is the rounded quotient. It raises no exception.
    fn estimate_reciprocal(&self, shape: Shape, of_root: bool) {
        let (mut source, status) = (self.vector(1), self.saved(Reg::FLOAT_STATUS));
        if of_root {
            self.on_lanes(Math::SquareRoot, shape, source, [Reg::ZERO; 2]);
            source = self.slots(0);
        }
        self.on_lanes(Math::Divide, shape, [self.held(u64::from(1f32.to_bits()) * 0x1_0000_0001); 2], source);
        self.copy(Reg::FLOAT_STATUS, status);
    }

    fn compare_to_flags(&self, op: FloatOp) {
        let result = self.get(Op::Float(op), self.slots(0)[0], self.vector(1)[0]);
        let at = self.set_to_address(self.temp(), LONG, Address { base: result, index: result, scale: 2, offset: 0 });
        self.effect(
            Op::WriteFlags { flags: flag::EVERY },
            self.get(Op::ShiftRight(LONG), self.held(COMPARISON_FLAGS), at),
            0,
        );
    }

    fn compare_lanes(&self, shape: Shape) {
        let predicate = usize::from(self.instruction.immediate8());
        let (kind, accepted): (_, u32) = [
            (Math::Compare, 1 << EQUAL),
            (Math::CompareSignaling, 1 << LESS),
            (Math::CompareSignaling, 1 << LESS | 1 << EQUAL),
            (Math::Compare, 1 << UNORDERED),
        ][predicate & 3];
        let (accepted, source) = (self.held(if predicate & 4 == 0 { accepted } else { !accepted }), self.vector(1));
        for (slot, upper) in shape.lanes() {
            let d = self.slots(0)[slot];
            let result = self.get(Op::Float(float(kind, shape.0).upper_halves([upper; 4])), d, source[slot]);
            let mask = self.extract(self.get(Op::ShiftRight(LONG), accepted, result), 0, 1, true);
            self.set(d, Op::Insert { at: 32 * u8::from(upper), bits: shape.bits() as u8 }, d, mask);
        }
    }

    /// Converts as many lanes as fit on both sides, and clears the rest.
    fn convert_lanes(&self, op: FloatOp, from_bits: u32, to_bits: u32) {
        let (source, mut slots) = (self.vector(1), [Reg::ZERO; 2]);
        for lane in 0..128 / from_bits.max(to_bits) {
            let (slot, converted) = (
                &mut slots[(lane * to_bits / 64) as usize],
                self.get(Op::Float(op), self.lane(source, from_bits, lane), 0),
            );
            *slot = self.insert(*slot, lane * to_bits % 64, to_bits, converted);
        }
        self.set_vector(slots);
    }
}
