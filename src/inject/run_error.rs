//! Why a program cannot be measured.

use crate::machine::elf::LoadError;
use crate::machine::guest::{Guest, Image};
use crate::machine::memory::MEMORY_LIMIT;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::{Cause, LONGEST_INSTRUCTION, Location};

/// What an error is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Concern {
    /// The file cannot even be loaded.
    File,
    Run,
    /// This function cannot be observed.
    Observed(String),
    /// A field of the program's `outcomes`, or of its `exposure`.
    Field(&'static str, &'static str),
    /// A field of its `kernel`, with the end of the console's log.
    Kernel(&'static str, String),
    /// An instruction that this flag of the compiler avoids.
    Flag(&'static str),
}

/// A program that cannot be measured.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct RunError {
    pub concern: Concern,
    pub cause: String,
    pub fix: String,
}

impl From<LoadError> for RunError {
    fn from(error: LoadError) -> RunError {
        let concern = error.kernel.map_or(Concern::File, |(field, console)| Concern::Kernel(field, console));
        RunError { concern, cause: error.cause, fix: error.fix }
    }
}

pub(super) fn place(image: &Image, location: Location) -> String {
    let address = image.isa.address(location);
    match image.symbols.function_at(address) {
        Some(function) => format!("in `{function}` (at {address:#x})"),
        None => format!("at {address:#x}"),
    }
}

/// For a run whose state repeats at `place`.
pub(super) fn explain_endless(place: &str) -> RunError {
    let fix = "make the program exit, or give firmware a `stop`: a run is judged at its end".into();
    RunError { concern: Concern::Run, cause: format!("the fault-free run never ends: it loops for ever {place}"), fix }
}

pub(super) fn explain_long(place: &str, limit: u64) -> RunError {
    let [shown, raised] =
        [(limit, " billion"), (limit.saturating_mul(10), "e9")].map(|(count, unit)| match count % 1_000_000_000 {
            0 => format!("{}{unit}", count / 1_000_000_000),
            _ => count.to_string(),
        });
    let cause = format!("the fault-free run exceeds the limit of {shown} instructions, and is still {place}");
    let fix = format!(
        "give it a smaller input, or add `instruction_limit = {raised}` to the program; firmware that has no end needs a `stop`"
    );
    RunError { concern: Concern::Run, cause, fix }
}

pub(super) fn explain_trap(image: &Image, guest: &Guest, trap: Trap) -> RunError {
    let debug = || "the program must run to its exit: check its `args`, `stdin` and `inputs`, or debug it".to_owned();
    let mut concern = Concern::Run;
    let (what, fix) = match trap {
        Trap::Read(address) => (format!("reads the unmapped address {address:#x}"), debug()),
        Trap::Write(address) => (format!("writes to {address:#x}, which is not writable,"), debug()),
        Trap::Fetch(address) => (format!("jumps to {address:#x}, which holds no code,"), debug()),
        Trap::Misaligned(address) => (format!("makes a misaligned access to {address:#x}"), debug()),
        Trap::Signal(number) => (format!("is killed by signal {number}, as by `abort` or a failed `assert`,"), debug()),
        Trap::Instruction(Cause::Breakpoint) => ("reaches a breakpoint or `__builtin_trap`".into(), debug()),
        Trap::Instruction(Cause::Misaligned) => ("jumps to a misaligned address".into(), debug()),
        Trap::Instruction(Cause::Mark) => {
            let cause = format!("the fault-free run itself ends in a detection, {}", place(image, guest.cpu.location));
            let fix = "name only places that no right run reaches".into();
            return RunError { concern: Concern::Field("outcomes", "detected_at"), cause, fix };
        }
        Trap::Instruction(Cause::Divide) => ("divides by zero, or overflows a division,".into(), debug()),
        Trap::Instruction(cause @ (Cause::Undefined | Cause::Unsupported | Cause::NoCoprocessor)) => {
            let mut bytes = [0; LONGEST_INSTRUCTION];
            guest.memory.pages.read(image.isa.address(guest.cpu.location), &mut bytes);
            let length = image.isa.decode(guest.cpu.location, &bytes).map_or(4, |instruction| instruction.length);
            let shown: Vec<String> = bytes[..length.into()].iter().map(|byte| format!("{byte:02x}")).collect();
            let (kind, fix) = match cause {
                Cause::Unsupported if let Some(all) = image.isa.extensions_for(guest.cpu.location, &bytes) => {
                    let (what, flag) = image.isa.advice_for_unsupported(guest.cpu.location, &bytes);
                    let line = format!("extensions = [{}]", all.names().join(", "));
                    (
                        format!("{what}, which the core lacks"),
                        format!(
                            "add `{line}` to the core, as far as the chip has that; or compile the program with `{flag}`"
                        ),
                    )
                }
                Cause::Unsupported if image.built_for.is_none() => {
                    let (what, flag) = image.isa.advice_for_unsupported(guest.cpu.location, &bytes);
                    concern = Concern::Flag(flag);
                    let fix = format!(
                        "compile the program, and the libraries that it links, with `{flag}` in place of any flag that asks for more"
                    );
                    (format!("{what}, which syra lacks"), fix)
                }
                _ => ("an undefined instruction".into(), debug()),
            };
            (format!("reaches {kind} (bytes {})", shown.join(" ")), fix)
        }
        Trap::Forbidden(address, _) => (format!("accesses {address:#x}, which its MPU forbids,"), debug()),
        Trap::Instruction(Cause::FloatBlocked) => (
            "uses the floating-point unit while it is off".into(),
            "its start-up code must switch that on in CPACR".into(),
        ),
        Trap::Hang if !guest.os.is_bare() => (
            "waits for something that cannot come".into(),
            "no other thread or process runs, so only a timer or a timeout of its own can end a wait".into(),
        ),
        Trap::LockUp | Trap::Reset | Trap::Hang | Trap::Late | Trap::Watchdog => ("comes to a halt".into(), debug()),
        Trap::Abort { .. } | Trap::Device(_) | Trap::Again | Trap::Panic => (End::Trap(trap).to_string(), debug()),
        Trap::SystemCall(Trap::OWN_CALL) => (
            "calls its own exception handler, and has none that can run,".into(),
            "exceptions are simulated on Cortex-M and RISC-V, where the program must set up its vectors".into(),
        ),
        Trap::OutOfMemory => (
            format!("passes the limit of {} GiB of memory, or the limit on output,", MEMORY_LIMIT >> 30),
            "give the program a smaller input".into(),
        ),
        Trap::SystemCall(number) => {
            let (call, fix) = guest.os.explain_system_call(number);
            (format!("makes the system call {call}, which syra does not simulate,"), fix.into())
        }
    };
    let cause = format!(
        "the fault-free run {what} {}, after {} instructions",
        place(image, guest.cpu.location),
        guest.instructions
    );
    let complaint = String::from_utf8_lossy(guest.os.stderr()).lines().last().map(|line| format!("; it said {line:?}"));
    let cause = cause + &complaint.unwrap_or_default();
    let missing = guest.os.missing_files();
    let fix = match missing.first() {
        Some(file) if fix == debug() => {
            format!("it could not open {file:?}: if it needs that file, add it to `inputs`")
        }
        _ => fix,
    };
    RunError { concern, cause, fix }
}
