//! The instructions that reach CP15, and the system registers of the floating-point unit.

use super::{KERNEL_THREAD, Question, SYSTEM_CONTROL};
use crate::machine::isa::arm::{Arm, PC, THREAD_SCRATCH, WORD};
use crate::machine::isa::builder::{Decoded, THREAD_POINTER, require};
use crate::machine::mmu::{MmuRegister, Order, Scope, Sweep, Tlbs};
use crate::machine::uop::{Op, Reg};

/// A register's number has a hexadecimal digit for each of opc1, CRn, CRm and opc2, in the order of an MRC.
pub mod number {
    pub const FLOAT_ACCESS: u32 = 0x0102;
    pub const DATA_STATUS: u32 = 0x0500;
    pub const FETCH_STATUS: u32 = 0x0501;
    pub const DATA_ADDRESS: u32 = 0x0600;
    pub const FETCH_ADDRESS: u32 = 0x0602;
    pub const VECTOR_BASE: u32 = 0x0c00;
    /// Added to opc1 and CRm of a register of 64 bits, and to the number of one of the floating-point unit's.
    pub const WIDE: u32 = 0x8000;
    pub const FLOAT: u32 = 0x9000;
    pub const FLOAT_EXCEPTION: u32 = FLOAT + 8;
}

fn mmu_register(number: u32) -> Option<MmuRegister> {
    Some(match number {
        0x0200 => MmuRegister::LowTable,
        0x0201 => MmuRegister::HighTable,
        0x0202 => MmuRegister::Split,
        0x0300 => MmuRegister::Domains,
        0x0d01 => MmuRegister::Context,
        _ => return None,
    })
}

/// What a write to this register orders. Invalidating data also writes it back, as the architecture allows, and an
/// operation on one set and way is done on all.
fn order(number: u32) -> Option<Order> {
    Some(match number {
        0x0710 | 0x0750 => Order::SweepAll(Sweep::DropCode),
        0x0751 => Order::SweepLine(Sweep::DropCode),
        0x0761 | 0x07e1 => Order::SweepLine(Sweep::Flush),
        0x0762 | 0x07e2 => Order::SweepAll(Sweep::Flush),
        0x07a1 => Order::SweepLine(Sweep::Clean),
        0x07a2 => Order::SweepAll(Sweep::Clean),
        0x07b1 => Order::SweepLine(Sweep::Unify),
        0x0830..=0x0833 | 0x0850..=0x0853 | 0x0860..=0x0863 | 0x0870..=0x0873 => {
            let tlbs = match number >> 4 & 15 {
                5 => Tlbs::Instructions,
                6 => Tlbs::Data,
                _ => Tlbs::Both,
            };
            Order::Forget(tlbs, [Scope::All, Scope::Page, Scope::Space, Scope::PageInAnySpace][number as usize & 3])
        }
        _ => Order::Write(mmu_register(number)?),
    })
}

impl Arm {
    /// The controller checks who may.
    fn move_by_controller(&self, number: u32) -> Decoded {
        if self.bit('o') {
            return self.move_system(self.ask(Question::Read.with(number), Reg::ZERO));
        }
        self.ask(Question::Write.with(number), self.source('t'));
        Ok(())
    }

    pub(super) fn move_system_register(&self) -> Decoded {
        let (reads, number) =
            (self.bit('o'), ['p', 'c', 'r', 'q'].iter().fold(0, |all, &it| all << 4 | self.field(it)));
        match number {
            0x0d02 => return self.move_system(THREAD_SCRATCH),
            0x0d03 if reads => return self.move_system(THREAD_POINTER),
            // The barriers.
            0x0754 | 0x07a4 | 0x07a5 if !reads => return Ok(()),
            0x0e00..=0x0eff => return self.move_by_controller(number),
            _ => self.require_privilege(),
        }
        match number {
            0x0d03 => self.move_system(THREAD_POINTER),
            0x0d04 => self.move_system(KERNEL_THREAD),
            0x0100 => {
                self.move_system(SYSTEM_CONTROL)?;
                if !reads {
                    self.manage(Order::Write(MmuRegister::Control), SYSTEM_CONTROL);
                }
                Ok(())
            }
            // The branch predictor decides only the timing.
            0x0716 | 0x0756 | 0x0757 if !reads => Ok(()),
            _ if reads && let Some(register) = mmu_register(number) => {
                self.move_system(self.manage(Order::Read(register), Reg::ZERO))
            }
            _ if !reads && let Some(order) = order(number) => {
                // An order for all ignores its register, so that is not read.
                let is_for_all = matches!(order, Order::SweepAll(_) | Order::Forget(_, Scope::All));
                self.manage(order, if is_for_all { Reg::ZERO } else { self.source('t') });
                Ok(())
            }
            _ => self.move_by_controller(number),
        }
    }

    pub(super) fn move_wide_register(&self) -> Decoded {
        require(self.field('t') != PC && self.field('u') != PC)?;
        let number = number::WIDE | self.field('p') << 4 | self.field('r');
        if !self.bit('o') {
            self.ask(Question::Write.with(number), self.insert(self.source('t'), 32, 32, self.source('u')));
            return Ok(());
        }
        let value = self.ask(Question::Read.with(number), Reg::ZERO);
        for (letter, at) in [('t', 0), ('u', 32)] {
            self.set(self.target(letter), Op::Extract { size: WORD, bits: 32, signed: false }, value, at);
        }
        Ok(())
    }

    pub(super) fn move_float_register(&self) -> Decoded {
        self.move_by_controller(number::FLOAT | self.field('r'))
    }
}
