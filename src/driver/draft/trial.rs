//! Runs firmware again and again, and each time declares what it has stumbled over.

use std::collections::BTreeMap;

use crate::inject::firmware::{AwaitedBits, DEVICE_BYTES, LONG_POLL, Obstacle, looks_like_text};
use crate::inject::{FaultFree, RunError};
use crate::lower::Svd;
use crate::machine::chip::{Board, Clint, Device, Diary, DrivenBits, PACE_UNIT, Register};
use crate::machine::config::{Firmware, Holds, MemoryRegion, Workload};
use crate::machine::elf::{self, memory_for};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};

const MOST_ROUNDS: usize = 200;
const CLOCK_HZ: u64 = 100_000_000;
/// The simulated time of a trial, in parts of a second.
pub const TRIALS_A_SECOND: u64 = 5;
/// An access that misses RAM by no more than this is taken for more of it.
const RAM_REACH: u64 = 1 << 20;
/// A register that is written so often is taken for an output.
const OFTEN: u64 = 10;

/// What the model must say of one register.
#[derive(Default)]
pub struct Guessed {
    pub polls: Vec<AwaitedBits>,
    /// How often it was written, and whether with text.
    pub output: Option<(u64, bool)>,
}

pub struct Trial {
    pub workload: Workload,
    pub memory: Vec<MemoryRegion>,
    pub board: Board,
    /// How many of the board's devices are the vendor's.
    pub known_devices: usize,
    pub priority_bits: Option<u8>,
    /// By address.
    pub registers: BTreeMap<u64, Guessed>,
    pub end: Result<(Image, Guest), RunError>,
}

fn diary(guest: &Guest) -> Option<&Diary> {
    guest.os.chip.as_ref()?.diary.as_deref()
}

impl Trial {
    pub fn run(workload: Workload, pieces: Vec<MemoryRegion>, svd: Svd) -> Trial {
        let board = Board {
            clock_hz: CLOCK_HZ,
            pace: 3 * PACE_UNIT / 2,
            clint: Some(Clint { start: 0x200_0000, hz: 10_000_000, plic: 0xc00_0000 }),
            stop_at: Some(CLOCK_HZ / TRIALS_A_SECOND),
            priority_bits: svd.priority_bits,
            devices: svd.devices,
            ..Board::default()
        };
        let (memory, known_devices) = (memory_for(&pieces), board.devices.len());
        let end = Err(RunError::from(elf::LoadError::from(crate::machine::trap::Trap::OutOfMemory)));
        let mut trial =
            Trial { workload, memory, board, known_devices, priority_bits: None, registers: BTreeMap::new(), end };
        for _ in 0..MOST_ROUNDS {
            let (obstacle, end) = trial.attempt();
            trial.end = end;
            if !trial.overcome(obstacle) {
                break;
            }
        }
        trial.guess_outputs();
        trial
    }

    fn attempt(&mut self) -> (Obstacle, Result<(Image, Guest), RunError>) {
        let (memory, board) = (self.memory.clone(), Some(self.board.clone()));
        self.workload.firmware = Some(Firmware { memory, stop: None, outputs: Vec::new(), board });
        let image = match elf::load(&self.workload) {
            Ok(image) => image,
            Err(error) => return (Obstacle::Other, Err(error.into())),
        };
        match FaultFree::to_exit(&image, false) {
            Err((obstacle, error)) => (obstacle, Err(error)),
            Ok((guest, _)) => {
                let poll = diary(&guest).map(|it| it.longest_poll).filter(|poll| poll.reads >= LONG_POLL);
                let obstacle = match poll.and_then(|poll| AwaitedBits::in_poll(&image, poll)) {
                    Some(awaited) => Obstacle::Poll(awaited),
                    None if diary(&guest).is_some_and(|it| it.stranded_at.is_some()) => Obstacle::Endless,
                    None => Obstacle::Other,
                };
                (obstacle, Ok((image, guest)))
            }
        }
    }

