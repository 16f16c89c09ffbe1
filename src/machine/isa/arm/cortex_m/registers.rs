//! The system control space and the cycle counter, word by word.

use super::Profile;
use super::exceptions::CortexM;
use super::nvic::*;
use crate::machine::trap::Trap;

pub const SYSTEM_CONTROL: std::ops::Range<u64> = 0xe000_e000..0xe000_f000;
pub const DWT_CONTROL: u64 = 0xe000_1000;
pub const DWT_CYCLES: u64 = 0xe000_1004;
pub const TRIGGER: u64 = 0xe000_ef00;
const TRACE_ENABLED: u32 = 1 << 24;

/// Where SHCSR shows that a system exception is active, pending and enabled.
const ACTIVE_BITS: [(u32, u32); 6] =
    [(0, MEM_MANAGE), (1, BUS_FAULT), (3, USAGE_FAULT), (7, SV_CALL), (10, PEND_SV), (11, SYS_TICK)];
const PENDING_BITS: [(u32, u32); 4] = [(12, USAGE_FAULT), (13, MEM_MANAGE), (14, BUS_FAULT), (15, SV_CALL)];
const ENABLED_BITS: [(u32, u32); 3] = [(16, MEM_MANAGE), (17, BUS_FAULT), (18, USAGE_FAULT)];

/// The registers that only hold a value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Held {
    pub vtor: u32,
    pub scr: u32,
    pub ccr: u32,
    pub cfsr: u32,
    pub hfsr: u32,
    pub mmfar: u32,
    pub bfar: u32,
    pub cpacr: u32,
    pub fpccr: u32,
    pub fpcar: u32,
    pub fpdscr: u32,
    demcr: u32,
    dwt_control: u32,
    /// The cycle counter, less the clock while it runs.
    cycles: u32,
}

impl Held {
    fn counted(&self, now: u64) -> u32 {
        if self.dwt_control & 1 != 0 && self.demcr & TRACE_ENABLED != 0 { now as u32 } else { 0 }
    }
}

fn gather(set: &Set, bits: impl IntoIterator<Item = (u32, u32)>) -> u32 {
    bits.into_iter().map(|(bit, number)| u32::from(set.has(number)) << bit).sum()
}

impl CortexM {
    /// The bits of one of the NVIC's words of 32 interrupts, with their exceptions.
    fn lines(&self, offset: u32) -> impl Iterator<Item = (u32, u32)> + use<> {
        let (first, end) = (FIRST_INTERRUPT + 8 * (offset & 0x7c), self.exception_count());
        (0..32).zip(first..end)
    }

    /// The exception whose priority is the byte at `offset`.
    fn prioritised(&self, offset: u32) -> Option<usize> {
        let number = if offset >= 0xd18 { offset - 0xd14 } else { offset - 0x400 + FIRST_INTERRUPT };
        let exists = match number {
            MEM_MANAGE..=USAGE_FAULT | 12 => self.profile > Profile::V6,
            _ => matches!(number, SV_CALL | PEND_SV..) && number < self.exception_count(),
        };
        exists.then_some(number as usize)
    }

    /// A register that holds a value, and the bits of it that can be written.
    fn held(&mut self, address: u64) -> Option<(&mut u32, u32)> {
        let (held, profile) = (&mut self.held, self.profile);
        let (is_v7, has_floats) = (profile > Profile::V6, profile >= Profile::Fpv4);
        Some(match address {
            0xe000_ed08 => (&mut held.vtor, !0x7f),
            0xe000_ed10 => (&mut held.scr, 0x16),
            0xe000_ed14 if profile == Profile::Fpv5 => (&mut held.ccr, 0x3_011b),
            0xe000_ed14 => (&mut held.ccr, if is_v7 { 0x11b } else { 0 }),
            0xe000_ed28 if is_v7 => (&mut held.cfsr, 0),
            0xe000_ed2c if is_v7 => (&mut held.hfsr, 0),
            0xe000_ed34 if is_v7 => (&mut held.mmfar, !0),
            0xe000_ed38 if is_v7 => (&mut held.bfar, !0),
            0xe000_ed88 if has_floats => (&mut held.cpacr, 0xf0_0000),
            0xe000_edfc => (&mut held.demcr, TRACE_ENABLED),
            0xe000_ef34 if has_floats => (&mut held.fpccr, 0xc000_017b),
            0xe000_ef38 if has_floats => (&mut held.fpcar, !7),
            0xe000_ef3c if has_floats => (&mut held.fpdscr, 0x07c0_0000),
            DWT_CONTROL if is_v7 => (&mut held.dwt_control, 1),
            _ => return None,
        })
    }

