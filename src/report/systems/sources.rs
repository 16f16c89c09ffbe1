//! Rates by their source, and the figures of a system in orbit.

use serde_json::{Value, json};

use crate::analysis::{Metrics, Mission};
use crate::radiation::{BySource, Source};
use crate::report::number::{figure, percent, stated};
use crate::report::{Grid, Rounded};
use crate::stats::Interval;

/// The raw FIT of some arrays by source. It is empty if there are only atmospheric neutrons.
fn grid(arrays: &[(&str, BySource)], total: BySource, last: Option<Vec<String>>) -> Grid {
    let titles = Source::ALL.map(|source| format!(">{}", source.noun()));
    let titles = Vec::from_iter(["raw FIT from"].into_iter().chain(titles.iter().map(String::as_str)));
    let whole = [("total", total)];
    let rows = arrays.iter().chain(whole.iter().filter(|_| arrays.len() > 1));
    let rows = rows.map(|(name, rates)| row(name, rates, figure)).chain(last);
    Grid::new(&titles, rows.filter(|_| !total.is_neutrons_alone()))
}

fn row(name: &str, rates: &BySource, show: impl Fn(f64) -> String) -> Vec<String> {
    [name.to_owned()].into_iter().chain(Source::ALL.map(|it| rates.get(it).map(&show).unwrap_or_default())).collect()
}

pub(super) fn of_arrays(arrays: &[(&str, BySource)], total: BySource) -> Grid {
    grid(arrays, total, None)
}

pub(super) fn of_system(system: &Metrics) -> Grid {
    let arrays = Vec::from_iter(system.arrays.iter().map(|array| (&*array.name, array.raw_fit_by_source)));
    let share = |fit: f64| percent(fit / system.fit);
    let shares = (system.fit > 0.0).then(|| row("share of the failures", &system.sources.fit_by_source, share));
    grid(&arrays, system.sources.raw_fit_by_source, shares)
}

/// For the CSV columns `raw_fit_neutrons` and so on.
pub(super) fn columns(rates: &BySource) -> Value {
    Value::Object(rates.iter().map(|(source, rate)| (format!("raw_fit_{}", source.key()), json!(rate))).collect())
}

pub(super) fn mission(mission: &Mission) -> [(&'static str, String); 2] {
    let survival = mission.chance_of_no_failure.zip(mission.chance_of_no_failure_interval).zip(mission.uptime_days);
    let survival = survival.map(|((value, interval), days)| {
        let time = if days > 1.0 { format!("{} days", stated(days)) } else { format!("{} h", stated(24.0 * days)) };
        format!("{}  over an uptime of {time}", chance(value, interval))
    });
    [
        (
            "failures per day",
            Rounded::figure(mission.failures_per_day, mission.failures_per_day_interval).bracketed("  "),
        ),
        ("chance of none", survival.unwrap_or("unknown, until the system has an `uptime`".into())),
    ]
}

/// A chance near 1 gets the digits that show its distance from 1, and is rounded down.
fn chance(value: f64, interval: Interval) -> String {
    const MOST_DECIMALS: f64 = 12.0;
    if interval.low < 0.9 || interval.low == 1.0 {
        return Rounded::percent(value, interval).bracketed("  ");
    }
    let digits = if interval.low == interval.high { 3.0 } else { 2.0 };
    let decimals = (digits - 1.0 - (100.0 * (1.0 - interval.low)).log10().floor()).min(MOST_DECIMALS);
    let scale = 10_f64.powf(decimals);
    let show =
        |share: f64, round: fn(f64) -> f64| format!("{:.*}%", decimals as usize, round(100.0 * share * scale) / scale);
    match interval.low == interval.high {
        true => show(value, f64::floor),
        false => format!(
            "{}  ({} to {})",
            show(value, f64::floor),
            show(interval.low, f64::floor),
            show(interval.high, f64::ceil)
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_risk_never_shows_as_certain_survival() {
        let shown = |value, low, high| chance(value, Interval { low, high });
        assert_eq!(shown(1.0 - 1.234e-7, 1.0 - 1.234e-7, 1.0 - 1.234e-7), "99.9999876%");
        assert_eq!(shown(0.999_651, 0.999_555, 0.999_755), "99.965%  (99.955% to 99.976%)");
        assert_eq!(shown(0.5, 0.5, 0.5), "50.0%");
    }
}
