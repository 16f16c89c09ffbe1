//! Bare-metal programs.

use super::memories::map_gaps;
use super::{Checker, all};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::{Anchor, Problem};
use crate::model::{Core, Firmware, Memory, Stop};

impl Checker<'_> {
    /// `None` for a program that says nothing of bare metal, and after an error.
    pub(super) fn firmware(&mut self, program: &Block) -> Option<Firmware> {
        let (stop, outputs) = (program.blocks("stop").next(), program.field("outputs"));
        let first = program.blocks("memory").next();
        if first.is_none() && stop.is_none() && outputs.is_none() && !program.has("deadline") {
            return None;
        }
        let memory = all(program.blocks("memory").map(|block| self.memory_region(block)))?;
        self.memories_are_apart(program, memory.iter().map(|region| region.addresses.clone()));
        let gaps = first.filter(|_| !program.incomplete).map(|first| map_gaps(program, first));
        self.gaps.extend(gaps.into_iter().flatten());
        let (stop_time, deadline) = (stop.and_then(|stop| stop.number("time")), program.number("deadline"));
        let stop = stop.and_then(|stop| self.stop(stop));
        let outputs = program.list("outputs").iter().filter_map(|value| Some(value.name()?.text.to_string()));
        Some(Firmware { memory, stop, stop_time, deadline, outputs: outputs.collect() })
    }

    /// One that stops by the clock is told of the same in its result, if it turns out to put nothing out.
    pub(super) fn stop_has_outputs(&mut self, program: &Block, core: &Core, used_at: Anchor) {
        let stop = program.blocks("stop").next().filter(|stop| !stop.has("time"));
        if let Some(stop) = stop.filter(|_| !program.has("outputs") && !core.peripherals.have_output()) {
            let message = "a program that is stopped needs `outputs`, or its wrong results would count as masked";
            let help = "list the variables that hold its results; write `outputs = []` if it prints them all";
            self.report(
                Problem::new(Code::MissingField, message, help).label(used_at, "used here").at(stop.place.clone()),
            );
        }
    }

    /// With a `time` and no `after`, arrivals only record the outputs.
    fn stop(&mut self, stop: &Block) -> Option<Stop> {
        if !stop.has("at") && (!stop.has("time") || stop.has("after")) && !stop.incomplete {
            let help = "write `stop { at = FUNCTION, after = 100 }`, or `stop { time = 2 s }`";
            self.error(Code::MissingField, &stop.place, "`stop` does not say where the run ends", help);
        }
        let after = if stop.has("time") && !stop.has("after") { u64::MAX } else { stop.number("after")? as u64 };
        Some(Stop { at: stop.word("at")?.into(), after })
    }

    fn memory_region(&mut self, block: &Block) -> Option<Memory> {
        let (start, (bytes, holds)) = (block.number("start")? as u64, self.memory_extent(block)?);
        Some(Memory { name: block.name.as_ref()?.text.to_string(), addresses: start..start + bytes, holds })
    }
}
