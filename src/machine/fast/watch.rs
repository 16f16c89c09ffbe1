//! A hook on some of the fast core's memory accesses, through which a cache's struck bit is followed.

use std::ops::Range;

use crate::machine::memory::{Access, Mapping, Memory, SystemMemory};
use crate::machine::mmu::Maintenance;
use crate::machine::trap::Trap;
use crate::machine::uop::{Location, Uop};

/// The addresses that are watched: pieces of `width` bytes, one in every `mask + 1`, the first at `start`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Filter {
    pub start: u64,
    pub mask: u64,
    pub width: u64,
    /// The address of one piece whose fetches need not be seen, or a [`Filter::quiet_with`], or `u64::MAX`.
    pub quiet: u64,
}

/// No address of code has these two highest bits.
const WITH_WRONG_BIT: u64 = 0b01;

impl Filter {
    /// Fetches of the piece that holds `address` need not be seen, if they get this bit of that byte inverted.
    pub fn quiet_with(address: u64, bit: u8) -> u64 {
        WITH_WRONG_BIT << 62 | address << 3 | u64::from(bit)
    }

    /// The address and the bit that [`Filter::quiet_with`] was given.
    #[inline(always)]
    pub fn wrong_bit(quiet: u64) -> Option<(u64, u8)> {
        (quiet >> 62 == WITH_WRONG_BIT).then_some((quiet << 2 >> 5, quiet as u8 & 7))
    }

    /// For code in which the wrong bit has been inverted.
    #[inline(always)]
    pub fn once_patched(self) -> Filter {
        let piece = Filter::wrong_bit(self.quiet).map(|(address, _)| address & !(self.width - 1));
        Filter { quiet: piece.unwrap_or(self.quiet), ..self }
    }

    /// How far the range's last byte lies past the start of a piece.
    #[inline(always)]
    fn overhang(self, address: u64, length: u64) -> u64 {
        address.wrapping_add(length - 1).wrapping_sub(self.start) & self.mask
    }

    #[inline(always)]
    pub fn covers(self, address: u64, length: u64) -> bool {
        self.overhang(address, length) < self.width + length - 1
    }

    /// How far it is to the next watched address.
    #[inline(always)]
    pub fn bytes_ahead_of_piece(self, address: u64) -> u64 {
        if self.covers(address, 1) { 0 } else { self.start.wrapping_sub(address) & self.mask }
    }

    /// A store to the quiet piece may drop it from the instruction cache.
    pub fn note_store(&mut self, address: u64, length: usize) {
        let piece = self.once_patched().quiet;
        if [address, address + length as u64 - 1].iter().any(|at| at & !(self.width - 1) == piece) {
            self.quiet = u64::MAX;
        }
    }

    #[inline(always)]
    pub fn covers_code(self, address: u64, length: u64) -> bool {
        let piece = (address + length - 1).wrapping_sub(self.overhang(address, length));
        let meets_two = self.width + length - 1 > self.mask;
        self.covers(address, length) && (piece != self.quiet || meets_two)
    }
}

/// Sees the accesses to some addresses, in program order, and may change what is read. Behind an MMU they are physical.
pub trait Watch {
    /// Whether it watches anything.
    const ACTIVE: bool = true;
    /// Whether it is told of all code by `enters` and `runs`. Its filter is then for data alone, and nothing is translated.
    const SEES_CODE: bool = false;

    /// What it watches. Only a fetch, the upkeep of caches or a store to code may change that.
    fn filter(&self) -> Filter {
        Filter { start: 0, mask: 0, width: 0, quiet: u64::MAX }
    }

    /// Gives the bits of the loaded value to invert.
    fn load(&mut self, _address: u64, _length: usize, _value: u64) -> u64 {
        0
    }

    fn store(&mut self, _address: u64, _bytes: &[u8]) {}

    /// Gives the bits to invert in the 16 bytes at `address`, and how many bytes one fetch there can deliver.
    #[inline(always)]
    fn fetch(&mut self, _address: u64, _bytes: u128) -> (u128, usize) {
        (0, usize::MAX)
    }

    /// A block is entered, which has these bytes. Its location and the number of its page tell it from all others. Gives
    /// whether `runs` is to be shown its micro-operations.
    fn enters(&mut self, _block: (Location, u32), _bytes: Range<u64>) -> bool {
        false
    }

    /// This micro-operation may run. `location` is that of its block or instruction.
    fn runs(&mut self, _location: Location, _: &Uop) {}

    fn maintain(&mut self, _: Maintenance) {}

    /// A system call has read `bytes`, which this may change.
    fn system_read(&mut self, _address: u64, _bytes: &mut [u8]) {}
    /// A system call has overwritten the range with `bytes`. If there are none, it has cleared or unmapped it.
    fn system_write(&mut self, _range: Range<u64>, _bytes: &[u8]) {}
    /// A load or a store has used this page. Even a watch that is not active hears so, at least once in each run.
    fn page_used(&mut self, _page: u64) {}
}

/// Watches nothing, at no cost.
pub struct Unwatched;

impl Watch for Unwatched {
    const ACTIVE: bool = false;
}

/// Shows a system call's accesses to a [`Watch`].
pub struct WatchedMemory<'a, W> {
    pub memory: &'a mut Memory,
    pub watch: &'a mut W,
}

impl<W: Watch> SystemMemory for WatchedMemory<'_, W> {
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Trap> {
        self.memory.read(address, into)?;
        self.watch.system_read(address, into);
        Ok(())
    }

    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), Trap> {
        self.memory.write(address, bytes)?;
        self.watch.system_write(address..address + bytes.len() as u64, bytes);
        Ok(())
    }

    fn map(&mut self, range: Range<u64>, access: Option<Access>) -> Result<(), Trap> {
        self.memory.map(range.clone(), access)?;
        self.watch.system_write(range, &[]);
        Ok(())
    }

    fn protect(&mut self, range: Range<u64>, access: Access) -> Result<(), Trap> {
        self.memory.protect(range, access)
    }

    fn regions(&self) -> &[Mapping] {
        self.memory.regions()
    }
}
