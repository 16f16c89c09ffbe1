//! The report of `syra analyze`.

use serde_json::{Value, json};

use super::{page, uncertainty};
use crate::analysis::{ArrayMetrics, Metrics, Mode, Source};
use crate::report::number::{count, duration, figure, lifetime, percent, range, size, stated};
use crate::report::{Grid, Passage, Report, Sheet, joined};
use crate::stats::Interval;

/// The text shows this many functions; JSON and CSV have them all.
const SHOWN_FUNCTIONS: usize = 10;

pub(super) const COLUMNS: &str = "system kind name bits raw_fit avf avf_low avf_high fit fit_low fit_high undetected_fit \
                                  mttf_hours epf protection source faults confidence seed notes";

pub struct Analysis<'a>(pub &'a [Metrics]);

impl Report for Analysis<'_> {
    fn passages(&self) -> Vec<Passage> {
        let mut passages: Vec<Passage> = self.0.iter().flat_map(system).collect();
        if self.0.len() > 1 {
            passages.extend([Passage::Heading("side by side".into()), side_by_side(self.0).into()]);
        }
        passages
    }

    fn page(&self) -> Vec<Passage> {
        page::passages(self.0)
    }

    fn json(&self) -> Value {
        json!({ "systems": self.0 })
    }

    fn sheet(&self) -> Sheet {
        let more = if self.0.iter().any(|system| system.uncertainty.is_some()) { uncertainty::COLUMNS } else { "" };
        Sheet::new(&format!("{COLUMNS} {more}"), self.0.iter().flat_map(rows))
    }
}

pub(super) fn heading(system: &Metrics) -> Passage {
    Passage::Heading(format!("system {}: {} on {}", system.name, system.program, system.core))
}

fn system(system: &Metrics) -> Vec<Passage> {
    let tables = [
        arrays(system),
        upsets(system),
        modes(system),
        workloads(system),
        schedules(system),
        outputs(system),
        functions(system, SHOWN_FUNCTIONS),
        lines(system, SHOWN_FUNCTIONS),
        requirements(system),
    ];
    [
        [heading(system), headline(system)].into(),
        tables.map(Passage::from).into(),
        system.uncertainty.iter().flat_map(uncertainty::passages).collect(),
        vec![notes(system)],
    ]
    .concat()
}

pub(super) fn headline(system: &Metrics) -> Passage {
    let with_interval = |fit, interval| match range(interval, figure) {
        range if range.is_empty() => figure(fit),
        range => format!("{}  ({range})", figure(fit)),
    };
    let mut facts = vec![
        ("FIT", with_interval(system.fit, system.fit_interval)),
        ("undetected FIT", with_interval(system.undetected_fit, system.undetected_fit_interval)),
        ("AVF", format!("{}  of {} raw FIT", percent(system.avf), figure(system.raw_fit))),
        ("MTTF", system.mttf_hours.map_or("unbounded".into(), lifetime)),
    ];
    facts.extend(system.epf.map(|epf| ("EPF", format!("{}  runs per failure", figure(epf)))));
    if system.relative_flux != 1.0 {
        facts.push(("flux", format!("{}  times that of New York at sea level", figure(system.relative_flux))));
    }
    if let Some(run) = &system.run {
        let (cycles, time) = (count(run.cycles.unwrap_or(0)), duration(run.seconds.unwrap_or(0.0)));
        let summary =
            format!("{time}  ({} instructions, {cycles} cycles, exit status {})", count(run.instructions), run.exit);
        facts.push(("run", summary));
    }
    Passage::facts(facts)
}

fn share_of(fit: f64, system: &Metrics) -> String {
    if system.fit > 0.0 { format!("{:.1}%", 100.0 * fit / system.fit) } else { String::new() }
}

/// Empty where nothing detects, so that the column is left out.
fn undetected(fit: f64, system: &Metrics) -> String {
    if system.undetected_fit < system.fit { figure(fit) } else { String::new() }
}

pub(super) fn arrays(system: &Metrics) -> Grid {
    let row = |array: &ArrayMetrics| {
        let obtained = match array.source {
            Source::Declared => "declared".into(),
            Source::Estimated { method, .. } => method.into(),
            Source::Measured { faults: 0, .. } => "never live".into(),
            Source::Measured { faults, capped, .. } => {
                format!("{} faults{}", count(faults), if capped { ", capped" } else { "" })
            }
        };
        vec![
            array.name.clone(),
            size(array.bits),
            figure(array.raw_fit),
            percent(array.avf),
            range(array.interval, percent),
            figure(array.fit),
            undetected(array.undetected_fit, system),
            share_of(array.fit, system),
            array.protection.clone().unwrap_or_default(),
            obtained,
        ]
    };
    let titles =
        ["array", ">size", ">raw FIT", ">AVF", ">interval", ">FIT", ">undetected", ">share", "protection", "from"];
    Grid::new(&titles, system.arrays.iter().map(row))
}

