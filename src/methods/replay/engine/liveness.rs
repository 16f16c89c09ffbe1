//! Finds the live bit-cycles of a fault-free timed run, and the faults drawn from among them.
//!
//! Each read of an entry closes a live interval that began at the entry's previous access. Laid end to end in the order
//! in which they close, an array's intervals form its lifeline. One run measures that line; a second run, given uniform
//! points on it, meets each point's fault just as it is read or copied. Neither keeps a trace.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::finder::{Finder, ProgramBit, Sighting};
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::pages::PAGE;

/// The bits that live and die together in the array. Its lifeline counts the cycles of such grains.
#[inline(always)]
pub fn grain(array: ArrayId) -> u64 {
    if matches!(array, ArrayId::Control | ArrayId::Tags(_) | ArrayId::Tlb(_)) { 1 } else { 8 }
}

/// A point on an array's lifeline, and a bit of that grain.
#[derive(Clone, Copy)]
pub struct Draw {
    pub array: ArrayId,
    pub position: u64,
    pub bit: u8,
}

/// The cycle of the last access to each entry. A memory has them for the pages that have been used.
#[derive(Default)]
struct Accesses {
    all: Vec<u64>,
    pages: FxHashMap<usize, usize>,
}

impl Accesses {
    /// No access to a memory crosses a page.
    #[inline(always)]
    fn of(&mut self, cells: Cells) -> &mut [u64] {
        let first = if let ArrayId::Memory(_) = cells.array { self.in_page(cells.entry) } else { cells.entry };
        &mut self.all[first..][..cells.entries]
    }

    fn in_page(&mut self, entry: usize) -> usize {
        let page = self.pages.entry(entry / PAGE as usize).or_insert_with(|| {
            self.all.resize(self.all.len() + PAGE as usize, 0);
            self.all.len() - PAGE as usize
        });
        *page + entry % PAGE as usize
    }
}

/// Gives the compiler the usual lengths as constants, for which it makes no loop.
#[inline(always)]
fn with_known_length<T>(accesses: &mut [u64], work: impl Fn(&mut [u64]) -> T) -> T {
    match accesses.len() {
        1 => work(&mut accesses[..1]),
        2 => work(&mut accesses[..2]),
        4 => work(&mut accesses[..4]),
        _ => work(accesses),
    }
}

#[derive(Default)]
struct Lifeline {
    length: u64,
    entry_bits: u64,
    accesses: Accesses,
    /// The draws still ahead, as positions, indexes and bits, nearest last.
    ahead: Vec<(u64, usize, u8)>,
}

impl Lifeline {
    #[cold]
    fn meet(&mut self, cells: Cells, holding: Holding, start: u64) -> Vec<Sighting> {
        let (grains, mut met) = (cells.bits as u64 / grain(cells.array), Vec::new());
        for (index, access) in self.accesses.of(cells).iter_mut().enumerate() {
            let since = std::mem::replace(access, cells.cycle);
            let end = self.length + grains * (cells.cycle - since);
            while let Some((position, fault, bit)) = self.ahead.pop_if(|(position, ..)| *position < end) {
                let offset = position - self.length;
                let within = grain(cells.array) * (offset % grains) + u64::from(bit);
                let wrong = vec![ProgramBit::of(holding, index * cells.bits + within as usize)];
                let bit = (cells.entry + index) as u64 * self.entry_bits + within;
                met.push(Sighting::Read {
                    fault,
                    bit,
                    cycle: start + since + offset / grains,
                    wrong,
                    alarm_follows: false,
                });
            }
            self.length = end;
        }
        met
    }
}

pub struct Liveness {
    /// Of a core's arrays, by their slots.
    lines: Vec<Lifeline>,
    /// Time on the lifelines counts from the start of these cycles, and stands still outside them.
    exposed: Range<u64>,
}

impl Liveness {
    pub fn new(config: &CoreConfig, draws: &[Draw]) -> Liveness {
        let mut lines = Vec::from_iter(std::iter::repeat_with(Lifeline::default).take(u64::BITS as usize));
        for array in config.arrays() {
            let on_line = draws.iter().enumerate().filter(|(_, draw)| draw.array == array);
            let mut ahead: Vec<_> = on_line.map(|(index, draw)| (draw.position, index, draw.bit)).collect();
            ahead.sort_unstable_by(|a, b| b.cmp(a));
            let (entries, entry_bits) = config.entries(array);
            let all = if let ArrayId::Memory(_) = array { Vec::new() } else { vec![0; entries as usize] };
            lines[array.slot()] =
                Lifeline { length: 0, entry_bits, accesses: Accesses { all, ..Accesses::default() }, ahead };
        }
        Liveness { lines, exposed: 0..u64::MAX }
    }

    #[inline(always)]
    fn clipped(&self, cells: Cells) -> Cells {
        Cells { cycle: cells.cycle.min(self.exposed.end).saturating_sub(self.exposed.start), ..cells }
    }

    pub fn length(&self, array: ArrayId) -> u64 {
        self.lines[array.slot()].length
    }
}

impl Finder for Liveness {
    /// Closes the cells' intervals.
    #[inline(always)]
    fn read(&mut self, cells: Cells, holding: Holding) -> Option<Vec<Sighting>> {
        let cells = self.clipped(cells);
        let line = &mut self.lines[cells.array.slot()];
        let (accesses, grains) = (line.accesses.of(cells), cells.bits as u64 / grain(cells.array));
        let end = line.length
            + grains * with_known_length(accesses, |all| all.iter().map(|since| cells.cycle - since).sum::<u64>());
        if line.ahead.last().is_some_and(|&(position, ..)| position < end) {
            return Some(line.meet(cells, holding, self.exposed.start));
        }
        line.length = end;
        with_known_length(accesses, |all| all.fill(cells.cycle));
        None
    }

    #[inline(always)]
    fn written(&mut self, cells: Cells) {
        let cells = self.clipped(cells);
        with_known_length(self.lines[cells.array.slot()].accesses.of(cells), |all| all.fill(cells.cycle));
    }

    fn exposed(&mut self, cycles: Range<u64>) {
        self.exposed = cycles;
    }
}
