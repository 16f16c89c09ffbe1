//! The exposure of the bytes that pass through the first data cache.
//!
//! A read does not mend a byte. So the exposure that a load takes into the program comes back if it is masked there.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::machine::timed::Endpoint;

/// Which copy of a byte an error is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    /// It is lost if the line leaves the cache clean.
    Cached,
    /// It has been written back, and stays until the byte is written.
    Stored,
}

/// The bytes that an error in the registers was loaded from, and that still hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LoadedFrom {
    pub address: u64,
    pub length: usize,
    pub version: Version,
}

pub struct Exposures {
    cache: Option<usize>,
    /// The cycle of the last access to each byte of the cache.
    stamps: Vec<u64>,
    /// By address, the exposure from before that access, for each [`Version`].
    earlier: [BTreeMap<u64, f64>; 2],
}

/// The cycles since a stamp, which then moves on.
pub fn elapsed(stamp: &mut u64, cycle: u64) -> f64 {
    let since = std::mem::replace(stamp, cycle.max(*stamp));
    cycle.saturating_sub(since) as f64
}

impl Exposures {
    pub fn new(cache: Option<usize>, bytes: u64) -> Self {
        Self { cache, stamps: vec![0; bytes as usize], earlier: Default::default() }
    }

    pub fn is_cache(&self, place: Endpoint) -> bool {
        matches!(place, Endpoint::Line(access) if Some(access.cache) == self.cache)
    }

    /// The exposure of some bytes since their last access, if `place` is in the cache.
    pub fn touch(&mut self, place: Endpoint, address: u64, length: usize) -> f64 {
        let Endpoint::Line(access) = place else { return 0.0 };
        let stamps = if self.is_cache(place) { &mut self.stamps[access.offset(address)..][..length] } else { &mut [] };
        stamps.iter_mut().map(|stamp| elapsed(stamp, access.cycle)).sum()
    }

    pub fn take(&mut self, version: Version, range: Range<u64>) -> f64 {
        self.earlier[version as usize].extract_if(range, |_, _| true).map(|(_, exposure)| exposure).sum()
    }

    pub fn give_back(&mut self, LoadedFrom { address, length, version }: LoadedFrom, exposure: f64) {
        for byte in address..address + length as u64 {
            *self.earlier[version as usize].entry(byte).or_default() += exposure / length as f64;
        }
    }

    /// All the exposure that a read takes into the program, in each copy.
    pub fn read(&mut self, from: Endpoint, address: u64, length: usize) -> [(LoadedFrom, f64); 2] {
        [(Version::Cached, self.touch(from, address, length)), (Version::Stored, 0.0)].map(|(version, recent)| {
            (LoadedFrom { address, length, version }, recent + self.take(version, address..address + length as u64))
        })
    }

    pub fn write_back(&mut self, from: Endpoint, range: Range<u64>) {
        for address in range {
            let exposure = self.touch(from, address, 1) + self.take(Version::Cached, address..address + 1);
            self.give_back(LoadedFrom { address, length: 1, version: Version::Stored }, exposure);
        }
    }
}
