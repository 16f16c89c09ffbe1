//! The program counter and the flags as an array. Each instruction reads all of it as it begins.

use super::probe::Probe;
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::ArrayId;
use crate::machine::execute::Cpu;
use crate::machine::isa::Isa;

/// Inverts bits of the array. One that no instruction's address can have changes nothing.
pub fn flip_control(isa: Isa, cpu: &mut Cpu, flips: u128) {
    cpu.location ^= isa.address(isa.word().truncate(flips as u64));
    cpu.flags ^= (flips >> isa.word().bits()) as u8;
}

pub(super) fn read_control(isa: Isa, cpu: &mut Cpu, cycle: u64, probe: &mut impl Probe) {
    let cells = Cells::of_entry(ArrayId::Control, 0, isa.control_bits() as usize, cycle);
    if !probe.aim(cells).is_empty() {
        let held = u128::from(isa.address(cpu.location)) | u128::from(cpu.flags) << isa.word().bits();
        let mut bytes = held.to_le_bytes();
        probe.before_access(cells, None, &mut bytes);
        flip_control(isa, cpu, u128::from_le_bytes(bytes) ^ held);
    }
    probe.read(cells, Holding::Control);
}
