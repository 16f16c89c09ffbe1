//! The Monte Carlo part of the report of `syra analyze`.

use serde_json::{Value, json};

use crate::analysis::{Draws, Spread, Uncertainty};
use crate::report::figures::charts;
use crate::report::number::{count, figure, percent, range};
use crate::report::{Grid, Passage};

const SHOWN_INPUTS: usize = 5;

pub(super) fn passages(found: &Uncertainty) -> Vec<Passage> {
    let row = |it: &Spread| {
        let show = if it.name.starts_with("avf") { percent } else { figure };
        vec![
            it.name.clone(),
            show(it.mean),
            show(it.deviation),
            show(it.median),
            range(it.interval, show),
            sparkline(&it.histogram),
        ]
    };
    let inputs = found.metrics.iter().flat_map(|metric| {
        let name = |place| if place == 0 { metric.name.clone() } else { String::new() };
        metric
            .inputs
            .iter()
            .take(SHOWN_INPUTS)
            .enumerate()
            .map(move |(place, it)| vec![name(place), percent(it.share), it.name.clone()])
    });
    let draws = if found.draws == Draws::Dirichlet {
        "from the Dirichlet distribution of their counts"
    } else {
        "evenly within their margins"
    };
    let note = format!(
        "Monte Carlo over {} samples: declared figures evenly within their margins, measured ones {draws}.",
        count(found.samples)
    );
    vec![
        Passage::Figure(charts::histogram(&found.metrics[0])),
        Grid::new(&["metric", ">mean", ">deviation", ">median", ">interval", "shape"], found.metrics.iter().map(row))
            .into(),
        Grid::new(&["variance of", ">share", "comes from"], inputs).into(),
        Passage::Notes(vec![note]),
    ]
}

fn sparkline(histogram: &[u64]) -> String {
    let bars: Vec<u64> = histogram.chunks_exact(2).map(|pair| pair[0] + pair[1]).collect();
    let tallest = bars.iter().copied().max().unwrap_or(1);
    bars.iter().map(|bar| ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][(bar * 7 / tallest) as usize]).collect()
}

/// Rows under the columns of `syra analyze`, and `COLUMNS`.
pub(super) fn rows(found: &Uncertainty) -> Vec<Value> {
    let mut rows = Vec::new();
    for it in &found.metrics {
        rows.push(json!({
            "kind": "distribution", "name": it.name, "mean": it.mean, "deviation": it.deviation, "median": it.median,
            "low": it.interval.low, "high": it.interval.high, "samples": found.samples,
        }));
        rows.extend(
            it.inputs
                .iter()
                .map(|input| json!({ "kind": "input", "name": input.name, "metric": it.name, "share": input.share })),
        );
    }
    rows
}

pub(super) const COLUMNS: &str = "mean deviation median low high samples metric share";