/// The first step of each measured array's upsets. A declared one's are in the model.
pub(super) fn upsets(system: &Metrics) -> Grid {
    let row = |array: &ArrayMetrics| {
        let read_as = |fault: &str| {
            let direct = array.upset.landings.iter().filter(|it| it.through.is_none() && it.fault == fault);
            direct.map(|it| it.probability).reduce(|a, b| a + b).map(percent).unwrap_or_default()
        };
        let moves = array.upset.moves.iter().map(|step| format!("{} to {}", percent(step.probability), step.name));
        let start = [array.name.clone(), percent(array.upset.masked)].into_iter();
        start.chain(["wdo", "dwi", "ofs", "ir"].map(read_as)).chain([Vec::from_iter(moves).join(", ")]).collect()
    };
    let measured = system.arrays.iter().filter(|array| matches!(array.source, Source::Measured { .. }));
    Grid::new(&["upset in", ">masked", ">wdo", ">dwi", ">ofs", ">ir", "moves"], measured.map(row))
}

pub(super) fn modes(system: &Metrics) -> Grid {
    let rows = system.modes.iter().map(|mode| {
        let interval = range(mode.fit_interval, figure);
        vec![mode.name.clone(), percent(mode.avf), figure(mode.fit), interval, share_of(mode.fit, system)]
    });
    Grid::new(&["mode", ">AVF", ">FIT", ">interval", ">share"], rows)
}

pub(super) fn workloads(system: &Metrics) -> Grid {
    let rows = system.workloads.iter().map(|it| {
        let instructions = it.run.as_ref().map(|run| count(run.instructions)).unwrap_or_default();
        let (interval, undetected) = (range(it.fit_interval, figure), undetected(it.undetected_fit, system));
        vec![it.name.clone(), percent(it.share), percent(it.avf), figure(it.fit), interval, undetected, instructions]
    });
    Grid::new(&["workload", ">time", ">AVF", ">FIT", ">interval", ">undetected", ">instructions"], rows)
}

pub(super) fn schedules(system: &Metrics) -> Grid {
    let modes: Vec<String> = system.modes.iter().map(|mode| format!(">{}", mode.name)).collect();
    let rows = system.schedules.iter().map(|it| {
        let of = |mode: &Mode| percent(it.modes.iter().find(|own| own.name == mode.name).map_or(0.0, |own| own.avf));
        let start =
            [it.name.clone(), percent(it.share), figure(it.fit), percent(it.derating), range(it.interval, percent)];
        start.into_iter().chain(system.modes.iter().map(of)).collect()
    });
    let titles =
        ["schedule", ">time", ">FIT", ">derating", ">interval"].into_iter().chain(modes.iter().map(String::as_str));
    Grid::new(&Vec::from_iter(titles), rows)
}

/// The chance that an upset corrupts each output, in all and under each schedule.
pub(super) fn outputs(system: &Metrics) -> Grid {
    let schedules = if system.schedules.len() > 1 { &system.schedules[..] } else { &[] };
    let rows = system.outputs.iter().enumerate().map(|(index, it)| {
        let start = [it.name.clone(), figure(it.fit), percent(it.corruption), range(it.interval, percent)];
        start.into_iter().chain(schedules.iter().map(|schedule| percent(schedule.outputs[index].corruption))).collect()
    });
    let names: Vec<String> = schedules.iter().map(|schedule| format!(">in {}", schedule.name)).collect();
    let titles = ["output", ">FIT", ">corrupted", ">interval"].into_iter().chain(names.iter().map(String::as_str));
    Grid::new(&Vec::from_iter(titles), rows)
}

pub(super) fn lines(system: &Metrics, most: usize) -> Grid {
    let rows = system.lines.iter().take(most).map(|it| {
        vec![format!("{}:{}", it.file, it.line), figure(it.fit), share_of(it.fit, system), it.function.clone()]
    });
    Grid::new(&["source line", ">FIT", ">share", "function"], rows.collect::<Vec<_>>())
}

pub(super) fn functions(system: &Metrics, most: usize) -> Grid {
    let row = |name: String, fit, undetected_fit, protection: &Option<String>| {
        let protection = protection.clone().unwrap_or_default();
        vec![name, figure(fit), undetected(undetected_fit, system), share_of(fit, system), protection]
    };
    let (shown, rest) =
        system.functions.split_at(if system.functions.len() > most + 1 { most } else { system.functions.len() });
    let mut rows: Vec<_> =
        shown.iter().map(|it| row(it.name.clone(), it.fit, it.undetected_fit, &it.protection)).collect();
    if !rest.is_empty() {
        let (fit, undetected_fit) = (rest.iter().map(|it| it.fit).sum(), rest.iter().map(|it| it.undetected_fit).sum());
        rows.push(row(format!("({} more)", count(rest.len() as u64)), fit, undetected_fit, &None));
    }
    let title = if system.schedules.is_empty() { "function" } else { "first read" };
    Grid::new(&[title, ">FIT", ">undetected", ">share", "protection"], rows)
}

pub(super) fn requirements(system: &Metrics) -> Grid {
    let rows = system.requirements.iter().map(|it| {
        let verdict = match it.met {
            true => "met",
            false if it.interval.low < it.limit && it.interval.low < it.interval.high => {
                "NOT MET: the interval passes the limit"
            }
            false => "NOT MET",
        };
        let budget = format!("{} {} {} FIT", it.metric, it.relation, stated(it.limit));
        vec![budget, figure(it.fit), range(it.interval, figure), verdict.into()]
    });
    Grid::new(&["require", ">FIT", ">interval", "verdict"], rows)
}

