//! The registers of RISC-V, for gdb.

use super::x;
use crate::machine::execute::Cpu;
use crate::machine::isa::debugger::{DebugRegister, DebugView};
use crate::machine::uop::Reg;

const NAMES: &str =
    "zero ra sp gp tp t0 t1 t2 fp s1 a0 a1 a2 a3 a4 a5 a6 a7 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 t3 t4 t5 t6";

fn integers(cpu: &Cpu, bits: usize) -> Vec<DebugRegister> {
    let named = NAMES.split(' ').zip(0..).map(|(name, number)| DebugRegister::new(name, bits, "int", cpu[x(number)]));
    named.chain([DebugRegister::new("pc", bits, "code_ptr", cpu.location & !1)]).collect()
}

pub fn view_of_32_bits(cpu: &Cpu) -> DebugView {
    DebugView { architecture: "riscv:rv32", features: vec![("riscv.cpu", integers(cpu, 32))] }
}

pub fn view_of_64_bits(cpu: &Cpu) -> DebugView {
    let doubles = (0..32).map(|it| DebugRegister::new(format!("f{it}"), 64, "ieee_double", cpu[Reg::float(it)]));
    let floats = doubles.chain(["fflags", "frm", "fcsr"].map(|name| DebugRegister::unknown(name, 32, "int"))).collect();
    DebugView { architecture: "riscv:rv64", features: vec![("riscv.cpu", integers(cpu, 64)), ("riscv.fpu", floats)] }
}
