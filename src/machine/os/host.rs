//! The state of the system round a program, and the way of a call into it.

use std::collections::BTreeMap;

use super::caller::{CallFailure, Caller};
use super::files::Files;
use super::files::Node;
use super::init::Init;
use super::linux::LinuxProcess;
use super::time::SECOND;
use super::{Debugger, debugger, linux};
use crate::machine::chip::Chip;
use crate::machine::isa::Counted;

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
pub(super) enum Host {
    Linux(LinuxProcess),
    Bare(Debugger),
    Kernel(Init),
}

/// All that a program has outside its registers and memory. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Os {
    pub(super) isa: Isa,
    files: Files,
    pub(super) host: Host,
    budget: Budget,
    /// How fast the program's clocks run. It is 1, but for finding out whether they matter.
    pub(super) clock_rate: u64,
    pub chip: Option<Box<Chip>>,
    /// See [`crate::machine::config::Process::full_system`].
    pub is_full: bool,
    /// No signal is due before this many instructions.
    pub(super) quiet_until: u64,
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
            chip: None,
            is_full: false,
            quiet_until: 0,
            budget: Budget { moved: 0, most_moved: 64 * OUTPUT_LIMIT, most_stored: OUTPUT_LIMIT },
        }
    }

    /// A Linux process whose heap starts at `heap`.
    pub fn linux(workload: &Workload, heap: u64) -> Os {
        let os = Os::new(workload.isa, Files::new(Some(workload), &[], 0), Host::Linux(LinuxProcess::new(heap)));
        Os { is_full: workload.process.full_system, ..os }
    }

    /// The dynamic loader has done its work in so many instructions, and the count starts anew.
    pub fn finish_loading(&mut self, instructions: u64) {
        self.files.forget_missing();
        (self.budget.moved, self.quiet_until) = (0, 0);
        if let Host::Linux(process) = &mut self.host {
            process.clock.ahead = instructions;
        }
    }

    /// Whether the program has ever had a handler for a signal that a fault may cause.
    pub fn handles_traps(&self) -> bool {
        matches!(&self.host, Host::Linux(process) if process.signals.handles_traps)
    }

    /// For how many nanoseconds a Linux program has slept.
    pub fn slept(&self) -> u64 {
        if let Host::Linux(process) = &self.host { process.clock.slept } else { 0 }
    }

    pub fn bare(workload: &Workload, debugger: Debugger, chip: Option<Chip>) -> Os {
        let recordings = debugger.layout.outputs.len() + chip.as_ref().map_or(0, |chip| chip.board.outputs().count());
        let files = Files::new(Some(workload), &[debugger::FEATURES], recordings);
        Os { chip: chip.map(Box::new), ..Os::new(workload.isa, files, Host::Bare(debugger)) }
    }

    pub fn under_kernel(isa: Isa, chip: Chip, init: Init) -> Os {
        Os { chip: Some(chip.into()), ..Os::new(isa, Files::new(None, &[], 0), Host::Kernel(init)) }
    }

    /// The first process, under a kernel.
    pub fn init(&self) -> Option<&Init> {
        if let Host::Kernel(init) = &self.host { Some(init) } else { None }
    }

    pub fn init_mut(&mut self) -> Option<&mut Init> {
        if let Host::Kernel(init) = &mut self.host { Some(init) } else { None }
    }

    /// From the start of a run, the program's clocks go twice as fast.
    pub fn hurry(&mut self) {
        match (&self.host, &mut self.chip) {
            (Host::Kernel(_), Some(chip)) => chip.hurry(),
            _ => self.clock_rate = 2,
        }
    }

    /// What a counter reads after so many instructions.
    fn count(&self, counted: Counted, instructions: u64) -> u64 {
        match (&self.chip, counted) {
            (None, _) | (_, Counted::Instructions) => instructions,
            (Some(chip), Counted::Time) if let Some(clint) = chip.board.clint => chip.ticks(clint.hz, instructions),
            (Some(chip), _) => chip.clock.now(instructions),
        }
    }

    /// Adds what has been written to output registers to the program's output.
    pub fn collect_outputs(&mut self) -> Result<(), Trap> {
        if let (Some(chip), Host::Kernel(init)) = (&mut self.chip, &mut self.host) {
            // One access writes one register.
            return chip.emitted.pop().map_or(Ok(()), |(_, byte)| init.console.put(byte as u8));
        }
        let (Some(chip), Host::Bare(debugger)) = (&mut self.chip, &self.host) else { return Ok(()) };
        for (channel, value) in chip.emitted.drain(..) {
            match chip.is_text[channel - 1] {
                true => self.files.append(&Node::Stdout, &[value as u8]),
                false => {
                    let recording = Node::Recording(debugger.layout.outputs.len() + channel - 1);
                    self.files.append(&recording, format!("{value}\n").as_bytes());
                }
            }
        }
        self.check_stored()
    }

    fn check_stored(&self) -> Result<(), Trap> {
        if self.files.most_stored() > self.budget.most_stored { Err(Trap::OutOfMemory) } else { Ok(()) }
    }

    /// Performs the system call that the registers ask for, after `instructions` instructions.
    pub fn call(&mut self, cpu: &mut Cpu, memory: &mut dyn SystemMemory, instructions: u64) -> Result<(), End> {
        if let Host::Kernel(init) = &mut self.host {
            init.serve(self.isa, cpu, memory, &mut self.files)?;
            return Ok(self.check_stored()?);
        }
        let request = Request::of(cpu);
        if let Request::Counter { counts, size, low, high } = request {
            let count = self.count(counts, instructions) * self.clock_rate;
            (cpu[low], cpu[high]) = (size.truncate(count), count >> 32);
            return Ok(());
        }
        let Os { isa, files, host, budget, chip, clock_rate, is_full, quiet_until } = self;
        *quiet_until = 0;
        let [arguments @ .., number] = isa.system_call_registers().map(|reg| isa.word().truncate(cpu[reg]));
        let nanoseconds = chip.as_ref().map_or(instructions, |chip| chip.ticks(SECOND, instructions)) * *clock_rate;
        let (mut caller, before) =
            (Caller { isa: *isa, arguments, memory, budget, nanoseconds, is_full: *is_full }, files.output_bytes());
        let reply = match (request, host) {
            (Request::Kernel, Host::Linux(process)) => {
                linux::call(isa.system_call_name(number).unwrap_or_default(), &mut caller, cpu, process, files)
            }
            (_, Host::Linux(_) | Host::Kernel(_)) => Err(Trap::Instruction(Cause::Breakpoint).into()),
            (Request::Kernel | Request::Counter { .. }, Host::Bare(_)) => Err(Trap::SystemCall(Trap::OWN_CALL).into()),
            (Request::Stop, Host::Bare(debugger)) => debugger.stop(&mut caller, files),
            (Request::Semihost, Host::Bare(debugger)) => debugger.serve(&mut caller, files, cpu),
            (Request::Checkpoint, Host::Bare(debugger)) => {
                debugger.reach_checkpoint(&mut caller, files).map(|()| cpu[isa.system_call_result()])
            }
        };
        if let Some(chip) = chip.as_mut().filter(|_| request != Request::Stop && files.output_bytes() != before) {
            chip.count_output(instructions);
        }
        cpu[isa.system_call_result()] = isa.word().truncate(match reply {
            Ok(value) => value,
            Err(CallFailure::Error(error)) => (error as u64).wrapping_neg(),
            Err(CallFailure::Unsupported | CallFailure::Blocked) => return Err(Trap::SystemCall(number).into()),
            Err(CallFailure::End(end)) => return Err(end),
        });
        Ok(())
    }

    pub fn is_bare(&self) -> bool {
        matches!(self.host, Host::Bare(_))
    }

    /// Whether the standard output, the written files and the output variables are equal.
    pub fn same_output(&self, other: &Os) -> bool {
        self.files.same_outputs(&other.files) && self.files.same_written(&other.files)
    }

    /// Whether the two are equal in all that the program can see, which leaves out what it has printed.
    pub fn same_future(&self, other: &Os) -> bool {
        self.host == other.host && self.chip == other.chip && self.files.same_future(&other.files)
    }

    /// From now on, output and files far larger than `fault_free`'s at its end give [`Trap::OutOfMemory`].
    pub fn limit_like(&mut self, fault_free: &Os, instructions: u64) {
        if let (Some(chip), Some(right)) = (&mut self.chip, &fault_free.chip) {
            chip.limit_like(right, instructions);
        }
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

    /// The files that the program wrote, by name, and as `NAME.bin` the values of each output variable. Those of an output
    /// register that is not text are in `DEVICE.REGISTER.txt`.
    pub fn written_files(&self) -> BTreeMap<String, Vec<u8>> {
        let variables = if let Host::Bare(debugger) = &self.host { &debugger.layout.outputs[..] } else { &[] };
        let registers = self.chip.iter().flat_map(|chip| chip.board.outputs());
        let registers = registers.map(|(name, _, port)| (port.text != Some(true)).then(|| format!("{name}.txt")));
        let names = variables.iter().map(|(name, _)| Some(format!("{name}.bin"))).chain(registers);
        let recordings = names.zip(self.files.recordings()).filter_map(|(name, bytes)| Some((name?, bytes)));
        self.files.written().into_iter().chain(recordings).collect()
    }

    /// Those of [`Os::written_files`] that hold what output registers got.
    pub fn register_files(&self) -> BTreeMap<String, Vec<u8>> {
        let registers = self.chip.iter().flat_map(|chip| chip.board.outputs());
        let names =
            Vec::from_iter(registers.filter(|it| it.2.text != Some(true)).map(|(name, ..)| format!("{name}.txt")));
        let mut files = if names.is_empty() { BTreeMap::new() } else { self.written_files() };
        files.retain(|name, _| names.contains(name));
        files
    }

    /// The files that the program tried to read and that are not among its inputs.
    pub fn missing_files(&self) -> Vec<String> {
        self.files.missing()
    }
}
