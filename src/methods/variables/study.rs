//! The table of variables, and the four estimates from it. The fields are keys of the JSON output.

use serde::Serialize;

use super::engine::Measured;
use super::job::VariablesJob;
use crate::jobs::run::RunJob;
use crate::lower;
use crate::model::{self, Array};
use crate::radiation::{BySource, Source};
use crate::session::{Failure, Request};
use crate::stats::clopper_pearson;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct VariableFigures {
    pub name: String,
    /// `global`, `local`, `heap` or `declared`.
    pub kind: String,
    pub bits: f64,
    pub lifetime: f64,
    pub cache_factor: f64,
    /// The PVF for silent corruption, and for crashes.
    pub sdc: f64,
    pub crash: f64,
    #[serde(skip_serializing_if = "crate::fault::is_default")]
    pub detected: f64,
    /// 0 if it is declared.
    pub faults: u64,
    /// Its part of the third estimate.
    pub fit: f64,
}

/// One of the four estimates, for silent corruption.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CodeEstimate {
    pub factors: &'static str,
    /// For atmospheric neutrons, so there is none in orbit.
    pub cross_section_cm2: Option<f64>,
    pub fit: f64,
    /// Of the FIT, from sampling.
    pub margin: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct VariableStudy {
    pub name: String,
    /// The cache that holds the variables.
    pub cache: String,
    pub ipc: Option<f64>,
    /// The fourth is left out without an IPC.
    pub estimates: Vec<CodeEstimate>,
    /// The highest FIT first.
    pub variables: Vec<VariableFigures>,
    /// How many locals have no place in memory.
    pub unplaced: u64,
}

/// What the first three estimates multiply a variable's PVF by.
pub(super) type Weight = fn(&VariableFigures) -> f64;
pub(super) const WEIGHTS: [(&str, Weight); 3] = [
    ("size", |it| it.bits),
    ("size, lifetime", |it| it.bits * it.lifetime),
    ("size, lifetime, cache", |it| it.bits * it.lifetime * it.cache_factor),
];

/// The weighted sum of a PVF, and its margin. That is the margin of a plain sample with no smaller a variance.
pub(super) fn weighted(variables: &[VariableFigures], weight: Weight, pvf: Weight, confidence: f64) -> (f64, f64) {
    let total: f64 = variables.iter().map(weight).sum();
    let sum: f64 = variables.iter().map(|it| weight(it) * pvf(it)).sum();
    let spread: f64 =
        variables.iter().filter(|it| it.faults > 0).map(|it| (weight(it) / total).powi(2) / it.faults as f64).sum();
    if !spread.is_normal() {
        return (sum, 0.0);
    }
    let (share, trials) = ((sum / total).min(1.0), (1.0 / spread).max(1.0).floor());
    (sum, total * clopper_pearson((share * trials).round() as u64, trials as u64, confidence).margin_around(share))
}

fn figures(it: Measured) -> VariableFigures {
    let Measured { name, kind, bits, lifetime, cache_factor, faults, sdc, crash, detected } = it;
    let [sdc, crash, detected] = [sdc, crash, detected].map(|count| count as f64 / faults as f64);
    VariableFigures { name, kind, bits, lifetime, cache_factor, sdc, crash, detected, faults, fit: 0.0 }
}

/// The variables as declared, or else as measured, and how many have no place in memory.
pub(super) fn table(request: &mut Request, cache_bits: u64) -> Result<(Vec<VariableFigures>, u64), Failure> {
    let (system, plan) = (request.system, request.plan);
    let declared = &system.program.variables;
    let Some(plan) = plan.filter(|_| declared.is_empty()) else {
        let fitting = (cache_bits as f64 / declared.iter().map(|it| it.bits as f64).sum::<f64>()).min(1.0);
        let row = |it: &model::Variable| VariableFigures {
            name: it.name.clone(),
            kind: "declared".into(),
            bits: it.bits as f64,
            lifetime: it.lifetime,
            cache_factor: it.cache_factor.unwrap_or(fitting),
            sdc: it.sdc,
            crash: it.crash,
            detected: 0.0,
            faults: 0,
            fit: 0.0,
        };
        return Ok((declared.iter().map(row).collect(), 0));
    };
    let workload = request.workload(&plan.launch)?;
    let job = VariablesJob {
        workload,
        cache_bytes: cache_bits / 8,
        sampling: plan.simulation.sampling,
        criteria: lower::criteria(system),
    };
    let table = request.simulate(&job)?;
    Ok((table.variables.into_iter().map(figures).collect(), table.unplaced))
}

/// For the variables in `cache`, whose cell's `rate` is asked for when it is needed.
pub fn study(
    request: &mut Request,
    name: String,
    cache: &Array,
    rate: impl FnOnce(&mut Request) -> Result<BySource, Failure>,
) -> Result<VariableStudy, Failure> {
    let (system, (mut variables, unplaced)) = (request.system, table(request, cache.bits)?);
    let rates = rate(request)?;
    let ipc = match (system.program.ipc, request.plan) {
        (None, Some(plan)) => {
            let job = RunJob { workload: request.workload(&plan.launch)?, core: Some(plan.simulation.core.clone()) };
            let run = request.simulate(&job)?.summary;
            run.cycles.map(|cycles| run.instructions as f64 / cycles as f64)
        }
        (declared, _) => declared,
    };
    let fit_per_bit = rates.at(system.relative_flux()).total();
    let estimate = |factors, weight, scale: f64| {
        let (bits, margin) = weighted(&variables, weight, |it| it.sdc, system.campaign.confidence);
        let cross_section_cm2 = rates.get(Source::Neutrons).map(|ser| model::cross_section_of_rate(scale * bits * ser));
        CodeEstimate {
            factors,
            cross_section_cm2,
            fit: scale * bits * fit_per_bit,
            margin: scale * margin * fit_per_bit,
        }
    };
    let fourth = ipc.map(|ipc| estimate("size, lifetime, cache, IPC", WEIGHTS[2].1, ipc));
    let estimates = WEIGHTS.into_iter().map(|(factors, weight)| estimate(factors, weight, 1.0)).chain(fourth).collect();
    variables.iter_mut().for_each(|it| it.fit = WEIGHTS[2].1(it) * it.sdc * fit_per_bit);
    variables.sort_by(|a, b| b.fit.total_cmp(&a.fit));
    Ok(VariableStudy { name, cache: cache.name.clone(), ipc, estimates, variables, unplaced })
}
