//! Follows wrong bits of memory through the caches while their run goes on in the fast core.
//!
//! A faulty run touches other addresses than the fault-free one, so it evicts a struck line at other times. Only the
//! sets that the line can meet matter, and those are simulated exactly. Guest memory keeps the right value, and a bit
//! is inverted in each read that a wrong copy serves.

use std::ops::Range;

use super::super::taint::{Taint, holder};
use super::effect::{Effect, Follower, Handover, follow};
use crate::inject::{FaultFree, Holder};
use crate::machine::config::ArrayId;
use crate::machine::fast::{FastCore, Filter, Watch};
use crate::machine::guest::Guest;
use crate::machine::memory::Access;
use crate::machine::mmu::Maintenance;
use crate::machine::pages::pieces;
use crate::machine::timed::{Consumer, Endpoint, Hierarchy, LineContents, Port, Stripe};
use crate::machine::trap::End;

#[derive(Clone, Copy)]
pub struct StrayBit {
    pub address: u64,
    pub bit: u8,
    pub taint: Taint,
    /// Its word, if a code detects the error there. Such a bit never leaves its array: a read raises the alarm.
    pub alarm: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReadKind {
    Fetch,
    Load,
    SystemCall,
}

impl From<Consumer<'_>> for ReadKind {
    fn from(consumer: Consumer) -> ReadKind {
        match consumer {
            Consumer::Fetch(..) => ReadKind::Fetch,
            Consumer::Load => ReadKind::Load,
            Consumer::SystemCall => ReadKind::SystemCall,
        }
    }
}

/// The access that first takes a wrong bit into the program.
#[derive(Clone, Copy)]
pub struct FirstAccess {
    pub kind: ReadKind,
    pub address: u64,
    pub from: Holder,
    pub place: Endpoint,
}

#[derive(Clone)]
struct Copies {
    stripe: Stripe,
    bits: Vec<StrayBit>,
    refetches: bool,
    alarmed: bool,
}

/// The byte's offset in the range, if it lies there.
fn offset_in(byte: u64, address: u64, length: usize) -> Option<usize> {
    let offset = byte.wrapping_sub(address);
    (offset < length as u64).then_some(offset as usize)
}

impl Copies {
    /// Lets the code see bytes that are read.
    fn check(&mut self, from: Endpoint, address: u64, length: usize) {
        let is_read = |bit: &&StrayBit| offset_in(bit.address, address, length).is_some() && bit.taint.is_at(from);
        while let Some(word) = self.bits.iter().filter(is_read).find_map(|bit| bit.alarm) {
            self.alarmed |= !(self.refetches && matches!(from, Endpoint::Line(access) if access.clean));
            self.bits.retain(|bit| bit.alarm != Some(word));
        }
    }

    fn within(&mut self, address: u64, length: usize) -> impl Iterator<Item = &mut StrayBit> {
        self.bits.iter_mut().filter(move |bit| offset_in(bit.address, address, length).is_some())
    }

    /// The bits to invert in the first 16 bytes that are read from a holder.
    fn flips(&mut self, from: Option<Holder>, address: u64, length: usize) -> u128 {
        let is_wrong = |bit: &&mut StrayBit| bit.alarm.is_none() && from.is_some_and(|from| bit.taint.is_in(from));
        let flip = |bit: &mut StrayBit| 1 << (8 * (bit.address - address) + u64::from(bit.bit));
        self.within(address, length.min(16)).filter(is_wrong).map(flip).sum()
    }
}