    /// Gives whether another round may get further.
    fn overcome(&mut self, obstacle: Obstacle) -> bool {
        let is_near = |address: u64| {
            let mut ram = self.memory.iter().filter(|it| it.holds != Holds::Instructions);
            ram.any(|it| (it.addresses.start..it.addresses.end + RAM_REACH).contains(&address))
        };
        match obstacle {
            Obstacle::Unmapped(address) if !is_near(address) => {
                let start = address / DEVICE_BYTES * DEVICE_BYTES;
                let device = Device {
                    name: format!("dev_{start:x}"),
                    addresses: start..start + DEVICE_BYTES,
                    ..Device::default()
                };
                self.board.devices.push(device);
            }
            Obstacle::Unmapped(address) | Obstacle::Stack(address) => {
                self.memory.push(MemoryRegion { addresses: address..address + 1, holds: Holds::Data });
                self.memory = memory_for(&self.memory);
            }
            Obstacle::Poll(awaited) => return self.satisfy(awaited).is_some(),
            // An RTOS may insist on its chip's number of priority bits. Four is the most common, and then three.
            Obstacle::Endless if self.workload.isa.facts().bare_metal.iter().any(|it| it.has_vector_table) => {
                self.priority_bits =
                    [Some(4), Some(3), None][self.priority_bits.map_or(0, |bits| 5 - usize::from(bits))];
                self.board.priority_bits = self.priority_bits;
                return self.priority_bits.is_some();
            }
            Obstacle::Endless | Obstacle::Other => return false,
        }
        true
    }

    fn satisfy(&mut self, awaited: AwaitedBits) -> Option<()> {
        let (at, count) = awaited.bits?;
        let (device, known) = self.board.at(awaited.address)?;
        let (name, address) = (device.name.clone(), known.map_or(awaited.address, |it| it.address));
        let polls = &mut self.registers.entry(address).or_default().polls;
        if polls.iter().any(|it| it.address == awaited.address && it.bits == awaited.bits) {
            return None;
        }
        polls.push(awaited);
        let registers = &mut self.board.devices.iter_mut().find(|it| it.name == name)?.registers;
        if registers.iter().all(|it| it.address != address) {
            registers.push(Register { address, bytes: awaited.bytes, ..Register::default() });
        }
        let shift = 8 * (awaited.address - address) as u8;
        let follows = awaited.enabling_bit().map(|bit| (address, bit + shift));
        let inverted = if follows.is_some() { 0 } else { awaited.wanted((at, count)) };
        let bits = DrivenBits { bits: at + shift..at + shift + count, follows, inverted };
        registers.iter_mut().rfind(|it| it.address == address).map(|it| it.bits.push(bits))
    }

    fn guess_outputs(&mut self) {
        let Ok((_, guest)) = &self.end else { return };
        for (&address, writes) in diary(guest).iter().flat_map(|diary| &diary.unjudged) {
            let is_text =
                writes.count > 2 && looks_like_text(&self.board.name_of(address), writes.first.iter().copied());
            if is_text || writes.count >= OFTEN {
                let start = self.board.at(address).and_then(|(_, register)| register).map_or(address, |it| it.address);
                self.registers.entry(start).or_default().output = Some((writes.count, is_text));
            }
        }
    }

    /// The value that CMSIS's start-up code keeps of the clock.
    pub fn stated_clock(&self) -> Option<u64> {
        let (image, guest) = self.end.as_ref().ok()?;
        let mut bytes = [0; 4];
        guest.memory.pages.read(image.symbols.variables_named("SystemCoreClock").first()?.start, &mut bytes);
        Some(u32::from_le_bytes(bytes).into()).filter(|hz| (32_000..2_000_000_000).contains(hz))
    }

    /// The program's own small variables that change in the second half of its run.
    pub fn lively_variables(&self) -> Vec<&str> {
        const MOST: usize = 6;
        let Ok((image, end)) = &self.end else { return Vec::new() };
        let mut halfway = image.start();
        _ = FastCore::new(image.front_end()).run(&mut halfway, end.instructions / 2, &mut Unwatched);
        let is_alone = |name: &str| image.symbols.variables().filter(|it| it.name == name).count() == 1;
        let changed =
            image.symbols.variables().filter(|it| (1..=64).contains(&it.size) && !it.name.starts_with('_')).filter(
                |it| {
                    let [before, after] = [&halfway, end].map(|guest| {
                        let mut bytes = vec![0; it.size as usize];
                        guest.memory.pages.read(it.address, &mut bytes);
                        bytes
                    });
                    before != after && is_alone(&it.name)
                },
            );
        changed.map(|it| &*it.name).take(MOST).collect()
    }
}
