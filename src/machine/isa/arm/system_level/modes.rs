//! The instructions that change the mode, and the entry into an exception.
//!
//! The registers of the modes that are not in use are kept by the controller, where no upset strikes them.

use super::{HIGH_BANK, IS_SIGNALLED, Question};
use crate::machine::chip::routine_number;
use crate::machine::isa::arm::system::{MODE, USER_MODE};
use crate::machine::isa::arm::transfer::Steps;
use crate::machine::isa::arm::{Arm, LR, PC, SP, WORD};
use crate::machine::isa::builder::{Address, Decoded, UNPRIVILEGED, require};
use crate::machine::mmu::Order;
use crate::machine::uop::{Compare, Location, Op, Reg};

const MODE_BITS: u32 = 0x1f;
/// A, I and F.
const MASK_BITS: u32 = 0x1c0;

pub fn routine(arm: &Arm, location: Location) {
    if routine_number(location) == Some(HIGH_BANK) {
        (8..SP).for_each(|number| arm.exchange(number));
        return arm.jump_to(arm.ask(Question::Resume.with(0), Reg::ZERO));
    }
    let status = arm.with_flags(arm.temp(), arm.get(Op::Xor(WORD), MODE, USER_MODE));
    arm.switch_banks(arm.ask(Question::Enter.with(0), status));
}

fn banked(mode: u32, number: u32) -> u32 {
    2 * mode + u32::from(number == LR)
}

impl Arm {
    fn exchange(&self, number: u32) {
        self.copy(self.written(number, false), self.ask(Question::Exchange.with(number), self.read(number)));
    }

    /// Ends an instruction whose new mode the controller knows.
    fn switch_banks(&self, target: Reg) {
        self.exchange(SP);
        self.exchange(LR);
        self.manage(Order::SetUser, UNPRIVILEGED);
        self.jump_to(self.ask(Question::Resume.with(0), target));
    }

    fn go_on_unless(&self, value: Reg) {
        self.jump_if(Compare::Equal, WORD, value, Reg::ZERO, self.next.get());
    }

    /// Sets the bits of the mode and the masks that `changed` has to those of `status`. A user can do neither.
    fn set_control_bits(&self, status: Reg, changed: u32) {
        self.jump_if(Compare::NotEqual, WORD, UNPRIVILEGED, Reg::ZERO, self.next.get());
        let old = self.get(Op::Xor(WORD), MODE, USER_MODE);
        let differing = self.get(Op::And(WORD), self.get(Op::Xor(WORD), old, status), changed);
        self.set(MODE, Op::Xor(WORD), MODE, self.get(Op::And(WORD), differing, MASK_BITS));
        self.go_on_unless(self.get(Op::Or(WORD), self.get(Op::And(WORD), differing, MODE_BITS), IS_SIGNALLED));
        self.ask(Question::SetStatus.with(0), self.get(Op::Xor(WORD), old, differing));
        self.switch_banks(self.held(self.next.get()));
    }

    /// The part of an MSR that is for the CPSR's two low `bytes`.
    pub(in super::super) fn write_control_bits(&self, value: Reg, bytes: u32) {
        let changed = ((bytes & 1) * 0xff + (bytes & 2) * 0x80) & (MODE_BITS | MASK_BITS);
        if changed != 0 {
            self.set_control_bits(value, changed);
        }
    }

    /// CPS: `x` changes the mode to `j`, and `e` is 2 to clear or 3 to set the masks in `k`.
    pub(in super::super) fn change_mode_or_masks(&self) -> Decoded {
        let masks = if self.field('e') < 2 { 0 } else { self.field('k') << 6 };
        let sets = self.field('e') == 3;
        if self.bit('x') {
            self.set_control_bits(self.held(self.field('j') | if sets { masks } else { 0 }), masks | MODE_BITS);
            return Ok(());
        }
        let allowed = self.get(Op::And(WORD), self.mask_if(Compare::Equal, WORD, UNPRIVILEGED, 0), masks);
        self.set(MODE, if sets { Op::Or(WORD) } else { Op::AndNot(WORD) }, MODE, allowed);
        if !sets {
            self.go_on_unless(IS_SIGNALLED);
            self.ask(Question::Unmasked.with(0), Reg::ZERO);
        }
        Ok(())
    }

    pub(super) fn read_saved_status(&self) -> Decoded {
        self.require_privilege();
        self.copy(self.target('d'), self.ask(Question::ReadSaved.with(0), Reg::ZERO));
        Ok(())
    }

