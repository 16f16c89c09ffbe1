//! The figures of a whole system.

use serde::Serialize;

use super::arrays::{ArrayMetrics, arrays};
use super::functions::{FunctionMetrics, functions};
use super::ranking::Ranking;
use super::tasks::{Output, WorkingMode};
use super::verdict::{Verdict, judge};
use super::{Exploration, ExposedPart, Flow, Mission, Mode, Run, SourceMetrics, Uncertainty};
use crate::analysis::gauge::{Figure, Gauge, unsolved};
use crate::lower::{self, Network, NotStruck, Problem, Tables};
use crate::model::{Cell, Metric, System};
use crate::stats::Interval;

const HOURS_PER_FIT: f64 = 1e9;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Metrics {
    pub name: String,
    /// Whether these are the figures so far, of work that was interrupted or is still going on.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub unfinished: bool,
    pub core: String,
    pub program: String,
    pub avf: f64,
    pub fit: f64,
    pub fit_interval: Interval,
    pub undetected_fit: f64,
    pub undetected_fit_interval: Interval,
    pub raw_fit: f64,
    #[serde(flatten)]
    pub sources: SourceMetrics,
    #[serde(flatten)]
    pub mission: Option<Mission>,
    pub mttf_hours: Option<f64>,
    /// Its upper end is infinite, and so `null` in JSON, if the FIT may be 0.
    pub mttf_hours_interval: Option<Interval>,
    pub epf: Option<f64>,
    pub epf_interval: Option<Interval>,
    /// The failures in the time for which one run is exposed, whatever its `period`.
    pub failures_per_run: Option<f64>,
    pub failures_per_run_interval: Option<Interval>,
    pub latent_fit: Option<f64>,
    pub not_struck: Vec<NotStruck>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exposure: Option<ExposedPart>,
    pub relative_flux: f64,
    pub confidence: f64,
    pub seed: u64,
    /// From least to most severe, and then `detected` if anything can detect.
    pub modes: Vec<Mode>,
    pub arrays: Vec<ArrayMetrics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kernel: Option<super::kernel::KernelMetrics>,
    /// The highest FIT first.
    pub functions: Vec<FunctionMetrics>,
    /// Likewise, where there is debug information.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lines: Vec<super::lines::LineMetrics>,
    pub function_ranking: Ranking,
    pub line_ranking: Ranking,
    /// Where memory is struck, the highest FIT first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<super::variables::VariableMetrics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable_ranking: Option<Ranking>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mutants: Option<lower::SoftwareLayer>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub schedules: Vec<WorkingMode>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<Output>,
    pub requirements: Vec<Verdict>,
    /// `exact`, or `sampled` if a noisy-MAX network was too wide for that.
    pub solver: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detection_time: Option<lower::DetectionTime>,
    /// How figures other than the arrays' were measured.
    pub measurements: Vec<String>,
    pub approximations: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<Run>,
    /// The mean time for which a simulated run is exposed.
    #[serde(skip)]
    pub run_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub workloads: Vec<WorkloadMetrics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<Uncertainty>,
    #[serde(skip)]
    pub exploration: Option<Exploration>,
    #[serde(skip)]
    pub flow: Flow,
}

/// The system if it ran one workload all the time.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct WorkloadMetrics {
    pub name: String,
    /// Of the time.
    pub share: f64,
    pub avf: f64,
    pub fit: f64,
    pub fit_interval: Interval,
    pub undetected_fit: f64,
    pub run: Option<Run>,
    pub exposure: Option<ExposedPart>,
}

