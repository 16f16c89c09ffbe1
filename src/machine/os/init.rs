//! What a kernel's first process does while the program runs: it passes on the program's output, waits for its end, and
//! then reads the files that it has written.
//!
//! The process itself only makes the system calls that it is told to. Their code in the kernel runs, and is struck, like
//! any other.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::console::Console;
use super::files::{Files, GuestPath, Node};
use crate::machine::execute::Cpu;
use crate::machine::isa::Isa;
use crate::machine::memory::SystemMemory;
use crate::machine::pages::{PAGE, pieces};
use crate::machine::trap::{End, Trap};

const ANY_CHILD: u64 = u64::MAX;
const WITHOUT_WAITING: u64 = 1;
const FOR_EVER: u64 = u64::MAX;
const READABLE: u8 = 1;

/// The process's memory that is shared with syra. It is locked, so its pages stay where they are.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Port {
    pub address: u64,
    /// The physical address of each page.
    pub frames: Vec<u64>,
}

impl Port {
    /// The offsets of what `poll` waits for, of a child's status, of a path, and of data.
    pub const WAITED: u64 = 0;
    const STATUS: u64 = 32;
    pub const PATH: u64 = 64;
    pub const DATA: u64 = 2 * PAGE;
    /// As much as a pipe holds.
    pub const DATA_BYTES: u64 = 64 << 10;

    fn physical(&self, offset: u64) -> u64 {
        self.frames[(offset / PAGE) as usize] + offset % PAGE
    }

    pub fn read(&self, memory: &mut dyn SystemMemory, offset: u64, length: u64) -> Result<Vec<u8>, Trap> {
        let mut bytes = vec![0; length.min(Self::DATA_BYTES) as usize];
        pieces(offset, bytes.len(), PAGE)
            .try_for_each(|(at, part)| memory.read(self.physical(at), &mut bytes[part]))?;
        Ok(bytes)
    }

    /// Gives the address at which the process has them.
    pub fn write(&self, memory: &mut dyn SystemMemory, offset: u64, bytes: &[u8]) -> Result<u64, Trap> {
        pieces(offset, bytes.len(), PAGE).try_for_each(|(at, part)| memory.write(self.physical(at), &bytes[part]))?;
        Ok(self.address + offset)
    }
}

/// What the process has set up before the program starts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Duties {
    pub port: Port,
    pub program: u64,
    /// The descriptors from which it reads the program's standard output, its standard error, and the ends of children.
    pub sources: [u64; 3],
    /// The files that the fault-free run writes.
    pub written: Vec<GuestPath>,
}

/// The call that is under way.
#[derive(Clone, Debug, Default, PartialEq)]
enum Step {
    /// The run ends at each call of the debugger, so that whoever runs it can choose the next.
    #[default]
    Driven,
    Poll,
    /// From one of the sources.
    Read(usize),
    Wait,
    /// One of the written files, by its index, and then with its descriptor.
    Open(usize),
    Copy(usize, u64, Node),
    Close(usize, u64),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Init {
    pub duties: Arc<Duties>,
    pub console: Console,
    step: Step,
    /// As `wait` gives it, once the program has ended.
    status: Option<u32>,
}

impl Init {
    pub fn new(port: Port, console: Console) -> Init {
        Init { duties: Arc::new(Duties { port, ..Duties::default() }), console, ..Init::default() }
    }

    /// From now on it waits to be told each call.
    pub fn drive(&mut self) {
        self.step = Step::Driven;
    }

    /// From now on it works by itself. It must be in the call that [`Init::poll`] has prepared.
    pub fn release(&mut self) {
        self.step = Step::Poll;
    }

    pub fn poll(&self, isa: Isa, cpu: &mut Cpu) {
        isa.prepare_call(cpu, "poll", &[self.duties.port.address + Port::WAITED, 3, FOR_EVER]);
    }

    /// Takes the result of the last call, and prepares the next.
    pub(super) fn serve(
        &mut self,
        isa: Isa,
        cpu: &mut Cpu,
        memory: &mut dyn SystemMemory,
        files: &mut Files,
    ) -> Result<(), End> {
        let result = u64::try_from(isa.word().signed(cpu[isa.system_call_result()])).ok();
        self.step = self.after(result, memory, files)?;
        let Duties { port, sources, written, .. } = &*self.duties;
        let read =
            |cpu, descriptor| isa.prepare_call(cpu, "read", &[descriptor, port.address + Port::DATA, Port::DATA_BYTES]);
        match self.step {
            Step::Driven | Step::Poll => self.poll(isa, cpu),
            Step::Read(source) => read(cpu, sources[source]),
            Step::Wait => isa.prepare_call(cpu, "wait4", &[ANY_CHILD, port.address + Port::STATUS, WITHOUT_WAITING, 0]),
            Step::Open(index) => {
                let path = port.write(memory, Port::PATH, &[b"/", &written[index][..], b"\0"].concat())?;
                isa.prepare_call(cpu, "open", &[path, 0]);
            }
            Step::Copy(_, descriptor, _) => read(cpu, descriptor),
            Step::Close(_, descriptor) => isa.prepare_call(cpu, "close", &[descriptor]),
        }
        Ok(())
    }

    /// `result` is `None` for a call that has failed.
    fn after(&mut self, result: Option<u64>, memory: &mut dyn SystemMemory, files: &mut Files) -> Result<Step, End> {
        let (Duties { port, program, written, .. }, count) = (&*self.duties, result.unwrap_or(0));
        let file = |index: usize| match self.status.unwrap_or(0) {
            status if status & 0x7f != 0 => Err(Trap::Signal((status & 0x7f).into()).into()),
            status if index == written.len() => Err(End::Exit((status >> 8 & 0xff) as i32)),
            _ => Ok(Step::Open(index)),
        };
        Ok(match self.step.clone() {
            Step::Driven => return Err(End::Exit(0)),
            Step::Poll => {
                let waited = port.read(memory, Port::WAITED, 24)?;
                (0..3).find(|source| waited[8 * source + 6] & READABLE != 0).map_or(Step::Poll, Step::Read)
            }
            Step::Read(2) => Step::Wait,
            Step::Read(source) => {
                files.record(&[Node::Stdout, Node::Stderr][source], &port.read(memory, Port::DATA, count)?);
                match self.status {
                    None => Step::Poll,
                    Some(_) if count == Port::DATA_BYTES => Step::Read(source),
                    Some(_) if source == 0 => Step::Read(1),
                    Some(_) => file(0)?,
                }
            }
            Step::Wait if count == *program => {
                let status = port.read(memory, Port::STATUS, 4)?;
                self.status = Some(status.iter().rev().fold(0, |status, &byte| status << 8 | u32::from(byte)));
                Step::Read(0)
            }
            // An orphan has ended.
            Step::Wait if count > 0 => Step::Wait,
            Step::Wait => Step::Poll,
            Step::Open(index) => match result {
                Some(descriptor) => Step::Copy(index, descriptor, files.create(written[index].clone())),
                None => file(index + 1)?,
            },
            Step::Copy(index, descriptor, node) => {
                files.record(&node, &port.read(memory, Port::DATA, count)?);
                if count == Port::DATA_BYTES {
                    Step::Copy(index, descriptor, node)
                } else {
                    Step::Close(index, descriptor)
                }
            }
            Step::Close(index, _) => file(index + 1)?,
        })
    }
}
