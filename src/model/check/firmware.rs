//! Bare-metal programs.

use super::memories::map_gaps;
use super::{Checker, all};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::Problem;
use crate::model::{Firmware, Memory, Stop};

impl Checker<'_> {
    /// `None` for a program that says nothing of bare metal, and after an error.
    pub(super) fn firmware(&mut self, program: &Block) -> Option<Firmware> {
        let (stop, outputs) = (program.blocks("stop").next(), program.field("outputs"));
        let first = program.blocks("memory").next();
        if first.is_none() && stop.is_none() && outputs.is_none() {
            return None;
        }
        if let (Some(stop), None, false) = (stop, outputs, program.incomplete) {
            let message = "a program that is stopped needs `outputs`, or its wrong results would count as masked";
            let help = "list the variables that hold its results; write `outputs = []` if it prints them all";
            self.gaps.push(Problem::new(Code::MissingField, message, help).at(stop.place.clone()));
        }
        let memory = all(program.blocks("memory").map(|block| self.memory_region(block)))?;
        self.memories_are_apart(program, memory.iter().map(|region| region.addresses.clone()));
        let gaps = first.filter(|_| !program.incomplete).map(|first| map_gaps(program, first));
        self.gaps.extend(gaps.into_iter().flatten());
        let stop = match stop {
            Some(stop) => Some(Stop { at: stop.word("at")?.into(), after: stop.number("after")? as u64 }),
            None => None,
        };
        let outputs = program.list("outputs").iter().filter_map(|value| Some(value.name()?.text.to_string()));
        Some(Firmware { memory, stop, outputs: outputs.collect() })
    }

    fn memory_region(&mut self, block: &Block) -> Option<Memory> {
        let (start, (bytes, holds)) = (block.number("start")? as u64, self.memory_extent(block)?);
        Some(Memory { name: block.name.as_ref()?.text.to_string(), addresses: start..start + bytes, holds })
    }
}
