//! The report of `syra fmeda`.

use serde_json::{Value, json};

use crate::analysis::{Element, Fmeda};
use crate::report::number::{figure, percent, range, size};
use crate::report::{Grid, Passage, SystemReport, joined};

/// Rounded down, since a metric near 100% must not read as better than it is.
fn metric(share: f64) -> String {
    format!("{:.3}%", (share * 1e5 + 1e-7).floor() / 1e3)
}

impl SystemReport for Fmeda {
    const COLUMNS: &str = "system kind name bits failure_mode violating_modes raw_fit safe_fit mechanism coverage \
                           covered_fit single_point_fit residual_fit spfm spfm_low spfm_high scope notes";

    fn passages(&self) -> Vec<Passage> {
        let row = |it: &Element| {
            let mut row = vec![it.name.clone(), size(it.bits), figure(it.raw_fit), figure(it.safe_fit)];
            row.extend([it.mechanism.clone(), it.coverage.map(percent)].map(Option::unwrap_or_default));
            row.extend([it.covered_fit, it.single_point_fit, it.residual_fit].map(figure));
            row.extend(
                [it.spfm.map(metric), it.spfm_interval.map(|it| range(it, metric))].map(Option::unwrap_or_default),
            );
            row
        };
        let of_array = ["array", ">size", ">raw FIT", ">safe", "mechanism", ">coverage", ">covered"];
        let titles = [&of_array[..], &[">single-point", ">residual", ">SPFM", ">interval"]].concat();
        let goal = format!("The safety goal is violated by {}.", self.modes.join(" or "));
        vec![
            Passage::Heading(format!("system {}", self.name)),
            Grid::new(&titles, self.arrays.iter().chain([&self.total]).map(row)).into(),
            Passage::Notes([&[goal, self.scope.to_owned()][..], &self.notes].concat()),
        ]
    }

    fn rows(&self) -> Vec<Value> {
        let row = |(kind, element): (&str, &Element)| {
            let interval = element.spfm_interval;
            let more = json!({
                "system": self.name, "kind": kind, "failure_mode": "transient bit flip", "violating_modes": self.modes.join(" "),
                "spfm_low": interval.map(|it| it.low), "spfm_high": interval.map(|it| it.high),
                "scope": self.scope, "notes": self.notes.join(" "),
            });
            joined(element, more)
        };
        self.arrays.iter().map(|it| ("array", it)).chain([("total", &self.total)]).map(row).collect()
    }
}
