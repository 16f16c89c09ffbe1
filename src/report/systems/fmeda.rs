//! The report of `syra fmeda`.

use serde_json::{Value, json};

use crate::analysis::{Element, Fmeda};
use crate::report::number::{figure, percent, range, size};
use crate::report::{Grid, Passage, Report, Sheet, joined};

pub struct Fmedas<'a>(pub &'a [Fmeda]);

/// Rounded down, since a metric near 100% must not read as better than it is.
fn metric(share: f64) -> String {
    format!("{:.3}%", (share * 1e5 + 1e-7).floor() / 1e3)
}

impl Report for Fmedas<'_> {
    fn passages(&self) -> Vec<Passage> {
        let system = |it: &Fmeda| {
            let row = |it: &Element| {
                let mut row = vec![it.name.clone(), size(it.bits), figure(it.raw_fit), figure(it.safe_fit)];
                row.extend([it.mechanism.clone().unwrap_or_default(), it.coverage.map(percent).unwrap_or_default()]);
                row.extend([it.covered_fit, it.single_point_fit, it.residual_fit].map(figure));
                row.extend(
                    [it.spfm.map(metric), it.spfm_interval.map(|it| range(it, metric))].map(Option::unwrap_or_default),
                );
                row
            };
            let titles = [
                "array",
                ">size",
                ">raw FIT",
                ">safe",
                "mechanism",
                ">coverage",
                ">covered",
                ">single-point",
                ">residual",
                ">SPFM",
                ">interval",
            ];
            let goal = format!("The safety goal is violated by {}.", it.modes.join(" or "));
            [
                Passage::Heading(format!("system {}", it.name)),
                Grid::new(&titles, it.arrays.iter().chain([&it.total]).map(row)).into(),
                Passage::Notes([&[goal, it.scope.to_owned()][..], &it.notes].concat()),
            ]
        };
        self.0.iter().flat_map(system).collect()
    }

    fn json(&self) -> Value {
        json!({ "systems": self.0 })
    }

    fn sheet(&self) -> Sheet {
        let row = |system: &Fmeda, kind: &str, element: &Element| {
            let interval = element.spfm_interval;
            let more = json!({
                "system": system.name, "kind": kind, "failure_mode": "transient bit flip", "violating_modes": system.modes.join(" "),
                "spfm_low": interval.map(|it| it.low), "spfm_high": interval.map(|it| it.high),
                "scope": system.scope, "notes": system.notes.join(" "),
            });
            joined(element, more)
        };
        let rows = self.0.iter().flat_map(|it| {
            it.arrays.iter().map(move |array| row(it, "array", array)).chain([row(it, "total", &it.total)])
        });
        let columns = "system kind name bits failure_mode violating_modes raw_fit safe_fit mechanism coverage covered_fit \
                       single_point_fit residual_fit spfm spfm_low spfm_high scope notes";
        Sheet::new(columns, rows)
    }
}
