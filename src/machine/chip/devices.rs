//! The registers, periodic interrupts and watchdogs of the declared devices.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Board, Controller, NEVER, Periodic, Register, Watchdog};
use crate::machine::pages::Pages;
use crate::machine::uop::Size;

/// A register that is more than storage.
#[derive(Debug)]
struct Wired {
    register: Register,
    /// Its index among the cursors, if it has several values.
    cursor: Option<usize>,
    channel: Option<usize>,
}

/// What does not change during a run.
#[derive(Debug)]
struct Wiring {
    /// In order, and apart.
    ranges: Vec<Range<u64>>,
    registers: Vec<Wired>,
    /// For each byte of those registers, its register's index.
    owners: FxHashMap<u64, usize>,
    interrupts: Vec<Periodic>,
    watchdogs: Vec<Watchdog>,
}

#[derive(Clone, Debug)]
pub struct Devices {
    wiring: Arc<Wiring>,
    stored: Pages,
    cursors: Vec<usize>,
    /// When each periodic interrupt next comes, and when each watchdog bites.
    due: Vec<u64>,
    bites: Vec<u64>,
}

impl PartialEq for Devices {
    fn eq(&self, other: &Devices) -> bool {
        (&self.cursors, &self.due, &self.bites, &self.stored)
            == (&other.cursors, &other.due, &other.bites, &other.stored)
    }
}

fn ones(count: u8) -> u64 {
    u64::MAX.checked_shr(64 - u32::from(count)).unwrap_or(0)
}

/// The bits of a value at `from`, as they lie in one at `to`. The two are less than 8 bytes apart.
fn moved(value: u64, from: u64, to: u64) -> u64 {
    if from >= to { value << (8 * (from - to)) } else { value >> (8 * (to - from)) }
}

impl Devices {
    pub fn new(board: &Board) -> Devices {
        let mut ranges: Vec<_> = board.devices.iter().map(|device| device.addresses.clone()).collect();
        ranges.sort_by_key(|range| range.start);
        ranges.dedup_by(|next, kept| (next.start <= kept.end).then(|| kept.end = kept.end.max(next.end)).is_some());
        let all = board.devices.iter().flat_map(|device| &device.registers);
        let by_address: BTreeMap<u64, &Register> = all.map(|register| (register.address, register)).collect();
        let channels: FxHashMap<u64, usize> = board.outputs().map(|(_, it, _)| it.address).zip(1..).collect();
        let (mut stored, mut cursors) = (Pages::default(), Vec::new());
        let (mut registers, mut owners) = (Vec::new(), FxHashMap::default());
        for (address, register) in by_address {
            if register.reset != 0 {
                stored.write(address, &register.reset.to_le_bytes()[..register.bytes.into()]);
            }
            let cursor = (register.values.len() > 1).then_some(cursors.len());
            cursors.extend(cursor.map(|_| 0));
            owners.extend((0..register.bytes.into()).map(|byte: u64| (address + byte, registers.len())));
            let register = Register { fields: Vec::new(), ..register.clone() };
            registers.push(Wired { register, cursor, channel: channels.get(&address).copied() });
        }
        let interrupts: Vec<_> = board.devices.iter().filter_map(|device| device.interrupt).collect();
        let watchdogs: Vec<_> = board.devices.iter().filter_map(|device| device.watchdog).collect();
        Devices {
            stored,
            cursors,
            due: interrupts.iter().map(|it| it.period).collect(),
            bites: watchdogs.iter().map(|it| if it.from_reset { it.timeout } else { NEVER }).collect(),
            wiring: Arc::new(Wiring { ranges, registers, owners, interrupts, watchdogs }),
        }
    }

    pub fn covers(&self, address: u64) -> bool {
        let ranges = &self.wiring.ranges;
        ranges.get(ranges.partition_point(|range| range.end <= address)).is_some_and(|range| range.start <= address)
    }

