//! Has the kernel's first process make system calls, on the fast core. Structures are laid out as 32-bit ARM has them.

use crate::machine::elf::{LoadError, Symbols};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};
use crate::machine::isa::{Extensions, Isa};
use crate::machine::memory::SystemMemory;
use crate::machine::os::{Init, Port};
use crate::machine::trace::FrontEnd;
use crate::machine::trap::{End, Trap};

/// A kernel that has not answered a call after this many instructions hangs.
const LONGEST_CALL: u64 = 2_000_000_000;
/// Below this, memory is the likeliest cause of any trouble.
const AMPLE_MEMORY: u64 = 128 << 20;
const NO_MEMORY: i64 = 12;
const NO_SPACE: i64 = 28;

pub const CLOSE_ON_EXEC: u64 = 0o2_000_000;

/// An argument of a call.
#[derive(Clone, Copy)]
pub enum Argument<'a> {
    Number(u64),
    /// The address of these bytes.
    Bytes(&'a [u8]),
    /// The address of this text, with a zero after it.
    Text(&'a [u8]),
    /// The address from which [`Puppet::data`] reads.
    Data,
}

pub struct Puppet {
    pub isa: Isa,
    pub core: FastCore,
    pub guest: Guest,
}

/// For running a kernel whose symbols do not matter.
pub fn front_end(isa: Isa, extensions: Extensions, guest: &Guest) -> FrontEnd {
    let mut image = Image::starting_as(isa, Symbols::default().above(0), guest.clone());
    image.extensions = extensions;
    image.front_end()
}

pub fn words(values: &[u64]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as u32).to_le_bytes()).collect()
}

pub fn word_at(bytes: &[u8], at: usize) -> u64 {
    bytes.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |word| u32::from_le_bytes(*word).into())
}

impl Puppet {
    pub fn new(isa: Isa, extensions: Extensions, guest: Guest) -> Puppet {
        Puppet { isa, core: FastCore::new(front_end(isa, extensions, &guest)), guest }
    }

    pub fn init(&mut self) -> &mut Init {
        self.guest.os.init_mut().expect("it runs a kernel")
    }

    pub fn port(&mut self) -> Port {
        self.init().duties.port.clone()
    }

    /// Blames the kernel, or its memory if that seems to be short. `cause` starts with a verb.
    pub fn blame(&mut self, cause: &str, is_short: bool) -> LoadError {
        let bytes: u64 = self.guest.memory.regions().iter().map(|it| it.range.end - it.range.start).sum();
        let console = &self.init().console;
        let is_short =
            is_short || bytes < AMPLE_MEMORY || ["Out of memory", "oom-killer"].iter().any(|it| console.mentions(it));
        let (field, fix) = match is_short {
            true => {
                let more = (2 * bytes).max(2 * AMPLE_MEMORY) >> 20;
                (
                    "memory",
                    format!("{} MiB of memory may be too little: write `memory = {more} MiB` in `kernel`", bytes >> 20),
                )
            }
            false => (
                "image",
                "check the `command_line`, and that the kernel is built for qemu's `virt` board, as Debian's armmp is"
                    .into(),
            ),
        };
        LoadError { cause: format!("the kernel {cause}"), fix, kernel: Some((field, console.end())) }
    }

    /// With no `end`, it has run for too long.
    pub fn explain(&mut self, end: Option<End>, when: &str) -> LoadError {
        let what = if end == Some(End::Trap(Trap::Panic)) { "panics" } else { "hangs" };
        self.blame(&format!("{what} {when}"), false)
    }

    /// Runs until a process asks for its next call, and gives the result of its last.
    pub fn resume(&mut self) -> Result<i64, LoadError> {
        let limit = self.guest.instructions + LONGEST_CALL;
        match self.core.run(&mut self.guest, limit, &mut Unwatched) {
            Err(End::Exit(_)) => Ok(self.isa.word().signed(self.guest.cpu[self.isa.system_call_result()])),
            end => Err(self.explain(end.err(), "before the program starts")),
        }
    }

    /// Puts a call in the registers. The bytes of its arguments must fit in the port.
    pub fn prepare(&mut self, name: &str, arguments: &[Argument]) -> Result<(), LoadError> {
        let (port, mut free) = (self.port(), Port::PATH);
        let mut place = |bytes: &[u8]| {
            let start = free;
            free = (free + bytes.len() as u64).next_multiple_of(8);
            let fits = free <= Port::DATA + Port::DATA_BYTES;
            if fits { port.write(&mut self.guest.memory, start, bytes) } else { Err(Trap::OutOfMemory) }
        };
        let value = |argument: &Argument| match *argument {
            Argument::Number(number) => Ok(number),
            Argument::Bytes(bytes) => place(bytes),
            Argument::Text(text) => place(&[text, b"\0"].concat()),
            Argument::Data => Ok(port.address + Port::DATA),
        };
        let values: Vec<u64> = arguments.iter().map(value).collect::<Result<_, _>>()?;
        self.isa.prepare_call(&mut self.guest.cpu, name, &values);
        Ok(())
    }

    /// Gives the call's result, which is below zero for an error.
    pub fn attempt(&mut self, name: &str, arguments: &[Argument]) -> Result<i64, LoadError> {
        self.prepare(name, arguments)?;
        self.resume()
    }

    /// For a call that must succeed.
    pub fn call(&mut self, name: &str, arguments: &[Argument]) -> Result<u64, LoadError> {
        match self.attempt(name, arguments)? {
            error @ -4095..0 => {
                let text = |it: &Argument| {
                    if let Argument::Text(text) = it { Some(format!(" for `{}`", text.escape_ascii())) } else { None }
                };
                let is_short = [NO_MEMORY, NO_SPACE].contains(&-error);
                let cause = match is_short {
                    true => "has no room for the program and its files".into(),
                    false => format!(
                        "refuses `{name}`{} with error {}",
                        arguments.iter().find_map(text).unwrap_or_default(),
                        -error
                    ),
                };
                Err(self.blame(&cause, is_short))
            }
            result => Ok(self.isa.word().truncate(result as u64)),
        }
    }

    /// What the last call has written to [`Argument::Data`].
    pub fn data(&mut self, length: u64) -> Result<Vec<u8>, LoadError> {
        Ok(self.port().read(&mut self.guest.memory, Port::DATA, length)?)
    }

    /// Opens a file or a folder, and has `call` read it until that gives no more. One that is missing is empty.
    pub fn read_all(&mut self, call: &str, path: &[u8]) -> Result<Vec<u8>, LoadError> {
        use Argument::*;
        let Ok(descriptor) = u64::try_from(self.attempt("open", &[Text(path), Number(0)])?) else {
            return Ok(Vec::new());
        };
        let mut bytes = Vec::new();
        while let count @ 1.. = self.call(call, &[Number(descriptor), Data, Number(Port::DATA_BYTES)])? {
            bytes.extend(self.data(count)?);
        }
        self.call("close", &[Number(descriptor)]).map(|_| bytes)
    }
}
