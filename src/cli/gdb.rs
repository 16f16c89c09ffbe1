//! Lets gdb follow one faulty run, over its remote protocol.
//!
//! gdb may look and step, but not write: the run stays the one that the campaign sampled.

use std::convert::Infallible;
use std::fmt::Write;
use std::io;
use std::net::TcpStream;
use std::path::Path;

use gdbstub::arch::{Arch, Registers};
use gdbstub::common::{Pid, Signal};
use gdbstub::conn::ConnectionExt;
use gdbstub::stub::run_blocking::{BlockingEventLoop, Event, WaitForStopReasonError};
use gdbstub::stub::{GdbStub, SingleThreadStopReason};
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::ext::base::singlethread::{
    SingleThreadBase, SingleThreadResume, SingleThreadResumeOps, SingleThreadSingleStep, SingleThreadSingleStepOps,
};
use gdbstub::target::ext::breakpoints::{Breakpoints, BreakpointsOps, SwBreakpoint, SwBreakpointOps};
use gdbstub::target::ext::exec_file::{ExecFile, ExecFileOps};
use gdbstub::target::ext::section_offsets::{Offsets, SectionOffsets, SectionOffsetsOps};
use gdbstub::target::ext::target_description_xml_override::{
    TargetDescriptionXmlOverride, TargetDescriptionXmlOverrideOps,
};
use gdbstub::target::{Target, TargetError, TargetResult};

use crate::machine::isa::DebugView;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;
use crate::methods::injection::engine::stepped::{Halt, SteppedRun};

/// Instructions between looks for a Ctrl-C from gdb.
const SLICE: usize = 1 << 14;
/// The one type of register that gdb does not know by itself.
const VECTOR_TYPE: &str = r#"<vector id="floats" type="ieee_single" count="4"/>
<vector id="doubles" type="ieee_double" count="2"/><vector id="integers" type="int32" count="4"/>
<union id="vec128"><field name="v4_float" type="floats"/><field name="v2_double" type="doubles"/>
<field name="v4_int32" type="integers"/><field name="uint128" type="uint128"/></union>"#;

type StopReason = SingleThreadStopReason<u64>;

/// Serves one gdb until it leaves or the program ends. `program` is the file from which gdb takes its symbols.
pub fn serve(run: SteppedRun, program: &Path, bias: u64, connection: TcpStream) -> Result<(), String> {
    let mut debuggee = Debuggee { run, program, bias, breakpoints: Vec::new(), is_stepping: false };
    match GdbStub::new(connection).run_blocking::<Debuggee>(&mut debuggee) {
        Err(error) if !error.is_connection_error() => Err(error.to_string()),
        _ => Ok(()),
    }
}

struct Debuggee<'a> {
    run: SteppedRun<'a>,
    program: &'a Path,
    /// How far the program is from the addresses in its file.
    bias: u64,
    breakpoints: Vec<u64>,
    is_stepping: bool,
}

/// The target description tells gdb the real ISA, so one type serves them all.
enum AnyIsa {}

impl Arch for AnyIsa {
    type Usize = u64;
    type Registers = RegisterBytes;
    type BreakpointKind = usize;
    type RegId = ();
}

#[derive(Clone, Debug, Default, PartialEq)]
struct RegisterBytes {
    pc: u64,
    bytes: Vec<Option<u8>>,
}

impl Registers for RegisterBytes {
    type ProgramCounter = u64;

    fn pc(&self) -> u64 {
        self.pc
    }

    fn gdb_serialize(&self, write_byte: impl FnMut(Option<u8>)) {
        self.bytes.iter().copied().for_each(write_byte);
    }

    /// An error here would end the session, so writes are refused later.
    fn gdb_deserialize(&mut self, _: &[u8]) -> Result<(), ()> {
        Ok(())
    }
}

