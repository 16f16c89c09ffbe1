//! What holds a program's state and is no array of its core.

use crate::inject::FaultFree;
use crate::jobs::Worker;
use crate::jobs::campaign::CampaignSetup;
use crate::jobs::run::SimulationError;
use crate::lower::{NotStruck, array_ids};
use crate::machine::config::{ArrayId, TlbConfig};
use crate::machine::mmu::Translation;
use crate::methods::replay::WholeCore;
use crate::model::{self, Array, ArrayKind, System};

/// The mean number of live bits in each array that the core could have.
pub fn live_bits(
    setup: &CampaignSetup,
    fault_free: &FaultFree,
    worker: &Worker,
) -> Result<Vec<(ArrayId, f64)>, SimulationError> {
    let whole = WholeCore::of(setup, fault_free);
    let (survey, WholeCore { core, bounded }) = (whole.survey(setup, fault_free, worker)?, whole);
    let measured = core
        .arrays()
        .filter(|&it| it != ArrayId::Control)
        .map(|it| (it, survey.live_share(&core, it) * core.bits(it) as f64));
    // Every instruction needs the program counter.
    Ok(measured.chain(bounded).chain([(ArrayId::Control, setup.workload.isa.control_bits().into())]).collect())
}

fn name_of(array: ArrayId) -> &'static str {
    match array {
        ArrayId::Memory(_) => "main memory",
        ArrayId::Floats => "floating-point registers",
        ArrayId::Tags(_) => "cache tags",
        ArrayId::Control => "program counter",
        ArrayId::Registers => "register file",
        ArrayId::StoreQueue => "store queue",
        ArrayId::Cache(_) => "caches",
        ArrayId::Tlb(_) => "TLBs",
    }
}

/// What only a kernel uses, with all its bits taken to be live.
pub fn under_kernel(system: &System) -> Vec<NotStruck> {
    /// The stack pointers, link registers and saved statuses of the modes that Linux uses, and the MMU's own registers.
    const SYSTEM_REGISTERS: u32 = 5 * 3 + 10;
    let is_declared = |wanted| {
        let serves = |array: &Array| matches!(array.kind, ArrayKind::Tlb { holds, .. } if [wanted, model::Holds::Both].contains(&holds));
        system.core.arrays.iter().any(serves)
    };
    let undeclared =
        [model::Holds::Data, model::Holds::Instructions].into_iter().filter(|&it| !is_declared(it)).count() as u32;
    let all = [
        ("TLBs", undeclared * TlbConfig::UNDECLARED.entries * Translation::BITS),
        ("banked and system registers", 32 * SYSTEM_REGISTERS),
    ];
    let present = all.into_iter().filter(|(_, bits)| *bits > 0 && system.program.kernel().is_some());
    present.map(|(name, bits)| NotStruck { name: name.into(), live_bits: Some(bits.into()) }).collect()
}

/// With no `live_bits`, it lists all that the core lacks.
pub fn listed(system: &System, live_bits: Option<&[(ArrayId, f64)]>) -> Vec<NotStruck> {
    let struck = Vec::from_iter(array_ids(&system.core).into_iter().map(|(_, id)| id));
    let has_cache = system.core.arrays.iter().any(|array| matches!(array.kind, ArrayKind::Cache(_)));
    let kinds = [
        ArrayId::Memory(0),
        ArrayId::Floats,
        ArrayId::Tags(0),
        ArrayId::Control,
        ArrayId::Registers,
        ArrayId::StoreQueue,
    ];
    let entry = |name: &str| {
        let Some(all) = live_bits else {
            let is_lacking =
                struck.iter().all(|&it| name_of(it) != name) && (has_cache || name != name_of(ArrayId::Tags(0)));
            return is_lacking.then(|| NotStruck { name: name.into(), live_bits: None });
        };
        let own = all.iter().filter(|(array, _)| name_of(*array) == name && !struck.contains(array));
        let bits = own.map(|(_, bits)| bits).sum::<f64>();
        (bits > 0.0).then(|| NotStruck { name: name.into(), live_bits: Some(bits) })
    };
    kinds.into_iter().map(name_of).filter_map(entry).collect()
}
