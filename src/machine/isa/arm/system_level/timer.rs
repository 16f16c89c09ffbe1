//! The generic timer: a counter, and a physical and a virtual timer that compare with it.

use serde::{Deserialize, Serialize};

use super::coprocessor::number::WIDE;
use crate::machine::chip::NEVER;

const HZ: u64 = 100_000_000;
/// The interrupts of the physical timer and of the virtual one.
pub const LINES: [u32; 2] = [30, 27];
const ENABLED: u32 = 1;
const MASKED: u32 = 2;
const IS_DUE: u32 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Comparator {
    control: u32,
    due: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timer {
    /// The core's clock, in whose cycles `now` is given.
    #[serde(skip)]
    pub clock_hz: u64,
    /// The count in cycle 0.
    start: u64,
    /// CNTKCTL, which says what users may read.
    access: u32,
    comparators: [Comparator; 2],
}

impl Timer {
    fn count(&self, now: u64) -> u64 {
        self.start + (u128::from(now) * u128::from(HZ) / u128::from(self.clock_hz)) as u64
    }

    /// The same timer for a clock that starts `now`.
    pub fn from(&self, now: u64) -> Timer {
        Timer { start: self.count(now), ..self.clone() }
    }

    /// The lines that are raised, and the time at which another is.
    pub fn lines(&self, now: u64) -> (u64, u64) {
        let (mut raised, mut next) = (0, NEVER);
        let armed = self.comparators.iter().zip(LINES).filter(|(it, _)| it.control & (ENABLED | MASKED) == ENABLED);
        for (comparator, line) in armed {
            let ticks = u128::from(comparator.due.saturating_sub(self.start));
            match u64::try_from((ticks * u128::from(self.clock_hz)).div_ceil(HZ.into())).unwrap_or(NEVER) {
                time if time <= now => raised |= 1 << line,
                time => next = next.min(time),
            }
        }
        (raised, next)
    }

    /// `None` for a register that is not the timer's, or that a user may not read.
    pub fn read(&self, number: u32, is_user: bool, now: u64) -> Option<u64> {
        let allowed_by = match number {
            0x0e00 => 3,
            _ if number == WIDE + 0x0e => 1,
            _ if number == WIDE + 0x1e => 2,
            _ => 0,
        };
        let (count, own) = (self.count(now), self.comparators[number as usize >> 4 & 1]);
        let value = match number {
            0x0e00 => HZ,
            0x0e10 => self.access.into(),
            0x0e20 | 0x0e30 => (own.due.wrapping_sub(count) as u32).into(),
            0x0e21 | 0x0e31 => {
                (own.control | (u32::from(own.control & ENABLED != 0 && own.due <= count) * IS_DUE)).into()
            }
            _ if matches!(number.wrapping_sub(WIDE), 0x0e | 0x1e) => count,
            _ if matches!(number.wrapping_sub(WIDE), 0x2e | 0x3e) => own.due,
            _ => return None,
        };
        (!is_user || self.access & allowed_by != 0).then_some(value)
    }

    /// Gives whether the register is one of the timer's that can be written.
    pub fn write(&mut self, number: u32, value: u64, now: u64) -> bool {
        let count = self.count(now);
        let own = &mut self.comparators[number as usize >> 4 & 1];
        match number {
            0x0e10 => self.access = value as u32,
            0x0e20 | 0x0e30 => own.due = count.wrapping_add_signed((value as i32).into()),
            0x0e21 | 0x0e31 => own.control = value as u32 & (ENABLED | MASKED),
            _ if matches!(number.wrapping_sub(WIDE), 0x2e | 0x3e) => own.due = value,
            _ => return false,
        }
        true
    }
}