impl Metrics {
    pub fn new(system: &System, network: &Network, run: Option<Run>) -> Result<Self, Problem> {
        let (tables, gauge) = (&*network.tables, Gauge::new(network)?);
        let (figure, joint) = (|metric: &Metric| gauge.figure(metric), &gauge.joint);
        let (all, undetected, by_mode) = (figure(&Metric::Fit), figure(&Metric::UndetectedFit), gauge.by_mode());
        if ![tables.raw_fit(), all.avf, all.fit_interval.high].iter().chain(&joint.chances).all(|it| it.is_finite()) {
            return Err(unsolved(tables));
        }

        let (schedules, outputs) = super::tasks::figures(network)?;
        let mttf_hours = Some(HOURS_PER_FIT / all.fit).filter(|hours| hours.is_finite());
        let Interval { low, high } = all.fit_interval;
        let lifetimes = Interval { low: HOURS_PER_FIT / high, high: HOURS_PER_FIT / low };
        let portions = gauge.portions(&all);
        let (functions, lines) = (functions(network, joint, &portions), super::lines::lines(network, &portions));
        let ranking = |intervals: Vec<Interval>| Ranking::new(&intervals, portions.of(&[], None, 0.0).0.high);
        let (variables, variable_ranking) = super::variables::variables(network);
        let exposure = run.as_ref().and_then(|run| run.exposure);
        let run_seconds = exposure.map(|it| it.seconds);
        let requirements = Vec::from_iter(system.requirements.iter().map(|it| judge(&gauge, system, tables, it)));
        let on_precision = super::precision::notes(system, tables, [&all, &undetected], &requirements);
        let mut metrics = Self {
            name: system.name().to_owned(),
            unfinished: false,
            core: system.core.origin.name.clone(),
            program: system.program.origin.name.clone(),
            avf: all.avf,
            fit: all.fit,
            fit_interval: all.fit_interval,
            undetected_fit: undetected.fit,
            undetected_fit_interval: undetected.fit_interval,
            raw_fit: tables.raw_fit(),
            sources: SourceMetrics::new(system, tables, &all.avfs),
            mission: Mission::new(system, all.fit, all.fit_interval),
            mttf_hours,
            mttf_hours_interval: lifetimes.low.is_finite().then_some(lifetimes),
            epf: None,
            epf_interval: None,
            failures_per_run: None,
            failures_per_run_interval: None,
            latent_fit: tables.gaps.latent_fit,
            not_struck: tables.gaps.not_struck.clone(),
            exposure,
            relative_flux: system.relative_flux(),
            confidence: tables.confidence,
            seed: tables.seed,
            modes: by_mode.iter().map(Mode::new).collect(),
            arrays: arrays(system, tables, [&all, &undetected], &by_mode),
            kernel: super::kernel::kernel(network, &functions, &portions),
            function_ranking: ranking(functions.iter().map(|it| it.fit_interval).collect()),
            line_ranking: ranking(lines.iter().map(|it| it.fit_interval).collect()),
            functions,
            lines,
            variables,
            variable_ranking,
            mutants: tables.software.clone(),
            schedules,
            outputs,
            detection_time: tables.detection_time,
            measurements: tables.measured.clone(),
            requirements,
            solver: if network.responses.is_exact() { "exact" } else { "sampled" },
            approximations: [
                on_precision,
                approximations(network),
                cell_caveats(system),
                super::sources::caveats(system, tables),
                unrelated_failures(system, tables, &undetected),
            ]
            .concat(),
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

    /// No budget is met by figures that were picked by the moment of looking.
    pub fn mark_unfinished(&mut self, what_lacks: &str) {
        self.unfinished = true;
        self.approximations.insert(0, format!("UNFINISHED. {what_lacks}"));
        for verdict in &mut self.requirements {
            verdict.met = false;
            verdict.caveats.insert(0, "the work is unfinished, so nothing counts as met".into());
        }
    }

    /// A time that the program declares counts before the simulated one.
    pub fn set_run_seconds(&mut self, system: &System, run_seconds: Option<f64>) {
        let seconds = system.program.period.or(system.program.runtime).or(run_seconds);
        self.epf = self.mttf_hours.zip(seconds).map(|(hours, seconds)| hours * 3600.0 / seconds);
        self.epf_interval =
            self.mttf_hours_interval.zip(seconds).map(|(hours, seconds)| hours.scaled(3600.0 / seconds));
        let runs = system.program.runtime.or(run_seconds).or(seconds).map(|seconds| seconds / 3600.0 / HOURS_PER_FIT);
        self.failures_per_run = runs.map(|per_fit| self.fit * per_fit);
        self.failures_per_run_interval = runs.map(|per_fit| self.fit_interval.scaled(per_fit));
        self.run_seconds = run_seconds;
    }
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
    notes.extend(super::gaps::not_struck(tables));
    if !network.responses.is_exact() {
        notes.push(
            "The noisy-MAX call graph is too wide to solve exactly; it was sampled, and the intervals allow for that."
                .into(),
        );
    }
    notes
}

/// The SPFM leaves out what is not safety-related, even where the model itself finds that it fails.
fn unrelated_failures(system: &System, tables: &Tables, undetected: &Figure) -> Vec<String> {
    let arrays = tables.arrays.iter().zip(&undetected.avfs);
    let failing = arrays.filter(|(array, avf)| system.not_safety_related.contains(&array.name) && **avf > 0.0);
    let note = |(array, avf): (&lower::Array, &f64)| {
        let (name, fit) = (&array.name, array.raw_fit * avf);
        format!(
            "`{name}` is said not to be safety-related, yet causes {fit:.3e} undetected FIT. The SPFM leaves that out."
        )
    };
    failing.map(note).collect()
}

/// What a system's figures leave open about its simulated cells.
fn cell_caveats(system: &System) -> Vec<String> {
    let note = |cell: &Cell| {
        if let Some(doubt) = cell.doubt() {
            return Some(format!("The rate of `{}` is implausible: {doubt}.", cell.origin.name));
        }
        let caveat = match cell.source() {
            "declared" => return None,
            "calibrated" => "scaled to one measured rate",
            _ => "which can be ten times too low without `calibrate`",
        };
        Some(format!(
            "The rate of `{}` comes from ngspice and the Hazucha-Svensson formula, {caveat}.",
            cell.origin.name
        ))
    };
    Vec::from_iter(std::collections::BTreeSet::from_iter(
        system.core.arrays.iter().filter(|_| !system.is_in_orbit()).filter_map(|array| note(&array.cell)),
    ))
}
