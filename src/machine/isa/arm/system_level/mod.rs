//! The system level of ARMv7-A, after part B of its architecture manual, and a board on which Linux boots.
//!
//! The processor calls itself a Cortex-A7, whose instructions are those that the front end has. It lacks the security,
//! virtualisation and large-address extensions.

mod board;
mod coprocessor;
mod encodings;
mod exceptions;
mod gic;
mod identity;
mod image;
mod modes;
mod timer;

pub(super) use board::BOARD;
pub(super) use encodings::recognise;
pub(super) use modes::routine;

use crate::machine::uop::Reg;

/// SCTLR, and the thread register that only the kernel sees.
const SYSTEM_CONTROL: Reg = Reg::special(6);
const KERNEL_THREAD: Reg = Reg::special(9);
/// 1 while the GIC signals an interrupt, so that only then does unmasking need the controller.
const IS_SIGNALLED: Reg = Reg::special(10);

/// The routines: the entry into an exception, and the exchange of the registers that only FIQ mode banks.
const ENTRY: u8 = 1;
const HIGH_BANK: u8 = 2;

/// What micro-operations ask of the controller. The bits from 8 up have what the comments call its *detail*.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Question {
    /// A register of a coprocessor, by its [`coprocessor::number`].
    Read,
    Write,
    /// The SPSR. The detail of a write is the mask of its bits.
    ReadSaved,
    WriteSaved,
    /// Another mode's stack pointer or link register: the detail is twice the mode, plus 1 for the latter.
    ReadBanked,
    WriteBanked,
    /// The value is the CPSR from now on. With a detail of 1, the next `Resume` takes its state of execution too.
    SetStatus,
    /// Starts the exception that is due, from the CPSR that is the value. Gives the address of its vector.
    Enter,
    /// Takes the old mode's register whose number is the detail, and gives the new mode's.
    Exchange,
    /// Gives the location at which to go on, for the address or location that is the value.
    Resume,
    /// The value is the location after the SVC.
    SupervisorCall,
    /// Interrupts have been unmasked.
    Unmasked,
}

impl Question {
    const ALL: [Question; 12] = {
        use Question::*;
        [
            Read,
            Write,
            ReadSaved,
            WriteSaved,
            ReadBanked,
            WriteBanked,
            SetStatus,
            Enter,
            Exchange,
            Resume,
            SupervisorCall,
            Unmasked,
        ]
    };

    fn with(self, detail: u32) -> u64 {
        self as u64 | u64::from(detail) << 8
    }
}
