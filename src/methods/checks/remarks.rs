//! Puts what the checks found into words, each with its fix.

use super::clock::ClockedOutput;
use super::endings::Endings;
use super::facts::{LaterStop, RunFacts};
use super::unstruck;
use crate::diagnostic::{Code, Diagnostic};
use crate::inject::Ending;
use crate::jobs::run::RunSummary;
use crate::lower::{Builder, Findings, Guard, NotStruck, Place, Problem, ZoneMap, array_ids};
use crate::machine::config::ArrayId;
use crate::methods::replay::Replayed;
use crate::stats::rough;
use crate::syntax::{quote, spell};
use crate::units::{Dimension, Quantity};

/// The least share that is worth a remark: of the failures, of the instructions, and of the FIT.
const MANY_FAILURES: f64 = 0.2;
const MUCH_START_UP: f64 = 0.1;
const MUCH_LATENT: f64 = 0.1;

pub struct Checked {
    /// `None` if the simulated core did not run the program.
    pub run: Option<(RunFacts, Endings)>,
    pub replayed: Option<Replayed>,
}

impl Findings for Checked {
    fn add_upsets(&self, builder: &mut Builder, _: &[ZoneMap]) -> Result<(), Problem> {
        builder.tables.gaps.not_struck =
            unstruck::listed(builder.system, self.run.as_ref().map(|(facts, _)| &facts.live_bits[..]));
        let Some((facts, endings)) = &self.run else {
            builder.approximate("The simulated core did not run the program, so nothing checked its standard error, its exit statuses or its clock.");
            return Ok(());
        };
        let x87 = NotStruck { name: "x87 registers".into(), live_bits: Some(facts.x87_bits.into()) };
        builder.tables.gaps.not_struck.extend((facts.x87_bits > 0).then_some(x87));
        builder.tables.gaps.not_struck.extend(unstruck::under_kernel(builder.system));
        builder.tables.time_shares.clone_from(&facts.time_shares);
        doubt_the_output(builder, facts);
        if let Some(replayed) = &self.replayed {
            doubt_the_endings(builder, replayed, endings);
            add_latent(builder, replayed, facts, endings);
            describe_time(builder, &replayed.campaign.summary);
        }
        doubt_the_extent(builder, facts);
        Ok(())
    }
}

/// `path` is within the program.
fn warn(builder: &mut Builder, code: Code, path: &[&str], cause: String, fix: String) {
    builder.warn(Diagnostic::new(code, cause, fix).at(Place::new(&builder.system.program.origin, path)));
}

fn doubt_the_output(builder: &mut Builder, facts: &RunFacts) {
    let mut warn = |cause, fix| warn(builder, Code::DoubtfulOutcomes, &["outcomes"], cause, fix);
    let such_as = |line: &str| if line.is_empty() { String::new() } else { format!(" ({line:?})") };
    if let Some(line) = &facts.unjudged_stderr {
        let cause = format!("the program writes to stderr{}, which is not judged", such_as(line));
        warn(cause, "if that holds results, add `outcomes { stderr = true }`".into());
    }
    if let Some(ClockedOutput { line, patterns, bystander }) = &facts.clocked {
        let cause = format!(
            "the output depends on the clock{}, so a fault that only costs time counts as `sdc`",
            such_as(line)
        );
        let list = Vec::from_iter(patterns.iter().map(|pattern| quote(pattern))).join(", ");
        let fix = match bystander {
            _ if patterns.is_empty() => {
                "keep the time out of binary output, or print it on a line that `outcomes { ignore = […] }` matches"
                    .into()
            }
            Some(other) => format!(
                "match just such lines in `outcomes {{ ignore = […] }}`; {list} would hide {other:?} too, which may be a result"
            ),
            None => format!("if that is no result, add `outcomes {{ ignore = [{list}] }}`"),
        };
        warn(cause, fix);
    }
    if facts.all_ignored {
        warn(
            "`ignore` matches every line of the output, so none is judged".into(),
            "if some hold results, narrow its patterns".into(),
        );
    }
}

