//! Host code for the usual case of floating point: rounding to nearest, with no exception that is not noted already.
//!
//! Every other case goes to the interpreter before anything is written. `ecx` holds the guest's status throughout.

use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi};

use super::emit::{Emitter, emit, slot};
use crate::machine::float::{Dialect, FloatOp, Format, Math, NAN_BOX, Rounding, status};
use crate::machine::uop::{Reg, Uop, flag};

const UNUSUAL: u64 = 7 << status::ROUNDING_AT | status::FLUSH_INPUTS | status::FLUSH_RESULTS;
const INEXACT: i8 = status::INEXACT as i8;

/// Emits the instruction for doubles, or the one for singles.
macro_rules! scalar {
    ($self:ident; $double:tt | $single:tt $($operands:tt)*) => {
        match $self.op.format() {
            Format::Double => emit!($self.out.code; $double $($operands)*),
            _ => emit!($self.out.code; $single $($operands)*),
        }
    };
}

/// One micro-operation on its way to host code.
struct Scalar<'a> {
    out: &'a mut Emitter,
    op: FloatOp,
    uop: &'a Uop,
    slow: DynamicLabel,
}

impl Emitter {
    /// Gives `false`, and emits nothing, for an operation that is left to the interpreter.
    pub fn float(&mut self, step: u32, op: FloatOp, uop: &Uop) -> bool {
        let body: fn(&mut Scalar) = match op.kind {
            Math::Add | Math::Subtract => |it| it.sum(),
            Math::Multiply | Math::MultiplyThenAdd | Math::FusedMultiplyAdd => |it| it.product(),
            Math::Divide => |it| it.quotient(),
            Math::CopySign | Math::CopyOppositeSign | Math::XorSign => |it| it.sign(),
            Math::Compare | Math::CompareSignaling => |it| it.compare(),
            _ => return false,
        };
        if op.rounding_under(0) != Rounding::NearestEven || !is_x86_feature_detected!("fma") {
            return false;
        }
        let (slow, back) = self.slow_path(step, Some(uop.d));
        emit!(self.code; mov ecx, [rbx + slot(Reg::FLOAT_STATUS)]; test ecx, UNUSUAL as i32; jnz =>slow);
        body(&mut Scalar { out: self, op, uop, slow });
        self.result(uop.d);
        emit!(self.code; =>back);
        true
    }
}

