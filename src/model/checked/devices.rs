//! The peripherals of a microcontroller. What is `None` is left to the SVD file, or to a default.

use super::FilePath;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Peripherals {
    pub svd: Option<FilePath>,
    pub priority_bits: Option<u8>,
    pub devices: Vec<Peripheral>,
    /// Whether the model has a `clint` block, and its two addresses and frequency either way.
    pub declares_clint: bool,
    pub clint: (u64, u64, f64),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Peripheral {
    pub name: String,
    pub start: Option<u64>,
    pub bytes: Option<u64>,
    pub interrupt: Option<u32>,
    /// In seconds.
    pub period: Option<f64>,
    pub registers: Vec<PeripheralRegister>,
    pub watchdog: Option<PeripheralWatchdog>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PeripheralRegister {
    pub name: String,
    pub offset: Option<u64>,
    /// 1, 2, 4 or 8.
    pub bytes: Option<u8>,
    pub reset: Option<u64>,
    /// It has at most one of these two.
    pub reads: Option<u64>,
    pub values: Option<FilePath>,
    pub output: bool,
    pub text: Option<bool>,
    pub deadline: Option<f64>,
    pub bits: Vec<RegisterBits>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RegisterBits {
    pub name: String,
    pub at: Option<u8>,
    pub count: Option<u8>,
    /// It has exactly one of these two.
    pub reads: Option<u64>,
    pub follows: Option<u8>,
    pub of: Option<String>,
    pub inverted: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PeripheralWatchdog {
    pub feed: String,
    pub value: Option<u64>,
    pub timeout: f64,
    pub from_reset: bool,
}

impl Peripherals {
    /// Whether the model says anything about them.
    pub fn are_declared(&self) -> bool {
        self.svd.is_some() || self.priority_bits.is_some() || self.declares_clint || !self.devices.is_empty()
    }

    pub fn have_output(&self) -> bool {
        self.devices.iter().flat_map(|device| &device.registers).any(|register| register.output)
    }
}