impl LineContents for Copies {
    fn copy(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {
        let address = self.stripe.expand(address);
        if self.within(address, length).next().is_some() {
            self.check(from, address, length);
            self.within(address, length).for_each(|bit| bit.taint.copy(from, to));
        }
    }

    fn evict(&mut self, cache: usize, address: u64, length: usize) {
        self.within(self.stripe.expand(address), length).for_each(|bit| bit.taint.evict(cache));
    }
}

#[derive(Clone)]
pub struct ByteFollower {
    filter: Filter,
    caches: Hierarchy,
    copies: Copies,
    /// The struck addresses that can be executed.
    code: Vec<u64>,
    /// The caches were copied in the middle of an instruction, just after this read. The run starts that instruction
    /// again, so its accesses up to that read have been counted already.
    awaited: Option<FirstAccess>,
}

/// What a run on the fast core must show of its accesses, for the stripe's sets to be simulated.
pub(super) fn filter_of(stripe: Stripe) -> Filter {
    Filter { start: stripe.start(), mask: stripe.period() - 1, width: stripe.width(), quiet: u64::MAX }
}

/// Does what the upkeep of the caches does to a stripe's sets.
pub(super) fn maintain(
    caches: &mut Hierarchy,
    filter: &mut Filter,
    stripe: Stripe,
    maintenance: Maintenance,
    contents: &mut impl LineContents,
) {
    filter.quiet = u64::MAX;
    caches.maintain(maintenance, |address| filter.covers(address, 1).then(|| stripe.squeeze(address)), 0, contents);
}

impl ByteFollower {
    /// Starts to follow a fault that the timed core has just taken into the program.
    pub fn new(caches: &Hierarchy, bits: Vec<StrayBit>, first: FirstAccess, refetches: bool) -> ByteFollower {
        let stripe = caches.stripe(&Vec::from_iter(bits.iter().map(|bit| bit.address)));
        let (filter, copies) = (filter_of(stripe), Copies { stripe, bits, refetches, alarmed: false });
        ByteFollower { filter, caches: caches.narrowed(stripe), copies, code: Vec::new(), awaited: Some(first) }
    }

    /// Whether every load, and under a kernel every fetch, will see the wrong bit until it is overwritten.
    fn has_settled(&self, bit: &StrayBit) -> bool {
        let (address, is_wrong) =
            (self.copies.stripe.squeeze(bit.address), |cache| bit.taint.is_in(Holder::Array(ArrayId::Cache(cache))));
        if !self.caches.code_holders(address).all(is_wrong) {
            return false;
        }
        for (cache, dirty) in self.caches.holders(address) {
            match (is_wrong(cache), dirty) {
                (false, _) => return false,
                (true, true) => return true,
                (true, false) => {}
            }
        }
        bit.taint.is_in(Holder::Memory)
    }

    /// Reads bytes within one line. Gives where they come from, unless the read does not concern the fault.
    fn read(&mut self, kind: ReadKind, port: Port, address: u64, length: usize) -> (Option<Holder>, Option<Endpoint>) {
        if self.awaited.is_some() {
            let is_it =
                |first: &mut FirstAccess| first.kind == kind && offset_in(first.address, address, length).is_some();
            return self.awaited.take_if(is_it).map(|first| (first.from, first.place)).unzip();
        }
        if !self.filter.covers(address, 1) {
            return (None, None);
        }
        let (place, _) = self.caches.read(port, self.copies.stripe.squeeze(address), 0, &mut self.copies);
        (holder(place), Some(place))
    }
}

impl Effect for ByteFollower {
    fn apply(&mut self, core: &mut FastCore, guest: &mut Guest, fault_free: &FaultFree) -> Result<Handover, End> {
        follow(self, core, guest, fault_free.deadline())
    }
}

impl Follower for ByteFollower {
    fn absorb(&mut self, guest: &mut Guest) -> bool {
        let addresses = self.copies.bits.iter().map(|bit| bit.address);
        self.code = addresses.filter(|&address| guest.memory.access_at(address).allows(Access::EXECUTE)).collect();
        // The first instruction may have used another bit of a cluster before it flipped.
        let may_settle = self.awaited.is_none() || self.copies.bits.len() == 1;
        for bit in std::mem::take(&mut self.copies.bits) {
            // Fetches go another way through the caches than loads, so with no kernel to keep them in step, code never settles.
            if may_settle && bit.alarm.is_none() && !self.code.contains(&bit.address) && self.has_settled(&bit) {
                guest.memory.flip(bit.address, bit.bit);
            } else if !bit.taint.is_gone() {
                self.copies.bits.push(bit);
            }
        }
        self.copies.bits.is_empty()
    }

    fn may_raise_alarm(&self) -> bool {
        self.copies.bits.iter().any(|bit| bit.alarm.is_some())
    }

