//! Wrong bits in integer or floating-point registers.

use super::super::finder::ProgramBit;
use super::effect::{Effect, Handover};
use crate::inject::FaultFree;
use crate::machine::execute::Cpu;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::timed::Plans;
use crate::machine::trap::End;
use crate::machine::uop::{Class, Op, Reg};

pub struct WrongRegisters {
    /// They are wrong from this micro-operation of the first instruction on.
    uop: usize,
    wrong: Vec<(Reg, usize)>,
    /// The registers that raise the alarm if they are read before they are written.
    alarms: Vec<Reg>,
}

impl WrongRegisters {
    pub fn new(uop: usize, wrong: &[ProgramBit], alarms: &[(ProgramBit, usize)]) -> Self {
        let register =
            |bit: &ProgramBit| if let ProgramBit::Register(reg, bit) = *bit { Some((reg, bit)) } else { None };
        let alarms = alarms.iter().filter_map(|(bit, _)| Some(register(bit)?.0)).collect();
        Self { uop, wrong: wrong.iter().filter_map(register).collect(), alarms }
    }
}

impl Effect for WrongRegisters {
    fn apply(&mut self, core: &mut FastCore, guest: &mut Guest, fault_free: &FaultFree) -> Result<Handover, End> {
        let mut plans = (!self.alarms.is_empty()).then(|| Plans::new(&fault_free.image));
        loop {
            let (from, mut begun) = (std::mem::take(&mut self.uop), 0);
            // An interrupt changes which instruction is next.
            guest.os.attend(&mut guest.cpu, guest.instructions)?;
            let operations = plans.as_mut().map_or(&[][..], |plans| plans.operations(guest));
            let may_raise = operations.iter().flat_map(|it| it.reads()).any(|reg| self.alarms.contains(&reg));
            let before = may_raise.then(|| guest.clone());
            let result = core.step(guest, &mut Unwatched, |index, cpu: &mut Cpu| {
                begun = index + 1;
                if index == from {
                    self.wrong.drain(..).for_each(|(reg, bit)| cpu[reg] ^= 1 << bit);
                }
            });
            let all: usize = operations.iter().map(|operation| operation.uops.len()).sum();
            for operation in operations.iter().filter(|operation| (from..begun).contains(&operation.first_uop)) {
                if let Some(before) = before.as_ref().filter(|_| operation.reads().any(|it| self.alarms.contains(&it)))
                {
                    guest.clone_from(before);
                    return Ok(Handover::Detected);
                }
                let last = operation.uops.get(begun - 1 - operation.first_uop);
                let skipped = begun < all && last.is_some_and(|uop| matches!(uop.op, Op::SkipUnless(_)));
                let own = operation
                    .integer_result
                    .or(operation.float_result)
                    .filter(|_| !skipped || operation.writes_before_skip);
                let of_call =
                    (operation.class == Class::System && !skipped).then(|| fault_free.image.isa.system_call_result());
                self.alarms.retain(|&reg| ![own, of_call].contains(&Some(reg)));
            }
            result?;
            if self.alarms.is_empty() || guest.instructions >= fault_free.deadline() {
                return Ok(Handover::Absorbed);
            }
        }
    }
}
