//! The ISA and the board that a program runs on, in the machine's terms.

use std::ops::Range;

use super::devices::{DeviceSetting, cycles};
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{Launch, Place, Problem};
use crate::machine::chip::{Board, Clint};
use crate::machine::config::{Firmware, Holds, MemoryRegion, Stop};
use crate::machine::isa::Isa;
use crate::model::{self, Executable};

pub(super) fn holding(declared: model::Holds) -> Holds {
    match declared {
        model::Holds::Instructions => Holds::Instructions,
        model::Holds::Data => Holds::Data,
        model::Holds::Both => Holds::Both,
    }
}

fn region(addresses: Range<u64>, holds: model::Holds) -> MemoryRegion {
    MemoryRegion { addresses, holds: holding(holds) }
}

fn declared(firmware: &model::Firmware) -> Firmware {
    Firmware {
        memory: firmware.memory.iter().map(|it| region(it.addresses.clone(), it.holds)).collect(),
        stop: firmware.stop.as_ref().map(|stop| Stop { at: stop.at.clone(), after: stop.after }),
        outputs: firmware.outputs.clone(),
        board: None,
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

/// The board with no devices yet, and whether the model needs one.
pub(super) fn board_of(system: &model::System, program: &model::Program) -> (Option<Board>, bool) {
    let core = &system.core;
    let (clock_hz, (start, plic, hz)) = (core.clock_hz.unwrap_or(1.0).round() as u64, core.peripherals.clint);
    let firmware = program.code.as_ref().and_then(|code| code.firmware.as_ref());
    let model::Outcomes { detects_reset, detects_lock_up, .. } = program.outcomes;
    let is_exposed_by_time = system.exposure().is_some_and(|it| it.start.or(it.time).is_some());
    let [stop_at, deadline] = [firmware.and_then(|it| it.stop_time), firmware.and_then(|it| it.deadline)]
        .map(|seconds| seconds.map(|seconds| cycles(seconds, clock_hz)));
    let clint = Some(Clint { start, hz: hz.round() as u64, plic });
    let board = Board { clock_hz, clint, stop_at, deadline, detects_reset, detects_lock_up, ..Board::default() };
    let is_timed = stop_at.or(deadline).is_some() || is_exposed_by_time;
    (Some(board), core.peripherals.are_declared() || is_timed || detects_reset || detects_lock_up)
}

/// Checks what can be known of the devices without opening a file.
pub(super) fn check_devices(system: &model::System, launch: &Launch) -> Result<(), Problem> {
    let core = &*system.core;
    let Some(Firmware { memory, board: Some(board), .. }) = &launch.firmware else {
        let cause =
            format!("`{}` has devices, and its program runs under Linux, where none is in reach", core.origin.name);
        let problem =
            Diagnostic::new(Code::MissingField, cause, "declare the firmware's `memory`, or remove the devices");
        return if core.peripherals.are_declared() {
            Err(problem.at(Place::new(&system.origin, &["core"])).into())
        } else {
            Ok(())
        };
    };
    // Which interrupts a wider ISA has depends on what the program turns out to be built for.
    let is_known =
        core.peripherals.svd.is_none() && launch.isa.facts().bare_metal.iter().any(|it| it.controller.is_some());
    let setting = DeviceSetting { core, isa: launch.isa, memory, files: &Default::default() };
    if is_known { setting.equip(&mut board.clone()) } else { Ok(()) }
}
