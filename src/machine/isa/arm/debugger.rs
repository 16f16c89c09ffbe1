//! The registers of ARMv7, for gdb.

use crate::machine::execute::Cpu;
use crate::machine::isa::debugger::{DebugRegister, DebugView};
use crate::machine::uop::{Reg, flag};

const USER_MODE: u64 = 0x10;

pub fn view(cpu: &Cpu) -> DebugView {
    let status = DebugRegister::new("cpsr", 32, "uint32", status(cpu) | (cpu.location & 1) << 5 | USER_MODE);
    DebugView { architecture: "arm", features: vec![("arm.core", core(cpu, status)), ("arm.vfp", vfp(cpu, 32))] }
}

/// The xPSR is shown without the number of the exception, which only the chip knows.
pub fn m_profile_view(cpu: &Cpu) -> DebugView {
    let status = DebugRegister::new("xpsr", 32, "uint32", status(cpu) | (cpu.location & 1) << 24);
    DebugView { architecture: "arm", features: vec![("arm.m-profile", core(cpu, status)), ("arm.vfp", vfp(cpu, 16))] }
}

/// The flags and the state of an IT block.
fn status(cpu: &Cpu) -> u64 {
    let it_state = (cpu.location >> 32) & 0xff;
    u64::from(cpu.flags & flag::ALL) << 28 | (it_state & 3) << 25 | (it_state >> 2) << 10
}

fn core(cpu: &Cpu, status: DebugRegister) -> Vec<DebugRegister> {
    let mut core = Vec::from_iter((0..13).map(|it| DebugRegister::new(format!("r{it}"), 32, "uint32", cpu[Reg(it)])));
    core.extend([
        DebugRegister::new("sp", 32, "data_ptr", cpu[Reg(13)]),
        DebugRegister::new("lr", 32, "uint32", cpu[Reg(14)]),
        DebugRegister::new("pc", 32, "code_ptr", cpu.location & !1),
        status,
    ]);
    core
}

fn vfp(cpu: &Cpu, doubles: u8) -> Vec<DebugRegister> {
    let doubles = (0..doubles).map(|it| DebugRegister::new(format!("d{it}"), 64, "ieee_double", cpu[Reg::float(it)]));
    doubles.chain([DebugRegister::unknown("fpscr", 32, "uint32")]).collect()
}
