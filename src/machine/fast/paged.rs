//! Fetches, loads and stores behind an MMU, through tables of host pointers to pages that the TLBs hold.

use std::mem::offset_of;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::blocks::{Block, Blocks, CodePage, NO_BLOCK};
use super::bus::{CoreBus, MANY_SLOTS, read_at, write_at};
use super::code_pages::CodePages;
use super::watch::Watch;
use crate::machine::execute::Bus;
use crate::machine::fetch::leading_bytes;
use crate::machine::isa::Isa;
use crate::machine::memory::{Access, Memory};
use crate::machine::mmu::{Maintenance, Mmu, Order, Stale, Translation, Walker};
use crate::machine::pages::{PAGE, pieces};
use crate::machine::trap::Trap;
use crate::machine::uop::{Location, Size};

const READABLE: usize = 0;
const WRITABLE: usize = 1;
const EXECUTABLE: usize = 2;
const EVERY_TABLE: Range<usize> = 0..3;
/// A page of code that is written this often in one run holds data too, and gets no more blocks.
const MOST_REWRITES: u8 = 8;

/// Translated code reads these too, so it relies on their layout.
#[derive(Clone, Copy)]
#[repr(C)]
struct Slot {
    page: u32,
    /// What is added to an address to get the physical one.
    offset: u32,
    bytes: *mut u8,
}

const EMPTY: Slot = Slot { page: u32::MAX, offset: 0, bytes: std::ptr::null_mut() };

impl Slot {
    fn frame(self) -> u32 {
        (self.page << 12).wrapping_add(self.offset) >> 12
    }
}

#[inline(always)]
fn slot_of(address: u32) -> usize {
    (address >> 12) as usize % MANY_SLOTS
}

/// A page is here only while its TLB would answer with the same, so an access that finds it need not ask the MMU.
#[repr(C)]
struct Tables {
    slots: [[Slot; MANY_SLOTS]; 3],
    /// For each executable slot, the number of its page of code. With 0, no block runs there.
    code: [u32; MANY_SLOTS],
    /// A bit for each slot that may be in use, and two for each domain that those may be in.
    used: [u64; 3 * MANY_SLOTS / 64],
    domains: u32,
}

/// The offset of the numbers of the pages of code, from the table of writable pages.
#[cfg(all(target_arch = "x86_64", unix))]
pub const CODE_NUMBERS: usize = offset_of!(Tables, code) - size_of::<[Slot; MANY_SLOTS]>();

impl Tables {
    fn set(&mut self, table: usize, slot: Slot, domain: u32) {
        let index = slot.page as usize % MANY_SLOTS;
        self.slots[table][index] = slot;
        self.used[(table * MANY_SLOTS + index) / 64] |= 1 << (index % 64);
        self.domains |= 3 << (2 * domain);
    }

    fn empty(&mut self, table: usize, index: usize) {
        self.slots[table][index] = EMPTY;
        if table == EXECUTABLE {
            self.code[index] = 0;
        }
    }

    /// Calls `visit` with each slot of these tables that may be in use, by its table and its index.
    #[inline(always)]
    fn each_in_use(&mut self, tables: Range<usize>, mut visit: impl FnMut(&mut Tables, usize, usize)) {
        for word in tables.start * MANY_SLOTS / 64..tables.end * MANY_SLOTS / 64 {
            let mut bits = self.used[word];
            while bits != 0 {
                let number = 64 * word + bits.trailing_zeros() as usize;
                visit(self, number / MANY_SLOTS, number % MANY_SLOTS);
                bits &= bits - 1;
            }
        }
    }

    fn clear(&mut self) {
        self.each_in_use(EVERY_TABLE, Tables::empty);
        (self.used, self.domains) = Default::default();
    }

    fn forget_frame(&mut self, frame: u32, among: Range<usize>) {
        self.each_in_use(among, |tables, table, index| {
            if tables.slots[table][index].frame() == frame {
                tables.empty(table, index);
            }
        });
    }

