//! What a bare-metal program has around it: a debugger that serves semihosting calls and records variables.

use std::ops::Range;
use std::sync::Arc;

use super::caller::{CallFailure, Caller, Errno, Reply, ensure};
use super::files::{Files, Node, OpenMode, resolve};
use super::time::{SECOND, START};
use crate::machine::execute::Cpu;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

/// The file through which a program learns that it may give an exit status, and that stderr is a stream of its own.
pub const FEATURES: (&str, &[u8]) = (":semihosting-features", b"SHFB\x03");
const APPLICATION_EXIT: u64 = 0x2_0026;
const PICOLIBC_END_OF_FILE: u64 = -2i64 as u64;
const LONGEST_NAME: u64 = 4096;
const LONGEST_TEXT: usize = 1 << 20;

/// The operations, as the ARM semihosting specification numbers them. RISC-V uses the same.
const OPERATIONS: [(u64, &str); 24] = [
    (0x01, "SYS_OPEN"),
    (0x02, "SYS_CLOSE"),
    (0x03, "SYS_WRITEC"),
    (0x04, "SYS_WRITE0"),
    (0x05, "SYS_WRITE"),
    (0x06, "SYS_READ"),
    (0x07, "SYS_READC"),
    (0x08, "SYS_ISERROR"),
    (0x09, "SYS_ISTTY"),
    (0x0a, "SYS_SEEK"),
    (0x0c, "SYS_FLEN"),
    (0x0d, "SYS_TMPNAM"),
    (0x0e, "SYS_REMOVE"),
    (0x0f, "SYS_RENAME"),
    (0x10, "SYS_CLOCK"),
    (0x11, "SYS_TIME"),
    (0x12, "SYS_SYSTEM"),
    (0x13, "SYS_ERRNO"),
    (0x15, "SYS_GET_CMDLINE"),
    (0x16, "SYS_HEAPINFO"),
    (0x18, "SYS_EXIT"),
    (0x20, "SYS_EXIT_EXTENDED"),
    (0x30, "SYS_ELAPSED"),
    (0x31, "SYS_TICKFREQ"),
];

pub fn operation_name(number: u64) -> Option<&'static str> {
    OPERATIONS.iter().find(|(known, _)| *known == number).map(|&(_, name)| name)
}

/// What the debugger has read from the program's file.
#[derive(Debug, PartialEq, Eq)]
pub struct Layout {
    pub command_line: String,
    /// The variables that are the program's output.
    pub outputs: Vec<(String, Range<u64>)>,
    /// The RAM above the program's variables, for its heap and its stack.
    pub spare: Range<u64>,
    /// Where the ISA frames its calls to the debugger, the addresses of those that are framed, in order.
    pub calls: Option<Vec<u64>>,
    /// The instruction with which picolibc cuts the result of SYS_READC to a byte, and so loses the end of the input.
    pub narrowing: Option<Range<u64>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Debugger {
    pub layout: Arc<Layout>,
    /// How often the program may still pass its checkpoint.
    passes: u64,
    error: u64,
}

impl Debugger {
    pub fn new(layout: Layout, passes: u64) -> Debugger {
        Debugger { layout: layout.into(), passes, error: 0 }
    }

    pub fn stop(&self, caller: &mut Caller, files: &mut Files) -> Reply {
        self.record_outputs(caller, files).and(Err(CallFailure::End(End::Exit(0))))
    }

    fn record_outputs(&self, caller: &mut Caller, files: &mut Files) -> Reply<()> {
        for (index, (_, addresses)) in self.layout.outputs.iter().enumerate() {
            caller.in_pieces(addresses.start, addresses.end - addresses.start, |caller, at, piece| {
                caller.read(at, piece)?;
                files.put(caller, &Node::Recording(index), 0, piece)
            })?;
        }
        Ok(())
    }

    pub fn reach_checkpoint(&mut self, caller: &mut Caller, files: &mut Files) -> Reply<()> {
        self.record_outputs(caller, files)?;
        self.passes = self.passes.checked_sub(1).ok_or(CallFailure::End(End::Exit(0)))?;
        Ok(())
    }

    /// An operation that fails gives -1, and keeps its reason for SYS_ERRNO.
    pub fn serve(&mut self, caller: &mut Caller, files: &mut Files, cpu: &mut Cpu) -> Reply {
        let isa = caller.isa;
        if self.layout.calls.as_ref().is_some_and(|calls| calls.binary_search(&isa.address(cpu.location)).is_err()) {
            return Err(Trap::Instruction(Cause::Breakpoint).into());
        }
        let narrowing = self.layout.narrowing.clone().zip(isa.facts().convention.link_register);
        let narrowing = narrowing.filter(|(instruction, link)| instruction.start == isa.address(cpu[*link]));
        match self.operate(caller, files) {
            Err(CallFailure::Error(error)) => {
                self.error = error as u64;
                Ok(u64::MAX)
            }
            // The call returns past that instruction, with what picolibc's streams take for the end.
            Ok(u64::MAX) if let Some((instruction, link)) = narrowing => {
                cpu[link] += instruction.end - instruction.start;
                Ok(PICOLIBC_END_OF_FILE)
            }
            reply => reply,
        }
    }

