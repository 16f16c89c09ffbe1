//! Metrics in brief, for an editor, and how they moved, for `syra analyze --watch`.

use serde::Serialize;
use serde_json::{Value, json};

use super::analysis::avf;
use crate::analysis::Metrics;
use crate::report::number::{figure, percent};
use crate::report::{Analysis, Grid, Passage, Report, Rounded, Sheet};

/// Two short lines: the system's FIT and AVF, and each array's share of that FIT.
pub fn glance(system: &Metrics) -> [String; 2] {
    let fit = Rounded::figure(system.fit, system.fit_interval);
    let interval = Some(fit.range()).filter(|it| !it.is_empty()).map_or(String::new(), |it| format!(" ({it})"));
    let mut headline = format!("{}{} FIT{interval}", if system.unfinished { "so far " } else { "" }, fit.value());
    if system.undetected_fit != system.fit {
        headline +=
            &format!(", {} undetected", Rounded::figure(system.undetected_fit, system.undetected_fit_interval).value());
    }
    headline += &format!(", AVF {}", avf(system.avf, system.fit_interval, system).value());
    if !system.unfinished && system.requirements.iter().any(|verdict| !verdict.met) {
        headline += ", over budget";
    }
    let mut arrays = Vec::from_iter(&system.arrays);
    arrays.sort_by(|a, b| b.fit.total_cmp(&a.fit));
    let share = |fit: f64| percent(if system.fit > 0.0 { fit / system.fit } else { 0.0 });
    let shares: Vec<_> = arrays.iter().map(|array| format!("{} {}", array.name, share(array.fit))).collect();
    [headline, format!("share of FIT: {}", shares.join(", "))]
}

/// One round of watching: the analysis, and how it differs from the one before.
pub struct Changes<'a> {
    pub before: &'a [Metrics],
    pub after: &'a [Metrics],
    /// The files that set the round off.
    pub files: Vec<String>,
    pub ran: Vec<String>,
    /// The layers whose results all came from the store.
    pub reused: Vec<String>,
}

/// A side is missing if the system, mode or array was not there, or the metric has no value.
#[derive(Serialize)]
struct Movement<'a> {
    system: &'a str,
    metric: String,
    before: Option<f64>,
    after: Option<f64>,
}

fn figures(system: &Metrics) -> Vec<(String, f64)> {
    let totals =
        [("FIT", Some(system.fit)), ("undetected FIT", Some(system.undetected_fit)), ("AVF", Some(system.avf))];
    let totals = totals.into_iter().chain([("MTTF in hours", system.mttf_hours), ("EPF", system.epf)]);
    let mut figures: Vec<_> = totals.filter_map(|(name, value)| Some((name.to_owned(), value?))).collect();
    figures.extend(system.modes.iter().map(|mode| (format!("mode {} FIT", mode.name), mode.fit)));
    for array in &system.arrays {
        figures.extend([(format!("{} AVF", array.name), array.avf), (format!("{} FIT", array.name), array.fit)]);
    }
    figures
}

impl Changes<'_> {
    fn movements(&self) -> Vec<Movement<'_>> {
        let named = |systems: &[Metrics], name: &str| {
            systems.iter().find(|it| it.name == name).map(figures).unwrap_or_default()
        };
        let gone = self.before.iter().filter(|old| self.after.iter().all(|new| new.name != old.name));
        let mut movements = Vec::new();
        for system in self.after.iter().chain(gone).map(|system| system.name.as_str()) {
            let (old, new) = (named(self.before, system), named(self.after, system));
            let value =
                |figures: &[(String, f64)], metric: &str| figures.iter().find(|it| it.0 == metric).map(|it| it.1);
            for (metric, _) in new.iter().chain(old.iter().filter(|(metric, _)| value(&new, metric).is_none())) {
                let (before, after) = (value(&old, metric), value(&new, metric));
                // A sum taken in another order is no movement.
                if before.zip(after).is_none_or(|(before, after)| (after - before).abs() > 1e-12 * before.abs()) {
                    movements.push(Movement { system, metric: metric.clone(), before, after });
                }
            }
        }
        movements
    }
}

impl Report for Changes<'_> {
    fn passages(&self) -> Vec<Passage> {
        let row = |it: &Movement<'_>| {
            let show = |value: Option<f64>| {
                value.map_or("none".into(), if it.metric.ends_with("AVF") { percent } else { figure })
            };
            let change = match it.before.zip(it.after) {
                Some((before, after)) if before > 0.0 => {
                    format!("{}{}", if after > before { "+" } else { "" }, percent(after / before - 1.0))
                }
                _ => String::new(),
            };
            vec![it.system.to_owned(), it.metric.clone(), show(it.before), show(it.after), change]
        };
        let list = |names: &[String]| if names.is_empty() { "nothing".into() } else { names.join(", ") };
        let movements = self.movements();
        let mut passages = if movements.is_empty() { Vec::new() } else { Analysis(self.after).passages() };
        passages.extend([
            Passage::Heading(format!("changed: {}", list(&self.files))),
            Passage::facts([("ran again", list(&self.ran)), ("from the store", list(&self.reused))]),
            Grid::new(&["system", "metric", ">before", ">after", ">change"], movements.iter().map(row)).into(),
            Passage::Notes(Vec::from_iter(movements.is_empty().then(|| "No metric moved.".into()))),
        ]);
        passages
    }

    fn json(&self) -> Value {
        let mut analysis = Analysis(self.after).json();
        analysis["changes"] =
            json!({ "files": self.files, "ran": self.ran, "reused": self.reused, "moved": self.movements() });
        analysis
    }

    fn sheet(&self) -> Sheet {
        Analysis(self.after).sheet()
    }
}
