//! Which of Thumb's encodings each microcontroller has, and those that only microcontrollers have.

use super::{FLOAT_BLOCKED, Profile, Question};
use crate::machine::isa::arm::decoder::Handler;
use crate::machine::isa::arm::{Arm, Rules, nothing, rule, thumb16, thumb32, undefined, vfp};
use crate::machine::isa::builder::{Decoded, require};
use crate::machine::isa::pattern::{self, Fields, Rule, find};
use crate::machine::uop::{Cause, Op, Reg, Wait};

pub type Found = Option<(Fields, Handler)>;

const NARROW: Rules = &[
    rule("1011 0110 011x 00kk", Arm::change_masks),
    rule("1011 0110 ---- ----", undefined),
    rule("1011 1111 0010 0000", |arm| arm.wait(Wait::Event)),
    rule("1011 1111 0011 0000", |arm| arm.wait(Wait::Interrupt)),
    rule("1011 1111 0100 0000", |arm| arm.tell(Question::SendEvent)),
    rule("1101 1111 iiii iiii", |arm| arm.tell(Question::SupervisorCall)),
];

/// CBZ and IT.
const NARROW_NOT_IN_V6: Rules = &[
    rule("1011 1111 ---- 0000", nothing),
    rule("1011 1111 ---- ----", undefined),
    rule("1011 -0-1 ---- ----", undefined),
];

/// With BL, these are all the wide encodings of ARMv6-M.
const WIDE: Rules = &[
    rule("1111 0011 1110 1111 1000 dddd rrrr rrrr", Arm::read_special),
    rule("1111 0011 1000 nnnn 1000 ff00 rrrr rrrr", Arm::write_special),
    rule("1111 0011 1011 1111 1000 1111 010- ----", nothing),
    rule("1111 0011 1011 1111 1000 1111 0110 ----", nothing),
];

const WIDE_FROM_V7: Rules = &[
    rule("1111 0011 1010 1111 1000 0000 0000 0010", |arm| arm.wait(Wait::Event)),
    rule("1111 0011 1010 1111 1000 0000 0000 0011", |arm| arm.wait(Wait::Interrupt)),
    rule("1111 0011 1010 1111 1000 0000 0000 0100", |arm| arm.tell(Question::SendEvent)),
    rule("1111 0011 1010 1111 1000 0000 ---- ----", nothing),
    rule("1111 0011 1011 1111 1000 1111 0010 1111", Arm::clear_exclusive),
    // What only the A profile has: its other control instructions, BLX to A32, exclusive pairs, and NEON's transfers.
    rule("1111 0011 1--- ---- 10-0 ---- ---- ----", undefined),
    rule("1111 0--- ---- ---- 11-0 ---- ---- ----", undefined),
    rule("1110 1000 110- ---- ---- ---- 0111 ----", undefined),
    rule("1111 1001 ---0 ---- ---- ---- ---- ----", undefined),
];

/// The first pattern that matches says whether an encoding belongs to the DSP extension.
const DSP: &[Rule<bool>] = &[
    pattern::rule("1110 1010 1100 ---- ---- ---- ---- ----", true),
    pattern::rule("1111 0011 -010 ---- 0000 ---- 00-- ----", true),
    pattern::rule("1111 1010 0-0- 1111 ---- ---- 1--- ----", false),
    pattern::rule("1111 1010 0--- ---- ---- ---- 1--- ----", true),
    pattern::rule("1111 1010 1--- ---- ---- ---- 0--- ----", true),
    pattern::rule("1111 1010 10-0 ---- ---- ---- 10-- ----", true),
    pattern::rule("1111 1011 0000 ---- ---- ---- ---- ----", false),
    pattern::rule("1111 1011 0--- ---- ---- ---- ---- ----", true),
    pattern::rule("1111 1011 11-- ---- ---- ---- 0000 ----", false),
    pattern::rule("1111 1011 11-- ---- ---- ---- ---- ----", true),
];

fn no_coprocessor(_: &Arm) -> Decoded {
    Err(Cause::NoCoprocessor)
}

/// The rule of an instruction, and whether it is one of the floating-point unit's.
pub fn recognise(profile: Profile, word: u32, length: u8) -> (Found, bool) {
    if length == 2 {
        let lacking = || find(NARROW_NOT_IN_V6, word).filter(|_| profile == Profile::V6);
        return (find(NARROW, word).or_else(lacking).or_else(|| find(thumb16::RULES, word)), false);
    }
    let is_call = word & 0xf800_d000 == 0xf000_d000;
    let found = match find(WIDE, word) {
        Some(found) => Some(found),
        None if profile == Profile::V6 && !is_call => None,
        None if word & 0xec00_0000 == 0xec00_0000 => return coprocessor(profile, word),
        None if profile == Profile::V7 && find(DSP, word).is_some_and(|(_, is_dsp)| is_dsp) => None,
        None => find(WIDE_FROM_V7, word).or_else(|| find(thumb32::RULES, word)),
    };
    (found, false)
}

fn coprocessor(profile: Profile, word: u32) -> (Found, bool) {
    if profile < Profile::Fpv4 || word & 0xe00 != 0xa00 || word >> 24 & 15 == 15 {
        return (Some((Fields::default(), no_coprocessor)), false);
    }
    let newer = find(vfp::FPV5_RULES, word).filter(|_| profile == Profile::Fpv5);
    let found = newer.or_else(|| find(vfp::RULES, word).filter(|_| word >> 28 == 14));
    let computes_in_double = word & 0x0f00_0110 == 0x0e00_0100 || word & 0x0fbf_0fd0 == 0x0eb7_0ac0;
    let is_other_system_register = word & 0x0fe0_0f10 == 0x0ee0_0a10 && word >> 16 & 15 != 1;
    (found.filter(|_| !is_other_system_register && (profile == Profile::Fpv5 || !computes_in_double)), true)
}

impl Arm {
    /// Comes before each floating-point instruction.
    pub(in crate::machine::isa::arm) fn check_float_unit(&self) {
        self.effect(Op::TrapIf(Cause::FloatBlocked), FLOAT_BLOCKED, 0);
    }

    fn wait(&self, wait: Wait) -> Decoded {
        self.sleep(wait);
        Ok(())
    }

    fn tell(&self, question: Question) -> Decoded {
        self.ask(question as u64, Reg::ZERO);
        Ok(())
    }

    /// CPS: `x` sets the masks, and the bits of `k` choose PRIMASK and FAULTMASK.
    fn change_masks(&self) -> Decoded {
        require(self.field('k') & 1 == 0 || self.profile > Some(Profile::V6))?;
        for (bit, register) in [(2, 16), (1, 19)] {
            if self.field('k') & bit != 0 {
                self.ask(Question::WriteSpecial as u64 | register << 8, self.held(self.field('x')));
            }
        }
        Ok(())
    }
}
