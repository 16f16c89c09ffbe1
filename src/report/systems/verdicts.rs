//! Whether a system's budgets are met.

use crate::analysis::Verdict;
use crate::report::number::{figure, range, stated};
use crate::report::{Grid, Passage, Rounded};
use crate::stats::Interval;

/// An SPFM and its range. They are rounded down, since a metric near 100% must not read as better than it is.
pub(super) fn spfm(share: f64, Interval { low, high }: Interval) -> [String; 2] {
    let decimals = (-(25.0 * (high - low)).log10().floor()).clamp(0.0, 3.0);
    let step = 10_f64.powf(decimals);
    let show = |share: f64, round: fn(f64) -> f64| {
        format!("{:.*}%", decimals as usize, round((100.0 * share * step * 1e7).round() / 1e7) / step)
    };
    let range =
        if low < high { format!("{} to {}", show(low, f64::floor), show(high, f64::ceil)) } else { String::new() };
    [show(share, f64::floor), range]
}

fn budget(verdict: &Verdict) -> String {
    let limit = match verdict.spfm {
        Some(_) => format!("{}%", stated(100.0 * verdict.limit)),
        None => format!("{} FIT", stated(verdict.limit)),
    };
    format!("{} {} {limit}", verdict.metric, verdict.relation)
}

pub(super) fn table(verdicts: &[Verdict]) -> Grid {
    let rows = verdicts.iter().map(|it| {
        let (fit, judged) = (Rounded::figure(it.fit, it.interval), it.spfm_interval.unwrap_or(it.interval));
        let verdict = match it.met {
            true => "met",
            false if judged.low < judged.high && judged.contains(it.limit) => "NOT MET: the interval passes the limit",
            false => "NOT MET",
        };
        // Rounding outwards must not carry the end of an interval to a limit that it keeps.
        let is_close = it.met && it.interval.high + 0.5 * (it.interval.high - it.interval.low) > it.limit;
        let [value, interval] = match it.spfm {
            Some(share) => spfm(share, judged),
            None => [fit.value(), if is_close { range(it.interval, figure) } else { fit.range() }],
        };
        vec![budget(it), value, interval, verdict.into(), it.caveats.join("; ")]
    });
    let title = if verdicts.iter().any(|it| it.spfm.is_some()) { ">value" } else { ">FIT" };
    let marked = verdicts.iter().enumerate().filter(|(_, it)| !it.met).map(|(row, _)| row).collect();
    Grid { marked, ..Grid::new(&["require", title, ">interval", "verdict", "but"], rows) }
}

/// One line for a `require` that is not met.
pub fn unmet(system: &str, verdict: &Verdict) -> String {
    let is_sure = verdict.interval.high <= verdict.fit;
    let found = match verdict.spfm_interval {
        Some(Interval { low, .. }) => {
            format!("{} {}", if is_sure { "is" } else { "may be as low as" }, spfm(low, Interval::point(low))[0])
        }
        None => format!("{} {} FIT", if is_sure { "is" } else { "may be as high as" }, figure(verdict.interval.high)),
    };
    let caveats = String::from_iter(verdict.caveats.iter().map(|caveat| format!("; {caveat}")));
    format!(
        "system {}: `require {}` is not met: it {found}{caveats}",
        system.escape_debug(),
        budget(verdict).escape_debug()
    )
}

pub(super) fn alerts(system: &str, verdicts: &[Verdict]) -> impl Iterator<Item = Passage> {
    verdicts.iter().filter(|it| !it.met).map(move |it| Passage::Alert(unmet(system, it).replace('`', "")))
}
