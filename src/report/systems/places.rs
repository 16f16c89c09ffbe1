//! The variables, functions and source lines in which failures begin, and how far their ranking can be believed.

use super::analysis::{share_of, undetected};
use crate::analysis::{FunctionMetrics, Metrics, Ranking};
use crate::report::number::count;
use crate::report::{Grid, Passage, Rounded};
use crate::stats::Interval;

const MOST_RIVALS_NAMED: usize = 5;

/// The FIT, its interval and the sampled faults behind it.
fn evidence(fit: f64, interval: Interval, faults: u64) -> [String; 3] {
    let fit = Rounded::figure(fit, interval);
    [fit.value(), fit.range(), if faults > 0 { count(faults) } else { String::new() }]
}

pub(super) fn function_table(system: &Metrics, most: usize) -> Grid {
    let row = |it: &FunctionMetrics| {
        let [fit, interval, faults] = evidence(it.fit, it.fit_interval, it.faults);
        let (undetected, share) =
            (undetected(it.undetected_fit, it.fit_interval, system), share_of(it.fit, it.fit_interval, system));
        let (side, protection) = (if it.kernel { "kernel" } else { "" }, it.protection.clone().unwrap_or_default());
        vec![it.name.clone(), side.into(), fit, interval, undetected, share, faults, protection]
    };
    let (shown, rest) =
        system.functions.split_at(if system.functions.len() > most + 1 { most } else { system.functions.len() });
    let mut rows: Vec<_> = shown.iter().map(row).collect();
    if !rest.is_empty() {
        let sum = |part: fn(&FunctionMetrics) -> f64| rest.iter().map(part).sum::<f64>();
        let mut others = row(&FunctionMetrics {
            name: format!("({} more)", count(rest.len() as u64)),
            kernel: false,
            fit: sum(|it| it.fit),
            fit_interval: Interval { low: sum(|it| it.fit_interval.low), high: sum(|it| it.fit_interval.high) },
            faults: rest.iter().map(|it| it.faults).sum(),
            undetected_fit: sum(|it| it.undetected_fit),
            protection: None,
        });
        // Their limits would not all be reached at once, so the sum serves only for the digits.
        others[2].clear();
        rows.push(others);
    }
    let title = if system.schedules.is_empty() { "function" } else { "first read" };
    Grid::new(&[title, "in", ">FIT", ">interval", ">undetected", ">share", ">faults", "protection"], rows)
}

pub(super) fn functions(system: &Metrics, most: usize) -> Vec<Passage> {
    let places = system.functions.iter().map(|it| (it.name.clone(), it.fit_interval)).collect();
    vec![function_table(system, most).into(), noise(system.function_ranking, places, most, "function")]
}

pub(super) fn lines(system: &Metrics, most: usize) -> Vec<Passage> {
    let places: Vec<_> = system.lines.iter().map(|it| (format!("{}:{}", it.file, it.line), it.fit_interval)).collect();
    let rows = system.lines.iter().zip(&places).take(most).map(|(it, (name, _))| {
        let [fit, interval, faults] = evidence(it.fit, it.fit_interval, it.faults);
        vec![name.clone(), fit, interval, share_of(it.fit, it.fit_interval, system), faults, it.function.clone()]
    });
    let table = Grid::new(&["source line", ">FIT", ">interval", ">share", ">faults", "function"], rows);
    vec![table.into(), noise(system.line_ranking, places, most, "line")]
}

pub(super) fn variables(system: &Metrics, most: usize) -> Vec<Passage> {
    let rows = system.variables.iter().take(most).map(|it| {
        let [fit, interval, faults] = evidence(it.fit, it.fit_interval, it.faults);
        let (undetected, share) =
            (undetected(it.undetected_fit, it.fit_interval, system), share_of(it.fit, it.fit_interval, system));
        vec![it.name.clone(), fit, interval, undetected, share, faults]
    });
    let table = Grid::new(&["variable", ">FIT", ">interval", ">undetected", ">share", ">faults"], rows);
    let places = system.variables.iter().map(|it| (it.name.clone(), it.fit_interval)).collect();
    vec![table.into(), noise(system.variable_ranking.unwrap_or_default(), places, most, "variable")]
}

fn noise(ranking: Ranking, places: Vec<(String, Interval)>, shown: usize, noun: &str) -> Passage {
    let Ranking { settled, unlisted_fit, .. } = ranking;
    let mut notes = Vec::new();
    if let Some((_, first)) = places.get(settled).filter(|_| settled < shown) {
        let rivals = places[settled..].iter().filter(|(_, interval)| interval.high >= first.low);
        let mut names = Vec::from_iter(rivals.take(MOST_RIVALS_NAMED).map(|(name, _)| name.clone()));
        if ranking.rivals > MOST_RIVALS_NAMED || unlisted_fit > first.low {
            names.push("another".into());
        }
        let names = names.join(" or ");
        notes.push(match settled {
            0 => format!("This ranking is within noise: the highest {noun} may be {names}."),
            _ => format!("From rank {} on, this ranking is within noise: the next {noun} may be {names}.", settled + 1),
        });
    }
    if unlisted_fit > 0.0 && !places.is_empty() {
        let most = Rounded::figure(0.0, Interval { low: 0.0, high: unlisted_fit }).range();
        notes.push(format!(
            "A {noun} in which no sampled fault failed may have {most} FIT. A smaller `margin` tells more."
        ));
    }
    Passage::Notes(notes)
}
