//! The state of the system round a program, and the way of a call into it.

use std::collections::BTreeMap;

use super::caller::{CallFailure, Caller};
use super::files::Files;
use super::linux::LinuxProcess;
use super::{Board, board, linux};

use crate::fault::{Output, STDERR};
use crate::machine::config::Workload;
use crate::machine::execute::Cpu;
use crate::machine::isa::{Isa, Request};
use crate::machine::memory::SystemMemory;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

/// The most that a fault-free run may keep in its output and files.
pub const OUTPUT_LIMIT: u64 = 1 << 30;
/// How much more than twice the fault-free run's a faulty run may store or move.
const SPARE_BYTES: u64 = 16 << 20;

/// What a run's calls have cost the host. Bounding it keeps one wrong length from taking hours or gigabytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub moved: u64,
    pub most_moved: u64,
    pub most_stored: u64,
}

#[derive(Clone, Debug, PartialEq)]
enum Host {
    Linux(LinuxProcess),
    Bare(Board),
}

/// All that a program has outside its registers and memory. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Os {
    isa: Isa,
    files: Files,
    host: Host,
    budget: Budget,
    /// How fast the program's clocks run. It is 1, but for finding out whether they matter.
    pub clock_rate: u64,
}

impl PartialEq for Os {
    fn eq(&self, other: &Os) -> bool {
        self.same_future(other) && self.files.same_outputs(&other.files)
    }
}

impl Os {
    fn new(isa: Isa, files: Files, host: Host) -> Os {
        Os {
            isa,
            files,
            host,
            clock_rate: 1,
            budget: Budget { moved: 0, most_moved: 64 * OUTPUT_LIMIT, most_stored: OUTPUT_LIMIT },
        }
    }

    /// A Linux process whose heap starts at `heap`.
    pub fn linux(workload: &Workload, heap: u64) -> Os {
        Os::new(workload.isa, Files::new(workload, &[], 0), Host::Linux(LinuxProcess::new(heap)))
    }

    pub fn bare(workload: &Workload, board: Board) -> Os {
        Os::new(workload.isa, Files::new(workload, &[board::FEATURES], board.outputs.len()), Host::Bare(board))
    }

    /// Performs the system call that the registers ask for, after `instructions` instructions.
    pub fn call(&mut self, cpu: &mut Cpu, memory: &mut dyn SystemMemory, instructions: u64) -> Result<(), End> {
        let Os { isa, files, host, budget, clock_rate } = self;
        let instructions = instructions * *clock_rate;
        let [arguments @ .., number] = isa.system_call_registers().map(|reg| isa.word().truncate(cpu[reg]));
        let mut caller = Caller { isa: *isa, arguments, memory, budget, instructions };
        let reply = match (Request::of(cpu), host) {
            (Request::Counter { size, low, high }, _) => {
                (cpu[low], cpu[high]) = (size.truncate(instructions), instructions >> 32);
                return Ok(());
            }
            (Request::Kernel, Host::Linux(process)) => {
                linux::call(isa.system_call_name(number).unwrap_or_default(), &mut caller, cpu, process, files)
            }
            (_, Host::Linux(_)) => Err(Trap::Instruction(Cause::Breakpoint).into()),
            (Request::Kernel, Host::Bare(_)) => Err(Trap::SystemCall(u64::MAX).into()),
            (Request::Semihost, Host::Bare(board)) => board.serve(&mut caller, files),
            (Request::Checkpoint, Host::Bare(board)) => {
                board.reach_checkpoint(&mut caller, files).map(|()| cpu[isa.system_call_result()])
            }
        };
        cpu[isa.system_call_result()] = isa.word().truncate(match reply {
            Ok(value) => value,
            Err(CallFailure::Error(error)) => (error as u64).wrapping_neg(),
            Err(CallFailure::Unsupported) => return Err(Trap::SystemCall(number).into()),
            Err(CallFailure::End(end)) => return Err(end),
        });
        Ok(())
    }

    /// A call's name and number, for messages.
    pub fn describe_system_call(&self, number: u64) -> String {
        if let Host::Bare(_) = self.host {
            return board::operation_name(number)
                .map_or("to its own exception handler".into(), |name| format!("`{name}`"));
        }
        match self.isa.system_call_name(number) {
            Some(name @ ("kill" | "tkill" | "tgkill" | "rt_sigprocmask")) => {
                format!("`{name}` to run a signal handler")
            }
            Some(name @ ("mmap" | "mmap2")) => format!("`{name}` to write a file through memory"),
            Some(name) => format!("`{name}` ({number})"),
            None => number.to_string(),
        }
    }

    /// Whether the standard output, the written files and the output variables are equal.
    pub fn same_output(&self, other: &Os) -> bool {
        self.files.same_outputs(&other.files) && self.files.same_written(&other.files)
    }

    /// Whether the two are equal in all that the program can see, which leaves out what it has printed.
    pub fn same_future(&self, other: &Os) -> bool {
        self.host == other.host && self.files.same_future(&other.files)
    }

    /// From now on, output and files far larger than `fault_free`'s at its end give [`Trap::OutOfMemory`].
    pub fn limit_like(&mut self, fault_free: &Os) {
        self.budget.most_moved = 2 * fault_free.budget.moved + SPARE_BYTES;
        self.budget.most_stored = 2 * fault_free.files.most_stored() + SPARE_BYTES;
    }

    /// The memory that keeping this copy costs, given that `other` is kept too.
    pub fn bytes_apart_from(&self, other: &Os) -> u64 {
        self.files.bytes_apart_from(&other.files)
    }

    pub fn stdout(&self) -> Vec<u8> {
        self.files.stdout()
    }

    /// From now on, standard error is output like any other.
    pub fn judge_stderr(&mut self) {
        self.files.judge_stderr();
    }

    /// All that the program has put out.
    pub fn output(&self) -> Output {
        let files = self.written_files().into_iter().map(|(name, content)| (name.into_bytes(), content));
        let stderr = self.files.judged_stderr().map(|text| (STDERR.into(), text));
        files.chain(stderr).chain([(Vec::new(), self.stdout())]).collect()
    }

    /// The last few thousand bytes of standard error.
    pub fn stderr(&self) -> &[u8] {
        self.files.stderr()
    }

    /// The files that the program wrote, by name, and as `NAME.bin` the values of each output variable.
    pub fn written_files(&self) -> BTreeMap<String, Vec<u8>> {
        let variables = if let Host::Bare(board) = &self.host { &board.outputs[..] } else { &[] };
        let recordings = variables.iter().map(|(name, _)| format!("{name}.bin")).zip(self.files.recordings());
        self.files.written().into_iter().chain(recordings).collect()
    }

    /// The files that the program tried to read and that are not among its inputs.
    pub fn missing_files(&self) -> Vec<String> {
        self.files.missing()
    }
}
