//! x86-64: the integer instructions, x87, and SSE up to 4.2, as iced-x86 decodes them.
//!
//! Flags that the architecture leaves undefined get whatever is cheapest. An XMM register is two slots, the low one first.

mod arithmetic;
mod calls;
mod control;
mod debugger;
mod decoder;
mod facts;
mod moves;
mod operand;
mod shifts;
mod sse_float;
mod sse_integer;
mod sse_later;
mod sse_moves;
mod sse_strings;
mod state;
mod x87;

use decoder::X86;
#[cfg(test)]
pub use decoder::likely_opcode;
pub use facts::X86_64;

use crate::machine::uop::{Reg, Size};

const RAX: Reg = Reg::integer(0);
const RCX: Reg = Reg::integer(1);
const RDX: Reg = Reg::integer(2);
const RBX: Reg = Reg::integer(3);
const RSP: Reg = Reg::integer(4);
const RBP: Reg = Reg::integer(5);
const RSI: Reg = Reg::integer(6);
const RDI: Reg = Reg::integer(7);
const R11: Reg = Reg::integer(11);
/// The direction flag, as 0 or 1.
const DOWNWARDS: Reg = Reg::special(0);

const LONG: Size = Size::Double;
