//! The report of `syra analyze`.

use serde_json::{Value, json};

use super::{page, places, sources, uncertainty, verdicts};
use crate::analysis::{ArrayMetrics, CodeMetrics, Metrics, Mode, Source};
use crate::fault::codes::CodeShares;
use crate::report::number::{count, duration, figure, percent, size, stated};
use crate::report::{Grid, Passage, Report, Rounded, Sheet, joined};
use crate::stats::Interval;

const HOURS_PER_YEAR: f64 = 8766.0;
/// The text shows this many functions; JSON and CSV have them all.
const SHOWN_FUNCTIONS: usize = 10;

pub(super) const COLUMNS: &str = "system kind name bits raw_fit avf avf_low avf_high fit fit_low fit_high undetected_fit \
                                  mttf_hours epf protection source faults confidence seed notes mttf_low mttf_high epf_low epf_high \
                                  failures_per_run latent_fit failing_faults kernel raw_fit_neutrons raw_fit_thermal_neutrons \
                                  raw_fit_alpha raw_fit_ions raw_fit_protons failures_per_day chance_of_no_failure";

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
        let unfinished = if self.0.iter().any(|system| system.unfinished) { "unfinished" } else { "" };
        Sheet::new(&format!("{COLUMNS} {more} {unfinished}"), self.0.iter().flat_map(rows))
    }
}

pub(super) fn heading(system: &Metrics) -> Passage {
    Passage::Heading(format!("system {}: {} on {}{}", system.name, system.program, system.core, mark(system)))
}

fn mark(system: &Metrics) -> &'static str {
    if system.unfinished { " (UNFINISHED)" } else { "" }
}

fn system(system: &Metrics) -> Vec<Passage> {
    let tables = [
        arrays(system),
        sources::of_system(system),
        codes(system),
        upsets(system),
        modes(system),
        workloads(system),
        schedules(system),
        outputs(system),
    ];
    [
        [heading(system), headline(system)].into(),
        tables.map(Passage::from).into(),
        places::variables(system, SHOWN_FUNCTIONS),
        places::functions(system, SHOWN_FUNCTIONS),
        places::lines(system, SHOWN_FUNCTIONS),
        vec![verdicts::table(&system.requirements).into()],
        system.uncertainty.iter().flat_map(uncertainty::passages).collect(),
        vec![notes(system)],
    ]
    .concat()
}

pub(super) fn headline(system: &Metrics) -> Passage {
    let mut facts = vec![
        ("FIT", Rounded::figure(system.fit, system.fit_interval).bracketed("  ")),
        ("undetected FIT", Rounded::figure(system.undetected_fit, system.undetected_fit_interval).bracketed("  ")),
        (
            "AVF",
            format!("{}  of {} raw FIT", avf(system.avf, system.fit_interval, system).value(), figure(system.raw_fit)),
        ),
        ("MTTF", lifetime(system)),
    ];
    facts.extend(system.mission.iter().flat_map(sources::mission));
    if let Some(interval) = system.epf_interval {
        let (runs, range) = at_least(system.epf, interval);
        facts.push((
            "EPF",
            format!("{runs}  runs per failure{}", if range.is_empty() { range } else { format!(" ({range})") }),
        ));
    }
    if let Some((failures, interval)) = system.failures_per_run.zip(system.failures_per_run_interval) {
        facts.push(("failures per run", Rounded::figure(failures, interval).bracketed("  ")));
    }
    if let Some(most) = system.latent_fit {
        facts.push(("latent FIT", format!("up to {}  from faults that have yet to show at the stop", figure(most))));
    }
    if let Some(kernel) = &system.kernel {
        let [own, crashes] =
            [(kernel.fit, kernel.fit_interval), (kernel.system_crash_fit, kernel.system_crash_fit_interval)]
                .map(|(fit, interval)| Rounded::figure(fit, interval).bracketed("  "));
        facts.push((
            "kernel FIT",
            format!("{own}  from faults that land in its {} instructions", count(kernel.instructions)),
        ));
        facts.push(("system crash FIT", format!("{crashes}  oopses, panics and hangs of the whole machine")));
    }
    if system.relative_flux != 1.0 && system.mission.is_none() {
        facts.push(("flux", format!("{}  times that of New York at sea level", figure(system.relative_flux))));
    }
    if let Some(run) = &system.run {
        let (cycles, time) = (count(run.cycles.unwrap_or(0)), duration(run.seconds.unwrap_or(0.0)));
        let summary =
            format!("{time}  ({} instructions, {cycles} cycles, exit status {})", count(run.instructions), run.exit);
        facts.push(("run", summary));
        if let Some(part) = system.exposure.filter(|part| part.instructions < run.instructions) {
            let (instructions, cycles) = (count(part.instructions), count(part.cycles));
            facts.push((
                "exposed",
                format!("{}  ({instructions} instructions, {cycles} cycles)", duration(part.seconds)),
            ));
        }
    }
    Passage::facts(facts)
}

