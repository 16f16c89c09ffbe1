//! Follows wrong tags, valid bits and dirty bits while their run goes on in the fast core.
//!
//! A wrong entry leaves its line in its set, so the sets of one stripe still decide everything. The address that the
//! line had and the one that it has now are *suspect*: each copy of them is kept here with its real bytes, and the program
//! reads those. That goes on until the copies agree again, and guest memory can take their place.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::bytes::{filter_of, maintain};
use super::effect::{Effect, Follower, Handover, follow};
use crate::inject::FaultFree;
use crate::machine::arrays::{ArrayUpset, Cells, StoredBit};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::fast::{FastCore, Filter, Watch};
use crate::machine::fetch::leading_bytes;
use crate::machine::guest::Guest;
use crate::machine::memory::{Access, Memory};
use crate::machine::mmu::Maintenance;
use crate::machine::pages::pieces;
use crate::machine::timed::{CacheBytes, Endpoint, Hierarchy, LineContents, Port, Stripe, Tagged};
use crate::machine::trap::End;

/// The copies of the suspect addresses, which are squeezed here.
#[derive(Clone)]
struct Suspects {
    /// The length of a longest line, in which suspects are counted.
    unit: u64,
    /// Main memory's bytes of each.
    memory: BTreeMap<u64, Vec<u8>>,
    /// The bytes of the slots that have held one, by their cache and their start.
    slots: FxHashMap<(usize, usize), Vec<u8>>,
    /// What a store or a system call is writing.
    incoming: Vec<u8>,
    /// The bits that raise the alarm if the next lookup of their entry reads them.
    alarms: Vec<StoredBit>,
    refetches: bool,
    alarmed: bool,
}

impl Suspects {
    fn include(&self, address: u64) -> bool {
        self.memory.contains_key(&(address & !(self.unit - 1)))
    }

    /// The bytes of a suspect address within one line.
    fn bytes(&mut self, place: Endpoint, address: u64, length: usize) -> &mut [u8] {
        let (all, offset) = match place {
            Endpoint::Line(access) => {
                let line = self.slots.entry((access.cache, access.start)).or_insert_with(|| vec![0; access.length]);
                (line, access.offset(address) - access.start)
            }
            Endpoint::Memory(_) => {
                (self.memory.entry(address & !(self.unit - 1)).or_default(), (address % self.unit) as usize)
            }
            Endpoint::Queue(_) | Endpoint::System => (&mut self.incoming, 0),
        };
        &mut all[offset..][..length]
    }
}

impl LineContents for Suspects {
    fn copy(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {
        if self.include(address) {
            let bytes = self.bytes(from, address, length).to_vec();
            self.bytes(to, address, length).copy_from_slice(&bytes);
        }
    }

    fn evict(&mut self, _: usize, _: u64, _: usize) {}

    fn tag_read(&mut self, cells: Cells) {
        let is_read = self.alarms.iter().any(|&bit| cells.position(bit).is_some());
        self.alarmed |= is_read && !(self.refetches && cells.clean);
        self.alarms.retain(|bit| (bit.array, bit.entry) != (cells.array, cells.entry));
    }
}

#[derive(Clone)]
pub struct TagFollower {
    stripe: Stripe,
    filter: Filter,
    caches: Hierarchy,
    suspects: Suspects,
    /// The suspects that can be executed.
    code: Vec<u64>,
}

impl TagFollower {
    /// Strikes the timed core's state between two instructions. It gives `None` if the program can never tell, given
    /// whether each longest line `is_read` from now on.
    pub fn new(
        config: &CoreConfig,
        ArrayUpset { array, damage, .. }: &ArrayUpset,
        (whole, bytes, memory): (&Hierarchy, &CacheBytes, &Memory),
        is_read: impl Fn(u64) -> bool,
    ) -> Option<TagFollower> {
        let (&ArrayId::Tags(cache), unit) = (array, whole.longest_line()) else { return None };
        let stored = |&bit: &u64| config.stored_bit(*array, bit);
        let mut flips = BTreeMap::<usize, u64>::new();
        damage.wrong.iter().map(stored).for_each(|bit| *flips.entry(bit.entry).or_default() ^= 1 << bit.bit);
        let change = |(&slot, &flips)| (slot, whole.tagged_with(cache, slot, 0), whole.tagged_with(cache, slot, flips));
        let changes: Vec<(usize, Option<Tagged>, Option<Tagged>)> = flips.iter().map(change).collect();
        let line_of = |tagged: Tagged| tagged.address & !(unit - 1);
        // A clean line that is lost is fetched again, and one that is written back in place changes nothing.
        let matters = |&(_, old, new): &(usize, Option<Tagged>, Option<Tagged>)| {
            let moved = new.filter(|new| old.is_none_or(|old| old.address != new.address));
            old.filter(|old| old.dirty).into_iter().chain(moved).map(line_of).any(&is_read)
        };
        if damage.alarms.is_empty() && !changes.iter().any(matters) {
            return None;
        }

        let alarms: Vec<StoredBit> = damage.alarms.iter().flatten().map(stored).collect();
        let struck = flips.keys().copied().chain(alarms.iter().map(|bit| bit.entry));
        let stripe = whole.stripe(&Vec::from_iter(struck.map(|slot| whole.first_address(cache, slot))));
        let mut caches = whole.narrowed(stripe);
        let narrow = |caches: &Hierarchy, cache: usize, slot: usize| {
            caches.same_way(cache, slot, stripe.squeeze(whole.first_address(cache, slot)))
        };
        let alarms =
            alarms.into_iter().map(|bit| StoredBit { entry: narrow(&caches, cache, bit.entry), ..bit }).collect();
        let (refetches, (main, slots, incoming)) = (damage.refetches, Default::default());
        let mut suspects = Suspects { unit, memory: main, slots, incoming, alarms, refetches, alarmed: false };
        for line in changes.iter().flat_map(|&(_, old, new)| [old, new]).flatten().map(line_of) {
            let mut held = vec![0; unit as usize];
            memory.pages.read(line, &mut held);
            suspects.memory.insert(stripe.squeeze(line), held);
            for copy in (line..line + unit).step_by(whole.shortest_line() as usize).flat_map(|at| whole.copies(at)) {
                let start = narrow(&caches, copy.cache, copy.start / copy.length) * copy.length;
                suspects.slots.insert((copy.cache, start), bytes.line(copy).to_vec());
            }
        }
        for (slot, _, new) in changes {
            let squeezed = new.map(|new| Tagged { address: stripe.squeeze(new.address), ..new });
            caches.retag(cache, narrow(&caches, cache, slot), squeezed);
        }
        Some(TagFollower { stripe, filter: filter_of(stripe), caches, suspects, code: Vec::new() })
    }

