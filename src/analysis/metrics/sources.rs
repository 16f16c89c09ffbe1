//! A system's rates by the source of its upsets, the sources that they leave out, and its figures in orbit.

use serde::Serialize;

use crate::analysis::cells::FIT_PER_DAY;
use crate::lower::Tables;
use crate::model::System;
use crate::radiation::{BySource, Source};
use crate::stats::Interval;

const SECONDS_PER_DAY: f64 = 86_400.0;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct SourceMetrics {
    pub raw_fit_by_source: BySource,
    pub fit_by_source: BySource,
    /// In sentences.
    pub sources_left_out: Vec<String>,
}

impl SourceMetrics {
    /// `avfs` are those of the arrays.
    pub(super) fn new(system: &System, tables: &Tables, avfs: &[f64]) -> Self {
        let arrays = tables.arrays.iter().zip(avfs);
        Self {
            raw_fit_by_source: tables.arrays.iter().flat_map(|array| array.by_source.iter()).collect(),
            fit_by_source: arrays.flat_map(|(array, &avf)| array.by_source.scaled(avf).iter()).collect(),
            sources_left_out: left_out(system, tables),
        }
    }
}

fn left_out(system: &System, tables: &Tables) -> Vec<String> {
    let lacking = |source| {
        let arrays = tables.arrays.iter().filter(|array| array.by_source.get(source).is_none());
        Vec::from_iter(arrays.map(|array| &*array.name))
    };
    let lacks = |source| !lacking(source).is_empty();
    if system.is_in_orbit() {
        let spectra = [Source::Ions, Source::Protons].into_iter().filter(|&source| lacks(source));
        let missing =
            spectra.map(|it| format!("The rates leave out {}: the environment has no `{}`.", it.noun(), it.key()));
        let others =
            "In orbit the rates leave out latch-up, total dose, and any solar event that the spectra do not hold.";
        let alpha = match lacks(Source::Alpha) {
            true => " Only cells with `alpha` count the alpha particles of their package.",
            false => "",
        };
        return missing.chain([format!("{others}{alpha}")]).collect();
    }
    let alpha = match lacking(Source::Alpha) {
        arrays if arrays.is_empty() => None,
        arrays if arrays.len() == tables.arrays.len() => Some("alpha particles (no cell has `alpha`)".to_owned()),
        arrays => Some(format!("alpha particles in {} (no `alpha`)", arrays.join(", "))),
    };
    let has_thermal_flux = system.environment.as_ref().is_some_and(|it| it.thermal_flux.is_some());
    let thermal = (!has_thermal_flux).then(|| "thermal neutrons (no `thermal_flux`)".to_owned());
    let sources = Vec::from_iter(alpha.into_iter().chain(thermal));
    Vec::from_iter((!sources.is_empty()).then(|| format!("The rates leave out {}.", sources.join(" and "))))
}

/// What a result must say of the way in which its sources are counted.
pub(super) fn caveats(system: &System, tables: &Tables) -> Vec<String> {
    let arrays = || system.core.arrays.iter().zip(&tables.arrays);
    let shares_clusters = arrays().any(|(array, it)| array.has_clusters() && it.by_source.iter().count() > 1);
    let clusters = shares_clusters.then(|| "A cell's clusters have the same shares for every source.".to_owned());
    let is_steady = "A spectrum is the mean over the orbit, so its peaks, in which upsets gather faster, are left out.";
    let gathers = arrays().any(|(array, _)| system.protections_of(&array.name).any(|it| it.checking.is_some()));
    let implausible = arrays().filter(|(array, _)| array.cell.alpha.is_some_and(|alpha| alpha > 1.0)).take(1);
    let implausible =
        implausible.map(|(array, _)| format!("The `alpha` of `{}` is implausible.", array.cell.origin.name));
    clusters
        .into_iter()
        .chain((system.is_in_orbit() && gathers).then(|| is_steady.to_owned()))
        .chain(implausible)
        .collect()
}

/// A system in orbit. Failures come at a steady rate, and those that are detected count too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Mission {
    pub failures_per_day: f64,
    pub failures_per_day_interval: Interval,
    pub uptime_days: Option<f64>,
    /// Over the uptime.
    pub chance_of_no_failure: Option<f64>,
    pub chance_of_no_failure_interval: Option<Interval>,
}

impl Mission {
    /// `None` on the ground.
    pub(super) fn new(system: &System, fit: f64, interval: Interval) -> Option<Self> {
        let uptime_days = system.uptime.map(|seconds| seconds / SECONDS_PER_DAY);
        let survives = |fit: f64| Some((-fit * FIT_PER_DAY * uptime_days?).exp());
        system.is_in_orbit().then(|| Self {
            failures_per_day: fit * FIT_PER_DAY,
            failures_per_day_interval: interval.scaled(FIT_PER_DAY),
            uptime_days,
            chance_of_no_failure: survives(fit),
            chance_of_no_failure_interval: survives(interval.high)
                .zip(survives(interval.low))
                .map(|(low, high)| Interval { low, high }),
        })
    }
}