/// A figure that has no value if no failure was seen, and its range.
fn at_least(value: Option<f64>, interval: Interval) -> (String, String) {
    match value.map(|value| Rounded::figure(value, interval)) {
        Some(rounded) => (rounded.value(), rounded.range()),
        None => (format!("over {}", Rounded::figure(interval.low, interval).floor()), String::new()),
    }
}

fn lifetime(system: &Metrics) -> String {
    let Some(interval) = system.mttf_hours_interval else { return "unbounded".into() };
    let (hours, range) = at_least(system.mttf_hours, interval);
    let (years, _) = at_least(system.mttf_hours.map(|it| it / HOURS_PER_YEAR), interval.scaled(HOURS_PER_YEAR.recip()));
    let years = (system.mttf_hours.unwrap_or(interval.low) >= HOURS_PER_YEAR).then(|| format!("{years} years"));
    match Vec::from_iter((!range.is_empty()).then_some(range).into_iter().chain(years)).join("; ") {
        remark if remark.is_empty() => format!("{hours} h"),
        remark => format!("{hours} h  ({remark})"),
    }
}

/// An AVF of the whole system, whose FIT has this interval.
pub(super) fn avf(share: f64, fit: Interval, system: &Metrics) -> Rounded {
    Rounded::percent(share, fit.scaled(if system.raw_fit > 0.0 { system.raw_fit.recip() } else { 0.0 }))
}

/// Whole percents, where the FIT is not known better.
pub(super) fn share_of(fit: f64, interval: Interval, system: &Metrics) -> String {
    let decimals = usize::from(
        interval.high - interval.low < 0.04 * system.fit
            && system.fit_interval.margin_around(system.fit) * fit < 0.02 * system.fit * system.fit,
    );
    if system.fit > 0.0 { format!("{:.decimals$}%", 100.0 * fit / system.fit) } else { String::new() }
}

/// Empty where nothing detects, so that the column is left out.
pub(super) fn undetected(fit: f64, interval: Interval, system: &Metrics) -> String {
    if system.undetected_fit < system.fit { Rounded::figure(fit, interval).value() } else { String::new() }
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
        let (avf, fits) = (Rounded::percent(array.avf, array.interval), array.interval.scaled(array.raw_fit));
        vec![
            array.name.clone(),
            size(array.bits),
            figure(array.raw_fit),
            avf.value(),
            avf.range(),
            Rounded::figure(array.fit, fits).value(),
            undetected(array.undetected_fit, array.undetected_fit_interval, system),
            share_of(array.fit, fits, system),
            array.protection.clone().unwrap_or_default(),
            obtained,
        ]
    };
    let titles =
        ["array", ">size", ">raw FIT", ">AVF", ">interval", ">FIT", ">undetected", ">share", "protection", "from"];
    Grid::new(&titles, system.arrays.iter().map(row))
}