    /// The bytes of a shortest line, if reads through this port will give them whatever is evicted.
    fn steady_bytes(&mut self, port: Port, address: u64) -> Option<Vec<u8>> {
        let (copies, length) = (Vec::from_iter(self.caches.copies(address)), self.caches.shortest_line() as usize);
        let route = Vec::from_iter(self.caches.route(port, address));
        let is_stray = |cache: usize| port == Port::Data && !route.contains(&cache);
        if copies.windows(2).any(|pair| pair[0].cache == pair[1].cache)
            || copies.iter().any(|it| is_stray(it.cache) && !it.clean)
        {
            return None;
        }
        let mut seen: Vec<Vec<u8>> = Vec::new();
        let on_route = route.iter().filter_map(|&cache| copies.iter().find(|copy| copy.cache == cache));
        for place in on_route.map(|&copy| Endpoint::Line(copy)).chain([Endpoint::Memory(0)]) {
            seen.push(self.suspects.bytes(place, address, length).to_vec());
            if matches!(place, Endpoint::Line(copy) if !copy.clean) {
                break;
            }
        }
        seen.dedup();
        seen.pop().filter(|_| seen.is_empty())
    }

    /// Reads bytes within one line. Gives the first 16 of them if they are suspect.
    fn read(&mut self, port: Port, address: u64, length: usize) -> Option<u128> {
        let squeezed = self.filter.covers(address, 1).then(|| self.stripe.squeeze(address))?;
        let (place, _) = self.caches.read(port, squeezed, 0, &mut self.suspects);
        self.suspects.include(squeezed).then(|| leading_bytes(self.suspects.bytes(place, squeezed, length)))
    }

