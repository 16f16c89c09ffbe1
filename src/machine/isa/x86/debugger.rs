//! The registers of x86-64, for gdb.

use super::DOWNWARDS;
use super::state::{DIRECTION_BIT, RFLAGS};
use crate::machine::execute::Cpu;
use crate::machine::isa::debugger::{DebugRegister, DebugView};
use crate::machine::uop::Reg;
use crate::machine::x87;

/// In the order of their encodings.
const NAMES: &str = "rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15";
/// gdb refuses a description that lacks these.
const SEGMENTS: &str = "cs ss ds es fs gs";
const X87_STATE: &str = "ftag fiseg fioff foseg fooff fop";
/// The bit that is always set, and the one that enables interrupts.
const FIXED_FLAGS: u64 = 0x202;

pub fn view(cpu: &Cpu) -> DebugView {
    let integer = |(name, number): (&str, u8)| {
        let kind = if ["rsp", "rbp"].contains(&name) { "data_ptr" } else { "int64" };
        DebugRegister::new(name, 64, kind, cpu[Reg::integer(number)])
    };
    let unknown = |names: &'static str| names.split(' ').map(|name| DebugRegister::unknown(name, 32, "int32"));
    let flags: u64 = RFLAGS.iter().map(|&(flag, bit)| u64::from(cpu.flags & flag != 0) << bit).sum();
    let mut core = Vec::from_iter(NAMES.split(' ').zip(0..).map(integer));
    core.push(DebugRegister::new("rip", 64, "code_ptr", cpu.location));
    core.push(DebugRegister::new("eflags", 32, "int32", flags | cpu[DOWNWARDS] << DIRECTION_BIT | FIXED_FLAGS));
    core.extend(unknown(SEGMENTS));
    core.extend((0..8).map(|it| DebugRegister::new(format!("st{it}"), 80, "i387_ext", x87::register(cpu, it))));
    core.push(DebugRegister::new("fctrl", 32, "int32", cpu[x87::CONTROL] ^ x87::CONTROL_AT_RESET));
    core.push(DebugRegister::new("fstat", 32, "int32", cpu[x87::STATUS]));
    core.extend(unknown(X87_STATE));
    let vector = |number: u8| {
        let [low, high] = [0, 1].map(|half| u128::from(cpu[Reg::float(2 * number + half)]));
        DebugRegister::new(format!("xmm{number}"), 128, "vec128", high << 64 | low)
    };
    let sse = (0..16).map(vector).chain(unknown("mxcsr")).collect();
    DebugView { architecture: "i386:x86-64", features: vec![("i386.core", core), ("i386.sse", sse)] }
}