    pub(super) fn read_word(&mut self, address: u64, now: u64) -> u32 {
        if let Some((register, _)) = self.held(address) {
            return *register;
        }
        let (nvic, profile) = (&self.nvic, self.profile as usize);
        match address.wrapping_sub(SYSTEM_CONTROL.start) as u32 {
            _ if address == DWT_CYCLES => self.held.cycles.wrapping_add(self.held.counted(now)),
            0x004 => (self.exception_count() - FIRST_INTERRUPT).div_ceil(32) - 1,
            offset @ 0x010..0x020 => self.systick.read(offset / 4 % 4, now),
            offset @ 0x100..0x200 => gather(&nvic.enabled, self.lines(offset)),
            offset @ 0x200..0x300 => gather(&nvic.pending, self.lines(offset)),
            offset @ 0x300..0x380 if self.profile > Profile::V6 => gather(&nvic.active, self.lines(offset)),
            offset @ (0x400..0x4f0 | 0xd18..0xd24) => u32::from_le_bytes(
                [0, 1, 2, 3].map(|byte| self.prioritised(offset + byte).map_or(0, |it| nvic.priorities[it])),
            ),
            0xd00 => [0x410c_c200, 0x412f_c231, 0x410f_c241, 0x411f_c272][profile],
            0xd04 => {
                let is_last = self.profile > Profile::V6 && nvic.active.iter().count() <= 1;
                let any_interrupt = nvic.pending.iter().any(|number| number >= FIRST_INTERRUPT);
                let summary =
                    u32::from(is_last) << 11 | nvic.most_urgent().unwrap_or(0) << 12 | u32::from(any_interrupt) << 22;
                self.current | summary | gather(&nvic.pending, [(26, SYS_TICK), (28, PEND_SV), (31, NMI)])
            }
            0xd0c => 0xfa05_0000 | nvic.grouping << 8,
            0xd24 if self.profile > Profile::V6 => {
                gather(&nvic.active, ACTIVE_BITS)
                    | gather(&nvic.pending, PENDING_BITS)
                    | gather(&nvic.enabled, ENABLED_BITS)
            }
            offset @ 0xd90..0xdbc if self.profile > Profile::V6 => self.mpu.read((offset - 0xd90) / 4),
            0xf40 => [0, 0, 0x1011_0021, 0x1011_0221][profile],
            0xf44 => [0, 0, 0x1100_0011, 0x1200_0011][profile],
            0xf48 => [0, 0, 0, 0x40][profile],
            _ => 0,
        }
    }

    /// Writes the bits of `mask`. The others of `value` are zero.
    pub(super) fn write_word(&mut self, address: u64, value: u32, mask: u32, now: u64) -> Result<(), Trap> {
        let (cycles, is_v7) = (self.read_word(DWT_CYCLES, now), self.profile > Profile::V6);
        if let Some((register, writable)) = self.held(address) {
            *register = *register & !(mask & writable) | value & writable;
        }
        let cycles = if address == DWT_CYCLES && is_v7 { value } else { cycles };
        self.held.cycles = cycles.wrapping_sub(self.held.counted(now));
        let is_set = |bit: u32| value >> bit & 1 != 0;
        match address.wrapping_sub(SYSTEM_CONTROL.start) as u32 {
            offset @ 0x010..0x020 if mask & 1 != 0 => self.systick.write(offset / 4 % 4, value, now),
            offset @ 0x100..0x300 => {
                let chosen = self.lines(offset).filter(|&(bit, _)| is_set(bit));
                let set = if offset < 0x200 { &mut self.nvic.enabled } else { &mut self.nvic.pending };
                chosen.for_each(|(_, number)| set.set(number, offset & 0x80 == 0));
            }
            offset @ (0x400..0x4f0 | 0xd18..0xd24) => {
                for byte in (0..4).filter(|byte| mask >> (8 * byte) & 1 != 0) {
                    if let Some(number) = self.prioritised(offset + byte) {
                        self.nvic.priorities[number] = (value >> (8 * byte)) as u8 & self.nvic.implemented;
                    }
                }
            }
            0xd04 => {
                let requests = [(25, SYS_TICK, false), (26, SYS_TICK, true), (27, PEND_SV, false), (28, PEND_SV, true)];
                for (_, number, pends) in requests.into_iter().chain([(31, NMI, true)]).filter(|it| is_set(it.0)) {
                    self.nvic.pending.set(number, pends);
                }
            }
            0xd08 if self.held.vtor == 0 => self.held.vtor = self.table_at_reset,
            0xd0c if value >> 16 == 0x05fa && is_set(2) => return Err(Trap::Reset),
            0xd0c if value >> 16 == 0x05fa && is_v7 => self.nvic.grouping = value >> 8 & 7,
            0xd24 if is_v7 => {
                let Nvic { active, pending, enabled, .. } = &mut self.nvic;
                for (set, bits) in [(active, &ACTIVE_BITS[..]), (pending, &PENDING_BITS), (enabled, &ENABLED_BITS)] {
                    let written = bits.iter().filter(|(bit, _)| mask >> bit & 1 != 0);
                    written.for_each(|&(bit, number)| set.set(number, is_set(bit)));
                }
            }
            0xd28 => self.held.cfsr &= !value,
            0xd2c => self.held.hfsr &= !value,
            offset @ 0xd90..0xdbc if is_v7 => {
                let index = (offset - 0xd90) / 4;
                self.mpu.write(index, self.mpu.read(index) & !mask | value);
            }
            0xf00 if is_v7 => self.nvic.pending.set(FIRST_INTERRUPT + (value & 0x1ff), true),
            _ => {}
        }
        Ok(())
    }
}