    /// Writes every copy of what is incoming.
    fn overwrite(&mut self, squeezed: u64) {
        let length = self.suspects.incoming.len();
        self.caches.overwrite(Endpoint::System, squeezed, length, 0, &mut self.suspects);
        self.suspects.copy(Endpoint::System, Endpoint::Memory(0), squeezed, length);
    }
}

impl Effect for TagFollower {
    fn apply(&mut self, core: &mut FastCore, guest: &mut Guest, fault_free: &FaultFree) -> Result<Handover, End> {
        follow(self, core, guest, fault_free.deadline())
    }
}

impl Follower for TagFollower {
    fn absorb(&mut self, guest: &mut Guest) -> bool {
        let (stripe, mut suspects) = (self.stripe, Vec::from_iter(self.suspects.memory.keys().copied()));
        // What is not mapped cannot be read, and is cleared when it is mapped.
        suspects.retain(|&line| guest.memory.region_at(stripe.expand(line)).is_some());
        let is_code = |line: &u64| guest.memory.access_at(stripe.expand(*line)).allows(Access::EXECUTE);
        self.code = suspects.iter().copied().filter(is_code).collect();
        let mut steady = Vec::new();
        for line in suspects {
            let is_code = self.code.contains(&line);
            for address in (line..line + self.suspects.unit).step_by(self.caches.shortest_line() as usize) {
                let Some(bytes) = self.steady_bytes(Port::Data, address) else { return false };
                if is_code && self.steady_bytes(Port::Instructions, address).as_ref() != Some(&bytes) {
                    return false;
                }
                let fetched = Vec::from_iter(
                    self.caches
                        .copies(address)
                        .filter(|it| self.caches.code_holders(address).any(|own| own == it.cache)),
                );
                if fetched
                    .into_iter()
                    .any(|copy| *self.suspects.bytes(Endpoint::Line(copy), address, bytes.len()) != bytes)
                {
                    return false;
                }
                steady.push((stripe.expand(address), bytes, is_code));
            }
        }
        if self.may_raise_alarm() {
            return false;
        }
        for (address, bytes, is_code) in steady {
            let mut held = bytes.clone();
            guest.memory.pages.read(address, &mut held);
            if held != bytes {
                guest.memory.pages.write(address, &bytes);
                guest.memory.code_intact &= !is_code;
            }
        }
        true
    }

    fn may_raise_alarm(&self) -> bool {
        !self.suspects.alarms.is_empty()
    }

    fn has_raised_alarm(&self) -> bool {
        self.suspects.alarmed
    }
}

impl Watch for TagFollower {
    #[inline(always)]
    fn filter(&self) -> Filter {
        self.filter
    }

    #[cold]
    fn load(&mut self, address: u64, length: usize, value: u64) -> u64 {
        let mut bytes = value.to_le_bytes();
        for (at, piece) in pieces(address, length, self.caches.shortest_line()) {
            let Some(held) = self.read(Port::Data, at, piece.len()) else { continue };
            bytes[piece.clone()].copy_from_slice(&held.to_le_bytes()[..piece.len()]);
        }
        u64::from_le_bytes(bytes) ^ value
    }

    #[cold]
    fn store(&mut self, address: u64, bytes: &[u8]) {
        self.filter.note_store(address, bytes.len());
        let filter = self.filter;
        for (at, piece) in pieces(address, bytes.len(), self.caches.shortest_line()).filter(|it| filter.covers(it.0, 1))
        {
            let squeezed = self.stripe.squeeze(at);
            bytes[piece.clone()].clone_into(&mut self.suspects.incoming);
            self.caches.write(Endpoint::System, squeezed, piece.len(), 0, &mut self.suspects);
            if self.code.contains(&(squeezed & !(self.suspects.unit - 1))) {
                self.overwrite(squeezed);
            }
        }
    }

    #[inline]
    fn fetch(&mut self, address: u64, bytes: u128) -> (u128, usize) {
        let line = self.caches.shortest_line();
        let rest = (line - (address & (line - 1))) as usize;
        if !self.filter.covers(address, 1) {
            return (0, rest);
        }
        let held = self.read(Port::Instructions, address, rest);
        // Until another line of the stripe is fetched, more fetches of this one change nothing.
        let repeats = held.is_none() && self.caches.private_fetch_line() == Some(self.filter.width);
        self.filter.quiet = if repeats { address & !(self.filter.width - 1) } else { u64::MAX };
        (held.map_or(0, |held| held ^ bytes), rest)
    }

    fn maintain(&mut self, maintenance: Maintenance) {
        maintain(&mut self.caches, &mut self.filter, self.stripe, maintenance, &mut self.suspects);
    }

    fn system_read(&mut self, address: u64, bytes: &mut [u8]) {
        let filter = self.filter;
        for (at, piece) in pieces(address, bytes.len(), self.caches.shortest_line()).filter(|it| filter.covers(it.0, 1))
        {
            let squeezed = self.stripe.squeeze(at);
            let place = self.caches.newest(squeezed, 0, &mut self.suspects);
            if self.suspects.include(squeezed) {
                bytes[piece.clone()].copy_from_slice(self.suspects.bytes(place, squeezed, piece.len()));
            }
        }
    }

    fn system_write(&mut self, range: Range<u64>, bytes: &[u8]) {
        for line in Vec::from_iter(self.suspects.memory.keys().map(|&line| self.stripe.expand(line))) {
            let (start, end) = (line.max(range.start), (line + self.suspects.unit).min(range.end));
            for (at, piece) in pieces(start, end.saturating_sub(start) as usize, self.caches.shortest_line()) {
                let written = bytes.get((at - range.start) as usize..).and_then(|rest| rest.get(..piece.len()));
                self.suspects.incoming = written.map_or_else(|| vec![0; piece.len()], <[u8]>::to_vec);
                self.overwrite(self.stripe.squeeze(at));
            }
        }
    }
}
