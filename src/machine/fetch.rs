//! Fetching one instruction from bytes that may have changed since it was last decoded.

use super::isa::Isa;
use super::trace::FrontEnd;
use super::trap::Trap;
use super::uop::{Instruction, LONGEST_INSTRUCTION, Location};

const SLOTS: usize = 1 << 16;

struct Decoding<T> {
    location: Location,
    bytes: u128,
    /// Covers `length` bytes.
    mask: u128,
    length: u8,
    decoded: T,
}

impl<T> Decoding<T> {
    #[inline(always)]
    fn matches(&self, location: Location, bytes: u128, count: usize) -> bool {
        self.location == location && usize::from(self.length) <= count && bytes & self.mask == self.bytes
    }
}

#[inline(always)]
fn slot_of(location: Location) -> usize {
    (location ^ (location >> 16)) as usize % SLOTS
}

/// Remembers what bytes decoded to. It is direct-mapped, so a run that goes astray cannot make it grow.
pub struct Decoder<T> {
    isa: Isa,
    front_end: FrontEnd,
    prepare: fn(Isa, Instruction) -> T,
    slots: Vec<Option<Box<Decoding<T>>>>,
}

fn low_bytes(bytes: u128, count: u8) -> u128 {
    bytes & ((1 << (8 * u32::from(count))) - 1)
}

impl<T> Decoder<T> {
    /// `prepare` turns each new instruction into the form that its core runs.
    pub fn new(front_end: FrontEnd, prepare: fn(Isa, Instruction) -> T) -> Decoder<T> {
        Decoder { isa: front_end.isa, front_end, prepare, slots: std::iter::repeat_with(|| None).take(SLOTS).collect() }
    }

    /// What [`Decoder::fetch`] gives, if it has seen these `count` bytes there before and needs no more.
    #[inline(always)]
    pub fn known(&self, location: Location, bytes: u128, count: usize) -> Option<&T> {
        let entry = self.slots[slot_of(location)].as_deref()?;
        entry.matches(location, bytes, count).then_some(&entry.decoded)
    }

    /// Decodes the instruction at `location`.
    ///
    /// `source` gives the bytes from an address on, lowest first, and how many of them are valid: at least one, and no
    /// more than reach the end of a line or page. It is asked again only if the instruction goes on past them.
    #[inline(always)]
    pub fn fetch(
        &mut self,
        location: Location,
        mut source: impl FnMut(u64) -> Result<(u128, usize), Trap>,
    ) -> Result<&T, Trap> {
        let address = self.isa.address(location);
        let (mut bytes, mut count) = source(address)?;
        let slot = &mut self.slots[slot_of(location)];
        loop {
            if slot.as_deref().is_some_and(|entry| entry.matches(location, bytes, count)) {
                break;
            }
            count = count.min(LONGEST_INSTRUCTION);
            if let Some(instruction) = self.front_end.decode(location, &bytes.to_le_bytes()[..count]) {
                let (length, mask) = (instruction.length, low_bytes(u128::MAX, instruction.length));
                let decoded = (self.prepare)(self.isa, instruction);
                *slot = Some(Box::new(Decoding { location, bytes: bytes & mask, mask, length, decoded }));
                break;
            }
            if count == LONGEST_INSTRUCTION {
                return Err(Trap::Fetch(address));
            }
            let (more, added) = source(self.isa.word().truncate(address.wrapping_add(count as u64)))?;
            bytes = low_bytes(bytes, count as u8) | (more << (8 * count));
            count += added;
        }
        slot.as_deref().map(|entry| &entry.decoded).ok_or(Trap::Fetch(address))
    }
}

/// Up to 16 bytes from the start of `bytes`, lowest first.
#[inline(always)]
pub fn leading_bytes(bytes: &[u8]) -> u128 {
    u128::from_le_bytes(bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    }))
}
