//! The report of `syra fmeda`.

use serde_json::{Value, json};

use super::{sources, verdicts};
use crate::analysis::{Element, Fmeda};
use crate::report::number::{figure, size};
use crate::report::{Grid, Passage, Rounded, SystemReport, joined};

/// What the columns mean, for a reader who has only the page.
const DEFINITIONS: [&str; 7] = [
    "Raw FIT: the rate of upsets in the array, in 10^9 hours. The next columns divide it, as ISO 26262-5 does.",
    "Safe: would not violate the safety goal even with no safety mechanism.",
    "Covered: would violate it, but is corrected or detected. Coverage is its share of all that would.",
    "Single-point: violates it, in an array whose upsets no mechanism acts on.",
    "Residual: violates it in spite of a mechanism.",
    "SPFM: 1 − (single-point + residual) / raw FIT, rounded down. Its interval covers sampling and declared margins.",
    "This table is not a claim of any ASIL. Figures are rounded to what their intervals support; the CSV has every digit.",
];

fn table(fmeda: &Fmeda) -> Grid {
    let row = |it: &Element| {
        let potential = Rounded::figure(it.raw_fit - it.safe_fit, it.potential_interval);
        let violating = Rounded::figure(it.violating_fit(), it.violating_interval);
        let per_fit = if it.raw_fit > it.safe_fit { (it.raw_fit - it.safe_fit).recip() } else { 0.0 };
        let coverage = it.coverage.map(|share| Rounded::percent(share, it.violating_interval.scaled(per_fit)).floor());
        let mut row = vec![it.name.clone(), size(it.bits), figure(it.raw_fit), potential.alike(it.safe_fit)];
        row.extend([it.mechanism.clone(), coverage].map(Option::unwrap_or_default));
        row.extend([
            potential.alike(it.covered_fit),
            violating.alike(it.single_point_fit),
            violating.alike(it.residual_fit),
        ]);
        row.extend(
            it.spfm.zip(it.spfm_interval).map(|(share, interval)| verdicts::spfm(share, interval)).unwrap_or_default(),
        );
        row
    };
    let of_array = ["array", ">size", ">raw FIT", ">safe", "mechanism", ">coverage", ">covered"];
    let titles = [&of_array[..], &[">single-point", ">residual", ">SPFM", ">interval"]].concat();
    Grid::new(&titles, fmeda.arrays.iter().chain([&fmeda.total]).map(row))
}

fn by_source(fmeda: &Fmeda) -> Grid {
    let arrays = Vec::from_iter(fmeda.arrays.iter().map(|array| (&*array.name, array.raw_fit_by_source)));
    sources::of_arrays(&arrays, fmeda.total.raw_fit_by_source)
}

fn scope(fmeda: &Fmeda) -> Vec<String> {
    vec![format!("The safety goal is violated by {}.", fmeda.modes.join(" or ")), fmeda.scope.clone()]
}

impl SystemReport for Fmeda {
    const COLUMNS: &str = "system kind name bits failure_mode violating_modes raw_fit safe_fit mechanism coverage \
                           covered_fit single_point_fit residual_fit spfm spfm_low spfm_high scope notes \
                           raw_fit_neutrons raw_fit_thermal_neutrons raw_fit_alpha raw_fit_ions raw_fit_protons";

    const TITLE: Option<&str> = Some("FMEDA of soft errors in memory arrays");

    fn passages(&self) -> Vec<Passage> {
        vec![
            Passage::Heading(format!("system {}", self.name)),
            table(self).into(),
            by_source(self).into(),
            verdicts::table(&self.requirements).into(),
            Passage::Notes([scope(self), self.notes.clone()].concat()),
        ]
    }

    fn page(&self) -> Vec<Passage> {
        let total = &self.total;
        let spfm = total
            .spfm
            .zip(total.spfm_interval)
            .map(|(share, interval)| ("SPFM", verdicts::spfm(share, interval).join("  ")));
        let violating = Rounded::figure(total.violating_fit(), total.violating_interval).bracketed("  ");
        let facts =
            spfm.into_iter().chain([("FIT that violates the goal", violating), ("raw FIT", figure(total.raw_fit))]);
        let mut passages =
            vec![Passage::Heading(format!("system {}: {}", self.name, self.title)), Passage::facts(facts)];
        let sections = [
            ("Scope", Passage::Notes(scope(self))),
            ("Failure rates, in FIT", table(self).into()),
            ("Sources", by_source(self).into()),
            ("Requirements", verdicts::table(&self.requirements).into()),
            ("Assumptions and limits", Passage::Notes(self.notes.clone())),
            ("Terms", Passage::Notes(DEFINITIONS.map(String::from).into())),
        ];
        for (title, content) in sections.into_iter().filter(|(_, content)| !content.is_empty()) {
            passages.extend([Passage::Subheading(title.into()), content]);
        }
        passages.into_iter().chain(verdicts::alerts(&self.name, &self.requirements)).collect()
    }

    fn rows(&self) -> Vec<Value> {
        let row = |(kind, element): (&str, &Element)| {
            let interval = element.spfm_interval;
            let more = json!({
                "system": self.name, "kind": kind, "failure_mode": "transient bit flip", "violating_modes": self.modes.join(" "),
                "spfm_low": interval.map(|it| it.low), "spfm_high": interval.map(|it| it.high),
                "scope": self.scope, "notes": self.notes.join(" "),
            });
            joined(joined(element, more), sources::columns(&element.raw_fit_by_source))
        };
        self.arrays.iter().map(|it| ("array", it)).chain([("total", &self.total)]).map(row).collect()
    }
}
