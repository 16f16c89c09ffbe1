//! ARMv7-A: A32, Thumb-2 and VFPv4, and NEON as an extension. The microcontrollers share its Thumb and VFP encodings.
//!
//! A location is the address, with bit 0 set in Thumb state and the state of an IT block from bit 32 up. A32 and Thumb
//! patterns use the same letters for the same fields, so that both share one meaning.

mod a32;
mod calls;
mod control;
mod cortex_m;
mod data;
mod debugger;
mod decoder;
mod facts;
mod media;
mod multiply;
mod neon;
mod system;
mod system_level;
mod thumb16;
mod thumb32;
mod transfer;
mod vfp;

pub use cortex_m::{ARMV6M, ARMV7EM_FPV4, ARMV7EM_FPV5, ARMV7M};
#[cfg(test)]
pub use decoder::encodings;
use decoder::{Arm, Rules, condition, nothing, rule, undefined, unsupported};
pub use facts::ARMV7;
#[cfg(test)]
pub use neon::neon_encodings;

use crate::machine::uop::{Reg, Size};

const SP: u32 = 13;
const LR: u32 = 14;
const PC: u32 = 15;
const ALWAYS: u32 = 14;
const WORD: Size = Size::Word;

/// The sticky Q flag, as 0 or 1.
const SATURATED: Reg = Reg::special(0);
/// The four GE flags, each as a byte of ones or zeros.
const GREATER_OR_EQUAL: Reg = Reg::special(1);
/// The NZCV flags of the FPSCR.
const FLOAT_FLAGS: Reg = Reg::special(2);
/// Not zero if a floating-point instruction cannot simply run: the unit is off, or has a context to save or to open.
const FLOAT_BLOCKED: Reg = Reg::special(7);
/// The thread register that programs may write.
const THREAD_SCRATCH: Reg = Reg::special(3);
