//! The integer physical register file, and the renaming onto it.

use super::probe::Probe;
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::execute::Cpu;
use crate::machine::isa::Isa;
use crate::machine::uop::Reg;

#[derive(Clone, Copy, Default)]
struct Physical {
    value: [u8; 8],
    stamp: u64,
}

#[derive(Clone)]
pub struct RegisterFile {
    entries: Vec<Physical>,
    map: [u16; Reg::INTEGERS],
    /// Each free entry and the cycle from which it is. It is a ring. An in-order core renames nothing, and has none.
    free: Vec<(u16, u64)>,
    oldest_free: usize,
    word_bits: usize,
}

impl RegisterFile {
    pub fn new(config: &CoreConfig, isa: Isa, cpu: &Cpu) -> RegisterFile {
        let (count, mapped) = (config.registers.count as u16, isa.integer_registers() as u16);
        let mut entries = vec![Physical::default(); count.into()];
        for number in 0..mapped {
            entries[usize::from(number)].value = cpu[Reg::integer(number as u8)].to_le_bytes();
        }
        let spare = if config.out_of_order { mapped..count } else { 0..0 };
        RegisterFile {
            entries,
            map: std::array::from_fn(|number| number as u16),
            free: spare.map(|entry| (entry, 0)).collect(),
            oldest_free: 0,
            word_bits: isa.word().bits() as usize,
        }
    }

    /// The cycle from which the next result has an entry.
    #[inline(always)]
    pub fn next_free(&self) -> u64 {
        self.free.get(self.oldest_free).map_or(0, |&(_, cycle)| cycle)
    }

    #[inline(always)]
    fn open(&mut self, entry: usize, cycle: u64, probe: &mut impl Probe) -> (&mut [u8; 8], Cells) {
        let physical = &mut self.entries[entry];
        physical.stamp = physical.stamp.max(cycle);
        let cells = Cells { array: ArrayId::Registers, entry, entries: 1, bits: self.word_bits, cycle: physical.stamp };
        probe.before_access(cells, None, &mut physical.value);
        (&mut physical.value, cells)
    }

    #[inline(always)]
    pub fn read(&mut self, reg: Reg, uop: usize, cycle: u64, probe: &mut impl Probe) -> u64 {
        let entry = self.map[reg.index() % Reg::INTEGERS].into();
        let (stored, cells) = self.open(entry, cycle, probe);
        probe.read(cells, Holding::Register { reg, uop });
        u64::from_le_bytes(*stored)
    }

    /// Writes a result at `cycle`. The entry that held the register before is free once the writer has `committed`.
    #[inline(always)]
    pub fn write(&mut self, reg: Reg, value: u64, cycle: u64, committed: u64, probe: &mut impl Probe) {
        let mapped = &mut self.map[reg.index() % Reg::INTEGERS];
        if let Some(free) = self.free.get_mut(self.oldest_free) {
            *free = (std::mem::replace(mapped, free.0), committed + 1);
            self.oldest_free = if self.oldest_free + 1 == self.free.len() { 0 } else { self.oldest_free + 1 };
        }
        let entry = (*mapped).into();
        let (stored, cells) = self.open(entry, cycle, probe);
        *stored = value.to_le_bytes();
        probe.written(cells);
    }
}
