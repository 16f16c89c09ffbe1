//! The ISA and the board that a program runs on, in the machine's terms.

use std::ops::Range;

use crate::machine::config::{Firmware, Holds, MemoryRegion, Stop};
use crate::machine::isa::Isa;
use crate::model::{self, Executable};

fn region(addresses: Range<u64>, holds: model::Holds) -> MemoryRegion {
    let holds = match holds {
        model::Holds::Instructions => Holds::Instructions,
        model::Holds::Data => Holds::Data,
        model::Holds::Both => Holds::Both,
    };
    MemoryRegion { addresses, holds }
}

fn declared(firmware: &model::Firmware) -> Firmware {
    Firmware {
        memory: firmware.memory.iter().map(|it| region(it.addresses.clone(), it.holds)).collect(),
        stop: firmware.stop.as_ref().map(|stop| Stop { at: stop.at.clone(), after: stop.after }),
        outputs: firmware.outputs.clone(),
    }
}

/// `None` runs the program under Linux. One with no map takes the core's. With neither, an ISA with no C library for Linux gets room for any ordinary program.
pub(super) fn firmware_of(isa: Isa, core: &model::Core, code: &model::Code) -> Option<Firmware> {
    let has_no_linux = isa.facts().linux.debian.is_none() && matches!(code.executable, Executable::Sources { .. });
    let flash = MemoryRegion { addresses: 0x1000_0000..0x1100_0000, holds: Holds::Instructions };
    let ram = MemoryRegion { addresses: 0x2000_0000..0x3000_0000, holds: Holds::Data };
    let placed = core.memories.iter().filter_map(|it| Some(region(it.start?..it.start? + it.bytes, it.holds)));
    let mut firmware = declared(code.firmware.as_ref().unwrap_or(&model::Firmware::default()));
    for map in [placed.collect(), if has_no_linux { vec![flash, ram] } else { Vec::new() }] {
        if firmware.memory.is_empty() {
            firmware.memory = map;
        }
    }
    (code.firmware.is_some() || !firmware.memory.is_empty()).then_some(firmware)
}