impl Scalar<'_> {
    fn sign_bit(&self) -> i8 {
        self.op.format().sign().trailing_zeros() as i8
    }

    /// Where operand 1, 2 or 3 lies.
    fn place(&mut self, position: u8) -> i32 {
        let at = slot([self.uop.a, self.uop.b, self.uop.c][usize::from(position) - 1]);
        if self.op.format() == Format::Double {
            return at;
        }
        if self.op.dialect() == Dialect::RiscV {
            emit!(self.out.code; cmp DWORD [rbx + at + 4], -1; jne =>self.slow);
        }
        at + self.op.half_at(position) as i32 / 8
    }

    fn load_bits(&mut self, host: u8, position: u8) {
        let at = self.place(position);
        match self.op.format() {
            Format::Double => emit!(self.out.code; mov Rq(host), [rbx + at]),
            _ => emit!(self.out.code; mov Rd(host), [rbx + at]),
        }
    }

    /// Puts an operand in the `xmm` register of its number.
    fn load(&mut self, position: u8, negated: bool) {
        if negated {
            self.load_bits(0, position);
            let sign = self.sign_bit();
            return emit!(self.out.code; btc rax, BYTE sign; vmovq Rx(position), rax);
        }
        let at = self.place(position);
        match self.op.format() {
            Format::Double => emit!(self.out.code; vmovq Rx(position), QWORD [rbx + at]),
            _ => emit!(self.out.code; vmovd Rx(position), DWORD [rbx + at]),
        }
    }

    /// Puts `xmm0` in `rax`. It must be finite, and so large that a product's rounding error is a normal number.
    fn require_ordinary(&mut self, or_zero: bool) {
        let (format, fine) = (self.op.format(), self.out.code.new_dynamic_label());
        match format {
            Format::Double => emit!(self.out.code; vmovq rax, xmm0; mov rdx, rax; add rdx, rdx),
            _ => emit!(self.out.code; vmovd eax, xmm0; mov edx, eax; add edx, edx),
        }
        if or_zero {
            emit!(self.out.code; jz =>fine);
        }
        let (fraction, least) = (format.fraction_bits() as i8, 2 * format.fraction_bits() as i32 + 5);
        emit!(self.out.code
            ; shr rdx, fraction + 1; sub edx, least; cmp edx, 2 * format.max_exponent() - least; ja =>self.slow
            ; =>fine
        );
    }

    /// `check` must leave for the interpreter if the result was rounded, which matters only the first time.
    fn unless_inexact_already(&mut self, check: impl FnOnce(&mut Self)) {
        let done = self.out.code.new_dynamic_label();
        emit!(self.out.code; test cl, INEXACT; jnz =>done);
        check(self);
        emit!(self.out.code; =>done);
    }

    /// `xmm0 = xmm1 + xmm(other)`.
    fn add(&mut self, other: u8) {
        scalar!(self; vaddsd | vaddss xmm0, xmm1, Rx(other));
        self.require_ordinary(true);
        self.unless_inexact_already(|it| {
            // Subtracting the larger operand is exact, so this sees any rounding.
            for (taken, left) in [(1, other), (other, 1)] {
                scalar!(it; vsubsd | vsubss xmm4, xmm0, Rx(taken));
                scalar!(it; vucomisd | vucomiss xmm4, Rx(left));
                emit!(it.out.code; jne =>it.slow);
            }
        });
    }

    fn sum(&mut self) {
        self.load(1, false);
        self.load(2, self.op.kind == Math::Subtract);
        self.add(2);
        self.fit_slot();
    }

    fn product(&mut self) {
        let [twice, done] = [(); 2].map(|()| self.out.code.new_dynamic_label());
        self.load(1, self.op.negates_product());
        self.load(2, false);
        if self.op.kind != Math::Multiply {
            self.load(3, self.op.negates_addend());
        }
        if self.op.kind == Math::FusedMultiplyAdd {
            // While all is exact, rounding twice gives the same.
            emit!(self.out.code; test cl, INEXACT; jz =>twice; vmovaps xmm0, xmm3);
            scalar!(self; vfmadd231sd | vfmadd231ss xmm0, xmm1, xmm2);
            self.require_ordinary(false);
            emit!(self.out.code; jmp =>done; =>twice);
        }
        scalar!(self; vmulsd | vmulss xmm0, xmm1, xmm2);
        self.require_ordinary(false);
        self.unless_inexact_already(|it| {
            scalar!(it; vfmsub213sd | vfmsub213ss xmm1, xmm2, xmm0);
            emit!(it.out.code; vxorps xmm4, xmm4, xmm4);
            scalar!(it; vucomisd | vucomiss xmm1, xmm4);
            emit!(it.out.code; jne =>it.slow);
        });
        if self.op.kind != Math::Multiply {
            emit!(self.out.code; vmovaps xmm1, xmm0);
            self.add(3);
        }
        emit!(self.out.code; =>done);
        self.fit_slot();
    }

    fn quotient(&mut self) {
        emit!(self.out.code; test cl, INEXACT; jz =>self.slow);
        self.load(1, false);
        self.load(2, false);
        scalar!(self; vdivsd | vdivss xmm0, xmm1, xmm2);
        self.require_ordinary(false);
        self.fit_slot();
    }

    fn sign(&mut self) {
        self.load_bits(0, 1);
        self.load_bits(2, 2);
        if self.op.kind != Math::XorSign {
            emit!(self.out.code; xor rdx, rax);
        }
        if self.op.kind == Math::CopyOppositeSign {
            emit!(self.out.code; not rdx);
        }
        self.out.constant(6, self.op.format().sign());
        emit!(self.out.code; and rdx, rsi; xor rax, rdx);
        self.fit_slot();
    }

    fn compare(&mut self) {
        self.load(1, false);
        self.load(2, false);
        scalar!(self; vucomisd | vucomiss xmm1, xmm2);
        emit!(self.out.code
            ; jp =>self.slow
            ; mov eax, flag::C.into()
            ; mov edx, (flag::Z | flag::C).into(); cmove eax, edx
            ; mov edx, flag::N.into(); cmovb eax, edx
        );
    }

    /// Turns the value in `rax` into the whole of the destination's slot.
    fn fit_slot(&mut self) {
        let old = slot(self.uop.d);
        match (self.op.format(), self.op.dialect(), self.op.half_at(0)) {
            (Format::Double, ..) => return,
            (_, Dialect::RiscV, _) => self.out.constant(2, NAN_BOX),
            (.., 0) => emit!(self.out.code; mov edx, [rbx + old + 4]; shl rdx, 32),
            _ => emit!(self.out.code; mov edx, [rbx + old]; shl rax, 32),
        }
        emit!(self.out.code; or rax, rdx);
    }
}
