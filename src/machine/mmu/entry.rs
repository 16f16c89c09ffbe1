//! One entry of a TLB.

use crate::machine::memory::Access;

/// The address bits that a page of 4 KiB, 64 KiB, 1 MiB or 16 MiB shares.
const SHARED: [u32; 4] = [0xffff_f000, 0xffff_0000, 0xfff0_0000, 0xff00_0000];
const VALID: u32 = 1;
const GLOBAL: u32 = 2;
const SPACE: u32 = 0xff0;

/// From the lowest bit up: valid, global, the size (2 bits), the address space (8) and the virtual page (20), which
/// make up the *tag*; then the rights (3), execute-never, the domain (4) and the physical page (20). An invalid entry is
/// all zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Translation(pub u64);

/// What a descriptor in the page tables says.
pub(super) struct Descriptor {
    /// An index into [`SHARED`].
    pub size: u32,
    pub is_global: bool,
    pub rights: u32,
    pub never_executes: bool,
    pub domain: u32,
    pub physical: u32,
}

impl Translation {
    pub const BITS: u32 = 60;

    /// What a lookup compares with the tags.
    #[inline(always)]
    pub fn key(address: u32, space: u8) -> u32 {
        address & SHARED[0] | u32::from(space) << 4 | VALID
    }

    /// For each size, the [`Translation::page`] of an entry that could answer the key.
    pub fn pages_of(key: u32) -> [u32; 4] {
        [0, 1, 2, 3].map(|size| key & SHARED[size] | size as u32)
    }

    /// Its virtual page and its size.
    pub fn page(self) -> u32 {
        self.tag() & self.shared() | self.size()
    }

    pub(super) fn new(key: u32, found: &Descriptor) -> Translation {
        let shared = SHARED[found.size as usize];
        let tag = key & shared | found.size << 2 | VALID | if found.is_global { GLOBAL } else { key & SPACE };
        let data =
            found.rights | u32::from(found.never_executes) << 3 | found.domain << 4 | (found.physical & shared) >> 4;
        Translation(u64::from(data) << 32 | u64::from(tag))
    }

    #[inline(always)]
    pub fn tag(self) -> u32 {
        self.0 as u32
    }

    #[inline(always)]
    fn size(self) -> u32 {
        self.tag() >> 2 & 3
    }

    #[inline(always)]
    fn shared(self) -> u32 {
        SHARED[self.size() as usize]
    }

    pub fn is_valid(self) -> bool {
        self.tag() & VALID != 0
    }

    pub fn is_global(self) -> bool {
        self.tag() & GLOBAL != 0
    }

    pub fn is_small(self) -> bool {
        self.size() == 0
    }

    pub fn is_section(self) -> bool {
        self.size() >= 2
    }

    pub fn space(self) -> u8 {
        (self.tag() >> 4) as u8
    }

    #[inline(always)]
    pub fn answers(self, key: u32) -> bool {
        (self.tag() ^ key) & (self.shared() | VALID | if self.is_global() { 0 } else { SPACE }) == 0
    }

    /// Whether the address lies in its page, in whichever address space.
    #[inline(always)]
    pub fn covers(self, address: u32) -> bool {
        self.is_valid() && (self.tag() ^ address) & self.shared() == 0
    }

    #[inline(always)]
    pub fn physical(self, address: u32) -> u32 {
        ((self.0 >> 40) as u32) << 12 & self.shared() | address & !self.shared()
    }

    #[inline(always)]
    pub fn domain(self) -> u32 {
        (self.0 >> 36) as u32 & 15
    }

    /// What it allows in a domain whose rights are checked.
    #[inline(always)]
    pub fn allowed(self, is_privileged: bool) -> Access {
        const RIGHTS: [[u8; 8]; 2] = [[0, 0, 5, 7, 0, 0, 5, 5], [0, 7, 7, 7, 0, 5, 5, 5]];
        let barred = if self.0 >> 35 & 1 != 0 { Access::EXECUTE.0 } else { 0 };
        Access(RIGHTS[usize::from(is_privileged)][(self.0 >> 32) as usize & 7] & !barred)
    }
}
