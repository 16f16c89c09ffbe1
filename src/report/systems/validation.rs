//! The report of `syra validate`.

use serde_json::{Value, json};

use super::{analysis, verdicts};
use crate::analysis::{ArrayMetrics, Injected, Metrics};
use crate::report::number::{count, stated};
use crate::report::{Analysis, Grid, Passage, Report, Rounded, Sheet, joined};

pub struct Validation<'a>(pub &'a [Metrics]);

impl Report for Validation<'_> {
    fn passages(&self) -> Vec<Passage> {
        self.0.iter().flat_map(system).collect()
    }

    fn json(&self) -> Value {
        Analysis(self.0).json()
    }

    fn sheet(&self) -> Sheet {
        let rows = |system: &Metrics| {
            let mut rows = analysis::rows(system);
            for (row, array) in rows[1..].iter_mut().zip(&system.arrays) {
                let Some(it) = &array.injected else { continue };
                let injected = json!({
                    "injected_avf": it.avf, "injected_low": it.interval.low, "injected_high": it.interval.high,
                    "injected_faults": it.faults, "estimate": it.estimate, "agrees": it.agrees,
                });
                *row = joined(&row, injected);
            }
            rows
        };
        let columns =
            format!("{} injected_avf injected_low injected_high injected_faults estimate agrees", analysis::COLUMNS);
        Sheet::new(&columns, self.0.iter().flat_map(rows))
    }
}

fn system(system: &Metrics) -> Vec<Passage> {
    let compared: Vec<_> = system.arrays.iter().filter_map(|array| Some((array, array.injected.as_ref()?))).collect();
    if compared.is_empty() {
        return vec![analysis::heading(system), Passage::Notes(vec!["Nothing in it can be simulated.".into()])];
    }
    let row = |&(array, it): &(&ArrayMetrics, &Injected)| {
        let (estimate, injected) =
            (Rounded::percent(it.estimate, it.estimate_interval), Rounded::percent(it.avf, it.interval));
        vec![
            array.name.clone(),
            estimate.value(),
            estimate.range(),
            injected.value(),
            injected.range(),
            count(it.faults),
            format!("{:+.2}", 100.0 * (it.estimate - it.avf)),
            if it.agrees { "agree" } else { "DIFFER" }.into(),
        ]
    };
    let titles = ["array", ">estimate", ">interval", ">injected", ">interval", ">faults", ">gap", "verdict"];
    let gap = compared.iter().map(|(_, it)| (it.estimate - it.avf).abs()).sum::<f64>() / compared.len() as f64;
    let confidence = stated(100.0 * system.confidence);
    let mut notes = vec![
        format!(
            "The mean gap in AVF is {:.2} points. Figures agree where their {confidence}% intervals overlap.",
            100.0 * gap
        ),
        "Plain injection flips any bit in any cycle, and runs the timed core to the end.".into(),
    ];
    if compared.iter().any(|(array, it)| (array.avf - it.estimate).abs() > 1e-12) {
        notes.push("It knows of no protection or observation point, so this estimate leaves them out too.".into());
    }
    let marked = compared.iter().enumerate().filter(|(_, (_, it))| !it.agrees).map(|(row, _)| row).collect();
    let table = Grid { marked, ..Grid::new(&titles, compared.iter().map(row)) }.into();
    let passages =
        [analysis::heading(system), analysis::headline(system), table, Passage::Notes(notes), analysis::notes(system)];
    passages.into_iter().chain(verdicts::alerts(&system.name, &system.requirements)).collect()
}
