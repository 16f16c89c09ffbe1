//! A system's AVF, FIT, MTTF and EPF, and their parts. The fields are the keys of the JSON output.

mod gauge;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use self::gauge::unsolved;
pub(super) use self::gauge::{Figure, Gauge, Joint, posterior, weights};
use super::run::Run;
use super::tasks::{Output, WorkingMode};
use super::validate::Injected;
use super::{Exploration, Flow, Uncertainty};
use crate::lower::{self, Destination, Holder, Measurement, Network, Problem, Tables};
use crate::model::{self, Db, Declaration, Metric, System};
use crate::stats::Interval;

const HOURS_PER_FIT: f64 = 1e9;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Metrics {
    pub name: String,
    pub core: String,
    pub program: String,
    pub avf: f64,
    pub fit: f64,
    pub fit_interval: Interval,
    pub undetected_fit: f64,
    pub undetected_fit_interval: Interval,
    pub raw_fit: f64,
    pub mttf_hours: Option<f64>,
    pub epf: Option<f64>,
    pub relative_flux: f64,
    pub confidence: f64,
    pub seed: u64,
    /// From least to most severe, and then `detected` if anything can detect.
    pub modes: Vec<Mode>,
    pub arrays: Vec<ArrayMetrics>,
    /// The highest FIT first.
    pub functions: Vec<FunctionMetrics>,
    /// Likewise, where there is debug information.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lines: Vec<super::lines::LineMetrics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mutants: Option<lower::SoftwareLayer>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub schedules: Vec<WorkingMode>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<Output>,
    pub requirements: Vec<Verdict>,
    /// `exact`, or `sampled` if a noisy-MAX network was too wide for that.
    pub solver: &'static str,
    /// How figures other than the arrays' were measured.
    pub measurements: Vec<String>,
    pub approximations: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<Run>,
    /// The mean time of a simulated run.
    #[serde(skip)]
    pub run_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub workloads: Vec<super::WorkloadMetrics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<Uncertainty>,
    #[serde(skip)]
    pub exploration: Option<Exploration>,
    #[serde(skip)]
    pub flow: Flow,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Mode {
    pub name: String,
    pub avf: f64,
    pub fit: f64,
    pub fit_interval: Interval,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ArrayMetrics {
    pub name: String,
    pub bits: u64,
    pub cell: String,
    /// Where the cell's rate comes from: `declared`, `simulated` or `calibrated`.
    pub cell_source: &'static str,
    pub raw_fit: f64,
    pub avf: f64,
    pub interval: Interval,
    pub fit: f64,
    pub undetected_fit: f64,
    pub undetected_fit_interval: Interval,
    pub modes: Vec<Mode>,
    pub protection: Option<String>,
    #[serde(flatten)]
    pub source: Source,
    pub upset: UpsetTable,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub injected: Option<Injected>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "source", rename_all = "lowercase")]
pub enum Source {
    Declared,
    Estimated {
        method: &'static str,
        #[serde(skip_serializing_if = "Option::is_none")]
        settled: Option<f64>,
    },
    Measured {
        method: &'static str,
        live: f64,
        faults: u64,
        seed: u64,
        capped: bool,
    },
}

/// Where an upset that strikes an array goes first, before any protection.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct UpsetTable {
    pub masked: f64,
    pub moves: Vec<Move>,
    pub landings: Vec<Reader>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Move {
    pub name: String,
    pub probability: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Reader {
    pub function: String,
    pub fault: &'static str,
    /// The move that came first. Without one, the fault was read straight from the array.
    pub through: Option<String>,
    pub probability: f64,
    /// Of these faults.
    pub sdc: f64,
    pub crash: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FunctionMetrics {
    pub name: String,
    pub fit: f64,
    pub undetected_fit: f64,
    pub protection: Option<String>,
}

/// A `require`, judged on the top of its interval.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Verdict {
    pub metric: String,
    pub relation: &'static str,
    pub limit: f64,
    pub fit: f64,
    pub interval: Interval,
    pub met: bool,
}

/// `None` if the system has errors.
#[salsa::tracked]
pub(super) fn metrics_of<'db>(
    db: &'db dyn Db,
    declaration: Declaration<'db>,
    rates: lower::Given<'db>,
    measurement: Option<Measurement>,
) -> Option<Result<Arc<Metrics>, Problem>> {
    let (system, plan) = (model::system(db, declaration)?, lower::plan_of(db, declaration).iter().flatten().next());
    let run = plan.zip(measurement.and_then(|it| it.results(db).run())).map(|(plan, it)| Run::new(system, plan, it));
    let network = lower::network_of(db, declaration, rates, measurement).clone()?;
    Some(network.and_then(|network| Metrics::new(system, &network, run)).map(Arc::new))
}

impl Mode {
    pub(super) fn new((name, figure): &(&str, Figure)) -> Self {
        Self { name: (*name).to_owned(), avf: figure.avf, fit: figure.fit, fit_interval: figure.fit_interval }
    }
}

impl Metrics {
    pub(super) fn new(system: &System, network: &Network, run: Option<Run>) -> Result<Self, Problem> {
        let (tables, gauge) = (&*network.tables, Gauge::new(network)?);
        let (figure, joint) = (|metric: &Metric| gauge.figure(metric), &gauge.joint);
        let (all, undetected, by_mode) = (figure(&Metric::Fit), figure(&Metric::UndetectedFit), gauge.by_mode());
        if ![tables.raw_fit(), all.avf, all.fit_interval.high].iter().chain(&joint.chances).all(|it| it.is_finite()) {
            return Err(unsolved(tables));
        }

        let estimated = system.estimated_arrays();
        let array = |(index, array): (usize, &lower::Array)| {
            let mode = |(name, it): &(&str, Figure)| Mode {
                name: (*name).to_owned(),
                avf: it.avfs[index],
                fit: array.raw_fit * it.avfs[index],
                fit_interval: it.intervals[index].scaled(array.raw_fit),
            };
            ArrayMetrics {
                name: array.name.clone(),
                bits: array.bits,
                cell: system.core.arrays[index].cell.origin.name.clone(),
                cell_source: super::cells::source_of(&system.core.arrays[index].cell),
                raw_fit: array.raw_fit,
                avf: all.avfs[index],
                interval: all.intervals[index],
                fit: array.raw_fit * all.avfs[index],
                undetected_fit: array.raw_fit * undetected.avfs[index],
                undetected_fit_interval: undetected.intervals[index].scaled(array.raw_fit),
                modes: by_mode.iter().map(mode).collect(),
                protection: protection(array),
                source: match estimated.iter().any(|it| it.name == array.name) {
                    true => Source::Estimated { method: system.campaign.method.name(), settled: array.settled },
                    false => source(tables, array),
                },
                upset: upset_table(tables, array),
                injected: None,
            }
        };
        let judge = |requirement: &model::Requirement| {
            let (Figure { fit, fit_interval: interval, .. }, limit) = (figure(&requirement.metric), requirement.limit);
            let (relation, met) = (if requirement.inclusive { "<=" } else { "<" }, meets(interval, requirement));
            Verdict { metric: requirement.metric.to_string(), relation, limit, fit, interval, met }
        };
        let (schedules, outputs) = super::tasks::figures(network)?;
        let mttf_hours = Some(HOURS_PER_FIT / all.fit).filter(|hours| hours.is_finite());
        let run_seconds = run.as_ref().and_then(|run| run.seconds);
        let mut metrics = Self {
            name: system.name().to_owned(),
            core: system.core.origin.name.clone(),
            program: system.program.origin.name.clone(),
            avf: all.avf,
            fit: all.fit,
            fit_interval: all.fit_interval,
            undetected_fit: undetected.fit,
            undetected_fit_interval: undetected.fit_interval,
            raw_fit: tables.raw_fit(),
            mttf_hours,
            epf: None,
            relative_flux: system.relative_flux(),
            confidence: tables.confidence,
            seed: tables.seed,
            modes: by_mode.iter().map(Mode::new).collect(),
            arrays: tables.arrays.iter().enumerate().map(array).collect(),
            functions: functions(network, joint),
            lines: super::lines::lines(network),
            mutants: tables.software.clone(),
            schedules,
            outputs,
            measurements: tables.measured.clone(),
            requirements: system.requirements.iter().map(judge).collect(),
            solver: if network.responses.is_exact() { "exact" } else { "sampled" },
            approximations: [approximations(network), super::cells::approximations(system)].concat(),
            run,
            uncertainty: None,
            exploration: None,
            flow: Flow::new(network, joint),
            run_seconds: None,
            workloads: Vec::new(),
        };
        metrics.set_run_seconds(system, run_seconds);
        Ok(metrics)
    }

    /// A time that the program declares counts before the simulated one.
    pub(super) fn set_run_seconds(&mut self, system: &System, run_seconds: Option<f64>) {
        let seconds = system.program.period.or(system.program.runtime).or(run_seconds);
        self.epf = self.mttf_hours.zip(seconds).map(|(hours, seconds)| hours * 3600.0 / seconds);
        self.run_seconds = run_seconds;
    }
}

/// A figure that equals its limit but for rounding counts as equal.
pub(super) fn meets(interval: Interval, requirement: &model::Requirement) -> bool {
    let rounding = 1e-12 * requirement.limit;
    match requirement.inclusive {
        true => interval.high <= requirement.limit + rounding,
        false => interval.high < requirement.limit - rounding,
    }
}

fn protection(array: &lower::Array) -> Option<String> {
    let describe = |(index, zone): (usize, &lower::Zone)| {
        let guard = zone.guard.as_ref().filter(|&guard| index == 0 || Some(guard) != array.zones[0].guard.as_ref())?;
        Some(if index == 0 { guard.name.clone() } else { format!("{} on {}", guard.name, zone.name) })
    };
    Some(Vec::from_iter(array.zones.iter().enumerate().filter_map(describe)).join(", ")).filter(|it| !it.is_empty())
}

fn source(tables: &Tables, array: &lower::Array) -> Source {
    match tables.upsets[array.upset].counts {
        None => Source::Declared,
        Some(lower::Counts { live, faults, capped, .. }) => {
            let method = if tables.software.is_some() { "mutants" } else { "replay" };
            Source::Measured { method, live, faults, seed: tables.seed, capped }
        }
    }
}

fn upset_table(tables: &Tables, array: &lower::Array) -> UpsetTable {
    let (upset, values) = (&tables.upsets[array.upset], &tables.numbers.values);
    let (mut moves, mut landings) = (BTreeMap::<_, f64>::new(), BTreeMap::<_, [f64; 3]>::new());
    for (route, &chance) in upset.routes.iter().zip(upset.row.of(values)).filter(|(_, chance)| **chance > 0.0) {
        let mut through = route.through;
        match route.to {
            Destination::Unread => {}
            Destination::Upset(table) => through = Some(Holder::Array(tables.upsets[table].array)),
            Destination::Function(landing) => {
                let (sdc, crash) = landing.effect.pair(values);
                let sums = landings.entry((through, landing.function, landing.fault)).or_default();
                *sums = [sums[0] + chance, sums[1] + chance * sdc, sums[2] + chance * crash];
            }
        }
        through.into_iter().for_each(|holder| *moves.entry(holder).or_default() += chance);
    }
    let name = |holder| match holder {
        Holder::Array(index) => tables.arrays[index].name.clone(),
        Holder::Memory => "(elsewhere)".to_owned(),
    };
    let reader =
        |((through, function, fault), [probability, sdc, crash]): ((Option<_>, usize, model::FaultModel), [f64; 3])| {
            Reader {
                function: tables.functions[function].name.clone(),
                fault: fault.name(),
                through: through.map(name),
                probability,
                sdc: sdc / probability,
                crash: crash / probability,
            }
        };
    UpsetTable {
        masked: upset.row.rest(values),
        moves: moves.into_iter().map(|(holder, probability)| Move { name: name(holder), probability }).collect(),
        landings: landings.into_iter().map(reader).collect(),
    }
}

fn functions(network: &Network, joint: &Joint) -> Vec<FunctionMetrics> {
    let tables = &*network.tables;
    let function = |(state, &index): (usize, &usize)| {
        let fit = |end: usize| -> f64 {
            let share = |array| joint.outcomes(array, state + 1)[1..end].iter().sum::<f64>();
            tables.arrays.iter().enumerate().map(|(index, array)| array.raw_fit * share(index)).sum()
        };
        let (name, guard) = (tables.functions[index].name.clone(), &tables.functions[index].guard);
        let protection = guard.as_ref().map(|guard| guard.name.clone());
        FunctionMetrics { name, fit: fit(tables.width()), undetected_fit: fit(tables.detected()), protection }
    };
    let mut found: Vec<_> = network.functions.iter().enumerate().map(function).filter(|it| it.fit > 0.0).collect();
    found.sort_by(|a, b| b.fit.total_cmp(&a.fit).then_with(|| a.name.cmp(&b.name)));
    found
}

fn approximations(network: &Network) -> Vec<String> {
    let tables = &*network.tables;
    let mut notes = tables.approximations.clone();
    for upset in &tables.upsets {
        if let Some(counts) = upset.counts.as_ref().filter(|counts| counts.capped) {
            let (array, faults) = (&tables.arrays[upset.array].name, counts.faults);
            notes.push(format!(
                "Sampling of {array} ended at its cap of {faults} faults, short of the precision asked."
            ));
        }
    }
    if !network.responses.is_exact() {
        notes.push(
            "The noisy-MAX call graph is too wide to solve exactly; it was sampled, and the intervals allow for that."
                .into(),
        );
    }
    notes
}
