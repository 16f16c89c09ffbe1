//! Main memory as arrays: which cells of which memory keep each address.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::probe::Probe;
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::{ArrayId, CoreConfig, MemoryConfig};
use crate::machine::memory::Memory;
use crate::machine::pages::PAGE;

/// A memory with no `start` gives each page a frame: as the program is loaded, or else when the page is first used.
#[derive(Clone, Default)]
pub struct Frames {
    struck: Vec<(usize, MemoryConfig)>,
    /// By the page's address.
    frames: FxHashMap<u64, u64>,
    free: Vec<u64>,
    /// How many frames have been in use at once.
    most: u64,
}

fn bytes(memory: usize, offset: u64, length: u64, cycle: u64) -> Cells {
    Cells { entries: length as usize, ..Cells::of_entry(ArrayId::Memory(memory), offset as usize, 8, cycle) }
}

impl Frames {
    pub fn new(config: &CoreConfig, loaded: &Memory) -> Frames {
        let struck: Vec<_> = config.memories.iter().cloned().enumerate().filter(|(_, memory)| memory.struck).collect();
        let pages = if struck.iter().any(|(_, it)| it.start.is_none()) { loaded.pages.starts() } else { Vec::new() };
        Frames { struck, most: pages.len() as u64, frames: pages.into_iter().zip(0..).collect(), free: Vec::new() }
    }

    /// Tells the probe where each address is.
    pub fn announce(&self, probe: &mut impl Probe) {
        for &(index, ref memory) in &self.struck {
            memory
                .start
                .iter()
                .for_each(|&at| probe.assigned(bytes(index, 0, memory.bytes, 0), Some(Holding::Bytes(at))));
            for (&page, frame) in self.frames.iter().filter(|_| memory.start.is_none()) {
                probe.assigned(bytes(index, frame * PAGE, PAGE, 0), Some(Holding::Bytes(page)));
            }
        }
    }

    /// The memory that has had too few frames, and the bytes that it would need.
    pub fn shortage(&self) -> Option<(ArrayId, u64)> {
        let (index, memory) = self.struck.iter().find(|(_, memory)| memory.start.is_none())?;
        (self.most * PAGE > memory.bytes).then_some((ArrayId::Memory(*index), self.most * PAGE))
    }

    /// The cells of bytes that lie within one page, if they are in a memory that is struck.
    #[inline(always)]
    pub fn cells(&mut self, address: u64, length: usize, cycle: u64, probe: &mut impl Probe) -> Option<Cells> {
        let &(index, MemoryConfig { start, .. }) =
            self.struck.iter().find(|(_, it)| it.addresses().contains(&address))?;
        let offset = match start {
            Some(start) => address - start,
            None => self.frame(index, address / PAGE * PAGE, cycle, probe) * PAGE + address % PAGE,
        };
        Some(bytes(index, offset, length as u64, cycle))
    }

    /// A new frame is filled with zeros, as a kernel does it.
    fn frame(&mut self, memory: usize, page: u64, cycle: u64, probe: &mut impl Probe) -> u64 {
        *self.frames.entry(page).or_insert_with(|| {
            let frame = self.free.pop().unwrap_or(self.most);
            self.most = self.most.max(frame + 1);
            let cells = bytes(memory, frame * PAGE, PAGE, cycle);
            probe.before_access(cells, None, &mut [0; PAGE as usize]);
            probe.written(cells);
            probe.assigned(cells, Some(Holding::Bytes(page)));
            frame
        })
    }

    /// Takes back the frames of whole pages that are unmapped or replaced.
    pub fn release(&mut self, range: &Range<u64>, probe: &mut impl Probe) {
        let Some(&(memory, _)) = self.struck.iter().find(|(_, memory)| memory.start.is_none()) else { return };
        let mut freed: Vec<u64> = match (range.end - range.start) / PAGE <= self.frames.len() as u64 {
            true => range.clone().step_by(PAGE as usize).filter_map(|page| self.frames.remove(&page)).collect(),
            false => self.frames.extract_if(|page, _| range.contains(page)).map(|(_, frame)| frame).collect(),
        };
        freed.sort_unstable_by(|a, b| b.cmp(a));
        freed.iter().for_each(|frame| probe.assigned(bytes(memory, frame * PAGE, PAGE, 0), None));
        self.free.append(&mut freed);
    }
}