/// The raw FIT of a measured array, and the share of it that no protection corrects.
fn uncorrected_fit(builder: &Builder, id: ArrayId) -> f64 {
    let Some((name, _)) = array_ids(&builder.system.core).into_iter().find(|it| it.1 == id) else { return 0.0 };
    let (array, values) = (&builder.tables.arrays[builder.array(&name)], &builder.tables.numbers.values);
    let corrected = |guard: &Guard| guard.coded.map_or(guard.row.pair(values).0, |coded| coded.shares.corrected);
    let left = |zone| 1.0 - array.guard(zone).map_or(0.0, corrected);
    array.raw_fit * (0..array.zones.len()).map(left).fold(0.0, f64::max)
}

fn doubt_the_endings(builder: &mut Builder, replayed: &Replayed, endings: &Endings) {
    let live = |id| replayed.campaign.arrays.iter().find(|it| it.array == id).map_or(0.0, |it| it.live);
    let weights = Vec::from_iter(endings.records.iter().map(|&(id, _)| (id, live(id) * uncorrected_fit(builder, id))));
    let common = endings.common(|id| weights.iter().find(|it| it.0 == id).map_or(0.0, |it| it.1));
    for (ending, share) in common.into_iter().filter(|(_, share)| *share >= MANY_FAILURES) {
        let many = format!("about {:.0}% of the failures", 10.0 * (10.0 * share).round());
        let (cause, fix) = match ending {
            Ending::Exit(status) => (
                format!("{many} are just the exit status {status}, and count as `crash`"),
                format!(
                    "if that reports wrong results, add `outcomes {{ sdc_exit = [{status}] }}`; if it is a detection, `outcomes {{ detected_exit = [{status}] }}`"
                ),
            ),
            Ending::In(function) if endings.never_called.contains(function) => (
                format!("{many} end in `{function}`, which the fault-free run never calls, and count as `crash`"),
                format!("if reaching it is a detection, add `outcomes {{ detected_at = [{}] }}`", spell(function)),
            ),
            Ending::In(_) | Ending::SystemCrash => continue,
            Ending::Detection => (
                format!("{many} are detected only after the output differs, and count as `sdc`"),
                "if what differs is just the program's report of the fault, match that line in `ignore`".into(),
            ),
        };
        warn(builder, Code::DoubtfulOutcomes, &["outcomes"], cause, fix);
    }
}

/// As a model would give it.
fn written(builder: &Builder, stop: LaterStop) -> String {
    let seconds = |cycle: u64| cycle as f64 / builder.system.core.clock_hz.unwrap_or(1.0);
    match stop {
        LaterStop::After(passes) => format!("stop {{ after = {passes} }}"),
        LaterStop::At(cycle) => format!("stop {{ time = {} }}", Quantity::new(seconds(cycle), Dimension::TIME)),
    }
}

fn add_latent(builder: &mut Builder, replayed: &Replayed, facts: &RunFacts, endings: &Endings) {
    let Some(later) = facts.later_stop.filter(|_| !replayed.campaign.arrays.is_empty()) else { return };
    let (mut latent, mut found) = (0.0, 0.0);
    for sample in &replayed.campaign.arrays {
        let live = facts.live_later.iter().find(|it| it.0 == sample.array).map_or(0.0, |it| it.1);
        let (fit, failing_later) = (uncorrected_fit(builder, sample.array), endings.failing_later.get(&sample.array));
        latent += fit * ((live - sample.live).max(0.0) + failing_later.unwrap_or(&0.0));
        found += fit * sample.live * sample.failures() as f64 / sample.records.len().max(1) as f64;
    }
    builder.tables.gaps.latent_fit = Some(latent);
    if latent > MUCH_LATENT * found && !facts.stops_early {
        let cause = format!(
            "faults that have yet to show at the `stop` could add up to {} FIT, the `latent_fit`",
            rough(latent)
        );
        let firmware = builder.system.program.code.as_ref().and_then(|it| it.firmware.as_ref());
        let exposure = firmware.filter(|_| builder.system.exposure().is_none()).and_then(|firmware| match later {
            LaterStop::At(_) => Some(format!("time = {}", Quantity::new(firmware.stop_time?, Dimension::TIME))),
            LaterStop::After(_) => {
                let stop = firmware.stop.as_ref().filter(|it| it.after > 0)?;
                Some(format!("from = {}, count = {}", spell(&stop.at), stop.after))
            }
        });
        let exposure = exposure.map(|it| format!(", and keep upsets to the earlier part with `exposure {{ {it} }}`"));
        let fix = format!("let them show with `{}`{}", written(builder, later), exposure.unwrap_or_default());
        warn(builder, Code::DoubtfulStop, &["stop"], cause, fix);
    }
}

