//! IEEE 754 arithmetic on raw bits, with each ISA's rules for NaNs, tiny results and conversions.

mod host;
mod op;
mod soft;

pub use op::{Dialect, FloatOp, Format, Kind, Rounding};
use soft::Soft;

/// The bits of [`super::uop::Reg::FLOAT_STATUS`].
pub mod status {
    pub const INVALID: u64 = 1;
    pub const DIVIDE_BY_ZERO: u64 = 1 << 1;
    pub const OVERFLOW: u64 = 1 << 2;
    pub const UNDERFLOW: u64 = 1 << 3;
    pub const INEXACT: u64 = 1 << 4;
    /// A subnormal operand was read as zero.
    pub const INPUT_FLUSHED: u64 = 1 << 7;
    /// Where three bits hold a [`super::Rounding`].
    pub const ROUNDING_AT: u8 = 8;
    pub const FLUSH_INPUTS: u64 = 1 << 11;
    pub const FLUSH_RESULTS: u64 = 1 << 24;
    pub const DEFAULT_NAN: u64 = 1 << 25;
    /// Half precision has no infinities or NaNs, and twice the range.
    pub const ALTERNATIVE_HALF: u64 = 1 << 26;
}

/// What RISC-V keeps above a single in a 64-bit register.
pub const NAN_BOX: u64 = 0xffff_ffff_0000_0000;

/// The value of `format` in a register slot.
#[inline(always)]
fn operand(op: FloatOp, format: Format, slot: u64, position: u8) -> u64 {
    match (format, op.dialect()) {
        (Format::Double, _) => slot,
        (_, Dialect::RiscV) if slot < NAN_BOX => Format::Single.quiet_nan(),
        _ => half_of(op, slot, position),
    }
}

#[inline(always)]
fn half_of(op: FloatOp, slot: u64, position: u8) -> u64 {
    (slot >> op.half_at(position)) & 0xffff_ffff
}

/// The slot `old` once it holds `value`.
#[inline(always)]
fn result(op: FloatOp, format: Format, value: u64, old: u64) -> u64 {
    match (format, op.dialect()) {
        (Format::Double, _) => value,
        (_, Dialect::RiscV) => value | NAN_BOX,
        _ => (old & !(0xffff_ffff << op.half_at(0))) | ((value & 0xffff_ffff) << op.half_at(0)),
    }
}

/// Gives the destination's new content, and adds to the sticky exceptions in `status`.
#[inline(never)]
pub fn execute(op: FloatOp, a: u64, b: u64, c: u64, old_destination: u64, status: &mut u64) -> u64 {
    let format = op.format();
    let operands = [operand(op, format, a, 1), operand(op, format, b, 2), operand(op, format, c, 3)];
    let quick = match format {
        Format::Double => host::arithmetic::<f64>(op, operands, status),
        _ => host::arithmetic::<f32>(op, operands, status),
    };
    match quick {
        Some(value) => result(op, format, value, old_destination),
        None => execute_in_full(op, [a, b], operands, old_destination, status),
    }
}

#[inline(never)]
fn execute_in_full(op: FloatOp, [raw_a, raw_b]: [u64; 2], [a, b, c]: [u64; 3], old: u64, status: &mut u64) -> u64 {
    let format = op.format();
    let sign = format.sign();
    let negate_if = |negate: bool, value: u64| if negate { value ^ sign } else { value };
    let mut soft = Soft::new(op, status);
    let value = match op.kind {
        Kind::Add | Kind::Subtract | Kind::Divide => soft.binary(op.kind, a, b),
        Kind::Multiply => negate_if(op.negates_product(), soft.binary(Kind::Multiply, a, b)),
        Kind::SquareRoot => soft.square_root(a),
        Kind::FusedMultiplyAdd => soft.fused(negate_if(op.negates_product(), a), b, negate_if(op.negates_addend(), c)),
        Kind::MultiplyThenAdd => {
            let product = negate_if(op.negates_product(), soft.binary(Kind::Multiply, a, b));
            soft.binary(Kind::Add, negate_if(op.negates_addend(), c), product)
        }
        Kind::Min | Kind::Max => soft.extreme(op.kind == Kind::Max, a, b),
        Kind::CopySign => (a & !sign) | (b & sign),
        Kind::CopyOppositeSign => (a & !sign) | (!b & sign),
        Kind::XorSign => a ^ (b & sign),
        Kind::Compare | Kind::CompareSignaling => return soft.compare(op.kind == Kind::CompareSignaling, a, b).into(),
        Kind::Classify => return 1 << format.classify(a),
        Kind::ToOtherFormat => {
            let other = if format == Format::Double { Format::Single } else { Format::Double };
            return result(op, other, soft.convert(format, other, a), old);
        }
        Kind::ToHalf => return soft.convert(format, Format::Half, a),
        Kind::FromHalf => soft.convert(Format::Half, format, raw_a & 0xffff),
        Kind::ToInteger => {
            let (size, signed) = op.integer();
            let integer = soft.round_to_integer(a, raw_b as i8, size, signed);
            return match op.dialect() {
                Dialect::Arm => result(op, Format::Single, integer, old),
                Dialect::RiscV => size.signed(integer) as u64,
                Dialect::X86 => size.truncate(integer),
            };
        }
        Kind::FromInteger => {
            let (size, signed) = op.integer();
            let bits = raw_a >> op.half_at(1);
            let integer = if signed { i128::from(size.signed(bits)) } else { i128::from(size.truncate(bits)) };
            soft.round_integer(integer, raw_b as i8)
        }
    };
    result(op, format, value, old)
}

#[cfg(test)]
pub mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    /// Values with few bits set, so that results are often exact, and of any magnitude.
    pub fn sample(random: &mut ChaCha8Rng, format: Format) -> u64 {
        let fraction = random.random::<u64>() << random.random_range(0..=format.fraction_bits());
        let bias = format.max_exponent() as u64;
        let near = [0, 3, bias / 2, bias, bias, bias, 2 * bias - 3][random.random_range(0..7)];
        let exponent = near + random.random_range(0..4);
        let magnitude = (exponent << format.fraction_bits()) | (fraction & ((1 << format.fraction_bits()) - 1));
        magnitude | (random.random::<u64>() & format.sign())
    }

    #[test]
    fn the_host_path_agrees_with_the_exact_one() {
        use Kind::*;
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut taken = 0;
        for _ in 0..200_000 {
            let kinds = [Add, Subtract, Multiply, Divide, SquareRoot, FusedMultiplyAdd, MultiplyThenAdd];
            let format = if random.random() { Format::Single } else { Format::Double };
            let op = FloatOp::new(kinds[random.random_range(0..kinds.len())], format, Dialect::Arm)
                .negating(random.random(), random.random());
            let operands = [(); 3].map(|()| sample(&mut random, format));
            let before = random.random::<u64>() & (status::INEXACT | status::FLUSH_INPUTS | status::FLUSH_RESULTS);
            let (mut quick_status, mut full_status) = (before, before);
            let quick = match format {
                Format::Double => host::arithmetic::<f64>(op, operands, &mut quick_status),
                _ => host::arithmetic::<f32>(op, operands, &mut quick_status),
            };
            let Some(quick) = quick else { continue };
            let full = execute_in_full(op, [0, 0], operands, 0, &mut full_status);
            assert_eq!((quick, quick_status), (full, full_status), "{op:?} {operands:x?}");
            taken += 1;
        }
        assert!(taken > 20_000);
    }
}
