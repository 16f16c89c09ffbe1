//! What a result says of its `fit_precision`.

use super::verdict::Verdict;
use crate::analysis::gauge::Figure;
use crate::lower::Tables;
use crate::model::System;
use crate::stats::rough;

pub(super) fn notes(
    system: &System,
    tables: &Tables,
    [all, undetected]: [&Figure; 2],
    verdicts: &[Verdict],
) -> Vec<String> {
    let is_sampled = tables.upsets.iter().flat_map(|upset| &upset.counts).any(|counts| counts.faults > 0);
    let Some(precision) = system.campaign.fit_precision else { return Vec::new() };
    let mut notes = Vec::new();
    if is_sampled && system.campaign.margin.or(system.campaign.precision).is_none() {
        notes.push(
            "With `fit_precision`, an array that adds little to the FIT gets few faults, so its own AVF is rough."
                .into(),
        );
    }
    let is_same = (all.fit, all.fit_interval) == (undetected.fit, undetected.fit_interval);
    for (name, figure) in [("FIT", all), ("undetected FIT", undetected)].into_iter().take(if is_same { 1 } else { 2 }) {
        let (allowed, reach) = (precision * figure.fit * (1.0 + 1e-9), figure.fit_interval.margin_around(figure.fit));
        if reach <= allowed {
            continue;
        }
        let known = match figure.fit > 0.0 {
            true => format!("is known only to ±{}%", (100.0 * reach / figure.fit).ceil()),
            false => "has only an upper limit, since no fault added to it".into(),
        };
        let margins = figure.errors.margins.margin_around(figure.fit) / figure.fit;
        let why = match margins > precision / 2.0 && figure.fit > 0.0 {
            true => {
                format!(" Of that, ±{}% comes from margins that more faults cannot narrow.", rough(100.0 * margins))
            }
            false => String::new(),
        };
        notes.push(format!("The {name} {known}, short of the `fit_precision` of {}%.{why}", rough(100.0 * precision)));
    }
    let is_open = |it: &&Verdict| !it.met && it.spfm_interval.unwrap_or(it.interval).contains(it.limit);
    for verdict in verdicts.iter().filter(|_| is_sampled).filter(is_open) {
        notes.push(format!(
            "The faults so far leave the `require` on `{}` undecided, so it counts as not met.",
            verdict.metric
        ));
    }
    notes
}