/// What each code does with its part's events, where that is more than its shares for one wrong bit.
pub(super) fn codes(system: &Metrics) -> Grid {
    let row = |it: &CodeMetrics| {
        let CodeShares { corrected, detected, miscorrected, unseen } = it.shares;
        let shares = [corrected, detected, miscorrected, unseen].map(|share| format!("{}%", figure(100.0 * share)));
        let start = [it.part.clone(), it.code.into(), format!("{} bit", it.word), it.interleave.to_string()];
        start.into_iter().chain(shares).chain([it.accumulation_fit.map(figure).unwrap_or_default()]).collect()
    };
    let all = system.arrays.iter().flat_map(|array| &array.codes);
    let titles = [
        "events in",
        "code",
        ">word",
        ">interleave",
        ">corrected",
        ">detected",
        ">miscorrected",
        ">unseen",
        ">accumulation FIT",
    ];
    Grid::new(&titles, all.filter(|it| it.has_clusters || it.accumulation_fit.is_some()).map(row))
}

/// The first step of each measured array's upsets. A declared one's are in the model.
pub(super) fn upsets(system: &Metrics) -> Grid {
    let row = |array: &ArrayMetrics| {
        // These shares come from the array's sample, and are known about as well as its AVF.
        let percent = |share| Rounded::percent(array.avf, array.interval).alike(share);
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
        let (fit, share) =
            (Rounded::figure(mode.fit, mode.fit_interval), share_of(mode.fit, mode.fit_interval, system));
        vec![mode.name.clone(), avf(mode.avf, mode.fit_interval, system).value(), fit.value(), fit.range(), share]
    });
    Grid::new(&["mode", ">AVF", ">FIT", ">interval", ">share"], rows)
}

pub(super) fn workloads(system: &Metrics) -> Grid {
    let rows = system.workloads.iter().map(|it| {
        let instructions = it.run.as_ref().map(|run| count(run.instructions)).unwrap_or_default();
        let (fit, avf) = (Rounded::figure(it.fit, it.fit_interval), avf(it.avf, it.fit_interval, system).value());
        let undetected = undetected(it.undetected_fit, it.fit_interval, system);
        vec![it.name.clone(), percent(it.share), avf, fit.value(), fit.range(), undetected, instructions]
    });
    Grid::new(&["workload", ">time", ">AVF", ">FIT", ">interval", ">undetected", ">instructions"], rows)
}

pub(super) fn schedules(system: &Metrics) -> Grid {
    let modes: Vec<String> = system.modes.iter().map(|mode| format!(">{}", mode.name)).collect();
    let rows = system.schedules.iter().map(|it| {
        let derating = Rounded::percent(it.derating, it.interval);
        let fit = Rounded::figure(it.fit, it.interval.scaled(system.raw_fit)).value();
        let of =
            |mode: &Mode| derating.alike(it.modes.iter().find(|own| own.name == mode.name).map_or(0.0, |own| own.avf));
        let start = [it.name.clone(), percent(it.share), fit, derating.value(), derating.range()];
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
        let corruption = Rounded::percent(it.corruption, it.interval);
        let fit = Rounded::figure(it.fit, it.interval.scaled(system.raw_fit)).value();
        let start = [it.name.clone(), fit, corruption.value(), corruption.range()];
        start
            .into_iter()
            .chain(schedules.iter().map(|schedule| corruption.alike(schedule.outputs[index].corruption)))
            .collect()
    });
    let names: Vec<String> = schedules.iter().map(|schedule| format!(">in {}", schedule.name)).collect();
    let titles = ["output", ">FIT", ">corrupted", ">interval"].into_iter().chain(names.iter().map(String::as_str));
    Grid::new(&Vec::from_iter(titles), rows)
}

