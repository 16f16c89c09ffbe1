//! The ISA and the board that a program runs on, in the machine's terms.

use crate::machine::config::{Firmware, Holds, MemoryRegion, Stop};
use crate::machine::isa::Isa;
use crate::model::{self, Executable};

fn declared(firmware: &model::Firmware) -> Firmware {
    let region = |region: &model::Memory| MemoryRegion {
        addresses: region.addresses.clone(),
        holds: match region.holds {
            model::Holds::Instructions => Holds::Instructions,
            model::Holds::Data => Holds::Data,
            model::Holds::Both => Holds::Both,
        },
    };
    Firmware {
        memory: firmware.memory.iter().map(region).collect(),
        stop: firmware.stop.as_ref().map(|stop| Stop { at: stop.at.clone(), after: stop.after }),
        outputs: firmware.outputs.clone(),
    }
}

/// `None` runs the program under Linux. An ISA with no C library for Linux gets room for any ordinary program.
pub(super) fn firmware_of(isa: Isa, code: &model::Code) -> Option<Firmware> {
    let has_no_linux = isa.facts().linux.debian.is_none() && matches!(code.executable, Executable::Sources { .. });
    let flash = MemoryRegion { addresses: 0x1000_0000..0x1100_0000, holds: Holds::Instructions };
    let ram = MemoryRegion { addresses: 0x2000_0000..0x3000_0000, holds: Holds::Data };
    let roomy = has_no_linux.then(|| Firmware { memory: vec![flash, ram], stop: None, outputs: Vec::new() });
    code.firmware.as_ref().map(declared).or(roomy)
}
