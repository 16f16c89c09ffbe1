//! NEON. A quadword register is two slots, and an operation is done on each.
//!
//! The patterns are A32's. `s` is the logarithm of a lane's bytes, `U` makes lanes unsigned, and `Q` chooses quadwords.

mod lengths;
mod operands;
mod same;
mod shifts;
mod single;
mod transfer;

use super::Rules;
use super::decoder::Handler;
use crate::machine::isa::pattern::{Fields, find};

/// A table may count on those before it to have taken their encodings.
const TABLES: [Rules; 5] = [same::RULES, shifts::RULES, single::RULES, lengths::RULES, transfer::RULES];

pub(super) fn recognise(thumb: bool, word: u32) -> Option<(Fields, Handler)> {
    let as_a32 = match (thumb, word >> 24) {
        (true, 0xef | 0xff) => 0xf200_0000 | (word >> 4) & 1 << 24 | word & 0xff_ffff,
        (true, 0xf9) => 0xf400_0000 | word & 0xff_ffff,
        (false, 0xf2..=0xf4) => word,
        _ => return find(transfer::CORE_RULES, word).filter(|_| word >> 28 != 15),
    };
    TABLES.iter().find_map(|rules| find(rules, as_a32))
}

#[cfg(test)]
pub fn neon_encodings(thumb: bool) -> Vec<(u32, u32)> {
    use crate::machine::isa::pattern::samples;
    let as_thumb = |(fixed, ones): (u32, u32)| {
        let top = |bits: u32| (bits << 4) & 1 << 28 | bits & 0xff_ffff;
        if ones >> 24 == 0xf4 {
            (fixed, 0xf900_0000 | ones & 0xff_ffff)
        } else {
            (0xef00_0000 | top(fixed), 0xef00_0000 | top(ones))
        }
    };
    let own = TABLES.iter().flat_map(|rules| samples(rules)).map(|it| if thumb { as_thumb(it) } else { it });
    own.chain(samples(transfer::CORE_RULES).map(|(fixed, ones)| (fixed | 15 << 28, ones | 14 << 28))).collect()
}
