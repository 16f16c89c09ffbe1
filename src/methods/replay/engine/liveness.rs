//! Finds the live bit-cycles of a fault-free timed run, and the faults drawn from among them.
//!
//! Each read of an entry closes a live interval that began at the entry's previous access. Laid end to end in the order
//! in which they close, an array's intervals form its lifeline. One run measures that line; a second run, given uniform
//! points on it, meets each point's fault just as it is read or copied. Neither keeps a trace.

use std::ops::Range;

use crate::machine::arrays::Cells;
use crate::machine::config::{ArrayId, CoreConfig};

/// A point on an array's lifeline, in byte-cycles, and a bit of that byte.
#[derive(Clone, Copy)]
pub struct Draw {
    pub array: ArrayId,
    pub position: u64,
    pub bit: u8,
}

/// A drawn fault whose bit is being read.
pub struct Met {
    pub draw: usize,
    /// The bit's number within its array, and within the access.
    pub bit: u64,
    pub position: usize,
    /// When it flipped.
    pub cycle: u64,
}

#[derive(Default)]
struct Lifeline {
    length: u64,
    entry_bits: u64,
    /// The cycle of the last access to each entry.
    accesses: Vec<u64>,
    /// The draws still ahead, as positions, indexes and bits, nearest last.
    ahead: Vec<(u64, usize, u8)>,
}

impl Lifeline {
    #[cold]
    fn meet(&mut self, cells: Cells, start: u64) -> Vec<Met> {
        let (bytes, mut met) = (cells.bits as u64 / 8, Vec::new());
        for (index, entry) in (cells.entry..cells.entry + cells.entries).enumerate() {
            let since = std::mem::replace(&mut self.accesses[entry], cells.cycle);
            let end = self.length + bytes * (cells.cycle - since);
            while let Some((position, draw, bit)) = self.ahead.pop_if(|(position, ..)| *position < end) {
                let offset = position - self.length;
                let within = 8 * (offset % bytes) + u64::from(bit);
                let (bit, position) = (entry as u64 * self.entry_bits + within, index * cells.bits + within as usize);
                met.push(Met { draw, bit, position, cycle: start + since + offset / bytes });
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
    pub exposed: Range<u64>,
}

impl Liveness {
    pub fn new(config: &CoreConfig, draws: &[Draw]) -> Liveness {
        let mut lines = Vec::from_iter(std::iter::repeat_with(Lifeline::default).take(u64::BITS as usize));
        for array in config.arrays() {
            let on_line = draws.iter().enumerate().filter(|(_, draw)| draw.array == array);
            let mut ahead: Vec<_> = on_line.map(|(index, draw)| (draw.position, index, draw.bit)).collect();
            ahead.sort_unstable_by(|a, b| b.cmp(a));
            let (entries, entry_bits) = config.entries(array);
            lines[array.slot()] = Lifeline { length: 0, entry_bits, accesses: vec![0; entries as usize], ahead };
        }
        Liveness { lines, exposed: 0..u64::MAX }
    }

    #[inline(always)]
    fn clipped(&self, cells: Cells) -> Cells {
        Cells { cycle: cells.cycle.min(self.exposed.end).saturating_sub(self.exposed.start), ..cells }
    }

    pub fn live_byte_cycles(&self, array: ArrayId) -> u64 {
        self.lines[array.slot()].length
    }

    /// Closes the cells' intervals, and gives the faults in them, if there are any.
    #[inline(always)]
    pub fn read(&mut self, cells: Cells) -> Option<Vec<Met>> {
        let cells = self.clipped(cells);
        let line = &mut self.lines[cells.array.slot()];
        let accesses = &mut line.accesses[cells.entry..][..cells.entries];
        let end = line.length + cells.bits as u64 / 8 * accesses.iter().map(|since| cells.cycle - since).sum::<u64>();
        if line.ahead.last().is_some_and(|&(position, ..)| position < end) {
            return Some(line.meet(cells, self.exposed.start));
        }
        line.length = end;
        accesses.fill(cells.cycle);
        None
    }

    #[inline(always)]
    pub fn written(&mut self, cells: Cells) {
        let cells = self.clipped(cells);
        self.lines[cells.array.slot()].accesses[cells.entry..][..cells.entries].fill(cells.cycle);
    }
}
