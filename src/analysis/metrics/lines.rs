//! The FIT of each source line: that of the failures whose fault first landed in one of its instructions.

use serde::Serialize;

use crate::lower::{Destination, Network, Shares};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LineMetrics {
    pub file: String,
    pub line: u32,
    pub function: String,
    pub fit: f64,
}

/// The highest FIT first.
pub(super) fn lines(network: &Network) -> Vec<LineMetrics> {
    let (tables, values) = (&*network.tables, &network.tables.numbers.values);
    let of_crash = tables.crash_outcomes(values);
    let mut found: Vec<LineMetrics> = Vec::new();
    for share in &tables.lines {
        let (array, upset) = (&tables.arrays[share.array], &tables.upsets[tables.arrays[share.array].upset]);
        let route = &upset.routes[share.route];
        let Destination::Function(landing) = &route.to else { continue };
        let function = &tables.functions[landing.function];
        let (guard, (sdc, crash)) = (Shares::of(function.guard.as_ref(), values), landing.effect.pair(values));
        let if_wrong: f64 = network.responses.outcomes(tables.wronged(landing), &of_crash).skip(1).sum();
        let fails = guard.detects * (sdc + crash) + guard.passes * (sdc * if_wrong + crash * (1.0 - of_crash[0]));
        let passes = array.shares(route, values).passes;
        let fit = array.raw_fit * upset.row.of(values)[share.route] * share.share * passes * fails;
        found.push(LineMetrics { file: share.file.clone(), line: share.line, function: function.name.clone(), fit });
    }
    found.sort_by(|a, b| (&a.file, a.line, &a.function).cmp(&(&b.file, b.line, &b.function)));
    found.dedup_by(|next, kept| {
        let same = (&next.file, next.line, &next.function) == (&kept.file, kept.line, &kept.function);
        kept.fit += if same { next.fit } else { 0.0 };
        same
    });
    found.retain(|line| line.fit > 0.0);
    found.sort_by(|a, b| b.fit.total_cmp(&a.fit));
    found
}