fn description(view: &DebugView) -> String {
    let mut xml = format!(r#"<target version="1.0"><architecture>{}</architecture>"#, view.architecture);
    for (feature, registers) in &view.features {
        _ = write!(xml, r#"<feature name="org.gnu.gdb.{feature}">{VECTOR_TYPE}"#);
        for it in registers {
            _ = write!(xml, r#"<reg name="{}" bitsize="{}" type="{}"/>"#, it.name, it.bits, it.kind);
        }
        xml += "</feature>";
    }
    xml + "</target>"
}

/// Copies the part of `whole` that gdb asks for.
fn excerpt(whole: &[u8], offset: u64, length: usize, into: &mut [u8]) -> usize {
    let rest = whole.get(offset as usize..).unwrap_or_default();
    let length = length.min(rest.len()).min(into.len());
    into[..length].copy_from_slice(&rest[..length]);
    length
}

/// The signal that Linux would send, or the exit status.
fn signal(ending: Halt) -> Result<Signal, i32> {
    Ok(match ending {
        Halt::Ended(End::Exit(status)) => return Err(status),
        Halt::Hung => Signal::SIGXCPU,
        Halt::Ended(End::Trap(Trap::Read(_) | Trap::Write(_) | Trap::Fetch(_))) => Signal::SIGSEGV,
        Halt::Ended(End::Trap(Trap::Misaligned(_) | Trap::Instruction(Cause::Misaligned))) => Signal::SIGBUS,
        Halt::Ended(End::Trap(Trap::Instruction(Cause::Divide))) => Signal::SIGFPE,
        Halt::Ended(End::Trap(Trap::Instruction(Cause::Mark))) => Signal::SIGABRT,
        Halt::Ended(End::Trap(Trap::Instruction(_))) => Signal::SIGILL,
        Halt::Ended(End::Trap(Trap::SystemCall(_))) => Signal::SIGSYS,
        // Of the others, gdb numbers some in its own way.
        Halt::Ended(End::Trap(Trap::Signal(7))) => Signal::SIGBUS,
        Halt::Ended(End::Trap(Trap::Signal(number @ (1..=9 | 11 | 13..=15)))) => Signal(number as u8),
        Halt::Ended(_) => Signal::SIGABRT,
    })
}

impl Debuggee<'_> {
    /// A crash first stops the program, so that it can be looked at. Going on then ends it.
    fn step_once(&mut self) -> Option<StopReason> {
        let had_ended = self.run.ending().is_some();
        self.run.step();
        match self.run.ending().map(signal) {
            Some(Err(status)) => Some(StopReason::Exited(status as u8)),
            Some(Ok(signal)) if had_ended => Some(StopReason::Terminated(signal)),
            Some(Ok(signal)) => Some(StopReason::Signal(signal)),
            None if self.is_stepping => Some(StopReason::DoneStep),
            None => self.breakpoints.contains(&self.run.pc()).then_some(StopReason::SwBreak(())),
        }
    }
}

impl BlockingEventLoop for Debuggee<'_> {
    type Target = Self;
    type Connection = TcpStream;
    type StopReason = StopReason;

    fn wait_for_stop_reason(
        debuggee: &mut Self,
        connection: &mut TcpStream,
    ) -> Result<Event<StopReason>, WaitForStopReasonError<Infallible, io::Error>> {
        loop {
            if let Some(reason) = (0..SLICE).find_map(|_| debuggee.step_once()) {
                return Ok(Event::TargetStopped(reason));
            }
            if ConnectionExt::peek(connection).map_err(WaitForStopReasonError::Connection)?.is_some() {
                return connection.read().map(Event::IncomingData).map_err(WaitForStopReasonError::Connection);
            }
        }
    }

    fn on_interrupt(_: &mut Self) -> Result<Option<StopReason>, Infallible> {
        Ok(Some(StopReason::Signal(Signal::SIGINT)))
    }
}

impl Target for Debuggee<'_> {
    type Arch = AnyIsa;
    type Error = Infallible;

    fn base_ops(&mut self) -> BaseOps<'_, AnyIsa, Infallible> {
        BaseOps::SingleThread(self)
    }

    fn support_breakpoints(&mut self) -> Option<BreakpointsOps<'_, Self>> {
        Some(self)
    }

    fn support_target_description_xml_override(&mut self) -> Option<TargetDescriptionXmlOverrideOps<'_, Self>> {
        Some(self)
    }

    fn support_section_offsets(&mut self) -> Option<SectionOffsetsOps<'_, Self>> {
        (self.bias != 0).then_some(self)
    }

    fn support_exec_file(&mut self) -> Option<ExecFileOps<'_, Self>> {
        Some(self)
    }
}

