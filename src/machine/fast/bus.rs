//! Loads and stores through a table of host pointers to recently used pages.

use std::sync::Arc;

use super::blocks::{Block, Blocks};
use super::watch::Watch;
use crate::machine::chip::Guard;
use crate::machine::execute::Bus;
use crate::machine::fetch::leading_bytes;
use crate::machine::isa::Isa;
use crate::machine::memory::{Access, Memory, SystemMemory};
use crate::machine::pages::PAGE;
use crate::machine::trap::Trap;
use crate::machine::uop::{Location, Size};

/// What the fast core needs of a bus besides loads and stores.
pub trait CoreBus: Bus {
    type Watch: Watch;
    /// The offsets of the tables of readable and of writable pages, which translated code reads.
    #[cfg_attr(not(all(target_arch = "x86_64", unix)), expect(dead_code))]
    const TABLES: [usize; 2];

    fn watch(&mut self) -> &mut Self::Watch;
    fn memory(&self) -> &Memory;
    /// The block at `location`. Looking for it changes nothing in the guest.
    fn block(&mut self, blocks: &mut Blocks, isa: Isa, location: Location) -> Block;
    /// Instruction bytes, in the form that [`crate::machine::fetch::Decoder::fetch`] asks for.
    fn fetch(&mut self, address: u64) -> Result<(u128, usize), Trap>;

    /// Whether blocks may run, as long as this guard holds.
    fn serves_blocks(&self, _: Option<&Arc<Guard>>) -> bool {
        true
    }

    /// While a block runs, an access that would change which code comes next gives [`Trap::Again`].
    fn set_in_block(&mut self, _: bool) {}

    fn obey(&mut self, _: Option<&Arc<Guard>>) {}

    fn check_guard(&self, _address: u64, _bytes: usize, _wanted: Access) -> Result<(), Trap> {
        Ok(())
    }
}

/// # Safety
/// `at` must point to that many bytes which may be read.
#[inline(always)]
pub unsafe fn read_at(at: *const u8, size: Size) -> u64 {
    // SAFETY: see above.
    unsafe {
        match size {
            Size::Byte => at.read().into(),
            Size::Half => u16::from_le_bytes(at.cast::<[u8; 2]>().read()).into(),
            Size::Word => u32::from_le_bytes(at.cast::<[u8; 4]>().read()).into(),
            Size::Double => u64::from_le_bytes(at.cast::<[u8; 8]>().read()),
        }
    }
}

/// # Safety
/// `at` must point to that many bytes which may be written.
#[inline(always)]
pub unsafe fn write_at(at: *mut u8, size: Size, value: u64) {
    // SAFETY: see above.
    unsafe {
        match size {
            Size::Byte => at.write(value as u8),
            Size::Half => at.cast::<[u8; 2]>().write((value as u16).to_le_bytes()),
            Size::Word => at.cast::<[u8; 4]>().write((value as u32).to_le_bytes()),
            Size::Double => at.cast::<[u8; 8]>().write(value.to_le_bytes()),
        }
    }
}

/// The slots of a bus that translated code may use.
pub const MANY_SLOTS: usize = 256;
const _: () = assert!(MANY_SLOTS == 256 && PAGE == 4096);
/// For one instruction, which would take far less time than clearing large tables. Neighbouring pages need two.
pub const FEW_SLOTS: usize = 2;

/// Translated code reads these too, so it relies on their layout and number.
#[derive(Clone, Copy)]
#[repr(C)]
struct Slot {
    page: u64,
    bytes: *mut u8,
}

/// No address has this page number.
const EMPTY: Slot = Slot { page: u64::MAX, bytes: std::ptr::null_mut() };

/// Borrows the memory exclusively, so no page can be shared, moved or freed behind the pointers' backs. The one thing
/// that does move a page here, the first write to a shared one, renews that page's slots.
pub struct FastBus<'a, W, const SLOTS: usize = MANY_SLOTS> {
    memory: &'a mut Memory,
    pub watch: &'a mut W,
    address_mask: u64,
    readable: [Slot; SLOTS],
    writable: [Slot; SLOTS],
    code: Slot,
    /// A page is in the tables only if this allows every access of that kind to it.
    guard: Option<Arc<Guard>>,
}

#[inline(always)]
fn slot_of<const SLOTS: usize>(address: u64) -> usize {
    const { assert!(SLOTS >= FEW_SLOTS) };
    (address / PAGE) as usize % SLOTS
}

/// The host address of an access, if the table has its page. One that crosses into the next page never matches, since
/// that page belongs to another slot.
#[inline(always)]
fn translate<const SLOTS: usize>(table: &[Slot; SLOTS], address: u64, size: Size) -> Option<*mut u8> {
    let slot = &table[slot_of::<SLOTS>(address)];
    let last = address.wrapping_add(size.bytes() as u64 - 1);
    (slot.page == last / PAGE).then(|| slot.bytes.wrapping_add((address % PAGE) as usize))
}

impl<'a, W: Watch, const SLOTS: usize> FastBus<'a, W, SLOTS> {
    pub fn new(memory: &'a mut Memory, watch: &'a mut W, word: Size) -> Self {
        let address_mask = word.truncate(u64::MAX);
        FastBus {
            memory,
            watch,
            address_mask,
            readable: [EMPTY; SLOTS],
            writable: [EMPTY; SLOTS],
            code: EMPTY,
            guard: None,
        }
    }