    fn stored(&self, address: u64) -> u64 {
        let mut bytes = [0; 8];
        self.stored.read(address, &mut bytes);
        u64::from_le_bytes(bytes)
    }

    /// Whether the model says what the address reads as, or takes it for an output.
    pub fn is_modelled(&self, address: u64) -> bool {
        let register = self.wiring.owners.get(&address).map(|&index| &self.wiring.registers[index].register);
        register.is_some_and(|it| !it.values.is_empty() || !it.bits.is_empty() || it.output.is_some())
    }

    pub fn load(&mut self, address: u64, size: Size) -> u64 {
        let mut value = self.stored(address);
        for Wired { register, cursor, .. } in self.wiring.touched(address, size) {
            let mut whole = register.values.first().copied().unwrap_or_else(|| self.stored(register.address));
            if let Some(cursor) = cursor.map(|index| &mut self.cursors[index]) {
                (whole, *cursor) = (register.values[*cursor], (*cursor + 1) % register.values.len());
            }
            for driven in &register.bits {
                let source = driven.follows.map_or(0, |(from, at)| self.stored(from) >> at) ^ driven.inverted;
                let mask = ones(driven.bits.len() as u8) << driven.bits.start;
                whole = (whole & !mask) | ((source << driven.bits.start) & mask);
            }
            let mask = moved(ones(8 * register.bytes), register.address, address);
            value = (value & !mask) | (moved(whole, register.address, address) & mask);
        }
        size.truncate(value)
    }

    /// Calls `emit` with the channel and the value of each output that is written. Gives whether the write had an
    /// effect outside the program.
    pub fn store(&mut self, address: u64, size: Size, value: u64, now: u64, mut emit: impl FnMut(usize, u64)) -> bool {
        let (value, mut kept, mut is_judged) = (size.truncate(value), 0, false);
        for Wired { register, channel, .. } in self.wiring.touched(address, size) {
            kept |= moved(register.read_only & ones(8 * register.bytes), register.address, address);
            if let Some(channel) = *channel {
                emit(channel, moved(value, address, register.address) & ones(8 * register.bytes));
                is_judged = true;
            }
        }
        let merged = (value & !kept) | (self.stored(address) & kept);
        self.stored.write(address, &merged.to_le_bytes()[..size.bytes()]);
        for (dog, bite) in self.wiring.watchdogs.iter().zip(&mut self.bites).filter(|(dog, _)| dog.feed == address) {
            if *bite == NEVER || dog.value.is_none_or(|wanted| wanted == value) {
                *bite = now + dog.timeout;
            }
            is_judged = true;
        }
        is_judged
    }

    /// Raises the interrupts that are due, and gives the time at which one next becomes pending.
    pub fn advance(&mut self, now: u64, controller: &mut dyn Controller) -> u64 {
        let mut next = NEVER;
        for (source, due) in self.wiring.interrupts.iter().zip(&mut self.due) {
            if *due <= now {
                controller.raise(source.line);
                *due = (now / source.period + 1) * source.period;
            }
            next = if controller.is_raised(source.line) { next } else { next.min(*due) };
        }
        next
    }

    pub fn bite(&self) -> u64 {
        self.bites.iter().copied().min().unwrap_or(NEVER)
    }

    /// For each watchdog, whether it has been started.
    pub fn running(&self) -> impl Iterator<Item = bool> {
        self.bites.iter().map(|&bite| bite != NEVER)
    }

    pub fn longest_timeout(&self) -> u64 {
        self.wiring.watchdogs.iter().map(|it| it.timeout).max().unwrap_or(0)
    }
}

impl Wiring {
    /// The registers that an access overlaps, each once.
    fn touched(&self, address: u64, size: Size) -> impl Iterator<Item = &Wired> {
        let (mut at, end) = (address, address + size.bytes() as u64);
        std::iter::from_fn(move || {
            let wired = &self.registers[*(at..end).find_map(|byte| self.owners.get(&byte))?];
            at = wired.register.address + u64::from(wired.register.bytes);
            Some(wired)
        })
    }
}