    fn has_raised_alarm(&self) -> bool {
        self.copies.alarmed
    }
}

impl Watch for ByteFollower {
    #[inline(always)]
    fn filter(&self) -> Filter {
        self.filter
    }

    #[cold]
    fn load(&mut self, address: u64, length: usize, _: u64) -> u64 {
        let mut flips = 0;
        for (at, piece) in pieces(address, length, self.caches.shortest_line()) {
            let (from, place) = self.read(ReadKind::Load, Port::Data, at, piece.len());
            place.into_iter().for_each(|place| self.copies.check(place, at, piece.len()));
            flips |= (self.copies.flips(from, at, piece.len()) as u64) << (8 * piece.start);
        }
        flips
    }

    #[cold]
    fn store(&mut self, address: u64, bytes: &[u8]) {
        if self.awaited.is_some() {
            return;
        }
        self.filter.note_store(address, bytes.len());
        for (at, piece) in pieces(address, bytes.len(), self.caches.shortest_line()) {
            if self.filter.covers(at, 1) {
                self.caches.write(Endpoint::System, self.copies.stripe.squeeze(at), piece.len(), 0, &mut self.copies);
            }
        }
        // Stale wrong copies may remain further down, behind a newer one. No instruction gets them, but a code may.
        let is_gone = |bit: &&mut StrayBit| bit.alarm.is_none() || self.code.contains(&bit.address);
        self.copies.within(address, bytes.len()).filter(is_gone).for_each(|bit| bit.taint = Taint::default());
    }

    #[inline]
    fn fetch(&mut self, address: u64, _: u128) -> (u128, usize) {
        let line = self.caches.shortest_line();
        let mut rest = (line - (address & (line - 1))) as usize;
        if !self.filter.covers(address, 1) {
            return (0, rest);
        }
        let (from, place) = self.read(ReadKind::Fetch, Port::Instructions, address, rest);
        if let Some(place) = place {
            // The bytes stop short of one that would raise the alarm, so that it is asked for only if it is needed.
            self.copies.check(place, address, 1);
            let alarms = self.copies.within(address, rest).filter(|bit| bit.alarm.is_some() && bit.taint.is_at(place));
            rest = alarms.map(|bit| (bit.address - address) as usize).min().unwrap_or(rest);
        }
        // Until another line of the stripe is fetched, more fetches of this one change nothing.
        let piece = address & !(self.filter.width - 1);
        let is_right = self.copies.within(piece, self.filter.width as usize).next().is_none();
        self.filter.quiet =
            match (place, &self.copies.bits[..]) {
                _ if self.awaited.is_some() || self.caches.private_fetch_line() != Some(self.filter.width) => u64::MAX,
                _ if is_right => piece,
                (Some(line @ Endpoint::Line(_)), &[StrayBit { address, bit, taint, alarm: None }]) => {
                    if taint.is_at(line) { Filter::quiet_with(address, bit) } else { piece }
                }
                _ => u64::MAX,
            };
        (self.copies.flips(from, address, rest), rest)
    }

    fn maintain(&mut self, maintenance: Maintenance) {
        if self.awaited.is_none() {
            maintain(&mut self.caches, &mut self.filter, self.copies.stripe, maintenance, &mut self.copies);
        }
    }

    fn system_read(&mut self, address: u64, bytes: &mut [u8]) {
        self.awaited
            .take_if(|it| it.kind == ReadKind::SystemCall && offset_in(it.address, address, bytes.len()).is_some());
        for bit in self.copies.bits.clone().into_iter().filter(|_| self.awaited.is_none()) {
            let Some(offset) = offset_in(bit.address, address, bytes.len()) else { continue };
            let place = self.caches.newest(self.copies.stripe.squeeze(bit.address), 0, &mut self.copies);
            self.copies.check(place, bit.address, 1);
            bytes[offset] ^= u8::from(bit.alarm.is_none() && bit.taint.is_at(place)) << bit.bit;
        }
    }

    fn system_write(&mut self, range: Range<u64>, _: &[u8]) {
        if self.awaited.is_none() {
            self.copies.bits.retain(|bit| !range.contains(&bit.address));
        }
    }
}
