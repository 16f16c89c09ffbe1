//! The sampled faults one by one, each with what it adds to the system's FIT before any protection.

use serde::Serialize;

use super::gauge::Aftermath;
use super::solved::Solved;
use crate::fault::Outcome;
use crate::inject::Ending;
use crate::lower::{Destination, Flows, SampledFault, Tables};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FaultList {
    pub name: String,
    /// The FIT of the system with no protection, and the part of it that no listed fault stands for.
    pub unprotected_fit: f64,
    pub unlisted_fit: f64,
    /// How many faults were sampled, before any filter.
    pub sampled: usize,
    pub faults: Vec<ListedFault>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ListedFault {
    /// `SYSTEM/ARRAY/NUMBER`, with `.WORKLOAD` after the system if it has several. A tighter campaign keeps it.
    pub id: String,
    #[serde(skip)]
    pub number: usize,
    pub workload: Option<String>,
    pub array: String,
    pub bit: u64,
    /// The rest of its cluster.
    pub other_bits: Vec<u64>,
    pub cycle: u64,
    pub address: Option<u64>,
    /// These five tell where it landed.
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub pc: Option<u64>,
    pub fault: Option<&'static str>,
    /// `masked`, `sdc`, `crash`, or `modelled` if the model's own probabilities decide.
    pub outcome: &'static str,
    /// Whether the crash is of the whole machine, under a kernel.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub system_crash: bool,
    /// The chance that the system fails by it.
    pub fails: f64,
    /// The upsets that it stands for. If it fails only by chance, those of them that fail.
    pub fit: f64,
}

pub fn faults(solved: &Solved) -> FaultList {
    let (mut faults, mut unprotected_fit, mut unlisted_fit, mut unlisted) = (Vec::new(), 0.0, 0.0, Vec::new());
    for (index, (share, part)) in solved.each().enumerate() {
        let (tables, workload) = (part.network.tables.unprotected(), solved.system.program.workloads.get(index));
        let aftermath = Aftermath::new(&tables, &part.network.responses, &tables.numbers.values);
        let chances = failing_chances(&tables, &aftermath);
        let system =
            workload.map_or(solved.system.name().to_owned(), |it| format!("{}.{}", solved.system.name(), it.name));
        for array in &tables.arrays {
            let (upset, chances) = (&tables.upsets[array.upset], &chances[array.upset]);
            let fit = share * array.raw_fit * super::gauge::dot(upset.row.of(&tables.numbers.values), chances);
            unprotected_fit += fit;
            let Some(counts) = &upset.counts else {
                unlisted_fit += fit;
                unlisted.extend((!unlisted.contains(&array.name)).then(|| array.name.clone()));
                continue;
            };
            let weight = share * array.raw_fit * counts.live / counts.faults as f64;
            for (number, fault) in counts.sample.iter().enumerate().filter(|(_, it)| it.record.counts()) {
                let (to, fails, record) = (&upset.routes[fault.route].to, chances[fault.route], &fault.record);
                let landed_in = if let Destination::Function(landing) = to { Some(landing.function) } else { None };
                faults.push(ListedFault {
                    id: format!("{system}/{}/{number}", array.name),
                    number,
                    workload: workload.map(|it| it.name.clone()),
                    array: array.name.clone(),
                    bit: record.bit,
                    other_bits: record.bits().iter().copied().filter(|&bit| bit != record.bit).collect(),
                    cycle: record.cycle,
                    address: record.address,
                    function: landed_in.map(|function| tables.functions[function].name.clone()),
                    file: fault.line.as_ref().map(|(file, _)| file.clone()),
                    line: fault.line.as_ref().map(|&(_, line)| line),
                    pc: record.landing.as_ref().map(|landing| landing.pc),
                    fault: record.landing.as_ref().map(|landing| landing.model.name()),
                    outcome: outcome(fault, to, fails),
                    system_crash: record.ending == Some(Ending::SystemCrash),
                    fails,
                    fit: if fails > 0.0 { weight * fails } else { weight },
                });
            }
        }
    }
    let mut notes = vec!["Only live bits are sampled, and protections are left out.".to_owned()];
    notes.extend((!unlisted.is_empty()).then(|| {
        format!("No faults are sampled in {}, whose FIT is declared or comes from another method.", unlisted.join(", "))
    }));
    notes.extend(faults.iter().any(|it| it.outcome == "modelled").then(|| {
        "A `modelled` fault meets a declared row or the call graph, so it fails with a chance, and counts for that share.".into()
    }));
    notes.extend(solved.metrics.approximations.iter().cloned());
    FaultList {
        name: solved.system.name().to_owned(),
        unprotected_fit,
        unlisted_fit,
        sampled: faults.len(),
        faults,
        notes,
    }
}

/// For each table and each of its routes, the chance that an upset which goes that way ends in a failure.
fn failing_chances(tables: &Tables, aftermath: &Aftermath) -> Vec<Vec<f64>> {
    let values = &tables.numbers.values;
    let of_routes = |onward: &[f64]| {
        let chance = |route: &crate::lower::Route| match &route.to {
            _ if !route.fates.exist() => 0.0,
            Destination::Unread => 0.0,
            Destination::Upset(table) => onward[*table],
            Destination::Function(landing) => {
                let mut outcomes = vec![0.0; tables.width()];
                aftermath.add(tables, landing, 1.0, values, &mut outcomes);
                outcomes[1..].iter().sum()
            }
        };
        Vec::from_iter(tables.upsets.iter().map(|upset| Vec::from_iter(upset.routes.iter().map(chance))))
    };
    let direct = of_routes(&vec![0.0; tables.upsets.len()]);
    let mut gains =
        Vec::from_iter(tables.upsets.iter().zip(direct).map(|(it, own)| super::gauge::dot(it.row.of(values), &own)));
    Flows::new(tables).accumulate(values, &mut gains);
    of_routes(&gains)
}

fn outcome(fault: &SampledFault, to: &Destination, fails: f64) -> &'static str {
    let is_replayed = matches!(to, Destination::Function(landing) if landing.reaches.is_some());
    match fault.outcome {
        _ if fails == 0.0 => Outcome::Masked.name(),
        _ if !is_replayed => "modelled",
        // Its output was right, so an observed function went wrong.
        Outcome::Masked => Outcome::Sdc.name(),
        other => other.name(),
    }
}