pub(super) fn side_by_side(systems: &[Metrics]) -> Grid {
    let rows = systems.iter().map(|it| {
        let (fit, avf) = (Rounded::figure(it.fit, it.fit_interval), avf(it.avf, it.fit_interval, it).value());
        let undetected = Rounded::figure(it.undetected_fit, it.undetected_fit_interval).value();
        let mttf = it.mttf_hours_interval.map_or("unbounded".into(), |interval| at_least(it.mttf_hours, interval).0);
        vec![format!("{}{}", it.name, mark(it)), avf, fit.value(), fit.range(), undetected, mttf]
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
    notes.extend(
        system.measurements.iter().chain(&system.approximations).chain(&system.sources.sources_left_out).cloned(),
    );
    Passage::Notes(notes)
}

/// The system's row, one for each array in their order, and then the modes and functions.
pub(super) fn rows(system: &Metrics) -> Vec<Value> {
    let notes = [&system.approximations[..], &system.sources.sources_left_out].concat();
    let mut rows = vec![json!({
        "kind": "system", "name": system.name, "bits": system.arrays.iter().map(|it| it.bits).fold(0, u64::saturating_add),
        "raw_fit": system.raw_fit, "avf": system.avf,
        "fit": system.fit, "fit_low": system.fit_interval.low, "fit_high": system.fit_interval.high,
        "undetected_fit": system.undetected_fit, "mttf_hours": system.mttf_hours, "epf": system.epf,
        "mttf_low": system.mttf_hours_interval.map(|it| it.low), "mttf_high": system.mttf_hours_interval.map(|it| it.high),
        "epf_low": system.epf_interval.map(|it| it.low), "epf_high": system.epf_interval.map(|it| it.high),
        "failures_per_run": system.failures_per_run, "latent_fit": system.latent_fit,
        "confidence": system.confidence, "notes": notes.join(" "),
    })];
    rows[0] = joined(joined(&rows[0], system.mission), sources::columns(&system.sources.raw_fit_by_source));
    for array in &system.arrays {
        let fits = array.interval.scaled(array.raw_fit);
        let more = json!({
            "bits": array.bits, "raw_fit": array.raw_fit, "fit_low": fits.low, "fit_high": fits.high,
            "undetected_fit": array.undetected_fit, "protection": array.protection,
        });
        rows.push(joined(
            joined(joined(array.source, more), sources::columns(&array.raw_fit_by_source)),
            by_avf("array", &array.name, array.avf, array.interval, array.fit),
        ));
    }
    rows.extend(system.modes.iter().map(|it| by_fit("mode", &it.name, it.avf, it.fit, it.fit_interval)));
    if let Some(kernel) = &system.kernel {
        let row = |name: &str, fit: f64, interval| by_fit("kernel", name, fit / system.raw_fit, fit, interval);
        rows.push(row("landed", kernel.fit, kernel.fit_interval));
        rows.push(row("system_crash", kernel.system_crash_fit, kernel.system_crash_fit_interval));
    }
    let place = |kind: &str, name: &str, fit: f64, Interval { low, high }, faults: u64| json!({ "kind": kind, "name": name, "fit": fit, "fit_low": low, "fit_high": high, "failing_faults": faults });
    for it in &system.functions {
        let kernel = system.kernel.as_ref().map(|_| it.kernel);
        let more = json!({ "undetected_fit": it.undetected_fit, "protection": it.protection, "kernel": kernel });
        rows.push(joined(place("function", &it.name, it.fit, it.fit_interval, it.faults), more));
    }
    for it in &system.variables {
        let more = json!({ "undetected_fit": it.undetected_fit });
        rows.push(joined(place("variable", &it.name, it.fit, it.fit_interval, it.faults), more));
    }
    for it in &system.lines {
        rows.push(place("line", &format!("{}:{}", it.file, it.line), it.fit, it.fit_interval, it.faults));
    }
    rows.extend(system.workloads.iter().map(|it| by_fit("workload", &it.name, it.avf, it.fit, it.fit_interval)));
    rows.extend(system.schedules.iter().map(|it| by_avf("schedule", &it.name, it.derating, it.interval, it.fit)));
    rows.extend(system.outputs.iter().map(|it| by_avf("output", &it.name, it.corruption, it.interval, it.fit)));
    rows.extend(system.uncertainty.iter().flat_map(uncertainty::rows));
    rows.iter_mut().for_each(|row| row["system"] = json!(system.name));
    rows.iter_mut().filter(|_| system.unfinished).for_each(|row| row["unfinished"] = json!(true));
    rows
}

fn by_avf(kind: &str, name: &str, avf: f64, Interval { low, high }: Interval, fit: f64) -> Value {
    json!({ "kind": kind, "name": name, "avf": avf, "avf_low": low, "avf_high": high, "fit": fit })
}

fn by_fit(kind: &str, name: &str, avf: f64, fit: f64, Interval { low, high }: Interval) -> Value {
    json!({ "kind": kind, "name": name, "avf": avf, "fit": fit, "fit_low": low, "fit_high": high })
}
