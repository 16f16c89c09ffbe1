//! The plain description of a chip. Times are in cycles of the core's clock.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// [`Board::pace`] is the cycles of this many instructions.
pub const PACE_UNIT: u64 = 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Board {
    pub clock_hz: u64,
    pub pace: u64,
    /// Where two overlap, the later one's registers count.
    pub devices: Vec<Device>,
    /// How many of a priority's eight bits exist, if not as many as the architecture allows.
    pub priority_bits: Option<u8>,
    pub clint: Option<Clint>,
    pub stop_at: Option<u64>,
    /// How much later than in the fault-free run an output may come, unless its register says otherwise.
    pub deadline: Option<u64>,
    pub detects_reset: bool,
    pub detects_lock_up: bool,
}

/// A board of which nothing is known: an instruction takes a nanosecond, as under Linux.
impl Default for Board {
    fn default() -> Board {
        Board {
            clock_hz: 1_000_000_000,
            pace: PACE_UNIT,
            devices: Vec::new(),
            priority_bits: None,
            clint: None,
            stop_at: None,
            deadline: None,
            detects_reset: false,
            detects_lock_up: false,
        }
    }
}

/// RISC-V's timer, and its controller of external interrupts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Clint {
    pub start: u64,
    pub hz: u64,
    pub plic: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Device {
    pub name: String,
    pub addresses: Range<u64>,
    /// Of two at one address, the later one counts.
    pub registers: Vec<Register>,
    pub interrupt: Option<Periodic>,
    pub watchdog: Option<Watchdog>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Periodic {
    pub line: u32,
    pub period: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Watchdog {
    /// The address of the register whose first write starts it.
    pub feed: u64,
    /// What must be written to feed it, unless anything will do.
    pub value: Option<u64>,
    pub timeout: u64,
    pub from_reset: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Register {
    pub name: String,
    pub address: u64,
    pub bytes: u8,
    pub reset: u64,
    /// The bits that a write leaves alone.
    pub read_only: u64,
    /// What successive reads give, round and round. With none, it reads as it was written.
    pub values: Vec<u64>,
    pub bits: Vec<DrivenBits>,
    pub output: Option<OutputPort>,
    /// The vendor's names for its fields, with their bits.
    pub fields: Vec<(String, Range<u8>)>,
}

/// Bits of a register that the hardware sets.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DrivenBits {
    pub bits: Range<u8>,
    /// The register's address and the lowest of the bits that they copy. With none they are zero.
    pub follows: Option<(u64, u8)>,
    /// Those of them that then read inverted.
    pub inverted: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct OutputPort {
    /// Whether its bytes go to standard output. `None` until a run has shown what it is given.
    pub text: Option<bool>,
    pub deadline: Option<u64>,
}

impl Board {
    /// Each output register with its full name, in the order of their channels.
    pub fn outputs(&self) -> impl Iterator<Item = (String, &Register, OutputPort)> {
        self.devices.iter().flat_map(|device| {
            let registers = device.registers.iter();
            registers.filter_map(move |it| it.output.map(|port| (format!("{}.{}", device.name, it.name), it, port)))
        })
    }

    /// The device at an address, and the register there if it has one.
    pub fn at(&self, address: u64) -> Option<(&Device, Option<&Register>)> {
        let covers = |it: &&Register| address.wrapping_sub(it.address) < it.bytes.into();
        let devices = || self.devices.iter().rev().filter(|device| device.addresses.contains(&address));
        let named = devices().find_map(|device| Some((device, Some(device.registers.iter().rev().find(covers)?))));
        named.or_else(|| Some((devices().next()?, None)))
    }

    /// As in `usart1.SR`, or `usart1+0x1c` where no register is declared.
    pub fn name_of(&self, address: u64) -> String {
        match self.at(address) {
            Some((device, Some(register))) => format!("{}.{}", device.name, register.name),
            Some((device, None)) => format!("{}+{:#x}", device.name, address - device.addresses.start),
            None => format!("{address:#x}"),
        }
    }
}