fn describe_time(builder: &mut Builder, run: &RunSummary) {
    let (system, exposure) = (builder.system, run.exposure.as_ref());
    if let Some(skipped) = exposure.map(|it| it.skipped).filter(|&skipped| skipped > 0) {
        let share = 100.0 * skipped as f64 / exposure.map_or(1, |it| it.instructions.start) as f64;
        builder.approximate(&format!(
            "{share:.0}% of the lead-in to the exposure ran untimed, while the caches kept their lines. The run's cycles are estimated there, and its misses left out."
        ));
    }
    let cycles = exposure.map(|it| it.cycles.end - it.cycles.start).or(run.cycles);
    let seconds = cycles.zip(system.core.clock_hz).map(|(cycles, clock)| cycles as f64 / clock);
    if let Some((seconds, period)) = seconds.zip(system.program.period).filter(|(seconds, period)| seconds > period) {
        let what = if exposure.is_some() { "exposure" } else { "run" };
        let cause = format!(
            "the {what} takes {seconds:.3e} s, which is longer than its `period` of {period:e} s, so the EPF is too high"
        );
        let fix = format!("`period` is the time from one whole {what} to the next: raise it, or remove it");
        warn(builder, Code::PeriodExceeded, &["period"], cause, fix);
    }
}

fn doubt_the_extent(builder: &mut Builder, facts: &RunFacts) {
    let stop = builder.system.program.code.as_ref().and_then(|it| it.firmware.as_ref()?.stop.as_ref());
    if let Some(later) = facts.later_stop.filter(|_| facts.stops_early) {
        let unused = stop.filter(|stop| stop.after == 0 && matches!(later, LaterStop::After(_)));
        let never_ran = unused.map(|stop| format!("`{}` never ran, and ", stop.at)).unwrap_or_default();
        let cause =
            format!("the `stop` comes before the program has done its work: {never_ran}its outputs change only later");
        warn(
            builder,
            Code::DoubtfulStop,
            &["stop"],
            cause,
            format!("let it run on, as with `{}`", written(builder, later)),
        );
    }
    if let Some(share) = facts.outside_entry.filter(|&share| share >= MUCH_START_UP) {
        builder.approximate(&format!(
            "Start-up and exit are {:.0}% of the run's instructions, and the caches start cold. To strike the steady work alone, add `exposure {{ from = FUNCTION, after = 1 }}`.",
            100.0 * share
        ));
    }
    if facts.slept > 0 {
        builder.approximate(&format!(
            "The program sleeps for {} s, which takes no cycles here: the figures are for the time in which it runs.",
            rough(facts.slept as f64 / 1e9)
        ));
    }
    if facts.is_dynamic {
        builder.approximate(
            "The run starts at the program's entry point: no upset strikes while its libraries are loaded and set up.",
        );
    }
    // The warnings give a better reason than a guess at missing input.
    if !builder.tables.gaps.warnings.is_empty() {
        builder.tables.approximations.retain(|note| !note.starts_with("The program prints nothing"));
    }
}
