//! Branches, IT blocks and calls to the system.

use super::{ALWAYS, Arm, LR, PC, WORD, condition};
use crate::machine::isa::builder::{Address, Decoded, Request, require};
use crate::machine::uop::{Cause, Compare, Link, Location, Op, Reg, Size};

impl Arm {
    fn relative(&self, offset: i64) -> Location {
        u64::from(self.pc().wrapping_add(offset as u32)) | u64::from(self.thumb)
    }

    fn save_return_address(&self) {
        self.copy(self.written(LR, false), self.next.get() as u32);
        self.link.set(Link::Call);
    }

    pub(super) fn branch(&self, offset: i64, links: bool) -> Decoded {
        if links {
            self.save_return_address();
        }
        self.jump(self.relative(offset));
        Ok(())
    }

    /// A Thumb branch with a condition of its own.
    pub(super) fn branch_if(&self, offset: i64) -> Decoded {
        require(self.field('c') < ALWAYS && !self.in_it_block)?;
        self.effect(Op::JumpIf(condition(self.field('c'))), Reg::ZERO, self.relative(offset));
        Ok(())
    }

    /// Calls a function of the other instruction set.
    pub(super) fn call_exchanging(&self, offset: i64) -> Decoded {
        self.save_return_address();
        self.jump(if self.thumb { self.relative(offset) & !3 } else { self.relative(offset) | 1 });
        Ok(())
    }

    pub(super) fn branch_to_register(&self) -> Decoded {
        self.returns_if(self.field('m') == LR);
        self.jump_to(self.source('m'));
        Ok(())
    }

    pub(super) fn call_register(&self) -> Decoded {
        let target = if self.field('m') == LR { self.saved(self.source('m')) } else { self.source('m') };
        self.save_return_address();
        self.jump_to(target);
        Ok(())
    }

    pub(super) fn branch_on_zero(&self) -> Decoded {
        let compare = if self.bit('x') { Compare::NotEqual } else { Compare::Equal };
        self.jump_if(compare, WORD, self.source('n'), Reg::ZERO, self.relative((2 * self.field('i')).into()));
        Ok(())
    }

    pub(super) fn branch_by_table(&self) -> Decoded {
        let (size, scale) = if self.bit('h') { (Size::Half, 1) } else { (Size::Byte, 0) };
        let entry = Address { base: self.source('n'), index: self.source('m'), scale, offset: 0 };
        let index = self.load(self.temp(), size, entry);
        let target = Address { base: Reg::ZERO, index, scale: 1, offset: self.relative(0) };
        self.set_to_address(self.written(PC, true), WORD, target);
        Ok(())
    }

    pub(super) fn start_it_block(&self) -> Decoded {
        self.next.set(u64::from(self.next.get() as u32) | (u64::from(self.field('c')) << 32));
        Ok(())
    }

    pub(super) fn supervisor_call(&self) -> Decoded {
        if self.has_system_level {
            return self.call_kernel();
        }
        let semihosting = if self.thumb { 0xab } else { 0x12_3456 };
        self.system_call(if self.field('i') == semihosting { Request::Semihost } else { Request::Kernel });
        Ok(())
    }

    /// Microcontrollers ask for semihosting with one particular breakpoint.
    pub(super) fn breakpoint(&self) -> Decoded {
        if !self.thumb || self.has_system_level || self.field('i') != 0xab {
            return Err(Cause::Breakpoint);
        }
        self.system_call(Request::Semihost);
        Ok(())
    }
}
