//! The facts in which the microcontrollers differ from ARMv7-A.

use super::Profile;
use super::exceptions::CortexM;
use crate::machine::isa::arm::{ARMV7, debugger, decoder};
use crate::machine::isa::facts::{BareMetal, Facts, Linux};

pub const ARMV6M: Facts = Facts {
    decode: |extensions, location, bytes| decoder::decode(Some(Profile::V6), extensions, location, bytes),
    standard_core: ("cortex_m0", &[]),
    float_slots: &[],
    ..facts("armv6m", &["--target=thumbv6m-none-eabi"], bare_metal::<0>(&["-mcpu=cortex-m0", "-mthumb"]))
};

pub const ARMV7M: Facts = Facts {
    decode: |extensions, location, bytes| decoder::decode(Some(Profile::V7), extensions, location, bytes),
    standard_core: ("cortex_m3", &[]),
    float_slots: &[],
    ..facts("armv7m", &["--target=thumbv7m-none-eabi"], bare_metal::<1>(&["-mcpu=cortex-m3", "-mthumb"]))
};

pub const ARMV7EM_FPV4: Facts = Facts {
    decode: |extensions, location, bytes| decoder::decode(Some(Profile::Fpv4), extensions, location, bytes),
    standard_core: ("cortex_m4", &[]),
    ..facts(
        "armv7em_fpv4",
        &["--target=thumbv7em-none-eabihf", "-mcpu=cortex-m4"],
        bare_metal::<2>(&["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard"]),
    )
};

pub const ARMV7EM_FPV5: Facts = Facts {
    decode: |extensions, location, bytes| decoder::decode(Some(Profile::Fpv5), extensions, location, bytes),
    standard_core: ("cortex_m7", &[]),
    ..facts(
        "armv7em_fpv5",
        &["--target=thumbv7em-none-eabihf", "-mcpu=cortex-m7"],
        bare_metal::<3>(&["-mcpu=cortex-m7", "-mthumb", "-mfloat-abi=hard"]),
    )
};

const fn facts(name: &'static str, clang_flags: &'static [&'static str], bare_metal: BareMetal) -> Facts {
    Facts {
        name,
        integer_registers: 16,
        float_slots: &[16],
        debug_view: debugger::m_profile_view,
        extensions: crate::machine::isa::Extensions::NONE,
        linux: Linux { calls: &[], debian: None, ..ARMV7.linux },
        bare_metal: Some(bare_metal),
        system_level: None,
        clang_flags,
        ..ARMV7
    }
}

const HANDLERS: &[(&str, &str)] = &[
    ("arm_nmi_isr", "NMI_Handler"),
    ("arm_hardfault_isr", "HardFault_Handler"),
    ("arm_memmanage_isr", "MemManage_Handler"),
    ("arm_busfault_isr", "BusFault_Handler"),
    ("arm_usagefault_isr", "UsageFault_Handler"),
    ("arm_svc_isr", "SVC_Handler"),
    ("arm_pendsv_isr", "PendSV_Handler"),
    ("arm_systick_isr", "SysTick_Handler"),
];

const PROFILES: [Profile; 4] = [Profile::V6, Profile::V7, Profile::Fpv4, Profile::Fpv5];

const fn bare_metal<const PROFILE: usize>(processor_flags: &'static [&'static str]) -> BareMetal {
    BareMetal {
        reset: |_| {},
        has_vector_table: true,
        controller: Some(|board, table| Box::new(CortexM::new(PROFILES[PROFILE], board, table))),
        interrupt_lines: 0..if PROFILE == 0 { 32 } else { 240 },
        uses_exceptions: |_| true,
        own_registers: 0xe000_0000..0xe010_0000,
        device_addresses: 0x4000_0000..0x6000_0000,
        processor_flags,
        handlers: HANDLERS,
        ..super::super::facts::BARE_METAL
    }
}
