//! The memory protection unit of PMSAv7.

use std::sync::Arc;

use crate::machine::chip::Guard;
use crate::machine::memory::Access;

const REGIONS: usize = 8;
const ENABLE: u32 = 1;
const ON_IN_HARD_FAULT: u32 = 2;
const DEFAULT_FOR_PRIVILEGED: u32 = 4;
/// Where the default map changes. The processor's own registers lie between the last two.
const EDGES: [u64; 6] = [0, 0x4000_0000, 0x6000_0000, 0xa000_0000, 0xe000_0000, 0xe010_0000];

#[derive(Clone, Debug, Default)]
pub struct Mpu {
    control: u32,
    selected: usize,
    /// RBAR and RASR.
    regions: [(u32, u32); REGIONS],
    /// For privileged and for unprivileged code, once they have been worked out.
    spans: [Option<Arc<Guard>>; 2],
}

impl PartialEq for Mpu {
    fn eq(&self, other: &Mpu) -> bool {
        (self.control, self.selected, self.regions) == (other.control, other.selected, other.regions)
    }
}

/// Whether the default map lets code run at an address.
pub fn may_execute(address: u64) -> bool {
    matches!(address, 0..0x4000_0000 | 0x6000_0000..0xa000_0000)
}

/// A region's first address and its size, if it is switched on.
fn extent((base, attributes): (u32, u32)) -> Option<(u64, u64)> {
    let size = 2u64 << (attributes >> 1 & 31);
    (attributes & ENABLE != 0 && size >= 32).then_some((u64::from(base) & !(size - 1), size))
}

impl Mpu {
    /// `index` counts the words from MPU_TYPE on.
    pub fn read(&self, index: u32) -> u32 {
        let (base, attributes) = self.regions[self.selected];
        match index {
            0 => (REGIONS as u32) << 8,
            1 => self.control,
            2 => self.selected as u32,
            _ if index % 2 == 1 => base | self.selected as u32,
            _ => attributes,
        }
    }

    pub fn write(&mut self, index: u32, value: u32) {
        let names_region = index > 2 && index % 2 == 1 && value & 16 != 0;
        if index == 2 || names_region {
            let number = (value & if names_region { 15 } else { 0xff }) as usize;
            if number >= REGIONS {
                return;
            }
            self.selected = number;
        }
        match index {
            0 | 2 => return,
            1 => self.control = value & 7,
            _ if index % 2 == 1 => self.regions[self.selected].0 = value & !31,
            _ => self.regions[self.selected].1 = value & 0x173f_ff3f,
        }
        self.spans = [None, None];
    }

    fn access_at(&self, address: u64, unprivileged: bool) -> Access {
        let covers = |&&region: &&(u32, u32)| {
            extent(region).is_some_and(|(start, size)| {
                let offset = address.wrapping_sub(start);
                offset < size && (size < 256 || region.1 >> (8 + offset / (size / 8)) & 1 == 0)
            })
        };
        let (data, is_code) = match self.regions.iter().rev().find(covers) {
            _ if (EDGES[4]..EDGES[5]).contains(&address) => (3, false),
            // For each value of AP, whether it allows reading (1) and writing (2).
            Some((_, attributes)) => {
                let by_permission = if unprivileged { [0, 0, 1, 3, 0, 0, 1, 1] } else { [0, 3, 3, 3, 0, 1, 1, 1] };
                (by_permission[(attributes >> 24 & 7) as usize], attributes >> 28 & 1 == 0 && address < EDGES[4])
            }
            None if !unprivileged && self.control & DEFAULT_FOR_PRIVILEGED != 0 => (3, may_execute(address)),
            None => (0, false),
        };
        Access(data | if is_code && data != 0 { Access::EXECUTE.0 } else { 0 })
    }

    /// `urgent` is a priority below 0.
    pub fn guard(&mut self, unprivileged: bool, urgent: bool) -> Option<&Arc<Guard>> {
        if self.control & ENABLE == 0 || (urgent && self.control & ON_IN_HARD_FAULT == 0) {
            return None;
        }
        if self.spans[usize::from(unprivileged)].is_none() {
            let eighths = |(start, size): (u64, u64)| (0..=8).map(move |part| start + part * (size / 8));
            let mut edges: Vec<u64> = self.regions.into_iter().filter_map(extent).flat_map(eighths).collect();
            edges.extend(EDGES);
            edges.sort_unstable();
            let mut spans = Vec::from_iter(edges.into_iter().map(|edge| (edge, self.access_at(edge, unprivileged))));
            spans.dedup_by_key(|(_, access)| *access);
            self.spans[usize::from(unprivileged)] = Some(Arc::new(Guard { spans, aligned_only: false }));
        }
        self.spans[usize::from(unprivileged)].as_ref()
    }
}
