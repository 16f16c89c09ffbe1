//! The registers and the bytes that a stretch of a run reads or writes.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::runner::FastCore;
use super::watch::{Filter, Watch};
use crate::machine::chip::is_routine;
use crate::machine::guest::Guest;
use crate::machine::pages::{SPAN, Span, pieces};
use crate::machine::uop::{LONGEST_INSTRUCTION, Location, Op, Reg, Uop};

/// A footprint with more words than this is made coarser.
const MOST_WORDS: usize = 4096;
const RECENT: usize = 256;

const INTEGERS: u128 = (1 << Reg::INTEGERS) - 1;
/// Only micro-operations that name them use the integer and floating-point registers. The others are always counted.
const UNNAMED: u128 = u128::MAX << Reg::float(32).index();

/// It may hold more than the stretch touches, and never less.
pub struct Footprint {
    registers: u128,
    /// A bit for each `1 << grain` bytes, in words of 64 bits, in order of their numbers.
    words: Vec<(u64, u64)>,
    grain: u32,
    /// Whether it maps or unmaps memory, which counts as touching all.
    remaps: bool,
}

impl Footprint {
    /// Of what `guest` does until it has completed so many instructions, or ends.
    pub fn of(core: &mut FastCore, mut guest: Guest, until: u64) -> Footprint {
        let mut recorder = Recorder {
            registers: UNNAMED,
            in_system_call: if guest.os.interrupts() { u128::MAX } else { INTEGERS },
            spans: FxHashMap::default(),
            recent_spans: [(0, 0); RECENT],
            blocks: FxHashSet::default(),
            recent_blocks: [(u64::MAX, u32::MAX); RECENT],
            remaps: false,
        };
        _ = core.run(&mut guest, until, &mut recorder);
        let Recorder { registers, spans, recent_spans, remaps, .. } = recorder;
        let (mut words, mut grain) = (merged(spans.into_iter().chain(recent_spans)), 0);
        while words.len() > MOST_WORDS {
            words = merged(words.into_iter().map(|(number, _)| (number / 64, 1 << (number % 64))));
            grain += 6;
        }
        // A trap has begun to move registers for a routine that is yet to run.
        let registers = if is_routine(guest.cpu.location) { u128::MAX } else { registers };
        Footprint { registers, words, grain, remaps }
    }

    /// `registers` has a bit for each.
    pub fn touches_any(&self, registers: u128) -> bool {
        self.registers & registers != 0
    }

    pub fn touches(&self, span: Span) -> bool {
        let grains = span.start >> self.grain;
        let bits = if self.grain == 0 { span.bytes } else { 1 << (grains % 64) };
        let found = self.words.binary_search_by_key(&(grains / 64), |&(number, _)| number);
        self.remaps || found.is_ok_and(|index| self.words[index].1 & bits != 0)
    }
}

fn merged(words: impl Iterator<Item = (u64, u64)>) -> Vec<(u64, u64)> {
    let mut words = Vec::from_iter(words.filter(|&(_, bits)| bits != 0));
    words.sort_unstable();
    let join = |alike: &[(u64, u64)]| (alike[0].0, alike.iter().fold(0, |all, (_, bits)| all | bits));
    words.chunk_by(|a, b| a.0 == b.0).map(join).collect()
}

struct Recorder {
    registers: u128,
    /// Those that a system call may use.
    in_system_call: u128,
    /// The bytes of each span, by its number. The latest are only in the small table.
    spans: FxHashMap<u64, u64>,
    recent_spans: [(u64, u64); RECENT],
    /// Each block that has been entered, by its location and its page's number.
    blocks: FxHashSet<(Location, u32)>,
    recent_blocks: [(Location, u32); RECENT],
    remaps: bool,
}

impl Recorder {
    #[inline(always)]
    fn touch(&mut self, address: u64, length: usize) {
        for (at, piece) in pieces(address, length, SPAN) {
            let recent = &mut self.recent_spans[(at / SPAN) as usize % RECENT];
            if recent.0 != at / SPAN {
                let (number, bytes) = std::mem::replace(recent, (at / SPAN, 0));
                *self.spans.entry(number).or_default() |= bytes;
            }
            recent.1 |= u64::MAX >> (64 - piece.len()) << (at % SPAN);
        }
    }
}

impl Watch for Recorder {
    const SEES_CODE: bool = true;

    #[inline(always)]
    fn filter(&self) -> Filter {
        Filter { start: 0, mask: 0, width: 1, quiet: u64::MAX }
    }

    #[inline]
    fn load(&mut self, address: u64, length: usize, _: u64) -> u64 {
        self.touch(address, length);
        0
    }

    #[inline]
    fn store(&mut self, address: u64, bytes: &[u8]) {
        self.touch(address, bytes.len());
    }

    fn fetch(&mut self, address: u64, _: u128) -> (u128, usize) {
        self.touch(address, LONGEST_INSTRUCTION);
        (0, usize::MAX)
    }

    #[inline]
    fn enters(&mut self, block @ (location, _): (Location, u32), bytes: Range<u64>) -> bool {
        let recent = std::mem::replace(&mut self.recent_blocks[(location >> 1) as usize % RECENT], block);
        let is_new = recent != block && self.blocks.insert(block);
        if is_new {
            self.touch(bytes.start, (bytes.end - bytes.start) as usize);
        }
        is_new
    }

    fn runs(&mut self, location: Location, uop: &Uop) {
        let named = [uop.a, uop.b, uop.c, uop.d].into_iter().filter(|reg| reg.is_architectural());
        self.registers |= match uop.op {
            _ if is_routine(location) => u128::MAX,
            Op::Control(_) | Op::Trap(_) | Op::X87(_) => u128::MAX,
            Op::SystemCall => self.in_system_call,
            _ => named.fold(0, |all, reg| all | 1 << reg.index()),
        };
    }

    fn system_read(&mut self, address: u64, bytes: &mut [u8]) {
        self.touch(address, bytes.len());
    }

    fn system_write(&mut self, range: Range<u64>, bytes: &[u8]) {
        self.remaps |= bytes.is_empty() && !range.is_empty();
        self.touch(range.start, bytes.len());
    }
}
