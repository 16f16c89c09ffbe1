//! The trace network and faults in variables, as a system's method. The fields are keys of the JSON output.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::session::{Effort, Failure, Layer, Session, explain_hardware, planned};
use crate::inject::network::Vulnerability;
use crate::inject::{Monitor, variables::Measured};
use crate::jobs::estimators::{NetworkJob, VariablesJob};
use crate::jobs::hardware::{HardwareError, RunJob};
use crate::jobs::{Fetched, Key, Store};
use crate::lower::{self, EmulationPlan, Estimate, Plan};
use crate::model::{self, ArrayKind, Db, Declaration, Method, System};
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
    /// 0 if it is declared.
    pub faults: u64,
    /// Its part of the third estimate.
    pub fit: f64,
}

/// One of the four estimates, for silent corruption.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CodeEstimate {
    pub factors: &'static str,
    pub cross_section_cm2: f64,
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
type Weight = fn(&VariableFigures) -> f64;
const WEIGHTS: [(&str, Weight); 3] = [
    ("size", |it| it.bits),
    ("size, lifetime", |it| it.bits * it.lifetime),
    ("size, lifetime, cache", |it| it.bits * it.lifetime * it.cache_factor),
];

/// The weighted sum of a PVF, and its margin. That is the margin of a plain sample with no smaller a variance.
fn weighted(variables: &[VariableFigures], weight: Weight, pvf: Weight, confidence: f64) -> (f64, f64) {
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
    let Measured { name, kind, bits, lifetime, cache_factor, faults, sdc, crash } = it;
    let [sdc, crash] = [sdc, crash].map(|count| count as f64 / faults as f64);
    VariableFigures { name, kind, bits, lifetime, cache_factor, sdc, crash, faults, fit: 0.0 }
}

/// One system's request for its jobs.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub db: &'a dyn Db,
    pub system: &'a System,
    pub effort: Effort<'a>,
}