    fn has_blocks_in(&mut self, frame: u32) -> bool {
        let mut has_any = false;
        self.each_in_use(EXECUTABLE..EXECUTABLE + 1, |tables, table, index| {
            has_any |= tables.code[index] != 0 && tables.slots[table][index].frame() == frame;
        });
        has_any
    }
}

/// Borrows the memory exclusively, so no page can be shared, moved or freed behind the pointers' backs. What does move
/// or share a page here empties the slots that point to it.
pub struct PagedBus<'a, W> {
    memory: &'a mut Memory,
    mmu: &'a mut Mmu,
    watch: &'a mut W,
    code_pages: &'a mut CodePages,
    tables: Tables,
    /// Which TLB serves each table, and its sets.
    serving: [(usize, usize); 3],
    in_block: bool,
    /// How often each frame has been moved by a write.
    rewrites: FxHashMap<u32, u8>,
}

struct Refill<'a, W> {
    memory: &'a Memory,
    watch: &'a mut W,
    tables: &'a mut Tables,
    serving: [(usize, usize); 3],
}

/// Reads bytes of memory that lie within one page.
fn read_watched<W: Watch>(memory: &Memory, watch: &mut W, address: u64, length: usize) -> u64 {
    let mut bytes = [0; 8];
    watch.page_used(address / PAGE);
    memory.pages.read(address, &mut bytes[..length]);
    let value = u64::from_le_bytes(bytes);
    if W::ACTIVE && watch.filter().covers(address, length as u64) {
        value ^ watch.load(address, length, value)
    } else {
        value
    }
}

impl<W: Watch> Walker for Refill<'_, W> {
    fn descriptor(&mut self, address: u64) -> Option<u32> {
        self.memory.region_at(address).map(|_| read_watched(self.memory, self.watch, address, 4) as u32)
    }

    fn filled(&mut self, tlb: usize, _: usize, key: u32, changed: [Translation; 2]) {
        for (table, &(_, sets)) in self.serving.iter().enumerate().filter(|(_, serving)| serving.0 == tlb) {
            for entry in changed {
                let (first, step) = match entry.is_small() {
                    true => (slot_of(entry.tag()), MANY_SLOTS),
                    false => (slot_of(key) % sets, sets),
                };
                for index in (first..MANY_SLOTS).step_by(step) {
                    if entry.covers(self.tables.slots[table][index].page << 12) {
                        self.tables.empty(table, index);
                    }
                }
            }
        }
    }
}

impl<'a, W: Watch> PagedBus<'a, W> {
    pub fn new(memory: &'a mut Memory, mmu: &'a mut Mmu, watch: &'a mut W, code_pages: &'a mut CodePages) -> Self {
        let tables = Tables { slots: [[EMPTY; _]; _], code: [0; _], used: [0; _], domains: 0 };
        let serving = [Access::READ, Access::WRITE, Access::EXECUTE].map(|access| mmu.serving(access));
        let serving = serving.map(|tlb| (tlb, mmu.tlbs[tlb].sets()));
        PagedBus { memory, mmu, watch, code_pages, tables, serving, in_block: false, rewrites: FxHashMap::default() }
    }

    /// Gives the physical address and its domain.
    fn translate(&mut self, address: u32, wanted: Access) -> Result<(u32, u32), Trap> {
        let serving = self.serving;
        // The new entry could replace that of the running code.
        if self.in_block && serving[READABLE] == serving[EXECUTABLE] && self.mmu.misses(address, wanted) {
            return Err(Trap::Again);
        }
        let mut refill = Refill { memory: self.memory, watch: self.watch, tables: &mut self.tables, serving };
        self.mmu.translate(address, wanted, &mut refill)
    }

    fn slot(&self, address: u32, physical: u32) -> Slot {
        let bytes = self.memory.pages.pointer(physical.into());
        Slot { page: address >> 12, offset: physical.wrapping_sub(address), bytes }
    }

