//! Accesses behind an MMU. A miss in a TLB walks the page tables through the data caches.

use super::bus::TimedBus;
use super::hierarchy::{Hierarchy, Port};
use super::probe::{Consumer, Probe};
use super::storage::Storage;
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::ArrayId;
use crate::machine::memory::Access;
use crate::machine::mmu::{Maintenance, Order, Tlb, Translation, Walker};
use crate::machine::pages::{PAGE, pieces};
use crate::machine::trap::Trap;
use crate::machine::uop::{Cause, Size};

struct TimedWalk<'a, 'b, P> {
    caches: &'a mut Hierarchy,
    storage: &'a mut Storage<'b, P>,
    /// When the last descriptor arrives.
    cycle: u64,
}

impl<P: Probe> Walker for TimedWalk<'_, '_, P> {
    fn descriptor(&mut self, address: u64) -> Option<u32> {
        self.storage.memory.region_at(address)?;
        let place;
        (place, self.cycle) = self.caches.read(Port::Data, address, self.cycle, self.storage);
        let word = self.storage.leading(place, address) as u32;
        self.storage.consume(place, address, 4, Consumer::Load, self.caches);
        Some(word)
    }

    #[inline(always)]
    fn searching(&mut self, index: usize, tlb: &Tlb, key: u32) {
        self.storage.probe.searching(index, tlb, key);
    }

    fn filled(&mut self, index: usize, entry: usize, _: u32, _: [Translation; 2]) {
        self.storage.probe.translation_replaced(index, entry);
    }
}

impl<P: Probe> TimedBus<'_, P> {
    /// Gives the physical address, and the cycle from which it is known.
    #[inline(always)]
    fn translate(&mut self, address: u64, wanted: Access, cycle: u64) -> Result<(u64, u64), Trap> {
        let mmu = self.mmu.as_mut().ok_or(Trap::Instruction(Cause::Undefined))?;
        let mut walk = TimedWalk { caches: self.caches, storage: &mut self.storage, cycle };
        let physical = mmu.translate(address as u32, wanted, &mut walk)?.0.into();
        walk.storage.probe.translated(address & self.address_mask, physical);
        Ok((physical, walk.cycle))
    }

    #[inline(always)]
    fn is_memory(&mut self, physical: u64) -> bool {
        self.permissions.allow(self.storage.memory, physical, Access::READ)
    }

    #[inline(never)]
    pub(super) fn translate_fetch(&mut self, address: u64, cycle: u64) -> Result<(u64, u64), Trap> {
        let found = self.translate(address, Access::EXECUTE, cycle)?;
        if self.is_memory(found.0) { Ok(found) } else { Err(Trap::Fetch(address)) }
    }

    /// The physical address of each page's part of an access, and the cycle from which both are known.
    #[inline(always)]
    fn resolve(&mut self, address: u64, size: Size, wanted: Access) -> Result<([u64; 2], u64), Trap> {
        let (mut starts, mut cycle) = ([0; 2], self.issued + 1);
        for (start, (at, _)) in starts.iter_mut().zip(pieces(address, size.bytes(), PAGE)) {
            (*start, cycle) = self.translate(at, wanted, cycle)?;
            if !self.is_memory(*start) {
                return Err(Trap::outside_memory(*start, size));
            }
        }
        Ok((starts, cycle))
    }

    #[inline(never)]
    pub(super) fn load_paged(&mut self, address: u64, size: Size) -> Result<u64, Trap> {
        let (starts, cycle) = self.resolve(address, size, Access::READ)?;
        let parts = starts.into_iter().zip(pieces(address, size.bytes(), PAGE));
        Ok(parts.fold(0, |value, (start, (_, part))| {
            value | self.load_allowed(start, part.len(), cycle) << (8 * part.start)
        }))
    }

    #[inline(never)]
    pub(super) fn store_paged(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap> {
        let (starts, cycle) = self.resolve(address, size, Access::WRITE)?;
        for (start, (_, part)) in starts.into_iter().zip(pieces(address, size.bytes(), PAGE)) {
            self.prepare_write(start, part.len())?;
            self.spill = (part.start > 0).then_some((part.start, start));
        }
        (self.store, self.completed) = (Some((starts[0], size, value)), self.completed.max(cycle));
        Ok(())
    }

    #[inline(never)]
    pub(super) fn obey(&mut self, order: Order, value: u64) -> Result<u64, Trap> {
        let maintenance = match order {
            Order::SweepLine(sweep) => {
                let physical;
                (physical, self.completed) = self.translate(value, Access::NONE, self.completed)?;
                Some(Maintenance { sweep, start: Some(physical / Maintenance::BYTES * Maintenance::BYTES) })
            }
            Order::SweepAll(sweep) => Some(Maintenance { sweep, start: None }),
            _ => None,
        };
        maintenance.into_iter().for_each(|it| self.caches.maintain(it, Some, self.completed, &mut self.storage));
        let mmu = self.mmu.as_mut().ok_or(Trap::Instruction(Cause::Undefined))?;
        let emptied = |index, entry| self.storage.probe.translation_replaced(index, entry);
        Ok(mmu.obey(order, value as u32, emptied).0.into())
    }

    /// Begins an instruction in `cycle`. It reads the first so many TLBs, which the probe may change.
    pub(super) fn read_tlbs(&mut self, struck: usize, cycle: u64) {
        let (Some(mmu), probe) = (&mut self.mmu, &mut *self.storage.probe) else { return };
        for (index, tlb) in mmu.tlbs[..struck].iter_mut().enumerate() {
            let bits = tlb.entries().len() * Translation::BITS as usize;
            // The page tables have all that it holds.
            let cells = Cells { clean: true, ..Cells::of_entry(ArrayId::Tlb(index), 0, bits, cycle) };
            if !probe.aim(cells).is_empty() {
                show(tlb, cells, probe);
            }
            probe.read(cells, Holding::Translations);
        }
        probe.before_translations(&mmu.tlbs);
    }
}

#[cold]
fn show(tlb: &mut Tlb, cells: Cells, probe: &mut impl Probe) {
    let mut held = Vec::with_capacity(cells.bits / 8 + 16);
    // Two entries fill whole bytes.
    for pair in tlb.entries().chunks(2) {
        let both = pair.iter().rev().fold(0, |bits, entry| bits << Translation::BITS | u128::from(entry.0));
        held.extend(&both.to_le_bytes()[..Translation::BITS as usize / 4]);
    }
    let mut shown = held.clone();
    probe.before_access(cells, None, &mut shown);
    for (byte, (held, shown)) in held.iter().zip(&shown).enumerate().filter(|(_, (held, shown))| held != shown) {
        (0..8).filter(|bit| (held ^ shown) >> bit & 1 != 0).for_each(|bit| tlb.flip(8 * byte + bit));
    }
}