impl SectionOffsets for Debuggee<'_> {
    fn get_section_offsets(&mut self) -> Result<Offsets<u64>, Infallible> {
        Ok(Offsets::Sections { text: self.bias, data: self.bias, bss: Some(self.bias) })
    }
}

impl SingleThreadBase for Debuggee<'_> {
    fn read_registers(&mut self, into: &mut RegisterBytes) -> TargetResult<(), Self> {
        let view = self.run.registers();
        let bytes = view.registers().flat_map(|it| (0..it.bits / 8).map(|at| Some((it.value? >> (8 * at)) as u8)));
        *into = RegisterBytes { pc: self.run.pc(), bytes: bytes.collect() };
        Ok(())
    }

    fn write_registers(&mut self, _: &RegisterBytes) -> TargetResult<(), Self> {
        Err(TargetError::NonFatal)
    }

    fn read_addrs(&mut self, address: u64, into: &mut [u8]) -> TargetResult<usize, Self> {
        Some(self.run.read_memory(address, into)).filter(|&read| read > 0).ok_or(TargetError::NonFatal)
    }

    fn write_addrs(&mut self, _: u64, _: &[u8]) -> TargetResult<(), Self> {
        Err(TargetError::NonFatal)
    }

    fn support_resume(&mut self) -> Option<SingleThreadResumeOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadResume for Debuggee<'_> {
    fn resume(&mut self, _: Option<Signal>) -> Result<(), Infallible> {
        self.is_stepping = false;
        Ok(())
    }

    fn support_single_step(&mut self) -> Option<SingleThreadSingleStepOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadSingleStep for Debuggee<'_> {
    fn step(&mut self, _: Option<Signal>) -> Result<(), Infallible> {
        self.is_stepping = true;
        Ok(())
    }
}

impl Breakpoints for Debuggee<'_> {
    fn support_sw_breakpoint(&mut self) -> Option<SwBreakpointOps<'_, Self>> {
        Some(self)
    }
}

impl SwBreakpoint for Debuggee<'_> {
    fn add_sw_breakpoint(&mut self, address: u64, _: usize) -> TargetResult<bool, Self> {
        self.breakpoints.push(address);
        Ok(true)
    }

    fn remove_sw_breakpoint(&mut self, address: u64, _: usize) -> TargetResult<bool, Self> {
        let index = self.breakpoints.iter().position(|&it| it == address);
        Ok(index.map(|index| self.breakpoints.swap_remove(index)).is_some())
    }
}

impl TargetDescriptionXmlOverride for Debuggee<'_> {
    fn target_description_xml(
        &self,
        _: &[u8],
        offset: u64,
        length: usize,
        into: &mut [u8],
    ) -> TargetResult<usize, Self> {
        Ok(excerpt(description(&self.run.registers()).as_bytes(), offset, length, into))
    }
}

impl ExecFile for Debuggee<'_> {
    fn get_exec_file(&self, _: Option<Pid>, offset: u64, length: usize, into: &mut [u8]) -> TargetResult<usize, Self> {
        Ok(excerpt(self.program.as_os_str().as_encoded_bytes(), offset, length, into))
    }
}
