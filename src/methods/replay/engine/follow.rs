//! Follows a wrong bit through the caches while its run goes on in the fast core.
//!
//! A faulty run touches other addresses than the fault-free one, so it evicts the struck line at other times. Only the
//! sets that the line can meet matter, and those are simulated exactly. Guest memory keeps the right value, and the bit
//! is inverted in each read that a wrong copy serves.

use std::ops::Range;

use super::effects::Effect;
use super::taint::Taint;
use crate::inject::Holder;
use crate::machine::config::ArrayId;
use crate::machine::fast::{FastCore, Filter, Watch};
use crate::machine::guest::Guest;
use crate::machine::memory::Access;
use crate::machine::pages::pieces;
use crate::machine::timed::{Endpoint, Hierarchy, LineContents, Port, Stripe};
use crate::machine::trap::End;

/// Instructions between looks at a followed bit: few at first, when its fate is most often decided.
const SLICES: (u64, u64) = (512, 1 << 17);

/// The struck byte, at its squeezed address.
#[derive(Clone)]
struct Copies {
    address: u64,
    taint: Taint,
}

impl LineContents for Copies {
    fn copy(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {
        if self.address.wrapping_sub(address) < length as u64 {
            self.taint.copy(from, to);
        }
    }

    fn evict(&mut self, cache: usize, address: u64, length: usize) {
        if self.address.wrapping_sub(address) < length as u64 {
            self.taint.evict(cache);
        }
    }
}

/// The kind of access that first reads the wrong bit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReadKind {
    Fetch,
    Load,
    SystemCall,
}

#[derive(Clone)]
pub struct Follower {
    address: u64,
    bit: u8,
    stripe: Stripe,
    filter: Filter,
    caches: Hierarchy,
    copies: Copies,
    /// The caches were copied in the middle of an instruction, just after this read. The run starts that instruction
    /// again, so its accesses up to that read have been counted already.
    awaited: Option<ReadKind>,
}

/// What will become of the wrong bit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Open,
    /// No wrong copy is left.
    Gone,
    /// Every load will see it until it is overwritten.
    Settled,
}

impl Follower {
    /// Starts to follow a bit that the timed core has just read wrongly for the first time.
    pub fn new(caches: &Hierarchy, address: u64, bit: u8, taint: Taint, first_read: ReadKind) -> Follower {
        let stripe = caches.stripe(address);
        let copies = Copies { address: stripe.squeeze(address), taint };
        let filter =
            Filter { start: stripe.start(), mask: stripe.period() - 1, width: stripe.width(), quiet: u64::MAX };
        Follower { address, bit, stripe, filter, caches: caches.narrowed(stripe), copies, awaited: Some(first_read) }
    }

    fn fate(&self) -> Fate {
        let taint = self.copies.taint;
        if taint.is_gone() {
            return Fate::Gone;
        }
        for (cache, dirty) in self.caches.holders(self.copies.address) {
            match (taint.is_in(Holder::Array(ArrayId::Cache(cache))), dirty) {
                (false, _) => return Fate::Open,
                (true, true) => return Fate::Settled,
                (true, false) => {}
            }
        }
        if taint.is_in(Holder::Memory) { Fate::Settled } else { Fate::Open }
    }

    /// The struck byte's offset in the range, if it lies there.
    fn offset_in(&self, address: u64, length: usize) -> Option<usize> {
        let offset = self.address.wrapping_sub(address);
        (offset < length as u64).then_some(offset as usize)
    }

    /// Reads bytes within one line, and gives the bits to invert.
    fn read(&mut self, kind: ReadKind, port: Port, address: u64, length: usize) -> u128 {
        let struck = self.offset_in(address, length);
        let wrong = match self.awaited {
            Some(awaited) => self.awaited.take_if(|_| awaited == kind && struck.is_some()).is_some(),
            None if self.filter.covers(address, 1) => {
                let (place, _) = self.caches.read(port, self.stripe.squeeze(address), 0, &mut self.copies);
                self.copies.taint.is_at(place)
            }
            None => false,
        };
        struck.filter(|&offset| wrong && offset < 16).map_or(0, |offset| 1 << (8 * offset + usize::from(self.bit)))
    }
}

impl Effect for Follower {
    /// The caches matter to the wrong bit until it is gone or settled.
    fn apply(&mut self, core: &mut FastCore, guest: &mut Guest, deadline: u64) -> Result<(), End> {
        let mut slice = SLICES.0;
        while guest.instructions < deadline {
            match self.fate() {
                Fate::Gone => break,
                // Fetches go another way through the caches than loads, so code never settles.
                Fate::Settled if !guest.memory.access_at(self.address).allows(Access::EXECUTE) => {
                    guest.memory.flip(self.address, self.bit);
                    break;
                }
                Fate::Settled | Fate::Open => {}
            }
            core.run(guest, deadline.min(guest.instructions + slice), self)?;
            slice = SLICES.1.min(2 * slice);
        }
        Ok(())
    }
}

impl Watch for Follower {
    #[inline(always)]
    fn filter(&self) -> Filter {
        self.filter
    }

    #[cold]
    fn load(&mut self, address: u64, length: usize) -> u64 {
        let mut flips = 0;
        for (at, piece) in pieces(address, length, self.caches.shortest_line()) {
            flips |= (self.read(ReadKind::Load, Port::Data, at, piece.len()) as u64) << (8 * piece.start);
        }
        flips
    }

    #[cold]
    fn store(&mut self, address: u64, length: usize) {
        if self.awaited.is_some() {
            return;
        }
        for (at, piece) in pieces(address, length, self.caches.shortest_line()) {
            if self.filter.covers(at, 1) {
                self.caches.write(Endpoint::System, self.stripe.squeeze(at), piece.len(), 0, &mut self.copies);
            }
        }
        self.system_write(address..address + length as u64);
    }

    #[inline]
    fn fetch(&mut self, address: u64) -> (u128, usize) {
        let line = self.caches.shortest_line();
        let rest = (line - (address & (line - 1))) as usize;
        if !self.filter.covers(address, 1) {
            return (0, rest);
        }
        let flips = self.read(ReadKind::Fetch, Port::Instructions, address, rest);
        // Until another line of the stripe is fetched, more fetches of this one change nothing.
        let piece = address & !(self.filter.width - 1);
        let is_right = self.offset_in(piece, self.filter.width as usize).is_none();
        let repeats = self.awaited.is_none() && is_right && self.caches.private_fetch_line() == Some(self.filter.width);
        self.filter.quiet = if repeats { piece } else { u64::MAX };
        (flips, rest)
    }

    fn system_read(&mut self, address: u64, bytes: &mut [u8]) {
        let Some(offset) = self.offset_in(address, bytes.len()) else { return };
        self.awaited.take_if(|awaited| *awaited == ReadKind::SystemCall);
        if self.awaited.is_none() && self.copies.taint.is_at(self.caches.newest(self.copies.address, 0)) {
            bytes[offset] ^= 1 << self.bit;
        }
    }

    fn system_write(&mut self, range: Range<u64>) {
        // Stale wrong copies may remain further down, but always behind a newer one that will replace them.
        if self.awaited.is_none() && range.contains(&self.address) {
            self.copies.taint = Taint::default();
        }
    }
}