    fn operate(&self, caller: &mut Caller, files: &mut Files) -> Reply {
        let ([operation, parameter, ..], word) = (caller.arguments, caller.word());
        let Some(name) = operation_name(operation) else {
            return Err(Trap::Instruction(Cause::Breakpoint).into());
        };
        match name {
            "SYS_OPEN" => open(caller, files),
            "SYS_CLOSE" => files.close(caller.read_numbers::<1>(parameter, word)?[0]),
            "SYS_WRITEC" | "SYS_WRITE0" => {
                let text = match name {
                    "SYS_WRITEC" => vec![caller.read_numbers::<1>(parameter, 1)?[0] as u8],
                    _ => caller.read_string(parameter, LONGEST_TEXT)?,
                };
                files.put(caller, &Node::Stdout, 0, &text).map(|()| 0)
            }
            "SYS_WRITE" | "SYS_READ" => {
                let [handle, buffer, length] = caller.read_numbers(parameter, word)?;
                let transfer = if name == "SYS_READ" { Files::read } else { Files::write };
                // They give the number of bytes that did not move.
                match transfer(files, caller, handle, [buffer, length], None) {
                    Err(CallFailure::Error(_)) => Ok(length),
                    moved => Ok(length - moved?),
                }
            }
            "SYS_READC" => Ok(files.next_input_byte()?.map_or(u64::MAX, u64::from)),
            "SYS_ISERROR" => Ok((caller.read_numbers::<1>(parameter, word)?[0] >> (8 * word - 1)) & 1),
            "SYS_ISTTY" => {
                let [handle] = caller.read_numbers(parameter, word)?;
                Ok(matches!(files.stream(handle)?.node, Node::Stdout | Node::Stderr).into())
            }
            "SYS_SEEK" => {
                let [handle, position] = caller.read_numbers(parameter, word)?;
                files.seek(handle, caller.signed(position), 0).map(|_| 0)
            }
            "SYS_FLEN" => Ok(files.length(&files.stream(caller.read_numbers::<1>(parameter, word)?[0])?.node)),
            "SYS_TMPNAM" => {
                let [buffer, number, room] = caller.read_numbers(parameter, word)?;
                write_text(caller, buffer, room, &format!("tmp/{number}"))
            }
            "SYS_REMOVE" => {
                let name = caller.read_numbers(parameter, word).and_then(|name| read_name(caller, name))?;
                files.remove(&resolve(b"", &name), false).map(|()| 0)
            }
            "SYS_RENAME" => {
                let [from, from_length, to, to_length] = caller.read_numbers(parameter, word)?;
                let (from, to) = (read_name(caller, [from, from_length])?, read_name(caller, [to, to_length])?);
                files.rename(&resolve(b"", &from), resolve(b"", &to)).map(|()| 0)
            }
            "SYS_CLOCK" => Ok(caller.nanoseconds / (SECOND / 100)),
            "SYS_TIME" => Ok(START / SECOND + caller.nanoseconds / SECOND),
            "SYS_ELAPSED" => caller.write_numbers(parameter, 8, &[caller.nanoseconds]),
            "SYS_TICKFREQ" => Ok(SECOND),
            "SYS_ERRNO" => Ok(self.error),
            "SYS_GET_CMDLINE" => {
                let [buffer, room] = caller.read_numbers(parameter, word)?;
                write_text(caller, buffer, room, &self.layout.command_line)?;
                caller.write_numbers(
                    parameter.wrapping_add(word as u64),
                    word,
                    &[self.layout.command_line.len() as u64],
                )
            }
            // The heap grows up from the start of the spare RAM, and the stack down from its end.
            "SYS_HEAPINFO" => {
                let [block] = caller.read_numbers(parameter, word)?;
                let Range { start, end } = self.layout.spare;
                caller.write_numbers(block, word, &[start, end, end, start])
            }
            "SYS_EXIT" | "SYS_EXIT_EXTENDED" => {
                let is_plain = name == "SYS_EXIT" && word == 4;
                let [reason, status] = if is_plain { [parameter, 0] } else { caller.read_numbers(parameter, word)? };
                self.record_outputs(caller, files)?;
                Err(CallFailure::End(End::Exit(if reason == APPLICATION_EXIT { (status as u8).into() } else { 1 })))
            }
            _ => Err(Trap::SystemCall(operation).into()),
        }
    }
}

fn read_name(caller: &mut Caller, [address, length]: [u64; 2]) -> Reply<Vec<u8>> {
    ensure(length < LONGEST_NAME, Errno::NameTooLong)?;
    let mut name = vec![0; length as usize];
    caller.read(address, &mut name).map(|()| name)
}

fn write_text(caller: &mut Caller, buffer: u64, room: u64, text: &str) -> Reply {
    ensure((text.len() as u64) < room, Errno::Range)?;
    caller.write(buffer, &[text.as_bytes(), &[0]].concat()).map(|()| 0)
}

/// The mode counts through `fopen`'s: r, w and a, each plain, binary, for updates, and both.
fn open(caller: &mut Caller, files: &mut Files) -> Reply {
    let [name, mode, length] = caller.read_numbers(caller.arguments[1], caller.word())?;
    ensure(mode < 12, Errno::Invalid)?;
    let (name, kind, updates) = (read_name(caller, [name, length])?, mode / 4, mode & 2 != 0);
    if name == b":tt" {
        return files.duplicate(kind, files.free_descriptor(3)?);
    }
    let (read, write) = (kind == 0 || updates, kind != 0 || updates);
    let mode =
        OpenMode { read, write, append: kind == 2, create: kind != 0, truncate: kind == 1, ..OpenMode::default() };
    files.open(&name, resolve(b"", &name), mode)
}
