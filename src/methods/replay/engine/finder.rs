//! How the tracker learns that a fault's bits are being read from their array.

use std::ops::Range;

use crate::machine::arrays::{Cells, Holding};
use crate::machine::uop::Reg;

/// What one bit of an array is to the program.
#[derive(Clone, Copy)]
pub enum ProgramBit {
    Register(Reg, usize),
    /// An address, and a bit of its byte.
    Byte(u64, u8),
    Control(usize),
    Tag,
    /// Its number in its TLB.
    Translation(usize),
}

impl ProgramBit {
    /// The bit at `position` among cells that hold this.
    pub fn of(holding: Holding, position: usize) -> ProgramBit {
        match holding {
            Holding::Register { reg, .. } => ProgramBit::Register(reg, position),
            Holding::Bytes(start) => ProgramBit::Byte(start + position as u64 / 8, position as u8 % 8),
            Holding::Control => ProgramBit::Control(position),
            Holding::Tag => ProgramBit::Tag,
            Holding::Translations => ProgramBit::Translation(position),
        }
    }
}

pub enum Sighting {
    /// The first read of one of a fault's wrong bits: that with the number `bit`, which flipped in `cycle`. It comes
    /// first among all that are `wrong` now. If an `alarm_follows` in the same bytes, it is raised unless they are an
    /// instruction, which the wrong bit may make shorter.
    Read { fault: usize, bit: u64, cycle: u64, wrong: Vec<ProgramBit>, alarm_follows: bool },
    /// A code has detected this fault.
    Alarm(usize),
}

pub trait Finder {
    fn read(&mut self, cells: Cells, holding: Holding) -> Option<Vec<Sighting>>;
    fn written(&mut self, cells: Cells);
    fn assigned(&mut self, _cells: Cells, _holding: Option<Holding>) {}
    /// See [`crate::machine::timed::Probe::exposed`].
    fn exposed(&mut self, _cycles: Range<u64>) {}

    /// The bits that would still raise the fault's alarm if they were read, each with the number of its word.
    fn alarms(&self, _fault: usize) -> Vec<(ProgramBit, usize)> {
        Vec::new()
    }
}