    /// The physical address of each page's part of an access, and the domain of the last.
    fn resolve(&mut self, address: u32, size: Size, wanted: Access) -> Result<([u32; 2], u32), Trap> {
        let (mut starts, mut domain) = ([0; 2], 0);
        for (start, (at, _)) in starts.iter_mut().zip(pieces(address.into(), size.bytes(), PAGE)) {
            (*start, domain) = self.translate(at as u32, wanted)?;
            if self.memory.region_at((*start).into()).is_none() {
                return Err(Trap::outside_memory((*start).into(), size));
            }
        }
        Ok((starts, domain))
    }

    #[cold]
    fn load_slowly(&mut self, address: u32, size: Size) -> Result<u64, Trap> {
        let crosses = u64::from(address) % PAGE + size.bytes() as u64 > PAGE;
        if self.in_block && crosses {
            return Err(Trap::Again);
        }
        let (starts, domain) = self.resolve(address, size, Access::READ)?;
        if !crosses {
            self.tables.set(READABLE, self.slot(address, starts[0]), domain);
        }
        let parts = starts.into_iter().zip(pieces(address.into(), size.bytes(), PAGE));
        Ok(parts.fold(0, |value, (start, (_, part))| {
            value | read_watched(self.memory, self.watch, start.into(), part.len()) << (8 * part.start)
        }))
    }

    #[cold]
    fn store_slowly(&mut self, address: u32, size: Size, value: u64) -> Result<(), Trap> {
        let crosses = u64::from(address) % PAGE + size.bytes() as u64 > PAGE;
        if self.in_block && crosses {
            return Err(Trap::Again);
        }
        let (starts, domain) = self.resolve(address, size, Access::WRITE)?;
        if self.in_block && self.tables.has_blocks_in(starts[0] >> 12) {
            return Err(Trap::Again);
        }
        for (start, (_, part)) in starts.into_iter().zip(pieces(address.into(), size.bytes(), PAGE)) {
            let (physical, bytes) = (u64::from(start), &value.to_le_bytes()[part]);
            let before = self.memory.pages.pointer(physical);
            let prepared = self.memory.prepare_write(physical, bytes.len());
            if self.memory.pages.pointer(physical) != before {
                self.tables.forget_frame(start >> 12, EVERY_TABLE);
                let rewrites = self.rewrites.entry(start >> 12).or_default();
                *rewrites = rewrites.saturating_add(1);
            }
            prepared?;
            self.memory.pages.write(physical, bytes);
            self.watch.page_used(physical / PAGE);
            if W::ACTIVE && self.watch.filter().covers(physical, bytes.len() as u64) {
                self.watch.store(physical, bytes);
            }
        }
        if !crosses {
            self.tables.set(WRITABLE, self.slot(address, starts[0]), domain);
        }
        Ok(())
    }

    #[cold]
    fn open_code(&mut self, address: u32) -> Result<(), Trap> {
        let (physical, domain) = self.translate(address, Access::EXECUTE)?;
        self.memory.region_at(physical.into()).ok_or(Trap::Fetch(address.into()))?;
        let (number, is_new) = match self.rewrites.get(&(physical >> 12)) {
            Some(MOST_REWRITES..) => (0, false),
            _ => self.code_pages.number(address >> 12, physical, &self.memory.pages),
        };
        if is_new {
            self.tables.forget_frame(physical >> 12, WRITABLE..WRITABLE + 1);
        }
        self.tables.set(EXECUTABLE, self.slot(address, physical), domain);
        self.tables.code[slot_of(address)] = number;
        Ok(())
    }

    /// The host address and the physical one of an access, if the table has its page. One that crosses into the next
    /// page never matches, since that page belongs to another slot.
    #[inline(always)]
    fn find(&self, table: usize, address: u32, size: Size) -> Option<(*mut u8, u64)> {
        let slot = &self.tables.slots[table][slot_of(address)];
        (slot.page == address.wrapping_add(size.bytes() as u32 - 1) >> 12).then(|| {
            (slot.bytes.wrapping_add(address as usize % PAGE as usize), address.wrapping_add(slot.offset).into())
        })
    }
}

