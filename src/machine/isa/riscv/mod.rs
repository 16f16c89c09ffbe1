//! RISC-V: RV64GC and RV32IMAC. `x0` is no slot of the register file, so `x1` is its first.

mod atomic;
mod bits;
mod calls;
mod compressed;
mod debugger;
mod decoder;
mod facts;
mod float;
mod integer;
mod system;
mod traps;

#[cfg(test)]
pub use bits::bit_encodings;
#[cfg(test)]
pub use decoder::encodings;
use decoder::{RiscV, Rules, rule};
pub use facts::{RV32IMAC, RV64GC};

use crate::machine::uop::Reg;

const fn x(number: u32) -> Reg {
    if number == 0 { Reg::ZERO } else { Reg::integer(number as u8 - 1) }
}

const RA: u32 = 1;
const SP: u32 = 2;
