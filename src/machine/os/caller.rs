//! The program's side of one call: its arguments and its memory, none of which can be trusted.

use super::Budget;
use crate::machine::isa::{Isa, Linux};
use crate::machine::memory::SystemMemory;
use crate::machine::pages::PAGE;
use crate::machine::trap::{End, Trap};

const LONGEST_PATH: usize = 4096;

/// Linux's error numbers, which our ISAs share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Errno {
    NotPermitted = 1,
    NoEntry = 2,
    NoProcess = 3,
    Interrupted = 4,
    BadDescriptor = 9,
    NoChild = 10,
    TryAgain = 11,
    NoMemory = 12,
    Denied = 13,
    BadAddress = 14,
    Exists = 17,
    NoDevice = 19,
    NotDirectory = 20,
    IsDirectory = 21,
    Invalid = 22,
    TooManyFiles = 24,
    NotTerminal = 25,
    NoSpace = 28,
    IllegalSeek = 29,
    BrokenPipe = 32,
    Range = 34,
    NameTooLong = 36,
    NotImplemented = 38,
    NotEmpty = 39,
    NotSupported = 95,
    TimedOut = 110,
}

/// Why a call gives no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallFailure {
    Error(Errno),
    /// Linux would do it, and we cannot.
    Unsupported,
    /// It would wait for a pipe.
    Blocked,
    End(End),
}

pub type Reply<T = u64> = Result<T, CallFailure>;

impl From<Errno> for CallFailure {
    fn from(error: Errno) -> CallFailure {
        CallFailure::Error(error)
    }
}

impl From<Trap> for CallFailure {
    fn from(trap: Trap) -> CallFailure {
        match trap {
            Trap::Read(_) | Trap::Write(_) => Errno::BadAddress.into(),
            _ => CallFailure::End(trap.into()),
        }
    }
}

pub fn ensure(condition: bool, error: Errno) -> Reply<()> {
    if condition { Ok(()) } else { Err(error.into()) }
}

pub struct Caller<'a> {
    pub isa: Isa,
    pub arguments: [u64; 6],
    pub memory: &'a mut dyn SystemMemory,
    pub(super) budget: &'a mut Budget,
    /// The time for which the program has run.
    pub nanoseconds: u64,
    /// See [`crate::machine::config::Process::full_system`].
    pub is_full: bool,
}

impl Caller<'_> {
    pub fn linux(&self) -> &'static Linux {
        &self.isa.facts().linux
    }

    /// The bytes in a pointer.
    pub fn word(&self) -> usize {
        self.isa.word().bytes()
    }

    pub fn signed(&self, value: u64) -> i64 {
        self.isa.word().signed(value)
    }

    /// Counts work against the run's budget.
    pub fn spend(&mut self, bytes: u64) -> Reply<()> {
        self.budget.moved = self.budget.moved.saturating_add(bytes);
        if self.budget.moved > self.budget.most_moved { Err(Trap::OutOfMemory.into()) } else { Ok(()) }
    }

    pub fn read(&mut self, address: u64, into: &mut [u8]) -> Reply<()> {
        self.spend(into.len() as u64)?;
        Ok(self.memory.read(address, into)?)
    }

    pub fn write(&mut self, address: u64, bytes: &[u8]) -> Reply<()> {
        self.spend(bytes.len() as u64)?;
        Ok(self.memory.write(address, bytes)?)
    }

    /// Reads `N` numbers of `width` bytes each.
    pub fn read_numbers<const N: usize>(&mut self, address: u64, width: usize) -> Reply<[u64; N]> {
        let mut numbers = [[0; 8]; N];
        for (index, number) in numbers.iter_mut().enumerate() {
            self.read(address.wrapping_add((index * width) as u64), &mut number[..width])?;
        }
        Ok(numbers.map(u64::from_le_bytes))
    }

    /// Writes numbers of `width` bytes each, and gives the 0 of success.
    pub fn write_numbers(&mut self, address: u64, width: usize, numbers: &[u64]) -> Reply {
        let bytes: Vec<u8> = numbers.iter().flat_map(|number| number.to_le_bytes().into_iter().take(width)).collect();
        self.write(address, &bytes).map(|()| 0)
    }

    /// As [`Caller::write_numbers`], where a null pointer asks for nothing.
    pub fn offer_numbers(&mut self, address: u64, width: usize, numbers: &[u64]) -> Reply {
        if address == 0 { Ok(0) } else { self.write_numbers(address, width, numbers) }
    }

    /// Writes a structure of `size` bytes that is zero but for `fields`: offset, width and value.
    pub fn write_structure(&mut self, address: u64, size: usize, fields: &[(usize, usize, u64)]) -> Reply {
        let mut bytes = vec![0; size];
        for &(offset, width, value) in fields {
            bytes[offset..offset + width].copy_from_slice(&value.to_le_bytes()[..width]);
        }
        self.write(address, &bytes).map(|()| 0)
    }

    /// Reads byte by byte, since bytes after the end must not count as used.
    pub fn read_string(&mut self, address: u64, longest: usize) -> Reply<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < longest {
            match self.read_numbers(address.wrapping_add(bytes.len() as u64), 1)? {
                [0] => return Ok(bytes),
                [byte] => bytes.push(byte as u8),
            }
        }
        Err(Errno::NameTooLong.into())
    }

    pub fn read_path(&mut self, address: u64) -> Reply<Vec<u8>> {
        self.read_string(address, LONGEST_PATH)
    }

    /// Calls `step` with the address of each piece of a buffer, and room for the piece. Like Linux, it reports an
    /// error only if it comes before any byte has moved.
    pub fn in_pieces(
        &mut self,
        address: u64,
        length: u64,
        mut step: impl FnMut(&mut Self, u64, &mut [u8]) -> Reply<()>,
    ) -> Reply {
        let (mut done, mut buffer) = (0, [0; PAGE as usize]);
        while done < length {
            let at = address.wrapping_add(done);
            let count = (length - done).min(PAGE - at % PAGE);
            match step(self, at, &mut buffer[..count as usize]) {
                Err(CallFailure::Error(_)) if done > 0 => break,
                result => result?,
            }
            done += count;
        }
        Ok(done)
    }
}