impl<W: Watch> Bus for PagedBus<'_, W> {
    #[inline(always)]
    fn load(&mut self, address: u64, size: Size) -> Result<u64, Trap> {
        let Some((at, physical)) = self.find(READABLE, address as u32, size) else {
            return self.load_slowly(address as u32, size);
        };
        // SAFETY: the access lies within a live page; see `find` and the type's invariant.
        let value = unsafe { read_at(at, size) };
        let watched = W::ACTIVE && self.watch.filter().covers(physical, size.bytes() as u64);
        Ok(if watched { value ^ self.watch.load(physical, size.bytes(), value) } else { value })
    }

    #[inline(always)]
    fn store(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap> {
        let Some((at, physical)) = self.find(WRITABLE, address as u32, size) else {
            return self.store_slowly(address as u32, size, value);
        };
        // SAFETY: as for loads, and a page is among the writable ones only while nothing shares it.
        unsafe { write_at(at, size, value) };
        if W::ACTIVE && self.watch.filter().covers(physical, size.bytes() as u64) {
            self.watch.store(physical, &value.to_le_bytes()[..size.bytes()]);
        }
        Ok(())
    }

    #[inline(never)]
    fn manage(&mut self, order: Order, value: u64) -> Result<u64, Trap> {
        match order {
            // Translated code has a copy of the filter.
            Order::SweepLine(_) | Order::SweepAll(_) if W::ACTIVE && self.in_block => return Err(Trap::Again),
            Order::SweepLine(sweep) => {
                let (physical, _) = self.translate(value as u32, Access::NONE)?;
                let start = Some(u64::from(physical) / Maintenance::BYTES * Maintenance::BYTES);
                self.watch.maintain(Maintenance { sweep, start });
            }
            Order::SweepAll(sweep) => self.watch.maintain(Maintenance { sweep, start: None }),
            _ => {}
        }
        let (answer, stale) = self.mmu.obey(order, value as u32, |_, _| {});
        if !matches!(stale, Stale::InDomains(domains) if domains & self.tables.domains == 0) {
            self.tables.clear();
        }
        Ok(answer.into())
    }
}

impl<W: Watch> CoreBus for PagedBus<'_, W> {
    type Watch = W;
    const TABLES: [usize; 2] = {
        let first = offset_of!(Self, tables) + offset_of!(Tables, slots);
        [first, first + size_of::<[Slot; MANY_SLOTS]>()]
    };

    #[inline(always)]
    fn watch(&mut self) -> &mut W {
        self.watch
    }

    fn memory(&self) -> &Memory {
        self.memory
    }

    #[inline(always)]
    fn block(&mut self, blocks: &mut Blocks, isa: Isa, location: Location) -> Block {
        let address = isa.address(location) as u32;
        let is_open = self.find(EXECUTABLE, address, Size::Byte).is_some()
            || (!self.mmu.misses(address, Access::EXECUTE) && self.open_code(address).is_ok());
        let index = slot_of(address);
        let page = CodePage { number: self.tables.code[index], offset: self.tables.slots[EXECUTABLE][index].offset };
        if is_open && page.number != 0 { blocks.at(location, page, self.memory) } else { NO_BLOCK }
    }

    #[inline(always)]
    fn fetch(&mut self, address: u64) -> Result<(u128, usize), Trap> {
        if self.find(EXECUTABLE, address as u32, Size::Byte).is_none() {
            self.open_code(address as u32)?;
        }
        let (at, physical) = self.find(EXECUTABLE, address as u32, Size::Byte).ok_or(Trap::Fetch(address))?;
        // SAFETY: these bytes are the rest of a live page; see the type's invariant.
        let rest = unsafe { std::slice::from_raw_parts(at, (PAGE - address % PAGE) as usize) };
        let bytes = leading_bytes(rest);
        let (flips, deliverable) = self.watch.fetch(physical, bytes);
        Ok((bytes ^ flips, rest.len().min(deliverable)))
    }

    #[inline(always)]
    fn set_in_block(&mut self, in_block: bool) {
        self.in_block = in_block;
    }
}