impl Session {
    fn fetch<T: DeserializeOwned>(
        &mut self,
        Request { db, system, effort }: Request<'_>,
        plan: &Plan,
        (layer, kind, key): (Layer, &'static str, Key),
        run: impl FnOnce(&Store, &dyn Monitor) -> Result<Fetched<T>, HardwareError>,
    ) -> Result<T, Failure> {
        let Fetched { value, cached } = match effort {
            Effort::StoredOnly => Fetched { value: self.store.get(&key).ok_or(Failure::NotStored)?, cached: true },
            Effort::Run(progress) => {
                progress.begin(system.name(), kind);
                run(&self.store, progress).map_err(|error| explain_hardware(db, system, plan, error))?
            }
        };
        self.record(system, layer, kind, cached);
        Ok(value)
    }

    pub(super) fn trace_network(&mut self, request: Request<'_>, plan: &Plan) -> Result<Vulnerability, Failure> {
        let workload = self.workload(request.db, request.system, &plan.launch, request.effort)?;
        let job = NetworkJob {
            workload,
            core: plan.simulation.core.clone(),
            masking: request.system.core.isa.iter().flat_map(|isa| isa.masking.clone()).collect(),
        };
        self.fetch(request, plan, (Layer::Hardware, "trace", job.key()), |store, monitor| job.run(store, monitor))
    }

    /// The variables as declared, or else as measured, and how many have no place in memory.
    fn variable_table(
        &mut self,
        request: Request<'_>,
        plan: Option<&Plan>,
        cache_bits: u64,
    ) -> Result<(Vec<VariableFigures>, u64), Failure> {
        let Request { db, system, effort } = request;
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
                faults: 0,
                fit: 0.0,
            };
            return Ok((declared.iter().map(row).collect(), 0));
        };
        let workload = self.workload(db, system, &plan.launch, effort)?;
        let job = VariablesJob {
            workload,
            cache_bytes: cache_bits / 8,
            sampling: plan.simulation.sampling,
            criteria: lower::criteria(system),
        };
        let table = self.fetch(request, plan, (Layer::Software, "variables", job.key()), |store, monitor| {
            job.run(store, monitor)
        })?;
        Ok((table.variables.into_iter().map(figures).collect(), table.unplaced))
    }

    /// An estimate for each array that the system's method covers.
    pub(super) fn estimates(&mut self, request: Request<'_>, plan: Option<&Plan>) -> Result<Vec<Estimate>, Failure> {
        let (system, arrays) = (request.system, request.system.estimated_arrays());
        lower::check_method(system).map_err(|problem| Failure::input(request.db, &problem))?;
        match (system.campaign.method, plan) {
            (Method::TraceNetwork, Some(plan)) => {
                let found = self.trace_network(request, plan)?;
                let estimate = |array: &model::Array| {
                    let is_cache = matches!(array.kind, ArrayKind::Cache(_));
                    let sdc = found.data_cache.filter(|_| is_cache).unwrap_or(found.registers);
                    let more = match is_cache {
                        true => " It can be far too low for a cache, and covers only the data in it.".into(),
                        false => format!(
                            " An error in a functional unit fails the run in {:.0}% of the operations.",
                            100.0 * found.units
                        ),
                    };
                    let note = format!(
                        "`{}` is from the trace network, whose own error has no interval, and which takes every failure for `sdc`.{more}",
                        array.name
                    );
                    Estimate { array: array.name.clone(), sdc, crash: 0.0, margin: 0.0, settled: None, note }
                };
                Ok(arrays.into_iter().map(estimate).collect())
            }
            (Method::CacheEmulator, _) => {
                let plan = EmulationPlan::of(system, |name| system.estimates(name));
                self.emulate(request, plan.map_err(|problem| Failure::input(request.db, &problem))?, false)
            }
            (Method::Variables, _) => {
                let (cache, confidence) = (arrays[0], system.campaign.confidence);
                let (variables, _) = self.variable_table(request, plan, cache.bits)?;
                let pvfs: [Weight; 3] = [|it| it.sdc, |it| it.crash, |it| it.sdc + it.crash];
                let [(sdc, _), (crash, _), (_, margin)] =
                    pvfs.map(|pvf| weighted(&variables, WEIGHTS[2].1, pvf, confidence));
                let [sdc, crash, margin] = [sdc, crash, margin].map(|bits| bits / cache.bits as f64);
                let note = format!(
                    "`{}` is from the variables that it holds, by size, lifetime and cache factor. That method does not hold for crash rates.",
                    cache.name
                );
                Ok(vec![Estimate { array: cache.name.clone(), sdc, crash, margin, settled: None, note }])
            }
            _ => Ok(Vec::new()),
        }
    }

    /// The table of variables and the four estimates, for a system whose method is `variables`.
    pub fn study_variables(
        &mut self,
        db: &dyn Db,
        declaration: Declaration,
        progress: &dyn super::Progress,
    ) -> Result<VariableStudy, Failure> {
        let ((system, plan), effort) = (planned(db, declaration)?, Effort::Run(progress));
        lower::check_method(system).map_err(|problem| Failure::input(db, &problem))?;
        let cache = system.estimated_arrays()[0];
        let (mut variables, unplaced) = self.variable_table(Request { db, system, effort }, plan, cache.bits)?;
        let ser = self.cell_rate(db, system, &cache.cell, effort)?;
        let ipc = match (system.program.ipc, plan) {
            (None, Some(plan)) => {
                let job = RunJob {
                    workload: self.workload(db, system, &plan.launch, effort)?,
                    core: Some(plan.simulation.core.clone()),
                };
                progress.begin(system.name(), "run");
                let run = job.run(&self.store, progress).map_err(|error| explain_hardware(db, system, plan, error))?;
                self.record(system, Layer::Hardware, "run", run.cached);
                run.value.summary.cycles.map(|cycles| run.value.summary.instructions as f64 / cycles as f64)
            }
            (declared, _) => declared,
        };
        let fit_per_bit = ser * system.relative_flux();
        let estimate = |factors, weight, scale: f64| {
            let (bits, margin) = weighted(&variables, weight, |it| it.sdc, system.campaign.confidence);
            let cross_section_cm2 = model::cross_section_of_rate(scale * bits * ser);
            CodeEstimate {
                factors,
                cross_section_cm2,
                fit: scale * bits * fit_per_bit,
                margin: scale * margin * fit_per_bit,
            }
        };
        let fourth = ipc.map(|ipc| estimate("size, lifetime, cache, IPC", WEIGHTS[2].1, ipc));
        let estimates =
            WEIGHTS.into_iter().map(|(factors, weight)| estimate(factors, weight, 1.0)).chain(fourth).collect();
        variables.iter_mut().for_each(|it| it.fit = WEIGHTS[2].1(it) * it.sdc * fit_per_bit);
        variables.sort_by(|a, b| b.fit.total_cmp(&a.fit));
        Ok(VariableStudy { name: system.name().into(), cache: cache.name.clone(), ipc, estimates, variables, unplaced })
    }
}
