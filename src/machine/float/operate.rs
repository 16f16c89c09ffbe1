//! Runs one operation on the contents of register slots.

use super::soft::Soft;
use super::{Dialect, FloatOp, Format, Math, NAN_BOX, host};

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
        Math::Add | Math::Subtract | Math::Divide => soft.binary(op.kind, a, b),
        Math::Multiply => negate_if(op.negates_product(), soft.binary(Math::Multiply, a, b)),
        Math::SquareRoot => soft.square_root(a),
        Math::FusedMultiplyAdd => soft.fused(negate_if(op.negates_product(), a), b, negate_if(op.negates_addend(), c)),
        Math::MultiplyThenAdd => {
            let product = negate_if(op.negates_product(), soft.binary(Math::Multiply, a, b));
            soft.binary(Math::Add, negate_if(op.negates_addend(), c), product)
        }
        Math::Min | Math::Max => soft.extreme(op.kind == Math::Max, a, b),
        Math::Round | Math::RoundNotingInexact => soft.round_to_whole(a, op.kind != Math::Round),
        Math::CopySign => (a & !sign) | (b & sign),
        Math::CopyOppositeSign => (a & !sign) | (!b & sign),
        Math::XorSign => a ^ (b & sign),
        Math::Compare | Math::CompareSignaling => {
            return soft.compare(op.kind == Math::CompareSignaling, a, b).into();
        }
        Math::Classify => return 1 << format.classify(a),
        Math::ToOtherFormat => {
            let other = if format == Format::Double { Format::Single } else { Format::Double };
            return result(op, other, soft.convert(format, other, a), old);
        }
        Math::ToHalf => return soft.convert(format, Format::Half, a),
        Math::FromHalf => soft.convert(Format::Half, format, raw_a & 0xffff),
        Math::ToInteger => {
            let (size, signed) = op.integer();
            let integer = soft.round_to_integer(a, raw_b as i8, size, signed);
            return match op.dialect() {
                Dialect::Arm => result(op, Format::Single, integer, old),
                Dialect::RiscV => size.signed(integer) as u64,
                Dialect::X86 => size.truncate(integer),
            };
        }
        Math::FromInteger => {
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
    use crate::machine::float::status;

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
        use Math::*;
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
