//! The guest's address space: which ranges exist, what they allow, and their bytes.

use std::ops::Range;
use std::sync::Arc;

use super::pages::{PAGE, Pages, pieces};
use super::trap::Trap;

/// The most memory that a fault-free run may write.
pub const MEMORY_LIMIT: u64 = 2 << 30;
/// Bounds the cost of changing the map.
const REGION_LIMIT: usize = 16_384;

/// What a region allows, with the bits of `mmap`'s `PROT_` flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access(pub u8);

impl Access {
    pub const NONE: Access = Access(0);
    pub const READ: Access = Access(1);
    pub const WRITE: Access = Access(2);
    pub const EXECUTE: Access = Access(4);
    pub const READ_WRITE: Access = Access(3);

    /// What a request for these `PROT_` flags gives: any access also allows reading.
    pub fn from_protection(flags: u64) -> Access {
        if flags & 7 == 0 { Access::NONE } else { Access(flags as u8 & 7 | Access::READ.0) }
    }

    pub fn is_constant_code(self) -> bool {
        self.allows(Access::EXECUTE) && !self.allows(Access::WRITE)
    }

    pub fn allows(self, wanted: Access) -> bool {
        self.0 & wanted.0 == wanted.0
    }
}

/// A mapped range of whole pages.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mapping {
    pub range: Range<u64>,
    pub access: Access,
}

#[derive(Clone, Debug)]
pub struct Memory {
    /// The bytes, with no checks on access.
    pub pages: Pages,
    regions: Arc<Vec<Mapping>>,
    /// Writing past this many resident bytes traps.
    pub limit: u64,
    /// The most resident bytes before any was unmapped.
    peak: u64,
    /// Whether read-only code is still as loaded, so that blocks decoded in another run hold.
    pub code_intact: bool,
}

impl Default for Memory {
    fn default() -> Memory {
        Memory { pages: Pages::default(), regions: Arc::default(), limit: MEMORY_LIMIT, peak: 0, code_intact: false }
    }
}

impl PartialEq for Memory {
    fn eq(&self, other: &Memory) -> bool {
        self.regions == other.regions && self.pages == other.pages
    }
}

/// Memory as a system call sees it: the newest bytes, wherever the caches hold them.
pub trait SystemMemory {
    /// Reads as the program would. On a trap, nothing is read.
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Trap>;
    /// Writes as the program would. On [`Trap::Write`], nothing is written.
    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), Trap>;
    /// Replaces whole pages with zeroed ones, or with a hole if `access` is `None`.
    fn map(&mut self, range: Range<u64>, access: Option<Access>) -> Result<(), Trap>;
    /// Sets what whole pages allow, and keeps their bytes. Holes among them become mapped.
    fn protect(&mut self, range: Range<u64>, access: Access) -> Result<(), Trap>;
    /// The map, in order of address.
    fn regions(&self) -> &[Mapping];
}

impl Memory {
    /// The most bytes that have been resident at once.
    pub fn most_resident(&self) -> u64 {
        self.peak.max(self.pages.resident())
    }

    pub fn region_at(&self, address: u64) -> Option<&Mapping> {
        let index = self.regions.partition_point(|region| region.range.end <= address);
        self.regions.get(index).filter(|region| region.range.start <= address)
    }

    pub fn access_at(&self, address: u64) -> Access {
        self.region_at(address).map_or(Access::NONE, |region| region.access)
    }

    /// The first address in the range that does not allow `wanted`.
    pub fn first_refusal(&self, address: u64, length: usize, wanted: Access) -> Option<u64> {
        pieces(address, length, PAGE).map(|(at, _)| at).find(|&at| !self.access_at(at).allows(wanted))
    }

    /// Checks that the program may write the range, and makes its pages resident.
    pub fn prepare_write(&mut self, address: u64, length: usize) -> Result<(), Trap> {
        if let Some(refused) = self.first_refusal(address, length, Access::WRITE) {
            return Err(Trap::Write(refused));
        }
        for (at, _) in pieces(address, length, PAGE) {
            self.pages.page_mut(at);
            if self.pages.resident() > self.limit {
                return Err(Trap::OutOfMemory);
            }
        }
        Ok(())
    }

