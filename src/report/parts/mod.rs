//! Reports on a part alone: a cell, an ISA, a run or a network.

pub mod cells;
mod curves;
pub mod inference;
pub mod isa;
pub mod run;
