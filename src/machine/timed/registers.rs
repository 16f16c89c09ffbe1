//! A physical register file, and the renaming onto it.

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

/// That of the integers, or with `FLOATS` that of the floating-point slots.
#[derive(Clone)]
pub struct RegisterFile<const FLOATS: bool> {
    entries: Vec<Physical>,
    map: [u16; Reg::INTEGERS],
    /// How many of the ISA's registers it holds.
    mapped: u8,
    /// Each free entry and the cycle from which it is. It is a ring. An in-order core renames nothing, and has none.
    free: Vec<(u16, u64)>,
    oldest_free: usize,
    word_bits: usize,
}

impl RegisterFile<false> {
    pub fn of_integers(config: &CoreConfig, isa: Isa, cpu: &Cpu) -> Self {
        Self::new(config, (isa.integer_registers(), config.registers.count as usize), isa.word().bits(), cpu)
    }
}

impl RegisterFile<true> {
    pub fn of_floats(config: &CoreConfig, isa: Isa, cpu: &Cpu) -> Option<Self> {
        Some(Self::new(config, config.float_slots(isa)?, u64::BITS, cpu))
    }

    pub fn holds(&self, reg: Reg) -> bool {
        reg.float_number().is_some_and(|number| number < self.mapped.into())
    }
}

impl<const FLOATS: bool> RegisterFile<FLOATS> {
    fn new(config: &CoreConfig, (mapped, count): (usize, usize), word_bits: u32, cpu: &Cpu) -> Self {
        let spare = if config.out_of_order { mapped..count } else { 0..0 };
        let mut file = RegisterFile {
            entries: vec![Physical::default(); count],
            map: std::array::from_fn(|number| number as u16),
            mapped: mapped as u8,
            free: spare.map(|entry| (entry as u16, 0)).collect(),
            oldest_free: 0,
            word_bits: word_bits as usize,
        };
        file.registers().zip(&mut file.entries).for_each(|(reg, entry)| entry.value = cpu[reg].to_le_bytes());
        file
    }

    pub fn registers(&self) -> impl Iterator<Item = Reg> + use<FLOATS> {
        (0..self.mapped).map(if FLOATS { Reg::float } else { Reg::integer })
    }

    #[inline(always)]
    fn cells(&self, entry: usize, cycle: u64) -> Cells {
        Cells::of_entry(if FLOATS { ArrayId::Floats } else { ArrayId::Registers }, entry, self.word_bits, cycle)
    }

    /// Tells the probe where each register is.
    pub fn announce(&self, probe: &mut impl Probe) {
        for (reg, &entry) in self.registers().zip(&self.map) {
            probe.assigned(self.cells(entry.into(), 0), Some(Holding::Register { reg, uop: 0 }));
        }
    }

    /// The cycle from which the next result has an entry.
    #[inline(always)]
    pub fn next_free(&self) -> u64 {
        self.free.get(self.oldest_free).map_or(0, |&(_, cycle)| cycle)
    }

    #[inline(always)]
    fn open(&mut self, entry: usize, cycle: u64, probe: &mut impl Probe) -> (&mut [u8; 8], Cells) {
        let cells = self.cells(entry, self.entries[entry].stamp.max(cycle));
        let physical = &mut self.entries[entry];
        physical.stamp = cells.cycle;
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
        let before = usize::from(*mapped);
        if let Some(free) = self.free.get_mut(self.oldest_free) {
            *free = (std::mem::replace(mapped, free.0), committed + 1);
            self.oldest_free = if self.oldest_free + 1 == self.free.len() { 0 } else { self.oldest_free + 1 };
        }
        let entry = (*mapped).into();
        let (stored, cells) = self.open(entry, cycle, probe);
        *stored = value.to_le_bytes();
        probe.written(cells);
        probe.assigned(Cells { entry: before, ..cells }, None);
        probe.assigned(cells, Some(Holding::Register { reg, uop: 0 }));
    }
}
