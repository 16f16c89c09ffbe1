//! The integer operations of x86-64-v2 that do not work lane by lane. Most take a value of 128 bits, as `b` and `c`.

use super::uop::Size;

/// The reflected polynomial of CRC-32C.
const CASTAGNOLI: u32 = 0x82f6_3b78;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WideOp {
    CountOnes,
    /// Adds `b`, of this size, to the checksum `a`.
    Crc(Size),
    /// Each byte of `a` picks one of the 16 bytes, or zero if its top bit is set.
    Shuffle,
    /// For the string instructions, whose immediate byte is `mode`. Compares four elements of `a`, those of the string's
    /// `group`, with each of the elements of the other string. Gives 16 bits for each.
    Match {
        mode: u8,
        group: u8,
    },
    /// Adds such matches in `a` to the result `c`. `b` has the lengths of the two strings in its first two bytes. For
    /// substrings, the result marks where none starts.
    Gather {
        mode: u8,
        group: u8,
    },
}

/// What a string instruction looks for.
pub mod search {
    pub const ANY: u8 = 0;
    pub const RANGES: u8 = 1;
    pub const EACH: u8 = 2;
    pub const SUBSTRING: u8 = 3;

    pub fn of(mode: u8) -> u8 {
        mode >> 2 & 3
    }
}

/// Of the strings' elements.
pub fn element_size(mode: u8) -> Size {
    if mode & 1 == 0 { Size::Byte } else { Size::Half }
}

impl WideOp {
    #[inline(never)]
    pub fn execute(self, a: u64, b: u64, c: u64) -> u64 {
        let whole = u128::from(c) << 64 | u128::from(b);
        match self {
            WideOp::CountOnes => a.count_ones().into(),
            WideOp::Crc(size) => {
                let step = |crc: u32, bit: u32| crc >> 1 ^ (((crc ^ (b >> bit) as u32) & 1) * CASTAGNOLI);
                (0..size.bits()).fold(a as u32, step).into()
            }
            WideOp::Shuffle => {
                let pick = |index: u8| if index < 0x80 { whole.to_le_bytes()[usize::from(index & 15)] } else { 0 };
                u64::from_le_bytes(a.to_le_bytes().map(pick))
            }
            WideOp::Match { mode, group } => matches(mode, group.into(), a, whole),
            WideOp::Gather { mode, group } => gather(mode, group.into(), a, b, c),
        }
    }
}

fn matches(mode: u8, group: u32, half: u64, other: u128) -> u64 {
    let size = element_size(mode);
    let element = |bits: u64| if mode & 2 == 0 { size.truncate(bits) as i64 } else { size.signed(bits) };
    let mut found = 0;
    for row in 0..4 {
        let own = element(half >> ((4 * group + row) * size.bits() % 64));
        for column in 0..128 / size.bits() {
            let other = element((other >> (column * size.bits())) as u64);
            let holds = match search::of(mode) {
                search::RANGES if row % 2 == 0 => other >= own,
                search::RANGES => other <= own,
                _ => other == own,
            };
            found |= u64::from(holds) << (16 * row + column);
        }
    }
    found
}

fn gather(mode: u8, group: u32, matches: u64, lengths: u64, mut result: u64) -> u64 {
    let [own_length, other_length] = [0, 8].map(|at| (lengths >> at & 31) as u32);
    let (all, valid) = ((1u64 << (128 / element_size(mode).bits())) - 1, (1u64 << other_length) - 1);
    for row in 0..4 {
        let (index, found) = (4 * group + row, |row: u32| matches >> (16 * row) & valid);
        result |= match search::of(mode) {
            search::EACH if index >= own_length => !valid & 1 << index,
            _ if index >= own_length => 0,
            search::ANY => found(row),
            search::RANGES if row % 2 == 0 => 0,
            search::RANGES => found(row - 1) & found(row),
            search::EACH => found(row) & 1 << index,
            _ => (all & !found(row)) >> index,
        };
    }
    result
}
