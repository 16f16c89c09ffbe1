//! The program's IR, laid out as machine code would be.

use std::ops::Range;

use super::Geometry;
use crate::methods::mutants::engine::instrument::Catalog;

/// No data of the host lies this high.
pub const CODE: u64 = 1 << 62;

pub struct Code {
    /// The address of each instruction, and then the end of the last.
    addresses: Vec<u64>,
    /// The instructions of each block.
    pub blocks: Vec<Range<usize>>,
}

impl Code {
    pub fn new(catalog: &Catalog, Geometry { sizes: (sizes, usual), .. }: &Geometry) -> Self {
        let (mut addresses, mut blocks) = (vec![CODE], vec![0..0; catalog.blocks.len()]);
        for (number, instruction) in catalog.instructions.iter().enumerate() {
            addresses.push(addresses[number] + u64::from(*sizes.get(instruction.operation).unwrap_or(usual)).max(1));
            let block = &mut blocks[instruction.block as usize];
            *block = if block.end == number { block.start } else { number }..number + 1;
        }
        Self { addresses, blocks }
    }

    pub fn address(&self, instruction: usize) -> u64 {
        self.addresses[instruction]
    }

    pub fn instruction_at(&self, address: u64) -> Option<usize> {
        let after = self.addresses.partition_point(|&start| start <= address);
        after.checked_sub(1).filter(|_| after < self.addresses.len())
    }
}
