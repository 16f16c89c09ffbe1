//! The ways in which a program stops.

use std::fmt;

use super::uop::Cause;

/// An event that kills the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trap {
    /// A read of an address that is not readable.
    Read(u64),
    Write(u64),
    Fetch(u64),
    Misaligned(u64),
    Instruction(Cause),
    /// The program touched more memory, or wrote more output, than it may.
    OutOfMemory,
    /// The program sent itself a fatal signal, as `abort` does.
    Signal(u64),
    /// A system call that we do not simulate, by its number.
    SystemCall(u64),
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Exit(i32),
    Trap(Trap),
}

impl From<Trap> for End {
    fn from(trap: Trap) -> End {
        End::Trap(trap)
    }
}

/// What the program does, as in "it reads the unmapped address 0x4".
impl fmt::Display for End {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&match *self {
            End::Exit(status) => format!("exits with status {status}"),
            End::Trap(Trap::Read(address)) => format!("reads the unmapped address {address:#x}"),
            End::Trap(Trap::Write(address)) => format!("writes to {address:#x}, which is not writable"),
            End::Trap(Trap::Fetch(address)) => format!("jumps to {address:#x}, which holds no code"),
            End::Trap(Trap::Misaligned(address)) => format!("makes a misaligned access to {address:#x}"),
            End::Trap(Trap::Signal(number)) => format!("is killed by signal {number}"),
            End::Trap(Trap::Instruction(Cause::Breakpoint)) => "reaches a breakpoint or `__builtin_trap`".into(),
            End::Trap(Trap::Instruction(Cause::Misaligned)) => "jumps to a misaligned address".into(),
            End::Trap(Trap::Instruction(Cause::Divide)) => "divides by zero, or overflows a division".into(),
            End::Trap(Trap::Instruction(Cause::Undefined)) => "reaches an undefined instruction".into(),
            End::Trap(Trap::Instruction(Cause::Unsupported)) => "reaches an instruction that syra lacks".into(),
            End::Trap(Trap::Instruction(Cause::Mark)) => "reaches a place of `detected_at`".into(),
            End::Trap(Trap::OutOfMemory) => "passes its limit of memory or of output".into(),
            End::Trap(Trap::SystemCall(_)) => "makes a system call that syra does not simulate".into(),
        })
    }
}
