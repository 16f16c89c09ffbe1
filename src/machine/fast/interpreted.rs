//! Stands in for translation on hosts that have none, where every block is interpreted.

use super::blocks::{Block, Step};
use crate::machine::execute::Cpu;
use crate::machine::isa::Isa;
use crate::machine::trap::Trap;
use crate::machine::uop::Location;

pub struct Native;

impl Native {
    pub fn new(_: Isa, _: bool) -> Native {
        Native
    }

    pub fn prepare(&mut self, _: Location, _: Block, _: &[Step]) -> bool {
        false
    }

    pub fn run<B>(&mut self, _: &mut Cpu, _: &mut B, _: &[Step], _: &mut u64) -> Result<(), (usize, Trap)> {
        Ok(())
    }
}
