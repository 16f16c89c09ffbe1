//! Every method beside plain injection, for transient faults and for stuck-at ones. The fields are JSON keys.

use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::estimators::Request;
use super::injection::InjectedArray;
use super::metrics::{Metrics, Source};
use super::session::{Effort, Failure, Layer, Progress, Session, planned};
use crate::inject::stuck::Persistence;
use crate::lower::{EmulationPlan, Estimate, Network, Plan, Watch};
use crate::machine::config::ArrayId;
use crate::model::{Case, Db, Declaration, Method, System};
use crate::stats::Interval;

/// Each method's name, and the fields of `campaign` that choose it. Replay comes first.
pub const METHODS: &[(&str, &str)] = &[
    ("replay", "method = replay, software = replay"),
    ("mutants", "method = replay, software = mutants"),
    ("trace_network", "method = trace_network, software = replay"),
    ("variables", "method = variables, software = replay"),
    ("cache_emulator", "method = cache_emulator, software = replay"),
];

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Comparison {
    pub name: String,
    /// `transient`, `permanent` or `intermittent`.
    pub faults: &'static str,
    /// Plain injection comes first, if the core can run the program.
    pub methods: Vec<MethodResult>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct MethodResult {
    pub name: &'static str,
    /// Those that the method covers.
    pub arrays: Vec<ArrayResult>,
    /// `None` if its results came from the store.
    pub seconds: Option<f64>,
    /// Why it gave nothing, and what to add.
    pub unavailable: Option<String>,
}

/// With no protection, and every wrong output or crash a failure.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ArrayResult {
    pub name: String,
    pub avf: f64,
    pub interval: Interval,
    /// The AVF less that of plain injection.
    pub gap: Option<f64>,
    /// For plain injection.
    #[serde(flatten)]
    pub counts: Option<Counts>,
    /// For the cache emulator, the share of its faults that needed no run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settled: Option<f64>,
}

impl ArrayResult {
    fn new(name: String, avf: f64, interval: Interval) -> Self {
        Self { name, avf, interval, gap: None, counts: None, settled: None }
    }

