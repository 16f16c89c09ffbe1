//! What each address of a program is used for.

use std::ops::Range;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::FaultFree;
use crate::machine::elf::Symbols;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::memory::{Access, Mapping, SystemMemory};
use crate::machine::os::STACK_BYTES;
use crate::machine::pages::PAGE;
use crate::stats::stream;

const LOOKS: u64 = 20_000;
/// Below the lowest stack pointer that is seen, for a red zone and for short calls.
const STACK_SLACK: u64 = 256;

/// The parts of the address space that no symbol marks. All else is the heap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Areas {
    stack: Range<u64>,
    constant: Vec<Range<u64>>,
    /// In each writable mapping, up to the end of its last variable.
    data: Vec<Range<u64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum AreaKind {
    Variable,
    Stack,
    Heap,
    Code,
    Other,
}

impl Areas {
    /// The name of what holds the address.
    pub fn name<'a>(&self, symbols: &'a Symbols, address: u64) -> (&'a str, AreaKind) {
        let within = |ranges: &[Range<u64>]| ranges.iter().any(|range| range.contains(&address));
        match symbols.variable_at(address) {
            _ if symbols.is_in_kernel(address) => ("(kernel)", AreaKind::Other),
            Some(name) => (name, AreaKind::Variable),
            None if within(&self.constant) || symbols.function_at(address).is_some() => {
                ("(code and constants)", AreaKind::Code)
            }
            None if self.stack.contains(&address) => ("(stack)", AreaKind::Stack),
            None if within(&self.data) => ("(other data)", AreaKind::Other),
            None => ("(heap)", AreaKind::Heap),
        }
    }
}

impl FaultFree {
    /// Under a kernel these are the program's segments, and those with code are taken to be constant.
    fn mappings(&self, start: &Guest) -> Vec<Mapping> {
        let has_code = |range: &Range<u64>| self.image.symbols.functions().any(|it| range.contains(&it.address));
        let mapping = |range: &Range<u64>| Mapping {
            range: range.clone(),
            access: if has_code(range) { Access::READ } else { Access::READ_WRITE },
        };
        if start.mmu.is_some() {
            self.image.program_memory.iter().map(mapping).collect()
        } else {
            start.memory.regions().to_vec()
        }
    }

    /// The stack is found by looking at its pointer once in each stretch of the run. What it reaches for a shorter time
    /// holds as little of the FIT. A stack within a variable, as those of an RTOS's tasks often are, counts as that variable.
    pub fn areas(&self) -> Areas {
        let (mut core, mut guest) = (FastCore::new(self.image.front_end()), self.image.start());
        let (symbols, stack_pointer) = (&self.image.symbols, self.image.isa.stack_pointer());
        let (mappings, first_stack) = (self.mappings(&guest), guest.cpu[stack_pointer]);
        let is_stack = |guest: &Guest, address: u64| match guest.mmu {
            Some(_) => first_stack.wrapping_sub(address) < STACK_BYTES,
            None => guest.memory.access_at(address).allows(Access::WRITE),
        };
        let (looks, mut random) = (LOOKS.min(self.instructions()), stream(0, "stack", 0));
        let (mut lowest, mut highest) = (u64::MAX, 0);
        for look in 0..looks {
            let stretch = self.instructions() * look / looks..self.instructions() * (look + 1) / looks;
            _ = core.run(&mut guest, random.random_range(stretch), &mut Unwatched);
            let below = guest.cpu[stack_pointer].wrapping_sub(1);
            if is_stack(&guest, below) && symbols.variable_at(below).is_none() {
                (lowest, highest) = (lowest.min(below), highest.max(below));
            }
        }
        let (writable, constant): (Vec<_>, Vec<_>) =
            mappings.into_iter().partition(|it| it.access.allows(Access::WRITE));
        let used = |range: Range<u64>| {
            let ends = symbols
                .variables()
                .filter(|it| range.contains(&it.address))
                .map(|it| it.address.saturating_add(it.size));
            Some(range.start..ends.max()?)
        };
        Areas {
            stack: lowest.saturating_sub(STACK_SLACK)..(highest + 1).next_multiple_of(PAGE),
            constant: constant.into_iter().map(|it| it.range).collect(),
            data: writable.into_iter().filter_map(|it| used(it.range)).collect(),
        }
    }
}
