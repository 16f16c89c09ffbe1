//! What a task graph adds to the metrics: a derating ratio for each working mode, and the corruption of each output.

use std::sync::Arc;

use serde::Serialize;

use super::mode::Mode;
use crate::analysis::gauge::{Figure, Gauge};
use crate::lower::{Network, Problem, Watch};
use crate::model::Metric;
use crate::stats::Interval;

/// The system while it works in one schedule.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct WorkingMode {
    pub name: String,
    pub share: f64,
    /// The share of upsets that end in any mode: the AVF.
    pub derating: f64,
    pub interval: Interval,
    pub fit: f64,
    pub modes: Vec<Mode>,
    pub outputs: Vec<Output>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Output {
    pub name: String,
    /// The chance that an upset makes it wrong, with no task failing and nothing detecting it.
    pub corruption: f64,
    pub interval: Interval,
    pub fit: f64,
}

pub(super) fn figures(network: &Network) -> Result<(Vec<WorkingMode>, Vec<Output>), Problem> {
    let tables = &*network.tables;
    let interval = |it: &Figure| match it.fit_interval.low < it.fit_interval.high {
        true => it.fit_interval.scaled(tables.raw_fit().recip()),
        false => Interval::point(it.avf),
    };
    let (mut schedules, mut outputs) = (Vec::new(), Vec::new());
    for schedule in &tables.schedules {
        let network = network.in_schedule(schedule)?;
        let gauge = Gauge::new(&network)?;
        let (all, modes) = (gauge.figure(&Metric::Fit), gauge.by_mode().iter().map(Mode::new).collect());
        let (name, share, interval) = (schedule.name.clone(), schedule.share, interval(&all));
        schedules.push(WorkingMode {
            name,
            share,
            derating: all.avf,
            interval,
            fit: all.fit,
            modes,
            outputs: Vec::new(),
        });
    }
    for &node in &tables.outputs {
        let output = |network: &Network| -> Result<Output, Problem> {
            let (name, figure) =
                (tables.functions[node].name.clone(), Gauge::new(network)?.figure(&Metric::UndetectedFit));
            Ok(Output { name, corruption: figure.avf, interval: interval(&figure), fit: figure.fit })
        };
        let network = Network::new(Arc::new(tables.observed_at(node, false)), &Watch::default())?;
        outputs.push(output(&network)?);
        for (schedule, figures) in tables.schedules.iter().zip(&mut schedules) {
            figures.outputs.push(output(&network.in_schedule(schedule)?)?);
        }
    }
    Ok((schedules, outputs))
}