    fn is_open(&self, address: u64, wanted: Access) -> bool {
        let page = address / PAGE * PAGE;
        self.guard.as_ref().is_none_or(|guard| !guard.aligned_only && guard.allows(page..page + PAGE, wanted))
    }

    fn shared_slot(&self, address: u64) -> Slot {
        let page = address / PAGE;
        // Taking a new reference to a page would invalidate the pointer that writes to it.
        match self.writable[slot_of::<SLOTS>(address)] {
            slot if slot.page == page => slot,
            _ => Slot { page, bytes: self.memory.pages.page(address).as_ptr().cast_mut() },
        }
    }

    #[cold]
    fn load_slowly(&mut self, address: u64, size: Size) -> Result<u64, Trap> {
        let mut bytes = [0; 8];
        self.watch.page_used(address / PAGE);
        self.check_guard(address, size.bytes(), Access::READ)?;
        self.memory.read(address, &mut bytes[..size.bytes()])?;
        if self.is_open(address, Access::READ) {
            self.readable[slot_of::<SLOTS>(address)] = self.shared_slot(address);
        }
        Ok(u64::from_le_bytes(bytes))
    }

    #[cold]
    fn store_slowly(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap> {
        self.watch.page_used(address / PAGE);
        self.check_guard(address, size.bytes(), Access::WRITE)?;
        self.memory.write(address, &value.to_le_bytes()[..size.bytes()])?;
        for at in [address, address + (size.bytes() as u64 - 1)] {
            let slot = Slot { page: at / PAGE, bytes: self.memory.pages.page_mut(at).as_mut_ptr() };
            self.writable[slot_of::<SLOTS>(at)] = if self.is_open(at, Access::WRITE) { slot } else { EMPTY };
            self.readable[slot_of::<SLOTS>(at)] = EMPTY;
        }
        self.code = EMPTY;
        Ok(())
    }
}

impl<W: Watch, const SLOTS: usize> Bus for FastBus<'_, W, SLOTS> {
    #[inline(always)]
    fn load(&mut self, address: u64, size: Size) -> Result<u64, Trap> {
        let address = address & self.address_mask;
        let value = match translate(&self.readable, address, size) {
            // SAFETY: the access lies within a live page; see `translate` and the type's invariant.
            Some(at) => unsafe { read_at(at, size) },
            None => self.load_slowly(address, size)?,
        };
        let watched = W::ACTIVE && self.watch.filter().covers(address, size.bytes() as u64);
        Ok(if watched { value ^ self.watch.load(address, size.bytes(), value) } else { value })
    }

    #[inline(always)]
    fn store(&mut self, address: u64, size: Size, value: u64) -> Result<(), Trap> {
        let address = address & self.address_mask;
        match translate(&self.writable, address, size) {
            // SAFETY: as for loads, and a page enters `writable` only once no clone shares it.
            Some(at) => unsafe { write_at(at, size, value) },
            None => self.store_slowly(address, size, value)?,
        }
        if W::ACTIVE && self.watch.filter().covers(address, size.bytes() as u64) {
            self.watch.store(address, &value.to_le_bytes()[..size.bytes()]);
        }
        Ok(())
    }
}

impl<W: Watch, const SLOTS: usize> CoreBus for FastBus<'_, W, SLOTS> {
    type Watch = W;
    const TABLES: [usize; 2] = [std::mem::offset_of!(Self, readable), std::mem::offset_of!(Self, writable)];

    #[inline(always)]
    fn watch(&mut self) -> &mut W {
        self.watch
    }

    fn memory(&self) -> &Memory {
        self.memory
    }

    /// The code in memory must be intact.
    #[inline(always)]
    fn block(&mut self, blocks: &mut Blocks, _: Isa, location: Location) -> Block {
        blocks.at(location, Default::default(), self.memory)
    }

    /// Blocks ask nobody whether they may run, so they serve only while all read-only code may.
    fn serves_blocks(&self, guard: Option<&Arc<Guard>>) -> bool {
        let mut code = self.memory.regions().iter().filter(|region| region.access.is_constant_code()).peekable();
        let is_allowed = |range| guard.is_none_or(|guard| guard.allows(range, Access::EXECUTE));
        self.memory.code_intact && code.peek().is_some() && code.all(|region| is_allowed(region.range.clone()))
    }

    #[inline]
    fn obey(&mut self, guard: Option<&Arc<Guard>>) {
        if self.guard.as_ref().map(Arc::as_ptr) != guard.map(Arc::as_ptr) {
            (self.guard, self.readable, self.writable, self.code) =
                (guard.cloned(), [EMPTY; SLOTS], [EMPTY; SLOTS], EMPTY);
        }
    }

    fn check_guard(&self, address: u64, bytes: usize, wanted: Access) -> Result<(), Trap> {
        self.guard.as_ref().map_or(Ok(()), |guard| guard.check(address, bytes, wanted))
    }

    #[inline(always)]
    fn fetch(&mut self, address: u64) -> Result<(u128, usize), Trap> {
        if self.code.page != address / PAGE {
            if !self.memory.access_at(address).allows(Access::EXECUTE) {
                return Err(Trap::Fetch(address));
            }
            self.code = self.shared_slot(address);
        }
        // SAFETY: `code` points to the whole page that holds `address`; see the type's invariant.
        let page = unsafe { std::slice::from_raw_parts(self.code.bytes, PAGE as usize) };
        let rest = &page[(address % PAGE) as usize..];
        let bytes = leading_bytes(rest);
        let (flips, deliverable) = self.watch.fetch(address, bytes);
        Ok((bytes ^ flips, rest.len().min(deliverable)))
    }
}