    fn of_estimates(estimates: Vec<Estimate>) -> Vec<Self> {
        let result = |Estimate { array, sdc, crash, margin, settled, .. }| {
            let interval = Interval { low: (sdc + crash - margin).max(0.0), high: (sdc + crash + margin).min(1.0) };
            Self { settled, ..Self::new(array, sdc + crash, interval) }
        };
        estimates.into_iter().map(result).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Counts {
    pub faults: u64,
    pub sdc: u64,
    pub crash: u64,
}

impl Session {
    /// Runs one method, and sets it beside the `injected` figures.
    fn timed(
        &mut self,
        name: &'static str,
        injected: &[ArrayResult],
        run: impl FnOnce(&mut Self) -> Result<Vec<ArrayResult>, Failure>,
    ) -> Result<MethodResult, Failure> {
        let (started, earlier) = (Instant::now(), self.log.jobs.len());
        let mut arrays = match run(self) {
            Err(Failure::Input(problem) | Failure::Job(problem)) if !injected.is_empty() => {
                let unavailable = Some(format!("{}; {}", problem.message, problem.help));
                return Ok(MethodResult { name, unavailable, ..MethodResult::default() });
            }
            other => other?,
        };
        arrays.iter_mut().for_each(|array| {
            array.gap = injected.iter().find(|it| it.name == array.name).map(|it| array.avf - it.avf)
        });
        let simulated = self.log.jobs[earlier..].iter().any(|job| !job.cached && job.layer != Layer::Build);
        Ok(MethodResult {
            name,
            arrays,
            seconds: simulated.then(|| started.elapsed().as_secs_f64()),
            unavailable: None,
        })
    }

    /// Plain injection into every array that has a place in the simulated core. `None` is transient.
    fn injection(
        &mut self,
        db: &dyn Db,
        declaration: Declaration,
        stuck: Option<Persistence>,
        progress: &dyn Progress,
    ) -> Result<Option<MethodResult>, Failure> {
        let result = |InjectedArray { name, avf, interval, faults, sdc, crash }| ArrayResult {
            counts: Some(Counts { faults, sdc, crash }),
            ..ArrayResult::new(name, avf, interval)
        };
        let inject = |session: &mut Self| {
            Ok(session.inject(db, declaration, stuck, progress)?.into_iter().map(result).collect())
        };
        Ok(Some(self.timed("injection", &[], inject)?).filter(|found| !found.arrays.is_empty()))
    }

    /// The mean over a system's workloads of what `run` gives for each.
    fn weighted(
        &mut self,
        db: &dyn Db,
        declaration: Declaration,
        run: impl Fn(&mut Self, &System, Option<&Plan>) -> Result<Vec<ArrayResult>, Failure>,
    ) -> Result<Vec<ArrayResult>, Failure> {
        let mut sums = Vec::<ArrayResult>::new();
        for Case { declaration, share, .. } in declaration.cases(db) {
            let (system, plan) = planned(db, declaration)?;
            let found = run(self, system, plan)?;
            if sums.is_empty() {
                sums.extend(found.iter().map(|it| ArrayResult {
                    avf: 0.0,
                    interval: Interval::point(0.0),
                    settled: Some(0.0),
                    ..it.clone()
                }));
            }
            for (sum, ArrayResult { avf, interval, settled, .. }) in sums.iter_mut().zip(found) {
                sum.avf += share * avf;
                sum.settled = sum.settled.zip(settled).map(|(sum, settled)| sum + share * settled);
                sum.interval = Interval {
                    low: sum.interval.low + share * interval.low,
                    high: sum.interval.high + share * interval.high,
                };
            }
        }
        Ok(sums)
    }

    /// `variants` are the system under each of [`METHODS`]. `None` if nothing in it can be simulated.
    pub fn compare(
        &mut self,
        db: &dyn Db,
        system: Declaration,
        variants: &[Declaration],
        progress: &dyn Progress,
    ) -> Result<Option<Comparison>, Failure> {
        if planned(db, system.cases(db)[0].declaration)?.1.is_none() {
            return Ok(None);
        }
        let Some(injection) = self.injection(db, variants[0], None, progress)? else { return Ok(None) };
        let mut methods = Vec::new();
        for (&(name, _), &variant) in METHODS.iter().zip(variants) {
            methods.push(self.timed(name, &injection.arrays, |session| {
                let ((system, _), effort) = (planned(db, variant)?, Effort::Run(progress));
                if system.campaign.method != Method::Replay {
                    return session.weighted(db, variant, |session, system, plan| {
                        session.estimates(Request { db, system, effort }, plan).map(ArrayResult::of_estimates)
                    });
                }
                let bare = Network::new(
                    Arc::new(session.solve(db, variant, effort)?.network.tables.bare()),
                    &Watch::default(),
                );
                let bare = bare.and_then(|it| Metrics::new(system, &it, None)).map_err(|it| Failure::input(db, &it))?;
                let measured = bare.arrays.into_iter().filter(|array| array.source != Source::Declared);
                Ok(measured.map(|it| ArrayResult::new(it.name, it.avf, it.interval)).collect())
            })?);
        }
        methods.insert(0, injection);
        Ok(Some(Comparison { name: system.name(db).into(), faults: "transient", methods }))
    }

    /// Stuck-at faults in every array, and beside the permanent ones the figures of the methods that have them.
    pub fn stuck_at(
        &mut self,
        db: &dyn Db,
        declaration: Declaration,
        persistence: Persistence,
        progress: &dyn Progress,
    ) -> Result<Option<Comparison>, Failure> {
        let mut methods = Vec::from_iter(self.injection(db, declaration, Some(persistence), progress)?);
        let injected = methods.first().map_or(Vec::new(), |injection| injection.arrays.clone());
        let ((system, plan), is_permanent) = (planned(db, declaration)?, persistence == Persistence::Permanent);
        let effort = Effort::Run(progress);
        let registers = plan.into_iter().flat_map(|plan| &plan.simulation.arrays).find(|it| it.1 == ArrayId::Registers);
        if let Some((name, _)) = registers.filter(|_| is_permanent) {
            let estimate = |session: &mut Self, system: &System, plan: Option<&Plan>| {
                let avf =
                    session.trace_network(Request { db, system, effort }, plan.ok_or(Failure::Unchecked)?)?.permanent;
                Ok(vec![ArrayResult::new(name.clone(), avf, Interval::point(avf))])
            };
            methods
                .push(self.timed("trace_network", &injected, |session| session.weighted(db, declaration, estimate))?);
        }
        if is_permanent && system.campaign.method == Method::CacheEmulator {
            let emulate = |session: &mut Self, system: &System, _: Option<&Plan>| {
                let plan = EmulationPlan::of(system, |_| true).map_err(|problem| Failure::input(db, &problem))?;
                session.emulate(Request { db, system, effort }, plan, true).map(ArrayResult::of_estimates)
            };
            methods
                .push(self.timed("cache_emulator", &injected, |session| session.weighted(db, declaration, emulate))?);
        }
        let faults = if is_permanent { "permanent" } else { "intermittent" };
        Ok((!methods.is_empty()).then(|| Comparison { name: system.name().into(), faults, methods }))
    }
}
