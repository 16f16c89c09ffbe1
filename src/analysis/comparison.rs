//! Estimates beside plain injection. The fields are JSON keys.

use serde::Serialize;

use super::metrics::{Injected, Metrics, Source};
use super::solved::Solved;
use crate::lower::{Estimate, Problem};
use crate::methods::injection::engine::plain::Tally;
use crate::stats::{Interval, clopper_pearson};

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
    pub counts: Option<InjectedFaults>,
    /// For the cache emulator, the share of its faults that needed no run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settled: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct InjectedFaults {
    pub faults: u64,
    pub sdc: u64,
    pub crash: u64,
    #[serde(skip_serializing_if = "crate::fault::is_default")]
    pub detected: u64,
}

impl ArrayResult {
    fn new(name: String, avf: f64, interval: Interval) -> Self {
        Self { name, avf, interval, gap: None, counts: None, settled: None }
    }

    /// The arrays of a solved system that are not declared.
    pub fn measured(solved: &Solved) -> Result<Vec<Self>, Problem> {
        let measured = solved.bare()?.arrays.into_iter().filter(|array| array.source != Source::Declared);
        Ok(measured.map(|it| Self::new(it.name, it.avf, it.interval)).collect())
    }

    /// The mean of one array's estimates, each under a workload with this share of the time.
    pub fn estimated(each: &[(f64, Estimate)]) -> Self {
        let mut sum = Self { settled: Some(0.0), ..Self::new(each[0].1.array.clone(), 0.0, Interval::point(0.0)) };
        for (share, estimate) in each {
            sum.avf += share * estimate.avf();
            sum.settled = sum.settled.zip(estimate.settled).map(|(sum, settled)| sum + share * settled);
            sum.interval.low += share * estimate.interval().low;
            sum.interval.high += share * estimate.interval().high;
        }
        sum
    }

    /// The same for what plain injection found.
    pub fn injected(name: String, each: &[(f64, Tally)], confidence: f64) -> Self {
        let (mut avf, mut heaviest, mut sum) = (0.0, 0.0_f64, InjectedFaults::default());
        for &(share, Tally { faults, sdc, crash, detected, .. }) in each {
            (avf, heaviest) =
                (avf + share * ((sdc + crash + detected) as f64 / faults as f64), heaviest.max(share / faults as f64));
            sum = InjectedFaults {
                faults: sum.faults + faults,
                sdc: sum.sdc + sdc,
                crash: sum.crash + crash,
                detected: sum.detected + detected,
            };
        }
        // As if every fault had the greatest weight, with the counts rounded outwards.
        let trials = (heaviest.recip() + 1e-6).floor();
        let interval = |hits: f64| clopper_pearson(hits.min(trials) as u64, trials as u64, confidence);
        let (low, high) = (interval((avf * trials + 1e-6).floor()).low, interval((avf * trials - 1e-6).ceil()).high);
        Self { counts: Some(sum), ..Self::new(name, avf, Interval { low, high }) }
    }
}

/// The system's metrics, with what plain injection found in each array that has a place in the simulated core.
pub fn validated(solved: &Solved, injected: &[ArrayResult]) -> Result<Metrics, Problem> {
    let (mut metrics, bare) = (Metrics::clone(&solved.metrics), solved.bare()?);
    for (array, estimate) in metrics.arrays.iter_mut().zip(&bare.arrays) {
        let found = injected.iter().find(|it| it.name == array.name);
        let Some(&ArrayResult { avf, interval, counts: Some(InjectedFaults { faults, sdc, crash, detected }), .. }) =
            found
        else {
            continue;
        };
        array.injected = Some(Injected {
            avf,
            interval,
            faults,
            sdc,
            crash,
            detected,
            estimate: estimate.avf,
            estimate_interval: estimate.interval,
            agrees: interval.low <= estimate.interval.high && estimate.interval.low <= interval.high,
        });
    }
    Ok(metrics)
}
