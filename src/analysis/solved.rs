//! A system with all its figures, from its jobs' results.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::metrics::{Metrics, Run, WorkloadMetrics};
use crate::lower::{self, JobResults, Measurement, Network, Problem, Watch};
use crate::model::{self, Db, Declaration, System};

#[derive(Clone)]
pub struct Solved {
    pub system: Arc<System>,
    pub network: Arc<Network>,
    pub metrics: Arc<Metrics>,
    pub measurement: Option<Measurement>,
    /// The system under each workload of its program, with its share of the time.
    pub parts: Vec<(f64, Solved)>,
}

/// `None` if the system has errors.
#[salsa::tracked]
fn metrics_of<'db>(
    db: &'db dyn Db,
    declaration: Declaration<'db>,
    results: JobResults<'db>,
) -> Option<Result<Arc<Metrics>, Problem>> {
    let system = model::system(db, declaration)?;
    let run = results.measurement(db).and_then(|it| it.findings(db).run()).map(|(it, _)| Run::new(system, it));
    let network = lower::network_of(db, declaration, results).clone()?;
    Some(network.and_then(|network| Metrics::new(system, &network, run)).map(Arc::new))
}

impl Solved {
    /// `None` if the system has errors.
    pub fn new(db: &dyn Db, declaration: Declaration, results: JobResults) -> Option<Result<Self, Problem>> {
        let (system, measurement) = (model::system(db, declaration)?.clone(), results.measurement(db));
        let (network, metrics) =
            (lower::network_of(db, declaration, results).clone()?, metrics_of(db, declaration, results).clone()?);
        Some(
            network.and_then(|network| Ok(Self { system, network, metrics: metrics?, measurement, parts: Vec::new() })),
        )
    }

    /// A system whose program has several workloads, from the system under each.
    pub fn mixed(system: &Arc<System>, parts: Vec<(f64, Solved)>) -> Result<Self, Problem> {
        let named = || system.program.workloads.iter().zip(&parts).map(|(it, (share, part))| (&*it.name, *share, part));
        let tables =
            lower::mixed(&Vec::from_iter(named().map(|(name, share, part)| (name, share, &*part.network.tables))));
        let network = Network::new(Arc::new(tables), &Watch::default())?;
        let mut metrics = Metrics::new(system, &network, None)?;
        let runs_per_second: Option<f64> = parts.iter().map(|(share, it)| Some(share / it.metrics.run_seconds?)).sum();
        metrics.set_run_seconds(system, runs_per_second.map(f64::recip));
        let summary = |(name, share, part): (&str, f64, &Solved)| {
            let Metrics { avf, fit, fit_interval, undetected_fit, .. } = *part.metrics;
            WorkloadMetrics {
                name: name.into(),
                share,
                avf,
                fit,
                fit_interval,
                undetected_fit,
                run: part.metrics.run.clone(),
                exposure: part.metrics.exposure,
            }
        };
        metrics.workloads = named().map(summary).collect();
        Ok(Solved {
            system: system.clone(),
            network: Arc::new(network),
            metrics: Arc::new(metrics),
            measurement: None,
            parts,
        })
    }

    /// Its figures on the terms of plain injection: with no protection, and every wrong output or crash a failure.
    pub fn bare(&self) -> Result<Metrics, Problem> {
        Metrics::new(&self.system, &Network::new(Arc::new(self.network.tables.bare()), &Watch::default())?, None)
    }

    /// Itself, or else the system under each workload, with its share.
    pub fn each(&self) -> impl Iterator<Item = (f64, &Solved)> {
        self.parts.iter().map(|(share, part)| (*share, part)).chain(self.parts.is_empty().then_some((1.0, self)))
    }

    /// Each function's share of the instructions, if the program was run.
    pub(super) fn profile(&self, db: &dyn Db) -> Option<BTreeMap<String, f64>> {
        let mut profile = BTreeMap::new();
        for (share, part) in self.each() {
            let by_symbol = &part.measurement?.findings(db).run()?.0.profile;
            for (function, own) in part.network.tables.time_shares.as_ref().unwrap_or(by_symbol) {
                *profile.entry(function.clone()).or_default() += share * own;
            }
        }
        Some(profile)
    }
}
