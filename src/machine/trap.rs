//! The ways in which a program stops.

use std::fmt;

use super::memory::Access;
use super::uop::{Cause, Size};

/// An event that kills the program, unless it has a handler.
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
    /// An access that the memory protection unit refuses.
    Forbidden(u64, Access),
    /// An access that the MMU refuses. The `status` is that of ARM's fault status registers.
    Abort {
        address: u32,
        status: u16,
        wanted: Access,
    },
    /// An access that the MMU has sent to this physical address, which is outside memory. Only a core sees this.
    Device(u64),
    /// The micro-operation has done nothing, and must be run again outside a block. Only the fast core sees this.
    Again,
    /// The kernel has reported an oops or a panic.
    Panic,
    /// A trap that not even the handler of traps can take.
    LockUp,
    /// The program has asked for a reset.
    Reset,
    /// It waits for what cannot come, or has taken far too long.
    Hang,
    /// An output has missed its deadline, or never came.
    Late,
    Watchdog,
}

impl Trap {
    /// The number of a call to a bare-metal program's own handler.
    pub const OWN_CALL: u64 = u64::MAX;

    /// For an access that the MMU has sent past memory. Only one that is aligned reaches a device.
    pub fn outside_memory(physical: u64, size: Size) -> Trap {
        let is_aligned = physical.is_multiple_of(size.bytes() as u64);
        if is_aligned { Trap::Device(physical) } else { Trap::Read(physical) }
    }

    /// Whether a processor would start a handler for it.
    pub fn has_handler(self) -> bool {
        use Trap::*;
        self != Instruction(Cause::Mark)
            && matches!(
                self,
                Read(_)
                    | Write(_)
                    | Fetch(_)
                    | Misaligned(_)
                    | Instruction(_)
                    | Forbidden(..)
                    | Abort { .. }
                    | SystemCall(Trap::OWN_CALL)
            )
    }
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
            End::Trap(Trap::Instruction(Cause::NoCoprocessor | Cause::FloatBlocked)) => {
                "uses a unit that is off or absent".into()
            }
            End::Trap(Trap::Forbidden(address, _)) => format!("accesses {address:#x}, which its MPU forbids"),
            End::Trap(Trap::Abort { address, .. }) => format!("accesses {address:#x}, which its MMU forbids"),
            End::Trap(Trap::Device(address)) => format!("accesses {address:#x}, where there is no memory"),
            End::Trap(Trap::Again) => "is interrupted".into(),
            End::Trap(Trap::Panic) => "ends in an oops or a panic of the kernel".into(),
            End::Trap(Trap::LockUp) => "locks up".into(),
            End::Trap(Trap::Reset) => "asks for a reset".into(),
            End::Trap(Trap::Hang) => "hangs".into(),
            End::Trap(Trap::Late) => "is late with an output".into(),
            End::Trap(Trap::Watchdog) => "is bitten by its watchdog".into(),
            End::Trap(Trap::SystemCall(_)) => "makes a system call that syra does not simulate".into(),
        })
    }
}
