//! A generic interrupt controller of version 2, for one processor and 64 lines. No interrupt preempts another.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The addresses of the distributor and of the processor's interface, and the bytes of each.
pub const DISTRIBUTOR: u64 = 0x0800_0000;
pub const INTERFACE: u64 = 0x0801_0000;
pub const BYTES: u64 = 0x1_0000;
const SPURIOUS: u32 = 1023;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Gic {
    /// The lines that devices hold raised, and those that have been made pending.
    pub levels: u64,
    pub latched: u64,
    enabled: u64,
    active: u64,
    /// Whether the distributor is on, and whether the interface is.
    is_on: [bool; 2],
    /// The priorities and the like, which only read back.
    stored: BTreeMap<u32, u32>,
}

impl Gic {
    /// The line that the processor is told of.
    #[inline]
    pub fn signalled(&self) -> Option<u32> {
        let ready = (self.levels | self.latched) & self.enabled;
        (ready != 0 && self.active == 0 && self.is_on == [true; 2]).then(|| ready.trailing_zeros())
    }

    /// The pairs of registers that set and clear a bit for each line.
    fn bits(&mut self, offset: u32) -> Option<&mut u64> {
        match offset & !0x84 {
            0x100 => Some(&mut self.enabled),
            0x200 => Some(&mut self.latched),
            0x300 => Some(&mut self.active),
            _ => None,
        }
    }

    /// `offset` is that of a word, from the distributor's address.
    pub fn read(&mut self, offset: u32) -> u32 {
        match offset {
            0 | 0x1_0000 => self.is_on[offset as usize >> 16].into(),
            4 => 1,
            // Every line goes to processor 0.
            0x800..0x840 => 0x0101_0101,
            0x1_000c => self.signalled().map_or(SPURIOUS, |line| {
                (self.active, self.latched) = (1 << line, self.latched & !(1 << line));
                line
            }),
            0x1_0018 => self.signalled().unwrap_or(SPURIOUS),
            0x1_00fc => 0x0002_043b,
            _ if let Some(bits) = self.bits(offset) => (*bits >> (8 * (offset & 4))) as u32,
            _ => self.stored.get(&offset).copied().unwrap_or(0),
        }
    }

    /// Writes the bits of `mask`.
    pub fn write(&mut self, offset: u32, value: u32, mask: u32) {
        match offset {
            0 | 0x1_0000 => self.is_on[offset as usize >> 16] = value & 1 != 0,
            0xf00 if value >> 24 & 3 == 2 || value >> 16 & 0x301 == 1 => self.latched |= 1 << (value & 15),
            0x1_0010 => self.active &= !1u64.checked_shl(value & 0x3ff).unwrap_or(0),
            _ if let Some(bits) = self.bits(offset) => {
                let lines = u64::from(value) << (8 * (offset & 4));
                *bits = if offset & 0x80 == 0 { *bits | lines } else { *bits & !lines };
            }
            0x400..0x440 | 0xc00..0xc10 | 0x1_0004 | 0x1_0008 => {
                let stored = self.stored.entry(offset).or_default();
                *stored = *stored & !mask | value;
            }
            _ => {}
        }
    }
}