pub(super) fn side_by_side(systems: &[Metrics]) -> Grid {
    let rows = systems.iter().map(|it| {
        let (interval, mttf) = (range(it.fit_interval, figure), it.mttf_hours.map_or("unbounded".into(), figure));
        vec![it.name.clone(), percent(it.avf), figure(it.fit), interval, figure(it.undetected_fit), mttf]
    });
    Grid::new(&["system", ">AVF", ">FIT", ">interval", ">undetected", ">MTTF (h)"], rows)
}

/// How the figures were obtained.
pub(super) fn notes(system: &Metrics) -> Passage {
    let measured = system.arrays.iter().find_map(|array| match array.source {
        Source::Measured { method, seed, .. } => Some((method, seed)),
        Source::Declared | Source::Estimated { .. } => None,
    });
    let solved = if system.solver == "exact" { ", and solved exactly" } else { "" };
    let mut notes = vec![match measured {
        Some((method, seed)) => {
            let confidence = stated(100.0 * system.confidence);
            format!(
                "Measured by {method} of faults in live bits, with seed {seed}. Intervals are at {confidence}% confidence."
            )
        }
        None if system.measurements.is_empty() && system.arrays.iter().any(|it| it.cell_source != "declared") => {
            format!("Every probability is declared{solved}.")
        }
        None if system.measurements.is_empty() => format!("Every figure is declared{solved}."),
        None => format!(
            "The model is declared but for what follows{solved}. Seed {}, {}% confidence.",
            system.seed,
            stated(100.0 * system.confidence)
        ),
    }];
    notes.extend(system.measurements.iter().chain(&system.approximations).cloned());
    Passage::Notes(notes)
}

/// The system's row, one for each array in their order, and then the modes and functions.
pub(super) fn rows(system: &Metrics) -> Vec<Value> {
    let mut rows = vec![json!({
        "kind": "system", "name": system.name, "bits": system.arrays.iter().map(|it| it.bits).fold(0, u64::saturating_add),
        "raw_fit": system.raw_fit, "avf": system.avf,
        "fit": system.fit, "fit_low": system.fit_interval.low, "fit_high": system.fit_interval.high,
        "undetected_fit": system.undetected_fit, "mttf_hours": system.mttf_hours, "epf": system.epf,
        "confidence": system.confidence, "notes": system.approximations.join(" "),
    })];
    for array in &system.arrays {
        let fits = array.interval.scaled(array.raw_fit);
        let more = json!({
            "bits": array.bits, "raw_fit": array.raw_fit, "fit_low": fits.low, "fit_high": fits.high,
            "undetected_fit": array.undetected_fit, "protection": array.protection,
        });
        rows.push(joined(
            joined(array.source, more),
            by_avf("array", &array.name, array.avf, array.interval, array.fit),
        ));
    }
    rows.extend(system.modes.iter().map(|it| by_fit("mode", &it.name, it.avf, it.fit, it.fit_interval)));
    for function in &system.functions {
        rows.push(json!({
            "kind": "function", "name": function.name, "fit": function.fit,
            "undetected_fit": function.undetected_fit, "protection": function.protection,
        }));
    }
    for it in &system.lines {
        rows.push(json!({ "kind": "line", "name": format!("{}:{}", it.file, it.line), "fit": it.fit }));
    }
    rows.extend(system.workloads.iter().map(|it| by_fit("workload", &it.name, it.avf, it.fit, it.fit_interval)));
    rows.extend(system.schedules.iter().map(|it| by_avf("schedule", &it.name, it.derating, it.interval, it.fit)));
    rows.extend(system.outputs.iter().map(|it| by_avf("output", &it.name, it.corruption, it.interval, it.fit)));
    rows.extend(system.uncertainty.iter().flat_map(uncertainty::rows));
    rows.iter_mut().for_each(|row| row["system"] = json!(system.name));
    rows
}

fn by_avf(kind: &str, name: &str, avf: f64, Interval { low, high }: Interval, fit: f64) -> Value {
    json!({ "kind": kind, "name": name, "avf": avf, "avf_low": low, "avf_high": high, "fit": fit })
}

fn by_fit(kind: &str, name: &str, avf: f64, fit: f64, Interval { low, high }: Interval) -> Value {
    json!({ "kind": kind, "name": name, "avf": avf, "fit": fit, "fit_low": low, "fit_high": high })
}

/// One line for a `require` that is not met.
pub fn unmet(system: &Metrics, verdict: &crate::analysis::Verdict) -> String {
    let (name, budget) = (system.name.escape_debug(), verdict.metric.escape_debug());
    let is = if verdict.interval.high > verdict.fit { "may be as high as" } else { "is" };
    let (relation, limit, found) = (verdict.relation, stated(verdict.limit), figure(verdict.interval.high));
    format!("system {name}: `require {budget} {relation} {limit} FIT` is not met: it {is} {found} FIT")
}