    /// Inverts one bit of data, even on a page that has become read-only.
    pub fn flip(&mut self, address: u64, bit: u8) {
        self.pages.page_mut(address)[(address % PAGE) as usize] ^= 1 << bit;
    }

    fn set_access(&mut self, range: Range<u64>, access: Option<Access>) -> Result<(), Trap> {
        if range.is_empty() {
            return Ok(());
        }
        if self.regions.len() >= REGION_LIMIT {
            return Err(Trap::OutOfMemory);
        }
        let regions = Arc::make_mut(&mut self.regions);
        let first = regions.partition_point(|region| region.range.end < range.start);
        let last = regions.partition_point(|region| region.range.start <= range.end);
        let touched = &regions[first..last];
        let is_code = |access: Access| access.allows(Access::EXECUTE);
        let overlaps = |region: &Mapping| region.range.start < range.end && range.start < region.range.end;
        if access.is_some_and(is_code) || touched.iter().any(|region| overlaps(region) && is_code(region.access)) {
            self.code_intact = false;
        }
        let before = touched.first().map(|region| (region.range.start..range.start, region.access));
        let after = touched.last().map(|region| (range.end..region.range.end, region.access));
        let mut parts: Vec<Mapping> = Vec::new();
        for (range, access) in [before, access.map(|access| (range, access)), after].into_iter().flatten() {
            match parts.last_mut() {
                _ if range.is_empty() => {}
                Some(last) if last.access == access && last.range.end == range.start => last.range.end = range.end,
                _ => parts.push(Mapping { range, access }),
            }
        }
        regions.splice(first..last, parts);
        Ok(())
    }
}

impl SystemMemory for Memory {
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Trap> {
        if let Some(refused) = self.first_refusal(address, into.len(), Access::READ) {
            return Err(Trap::Read(refused));
        }
        self.pages.read(address, into);
        Ok(())
    }

    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), Trap> {
        self.prepare_write(address, bytes.len())?;
        self.pages.write(address, bytes);
        Ok(())
    }

    fn map(&mut self, range: Range<u64>, access: Option<Access>) -> Result<(), Trap> {
        self.set_access(range.clone(), access)?;
        self.peak = self.most_resident();
        self.pages.clear(range);
        Ok(())
    }

    fn protect(&mut self, range: Range<u64>, access: Access) -> Result<(), Trap> {
        self.set_access(range, Some(access))
    }

    fn regions(&self) -> &[Mapping] {
        &self.regions
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    #[test]
    fn the_map_agrees_with_a_table_of_pages() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let (mut memory, mut table) = (Memory::default(), [None; 24]);
        for _ in 0..2000 {
            let start = random.random_range(0..24);
            let end = random.random_range(start..=24);
            let access = [None, Some(Access::READ), Some(Access::READ_WRITE)][random.random_range(0..3)];
            memory.map(start as u64 * PAGE..end as u64 * PAGE, access).unwrap();
            table[start..end].fill(access);
            for (page, expected) in table.iter().enumerate() {
                assert_eq!(memory.region_at(page as u64 * PAGE).map(|region| region.access), *expected);
            }
            let runs = table.chunk_by(|a, b| a == b).filter(|run| run[0].is_some()).count();
            assert_eq!(memory.regions().len(), runs);
        }
    }

    #[test]
    fn writing_past_the_limit_traps() {
        let mut memory = Memory { limit: 2 * PAGE, ..Memory::default() };
        memory.map(0..1 << 40, Some(Access::READ_WRITE)).unwrap();
        assert_eq!(memory.write(PAGE - 1, &[1, 2]), Ok(()));
        assert_eq!(memory.write(1 << 30, &[1]), Err(Trap::OutOfMemory));
    }
}