    /// `f` has a bit for each byte that changes.
    pub(super) fn write_saved_status(&self, value: Reg) -> Decoded {
        self.require_privilege();
        let mask = (0..4).map(|byte| ((self.field('f') >> byte & 1) * 0xff) << (8 * byte)).sum();
        self.ask(Question::WriteSaved.with(mask), value);
        Ok(())
    }

    pub(in super::super) fn call_kernel(&self) -> Decoded {
        self.ask(Question::SupervisorCall.with(0), self.held(self.next.get()));
        Ok(())
    }

    /// Both registers must be temporaries.
    pub(super) fn return_from_exception(&self, status: Reg, address: Reg) -> Decoded {
        self.write_condition_flags(status);
        self.write_lane_flags(status);
        self.ask(Question::SetStatus.with(1), status);
        self.switch_banks(address);
        Ok(())
    }

    /// Returns to the address that `compute` writes to the PC.
    pub(in super::super) fn return_with_result(&self, compute: impl FnOnce() -> Decoded) -> Decoded {
        self.require_privilege();
        compute()?;
        self.link.take();
        let Some((address, _)) = self.new_pc.take() else { return require(false) };
        self.return_from_exception(self.ask(Question::ReadSaved.with(0), Reg::ZERO), address)
    }

    /// An LDM or STM with a caret: it returns from an exception, or else it means the user's registers.
    pub(super) fn transfer_across_modes(&self, steps: Steps) -> Decoded {
        let (loads, n, list) = (self.bit('o'), self.field('n'), self.field('l'));
        if loads && list >> PC != 0 {
            return self.return_with_result(|| self.transfer_list(true, n, list, steps));
        }
        require(n != PC && list != 0 && !steps.writes_back)?;
        self.require_privilege();
        let base = Address::at(self.saved(self.read(n)), steps.offsets(list.count_ones() as usize).0);
        self.require_aligned(4, base);
        for (number, index) in (0..16).filter(|number| list >> number & 1 != 0).zip(0..) {
            let (address, own) = (base.plus(4 * index), banked(USER_MODE as u32, number));
            match (loads, number) {
                (true, SP | LR) => _ = self.ask(Question::WriteBanked.with(own), self.load(self.temp(), WORD, address)),
                (true, _) => _ = self.load(self.written(number, false), WORD, address),
                (false, SP | LR) => {
                    self.store(WORD, address, self.ask(Question::ReadBanked.with(own), self.read(number)))
                }
                (false, _) => self.store(WORD, address, self.read(number)),
            }
        }
        Ok(())
    }

    /// SRS: stores the link register and the SPSR on the stack of the mode `j`.
    pub(super) fn store_return_state(&self, steps: Steps) -> Decoded {
        self.require_privilege();
        let (stack, (first, moved)) = (banked(self.field('j'), SP), steps.offsets(2));
        let base = Address::at(self.ask(Question::ReadBanked.with(stack), self.read(SP)), 0);
        self.require_aligned(4, base);
        self.store(WORD, base.plus(first), self.read(LR));
        self.store(WORD, base.plus(first + 4), self.ask(Question::ReadSaved.with(0), Reg::ZERO));
        if steps.writes_back {
            let moved = self.set_to_address(self.temp(), WORD, base.plus(moved));
            let is_own = self.ask(Question::WriteBanked.with(stack), moved);
            self.blend(self.written(SP, false), is_own, moved, self.read(SP));
        }
        Ok(())
    }

    /// RFE.
    pub(super) fn return_from_memory(&self, steps: Steps) -> Decoded {
        let (n, (first, moved)) = (self.field('n'), steps.offsets(2));
        require(n != PC)?;
        self.require_privilege();
        let base = self.base_address(n);
        self.require_aligned(4, base);
        let [address, status] = [first, first + 4].map(|offset| self.load(self.temp(), WORD, base.plus(offset)));
        if steps.writes_back {
            self.set_to_address(self.written(n, false), WORD, base.plus(moved));
        }
        self.return_from_exception(status, address)
    }

    /// Makes an access with a user's rights, if the instruction is an LDRT, an STRT or the like.
    pub(in super::super) fn as_user_if_asked(&self, access: impl FnOnce()) {
        let form = ['P', 'U', 'W'].map(|letter| self.fields.optional(letter));
        let is_asked = self.has_system_level
            && matches!((self.thumb, form), (true, [Some(1), Some(1), Some(0)]) | (false, [Some(0), _, Some(1)]));
        if is_asked {
            self.manage(Order::SetUser, self.held(1));
        }
        access();
        if is_asked {
            self.manage(Order::SetUser, UNPRIVILEGED);
        }
    }
}
