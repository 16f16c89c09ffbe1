//! The registers of ARMv7, for gdb.

use crate::machine::execute::Cpu;
use crate::machine::isa::debugger::{DebugRegister, DebugView};
use crate::machine::uop::{Reg, flag};

const USER_MODE: u64 = 0x10;

pub fn view(cpu: &Cpu) -> DebugView {
    let (thumb, it_state) = (cpu.location & 1, (cpu.location >> 32) & 0xff);
    let status =
        u64::from(cpu.flags & flag::ALL) << 28 | (it_state & 3) << 25 | (it_state >> 2) << 10 | thumb << 5 | USER_MODE;
    let mut core = Vec::from_iter((0..13).map(|it| DebugRegister::new(format!("r{it}"), 32, "uint32", cpu[Reg(it)])));
    core.extend([
        DebugRegister::new("sp", 32, "data_ptr", cpu[Reg(13)]),
        DebugRegister::new("lr", 32, "uint32", cpu[Reg(14)]),
        DebugRegister::new("pc", 32, "code_ptr", cpu.location & !1),
        DebugRegister::new("cpsr", 32, "uint32", status),
    ]);
    let doubles = (0..32).map(|it| DebugRegister::new(format!("d{it}"), 64, "ieee_double", cpu[Reg::float(it)]));
    let vfp = doubles.chain([DebugRegister::unknown("fpscr", 32, "uint32")]).collect();
    DebugView { architecture: "arm", features: vec![("arm.core", core), ("arm.vfp", vfp)] }
}
