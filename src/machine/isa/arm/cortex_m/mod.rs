//! The M profile, after the ARMv6-M and ARMv7-M architecture manuals: Thumb alone, and exceptions through the NVIC.
//!
//! The stack pointer in use is register 13, and the other one is register 15, which the program counter leaves free.

mod attributes;
mod encodings;
mod exceptions;
mod facts;
mod mpu;
mod nvic;
mod registers;
mod routines;
mod special;
mod systick;

pub use attributes::profile_of;
pub(super) use encodings::recognise;
pub use facts::{ARMV6M, ARMV7EM_FPV4, ARMV7EM_FPV5, ARMV7M};
pub(super) use routines::routine;

use super::FLOAT_BLOCKED;
use crate::machine::uop::Reg;

/// Each has all the instructions of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Profile {
    /// Cortex-M0.
    V6,
    /// Cortex-M3.
    V7,
    /// Cortex-M4: DSP instructions, and single precision.
    Fpv4,
    /// Cortex-M7: double precision too.
    Fpv5,
}

const OTHER_STACK: Reg = Reg::integer(15);
/// All ones while the process stack is in use.
const ON_PROCESS_STACK: Reg = Reg::special(6);
/// 1 if a division by zero traps.
pub(super) const TRAPS_DIVISION: Reg = Reg::special(8);

/// What micro-operations ask of the exception state.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Question {
    /// MRS and MSR. The register's number is in the second byte. A write gives all ones if the stacks must swap.
    ReadSpecial,
    WriteSpecial,
    SupervisorCall,
    SendEvent,
    /// The return address, and above it the bits of the xPSR that are not flags.
    Interrupted,
    /// A frame has been written at the value.
    Stacked,
    /// Makes the most urgent exception active. Gives the address of its vector, and above it the return value.
    Enter,
    /// Gives the location of the handler whose vector is the value.
    Entered,
    /// Takes a frame's return address, and above it its xPSR. Gives the location to go on at.
    Unstacked,
    /// Where the floating-point registers are to be saved.
    FloatArea,
    /// They have been saved. Gives the location to go on at.
    FloatSaved,
}

impl Question {
    const ALL: [Question; 11] = {
        use Question::*;
        [
            ReadSpecial,
            WriteSpecial,
            SupervisorCall,
            SendEvent,
            Interrupted,
            Stacked,
            Enter,
            Entered,
            Unstacked,
            FloatArea,
            FloatSaved,
        ]
    };
}
